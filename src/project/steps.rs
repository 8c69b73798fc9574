//! Finds each test's own text in a procedure: to show it, and to tell which tests a hand edit has touched.

use super::digest::{Digest, TextHasher};
use crate::emit::File;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Digests that pass over layout and comment lines.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Steps {
    tests: BTreeMap<String, Digest>,
    /// Of all that the tests share.
    frame: Digest,
}

impl Steps {
    pub fn new(files: &[File]) -> Steps {
        let (tests, frame) = split(files);
        Steps {
            tests: tests.iter().map(|(name, text)| (name.clone(), code_digest(text))).collect(),
            frame: code_digest(&frame),
        }
    }

    pub fn has(&self, test: &str) -> bool {
        self.tests.contains_key(test)
    }

    /// Whether the test does in `other` what it did here.
    pub fn agree_on(&self, other: &Steps, test: &str) -> bool {
        self.frame == other.frame && self.tests.get(test) == other.tests.get(test)
    }
}

fn code_digest(text: &str) -> Digest {
    let is_comment =
        |line: &str| line.starts_with("//") || (line.starts_with("/*") && line.find("*/") == Some(line.len() - 2));
    let mut hasher = TextHasher::default();
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !is_comment(line)) {
        hasher.add(line.as_bytes());
        hasher.add(b"\n");
    }
    hasher.finish()
}

/// The text of each test by name, and all the rest. A test runs from its `@rttPrint` comment to the end of its step.
pub fn split(files: &[File]) -> (BTreeMap<String, String>, String) {
    let (mut tests, mut frame) = (BTreeMap::<String, String>::new(), String::new());
    for (_, text) in files {
        let mut step: Option<(usize, String, String)> = None;
        for line in text.lines() {
            let code = line.trim_start();
            if step.is_none() && code.starts_with("/** @rttPrint") {
                step = Some((line.len() - code.len(), String::new(), String::new()));
            }
            let Some((indent, name, text)) = &mut step else {
                frame.extend([line, "\n"]);
                continue;
            };
            text.extend([line.get((*indent).min(line.len() - code.len())..).unwrap_or(line), "\n"]);
            if let Some(tag) = code.trim_start_matches(['*', ' ']).strip_prefix("@tag") {
                *name = tag.trim().to_owned();
            }
            if code.starts_with("@rttEndTestStep") {
                tests.entry(std::mem::take(name)).or_default().push_str(text);
                step = None;
            }
        }
        frame.extend(step.map(|(_, _, unfinished)| unfinished));
    }
    (tests, frame)
}
