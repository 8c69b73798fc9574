//! Runs clang, loads its bitcode and lowers it to the IR. Nothing outside this module names LLVM.

use crate::config::ExternalContract;
use crate::ir;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default)]
pub struct Request {
    /// C, bitcode, textual IR, or an object with embedded bitcode.
    pub source: PathBuf,
    /// Where clang runs, and what relative paths start from.
    pub directory: PathBuf,
    /// The user's compiler flags.
    pub flags: Vec<String>,
    /// Triple, CPU, ABI and sysroot.
    pub target_flags: Vec<String>,
    pub mcdc: bool,
    pub contracts: Vec<ExternalContract>,
}

#[derive(Clone, Debug)]
pub struct Loaded {
    pub unit: ir::Unit,
    /// Every file that was read, by absolute path.
    pub dependencies: Vec<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

pub fn load(_request: &Request) -> Result<Loaded, Error> {
    Err(Error("the front end is not built yet".into()))
}

/// Copies the bitcode of a whole test program from `input` to `output`, with `changes` made to the unit.
pub fn rewrite(_input: &Path, _output: &Path, _changes: &ir::Rewrite) -> Result<(), Error> {
    Err(Error("the rewriter is not built yet".into()))
}

/// The clang whose bitcode this build of ctgen reads.
pub fn clang() -> Result<PathBuf, Error> {
    Ok("clang-19".into())
}

/// Such as `19.1.7`. Starts clang.
pub fn clang_version() -> Result<String, Error> {
    Ok(llvm_version())
}

/// The version of the linked LLVM, such as `19.1.7`.
pub fn llvm_version() -> String {
    let (major, minor, patch) = inkwell::support::get_llvm_version();
    format!("{major}.{minor}.{patch}")
}
