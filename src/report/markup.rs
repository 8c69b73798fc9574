//! Keeps the user's text from being read as markup.

use std::fmt;

/// Displays as text in HTML and XML, also inside a quoted attribute.
pub struct Text<'a>(pub &'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut written = 0;
        for (at, letter) in self.0.char_indices() {
            let replacement = match letter {
                '&' => "&amp;",
                '<' => "&lt;",
                '>' => "&gt;",
                '"' => "&quot;",
                '\'' => "&#39;",
                '\n' | '\t' => continue,
                // XML has no way to write these.
                '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}' => "\u{fffd}",
                _ => continue,
            };
            formatter.write_str(&self.0[written..at])?;
            formatter.write_str(replacement)?;
            written = at + letter.len_utf8();
        }
        formatter.write_str(&self.0[written..])
    }
}

/// Without what would steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n' && letter != '\t', "\u{fffd}")
}

/// A relative URI, or a `file:` one for an absolute path.
pub fn uri(path: &str) -> String {
    let mut uri = String::from(if path.starts_with('/') { "file://" } else { "" });
    for byte in path.bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(byte.into());
        } else {
            uri += &format!("%{byte:02X}");
        }
    }
    uri
}

/// Appends a formatted line to a `String`.
macro_rules! put {
    ($out:expr, $($format:tt)*) => {{
        $out.push_str(&format!($($format)*));
        $out.push('\n');
    }};
}
pub(super) use put;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        assert_eq!(Text("a<b && \"]]>\"\x1b").to_string(), "a&lt;b &amp;&amp; &quot;]]&gt;&quot;\u{fffd}");
        assert_eq!(uri("/my src/ü#.c"), "file:///my%20src/%C3%BC%23.c");
        assert_eq!(printable("\x1b[2J"), "\u{fffd}[2J");
    }
}
