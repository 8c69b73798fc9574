//! The commands and their options. The comments here are the help text.

use crate::config::{Criterion, Format, SearchOptions, Strategy, check_percentage, check_time_limit};
use crate::project::{Shard, Wishes};
use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
use std::path::PathBuf;

const MOST_JOBS: i64 = 1024;

/// Generates, builds and runs unit tests for embedded C.
#[derive(Parser)]
#[command(name = "ctgen", version, max_term_width = 110, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

const AFTER_HELP: &str = "Examples:
  ctgen test speed.c -- -Iinclude    one file
  ctgen init && ctgen test           a whole project

Exit status: 0 success; 1 a test failed or a threshold was missed; 2 bad usage or input.";

#[derive(Subcommand)]
pub enum Command {
    /// Generate tests, build them and run them.
    Test(Generate),
    /// Write a test procedure for each function.
    Gen(Generate),
    /// Build the procedures from today's sources and run them.
    Run {
        /// The output folder [default: the project's].
        folder: Option<PathBuf>,
        #[command(flatten)]
        config: Config,
        #[command(flatten)]
        jobs: Jobs,
    },
    /// Write a ctgen.yaml for the project in the current folder.
    Init,
    /// Show the test that reaches a line, or why none does.
    Explain {
        #[arg(value_name = "FILE:LINE", value_parser = parse_place)]
        place: (PathBuf, u32),
        /// The output folder [default: the project's].
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
        #[command(flatten)]
        config: Config,
    },
    /// Join the output of sharded runs.
    Merge {
        /// The shards' output folders.
        #[arg(required = true, value_name = "SHARD_DIR")]
        shards: Vec<PathBuf>,
        /// The folder to write.
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
        /// Replace procedures that were edited by hand.
        #[arg(long)]
        force: bool,
    },
    /// List the built-in targets.
    Targets,
    /// Show what is installed for a target, and run one test there.
    Doctor {
        /// A built-in target, or a YAML file.
        #[arg(long, value_name = "NAME", default_value = "host")]
        target: String,
    },
    /// List each file's compiler flags, and those that were translated or left out.
    Flags(Input),
    /// Print the JSON Schema of a configuration file.
    Schema {
        #[arg(default_value = "project")]
        file: SchemaOf,
    },
    /// Print a shell's completion script.
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder.
    #[command(hide = true)]
    Man { folder: PathBuf },
    /// For Makefiles: build one procedure for a target, and run it there.
    #[command(hide = true)]
    RunProcedure {
        procedure: PathBuf,
        #[arg(long)]
        target: String,
        #[arg(long)]
        reproducers: bool,
    },
    /// For Makefiles: translate a procedure's RT-Tester files to C.
    #[command(hide = true)]
    Translate { procedure: PathBuf },
    /// For Makefiles: make a procedure's changes to a copy of the unit's bitcode.
    #[command(hide = true)]
    Rewrite { plan: PathBuf, input: PathBuf, output: PathBuf },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SchemaOf {
    /// ctgen.yaml.
    Project,
    /// A contract file.
    Contracts,
}

#[derive(Args)]
pub struct Config {
    /// The project file [default: ctgen.yaml, if there is one].
    #[arg(long = "config", value_name = "FILE", id = "config")]
    pub file: Option<PathBuf>,
}

#[derive(Args)]
pub struct Jobs {
    /// Parallel jobs [default: one for each core].
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u16).range(1..=MOST_JOBS))]
    jobs: Option<u16>,
}

impl Jobs {
    pub fn count(&self) -> usize {
        self.jobs.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
    }
}

#[derive(Args)]
pub struct Input {
    /// C files, or bitcode [default: the project's sources].
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Flags for the compiler, such as -I and -D.
    #[arg(last = true, value_name = "COMPILER FLAGS")]
    flags: Vec<String>,
    #[command(flatten)]
    pub config: Config,
    /// Take each file's flags from this compile_commands.json.
    #[arg(short = 'p', long, value_name = "FILE")]
    compile_commands: Option<PathBuf>,
}

impl Input {
    pub fn wishes(&self) -> Wishes {
        let compile_commands = self.compile_commands.clone();
        Wishes { files: self.files.clone(), flags: self.flags.clone(), compile_commands, ..Wishes::default() }
    }
}

#[derive(Args)]
pub struct Generate {
    #[command(flatten)]
    pub input: Input,
    /// A function to test; repeatable [default: all that the files define, except main].
    #[arg(short, long = "function", value_name = "NAME")]
    functions: Vec<String>,
    /// The output folder [default: ctgen-out].
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// A name from `ctgen targets`, or a target's YAML file [default: host].
    #[arg(long, value_name = "NAME")]
    target: Option<String>,
    /// The form of the tests [default: rt-tester].
    #[arg(long)]
    format: Option<Format>,
    /// A file of contracts and input ranges; repeatable.
    #[arg(long, value_name = "FILE")]
    contracts: Vec<PathBuf>,
    /// Fail a run whose total coverage is lower.
    #[arg(long, value_name = "PERCENT", value_parser = |text: &str| number(text).and_then(check_percentage))]
    fail_under: Option<f64>,
    #[command(flatten)]
    pub jobs: Jobs,
    /// Do only part K of N, counted from 1.
    #[arg(long, value_name = "K/N", value_parser = parse_shard)]
    shard: Option<Shard>,
    /// Regenerate every procedure, even one that was edited by hand.
    #[arg(long)]
    pub force: bool,
    /// Show where the time went.
    #[arg(long)]
    pub stats: bool,
    #[command(flatten)]
    search: Search,
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
struct Search {
    /// What the tests must cover [default: c1].
    #[arg(long)]
    criterion: Option<Criterion>,
    /// Also test each comparison at, below and above its limit.
    #[arg(long)]
    boundaries: bool,
    /// How to search [default: combined].
    #[arg(long)]
    strategy: Option<Strategy>,
    #[arg(long, value_name = "SECONDS", value_parser = |text: &str| number(text).and_then(check_time_limit))]
    #[arg(help = help("For each function; what was found by then is kept", |default| default.time_limit.as_secs()))]
    time_limit: Option<f64>,
    #[arg(long, value_name = "MIB", value_parser = value_parser!(u32).range(1..))]
    #[arg(help = help("For each function", |default| default.memory_limit >> 20))]
    memory_limit: Option<u32>,
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    #[arg(help = help("The most decisions on a path of the test case tree", |default| default.depth.into()))]
    depth: Option<u32>,
    #[arg(long, value_name = "N")]
    #[arg(help = help("The most rounds of a loop that the path criterion tells apart", |default| default.loop_bound.into()))]
    loop_bound: Option<u32>,
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    #[arg(help = help("The most paths that the path criterion lists", |default| default.max_paths.into()))]
    max_paths: Option<u32>,
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    #[arg(help = help("The most elements of an array behind a pointer input", |default| default.array_size))]
    array_size: Option<u32>,
    /// Replace this defined function with a stub; repeatable.
    #[arg(long = "stub", value_name = "NAME")]
    stubs: Vec<String>,
    /// Never replace a defined callee to reach a goal that stays open with the real one.
    #[arg(long)]
    no_auto_stub: bool,
    #[arg(long, hide = true, value_name = "LAYER")]
    no_solver_layer: Vec<String>,
}

fn help(text: &str, default: impl Fn(&crate::search::Settings) -> u64) -> String {
    format!("{text} [default: {}]", default(&Default::default()))
}

impl Generate {
    pub fn wishes(&self) -> Wishes {
        let search = &self.search;
        Wishes {
            functions: self.functions.clone(),
            output: self.output.clone(),
            target: self.target.clone(),
            format: self.format,
            contracts: self.contracts.clone(),
            fail_under: self.fail_under,
            shard: self.shard,
            disabled_layers: search.no_solver_layer.clone(),
            search: SearchOptions {
                criterion: search.criterion,
                boundaries: search.boundaries.then_some(true),
                strategy: search.strategy,
                time_limit: search.time_limit,
                memory_limit: search.memory_limit,
                depth: search.depth,
                loop_bound: search.loop_bound,
                max_paths: search.max_paths,
                array_size: search.array_size,
                stubs: search.stubs.clone(),
                auto_stub: search.no_auto_stub.then_some(false),
            },
            ..self.input.wishes()
        }
    }
}

fn number(text: &str) -> Result<f64, String> {
    text.parse().map_err(|_| "give a plain number".into())
}

fn parse_shard(text: &str) -> Result<Shard, String> {
    let shard = text
        .split_once('/')
        .and_then(|(index, count)| Some(Shard { index: index.parse().ok()?, count: count.parse().ok()? }));
    shard
        .filter(|shard| (1..=shard.count).contains(&shard.index))
        .ok_or("write K/N with K from 1 to N, such as 2/8".into())
}

/// A column, as the summary prints it, may follow.
fn parse_place(text: &str) -> Result<(PathBuf, u32), String> {
    fn split(text: &str) -> Option<(&str, u32)> {
        text.rsplit_once(':').and_then(|(start, number)| Some((start, number.parse().ok()?)))
    }
    let last = split(text.trim_end_matches(':')).ok_or("write FILE:LINE, such as src/speed.c:12")?;
    let (file, line) = split(last.0).unwrap_or(last);
    Ok((file.into(), line))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_options_are_consistent() {
        <super::Arguments as clap::CommandFactory>::command().debug_assert();
    }
}
