//! What merged execution yields.

use super::guards::{Guard, Guards};
use super::inputs::Inputs;
use crate::exec::Point;
use crate::ir::{BlockId, ClauseId, Fault, Location};
use crate::term::{Term, Terms};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

pub struct Formula {
    pub terms: Terms,
    /// What a run without undefined behaviour meets. In a narrow formula, also what keeps it within the limits.
    pub requirements: Vec<Requirement>,
    /// The clauses that are assumed, in the order of execution.
    pub assumed: Vec<(ClauseId, Term)>,
    /// What else a wide formula takes for granted.
    pub assumptions: BTreeSet<Assumption>,
    pub inputs: Inputs,
    /// More rounds or work would have given another formula.
    pub is_cut: bool,
    pub(super) arrivals: FxHashMap<Point, Arrival>,
    pub(super) guards: Guards,
    /// The numbers of requirements after which a run may end in a stub, in rising order.
    pub(super) departures: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Requirement {
    pub holds: Term,
    /// What to report if it fails, unless that would say nothing about the code.
    pub finding: Option<(Location, Fault)>,
}

#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub condition: Term,
    /// The one guard whose term the condition is.
    pub guard: Option<Guard>,
    /// How many clauses were assumed before.
    pub assumed: usize,
    /// How many requirements came before the first arrival.
    pub required: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assumption {
    ValidPointers,
    ValidAccesses,
    NoCallsBack,
    ConstArguments,
    ModifiesLists,
    NoInterference,
    Assembly,
    Ieee754,
    Library,
}

impl Assumption {
    pub fn sentence(self) -> &'static str {
        match self {
            Assumption::ValidPointers => {
                "pointer inputs are null or point to valid objects of their declared type, and respect restrict"
            }
            Assumption::ValidAccesses => "nothing before it has undefined behaviour such as an access out of bounds",
            Assumption::NoCallsBack => "stubs do not call back into the unit",
            Assumption::ConstArguments => "stubs do not write through pointers to const",
            Assumption::ModifiesLists => "stubs change no global that a modifies list leaves out",
            Assumption::NoInterference => {
                "no other thread, interrupt or device changes objects that are neither volatile nor atomic"
            }
            Assumption::Assembly => "assembly changes nothing but its outputs, and neither do the processor's builtins",
            Assumption::Ieee754 => "floats follow IEEE 754 and round to nearest after each operation",
            Assumption::Library => "the C library follows the standard, in the \"C\" locale",
        }
    }
}

impl Formula {
    /// The condition under which a run reaches one of the points.
    pub fn reach(&mut self, points: &[Point]) -> Term {
        let never = self.terms.truth(false);
        let arrivals = points.iter().filter_map(|point| self.arrivals.get(point));
        arrivals.fold(never, |any, arrival| self.terms.or(any, arrival.condition))
    }

    /// The assumed clauses that a run can have met when it reaches one of the points.
    pub fn assumed_before(&self, points: &[Point]) -> &[(ClauseId, Term)] {
        let counts = points.iter().filter_map(|point| self.arrivals.get(point)).map(|arrival| arrival.assumed);
        &self.assumed[..counts.max().unwrap_or(0)]
    }

    /// The requirements that a test which reaches one of the points cannot avoid by ending in a stub.
    pub fn unavoidable(&self, points: &[Point]) -> &[Requirement] {
        let counts = points.iter().filter_map(|point| self.arrivals.get(point)).map(|arrival| arrival.required);
        let first = counts.min().unwrap_or(0);
        let end = self.departures.iter().find(|&&departure| departure >= first);
        &self.requirements[..end.map_or(self.requirements.len(), |&end| end)]
    }

    /// If there is one way to the points: its conditions, each with the block that it leads to.
    pub fn way(&self, points: &[Point]) -> Option<Vec<(Term, Option<BlockId>)>> {
        let [point] = points else { return None };
        Some(self.guards.way(self.arrivals.get(point)?.guard?).collect())
    }
}
