//! Byte-precise memory for runs that have a concrete value for everything, and a term for some of it.

mod cells;
mod value;

pub use cells::*;
pub use value::*;

#[cfg(test)]
mod tests;
