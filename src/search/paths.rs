//! The `path` criterion: the distinct ways through the function's own blocks, within a loop bound.

use super::board::{Board, Rank, Trial};
use super::prospects::may_recurse;
use super::{exhaustion, merging};
use crate::exec::Subject;
use crate::ir::{BlockId, Body};
use crate::solver::Layers;
use petgraph::visit::{DfsEvent, depth_first_search};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The most blocks that are looked at to list the paths of a graph.
const MOST_WORK: usize = 2_000_000;

pub struct Paths {
    back_edges: BTreeSet<(BlockId, BlockId)>,
    /// The blocks of source outcomes. Only they tell paths apart.
    outcomes: BTreeSet<BlockId>,
    loop_bound: u32,
    most: usize,
    pub found: BTreeMap<Vec<BlockId>, Arc<Trial>>,
    /// Proved: every feasible path within the bound is among `found`.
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

    /// Decides whether the paths that were found are all. `is_tree_whole` says that the search left nothing out.
    pub fn conclude(&mut self, board: &mut Board, layers: Layers, is_tree_whole: bool) {
        let subject = board.subject;
        // Without a loop or recursion, the blocks that a run enters tell its path.
        let is_acyclic = self.back_edges.is_empty() && !may_recurse(subject);
        self.is_complete = !self.has_more
            && (is_tree_whole && exhaustion::assumptions(subject).is_some()
                || !may_recurse(subject) && self.has_every_path_of(&subject.body)
                || is_acyclic && merging::rules_out_other_paths(board, layers, &self.outcomes, self.found.keys()));
    }

    /// Whether the graph itself has no other path within the bound.
    fn has_every_path_of(&self, body: &Body) -> bool {
        let mut pending = vec![vec![BlockId(0)]];
        let mut work = 0;
        while let Some(path) = pending.pop() {
            let successors = body.block(path[path.len() - 1]).exit.successors();
            work += path.len();
            if work > MOST_WORK || successors.is_empty() && !self.found.contains_key(&self.outcomes_of(&path)) {
                return false;
            }
            let longer = successors.into_iter().map(|next| [&path[..], &[next]].concat());
            pending.extend(longer.filter(|path| self.bounded_length(path) == path.len()));
        }
        true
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
