//! Project and target descriptions.

mod contracts;

pub use contracts::*;
