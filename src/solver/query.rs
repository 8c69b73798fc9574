//! One independent part of a query, and what each layer does with it.

use super::graph::{Graph, Kind, Place};
use super::reuse::Known;
use super::slice::Conjunct;
use super::smt::{Question, RESOURCES_PER_MILLISECOND, Reply, Role};
use super::{Effort, Walker, funnel, signals, split};
use crate::term::{Model, Term, Terms};
use fastrand::Rng;
use std::sync::Arc;

/// Rounds of shrinking a conflict that intervals found.
const MOST_CORE_ROUNDS: usize = 6;
/// The most violated conjuncts whose funnels are followed.
const MOST_FUNNELLED: usize = 4;
/// How far above a cut cone other constraints still join it.
const NEIGHBOURHOOD: u8 = 4;

pub enum Finding {
    /// The walker holds a solution.
    Solved,
    /// Positions of conjuncts that conflict.
    Conflict(Vec<usize>),
}

pub struct Query<'a> {
    graph: Arc<Graph>,
    walker: Walker,
    truths: Vec<(Place, bool)>,
    /// The first so many truths are false under `near`.
    violated: usize,
    near: &'a Model,
    /// What is left.
    effort: Effort,
    rng: Rng,
    pub z3_calls: u64,
    pub z3_resources: u64,
}

impl<'a> Query<'a> {
    pub fn new(terms: &Terms, part: &[Conjunct], near: &'a Model, effort: Effort, seed: u64) -> Query<'a> {
        let roots: Vec<Term> = part.iter().map(|conjunct| conjunct.literal.term).collect();
        let graph = Arc::new(Graph::new(terms, &roots));
        Query {
            truths: part.iter().map(|conjunct| (graph.place(conjunct.literal.term), conjunct.literal.holds)).collect(),
            violated: part.iter().filter(|conjunct| conjunct.is_violated).count(),
            walker: Walker::over(Arc::clone(&graph), near),
            rng: Rng::with_seed(seed),
            z3_calls: 0,
            z3_resources: 0,
            graph,
            near,
            effort,
        }
    }

    /// Tells the walker what to keep true. It finds only a conjunct that is also there negated.
    pub fn state_demands(&mut self) -> Option<Finding> {
        let second = self.truths.iter().position(|&(place, holds)| !self.walker.demand(place, holds))?;
        let first = self.truths.iter().position(|&(place, _)| place == self.truths[second].0)?;
        Some(Finding::Conflict(vec![first, second]))
    }

    pub fn refute_by_intervals(&mut self) -> Option<Finding> {
        let (graph, bounds) = (&self.graph, self.walker.bounds());
        if bounds.assume(graph, &self.truths) {
            return None;
        }
        // The truth at which a conflict shows belongs to it, and so is assumed first in the next round.
        let (mut core, mut candidates): (Vec<usize>, Vec<usize>) = (Vec::new(), (0..self.truths.len()).collect());
        for _ in 0..MOST_CORE_ROUNDS {
            bounds.undo(0);
            let conflicts = |&position: &usize| !bounds.assume(graph, &[self.truths[position]]);
            match core.iter().chain(&candidates).position(conflicts).map(|at| at.checked_sub(core.len())) {
                Some(Some(at)) => {
                    core.push(candidates[at]);
                    candidates.truncate(at);
                }
                Some(None) => return Some(Finding::Conflict(core)),
                None => break,
            }
        }
        core.extend(candidates);
        Some(Finding::Conflict(core))
    }

    pub fn refute_by_signals(&mut self) -> Option<Finding> {
        signals::refutes(&self.graph, self.walker.bounds()).then(|| Finding::Conflict((0..self.truths.len()).collect()))
    }

    pub fn refute_by_funnels(&mut self) -> Option<Finding> {
        let (graph, bounds) = (&self.graph, self.walker.bounds());
        let mut violated = self.truths[..self.violated].iter().take(MOST_FUNNELLED);
        let position = violated.position(|truth| funnel::refutes(graph, bounds, truth.0))?;
        bounds.undo(0);
        let truth = self.truths[position];
        let is_alone = !bounds.assume(graph, &[truth]) || funnel::refutes(graph, bounds, truth.0);
        Some(Finding::Conflict(if is_alone { vec![position] } else { (0..self.truths.len()).collect() }))
    }

    pub fn refute_by_cases(&mut self) -> Option<Finding> {
        let candidates = self.nearest_first();
        let is_refuted = split::refutes(&self.graph, self.walker.bounds(), &candidates);
        is_refuted.then(|| Finding::Conflict((0..self.truths.len()).collect()))
    }

    pub fn walk(&mut self, most_moves: u32) -> Option<Finding> {
        let moves = self.effort.moves.min(most_moves);
        self.effort.moves -= moves;
        self.walker.search(moves, &mut self.rng).then_some(Finding::Solved)
    }

    pub fn try_models(&mut self, known: &Known) -> Option<Finding> {
        known.models().find_map(|model| {
            let shared = model.iter().filter_map(|(variable, bits)| Some((self.graph.find(variable)?, bits)));
            self.adopt(&shared.collect::<Vec<_>>())
        })
    }

    /// Asks Z3 with all but the `count` variables nearest to the violated conjuncts kept as they are.
    pub fn ask_pinned(&mut self, count: usize) -> Option<Finding> {
        if self.graph.variables.len() < 3 * count {
            return None;
        }
        let mut varies = vec![false; self.graph.len()];
        let variables =
            self.nearest_first().into_iter().filter(|&place| self.graph.cells[place].kind == Kind::Variable);
        variables.take(count).for_each(|place| varies[place] = true);
        let values = self.walker.values().to_vec();
        for (place, cell) in self.graph.cells.iter().enumerate() {
            varies[place] |= match cell.kind {
                Kind::Ite if !varies[cell.operand(0)] => {
                    varies[cell.operand(if values[cell.operand(0)] == 1 { 1 } else { 2 })]
                }
                _ => cell.operands().any(|operand| varies[operand]),
            };
        }
        if self.truths[..self.violated].iter().any(|&(place, _)| !varies[place]) {
            return None;
        }
        let truths: Vec<_> = self.truths.iter().copied().filter(|&(place, _)| varies[place]).collect();
        match self.ask(&truths, &|place| if varies[place] { Role::Itself } else { Role::Fixed(values[place]) }, 8) {
            Reply::Sat(values) => self.adopt(&values),
            Reply::Unsat(_) | Reply::Unknown => None,
        }
    }

    /// Asks Z3 about the `count` nodes nearest to the violated conjuncts, with any values below those.
    pub fn ask_cut(&mut self, count: usize) -> Option<Finding> {
        if self.graph.len() < 4 * count {
            return None;
        }
        let cells = &self.graph.cells;
        let mut distance = vec![u8::MAX; cells.len()];
        self.nearest_first().into_iter().take(count).for_each(|place| distance[place] = 0);
        for (place, cell) in cells.iter().enumerate() {
            distance[place] =
                cell.operands().map(|operand| distance[operand].saturating_add(1)).fold(distance[place], u8::min);
        }
        let positions: Vec<usize> =
            (0..self.truths.len()).filter(|&at| distance[self.truths[at].0] <= NEIGHBOURHOOD).collect();
        let truths: Vec<_> = positions.iter().map(|&position| self.truths[position]).collect();
        match self.ask(&truths, &|place| if distance[place] <= NEIGHBOURHOOD { Role::Itself } else { Role::Free }, 8) {
            Reply::Unsat(core) => Some(Finding::Conflict(core.into_iter().map(|at| positions[at]).collect())),
            Reply::Sat(_) | Reply::Unknown => None,
        }
    }

    pub fn ask_in_full(&mut self) -> Option<Finding> {
        match self.ask(&self.truths.clone(), &|_| Role::Itself, 1) {
            Reply::Sat(values) => self.adopt(&values),
            Reply::Unsat(core) => Some(Finding::Conflict(core)),
            Reply::Unknown => None,
        }
    }

    /// The tidied solution, if an evaluation from scratch confirms it.
    pub fn solution(&mut self) -> Option<Model> {
        self.walker.tidy(self.near);
        let model = self.walker.model();
        let values = self.graph.evaluate(&model);
        self.truths.iter().all(|&(place, holds)| values[place] == u128::from(holds)).then_some(model)
    }

    pub fn effort_left(&self) -> Effort {
        self.effort
    }

    /// In about microseconds.
    pub fn work(&self) -> u64 {
        let building = self.graph.len() as u64 / 5;
        2 + building + self.walker.work() + self.z3_calls * 4000 + self.z3_resources * 1000 / RESOURCES_PER_MILLISECOND
    }

    /// Spends at most one `share`th of the resources that are left.
    fn ask(&mut self, truths: &[(Place, bool)], role: &(dyn Fn(Place) -> Role + Sync), share: u64) -> Reply {
        let resources = self.effort.resources / share;
        let question = Question { graph: &self.graph, truths, role, resources, deadline: self.effort.deadline };
        let Some((reply, spent)) = (resources > 0).then(|| question.ask()).flatten() else { return Reply::Unknown };
        self.effort.resources = self.effort.resources.saturating_sub(spent);
        self.z3_calls += 1;
        self.z3_resources += spent;
        reply
    }

    fn adopt(&mut self, values: &[(Place, u128)]) -> Option<Finding> {
        self.walker.try_values(values).then_some(Finding::Solved)
    }

    /// The nodes under the violated conjuncts, breadth first, without constants.
    fn nearest_first(&self) -> Vec<Place> {
        let mut seen: Vec<bool> = self.graph.cells.iter().map(|cell| cell.kind == Kind::Constant).collect();
        let mut is_new = |place: &Place| !std::mem::replace(&mut seen[*place], true);
        let mut order: Vec<Place> =
            self.truths[..self.violated].iter().map(|truth| truth.0).filter(&mut is_new).collect();
        let mut next = 0;
        while let Some(&place) = order.get(next) {
            order.extend(self.graph.cells[place].operands().filter(&mut is_new));
            next += 1;
        }
        order
    }
}
