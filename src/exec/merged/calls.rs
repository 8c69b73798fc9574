//! Inlines calls to defined functions. A wide formula sums up those that it cannot inline.

use super::objects::{Kind, ObjectId};
use super::value::Value;
use super::{Assumption, Executor, Flow, Frame, State};
use crate::exec::{Stub, direct_callees};
use crate::ir::{Body, Call, Class, FunctionId, FunctionKind, Hook, Instruction, Operand, Piece, Role, Symbol};
use std::collections::BTreeSet;

const MOST_NESTED_CALLS: usize = 40;

/// The most nested calls, and the most instructions of a callee, that a terse formula inlines.
const BRIEF: (usize, usize) = (4, 40);

pub type Results = Vec<Value>;

fn is_brief(body: &Body, nesting: usize) -> bool {
    nesting < BRIEF.0 && body.steps().nth(BRIEF.1).is_none()
}

impl<'m, 'u> Executor<'m, 'u> {
    pub(super) fn call(&mut self, call: &'m Call) -> Flow {
        let mut arguments = Vec::with_capacity(call.arguments.len());
        for (argument, piece) in call.arguments.iter().zip(&call.shape.arguments) {
            let is_checked = piece.role == Role::Whole && !self.is_wide();
            arguments.push(if is_checked { self.used(argument) } else { self.value(argument) });
        }
        let results = match call.callee {
            Operand::Address(Symbol::Function(id), 0) => self.call_function(id, call, &arguments, true)?,
            _ => self.call_pointer(call, &arguments)?,
        };
        if results.len() < call.results.len() {
            return self.unsupported();
        }
        call.results.iter().zip(results).for_each(|(&register, value)| self.assign(register, value));
        Ok(())
    }

    fn call_pointer(&mut self, call: &'m Call, arguments: &[Value]) -> Flow<Results> {
        let pointer = self.used(&call.callee);
        let mut targets = self.values.alternatives(pointer).to_vec();
        if let Some(is_null) = self.values.condition(pointer, ObjectId::NULL) {
            let holds = self.terms.not(is_null);
            self.require_valid(holds, crate::ir::Fault::NullDereference, true);
            targets.retain(|target| target.0 != ObjectId::NULL);
        }
        match targets[..] {
            [] => return self.call_object(ObjectId::NUMBER, call, arguments),
            [(object, _)] => return self.call_object(object, call, arguments),
            _ => {}
        }
        // The first target also takes the runs with a null pointer, so that the conditions leave nothing out.
        let others = self.any(&targets[1..].iter().map(|target| target.1).collect::<Vec<_>>());
        targets[0].1 = self.terms.not(others);
        let (before, mut after) = (std::mem::take(&mut self.state), Vec::new());
        let guards: Vec<_> =
            targets.iter().map(|target| self.guards.child(&mut self.terms, before.guard, target.1, None)).collect();
        for (&(object, _), guard) in targets.iter().zip(guards) {
            self.state = State { guard, ..before.clone() };
            let results = self.call_object(object, call, arguments).and_then(|results| {
                match results.len() < call.results.len() {
                    true => self.unsupported(),
                    false => Ok(results),
                }
            });
            if let Ok(results) = results {
                self.set_variables(&results);
                after.push(std::mem::take(&mut self.state));
            }
        }
        self.join(after)?;
        Ok(self.take_results(call.results.len(), before.variables))
    }

    fn call_object(&mut self, object: ObjectId, call: &'m Call, arguments: &[Value]) -> Flow<Results> {
        match self.objects[object].kind {
            Kind::Function(id) => self.call_function(id, call, arguments, false),
            Kind::Callback { signature, name } => self.call_stub(Stub::Callback { signature, name }, call, arguments),
            _ if self.is_wide() => {
                self.assumptions.insert(Assumption::NoCallsBack);
                Ok(self.sum_up(BTreeSet::new(), call, arguments))
            }
            _ => self.abandon(),
        }
    }

    fn call_function(&mut self, id: FunctionId, call: &'m Call, arguments: &[Value], is_direct: bool) -> Flow<Results> {
        let (subject, function) = (self.subject, self.subject.unit.function(id));
        let nesting = self.calls.iter().filter(|&&active| active == id).count();
        let is_entry = id == subject.function && nesting == 0;
        let is_replaceable =
            is_direct && !is_entry && matches!(function.kind, FunctionKind::Defined | FunctionKind::Included);
        let Some(body) = subject.body_of(id).filter(|_| !(is_replaceable && subject.stubbed.contains(&id))) else {
            if function.kind == FunctionKind::Hook(Hook::Assembly) {
                return Ok(call.shape.results.iter().map(|piece| self.call_hook(Hook::Assembly, piece.bits)).collect());
            }
            return self.call_stub(Stub::Function(id), call, arguments);
        };
        let agree = |declared: &[Piece], given: &[Piece]| declared.iter().zip(given).all(|(a, b)| a.bits == b.bits);
        if arguments.len() < body.parameters.len()
            || !agree(&function.shape.arguments, &call.shape.arguments)
            || !agree(&function.shape.results, &call.shape.results)
        {
            return self.unsupported();
        }
        let most_nesting = if self.is_wide() { 0 } else { self.limits.rounds.ilog2() as usize / 2 + 1 };
        let is_optional = !is_entry && id != subject.harness.entry;
        if self.is_wide() && is_optional && function.is_weak {
            return Ok(self.sum_up(BTreeSet::from([id]), call, arguments));
        }
        if self.is_wide() && function.kind == FunctionKind::Library {
            self.assumptions.insert(Assumption::Library);
            if function.shape.results.iter().any(|piece| piece.class == Class::Float) {
                self.forget_errno();
            }
        }
        let room = self.limits.size / 5 * 4 - subject.body.blocks.len().min(self.limits.size / 2);
        let is_crowded = is_optional
            && function.kind != FunctionKind::Checker
            && (self.size() > room || self.is_terse && !is_brief(body, self.calls.len()));
        if nesting <= most_nesting && self.calls.len() < MOST_NESTED_CALLS && !is_crowded {
            return self.inline(id, body, call, arguments);
        }
        self.is_cut |= is_crowded || !self.is_wide();
        if self.is_wide() { Ok(self.sum_up(BTreeSet::from([id]), call, arguments)) } else { self.abandon() }
    }

    fn inline(&mut self, id: FunctionId, body: &'m Body, call: &Call, arguments: &[Value]) -> Flow<Results> {
        let first_local = self.objects.count();
        for local in &body.locals {
            self.objects.add(Kind::Local, local.ty, Some(local.size));
        }
        let mut parameters = arguments.to_vec();
        for (parameter, piece) in parameters.iter_mut().zip(&call.shape.arguments) {
            if let Role::Copied { size } = piece.role {
                let copy = self.objects.add(Kind::Local, None, Some(size));
                let (copy, size) = (self.pointer(copy, 0), self.terms.constant(self.pointer_bits, size.into()));
                self.copy_memory(copy, *parameter, size)?;
                *parameter = copy;
            }
        }
        parameters[body.parameters.len()..].iter().for_each(|&variadic| self.expose(variadic));
        let frame = Frame {
            function: Some(id),
            variables: body.variables,
            temporaries: vec![None; (body.registers - body.variables) as usize],
            first_local,
            in_annotation: self.in_annotation && id != self.subject.function,
            ..Frame::default()
        };
        let caller = (std::mem::replace(&mut self.frame, frame), std::mem::take(&mut self.state.variables));
        let place = (self.location, self.in_annotation, self.own_block);
        body.parameters.iter().zip(parameters).for_each(|(&register, value)| self.assign(register, value));
        self.calls.push(id);
        let outcome = self.run_body(body);
        self.calls.pop();
        (self.frame, (self.location, self.in_annotation, self.own_block)) = (caller.0, place);
        outcome?;
        let locals = first_local..first_local + body.locals.len() as u32;
        locals.clone().for_each(|local| self.state.memory.remove(local.into()));
        self.objects.shared.retain(|object| !locals.contains(&object.0));
        Ok(self.take_results(self.subject.unit.function(id).shape.results.len(), caller.1))
    }

    /// Takes the results from the state, and gives it back the caller's variables.
    fn take_results(&mut self, count: usize, variables: super::Trie<Value>) -> Results {
        let results = std::mem::replace(&mut self.state.variables, variables);
        (0..count as u64).map(|index| *results.get(index).unwrap_or(&self.values.unset)).collect()
    }

    fn functions_behind_pointers(&mut self) -> BTreeSet<FunctionId> {
        let function = |symbol: &Symbol| if let Symbol::Function(id) = symbol { Some(*id) } else { None };
        self.address_taken().iter().filter_map(function).collect()
    }

    /// The functions, and all that they may call.
    pub(super) fn may_run(&mut self, functions: BTreeSet<FunctionId>) -> BTreeSet<FunctionId> {
        let (mut pending, mut all) = (Vec::from_iter(functions), BTreeSet::new());
        pending.extend(self.functions_behind_pointers());
        while let Some(id) = pending.pop() {
            if let Some(body) = self.subject.body_of(id).filter(|_| all.insert(id)) {
                self.overhead += body.blocks.len() / 2;
                pending.extend(direct_callees(body));
            }
        }
        all
    }

    /// Stands for a call to any of the functions, or to one whose address is taken. Unless the callee is known
    /// better, it may change all that is not private to its callers.
    pub(super) fn sum_up(&mut self, functions: BTreeSet<FunctionId>, call: &Call, arguments: &[Value]) -> Results {
        let subject = self.subject;
        arguments.iter().for_each(|&argument| self.expose(argument));
        let summary = self.callee_summary(&call.callee);
        match &summary.writes {
            Some(globals) => globals.iter().for_each(|&global| {
                let object = self.object_of(Symbol::Global(global));
                self.forget_aliases(object);
                self.forget(object);
            }),
            None => self.forget_where(|executor, id| !executor.is_private(id) || executor.objects[id].is_exposed),
        }
        if summary.writes.is_some() || summary.result.is_some() {
            self.assumptions.insert(Assumption::ValidAccesses);
        }
        if subject.unit.functions.iter().any(|function| function.contract.is_some()) {
            self.arrive_within(functions);
        }
        self.may_end();
        call.shape.results.iter().map(|piece| self.one_of(summary.result.as_ref(), piece.bits)).collect()
    }

    /// The formula covers a nested call of the function like any other, unless only the outer one has a contract to keep.
    fn arrive_within(&mut self, functions: BTreeSet<FunctionId>) {
        let (subject, functions) = (self.subject, self.may_run(functions));
        let steps = functions.iter().filter_map(|&id| subject.body_of(id)).flat_map(Body::steps);
        let clause = |instruction: &Instruction| {
            if let Instruction::Clause { clause, .. } = instruction { Some(*clause) } else { None }
        };
        self.arrive_at_clauses(steps.filter_map(|step| clause(&step.instruction)));
        if functions.contains(&subject.function) {
            subject.body.block_ids().for_each(|block| self.arrive_anywhere_in(block));
        }
    }
}
