//! Reads text files as people save them.

use std::fmt;
use std::io::Read;
use std::path::Path;

/// A fault in one of the user's files, with its place and the likely fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

impl InputError {
    pub fn in_file(file: &Path, message: impl fmt::Display) -> Self {
        InputError(format!("{}: {message}", file.display()))
    }

    pub fn at(file: &Path, line: u32, message: impl fmt::Display) -> Self {
        InputError(format!("{}:{line}: {message}", file.display()))
    }
}

/// Refuses a file of more than `most_mib` MiB, without reading the rest.
pub(super) fn read_limited(file: &Path, most_mib: u64) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|opened| opened.take((most_mib << 20) + 1).read_to_end(&mut bytes))
        .map_err(|error| InputError::in_file(file, format!("cannot read it: {error}")))?;
    if bytes.len() as u64 > most_mib << 20 {
        return Err(InputError::in_file(file, format!("it is larger than the limit of {most_mib} MiB")));
    }
    Ok(bytes)
}

/// UTF-8, or UTF-16 where the file shows that. Other bytes become U+FFFD, for the caller to judge.
pub(super) fn decode(bytes: &[u8]) -> String {
    let encoding = match bytes {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    encoding.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// Source text for display. What is not UTF-8 is shown as Windows-1252.
pub fn decode_source(bytes: &[u8]) -> String {
    let encoding = if std::str::from_utf8(bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    encoding.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// Up to three of `known` that look like `name`, the closest first.
pub fn nearest_names<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let likeness = |other: &str| strsim::jaro_winkler(&name.to_lowercase(), &other.to_lowercase());
    let mut scored: Vec<(f64, &str)> = known.into_iter().map(|other| (likeness(other), other)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
    scored.dedup_by_key(|(_, other)| *other);
    scored.into_iter().take_while(|(score, _)| *score > 0.7).take(3).map(|(_, other)| other).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_line_ends_make_no_difference() {
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
        for bytes in
            ["\u{feff}a: ü\r\nb\r\n".into(), "a: ü\rb\r".into(), utf16("\u{feff}a: ü\nb\n"), utf16("a: ü\nb\n")]
        {
            assert_eq!(decode(&bytes), "a: ü\nb\n");
        }
        assert_eq!(decode_source(b"/* 5 \xb5s */\r\n"), "/* 5 µs */\n");
    }

    #[test]
    fn only_similar_names_are_offered() {
        assert_eq!(nearest_names("read_sped", ["init", "read_speed", "read_speed"]), ["read_speed"]);
    }
}
