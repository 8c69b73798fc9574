//! Suites that are written here by hand, emitted, and then built and run with the real compilers.

mod building;
mod running;
mod translating;

use std::path::PathBuf;
use std::process::Command;

use super::{BuildInfo, File, procedure, runtime_files};
use crate::suite::*;

const SANITIZERS: &str = "CFLAGS=-fsanitize=address,undefined -fno-sanitize=function -fno-sanitize-recover=all";

fn variable(declaration: &str) -> Variable {
    let (start, after) = declaration.split_at(declaration.find('[').unwrap_or(declaration.len()));
    let (before, name) = start.split_at(start.rfind([' ', '*']).unwrap() + 1);
    let is_scalar = after.is_empty() && (!before.starts_with("struct") || before.contains('*'));
    Variable { name: name.into(), before: before.into(), after: after.into(), is_scalar }
}

fn prototype(text: &str) -> Prototype {
    let (head, parameters) = text.trim_end_matches(')').split_once('(').unwrap();
    let head = variable(head);
    Prototype {
        name: head.name.clone(),
        text: text.into(),
        parameters: parameters.split(", ").filter(|each| !matches!(*each, "void" | "...")).map(variable).collect(),
        result: (head.before != "void ").then(|| Variable { name: format!("{}_RETURN", head.name), ..head }),
    }
}

fn suite(function: &str, tests: Vec<Test>) -> Suite {
    Suite { function: prototype(function), tests, ..Suite::default() }
}

fn stub(text: &str) -> Stub {
    Stub {
        prototype: prototype(text),
        kind: StubKind::Undefined { declared: true },
        never_returns: false,
        calls_are_checked: true,
        preconditions: Vec::new(),
    }
}

fn int(value: i128) -> Literal {
    Literal::Integer { bits: u128::from(value as u32), width: 32, is_signed: true, style: IntegerStyle::Number }
}

fn expression(text: &str) -> Literal {
    Literal::Expression(text.into())
}

fn assignments(items: &[(&str, Literal)]) -> Vec<Assignment> {
    items.iter().map(|(place, value)| Assignment { place: place.to_string(), value: value.clone() }).collect()
}

fn expectations(items: &[(&str, Literal)]) -> Vec<Expectation> {
    items.iter().map(|(place, value)| Expectation { place: place.to_string(), value: value.clone() }).collect()
}

fn test(name: &str, inputs: &[(&str, Literal)], expected: &[(&str, Literal)]) -> Test {
    Test {
        name: name.into(),
        inputs: assignments(inputs),
        expectations: expectations(expected),
        records_behaviour: true,
        ..Test::default()
    }
}

fn call(stub: usize, expected: &[(&str, Literal)], result: Option<Literal>) -> StubCall {
    let result = result.map(|value| Assignment { place: String::new(), value }).into_iter().collect();
    StubCall { stub, expectations: expectations(expected), result, effects: Vec::new() }
}

struct Procedure {
    root: tempfile::TempDir,
    unit: PathBuf,
    files: Vec<File>,
}

impl Procedure {
    fn new(source: &str, suite: &Suite) -> Procedure {
        Procedure::with(source, suite, "unit.c", &[])
    }

    fn with(source: &str, suite: &Suite, file_name: &str, flags: &[&str]) -> Procedure {
        let root = tempfile::tempdir().unwrap();
        let unit = root.path().join(file_name);
        let flags = flags.iter().map(|flag| flag.to_string()).collect();
        let build = BuildInfo {
            unit: unit.display().to_string(),
            flags,
            clang: "clang-19".into(),
            runtime: "../runtime".into(),
            ..BuildInfo::default()
        };
        let made = Procedure { files: procedure(suite, &build).unwrap(), root, unit };
        made.write(file_name, source);
        runtime_files().iter().for_each(|(name, text)| made.write(&format!("runtime/{name}"), text));
        made.files.iter().for_each(|(path, text)| made.write(&format!("procedure/{path}"), text));
        made
    }

    fn write(&self, path: &str, text: &str) {
        let path = self.root.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    fn file(&self, path: &str) -> &str {
        &self.files.iter().find(|(name, _)| name == path).unwrap().1
    }

    fn edit_unit(&self, old: &str, new: &str) {
        let source = std::fs::read_to_string(&self.unit).unwrap();
        assert!(source.contains(old));
        std::fs::write(&self.unit, source.replace(old, new)).unwrap();
    }

    /// Whether it succeeded, and all that it printed. No ctgen is within its reach.
    fn run(&self, program: &str, arguments: &[&str]) -> (bool, String) {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.root.path().join("procedure"));
        let output = command.env("CTGEN_PROGRAM", "no-ctgen").env_remove("MAKEFLAGS").output().unwrap();
        (output.status.success(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
    }

    fn make(&self, arguments: &[&str]) -> (bool, String) {
        self.run("make", &[&["-s"], arguments].concat())
    }

    #[track_caller]
    fn passes_everywhere(&self) {
        for settings in [&[SANITIZERS][..], &["CFLAGS=-O2"], &["CC=gcc"], &["CC=gcc", "CFLAGS=-O2"]] {
            let (passed, output) = self.make(&[&["check"], settings].concat());
            assert!(passed, "{settings:?}\n{output}\n{}", self.file("c/test.c"));
        }
    }

    #[track_caller]
    fn fails_with(&self, parts: &[&str]) {
        let (passed, output) = self.make(&["check"]);
        assert!(!passed && parts.iter().all(|part| output.contains(part)), "{output}");
    }
}
