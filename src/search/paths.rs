//! The `path` criterion: the distinct ways through the function's own blocks, within a loop bound.

use super::board::{Rank, Trial};
use crate::exec::Subject;
use crate::ir::BlockId;
use petgraph::visit::{DfsEvent, depth_first_search};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub struct Paths {
    back_edges: BTreeSet<(BlockId, BlockId)>,
    /// The blocks of source outcomes. Only they tell paths apart.
    outcomes: BTreeSet<BlockId>,
    loop_bound: u32,
    most: usize,
    pub found: BTreeMap<Vec<BlockId>, Arc<Trial>>,
    /// Every feasible path within the bound is among `found`, for the pointer inputs that were tried.
    pub is_complete: bool,
    has_more: bool,
}

impl Paths {
    pub fn new(subject: &Subject, loop_bound: u32, most: u32) -> Paths {
        let mut back_edges = BTreeSet::new();
        depth_first_search(&subject.body.cfg(), [BlockId(0).node()], |event| {
            if let DfsEvent::BackEdge(from, to) = event {
                back_edges.insert((BlockId(from.index() as u32), BlockId(to.index() as u32)));
            }
        });
        let reaches =
            subject.body.coverage.conditions.iter().flat_map(|condition| [&condition.if_true, &condition.if_false]);
        let outcomes = reaches
            .flat_map(|reach| if let crate::ir::Reach::Blocks(blocks) = reach { blocks.as_slice() } else { &[] })
            .copied()
            .collect();
        Paths {
            back_edges,
            outcomes,
            loop_bound,
            most: most as usize,
            found: BTreeMap::new(),
            is_complete: false,
            has_more: false,
        }
    }

    /// There are more paths than the cap.
    pub fn is_full(&self) -> bool {
        self.has_more
    }

    /// How much of a path lies within the loop bound.
    pub fn bounded_length(&self, path: &[BlockId]) -> usize {
        let mut rounds: BTreeMap<BlockId, u32> = BTreeMap::new();
        let exceeds = |pair: &[BlockId]| {
            let count = rounds.entry(pair[1]).or_default();
            *count = if self.back_edges.contains(&(pair[0], pair[1])) { *count + 1 } else { 0 };
            *count > self.loop_bound
        };
        path.windows(2).position(exceeds).map_or(path.len(), |index| index + 1)
    }

    pub fn outcomes_of(&self, path: &[BlockId]) -> Vec<BlockId> {
        path.iter().copied().filter(|block| self.outcomes.contains(block)).collect()
    }

    /// Returns whether the trial's path is a new one.
    pub fn note(&mut self, trial: &Arc<Trial>) -> bool {
        let path = &trial.run.path;
        if !trial.run.is_complete() || trial.rank == Rank::StubbedCallees || self.bounded_length(path) < path.len() {
            return false;
        }
        let key = self.outcomes_of(path);
        let is_full = self.found.len() >= self.most;
        match self.found.get_mut(&key) {
            Some(known) if trial.rank < known.rank => *known = trial.clone(),
            Some(_) => {}
            None if is_full => self.has_more = true,
            None => return self.found.insert(key, trial.clone()).is_none(),
        }
        false
    }
}
