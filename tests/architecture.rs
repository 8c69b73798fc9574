//! The layers of `src/`: who may use whom, who may name LLVM and Z3, and what the engine must not do.

pub mod common;

use std::collections::BTreeSet;

/// Each module, and those that it may use along with all that they may use. None names a later one, so there is no cycle.
const LAYERS: &[(&str, &[&str])] = &[
    ("ir", &[]),
    ("term", &[]),
    ("config", &[]),
    ("suite", &["ir"]),
    ("frontend", &["ir", "config"]),
    ("solver", &["term"]),
    ("memory", &["term"]),
    ("exec", &["ir", "memory"]),
    ("search", &["exec", "solver", "suite"]),
    ("emit", &["suite"]),
    ("target", &["config"]),
    ("report", &["suite"]),
    ("project", &["frontend", "search", "emit", "target", "report"]),
    ("cli", &["project"]),
    ("fuzz", &["cli"]),
];
const ENGINE: &[&str] = &["ir", "term", "suite", "solver", "memory", "exec", "search", "emit", "report"];

/// A source file as words and punctuation, without comments, literals and tests.
struct Source {
    name: String,
    module: String,
    tokens: Vec<String>,
}

impl Source {
    fn has(&self, phrase: &str) -> bool {
        let phrase = tokens(phrase.parse().unwrap());
        self.tokens.windows(phrase.len()).any(|window| window == phrase)
    }

    /// The first name of every path from `crate`, also within braces.
    fn used_modules(&self) -> BTreeSet<&str> {
        let mut used = BTreeSet::new();
        for start in
            (0..self.tokens.len()).filter(|&at| self.tokens[at..].starts_with(&["crate", ":", ":"].map(String::from)))
        {
            let mut depth = 0;
            for pair in self.tokens[start + 2..].windows(2) {
                depth += i32::from(pair[1] == "{") - i32::from(pair[1] == "}");
                if depth == 0 || (depth == 1 && (pair[0] == "{" || pair[0] == ",")) {
                    used.insert(pair[1].as_str());
                }
                if depth == 0 {
                    break;
                }
            }
        }
        let climb = "super::".repeat(self.name.trim_end_matches("/mod.rs").split('/').count());
        used.extend(LAYERS.iter().map(|(module, _)| *module).filter(|module| self.has(&format!("{climb}{module}::"))));
        used.retain(|name| LAYERS.iter().any(|(module, _)| module == name) && *name != self.module);
        used
    }
}

fn tokens(stream: proc_macro2::TokenStream) -> Vec<String> {
    use proc_macro2::{Delimiter, TokenTree};
    let (mut out, mut is_test) = (Vec::new(), false);
    for tree in stream {
        match tree {
            TokenTree::Group(group) if is_test => is_test = group.delimiter() != Delimiter::Brace,
            other if is_test => is_test = other.to_string() != ";",
            TokenTree::Group(group) if group.to_string().replace(' ', "") == "[cfg(test)]" => is_test = true,
            TokenTree::Group(group) => {
                let is_braced = group.delimiter() == Delimiter::Brace;
                out.push(if is_braced { "{" } else { "(" }.into());
                out.extend(tokens(group.stream()));
                out.push(if is_braced { "}" } else { ")" }.into());
            }
            TokenTree::Literal(_) => {}
            other => out.push(other.to_string()),
        }
    }
    out
}

fn source(name: &str, text: &str) -> Source {
    let module = name.split(['/', '.']).next().unwrap().to_owned();
    Source { name: name.to_owned(), module, tokens: tokens(text.parse().unwrap()) }
}

/// Whether a `#[cfg(test)] mod` line brings in the file or one of its folders.
fn is_test_only(file: &std::path::Path) -> bool {
    file.ancestors().zip(file.ancestors().skip(1)).any(|(part, folder)| {
        let name = part.file_stem().unwrap_or_default().to_string_lossy();
        let parent = [folder.join("mod.rs"), folder.with_extension("rs")]
            .map(std::fs::read_to_string)
            .map(Result::unwrap_or_default)
            .concat();
        parent
            .split("#[cfg(test)]\n")
            .skip(1)
            .any(|rest| rest.lines().next().unwrap().ends_with(&format!("mod {name};")))
    })
}

fn sources() -> Vec<Source> {
    let root = common::repository("src");
    let files = common::files_below(&root)
        .into_iter()
        .filter(|file| file.extension() == Some("rs".as_ref()) && !is_test_only(file));
    let read = |file: std::path::PathBuf| {
        source(file.strip_prefix(&root).unwrap().to_str().unwrap(), &std::fs::read_to_string(&file).unwrap())
    };
    files.map(read).filter(|source| !["lib", "main"].contains(&&*source.module)).collect()
}

fn may_use(module: &str, other: &str) -> bool {
    let position =
        LAYERS.iter().position(|(name, _)| *name == module).unwrap_or_else(|| panic!("{module} has no layer"));
    let is_earlier = |name: &&str| LAYERS[..position].iter().any(|(earlier, _)| earlier == name);
    assert!(LAYERS[position].1.iter().all(is_earlier), "{module} names a later layer");
    LAYERS[position].1.iter().any(|direct| *direct == other || may_use(direct, other))
}

/// Each use of one of `phrases` in a module that `is_checked`.
fn uses(phrases: &[&str], is_checked: impl Fn(&str) -> bool) -> Vec<String> {
    let mut found = Vec::new();
    for source in sources().iter().filter(|source| is_checked(&source.module)) {
        found.extend(
            phrases.iter().filter(|phrase| source.has(phrase)).map(|phrase| format!("{}: {phrase}", source.name)),
        );
    }
    found
}

#[test]
fn the_reader_sees_uses_but_not_comments_or_tests() {
    let text = "use crate::{ir::{A, term}, exec}; // crate::cli\n fn f() { crate::solver::g(\"crate::cli\"); super::super::emit::h() }
                #[cfg(test)] mod tests { use crate::frontend; }";
    assert_eq!(Vec::from_iter(source("memory/a.rs", text).used_modules()), ["emit", "exec", "ir", "solver"]);
}

#[test]
fn modules_use_only_lower_layers() {
    let mut faults = Vec::new();
    for source in sources() {
        let forbidden = source.used_modules().into_iter().filter(|used| !may_use(&source.module, used));
        faults.extend(forbidden.map(|used| format!("{} uses {used}", source.name)));
    }
    assert_eq!(faults, [""; 0]);
}

#[test]
fn only_the_front_end_names_llvm_and_only_the_solver_z3() {
    assert_eq!(uses(&["inkwell::", "llvm_sys::"], |module| module != "frontend"), [""; 0]);
    assert_eq!(uses(&["z3::", "z3_sys::"], |module| module != "solver"), [""; 0]);
}

#[test]
fn unsafe_code_stays_in_one_submodule_beside_llvm_and_z3() {
    assert_eq!(uses(&["unsafe"], |module| module != "frontend" && module != "solver"), [""; 0]);
    for owner in ["frontend", "solver"] {
        let files = uses(&["unsafe"], |module| module == owner);
        let submodules: BTreeSet<&str> = files.iter().filter_map(|file| file.split(['/', '.']).nth(1)).collect();
        assert!(submodules.len() <= 1 && !submodules.contains("mod"), "{files:?}");
    }
}

#[test]
fn the_engine_has_no_input_output_or_global_state() {
    let input_output =
        ["fs::", "io::", "process::", "net::", "env::", "print!", "println!", "eprint!", "eprintln!", "dbg!"];
    assert_eq!(uses(&input_output, |module| ENGINE.contains(&module)), [""; 0]);
    let is_static_item = |pair: &[String]| pair[0] != "'" && pair[1] == "static";
    let with_statics = sources()
        .into_iter()
        .filter(|source| ENGINE.contains(&&*source.module) && source.tokens.windows(2).any(is_static_item));
    assert_eq!(with_statics.map(|source| source.name).collect::<Vec<_>>(), [""; 0]);
}
