//! Hashes that tell whether something has changed.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;
use std::{fs, io};

/// The default is the digest of nothing that exists.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digest(String);

/// Passes over carriage returns, which Git adds and removes as it likes.
#[derive(Default)]
pub struct TextHasher(blake3::Hasher);

impl TextHasher {
    pub fn finish(&self) -> Digest {
        Digest::from(self.0.finalize())
    }

    pub fn add(&mut self, bytes: &[u8]) {
        if bytes.contains(&b'\r') {
            self.0.update(&bytes.iter().copied().filter(|&byte| byte != b'\r').collect::<Vec<u8>>());
        } else {
            self.0.update(bytes);
        }
    }
}

impl io::Write for TextHasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl From<blake3::Hash> for Digest {
    fn from(hash: blake3::Hash) -> Digest {
        Digest(hash.to_hex()[..32].to_owned())
    }
}

impl Digest {
    pub fn of_text(text: &str) -> Digest {
        let mut hasher = TextHasher::default();
        hasher.add(text.as_bytes());
        hasher.finish()
    }

    /// `None` where there is no such file.
    pub fn of_text_file(path: &Path) -> io::Result<Option<Digest>> {
        let mut hasher = TextHasher::default();
        match fs::File::open(path) {
            Ok(mut file) => io::copy(&mut file, &mut hasher).map(|_| Some(hasher.finish())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// It covers every field of the value. Only the same build of ctgen gives the same result.
    pub fn of_value(value: impl Debug) -> Digest {
        Digest::of_text(&format!("{} {value:?}", env!("CTGEN_BUILD")))
    }
}

/// The user's files as they are today. Each is read once, however many units include it.
pub struct Sources {
    /// What relative paths start from.
    folder: PathBuf,
    digests: Mutex<FxHashMap<PathBuf, Option<Digest>>>,
}

impl Sources {
    pub fn new(folder: &Path) -> Sources {
        Sources { folder: folder.to_owned(), digests: Mutex::default() }
    }

    fn remembered(&self, path: &Path, compute: impl FnOnce() -> Option<Digest>) -> Option<Digest> {
        let known = self.digests.lock().unwrap().get(path).cloned();
        known.unwrap_or_else(|| {
            let digest = compute();
            self.digests.lock().unwrap().insert(path.to_owned(), digest.clone());
            digest
        })
    }

    pub fn file(&self, path: &Path) -> Option<Digest> {
        let path = self.folder.join(path);
        self.remembered(&path, || Some(blake3::hash(&fs::read(&path).ok()?).into()))
    }

    /// The file as a compiler that began at `start` saw it. One that was saved since then never matches again.
    pub fn file_as_of(&self, path: &Path, start: SystemTime) -> Digest {
        let digest = self.file(path);
        let modified = fs::metadata(path).and_then(|metadata| metadata.modified());
        digest.filter(|_| !modified.is_ok_and(|time| (start..=SystemTime::now()).contains(&time))).unwrap_or_default()
    }

    /// The names of the headers in a folder. A new one can hide one that comes later in the search.
    pub fn headers_in(&self, folder: &Path) -> Option<Digest> {
        self.remembered(folder, || {
            let names =
                fs::read_dir(folder).ok()?.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned());
            let mut headers: Vec<String> = names.filter(|name| name.ends_with(".h")).collect();
            headers.sort();
            Some(Digest::of_text(&headers.join("/")))
        })
    }
}
