//! What the user can tell the search.

use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub criterion: Criterion,
    pub boundaries: bool,
    pub strategy: Strategy,
    /// The step and solver budgets are derived from it; the clock is only the last stop.
    pub time_limit: Duration,
    pub memory_limit: u64,
    /// The most decisions on a path of the symbolic test case tree.
    pub depth: u32,
    /// The most rounds of a loop on a path that the `path` criterion counts.
    pub loop_bound: u32,
    /// The most paths that the `path` criterion lists.
    pub max_paths: u32,
    /// The most elements of an array that a pointer input points into. Tests use as few as they need.
    pub array_size: u64,
    /// Defined functions that every test replaces with a stub.
    pub stubbed: Vec<String>,
    /// Also replace defined callees in tests for goals that stay open with the real ones.
    pub auto_stub: bool,
    /// Solver layers to leave out, by name.
    pub disabled_layers: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            criterion: Criterion::C1,
            boundaries: false,
            strategy: Strategy::Combined,
            time_limit: Duration::from_secs(30),
            memory_limit: 2 << 30,
            depth: 2000,
            loop_bound: 2,
            max_paths: 256,
            array_size: 8192,
            stubbed: Vec::new(),
            auto_stub: true,
            disabled_layers: Vec::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Criterion {
    C0,
    C1,
    Mcdc,
    Path,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    Combined,
    /// The paper's symbolic test case tree alone.
    Stct,
}
