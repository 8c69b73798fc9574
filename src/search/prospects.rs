//! How far each block of the function is from an objective that is still open.

use super::board::Board;
use crate::exec::{Point, Subject};
use crate::ir::{BlockId, Body, Cfg, Instruction, Operand, ProbeId, Symbol};
use petgraph::Direction::Incoming;
use std::collections::{BTreeMap, VecDeque};

pub struct Prospects {
    cfg: Cfg,
    probe_blocks: BTreeMap<ProbeId, Vec<BlockId>>,
    /// Any block may then lead to any other.
    is_recursive: bool,
    distances: Vec<Option<u32>>,
    open_count: Option<usize>,
}

impl Prospects {
    pub fn new(subject: &Subject) -> Prospects {
        let mut probe_blocks: BTreeMap<ProbeId, Vec<BlockId>> = BTreeMap::new();
        for block in subject.body.block_ids() {
            for step in &subject.body.block(block).steps {
                if let Instruction::Probe { probe, .. } = step.instruction {
                    probe_blocks.entry(probe).or_default().push(block);
                }
            }
        }
        Prospects {
            cfg: subject.body.cfg(),
            probe_blocks,
            is_recursive: may_recurse(subject),
            distances: Vec::new(),
            open_count: None,
        }
    }

    pub fn refresh(&mut self, board: &Board) {
        if self.open_count.replace(board.open_count()) != Some(board.open_count()) {
            self.distances = self
                .distances_to(board.open().flat_map(|objective| board.objectives[objective].points.iter().copied()));
        }
    }

    /// `None` when no open objective lies ahead.
    pub fn distance(&self, block: BlockId) -> Option<u32> {
        self.distances[block.index()]
    }

    /// Per block, the fewest edges to one of `points`.
    pub fn distances_to(&self, points: impl Iterator<Item = Point>) -> Vec<Option<u32>> {
        let mut distances = vec![None; self.cfg.node_count()];
        let (mut pending, mut is_anywhere) = (VecDeque::new(), false);
        for point in points {
            is_anywhere |= self.is_recursive;
            match point {
                Point::Block(block) => pending.push_back((block.node(), 0)),
                Point::Probe(probe) => {
                    pending.extend(self.probe_blocks.get(&probe).into_iter().flatten().map(|block| (block.node(), 0)))
                }
                _ => is_anywhere = true,
            }
        }
        while let Some((node, distance)) = pending.pop_front() {
            if distances[node.index()].is_none() {
                distances[node.index()] = Some(distance);
                pending.extend(self.cfg.neighbors_directed(node, Incoming).map(|before| (before, distance + 1)));
            }
        }
        distances.into_iter().map(|distance| distance.or(is_anywhere.then_some(8))).collect()
    }
}

/// Code other than the harness and the checker calls the function, or could through a pointer.
pub fn may_recurse(subject: &Subject) -> bool {
    let own = Symbol::Function(subject.function);
    subject.reachable.iter().any(|&symbol| match symbol {
        Symbol::Global(id) => subject.unit.global(id).initial.addresses.iter().any(|address| address.1 == own),
        Symbol::Function(id) if id == subject.harness.entry && id != subject.function => false,
        Symbol::Function(id) => {
            let mut operands =
                subject.body_of(id).into_iter().flat_map(Body::steps).flat_map(|step| step.instruction.operands());
            operands.any(|operand| operand == Operand::Address(own, 0))
        }
    })
}
