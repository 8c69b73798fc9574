//! The front end's tests. They compile real C, and run it natively where that gives the right answer.

mod bitcode;
mod contracts;
mod csmith;
mod goals;
mod rewriting;
mod semantics;
mod units;

use super::clang::clang;
use super::{Error, Request, load};
use crate::exec::{self, Input, Options, Run, Subject};
use crate::ir::{Body, Function, Global, Instruction, Unit};
use std::path::{Path, PathBuf};
use std::process::Command;

const CROSS_TARGETS: [&str; 6] = [
    "--target=thumbv7m-none-eabi -mcpu=cortex-m3 -fshort-enums",
    "--target=thumbv7em-none-eabihf -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard",
    "--target=riscv32-unknown-elf -march=rv32imac",
    "--target=riscv32-unknown-elf -march=rv32imafdc -mabi=ilp32d",
    "--target=powerpc-linux-gnu",
    "--target=avr -mmcu=atmega1284p",
];

/// A folder with `unit.c` in it.
struct Workspace(tempfile::TempDir);

impl Workspace {
    fn new(source: &str) -> Self {
        let workspace = Workspace(tempfile::Builder::new().prefix("ctgen ü$ ").tempdir().unwrap());
        workspace.write("unit.c", source);
        workspace
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn request(&self) -> Request {
        Request { source: "unit.c".into(), directory: self.0.path().into(), ..Request::default() }
    }

    /// The standard output of a command that must succeed.
    fn run(&self, program: impl AsRef<Path>, arguments: &str) -> String {
        let mut command = Command::new(program.as_ref());
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).env("LLVM_PROFILE_FILE", "run.profraw");
        let output = command.output().unwrap();
        let (text, errors) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        assert!(output.status.success(), "{command:?}: {}\n{text}{errors}", output.status);
        text.into_owned()
    }

    fn compile(&self, arguments: &str) {
        self.run(clang().unwrap(), &format!("-w {arguments}"));
    }
}

fn words(flags: &str) -> Vec<String> {
    flags.split_whitespace().map(String::from).collect()
}

fn verified(request: &Request) -> Unit {
    let unit = load(request).unwrap_or_else(|error| panic!("{error}")).unit;
    assert_eq!(unit.verify(), Ok(()), "for {:?}", request.target_flags);
    unit
}

fn lowered(source: &str) -> Unit {
    verified(&Workspace::new(source).request())
}

fn refusal(request: &Request) -> String {
    let Err(Error(message)) = load(request) else { panic!("{} was accepted", request.source.display()) };
    message
}

#[track_caller]
fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is missing from:\n{text}");
}

fn function<'u>(unit: &'u Unit, name: &str) -> &'u Function {
    unit.function(unit.function_named(name).unwrap_or_else(|| panic!("no function {name}")))
}

fn body<'u>(unit: &'u Unit, name: &str) -> &'u Body {
    function(unit, name).body.as_ref().unwrap()
}

fn instructions<'u>(unit: &'u Unit, name: &str) -> impl Iterator<Item = &'u Instruction> {
    body(unit, name).steps().map(|step| &step.instruction)
}

fn global<'u>(unit: &'u Unit, name: &str) -> &'u Global {
    unit.globals.iter().find(|global| global.name == name).unwrap_or_else(|| panic!("no global {name}"))
}

/// Runs a function in our own interpreter, with default inputs.
fn execute<'u>(unit: &'u Unit, name: &str) -> (Subject<'u>, Run) {
    let mut subject = Subject::new(unit, unit.function_named(name).unwrap(), body(unit, name).clone(), 0).unwrap();
    subject.array_size = 64;
    let run = exec::run(
        &subject,
        &Input::default(),
        Options { most_steps: 10_000_000, wants_distances: false, wants_path: false },
    );
    (subject, run)
}
