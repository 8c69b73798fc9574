//! The C that follows the unit's last line, to make clang reveal what it otherwise leaves out.

use super::library;
use super::survey::{Survey, is_identifier};
use std::collections::BTreeSet;

/// Debug information has no types for undefined symbols, but has one for a pointer to each.
pub const PROBE_PREFIX: &str = "__ctgen_probe_";

/// A pointer that only makes clang emit a function.
pub const KEEPER_PREFIX: &str = "__ctgen_kept_";

/// The file in which clang reports errors of the optional lines.
const FILE: &str = "<ctgen>";

#[derive(Clone, Default, PartialEq)]
pub struct Appendix {
    pub checkers: String,
    /// Each may fail to compile, and is then made empty.
    optional_lines: Vec<String>,
    /// Symbols that had no definition in some run.
    sought: BTreeSet<String>,
}

/// By which an inline definition is not emitted: C99's plain `inline`, or GNU C's `extern inline`.
#[derive(Clone, Copy)]
pub enum InlineRules {
    C99,
    Gnu,
}

impl InlineRules {
    /// The declaration that makes it an external definition.
    pub fn emission(self, name: &str) -> String {
        let specifiers = match self {
            InlineRules::C99 => "extern",
            InlineRules::Gnu => "__inline__ __attribute__((__gnu_inline__))",
        };
        format!("{specifiers} __typeof__({name}) {name};")
    }
}

/// clang ignores the one that does not apply.
fn emissions(name: &str) -> [String; 2] {
    [InlineRules::C99, InlineRules::Gnu].map(|rules| rules.emission(name))
}

impl Appendix {
    pub fn is_empty(&self) -> bool {
        self.checkers.is_empty() && self.optional_lines.is_empty()
    }

    pub fn text(&self) -> String {
        if self.is_empty() {
            return String::new();
        }
        format!("{}#line 1 \"{FILE}\"\n{}\n", self.checkers, self.optional_lines.join("\n"))
    }

    pub fn has_sought(&self, name: &str) -> bool {
        self.sought.contains(name)
    }

    /// Asks for the types of undefined symbols, and for the functions that clang did not emit.
    /// `is_cross` says that the tests link the target's own C library.
    pub fn seek(&mut self, survey: &Survey, is_cross: bool) {
        for symbol in survey.undefined() {
            let name = symbol.name();
            if self.sought.insert(name.clone()) && is_identifier(&name) {
                self.optional_lines.push(format!("#undef {name}"));
                self.optional_lines.push(format!("__typeof__({name}) *{PROBE_PREFIX}{name};"));
                self.optional_lines.extend(symbol.is_function().then(|| emissions(&name)).into_iter().flatten());
                self.optional_lines.extend(library::character_table(&name).filter(|_| is_cross));
            }
        }
        let mut wanted: Vec<String> = survey.coverage.unemitted_in(&survey.source).map(String::from).collect();
        if !wanted.is_empty() || !self.is_empty() {
            // Only the first run emits unused functions by itself: that would keep inline definitions from being emitted.
            let statics = survey.definitions().filter(|&function| function.is_internal() && survey.is_own(function));
            wanted.extend(statics.map(|function| function.name()));
        }
        for name in wanted {
            if is_identifier(&name) && self.sought.insert(name.clone()) {
                self.optional_lines.push(format!("#undef {name}"));
                self.optional_lines.extend(emissions(&name));
                self.optional_lines.push(format!("__typeof__({name}) *{KEEPER_PREFIX}{name} = {name};"));
            }
        }
    }

    /// The same, but it leaves these functions undefined if they are inline in GNU C's sense.
    pub fn without_gnu_emission(&self, names: &[String]) -> Appendix {
        let lines: BTreeSet<String> = names.iter().map(|name| InlineRules::Gnu.emission(name)).collect();
        let mut appendix = self.clone();
        appendix.optional_lines.retain(|line| !lines.contains(line));
        appendix
    }

    /// Drops the optional lines that clang's message blames, and says whether there were any.
    pub fn drop_failed(&mut self, message: &str) -> bool {
        let blamed = |line: &str| {
            let (number, rest) = line.strip_prefix(FILE)?.strip_prefix(':')?.split_once(':')?;
            number.parse::<usize>().ok().filter(|_| rest.contains("error:"))?.checked_sub(1)
        };
        let mut has_dropped = false;
        for index in message.lines().filter_map(blamed) {
            has_dropped |= self.optional_lines.get_mut(index).is_some_and(|line| !std::mem::take(line).is_empty());
        }
        has_dropped
    }
}
