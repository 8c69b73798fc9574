//! What the source's conditions and statements are in terms of blocks.

use super::{BlockId, Location};

#[derive(Clone, Debug, Default)]
pub struct Coverage {
    /// Conditions and case labels as `llvm-cov` counts them, in source order, without annotations.
    pub conditions: Vec<Condition>,
    /// Filled only when MC/DC was asked for.
    pub decisions: Vec<Decision>,
    /// Stretches of statements that run together: the goals of C0.
    pub statements: Vec<Statements>,
}

#[derive(Clone, Debug)]
pub struct Condition {
    /// Where the function's own text has it; for a macro, the place of use.
    pub location: Location,
    /// The source text on one line, shortened if long.
    pub text: String,
    pub if_true: Reach,
    pub if_false: Reach,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reach {
    /// It happens exactly when one of these blocks is entered. Empty for code that the compiler dropped.
    Blocks(Vec<BlockId>),
    /// No set of blocks matches the coverage map.
    Unknown,
}

/// Two or more conditions joined by `&&` and `||`.
#[derive(Clone, Debug)]
pub struct Decision {
    pub location: Location,
    pub text: String,
    /// The first is evaluated first. Constant conditions are bypassed.
    pub nodes: Vec<DecisionNode>,
}

#[derive(Clone, Copy, Debug)]
pub struct DecisionNode {
    /// Index into `Coverage::conditions`.
    pub condition: usize,
    pub if_true: Next,
    pub if_false: Next,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Node(usize),
    Result(bool),
}

#[derive(Clone, Debug)]
pub struct Statements {
    pub location: Location,
    /// Lines of `location.file` on which they have code.
    pub lines: Vec<u32>,
    pub reach: Reach,
}
