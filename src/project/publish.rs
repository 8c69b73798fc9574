//! Writes the reports from the manifests, a few units at a time.

use super::digest::{Digest, Sources, TextHasher};
use super::folder::{Condition, Content};
use super::output::Output;
use super::procedure::read_sources;
use super::records::*;
use super::steps::{self, Steps};
use crate::config::{Justification, decode_source};
use crate::{emit, frontend, report};
use anyhow::{Context, Result, anyhow, ensure};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Write;
use std::path::Path;

/// How many are read at once.
const UNITS_PER_THREAD: usize = 2;

/// What a command has to report.
pub struct Publication {
    pub(super) record: OutputRecord,
    pub(super) selection: Selection,
    /// Faults in the command itself, which say nothing about the folder.
    pub(super) usage_errors: Vec<String>,
    /// By procedure. `None` before a run.
    pub(super) runs: Option<BTreeMap<String, report::Run>>,
    /// `None` where the sources need not be at hand, and are taken to be as they were.
    pub(super) sources: Option<Sources>,
    /// Unit folders in which this command has just found no edit.
    pub(super) untouched: BTreeSet<String>,
}

pub struct Published {
    /// For the terminal. Empty where there was nothing to report.
    pub summary: String,
    pub totals: report::Totals,
    pub errors: Vec<String>,
    pub has_run: bool,
}

/// What one pass over the manifests gives.
struct Survey {
    totals: report::Totals,
    terminal: report::Terminal,
    /// Of all that the reports describe, apart from verdicts.
    state: Digest,
}

impl Publication {
    pub(super) fn new(record: OutputRecord, selection: Selection, sources: Option<Sources>) -> Publication {
        Publication { record, selection, usage_errors: Vec::new(), runs: None, sources, untouched: BTreeSet::new() }
    }

    /// Everything in the folder.
    pub fn of_folder(output: &Output) -> Result<Publication> {
        let record = output.record();
        let selection: Selection = match &record.shard {
            Some(shard) => shard.selection.clone(),
            None => output.units()?.into_iter().map(|unit| (unit.folder, unit.procedures)).collect(),
        };
        let has_procedures = selection.iter().any(|(_, functions)| !functions.is_empty());
        ensure!(
            has_procedures || record.shard.is_some(),
            "{} holds no procedures; run `ctgen gen` first",
            output.path.display()
        );
        Ok(Publication::new(record, selection, Some(Sources::new(output.anchor.folder()))))
    }

    fn context(&self, output: &Output, errors: &[String]) -> report::Context {
        let (record, has_run) = (&self.record, self.runs.is_some());
        let tools = [
            ("ctgen", Some(env!("CARGO_PKG_VERSION").to_owned())),
            ("LLVM", Some(frontend::llvm_version())),
            ("Z3", Some(env!("CTGEN_Z3_VERSION").to_owned())),
            ("clang", has_run.then(frontend::clang_version).and_then(Result::ok)),
        ];
        // Only tests that ran can meet a threshold, and one shard says nothing about the total.
        let limits = report::Limits {
            total: record.thresholds.total.filter(|_| has_run && record.shard.is_none()),
            function: record.thresholds.function.filter(|_| has_run),
        };
        report::Context {
            root: output.anchor.resolve(&record.root).display().to_string(),
            tools: tools.into_iter().filter_map(|(name, version)| Some((name.to_owned(), version?))).collect(),
            limits,
            shard: record.shard.as_ref().map(|record| record.shard.to_string()),
            errors: errors.to_vec(),
        }
    }

    fn survey(
        &self,
        output: &Output,
        context: &report::Context,
        mut visit: impl FnMut(&report::Unit) -> Result<()>,
    ) -> Result<Survey> {
        let (mut totals, mut terminal) = (report::Totals::default(), report::Terminal::default());
        let mut state = TextHasher::default();
        for batch in self.selection.chunks(UNITS_PER_THREAD * rayon::current_num_threads()) {
            let units: Vec<_> =
                batch.par_iter().map(|(folder, functions)| self.unit(output, folder, functions)).collect();
            for unit in units {
                let (unit, digest) = unit?;
                state.add(format!("{digest:?}").as_bytes());
                totals.add(&unit.functions, &context.limits);
                terminal.add(&unit);
                visit(&unit)?;
            }
        }
        totals.finish(&context.limits);
        state.add(format!("{:?}", (&context.root, self.record.thresholds, &context.shard, &context.errors)).as_bytes());
        Ok(Survey { totals, terminal, state: Digest::of_value(state.finish()) })
    }

    /// When nothing has changed, the reports stay, and with them the verdicts of the last run.
    fn survey_if_unchanged(&self, output: &Output, context: &report::Context) -> Result<Option<Survey>> {
        let stored = output.record();
        if self.runs.is_some() || self.record.errors != stored.errors {
            return Ok(None);
        }
        let survey = self.survey(output, context, |_| Ok(()))?;
        let is_unchanged =
            survey.state == stored.reported && output.top.lock().unwrap().condition()? == Condition::Intact;
        Ok(is_unchanged.then_some(survey))
    }

    fn write_reports(&self, output: &Output, context: &report::Context) -> Result<Survey> {
        let failed = || format!("cannot write the reports in {}", output.path.display());
        let mut documents = Vec::new();
        for document in report::documents(self.runs.is_some()) {
            documents.push((document, tempfile::tempfile_in(&output.path).with_context(failed)?));
        }
        let survey = self.survey(output, context, |unit| {
            let mut documents = documents.iter_mut();
            documents
                .try_for_each(|(document, body)| body.write_all(document.unit(unit).as_bytes()))
                .with_context(failed)
        })?;
        let mut files = output.runtime_files()?;
        for (document, body) in documents {
            let content = Content::Spooled(document.head(context, &survey.totals), body, document.tail());
            files.push((document.file_name().into(), content));
        }
        let record = OutputRecord { reported: survey.state.clone(), ..self.record.clone() };
        output.top.lock().unwrap().update(&output.writer, &files, |_| false, record)?;
        Ok(survey)
    }

    /// With a digest of all that its entries say apart from the run.
    fn unit(&self, output: &Output, folder: &str, functions: &[String]) -> Result<(report::Unit, Digest)> {
        let mut state = TextHasher::default();
        let root = output.anchor.resolve(&self.record.root);
        let shorten = |stored: &Path| {
            let file = output.anchor.resolve(stored);
            file.strip_prefix(&root).unwrap_or(&file).display().to_string()
        };
        let record = output.unit(folder)?.into_record();
        let is_current = |each: &&Compilation| self.sources.as_ref().is_none_or(|sources| each.is_current(sources));
        let current: Vec<&Compilation> = record.compilations.iter().filter(is_current).collect();
        let source = self.runs.as_ref().and_then(|_| fs::read(output.anchor.resolve(&record.source)).ok());
        let mut unit = report::Unit {
            file: shorten(&record.source),
            functions: Vec::new(),
            source: source
                .filter(|_| record.source.extension().is_some_and(|ending| ending == "c"))
                .map(|bytes| decode_source(&bytes)),
        };
        let may_have_edits = self.runs.is_some() || !self.untouched.contains(folder);
        for function in functions {
            let procedure = output.procedure(folder, function)?;
            let is_edited = may_have_edits && procedure.condition()? == Condition::Edited;
            let is_written = procedure.exists() && !procedure.is_interrupted();
            state.add(format!("{:?}", procedure.digest()).as_bytes());
            let path = procedure.path.clone();
            let ProcedureRecord { fingerprint, steps, mut entry, .. } = procedure.into_record();
            if !is_written {
                let error = Some("its generation did not finish; run `ctgen gen`".into());
                entry = report::Function {
                    name: function.clone(),
                    file: record.source.display().to_string(),
                    procedure: format!("{folder}/{function}"),
                    error,
                    ..Default::default()
                };
            }
            entry.rename_files(|file| shorten(Path::new(file)));
            entry.outdated =
                is_written && !current.iter().any(|each| each.fingerprints.get(function) == Some(&fingerprint));
            if is_edited || self.runs.is_some() {
                let files = read_sources(&path)?;
                let today = Steps::new(&files);
                show_code(&files, &mut entry);
                for test in &mut entry.test_cases {
                    test.edited = !steps.agree_on(&today, &test.name);
                    test.is_deleted = steps.has(&test.name) && !today.has(&test.name);
                }
                entry.edited = is_edited || entry.test_cases.iter().any(|test| test.edited);
                state.add(if entry.edited { format!("{today:?}") } else { String::new() }.as_bytes());
            }
            let justifications = record.justifications.get(function).map_or(&[][..], Vec::as_slice);
            state.add(format!("{} {justifications:?}", entry.outdated).as_bytes());
            justifications.iter().for_each(|justification| justify(output, &mut entry, justification));
            let unrun = report::Run::default();
            entry.settle(self.runs.as_ref().map(|runs| runs.get(&entry.procedure).unwrap_or(&unrun)));
            unit.functions.push(entry);
        }
        Ok((unit, state.finish()))
    }
}

fn justify(output: &Output, entry: &mut report::Function, justification: &Justification) {
    let Justification { condition, line, outcome, reason, place } = justification;
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let is_used = entry.justify(reason, |goal| {
        condition.as_ref().is_none_or(|condition| squeezed(condition) == squeezed(&goal.text))
            && line.is_none_or(|line| line == goal.place.line)
            && outcome.as_ref().is_none_or(|outcome| *outcome == goal.outcome)
    });
    if !is_used {
        output.warn(format!("{place}: this justification matches no gap of {}; correct or remove it", entry.name));
    }
}

pub fn publish(output: &Output, publication: Publication, threads: usize) -> Result<Published> {
    let has_run = publication.runs.is_some();
    let errors = [&publication.record.errors[..], &publication.usage_errors].concat();
    if publication.selection.is_empty() && !errors.is_empty() && !output.is_unfinished() {
        return Ok(Published { summary: String::new(), totals: report::Totals::default(), errors, has_run });
    }
    let context = publication.context(output, &errors);
    let Survey { totals, terminal, .. } =
        rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(|| {
            publication
                .survey_if_unchanged(output, &context)?
                .map_or_else(|| publication.write_reports(output, &context), Ok)
        })?;
    Ok(Published { summary: terminal.finish(&totals, has_run), totals, errors, has_run })
}

pub fn read_report(folder: &Path) -> Result<report::Stored> {
    let path = folder.join(report::JSON_FILE);
    let bytes =
        fs::read(&path).map_err(|error| anyhow!("cannot read {}: {error}; run `ctgen gen` first", path.display()))?;
    let stored: report::Stored = serde_json::from_slice(&bytes)
        .map_err(|error| anyhow!("{}:{}: it is damaged; run `ctgen gen` again", path.display(), error.line()))?;
    ensure!(stored.has_known_format(), "{}: a newer ctgen wrote it; upgrade", path.display());
    Ok(stored)
}

/// `report.json` does not repeat the tests' text.
pub fn add_test_code(folder: &Path, function: &mut report::Function) -> Result<()> {
    show_code(&read_sources(&folder.join(&function.procedure))?, function);
    Ok(())
}

fn show_code(files: &[emit::File], function: &mut report::Function) {
    let (steps, _) = steps::split(files);
    let code = |name: &String| steps.get(name).cloned().unwrap_or_default();
    function.test_cases.iter_mut().for_each(|test| test.code = code(&test.name));
    function.findings.iter_mut().for_each(|finding| finding.code = code(&finding.reproducer));
}
