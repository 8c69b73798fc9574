//! Chooses which goal to pursue next, and turns the runs that reach goals into a suite.

mod board;
mod boundaries;
mod budget;
mod mcdc;
mod merging;
mod mutation;
mod objectives;
mod settings;

pub use settings::*;

use crate::ir::{FunctionId, Unit};
use crate::suite::{Results, Seed, Suite};

pub struct Generated {
    pub suite: Suite,
    pub results: Results,
    pub seeds: Vec<Seed>,
}

/// Generates tests for one defined function. Tests from `previous` stay while they earn their place.
pub fn generate(_unit: &Unit, _function: FunctionId, _settings: &Settings, _previous: &[Seed]) -> Generated {
    Generated { suite: Suite::default(), results: Results::default(), seeds: Vec::new() }
}
