//! Writes a suite as an RT-Tester procedure, and translates a procedure to C. It does no I/O.

mod code;
mod contract;
mod driver;
mod linkage;
mod literal;
mod rt_tester;
mod series;
mod statement;
mod stubs;
#[cfg(test)]
mod tests;
mod translate;
mod unity;

use serde::{Deserialize, Serialize};

pub use linkage::is_library_name;
pub use translate::translate;

use crate::suite::{Rewrite, Suite};

/// A path with `/` between its parts, and the file's text.
pub type File = (String, String);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    #[default]
    RtTester,
    /// A Unity test file, beside the RT-Tester files that `ctgen run` runs.
    Unity,
}

#[derive(Clone, Debug, Default)]
pub struct BuildInfo {
    /// The unit's source. Here and below, a path is absolute or starts with `PROJECT_VARIABLE`.
    pub unit: String,
    /// The unit's own flags, without the target's.
    pub flags: Vec<String>,
    /// The name of the clang whose bitcode this ctgen reads.
    pub clang: String,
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

/// Stands for the project's folder, which `ctgen.mk` fills in.
pub const PROJECT_VARIABLE: &str = "${CTGEN_PROJECT}";

/// Whether `ctgen.mk` can hand the path to a compiler as it is.
pub fn is_plain_path(path: &str) -> bool {
    !path.contains(['"', '\\', '\n', '\r']) && !path.contains("??")
}

fn within_project(path: &str) -> Option<&str> {
    path.strip_prefix(PROJECT_VARIABLE)?.strip_prefix('/')
}

/// The folders of a procedure whose files say what its tests do. `translate` picks its own from them.
pub const SOURCE_FOLDERS: [&str; 5] = ["conf", "inc", "specs", "stubs", "reproducers"];

/// What `translate` writes lies in this folder. It follows from the other files, so a change there is no hand edit.
pub const TRANSLATION_FOLDER: &str = "c";

/// All files of a procedure, its translation included.
pub fn procedure(suite: &Suite, build: &BuildInfo) -> Result<Vec<File>, TranslateError> {
    if build.unit.contains(['\n', '\r']) || build.unit.contains('"') && build.unit.contains('>') {
        let message = format!("C cannot include a file with the path {:?}; rename it", build.unit);
        return Err(TranslateError { file: linkage::UNIT_HEADER.into(), line: 1, message });
    }
    let mut files = rt_tester::files(suite, build);
    files.extend(translate(&files)?);
    files.push((linkage::UNIT_HEADER.into(), linkage::unit_header(suite, &build.unit)));
    files.push((linkage::LINKAGE_HEADER.into(), linkage::linkage_header(suite, &build.runtime)));
    files.push(("Makefile".into(), makefile(suite, build)));
    if let Some(declarations) = &suite.linkage.declarations {
        let title = code::comment("The unit is bitcode. These declarations come from its debug information.");
        files.push((linkage::DECLARATIONS_HEADER.into(), format!("{title}\n{declarations}")));
    }
    if let Some(rewrite) = &suite.rewrite {
        let bitcode_unit = suite.linkage.declarations.as_ref().map(|_| build.unit.clone());
        let rewrite = Rewrite { bitcode_unit, ..rewrite.clone() };
        let plan = serde_json::to_string_pretty(&Plan { format: PLAN_FORMAT, rewrite });
        files.push((PLAN_PATH.into(), plan.expect("a plan is plain data") + "\n"));
    }
    if build.format == Format::Unity {
        files.push(unity::file(suite, build));
    }
    Ok(files)
}

fn makefile(suite: &Suite, build: &BuildInfo) -> String {
    let word = |text: &str| code::shell_word(text).replace('$', "$$").replace('#', "\\#");
    let mut text =
        format!("# `make check` builds and runs the tests. ctgen.mk has the rules.\nRUNTIME = {}\n", build.runtime);
    let path =
        |text: &str| within_project(text).map_or(word(text), |rest| format!("\"$$CTGEN_PROJECT\"/{}", word(rest)));
    if within_project(&build.unit).is_some() {
        text += &format!("UNIT = {}\n", path(&build.unit));
    }
    text += &format!("CLANG_NAME = {}\n", word(&build.clang));
    if let Some(target) = &build.target {
        text += &format!("TARGET = {}\n", path(target));
    }
    if suite.rewrite.is_some() {
        text += &format!("REWRITE = {PLAN_PATH}\n");
    }
    if suite.wraps_constant_shifts {
        text +=
            "# The unit shifts a constant into the sign bit, as in `1 << 31`. The report lists that as a finding.\n";
        text += "TOLERATED = shift-base\n";
    }
    let is_abi = |flag: &&String| {
        matches!(flag.as_str(), "-m32" | "-m64" | "-mx32" | "-pthread") || flag.starts_with("--target=")
    };
    for flag in build.flags.iter().filter(is_abi) {
        text += &format!("ABI_FLAGS += {}\n", word(flag));
    }
    text + "include $(RUNTIME)/ctgen.mk\n"
}

macro_rules! embedded {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../c-runtime/", $name)))),*] };
}

/// The files that all procedures of an output folder share, by name.
pub fn runtime_files() -> &'static [(&'static str, &'static str)] {
    embedded!(
        "ctgen.mk",
        "ctgen.h",
        "ctgen.c",
        "ctgen_annotations.h",
        "ctgen_board.h",
        "ctgen_device.c",
        "ctgen_frames.c",
        "ctgen_hooks.h",
        "ctgen_host.c",
        "ctgen_port.h",
        "ctgen_startup.h",
        "ctgen_unity.h",
        "rtt_annotations.h"
    )
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Plan {
    format: u32,
    rewrite: Rewrite,
}

const PLAN_FORMAT: u32 = 1;
const PLAN_PATH: &str = "conf/rewrite.json";

/// Reads a procedure's `conf/rewrite.json`.
pub fn read_plan(text: &str) -> Result<Rewrite, String> {
    match serde_json::from_str::<Plan>(text).map_err(|error| error.to_string())? {
        Plan { format: PLAN_FORMAT, rewrite } => Ok(rewrite),
        Plan { format, .. } => {
            Err(format!("this ctgen reads format {PLAN_FORMAT}, not {format}; run `ctgen gen` again"))
        }
    }
}
