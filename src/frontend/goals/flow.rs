//! Matches counter expressions to blocks.
//!
//! The edges get random flows that are conserved at every block, as real execution counts are. A counter
//! reads its block's flow. An expression then has a block's value only if the two always count the same.

use super::map::Counter;
use crate::frontend::lower::Draft;
use crate::ir::{BlockId, Exit, Instruction, Reach};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::num::Wrapping;

/// Two assignments at once. In the second, nothing flows into an endless loop or a call that never returns,
/// because clang's expressions do not always allow for those.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Flow {
    pub any: Wrapping<u64>,
    pub returning: Wrapping<u64>,
}

impl std::ops::Add for Flow {
    type Output = Flow;
    fn add(self, other: Flow) -> Flow {
        Flow { any: self.any + other.any, returning: self.returning + other.returning }
    }
}

impl std::ops::Sub for Flow {
    type Output = Flow;
    fn sub(self, other: Flow) -> Flow {
        Flow { any: self.any - other.any, returning: self.returning - other.returning }
    }
}

impl Flow {
    pub fn is_zero(self) -> bool {
        self.any.0 == 0
    }

    fn matches(self, other: Flow) -> bool {
        self.any == other.any || self.returning == other.returning
    }
}

type Index = FxHashMap<Wrapping<u64>, Vec<BlockId>>;

pub struct Flows {
    blocks: Vec<Flow>,
    counters: FxHashMap<usize, Flow>,
    expressions: Vec<(Flow, Flow)>,
    successors: Vec<Vec<BlockId>>,
    predecessors: Vec<Vec<BlockId>>,
    by_any: Index,
    by_returning: Index,
}

impl Flows {
    /// The blocks are in reverse postorder.
    pub fn new(drafts: &[Draft], expressions: &[(Counter, Counter)]) -> Self {
        let successors: Vec<_> = drafts.iter().map(|draft| draft.block.exit.successors()).collect();
        let mut predecessors = vec![Vec::new(); drafts.len()];
        for (from, targets) in successors.iter().enumerate() {
            targets.iter().for_each(|target| predecessors[target.index()].push(BlockId(from as u32)));
        }
        let blocks = assign(drafts, &successors, &predecessors);
        let (mut counters, mut by_any, mut by_returning) = (FxHashMap::default(), Index::default(), Index::default());
        for (index, (draft, &flow)) in drafts.iter().zip(&blocks).enumerate() {
            for &counter in &draft.counters {
                counters.entry(counter as usize).and_modify(|sum| *sum = *sum + flow).or_insert(flow);
            }
            by_any.entry(flow.any).or_default().push(BlockId(index as u32));
            by_returning.entry(flow.returning).or_default().push(BlockId(index as u32));
        }
        by_returning.remove(&Wrapping(0));
        let mut flows =
            Flows { blocks, counters, expressions: Vec::new(), successors, predecessors, by_any, by_returning };
        flows.evaluate(expressions);
        flows
    }

    /// Expressions refer to each other in any order, and in chains as long as the function.
    fn evaluate(&mut self, expressions: &[(Counter, Counter)]) {
        self.expressions = vec![Default::default(); expressions.len()];
        let mut is_started = vec![false; expressions.len()];
        let mut pending: Vec<(usize, bool)> = (0..expressions.len()).map(|index| (index, false)).collect();
        while let Some((index, has_operands)) = pending.pop() {
            let Some(&(left, right)) = expressions.get(index) else { continue };
            if has_operands {
                self.expressions[index] = (self.of(left), self.of(right));
            } else if !std::mem::replace(&mut is_started[index], true) {
                pending.push((index, true));
                for operand in [left, right] {
                    if let Counter::Sum(inner) | Counter::Difference(inner) = operand {
                        pending.push((inner, false));
                    }
                }
            }
        }
    }

    pub fn of(&self, counter: Counter) -> Flow {
        let (left, right) = match counter {
            Counter::Zero => return Flow::default(),
            Counter::Real(index) => return self.counters.get(&index).copied().unwrap_or_default(),
            Counter::Sum(index) | Counter::Difference(index) => {
                self.expressions.get(index).copied().unwrap_or_default()
            }
        };
        if matches!(counter, Counter::Sum(_)) { left + right } else { left - right }
    }

    /// Some counter and the next one both read this flow.
    pub fn is_counted_twice(&self, flow: Flow) -> bool {
        self.counters.iter().any(|(index, &own)| own == flow && self.counters.get(&(index + 1)) == Some(&flow))
    }

    pub fn blocks_with(&self, flow: Flow) -> &[BlockId] {
        self.by_any.get(&flow.any).or_else(|| self.by_returning.get(&flow.returning)).map_or(&[], Vec::as_slice)
    }

    /// The blocks for the true and the false outcome of a condition.
    pub fn outcomes(&self, if_true: Flow, if_false: Flow) -> (Reach, Reach) {
        if !if_true.is_zero() && !if_false.is_zero() {
            let fork = |taken, rest: Flow| self.fork(taken, |_, others| others.matches(rest));
            let swapped = |(taken, others)| (others, taken);
            let found = fork(if_true, if_false)
                .or_else(|| fork(if_false, if_true).map(swapped))
                .or_else(|| self.tangle(if_true, if_false))
                .or_else(|| self.tangle(if_false, if_true).map(swapped));
            if let Some(found) = found {
                return found;
            }
        }
        (self.reach(if_true), self.reach(if_false))
    }

    /// An edge with the flow `taken`, and the other edges of the branches before it. `is_top` is given
    /// each branch in turn with the sum of those other edges, and says where to stop.
    pub fn fork(&self, taken: Flow, is_top: impl Fn(BlockId, Flow) -> bool) -> Option<(Reach, Reach)> {
        // More than one branch takes part only for ranges of cases.
        const DEEPEST: usize = 64;
        self.blocks_with(taken).iter().find_map(|&edge| {
            let (mut others, mut current) = (Vec::new(), edge);
            for _ in 0..DEEPEST {
                let [parent] = self.predecessors[current.index()][..] else { return None };
                let siblings = Some(&self.successors[parent.index()]).filter(|siblings| siblings.len() > 1)?;
                others.extend(siblings.iter().filter(|&&other| other != current));
                if is_top(parent, self.blocks[parent.index()] - self.blocks[edge.index()]) {
                    return Some((Reach::Blocks(vec![edge]), Reach::Blocks(others)));
                }
                current = parent;
            }
            None
        })
    }

    /// For a condition that is itself made of branches, such as `c ? a : b`: the block with the flow `taken`,
    /// and the edges that leave the paths to it.
    fn tangle(&self, taken: Flow, rest: Flow) -> Option<(Reach, Reach)> {
        let target = *self.blocks_with(taken).first()?;
        let starts = self.blocks_with(taken + rest);
        let start = *starts[..starts.partition_point(|&start| start < target)].last()?;
        let (mut inside, mut pending) = (BTreeSet::new(), vec![target]);
        while let Some(block) = pending.pop() {
            let earlier = self.predecessors[block.index()].iter().filter(|&&from| block != start && from >= start);
            pending.extend(earlier.filter(|&&from| from != target && inside.insert(from)));
        }
        let successors = inside.iter().flat_map(|block| &self.successors[block.index()]).copied();
        let exits: Vec<BlockId> = successors.filter(|to| *to != target && !inside.contains(to)).collect();
        let sum = exits.iter().fold(Flow::default(), |sum, exit| sum + self.blocks[exit.index()]);
        sum.matches(rest).then(|| (Reach::Blocks(vec![target]), Reach::Blocks(exits)))
    }

    pub fn reach(&self, flow: Flow) -> Reach {
        if flow.is_zero() {
            return Reach::Blocks(Vec::new());
        }
        let single = |index: &Index, value| index.get(&value).map(|blocks| vec![blocks[0]]);
        let pair = || {
            let partner = |(index, own): (usize, &Flow)| {
                Some(vec![BlockId(index as u32), self.by_any.get(&(flow.any - own.any))?[0]])
            };
            self.blocks.iter().enumerate().find_map(partner)
        };
        single(&self.by_any, flow.any)
            .or_else(pair)
            .or_else(|| single(&self.by_returning, flow.returning))
            .map_or(Reach::Unknown, Reach::Blocks)
    }
}

/// The first predecessor of each block comes before it, so those edges form a tree. All other edges get
/// random flows, and the tree's make up the difference.
fn assign(drafts: &[Draft], successors: &[Vec<BlockId>], predecessors: &[Vec<BlockId>]) -> Vec<Flow> {
    let mut generator = fastrand::Rng::with_seed(1);
    let mut random = |returns: bool| {
        let value = Wrapping(generator.u64(..));
        Flow { any: value, returning: if returns { value } else { Wrapping(0) } }
    };
    let (mut leaving, mut arriving) = (vec![Flow::default(); drafts.len()], vec![Flow::default(); drafts.len()]);
    for (from, targets) in successors.iter().enumerate() {
        if targets.is_empty() {
            leaving[from] = random(matches!(drafts[from].block.exit, Exit::Return(_)));
        }
        for target in targets.iter().filter(|target| predecessors[target.index()][0].index() != from) {
            let flow = random(true);
            (leaving[from], arriving[target.index()]) = (leaving[from] + flow, arriving[target.index()] + flow);
        }
    }
    for (index, draft) in drafts.iter().enumerate().skip(1).rev() {
        // A test leaves an endless loop just before a round.
        let starts_round =
            draft.block.steps.first().is_some_and(|step| matches!(step.instruction, Instruction::EndlessRound));
        let drained = if starts_round { random(false) } else { Flow::default() };
        let parent = predecessors[index][0].index();
        leaving[parent] = leaving[parent] + leaving[index] + drained - arriving[index];
    }
    leaving
}
