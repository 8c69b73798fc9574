//! `ctgen gen`: brings the procedures up to date, and touches nothing that already is.

use super::digest::{Digest, Sources};
use super::folder::{Condition, Content};
use super::output::Output;
use super::plan::Plan;
use super::procedure::is_source;
use super::publish::Publication;
use super::records::*;
use super::schedule::{Work, schedule};
use super::steps::Steps;
use super::{progress_bar, suggestion};
use crate::config::{Change, Flags, absolute};
use crate::ir::{self, FunctionId, FunctionKind};
use crate::suite::Phase;
use crate::{emit, frontend, report, search};
use anyhow::{Result, anyhow, bail, ensure};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Instant, SystemTime};

/// What to report, and where the time went.
pub fn generate(plan: &Plan, output: &Output, threads: usize) -> Result<(Publication, Vec<Phase>)> {
    let existing = output.units()?;
    let generator = Generator {
        plan,
        output,
        folders: plan.unit_folders(&existing),
        sources: Sources::new(output.anchor.folder()),
        progress: progress_bar("Generating", plan.sources.len()),
        tally: Mutex::default(),
    };
    schedule(&generator, plan.sources.len(), threads)?;
    let Generator { folders, tally, sources, .. } = generator;
    let mut tally = tally.into_inner().unwrap();
    if let Some(error) = tally.fatal {
        bail!("{error:#}. What was finished is kept, and the same command resumes");
    }
    let in_use: BTreeSet<&String> = folders.iter().collect();
    for unit in existing.iter().filter(|unit| !in_use.contains(&unit.folder)) {
        if plan.scope == Scope::Project || !unit.source.exists() {
            output.remove_unit(unit)?;
        }
    }
    let usage_errors = if tally.errors.is_empty() { unknown_names(plan, output, &tally) } else { Vec::new() };
    if !tally.unknown_flags.is_empty() {
        let flags = Vec::from_iter(tally.unknown_flags).join(" ");
        output.warn(format!("these flags of the build are unknown and were left out: {flags}; `flags` in ctgen.yaml adds any that matter"));
    }
    tally.selected.retain(|_, functions| !functions.is_empty());
    let selection: Selection =
        tally.selected.into_iter().map(|(unit, functions)| (folders[unit].clone(), functions)).collect();
    let shard = plan.wishes.shard.map(|shard| ShardRecord {
        shard,
        scope: plan.scope,
        inputs: tally.inputs,
        selection: selection.clone(),
    });
    let record = OutputRecord {
        root: output.anchor.shorten(&plan.project.root),
        thresholds: plan.project.thresholds,
        shard,
        errors: tally.errors.into_values().collect(),
        reported: Digest::default(),
    };
    let publication =
        Publication { usage_errors, untouched: tally.untouched, ..Publication::new(record, selection, Some(sources)) };
    Ok((publication, tally.phases))
}

/// Names from the command line and the configuration that no unit has.
fn unknown_names(plan: &Plan, output: &Output, tally: &Tally) -> Vec<String> {
    let unknown = |name: &String, known: &[&BTreeSet<String>]| {
        let names = known.iter().flat_map(|names| names.iter().map(String::as_str));
        (!known.iter().any(|names| names.contains(name)))
            .then(|| format!("no function is named `{name}`{}", suggestion(name, names)))
    };
    let mut errors = Vec::new();
    for name in &plan.wishes.functions {
        if !tally.testable.contains(name) && tally.undefined.contains(name) {
            errors.push(format!("`{name}` is only declared; name the file that defines it"));
        } else {
            errors.extend(unknown(name, &[&tally.testable]));
        }
    }
    let all = [&tally.testable, &tally.undefined];
    errors.extend(plan.wishes.search.stubs.iter().filter_map(|name| Some(format!("--stub: {}", unknown(name, &all)?))));
    let project = &plan.project;
    for rule in &project.functions {
        let Some(message) = unknown(&rule.name, &all).map(|message| format!("{}: {message}", rule.place)) else {
            continue;
        };
        if plan.wishes.files.is_empty() {
            errors.push(message);
        } else if project.sources.is_empty() && project.compile_commands.is_none() {
            output.warn(message);
        }
    }
    if errors.is_empty() && plan.wishes.shard.is_none() && tally.selected.values().all(Vec::is_empty) {
        errors.push(
            "there is no function to test; `main` and those in headers are tested only when -f names them".into(),
        );
    }
    errors
}

#[derive(Default)]
struct Tally {
    selected: BTreeMap<usize, Vec<String>>,
    inputs: BTreeMap<String, Digest>,
    testable: BTreeSet<String>,
    undefined: BTreeSet<String>,
    unknown_flags: BTreeSet<String>,
    untouched: BTreeSet<String>,
    /// By unit and function.
    errors: BTreeMap<(usize, String), String>,
    /// An error after which nothing else can succeed.
    fatal: Option<anyhow::Error>,
    phases: Vec<Phase>,
}

struct Generator<'a> {
    plan: &'a Plan,
    output: &'a Output,
    /// For each of the plan's sources.
    folders: Vec<String>,
    sources: Sources,
    progress: indicatif::ProgressBar,
    tally: Mutex<Tally>,
}

struct LoadedUnit {
    index: usize,
    ir: ir::Unit,
    build: emit::BuildInfo,
}

struct Job {
    unit: Arc<LoadedUnit>,
    function: FunctionId,
    fingerprint: Digest,
}

impl Work for Generator<'_> {
    type Job = Job;

    fn load(&self, index: usize) -> Vec<(Job, usize)> {
        let jobs = self.attempt(index, "", || self.prepare(index)).unwrap_or_default();
        self.progress.inc_length(jobs.len() as u64);
        self.progress.inc(1);
        let size = |job: &Job| job.unit.ir.function(job.function).body.as_ref().map_or(1, |body| body.blocks.len());
        jobs.into_iter().map(|job| (size(&job), job)).map(|(size, job)| (job, size)).collect()
    }

    fn perform(&self, job: Job) {
        let name = &job.unit.ir.function(job.function).name;
        self.progress.set_message(name.clone());
        self.attempt(job.unit.index, name, || self.write_procedure(&job));
        self.progress.inc(1);
    }
}

impl Generator<'_> {
    /// A failure costs this unit or function, and nothing else unless the disk is full.
    fn attempt<T>(&self, unit: usize, function: &str, step: impl FnOnce() -> Result<T>) -> Option<T> {
        if self.tally.lock().unwrap().fatal.is_some() {
            return None;
        }
        let error = match catch_unwind(AssertUnwindSafe(step)) {
            Ok(Ok(value)) => return Some(value),
            Ok(Err(error)) => error,
            Err(_) => {
                anyhow!("{} {function}: internal fault; please report it", self.plan.name_of(&self.plan.sources[unit]))
            }
        };
        let mut tally = self.tally.lock().unwrap();
        if let Some(selected) = tally.selected.get_mut(&unit) {
            selected.retain(|name| name != function);
        }
        let kind = error.downcast_ref::<std::io::Error>().map(std::io::Error::kind);
        if matches!(kind, Some(ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::ReadOnlyFilesystem)) {
            tally.fatal = Some(error);
        } else if !tally.errors.values().any(|known| *known == format!("{error:#}")) {
            tally.errors.insert((unit, function.to_owned()), format!("{error:#}"));
        }
        None
    }

    fn add_phases(&self, phases: impl IntoIterator<Item = Phase>) {
        let sums = &mut self.tally.lock().unwrap().phases;
        for phase in phases {
            let Some(sum) = sums.iter_mut().find(|sum| sum.name == phase.name) else {
                sums.push(phase);
                continue;
            };
            sum.time += phase.time;
            for (name, number) in phase.counts {
                match sum.counts.iter_mut().find(|(known, _)| *known == name) {
                    Some((_, total)) => *total += number,
                    None => sum.counts.push((name, number)),
                }
            }
        }
    }

    /// The functions that the command asks for in all shards, in source order.
    fn wanted(&self, source: &Path, compilation: &Compilation) -> Vec<String> {
        let named = &self.plan.wishes.functions;
        if named.is_empty() {
            let skipped: BTreeSet<&String> =
                self.plan.rules(source).filter(|rule| rule.skip).map(|rule| &rule.name).collect();
            compilation.defined.iter().filter(|name| *name != "main" && !skipped.contains(name)).cloned().collect()
        } else {
            compilation.testable().filter(|name| named.contains(name)).cloned().collect()
        }
    }

    /// Dealt out in turn, so that each shard gets its part of every unit.
    fn selected(&self, index: usize, compilation: &Compilation) -> Vec<String> {
        let is_ours = |turn: usize| self.plan.wishes.shard.is_none_or(|shard| turn % shard.count + 1 == shard.index);
        let wanted = self.wanted(&self.plan.sources[index], compilation);
        wanted.into_iter().zip(index..).filter(|(_, turn)| is_ours(*turn)).map(|(name, _)| name).collect()
    }

    fn settings_digest(&self, index: usize, function: &str, build: &emit::BuildInfo) -> Digest {
        Digest::of_value((self.plan.settings(&self.plan.sources[index], function), build))
    }

    /// Those of the selected functions that need generating.
    fn stale(&self, index: usize, compilation: &Compilation, build: &emit::BuildInfo) -> Result<Vec<String>> {
        let (unit, mut stale, mut has_edits) = (&self.folders[index], Vec::new(), false);
        for function in self.selected(index, compilation) {
            let procedure = self.output.procedure(unit, &function)?;
            let fingerprint = compilation.fingerprints.get(&function);
            let is_current = fingerprint == Some(&procedure.record().fingerprint)
                && procedure.record().settings == self.settings_digest(index, &function, build);
            let condition = procedure.condition()?;
            has_edits |= condition == Condition::Edited;
            match condition {
                _ if self.output.writer.force || fingerprint.is_none() => stale.push(function),
                Condition::Intact | Condition::Edited if is_current => {}
                Condition::Edited => self
                    .output
                    .warn(format!("{unit}/{function} was edited by hand, so it is kept; --force regenerates it")),
                Condition::Intact | Condition::Incomplete => stale.push(function),
            }
        }
        if stale.is_empty() && !has_edits {
            self.tally.lock().unwrap().untouched.insert(unit.clone());
        }
        Ok(stale)
    }

    fn prepare(&self, index: usize) -> Result<Vec<Job>> {
        let (source, anchor) = (&self.plan.sources[index], &self.output.anchor);
        let flags = self.plan.flags(source)?;
        let request = self.plan.request(source, &flags);
        let build = self.plan.build_info(&request, anchor);
        let headers = flags.include_folders().chain(source.parent()).map(|folder| self.sources.headers_in(folder));
        let digest = anchor.digest((&request, headers.collect::<Vec<_>>()));
        let earlier = self.output.unit(&self.folders[index])?.into_record();
        if let Some(known) = earlier.compilations.into_iter().find(|known| known.request == digest)
            && known.is_current(&self.sources)
            && self.stale(index, &known, &build)?.is_empty()
        {
            return self.record_unit(index, known, &flags, &build).map(|()| Vec::new());
        }

        self.progress.set_message(self.plan.name_of(source));
        let (start, started_at) = (Instant::now(), SystemTime::now());
        ensure!(
            source.is_file(),
            "{}: no such file; build the project once if it is generated, or exclude it",
            source.display()
        );
        let frontend::Loaded { unit, dependencies } = frontend::load(&request).map_err(with_next_step)?;
        let dependencies = dependencies.into_iter().chain([source.clone()]);
        let dependencies = dependencies.map(|path| (anchor.shorten(&path), self.sources.file_as_of(&path, started_at)));
        let mut compilation = Compilation {
            request: digest,
            dependencies: dependencies.collect(),
            defined: names_of(&unit, |kind| kind == FunctionKind::Defined),
            included: names_of(&unit, |kind| kind == FunctionKind::Included),
            undefined: names_of(&unit, |kind| {
                matches!(kind, FunctionKind::Undefined { .. } | FunctionKind::StubContract | FunctionKind::Library)
            }),
            fingerprints: BTreeMap::new(),
        };
        let is_testable =
            |id: &FunctionId| matches!(unit.function(*id).kind, FunctionKind::Defined | FunctionKind::Included);
        let ids: FxHashMap<String, FunctionId> =
            unit.function_ids().filter(is_testable).map(|id| (unit.function(id).name.clone(), id)).collect();
        let replaced = unit.functions.iter().filter(|each| !each.is_static && ids.contains_key(&each.name));
        let replaced = replaced.map(|each| each.name.as_str()).filter(|name| emit::is_library_name(name));
        let surroundings = Vec::from_iter(self.plan.target.triple.as_deref().into_iter().chain(replaced)).join(" ");
        for name in BTreeSet::from_iter(self.selected(index, &compilation).into_iter().chain(earlier.procedures)) {
            if let Some(&id) = ids.get(&name) {
                let code = format!("{} {surroundings}", unit.fingerprint(id));
                compilation.fingerprints.insert(name, Digest::of_text(&code));
            }
        }
        self.add_phases([Phase { name: "front end", time: start.elapsed(), counts: vec![("units", 1)] }]);

        let stale = self.stale(index, &compilation, &build)?;
        if !stale.is_empty() {
            self.output.begin_changes()?;
        }
        let unit = Arc::new(LoadedUnit { index, ir: unit, build });
        let job = |name: &String| Job {
            unit: unit.clone(),
            function: ids[name],
            fingerprint: compilation.fingerprints[name].clone(),
        };
        let jobs = stale.iter().map(job).collect();
        self.record_unit(index, compilation, &flags, &unit.build)?;
        Ok(jobs)
    }

    fn record_unit(
        &self,
        index: usize,
        compilation: Compilation,
        flags: &Flags,
        build: &emit::BuildInfo,
    ) -> Result<()> {
        let source = &self.plan.sources[index];
        let (name, selected) = (self.plan.name_of(source), self.selected(index, &compilation));
        let mut justifications: BTreeMap<String, Vec<_>> = BTreeMap::new();
        for rule in self.plan.rules(source).filter(|rule| compilation.testable().any(|name| *name == rule.name)) {
            justifications.entry(rule.name.clone()).or_default().extend_from_slice(&rule.justifications);
        }
        if !selected.is_empty() || self.output.unit(&self.folders[index])?.exists() {
            let record = UnitRecord {
                source: self.output.anchor.shorten(source),
                name: name.clone(),
                procedures: selected.clone(),
                compilations: vec![compilation.clone()],
                justifications,
            };
            let is_obsolete = |function: &str| self.is_obsolete(source, &compilation, function);
            self.output.update_unit(&self.folders[index], record, is_obsolete)?;
        }
        let input = self.plan.wishes.shard.map(|_| {
            let wanted = self.wanted(source, &compilation).into_iter();
            let settings: Vec<_> =
                wanted.map(|function| (self.settings_digest(index, &function, build), function)).collect();
            Digest::of_value((&self.folders[index], &compilation.request, &compilation.dependencies, settings))
        });
        let mut tally = self.tally.lock().unwrap();
        tally.inputs.extend(input.map(|input| (name, input)));
        tally.selected.insert(index, selected);
        tally.unknown_flags.extend(
            flags.changed.iter().filter(|(_, change)| *change == Change::Unknown).map(|(flag, _)| flag.clone()),
        );
        tally.testable.extend(compilation.defined.into_iter().chain(compilation.included));
        tally.undefined.extend(compilation.undefined);
        Ok(())
    }

    fn is_obsolete(&self, source: &Path, compilation: &Compilation, function: &str) -> bool {
        let is_skipped = || self.plan.rules(source).any(|rule| rule.skip && rule.name == function);
        self.plan.scope != Scope::Functions && (!compilation.testable().any(|name| name == function) || is_skipped())
    }

    fn write_procedure(&self, job: &Job) -> Result<()> {
        let LoadedUnit { index, ir: unit, build } = &*job.unit;
        let (function, folder) = (unit.function(job.function), &self.folders[*index]);
        let (name, source) = (&function.name, &self.plan.sources[*index]);
        let settings = self.plan.settings(source, name);
        let mut procedure = self.output.procedure(folder, name)?;
        let search::Generated { suite, mut results, seeds } =
            search::generate(unit, job.function, &settings, &procedure.record().seeds);
        self.add_phases(std::mem::take(&mut results.phases));

        let start = Instant::now();
        let mut files = Vec::new();
        if !suite.tests.is_empty() || !suite.reproducers.is_empty() {
            files = emit::procedure(&suite, build).map_err(|error| anyhow!("{folder}/{name}/{error}"))?;
            files.sort();
        }
        let anchor = &self.output.anchor;
        let mut entry = report::Function {
            name: name.clone(),
            file: unit
                .files
                .get(function.location.file as usize)
                .cloned()
                .unwrap_or_else(|| source.display().to_string()),
            line: function.location.line,
            procedure: format!("{folder}/{name}"),
            criterion: report::word_for(settings.criterion),
            target: anchor.shorten(Path::new(&self.plan.target.name)).display().to_string(),
            ..report::Function::new(&suite, results)
        };
        let mut paths: FxHashMap<String, String> = FxHashMap::default();
        let resolve =
            |file: &String| anchor.shorten(&absolute(&self.plan.project.root, Path::new(file))).display().to_string();
        entry.rename_files(|file| paths.entry(file.to_owned()).or_insert_with_key(resolve).clone());
        let record = ProcedureRecord {
            fingerprint: job.fingerprint.clone(),
            settings: self.settings_digest(*index, name, build),
            steps: Steps::new(&files.iter().filter(|(name, _)| is_source(name)).cloned().collect::<Vec<_>>()),
            seeds,
            entry,
        };
        let files: Vec<_> = files.into_iter().map(|(name, text)| (name, Content::Text(text))).collect();
        procedure.update(&self.output.writer, &files, |_| false, record)?;
        self.add_phases([Phase { name: "writing", time: start.elapsed(), counts: vec![("procedures", 1)] }]);
        Ok(())
    }
}

fn with_next_step(error: frontend::Error) -> anyhow::Error {
    let message = error.to_string();
    if message.contains("' file not found") {
        let fix =
            "Add the header's folder with -I, after `--` or under `flags` in ctgen.yaml; or `exclude` the file there.";
        return anyhow!("{}\n{fix}", message.trim_end());
    }
    error.into()
}

/// In source order.
fn names_of(unit: &ir::Unit, is_wanted: impl Fn(FunctionKind) -> bool) -> Vec<String> {
    let mut functions: Vec<&ir::Function> = unit.functions.iter().filter(|function| is_wanted(function.kind)).collect();
    functions.sort_by_key(|function| (function.location, &function.name));
    functions.into_iter().map(|function| function.name.clone()).collect()
}
