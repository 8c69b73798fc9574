//! The symbolic test case tree (STCT) of Mangels and Peleska.
//!
//! Each traced run expands one path, callees included, and its concrete values give one side of every
//! decision for free. The other sides are the tree's leaves. Selection takes an uncovered edge first,
//! nearest the root. A leaf found infeasible is pruned, and the solver keeps the conflict.

use super::board::{Board, Trial};
use super::budget::cost_of;
use super::mutation::rebind;
use super::novelty::Novelty;
use super::prospects::Prospects;
use crate::exec::{self, Aim, Alternative, Ending, Hint, Input, Trace, Tracer};
use crate::ir::BlockId;
use crate::solver::{Answer, Effort, Layers, RESOURCES_PER_MILLISECOND, Solver};
use crate::term::{Model, Term};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

/// What a term costs in memory, with the tables that refer to it.
const BYTES_PER_TERM: u64 = 400;
/// A larger tree is slower than a new one.
const MOST_BYTES: u64 = 600 << 20;

pub struct Tree {
    tracer: Tracer,
    pub solver: Solver,
    depth: usize,
    /// The most leaves kept for one edge.
    breadth: usize,
    /// Hashes of the prefixes that were taken, queued or refuted.
    known: FxHashSet<u64>,
    taken: FxHashSet<u64>,
    edges: Vec<Edge>,
    edge_index: FxHashMap<Purpose, usize>,
    pub paths: u64,
    path_bytes: u64,
    /// Some feasible path may be missing even when no leaf is left.
    pub is_partial: bool,
    pub reached_depth: bool,
    /// The blocks in which paths ended in undefined behaviour.
    pub faulted_in: FxHashSet<BlockId>,
    pub rejected_by: FxHashSet<crate::ir::ClauseId>,
    random: fastrand::Rng,
}

/// The leaves that would achieve the same thing.
struct Edge {
    purpose: Purpose,
    leaves: Vec<Leaf>,
    attempts: u64,
    unknowns: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Purpose {
    Turn(Aim, BlockId),
    /// Choose another pointer for the comparison at this site.
    Repoint(u32, BlockId),
    /// Complete a run that reached this objective.
    Rescue(usize),
}

#[derive(Clone)]
struct Leaf {
    path: Arc<Path>,
    step: Step,
    key: u64,
}

#[derive(Clone, Copy)]
enum Step {
    Solve(Alternative),
    Rebind(Hint),
}

struct Path {
    trial: Arc<Trial>,
    constraints: Vec<exec::Constraint>,
    model: Model,
}

/// Which leaves are worth a query.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Focus {
    Objectives,
    Faults,
    /// Every decision, for the `path` criterion.
    Everything,
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}

impl Tree {
    pub fn new(layers: Layers, depth: u32, breadth: usize) -> Tree {
        Tree {
            tracer: Tracer::default(),
            solver: Solver::new(layers),
            depth: depth as usize,
            breadth,
            known: FxHashSet::default(),
            taken: FxHashSet::default(),
            edges: Vec::new(),
            edge_index: FxHashMap::default(),
            paths: 0,
            path_bytes: 0,
            is_partial: false,
            reached_depth: false,
            faulted_in: FxHashSet::default(),
            rejected_by: FxHashSet::default(),
            random: fastrand::Rng::with_seed(1),
        }
    }

    pub fn restart(&mut self) {
        self.clear();
        (self.edges, self.edge_index, self.paths) = (Vec::new(), FxHashMap::default(), 0);
    }

    /// Drops all paths, and keeps what was learnt about which edges are hard.
    fn clear(&mut self) {
        self.edges.iter_mut().for_each(|edge| edge.leaves.clear());
        (self.tracer, self.known, self.taken, self.is_partial) =
            (Tracer::default(), FxHashSet::default(), FxHashSet::default(), true);
        self.solver.reset();
        self.path_bytes = 0;
    }

    /// Adds the path of a trial. Leaves from `path_limit` blocks of the function on are left out.
    pub fn expand(&mut self, board: &mut Board, trial: &Arc<Trial>, path_limit: usize) {
        let bytes = self.path_bytes + self.tracer.terms.len() as u64 * BYTES_PER_TERM;
        if bytes > MOST_BYTES.min(board.budget.memory_limit / 2) {
            self.clear();
        }
        let terms = self.tracer.terms.len();
        let (run, trace) = exec::trace(board.subject, &trial.input, board.options, &mut self.tracer, self.depth);
        board.budget.spent +=
            3 * cost_of(&run) + (self.tracer.terms.len() - terms) as u64 / 3 + trace.alternatives.len() as u64 / 2;
        self.paths += 1;
        self.note_ending(&run.ending, run.last_block, &trace);

        let Trace { constraints, mut alternatives, model, .. } = trace;
        alternatives.retain(|alternative| alternative.path_length <= path_limit);
        let root = hash((&trial.input.pointers, &trial.input.liberties, trial.input.extra_rounds));
        let prefixes: Vec<u64> = constraints
            .iter()
            .scan(root, |prefix, constraint| Some(std::mem::replace(prefix, hash((*prefix, constraint.holds)))))
            .collect();
        let whole = constraints.last().zip(prefixes.last()).map_or(root, |(last, prefix)| hash((prefix, last.holds)));
        self.taken.extend(prefixes.iter().copied().chain([whole]));
        self.path_bytes += trial.bytes() + size_of_val(&constraints[..]) as u64;
        let path = Arc::new(Path { trial: trial.clone(), constraints, model });

        let mut leaves: Vec<(Purpose, Leaf)> = Vec::new();
        for hint in &trial.run.hints {
            let key = hash((root, hint.slot, hint.pointer, &trial.run.visits));
            leaves.push((
                Purpose::Repoint(hint.site, hint.own_block),
                Leaf { path: path.clone(), step: Step::Rebind(*hint), key },
            ));
        }
        for alternative in alternatives {
            let key = hash((prefixes.get(alternative.position).unwrap_or(&whole), alternative.condition));
            leaves.push((
                Purpose::Turn(alternative.aim, alternative.own_block),
                Leaf { path: path.clone(), step: Step::Solve(alternative), key },
            ));
        }
        if let Some(objective) = trial.reached.ones().rfind(|&objective| board.is_open(objective)) {
            self.plan_rescue(objective, &leaves);
        }
        for (purpose, leaf) in leaves {
            if !self.taken.contains(&leaf.key) && self.known.insert(hash((leaf.key, purpose))) {
                self.add(purpose, leaf);
            }
        }
    }

    fn note_ending(&mut self, ending: &Ending, last_block: Option<BlockId>, trace: &Trace) {
        self.reached_depth |= trace.reached_depth;
        self.is_partial |= trace.is_partial;
        match *ending {
            Ending::Returned | Ending::Left => {}
            Ending::Fault { is_made_up: false, .. } => drop(self.faulted_in.insert(last_block.unwrap_or(BlockId(0)))),
            Ending::Rejected(clause) => drop(self.rejected_by.insert(clause)),
            _ => self.is_partial = true,
        }
    }

    /// The last decisions before a failure, and the first turn at each, are the likeliest ways around it.
    fn plan_rescue(&mut self, objective: usize, leaves: &[(Purpose, Leaf)]) {
        let mut seen = FxHashSet::default();
        let is_useful = |purpose: &Purpose| !matches!(purpose, Purpose::Turn(Aim::Fault(..) | Aim::Point(_), _));
        let firsts: Vec<&Leaf> = leaves
            .iter()
            .filter(|(purpose, _)| is_useful(purpose) && seen.insert(*purpose))
            .map(|entry| &entry.1)
            .collect();
        let hints = firsts.iter().filter(|leaf| matches!(leaf.step, Step::Rebind(_))).rev().take(4);
        let last = leaves.last().map(|entry| &entry.1);
        for leaf in firsts[firsts.len().saturating_sub(10)..].iter().chain(hints).copied().chain(last) {
            if !self.taken.contains(&leaf.key) {
                self.add(Purpose::Rescue(objective), leaf.clone());
            }
        }
    }

    fn add(&mut self, purpose: Purpose, leaf: Leaf) {
        let index = *self.edge_index.entry(purpose).or_insert_with(|| {
            self.edges.push(Edge { purpose, leaves: Vec::new(), attempts: 0, unknowns: 0 });
            self.edges.len() - 1
        });
        let leaves = &mut self.edges[index].leaves;
        if leaves.len() >= self.breadth {
            leaves.remove(self.random.usize(..leaves.len()));
            self.is_partial |= !matches!(purpose, Purpose::Rescue(_));
        }
        leaves.push(leaf);
    }

    /// Lower is sooner; `None` is never.
    fn weight(edge: &Edge, board: &Board, prospects: &Prospects, novelty: &Novelty, focus: Focus) -> Option<u64> {
        let ahead = |block: BlockId| {
            prospects
                .distance(block)
                .or((focus == Focus::Everything).then_some(0))
                .map(|distance| u64::from(distance.min(12)))
        };
        match edge.purpose {
            Purpose::Turn(Aim::Fault(location, fault), block) => match focus {
                Focus::Faults => (!board.findings.contains_key(&(location, fault)) && edge.attempts < 4).then_some(1),
                _ => ahead(block).map(|_| 400),
            },
            _ if focus == Focus::Faults => None,
            Purpose::Rescue(objective) => board.is_open(objective).then_some(2),
            Purpose::Turn(Aim::Point(point), _) => board.wants(point).then_some(1).or(Some(16)),
            Purpose::Turn(Aim::Site(site), block) => match board.subject.own_block(site) {
                Some(target) if board.wants(target.index()) => Some(1),
                Some(target) => ahead(target).map(|distance| if novelty.has_seen(site) { 8 + distance } else { 2 }),
                None => ahead(block).map(|distance| if novelty.has_seen(site) { 40 + distance } else { 6 + distance }),
            },
            Purpose::Turn(Aim::Survive(_), block) => ahead(block).map(|distance| 4 + distance),
            Purpose::Turn(Aim::Unpin(_), block) => ahead(block).map(|distance| 24 + distance),
            Purpose::Repoint(site, block) => ahead(block)
                .map(|distance| if board.subject.own_block(site).is_some() { 2 * distance + 1 } else { 12 + distance }),
        }
    }

    /// Takes the most promising leaf. Returns `None` when none is left, and else the trials that it led to.
    pub fn select(
        &mut self,
        board: &mut Board,
        prospects: &Prospects,
        novelty: &Novelty,
        focus: Focus,
    ) -> Option<Vec<Arc<Trial>>> {
        let live = self.edges.iter().enumerate().filter(|(_, edge)| !edge.leaves.is_empty());
        let scored = live.filter_map(|(index, edge)| {
            Some((Tree::weight(edge, board, prospects, novelty, focus)?, edge.attempts, index))
        });
        // Among equals the edge that was met first wins, and that is the one nearest the root.
        let (weight, attempts, index) =
            scored.min_by_key(|&(weight, attempts, index)| (weight * (attempts + 1), index))?;
        board.budget.spent += 1 + self.edges.len() as u64 / 60;
        let edge = &mut self.edges[index];
        let is_rescue = matches!(edge.purpose, Purpose::Rescue(_));
        let leaf = edge.leaves.remove(match attempts % 4 {
            0 if !is_rescue => 0,
            2 => self.random.usize(..edge.leaves.len()),
            _ => edge.leaves.len() - 1,
        });
        if self.taken.contains(&leaf.key) {
            return Some(Vec::new());
        }
        edge.attempts += 1;
        Some(match leaf.step {
            Step::Solve(alternative) => self.solve(board, index, &leaf, alternative, weight <= 2),
            Step::Rebind(hint) => {
                self.taken.insert(leaf.key);
                let mut input = leaf.path.trial.input.clone();
                rebind(&mut input, &leaf.path.trial.run, hint.slot, hint.pointer);
                vec![board.try_input(input)]
            }
        })
    }

    fn solve(
        &mut self,
        board: &mut Board,
        edge: usize,
        leaf: &Leaf,
        alternative: Alternative,
        is_urgent: bool,
    ) -> Vec<Arc<Trial>> {
        let (path, unknowns) = (&leaf.path, self.edges[edge].unknowns);
        let prefix = &path.constraints[..alternative.position.min(path.constraints.len())];
        let with = |keep: &dyn Fn(&exec::Constraint) -> bool| -> Vec<Term> {
            prefix.iter().filter(|c| keep(c)).map(|c| c.holds).chain([alternative.condition]).collect()
        };
        // An edge that keeps defeating Z3 gets it ever more seldom, and then for longer.
        let milliseconds = match (unknowns + 1).is_power_of_two() || self.breadth == usize::MAX {
            true => (if is_urgent { 12 } else { 3 } * u64::from(unknowns + 1)).min(board.budget.left() / 8000),
            false => 0,
        };
        let milliseconds =
            if self.breadth == usize::MAX { milliseconds.max(board.budget.left() / 16_000) } else { milliseconds };
        let effort = Effort {
            moves: if is_urgent { 1500 } else { 300 },
            resources: milliseconds * RESOURCES_PER_MILLISECOND,
            deadline: board.budget.deadline,
        };
        let mut trials = Vec::new();
        // Addresses are free to change at first. Mostly that does no harm, and often the edge needs it.
        match self.ask(board, &with(&|constraint| !constraint.is_pin), path, effort) {
            Ok(input) => {
                let trial = board.try_input(input);
                let has_missed =
                    matches!(alternative.aim, Aim::Site(site) if !trial.run.visits.iter().any(|visit| visit.0 == site));
                trials.push(trial);
                if has_missed && prefix.iter().any(|constraint| constraint.is_pin) {
                    trials.extend(
                        self.ask(board, &with(&|_| true), path, effort).ok().map(|input| board.try_input(input)),
                    );
                }
                self.is_partial |= has_missed;
            }
            Err(is_refuted) => {
                if !is_refuted {
                    self.edges[edge].unknowns += 1;
                    self.edges[edge].attempts += 1;
                    self.is_partial = true;
                }
                // Meeting the edge's own condition alone often finds another way to it.
                if is_urgent && self.breadth != usize::MAX && !prefix.is_empty() {
                    let alone =
                        self.ask(board, &[alternative.condition], path, Effort { resources: 0, moves: 200, ..effort });
                    trials.extend(alone.ok().map(|input| board.try_input(input)));
                }
            }
        }
        if !matches!(alternative.aim, Aim::Point(_)) {
            self.taken.insert(leaf.key);
        }
        trials
    }

    /// The error says whether the constraints were refuted.
    fn ask(&mut self, board: &mut Board, constraints: &[Term], path: &Path, effort: Effort) -> Result<Input, bool> {
        let before = self.solver.work();
        let answer = self.solver.solve(&self.tracer.terms, constraints, &path.model, effort);
        board.budget.spent += self.solver.work() - before + constraints.len() as u64 / 20;
        let Answer::Sat(values) = answer else { return Err(matches!(answer, Answer::Unsat(_))) };
        let mut input = Input { leaves_at: None, repeats_answers: false, ..path.trial.input.clone() };
        input.scalars.extend(values.iter().filter_map(|(variable, value)| Some((self.tracer.slot(variable)?, value))));
        Ok(input)
    }
}
