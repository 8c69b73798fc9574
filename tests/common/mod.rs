//! Drives the built `ctgen` in a scratch folder, as a user would.
//!
//! A test file declares `pub mod common;`, so that the helpers it does not use are no dead code.

use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::SystemTime;

pub const CTGEN: &str = env!("CARGO_BIN_EXE_ctgen");

/// A path in the checkout.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The current folder of the commands. It is removed afterwards.
pub struct Sandbox {
    root: PathBuf,
    _folder: tempfile::TempDir,
}

impl Default for Sandbox {
    fn default() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Sandbox { root: folder.path().canonicalize().unwrap(), _folder: folder }
    }
}

impl Sandbox {
    pub fn with(files: &[(&str, &str)]) -> Sandbox {
        let sandbox = Sandbox::default();
        files.iter().for_each(|(name, text)| sandbox.write(name, text));
        sandbox
    }

    /// With a copy of a file of the checkout, or of a folder's contents.
    pub fn copy_of(path: &str) -> Sandbox {
        let (sandbox, original) = (Sandbox::default(), repository(path));
        let base = if original.is_dir() { &original } else { original.parent().unwrap() };
        for file in files_below(&original) {
            sandbox.write(file.strip_prefix(base).unwrap().to_str().unwrap(), fs::read(&file).unwrap());
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Replaces the first `old`, which must be there.
    #[track_caller]
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read(name);
        assert!(text.contains(old), "{name} has no `{old}`:\n{text}");
        self.write(name, text.replacen(old, new, 1));
    }

    /// Words are split as a shell does, without expansion. `ctgen` is on `PATH`.
    pub fn command(&self, line: &str) -> Command {
        let words = shlex::split(line).unwrap();
        let path = format!("{}:{}", Path::new(CTGEN).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).current_dir(&self.root).env("PATH", path).env("NO_COLOR", "1").stdin(Stdio::null());
        command.env_remove("MAKEFLAGS").env_remove("MAKELEVEL");
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> Finished {
        let output = self.command(line).output().unwrap_or_else(|error| panic!("{line}: {error}; run `make setup`"));
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Finished { line: line.to_owned(), status: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn ctgen(&self, arguments: &str) -> Finished {
        self.run(&format!("ctgen {arguments}"))
    }

    /// `report.json` of the default output folder.
    #[track_caller]
    pub fn report(&self) -> Value {
        serde_json::from_str(&self.read("ctgen-out/report.json")).unwrap()
    }

    /// One function's entry in it.
    #[track_caller]
    pub fn entry(&self, function: &str) -> Value {
        let report = self.report();
        let entry = report["functions"].as_array().unwrap().iter().find(|entry| entry["name"] == function);
        entry.unwrap_or_else(|| panic!("the report has no {function}")).clone()
    }

    /// The content and date of each file below a folder, without what `make` builds.
    pub fn snapshot(&self, folder: &str) -> Snapshot {
        let folder = self.path(folder);
        let entry = |file: PathBuf| {
            let name = file.strip_prefix(&folder).unwrap().to_str().unwrap().to_owned();
            (name, (fs::read(&file).unwrap(), fs::metadata(&file).unwrap().modified().unwrap()))
        };
        Snapshot(files_below(&folder).into_iter().map(entry).filter(|(name, _)| !name.contains("/build/")).collect())
    }
}

pub struct Snapshot(BTreeMap<String, (Vec<u8>, SystemTime)>);

impl Snapshot {
    fn names_where(&self, other: &Snapshot, differs: impl Fn(&str) -> bool) -> Vec<String> {
        let names: std::collections::BTreeSet<&String> = self.0.keys().chain(other.0.keys()).collect();
        names.into_iter().filter(|name| differs(name)).cloned().collect()
    }

    /// Files that were added, removed or written again.
    pub fn touched_in(&self, later: &Snapshot) -> Vec<String> {
        self.names_where(later, |name| self.0.get(name) != later.0.get(name))
    }

    /// Files that only one has, or whose bytes differ.
    pub fn differences_from(&self, other: &Snapshot) -> Vec<String> {
        self.names_where(other, |name| self.0.get(name).map(|file| &file.0) != other.0.get(name).map(|file| &file.0))
    }
}

pub fn files_below(path: &Path) -> Vec<PathBuf> {
    if !path.is_dir() {
        return vec![path.to_owned()];
    }
    let mut files: Vec<PathBuf> =
        fs::read_dir(path).unwrap().flat_map(|entry| files_below(&entry.unwrap().path())).collect();
    files.sort();
    files
}

pub struct Finished {
    line: String,
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    fn check(self, holds: bool, expectation: String) -> Self {
        assert!(
            holds,
            "`{}` should {expectation}; it exited with {:?}:\n{}{}",
            self.line, self.status, self.stdout, self.stderr
        );
        self
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        let holds = self.status == Some(status);
        self.check(holds, format!("exit with {status}"))
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    /// On either stream.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let holds = self.stdout.contains(text) || self.stderr.contains(text);
        self.check(holds, format!("say `{text}`"))
    }

    #[track_caller]
    pub fn does_not_say(self, text: &str) -> Self {
        let holds = !self.stdout.contains(text) && !self.stderr.contains(text);
        self.check(holds, format!("not say `{text}`"))
    }
}
