//! Contracts, from annotations or from a contract file.

use super::{ClauseId, FunctionId, GlobalId, Location};

/// What `Clause::expression` calls the function's result.
pub const RESULT_NAME: &str = "ctgen_result";

#[derive(Clone, Debug, Default)]
pub struct Contract {
    pub clauses: Vec<ClauseId>,
    /// Has the function's signature. It evaluates the clauses that are not `is_inline` around a call
    /// to the function. A test of the function enters here, and calls to a stub already go through it.
    pub checker: Option<FunctionId>,
    /// For a defined function with preconditions from a contract file, which its own body does not check.
    pub call_check: Option<CallCheck>,
    /// Values from before the call that the clauses use: (name, C expression).
    pub initials: Vec<(String, String)>,
    /// Local statics that start each test at zero, and are no inputs.
    pub auxiliaries: Vec<GlobalId>,
    /// The parts of globals that may change; `None` when the contract does not say.
    pub modifies: Option<Modifies>,
}

/// Stands between a function and the unit's calls to it, and checks its preconditions.
#[derive(Clone, Debug)]
pub struct CallCheck {
    pub function: FunctionId,
    /// Its definition for a test build, to follow the unit. The rewriter sends the calls there.
    pub source: String,
}

#[derive(Clone, Debug)]
pub struct Modifies {
    pub location: Location,
    pub parts: Vec<GlobalPart>,
    /// The list also names what some pointer leads to, as `*out` does.
    pub has_pointees: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct GlobalPart {
    pub global: GlobalId,
    pub offset: u64,
    pub size: u64,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub kind: ClauseKind,
    pub owner: FunctionId,
    pub location: Location,
    /// As the user wrote it.
    pub text: String,
    /// C that is valid after the unit's last line, given the owner's parameters, `RESULT_NAME`,
    /// the contract's `initials` and the exposed symbols of its auxiliaries.
    pub expression: String,
    /// The unit itself evaluates it, where it stands.
    pub is_inline: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClauseKind {
    /// Assumed on entry to the function under test, and checked on every other call.
    Precondition,
    /// Checked for the function under test, and assumed of a stub.
    Postcondition,
    Assert,
    /// The first half of a test case, evaluated before the call.
    TestcaseWhen {
        requirements: Vec<String>,
    },
    /// The second half, evaluated after the call and only if `when` held.
    TestcaseThen {
        when: ClauseId,
    },
}
