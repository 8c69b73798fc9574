//! What a second command does to an output folder: as little as it can, and never at the user's cost.

pub mod common;

use common::Sandbox;
use std::collections::BTreeSet;
use std::process::Stdio;

const A: &str = "#include \"limit.h\"
static int twice(int x) { return x % 50 * 2; }
int scaled(int x) { return twice(x) > 10 ? 1 : 0; }
int limited(int x) { return x > LIMIT ? LIMIT : x; }
";
const SPEC: &str = "ctgen-out/a/limited/specs/limited.rts";

fn project() -> Sandbox {
    Sandbox::with(&[
        ("ctgen.yaml", "sources: '**/*.c'\nflags: -Iinclude\n"),
        ("include/limit.h", "#define LIMIT 100\n"),
        ("a.c", A),
        ("b.c", "int odd(unsigned x) { return x % 2 ? 1 : 0; }\n"),
    ])
}

/// Those whose files `gen` touches after `change`.
fn regenerated(sandbox: &Sandbox, change: impl FnOnce()) -> Vec<String> {
    let before = sandbox.snapshot("ctgen-out");
    change();
    sandbox.ctgen("gen").succeeds();
    let touched = before.touched_in(&sandbox.snapshot("ctgen-out"));
    let procedure = |file: &String| Some(file.split('/').collect::<Vec<_>>().get(..3)?[1].to_owned());
    touched.iter().filter_map(procedure).collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn an_unchanged_project_is_neither_compiled_nor_written() {
    let sandbox = project();
    sandbox.ctgen("test --stats").succeeds().says("front end");
    let before = sandbox.snapshot("ctgen-out");
    for command in ["gen", "test"] {
        sandbox.ctgen(&format!("{command} --stats")).succeeds().does_not_say("front end");
        assert_eq!(before.touched_in(&sandbox.snapshot("ctgen-out")), [""; 0]);
    }
}

#[test]
fn only_what_a_change_reaches_is_regenerated() {
    let sandbox = project();
    sandbox.ctgen("test").succeeds();
    assert_eq!(regenerated(&sandbox, || sandbox.edit("include/limit.h", "\n", " /* km/h */\n")), [""; 0]);
    assert_eq!(regenerated(&sandbox, || sandbox.edit("include/limit.h", "100", "200")), ["limited"]);
    assert!(!sandbox.path("ctgen-out/junit.xml").exists(), "old verdicts must not outlive their tests");
    assert_eq!(regenerated(&sandbox, || sandbox.edit("a.c", "* 2", "* 3")), ["scaled", "twice"]);
    assert_eq!(regenerated(&sandbox, || sandbox.write("limit.h", "#define LIMIT 7\n")), ["limited"]);
    assert_eq!(
        regenerated(&sandbox, || sandbox.edit("ctgen.yaml", "flags", "functions: {odd: {criterion: c0}}\nflags")),
        ["odd"]
    );
    assert_eq!(regenerated(&sandbox, || std::fs::remove_file(sandbox.path(SPEC)).unwrap()), ["limited"]);
    sandbox.ctgen("run").succeeds();
}

#[test]
fn tests_that_still_earn_their_place_keep_their_inputs() {
    let sandbox = project();
    let inputs =
        || sandbox.read(SPEC).lines().filter(|line| line.contains("x = ")).map(str::to_owned).collect::<BTreeSet<_>>();
    sandbox.ctgen("gen").succeeds();
    let before = inputs();
    sandbox.edit("include/limit.h", "100", "50");
    sandbox.ctgen("gen").succeeds();
    assert!(!before.is_empty() && before == inputs(), "{before:?} became {:?}", inputs());
}

#[test]
fn what_leaves_the_project_leaves_the_folder_but_foreign_files_stay() {
    let sandbox = project();
    sandbox.ctgen("test").succeeds();
    sandbox.ctgen("gen a.c -f twice").succeeds().says("1 function,");
    sandbox.ctgen("run").succeeds().says("4 functions,");
    sandbox.write("ctgen-out/a/limited/notes.txt", "mine");
    sandbox.edit("a.c", "int limited(", "int renamed(");
    std::fs::remove_file(sandbox.path("b.c")).unwrap();
    sandbox.ctgen("test").succeeds().says("3 functions,");
    assert!(!sandbox.path("ctgen-out/b").exists());
    assert_eq!(
        common::files_below(&sandbox.path("ctgen-out/a/limited")),
        [sandbox.path("ctgen-out/a/limited/notes.txt")]
    );
}

#[test]
fn a_foreign_file_is_never_replaced() {
    for name in [SPEC, "ctgen-out/report.json", "ctgen-out/index.html"] {
        let sandbox = project();
        sandbox.write(name, "mine");
        sandbox.ctgen("test --force").exits(2).says(&format!("{name}: ctgen did not write it"));
        assert_eq!(sandbox.read(name), "mine");
    }
}

#[test]
fn a_hand_edit_takes_effect_and_stays_until_forced() {
    let sandbox = project();
    sandbox.ctgen("gen").succeeds();
    let original = sandbox.read(SPEC);
    sandbox.write(SPEC, format!("/* Reviewed. */\n{original}"));
    sandbox.ctgen("test").succeeds();
    assert_eq!(sandbox.entry("limited")["goals"]["covered"], 2);

    sandbox.edit(SPEC, "@rttEndTestStep;", "@rttAssert(FALSE);\n@rttEndTestStep;");
    let edited = sandbox.read(SPEC);
    sandbox.ctgen("test").exits(1).says("edited by hand");
    assert_eq!(sandbox.entry("limited")["goals"]["covered"], 1);
    sandbox.edit("include/limit.h", "100", "200");
    sandbox.ctgen("gen").succeeds().says("a/limited was edited by hand, so it is kept");
    assert_eq!((sandbox.read(SPEC), &sandbox.entry("limited")["outdated"]), (edited, &true.into()));
    sandbox.ctgen("test --force").succeeds().does_not_say("edited");
}

fn many_functions() -> Sandbox {
    let code: String = (0..60).map(|n| format!("int f{n}(int x) {{ return x > {n} ? 1 : 0; }}\n")).collect();
    Sandbox::with(&[("many.c", &code)])
}

fn assert_same_as_one_clean_run(sandbox: &Sandbox) {
    sandbox.ctgen("gen many.c -o clean").succeeds();
    assert_eq!(sandbox.snapshot("ctgen-out").differences_from(&sandbox.snapshot("clean")), [""; 0]);
}

#[test]
fn a_killed_run_resumes() {
    let sandbox = many_functions();
    let mut child = sandbox.command("ctgen gen many.c -j 1").stdout(Stdio::null()).spawn().unwrap();
    while !sandbox.path("ctgen-out/many/f5").exists() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let first = sandbox.snapshot("ctgen-out/many/f0");
    sandbox.ctgen("gen many.c").succeeds();
    assert_eq!(first.touched_in(&sandbox.snapshot("ctgen-out/many/f0")), [""; 0]);
    assert_same_as_one_clean_run(&sandbox);
}

#[test]
fn commands_on_one_folder_take_turns() {
    let sandbox = many_functions();
    let start = || sandbox.command("ctgen gen many.c").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    for mut child in [start(), start(), start()] {
        assert!(child.wait().unwrap().success());
    }
    assert_same_as_one_clean_run(&sandbox);
}

#[test]
fn a_write_that_fails_leaves_the_old_files_whole() {
    let sandbox = project();
    sandbox.ctgen("gen --shard 1/1 -o shard --criterion c0").succeeds();
    sandbox.ctgen("gen").succeeds();
    let before = sandbox.snapshot("ctgen-out");
    // A limit on file sizes stands in for a full disk, which takes root to make.
    sandbox.run("sh -c 'trap \"\" XFSZ; ulimit -f 0; ctgen merge -o ctgen-out shard'").exits(2).says("cannot write");
    assert_eq!(before.touched_in(&sandbox.snapshot("ctgen-out")), [""; 0]);
}

#[test]
fn a_damaged_or_newer_manifest_is_refused() {
    let sandbox = project();
    sandbox.ctgen("gen").succeeds();
    let manifest = "ctgen-out/b/odd/ctgen-manifest.json";
    sandbox.edit(manifest, "\"Makefile\"", "\"../../../b.c\"");
    sandbox.ctgen("gen --force").exits(2).says("it is damaged");
    assert!(sandbox.path("b.c").exists());
    sandbox.write(manifest, "{\"format\": 2}");
    sandbox.ctgen("gen").exits(2).says("a newer ctgen wrote it");
}

#[test]
fn merge_names_what_is_missing_or_does_not_match() {
    let sandbox = project();
    for arguments in ["1/3 -o s1", "2/3 -o s2", "3/3 -o s3", "1/2 -o half", "3/3 -o c0 --criterion c0"] {
        sandbox.ctgen(&format!("gen --shard {arguments}")).succeeds();
    }
    sandbox.ctgen("gen -o whole").succeeds();
    for (shards, message) in [
        ("s1 s3", "missing shard 2/3"),
        ("s1 s2 s4", "s4 is missing"),
        ("s1 s2 s2", "s2 is named twice"),
        ("s1 s2 half", "shard 1/2 in half does not match"),
        ("s1 s2 c0", "shard 3/3 in c0 does not match shard 1/3 in s1: they differ in a.c"),
        ("s1 whole", "whole was not generated with --shard"),
    ] {
        sandbox.ctgen(&format!("merge -o merged {shards}")).exits(2).says(message);
        assert!(!sandbox.path("merged").exists());
    }
    sandbox.ctgen("merge -o merged s3 s1 s2").succeeds();
    assert_eq!(sandbox.snapshot("merged").differences_from(&sandbox.snapshot("whole")), [""; 0]);
}

#[test]
fn procedures_work_in_another_checkout_and_test_its_sources() {
    let (sandbox, original) = (Sandbox::default(), project());
    let copy = "R&D $x | é";
    sandbox.run(&format!("cp -r '{}' first", original.path("").display())).succeeds();
    sandbox.write("first/board.yaml", "version: 1\nextends: host\n");
    sandbox.edit("first/ctgen.yaml", "flags", "target: board.yaml\nflags");
    sandbox.ctgen("gen --config first/ctgen.yaml").succeeds();
    sandbox.edit(&format!("first/{SPEC}"), "@uut", "/* Reviewed. */\n@uut");
    sandbox.ctgen("run first/ctgen-out").succeeds();
    sandbox.run(&format!("cp -r first '{copy}'")).succeeds();

    sandbox.ctgen(&format!("test --stats --config '{copy}/ctgen.yaml'")).succeeds().does_not_say("front end");
    for unit in ["a", "b"] {
        let [first, second] = ["first", copy].map(|root| sandbox.snapshot(&format!("{root}/ctgen-out/{unit}")));
        assert_eq!(first.differences_from(&second), [""; 0]);
    }
    sandbox.run("cp -r first second").succeeds();
    sandbox.edit("second/include/limit.h", "100", "-100");
    sandbox.run("make -s -C second/ctgen-out/a/limited check").exits(2).says("FAIL");
    sandbox.ctgen("run second/ctgen-out").exits(1).says("outdated");

    sandbox.run("mv first/ctgen-out alone").succeeds();
    sandbox.ctgen("run alone").succeeds().does_not_say("outdated");
}

#[test]
fn shards_from_different_checkouts_merge() {
    let (sandbox, other) = (project(), project());
    sandbox.ctgen("test --shard 1/2 -o shards/1").succeeds();
    other.ctgen(&format!("test --shard 2/2 -o '{}'", sandbox.path("shards/2").display())).succeeds();
    drop(other);
    sandbox.ctgen("merge -o merged shards/1 shards/2").succeeds();
    sandbox.ctgen("test -o whole").succeeds();
    assert_eq!(sandbox.snapshot("merged").differences_from(&sandbox.snapshot("whole")), [""; 0]);
}
