//! What ctgen established, for people and for other tools. Documents are written a unit at a time,
//! so that a large project is never in memory whole.

mod cobertura;
mod explain;
mod html;
mod json;
mod junit;
mod lcov;
mod markup;
mod model;
mod requirements;
mod sarif;
mod settle;
mod terminal;
mod totals;

pub use explain::explain;
pub use html::HTML_FILE;
pub use json::{JSON_FILE, Stored};
pub use model::*;
pub use terminal::{Terminal, stats};
pub use totals::*;

use std::collections::BTreeMap;

/// The functions of one source file.
pub struct Unit {
    pub file: String,
    pub functions: Vec<Function>,
    /// Its text, for documents that show it.
    pub source: Option<String>,
}

impl Unit {
    /// Each fault once, in source order: the function that shows it first, and how many others reach it too.
    fn distinct_findings(&self) -> impl Iterator<Item = (&Finding, &Function, usize)> {
        let mut distinct = BTreeMap::new();
        for function in &self.functions {
            for finding in &function.findings {
                let entry = distinct.entry((&finding.place, &finding.kind));
                entry.and_modify(|(_, _, others)| *others += 1).or_insert((finding, function, 0));
            }
        }
        distinct.into_values()
    }
}

/// What holds for the whole report.
#[derive(Clone, Debug, Default)]
pub struct Context {
    /// What relative source paths start from.
    pub root: String,
    pub tools: BTreeMap<String, String>,
    pub limits: Limits,
    /// Such as `2/8`.
    pub shard: Option<String>,
    /// Why functions are missing from the report.
    pub errors: Vec<String>,
}

/// A file is its head, what `unit` gave for each unit, and its tail. The head is asked for last.
pub trait Document {
    fn file_name(&self) -> &'static str;
    fn unit(&mut self, unit: &Unit) -> String;
    fn head(&self, context: &Context, totals: &Totals) -> String;
    fn tail(&self) -> &'static str;
}

/// Before a run there is only `report.json`: the others would show coverage that no run has confirmed.
pub fn documents(has_run: bool) -> Vec<Box<dyn Document>> {
    let mut documents: Vec<Box<dyn Document>> = vec![Box::<json::Json>::default()];
    if has_run {
        documents.push(Box::<html::Html>::default());
        documents.push(Box::new(junit::Junit));
        documents.push(Box::new(lcov::Lcov));
        documents.push(Box::new(cobertura::Cobertura));
        documents.push(Box::<sarif::Sarif>::default());
        documents.push(Box::<requirements::Csv>::default());
    }
    documents
}

/// `3 tests`, `1 test`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
