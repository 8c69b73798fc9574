//! What instructions and calls do to a state.
//!
//! `machine` follows one path with concrete inputs, and can trace terms along it. `merged` follows all paths at once.

mod harness;
mod input;
mod machine;
pub mod merged;
mod record;
mod run;
pub mod semantics;
mod slots;
mod subject;
mod trace;

pub use input::*;
pub use machine::{Kind, Object, Options, observe, record, run, trace};
pub use record::*;
pub use run::*;
pub use slots::*;
pub use subject::*;
pub use trace::*;
