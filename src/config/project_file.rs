//! The shape of `ctgen.yaml` and of contract files. The comments here become the JSON Schema's descriptions.

use super::yaml::Strings;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Criterion {
    /// Every statement.
    C0,
    /// Both outcomes of every condition.
    C1,
    /// Every condition shown to decide its decision alone.
    Mcdc,
    /// Every feasible path within the loop bound.
    Path,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    /// Concrete runs, merged formulas and the test case tree.
    Combined,
    /// The symbolic test case tree alone.
    Stct,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    /// RT-Tester procedures.
    #[default]
    RtTester,
    /// C files for the Unity test framework.
    Unity,
}

/// The least coverage, in percent, of the goals that are neither unreachable nor justified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Thresholds {
    /// Of all functions together.
    #[schemars(range(min = 0, max = 100))]
    pub total: Option<f64>,
    /// Of each function.
    #[schemars(range(min = 0, max = 100))]
    pub function: Option<f64>,
}

/// Declares a struct with the search's keys after its own. `serde(flatten)` cannot refuse unknown keys.
macro_rules! with_search_keys {
    ($(#[$meta:meta])* $visibility:vis struct $name:ident { $($own:tt)* }) => {
        #[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
        $(#[$meta])*
        #[serde(default, deny_unknown_fields)]
        $visibility struct $name {
            $($own)*
            /// What the tests must cover. Default: c1.
            criterion: Option<Criterion>,
            /// Also test each comparison at, below and above its limit.
            boundaries: Option<bool>,
            /// How to search. Default: combined.
            strategy: Option<Strategy>,
            /// Seconds for each function.
            time_limit: Option<f64>,
            /// MiB for each function.
            memory_limit: Option<std::num::NonZeroU32>,
            /// The most decisions on a path of the test case tree.
            depth: Option<std::num::NonZeroU32>,
            /// The most rounds of a loop that the path criterion tells apart.
            loop_bound: Option<u32>,
            /// The most paths that the path criterion lists.
            max_paths: Option<std::num::NonZeroU32>,
            /// The most elements of an array behind a pointer input.
            array_size: Option<std::num::NonZeroU32>,
            /// Defined functions to replace with stubs.
            stubs: Strings,
            /// Replace defined callees where goals stay open with the real ones. Default: true.
            auto_stub: Option<bool>,
        }

        impl $name {
            pub(super) fn search_options(&self) -> super::SearchOptions {
                super::SearchOptions {
                    criterion: self.criterion,
                    boundaries: self.boundaries,
                    strategy: self.strategy,
                    time_limit: self.time_limit,
                    memory_limit: self.memory_limit.map(Into::into),
                    depth: self.depth.map(Into::into),
                    loop_bound: self.loop_bound,
                    max_paths: self.max_paths.map(Into::into),
                    array_size: self.array_size.map(Into::into),
                    stubs: self.stubs.as_slice().to_vec(),
                    auto_stub: self.auto_stub,
                }
            }
        }
    };
}

with_search_keys! {
    /// A ctgen project. Paths and globs are relative to this file.
    #[schemars(title = "ctgen.yaml")]
    pub(super) struct ProjectFile {
        /// The version of this format.
        #[schemars(range(min = 1, max = 1))]
        pub version: Option<u32>,
        /// Globs of the C files to test. Default: those in compile_commands.
        pub sources: Strings,
        /// Globs of files and folders to leave out.
        pub exclude: Strings,
        /// Compiler flags for every file.
        pub flags: Strings,
        /// The build's compile_commands.json, which gives each file's flags.
        pub compile_commands: Option<PathBuf>,
        /// A name from `ctgen targets`, or a target's YAML file. Default: host.
        pub target: Option<String>,
        /// The output folder. Default: ctgen-out.
        pub output: Option<PathBuf>,
        /// The form of the tests. Default: rt-tester.
        pub format: Option<Format>,
        /// Contract files.
        pub contracts: Strings,
        pub thresholds: Thresholds,
        /// Settings for the files that a glob matches. A later entry wins.
        pub files: IndexMap<String, FileEntry>,
        /// Settings and contracts by `function` or `glob:function`.
        pub functions: IndexMap<String, FunctionEntry>,
    }
}

with_search_keys! {
    pub(super) struct FileEntry {
        /// More compiler flags.
        pub flags: Strings,
    }
}

/// Declares a struct, through `$declare`, with a contract's keys after its own.
macro_rules! with_contract_keys {
    ($declare:ident, $name:ident { $($own:tt)* }) => {
        $declare! {
            pub(super) struct $name {
                $($own)*
                /// Names for the parameters of a function that is only declared.
                parameters: Strings,
                /// The lowest and highest value of an input, such as `speed: [0, 300]`.
                #[schemars(with = "IndexMap<String, [Bound; 2]>")]
                ranges: IndexMap<String, [String; 2]>,
                /// C conditions that hold before the call.
                preconditions: Strings,
                /// C conditions that hold after the call. They may use __rtt_return and __rtt_initial(x).
                postconditions: Strings,
                testcases: Vec<Testcase>,
                /// All that the function may change.
                modifies: Option<Strings>,
            }
        }

        impl $name {
            pub(super) fn contract_keys(&self) -> ContractKeys<'_> {
                let $name { parameters, ranges, preconditions, postconditions, testcases, modifies, .. } = self;
                ContractKeys { parameters, ranges, preconditions, postconditions, testcases, modifies }
            }
        }
    };
}

macro_rules! alone {
    ($declaration:item) => {
        #[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        $declaration
    };
}

with_contract_keys!(alone, ContractEntry {});
with_contract_keys!(with_search_keys, FunctionEntry {
    /// Generate no tests for it.
    pub skip: bool,
    /// Gaps that are accepted, each with its reason.
    pub justify: Vec<Justify>,
});

pub(super) struct ContractKeys<'a> {
    pub parameters: &'a Strings,
    pub ranges: &'a IndexMap<String, [String; 2]>,
    pub preconditions: &'a Strings,
    pub postconditions: &'a Strings,
    pub testcases: &'a [Testcase],
    pub modifies: &'a Option<Strings>,
}

/// A number, or a C expression. YAML gives either to a `String` as it was written.
struct Bound;

impl JsonSchema for Bound {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Bound".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({"type": ["string", "number", "boolean"]})
    }
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Testcase {
    /// A C condition before the call.
    #[schemars(with = "Bound")]
    pub when: String,
    /// What must then hold after it.
    #[schemars(with = "Bound")]
    pub then: String,
    /// The requirements that this checks.
    #[serde(default)]
    pub requirements: Strings,
}

/// It applies to the function's gaps that match all the keys given.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Justify {
    /// The gap's source text, as the report shows it.
    pub condition: Option<String>,
    pub line: Option<u32>,
    /// Such as true or false.
    #[schemars(with = "Option<Bound>")]
    pub outcome: Option<String>,
    pub reason: String,
}

/// Contracts for functions whose sources stay untouched.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(title = "ctgen contracts")]
pub(super) struct ContractFile {
    /// The version of this format.
    #[schemars(range(min = 1, max = 1))]
    pub version: Option<u32>,
    /// Contracts by `function` or `glob:function`.
    pub functions: IndexMap<String, ContractEntry>,
}

pub fn project_schema() -> serde_json::Value {
    schema_of::<ProjectFile>()
}

pub fn contracts_schema() -> serde_json::Value {
    schema_of::<ContractFile>()
}

/// Draft 7 is the latest that all YAML editors know.
fn schema_of<T: JsonSchema>() -> serde_json::Value {
    schemars::generate::SchemaSettings::draft07().into_generator().into_root_schema_for::<T>().to_value()
}
