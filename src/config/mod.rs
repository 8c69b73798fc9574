//! Project and target descriptions.

mod compile_commands;
mod contracts;
mod flags;
mod project;
mod project_file;
mod target;
mod text;
mod yaml;

pub use compile_commands::*;
pub use contracts::*;
pub use flags::*;
pub use project::*;
pub use project_file::{Criterion, Format, Strategy, Thresholds, contracts_schema, project_schema};
pub use target::*;
pub use text::{InputError, decode_source, nearest_names};
