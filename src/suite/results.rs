//! What the search established about one function.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default)]
pub struct Results {
    /// The goals of the criterion, in source order.
    pub goals: Vec<Goal>,
    /// The goals of `--boundaries`. They do not count towards coverage.
    pub boundaries: Vec<Goal>,
    /// Each line with code, and the tests that run it.
    pub lines: Vec<Line>,
    pub decisions: Vec<DecisionTable>,
    pub violations: Vec<Violation>,
    pub findings: Vec<Finding>,
    pub clauses: Vec<ClauseResult>,
    /// What the tests take for granted about inputs that we made up, a sentence each.
    pub assumptions: Vec<String>,
    /// Why the unit is rewritten, a sentence each.
    pub rewrites: Vec<String>,
    /// Why the function has no tests, or its search ended early.
    pub problem: Option<Problem>,
    /// Where the time went. It differs from run to run, so it is never stored.
    pub phases: Vec<Phase>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug)]
pub struct Goal {
    pub place: Place,
    /// The condition or statement.
    pub text: String,
    /// `true`, `false`, `executed`, `independent` (MC/DC), `path N`, or `below`, `at` or `above` a limit.
    pub outcome: String,
    pub status: Status,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// `tests` are all that take it; for MC/DC they are one pair, and both are needed.
    /// `with_stubbed_callees` says that each of them replaces a function that the unit defines.
    Covered { tests: Vec<String>, with_stubbed_callees: bool },
    /// `conflict` lists conditions that cannot hold together, where known.
    Unreachable { reason: String, assumptions: Vec<String>, conflict: Vec<(Place, String)> },
    /// `reason` ends with the setting that would help, if one would.
    Open { cause: Cause, reason: String },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Budget,
    TimeLimit,
    MemoryLimit,
    Bound,
    Unsupported,
    UndefinedBehaviour,
    Precondition,
    InternalFault,
}

#[derive(Clone, Debug)]
pub struct Problem {
    pub cause: Cause,
    pub message: String,
    /// The user must fix it, as with preconditions that contradict each other.
    pub is_bad_input: bool,
}

#[derive(Clone, Debug)]
pub struct Line {
    pub file: String,
    pub line: u32,
    pub tests: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct DecisionTable {
    pub place: Place,
    pub text: String,
    pub conditions: Vec<String>,
    pub rows: Vec<DecisionRow>,
}

#[derive(Clone, Debug)]
pub struct DecisionRow {
    pub test: String,
    /// `None` where short-circuit skips the condition.
    pub values: Vec<Option<bool>>,
    pub result: bool,
}

#[derive(Clone, Debug)]
pub struct Violation {
    /// `precondition`, `postcondition`, `testcase`, `assert` or `modifies`.
    pub kind: &'static str,
    pub place: Place,
    pub text: String,
    pub test: String,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub kind: &'static str,
    pub place: Place,
    /// The name of one of `Suite::reproducers`.
    pub reproducer: String,
}

/// One postcondition, test case, assertion, callee's precondition or modifies list.
#[derive(Clone, Debug)]
pub struct ClauseResult {
    /// As for `Violation`.
    pub kind: &'static str,
    pub place: Place,
    pub text: String,
    pub requirements: Vec<String>,
    /// The tests written for it.
    pub tests: Vec<String>,
    pub status: ClauseStatus,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClauseStatus {
    /// It holds for all inputs, under these assumptions.
    Proved {
        assumptions: Vec<String>,
    },
    /// No violation was found.
    Tested,
    Violated,
    /// Proved: no run that returns satisfies the test case's condition.
    Unsatisfiable,
    /// No input was found that satisfies the test case's condition.
    NotExercised,
}

#[derive(Clone, Debug)]
pub struct Phase {
    pub name: &'static str,
    pub time: std::time::Duration,
    /// Such as runs and solver queries.
    pub counts: Vec<(&'static str, u64)>,
}

/// A test's inputs by name, from which a later run can start. Only the search reads it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Seed(pub serde_json::Value);
