//! The output folder, held by one command at a time.

use super::anchor::{ANCHOR_FILE, Anchor};
use super::folder::{Condition, Content, Folder, MANIFEST, Writer, is_plain};
use super::procedure::BUILD_FOLDER;
use super::records::*;
use crate::{emit, report};
use anyhow::{Context, Result, bail, ensure};
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

pub const RUNTIME_FOLDER: &str = "ctgen-runtime";
const STAGING_FOLDER: &str = ".ctgen-staging";
const INTERRUPTED: &str = "ctgen was interrupted while it wrote this folder; repeat that command to resume";

pub struct Output {
    pub path: PathBuf,
    pub(super) anchor: Anchor,
    pub(super) writer: Writer,
    pub(super) top: Mutex<Folder<OutputRecord>>,
    /// Sentences for the user that stop nothing.
    warnings: Mutex<BTreeSet<String>>,
    is_new: bool,
    _lock: File,
}

/// What is known of a unit's folder without keeping its whole record.
pub(super) struct UnitFolder {
    pub folder: String,
    pub source: PathBuf,
    pub name: String,
    pub procedures: Vec<String>,
}

impl Output {
    /// Creates the folder if need be. It waits for any other ctgen that is using it.
    pub fn create(path: &Path, force: bool, anchor: Anchor) -> Result<Output> {
        let is_new = !path.exists();
        let lock = lock(path).with_context(|| format!("cannot use {} as the output folder", path.display()))?;
        let top = Mutex::new(Folder::open(path.to_owned())?);
        let writer = Writer { staging: path.join(STAGING_FOLDER), force };
        let anchor = match Anchor::read(path) {
            Some(present) => present.succeeded_by(anchor),
            None => anchor,
        };
        Ok(Output { path: path.to_owned(), anchor, writer, top, warnings: Mutex::default(), is_new, _lock: lock })
    }

    pub fn open(path: &Path) -> Result<Output> {
        let name = path.display();
        ensure!(path.join(MANIFEST).exists(), "{name} holds no procedures; run `ctgen gen` first");
        let Some(anchor) = Anchor::read(path) else {
            let is_part = path.canonicalize()?.ancestors().skip(1).take(2).any(|top| top.join(ANCHOR_FILE).exists());
            ensure!(!is_part, "{name} is a part of an output folder; give the whole folder");
            bail!("{name}/{ANCHOR_FILE} is missing or damaged; run `ctgen gen` again");
        };
        Output::create(path, false, anchor)
    }

    pub(super) fn record(&self) -> OutputRecord {
        self.top.lock().unwrap().record().clone()
    }

    pub(super) fn warn(&self, warning: String) {
        self.warnings.lock().unwrap().insert(warning);
    }

    pub fn take_warnings(&self) -> BTreeSet<String> {
        std::mem::take(&mut self.warnings.lock().unwrap())
    }

    /// In the order of their sources.
    pub(super) fn units(&self) -> Result<Vec<UnitFolder>> {
        let mut units = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            let Ok(folder) = entry?.file_name().into_string() else { continue };
            if self.path.join(&folder).join(MANIFEST).exists() {
                let UnitRecord { source, name, procedures, .. } = self.unit(&folder)?.into_record();
                // Another output folder, such as a shard's, may lie within this one.
                if !name.is_empty() {
                    units.push(UnitFolder { folder, source: self.anchor.resolve(source), name, procedures });
                }
            }
        }
        units.sort_by(|a, b| (&a.source, &a.folder).cmp(&(&b.source, &b.folder)));
        Ok(units)
    }

    pub(super) fn unit(&self, unit: &str) -> Result<Folder<UnitRecord>> {
        ensure!(is_plain(unit), "`{unit}` cannot be the name of a folder");
        Folder::open(self.path.join(unit))
    }

    pub(super) fn procedure(&self, unit: &str, function: &str) -> Result<Folder<ProcedureRecord>> {
        ensure!(is_plain(unit) && is_plain(function), "`{unit}/{function}` cannot be the name of a folder");
        Folder::open(self.path.join(unit).join(function))
    }

    pub(super) fn runtime_files(&self) -> Result<Vec<(String, Content)>> {
        let file =
            |(name, text): &(&str, &str)| (format!("{RUNTIME_FOLDER}/{name}"), Content::Text((*text).to_owned()));
        let anchor = (ANCHOR_FILE.to_owned(), Content::Text(self.anchor.text(&self.path.canonicalize()?)));
        Ok(emit::runtime_files().iter().map(file).chain([anchor]).collect())
    }

    /// Restores what is missing, or is another ctgen's or another checkout's.
    pub(super) fn install_runtime(&self) -> Result<()> {
        let mut top = self.top.lock().unwrap();
        let record = top.record().clone();
        top.update(&self.writer, &self.runtime_files()?, |_| true, record)
    }

    /// Whether its reports hold verdicts.
    pub(super) fn has_run(&self) -> bool {
        self.top.lock().unwrap().files().any(|file| file == report::HTML_FILE)
    }

    pub(super) fn is_unfinished(&self) -> bool {
        self.top.lock().unwrap().record().errors == [INTERRUPTED]
    }

    /// Call before the first change to a procedure. Until the reports are written, the folder says that it is unfinished.
    pub(super) fn begin_changes(&self) -> Result<()> {
        let mut top = self.top.lock().unwrap();
        if top.record().errors != [INTERRUPTED] {
            let record = OutputRecord { errors: vec![INTERRUPTED.into()], ..top.record().clone() };
            top.update(&self.writer, &self.runtime_files()?, |_| true, record)?;
        }
        Ok(())
    }

    /// Records that `fresh.procedures` now come from `fresh`'s one compilation, beside the unit's other procedures.
    /// Those that `is_obsolete` names are removed.
    pub(super) fn update_unit(
        &self,
        unit: &str,
        mut fresh: UnitRecord,
        is_obsolete: impl Fn(&str) -> bool,
    ) -> Result<()> {
        let mut folder = self.unit(unit)?;
        let UnitRecord { procedures, compilations, .. } = folder.record().clone();
        let selected: BTreeSet<String> = fresh.procedures.iter().cloned().collect();
        let mut others = BTreeSet::new();
        for function in procedures.into_iter().filter(|function| !selected.contains(function)) {
            if is_obsolete(&function) {
                self.remove_procedure(unit, &function)?;
            } else {
                others.insert(function);
            }
        }
        let newest = &mut fresh.compilations[0];
        newest.fingerprints.retain(|function, _| selected.contains(function) || others.contains(function));
        let newest = newest.clone();
        for mut older in compilations.into_iter().filter(|older| older.request != newest.request) {
            older.fingerprints.retain(|function, _| others.contains(function));
            if !older.fingerprints.is_empty() {
                fresh.compilations.push(older);
            }
        }
        let order: BTreeMap<&String, usize> = newest.testable().zip(0..).collect();
        fresh.procedures.extend(others);
        fresh.procedures.sort_by_key(|function| order.get(function).copied().unwrap_or(usize::MAX));
        folder.update(&self.writer, &[], |_| false, fresh)
    }

    pub(super) fn remove_unit(&self, unit: &UnitFolder) -> Result<()> {
        unit.procedures.iter().try_for_each(|function| self.remove_procedure(&unit.folder, function))?;
        self.unit(&unit.folder)?.remove(&self.writer)
    }

    fn remove_procedure(&self, unit: &str, function: &str) -> Result<()> {
        let procedure = self.procedure(unit, function)?;
        if !self.writer.force && procedure.condition()? == Condition::Edited {
            self.warn(format!("{unit}/{function} is no longer run, but stays on disk because it was edited by hand"));
            return Ok(());
        }
        if procedure.exists() {
            fs::remove_dir_all(procedure.path.join(BUILD_FOLDER)).ok();
        }
        procedure.remove(&self.writer)
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        fs::remove_dir_all(&self.writer.staging).ok();
        if self.is_new {
            // This succeeds only if nothing was written.
            fs::remove_dir(&self.path).ok();
        }
    }
}

/// The lock is on the folder itself, so that it leaves no file behind and ends with the process.
fn lock(path: &Path) -> std::io::Result<File> {
    loop {
        fs::create_dir_all(path)?;
        let folder = File::open(path)?;
        match folder.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                eprintln!("Waiting for another ctgen to finish with {}", path.display());
                folder.lock()?;
            }
            // Some network file systems have no locks.
            Err(TryLockError::Error(_)) => return Ok(folder),
        }
        let locked = folder.metadata()?.ino();
        if fs::metadata(path).is_ok_and(|present| present.ino() == locked) {
            return Ok(folder);
        }
    }
}
