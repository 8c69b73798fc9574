//! The C files in `tests/cases` say what ctgen must make of them:
//!
//! ```text
//! // expect NAME: missed=N unreachable=N open=N tests<=N tests=N violations=A,B findings=A,B requirements=A,B
//! // reason NAME: TEXT      a gap's reason has this text
//! // options: FLAGS FOR gen
//! // mutate: OLD => NEW     after this edit `ctgen run` must fail
//! // may-instrument         the procedures may need a rewritten unit
//! ```
//!
//! Unless a line says otherwise, `llvm-cov` sees every branch outcome taken, and the tests pass under ASan and UBSan
//! and with `gcc -O2`. The checks of annotations would count as branches, so for those files the report decides.

pub mod common;

use common::{Sandbox, files_below, repository};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

const MEASURED: &str = "-O0 -fprofile-instr-generate -fcoverage-mapping \
    -fsanitize=address,undefined -fno-sanitize=function -fno-sanitize-recover=all";

struct Case {
    sandbox: Sandbox,
    file: String,
    text: String,
}

/// The words of one `expect` line, by their keys with `=` or `<=`.
struct Expected<'t>(BTreeMap<&'t str, &'t str>);

impl<'t> Expected<'t> {
    fn parse(line: &'t str) -> (&'t str, Expected<'t>) {
        let (name, words) = line.split_once(':').unwrap_or((line, ""));
        let pair = |word: &'t str| word.split_at(word.find('=').expect("a key ends in =") + 1);
        (name.trim(), Expected(words.split_whitespace().map(pair).collect()))
    }

    fn number(&self, key: &str) -> Option<u64> {
        self.0.get(key).map(|text| text.parse().unwrap())
    }

    fn list(&self, key: &str) -> Option<BTreeSet<&str>> {
        self.0.get(key).map(|text| text.split(',').filter(|word| !word.is_empty()).collect())
    }
}

impl Case {
    fn lines<'t>(&'t self, prefix: &'t str) -> impl Iterator<Item = &'t str> {
        self.text.lines().filter_map(move |line| line.strip_prefix("// ")?.strip_prefix(prefix))
    }

    fn faults(&self) -> Vec<String> {
        let expectations: Vec<_> = self.lines("expect ").map(Expected::parse).collect();
        assert!(!expectations.is_empty(), "{} expects nothing", self.file);
        let functions: String = expectations.iter().map(|entry| format!(" -f {}", entry.0)).collect();
        let options = self.lines("options:").collect::<String>();
        self.sandbox.ctgen(&format!("gen {}{functions}{options}", self.file)).succeeds();
        let mut faults = Vec::new();
        for (name, expected) in &expectations {
            let entry = self.sandbox.entry(name);
            let found = self.report_faults(&entry, expected).into_iter().chain(self.replay_faults(&entry, expected));
            faults.extend(found.map(|fault| format!("{} {name}: {fault}", self.file)));
        }
        for (old, new) in self.lines("mutate: ").map(|line| line.split_once(" => ").unwrap()) {
            self.sandbox.ctgen("run").succeeds();
            self.sandbox.write(&self.file, self.text.replace(old, new));
            self.sandbox.ctgen("run").exits(1);
            self.sandbox.write(&self.file, &self.text);
        }
        faults
    }

    fn report_faults(&self, entry: &Value, expected: &Expected) -> Vec<String> {
        let mut faults = Vec::new();
        let counts = ["open", "unreachable"].map(|key| entry["goals"][key].as_u64().unwrap());
        if counts != ["open=", "unreachable="].map(|key| expected.number(key).unwrap_or(0)) {
            faults.push(format!("the gaps are {}", entry["gaps"]));
        }
        let tests = entry["tests"].as_u64().unwrap();
        if expected.number("tests<=").is_some_and(|most| tests > most)
            || expected.number("tests=").is_some_and(|count| tests != count)
        {
            faults.push(format!("{tests} tests"));
        }
        for (field, key) in [("violations", "kind"), ("findings", "kind"), ("requirements", "id")] {
            let wanted = expected.list(&format!("{field}=")).or((field == "violations").then(BTreeSet::new));
            let items = entry[field].as_array().into_iter().flatten();
            let found: BTreeSet<&str> = items.map(|item| item[key].as_str().unwrap()).collect();
            if wanted.is_some_and(|wanted| wanted != found) {
                faults.push(format!("the {field} are {found:?}"));
            }
        }
        let prefix = format!("reason {}: ", entry["name"].as_str().unwrap());
        let is_given = |text: &&str| {
            entry["gaps"].as_array().unwrap().iter().any(|gap| gap["reason"].as_str().unwrap().contains(text))
        };
        faults.extend(
            self.lines(&prefix).filter(|text| !is_given(text)).map(|text| format!("no `{text}` in {}", entry["gaps"])),
        );
        faults
    }

    fn replay_faults(&self, entry: &Value, expected: &Expected) -> Vec<String> {
        let procedure = format!("ctgen-out/{}", entry["procedure"].as_str().unwrap());
        let should_pass = expected.list("violations=").is_none_or(|kinds| kinds.is_empty());
        let (is_annotated, is_mcdc) = (self.text.contains("__rtt_"), self.text.contains("--criterion mcdc"));
        let mut faults = Vec::new();
        let mut check = |compiler: &str, flags: &str| {
            let environment = "env ASAN_OPTIONS=detect_leaks=0:symbolize=0";
            let done =
                self.sandbox.run(&format!("{environment} make -s -C {procedure} check CC={compiler} 'CFLAGS={flags}'"));
            if (done.status == Some(0)) != should_pass {
                faults.push(format!(
                    "with {compiler}, make check gives {:?}:\n{}{}",
                    done.status, done.stdout, done.stderr
                ));
            }
        };
        let is_instrumented = entry["instrumented"] == true;
        if !is_instrumented {
            check("gcc", "-O2");
        }
        check("clang-19", &format!("{MEASURED}{}", if is_mcdc { " -fcoverage-mcdc" } else { "" }));
        if is_instrumented && !is_annotated && self.lines("may-instrument").next().is_none() {
            faults.push("the unit is rewritten without need".into());
        }
        if faults.is_empty() && !is_annotated {
            let record = self.coverage(&procedure, entry["name"].as_str().unwrap());
            let counts = record["branches"].as_array().unwrap().iter().flat_map(|branch| [&branch[4], &branch[5]]);
            let missed = counts.filter(|&count| count == 0).count() as u64;
            if missed != expected.number("missed=").unwrap_or(0) || record["count"] == 0 {
                faults.push(format!("llvm-cov misses {missed} outcomes in {} calls", record["count"]));
            }
            let decisions = record["mcdc_records"].as_array().into_iter().flatten();
            let shown: Vec<&Value> = decisions
                .flat_map(|decision| decision.as_array().unwrap().last().unwrap().as_array().unwrap())
                .collect();
            if is_mcdc && (shown.is_empty() || shown.iter().any(|&is_shown| is_shown == false)) {
                faults.push(format!("llvm-cov sees MC/DC for {shown:?}"));
            }
        }
        faults
    }

    /// The record that `llvm-cov` has of a function, after its procedure ran.
    fn coverage(&self, procedure: &str, function: &str) -> Value {
        self.sandbox.run(&format!("llvm-profdata-19 merge {procedure}/default.profraw -o profile")).succeeds();
        let export = format!("llvm-cov-19 export {procedure}/build/test -instr-profile=profile --skip-expansions");
        let export: Value = serde_json::from_str(&self.sandbox.run(&export).succeeds().stdout).unwrap();
        let is_wanted = |record: &&Value| record["name"].as_str().unwrap().rsplit([':', ';']).next() == Some(function);
        export["data"][0]["functions"].as_array().unwrap().iter().find(is_wanted).unwrap().clone()
    }
}

/// `CTGEN_CASE=loops.c` picks one file.
fn holds(folder: &str) {
    let mut faults = Vec::new();
    for path in files_below(&repository("tests/cases").join(folder)) {
        let file = path.file_name().unwrap().to_str().unwrap().to_owned();
        if std::env::var("CTGEN_CASE").is_ok_and(|only| only != file) {
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        faults.extend(Case { sandbox: Sandbox::with(&[(&file, &text)]), file, text }.faults());
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

macro_rules! folders {
    ($($folder:ident),*) => {
        $(#[test] fn $folder() { holds(stringify!($folder)) })*

        #[test]
        fn every_folder_is_checked() {
            let entries = std::fs::read_dir(repository("tests/cases")).unwrap();
            let found: BTreeSet<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
            // `tests/targets.rs` has the last.
            assert_eq!(found, [$(stringify!($folder)),*, "targets"].map(String::from).into());
        }
    };
}

folders!(constructs, contracts, core, criteria, firmware);
