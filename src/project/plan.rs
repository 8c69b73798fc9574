//! What to generate, and with which settings: the command line laid over the project file.

use super::anchor::Anchor;
use super::output::{RUNTIME_FOLDER, UnitFolder};
use super::records::{Scope, Shard};
use super::suggestion;
use crate::config::{
    self, CompileCommands, Flags, FunctionRule, InputError, Origin, Project, SearchOptions, Target, absolute,
};
use crate::{emit, frontend, search, target};
use anyhow::{Result, anyhow, bail, ensure};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

const OTHER_LANGUAGES: [&str; 8] = ["cpp", "cc", "cxx", "hpp", "ino", "s", "S", "asm"];

/// The command line, as it was given.
#[derive(Default)]
pub struct Wishes {
    pub files: Vec<PathBuf>,
    pub functions: Vec<String>,
    pub flags: Vec<String>,
    pub output: Option<PathBuf>,
    pub target: Option<String>,
    pub format: Option<config::Format>,
    pub contracts: Vec<PathBuf>,
    pub compile_commands: Option<PathBuf>,
    pub search: SearchOptions,
    pub disabled_layers: Vec<String>,
    pub fail_under: Option<f64>,
    pub shard: Option<Shard>,
}

pub struct Plan {
    pub output: PathBuf,
    /// Absolute and sorted.
    pub sources: Vec<PathBuf>,
    pub(super) project: Project,
    pub(super) wishes: Wishes,
    pub(super) target: Target,
    pub(super) scope: Scope,
    commands: CompileCommands,
    /// Those of the command line.
    flags: Flags,
}

impl Plan {
    pub fn new(mut project: Project, wishes: Wishes, current: &Path) -> Result<Plan> {
        for file in &wishes.contracts {
            project.add_contracts(file, current)?;
        }
        project.thresholds.total = wishes.fail_under.or(project.thresholds.total);
        if let Some(path) = &wishes.compile_commands {
            project.compile_commands = Some(absolute(current, path));
        }
        let target = match (&wishes.target, &project.target) {
            (None, Some((name, line))) => {
                Target::load_from(name, &project.root).map_err(|error| fault(&project, *line, error))?
            }
            (name, _) => Target::load_from(name.as_deref().unwrap_or("host"), current)?,
        };
        let mut plan = Plan {
            output: wishes.output.clone().unwrap_or_else(|| project.output_folder(current)),
            sources: Vec::new(),
            commands: project.compile_commands.as_deref().map(CompileCommands::read).transpose()?.unwrap_or_default(),
            flags: Flags::new(&wishes.flags, current, Origin::User).map_err(|message| anyhow!(message))?,
            scope: match (wishes.functions.is_empty(), wishes.files.is_empty()) {
                (false, _) => Scope::Functions,
                (true, false) => Scope::Files,
                (true, true) => Scope::Project,
            },
            project,
            wishes,
            target,
        };
        let sources =
            if plan.wishes.files.is_empty() { plan.project_sources(current)? } else { plan.named_sources(current)? };
        for source in &sources {
            ensure!(source.to_str().is_some(), "the path {} is not UTF-8; rename it", source.display());
            let is_foreign =
                source.extension().is_some_and(|ending| OTHER_LANGUAGES.iter().any(|other| ending == *other));
            ensure!(!is_foreign, "{}: ctgen tests only C; leave this file out", plan.name_of(source));
        }
        plan.sources = sources.into_iter().collect();
        Ok(plan)
    }

    fn named_sources(&self, current: &Path) -> Result<BTreeSet<PathBuf>> {
        if let Some(file) = self.wishes.files.iter().find(|file| !file.is_file()) {
            ensure!(
                !file.is_dir(),
                "{0} is a folder; name its files, as in {0}/*.c, or run `ctgen init`",
                file.display()
            );
            let siblings =
                std::fs::read_dir(current.join(file).parent().unwrap_or(current)).into_iter().flatten().flatten();
            let siblings: Vec<String> = siblings.filter_map(|entry| entry.file_name().into_string().ok()).collect();
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            bail!(
                "{}: no such file{}",
                file.display(),
                suggestion(&name, siblings.iter().map(String::as_str).filter(|name| name.ends_with(".c")))
            );
        }
        Ok(self.wishes.files.iter().map(|file| absolute(current, file)).collect())
    }

    fn project_sources(&self, current: &Path) -> Result<BTreeSet<PathBuf>> {
        let project = &self.project;
        let mut sources = BTreeSet::new();
        for glob in &project.sources {
            let files = glob.files();
            ensure!(
                !files.is_empty(),
                fault(
                    project,
                    glob.line,
                    format!("no file matches `{}`; globs start from this file's folder", glob.text)
                )
            );
            sources.extend(files);
        }
        if project.sources.is_empty() {
            ensure!(
                project.compile_commands.is_some(),
                match &project.file {
                    Some(file) => format!("{}: it names no files; add `sources` or `compile_commands`", file.display()),
                    None => "name a C file, or run `ctgen init` to describe the project".into(),
                }
            );
            sources.extend(self.commands.sources().map(Path::to_owned));
        }
        let output = absolute(current, &self.output);
        let is_generated =
            |source: &Path| source.ancestors().nth(4).is_some_and(|folder| folder.join(RUNTIME_FOLDER).is_dir());
        let is_ours = |source: &Path| {
            is_generated(source) || source.parent().is_some_and(|folder| folder.ends_with(RUNTIME_FOLDER))
        };
        sources.retain(|source| !is_ours(source) && !project.exclude.iter().any(|glob| glob.matches(source)));
        sources.retain(|source| !source.starts_with(&output) || project.root.starts_with(&output));
        ensure!(!sources.is_empty(), "the project has no C file that is not excluded");
        Ok(sources)
    }

    pub fn anchor(&self) -> Anchor {
        let (root, first) = (&self.project.root, &self.sources[0]);
        let (folder, witness) = match self.project.file.as_deref().and_then(Path::file_name) {
            Some(name) => (root.as_path(), root.join(name)),
            None if first.starts_with(root) => (root.as_path(), first.clone()),
            None => (first.parent().unwrap_or(root), first.clone()),
        };
        let flags = self.sources.iter().filter_map(|source| self.flags(source).ok());
        let headers = flags.flat_map(|flags| Vec::from_iter(flags.include_folders().map(Path::to_owned)));
        Anchor::around(folder, &witness, self.sources.iter().cloned().chain(headers))
    }

    /// The source's path as the user sees it.
    pub fn name_of(&self, source: &Path) -> String {
        source.strip_prefix(&self.project.root).unwrap_or(source).display().to_string()
    }

    pub fn flags(&self, source: &Path) -> Result<Flags> {
        let mut flags = self.commands.flags(source)?;
        flags.extend(&self.project.flags);
        for rule in self.project.files.iter().filter(|rule| rule.files.matches(source)) {
            flags.extend(&rule.flags);
        }
        flags.extend(&self.flags);
        Ok(flags)
    }

    pub(super) fn rules<'a>(&'a self, source: &'a Path) -> impl Iterator<Item = &'a FunctionRule> {
        self.project.functions.iter().filter(move |rule| rule.applies_in(source))
    }

    pub(super) fn request(&self, source: &Path, flags: &Flags) -> frontend::Request {
        let mut names = self.rules(source).map(|rule| rule.name.as_str()).chain([""]);
        frontend::Request {
            source: source.to_owned(),
            directory: self.project.root.clone(),
            flags: flags.kept.clone(),
            target_flags: self.target.analysis_flags(),
            mcdc: names.any(|name| self.settings(source, name).criterion == search::Criterion::Mcdc),
            contracts: self.rules(source).filter_map(|rule| rule.contract.clone()).collect(),
        }
    }

    pub(super) fn build_info(&self, request: &frontend::Request, anchor: &Anchor) -> emit::BuildInfo {
        emit::BuildInfo {
            unit: anchor.portable(&request.source.to_string_lossy()),
            flags: request.flags.iter().map(|flag| anchor.portable(flag)).collect(),
            clang: target::CLANG.into(),
            runtime: format!("../../{RUNTIME_FOLDER}"),
            target: (!self.target.is_host()).then(|| anchor.portable(&self.target.name)),
            format: match self.wishes.format.or(self.project.format).unwrap_or_default() {
                config::Format::RtTester => emit::Format::RtTester,
                config::Format::Unity => emit::Format::Unity,
            },
        }
    }

    pub(super) fn settings(&self, source: &Path, function: &str) -> search::Settings {
        let mut settings =
            search::Settings { disabled_layers: self.wishes.disabled_layers.clone(), ..Default::default() };
        let of_files = self.project.files.iter().filter(|rule| rule.files.matches(source)).map(|rule| &rule.search);
        let of_function = self.project.functions.iter().filter(|rule| rule.name == function && rule.applies_in(source));
        let levels = [&self.project.search].into_iter().chain(of_files).chain(of_function.map(|rule| &rule.search));
        levels.chain([&self.wishes.search]).for_each(|options| apply(options, &mut settings));
        settings.stubbed.retain(|name| name != function);
        settings.stubbed.sort();
        settings.stubbed.dedup();
        settings
    }

    /// A folder name for each source: its base name, with as many of its folders as it takes to be the only one.
    /// A source keeps the folder that it has.
    pub(super) fn unit_folders(&self, existing: &[UnitFolder]) -> Vec<String> {
        let by_source: BTreeMap<&Path, &UnitFolder> =
            existing.iter().map(|unit| (unit.source.as_path(), unit)).collect();
        let elsewhere = existing.iter().filter(|unit| self.sources.binary_search(&unit.source).is_err());
        let by_name: BTreeMap<&str, &UnitFolder> = elsewhere.map(|unit| (unit.name.as_str(), unit)).collect();
        let known = |source: &Path| by_source.get(source).or_else(|| by_name.get(&*self.name_of(source)));
        let mut folders: Vec<Option<String>> =
            self.sources.iter().map(|source| Some(known(source)?.folder.clone())).collect();
        let in_use = existing.iter().filter(|unit| unit.source.exists()).map(|unit| &unit.folder);
        let mut taken: BTreeSet<String> =
            in_use.chain(folders.iter().flatten()).map(|name| name.to_lowercase()).collect();
        taken.insert(RUNTIME_FOLDER.into());
        for depth in 0.. {
            let unnamed = (0..folders.len()).filter(|&index| folders[index].is_none());
            let wanted: Vec<(usize, String)> =
                unnamed.map(|index| (index, folder_name(&self.sources[index], depth, index))).collect();
            if wanted.is_empty() {
                break;
            }
            let mut claims: BTreeMap<String, usize> = BTreeMap::new();
            wanted.iter().for_each(|(_, name)| *claims.entry(name.to_lowercase()).or_default() += 1);
            for (index, name) in wanted {
                if claims[&name.to_lowercase()] == 1 && taken.insert(name.to_lowercase()) {
                    folders[index] = Some(name);
                }
            }
        }
        folders.into_iter().flatten().collect()
    }
}

fn fault(project: &Project, line: u32, message: impl std::fmt::Display) -> InputError {
    InputError::at(project.file.as_deref().unwrap_or(Path::new(config::PROJECT_FILE)), line, message)
}

fn folder_name(source: &Path, depth: usize, index: usize) -> String {
    const MOST_FOLDERS: usize = 4;
    let stem = source.with_extension("");
    let mut parts: Vec<_> =
        stem.iter().rev().take(1 + depth % MOST_FOLDERS).map(|part| part.to_string_lossy()).collect();
    parts.reverse();
    let name = parts.join("_").replace(|letter: char| !letter.is_alphanumeric() && letter != '-', "_");
    if depth < MOST_FOLDERS { name } else { format!("{name}_{}", index + depth / MOST_FOLDERS) }
}

fn apply(options: &SearchOptions, settings: &mut search::Settings) {
    fn set<T>(setting: &mut T, option: Option<T>) {
        if let Some(value) = option {
            *setting = value;
        }
    }
    let criterion = |criterion| match criterion {
        config::Criterion::C0 => search::Criterion::C0,
        config::Criterion::C1 => search::Criterion::C1,
        config::Criterion::Mcdc => search::Criterion::Mcdc,
        config::Criterion::Path => search::Criterion::Path,
    };
    let strategy = |strategy| match strategy {
        config::Strategy::Combined => search::Strategy::Combined,
        config::Strategy::Stct => search::Strategy::Stct,
    };
    set(&mut settings.criterion, options.criterion.map(criterion));
    set(&mut settings.boundaries, options.boundaries);
    set(&mut settings.strategy, options.strategy.map(strategy));
    set(&mut settings.time_limit, options.time_limit.map(Duration::from_secs_f64));
    set(&mut settings.memory_limit, options.memory_limit.map(|mib| u64::from(mib) << 20));
    set(&mut settings.depth, options.depth);
    set(&mut settings.loop_bound, options.loop_bound);
    set(&mut settings.max_paths, options.max_paths);
    set(&mut settings.array_size, options.array_size.map(u64::from));
    set(&mut settings.auto_stub, options.auto_stub);
    settings.stubbed.extend_from_slice(&options.stubs);
}
