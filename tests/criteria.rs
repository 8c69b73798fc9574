//! The criteria beyond branches, and the findings.

pub mod common;

use common::Sandbox;
use serde_json::Value;

fn items<'v>(entry: &'v Value, list: &str) -> &'v [Value] {
    entry[list].as_array().map_or(&[], Vec::as_slice)
}

fn statuses(entry: &Value, list: &str, outcome: &str) -> Vec<String> {
    let goals = items(entry, list).iter().filter(|goal| goal["outcome"].as_str().unwrap().starts_with(outcome));
    goals.map(|goal| goal["status"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn each_condition_has_its_pair_or_a_reason() {
    let sandbox = Sandbox::with(&[("unit.c", "int f(int a, int b) { return (a > 5 && b) || a > 3; }")]);
    sandbox.ctgen("test unit.c --criterion mcdc").succeeds();
    let entry = sandbox.entry("f");
    assert_eq!(statuses(&entry, "outcomes", "independent"), ["covered", "unreachable", "covered"]);
    let pair = items(&entry, "outcomes").iter().rfind(|goal| goal["outcome"] == "independent").unwrap();
    let row = |test: &Value| items(&entry["decisions"][0], "rows").iter().find(|row| row["test"] == *test).unwrap();
    let [one, other] = [row(&pair["tests"][0]), row(&pair["tests"][1])];
    assert!(one["result"] != other["result"] && one["values"][2] != other["values"][2], "{one} {other}");
}

#[test]
fn paths_are_said_to_be_all_only_when_that_is_proved() {
    let source = "#include <math.h>
        int looped(const char *s) { int n = 0; while (*s) n += *s++ == 'a' ? 2 : 1; return n; }
        int related(const int *p) { int n = 0; if (*p > 0) n++; if (*p > 9) n++; return n; }
        int opaque(double x, int k) { int n = 0; if (k) n++; if (exp(x) == 1.2345678 * k) n++; if (x != x) n++; return n; }
        int many(int x) { return (x & 1 ? 1 : 0) + (x & 2 ? 1 : 0) + (x & 4 ? 1 : 0) + (x & 8 ? 1 : 0); }";
    let sandbox = Sandbox::with(&[("unit.c", source)]);
    sandbox.ctgen("test unit.c --criterion path --max-paths 10 --time-limit 2").succeeds().says("--max-paths");
    for (name, paths, is_open) in
        [("looped", Some(7), false), ("related", Some(3), false), ("opaque", None, true), ("many", Some(10), true)]
    {
        let entry = sandbox.entry(name);
        assert!(paths.is_none_or(|paths| statuses(&entry, "outcomes", "path") == vec!["covered"; paths]), "{entry}");
        assert_eq!(statuses(&entry, "outcomes", "further paths").len(), usize::from(is_open), "{name}");
    }
}

#[test]
fn boundaries_notice_a_limit_that_is_off_by_one() {
    let source = "int f(int speed, unsigned char load, float heat) { return speed > 120 ? 1 : load <= 255 - 55 ? 2 : heat < 0.5f ? 3 : 4; }";
    let sandbox = Sandbox::with(&[("unit.c", source)]);
    sandbox.ctgen("test unit.c --boundaries").succeeds();
    assert_eq!(statuses(&sandbox.entry("f"), "boundaries", ""), ["covered"; 9]);
    for (old, new) in
        [("> 120", ">= 120"), ("> 120", "> 121"), ("<= 255", "< 255"), ("- 55", "- 54"), ("< 0.5f", "<= 0.5f")]
    {
        sandbox.write("unit.c", source.replace(old, new));
        sandbox.ctgen("run").exits(1);
    }
}

#[test]
fn a_sanitizer_confirms_each_kind_of_finding() {
    const UNDEFINED: &str = "-fsanitize=undefined,float-cast-overflow";
    let kinds = [
        ("division-by-zero", UNDEFINED, "division by zero", "return 100 / (x ^ 77);"),
        ("signed-overflow", UNDEFINED, "signed integer overflow", "return x < 0 ? 0 : x * 3;"),
        ("shift", UNDEFINED, "shift exponent", "return 1u << (x & 63);"),
        ("float-conversion", UNDEFINED, "outside the range", "return (short)(x * 0.5f);"),
        ("null-dereference", UNDEFINED, "null pointer", "int *p = x == 9 ? 0 : &x; return *p;"),
        (
            "out-of-bounds",
            "-fsanitize=address",
            "stack-buffer-overflow",
            "char a[4] = {0}, *p = a; return p[x == 5 ? 4 : 0];",
        ),
        ("use-after-free", "-fsanitize=address", "stack-use-after-return", "return x == 3 ? *dangling() : 0;"),
        (
            "uninitialised-read",
            "-fsanitize=memory",
            "use-of-uninitialized-value",
            "int y; if (x != 41) y = 1; if (y) return 2; return 3;",
        ),
    ];
    let functions = kinds.iter().enumerate().map(|(index, kind)| format!("int f{index}(int x) {{ {} }}\n", kind.3));
    let source = format!(
        "static int *dangling(void) {{ int gone = 1, *p = &gone; return p; }}\n{}",
        functions.collect::<String>()
    );
    let sandbox = Sandbox::with(&[("unit.c", &source)]);
    sandbox
        .ctgen(&format!(
            "test unit.c --time-limit 3{}",
            (0..kinds.len()).map(|index| format!(" -f f{index}")).collect::<String>()
        ))
        .succeeds();
    for (index, (kind, sanitizer, message, _)) in kinds.into_iter().enumerate() {
        let entry = sandbox.entry(&format!("f{index}"));
        let found: Vec<_> =
            items(&entry, "findings").iter().map(|finding| (&finding["kind"], &finding["line"])).collect();
        assert_eq!(found, [(&kind.into(), &(index + 2).into())]);
        let make =
            format!("make -s -C ctgen-out/unit/f{index} CC=clang-19 'CFLAGS={sanitizer} -fno-sanitize-recover=all'");
        sandbox
            .run(&format!("env ASAN_OPTIONS=symbolize=0 MSAN_OPTIONS=symbolize=0 {make} reproduce"))
            .exits(2)
            .says(message);
        sandbox.run(&format!("{make} check")).succeeds();
    }
}

#[test]
fn what_follows_from_made_up_inputs_is_an_assumption() {
    let source =
        "int f(const unsigned char *table, unsigned at, const int *bias) { return bias && *bias ? 0 : table[at]; }
        int g(const int *p) { int x = *p; return p ? x : 0; }";
    let sandbox = Sandbox::with(&[("unit.c", source)]);
    sandbox.ctgen("test unit.c --time-limit 3").succeeds();
    assert!(["f", "g"].iter().all(|name| items(&sandbox.entry(name), "findings").is_empty()));
    assert_eq!(sandbox.entry("g")["gaps"][0]["cause"], "undefined-behaviour");
    assert_eq!(sandbox.entry("g")["assumptions"][0], "Pointer inputs are not null (line 2).");
}
