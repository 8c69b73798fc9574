//! The value of every node, kept up to date as variables change, and the demands that those values break.

use crate::solver::graph::{Graph, Place};
use crate::term::Model;

#[derive(Clone)]
pub struct State {
    pub values: Vec<u128>,
    /// The truth value that each node must have, if any.
    demands: Vec<Option<bool>>,
    /// The nodes that do not meet their demand.
    pub broken: Vec<Place>,
    /// One bit for each node whose operands have changed.
    stale: Vec<u64>,
    stale_words: std::ops::Range<usize>,
    /// The old value of each node that changed since `commit`.
    changes: Vec<(Place, u128)>,
    /// Nodes evaluated so far.
    pub steps: u64,
}

const NO_WORDS: std::ops::Range<usize> = std::ops::Range { start: usize::MAX, end: 0 };

impl State {
    pub fn new(graph: &Graph, model: &Model) -> State {
        State {
            values: graph.evaluate(model),
            demands: vec![None; graph.len()],
            broken: Vec::new(),
            stale: vec![0; graph.len().div_ceil(64)],
            stale_words: NO_WORDS,
            changes: Vec::new(),
            steps: graph.len() as u64,
        }
    }

    pub fn demand_on(&self, place: Place) -> Option<bool> {
        self.demands[place]
    }

    pub fn set_demand(&mut self, place: Place, demand: Option<bool>) {
        if self.demands[place].is_some_and(|holds| u128::from(holds) != self.values[place]) {
            self.broken.retain(|&other| other != place);
        }
        self.demands[place] = demand;
        if demand.is_some_and(|holds| u128::from(holds) != self.values[place]) {
            self.broken.push(place);
        }
    }

    /// Takes effect on other nodes at `propagate`.
    #[inline]
    pub fn assign(&mut self, graph: &Graph, place: Place, bits: u128) {
        if self.values[place] == bits {
            return;
        }
        self.changes.push((place, self.values[place]));
        self.store(place, bits);
        for user in graph.users(place) {
            self.stale[user / 64] |= 1 << (user % 64);
            self.stale_words = self.stale_words.start.min(user / 64)..self.stale_words.end.max(user / 64 + 1);
        }
    }

    #[inline]
    fn store(&mut self, place: Place, bits: u128) {
        self.values[place] = bits;
        match self.demands[place] {
            None => {}
            Some(holds) if u128::from(holds) == bits => self.broken.retain(|&other| other != place),
            Some(_) => self.broken.push(place),
        }
    }

    pub fn propagate(&mut self, graph: &Graph) {
        self.propagate_up_to(graph, graph.len(), usize::MAX);
    }

    /// Leaves the nodes after `last` for a later call, and all the rest too once more than `most_broken` demands are.
    pub fn propagate_up_to(&mut self, graph: &Graph, last: Place, most_broken: usize) {
        while self.stale_words.start < self.stale_words.end.min(last / 64 + 1) {
            let word = self.stale_words.start;
            while self.stale[word] != 0 {
                let place = word * 64 + self.stale[word].trailing_zeros() as usize;
                self.stale[word] &= self.stale[word] - 1;
                self.steps += 1;
                self.assign(graph, place, graph.compute(place, &self.values));
            }
            self.stale_words.start += 1;
            if self.broken.len() > most_broken {
                return;
            }
        }
        if self.stale_words.is_empty() {
            self.stale_words = NO_WORDS;
        }
    }

    pub fn commit(&mut self) {
        self.changes.clear();
    }

    /// Goes back to the last `commit`.
    pub fn revert(&mut self) {
        while let Some((place, bits)) = self.changes.pop() {
            self.store(place, bits);
        }
    }
}
