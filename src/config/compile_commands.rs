//! Reads a build's `compile_commands.json`.

use super::flags::{Flags, Origin, absolute, split_command};
use super::text::{self, InputError};
use serde::Deserialize;
use serde_json::value::RawValue;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const MOST_MIB: u64 = 256;

#[derive(Deserialize)]
struct Entry {
    #[serde(default)]
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

struct Command {
    directory: PathBuf,
    words: Vec<String>,
    line: u32,
}

/// How the build compiles each of its C files. Of two entries for one file, the first counts.
#[derive(Default)]
pub struct CompileCommands {
    file: PathBuf,
    commands: BTreeMap<PathBuf, Command>,
}

impl CompileCommands {
    /// `path` is the file, or the folder that holds it.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let file = if path.is_dir() { path.join("compile_commands.json") } else { path.to_owned() };
        if !file.exists() {
            let fix = "configure the build with -DCMAKE_EXPORT_COMPILE_COMMANDS=ON, or run `bear -- make`";
            return Err(InputError::in_file(&file, format!("no such file; {fix}")));
        }
        Self::parse(&file, &text::decode(&text::read_limited(&file, MOST_MIB)?))
    }

    pub fn parse(file: &Path, text: &str) -> Result<Self, InputError> {
        let fault = |first_line: u32, error: serde_json::Error| {
            let message = error.to_string();
            let message = message.rsplit_once(" at line ").map_or(&*message, |(start, _)| start);
            let line = first_line + error.line().saturating_sub(1) as u32;
            InputError::at(file, line, format!("{message}; let the build write this file again"))
        };
        let entries: Vec<&RawValue> = serde_json::from_str(text).map_err(|error| fault(1, error))?;
        let mut commands = BTreeMap::new();
        let (mut line, mut counted) = (1, 0);
        for raw in entries {
            let offset = raw.get().as_ptr().addr() - text.as_ptr().addr();
            line += text[counted..offset].matches('\n').count() as u32;
            counted = offset;
            let entry: Entry = serde_json::from_str(raw.get()).map_err(|error| fault(line, error))?;
            let words = match (entry.arguments, entry.command) {
                (Some(arguments), _) => arguments,
                (None, Some(command)) => split_command(&command).map_err(|error| InputError::at(file, line, error))?,
                (None, None) => return Err(InputError::at(file, line, "the entry needs `command` or `arguments`")),
            };
            if words.len() < 2 {
                return Err(InputError::at(
                    file,
                    line,
                    "the command has no arguments; put plain spaces between its words",
                ));
            }
            if is_c(&entry.file, &words) {
                let directory = absolute(file.parent().unwrap_or(Path::new("")), &entry.directory);
                commands.entry(absolute(&directory, &entry.file)).or_insert(Command { directory, words, line });
            }
        }
        Ok(CompileCommands { file: file.to_owned(), commands })
    }

    pub fn sources(&self) -> impl Iterator<Item = &Path> {
        self.commands.keys().map(PathBuf::as_path)
    }

    /// The command for `source`, as the build has it.
    pub fn words(&self, source: &Path) -> &[String] {
        self.commands.get(source).map_or(&[], |command| &command.words)
    }

    /// Empty for a file that the build does not compile. Wrappers such as ccache, the compiler and its inputs are
    /// not flags, and so fall away.
    pub fn flags(&self, source: &Path) -> Result<Flags, InputError> {
        let Some(command) = self.commands.get(source) else { return Ok(Flags::default()) };
        Flags::new(&command.words, &command.directory, Origin::Build)
            .map_err(|message| InputError::at(&self.file, command.line, message))
    }
}

fn is_c(file: &Path, words: &[String]) -> bool {
    let separate = words.windows(2).filter(|pair| pair[0] == "-x").map(|pair| pair[1].as_str());
    let joined = words.iter().filter_map(|word| word.strip_prefix("-x")).filter(|language| !language.is_empty());
    match separate.chain(joined).last() {
        Some(language) => language == "c",
        None => file.extension().is_some_and(|extension| extension == "c"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<CompileCommands, InputError> {
        CompileCommands::parse(Path::new("/no/build/compile_commands.json"), text)
    }

    #[test]
    fn only_the_first_entry_of_each_c_file_counts() {
        let commands = parse(
            r#"[{"directory": ".", "file": "../a.c", "command": "ccache arm-none-eabi-gcc -DA -Iinc -c ../a.c"},
                {"directory": "/no", "file": "a.c", "arguments": ["cc", "-DB", "a.c"]},
                {"directory": "/no", "file": "b.cpp", "arguments": ["c++", "b.cpp"]},
                {"directory": "/no", "file": "c.c", "arguments": ["cc", "-x", "c++", "c.c"]},
                {"directory": "/no", "file": "start.S", "command": "cc start.S"}]"#,
        )
        .unwrap();
        assert_eq!(commands.sources().collect::<Vec<_>>(), [Path::new("/no/a.c")]);
        assert_eq!(commands.flags(Path::new("/no/a.c")).unwrap().kept, ["-DA", "-I/no/build/inc"]);
    }

    #[test]
    fn faults_name_the_line() {
        let fault = |text: &str| parse(text).err().unwrap().to_string();
        assert!(fault("[\n\n{\"file\": \"a.c\"}]").contains("json:3: the entry needs"));
        assert!(fault("[{\"file\": \"a.c\", \"command\": \"cc\u{a0}-DA\"}]").contains("json:1: the command has no"));
        assert!(fault("[\n{\n\"file\": 3}]").contains("json:3: invalid type"));
        assert!(fault("[\n{\"file\": \"a.c\",").contains("json:2: EOF"));
    }
}
