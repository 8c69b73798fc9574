//! Random small functions, and the branch outcomes that they take natively on all their inputs.

mod writer;

use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;
use std::process::Command;

/// Line, column and `true` or `false`.
pub type Outcome = (u64, u64, String);

/// Calls each function with every input that it can tell apart, and with some of the things that its stubs may do.
const DRIVER: &str = r#"
#include "unit.c"
static unsigned script;
u8 sense(void) { shared ^= script & 1; return (u8)(script = script * 5 + 3); }
void poke(u8 *cell) { *cell += script & 3; }
static void closed(int (*f)(u8, s8)) {
    for (unsigned i = 0; i < 256 * 8 * 4; i++) shared = i >> 11, f(i, (s8)(i >> 8 << 5));
}
static void open(int (*f)(u8, s8, u8 *, u8 *)) {
    for (unsigned i = 0; i < 256 * 8 * 4 * 16; i++) {
        u8 one = i >> 13 & 1, other = i >> 14 & 1, *p = i >> 15 & 1 ? &shared : &one;
        shared = i >> 11 & 3, script = i * 2654435761u >> 24;
        f(i, (s8)(i >> 8 << 5), p, i >> 16 ? p : &other);
    }
}
"#;

pub struct Sample {
    pub source: String,
    /// By function.
    pub taken: BTreeMap<String, BTreeSet<Outcome>>,
}

/// `CTGEN_SEEDS=100..200` replaces the usual seeds.
pub fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("CTGEN_SEEDS") else { return usual };
    let (first, end) = text.split_once("..").expect("CTGEN_SEEDS has the form FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

/// Writes `unit.c` into the folder. Every second function has pointer inputs and stubs.
pub fn sample(seed: u64, functions: usize, folder: &Path) -> Sample {
    let source = writer::unit(seed, functions);
    let calls: String = (0..functions).map(|index| format!("{}(f{index});", ["closed", "open"][index % 2])).collect();
    std::fs::write(folder.join("unit.c"), &source).unwrap();
    std::fs::write(folder.join("driver.c"), format!("{DRIVER}int main(void) {{ {calls} }}")).unwrap();
    let flags = "-w -O1 -ffp-contract=off -fprofile-instr-generate -fcoverage-mapping";
    run(folder, &format!("clang-19 {flags} -fsanitize=undefined -fsanitize-trap=undefined driver.c -o native"));
    run(folder, "./native");
    let mut taken = taken_outcomes(folder, "native");
    taken.retain(|name, _| (0..functions).any(|index| *name == format!("f{index}")));
    Sample { source, taken }
}

/// What `llvm-cov` says about a program that has left `default.profraw` in the folder.
pub fn taken_outcomes(folder: &Path, program: &str) -> BTreeMap<String, BTreeSet<Outcome>> {
    run(folder, "llvm-profdata-19 merge default.profraw -o default.profdata");
    let export = run(folder, &format!("llvm-cov-19 export {program} -instr-profile=default.profdata"));
    let export: Value = serde_json::from_str(&export).unwrap();
    let outcomes = |function: &Value| {
        let mut taken = BTreeSet::new();
        for branch in function["branches"].as_array().unwrap() {
            let number = |index: usize| branch[index].as_u64().unwrap();
            let sides = [(4, "true"), (5, "false")].into_iter().filter(|side| number(side.0) > 0);
            taken.extend(sides.map(|side| (number(0), number(1), side.1.to_owned())));
        }
        (function["name"].as_str().unwrap().to_owned(), taken)
    };
    export["data"][0]["functions"].as_array().unwrap().iter().map(outcomes).collect()
}

fn run(folder: &Path, line: &str) -> String {
    let words: Vec<&str> = line.split(' ').collect();
    let output = Command::new(words[0]).args(&words[1..]).current_dir(folder).output();
    let output = output.unwrap_or_else(|error| panic!("{line}: {error}; run `make setup`"));
    assert!(output.status.success(), "{line}: {}\n{}", output.status, String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
