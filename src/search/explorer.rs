//! Interleaves the tree with concrete runs: mutations, and climbs along the distance to a branch.

use super::board::{Board, Trial};
use super::mutation::{Mutator, rebind, sharing};
use super::novelty::Novelty;
use super::paths::Paths;
use super::prospects::Prospects;
use super::tree::{Focus, Tree};
use crate::exec::semantics::{float_of_rank, float_rank};
use crate::exec::{Input, Point, Read, SlotKind};
use crate::ir::BlockId;
use crate::term::mask;
use std::sync::Arc;
use std::time::Instant;

/// The tree takes every path until it has this many, and then only some that show nothing new.
const FULLY_TRACED_PATHS: u64 = 200;
const MOST_SEEDS: usize = 2000;
/// Work per turn of each method.
const TURN: u64 = 2000;

pub struct Explorer<'u> {
    pub tree: Tree,
    pub prospects: Prospects,
    pub paths: Option<Paths>,
    /// Only the tree searches.
    is_tree_alone: bool,
    novelty: Novelty,
    mutator: Mutator<'u>,
    seeds: Vec<Arc<Trial>>,
    seed_bytes: u64,
    untraced: Vec<Arc<Trial>>,
    /// Per block of the function: the trial that came nearest to entering it.
    nearest: Vec<Option<Arc<Trial>>>,
    runs: u64,
}

impl<'u> Explorer<'u> {
    pub fn new(board: &Board<'_, 'u>, tree: Tree, is_tree_alone: bool, paths: Option<Paths>) -> Explorer<'u> {
        Explorer {
            tree,
            prospects: Prospects::new(board.subject),
            paths,
            is_tree_alone,
            novelty: Novelty::new(board.subject.site_count()),
            mutator: Mutator::new(board.subject),
            seeds: Vec::new(),
            seed_bytes: 0,
            untraced: Vec::new(),
            nearest: vec![None; board.subject.body.blocks.len()],
            runs: 0,
        }
    }

    pub fn seeds(&self) -> &[Arc<Trial>] {
        &self.seeds
    }

    /// Starts again from some of the inputs so far, each changed by `change`.
    pub fn restart(&mut self, board: &mut Board, change: impl Fn(&mut Input)) {
        self.prospects.refresh(board);
        let near =
            self.nearest.iter().enumerate().filter(|entry| board.wants(entry.0)).filter_map(|entry| entry.1.clone());
        let stuck = board.open().filter_map(|objective| board.obstacles[objective].clone());
        let mut trials: Vec<Arc<Trial>> = near.chain(stuck).collect();
        trials.extend(self.seeds.iter().step_by(1 + self.seeds.len() / 8).cloned());
        let mut inputs = vec![Input::default()];
        for trial in trials {
            if inputs.len() < 32 && !inputs.contains(&trial.input) {
                inputs.push(trial.input.clone());
            }
        }
        self.tree.restart();
        self.seed_bytes = 0;
        self.novelty = Novelty::new(board.subject.site_count());
        (self.seeds, self.untraced, self.nearest) = (Vec::new(), Vec::new(), vec![None; self.nearest.len()]);
        for mut input in inputs {
            (input.leaves_at, input.repeats_answers) = (None, false);
            change(&mut input);
            let trial = board.try_input(input);
            self.observe(board, trial, false);
        }
    }

    /// Keeps what is useful about a trial. `is_expansion` says that the tree asked for it.
    pub fn observe(&mut self, board: &Board, trial: Arc<Trial>, is_expansion: bool) {
        self.runs += 1;
        let mut is_nearer = false;
        for (block, &distance) in trial.run.distances.iter().enumerate().filter(|entry| entry.1.is_finite()) {
            let known = self.nearest[block].as_ref().map_or(f32::INFINITY, |near| near.run.distances[block]);
            if distance < known && board.wants(block) {
                (self.nearest[block], is_nearer) = (Some(trial.clone()), is_nearer || distance < known * 0.5);
            }
        }
        let is_new_path = self.paths.as_mut().is_some_and(|paths| paths.note(&trial));
        let is_new = self.novelty.is_new(&trial.run) || is_new_path;
        if is_new {
            if self.seeds.len() == MOST_SEEDS {
                self.seed_bytes -= self.seeds.swap_remove(self.mutator.random.usize(..MOST_SEEDS)).bytes();
            }
            self.seed_bytes += trial.bytes();
            self.seeds.push(trial.clone());
        }
        let takes_all = self.is_tree_alone || self.paths.is_some() || self.tree.paths < FULLY_TRACED_PATHS;
        if is_new || is_nearer || (is_expansion && (takes_all || self.mutator.random.u32(..4) == 0)) {
            self.untraced.push(trial);
        } else {
            self.tree.is_partial |= is_expansion;
        }
    }

    /// Searches until nothing is open, `until` is spent, or nothing was settled for `patience`.
    /// Returns whether the tree has no leaf left.
    pub fn search(&mut self, board: &mut Board, until: u64, patience: u64) -> bool {
        let start = board.budget.spent;
        let (mut is_exhausted, mut idle) = (false, 0);
        board.options.wants_distances = !self.is_tree_alone;
        while board.open_count() > 0
            && board.budget.allows(until)
            && board.budget.spent - start.max(board.last_progress) < patience
        {
            // The other half is the tree's.
            board.budget.ran_out_of_memory |= self.seed_bytes > board.budget.memory_limit / 2;
            is_exhausted = self.grow_tree(board, board.budget.spent + 2 * TURN, Focus::Objectives);
            if is_exhausted && (self.is_tree_alone || !self.tree.is_partial) {
                break;
            }
            // With the tree spent, concrete runs that find nothing new are soon given up.
            idle = if is_exhausted { idle + TURN } else { 0 };
            if idle > patience / 6 {
                break;
            }
            if !self.is_tree_alone {
                self.run_concretely(board, board.budget.spent + TURN);
            }
        }
        is_exhausted
    }

    /// Returns whether no leaf is left.
    pub fn grow_tree(&mut self, board: &mut Board, until: u64, focus: Focus) -> bool {
        let (since, runs, queries) = (Instant::now(), self.runs, self.tree.solver.statistics());
        let work = board.budget.spent;
        let mut is_exhausted = false;
        while !is_exhausted && board.budget.allows(until) && (focus != Focus::Objectives || board.open_count() > 0) {
            if self.paths.as_ref().is_some_and(|paths| focus == Focus::Everything && paths.is_full()) {
                break;
            }
            if let Some(trial) = self.untraced.pop() {
                let limit = self
                    .paths
                    .as_ref()
                    .filter(|_| focus == Focus::Everything)
                    .map_or(usize::MAX, |paths| paths.bounded_length(&trial.run.path));
                self.tree.expand(board, &trial, limit);
                self.try_sharing(board, &trial, focus);
                continue;
            }
            self.prospects.refresh(board);
            match self.tree.select(board, &self.prospects, &self.novelty, focus) {
                Some(trials) => trials.into_iter().for_each(|trial| self.observe(board, trial, focus != Focus::Faults)),
                None => is_exhausted = true,
            }
            if focus == Focus::Faults {
                self.untraced.clear();
            }
        }
        let now = self.tree.solver.statistics();
        let counts = [
            ("runs", self.runs - runs),
            ("queries", now.queries - queries.queries),
            ("Z3 calls", now.z3_calls - queries.z3_calls),
            ("work", board.budget.spent - work),
        ];
        board.budget.note(if focus == Focus::Faults { "run-time errors" } else { "test case tree" }, since, &counts);
        is_exhausted
    }

    /// No comparison points to aliasing, so the first paths try it for each pair of pointers.
    fn try_sharing(&mut self, board: &mut Board, trial: &Trial, focus: Focus) {
        let reads = &trial.run.pointer_reads[..trial.run.pointer_reads.len().min(4)];
        if !self.is_tree_alone || self.tree.paths > 8 || focus == Focus::Faults {
            return;
        }
        for (read, other) in
            reads.iter().enumerate().flat_map(|(index, read)| reads[..index].iter().map(move |other| (read, other)))
        {
            if let Some(pointer) = sharing(read, other).filter(|&pointer| pointer != read.value) {
                let mut input = trial.input.clone();
                rebind(&mut input, &trial.run, read.slot, pointer);
                let trial = board.try_input(input);
                self.observe(board, trial, false);
            }
        }
    }

    pub fn run_concretely(&mut self, board: &mut Board, until: u64) {
        let (since, runs, work) = (Instant::now(), self.runs, board.budget.spent);
        let targets: Vec<(usize, Option<BlockId>)> = board
            .open()
            .take(256)
            .map(|objective| {
                let blocks = board.objectives[objective]
                    .points
                    .iter()
                    .filter_map(|point| if let Point::Block(block) = point { Some(*block) } else { None });
                (objective, blocks.into_iter().find(|block| self.nearest[block.index()].is_some()))
            })
            .collect();
        while board.open_count() > 0 && board.budget.allows(until) && !self.seeds.is_empty() {
            let random = &mut self.mutator.random;
            let (objective, block) = targets[random.usize(..targets.len())];
            let [any, other] = [(); 2].map(|()| self.seeds[random.usize(..self.seeds.len())].clone());
            let near = block.and_then(|block| self.nearest[block.index()].clone()).filter(|_| board.is_open(objective));
            let stuck = board.obstacles[objective].clone().filter(|_| board.is_open(objective));
            let parent = match (random.u32(..16), near, stuck) {
                (0, Some(near), _) => {
                    self.climb(board, block.unwrap_or(BlockId(0)), near, until);
                    continue;
                }
                (1..=7, Some(near), _) => near,
                (8..=10, _, Some(stuck)) => stuck,
                _ => any,
            };
            let trial = board.try_input(self.mutator.mutate(&parent, &other));
            self.observe(board, trial, false);
        }
        board.budget.note("concrete runs", since, &[("runs", self.runs - runs), ("work", board.budget.spent - work)]);
    }

    /// Moves one input in doubling steps while that brings a branch nearer to `block`.
    fn climb(&mut self, board: &mut Board, block: BlockId, mut best: Arc<Trial>, until: u64) {
        let distance = |trial: &Trial| {
            if trial.run.points.contains(block.index()) {
                0.0
            } else {
                trial.run.distances.get(block.index()).copied().unwrap_or(f32::INFINITY)
            }
        };
        let random = &mut self.mutator.random;
        let Some(mut read) = random.choice(&best.run.reads).copied() else { return };
        let smallest = if read.kind == SlotKind::Float || random.u32(..4) == 0 {
            1 << random.u32(..read.slot.bits.min(100))
        } else {
            1
        };
        let (mut step, mut failures) = (smallest, 0);
        while failures < 3 && distance(&best) > 0.0 && board.budget.allows(until + 4 * TURN) {
            let (mut input, value) = (best.input.clone(), moved(&read, step));
            input.scalars.insert(read.slot, value);
            let trial = board.try_input(input);
            self.observe(board, trial.clone(), false);
            if distance(&trial) < distance(&best) {
                (best, read.value, step, failures) = (trial, value, step.saturating_mul(2), 0);
            } else {
                (step, failures) = (
                    if failures == 0 && step != smallest {
                        step.signum() * smallest
                    } else {
                        -step.signum() * smallest
                    },
                    failures + 1,
                );
            }
        }
    }
}

fn moved(read: &Read, step: i128) -> u128 {
    match read.kind {
        SlotKind::Float => float_of_rank(read.slot.bits, float_rank(read.slot.bits, read.value).saturating_add(step)),
        _ => read.value.wrapping_add(step as u128) & mask(read.slot.bits),
    }
}
