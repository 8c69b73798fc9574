//! Calls to defined functions, and the choice between them and stubs.

use super::access::Purpose;
use super::{Flow, Frame, Kind, Machine, Object, Values, terms_of};
use crate::exec::{Ending, Stub};
use crate::ir::{Body, Call, Fault, FunctionId, FunctionKind, Hook, Operand, Role, Symbol};
use crate::memory::{Origin, Value};

const MOST_NESTED_CALLS: u32 = 120;

impl<'m, 'u> Machine<'m, 'u> {
    pub(super) fn call(&mut self, call: &'m Call) -> Flow {
        let arguments: Values = call.arguments.iter().map(|argument| self.value(argument)).collect();
        let is_unset = |(value, piece): (&Value, &crate::ir::Piece)| {
            piece.role == Role::Whole && value.undefined & 1 != 0 && value.origin != Origin::UNKNOWN
        };
        if arguments.iter().zip(&call.shape.arguments).any(is_unset) {
            return self.fault(Fault::Uninitialised, false);
        }
        self.check_object_count()?;
        let results = match self.callee(&call.callee)? {
            Stub::Function(id) => match self.subject.body_of(id) {
                Some(body) if !self.is_replaced(id, &call.callee) => self.call_defined(id, body, call, &arguments)?,
                _ if self.subject.unit.function(id).kind == FunctionKind::Hook(Hook::Assembly) => {
                    let bits = call.shape.results.first().map_or(0, |piece| piece.bits);
                    [self.call_hook(Hook::Assembly, &[], bits)?].into_iter().collect()
                }
                _ => self.call_stub(Stub::Function(id), call, &arguments)?,
            },
            callback => self.call_stub(callback, call, &arguments)?,
        };
        if results.len() < call.results.len() {
            return self.unsupported("a function is called with another result type than it has");
        }
        for (register, value) in call.results.iter().zip(results) {
            self.registers[self.frame.base + register.index()] = value;
        }
        Ok(())
    }

    fn callee(&mut self, callee: &Operand) -> Flow<Stub<'u>> {
        if let Operand::Address(Symbol::Function(id), 0) = callee {
            return Ok(Stub::Function(*id));
        }
        let pointer = self.value(callee);
        match pointer.origin.object().map(|id| self.objects[id.index()].kind) {
            _ if pointer.undefined != 0 => self.not_plain(&pointer),
            Some(Kind::Function(id)) if pointer.bits == 0 => Ok(Stub::Function(id)),
            Some(Kind::Callback { signature, name }) => Ok(Stub::Callback { signature, name }),
            Some(_) => self.unsupported("the code calls a pointer that is not declared as a function pointer"),
            None => self
                .require_not_null(&pointer)
                .and_then(|()| self.unsupported("the code calls a number that may be any address")),
        }
    }

    /// Only direct calls by the unit's own code can be redirected.
    fn is_replaced(&mut self, id: FunctionId, callee: &Operand) -> bool {
        let kind = self.subject.unit.function(id).kind;
        let is_entry = id == self.subject.function && self.frame.activations == 0;
        if is_entry
            || !matches!(callee, Operand::Address(..))
            || !matches!(kind, FunctionKind::Defined | FunctionKind::Included)
        {
            return false;
        }
        if self.subject.stubbed.contains(&id) {
            return true;
        }
        let entry = (id, self.input.liberties.stubbed.contains(&id));
        if !self.run.callees.contains(&entry) {
            self.run.callees.push(entry);
        }
        entry.1
    }

    fn call_defined(&mut self, id: FunctionId, body: &'m Body, call: &Call, arguments: &[Value]) -> Flow<Values> {
        let shape = &self.subject.unit.function(id).shape;
        let agree = |declared: &[crate::ir::Piece], given: &[crate::ir::Piece]| {
            declared.iter().zip(given).all(|(a, b)| a.bits == b.bits)
        };
        if arguments.len() < body.parameters.len()
            || !agree(&shape.arguments, &call.shape.arguments)
            || !agree(&shape.results, &call.shape.results)
        {
            return self.unsupported("a function is called with other types than it has");
        }
        if self.frame.depth >= MOST_NESTED_CALLS {
            return self.stop(Ending::Bound("nested calls"));
        }
        let (caller, place) = (self.frame, self.place);
        let mut frame = Frame {
            base: self.registers.len(),
            first_local: self.objects.len() as u32,
            variables: body.variables,
            depth: caller.depth + 1,
            activations: caller.activations + u32::from(id == self.subject.function),
            variadic_area: None,
            in_annotation: place.in_annotation && id != self.subject.function,
        };
        for local in &body.locals {
            self.add_object(Object::fixed(Kind::Local, local.ty, local.size, local.align));
        }
        self.registers.resize(frame.base + body.registers as usize, Value::UNINITIALISED);
        for ((register, argument), piece) in body.parameters.iter().zip(arguments).zip(&call.shape.arguments) {
            self.registers[frame.base + register.index()] = match piece.role {
                Role::Copied { size } => self.private_copy(argument, size)?,
                _ => *argument,
            };
        }
        if arguments.len() > body.parameters.len() {
            frame.variadic_area = Some(self.variadic_area(call, arguments, body.parameters.len())?);
        }
        self.frame = frame;
        let results = self.execute(Some(id), body);
        self.release_locals(frame.first_local, &results);
        self.registers.truncate(frame.base);
        self.frame = caller;
        // The harness and a checker go on in the block where the function under test returned.
        self.place = super::Place {
            own_block: if caller.activations == 0 { self.place.own_block } else { place.own_block },
            ..place
        };
        results
    }

    fn private_copy(&mut self, address: &Value, size: u64) -> Flow<Value> {
        self.pin(address);
        let source = self.resolve(address, 0, size, 1, Purpose::Read)?;
        let copy = self.add_object(Object::fixed(Kind::Local, None, size, 64));
        self.copy_cells((copy, 0), source, size as i64);
        Ok(self.pointer(copy, 0))
    }

    /// Lays the variadic arguments out as they would lie on the stack.
    fn variadic_area(&mut self, call: &Call, arguments: &[Value], first: usize) -> Flow<crate::memory::ObjectId> {
        let (layout, big_endian) = (&self.subject.unit.machine.va_list, self.memory.format.big_endian);
        let area = self.add_object(Object::fixed(Kind::VariadicArea, None, 0, 64));
        let (mut end, mut begin) = (0u64, 0);
        // The named ones count too: they decide where a wide argument is padded.
        for (position, (argument, piece)) in arguments.iter().zip(&call.shape.arguments).enumerate() {
            let size = if let Role::Copied { size } = piece.role { size } else { piece.bits.div_ceil(8).into() };
            let align = if matches!(piece.role, Role::Copied { .. }) {
                layout.slot
            } else {
                size.next_power_of_two().min(layout.max_align)
            };
            let start = end.next_multiple_of(align.max(layout.slot));
            end = start + size.next_multiple_of(layout.slot);
            if position < first {
                begin = end as i64;
            } else if matches!(piece.role, Role::Copied { .. }) {
                let source = self.resolve(argument, 0, size, 1, Purpose::Read)?;
                self.copy_cells((area, start as i64), source, size as i64);
            } else {
                self.memory.store(
                    area,
                    if big_endian { end - size } else { start } as i64,
                    piece.bits,
                    *argument,
                    terms_of(&mut self.tracer),
                );
            }
        }
        let object = &mut self.objects[area.index()];
        (object.limits, object.extent) = (begin..end as i64, begin..end as i64);
        if self.frame.depth == 0 && !layout.exhausted.is_empty() {
            self.int_arguments = Some(area);
        }
        Ok(area)
    }

    pub(super) fn va_start(&mut self, list: &Operand) -> Flow {
        let (list, layout) = (self.value(list), &self.subject.unit.machine.va_list);
        let area =
            self.frame.variadic_area.unwrap_or_else(|| self.add_object(Object::fixed(Kind::VariadicArea, None, 0, 64)));
        let fields = layout.exhausted.iter().map(|&(offset, bits, value)| (offset, bits, Value::number(value.into())));
        self.trace.is_partial = true;
        let first = self.pointer(area, self.objects[area.index()].limits.start);
        for (offset, bits, value) in fields.chain([(layout.area_pointer, self.pointer_bits, first)]) {
            let (id, at) = self.resolve(&list, offset as i64, (bits / 8).into(), 1, Purpose::Write)?;
            self.memory.store(id, at, bits, value, None);
        }
        Ok(())
    }
}
