//! What the search knows so far. Every strategy offers its inputs here, and only a concrete run counts.

use super::budget::{Budget, cost_of};
use super::objectives::{Objective, Wish};
use crate::exec::{self, Ending, Input, Options, Run, Subject};
use crate::ir::{ClauseId, Fault, Location};
use fixedbitset::FixedBitSet;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// How often one input is mended after a fault that only follows from its pointers.
const MOST_REPAIRS: usize = 6;

pub const FIRST_STEP_LIMIT: u64 = 40_000;

pub struct Trial {
    pub input: Input,
    pub run: Run,
    /// The objectives whose points it reached, even if it did not complete.
    pub reached: FixedBitSet,
    pub rank: Rank,
}

impl Trial {
    /// About how much memory it holds.
    pub fn bytes(&self) -> u64 {
        let run = &self.run;
        let lists = size_of_val(&run.reads[..]) + size_of_val(&run.pointer_reads[..]) + size_of_val(&run.hints[..]);
        let traces = size_of_val(&run.visits[..]) + size_of_val(&run.distances[..]) + size_of_val(&run.path[..]);
        (size_of::<Trial>() + lists + traces + 64 * (self.input.scalars.len() + self.input.pointers.len())) as u64
    }
}

/// How natural a test is. A goal is given to a test of the best rank that takes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Plain,
    Meddling,
    Rewritten,
    CutShort,
    Violating,
    StubbedCallees,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Unreachable(Proof),
    /// Proved: every run that reaches it has undefined behaviour.
    NeedsUndefinedBehaviour,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Proof {
    /// The preconditions and stub contracts that it relies on.
    pub clauses: Vec<ClauseId>,
    /// Anything else that it relies on, a sentence each.
    pub assumptions: Vec<String>,
    /// Indexes into the function's conditions, with outcomes that cannot all happen. May be empty.
    pub conflict: Vec<(usize, bool)>,
}

pub struct Board<'s, 'u> {
    pub subject: &'s Subject<'u>,
    pub objectives: &'s [Objective],
    pub budget: Budget,
    pub options: Options,
    /// Per objective: the complete trial of the best rank that meets it and most else.
    pub best: Vec<Option<Arc<Trial>>>,
    pub verdicts: Vec<Option<Verdict>>,
    /// Per objective: a trial that reached it and failed to complete.
    pub obstacles: Vec<Option<Arc<Trial>>>,
    /// Complete trials that were built to meet many objectives at once.
    pub packed: Vec<Arc<Trial>>,
    pub findings: BTreeMap<(Location, Fault), Arc<Trial>>,
    /// Faults that only follow from pointers that we made up.
    pub made_up_faults: BTreeSet<(Fault, Location)>,
    /// How runs ended that could not go on, and in which block of the function.
    pub dead_ends: Vec<(Option<crate::ir::BlockId>, Ending)>,
    /// The work spent when an objective was last settled.
    pub last_progress: u64,
    /// The highest step limit that any trial had.
    pub longest_run: u64,
    by_point: Vec<Vec<u32>>,
    open: usize,
}

impl<'s, 'u> Board<'s, 'u> {
    pub fn new(subject: &'s Subject<'u>, objectives: &'s [Objective], budget: Budget) -> Self {
        let mut by_point = vec![Vec::new(); subject.point_count()];
        for (index, objective) in objectives.iter().enumerate() {
            objective.points.iter().for_each(|&point| by_point[subject.point_index(point)].push(index as u32));
        }
        let mut board = Board {
            subject,
            objectives,
            options: Options {
                most_steps: FIRST_STEP_LIMIT + 4 * subject.body.steps().count() as u64,
                wants_distances: false,
                wants_path: false,
            },
            budget,
            best: vec![None; objectives.len()],
            verdicts: vec![None; objectives.len()],
            obstacles: vec![None; objectives.len()],
            packed: Vec::new(),
            findings: BTreeMap::new(),
            made_up_faults: BTreeSet::new(),
            dead_ends: Vec::new(),
            last_progress: 0,
            longest_run: 0,
            by_point,
            open: objectives.len(),
        };
        for index in (0..objectives.len()).filter(|&index| objectives[index].points.is_empty()) {
            board.settle(index, Verdict::Unreachable(Proof::default()));
        }
        board
    }

    pub fn is_open(&self, objective: usize) -> bool {
        self.best[objective].is_none() && self.verdicts[objective].is_none()
    }

    pub fn open(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.objectives.len()).filter(|&objective| self.is_open(objective))
    }

    pub fn open_count(&self) -> usize {
        self.open
    }

    /// Some open objective would be met at the point with this index.
    pub fn wants(&self, point: usize) -> bool {
        self.by_point[point].iter().any(|&objective| self.is_open(objective as usize))
    }

    /// Records a proof about an open objective.
    pub fn settle(&mut self, objective: usize, verdict: Verdict) {
        if self.is_open(objective) {
            self.verdicts[objective] = Some(verdict);
            (self.open, self.last_progress) = (self.open - 1, self.budget.spent);
        }
    }

    /// Runs an input, mending null and unrelated pointers on the way, and keeps what it achieves.
    pub fn try_input(&mut self, mut input: Input) -> Arc<Trial> {
        for repairs in 0.. {
            let run = exec::run(self.subject, &input, self.options);
            // A handler is only ever called on the way to a fault when the faulty input is left as it is.
            let is_handled = run.handlers.iter().any(|handler| self.wants(handler.0.index()));
            if run.repair.is_some() && is_handled {
                self.admit(input.clone(), run.clone());
            }
            match run
                .repair
                .filter(|&(slot, pointer)| repairs < MOST_REPAIRS && input.pointers.get(&slot) != Some(&pointer))
            {
                Some((slot, pointer)) => {
                    self.budget.spent += cost_of(&run);
                    self.note_ending(&run);
                    super::mutation::rebind(&mut input, &run, slot, pointer);
                }
                None => return self.admit(input, run),
            }
        }
        unreachable!("the repairs are counted")
    }

    /// Like `try_input`, for an input that is worth a test even if it meets nothing new.
    pub fn try_packed(&mut self, input: Input) -> Arc<Trial> {
        let trial = self.try_input(input);
        if trial.run.is_complete() {
            self.packed.push(trial.clone());
        }
        trial
    }

    /// Describes a run without keeping it.
    pub fn judge(&self, input: Input, run: Run) -> Trial {
        let mut reached = FixedBitSet::with_capacity(self.objectives.len());
        run.points
            .ones()
            .flat_map(|point| &self.by_point[point])
            .for_each(|&objective| reached.insert(objective as usize));
        if run.ending == Ending::Left {
            // A test case is checked on return, so this run would pass it without a look.
            let testcases: Vec<usize> =
                reached.ones().filter(|&at| self.objectives[at].wish == Wish::Testcase).collect();
            testcases.into_iter().for_each(|objective| reached.remove(objective));
        }
        let rank = match () {
            () if run.callees.iter().any(|callee| callee.1) => Rank::StubbedCallees,
            () if run.violates_contract => Rank::Violating,
            () if run.is_cut_short => Rank::CutShort,
            () if run.needs_rewrite => Rank::Rewritten,
            () if run.meddled || run.constant_shift.is_some() => Rank::Meddling,
            () => Rank::Plain,
        };
        Trial { input, run, reached, rank }
    }

    pub fn admit(&mut self, input: Input, run: Run) -> Arc<Trial> {
        self.budget.spent += cost_of(&run);
        self.budget.keep_pace();
        self.note_ending(&run);
        let trial = Arc::new(self.judge(input, run));
        for finding in trial.run.faults().filter(|_| trial.rank != Rank::StubbedCallees) {
            self.findings.entry(finding).or_insert_with(|| trial.clone());
        }
        // A stub in place of real code can break a contract that the real code keeps, or take a way that it rules out.
        let is_ruled_out = |objective: usize| matches!(self.verdicts[objective], Some(Verdict::Unreachable(_)));
        if trial.rank == Rank::StubbedCallees && (trial.run.violates_contract || trial.reached.ones().any(is_ruled_out))
        {
            return trial;
        }
        let count = trial.reached.count_ones(..);
        let mut beaten: Option<(*const Trial, bool)> = None;
        for objective in trial.reached.ones() {
            if self.objectives[objective].wish == Wish::Testcase && trial.rank == Rank::StubbedCallees {
                continue;
            }
            if !trial.run.is_complete() {
                self.obstacles[objective].get_or_insert_with(|| trial.clone());
                continue;
            }
            let is_better = self.best[objective].as_ref().is_none_or(|best| match beaten {
                Some((known, answer)) if known == Arc::as_ptr(best) => answer,
                _ => {
                    let key = |trial: &Trial, count: usize| {
                        (
                            trial.rank,
                            trial.run.meddled,
                            trial.run.stub_calls / 24,
                            usize::MAX - count,
                            trial.run.steps / 64,
                        )
                    };
                    beaten.insert((Arc::as_ptr(best), key(&trial, count) < key(best, best.reached.count_ones(..)))).1
                }
            });
            if self.is_open(objective) {
                (self.open, self.last_progress) = (self.open - 1, self.budget.spent);
            }
            debug_assert!(
                self.verdicts[objective].is_none() || trial.rank == Rank::StubbedCallees,
                "a run refutes a proof"
            );
            if is_better {
                self.best[objective] = Some(trial.clone());
            }
        }
        trial
    }

    fn note_ending(&mut self, run: &Run) {
        match &run.ending {
            Ending::Returned | Ending::Left => return,
            Ending::Fault { fault, location, is_made_up: true } => {
                self.made_up_faults.insert((*fault, *location));
            }
            // Objects that we laid over each other cause this, and the code does not need them to be.
            Ending::Unsupported { .. } if run.shares_objects() => return,
            _ => {}
        }
        if self.dead_ends.len() < 256
            && !self.dead_ends.iter().any(|known| known.0 == run.last_block && known.1 == run.ending)
        {
            self.dead_ends.push((run.last_block, run.ending.clone()));
        }
    }
}
