//! `ctgen targets`, and `ctgen run-procedure` for the Makefiles of procedures that run on a target.

use super::{Exit, show};
use crate::config::Target;
use crate::project::RUNTIME_FOLDER;
use crate::target::{self, Program, Run, Support, TestResult, Verdict};
use anyhow::Result;
use std::path::Path;

pub fn list() -> Result<()> {
    for name in Target::built_in_names() {
        let target = Target::load(name)?;
        let is_ready = target::requirements(&target).iter().all(|requirement| requirement.found.is_some());
        let remark =
            if is_ready { String::new() } else { format!(" (not installed: see `ctgen doctor --target {name}`)") };
        show(format!("{name:<12}{}{remark}\n", target.description));
    }
    show("\nFor your own board, give --target a YAML file that extends one of these.\n");
    Ok(())
}

pub fn run_procedure(procedure: &Path, target: &str, reproducers: bool) -> Result<Exit> {
    let program = if reproducers { Program::Reproducers } else { Program::Tests };
    Ok(show_run(&run(procedure, &Target::load(target)?, program)?))
}

pub fn run(procedure: &Path, target: &Target, program: Program) -> Result<Run> {
    let support = Support::new(&procedure.join("../..").join(RUNTIME_FOLDER))?;
    Ok(target::run(procedure, target, program, &support)?)
}

pub fn show_run(run: &Run) -> Exit {
    for TestResult { name, verdict, messages } in &run.tests {
        let word = match verdict {
            Verdict::Pass => "PASS",
            Verdict::Fail => "FAIL",
            Verdict::Crashed => "CRASHED",
            Verdict::Hung => "HUNG",
            Verdict::Lost => "LOST",
        };
        show(format!("{word} {name}\n"));
        messages.iter().for_each(|message| show(format!("    {message}\n")));
    }
    for image in &run.images {
        show(format!("image: {} bytes of flash, {} of RAM\n", image.flash, image.ram));
    }
    let failed = run.tests.iter().filter(|test| test.verdict != Verdict::Pass).count();
    show(format!("{} passed, {failed} failed\n", run.tests.len() - failed));
    if failed == 0 { Exit::Success } else { Exit::Failed }
}
