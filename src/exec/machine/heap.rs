//! `malloc` and its kin. Their stubs hand out an object of the test, or fail.

use super::{Flow, Kind, Machine, Object, Values};
use crate::exec::{Excerpt, HeapFunction, Key, Pointer, PointerRead, Slot, Stub};
use crate::ir::{BinaryOp, Fault, Predicate, Types};
use crate::memory::{Cell, ObjectId, State, Value};

impl<'u> Machine<'_, 'u> {
    pub(super) fn call_heap(
        &mut self,
        function: HeapFunction,
        name: &'u str,
        call: u32,
        arguments: &[Value],
    ) -> Flow<Values> {
        let bits = self.pointer_bits;
        let (old, size) = match (function, arguments) {
            (HeapFunction::Free, [pointer]) => return self.release(pointer).map(|()| Values::new()),
            (HeapFunction::Malloc, [size]) => (None, *size),
            (HeapFunction::Realloc, [pointer, size]) => (Some(pointer), *size),
            (HeapFunction::Calloc, [count, size]) if count.is_plain() && size.is_plain() => {
                let overflows = self.plain_compare(Predicate::UnsignedMulOverflows, bits, *count, *size);
                self.decide(&overflows, None);
                (
                    None,
                    if overflows.bits != 0 {
                        Value::number(1 << (bits - 1))
                    } else {
                        self.plain_binary(BinaryOp::Mul, bits, false, *count, *size)?
                    },
                )
            }
            _ => return self.unsupported(&format!("`{name}` is called with other arguments than the C library's")),
        };
        if !size.is_plain() {
            return self.not_plain(&size);
        }
        let slot = Slot { object: Key::result(name, call), bit_offset: 0, bits: 0 };
        let choice = if self.input.pointers.get(&slot) == Some(&Pointer::Null) { Pointer::Null } else { Pointer::Own };
        let fits = self.is_within(size, bits, 0, self.subject.most_bytes().into());
        self.decide(&fits, Some(crate::exec::Aim::Unpin(self.place.site)));
        let mut pointer = Value::number(0);
        if choice == Pointer::Own && fits.bits != 0 {
            self.pin(&size);
            let id = self.add_object(Object::fixed(Kind::Heap, None, size.bits as u64, 1));
            for at in (0..size.bits as i64).filter(|_| function == HeapFunction::Calloc) {
                *self.memory.cell_mut(id, at) = Cell { state: State::FILLED, ..Cell::default() };
            }
            if let Some(old) = old {
                self.move_content(old, id)?;
            }
            pointer = self.pointer(id, 0);
            self.log_heap_result(name, call, pointer);
        }
        Ok([self.track_pointer(
            PointerRead {
                slot,
                pointee: Types::VOID,
                value: choice,
                bare_pointee: Types::VOID,
                is_restrict: true,
                is_function: false,
            },
            pointer,
        )]
        .into_iter()
        .collect())
    }

    fn log_heap_result(&mut self, name: &'u str, call: u32, pointer: Value) {
        let unit = self.subject.unit;
        let Some(Stub::Function(stub)) = self.logged_call().map(|call| call.stub) else { return };
        let ty = unit.types.signature(unit.function(stub).signature).map_or(Types::VOID, |signature| signature.result);
        let (result, format) = (self.result_object(name, call, ty), self.memory.format);
        if let Some(log) = &mut self.log {
            log.inputs
                .insert(result, Excerpt::all_marked((0..).zip(pointer.cells(format.pointer_size, format.big_endian))));
        }
    }

    fn move_content(&mut self, old: &Value, new: ObjectId) -> Flow {
        if let Some(id) = old.origin.object().filter(|id| self.objects[id.index()].is_live) {
            let (start, wanted) = (self.offset_of(old), self.objects[new.index()].limits.end);
            let size = (self.objects[id.index()].limits.end - start).clamp(0, wanted);
            self.extend(id, start, start + size);
            self.copy_cells((new, 0), (id, start), size);
            if let Some(call) = self.logged_call() {
                call.moved = Some((new, size as u64));
            }
        }
        self.release(old)
    }

    fn release(&mut self, pointer: &Value) -> Flow {
        let Some(id) = pointer.origin.object() else { return Ok(()) };
        let object = &mut self.objects[id.index()];
        match object.kind {
            Kind::Heap if !object.is_live => self.fault(Fault::UseAfterFree, false),
            Kind::Heap if pointer.bits == 0 => {
                object.is_live = false;
                Ok(())
            }
            Kind::Pointee { .. } => Ok(()),
            _ => self.fault(Fault::InvalidArgument, pointer.origin.input().is_some()),
        }
    }
}
