//! A target's tools: how they are called, what must be installed, and how to get what is missing.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use super::RunError;
use super::process::{Process, find_program};
use crate::config::{Runner, SupportFile, Target};

const MESSAGE_LINES: usize = 30;
pub const CLANG: &str = if cfg!(feature = "llvm22") { "clang-22" } else { "clang-19" };

/// Debian's packages, for programs and folders whose package has another name.
const PACKAGES: [(&str, &str); 11] = [
    ("arm-none-eabi-gcc", "gcc-arm-none-eabi"),
    ("riscv64-unknown-elf-gcc", "gcc-riscv64-unknown-elf"),
    ("avr-gcc", "gcc-avr"),
    ("qemu-system-riscv32", "qemu-system-misc"),
    ("qemu-ppc", "qemu-user"),
    ("ld.lld-19", "lld-19"),
    ("ld.lld-22", "lld-22"),
    ("/usr/lib/picolibc/arm-none-eabi", "picolibc-arm-none-eabi"),
    ("/usr/lib/picolibc/riscv64-unknown-elf", "picolibc-riscv64-unknown-elf"),
    ("/usr/lib/avr", "avr-libc"),
    ("/usr/powerpc-linux-gnu", "libc6-dev-powerpc-cross libgcc-12-dev-powerpc-cross"),
];
const PACKAGED_UNDER_OWN_NAME: [&str; 6] = [CLANG, "make", "qemu-system-arm", "simavr", "gdb-multiarch", "openocd"];

#[derive(Clone, Debug)]
pub struct Requirement {
    /// A program, file or folder.
    pub name: String,
    pub found: Option<PathBuf>,
}

impl Requirement {
    pub fn packages(&self) -> Option<&'static str> {
        let renamed = PACKAGES.iter().find(|(name, _)| *name == self.name).map(|(_, packages)| *packages);
        renamed.or_else(|| PACKAGED_UNDER_OWN_NAME.into_iter().find(|name| *name == self.name))
    }

    fn into_result(self) -> Result<PathBuf, RunError> {
        let advice = match self.packages() {
            Some(packages) => format!("On Debian: {}", install_command(&[packages])),
            None => "Install it, or correct the target file".into(),
        };
        self.found.ok_or_else(|| RunError::Setup(format!("{} is missing. {advice}", self.name)))
    }
}

/// `--no-remove`, because QEMU's packages can conflict with a backported `qemu-utils`.
pub fn install_command(packages: &[&str]) -> String {
    format!("sudo apt-get install --no-remove {}", packages.join(" "))
}

/// The analysis's own clang if it is there, as that has the same version as the rewriter.
pub(super) fn clang() -> &'static str {
    if find_program(CLANG).is_none() && find_program("clang").is_some() { "clang" } else { CLANG }
}

pub(super) fn compiler(target: &Target) -> &str {
    target.compiler.as_deref().unwrap_or_else(|| clang())
}

pub(super) fn is_clang(driver: &str) -> bool {
    driver.rsplit('/').next().is_some_and(|name| name.contains("clang"))
}

pub(super) fn machine_flags(target: &Target, driver: &str) -> Vec<String> {
    let mut flags = if is_clang(driver) { target.analysis_flags() } else { target.flags.clone() };
    let headers = target.sysroot.iter().filter(|_| !is_clang(driver));
    flags.extend(headers.map(|root| format!("-isystem{}", root.join("include").display())));
    flags.extend(["-ffunction-sections".into(), "-fdata-sections".into()]);
    flags
}

/// Runs a step of a build in `folder`. If it fails, the error is the start of its output.
pub(super) fn execute(mut command: Command, folder: &Path) -> Result<(), RunError> {
    let program = command.get_program().to_string_lossy().into_owned();
    command.current_dir(folder).env("LC_ALL", "C");
    let cannot_run = |error| RunError::Setup(format!("cannot run {program}: {error}"));
    let (mut process, mut output) = Process::start(command).map_err(cannot_run)?;
    let mut bytes = Vec::new();
    output.read_to_end(&mut bytes).map_err(cannot_run)?;
    if process.wait(Duration::MAX).is_some_and(|status| status.success()) {
        return Ok(());
    }
    let text = String::from_utf8_lossy(&bytes);
    let is_news = |line: &&str| !(line.starts_with("make: *** [") && line.contains("] Error "));
    let lines: Vec<&str> = text.lines().filter(is_news).take(MESSAGE_LINES).collect();
    Err(RunError::Build(if lines.is_empty() { format!("{program} failed") } else { lines.join("\n") }))
}

fn program(name: &str) -> Requirement {
    Requirement { name: name.into(), found: find_program(name) }
}

pub(super) fn require(name: &str) -> Result<PathBuf, RunError> {
    program(name).into_result()
}

pub(super) fn require_all(target: &Target) -> Result<(), RunError> {
    requirements(target).into_iter().try_for_each(|requirement| requirement.into_result().map(drop))
}

pub fn requirements(target: &Target) -> Vec<Requirement> {
    let lld = clang().replace("clang", "ld.lld");
    let mut programs = vec!["make", clang()];
    programs.extend([&target.compiler, &target.linker].into_iter().flatten().map(String::as_str));
    programs.extend(target.linker_flags.iter().any(|flag| flag == "-fuse-ld=lld").then_some(lld.as_str()));
    let commands = match &target.runner {
        Runner::Command { command, .. } => [command.first(), None],
        Runner::Gdb { gdb, server, .. } => [Some(gdb), server.first()],
        Runner::Serial { flash, .. } => [flash.first(), None],
    };
    programs.extend(commands.into_iter().flatten().map(String::as_str).filter(|name| *name != "{image}"));
    programs.dedup();

    let mut requirements: Vec<Requirement> = programs.into_iter().map(program).collect();
    let file = |path: &PathBuf, proof: PathBuf| Requirement {
        name: path.display().to_string(),
        found: proof.exists().then(|| path.clone()),
    };
    requirements.extend(target.sysroot.iter().map(|root| file(root, root.join("include/string.h"))));
    for support in target.startup.iter().chain(&target.linker_script) {
        if let SupportFile::Path(path) = support {
            requirements.push(file(path, path.clone()));
        }
    }
    requirements
}
