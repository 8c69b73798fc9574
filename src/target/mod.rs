//! Builds a procedure for a target, runs it there and reads the verdicts.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::config::Target;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The program that translates and rewrites during the build; by default this one.
    pub ctgen: Option<PathBuf>,
    /// Run the reproducers instead of the tests.
    pub reproducers: bool,
    /// Added to the compiler's and the linker's flags, such as sanitizers.
    pub flags: Vec<String>,
    /// For one test, instead of the target's.
    pub timeout: Option<Duration>,
}

/// It has at least one test.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Run {
    pub tests: Vec<TestResult>,
    /// Empty for a target that states no memory sizes.
    pub images: Vec<ImageSize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TestResult {
    pub name: String,
    pub verdict: Verdict,
    /// Why it did not pass.
    pub messages: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Pass,
    Fail,
    Crashed,
    Hung,
    /// It did not run, or its result was lost on the way.
    Lost,
}

/// In bytes. `ram` is without the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ImageSize {
    pub flash: u64,
    pub ram: u64,
}

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// This procedure does not translate, compile or link, or has no tests.
    #[error("{0}")]
    Build(String),
    /// A tool is missing, or the target does not answer. Other procedures would fare no better.
    #[error("{0}")]
    Setup(String),
}

/// Builds the procedure from today's sources, translating it again if it was edited, and runs it.
pub fn run(_procedure: &Path, _target: &Target, _options: &Options) -> Result<Run, RunError> {
    Err(RunError::Setup("running is not implemented".into()))
}
