//! The unit's source files: their numbers, and their text.

use super::llvm::{Node, Value};
use super::survey::{is_identifier, is_identifier_character};
use crate::ir::Location;
use rustc_hash::FxHashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

pub struct Sources<'m> {
    pub paths: Vec<PathBuf>,
    numbers: FxHashMap<Node<'m>, u32>,
    texts: FxHashMap<PathBuf, Rc<Text>>,
}

impl<'m> Sources<'m> {
    pub fn new(unit: &Path) -> Self {
        Sources { paths: vec![unit.to_owned()], numbers: FxHashMap::default(), texts: FxHashMap::default() }
    }

    pub fn number(&mut self, path: &Path) -> u32 {
        self.paths.iter().position(|known| known == path).unwrap_or_else(|| {
            self.paths.push(path.to_owned());
            self.paths.len() - 1
        }) as u32
    }

    pub fn location(&mut self, file: Node<'m>, line: u32, column: u32) -> Location {
        let number = self.numbers.get(&file).copied().unwrap_or_else(|| {
            let number = self.number(&file.path());
            self.numbers.insert(file, number);
            number
        });
        Location { file: number, line, column }
    }

    pub fn location_of(&mut self, instruction: Value<'m>) -> Option<Location> {
        let (file, line, column) = instruction.position().filter(|position| position.1 != 0)?;
        Some(self.location(file, line, column))
    }

    /// Empty if the file cannot be read.
    pub fn text(&mut self, path: &Path) -> Rc<Text> {
        self.texts.entry(path.to_owned()).or_insert_with(|| Rc::new(Text::read(path))).clone()
    }
}

/// Line and column, counted from 1, and columns in bytes.
pub type Point = (u32, u32);

pub struct Text {
    bytes: Vec<u8>,
    line_starts: Vec<usize>,
}

impl Text {
    pub fn read(path: &Path) -> Self {
        let bytes = if path.is_file() { std::fs::read(path).unwrap_or_default() } else { Vec::new() };
        let ends_line =
            |index: usize| bytes[index] == b'\n' || bytes[index] == b'\r' && bytes.get(index + 1) != Some(&b'\n');
        let line_starts =
            [0].into_iter().chain((0..bytes.len()).filter(|&index| ends_line(index)).map(|index| index + 1)).collect();
        Text { bytes, line_starts }
    }

    fn offset(&self, (line, column): Point) -> usize {
        let start = self.line_starts.get(line.saturating_sub(1) as usize).copied().unwrap_or(self.bytes.len());
        self.bytes.len().min(start + column.saturating_sub(1) as usize)
    }

    pub fn before(&self, point: Point) -> &[u8] {
        &self.bytes[..self.offset(point)]
    }

    pub fn after(&self, point: Point) -> &[u8] {
        &self.bytes[self.offset(point)..]
    }

    /// On one line, and shortened if long.
    pub fn excerpt(&self, start: Point, end: Point) -> String {
        const LONGEST: usize = 80;
        let (start, end) = (self.offset(start), self.offset(end));
        let raw = String::from_utf8_lossy(&self.bytes[start..end.clamp(start, start + 16 * LONGEST)]);
        let line = raw.split_whitespace().filter(|&word| word != "\\").collect::<Vec<_>>().join(" ");
        match line.char_indices().nth(LONGEST) {
            Some((cut, _)) => format!("{}...", &line[..cut]),
            None => line,
        }
    }

    pub fn word_at(&self, point: Point) -> String {
        let characters = self.after(point).iter().map(|&byte| char::from(byte));
        characters.take_while(|&character| character.is_ascii() && is_identifier_character(character)).collect()
    }

    /// The line is part of a preprocessor directive.
    pub fn is_in_directive(&self, line: u32) -> bool {
        self.before((line, 1)).trim_ascii_end().ends_with(b"\\")
            || self.after((line, 1)).trim_ascii_start().starts_with(b"#")
    }

    /// For each directive such as `define`: its line, its name, and whether a parenthesis follows at once.
    pub fn directives<'t>(&'t self, directive: &'t str) -> impl Iterator<Item = (u32, &'t str, bool)> {
        self.line_starts.iter().zip(1..).filter_map(move |(&start, line)| {
            let skip_blanks = |bytes: &'t [u8]| &bytes[bytes.iter().take_while(|byte| b" \t".contains(byte)).count()..];
            let rest = skip_blanks(skip_blanks(&self.bytes[start..]).strip_prefix(b"#")?);
            let rest = skip_blanks(rest.strip_prefix(directive.as_bytes())?);
            let length =
                rest.iter().take_while(|byte| byte.is_ascii() && is_identifier_character(char::from(**byte))).count();
            Some((line, std::str::from_utf8(&rest[..length]).ok()?, rest.get(length) == Some(&b'(')))
        })
    }
}

/// The macros without parameters that the files or the flags define, even under a false `#if`.
pub fn object_macros(files: &[PathBuf], flags: &[String]) -> Vec<String> {
    let values = flags.windows(2).filter(|pair| pair[0] == "-D").map(|pair| pair[1].as_str());
    let definitions = flags.iter().filter_map(|flag| flag.strip_prefix("-D")).chain(values);
    let mut names: Vec<String> = definitions.filter_map(|text| text.split('=').next()).map(String::from).collect();
    for text in files.iter().map(|file| Text::read(file)) {
        names.extend(
            text.directives("define")
                .filter(|(.., has_parameters)| !has_parameters)
                .map(|(_, name, _)| name.to_owned()),
        );
    }
    names.retain(|name| is_identifier(name));
    names
}
