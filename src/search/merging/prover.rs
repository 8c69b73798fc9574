//! Proves objectives unreachable on the wide formula.

#[cfg(test)]
mod tests;

use super::{Allowance, build};
use crate::exec::Point;
use crate::exec::merged::{Formula, Mode};
use crate::ir::{BlockId, ClauseId, Reach};
use crate::search::board::{Board, Proof, Verdict};
use crate::search::objectives::Wish;
use crate::solver::{Answer, Layers, Solver};
use crate::term::{Model, Term};
use std::collections::BTreeSet;
use std::time::Instant;

/// A longer list of conditions explains nothing.
const LONGEST_CONFLICT: usize = 4;
const WITHOUT_UNDEFINED_BEHAVIOUR: &str = "the run has no undefined behaviour";

pub struct Prover {
    /// The level of a formula that is not yet built.
    level: Option<usize>,
    formula: Option<Formula>,
    solver: Solver,
    /// The latest model, where the next search starts.
    near: Model,
}

impl Prover {
    pub fn new(layers: Layers, level: usize) -> Prover {
        Prover { level: Some(level), formula: None, solver: Solver::new(layers), near: Model::default() }
    }

    /// One that proves nothing.
    pub fn absent() -> Prover {
        Prover { level: None, ..Prover::new(Layers::default(), 0) }
    }

    /// A larger formula might prove more.
    pub fn is_cut(&self) -> bool {
        self.level.is_none() && self.formula.as_ref().is_none_or(|formula| formula.is_cut)
    }

    /// Settles an open objective if it can.
    pub fn attempt(&mut self, board: &mut Board, objective: usize, allowance: &mut Allowance) -> bool {
        if !board.is_open(objective) || board.budget.left() == 0 {
            return false;
        }
        if let Some(level) = self.level.take() {
            self.formula = build(board, Mode::Wide, level);
        }
        let Some(formula) = &mut self.formula else { return false };
        let start = Instant::now();
        let mut attempt = Attempt { formula, solver: &mut self.solver, near: &mut self.near, board, allowance };
        let verdict = attempt.verdict(objective);
        let is_proved = verdict.is_some();
        board.budget.note("proving", start, &[("attempts", 1), ("proofs", is_proved.into())]);
        verdict.into_iter().for_each(|verdict| board.settle(objective, verdict));
        is_proved
    }
}

/// Whether each run without undefined behaviour enters, of all `outcomes`, just those of one of the `paths`.
pub fn rules_out_other_paths<'p>(
    board: &mut Board,
    layers: Layers,
    outcomes: &BTreeSet<BlockId>,
    paths: impl Iterator<Item = &'p Vec<BlockId>>,
) -> bool {
    let Some(mut formula) = build(board, Mode::Wide, 0) else { return false };
    let enters: Vec<(BlockId, Term)> =
        outcomes.iter().map(|&block| (block, formula.reach(&[Point::Block(block)]))).collect();
    let Formula { terms, requirements, assumed, .. } = &mut formula;
    let mut constraints: Vec<Term> = requirements.iter().map(|requirement| requirement.holds).collect();
    constraints.extend(assumed.iter().map(|clause| clause.1));
    for path in paths {
        constraints.push(enters.iter().fold(terms.truth(false), |differs, &(block, is_entered)| {
            let differs_here = if path.contains(&block) { terms.not(is_entered) } else { is_entered };
            terms.or(differs, differs_here)
        }));
    }
    let (mut solver, left) = (Solver::new(layers), board.budget.left() / 4);
    let mut allowance = Allowance { each: left, left };
    let answer = solver.solve(terms, &constraints, &Model::default(), allowance.effort(board));
    allowance.charge(board, solver.work());
    matches!(answer, Answer::Unsat(_))
}

struct Attempt<'a, 's, 'u> {
    formula: &'a mut Formula,
    solver: &'a mut Solver,
    near: &'a mut Model,
    board: &'a mut Board<'s, 'u>,
    allowance: &'a mut Allowance,
}

impl Attempt<'_, '_, '_> {
    fn verdict(&mut self, objective: usize) -> Option<Verdict> {
        let objective = &self.board.objectives[objective];
        let way =
            self.formula.way(&objective.points).unwrap_or_else(|| vec![(self.formula.reach(&objective.points), None)]);
        let conditions: Vec<Term> = way.iter().map(|step| step.0).collect();
        let is_trivial = conditions.iter().any(|&condition| self.formula.terms.as_constant(condition) == Some(0));
        if self.allowance.left == 0 && !is_trivial {
            return None;
        }
        let mut clauses = self.clauses(&objective.points);
        let answer = self.solve(&conditions, &[], &[]);
        if let Answer::Unsat(core) = &answer {
            return Some(Verdict::Unreachable(self.proof(&way, core, &[])));
        }
        let requirements = match objective.wish {
            Wish::Violation => &self.formula.requirements,
            _ => self.formula.unavoidable(&objective.points),
        };
        let defined: Vec<Term> = requirements.iter().map(|requirement| requirement.holds).collect();
        if clauses.is_empty() && (defined.is_empty() || answer == Answer::Unknown) {
            return None;
        }
        let with_clauses = if clauses.is_empty() { answer } else { self.solve(&conditions, &clauses, &[]) };
        let (mut core, defined) = match with_clauses {
            Answer::Unsat(core) => (core, &[][..]),
            _ if defined.is_empty() => return None,
            _ => match self.solve(&conditions, &clauses, &defined) {
                Answer::Unsat(core) if objective.wish == Wish::Violation => (core, &defined[..]),
                Answer::Unsat(_) => return Some(Verdict::NeedsUndefinedBehaviour),
                Answer::Sat(_) | Answer::Unknown => return None,
            },
        };
        clauses.retain(|clause| core.contains(&clause.1));
        for position in (0..clauses.len()).rev().take(if clauses.len() > 1 { 8 } else { 0 }) {
            let dropped = clauses.remove(position);
            match self.solve(&conditions, &clauses, defined) {
                Answer::Unsat(smaller) => core = smaller,
                _ => clauses.insert(position, dropped),
            }
        }
        let mut proof = self.proof(&way, &core, &clauses);
        proof.assumptions.extend((!defined.is_empty()).then(|| WITHOUT_UNDEFINED_BEHAVIOUR.to_owned()));
        Some(Verdict::Unreachable(proof))
    }

    /// Each clause that is assumed on the way to the points, with all its evaluations in one term.
    fn clauses(&mut self, points: &[Point]) -> Vec<(ClauseId, Term)> {
        let mut clauses = std::collections::BTreeMap::new();
        for (clause, holds) in self.formula.assumed_before(points).to_vec() {
            clauses.entry(clause).and_modify(|all| *all = self.formula.terms.and(*all, holds)).or_insert(holds);
        }
        clauses.into_iter().collect()
    }

    fn solve(&mut self, conditions: &[Term], clauses: &[(ClauseId, Term)], defined: &[Term]) -> Answer {
        let assumed = defined.iter().copied().chain(clauses.iter().map(|clause| clause.1));
        let constraints: Vec<Term> = assumed.chain(conditions.iter().rev().copied()).collect();
        let before = self.solver.work();
        let answer = self.solver.solve(&self.formula.terms, &constraints, self.near, self.allowance.effort(self.board));
        self.allowance.charge(self.board, self.solver.work() - before);
        if let Answer::Sat(model) = &answer {
            self.near.update(model);
        }
        answer
    }

    fn proof(&self, way: &[(Term, Option<BlockId>)], core: &[Term], clauses: &[(ClauseId, Term)]) -> Proof {
        let steps = way.iter().rev().filter(|step| core.contains(&step.0));
        let conflict: Option<Vec<(usize, bool)>> = steps.map(|step| self.outcome(step.1?)).collect();
        Proof {
            clauses: clauses.iter().map(|clause| clause.0).collect(),
            assumptions: self.formula.assumptions.iter().map(|assumption| assumption.sentence().to_owned()).collect(),
            conflict: conflict.filter(|conflict| (2..=LONGEST_CONFLICT).contains(&conflict.len())).unwrap_or_default(),
        }
    }

    /// The outcome of a source condition that entering the block stands for.
    fn outcome(&self, block: BlockId) -> Option<(usize, bool)> {
        let enters = |reach: &Reach| matches!(reach, Reach::Blocks(blocks) if blocks[..] == [block]);
        let mut conditions = self.board.subject.body.coverage.conditions.iter().enumerate();
        conditions.find_map(|(index, condition)| {
            (enters(&condition.if_true) || enters(&condition.if_false)).then(|| (index, enters(&condition.if_true)))
        })
    }
}
