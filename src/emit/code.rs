//! Lines of C, and the escapes that keep the user's text text.

const INDENT: &str = "    ";

#[derive(Clone, Debug, Default)]
pub(super) struct Code {
    lines: Vec<String>,
}

impl Code {
    pub fn line(&mut self, text: impl AsRef<str>) {
        self.lines.extend(text.as_ref().split('\n').map(str::to_owned));
    }

    pub fn append(&mut self, more: Code) {
        self.lines.extend(more.lines);
    }

    /// Appends `more` after a blank line, unless either side is empty.
    pub fn paragraph(&mut self, more: Code) {
        if !self.is_empty() && !more.is_empty() {
            self.lines.push(String::new());
        }
        self.append(more);
    }

    pub fn indented(&mut self, inner: Code) {
        let indent = |line: String| if line.is_empty() { line } else { format!("{INDENT}{line}") };
        self.lines.extend(inner.lines.into_iter().map(indent));
    }

    /// `opening` ends with the brace.
    pub fn block(&mut self, opening: impl AsRef<str>, inner: Code) {
        self.line(opening);
        self.indented(inner);
        self.line("}");
    }

    /// A chain of `if` and `else if`. Each arm is (condition, remark, body).
    pub fn chain(&mut self, arms: Vec<(String, String, Code)>, otherwise: Code) {
        if arms.is_empty() {
            return self.append(otherwise);
        }
        for (position, (condition, remark, body)) in arms.into_iter().enumerate() {
            let start = if position == 0 { "" } else { "} else " };
            let remark = if remark.is_empty() { remark } else { format!(" {}", comment(&remark)) };
            self.line(format!("{start}if ({condition}) {{{remark}"));
            self.indented(body);
        }
        if !otherwise.is_empty() {
            self.line("} else {");
            self.indented(otherwise);
        }
        self.line("}");
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.lines.iter().any(|line| mentions(line, name))
    }

    pub fn text(&self) -> String {
        self.lines.iter().flat_map(|line| [line, "\n"]).collect()
    }
}

impl<T: AsRef<str>> FromIterator<T> for Code {
    fn from_iter<I: IntoIterator<Item = T>>(lines: I) -> Code {
        let mut code = Code::default();
        lines.into_iter().for_each(|line| code.line(line));
        code
    }
}

impl From<String> for Code {
    fn from(text: String) -> Code {
        Code::from_iter([text])
    }
}

pub(super) fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '$') || !character.is_ascii()
}

/// The words of `text` that could be C identifiers.
pub(super) fn names(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|character| !is_name_character(character));
    words.filter(|word| word.starts_with(|first: char| !first.is_ascii_digit()))
}

pub(super) fn mentions(text: &str, name: &str) -> bool {
    text.contains(name) && names(text).any(|word| word == name)
}

/// One line that cannot end or open a comment, or form a trigraph.
pub(super) fn comment_text(text: &str) -> String {
    let mut safe = String::new();
    for character in text.trim().chars().map(|character| if character.is_control() { ' ' } else { character }) {
        if matches!((safe.chars().next_back(), character), (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')) {
            safe.push(' ');
        }
        safe.push(character);
    }
    safe
}

pub(super) fn comment(text: &str) -> String {
    format!("/* {} */", comment_text(text))
}

/// The inside of a string literal, a piece for each byte.
pub(super) fn escape_text(bytes: &[u8]) -> Vec<String> {
    let escape = |(position, &byte): (usize, &u8)| match byte {
        b'"' | b'\\' => format!("\\{}", byte as char),
        b'\n' => "\\n".into(),
        b'\r' => "\\r".into(),
        b'\t' => "\\t".into(),
        b'?' if bytes[..position].ends_with(b"?") => "\\?".into(),
        b' '..=b'~' => (byte as char).into(),
        _ => format!("\\{byte:03o}"),
    };
    bytes.iter().enumerate().map(escape).collect()
}

pub(super) fn string_literal(text: &str) -> String {
    format!("\"{}\"", escape_text(text.as_bytes()).concat())
}

/// One word for a POSIX shell, and for `unit.conf`.
pub(super) fn shell_word(word: &str) -> String {
    let is_plain = |character: char| character.is_alphanumeric() || "-_=+./,:@".contains(character);
    if !word.is_empty() && word.chars().all(is_plain) && !word.starts_with("//") {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', "'\\''"))
    }
}
