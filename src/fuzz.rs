//! Entry points for `cargo fuzz`, one for each parser that we wrote. Each says whether the input was accepted.
//! The test replays `fuzz/seeds`, which is where an input that once broke something belongs.

use crate::config::{CompileCommands, Flags, Origin, Project, split_command};
use crate::{emit, target};
use std::path::Path;

const NOWHERE: &str = "/nowhere";

/// The three files of a procedure, with a form feed between them.
pub fn rt_tester(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let names = ["conf/unit.conf", "specs/f.rts", "stubs/local.stubs"];
    let files: Vec<emit::File> =
        names.iter().zip(text.split('\x0c')).map(|(name, text)| (name.to_string(), text.into())).collect();
    emit::translate(&files).is_ok()
}

pub fn device_output(input: &[u8]) -> bool {
    target::passes_on_output(input)
}

/// Inputs that would make ctgen open other files are left out.
fn names_a_file(input: &[u8]) -> bool {
    input.contains(&b'@') || String::from_utf8_lossy(input).contains("contracts")
}

/// One command line, or a whole `compile_commands.json`.
pub fn command_line(input: &[u8]) -> bool {
    if names_a_file(input) {
        return false;
    }
    let text = String::from_utf8_lossy(input);
    if let Ok(commands) = CompileCommands::parse(&Path::new(NOWHERE).join("compile_commands.json"), &text) {
        return commands.sources().all(|source| commands.flags(source).is_ok());
    }
    let words = split_command(&text).unwrap_or_default();
    let [_, build] = [Origin::User, Origin::Build].map(|origin| Flags::new(&words, Path::new(NOWHERE), origin));
    build.is_ok_and(|flags| {
        assert!(flags.include_folders().all(Path::is_absolute), "{flags:?}");
        !flags.kept.is_empty()
    })
}

pub fn project_file(input: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    !names_a_file(input) && Project::read(file.path(), Path::new(NOWHERE)).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_valid_seeds_are_accepted() {
        let replay = |name: &str, accepts: fn(&[u8]) -> bool| {
            for seed in std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds").join(name)).unwrap()
            {
                let seed = seed.unwrap();
                let is_valid = seed.file_name().to_string_lossy().starts_with("valid");
                assert_eq!(accepts(&std::fs::read(seed.path()).unwrap()), is_valid, "{}", seed.path().display());
            }
        };
        replay("rt_tester", rt_tester);
        replay("device_output", device_output);
        replay("command_line", command_line);
        replay("project_file", project_file);
    }
}
