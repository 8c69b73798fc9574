//! Says what the written tests achieve.

mod gaps;

use super::board::{Board, Rank, Trial, Verdict};
use super::objectives::{Need, Plan, PlannedGoal};
use super::prospects::Prospects;
use super::strategy::Explored;
use crate::exec::Point;
use crate::ir::{BlockId, ClauseId, ClauseKind, Fault, Location, Reach, Unit};
use crate::suite::{
    Cause, ClauseResult, ClauseStatus, DecisionRow, DecisionTable, Goal, Line, Place, Results, Status, Violation,
};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub struct Written {
    pub name: String,
    pub trial: Arc<Trial>,
    /// The test case or violation that it stands for.
    pub sole: Option<usize>,
}

pub struct Outcome<'a, 's, 'u> {
    pub board: &'a Board<'s, 'u>,
    pub plan: &'a Plan,
    pub explored: &'a Explored,
    pub tests: &'a [Written],
    pub prospects: Prospects,
}

pub fn place(unit: &Unit, location: Location) -> Place {
    Place {
        file: unit.files.get(location.file as usize).cloned().unwrap_or_default(),
        line: location.line,
        column: location.column,
    }
}

pub fn clause_kind(unit: &Unit, clause: ClauseId) -> &'static str {
    match unit.clause(clause).kind {
        ClauseKind::Precondition => "precondition",
        ClauseKind::Postcondition => "postcondition",
        ClauseKind::Assert => "assert",
        ClauseKind::TestcaseWhen { .. } | ClauseKind::TestcaseThen { .. } => "testcase",
    }
}

pub fn requirements(unit: &Unit, clause: ClauseId) -> Vec<String> {
    match &unit.clause(clause).kind {
        ClauseKind::TestcaseWhen { requirements } => requirements.clone(),
        ClauseKind::TestcaseThen { when } => requirements(unit, *when),
        _ => Vec::new(),
    }
}

impl Outcome<'_, '_, '_> {
    fn unit(&self) -> &Unit {
        self.board.subject.unit
    }

    pub fn results(&self) -> Results {
        let goal = |planned: &PlannedGoal| Goal {
            place: place(self.unit(), planned.location),
            text: planned.text.clone(),
            outcome: planned.outcome.into(),
            status: self.status(&planned.need),
        };
        let mut results = Results {
            goals: self.plan.goals.iter().map(goal).chain(self.path_goals()).collect(),
            boundaries: self.plan.boundaries.iter().map(goal).collect(),
            lines: self.lines(),
            decisions: self.decisions(),
            assumptions: self.assumptions(),
            problem: self.problem(),
            ..Results::default()
        };
        self.add_clauses(&mut results);
        results
    }

    fn tests_meeting(&self, objective: usize) -> impl Iterator<Item = &Written> {
        self.tests.iter().filter(move |test| test.trial.run.is_complete() && test.trial.reached.contains(objective))
    }

    fn covered<'t>(tests: impl Iterator<Item = &'t Written> + Clone, needs_all: bool) -> Status {
        let mut stubbed = tests.clone().map(|test| test.trial.rank == Rank::StubbedCallees);
        let with_stubbed_callees = if needs_all { stubbed.any(|is| is) } else { stubbed.all(|is| is) };
        Status::Covered { tests: tests.map(|test| test.name.clone()).collect(), with_stubbed_callees }
    }

    fn status(&self, need: &Need) -> Status {
        match need {
            Need::Impossible(reason) => Status::Open { cause: Cause::Unsupported, reason: (*reason).into() },
            Need::Objective(objective) => match self.tests_meeting(*objective).collect::<Vec<_>>() {
                tests if tests.is_empty() => self.gap(*objective),
                tests => Self::covered(tests.into_iter(), false),
            },
            Need::Pair(pairs) => self.pair_status(pairs),
        }
    }

    fn pair_status(&self, pairs: &[(usize, usize)]) -> Status {
        let best = |objective: usize| self.tests_meeting(objective).min_by_key(|test| test.trial.rank);
        let shown = pairs.iter().filter_map(|&(a, b)| Some([best(a)?, best(b)?]));
        if let Some(pair) = shown.min_by_key(|pair| pair[0].trial.rank.max(pair[1].trial.rank)) {
            return Self::covered(pair.into_iter(), true);
        }
        let proof = |objective: usize| {
            if let Some(Verdict::Unreachable(proof)) = &self.board.verdicts[objective] { Some(proof) } else { None }
        };
        match pairs.iter().find(|&&(a, b)| proof(a).is_none() && proof(b).is_none()) {
            Some(&(a, b)) => self.gap(if best(a).is_none() { a } else { b }),
            None => {
                let proofs = pairs.iter().filter_map(|&(a, b)| proof(a).or(proof(b)));
                let assumptions: BTreeSet<String> = proofs.flat_map(|proof| self.assumptions_of(proof)).collect();
                let reason = "no two feasible evaluations differ in this condition alone and in the result".into();
                Status::Unreachable { reason, assumptions: assumptions.into_iter().collect(), conflict: Vec::new() }
            }
        }
    }

    fn path_goals(&self) -> Vec<Goal> {
        let Some(paths) = &self.explored.paths else { return Vec::new() };
        let (unit, subject) = (self.unit(), self.board.subject);
        let goal = |outcome: String, status: Status| Goal {
            place: place(unit, unit.function(subject.function).location),
            text: "the function".into(),
            outcome,
            status,
        };
        let taken: Vec<Vec<BlockId>> = self.tests.iter().map(|test| paths.outcomes_of(&test.trial.run.path)).collect();
        let mut goals: Vec<Goal> = paths
            .found
            .keys()
            .enumerate()
            .map(|(index, path)| {
                let tests = self
                    .tests
                    .iter()
                    .zip(&taken)
                    .filter(|(test, own)| *own == path && test.trial.run.is_complete())
                    .map(|entry| entry.0);
                let unwritten = Status::Open {
                    cause: Cause::Unsupported,
                    reason: "an input that takes it cannot be written in C".into(),
                };
                goal(
                    format!("path {}", index + 1),
                    if tests.clone().next().is_some() { Self::covered(tests, false) } else { unwritten },
                )
            })
            .collect();
        if !paths.is_complete {
            let capped = (
                Cause::Bound,
                format!(
                    "the function has more than {} paths; raise --max-paths or lower --loop-bound",
                    paths.found.len()
                ),
            );
            let (cause, reason) = match self.out_of_budget() {
                _ if paths.is_full() => capped,
                (Cause::Budget, _) => (Cause::Budget, "no other path was found, but not all were ruled out".into()),
                limit => limit,
            };
            goals.push(goal("further paths".into(), Status::Open { cause, reason }));
        }
        goals
    }

    fn lines(&self) -> Vec<Line> {
        let mut lines: BTreeMap<(u32, u32), BTreeSet<usize>> = BTreeMap::new();
        for statements in &self.board.subject.body.coverage.statements {
            let blocks = if let Reach::Blocks(blocks) = &statements.reach { blocks.as_slice() } else { &[] };
            let runs = |test: &Written| {
                blocks
                    .iter()
                    .any(|&block| test.trial.run.points.contains(self.board.subject.point_index(Point::Block(block))))
            };
            let tests: Vec<usize> = (0..self.tests.len()).filter(|&index| runs(&self.tests[index])).collect();
            statements
                .lines
                .iter()
                .for_each(|&line| lines.entry((statements.location.file, line)).or_default().extend(&tests));
        }
        let line = |((file, line), tests): ((u32, u32), BTreeSet<usize>)| Line {
            file: place(self.unit(), Location { file, line, column: 0 }).file,
            line,
            tests: tests.into_iter().map(|index| self.tests[index].name.clone()).collect(),
        };
        lines.into_iter().map(line).collect()
    }

    fn decisions(&self) -> Vec<DecisionTable> {
        let coverage = &self.board.subject.body.coverage;
        let table = |planned: &super::mcdc::PlannedDecision| {
            let decision = &coverage.decisions[planned.index];
            let rows = planned.vectors.iter().filter_map(|vector| {
                let test = self.tests_meeting(vector.objective).min_by_key(|test| test.trial.rank)?;
                Some(DecisionRow { test: test.name.clone(), values: vector.values.clone(), result: vector.result })
            });
            let conditions =
                decision.nodes.iter().map(|node| coverage.conditions[node.condition].text.clone()).collect();
            DecisionTable {
                place: place(self.unit(), decision.location),
                text: decision.text.clone(),
                conditions,
                rows: rows.collect(),
            }
        };
        self.plan.decisions.iter().map(table).collect()
    }

    fn assumptions(&self) -> Vec<String> {
        let mut lines: BTreeMap<&str, BTreeSet<u32>> = BTreeMap::new();
        for &(fault, location) in &self.board.made_up_faults {
            let sentence = match fault {
                Fault::NullDereference => "Pointer inputs are not null",
                Fault::OutOfBounds => "The arrays behind pointer inputs are large enough",
                Fault::UnrelatedPointers => "Pointers that are ordered or subtracted point into one array",
                Fault::Misaligned => "Addresses are aligned for their use",
                _ => "Inputs are valid",
            };
            lines.entry(sentence).or_default().insert(location.line);
        }
        let sentence = |(text, lines): (&str, BTreeSet<u32>)| {
            let listed: Vec<String> = lines.iter().take(8).map(u32::to_string).collect();
            format!(
                "{text} (line{} {}{}).",
                if lines.len() > 1 { "s" } else { "" },
                listed.join(", "),
                if lines.len() > 8 { " and more" } else { "" }
            )
        };
        lines.into_iter().map(sentence).collect()
    }

    fn sole_test(&self, objective: usize) -> Option<String> {
        self.tests.iter().find(|test| test.sole == Some(objective)).map(|test| test.name.clone())
    }

    /// The status of what must never happen at these objectives.
    fn holds(&self, objectives: &[usize]) -> ClauseStatus {
        // A violation stands even if its input cannot be written as a test.
        if objectives
            .iter()
            .any(|&objective| self.sole_test(objective).is_some() || self.board.best[objective].is_some())
        {
            return ClauseStatus::Violated;
        }
        let proof = |&objective: &usize| match &self.board.verdicts[objective] {
            Some(Verdict::Unreachable(proof)) => Some(self.assumptions_of(proof)),
            Some(Verdict::NeedsUndefinedBehaviour) => Some(vec!["the run has no undefined behaviour".into()]),
            None => None,
        };
        match objectives.iter().map(proof).collect::<Option<Vec<Vec<String>>>>() {
            Some(all) if !self.tests.is_empty() => ClauseStatus::Proved {
                assumptions: all.concat().into_iter().collect::<BTreeSet<String>>().into_iter().collect(),
            },
            _ if self.tests.is_empty() => ClauseStatus::NotExercised,
            _ => ClauseStatus::Tested,
        }
    }

    fn is_evaluated(&self, clause: ClauseId) -> bool {
        let point = self.board.subject.point_index(Point::Clause(clause, true));
        self.tests.iter().any(|test| test.trial.run.points.contains(point))
    }

    fn add_clauses(&self, results: &mut Results) {
        let unit = self.unit();
        for &(id, objective) in &self.plan.clauses {
            let clause = unit.clause(id);
            let (mut text, mut status, mut tests) = (clause.text.clone(), self.holds(&[objective]), Vec::new());
            match clause.kind {
                ClauseKind::TestcaseWhen { .. } => continue,
                ClauseKind::TestcaseThen { when } => {
                    text = format!("when {}, then {text}", unit.clause(when).text);
                    let applies = self.plan.clauses.iter().find(|entry| entry.0 == when).map(|entry| entry.1);
                    tests.extend(applies.and_then(|applies| self.sole_test(applies)));
                    if tests.is_empty() && status != ClauseStatus::Violated {
                        let is_proved = applies.is_some_and(|applies| {
                            matches!(self.board.verdicts[applies], Some(Verdict::Unreachable(_)))
                        });
                        status = if is_proved { ClauseStatus::Unsatisfiable } else { ClauseStatus::NotExercised };
                    }
                }
                _ if status == ClauseStatus::Tested && !self.is_evaluated(id) => status = ClauseStatus::NotExercised,
                _ => {}
            }
            let (kind, place) = (clause_kind(unit, id), place(unit, clause.location));
            if let Some(test) = self.sole_test(objective) {
                results.violations.push(Violation {
                    kind,
                    place: place.clone(),
                    text: text.clone(),
                    test: test.clone(),
                });
                tests.push(test);
            }
            results.clauses.push(ClauseResult {
                kind,
                place,
                text,
                requirements: requirements(unit, id),
                tests,
                status,
            });
        }
        let Some(modifies) = self.board.subject.contract().and_then(|contract| contract.modifies.as_ref()) else {
            return;
        };
        let (place, objectives): (Place, Vec<usize>) =
            (place(unit, modifies.location), self.plan.protected.iter().map(|entry| entry.1).collect());
        let mut tests = Vec::new();
        for (global, test) in
            self.plan.protected.iter().filter_map(|&(global, objective)| Some((global, self.sole_test(objective)?)))
        {
            results.violations.push(Violation {
                kind: "modifies",
                place: place.clone(),
                text: format!("{} is changed", unit.global(global).name),
                test: test.clone(),
            });
            tests.push(test);
        }
        let names: BTreeSet<&str> = modifies.parts.iter().map(|part| unit.global(part.global).name.as_str()).collect();
        let text = names.into_iter().collect::<Vec<&str>>().join(", ");
        results.clauses.push(ClauseResult {
            kind: "modifies",
            place,
            text,
            requirements: Vec::new(),
            tests,
            status: self.holds(&objectives),
        });
    }
}
