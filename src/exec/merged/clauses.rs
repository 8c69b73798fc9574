//! Clauses of contracts, and how they bear on undefined behaviour.
//!
//! A proof may take for granted that a run has no undefined behaviour, but only up to the clause that it is about:
//! `assert(d != 0); n / d` does not prove the assertion. Nor does a clause hold where it is itself undefined.

use super::Executor;
use super::formula::Requirement;
use crate::exec::{ClauseRole, Point};
use crate::ir::{ClauseId, Fault, Location, Operand};
use crate::term::{Term, Terms};

/// Conditions on the whole run so far. Only a wide formula keeps them.
#[derive(Clone, Copy)]
pub struct Breaches {
    /// A checked clause has failed.
    has_violation: Term,
    /// The annotations since the last clause had no undefined behaviour.
    is_annotation_defined: Term,
}

impl Breaches {
    pub fn none(terms: &mut Terms) -> Breaches {
        Breaches { has_violation: terms.truth(false), is_annotation_defined: terms.truth(true) }
    }
}

impl Executor<'_, '_> {
    pub(super) fn clause(&mut self, clause: ClauseId, holds: &Operand) {
        let holds = self.truth(holds);
        let activations = self.calls.iter().filter(|&&function| function == self.subject.function).count();
        let role = self.subject.role(clause, activations as u32);
        let mut is_defined = std::mem::replace(&mut self.breaches.is_annotation_defined, self.terms.truth(true));
        if role != ClauseRole::Checked {
            let is_defined = std::mem::replace(&mut is_defined, self.terms.truth(true));
            self.require_of_lawful_runs(is_defined, None);
        }
        if role == ClauseRole::Assumed {
            let holds = self.if_here(holds);
            return self.assumed.push((clause, holds));
        }
        let is_kept = self.terms.and(holds, is_defined);
        let fails = self.terms.not(is_kept);
        self.arrive_if(Point::Clause(clause, true), holds);
        self.arrive_if(Point::Clause(clause, false), fails);
        if role == ClauseRole::Checked {
            self.note_violation(fails);
        }
    }

    /// For code that the formula leaves out.
    pub(super) fn arrive_at_clauses(&mut self, clauses: impl Iterator<Item = ClauseId>) {
        for clause in clauses {
            self.arrive(Point::Clause(clause, true));
            self.arrive(Point::Clause(clause, false));
            let fails = self.terms.variable(1);
            self.note_violation(fails);
        }
    }

    fn note_violation(&mut self, fails: Term) {
        if self.is_wide() {
            let fails_here = self.terms.and(self.guards.term(self.state.guard), fails);
            self.breaches.has_violation = self.terms.or(self.breaches.has_violation, fails_here);
        }
    }

    pub(super) fn require_of_annotation(&mut self, holds: Term) {
        self.breaches.is_annotation_defined = self.terms.and(self.breaches.is_annotation_defined, holds);
    }

    pub(super) fn require_of_lawful_runs(&mut self, holds: Term, finding: Option<(Location, Fault)>) {
        let holds = self.terms.or(self.breaches.has_violation, holds);
        if self.terms.as_constant(holds) != Some(1) {
            self.requirements.push(Requirement { holds, finding });
        }
    }
}
