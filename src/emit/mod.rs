//! Writes a suite as an RT-Tester procedure, and translates a procedure to C. It does no I/O.

use serde::{Deserialize, Serialize};

use crate::suite::{Rewrite, Suite};

/// A path with `/` between its parts, and the file's text.
pub type File = (String, String);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    #[default]
    RtTester,
    Unity,
}

#[derive(Clone, Debug, Default)]
pub struct BuildInfo {
    /// The unit's source: absolute, or relative to the procedure.
    pub unit: String,
    /// The unit's own flags, without the target's. Paths are absolute, or relative to the procedure.
    pub flags: Vec<String>,
    /// The folder that holds `runtime_files`, relative to the procedure.
    pub runtime: String,
    /// `Target::name`, or `None` for the host.
    pub target: Option<String>,
    pub format: Format,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}:{line}: {message}")]
pub struct TranslateError {
    /// Relative to the procedure.
    pub file: String,
    pub line: u32,
    pub message: String,
}

/// The folders of a procedure whose files `translate` wants. It ignores the files that are not its own.
pub const SOURCE_FOLDERS: [&str; 4] = ["conf", "specs", "stubs", "reproducers"];

/// What `translate` writes lies in this folder. It follows from the other files, so a change there is no hand edit.
pub const TRANSLATION_FOLDER: &str = "c";

/// All files of a procedure, its translation included.
pub fn procedure(_suite: &Suite, _build: &BuildInfo) -> Result<Vec<File>, TranslateError> {
    Ok(Vec::new())
}

/// From the files in `SOURCE_FOLDERS` to those in `TRANSLATION_FOLDER`.
pub fn translate(_sources: &[File]) -> Result<Vec<File>, TranslateError> {
    Ok(Vec::new())
}

/// The files that all procedures of an output folder share, by name.
pub fn runtime_files() -> &'static [(&'static str, &'static str)] {
    &[]
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Plan {
    format: u32,
    rewrite: Rewrite,
}

const PLAN_FORMAT: u32 = 1;

/// Reads a procedure's `conf/rewrite.json`.
pub fn read_plan(text: &str) -> Result<Rewrite, String> {
    match serde_json::from_str::<Plan>(text).map_err(|error| error.to_string())? {
        Plan { format: PLAN_FORMAT, rewrite } => Ok(rewrite),
        Plan { format, .. } => {
            Err(format!("this ctgen reads format {PLAN_FORMAT}, not {format}; run `ctgen gen` again"))
        }
    }
}
