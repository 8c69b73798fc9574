//! Reads a target's YAML file and those that it extends.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Deserializer};

use super::{Channel, Memory, Runner, SupportFile, Target};
use crate::config::text::{InputError, nearest_names};
use crate::config::yaml;

const MAX_EXTENDS: usize = 8;
const MAX_SECONDS: f64 = 86_400.0;

pub(super) const BUILT_IN: [(&str, &str); 6] = [
    ("host", include_str!("../../../configs/targets/host.yaml")),
    ("cortex-m3", include_str!("../../../configs/targets/cortex-m3.yaml")),
    ("cortex-m4f", include_str!("../../../configs/targets/cortex-m4f.yaml")),
    ("rv32", include_str!("../../../configs/targets/rv32.yaml")),
    ("ppc", include_str!("../../../configs/targets/ppc.yaml")),
    ("avr", include_str!("../../../configs/targets/avr.yaml")),
];

const SUPPORT_FILES: [(&str, &str); 4] = [
    ("cortex-m.c", include_str!("../../../toolchain/cortex-m.c")),
    ("riscv.c", include_str!("../../../toolchain/riscv.c")),
    ("avr.c", include_str!("../../../toolchain/avr.c")),
    ("bare-metal.ld", include_str!("../../../toolchain/bare-metal.ld")),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "keys and values, such as `version: 1`")]
struct File {
    version: Option<u32>,
    extends: Option<String>,
    description: Option<String>,
    triple: Option<String>,
    flags: Option<Vec<String>>,
    clang_flags: Option<Vec<String>>,
    sysroot: Option<PathBuf>,
    compiler: Option<String>,
    compiler_flags: Option<Vec<String>>,
    linker: Option<String>,
    linker_flags: Option<Vec<String>>,
    startup: Option<Vec<String>>,
    linker_script: Option<String>,
    memory: Option<Memory>,
    results: Option<Channel>,
    runner: Option<RunnerFile>,
    timeout: Option<f64>,
    start_timeout: Option<f64>,
}

/// The keys of all kinds in one struct, because a tagged enum would lose the line of an error.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a runner with a `kind`")]
struct RunnerFile {
    kind: RunnerKind,
    command: Option<Vec<String>>,
    parallel: Option<bool>,
    gdb: Option<String>,
    address: Option<String>,
    server: Option<Vec<String>>,
    before_load: Option<Vec<String>>,
    after_load: Option<Vec<String>>,
    flash: Option<Vec<String>>,
    port: Option<PathBuf>,
    baud: Option<u32>,
    shared_port: Option<bool>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum RunnerKind {
    Command,
    Gdb,
    Serial,
}

/// What is wrong, and the keys that lead to its line.
struct Fault(Vec<&'static str>, String);

pub(super) fn load(name_or_path: &str, folder: &Path) -> Result<Target, String> {
    load_chain(name_or_path, folder, 0)
}

fn load_chain(name_or_path: &str, folder: &Path, depth: usize) -> Result<Target, String> {
    let (name, read) = match BUILT_IN.iter().find(|(name, _)| *name == name_or_path) {
        Some((name, text)) => (PathBuf::from(name), yaml::parse(Path::new(name), text)),
        None => {
            let path = find(name_or_path, folder)?;
            (path.clone(), yaml::read(&path))
        }
    };
    let (file, outline): (File, _) = read.map_err(|error| error.to_string())?;
    let placed = |Fault(keys, message)| {
        let line = keys.iter().fold(&outline, |outline, key| outline.get(key)).line();
        InputError::at(&name, line, message).to_string()
    };
    if file.version.is_none() {
        return Err(placed(Fault(Vec::new(), "add `version: 1` at the top".into())));
    }
    let folder = name.parent().unwrap_or(folder);
    let mut target = match &file.extends {
        Some(_) if depth == MAX_EXTENDS => {
            let message = format!("`extends` forms a circle, or a chain of more than {MAX_EXTENDS} files");
            return Err(placed(Fault(vec!["extends"], message)));
        }
        Some(parent) => {
            if !Target::built_in_names().any(|name| name == parent) {
                find(parent, folder).map_err(|message| placed(Fault(vec!["extends"], message)))?;
            }
            load_chain(parent, folder, depth + 1)?
        }
        None => blank(),
    };
    apply(file, folder, &mut target).map_err(placed)?;
    // A file that others extend may leave things to them.
    if depth == 0 {
        check_whole(&target).map_err(placed)?;
    }
    Ok(Target { name: name.display().to_string(), ..target })
}

fn find(name: &str, folder: &Path) -> Result<PathBuf, String> {
    let path = folder.join(name);
    if path.exists() {
        return Ok(crate::config::absolute(Path::new("."), &path));
    }
    if path.extension().is_some() {
        return Err(format!("there is no target file {}", path.display()));
    }
    let names: Vec<_> = Target::built_in_names().collect();
    Err(format!("unknown target `{name}`{} Give one of {}, or a YAML file", guess(name, &names, ""), names.join(", ")))
}

fn check_whole(target: &Target) -> Result<(), Fault> {
    let (key, message) = match (&target.runner, target.results) {
        (Runner::Command { command, .. }, _) if command.is_empty() => {
            ("runner", "add a `runner`, or extend a target that has one")
        }
        (Runner::Gdb { .. }, Channel::Stdout | Channel::Uart) => {
            ("runner", "the gdb runner needs `results: ram` or `semihosting`")
        }
        (Runner::Serial { .. }, results) if results != Channel::Uart => {
            ("runner", "the serial runner needs `results: uart`")
        }
        (Runner::Command { .. }, Channel::Ram) => ("results", "`results: ram` needs the gdb runner"),
        _ if matches!(target.linker_script, Some(SupportFile::BuiltIn { .. })) && target.memory.is_none() => {
            ("linker_script", "the built-in linker script needs `memory`")
        }
        _ if target.memory.is_some_and(|memory| memory.stack >= memory.ram.size) => {
            ("memory", "`memory.stack` must be smaller than `memory.ram.size`")
        }
        _ => return Ok(()),
    };
    Err(Fault(vec![key], message.into()))
}

fn blank() -> Target {
    Target {
        name: String::new(),
        description: String::new(),
        triple: None,
        flags: Vec::new(),
        clang_flags: Vec::new(),
        sysroot: None,
        compiler: None,
        compiler_flags: Vec::new(),
        linker: None,
        linker_flags: Vec::new(),
        startup: Vec::new(),
        linker_script: None,
        memory: None,
        results: Channel::Stdout,
        runner: Runner::Command { command: Vec::new(), parallel: false },
        timeout: Duration::from_secs(10),
        start_timeout: Duration::from_secs(60),
    }
}

/// Each key replaces the whole value of the target that the file extends.
fn apply(file: File, folder: &Path, target: &mut Target) -> Result<(), Fault> {
    fn set<T>(place: &mut T, value: Option<T>) {
        if let Some(value) = value {
            *place = value;
        }
    }
    let startup = file.startup.map(|names| names.iter().map(|name| support_file("startup", name, folder)).collect());
    target.description = file.description.unwrap_or_default();
    set(&mut target.triple, file.triple.map(Some));
    set(&mut target.flags, file.flags);
    set(&mut target.clang_flags, file.clang_flags);
    set(&mut target.sysroot, file.sysroot.map(|path| Some(folder.join(path))));
    set(&mut target.compiler, file.compiler.map(|name| Some(program(name, folder))));
    set(&mut target.compiler_flags, file.compiler_flags);
    set(&mut target.linker, file.linker.map(|name| Some(program(name, folder))));
    set(&mut target.linker_flags, file.linker_flags);
    set(&mut target.startup, startup.transpose()?);
    let linker_script = file.linker_script.map(|name| support_file("linker_script", &name, folder).map(Some));
    set(&mut target.linker_script, linker_script.transpose()?);
    set(&mut target.memory, file.memory.map(Some));
    set(&mut target.results, file.results);
    set(&mut target.runner, file.runner.map(|file| runner(file, folder)).transpose()?);
    set(&mut target.timeout, file.timeout.map(|value| seconds("timeout", value)).transpose()?);
    set(&mut target.start_timeout, file.start_timeout.map(|value| seconds("start_timeout", value)).transpose()?);
    Ok(())
}

fn runner(file: RunnerFile, folder: &Path) -> Result<Runner, Fault> {
    let keys = [
        ("command", file.command.is_some(), RunnerKind::Command),
        ("parallel", file.parallel.is_some(), RunnerKind::Command),
        ("gdb", file.gdb.is_some(), RunnerKind::Gdb),
        ("address", file.address.is_some(), RunnerKind::Gdb),
        ("server", file.server.is_some(), RunnerKind::Gdb),
        ("before_load", file.before_load.is_some(), RunnerKind::Gdb),
        ("after_load", file.after_load.is_some(), RunnerKind::Gdb),
        ("flash", file.flash.is_some(), RunnerKind::Serial),
        ("port", file.port.is_some(), RunnerKind::Serial),
        ("baud", file.baud.is_some(), RunnerKind::Serial),
        ("shared_port", file.shared_port.is_some(), RunnerKind::Serial),
    ];
    if let Some(&(key, ..)) = keys.iter().find(|(_, is_given, kind)| *is_given && *kind != file.kind) {
        return Err(Fault(
            vec!["runner", key],
            format!("`runner.{key}` belongs to another `kind` of runner; remove it"),
        ));
    }
    let missing = |key: &str| Fault(vec!["runner"], format!("this kind of runner needs `runner.{key}`"));
    let command = |words: Option<Vec<String>>| {
        let mut words = words?.into_iter();
        let first = words.next().map(|name| program(name, folder))?;
        Some([first].into_iter().chain(words).collect::<Vec<_>>())
    };
    Ok(match file.kind {
        RunnerKind::Command => Runner::Command {
            command: command(file.command).ok_or_else(|| missing("command"))?,
            parallel: file.parallel.unwrap_or(false),
        },
        RunnerKind::Gdb => Runner::Gdb {
            gdb: file.gdb.map_or("gdb-multiarch".into(), |name| program(name, folder)),
            address: file.address.ok_or_else(|| missing("address"))?,
            server: command(file.server).unwrap_or_default(),
            before_load: file.before_load.unwrap_or_default(),
            after_load: file.after_load.unwrap_or_default(),
        },
        RunnerKind::Serial => Runner::Serial {
            flash: command(file.flash).ok_or_else(|| missing("flash"))?,
            port: folder.join(file.port.ok_or_else(|| missing("port"))?),
            baud: file.baud.unwrap_or(115_200),
            shared_port: file.shared_port.unwrap_or(false),
        },
    })
}

/// A bare name is looked up on `PATH` later; a path is relative to the file.
fn program(name: String, folder: &Path) -> String {
    if name.contains('/') { folder.join(name).display().to_string() } else { name }
}

fn support_file(key: &'static str, name: &str, folder: &Path) -> Result<SupportFile, Fault> {
    let Some(wanted) = name.strip_prefix("builtin:") else {
        return Ok(SupportFile::Path(folder.join(name)));
    };
    let found = SUPPORT_FILES.iter().find(|(name, _)| *name == wanted);
    found.map(|&(name, text)| SupportFile::BuiltIn { name, text }).ok_or_else(|| {
        let names = SUPPORT_FILES.map(|(name, _)| name);
        let guess = guess(wanted, &names, "builtin:");
        Fault(vec![key], format!("there is no `{name}`{guess} Built in are {}", names.join(", ")))
    })
}

fn seconds(key: &'static str, value: f64) -> Result<Duration, Fault> {
    if value > 0.0 && value <= MAX_SECONDS {
        Ok(Duration::from_secs_f64(value))
    } else {
        Err(Fault(vec![key], format!("`{key}` is in seconds, above 0 and at most {MAX_SECONDS}")))
    }
}

pub(super) fn default_stack() -> u64 {
    2048
}

pub(super) fn size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let text = String::deserialize(deserializer)?;
    let units = [("K", 1 << 10), ("M", 1 << 20), ("", 1)];
    let bytes = units.iter().find_map(|(suffix, unit)| {
        let digits = text.strip_suffix(suffix)?;
        let number = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| u64::from_str_radix(hex, 16));
        number.ok()?.checked_mul(*unit)
    });
    bytes.ok_or_else(|| serde::de::Error::custom(format!("`{text}` is no size; write 2048, 0x800, 2K or 1M")))
}

/// The end of a sentence about an unknown name.
fn guess(name: &str, known: &[&str], prefix: &str) -> String {
    let nearest = nearest_names(name, known.iter().copied());
    nearest.first().map_or(".".into(), |nearest| format!("; did you mean `{prefix}{nearest}`?"))
}
