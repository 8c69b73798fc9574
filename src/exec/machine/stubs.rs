//! Calls that a stub answers: undefined functions, callbacks, replaced functions and hooks.

use super::access::Purpose;
use super::{Flow, Kind, Machine, Object, Values};
use crate::exec::harness::SLACK;
use crate::exec::{CallRecord, Ending, Excerpt, Key, Slot, SlotKind, Stub, TypedSlot};
use crate::ir::{CType, Call, Class, Convention, Hook, Passing, Signature, TypeId, Types};
use crate::memory::{ObjectId, State, Value};
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

impl<'u> Machine<'_, 'u> {
    pub(super) fn call_stub(&mut self, stub: Stub<'u>, call: &Call, arguments: &[Value]) -> Flow<Values> {
        let unit = self.subject.unit;
        let (id, name, signature) = match stub {
            Stub::Function(id) => (Some(id), unit.function(id).name.as_str(), unit.function(id).signature),
            Stub::Callback { signature, name } => (None, name, signature),
        };
        let (Some(convention), Some(signature)) =
            (call.shape.convention(&unit.types, signature), unit.types.signature(signature))
        else {
            return self.unsupported(&format!("`{name}` is called with other types than it is declared with"));
        };
        let function = id.map(|id| unit.function(id));
        let is_pure = function.is_some_and(|function| function.is_pure);
        // An optimiser may merge calls of a pure function, so they all give the same result.
        let number = self.begin_call(stub, arguments)? * u32::from(!is_pure);
        let key = Key::result(name, number);
        self.trace.is_partial |= is_pure;
        self.digest_call(arguments);
        self.run.needs_rewrite |= function.is_some_and(|function| function.body.is_some());
        if self.log.is_some() {
            self.log_arguments(signature, &convention, call, arguments)?;
        }
        let heap_function = id.and_then(|id| self.subject.heap_function(id));
        if heap_function.is_none() {
            self.hand_over_pointees(key, signature, &convention, (&call.shape.arguments, arguments), is_pure);
        }
        if signature.is_variadic && !is_pure {
            let first = convention.variadic_from;
            self.hand_over_variadic(
                key,
                signature.parameters.len(),
                &call.shape.arguments[first..],
                &arguments[first..],
            );
        }
        let (block, is_handler) =
            (self.place.own_block, convention.result.is_none() && !is_pure && heap_function.is_none());
        if is_handler && self.run.handlers.len() < 64 && !self.run.handlers.iter().any(|known| known.0 == block) {
            self.run.handlers.push((block, self.run.stub_calls));
        }
        if !is_pure && heap_function.is_none() {
            self.leave_if_due()?;
        }
        let ends_endless_loop = self.endless_rounds > self.input.extra_rounds + 1 && !is_pure;
        if function.is_some_and(|function| function.never_returns) || ends_endless_loop {
            return self.stop(Ending::Left);
        }
        if let Some(heap_function) = heap_function {
            return self.call_heap(heap_function, name, number, arguments);
        }
        if !is_pure {
            self.offer_globals(key, id);
        }
        let Some(passing) = &convention.result else { return Ok(Values::new()) };
        let result = self.result_object(name, number, signature.result);
        self.objects[result.index()].is_pure_result = is_pure;
        let offsets = match passing {
            Passing::Scalar(_) => &[0][..],
            Passing::Pieces(_, offsets) => offsets,
            Passing::Indirect(at) => {
                let size = unit.types.size(signature.result).unwrap_or(0);
                let destination = self.resolve(&arguments[*at], 0, size, 1, Purpose::Write)?;
                self.copy_cells(destination, (result, 0), size as i64);
                &[]
            }
        };
        Ok(offsets
            .iter()
            .zip(&call.shape.results)
            .map(|(&at, piece)| self.read(result, at as i64, piece.bits, piece.class == Class::Pointer))
            .collect())
    }

    fn leave_if_due(&mut self) -> Flow {
        if self.input.leaves_at.is_none_or(|call| self.run.stub_calls < call) {
            return Ok(());
        }
        (self.run.meddled, self.run.is_cut_short) = (true, true);
        self.stop(Ending::Left)
    }

    fn digest_call(&mut self, arguments: &[Value]) {
        arguments.iter().for_each(|argument| self.digest(argument));
        let known = arguments.iter().filter(|argument| argument.undefined == 0).map(|argument| argument.bits);
        self.call_digest = known.fold(FxBuildHasher.hash_one((self.call_digest, arguments.len())), |digest, bits| {
            FxBuildHasher.hash_one((digest, bits))
        });
    }

    /// Counts and logs a call, and returns the number of its answer.
    fn begin_call(&mut self, stub: Stub<'u>, arguments: &[Value]) -> Flow<u32> {
        let number = self.count_call(stub, arguments)?;
        self.spend(20)?;
        if let Some(log) = &mut self.log {
            log.calls.push(CallRecord {
                stub,
                arguments: Vec::new(),
                variadic: Vec::new(),
                contents: Vec::new(),
                members: Vec::new(),
                result: None,
                effects: Vec::new(),
                moved: None,
            });
        }
        Ok(number)
    }

    pub(super) fn logged_call(&mut self) -> Option<&mut CallRecord<'u>> {
        self.log.as_mut()?.calls.last_mut()
    }

    pub(super) fn result_object(&mut self, stub: &'u str, call: u32, ty: TypeId) -> ObjectId {
        let mut object = Object::fixed(
            Kind::StubResult { stub, call },
            Some(ty),
            self.subject.unit.types.size(ty).unwrap_or(0) + SLACK,
            64,
        );
        object.shape.key = Key::result(stub, call);
        let id = self.add_object(object);
        if let Some(call) = self.logged_call() {
            call.result = Some(id);
        }
        id
    }

    fn log_arguments(
        &mut self,
        signature: &Signature,
        convention: &Convention,
        call: &Call,
        arguments: &[Value],
    ) -> Flow {
        let (types, big_endian) = (&self.subject.unit.types, self.memory.format.big_endian);
        for (passing, &ty) in convention.parameters.iter().zip(&signature.parameters) {
            let size = types.size(ty).unwrap_or(0);
            let cells = |at: usize, offset: u64, size: u32| {
                (offset as i64..).zip(arguments[at].cells(size as usize, big_endian))
            };
            let piece_size = |at: usize| call.shape.arguments[at].bits.div_ceil(8);
            let excerpt = match passing {
                Passing::Scalar(at)
                    if u64::from(piece_size(*at)) > size && matches!(types.resolved(ty), CType::Float { .. }) =>
                {
                    Excerpt::default()
                }
                Passing::Scalar(at) => Excerpt::all_marked(cells(*at, 0, piece_size(*at).min(size as u32))),
                Passing::Pieces(range, offsets) => Excerpt::all_marked(
                    range.clone().zip(offsets).flat_map(|(at, &offset)| cells(at, offset, piece_size(at))),
                ),
                Passing::Indirect(at) => {
                    let (id, start) = self.resolve(&arguments[*at], 0, size, 1, Purpose::Read)?;
                    self.excerpt(id, start..start + size as i64, State::FILLED)
                }
            };
            if let Some(call) = self.logged_call() {
                call.arguments.push(excerpt);
            }
        }
        Ok(())
    }

    /// The cells in `state` that no stub may yet turn out to have changed, counted from the first byte.
    pub(super) fn excerpt(&self, id: ObjectId, bytes: std::ops::Range<i64>, state: State) -> Excerpt {
        let cells = bytes.clone().map(|at| (at - bytes.start, *self.memory.cell(id, at)));
        Excerpt::all_marked(cells.filter(|(_, cell)| cell.state.has(state) && cell.state.is_ready()))
    }

    /// Returns the low `result_bits` of what the hook's stub gives.
    pub(super) fn call_hook(&mut self, hook: Hook, arguments: &[Value], result_bits: u32) -> Flow<Value> {
        let unit = self.subject.unit;
        let Some((id, signature)) =
            self.subject.hook(hook).and_then(|id| Some((id, unit.types.signature(unit.function(id).signature)?)))
        else {
            return self.unsupported("the unit cannot be rewritten");
        };
        let (number, big_endian) = (self.begin_call(Stub::Function(id), arguments)?, self.memory.format.big_endian);
        self.run.needs_rewrite |= hook != Hook::EndlessRound;
        self.digest_call(arguments);
        if let Some(call) = self.logged_call() {
            for (argument, &ty) in arguments.iter().zip(&signature.parameters) {
                call.arguments.push(Excerpt::all_marked(
                    (0..).zip(argument.cells(unit.types.size(ty).unwrap_or(0) as usize, big_endian)),
                ));
            }
        }
        if hook != Hook::EndlessRound {
            self.leave_if_due()?;
        }
        if result_bits == 0 {
            return Ok(Value::default());
        }
        let slot = Slot { object: Key::result(hook.name(), number), bit_offset: 0, bits: result_bits.min(64) };
        let typed = TypedSlot {
            slot,
            kind: SlotKind::Integer { is_signed: false },
            ty: Types::VOID,
            member: None,
            is_bit_field: false,
        };
        let value = self.scalar_input(&typed, 0);
        if self.log.is_some() && value.bits != 0 {
            let result = self.result_object(hook.name(), number, signature.result);
            self.log.iter_mut().for_each(|log| {
                drop(log.inputs.insert(result, Excerpt::all_marked((0..).zip(value.cells(8, big_endian)))))
            });
        }
        Ok(value)
    }

    pub(super) fn before_volatile_read(&mut self, id: ObjectId, at: i64, size: u64, is_volatile: bool) -> Flow {
        self.trace.is_partial = true;
        self.run.reads_volatile |= is_volatile;
        if self.input.liberties.volatiles_change {
            self.call_hook(Hook::VolatileRead, &[], 0)?;
            let hook = self.subject.hook(Hook::VolatileRead).map(Stub::Function);
            let number = hook.map_or(0, |hook| self.calls.count_of(hook));
            let object = &self.objects[id.index()];
            if is_volatile && !object.is_read_only && !object.is_protected {
                self.offer_volatile(Key::result(Hook::VolatileRead.name(), number), id, at..at + size as i64);
            }
        }
        Ok(())
    }

    /// After enough rounds the next stub call leaves the loop. If a round passes without one, the hook does.
    pub(super) fn endless_round(&mut self) -> Flow {
        (self.run.entered_endless_loop, self.trace.is_partial) = (true, true);
        self.call_hook(Hook::EndlessRound, &[], 0)?;
        self.endless_rounds += 1;
        if self.endless_rounds > self.input.extra_rounds + 2 {
            self.run.needs_rewrite = true;
            return self.stop(Ending::Left);
        }
        Ok(())
    }
}
