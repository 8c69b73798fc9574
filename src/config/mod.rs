//! Project and target descriptions.

mod contracts;
mod target;

pub use contracts::*;
pub use target::*;
