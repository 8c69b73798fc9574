//! Word-level local search over the cones of many terms.
//!
//! A move pushes a range of wanted values from a broken demand down one path to a variable, after
//! Niemetz and Preiner. Where that stalls, a variable slides along its number line instead.

mod descent;
mod invert;
mod pick;
mod preimage;
mod slide;
mod state;
mod tidy;

use super::bounds::Bounds;
use super::graph::{Graph, Kind, Place};
use crate::term::{Model, Op, Term, Terms, Unary};
use descent::Descent;
use fastrand::Rng;
use pick::Boldness;
use state::State;
use std::sync::Arc;

/// Moves without progress before the first return to an earlier state.
const FIRST_PATIENCE: u32 = 12;
/// One in this many moves without progress is a slide.
const SLIDE_INTERVAL: u32 = 16;
/// Moves before values that are hard to read are tried too.
const TAME_MOVES: u32 = 64;

/// Holds a value for every variable under its roots. A clone shares the graph.
#[derive(Clone)]
pub struct Walker {
    graph: Arc<Graph>,
    state: State,
    bounds: Bounds,
    descent: Descent,
    required: Vec<Requirement>,
    /// The nodes with a demand, oldest first.
    demanded: Vec<Place>,
    /// The old value of each variable that changed, for `undo`.
    history: Vec<(Place, u128)>,
    /// The last node that is kept up to date.
    horizon: Place,
}

#[derive(Clone, Copy)]
struct Requirement {
    root: Place,
    demanded_before: usize,
    bounds_before: usize,
    is_consistent: bool,
}

/// A point in a walker's history of values.
#[derive(Clone, Copy)]
pub struct Mark(usize);

impl Walker {
    /// Every variable starts at 0. The other methods take any term in the cones of the roots.
    pub fn new(terms: &Terms, roots: &[Term]) -> Walker {
        Walker::over(Arc::new(Graph::new(terms, roots)), &Model::default())
    }

    pub(super) fn over(graph: Arc<Graph>, model: &Model) -> Walker {
        Walker {
            state: State::new(&graph, model),
            bounds: Bounds::new(&graph),
            descent: Descent::default(),
            required: Vec::new(),
            demanded: Vec::new(),
            history: Vec::new(),
            horizon: graph.len(),
            graph,
        }
    }

    pub fn value(&self, term: Term) -> u128 {
        self.state.values[self.graph.place(term)]
    }

    /// Every variable under the roots.
    pub fn model(&self) -> Model {
        self.graph.variables.iter().map(|&place| (self.graph.terms[place], self.state.values[place])).collect()
    }

    /// Sets every variable. What is required stays required, and may now be false.
    pub fn load(&mut self, model: &Model) {
        let graph = Arc::clone(&self.graph);
        graph.variables.iter().for_each(|&place| self.assign(place, model.get(graph.terms[place])));
        self.settle();
    }

    pub fn mark(&self) -> Mark {
        Mark(self.history.len())
    }

    /// Restores the values of that time. What is required stays required.
    pub fn undo(&mut self, mark: Mark) {
        for (place, bits) in self.history.drain(mark.0..).rev() {
            self.state.assign(&self.graph, place, bits);
        }
        self.settle();
    }

    /// Makes later moves keep the term true. It need not be true yet.
    pub fn require(&mut self, term: Term) {
        self.push_requirement(self.graph.place(term));
    }

    /// Takes back the latest `require` of the term. The more recent that is, the cheaper.
    pub fn release(&mut self, term: Term) {
        let root = self.graph.place(term);
        if let Some(position) = self.required.iter().rposition(|requirement| requirement.root == root) {
            let later = self.required[position + 1..].to_vec();
            self.keep_requirements(position);
            later.iter().for_each(|requirement| self.push_requirement(requirement.root));
        }
    }

    pub fn release_all(&mut self) {
        self.keep_requirements(0);
    }

    /// Whether all that is required is true.
    pub fn holds(&self) -> bool {
        self.state.broken.is_empty() && !self.is_refuted()
    }

    /// Makes the term and all that is required true, or leaves the values as they were.
    /// To keep the term true afterwards, `require` it.
    pub fn satisfy(&mut self, term: Term, moves: u32, rng: &mut Rng) -> bool {
        if self.value(term) == 1 && self.holds() {
            return true;
        }
        self.require(term);
        let found = !self.is_refuted() && self.search(moves, rng);
        self.keep_requirements(self.required.len() - 1);
        found
    }

    /// Like `satisfy`, but the term stays required if it could be made true.
    pub fn secure(&mut self, term: Term, moves: u32, rng: &mut Rng) -> bool {
        self.require(term);
        let found = !self.is_refuted() && (self.state.broken.is_empty() || self.search(moves, rng));
        if !found {
            self.keep_requirements(self.required.len() - 1);
        }
        found
    }

    /// A deterministic measure of the effort so far, in about microseconds.
    pub fn work(&self) -> u64 {
        (self.state.steps * 20 + self.bounds.steps * 100 + self.descent.steps * 400) / 1000
    }

    fn is_refuted(&self) -> bool {
        self.required.last().is_some_and(|requirement| !requirement.is_consistent)
    }

    fn push_requirement(&mut self, root: Place) {
        let (demanded_before, bounds_before) = (self.demanded.len(), self.bounds.mark());
        let is_consistent =
            !self.is_refuted() && self.bounds.assume(&self.graph, &[(root, true)]) && self.demand(root, true);
        self.required.push(Requirement { root, demanded_before, bounds_before, is_consistent });
    }

    fn keep_requirements(&mut self, count: usize) {
        if let Some(&first) = self.required.get(count) {
            self.demanded.drain(first.demanded_before..).for_each(|place| self.state.set_demand(place, None));
            self.bounds.undo(first.bounds_before);
            self.required.truncate(count);
        }
    }

    /// Demands each part of a conjunction on its own, so that progress shows. False on a contradiction.
    pub(super) fn demand(&mut self, root: Place, holds: bool) -> bool {
        let mut pending = vec![(root, holds)];
        let mut opened = rustc_hash::FxHashSet::default();
        while let Some((place, holds)) = pending.pop() {
            let cell = &self.graph.cells[place];
            match (cell.kind, holds) {
                (Kind::Unary(Unary::Not), _) => pending.push((cell.operand(0), !holds)),
                (Kind::Binary(Op::And), true) | (Kind::Binary(Op::Or), false) => {
                    if opened.insert(place) {
                        pending.extend(cell.operands().map(|operand| (operand, holds)));
                    }
                }
                _ => match self.state.demand_on(place) {
                    Some(earlier) if earlier != holds => return false,
                    Some(_) => {}
                    None => {
                        self.state.set_demand(place, Some(holds));
                        self.demanded.push(place);
                    }
                },
            }
        }
        true
    }

    pub(super) fn bounds(&mut self) -> &mut Bounds {
        &mut self.bounds
    }

    pub(super) fn values(&self) -> &[u128] {
        &self.state.values
    }

    /// Keeps the values if they meet every demand.
    pub(super) fn try_values(&mut self, values: &[(Place, u128)]) -> bool {
        let before = self.history.len();
        values.iter().for_each(|&(place, bits)| self.assign(place, bits));
        self.state.propagate(&self.graph);
        let holds = self.state.broken.is_empty();
        self.conclude(before, holds);
        holds
    }

    /// Meets every demand, or leaves the values as they were.
    pub(super) fn search(&mut self, moves: u32, rng: &mut Rng) -> bool {
        // What no demand depends on is brought up to date once, at the end.
        self.horizon = self.demanded.iter().copied().max().unwrap_or(0);
        let start = self.mark();
        let (mut best, mut fewest) = (start, self.state.broken.len());
        let (mut patience, mut waited, mut stalled, mut spent) = (FIRST_PATIENCE, 0, 0, 0);
        while !self.state.broken.is_empty() && spent < moves {
            (stalled, waited) = (stalled + 1, waited + 1);
            spent += self.make_move(stalled, spent >= TAME_MOVES.min(moves / 2), rng);
            if self.state.broken.len() < fewest {
                (best, fewest, waited, stalled) = (self.mark(), self.state.broken.len(), 0, 0);
            } else if waited > patience {
                if rng.u32(..3) == 0 {
                    best = start;
                }
                self.undo(best);
                (fewest, waited, patience) = (self.state.broken.len(), 0, patience + patience / 4);
            }
        }
        let found = self.state.broken.is_empty();
        self.horizon = self.graph.len();
        self.undo(if found { self.mark() } else { start });
        found
    }

    /// Returns how many moves it was worth.
    fn make_move(&mut self, stalled: u32, may_be_wild: bool, rng: &mut Rng) -> u32 {
        let (before, broken) = (self.history.len(), self.state.broken.len());
        let place = self.state.broken[rng.usize(..broken)];
        // The chance of putting up with more broken demands falls with the square of their number.
        let luck = rng.usize(..1000);
        let tolerated = broken + (1..8).take_while(|damage| luck * (1 + 2 * damage * damage) < 1000).count();
        let boldness = match rng.u32(..stalled + 4) {
            ..6 => Boldness::Plain,
            _ if may_be_wild && rng.bool() => Boldness::Wild,
            _ => Boldness::Bold,
        };
        let mut worth = 1;
        if stalled.is_multiple_of(SLIDE_INTERVAL) {
            worth += self.slide(place, may_be_wild, rng);
        } else {
            self.repair(place, boldness, rng);
        }
        self.state.propagate_up_to(&self.graph, self.horizon, tolerated + broken);
        self.conclude(before, self.state.broken.len() <= tolerated);
        worth
    }

    /// Keeps or takes back the changes since the history had the length `before`.
    fn conclude(&mut self, before: usize, keep: bool) {
        if !keep {
            self.state.revert();
            self.history.truncate(before);
        }
        self.settle();
    }

    fn assign(&mut self, variable: Place, bits: u128) {
        if self.state.values[variable] != bits {
            self.history.push((variable, self.state.values[variable]));
            self.state.assign(&self.graph, variable, bits);
        }
    }

    fn settle(&mut self) {
        self.state.propagate_up_to(&self.graph, self.horizon, usize::MAX);
        self.state.commit();
    }
}
