//! The folder that an output's stored paths start from, so that its procedures work in every checkout.
//!
//! Only the file `ctgen-runtime/project` says where that folder is. `ctgen.mk` reads it as `Anchor::read` does.

use super::digest::Digest;
use crate::emit;
use std::fmt::Debug;
use std::path::{Path, PathBuf};

pub(super) const ANCHOR_FILE: &str = "ctgen-runtime/project";
/// Flags whose value is a path that is joined to them. The empty one stands for a path that is a word of its own.
const JOINED_PATH_FLAGS: [&str; 3] = ["", "-I", "--sysroot="];

#[derive(Clone, Debug, Default)]
pub struct Anchor {
    /// Absolute.
    folder: PathBuf,
    /// A file in it, which tells whether the project has moved along with the output folder.
    witness: PathBuf,
}

impl Anchor {
    /// `folder`, or its whole Git repository if `paths` reach into the rest of that. All are absolute.
    pub(super) fn around(folder: &Path, witness: &Path, mut paths: impl Iterator<Item = PathBuf>) -> Anchor {
        let repository = folder.ancestors().find(|above| above.join(".git").exists());
        let is_needed = |top: &&Path| paths.any(|path| path.starts_with(top) && !path.starts_with(folder));
        let anchor = Anchor { folder: repository.filter(is_needed).unwrap_or(folder).into(), witness: PathBuf::new() };
        Anchor { witness: anchor.shorten(witness), ..anchor }
    }

    /// The three lines are the witness, the folder as seen from the file, and the folder as it was last seen.
    pub(super) fn read(output: &Path) -> Option<Anchor> {
        let file = output.join(ANCHOR_FILE);
        let text = std::fs::read_to_string(&file).ok()?;
        let [witness, near, far] = *text.lines().collect::<Vec<_>>() else { return None };
        let near = file.with_file_name(near).canonicalize().ok().filter(|near| near.join(witness).exists());
        Some(Anchor { folder: near.unwrap_or(far.into()), witness: witness.into() })
    }

    /// `output` is absolute.
    pub(super) fn text(&self, output: &Path) -> String {
        let near = match output.strip_prefix(&self.folder) {
            Ok(below) => std::iter::repeat_n("..", below.iter().count() + 1).collect(),
            Err(_) => self.folder.clone(),
        };
        format!("{}\n{}\n{}\n", self.witness.display(), near.display(), self.folder.display())
    }

    /// The anchor for an output that has this one. Its procedures depend on it for as long as its folder exists.
    pub(super) fn succeeded_by(self, wanted: Anchor) -> Anchor {
        if self.folder == wanted.folder || !self.folder.exists() { wanted } else { self }
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// An absolute path as it is stored.
    pub(super) fn shorten(&self, path: &Path) -> PathBuf {
        let below = path.strip_prefix(&self.folder).ok().filter(|_| emit::is_plain_path(&path.to_string_lossy()));
        below.unwrap_or(path).to_owned()
    }

    pub(super) fn resolve(&self, stored: impl AsRef<Path>) -> PathBuf {
        self.folder.join(stored).components().collect()
    }

    /// A path or a compiler flag as a procedure states it.
    pub(super) fn portable(&self, word: &str) -> String {
        let rewritten = JOINED_PATH_FLAGS.iter().find_map(|flag| {
            let path = Path::new(word.strip_prefix(flag)?);
            let below = Some(self.shorten(path)).filter(|below| below != path)?;
            Some(format!("{flag}{}/{}", emit::PROJECT_VARIABLE, below.display()).trim_end_matches('/').to_owned())
        });
        rewritten.unwrap_or_else(|| word.to_owned())
    }

    /// Of a value that holds absolute paths. It is the same wherever the project lies.
    pub(super) fn digest(&self, value: impl Debug) -> Digest {
        let folder = format!("{:?}", self.folder);
        let folder = folder.trim_matches('"');
        let text = format!("{value:?}").replace(&format!("{folder}/"), "\0/");
        Digest::of_value(text.replace(&format!("{folder}\""), "\0\""))
    }
}
