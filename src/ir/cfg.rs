//! The control-flow graph of a body.

use super::{BlockId, Body};
use petgraph::graph::{DiGraph, NodeIndex};

/// Node `n` is block `n`.
pub type Cfg = DiGraph<(), ()>;

impl BlockId {
    pub fn node(self) -> NodeIndex {
        NodeIndex::new(self.index())
    }
}

impl Body {
    pub fn cfg(&self) -> Cfg {
        let mut graph = Cfg::with_capacity(self.blocks.len(), 2 * self.blocks.len());
        for _ in &self.blocks {
            graph.add_node(());
        }
        for id in self.block_ids() {
            for successor in self.block(id).exit.successors() {
                graph.add_edge(id.node(), successor.node(), ());
            }
        }
        graph
    }
}
