//! Builds a procedure for a target, runs it there and reads the verdicts.

mod build;
mod frames;
#[cfg(any(fuzzing, test))]
mod fuzz;
mod image;
mod link;
mod process;
mod session;
mod support;
#[cfg(test)]
mod tests;
mod tools;

use std::ops::Range;
use std::path::Path;
use std::time::Instant;

use crate::config::{Channel, Runner, Target};
use build::{Builder, Built};
#[cfg(any(fuzzing, test))]
pub use fuzz::passes_on_output;
use link::{Event, Link};
use session::{Outcome, Session, Step};
pub use support::Support;
pub use tools::{CLANG, Requirement, install_command, requirements};

/// More tests than any procedure has, as a number that C's `long` holds.
const ALL_TESTS: Range<usize> = 0..i32::MAX as usize;

/// The two programs that a procedure can be built into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    Tests,
    Reproducers,
}

/// It has at least one test.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Run {
    pub tests: Vec<TestResult>,
    /// Empty for a target that states no memory sizes.
    pub images: Vec<ImageSize>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TestResult {
    pub name: String,
    pub verdict: Verdict,
    /// Why it did not pass.
    pub messages: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Pass,
    Fail,
    Crashed,
    Hung,
    /// It did not run, or its result was lost on the way.
    Lost,
}

/// In bytes. `ram` is without the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageSize {
    pub flash: u64,
    pub ram: u64,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum RunError {
    /// This procedure does not translate, compile or link, or has no tests.
    #[error("{0}")]
    Build(String),
    /// A tool is missing, or the target does not answer. Other procedures would fare no better.
    #[error("{0}")]
    Setup(String),
}

/// Builds the procedure from today's sources, translating it again if it was edited, and runs it.
pub fn run(procedure: &Path, target: &Target, program: Program, support: &Support) -> Result<Run, RunError> {
    let builder = Builder::new(procedure, target, program, support)?;
    let mut built = builder.build(ALL_TESTS)?;
    let names = builder.test_names()?;
    if names.is_empty() {
        let what = if program == Program::Reproducers { "reproducers" } else { "tests" };
        return Err(RunError::Build(format!("the procedure has no {what}")));
    }
    if matches!(built, Built::TooBig(_))
        && let Built::TooBig(reason) = builder.build(0..0)?
    {
        return Err(RunError::Build(format!("the image is too big even without tests: {reason}")));
    }

    let (mut outcomes, mut images) = (Vec::<Outcome>::new(), Vec::new());
    let mut per_image = names.len();
    let mut tests = 0..names.len();
    loop {
        match &built {
            Built::TooBig(_) if tests.len() > 1 => per_image = tests.len().div_ceil(2),
            Built::TooBig(reason) => outcomes.push((Verdict::Lost, vec![format!("too big for the target: {reason}")])),
            Built::Image(size) => {
                images.extend(size);
                match start(&builder, target, tests.clone()) {
                    Ok(more) => outcomes.extend(more),
                    Err(error) if outcomes.is_empty() => return Err(error),
                    Err(error) => outcomes.resize(names.len(), (Verdict::Lost, vec![format!("not run: {error}")])),
                }
            }
        }
        tests = outcomes.len()..names.len().min(outcomes.len() + per_image);
        if tests.is_empty() {
            break;
        }
        // A program on a POSIX system can be told where to go on. A device needs a new image.
        if target.results != Channel::Stdout || per_image < names.len() {
            built = builder.build(tests.clone())?;
        }
    }
    let result = |(name, (verdict, messages))| TestResult { name, verdict, messages };
    Ok(Run { tests: names.into_iter().zip(outcomes).map(result).collect(), images })
}

/// Starts the image once. It yields an outcome for at least the first of `tests`.
fn start(builder: &Builder, target: &Target, tests: Range<usize>) -> Result<Vec<Outcome>, RunError> {
    let is_hosted = target.results == Channel::Stdout;
    let arguments = ["--frames".into(), builder.id.to_string(), tests.start.to_string()];
    let mut link = Link::open(target, &builder.image(), if is_hosted { &arguments } else { &[] })?;
    let mut session = Session::new(builder.id, tests);
    let mut deadline = Instant::now() + target.start_timeout;
    let mut is_finished = false;
    let mishap = loop {
        match link.next(deadline) {
            Event::Line(line) => match session.line(&line) {
                Step::Nothing => {}
                Step::Progress => deadline = Instant::now() + target.timeout,
                // It has yet to write its profile, and a sanitizer may still object.
                Step::Finished if is_hosted => is_finished = true,
                Step::Finished => break None,
                Step::Broken(verdict, reason) => break Some((verdict, reason)),
            },
            Event::Closed(_) if is_finished && link.exit_status().is_some_and(|status| status.success()) => break None,
            Event::Closed(reason) => break Some((if is_hosted { Verdict::Crashed } else { Verdict::Lost }, reason)),
            Event::Silence => {
                let waited = if session.has_started() { target.timeout } else { target.start_timeout };
                break Some((Verdict::Hung, format!("no result within {} s", waited.as_secs_f64())));
            }
        }
    };
    match mishap {
        Some((_, reason)) if !session.has_started() => {
            let message =
                [vec![format!("the tests did not start on {}: {reason}", target.name)], session.noise()].concat();
            let is_board = !matches!(target.runner, Runner::Command { parallel: true, .. });
            Err(if is_board { RunError::Setup } else { RunError::Build }(message.join("\n")))
        }
        mishap => Ok(session.finish(mishap)),
    }
}
