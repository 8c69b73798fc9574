//! The conditions under which states exist, as a tree of conjunctions.
//!
//! The tree counts where each node's flow went. When all of it meets again, the guard is that node again,
//! so what follows a join does not depend on the branches before it.

use crate::ir::BlockId;
use crate::term::{Node, Op, Range, Term, Terms, Unary, to_signed};
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// How many of the latest conditions are searched for something that is already known.
const MOST_RECALLED: usize = 48;
const DEEPEST_RANGE: u32 = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Guard(u32);

struct Entry {
    parent: Guard,
    depth: u32,
    condition: Term,
    /// The conjunction of all conditions from the root.
    term: Term,
    /// The block of the function under test that the condition leads to.
    block: Option<BlockId>,
    /// Children whose flow has not come back.
    open: u32,
    /// Some of its flow has joined a state outside it.
    has_leaked: bool,
    /// Its children do not exclude each other.
    has_overlap: bool,
}

pub struct Guards(Vec<Entry>);

/// State `from` replaces state `into` where `selector` holds.
pub struct Merge {
    pub selector: Term,
    pub from: usize,
    pub into: usize,
}

/// Merged states on their way up the tree.
#[derive(Clone, Copy)]
struct Part {
    state: usize,
    /// The condition for it, given the node where it is.
    relative: Term,
    /// Tells it from the other parts there.
    selector: Term,
}

impl Guards {
    pub fn new(terms: &mut Terms) -> Guards {
        let (parent, term) = (Guard::default(), terms.truth(true));
        let root = Entry {
            parent,
            depth: 0,
            condition: term,
            term,
            block: None,
            open: 0,
            has_leaked: false,
            has_overlap: false,
        };
        Guards(vec![root])
    }

    fn entry(&self, guard: Guard) -> &Entry {
        &self.0[guard.0 as usize]
    }

    fn entry_mut(&mut self, guard: Guard) -> &mut Entry {
        &mut self.0[guard.0 as usize]
    }

    pub fn term(&self, guard: Guard) -> Term {
        self.entry(guard).term
    }

    /// The conditions of the children made in one split must exclude each other, and leave nothing out.
    pub fn child(&mut self, terms: &mut Terms, parent: Guard, condition: Term, block: Option<BlockId>) -> Guard {
        let above = self.entry_mut(parent);
        above.open += 1;
        let (depth, term) = (above.depth + 1, terms.and(above.term, condition));
        self.0.push(Entry { parent, depth, condition, term, block, open: 0, has_leaked: false, has_overlap: false });
        Guard(self.0.len() as u32 - 1)
    }

    /// Forgets a state's flow, because the formula requires that no run takes it.
    pub fn abandon(&mut self, mut guard: Guard) {
        while guard != Guard::default() && self.entry(guard).open == 0 {
            guard = self.entry(guard).parent;
            self.entry_mut(guard).open -= 1;
        }
    }

    fn ancestry(&self, guard: Guard) -> impl Iterator<Item = Guard> + '_ {
        std::iter::successors(Some(guard), |&guard| (guard != Guard::default()).then(|| self.entry(guard).parent))
    }

    /// False may also mean that `outer` lies too far up.
    pub fn implies(&self, inner: Guard, outer: Guard) -> bool {
        outer == Guard::default() || self.ancestry(inner).take(MOST_RECALLED).any(|guard| guard == outer)
    }

    /// Each condition on the way, with the block that it leads to.
    pub fn way(&self, guard: Guard) -> impl Iterator<Item = (Term, Option<BlockId>)> + '_ {
        self.ancestry(guard).map(|guard| (self.entry(guard).condition, self.entry(guard).block))
    }

    /// Plans the merging of states with these guards. Gives the state that is left, and its guard.
    pub fn join(&mut self, terms: &mut Terms, guards: &[Guard], merges: &mut Vec<Merge>) -> (usize, Guard) {
        let always = terms.truth(true);
        let mut waiting: BTreeMap<(u32, Guard), SmallVec<[Part; 2]>> = BTreeMap::new();
        for (state, &guard) in guards.iter().enumerate() {
            let part = Part { state, relative: always, selector: always };
            waiting.entry((self.entry(guard).depth, guard)).or_default().push(part);
        }
        loop {
            let ((depth, guard), parts) = waiting.pop_last().expect("one state is left");
            let &Entry { parent, condition, open, has_leaked, .. } = self.entry(guard);
            let state = plan(terms, &parts, merges);
            let is_whole = open == 0 && !has_leaked;
            let inner = if is_whole { always } else { any(terms, &parts, |part| part.relative) };
            if waiting.is_empty() {
                self.entry_mut(guard).has_overlap = !is_whole;
                return (state, if is_whole { guard } else { self.child(terms, guard, inner, None) });
            }
            match open {
                0 => self.entry_mut(parent).open -= 1,
                _ => self.entry_mut(guard).has_leaked = true,
            }
            let relative = terms.and(condition, inner);
            let selector = if self.entry(parent).has_overlap { relative } else { condition };
            waiting.entry((depth - 1, parent)).or_default().push(Part { state, relative, selector });
        }
    }

    /// The value of a condition, if the way here has just settled it.
    pub fn decides(&self, terms: &Terms, guard: Guard, condition: Term) -> Option<bool> {
        let (wanted, holds) = literal(terms, condition);
        let mut known = self.way(guard).take(MOST_RECALLED).map(|(term, _)| literal(terms, term));
        known.find(|&(term, _)| term == wanted).map(|(_, known)| known == holds)
    }

    /// The range of a term, narrowed by the latest comparisons with constants.
    pub fn range(&self, terms: &Terms, guard: Guard, term: Term) -> Range {
        let facts: SmallVec<[(Term, Range); 8]> =
            self.way(guard).take(MOST_RECALLED).filter_map(|(condition, _)| fact(terms, condition)).collect();
        if facts.is_empty() { terms.range(term) } else { narrowed(terms, &facts, term, DEEPEST_RANGE) }
    }
}

/// Merges in a balanced tree, so that the cases of a long `switch` do not each pay for all others.
fn plan(terms: &mut Terms, parts: &[Part], merges: &mut Vec<Merge>) -> usize {
    let (first, second) = parts.split_at(parts.len() / 2);
    if first.is_empty() {
        return second[0].state;
    }
    let (from, into) = (plan(terms, first, merges), plan(terms, second, merges));
    merges.push(Merge { selector: any(terms, first, |part| part.selector), from, into });
    into
}

fn any(terms: &mut Terms, parts: &[Part], truth: fn(&Part) -> Term) -> Term {
    let (first, second) = parts.split_at(parts.len() / 2);
    if first.is_empty() {
        return truth(&second[0]);
    }
    let (first, second) = (any(terms, first, truth), any(terms, second, truth));
    terms.or(first, second)
}

fn literal(terms: &Terms, condition: Term) -> (Term, bool) {
    match terms.node(condition) {
        Node::Unary(Unary::Not, inner) => (inner, false),
        _ => (condition, true),
    }
}

fn fact(terms: &Terms, condition: Term) -> Option<(Term, Range)> {
    let (comparison, holds) = literal(terms, condition);
    let Node::Binary(op, term, limit) = terms.node(comparison) else { return None };
    let (limit, width) = (terms.as_constant(limit)?, terms.width(term));
    let full = Range::full(width);
    let range = match (op, holds) {
        (Op::Eq, true) => Range::single(width, limit),
        (Op::Ult, true) => Range { unsigned_max: limit.checked_sub(1)?, ..full },
        (Op::Ult, false) => Range { unsigned_min: limit, ..full },
        (Op::Slt, true) => Range { signed_max: to_signed(limit, width).checked_sub(1)?, ..full },
        (Op::Slt, false) => Range { signed_min: to_signed(limit, width), ..full },
        _ => return None,
    };
    Some((term, range))
}

fn narrowed(terms: &Terms, facts: &[(Term, Range)], term: Term, depth: u32) -> Range {
    let (own, width) = (terms.range(term), terms.width(term));
    let operand = |term: Term| narrowed(terms, facts, term, depth - 1);
    let derived = match terms.node(term) {
        _ if depth == 0 => own,
        Node::Unary(op, a) => Range::of_unary(op, terms.width(a), operand(a)),
        Node::Binary(op, a, b) => Range::of_binary(op, terms.width(a), operand(a), operand(b)),
        Node::Concat(high, low) => Range::of_concat(operand(high), operand(low), terms.width(low)),
        Node::Constant(_) | Node::Variable | Node::Ite(..) => own,
    };
    let known = facts.iter().filter(|fact| fact.0 == term).map(|fact| fact.1).chain([derived]);
    known.fold(own, |range, other| range.intersect(other, width).unwrap_or(range))
}
