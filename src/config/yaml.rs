//! YAML with stated limits, the line of each value, and errors that name the likely fix.

use super::text::{self, InputError, nearest_names};
use rustc_hash::FxHashMap;
use saphyr_parser::{Event, Parser};
use serde::de::{self, Deserialize, DeserializeOwned, Deserializer};
use std::path::Path;

const MOST_MIB: u64 = 4;
const MOST_DEPTH: usize = 32;
/// Counted with every alias expanded.
const MOST_VALUES: u64 = 500_000;
const MOST_EXPANDED_MIB: u64 = 32;
const VERSION: &str = "1";

/// Where each key and list item of a file stands. serde forgets that.
#[derive(Debug, Default)]
pub(super) struct Outline {
    line: u32,
    children: FxHashMap<String, Outline>,
}

impl Outline {
    pub fn line(&self) -> u32 {
        self.line.max(1)
    }

    /// What an alias brings in stands at the alias.
    pub fn get(&self, key: impl ToString) -> &Outline {
        self.children.get(&key.to_string()).unwrap_or(self)
    }
}

pub(super) fn read<T: DeserializeOwned>(file: &Path) -> Result<(T, Outline), InputError> {
    parse(file, &text::decode(&text::read_limited(file, MOST_MIB)?))
}

pub(super) fn parse<T: DeserializeOwned>(file: &Path, text: &str) -> Result<(T, Outline), InputError> {
    let outline = outline(text).map_err(|(line, message)| InputError::at(file, line, message))?;
    let value = serde_yaml::from_str(text).map_err(|error| {
        let line = error.location().map_or(1, |place| place.line() as u32);
        InputError::at(file, line, advice(&error.to_string()))
    })?;
    Ok((value, outline))
}

/// serde's message without its position, and with the nearest name in place of a list of all.
fn advice(message: &str) -> String {
    let message = message.rsplit_once(" at line ").map_or(message, |(start, _)| start);
    for (marker, noun) in [("unknown field `", "key"), ("unknown variant `", "value")] {
        if let Some((path, rest)) = message.split_once(marker)
            && let Some((name, expected)) = rest.split_once("`, expected ")
        {
            return match nearest_names(name, expected.split('`').skip(1).step_by(2)).first() {
                Some(nearest) => format!("{path}unknown {noun} `{name}`; did you mean `{nearest}`?"),
                None => format!("{path}unknown {noun} `{name}`; expected {expected}"),
            };
        }
    }
    if message.contains("invalid type: map, expected a string") {
        return format!("{message}; put text that holds `: ` or starts with `{{` in quotes");
    }
    if let Some((start, expected)) = message.rsplit_once(", expected ")
        && let Some(number) = ["u32", "u64", "f64"].iter().find(|name| **name == expected)
    {
        let whole = if *number == "f64" { "" } else { "whole " };
        return format!("{start}; write a {whole}number of 0 or more, without quotes or a unit");
    }
    message.to_owned()
}

#[derive(Clone, Copy, Default)]
struct Size {
    values: u64,
    bytes: u64,
}

struct OpenCollection {
    outline: Outline,
    is_mapping: bool,
    /// The key whose value comes next, and its line.
    key: Option<(String, u32)>,
    anchor: usize,
    size_before: Size,
}

fn outline(text: &str) -> Result<Outline, (u32, String)> {
    let mut open: Vec<OpenCollection> = Vec::new();
    let mut anchors: FxHashMap<usize, Size> = FxHashMap::default();
    let mut size = Size::default();
    let mut root = None;
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| {
            let fix = if text.lines().take(error.marker().line()).any(|line| line.contains('\u{a0}')) {
                "replace the no-break spaces on or above this line with plain ones"
            } else {
                "indent with spaces, and put text that holds `: ` or starts with `*`, `&` or `!` in quotes"
            };
            (error.marker().line() as u32, format!("this is not YAML ({}); {fix}", error.info()))
        })?;
        let line = span.start.line() as u32;
        let leaf = Outline { line, ..Outline::default() };
        let (node, scalar) = match event {
            Event::Scalar(_, _, _, Some(_)) | Event::SequenceStart(_, Some(_)) | Event::MappingStart(_, Some(_)) => {
                return Err((line, "YAML takes a leading `!` for a tag and drops it; put the text in quotes".into()));
            }
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                if open.len() == MOST_DEPTH {
                    return Err((line, format!("values are nested deeper than the limit of {MOST_DEPTH} levels")));
                }
                let is_mapping = matches!(event, Event::MappingStart(..));
                open.push(OpenCollection { outline: leaf, is_mapping, key: None, anchor, size_before: size });
                size.values += 1;
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(OpenCollection { outline, anchor, size_before, .. }) = open.pop() else { continue };
                let own = Size { values: size.values - size_before.values, bytes: size.bytes - size_before.bytes };
                anchors.insert(anchor, own);
                (outline, None)
            }
            Event::Scalar(value, _, anchor, _) => {
                if value.contains(char::REPLACEMENT_CHARACTER) {
                    return Err((line, format!("`{value}` is not UTF-8; save the file as UTF-8")));
                }
                anchors.insert(anchor, Size { values: 1, bytes: value.len() as u64 });
                size = Size { values: size.values + 1, bytes: size.bytes + value.len() as u64 };
                (leaf, Some(value))
            }
            Event::Alias(anchor) => {
                let named = anchors.get(&anchor).ok_or((line, "an alias stands inside what it names".to_owned()))?;
                size = Size { values: size.values + named.values, bytes: size.bytes + named.bytes };
                (leaf, None)
            }
            Event::DocumentStart(_) if root.is_some() => {
                return Err((line, "a second YAML document starts here; remove the `---`".into()));
            }
            _ => continue,
        };
        if size.values > MOST_VALUES || size.bytes > MOST_EXPANDED_MIB << 20 {
            let limit = format!("the limit of {MOST_VALUES} values or {MOST_EXPANDED_MIB} MiB");
            return Err((line, format!("with its aliases expanded, the file passes {limit}")));
        }
        let is_top_level = open.len() == 1;
        match open.last_mut() {
            None => root = Some(node),
            Some(list) if !list.is_mapping => {
                list.outline.children.insert(list.outline.children.len().to_string(), node);
            }
            Some(mapping) => match mapping.key.take() {
                None => mapping.key = Some((scalar.unwrap_or_default().into_owned(), line)),
                Some((key, line)) => {
                    // Before any other fault: the keys of a later version are unknown here.
                    if is_top_level && key == "version" && scalar.as_deref() != Some(VERSION) {
                        return Err((
                            line,
                            format!("this ctgen reads `version: {VERSION}`; a later one needs a newer ctgen"),
                        ));
                    }
                    if let Some(first) = mapping.outline.children.insert(key.clone(), Outline { line, ..node }) {
                        return Err((line, format!("`{key}` is already on line {}; join the two", first.line)));
                    }
                }
            },
        }
    }
    Ok(root.unwrap_or_default())
}

/// One string, or a list of them.
#[derive(Clone, Debug, schemars::JsonSchema)]
#[schemars(untagged)]
pub(super) enum Strings {
    One(String),
    Many(Vec<String>),
}

impl Default for Strings {
    fn default() -> Self {
        Strings::Many(Vec::new())
    }
}

impl Strings {
    pub fn as_slice(&self) -> &[String] {
        match self {
            Strings::One(one) => std::slice::from_ref(one),
            Strings::Many(many) => many,
        }
    }
}

/// serde's own untagged enums lose the position of an error, and refuse items that look like numbers.
impl<'de> Deserialize<'de> for Strings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl<'de> de::Visitor<'de> for Visitor {
            type Value = Strings;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str("a string or a list of strings")
            }

            fn visit_str<E>(self, value: &str) -> Result<Strings, E> {
                Ok(Strings::One(value.to_owned()))
            }

            fn visit_unit<E>(self) -> Result<Strings, E> {
                Ok(Strings::default())
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Strings, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(items)).map(Strings::Many)
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(text: &str) -> String {
        parse::<serde_yaml::Value>(Path::new("f.yaml"), text).unwrap_err().to_string()
    }

    #[test]
    fn keys_and_items_have_lines() {
        let outline = outline("# note\na:\n  b:\n    - x\n    - y\n").unwrap();
        assert_eq!([outline.get("a").line(), outline.get("a").get("b").get(1).line()], [2, 5]);
    }

    #[test]
    fn limits_refuse_by_name() {
        let mut bomb = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n".to_owned();
        for level in 1..12 {
            bomb += &format!("a{level}: &a{level} [{}]\n", vec![format!("*a{}", level - 1); 10].join(", "));
        }
        assert!(fault(&bomb).starts_with("f.yaml:6: with its aliases expanded"), "{}", fault(&bomb));
        assert!(fault(&("- ".repeat(100) + "x")).contains("limit of 32 levels"));
        assert!(fault(&"[".repeat(1_000_000)).starts_with("f.yaml:1: "));
        assert!(fault("a: &a [*a]").contains("alias"));
    }

    #[test]
    fn what_yaml_would_misread_is_refused() {
        assert!(fault("a: 1\nb: 2\na: 3\n").starts_with("f.yaml:3: `a` is already on line 1"));
        assert!(fault("a:\n  - !ready\n").contains("put the text in quotes"));
        assert!(fault("a: 1\nversion: 2\n").starts_with("f.yaml:2: this ctgen reads `version: 1`"));
        assert!(fault(&text::decode(b"# \xb5s\na: \xb5s\n")).starts_with("f.yaml:2: "));
    }
}
