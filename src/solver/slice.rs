//! Splits constraints into parts that share no variable, and finds those that a model violates.

use crate::term::{Model, Node, Op, Term, Terms, Unary};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

/// A truth value that a term must have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Literal {
    pub term: Term,
    pub holds: bool,
}

#[derive(Clone, Copy)]
pub struct Conjunct {
    pub literal: Literal,
    /// The caller's constraint that it is a part of.
    pub origin: Term,
    pub is_violated: bool,
}

/// Tables indexed by term, kept between calls so that a call costs only as much as its cone.
#[derive(Default)]
pub struct Slicer {
    /// The number of the conjunct that reached a term first, counted on from call to call.
    owners: Vec<u64>,
    values: Vec<u128>,
    conjuncts_seen: u64,
    /// Nodes visited so far.
    pub steps: u64,
}

impl Slicer {
    /// The parts that `near` violates, or with `apart` false all conjuncts as one. Violated conjuncts come first.
    pub fn violated_parts(
        &mut self,
        terms: &Terms,
        constraints: &[Term],
        near: &Model,
        apart: bool,
    ) -> Vec<Vec<Conjunct>> {
        self.owners.resize(terms.len(), 0);
        self.values.resize(terms.len(), 0);
        let mut conjuncts = conjuncts(terms, constraints);
        let mut sets = UnionFind::new(conjuncts.len());
        let first = self.conjuncts_seen + 1;
        self.conjuncts_seen += conjuncts.len() as u64;
        let mut pending = Vec::new();
        for (number, conjunct) in conjuncts.iter_mut().enumerate() {
            let Literal { term: root, holds } = conjunct.literal;
            pending.push((root, false));
            while let Some((term, is_ready)) = pending.pop() {
                let node = terms.node(term);
                if is_ready || matches!(node, Node::Constant(_)) {
                    self.values[term.index()] = terms.compute(near, term, |operand| self.values[operand.index()]);
                } else if let Some(owner) = self.owners[term.index()].checked_sub(first) {
                    sets.union(number, owner as usize);
                } else {
                    self.steps += 1;
                    self.owners[term.index()] = first + number as u64;
                    pending.push((term, true));
                    pending.extend(node.operands().map(|operand| (operand, false)));
                }
            }
            conjunct.is_violated = self.values[root.index()] != u128::from(holds);
        }
        let mut part_of = FxHashMap::default();
        let mut parts: Vec<Vec<Conjunct>> = Vec::new();
        for violated in [true, false] {
            for (number, conjunct) in
                conjuncts.iter().enumerate().filter(|(_, conjunct)| conjunct.is_violated == violated)
            {
                let set = if apart { sets.find_mut(number) } else { 0 };
                match part_of.get(&set) {
                    Some(&part) => Vec::push(&mut parts[part], *conjunct),
                    None if violated => {
                        part_of.insert(set, parts.len());
                        parts.push(vec![*conjunct]);
                    }
                    None => {}
                }
            }
        }
        parts
    }
}

/// Opens negations and conjunctions. The latest constraint comes first, as the likeliest cause of a conflict.
fn conjuncts(terms: &Terms, constraints: &[Term]) -> Vec<Conjunct> {
    let mut seen = FxHashSet::with_capacity_and_hasher(2 * constraints.len(), Default::default());
    let (mut conjuncts, mut pending) = (Vec::with_capacity(constraints.len()), Vec::new());
    for &origin in constraints.iter().rev() {
        pending.push(Literal { term: origin, holds: true });
        while let Some(literal @ Literal { term, holds }) = pending.pop() {
            match (terms.node(term), holds) {
                (Node::Unary(Unary::Not, term), _) => pending.push(Literal { term, holds: !holds }),
                _ if !seen.insert(literal) => {}
                (Node::Binary(Op::And, a, b), true) | (Node::Binary(Op::Or, a, b), false) => {
                    pending.extend([a, b].map(|term| Literal { term, holds }));
                }
                _ => conjuncts.push(Conjunct { literal, origin, is_violated: false }),
            }
        }
    }
    conjuncts
}
