//! `ctgen run`: builds the procedures from today's sources and runs them.

use super::digest::Sources;
use super::folder::Condition;
use super::output::{Output, RUNTIME_FOLDER};
use super::progress_bar;
use super::publish::Publication;
use crate::config::Target;
use crate::report::{Image, Run, Verdict};
use crate::target::{self, Program, RunError, Support};
use anyhow::{Result, bail};
use rayon::prelude::*;

/// Adds the verdicts to `publication`. Where nothing can run, it gains the reason instead.
pub fn run(output: &Output, publication: &mut Publication, threads: usize) -> Result<()> {
    let procedures: Vec<(&String, &String)> = publication
        .selection
        .iter()
        .flat_map(|(unit, functions)| functions.iter().map(move |name| (unit, name)))
        .collect();
    if !procedures.is_empty() {
        output.install_runtime()?;
    }
    let support = Support::new(&output.path.join(RUNTIME_FOLDER))?;
    let progress = progress_bar("Running", procedures.len());
    let run_one = |(unit, function): &(&String, &String)| {
        progress.set_message((*function).clone());
        let run = run_procedure(output, unit, function, &support)?;
        progress.inc(1);
        Ok((format!("{unit}/{function}"), run))
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    let runs: Result<_> = pool.install(|| procedures.par_iter().with_max_len(1).map(run_one).collect());
    match runs {
        Ok(runs) => publication.runs = Some(runs),
        Err(error) => publication.usage_errors.push(format!("{error:#}")),
    }
    // A source that was saved in the meantime must count as changed.
    publication.sources = Some(Sources::new(output.anchor.folder()));
    Ok(())
}

fn run_procedure(output: &Output, unit: &str, function: &str, support: &Support) -> Result<Run> {
    let procedure = output.procedure(unit, function)?;
    let entry = &procedure.record().entry;
    if procedure.is_interrupted() || (entry.test_cases.is_empty() && procedure.condition()? != Condition::Edited) {
        return Ok(Run::default());
    }
    // The Makefile would notice a change to the RT-Tester files, but not one to their translation.
    if let Err(error) = super::translate(&procedure.path) {
        return Ok(Run { error: Some(format!("{error:#}")), ..Run::default() });
    }
    let target = Target::load_from(&entry.target, output.anchor.folder())?;
    match target::run(&procedure.path, &target, Program::Tests, support) {
        Ok(target::Run { tests, images }) => Ok(Run {
            tests: tests.into_iter().map(|test| (test.name, verdict(test.verdict), test.messages)).collect(),
            error: None,
            images: images.into_iter().map(|image| Image { flash: image.flash, ram: image.ram }).collect(),
        }),
        Err(RunError::Build(message)) => Ok(Run { error: Some(message), ..Run::default() }),
        Err(RunError::Setup(message)) => bail!(message),
    }
}

fn verdict(verdict: target::Verdict) -> Verdict {
    match verdict {
        target::Verdict::Pass => Verdict::Pass,
        target::Verdict::Fail | target::Verdict::Crashed | target::Verdict::Hung => Verdict::Fail,
        target::Verdict::Lost => Verdict::Error,
    }
}
