//! Orders the blocks of a body so that only the edges to the head of a loop lead backwards.

use crate::ir::{BlockId, Body};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

pub enum Element {
    Block(BlockId),
    Loop(Loop),
}

/// Blocks that all lead to each other. Irreducible flow may enter elsewhere than at the head.
pub struct Loop {
    pub head: BlockId,
    /// The head comes first.
    pub elements: Vec<Element>,
    /// The blocks outside that it leads to, in rising order.
    pub exits: Vec<BlockId>,
}

pub fn order(body: &Body) -> Vec<Element> {
    let successors: Vec<Vec<BlockId>> = body.blocks.iter().map(|block| block.exit.successors()).collect();
    let blocks = reverse_postorder(&successors);
    let mut ranks = vec![0; successors.len()];
    blocks.iter().enumerate().for_each(|(rank, block)| ranks[block.index()] = rank);
    let leads_forwards =
        |from: &BlockId| successors[from.index()].iter().all(|to| ranks[to.index()] > ranks[from.index()]);
    if blocks.iter().all(leads_forwards) {
        return blocks.into_iter().map(Element::Block).collect();
    }
    decompose(&successors, &blocks)
}

fn reverse_postorder(successors: &[Vec<BlockId>]) -> Vec<BlockId> {
    let (mut seen, mut blocks) = (vec![false; successors.len()], Vec::with_capacity(successors.len()));
    let mut path = vec![(BlockId(0), successors[0].iter().rev())];
    while let Some((block, rest)) = path.last_mut() {
        match rest.find(|next| !std::mem::replace(&mut seen[next.index()], true)) {
            Some(&next) => path.push((next, successors[next.index()].iter().rev())),
            None => {
                blocks.push(*block);
                path.pop();
            }
        }
    }
    blocks.reverse();
    blocks
}

/// Orders `blocks` without the edges to the first of them.
fn decompose(successors: &[Vec<BlockId>], blocks: &[BlockId]) -> Vec<Element> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: FxHashMap<BlockId, NodeIndex> = blocks.iter().map(|&block| (block, graph.add_node(()))).collect();
    for from in blocks {
        for &to in successors[from.index()].iter().filter(|&&to| to != blocks[0]).filter_map(|to| nodes.get(to)) {
            graph.add_edge(nodes[from], to, ());
        }
    }
    let mut components = kosaraju_scc(&graph);
    components.iter_mut().for_each(|component| component.sort_unstable());
    components.sort_unstable();
    let element = |component: Vec<NodeIndex>| {
        let members: Vec<BlockId> = component.iter().map(|node| blocks[node.index()]).collect();
        if members.len() == 1 && !graph.contains_edge(component[0], component[0]) {
            return Element::Block(members[0]);
        }
        let is_outside = |to: &BlockId| nodes.get(to).is_none_or(|node| component.binary_search(node).is_err());
        let mut exits: Vec<BlockId> =
            members.iter().flat_map(|from| &successors[from.index()]).copied().filter(is_outside).collect();
        exits.sort_unstable();
        exits.dedup();
        Element::Loop(Loop { head: members[0], elements: decompose(successors, &members), exits })
    };
    topological(&graph, components).into_iter().map(element).collect()
}

/// Orders the components along the edges, and otherwise leaves them in their order.
fn topological(graph: &DiGraph<(), ()>, mut components: Vec<Vec<NodeIndex>>) -> Vec<Vec<NodeIndex>> {
    let mut owners = vec![0; graph.node_count()];
    for (owner, component) in components.iter().enumerate() {
        component.iter().for_each(|node| owners[node.index()] = owner);
    }
    let mut awaited = vec![0; components.len()];
    for edge in graph.raw_edges() {
        let (from, to) = (owners[edge.source().index()], owners[edge.target().index()]);
        awaited[to] += usize::from(from != to);
    }
    let mut ready: std::collections::BTreeSet<usize> = (0..awaited.len()).filter(|&at| awaited[at] == 0).collect();
    let mut ordered = Vec::with_capacity(components.len());
    while let Some(from) = ready.pop_first() {
        let component = std::mem::take(&mut components[from]);
        for to in component.iter().flat_map(|&node| graph.neighbors(node)).map(|node| owners[node.index()]) {
            if to != from {
                awaited[to] -= 1;
                ready.extend((awaited[to] == 0).then_some(to));
            }
        }
        ordered.push(component);
    }
    ordered
}
