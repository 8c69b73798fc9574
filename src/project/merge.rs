//! `ctgen merge`: joins the output folders of sharded runs.

use super::folder::{Condition, Content, Folder, MANIFEST};
use super::output::Output;
use super::publish::{Publication, read_report};
use super::records::*;
use crate::config::absolute;
use anyhow::{Context, Result, bail, ensure};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

struct Part {
    output: Output,
    record: OutputRecord,
    shard: ShardRecord,
}

/// If every shard was run, their verdicts come along.
pub fn merge(folders: &[PathBuf], destination: &Path, force: bool) -> Result<(Output, Publication)> {
    let parts = open_parts(folders, destination)?;
    let anchor = &parts[0].output.anchor;
    let mut output = Output::create(destination, force, anchor.clone())?;
    output.anchor = anchor.clone();
    let publication = join(&parts, &output)?;
    Ok((output, publication))
}

fn join(parts: &[Part], output: &Output) -> Result<Publication> {
    let first = &parts[0];
    let mut units: BTreeMap<&String, Vec<(&Part, &Vec<String>)>> = BTreeMap::new();
    for part in parts {
        for (unit, functions) in &part.shard.selection {
            units.entry(unit).or_default().push((part, functions));
        }
    }
    for unit in output.units()?.iter().filter(|unit| !units.contains_key(&unit.folder)) {
        if first.shard.scope == Scope::Project {
            output.remove_unit(unit)?;
        }
    }
    let mut selection = Vec::new();
    for (unit, pieces) in units {
        let (source, functions) = merge_unit(unit, &pieces, output)?;
        selection.push((source, (unit.clone(), functions)));
    }
    selection.sort();

    let mut runs = BTreeMap::new();
    let have_run = parts.iter().all(|part| part.output.has_run());
    for part in parts.iter().filter(|_| have_run) {
        for function in read_report(&part.output.path)?.functions {
            // A verdict says nothing about other sources, or about a procedure that was kept here.
            let (unit, name) = function.procedure.split_once('/').unwrap_or_default();
            if !function.outdated && output.procedure(unit, name)?.condition()? != Condition::Edited {
                runs.extend(function.run().map(|run| (function.procedure.clone(), run)));
            }
        }
    }
    let record = OutputRecord { shard: None, ..first.record.clone() };
    let selection = selection.into_iter().map(|(_, unit)| unit).collect();
    Ok(Publication { runs: have_run.then_some(runs), ..Publication::new(record, selection, None) })
}

/// In the order of their numbers, complete and all of one run.
fn open_parts(folders: &[PathBuf], destination: &Path) -> Result<Vec<Part>> {
    let current = std::env::current_dir()?;
    let mut opened = BTreeSet::from([absolute(&current, destination)]);
    let mut parts: BTreeMap<usize, Part> = BTreeMap::new();
    for folder in folders {
        let name = folder.display();
        ensure!(opened.insert(absolute(&current, folder)), "{name} is named twice");
        ensure!(folder.join(MANIFEST).exists(), "{name} is missing or holds no output of ctgen; run its shard again");
        let output = Output::open(folder)?;
        let record = output.record();
        if let Some(error) = record.errors.first() {
            bail!("{name} is incomplete: {error}");
        }
        let shard = record.shard.clone().with_context(|| format!("{name} was not generated with --shard"))?;
        let part = Part { output, record, shard };
        if let Some(other) = parts.values().next() {
            check_match(&part, other)?;
        }
        let number = part.shard.shard;
        if let Some(other) = parts.insert(number.index, part) {
            bail!("{name} and {} are both shard {number}", other.output.path.display());
        }
    }
    let count = parts.values().next().context("name the shards' folders")?.shard.shard.count;
    let missing = (1..=count).filter(|index| !parts.contains_key(index)).take(20);
    let missing: Vec<String> = missing.map(|index| Shard { index, count }.to_string()).collect();
    ensure!(
        missing.is_empty(),
        "missing shard {}; name its folder too, or generate it with --shard",
        missing.join(", ")
    );
    Ok(parts.into_values().collect())
}

fn check_match(part: &Part, other: &Part) -> Result<()> {
    let describe = |part: &Part| format!("shard {} in {}", part.shard.shard, part.output.path.display());
    let mismatch = format!("{} does not match {}", describe(part), describe(other));
    ensure!(part.shard.shard.count == other.shard.shard.count, "{mismatch}: they are parts of different splits");
    let (ours, theirs) = (&part.shard.inputs, &other.shard.inputs);
    if let Some(source) = ours.keys().chain(theirs.keys()).find(|source| ours.get(*source) != theirs.get(*source)) {
        bail!("{mismatch}: they differ in {source}; use the same sources, settings and ctgen for all shards");
    }
    Ok(())
}

/// Returns the unit's source and its functions in order.
fn merge_unit(unit: &str, pieces: &[(&Part, &Vec<String>)], output: &Output) -> Result<(PathBuf, Vec<String>)> {
    let mut merged = pieces[0].0.output.unit(unit)?.into_record();
    merged.compilations.truncate(1);
    let newest =
        merged.compilations.first_mut().with_context(|| format!("{unit} is missing from a shard; run it again"))?;
    newest.fingerprints.clear();
    for (part, functions) in pieces {
        let record = part.output.unit(unit)?.into_record();
        for function in *functions {
            let procedure = part.output.procedure(unit, function)?;
            let fingerprint =
                record.compilations.first().and_then(|compilation| compilation.fingerprints.get(function));
            let is_whole = procedure.exists() && procedure.files().all(|name| procedure.path.join(name).exists());
            let fingerprint = fingerprint.filter(|_| is_whole);
            let fingerprint = fingerprint
                .with_context(|| format!("{} is incomplete; run its shard again", procedure.path.display()))?;
            newest.fingerprints.insert(function.clone(), fingerprint.clone());
            copy_procedure(&procedure, output.procedure(unit, function)?, output)?;
        }
    }
    merged.procedures = newest.testable().filter(|name| newest.fingerprints.contains_key(*name)).cloned().collect();
    let (source, functions) = (merged.source.clone(), merged.procedures.clone());
    output.update_unit(unit, merged, |_| pieces[0].0.shard.scope != Scope::Functions)?;
    Ok((output.anchor.resolve(source), functions))
}

fn copy_procedure(from: &Folder<ProcedureRecord>, mut to: Folder<ProcedureRecord>, output: &Output) -> Result<()> {
    ensure!(
        from.condition()? != Condition::Edited,
        "{} was edited by hand; edit procedures after merging",
        from.path.display()
    );
    match to.condition()? {
        Condition::Edited if !output.writer.force => {
            output.warn(format!(
                "{} was edited by hand, so it is kept; --force replaces it",
                to.record().entry.procedure
            ));
            return Ok(());
        }
        Condition::Intact if to.digest() == from.digest() => return Ok(()),
        _ => output.begin_changes()?,
    }
    let mut files = Vec::new();
    for name in from.files() {
        let path = from.path.join(name);
        let text = std::fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
        files.push((name.to_owned(), Content::Text(text)));
    }
    to.update(&output.writer, &files, |_| false, from.record().clone())
}
