//! Runs the blocks of a body in order, splitting states at branches and merging them at joins.

use super::order::{self, Element};
use super::{Assumption, Dead, Executor, Flow, Frame, State};
use crate::exec::Point;
use crate::ir::{BlockId, Body, ClauseId, Exit, Fault, FunctionKind, Instruction, Operand};
use crate::term::{Op, Term};
use petgraph::visit::{Dfs, Walker};
use std::collections::BTreeMap;

impl<'m> Executor<'m, '_> {
    /// Runs a body from the present state. Afterwards the state's variables are the results.
    pub(super) fn run_body(&mut self, body: &'m Body) -> Flow {
        let elements = self.orders.entry(self.frame.function).or_insert_with(|| order::order(body).into()).clone();
        self.steps += body.blocks.len() / 8;
        self.frame.waiting.resize_with(body.blocks.len(), Vec::new);
        self.go_to(BlockId(0));
        self.run_elements(body, &elements);
        let returned = std::mem::take(&mut self.frame.returned);
        self.join(returned)
    }

    pub(super) fn run_harness(&mut self) -> Flow {
        let body = &self.subject.harness.body;
        let first_local = self.add_harness_objects();
        self.frame = Frame { temporaries: vec![None; body.registers as usize], first_local, ..Frame::default() };
        self.run_body(body)
    }

    pub(super) fn run_elements(&mut self, body: &'m Body, elements: &[Element]) {
        for element in elements {
            match element {
                Element::Block(block) => _ = self.run_block(body, *block),
                Element::Loop(cycle) => self.run_loop(body, cycle),
            }
        }
    }

    /// Makes the present state the merger of all that wait at the block.
    pub(super) fn gather(&mut self, block: BlockId) -> Flow {
        let states = std::mem::take(&mut self.frame.waiting[block.index()]);
        self.join(states)
    }

    pub(super) fn go_to(&mut self, block: BlockId) {
        self.frame.waiting[block.index()].push(std::mem::take(&mut self.state));
    }

    fn run_block(&mut self, body: &'m Body, id: BlockId) -> Flow {
        self.gather(id)?;
        let (block, function) = (body.block(id), self.frame.function);
        self.steps += 1 + block.steps.len();
        if self.has_given_up || self.size() > self.limits.size {
            return self.give_up();
        }
        let is_own = function == Some(self.subject.function);
        let is_library = function.is_some_and(|id| self.subject.unit.function(id).kind == FunctionKind::Library);
        if is_own {
            self.own_block = id;
            self.arrive(Point::Block(id));
        }
        self.in_annotation = block.in_annotation || self.frame.in_annotation;
        for step in &block.steps {
            if !is_library {
                self.location = step.location;
            }
            self.instruction(&step.instruction)?;
        }
        if !is_library {
            self.location = block.exit_location;
        }
        match &block.exit {
            Exit::Jump(target) => self.go_to(*target),
            Exit::Branch { condition, if_true, if_false } => self.branch(condition, *if_true, *if_false),
            Exit::Switch { value, bits, cases, default } => self.switch(value, *bits, cases, *default),
            Exit::Return(operands) => {
                let results: Vec<_> = operands.iter().map(|operand| self.value(operand)).collect();
                self.set_variables(&results);
                self.frame.returned.push(std::mem::take(&mut self.state));
            }
            Exit::Unreachable => {
                let never = self.terms.truth(false);
                self.require(never, Fault::Unreachable);
                self.assumptions.insert(Assumption::ValidAccesses);
                if !self.is_wide() {
                    return self.abandon();
                }
            }
        }
        Ok(())
    }

    pub(super) fn set_variables(&mut self, values: &[super::Value]) {
        self.state.variables = Default::default();
        (0..).zip(values).for_each(|(index, &value)| *self.state.variables.entry(index) = Some(value));
    }

    fn branch(&mut self, condition: &Operand, if_true: BlockId, if_false: BlockId) {
        let (holds, guard) = (self.truth(condition), self.state.guard);
        let may_leave = [if_true, if_false].iter().any(|target| self.frame.exits.binary_search(target).is_ok());
        let known = match self.terms.as_constant(holds) {
            Some(bit) => {
                self.frame.is_counting |= may_leave;
                Some(bit != 0)
            }
            None if may_leave => self.guards.range(&self.terms, guard, holds).as_single().map(|bit| bit != 0),
            None => None,
        };
        match known.or_else(|| self.guards.decides(&self.terms, guard, holds)) {
            Some(holds) => self.go_to(if holds { if_true } else { if_false }),
            None => {
                let fails = self.terms.not(holds);
                self.split(&[(if_true, holds), (if_false, fails)]);
            }
        }
    }

    fn switch(&mut self, value: &Operand, bits: u32, cases: &[(u128, BlockId)], default: BlockId) {
        let value = self.integer_operand(value, bits);
        if let Some(value) = self.terms.as_constant(value) {
            return self.go_to(cases.iter().find(|case| case.0 == value).map_or(default, |case| case.1));
        }
        let mut labels: BTreeMap<BlockId, Vec<Term>> = BTreeMap::new();
        for &(label, target) in cases.iter().filter(|case| case.1 != default) {
            labels.entry(target).or_default().push(self.terms.with_constant(Op::Eq, value, label));
        }
        let mut ways: Vec<(BlockId, Term)> = labels.iter().map(|(&target, tests)| (target, self.any(tests))).collect();
        let matches = self.any(&ways.iter().map(|way| way.1).collect::<Vec<Term>>());
        ways.push((default, self.terms.not(matches)));
        ways.retain(|way| self.terms.as_constant(way.1) != Some(0));
        self.split(&ways);
    }

    /// A balanced disjunction, so that a change of one operand changes few terms.
    pub(super) fn any(&mut self, truths: &[Term]) -> Term {
        match truths {
            [] => self.terms.truth(false),
            [truth] => *truth,
            _ => {
                let (first, second) = truths.split_at(truths.len() / 2);
                let (first, second) = (self.any(first), self.any(second));
                self.terms.or(first, second)
            }
        }
    }

    fn split(&mut self, ways: &[(BlockId, Term)]) {
        let (state, is_own) = (std::mem::take(&mut self.state), self.frame.function == Some(self.subject.function));
        for &(target, condition) in ways {
            let guard = self.guards.child(&mut self.terms, state.guard, condition, is_own.then_some(target));
            self.frame.waiting[target.index()].push(State { guard, ..state.clone() });
        }
    }

    /// Makes the present state the merger of these.
    pub(super) fn join(&mut self, mut states: Vec<State>) -> Flow {
        if states.len() < 2 || self.has_given_up {
            self.state = states.pop().filter(|_| !self.has_given_up).ok_or(Dead)?;
            return Ok(());
        }
        let (guards, mut merges) = (states.iter().map(|state| state.guard).collect::<Vec<_>>(), Vec::new());
        let (last, guard) = self.guards.join(&mut self.terms, &guards, &mut merges);
        for merge in merges {
            let from = std::mem::take(&mut states[merge.from]);
            self.merge(merge.selector, &from, &mut states[merge.into]);
            if self.size() > self.limits.size {
                return self.give_up();
            }
        }
        self.state = State { guard, ..states.swap_remove(last) };
        Ok(())
    }

    fn merge(&mut self, selector: Term, from: &State, into: &mut State) {
        for key in from.variables.differences(&into.variables) {
            let [then, otherwise] = [from, &*into].map(|state| *state.variables.get(key).unwrap_or(&self.values.unset));
            *into.variables.entry(key) = Some(self.choose(selector, then, otherwise));
            self.steps += 1;
        }
        self.merge_memory(selector, &from.memory, &mut into.memory);
    }

    /// Nothing is known about what happens next, so a wide formula lets the run reach whatever could follow.
    pub(super) fn unsupported<T>(&mut self) -> Flow<T> {
        if !self.is_wide() {
            return self.abandon();
        }
        let (subject, graph) = (self.subject, self.subject.body.cfg());
        let is_inside = self.calls.contains(&subject.function) && !self.may_recurse();
        let first = if is_inside { self.own_block } else { BlockId(0) };
        for node in Dfs::new(&graph, first.node()).iter(&graph) {
            self.arrive_anywhere_in(BlockId(node.index() as u32));
        }
        self.arrive_at_clauses((0..subject.unit.clauses.len() as u32).map(ClauseId));
        self.may_end();
        Err(Dead)
    }

    pub(super) fn arrive_anywhere_in(&mut self, block: BlockId) {
        self.steps += 1;
        self.arrive(Point::Block(block));
        for step in &self.subject.body.block(block).steps {
            if let Instruction::Probe { probe, .. } = step.instruction {
                self.arrive(Point::Probe(probe));
            }
        }
    }
}
