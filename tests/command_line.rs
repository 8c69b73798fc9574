//! `gen`, `run`, `test` and `explain` on single files, and what they say about bad input.

pub mod common;

use common::Sandbox;
use serde_json::json;

const SIGN: &str = "int sign(int x)\n{\n    if (x < 0)\n        return -1;\n    return 1;\n}\n";
const SPEED: &str = "speed.c -- -Iinclude";

#[test]
fn a_file_is_covered_and_its_gap_is_placed() {
    let sandbox = Sandbox::copy_of("examples");
    sandbox
        .ctgen(&format!("test --stats {SPEED}"))
        .succeeds()
        .says("speed.c:23:9: `excess < 0` true is unreachable")
        .says("front end");
    let entry = sandbox.entry("brake_force");
    assert_eq!((&entry["procedure"], &entry["verdict"]), (&json!("speed/brake_force"), &json!("pass")));
    assert_eq!(
        ["total", "covered", "unreachable", "open"].map(|key| entry["goals"][key].as_u64().unwrap()),
        [6, 5, 1, 0]
    );
    sandbox.run("make -C ctgen-out/speed/read_speed check").succeeds();

    sandbox.ctgen("explain speed.c:13").succeeds().says("reached by").says("STATUS_IMPLAUSIBLE");
    sandbox
        .ctgen("explain speed.c:24")
        .succeeds()
        .says("no test reaches this line")
        .says("`excess < 0` true is unreachable");
    sandbox.ctgen("explain speed.c:2").exits(2).says("has no code");
}

#[test]
fn run_builds_from_todays_sources_and_claims_no_coverage_of_changed_ones() {
    let sandbox = Sandbox::with(&[("sign.c", SIGN)]);
    sandbox.ctgen("gen sign.c").succeeds();
    assert_eq!(sandbox.entry("sign")["verdict"], "not-run");
    sandbox.edit("sign.c", "return -1", "return -2");
    sandbox.ctgen("run").exits(1).says("1 failed").says("changed after its tests were generated");
    assert_eq!(sandbox.entry("sign")["goals"]["covered"], 0);
    sandbox.write("sign.c", "int sign(");
    sandbox.ctgen("run").exits(2).says("sign.c:1");
    assert_eq!(sandbox.entry("sign")["verdict"], "error");
    sandbox.write("sign.c", SIGN);
    sandbox.ctgen("run ctgen-out").succeeds();
    assert_eq!(sandbox.entry("sign")["goals"]["covered"], 2);
}

#[test]
fn bad_input_is_named_and_leaves_nothing_behind() {
    let sandbox = Sandbox::with(&[("sign.c", SIGN), ("broken.c", "int f(void) {\n return x;\n}\n"), ("a.cpp", "")]);
    for (arguments, message) in [
        ("gen sing.c", "sing.c: no such file; did you mean `sign.c`?"),
        ("gen broken.c", "broken.c:2:9: error: use of undeclared identifier 'x'"),
        ("gen a.cpp", "a.cpp: ctgen tests only C"),
        ("gen sign.c -f sgin", "no function is named `sgin`; did you mean `sign`?"),
        ("gen sign.c --target cortex-m33", "cortex-m3"),
        ("gen sign.c --shard 0/2", "K from 1 to N"),
        ("gen sign.c --time-limit NaN", "the time limit is in seconds"),
        ("gen sign.c --no-solver-layer none", "no solver layer"),
        ("gen sign.c --config none.yaml", "none.yaml: cannot read it"),
        ("gen sign.c -o sign.c", "cannot use sign.c as the output folder"),
        ("gen", "ctgen init"),
        ("run", "run `ctgen gen` first"),
    ] {
        sandbox.ctgen(arguments).exits(2).says(message);
        assert!(!sandbox.path("ctgen-out").exists(), "{arguments}");
    }
    sandbox.run(&format!("env PATH=/nowhere '{}' test sign.c", common::CTGEN)).exits(2).says("apt-get install clang-");
}

#[test]
fn a_bad_file_or_contract_does_not_stop_the_others() {
    let never = "int never(int x) { __rtt_precondition(x < 0 && x > 0); return x; }";
    let sandbox = Sandbox::with(&[("sign.c", SIGN), ("broken.c", "int f("), ("never.c", never)]);
    sandbox.ctgen("test broken.c sign.c").exits(2).says("broken.c:1");
    assert_eq!(sandbox.entry("sign")["verdict"], "pass");
    assert!(sandbox.read("ctgen-out/junit.xml").contains("broken.c:1"));
    sandbox.ctgen("test never.c sign.c").exits(2).says("never.c:1: never: ");
    assert_eq!([&sandbox.entry("never")["verdict"], &sandbox.entry("sign")["verdict"]], ["no-tests", "pass"]);
}

#[test]
fn the_output_is_the_same_at_any_number_of_jobs() {
    let sandbox = Sandbox::copy_of("examples");
    sandbox.ctgen(&format!("test -j 1 -o one {SPEED}")).succeeds();
    sandbox.ctgen(&format!("test -j 5 -o five {SPEED}")).succeeds();
    assert_eq!(sandbox.snapshot("one").differences_from(&sandbox.snapshot("five")), [""; 0]);
}

#[test]
fn options_override_functions_which_override_files() {
    let config = "sources: '*.c'\ncriterion: c0\nfiles:\n  b.c: {criterion: mcdc}\n\
                  functions:\n  b.c:f: {criterion: path}\n  h: {skip: true}\n";
    let code = "static int f(int x) { return x; }\nint g(int x) { return f(x); }\nint h(void) { return 0; }\n";
    let sandbox = Sandbox::with(&[("p/ctgen.yaml", config), ("p/a.c", code), ("p/b.c", code)]);
    let criteria = |options: &str| {
        sandbox.ctgen(&format!("gen --config p/ctgen.yaml -o ctgen-out {options}")).succeeds();
        let describe =
            |entry: &serde_json::Value| format!("{} {}", entry["procedure"], entry["criterion"]).replace('"', "");
        sandbox.report()["functions"].as_array().unwrap().iter().map(describe).collect::<Vec<_>>()
    };
    assert_eq!(criteria(""), ["a/f c0", "a/g c0", "b/f path", "b/g mcdc"]);
    assert_eq!(criteria("--criterion c1"), ["a/f c1", "a/g c1", "b/f c1", "b/g c1"]);
    sandbox.edit("p/ctgen.yaml", "  h:", "  hh:");
    sandbox
        .ctgen("gen --config p/ctgen.yaml")
        .exits(2)
        .says("ctgen.yaml:7: no function is named `hh`; did you mean `h`?");
}

#[test]
fn a_justified_gap_meets_a_threshold_but_is_not_covered() {
    let code = "int wraps(int x)\n{\n    int zero = 0;\n    if (x == 7)\n        x /= zero;\n    return x;\n}\n";
    let sandbox = Sandbox::with(&[("a.c", code), ("ctgen.yaml", "sources: a.c\nthresholds: {total: 100}\n")]);
    sandbox.ctgen("gen").succeeds();
    sandbox.ctgen("run").exits(1).says("the total has 50% coverage, below the threshold of 100%");
    sandbox.ctgen("test --fail-under 50").succeeds();
    let justify =
        "functions:\n  wraps:\n    justify:\n      - {condition: x==7, outcome: true, reason: A deliberate trap.}\n";
    sandbox.write("ctgen.yaml", sandbox.read("ctgen.yaml") + justify);
    sandbox.ctgen("test").succeeds().says("is justified: A deliberate trap.");
    let goals = &sandbox.entry("wraps")["goals"];
    assert_eq!([&goals["covered"], &goals["justified"], &goals["open"]], [1, 1, 0]);
    sandbox.edit("ctgen.yaml", "x==7", "x==8");
    sandbox.ctgen("test").exits(1).says("ctgen.yaml:6: this justification matches no gap");
}

#[test]
fn a_contract_file_bounds_inputs_and_traces_requirements() {
    let contracts = "functions:\n  sign:\n    ranges: {x: [0, 9]}\n    testcases:\n      \
                     - {when: x == 0, then: __rtt_return == 0, requirements: ZERO}\n      \
                     - {when: x > 0, then: __rtt_return == 1, requirements: PLUS}\n";
    let sandbox = Sandbox::with(&[("sign.c", SIGN), ("contracts.yaml", contracts)]);
    let verdicts = || [0, 1].map(|index| sandbox.entry("sign")["requirements"][index]["verdict"].clone());
    sandbox.ctgen("gen sign.c --contracts contracts.yaml").succeeds().says("contracts.yaml:5");
    assert_eq!(sandbox.entry("sign")["goals"]["unreachable"], 1);
    sandbox.ctgen("run").exits(1);
    assert_eq!(verdicts(), ["pass", "fail"]);
    sandbox.edit("sign.c", "return 1", "return x > 0");
    sandbox.ctgen("run").succeeds();
    assert_eq!(verdicts(), ["pass", "pass"]);
}
