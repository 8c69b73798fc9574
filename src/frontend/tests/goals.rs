//! Goals are what `llvm-cov` counts.

use super::*;
use crate::frontend::clang::llvm_major;
use crate::ir::{Next, Reach};

/// How often each condition of each function was true and false, by `llvm-cov`.
fn measured(workspace: &Workspace) -> Vec<(String, Vec<[u64; 2]>)> {
    workspace.write("main.c", "int drive(void); int main(void) { drive(); }");
    workspace.compile("-fprofile-instr-generate -fcoverage-mapping unit.c main.c -o program");
    workspace.run(workspace.path("program"), "");
    workspace.run(format!("llvm-profdata-{}", llvm_major()), "merge -o run.profdata run.profraw");
    let export = workspace.run(format!("llvm-cov-{}", llvm_major()), "export program -instr-profile=run.profdata");
    let export: serde_json::Value = serde_json::from_str(&export).unwrap();
    let counts = |function: &serde_json::Value| {
        let name = function["name"].as_str().unwrap().rsplit([':', ';']).next().unwrap();
        let branches = function["branches"].as_array().unwrap().iter();
        (name.to_owned(), branches.map(|branch| [4, 5].map(|index| branch[index].as_u64().unwrap())).collect())
    };
    export["data"][0]["functions"].as_array().unwrap().iter().map(counts).filter(|(name, _)| name != "main").collect()
}

#[test]
fn each_outcome_is_entered_as_often_as_llvm_cov_counts_it() {
    let workspace = Workspace::new(include_str!("goals.c"));
    let measured = measured(&workspace);
    assert_eq!(measured.len(), 6);
    for mcdc in [false, true] {
        let unit = verified(&Request { mcdc, ..workspace.request() });
        let (subject, run) = execute(&unit, "drive");
        for (name, expected) in &measured {
            let first = subject.first_site(unit.function_named(name));
            let count = |reach: &Reach| {
                let Reach::Blocks(blocks) = reach else { panic!("an outcome in {name} has no blocks") };
                let visits = run.visits.iter().filter(|(site, _)| blocks.iter().any(|block| first + block.0 == *site));
                visits.map(|&(_, times)| u64::from(times)).sum::<u64>()
            };
            let conditions = body(&unit, name).coverage.conditions.iter();
            let mut ours: Vec<_> = conditions.map(|found| [count(&found.if_true), count(&found.if_false)]).collect();
            let mut expected = expected.clone();
            if cfg!(feature = "llvm22") {
                // That llvm-cov also lists constant conditions, and does not count a label's false outcome.
                for counts in [&mut ours, &mut expected] {
                    counts.retain(|count| count[0] != 0 && (count[1] != 0 || name == "labels"));
                    counts.iter_mut().filter(|_| name == "labels").for_each(|count| count[1] = 0);
                }
            }
            ours.sort_unstable();
            expected.sort_unstable();
            assert_eq!(ours, expected, "in {name}");
        }
    }
}

#[test]
fn conditions_have_their_text_and_place_in_source_order() {
    let unit = lowered(
        "#define LOW(v) ((v) < 3)\nint f(int x) {\n  if (LOW(x) ||\n      x  ==\n 7) return 1;\n  switch (x) { case 4: return 2; }\n  return 0;\n}",
    );
    let conditions = body(&unit, "f").coverage.conditions.iter();
    let found: Vec<_> =
        conditions.map(|found| (found.location.line, found.location.column, found.text.as_str())).collect();
    assert_eq!(
        found,
        [(3, 7, "((v) < 3) in LOW"), (4, 7, "x == 7"), (6, 11, "default of switch (x)"), (6, 16, "case 4")]
    );
}

#[test]
fn loops_without_an_exit_keep_their_goals_and_start_rounds() {
    let unit = lowered(
        "void poll(void); _Noreturn void halt(void);
         void plain(int x) { if (x) poll(); for (;;) { if (x == 2) poll(); while (x--) poll(); } }
         void bottom(int x) { do { if (x++ == 2) poll(); } while (1); }
         void trapped(int x) { if (x == 1) for (;;); x == 2 ? halt() : poll(); if (x == 3) poll(); }
         void leaves(int x) { for (;;) if (x--) return; }",
    );
    for (name, rounds, conditions) in [("plain", 1, 3), ("bottom", 1, 1), ("trapped", 1, 3), ("leaves", 0, 1)] {
        assert_eq!(instructions(&unit, name).filter(|step| matches!(step, Instruction::EndlessRound)).count(), rounds);
        let found = &body(&unit, name).coverage.conditions;
        let is_edge = |reach: &Reach| matches!(reach, Reach::Blocks(blocks) if blocks.len() == 1);
        assert_eq!(
            found.iter().filter(|found| is_edge(&found.if_true) && is_edge(&found.if_false)).count(),
            conditions,
            "{name}"
        );
    }
}

#[test]
fn statements_include_dropped_code_but_not_operands() {
    let unit = lowered("int f(int a, int b) {\n if (a &&\n b)\n a = 2;\n if (0)\n a = 3;\n return a;\n}");
    let statements = &body(&unit, "f").coverage.statements;
    let is_dropped = |line| {
        statements.iter().find(|found| found.lines.contains(&line)).map(|found| found.reach == Reach::Blocks(vec![]))
    };
    assert_eq!([2, 3, 4, 6, 7].map(is_dropped), [Some(false), None, Some(false), Some(true), Some(false)]);
}

#[test]
fn decisions_evaluate_like_their_source() {
    type Truth = fn([bool; 3]) -> bool;
    let cases: [(&str, Truth); 9] = [
        ("a && (b || c)", |[a, b, c]| a && (b || c)),
        ("EITHER(a, b) && c", |[a, b, c]| (a || b) && c),
        ("a && 1 && b || c", |[a, b, c]| a && b || c),
        ("a && 0 || b && c", |[_, b, c]| b && c),
        ("(a || b && c) && 1", |[a, b, c]| a || b && c),
        ("(a || b && c) && 0", |_| false),
        ("a && b && c || 0", |[a, b, c]| a && b && c),
        ("a && b && c || 1", |_| true),
        ("1 && a && (0 || b || c)", |[a, b, c]| a && (b || c)),
    ];
    let define = |(index, (text, _)): (usize, &(&str, Truth))| {
        format!("int f{index}(int a, int b, int c) {{ if ({text}) return 1; return 0; }}\n")
    };
    let source: String = cases.iter().enumerate().map(define).collect();
    let workspace = Workspace::new(&format!("#define EITHER(x, y) ((x) || (y))\n{source}"));
    let unit = verified(&Request { mcdc: true, ..workspace.request() });
    for (index, (text, truth)) in cases.iter().enumerate() {
        let [decision] = &body(&unit, &format!("f{index}")).coverage.decisions[..] else { panic!("{text}") };
        for values in (0..8).map(|bits| [bits & 1 != 0, bits & 2 != 0, bits & 4 != 0]) {
            let mut next = Next::Node(0);
            while let Next::Node(node) = next {
                let node = decision.nodes[node];
                next = if values[node.condition] { node.if_true } else { node.if_false };
            }
            assert_eq!(next, Next::Result(truth(values)), "{text} for {values:?}");
        }
    }
}
