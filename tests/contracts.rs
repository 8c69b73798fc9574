//! Contracts from end to end: what the report says of them, and what their tests do when the code changes.

pub mod common;

use common::{Sandbox, repository};
use serde_json::Value;

fn tested(source: &str, options: &str, status: i32) -> Sandbox {
    let sandbox = Sandbox::with(&[("unit.c", source)]);
    sandbox.ctgen(&format!("test unit.c --time-limit 3 {options}")).exits(status);
    sandbox
}

/// Two fields of each item of a list in a function's entry.
fn listed(sandbox: &Sandbox, function: &str, list: &str, fields: [&str; 2]) -> Vec<String> {
    let text = |value: &Value| value.as_str().map_or(value.to_string(), String::from);
    let entry = sandbox.entry(function);
    let items = entry[list].as_array().into_iter().flatten();
    items.map(|item| format!("{} {}", text(&item[fields[0]]), text(&item[fields[1]]))).collect()
}

fn clauses(sandbox: &Sandbox, function: &str) -> Vec<String> {
    listed(sandbox, function, "clauses", ["kind", "status"])
}

fn requirements(sandbox: &Sandbox, function: &str) -> Vec<String> {
    listed(sandbox, function, "requirements", ["id", "verdict"])
}

#[test]
fn annotations_vanish_from_production_code() {
    let sandbox = Sandbox::copy_of("tests/cases/contracts");
    let header = repository("c-runtime/rtt_annotations.h");
    for file in ["arena.c", "auxiliary.c", "broken.c"] {
        let annotated = sandbox.read(file);
        let mut is_inside = false;
        let is_code = |line: &&str| {
            let is_annotation = is_inside || line.trim_start().starts_with("__rtt_");
            is_inside = is_annotation && !line.ends_with(';');
            !is_annotation
        };
        let plain = annotated.lines().filter(is_code).collect::<Vec<_>>().join("\n");
        for compiler in ["gcc -O0", "gcc -O2", "clang-19 -O0", "clang-19 -Os"] {
            let object = |source: &str, flags: &str| {
                sandbox.write("unit.c", source);
                sandbox.run(&format!("{compiler} {flags} -c unit.c")).succeeds();
                std::fs::read(sandbox.path("unit.o")).unwrap()
            };
            let flags = format!("-std=c99 -Wall -Wextra -Wno-unused-function -Werror -include '{}'", header.display());
            assert!(object(&annotated, &flags) == object(&plain, "-std=c99"), "{file} with {compiler}");
        }
    }
}

#[test]
fn each_violation_passes_once_the_code_is_fixed() {
    let sandbox = Sandbox::copy_of("tests/cases/contracts");
    sandbox.ctgen("test broken.c guards.c").exits(1).says("violated var fault_count in line(s) 25");
    assert_eq!(requirements(&sandbox, "select_gear"), ["GEAR_1 fail"]);
    for (file, old, new) in [
        ("broken.c", "return part / 10;", "return part > 1000 ? 100 : part / 10;"),
        ("broken.c", "(speed > 50)", "(speed >= 50)"),
        ("broken.c", "[which == 90210]", "[0]"),
        ("broken.c", "a * 31u + b;", "a * 31u + b; sum -= sum == 0xdeadbeefu;"),
        ("guards.c", "__rtt_assert(whole", "if (whole - part == 70001u) return 0; __rtt_assert(whole"),
        ("guards.c", "return first(mode == 4711 ? 0 : samples);", "return mode == 4711 ? 0 : first(samples);"),
        ("guards.c", "level * 100 / 250", "level > 250 ? 100 : level * 100 / 250"),
    ] {
        sandbox.edit(file, old, new);
    }
    sandbox.ctgen("run").succeeds();
    assert_eq!(requirements(&sandbox, "select_gear"), ["GEAR_1 pass"]);
    assert_eq!(clauses(&sandbox, "select_gear"), ["testcase outdated"]);
}

#[test]
fn a_clause_is_proved_tested_or_unsatisfiable() {
    let sandbox = tested(
        r#"unsigned calls, spare;
        int limit(int x) {
            __rtt_modifies(calls);
            __rtt_precondition(x >= 0);
            __rtt_postcondition(__rtt_return <= 100 && calls == __rtt_initial(calls) + 1);
            __rtt_testcase(x > 100, __rtt_return == 100, "LIM_1, LIM_2");
            __rtt_testcase(x < 0, __rtt_return == 0, "LIM_2");
            calls++;
            __rtt_assert(calls != __rtt_initial(calls));
            return x > 100 ? 100 : x;
        }
        unsigned triangle(unsigned short n) {
            __rtt_postcondition(__rtt_return == n * (n + 1u) / 2);
            unsigned sum = 0;
            for (unsigned i = 1; i <= n; i++) sum += i;
            return sum;
        }"#,
        "",
        0,
    );
    let expected =
        ["postcondition proved", "testcase proved", "testcase unsatisfiable", "assert proved", "modifies proved"];
    assert_eq!(clauses(&sandbox, "limit"), expected);
    assert_eq!(requirements(&sandbox, "limit"), ["LIM_1 pass", "LIM_2 no-tests"]);
    assert!(
        listed(&sandbox, "limit", "test_cases", ["name", "requirements"])
            .contains(&r#"testcase_1 ["LIM_1","LIM_2"]"#.into())
    );
    assert_eq!(sandbox.entry("limit")["goals"]["total"], 2);
    assert_eq!(clauses(&sandbox, "triangle"), ["postcondition tested"]);
    sandbox.edit("unit.c", "calls++;", "calls += 2;");
    sandbox.ctgen("run").exits(1).says("ctgen_initial_calls + 1");
}

#[test]
fn contradictions_and_misuse_are_bad_input() {
    for (source, message) in [
        (
            "int f(int x) {\n__rtt_precondition(x > 5);\n__rtt_precondition(x < 3);\nreturn x ? 1 : 0; }",
            "no input meets the precondition `x > 5`",
        ),
        ("int f(int x) {\n__rtt_aux(int, a);\nreturn a; }", "unit.c:3: error: only annotations may use"),
        ("int f(int x) {\n__rtt_precondition(__rtt_return);\nreturn x; }", "unit.c:2:"),
        (
            "int f(int x) {\n__rtt_postcondition(x++);\nreturn x; }",
            "unit.c:2: error: a condition must not have a side effect",
        ),
    ] {
        Sandbox::with(&[("unit.c", source)]).ctgen("test unit.c").exits(2).says(message);
    }
}

#[test]
fn a_stub_keeps_its_contract() {
    let sandbox = tested(
        r#"int errors, mode;
        int receive(int channel, int *byte) {
            __rtt_extern();
            __rtt_modifies(errors);
            __rtt_postcondition(*byte >= 0 && *byte < 256 && errors >= __rtt_initial(errors));
            __rtt_testcase(channel == 0, __rtt_return == -1, "RX_1");
        }
        int poll(int channel) {
            int byte = 0, before = errors;
            mode = 1;
            int status = receive(channel, &byte);
            if (channel == 0 && status != -1) return 1;
            if (byte > 255) return 2;
            if (mode != 1) return 3;
            return errors > before && byte == 200 ? 4 : 0;
        }"#,
        "",
        0,
    );
    let gaps = listed(&sandbox, "poll", "gaps", ["line", "reason"]);
    assert!(
        gaps[0].starts_with("12 ruled out by the contract") && gaps[0].ends_with("of receive (line 6)"),
        "{gaps:?}"
    );
    assert!(gaps[1].starts_with("13 ruled out by the contract `*byte >= 0"), "{gaps:?}");
    assert!(sandbox.entry("poll")["gaps"][2]["assumptions"].to_string().contains("modifies list"), "{gaps:?}");
    assert_eq!((gaps.len(), requirements(&sandbox, "poll").len()), (3, 0));
}

#[test]
fn a_contract_file_means_what_annotations_mean() {
    let source = "int total, peak, sensor(int);
        static int scale(int raw) { return 1000 / raw; }
        int sample(int channel) {
            int raw = sensor(channel + 1);
            if (channel > 7 || raw > 4095) return -1;
            if (raw == 77) peak = raw;
            total = raw;
            return scale(raw + 1);
        }";
    let contracts = "version: 1
functions:
  sample:
    ranges: {channel: [0, 7]}
    modifies: [total]
    postconditions: __rtt_return > 0
    testcases: [{when: channel == 3, then: total < 4096, requirements: ADC_1}]
  sensor:
    parameters: number
    preconditions: number < 8
    postconditions: __rtt_return >= 0 && __rtt_return <= 4095
  scale:
    preconditions: raw != 1234
";
    let sandbox = Sandbox::with(&[("unit.c", source), ("contracts.yaml", contracts)]);
    sandbox.ctgen("test unit.c -f sample --contracts contracts.yaml").exits(1);
    let mut violations = listed(&sandbox, "sample", "violations", ["kind", "line"]);
    violations.sort();
    assert_eq!(violations, ["modifies 5", "postcondition 6", "precondition 10", "precondition 13"]);
    assert_eq!(sandbox.entry("sample")["goals"]["unreachable"], 2);
    assert_eq!(requirements(&sandbox, "sample"), ["ADC_1 pass"]);
    let verdicts = listed(&sandbox, "sample", "test_cases", ["name", "verdict"]);
    assert!(verdicts.iter().all(|test| test.starts_with("violation") == test.ends_with("fail")), "{verdicts:?}");
}

#[test]
fn a_modifies_list_may_name_what_a_pointer_leads_to() {
    let sandbox = tested(
        "char buffer[8], *cursor = buffer; int limit;
        void put(char c) { __rtt_modifies(cursor, *cursor); if (cursor < buffer + 8) *cursor++ = c; }
        void get(int *out) { __rtt_modifies(*out); *out = limit / 2 + 1; }",
        "",
        0,
    );
    assert_eq!(sandbox.report()["totals"]["violations"], 0);
}

#[test]
fn the_guides_example_goes_from_requirement_to_verdict() {
    let sandbox = Sandbox::copy_of("examples");
    sandbox.ctgen("test gear.c").exits(1).says("gear.c:6:5: testcase `when speed >= 50, then __rtt_return == 3`");
    assert_eq!(requirements(&sandbox, "select_gear"), ["GEAR_1 pass", "GEAR_2 fail"]);
    sandbox.edit("gear.c", "speed > 50", "speed >= 50");
    sandbox.ctgen("run").succeeds();
    assert_eq!(requirements(&sandbox, "select_gear"), ["GEAR_1 pass", "GEAR_2 pass"]);
    sandbox.ctgen("test gear.c").succeeds();
    assert_eq!(clauses(&sandbox, "select_gear"), ["postcondition proved", "testcase proved", "testcase proved"]);
}

#[test]
fn a_test_case_that_never_returns_does_not_pass() {
    let sandbox = tested(
        r#"_Noreturn void halt(void);
        int checked(int x) {
            __rtt_testcase(x < 0, __rtt_return == -1, "CHK_1");
            __rtt_testcase(x < 9, __rtt_return == x, "CHK_2");
            if (x < 0 || x % 2 == 0) halt();
            return x;
        }"#,
        "",
        0,
    );
    assert_eq!(requirements(&sandbox, "checked"), ["CHK_1 no-tests", "CHK_2 pass"]);
    assert_eq!(clauses(&sandbox, "checked")[0], "testcase unsatisfiable");
    sandbox.edit("unit.c", "return x;", "return -x;");
    sandbox.ctgen("run").exits(1).says("ctgen_result == x");
}
