//! A folder whose manifest says which files in it are ctgen's. All output goes through here, so that
//! no other file is ever replaced or removed, and an interruption at any point loses nothing.

use super::digest::{Digest, TextHasher};
use anyhow::{Context, Result, bail};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read, Seek, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};
use tempfile::TempPath;

pub const MANIFEST: &str = "ctgen-manifest.json";
const FORMAT: u32 = 1;

/// What a kind of folder remembers besides its files.
pub trait Record: Serialize + DeserializeOwned + Default {
    /// Such a file follows from the others, so a change to it is nobody's work.
    fn is_derived(_file: &str) -> bool {
        false
    }
}

/// Each file has one digest, or during an update also those that it had before.
type Files = BTreeMap<String, Vec<Digest>>;

#[derive(Default, Serialize, Deserialize)]
struct Manifest<T> {
    format: u32,
    is_interrupted: bool,
    files: Files,
    record: T,
}

pub enum Content {
    Text(String),
    /// A head, a body that was too large to keep in memory, and a tail.
    Spooled(String, fs::File, &'static str),
}

impl Content {
    fn copy_to(&self, out: &mut impl Write) -> io::Result<()> {
        match self {
            Content::Text(text) => out.write_all(text.as_bytes()),
            Content::Spooled(head, body, tail) => {
                let mut body: &fs::File = body;
                body.rewind()?;
                io::copy(&mut head.as_bytes().chain(body).chain(tail.as_bytes()), out).map(drop)
            }
        }
    }

    fn digest(&self) -> io::Result<Digest> {
        let mut hasher = TextHasher::default();
        self.copy_to(&mut hasher)?;
        Ok(hasher.finish())
    }
}

/// How files reach their folders.
pub struct Writer {
    /// Files are written here first, and then renamed.
    pub staging: PathBuf,
    /// Replace files of ours that were changed by hand.
    pub force: bool,
}

impl Writer {
    fn stage(&self, content: &Content) -> io::Result<TempPath> {
        let create =
            || tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o666)).tempfile_in(&self.staging);
        let mut file = create().or_else(|_| fs::create_dir_all(&self.staging).and_then(|()| create()))?;
        content.copy_to(file.as_file_mut())?;
        Ok(file.into_temp_path())
    }

    /// For one file that no manifest guards.
    pub fn replace(&self, path: &Path, content: &Content) -> Result<()> {
        let write = || install(self.stage(content)?, path);
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

fn install(staged: TempPath, path: &Path) -> io::Result<()> {
    staged.persist(path).or_else(|failed| {
        fs::create_dir_all(path.parent().unwrap_or(path))?;
        Ok(failed.path.persist(path)?)
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    Intact,
    /// Never written, half written, or a file is missing.
    Incomplete,
    Edited,
}

pub struct Folder<T> {
    pub path: PathBuf,
    manifest: Manifest<T>,
    /// Of the manifest on disk.
    digest: Option<Digest>,
}

/// Whether joining it to a folder stays inside that folder.
pub fn is_plain(name: &str) -> bool {
    !name.is_empty() && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}

impl<T: Record> Folder<T> {
    /// The folder need not exist.
    pub fn open(path: PathBuf) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let file = path.join(MANIFEST);
        let text = match fs::read_to_string(&file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(Folder { path, manifest: Manifest::default(), digest: None });
            }
            text => text.with_context(|| format!("cannot read {}", file.display()))?,
        };
        let fix = "restore it, or move its folder away to have that generated anew";
        match serde_json::from_str::<Manifest<T>>(&text) {
            Ok(manifest) if manifest.format == FORMAT && manifest.files.keys().all(|name| is_plain(name)) => {
                Ok(Folder { path, manifest, digest: Some(Digest::of_text(&text)) })
            }
            _ if serde_json::from_str(&text).is_ok_and(|Version { format }| format > FORMAT) => {
                bail!("{}: a newer ctgen wrote it; upgrade, or choose another output folder", file.display())
            }
            failed => bail!(
                "{}:{}: it is damaged; {fix}",
                file.display(),
                failed.err().map_or(1, |error| error.line().max(1))
            ),
        }
    }

    pub fn exists(&self) -> bool {
        self.digest.is_some()
    }

    /// Of the manifest, and so of all that ctgen wrote here.
    pub fn digest(&self) -> Option<&Digest> {
        self.digest.as_ref()
    }

    pub fn record(&self) -> &T {
        &self.manifest.record
    }

    pub fn into_record(self) -> T {
        self.manifest.record
    }

    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.manifest.files.keys().map(String::as_str)
    }

    fn digest_of(&self, name: &str) -> Result<Option<Digest>> {
        let path = self.path.join(name);
        Digest::of_text_file(&path).with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn condition(&self) -> Result<Condition> {
        let mut condition =
            if self.exists() && !self.is_interrupted() { Condition::Intact } else { Condition::Incomplete };
        for (name, ours) in &self.manifest.files {
            match self.digest_of(name)? {
                Some(digest) if ours.contains(&digest) => {}
                Some(_) if !T::is_derived(name) => return Ok(Condition::Edited),
                _ => condition = Condition::Incomplete,
            }
        }
        Ok(condition)
    }

    pub fn is_interrupted(&self) -> bool {
        self.manifest.is_interrupted
    }

    /// Makes `files` our files here, besides those that `keep` names. What is already right is not touched.
    pub fn update(
        &mut self,
        writer: &Writer,
        files: &[(String, Content)],
        keep: impl Fn(&str) -> bool,
        record: T,
    ) -> Result<()> {
        let failed = |name: &str| format!("cannot write {}", self.path.join(name).display());
        let is_ours = |name: &str, digest: &Digest| {
            self.manifest.files.get(name).map(|ours| writer.force || T::is_derived(name) || ours.contains(digest))
        };
        let mut during = self.manifest.files.clone();
        let mut after: Files = during.clone().into_iter().filter(|(name, _)| keep(name)).collect();
        let mut staged = Vec::new();
        for (name, content) in files {
            let (digest, present) = (content.digest().with_context(|| failed(name))?, self.digest_of(name)?);
            after.insert(name.clone(), vec![digest.clone()]);
            match present.as_ref().map(|present| (*present == digest, is_ours(name, present))) {
                Some((true, _)) => continue,
                Some((_, None)) => {
                    bail!("{}: ctgen did not write it; move it away, or choose another output folder", failed(name))
                }
                Some((_, Some(false))) if during[name].contains(&digest) => continue,
                Some((_, Some(false))) => {
                    bail!("{}: it was changed by hand; move it away, or pass --force", failed(name))
                }
                Some((_, Some(true))) | None => {}
            }
            during.entry(name.clone()).or_default().push(digest);
            staged.push((name, writer.stage(content).with_context(|| failed(name))?));
        }
        let mut unwanted = Vec::new();
        for name in self.files().filter(|name| !after.contains_key(*name)) {
            if self.digest_of(name)?.is_some_and(|digest| is_ours(name, &digest) == Some(true)) {
                unwanted.push(name);
            }
        }

        let manifest = Manifest { format: FORMAT, is_interrupted: false, files: after, record };
        let text = serde_json::to_string(&manifest)? + "\n";
        let digest = Some(Digest::of_text(&text));
        let has_changes = !staged.is_empty() || !unwanted.is_empty();
        if has_changes || digest != self.digest {
            // From here on no more space is needed, but for new folders.
            let last = writer.stage(&Content::Text(text)).with_context(|| failed(MANIFEST))?;
            if has_changes {
                let first = Manifest { format: FORMAT, is_interrupted: true, files: during, record: self.record() };
                writer.replace(&self.path.join(MANIFEST), &Content::Text(serde_json::to_string(&first)?))?;
            }
            for (name, file) in staged {
                install(file, &self.path.join(name)).with_context(|| failed(name))?;
            }
            unwanted.into_iter().try_for_each(|name| self.delete(name))?;
            install(last, &self.path.join(MANIFEST)).with_context(|| failed(MANIFEST))?;
        }
        (self.manifest, self.digest) = (manifest, digest);
        Ok(())
    }

    /// Removes our files, and the folder unless others remain.
    pub fn remove(mut self, writer: &Writer) -> Result<()> {
        if self.exists() {
            self.update(writer, &[], |_| false, T::default())?;
            self.delete(MANIFEST)?;
        }
        Ok(())
    }

    fn delete(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        for folder in path.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.path)) {
            if fs::remove_dir(folder).is_err() {
                break;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Record for u32 {}

    struct Fixture(tempfile::TempDir);

    impl Fixture {
        fn new() -> Self {
            Fixture(tempfile::tempdir().unwrap())
        }

        fn path(&self, name: &str) -> PathBuf {
            self.0.path().join("out").join(name)
        }

        fn open(&self) -> Folder<u32> {
            Folder::open(self.path("")).unwrap()
        }

        fn update(&self, files: &[(&str, &str)], force: bool) -> Result<()> {
            let files: Vec<_> =
                files.iter().map(|(name, text)| (name.to_string(), Content::Text(text.to_string()))).collect();
            self.open().update(&Writer { staging: self.0.path().join("staging"), force }, &files, |_| false, 1)
        }

        fn text(&self, name: &str) -> String {
            fs::read_to_string(self.path(name)).unwrap()
        }
    }

    #[test]
    fn only_our_own_files_are_replaced_or_removed() {
        let out = Fixture::new();
        out.update(&[("a", "1"), ("sub/b", "1")], false).unwrap();
        fs::write(out.path("theirs"), "x").unwrap();
        assert!(out.update(&[("a", "2"), ("theirs", "2")], true).unwrap_err().to_string().contains("did not write"));
        assert_eq!([out.text("a"), out.text("theirs")], ["1", "x"]);
        out.update(&[("a", "2")], false).unwrap();
        assert!(out.text("a") == "2" && !out.path("sub").exists() && out.path("theirs").exists());
    }

    #[test]
    fn an_edit_needs_force_but_new_line_ends_do_not() {
        let out = Fixture::new();
        out.update(&[("a", "1\n")], false).unwrap();
        fs::write(out.path("a"), "1\r\n").unwrap();
        assert!(out.open().condition().unwrap() == Condition::Intact);
        fs::write(out.path("a"), "edited").unwrap();
        assert!(out.update(&[("a", "2")], false).unwrap_err().to_string().contains("--force"));
        out.update(&[("a", "2")], true).unwrap();
        assert_eq!(out.text("a"), "2");
    }

    #[test]
    fn an_update_that_stops_halfway_is_no_edit() {
        let out = Fixture::new();
        out.update(&[("a", "1")], false).unwrap();
        // The third file cannot be installed, since the second takes its folder's name.
        out.update(&[("a", "2"), ("b", "2"), ("b/c", "2")], false).unwrap_err();
        assert!(out.text("a") == "2" && out.open().is_interrupted());
        fs::remove_file(out.path("b")).unwrap();
        out.update(&[("a", "3")], false).unwrap();
        assert!(out.text("a") == "3" && out.open().condition().unwrap() == Condition::Intact);
    }
}
