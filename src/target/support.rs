//! The runtime and the start-up code, compiled once for all procedures of a run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use super::{RunError, tools};
use crate::config::{Channel, Memory, SupportFile, Target};

pub struct Support {
    /// The runtime's sources. Absolute.
    runtime: PathBuf,
    scratch: tempfile::TempDir,
    /// By the target's name.
    built: Mutex<BTreeMap<String, Result<Linkables, RunError>>>,
}

#[derive(Clone)]
pub(super) struct Linkables {
    pub objects: Vec<PathBuf>,
    pub linker_script: Option<PathBuf>,
}

impl Support {
    pub fn new(runtime: &Path) -> Result<Support, RunError> {
        let failed = |error| RunError::Setup(format!("cannot use the temporary folder: {error}; check TMPDIR"));
        let (runtime, scratch) = (std::path::absolute(runtime).map_err(failed)?, tempfile::tempdir().map_err(failed)?);
        Ok(Support { runtime, scratch, built: Mutex::default() })
    }

    pub(super) fn for_target(&self, target: &Target) -> Result<Linkables, RunError> {
        let mut built = self.built.lock().unwrap();
        let prefix = self.scratch.path().join(built.len().to_string());
        built.entry(target.name.clone()).or_insert_with(|| self.build(target, &prefix)).clone()
    }

    /// The names of the files that it writes start with `prefix`.
    fn build(&self, target: &Target, prefix: &Path) -> Result<Linkables, RunError> {
        let (port, channel) = match target.results {
            Channel::Stdout => ("host", "STDOUT"),
            Channel::Semihosting => ("device", "SEMIHOSTING"),
            Channel::Uart => ("device", "UART"),
            Channel::Ram => ("device", "RAM"),
        };
        let mut sources = vec![self.runtime.join(format!("ctgen_{port}.c"))];
        for file in &target.startup {
            sources.push(on_disk(file, "", prefix)?);
        }
        let compiler = tools::compiler(target);
        let compile = |(number, source): (usize, &PathBuf)| {
            let object = prefix.with_extension(format!("{number}.o"));
            let mut command = Command::new(tools::require(compiler)?);
            command.args(tools::machine_flags(target, compiler)).args(&target.compiler_flags);
            command.arg("-I").arg(&self.runtime).arg(format!("-DCTGEN_{channel}"));
            command.arg("-c").arg(source).arg("-o").arg(&object);
            tools::execute(command, target.folder().unwrap_or(&self.runtime)).map(|()| object)
        };
        let objects = sources.iter().enumerate().map(compile).collect::<Result<_, _>>()?;
        let memory = target.memory.map(memory_map).unwrap_or_default();
        let linker_script = target.linker_script.as_ref().map(|script| on_disk(script, &memory, prefix)).transpose()?;
        Ok(Linkables { objects, linker_script })
    }
}

/// A built-in file is written out, after `preamble`.
fn on_disk(file: &SupportFile, preamble: &str, prefix: &Path) -> Result<PathBuf, RunError> {
    match file {
        SupportFile::Path(path) => Ok(path.clone()),
        SupportFile::BuiltIn { name, text } => {
            let path = prefix.with_extension(name);
            let written = std::fs::write(&path, format!("{preamble}{text}"));
            written.map_err(|error| RunError::Setup(format!("cannot write {}: {error}", path.display())))?;
            Ok(path)
        }
    }
}

fn memory_map(Memory { flash, ram, stack }: Memory) -> String {
    format!(
        "MEMORY {{\n    flash (rx) : ORIGIN = {:#x}, LENGTH = {:#x}\n    ram (rw) : ORIGIN = {:#x}, LENGTH = {:#x}\n}}\n\
         ctgen_stack_size = {stack:#x};\n\n",
        flash.origin, flash.size, ram.origin, ram.size
    )
}
