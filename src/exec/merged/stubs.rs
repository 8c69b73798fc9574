//! Calls that a stub answers: what a test can make it do, and what any function in its place could do.

use super::calls::Results;
use super::inputs::{Meaning, Step, Way};
use super::memory::Output;
use super::objects::{Kind, ObjectId};
use super::value::Value;
use super::{Assumption, Dead, Executor, Flow};
use crate::exec::harness::SLACK;
use crate::exec::{HeapFunction, Shape, Stub};
use crate::ir::{
    Call, Class, Convention, FunctionId, GlobalPart, Hook, Passing, Qualifier, Signature, Symbol, TypeId, Types,
};
use crate::term::Op;
use std::collections::BTreeSet;

/// What the C library lets return twice.
const RETURNS_TWICE: [&str; 5] = ["setjmp", "sigsetjmp", "savectx", "vfork", "getcontext"];

impl<'u> Executor<'_, 'u> {
    pub(super) fn call_stub(&mut self, stub: Stub<'u>, call: &Call, arguments: &[Value]) -> Flow<Results> {
        let unit = self.subject.unit;
        let (id, name, ty) = match stub {
            Stub::Function(id) => (Some(id), unit.function(id).name.as_str(), unit.function(id).signature),
            Stub::Callback { signature, name } => (None, name, signature),
        };
        let Some((convention, signature)) = call.shape.convention(&unit.types, ty).zip(unit.types.signature(ty)) else {
            return self.unsupported();
        };
        let is_pure = id.is_some_and(|id| unit.function(id).is_pure);
        let results = match id.filter(|_| self.is_wide()) {
            Some(_) if RETURNS_TWICE.contains(&name.trim_start_matches('_')) => return self.unsupported(),
            Some(id) => self.call_any(id, signature, &convention, call, arguments),
            None => {
                let happens = self.guards.term(self.state.guard);
                let way = self.inputs.call(name, id.is_none().then_some(ty), happens, is_pure);
                if let Some(function) = id.and_then(|id| self.subject.heap_function(id)) {
                    return self.call_heap(function, way, arguments);
                }
                if !is_pure {
                    self.write_outputs(way, id, signature, &convention, arguments);
                }
                self.scripted_results(way, signature.result, &convention, call, arguments)?
            }
        };
        if id.is_some_and(|id| unit.function(id).never_returns) {
            self.finish();
            return Err(Dead);
        }
        // An error handler is seldom declared `noreturn`, and a stub ends a loop that has no exit.
        match convention.result {
            _ if is_pure || !self.is_wide() => {}
            None => self.finish(),
            Some(_) => self.departures.push(self.requirements.len()),
        }
        Ok(results)
    }

    pub(super) fn call_hook(&mut self, hook: Hook, bits: u32) -> Value {
        if self.is_wide() {
            return self.fresh(bits);
        }
        let way = self.inputs.call(hook.name(), None, self.guards.term(self.state.guard), false);
        Value::number(self.inputs.variable(&mut self.terms, way, 0, bits.min(64), Meaning::Scalar(Some(0))))
    }

    /// The arguments that are declared as pointers: the parameter's number, the pointee and the argument's position.
    fn pointer_arguments(&self, signature: &Signature, convention: &Convention) -> Vec<(usize, TypeId, usize)> {
        let pointer = |(index, (passing, &ty)): (usize, (&Passing, &TypeId))| match passing {
            Passing::Scalar(at) => Some((index, self.subject.unit.types.pointee(ty)?, *at)),
            _ => None,
        };
        convention.parameters.iter().zip(&signature.parameters).enumerate().filter_map(pointer).collect()
    }

    fn call_any(
        &mut self,
        id: FunctionId,
        signature: &Signature,
        convention: &Convention,
        call: &Call,
        arguments: &[Value],
    ) -> Results {
        let (subject, function) = (self.subject, self.subject.unit.function(id));
        let pointers = self.pointer_arguments(signature, convention);
        let is_const = |at: usize| {
            pointers.iter().any(|entry| entry.2 == at && subject.unit.types.has_qualifier(entry.1, Qualifier::Const))
        };
        for (at, &argument) in arguments.iter().enumerate() {
            if !is_const(at) {
                self.expose(argument);
            } else if !argument.is_number() {
                self.assumptions.insert(Assumption::ConstArguments);
                let targets = self.values.alternatives(argument);
                targets.iter().filter(|target| target.0.is_real()).for_each(|target| self.objects.lend(target.0));
            }
        }
        if let Some(Passing::Indirect(at)) = convention.result {
            self.overwrite(arguments[at]);
        }
        if self.objects.has_exposed_function && !function.is_pure {
            return self.sum_up(BTreeSet::new(), call, arguments);
        }
        if !function.is_pure {
            self.assumptions.insert(Assumption::NoCallsBack);
            self.change_what_is_visible(id);
            let written = arguments.iter().enumerate().filter(|&(at, _)| !is_const(at));
            let pieces = &call.shape.arguments;
            written
                .filter(|&(at, _)| pieces[at].class == Class::Pointer)
                .for_each(|(_, &pointer)| self.overwrite_given(pointer));
        }
        call.shape.results.iter().map(|piece| self.fresh(piece.bits)).collect()
    }

    fn overwrite_given(&mut self, pointer: Value) {
        if !(pointer.is_number() && self.terms.as_constant(pointer.bits).is_some()) {
            self.overwrite(pointer);
        }
    }

    fn change_what_is_visible(&mut self, stub: FunctionId) {
        let (subject, address_taken) = (self.subject, self.address_taken());
        let (effects, is_defined) = (subject.declared_effects(stub), subject.unit.function(stub).body.is_some());
        if effects.is_some() || !self.objects.protected.is_empty() {
            self.assumptions.insert(Assumption::ModifiesLists);
        }
        self.forget_where(|executor, id| {
            let object = &executor.objects[id];
            match object.kind {
                _ if object.is_handed_over => true,
                Kind::Global(global) if effects.is_some() || subject.protection(global).is_some() => false,
                Kind::Global(global) => {
                    subject.stub_may_change(global, is_defined) || address_taken.contains(&Symbol::Global(global))
                }
                _ => !executor.is_private(id),
            }
        });
        effects.into_iter().flatten().for_each(|part| self.write_effect(part, None));
    }

    fn write_effect(&mut self, part: &GlobalPart, call: Option<Way>) {
        let object = self.object_of(Symbol::Global(part.global));
        let way = call.map(|call| self.inputs.add(Step::Effect(call, part.global)));
        let (bytes, shape) = (part.offset as i64..(part.offset + part.size) as i64, self.objects[object].shape);
        self.forget_aliases(object);
        self.write_output(object, Output { bytes, shape, origin: 0, way });
    }

    /// Lets a test's stub write what it can without meddling.
    fn write_outputs(
        &mut self,
        call: Way,
        id: Option<FunctionId>,
        signature: &Signature,
        convention: &Convention,
        arguments: &[Value],
    ) {
        let (subject, types) = (self.subject, &self.subject.unit.types);
        for (index, pointee, at) in self.pointer_arguments(signature, convention) {
            let (span, targets) = (self.span(arguments[at]), self.values.alternatives(arguments[at]));
            let mut objects = targets.iter().map(|target| target.0).filter(|object| object.is_real());
            let (Some(id), None, 0) = (objects.next(), objects.next(), span.stride) else { continue };
            let (object, start) = (&self.objects[id], span.low as i64);
            let Some(bounds) = object.bounds.clone().filter(|bounds| bounds.contains(&start)) else { continue };
            let is_shared = matches!(object.kind, Kind::Pointee { .. } | Kind::Global(_));
            let rest = if matches!(object.kind, Kind::Pointee { .. }) { 0 } else { (bounds.end - start) as u64 };
            let (ty, size) = object.shape.designated(types, start, pointee, rest);
            let is_opaque = types.size(pointee).is_none() && types.bare(pointee) != Types::VOID;
            let is_fixed = self.is_read_only(id) || self.objects.protected.iter().any(|entry| entry.1 == id);
            if !is_opaque
                && !is_fixed
                && !types.has_qualifier(pointee, Qualifier::Const)
                && (!is_shared || types.is_scalar(ty))
            {
                let way = Some(self.inputs.add(Step::Output(call, index)));
                let shape = Shape { repeats: true, ..Shape::single(Default::default(), ty) };
                self.write_output(
                    id,
                    Output { bytes: start..bounds.end.min(start + size as i64), shape, origin: start, way },
                );
            }
        }
        let effects = id.and_then(|id| subject.declared_effects(id)).into_iter().flatten();
        effects.filter(|part| subject.is_input(part.global)).for_each(|part| self.write_effect(part, Some(call)));
    }

    fn scripted_results(
        &mut self,
        way: Way,
        ty: TypeId,
        convention: &Convention,
        call: &Call,
        arguments: &[Value],
    ) -> Flow<Results> {
        let Some(passing) = &convention.result else { return Ok(Results::new()) };
        let size = self.subject.unit.types.size(ty).unwrap_or(0);
        let object = self.objects.add(Kind::Given { is_parameter: false }, Some(ty), Some(size + SLACK));
        self.objects[object].way = Some(way);
        let result = self.pointer(object, 0);
        let offsets = match passing {
            Passing::Scalar(_) => &[0][..],
            Passing::Pieces(_, offsets) => offsets,
            Passing::Indirect(at) => {
                let size = self.terms.constant(self.pointer_bits, size.into());
                self.copy_memory(arguments[*at], result, size)?;
                &[]
            }
        };
        let read = |(&at, piece): (&u64, &crate::ir::Piece)| {
            self.load_from(result, at as i64, piece.bits.div_ceil(8) as u8, piece.class == Class::Pointer)
        };
        Ok(offsets.iter().zip(&call.shape.results).map(read).collect())
    }

    fn call_heap(&mut self, function: HeapFunction, way: Way, arguments: &[Value]) -> Flow<Results> {
        let sizes: Vec<_> = arguments.iter().map(|&argument| self.bits(argument, self.pointer_bits)).collect();
        let size = match (function, &sizes[..]) {
            (HeapFunction::Free, _) => return Ok(Results::new()),
            (HeapFunction::Malloc, &[size]) => size,
            (HeapFunction::Calloc, &[count, size]) => self.terms.binary(Op::Mul, count, size),
            _ => return self.abandon(),
        };
        let object: ObjectId = self.add_block(size);
        if function == HeapFunction::Calloc {
            let zero = self.terms.constant(8, 0);
            self.fill(object, zero);
        }
        let is_null = self.inputs.variable(&mut self.terms, way, 0, 1, Meaning::IsNull { is_kept: true });
        let pointer = self.pointer(object, 0);
        Ok(vec![self.or_null(is_null, pointer)])
    }
}
