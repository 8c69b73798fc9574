//! The conditions along one path, and the other ways that it could have gone.

use super::Slot;
use crate::ir::{BlockId, Fault, Location};
use crate::term::{Model, Node, Op, Term, Terms, Unary};
use rustc_hash::FxHashMap;

/// Shared by all traces of a function, so that equal conditions are equal terms.
#[derive(Default)]
pub struct Tracer {
    pub terms: Terms,
    variables: FxHashMap<Slot, Term>,
    slots: FxHashMap<Term, Slot>,
    /// The values of a symbolic offset differ by multiples of this.
    pub(super) strides: FxHashMap<Term, u64>,
    /// Per term that was looked at: it is a float that was computed.
    is_computed_float: Vec<bool>,
    shows_nan_bits: bool,
}

impl Tracer {
    pub fn variable(&mut self, slot: Slot) -> Term {
        *self.variables.entry(slot).or_insert_with(|| {
            let variable = self.terms.variable(slot.bits);
            self.slots.insert(variable, slot);
            variable
        })
    }

    pub fn slot(&self, variable: Term) -> Option<Slot> {
        self.slots.get(&variable).copied()
    }

    /// Whether some term takes a computed float for a number. Terms have one NaN, but processors have many.
    pub(super) fn shows_nan_bits(&mut self) -> bool {
        for node in self.terms.nodes_from(self.is_computed_float.len()) {
            let has_float = node.operands().any(|operand| self.is_computed_float[operand.index()]);
            let changes_sign = |mask: Term| {
                let sign = 1 << (self.terms.width(mask) - 1);
                self.terms.as_constant(mask).is_some_and(|bits| bits == sign || bits == sign - 1)
            };
            self.is_computed_float.push(match *node {
                Node::Binary(Op::FAdd | Op::FSub | Op::FMul | Op::FDiv, ..) => true,
                Node::Unary(Unary::FSqrt | Unary::FRound(_) | Unary::FToF(_), _) => true,
                Node::Binary(Op::FEq | Op::FLt | Op::FLe, ..) => false,
                Node::Unary(Unary::FIsNan | Unary::FToSigned(_) | Unary::FToUnsigned(_), _) => false,
                Node::Binary(Op::Xor | Op::And, _, mask) if changes_sign(mask) => has_float,
                Node::Ite(..) => has_float,
                _ => {
                    self.shows_nan_bits |= has_float;
                    false
                }
            });
        }
        self.shows_nan_bits
    }
}

#[derive(Debug, Default)]
pub struct Trace {
    /// All true under `model`, in order, without repeats.
    pub constraints: Vec<Constraint>,
    pub alternatives: Vec<Alternative>,
    pub model: Model,
    /// Something that could vary has no term, or the trace stops short of the run's end.
    pub is_partial: bool,
    pub reached_depth: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    pub holds: Term,
    /// It only keeps an address or a size at its present value.
    pub is_pin: bool,
}

/// With the first `position` constraints and `condition`, a run does something else.
#[derive(Clone, Copy, Debug)]
pub struct Alternative {
    pub position: usize,
    pub condition: Term,
    pub aim: Aim,
    /// The block of the function under test that was active.
    pub own_block: BlockId,
    /// The length of `Run::path` at the time.
    pub path_length: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Aim {
    /// Enter the block with this site number.
    Site(u32),
    /// Reach the point with this index.
    Point(usize),
    Fault(Location, Fault),
    /// Get past the fault or false assumption, at this site, that ended the run.
    Survive(u32),
    /// Use another address or size at this site.
    Unpin(u32),
}
