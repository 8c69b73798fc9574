//! Says why a goal has no test.

use super::{Outcome, place};
use crate::exec::Ending;
use crate::ir::{BlockId, ClauseId, ClauseKind, Fault, GlobalId, Qualifier, Symbol};
use crate::search::board::{Proof, Verdict};
use crate::search::objectives::COMPLETES;
use crate::suite::{Cause, Problem, Status};

/// In one reason.
const MOST_NAMES: usize = 3;

impl Outcome<'_, '_, '_> {
    fn clause_text(&self, id: ClauseId) -> String {
        let clause = self.unit().clause(id);
        let role = if clause.kind == ClauseKind::Precondition { "precondition" } else { "contract" };
        format!(
            "the {role} `{}` of {} (line {})",
            clause.text,
            self.unit().function(clause.owner).name,
            clause.location.line
        )
    }

    pub(super) fn assumptions_of(&self, proof: &Proof) -> Vec<String> {
        proof
            .clauses
            .iter()
            .map(|&clause| format!("{} holds", self.clause_text(clause)))
            .chain(proof.assumptions.iter().cloned())
            .collect()
    }

    pub(super) fn gap(&self, objective: usize) -> Status {
        let Some(Verdict::Unreachable(proof)) = &self.board.verdicts[objective] else {
            let (cause, reason) = self.why_open(objective);
            return Status::Open { cause, reason };
        };
        let reason = match proof.clauses.iter().map(|&clause| self.clause_text(clause)).collect::<Vec<String>>() {
            _ if self.board.objectives[objective].points.is_empty() => {
                "the compiler drops the code: a constant condition rules it out, or only `sizeof` looks at it".into()
            }
            clauses if clauses.is_empty() => "no input leads here".into(),
            clauses => format!("ruled out by {}", clauses.join(" and ")),
        };
        let conditions = &self.board.subject.body.coverage.conditions;
        let conflict = proof.conflict.iter().map(|&(index, outcome)| {
            (place(self.unit(), conditions[index].location), format!("{} is {outcome}", conditions[index].text))
        });
        Status::Unreachable { reason, assumptions: self.assumptions_of(proof), conflict: conflict.collect() }
    }

    fn why_open(&self, objective: usize) -> (Cause, String) {
        let board = self.board;
        if board.verdicts[objective] == Some(Verdict::NeedsUndefinedBehaviour) {
            return (Cause::UndefinedBehaviour, "only runs with undefined behaviour reach it".into());
        }
        if board.best[objective].is_some() {
            return (Cause::Unsupported, "an input that reaches it cannot be written in C".into());
        }
        if let Some((cause, what)) =
            board.obstacles[objective].as_ref().and_then(|trial| self.failure(&trial.run.ending))
        {
            return (cause, format!("it was reached, but no run that was found gets to the end from there: {what}"));
        }
        let distances = self.prospects.distances_to(board.objectives[objective].points.iter().copied());
        let on_the_way = |block: &Option<BlockId>| block.is_none_or(|block| distances[block.index()].is_some());
        let blocking = |end: &&(Option<BlockId>, Ending)| {
            on_the_way(&end.0) && (matches!(end.1, Ending::Unsupported { .. }) || board.best[COMPLETES].is_none())
        };
        match board
            .dead_ends
            .iter()
            .filter(blocking)
            .min_by_key(|end| !matches!(end.1, Ending::Unsupported { .. }))
            .and_then(|end| self.failure(&end.1))
        {
            Some((cause, what)) => (cause, format!("on the way there, {what}")),
            None => {
                let (cause, reason) = self.out_of_budget();
                (cause, reason + &self.changeable_constants())
            }
        }
    }

    /// Proofs let a calibration value or a weak constant be anything, and tests do not.
    fn changeable_constants(&self) -> String {
        let (subject, unit) = (self.board.subject, self.board.subject.unit);
        let name_of = |id: GlobalId| {
            let global = unit.global(id);
            let may_differ = global.is_weak || unit.types.has_qualifier(global.ty, Qualifier::Volatile);
            (global.is_constant && may_differ && subject.reachable.contains(&Symbol::Global(id)))
                .then(|| format!("`{}`", global.name))
        };
        let names: Vec<String> = unit.global_ids().filter_map(name_of).take(MOST_NAMES).collect();
        match names.is_empty() {
            true => String::new(),
            false => format!(
                ". It may need another value of a volatile or weak constant, which tests keep: {}",
                names.join(", ")
            ),
        }
    }

    pub(super) fn out_of_budget(&self) -> (Cause, String) {
        match () {
            () if self.board.budget.ran_out_of_memory => {
                (Cause::MemoryLimit, "the search reached its memory limit; raise --memory-limit".into())
            }
            () if self.explored.was_late => {
                (Cause::TimeLimit, "the search reached its time limit; raise --time-limit".into())
            }
            () if self.explored.reached_depth => (
                Cause::Bound,
                "neither reached nor ruled out, and some paths were cut short; raise --depth or --time-limit".into(),
            ),
            () => (
                Cause::Budget,
                "neither reached nor ruled out; raise --time-limit, or guide the search with a precondition".into(),
            ),
        }
    }

    fn failure(&self, ending: &Ending) -> Option<(Cause, String)> {
        Some(match ending {
            Ending::Returned | Ending::Left => return None,
            Ending::Fault { fault: Fault::OutOfBounds, location, is_made_up: true } => {
                (Cause::Bound, format!("line {} leaves an input array; raise --array-size", location.line))
            }
            Ending::Fault { fault, location, .. } => (
                Cause::UndefinedBehaviour,
                format!("line {} has undefined behaviour ({})", location.line, fault.name()),
            ),
            Ending::Rejected(clause) => {
                (Cause::Precondition, format!("no input was found that meets {}", self.clause_text(*clause)))
            }
            Ending::Bound(what) => (
                Cause::Bound,
                format!(
                    "a run exceeds the limit on {what}; replace a callee with --stub, or bound the inputs with a precondition"
                ),
            ),
            Ending::Unsupported { reason, location } => {
                (Cause::Unsupported, format!("line {} is not supported: {reason}", location.line))
            }
        })
    }

    pub(super) fn problem(&self) -> Option<Problem> {
        if self.tests.is_empty() {
            let (cause, reason, is_bad_input) = match &self.board.verdicts[COMPLETES] {
                Some(Verdict::Unreachable(proof)) if !proof.clauses.is_empty() => {
                    let clauses: Vec<String> = proof.clauses.iter().map(|&clause| self.clause_text(clause)).collect();
                    (
                        Cause::Precondition,
                        format!("no input meets {}; correct the contract", clauses.join(" and ")),
                        true,
                    )
                }
                Some(Verdict::Unreachable(_)) => (Cause::Unsupported, "the function never returns".into(), false),
                _ => {
                    let (cause, reason) = self.why_open(COMPLETES);
                    (cause, reason.trim_start_matches("on the way there, ").to_owned(), false)
                }
            };
            return Some(Problem { cause, message: format!("no test was found: {reason}"), is_bad_input });
        }
        let (cause, message) = self.out_of_budget();
        (matches!(cause, Cause::MemoryLimit | Cause::TimeLimit) && self.board.open_count() > 0).then_some(Problem {
            cause,
            message,
            is_bad_input: false,
        })
    }
}
