//! A procedure's files on disk, and the steps of its Makefile that need ctgen.

use super::folder::{Content, Writer};
use crate::config::decode_source;
use crate::{emit, frontend};
use anyhow::{Context, Result, anyhow, ensure};
use std::fs;
use std::path::Path;

/// Where `make` puts what it builds.
pub(super) const BUILD_FOLDER: &str = "build";

fn read_text(path: &Path) -> Result<String> {
    Ok(decode_source(&fs::read(path).with_context(|| format!("cannot read {}", path.display()))?))
}

pub(super) fn is_source(file: &str) -> bool {
    let is_read = [".conf", ".json", ".rts", ".stubs", ".c", ".h"].iter().any(|ending| file.ends_with(ending));
    is_read && file.split_once('/').is_some_and(|(folder, _)| emit::SOURCE_FOLDERS.contains(&folder))
}

/// The files that say what the procedure does, in the order of their names.
pub(super) fn read_sources(procedure: &Path) -> Result<Vec<emit::File>> {
    let mut files = Vec::new();
    for folder in emit::SOURCE_FOLDERS {
        for entry in fs::read_dir(procedure.join(folder)).into_iter().flatten().flatten() {
            let name = format!("{folder}/{}", entry.file_name().display());
            if is_source(&name) && entry.path().is_file() {
                files.push((name, read_text(&entry.path())?));
            }
        }
    }
    files.sort();
    Ok(files)
}

/// Brings the procedure's C translation up to date.
pub fn translate(procedure: &Path) -> Result<()> {
    let sources = read_sources(procedure)?;
    ensure!(!sources.is_empty(), "{} is no procedure: it has neither conf/ nor specs/", procedure.display());
    let files = emit::translate(&sources).map_err(|error| anyhow!("{}/{error}", procedure.display()))?;
    let writer = Writer { staging: procedure.join(BUILD_FOLDER), force: false };
    for (name, text) in files {
        let path = procedure.join(name);
        if !fs::read(&path).is_ok_and(|present| present == text.as_bytes()) {
            writer.replace(&path, &Content::Text(text))?;
        }
    }
    Ok(())
}

pub fn rewrite(plan: &Path, input: &Path, output: &Path) -> Result<()> {
    let mut changes = emit::read_plan(&read_text(plan)?).map_err(|error| anyhow!("{}: {error}", plan.display()))?;
    if let (Some(unit), Ok(project)) = (&mut changes.bitcode_unit, std::env::var("CTGEN_PROJECT")) {
        *unit = unit.replacen(emit::PROJECT_VARIABLE, &project, 1);
    }
    Ok(frontend::rewrite(input, output, &changes)?)
}
