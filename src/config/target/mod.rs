//! Target descriptions: how to analyse, build and run for one kind of machine.

mod file;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    /// What `Target::load` takes to load it again: a built-in name or an absolute path.
    pub name: String,
    pub description: String,
    /// `None` for the host.
    pub triple: Option<String>,
    /// CPU and ABI, for the analysis, the compiler and the linker alike.
    pub flags: Vec<String>,
    /// Flags that only clang gets, to make it agree with a vendor's compiler.
    pub clang_flags: Vec<String>,
    /// The C library's headers are in its `include` folder.
    pub sysroot: Option<PathBuf>,
    /// `None` for clang.
    pub compiler: Option<String>,
    pub compiler_flags: Vec<String>,
    /// The compiler driver that links; `None` for the compiler.
    pub linker: Option<String>,
    pub linker_flags: Vec<String>,
    pub startup: Vec<SupportFile>,
    pub linker_script: Option<SupportFile>,
    pub memory: Option<Memory>,
    pub results: Channel,
    pub runner: Runner,
    /// How long one test may take.
    pub timeout: Duration,
    /// How long flashing and booting may take.
    pub start_timeout: Duration,
}

#[derive(Clone, Debug, PartialEq)]
pub enum SupportFile {
    BuiltIn { name: &'static str, text: &'static str },
    Path(PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Memory {
    pub flash: Region,
    pub ram: Region,
    /// The part of `ram` that is kept free.
    #[serde(default = "file::default_stack", deserialize_with = "file::size")]
    pub stack: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Region {
    pub origin: u64,
    #[serde(deserialize_with = "file::size")]
    pub size: u64,
}

/// How results leave the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Channel {
    /// The target has a POSIX system.
    Stdout,
    Semihosting,
    /// The start-up code supplies `ctgen_board_put`.
    Uart,
    /// A buffer that the debugger empties.
    Ram,
}

/// In commands, `{image}` stands for the ELF file.
#[derive(Clone, Debug, PartialEq)]
pub enum Runner {
    Command {
        command: Vec<String>,
        /// It starts an emulator, so any number can run at once.
        parallel: bool,
    },
    Gdb {
        gdb: String,
        address: String,
        /// Started for each image; empty if the server is already running.
        server: Vec<String>,
        before_load: Vec<String>,
        after_load: Vec<String>,
    },
    Serial {
        flash: Vec<String>,
        port: PathBuf,
        baud: u32,
        /// The flash command uses the port too, so ctgen opens it only afterwards.
        shared_port: bool,
    },
}

/// A message that names the file, the place and the next step.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct TargetError(String);

impl Target {
    /// Loads a built-in target by name, or a YAML file by path.
    pub fn load(name_or_path: &str) -> Result<Target, TargetError> {
        Target::load_from(name_or_path, Path::new(""))
    }

    /// As `load`, with a relative path taken from `folder`.
    pub fn load_from(name_or_path: &str, folder: &Path) -> Result<Target, TargetError> {
        file::load(name_or_path, folder).map_err(TargetError)
    }

    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        file::BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// That of its file, where its commands start. A built-in target has none.
    pub fn folder(&self) -> Option<&Path> {
        Path::new(&self.name).parent().filter(|folder| folder.is_absolute())
    }

    pub fn is_host(&self) -> bool {
        self.name == "host"
    }

    /// What makes clang see a unit as this target does.
    pub fn analysis_flags(&self) -> Vec<String> {
        let mut flags: Vec<String> = self.triple.iter().map(|triple| format!("--target={triple}")).collect();
        flags.extend(self.flags.iter().chain(&self.clang_flags).cloned());
        if let Some(sysroot) = &self.sysroot {
            flags.extend(["-nostdlibinc".into(), format!("-idirafter{}", sysroot.join("include").display())]);
        }
        flags
    }
}
