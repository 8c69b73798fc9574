//! Turns a criterion and the contracts into objectives: sets of points, one of which a run must reach.

use super::{Criterion, Settings, boundaries, mcdc};
use crate::exec::{ClauseRole, Point, Subject};
use crate::ir::{
    Body, ClauseId, ClauseKind, FunctionId, GlobalId, Instruction, Location, ProbeId, Reach, Symbol, Unit,
};
use std::collections::BTreeSet;

#[derive(Clone, Debug)]
pub struct Objective {
    /// Empty for code that the compiler dropped.
    pub points: Vec<Point>,
    pub wish: Wish,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wish {
    /// Some test should meet it, along with as many others as it can.
    Coverage,
    /// It gets a test of its own.
    Testcase,
    /// It is better proved impossible.
    Violation,
}

/// What the report lists.
#[derive(Clone, Debug)]
pub struct PlannedGoal {
    pub location: Location,
    pub text: String,
    pub outcome: &'static str,
    pub need: Need,
}

#[derive(Clone, Debug)]
pub enum Need {
    Objective(usize),
    /// Both objectives of any one pair.
    Pair(Vec<(usize, usize)>),
    /// It cannot be searched for, for this reason.
    Impossible(&'static str),
}

#[derive(Default)]
pub struct Plan {
    pub objectives: Vec<Objective>,
    pub goals: Vec<PlannedGoal>,
    pub boundaries: Vec<PlannedGoal>,
    pub decisions: Vec<mcdc::PlannedDecision>,
    /// For a test case's condition, the objective is to meet it; for other clauses, to break them.
    pub clauses: Vec<(ClauseId, usize)>,
    pub protected: Vec<(GlobalId, usize)>,
    probes: u32,
}

/// Every function needs a test, even one without branches.
pub const COMPLETES: usize = 0;

impl Plan {
    pub fn new<'u>(unit: &'u Unit, function: FunctionId, settings: &Settings) -> (Plan, Result<Subject<'u>, String>) {
        let mut plan = Plan::default();
        plan.add(vec![Point::Completes], Wish::Coverage);
        let Some(mut body) = unit.function(function).body.clone() else { return (plan, Err("it has no body".into())) };
        plan.add_source_goals(&body, settings.criterion);
        if settings.boundaries {
            boundaries::add_probes(&mut plan, &mut body, unit);
        }
        if settings.criterion == Criterion::Mcdc {
            mcdc::add_probes(&mut plan, &mut body);
        }
        plan.goals.sort_by_key(|goal| goal.location);
        let subject = Subject::new(unit, function, body, plan.probes).map(|mut subject| {
            subject.array_size = settings.array_size.max(1);
            subject.stubbed = settings.stubbed.iter().filter_map(|name| unit.function_named(name)).collect();
            plan.add_contracts(&subject);
            subject
        });
        (plan, subject)
    }

    pub fn add(&mut self, points: Vec<Point>, wish: Wish) -> usize {
        self.objectives.push(Objective { points, wish });
        self.objectives.len() - 1
    }

    /// A new probe, and the objective to hit it.
    pub fn add_probe(&mut self) -> (ProbeId, usize) {
        self.probes += 1;
        let probe = ProbeId(self.probes - 1);
        (probe, self.add(vec![Point::Probe(probe)], Wish::Coverage))
    }

    fn add_source_goals(&mut self, body: &Body, criterion: Criterion) {
        let mut add = |location: Location, text: &str, outcome: &'static str, reach: &Reach| {
            let need = match reach {
                Reach::Blocks(blocks) => {
                    Need::Objective(self.add(blocks.iter().map(|&block| Point::Block(block)).collect(), Wish::Coverage))
                }
                Reach::Unknown => Need::Impossible("the coverage map cannot be matched with the code here"),
            };
            self.goals.push(PlannedGoal { location, text: text.to_owned(), outcome, need });
        };
        if criterion == Criterion::C0 {
            body.coverage
                .statements
                .iter()
                .for_each(|statements| add(statements.location, "statement", "executed", &statements.reach));
            return;
        }
        for condition in &body.coverage.conditions {
            add(condition.location, &condition.text, "true", &condition.if_true);
            add(condition.location, &condition.text, "false", &condition.if_false);
        }
    }

    fn add_contracts(&mut self, subject: &Subject) {
        let unit = subject.unit;
        let bodies = || {
            subject.reachable.iter().filter_map(|symbol| {
                if let Symbol::Function(id) = symbol { Some((*id, subject.body_of(*id)?)) } else { None }
            })
        };
        let is_recursive = super::prospects::may_recurse(subject);
        let clauses: BTreeSet<ClauseId> = bodies()
            .flat_map(|(_, body)| body.steps())
            .filter_map(
                |step| if let Instruction::Clause { clause, .. } = step.instruction { Some(clause) } else { None },
            )
            .collect();
        for clause in clauses {
            let is_nested =
                is_recursive && unit.clause(clause).is_inline && unit.clause(clause).kind == ClauseKind::Precondition;
            let objective = match subject.role(clause, 1 + u32::from(is_nested)) {
                ClauseRole::Assumed => continue,
                ClauseRole::Observed => self.add(vec![Point::Clause(clause, true)], Wish::Testcase),
                ClauseRole::Checked => self.add(vec![Point::Clause(clause, false)], Wish::Violation),
            };
            self.clauses.push((clause, objective));
        }
        let declared = subject.reachable.iter().flat_map(|symbol| match *symbol {
            Symbol::Global(global) => vec![global],
            Symbol::Function(stub) if unit.function(stub).body.is_none() => {
                subject.declared_effects(stub).unwrap_or_default().iter().map(|part| part.global).collect()
            }
            Symbol::Function(_) => Vec::new(),
        });
        for global in declared.filter(|&global| subject.protection(global).is_some()).collect::<BTreeSet<GlobalId>>() {
            let objective = self.add(vec![Point::Modified(global)], Wish::Violation);
            self.protected.push((global, objective));
        }
    }
}
