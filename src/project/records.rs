//! What the manifests of an output folder, a unit and a procedure remember. Their paths start from the anchor.

use super::anchor::ANCHOR_FILE;
use super::digest::{Digest, Sources};
use super::folder::Record;
use super::steps::Steps;
use crate::config::{Justification, Thresholds};
use crate::suite::Seed;
use crate::{emit, report};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Function names by unit folder, both in the order of the report.
pub type Selection = Vec<(String, Vec<String>)>;

/// Part `index` of `count`, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl std::fmt::Display for Shard {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

/// How much a command was asked for. It removes what is obsolete only within that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    Project,
    Files,
    Functions,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShardRecord {
    pub shard: Shard,
    pub scope: Scope,
    /// Of each source and its settings, by its name. All shards of one run agree.
    pub inputs: BTreeMap<String, Digest>,
    pub selection: Selection,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct OutputRecord {
    /// What the reports' source paths are relative to.
    pub root: PathBuf,
    pub thresholds: Thresholds,
    pub shard: Option<ShardRecord>,
    /// Why the last `gen` left procedures out.
    pub errors: Vec<String>,
    /// Of what the reports describe, apart from verdicts.
    pub reported: Digest,
}

impl Record for OutputRecord {
    fn is_derived(file: &str) -> bool {
        !file.contains('/') || file == ANCHOR_FILE
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct UnitRecord {
    pub source: PathBuf,
    /// As the user sees it.
    pub name: String,
    /// In source order.
    pub procedures: Vec<String>,
    /// More than one where functions were generated with different flags.
    pub compilations: Vec<Compilation>,
    pub justifications: BTreeMap<String, Vec<Justification>>,
}

impl Record for UnitRecord {}

/// What clang told us. While `request` and the dependencies are the same, it need not run again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Compilation {
    pub request: Digest,
    pub dependencies: BTreeMap<PathBuf, Digest>,
    /// The functions of the file itself, in source order.
    pub defined: Vec<String>,
    /// Those that its headers define.
    pub included: Vec<String>,
    /// Those that it only calls.
    pub undefined: Vec<String>,
    /// Of the code of each function that has a procedure.
    pub fingerprints: BTreeMap<String, Digest>,
}

impl Compilation {
    pub fn is_current(&self, sources: &Sources) -> bool {
        self.dependencies.iter().all(|(path, digest)| sources.file(path).as_ref() == Some(digest))
    }

    pub fn testable(&self) -> impl Iterator<Item = &String> {
        self.defined.iter().chain(&self.included)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ProcedureRecord {
    /// Of the code that it was generated from.
    pub fingerprint: Digest,
    /// Of all else that shaped it.
    pub settings: Digest,
    pub steps: Steps,
    pub seeds: Vec<Seed>,
    /// Not yet settled.
    pub entry: report::Function,
}

impl Record for ProcedureRecord {
    fn is_derived(file: &str) -> bool {
        file.split('/').next() == Some(emit::TRANSLATION_FOLDER)
    }
}
