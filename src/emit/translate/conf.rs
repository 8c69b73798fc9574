//! Reads `unit.conf`.

use crate::emit::TranslateError;

pub(super) const PATH: &str = "conf/unit.conf";

/// They steer RT-Tester itself, and change nothing about what a test does.
const IGNORED: [&str; 12] = [
    "TILEVEL",
    "TLA",
    "STOPONFAIL",
    "STUBS",
    "AM",
    "AMPROCESS",
    "SEED",
    "SCRATCHPAD SIZE",
    "ACTIVATE",
    "OUTPUTSTDOUT",
    "OUTPUTFILE",
    "",
];

#[derive(Default)]
pub(super) struct Configuration {
    pub flags: Vec<String>,
    /// Each `SPEC`, and its line.
    pub specs: Vec<(String, u32)>,
}

pub(super) fn error(line: u32, message: impl Into<String>) -> TranslateError {
    TranslateError { file: PATH.into(), line, message: message.into() }
}

pub(super) fn read(text: &str) -> Result<Configuration, TranslateError> {
    let mut configuration = Configuration::default();
    let mut open_key = String::new();
    for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        let mut fields = fields(line).ok_or_else(|| error(number, "a quotation mark is not closed"))?;
        if fields.len() == 1 && !fields[0].is_empty() {
            return Err(error(number, "expected `KEY ; value`"));
        }
        let first = fields.remove(0).join(" ");
        let key = if !first.is_empty() {
            open_key.clone_from(&first);
            first
        } else if open_key == "AM" && !fields.is_empty() {
            fields.remove(0).join(" ")
        } else {
            open_key.clone()
        };
        let values = fields.into_iter().flatten();
        match key.as_str() {
            "CFLAGS" => configuration.flags.extend(values),
            "INCLUDE" => configuration.flags.extend(values.map(|folder| format!("-I{folder}"))),
            "SPEC" => configuration.specs.extend(values.map(|name| (name, number))),
            "LDPATH" | "LDFLAGS" | "OBJ" => {
                return Err(error(
                    number,
                    format!("ctgen does not use `{key}`; set LDFLAGS or LDLIBS in the Makefile"),
                ));
            }
            _ if IGNORED.contains(&key.as_str()) => {}
            _ => return Err(error(number, format!("unknown key `{key}`; ctgen reads CFLAGS, INCLUDE and SPEC"))),
        }
    }
    Ok(configuration)
}

/// The words between the semicolons, with a shell's quoting.
fn fields(line: &str) -> Option<Vec<Vec<String>>> {
    let mut fields = vec![Vec::new()];
    let mut word: Option<String> = None;
    let mut characters = line.chars().chain([' ']).peekable();
    while let Some(character) = characters.next() {
        match character {
            '/' if word.is_none() && characters.peek() == Some(&'/') => break,
            ' ' | '\t' | ';' => {
                fields.last_mut()?.extend(word.take());
                fields.extend((character == ';').then(Vec::new));
            }
            '\\' => word.get_or_insert_default().push(characters.next()?),
            '\'' | '"' => {
                let word = word.get_or_insert_default();
                while let Some(inner) = Some(characters.next()?).filter(|inner| *inner != character) {
                    word.push(inner);
                }
            }
            _ => word.get_or_insert_default().push(character),
        }
    }
    word.is_none().then_some(fields)
}
