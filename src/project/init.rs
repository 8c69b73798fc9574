//! `ctgen init`: describes the project in the current folder from what is there.

use crate::config::{CompileCommands, PROJECT_FILE, project_schema};
use crate::report::count;
use anyhow::{Context, Result, ensure};
use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

const SCHEMA_FILE: &str = "ctgen.schema.json";
const MOST_DEPTH: usize = 12;
/// Folders whose C files are rarely the code to test.
const ASIDE: &[&str] = &[
    "test",
    "tests",
    "testing",
    "example",
    "examples",
    "sample",
    "samples",
    "demo",
    "demos",
    "doc",
    "docs",
    "bench",
    "benchmarks",
    "fuzz",
    "fuzzing",
    "vendor",
    "third_party",
    "thirdparty",
    "external",
    "cmsis",
];

/// Paths are relative to the root.
#[derive(Default)]
struct Survey {
    sources: Vec<PathBuf>,
    headers: Vec<PathBuf>,
    databases: Vec<PathBuf>,
    build_folders: Vec<PathBuf>,
}

impl Survey {
    fn walk(&mut self, root: &Path, folder: &Path) {
        let mut entries: Vec<fs::DirEntry> = fs::read_dir(root.join(folder)).into_iter().flatten().flatten().collect();
        entries.sort_by_key(fs::DirEntry::file_name);
        let has = |name: &str| entries.iter().any(|entry| entry.file_name() == name);
        if has("compile_commands.json") {
            self.databases.push(folder.join("compile_commands.json"));
        }
        if folder != Path::new("") && (has("CMakeCache.txt") || has("meson-info") || has(super::folder::MANIFEST)) {
            return self.build_folders.push(folder.to_owned());
        }
        for entry in entries {
            let Some(name) = entry.file_name().into_string().ok().filter(|name| !name.starts_with('.')) else {
                continue;
            };
            let path = folder.join(&name);
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                if path.iter().count() < MOST_DEPTH {
                    self.walk(root, &path);
                }
            } else if name.ends_with(".c") {
                self.sources.push(path);
            } else if name.ends_with(".h") {
                self.headers.push(path);
            }
        }
    }

    /// The folders that the `#include` lines of `sources`, and of the headers that they reach, need on the search path.
    /// Also gives the headers for which the choice was a guess.
    fn include_folders(&self, root: &Path, sources: &[&PathBuf]) -> (BTreeSet<PathBuf>, BTreeSet<&Path>) {
        let mut guessed = BTreeSet::new();
        let (mut folders, mut seen) = (BTreeSet::<PathBuf>::new(), BTreeSet::new());
        let mut pending = sources.to_vec();
        while let Some(file) = pending.pop() {
            let text = String::from_utf8_lossy(&fs::read(root.join(file)).unwrap_or_default()).into_owned();
            for (name, is_quoted) in text.lines().filter_map(included_name) {
                let beside = file.with_file_name(name);
                let folder_of = |header: &Path| header.ancestors().nth(name.iter().count()).map(Path::to_owned);
                // A project's own string.h, deep in some port, is not what <string.h> means.
                let is_system = !is_quoted && Path::new("/usr/include").join(name).exists();
                let candidates = self.headers.iter().filter(|header| header.ends_with(name) && !is_system);
                let rivals = candidates.clone().filter(|header| aside(header).is_none()).count();
                let best = candidates.min_by_key(|header| {
                    let is_known = folder_of(header).is_some_and(|folder| folders.contains(&folder));
                    (**header != beside, !is_known, aside(header).is_some(), header.iter().count())
                });
                let Some(header) = best else { continue };
                if *header != beside || !is_quoted {
                    folders.extend(folder_of(header));
                }
                guessed.extend((rivals > 1 && *header != beside).then_some(header.as_path()));
                if seen.insert(header) {
                    pending.push(header);
                }
            }
        }
        (folders, guessed)
    }
}

fn included_name(line: &str) -> Option<(&Path, bool)> {
    let rest = line
        .trim_start_matches(['\u{feff}', ' ', '\t'])
        .strip_prefix('#')?
        .trim_start()
        .strip_prefix("include")?
        .trim_start();
    Some((Path::new(rest.strip_prefix(['"', '<'])?.split(['"', '>']).next()?), rest.starts_with('"')))
}

/// The outermost folder, or the file itself, whose name sets it aside.
fn aside(file: &Path) -> Option<&Path> {
    let is_aside =
        |path: &&Path| path.file_stem().is_some_and(|name| ASIDE.contains(&&*name.to_string_lossy().to_lowercase()));
    file.ancestors().filter(is_aside).last()
}

/// The built-in target that is closest to what a command compiles for.
fn target_of(words: &[String]) -> &'static str {
    let has = |part: &str| {
        let telling =
            words.iter().filter(|word| word.starts_with("-m") || word.starts_with("--target") || word.ends_with("gcc"));
        telling.filter_map(|word| word.rsplit('/').next()).any(|word| word.contains(part))
    };
    match () {
        () if has("-mmcu=at") || has("avr-gcc") => "avr",
        () if has("rv32") || has("riscv32") => "rv32",
        () if has("cortex-m") && has("-mfloat-abi=hard") => "cortex-m4f",
        () if has("cortex-m") || has("-mthumb") || has("arm-none-eabi") => "cortex-m3",
        () if has("powerpc") => "ppc",
        () => "host",
    }
}

fn scalar(text: &str) -> String {
    serde_yaml::to_string(text).unwrap_or_default().trim_end().to_owned()
}

fn list(key: &str, items: impl IntoIterator<Item = String>) -> String {
    let lines: String = items.into_iter().map(|item| format!("\n  - {}", scalar(&item))).collect();
    if lines.is_empty() { format!("{key}: []") } else { format!("{key}:{lines}") }
}

fn escaped(path: &Path) -> String {
    glob::Pattern::escape(&path.to_string_lossy())
}

/// Writes `ctgen.yaml` and its schema, and says what it found.
pub fn init(root: &Path) -> Result<String> {
    ensure!(!root.join(PROJECT_FILE).exists(), "{PROJECT_FILE} already exists; move it away to start anew");
    let mut survey = Survey::default();
    survey.walk(root, Path::new(""));
    let database = survey.databases.iter().min_by_key(|path| path.iter().count());
    let commands = database.map(|path| CompileCommands::read(&root.join(path))).transpose()?;
    let all: Vec<PathBuf> = match &commands {
        Some(commands) => {
            commands.sources().map(|source| source.strip_prefix(root).unwrap_or(source).to_owned()).collect()
        }
        None => survey.sources.clone(),
    };
    ensure!(!all.is_empty(), "there is no C file here; run `ctgen init` in the project's top folder");

    let outside = |file: &'_ PathBuf| -> Option<PathBuf> {
        if file.is_absolute() {
            return file
                .ancestors()
                .find(|folder| folder.parent().is_some_and(|parent| root.starts_with(parent)))
                .map(Path::to_owned);
        }
        survey.build_folders.iter().find(|folder| file.starts_with(folder)).cloned().or(aside(file).map(Path::to_owned))
    };
    let mut excluded: BTreeSet<PathBuf> = all.iter().filter_map(outside).collect();
    if all.iter().all(|file| outside(file).is_some()) {
        excluded.clear();
    }
    let sources: Vec<&PathBuf> =
        all.iter().filter(|file| !excluded.iter().any(|path| file.starts_with(path))).collect();
    let (mut target, mut flags, mut guesses) = ("host", Vec::new(), String::new());
    let files = if let (Some(path), Some(commands)) = (database, &commands) {
        target = target_of(commands.words(&root.join(sources[0])));
        let path = scalar(&path.to_string_lossy());
        format!(
            "# The build's own record of its C files and their flags. `sources` would narrow it.\ncompile_commands: {path}"
        )
    } else {
        let (folders, guessed) = survey.include_folders(root, &sources);
        guesses = guessed
            .iter()
            .map(|header| format!("\nCheck `flags`: {} is one of several with that name.", header.display()))
            .collect();
        flags = folders
            .into_iter()
            .map(|folder| if folder == Path::new("") { "-I.".into() } else { format!("-I{}", folder.display()) })
            .collect();
        let glob = |file: &&PathBuf| match file.iter().next() {
            Some(top) if file.iter().count() > 1 => format!("{}/**/*.c", escaped(Path::new(top))),
            _ => "*.c".to_owned(),
        };
        format!("# The C files to test.\n{}", list("sources", sources.iter().map(glob).collect::<BTreeSet<_>>()))
    };
    let text = format!(
        include_str!("init.yaml"),
        schema = SCHEMA_FILE,
        files = files,
        exclude = list("exclude", excluded.iter().map(|path| escaped(path))),
        flags = list("flags", flags),
        target = target,
    );
    if !root.join(SCHEMA_FILE).exists() {
        create(&root.join(SCHEMA_FILE), &format!("{:#}\n", project_schema()))?;
    }
    create(&root.join(PROJECT_FILE), &text)?;
    let origin = database.map_or(String::new(), |path| format!(" from {}", path.display()));
    Ok(format!(
        "Wrote {PROJECT_FILE}: {}{origin}, target {target}. Look it over, then run `ctgen test`.{guesses}",
        count(sources.len(), "C file")
    ))
}

fn create(path: &Path, text: &str) -> Result<()> {
    let write = || {
        fs::File::create_new(path)?.write_all(text.as_bytes()).inspect_err(|_| {
            fs::remove_file(path).ok();
        })
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
