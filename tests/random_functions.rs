//! For random small functions, the report agrees with `llvm-cov` and with native runs on all inputs.

pub mod common;
mod random_c;

use common::Sandbox;
use random_c::Outcome;
use serde_json::Value;
use std::collections::BTreeSet;

fn outcomes(entry: &Value, status: &str) -> BTreeSet<Outcome> {
    let goals = entry["outcomes"].as_array().unwrap().iter().filter(|goal| goal["status"] == status);
    let outcome = |goal: &Value| {
        (goal["line"].as_u64().unwrap(), goal["column"].as_u64().unwrap(), goal["outcome"].as_str().unwrap().to_owned())
    };
    goals.map(outcome).collect()
}

#[test]
fn covered_and_unreachable_are_true_with_either_strategy() {
    let mut totals = [[0; 3]; 2];
    for seed in random_c::seeds(1000..1001) {
        let sandbox = Sandbox::default();
        let sample = random_c::sample(seed, 4, &sandbox.path(""));
        let functions: String = sample.taken.keys().map(|name| format!(" -f {name}")).collect();
        let [tree, combined] = ["stct", "combined"].map(|strategy| {
            sandbox.ctgen(&format!("gen unit.c --force --time-limit 3 --strategy {strategy}{functions}")).succeeds();
            sample.taken.keys().map(|name| sandbox.entry(name)).collect::<Vec<_>>()
        });
        for (((name, taken), tree), combined) in sample.taken.iter().zip(&tree).zip(&combined) {
            let context = format!("seed {seed}, {name}:\n{}", sample.source);
            for (totals, (entry, other)) in totals.iter_mut().zip([(tree, combined), (combined, tree)]) {
                let unreachable = outcomes(entry, "unreachable");
                assert!(entry["problem"]["cause"] != "internal-fault", "{}, {context}", entry["problem"]);
                assert_eq!(&unreachable & taken, BTreeSet::new(), "{context}");
                if other["instrumented"] == false {
                    assert_eq!(&unreachable & &outcomes(other, "covered"), BTreeSet::new(), "{context}");
                }
                for (total, status) in totals.iter_mut().zip(["covered", "unreachable", "open"]) {
                    *total += outcomes(entry, status).len();
                }
            }
            let procedure = format!("ctgen-out/{}", combined["procedure"].as_str().unwrap());
            let flags = "-fprofile-instr-generate -fcoverage-mapping -fsanitize=undefined -fsanitize-trap=undefined";
            sandbox.run(&format!("make -s -C {procedure} check CC=clang-19 'CFLAGS={flags}'")).succeeds();
            let measured = random_c::taken_outcomes(&sandbox.path(&procedure), "build/test");
            assert_eq!(measured[name], outcomes(combined, "covered"), "{context}");
        }
    }
    println!("covered, unreachable and open: {:?} with the tree alone, {:?} combined", totals[0], totals[1]);
    assert!(totals.iter().all(|total| total[0] > 0 && total[1] > 0), "{totals:?}");
}
