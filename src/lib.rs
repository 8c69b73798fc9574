//! ctgen generates, builds and runs unit tests for embedded C.
//!
//! The supported interface is the command line. `docs/architecture.md` describes the modules.

mod cli;
mod config;
mod emit;
mod exec;
mod frontend;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzz;
mod ir;
mod memory;
mod project;
mod report;
mod search;
mod solver;
mod suite;
mod target;
mod term;

#[doc(hidden)]
pub use cli::main;
