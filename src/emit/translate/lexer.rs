//! Splits an RT-Tester file into C tokens and `@` commands.

use std::ops::Range;

use crate::emit::TranslateError;
use crate::emit::code::{is_name_character, string_literal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Name,
    /// A number, string or character.
    Constant,
    Punctuation,
    Command,
    /// A whole preprocessor line.
    Directive,
}

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
    pub line: u32,
    /// The comments since the token before.
    pub comments: Vec<&'a str>,
    /// For an opening bracket, the index of the closing one; otherwise the token's own.
    pub closer: usize,
}

pub(super) struct Source<'a> {
    pub path: &'a str,
    pub text: &'a str,
    pub tokens: Vec<Token<'a>>,
}

const OPERATORS: [&str; 22] = [
    "<<=", ">>=", "...", "==", "!=", "<=", ">=", "&&", "||", "<<", ">>", "->", "++", "--", "+=", "-=", "*=", "/=",
    "%=", "&=", "|=", "^=",
];

impl<'a> Source<'a> {
    pub fn new(path: &'a str, text: &'a str) -> Result<Self, TranslateError> {
        let text = text.trim_start_matches('\u{feff}');
        let mut source = Source { path, text, tokens: Vec::new() };
        let (mut start, mut line, mut comments) = (0, 1, Vec::new());
        while start < text.len() {
            let rest = &text[start..];
            let (kind, length) = scan(rest).map_err(|message| source.error_in_line(line, message))?;
            let piece = &rest[..length];
            if let Some(kind) = kind {
                let (comments, closer) = (std::mem::take(&mut comments), source.tokens.len());
                source.tokens.push(Token { kind, text: piece, start, line, comments, closer });
            } else if piece.starts_with('/') {
                comments.push(piece);
            }
            start += length;
            line += piece.matches('\n').count() as u32;
        }
        source.match_brackets()?;
        Ok(source)
    }

    fn match_brackets(&mut self) -> Result<(), TranslateError> {
        let mut open = Vec::new();
        for index in 0..self.tokens.len() {
            let opener = match self.tokens[index].text {
                "(" | "[" | "{" => {
                    open.push(index);
                    continue;
                }
                ")" => "(",
                "]" => "[",
                "}" => "{",
                _ => continue,
            };
            match open.pop() {
                Some(last) if self.tokens[last].text == opener => self.tokens[last].closer = index,
                Some(last) => return Err(self.unclosed(last)),
                None => return Err(self.error(index, format!("this `{}` closes nothing", self.tokens[index].text))),
            }
        }
        open.pop().map_or(Ok(()), |last| Err(self.unclosed(last)))
    }

    fn unclosed(&self, index: usize) -> TranslateError {
        self.error(index, format!("this `{}` is not closed", self.tokens[index].text))
    }

    fn error_in_line(&self, line: u32, message: impl Into<String>) -> TranslateError {
        TranslateError { file: self.path.into(), line, message: message.into() }
    }

    pub fn error(&self, index: usize, message: impl Into<String>) -> TranslateError {
        self.error_in_line(self.line(index), message)
    }

    fn line(&self, index: usize) -> u32 {
        self.tokens.get(index).or(self.tokens.last()).map_or(1, |token| token.line)
    }

    /// Empty past the end.
    pub fn word(&self, index: usize) -> &'a str {
        self.tokens.get(index).map_or("", |token| token.text)
    }

    pub fn is(&self, index: usize, kind: Kind) -> bool {
        self.tokens.get(index).is_some_and(|token| token.kind == kind)
    }

    pub fn expect(&self, index: usize, word: &str) -> Result<(), TranslateError> {
        if self.word(index) == word {
            return Ok(());
        }
        Err(self.error(index - 1, format!("expected `{word}` after `{}`", self.word(index - 1))))
    }

    pub fn end(&self, index: usize) -> usize {
        self.tokens[index].start + self.tokens[index].text.len()
    }

    /// The tokens of `range` that are in no bracket within it. An opening bracket stands for its group.
    pub fn outermost(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let next = |&index: &usize| self.tokens.get(index).map(|token| token.closer + 1);
        std::iter::successors(Some(range.start), next).take_while(move |&index| index < range.end)
    }

    /// Makes the compiler report what follows at this token's line.
    pub fn line_directive(&self, index: usize) -> String {
        format!("#line {} {}\n", self.line(index), string_literal(self.path))
    }
}

/// The next token's kind and length; no kind for space and comments.
fn scan(rest: &str) -> Result<(Option<Kind>, usize), &'static str> {
    let first = rest.chars().next().unwrap_or_default();
    let name_from = |start: usize| rest[start..].find(|c| !is_name_character(c)).map_or(rest.len(), |end| start + end);
    Ok(match first {
        _ if first.is_ascii_whitespace() => (None, 1),
        '/' if rest.starts_with("/*") => (None, rest[2..].find("*/").ok_or("this comment is not closed")? + 4),
        '/' if rest.starts_with("//") => (None, logical_line(rest)),
        '#' => (Some(Kind::Directive), directive(rest)?),
        '"' | '\'' => (Some(Kind::Constant), quoted(rest).ok_or("this quotation mark is not closed")?),
        '@' => (Some(Kind::Command), name_from(1)),
        '0'..='9' => (Some(Kind::Constant), name_from(0)),
        _ if is_name_character(first) => (Some(Kind::Name), name_from(0)),
        _ => (
            Some(Kind::Punctuation),
            OPERATORS.iter().find(|each| rest.starts_with(**each)).map_or(1, |each| each.len()),
        ),
    })
}

fn logical_line(rest: &str) -> usize {
    let is_end = |&end: &usize| !rest[..end].trim_end_matches('\r').ends_with('\\');
    rest.match_indices('\n').map(|(end, _)| end).find(is_end).unwrap_or(rest.len())
}

/// A comment that starts in a directive may run on over its line's end.
fn directive(rest: &str) -> Result<usize, &'static str> {
    let (mut position, mut end) = (1, logical_line(rest));
    while position < end {
        let tail = &rest[position..];
        position += match tail.chars().next().unwrap_or_default() {
            '"' | '\'' => quoted(tail).unwrap_or(1),
            '/' => scan(tail)?.1,
            other => other.len_utf8(),
        };
        if position > end {
            end = position + logical_line(&rest[position..]);
        }
    }
    Ok(end)
}

fn quoted(rest: &str) -> Option<usize> {
    let bytes = rest.as_bytes();
    let mut position = 1;
    loop {
        match *bytes.get(position)? {
            b'\\' => position += if bytes[position..].starts_with(b"\\\r\n") { 3 } else { 2 },
            b'\n' => return None,
            byte if byte == bytes[0] => return Some(position + 1),
            _ => position += 1,
        }
    }
}
