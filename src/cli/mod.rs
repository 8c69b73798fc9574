//! The command line.

mod arguments;
mod doctor;
mod targets;

use crate::config::{self, Change, PROJECT_FILE, Project};
use crate::project::{self, Output, Plan, Publication};
use crate::report;
use crate::suite::Phase;
use anstyle::AnsiColor;
use anyhow::{Context, Result, bail, ensure};
use arguments::{Arguments, Command, Config, Generate, Input, SchemaOf};
use clap::{CommandFactory, Parser};
use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

#[derive(Clone, Copy)]
enum Exit {
    Success = 0,
    Failed = 1,
    BadInput = 2,
}

pub fn main() -> ExitCode {
    let exit = execute(Arguments::parse().command).unwrap_or_else(|error| {
        complain("error", AnsiColor::Red, format!("{error:#}"));
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}

/// A closed pipe, as with `| head`, is no reason to fail.
fn show(text: impl Display) {
    write!(anstream::stdout(), "{text}").ok();
}

fn complain(kind: &str, colour: AnsiColor, message: impl Display) {
    let style = colour.on_default().bold();
    writeln!(anstream::stderr(), "{style}{kind}:{style:#} {}", message.to_string().trim_end()).ok();
}

fn execute(command: Command) -> Result<Exit> {
    let current = std::env::current_dir().context("cannot use the current folder")?;
    match command {
        Command::Test(arguments) => return generate(&arguments, &current, true),
        Command::Gen(arguments) => return generate(&arguments, &current, false),
        Command::Run { folder, config, jobs } => {
            let output = Output::open(&output_folder(folder, &config, &current)?)?;
            let mut publication = Publication::of_folder(&output)?;
            project::run(&output, &mut publication, jobs.count())?;
            return conclude(&output, publication, jobs.count());
        }
        Command::Merge { shards, output, force } => {
            let (output, publication) = project::merge(&shards, &output, force)?;
            return conclude(&output, publication, 1);
        }
        Command::Init => show(project::init(&current)? + "\n"),
        Command::Explain { place: (file, line), output, config } => {
            explain(&output_folder(output, &config, &current)?, &file, line, &current)?;
        }
        Command::Targets => targets::list()?,
        Command::Doctor { target } => return doctor::examine(&target),
        Command::RunProcedure { procedure, target, reproducers } => {
            return targets::run_procedure(&procedure, &target, reproducers);
        }
        Command::Flags(input) => list_flags(&input, &current)?,
        Command::Schema { file: SchemaOf::Project } => show(format!("{:#}\n", config::project_schema())),
        Command::Schema { file: SchemaOf::Contracts } => show(format!("{:#}\n", config::contracts_schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "ctgen", &mut script);
            show(String::from_utf8_lossy(&script));
        }
        Command::Man { folder } => clap_mangen::generate_to(Arguments::command(), folder)?,
        Command::Translate { procedure } => project::translate(&procedure)?,
        Command::Rewrite { plan, input, output } => project::rewrite(&plan, &input, &output)?,
    }
    Ok(Exit::Success)
}

fn read_project(config: &Config, current: &Path) -> Result<Project> {
    match config.file.as_deref().or(Some(Path::new(PROJECT_FILE)).filter(|file| file.exists())) {
        Some(file) => Ok(Project::read(file, current)?),
        None => Ok(Project { root: current.to_owned(), ..Project::default() }),
    }
}

fn output_folder(given: Option<PathBuf>, config: &Config, current: &Path) -> Result<PathBuf> {
    given.map_or_else(|| Ok(read_project(config, current)?.output_folder(current)), Ok)
}

fn generate(arguments: &Generate, current: &Path, and_run: bool) -> Result<Exit> {
    let wishes = arguments.wishes();
    crate::solver::Layers::without(&wishes.disabled_layers).map_err(anyhow::Error::msg)?;
    let plan = Plan::new(read_project(&arguments.input.config, current)?, wishes, current)?;
    let output = Output::create(&plan.output, arguments.force, plan.anchor())?;
    let (mut publication, mut phases) = project::generate(&plan, &output, arguments.jobs.count())?;
    if and_run {
        let start = Instant::now();
        project::run(&output, &mut publication, arguments.jobs.count())?;
        phases.push(Phase { name: "building and running", time: start.elapsed(), counts: Vec::new() });
    }
    let start = Instant::now();
    let exit = conclude(&output, publication, arguments.jobs.count())?;
    phases.push(Phase { name: "reports", time: start.elapsed(), counts: Vec::new() });
    if arguments.stats {
        show(format!("\n{}", report::stats(&phases)));
    }
    Ok(exit)
}

fn conclude(output: &Output, publication: Publication, threads: usize) -> Result<Exit> {
    let project::Published { summary, totals, errors, has_run } = project::publish(output, publication, threads)?;
    if !summary.is_empty() {
        let report = output.path.join(if has_run { report::HTML_FILE } else { report::JSON_FILE });
        show(format!("{summary}Report: {}\n", report.display()));
    }
    output.take_warnings().iter().for_each(|warning| complain("warning", AnsiColor::Yellow, warning));
    errors.iter().for_each(|error| complain("error", AnsiColor::Red, error));
    Ok(if !errors.is_empty() || totals.functions_with_errors > 0 {
        Exit::BadInput
    } else if totals.failed > 0 || !totals.missed_thresholds.is_empty() {
        Exit::Failed
    } else {
        Exit::Success
    })
}

fn explain(folder: &Path, file: &Path, line: u32, current: &Path) -> Result<()> {
    let mut stored = project::read_report(folder)?;
    let names = || stored.functions.iter().flat_map(report::Function::files);
    let wanted = config::absolute(current, file);
    let mut matches: Vec<&str> = names().filter(|name| stored.root.join(name) == wanted).collect();
    if matches.is_empty() {
        matches = names().filter(|name| Path::new(name).ends_with(file)).collect();
    }
    matches.sort();
    matches.dedup();
    let name = match matches[..] {
        [name] => name.to_owned(),
        [] => bail!("the last report has nothing on {0}; run `ctgen gen {0}`", file.display()),
        _ => bail!("{} could be {}; give more of its path", file.display(), matches.join(" or ")),
    };
    let mut explanations = Vec::new();
    for function in stored.functions.iter_mut().filter(|function| function.has_code_at(&name, line)) {
        project::add_test_code(folder, function)?;
        explanations.push(report::explain(function, &name, line));
    }
    ensure!(!explanations.is_empty(), "{name}:{line} has no code of a function in the last report");
    show(explanations.join("\n"));
    Ok(())
}

fn list_flags(input: &Input, current: &Path) -> Result<()> {
    let plan = Plan::new(read_project(&input.config, current)?, input.wishes(), current)?;
    for source in &plan.sources {
        let flags = plan.flags(source)?;
        let quoted = shlex::try_join(flags.kept.iter().map(String::as_str))?;
        show(format!("{}\n  used: {quoted}\n", plan.name_of(source)));
        for (flag, change) in &flags.changed {
            if let Change::Translated(ours) = change {
                show(format!("  translated: {flag} to {}\n", ours.join(" ")));
            }
        }
        for (kind, why) in [
            (Change::SetByTarget, "since the target decides"),
            (Change::Irrelevant, "as irrelevant to the tests"),
            (Change::Unknown, "as unknown"),
        ] {
            let dropped: Vec<&str> =
                flags.changed.iter().filter(|(_, change)| *change == kind).map(|(flag, _)| &**flag).collect();
            if !dropped.is_empty() {
                show(format!("  left out {why}: {}\n", dropped.join(" ")));
            }
        }
    }
    Ok(())
}
