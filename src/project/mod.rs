//! Decides what to generate and run, schedules it, and keeps the output folder.

mod anchor;
mod digest;
mod folder;
mod generate;
mod init;
mod merge;
mod output;
mod plan;
mod procedure;
mod publish;
mod records;
mod run;
mod schedule;
mod steps;

pub use generate::generate;
pub use init::init;
pub use merge::merge;
pub use output::{Output, RUNTIME_FOLDER};
pub use plan::{Plan, Wishes};
pub use procedure::{rewrite, translate};
pub use publish::{Publication, Published, add_test_code, publish, read_report};
pub use records::Shard;
pub use run::run;

use indicatif::{ProgressBar, ProgressStyle};

/// Drawn only on a terminal.
fn progress_bar(verb: &'static str, length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix:.bold} [{bar:30}] {pos}/{len} {elapsed} {wide_msg}");
    let style = style.expect("the template is valid").progress_chars("=> ");
    ProgressBar::new(length as u64).with_style(style).with_prefix(verb).with_finish(indicatif::ProgressFinish::AndClear)
}

/// `; did you mean ...?`, or nothing.
fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    match crate::config::nearest_names(name, known).join("`, `") {
        nearest if nearest.is_empty() => nearest,
        nearest => format!("; did you mean `{nearest}`?"),
    }
}
