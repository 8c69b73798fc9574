//! Contracts for users who cannot touch their sources.

use std::path::PathBuf;

/// The contract of one function, defined or not. Expressions are C, as in annotations.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ExternalContract {
    pub function: String,
    /// The file that holds it.
    pub file: PathBuf,
    /// Names for the parameters of a function that the unit only declares.
    pub parameters: Vec<String>,
    /// An input range is a precondition too.
    pub preconditions: Vec<Expression>,
    pub postconditions: Vec<Expression>,
    pub testcases: Vec<ExternalTestcase>,
    pub modifies: Option<Vec<Expression>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expression {
    pub text: String,
    pub line: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ExternalTestcase {
    pub when: Expression,
    pub then: Expression,
    pub requirements: Vec<String>,
}
