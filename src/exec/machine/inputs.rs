//! Fills memory when it is first read: from an initialiser, from the test's inputs, or with nothing.

use super::{Kind, Machine, Object, symbolic, terms_of};
use crate::exec::semantics::{self, Numbers};
use crate::exec::{Excerpt, Group, Pointer, PointerRead, Read, Slot, SlotKind, Target, TypedSlot};
use crate::ir::{CType, GlobalId, Qualifier, Storage, Symbol, TypeId, Types};
use crate::memory::{Cell, ObjectId, Origin, State, Value};
use crate::term::{Term, Terms, Unary, mask};
use smallvec::SmallVec;
use std::ops::Range;

/// Where no pointer is chosen, a chain ends after this many objects of one type, or of any.
const DEFAULT_CHAIN: (usize, usize) = (2, 10);
/// A stub's pointer results are null from this call on, so that a loop over them ends.
const DEFAULT_FRESH_RESULTS: u32 = 8;

pub(super) type Cells = SmallVec<[Cell; 16]>;

/// New content for the bytes of a group, and the ranges of bits in which it differs from the old.
pub(super) struct Supplied {
    pub cells: Cells,
    pub changed: SmallVec<[Range<i64>; 2]>,
}

impl<'u> Machine<'_, 'u> {
    /// Makes the cells ready to be read. `is_pointer` says that they are loaded as one.
    pub(super) fn prepare(&mut self, id: ObjectId, bytes: Range<i64>, is_pointer: bool) {
        self.objects[id.index()].is_touched = true;
        for at in bytes.clone() {
            if !self.memory.cell(id, at).state.has(State::FILLED) {
                self.fill(id, at, is_pointer && at == bytes.start);
            }
            if self.memory.cell(id, at).state.has(State::OFFERED) {
                self.take_offer(id, at, is_pointer && at == bytes.start);
            }
        }
    }

    pub(super) fn fill(&mut self, id: ObjectId, at: i64, is_pointer: bool) {
        let object = &self.objects[id.index()];
        let (kind, shape) = (object.kind, object.shape);
        let global = match kind {
            Kind::Global(global) if self.subject.is_input(global) => Some(global),
            Kind::Global(global) => {
                let cell = self.initial_cell(global, at);
                return self.put(id, at, cell);
            }
            Kind::Parameter(_) | Kind::Pointee { .. } | Kind::StubResult { .. } => None,
            Kind::VariadicArea => return self.put(id, at, Cell { origin: Origin::UNKNOWN, ..Cell::uninitialised() }),
            _ => return self.put(id, at, Cell::uninitialised()),
        };
        let mut group = shape.group(self.subject.unit, at, is_pointer);
        let is_split = group.bytes.clone().any(|byte| self.memory.cell(id, byte).state.has(State::FILLED));
        if is_split && group.slots.iter().any(|slot| slot.kind == SlotKind::Pointer) {
            group = Group { bytes: at..at + 1, slots: SmallVec::new() };
        }
        let reset: Cells = group
            .bytes
            .clone()
            .map(|byte| global.map_or(Cell::default(), |global| self.initial_cell(global, byte)))
            .collect();
        let supplied = self.supply(id, &group, &reset, true);
        if let Some(global) = global.filter(|_| !supplied.changed.is_empty()) {
            self.run.needs_rewrite |= matches!(self.subject.unit.global(global).storage, Storage::LocalStatic { .. });
        }
        for (byte, &cell) in group.bytes.zip(&supplied.cells) {
            if !self.memory.cell(id, byte).state.has(State::FILLED) {
                self.put(id, byte, cell);
                if let Some(log) = &mut self.log {
                    log.inputs.entry(id).or_insert_with(Excerpt::default).cells.insert(byte, cell);
                }
            }
        }
        if let Some(log) = &mut self.log {
            log.inputs.entry(id).or_default().marked.extend(supplied.changed);
        }
    }

    fn put(&mut self, id: ObjectId, at: i64, cell: Cell) {
        let place = self.memory.cell_mut(id, at);
        *place = Cell { state: place.state.with(State::FILLED), ..cell };
    }

    fn initial_cell(&mut self, global: GlobalId, at: i64) -> Cell {
        let (image, format) = (&self.subject.unit.global(global).initial, self.memory.format);
        let cell = Cell::number(image.bytes.get(at as usize).copied().unwrap_or(0));
        let before = &image.addresses[..image.addresses.partition_point(|address| address.0 as i64 <= at)];
        let Some(&(start, symbol)) =
            before.last().filter(|address| at < (address.0 as usize + format.pointer_size) as i64)
        else {
            return cell;
        };
        let index = (at - start as i64) as usize;
        let part = if format.big_endian { format.pointer_size - 1 - index } else { index } as u8;
        Cell { origin: Origin::of(self.object_of(symbol)), part, ..cell }
    }

    /// Puts the test's values for a group of slots over `old`. `is_initial` is false for a stub's output.
    pub(super) fn supply(&mut self, holder: ObjectId, group: &Group<'u>, old: &[Cell], is_initial: bool) -> Supplied {
        let mut supplied = Supplied { cells: old.into(), changed: SmallVec::new() };
        for typed in &group.slots {
            let (start, format) = (typed.slot.bit_offset, self.memory.format);
            let (bits, has_changed) = if typed.kind == SlotKind::Pointer {
                let before = Value::assemble(old, format, terms_of(&mut self.tracer));
                let pointer = self.pointer_input(holder, typed, before, is_initial);
                supplied.cells = pointer.cells(old.len(), format.big_endian).collect();
                (self.pointer_bits, !old.iter().zip(&supplied.cells).all(|(old, new)| old.same_content(new)))
            } else {
                (typed.slot.bits, self.supply_scalar(typed, group.bytes.start, &mut supplied.cells))
            };
            if has_changed {
                supplied.changed.push(start..start + i64::from(bits));
            }
        }
        supplied
    }

    fn supply_scalar(&mut self, typed: &TypedSlot, start: i64, cells: &mut [Cell]) -> bool {
        if cells.iter().any(|cell| cell.origin.object().is_some()) {
            return false;
        }
        let (big_endian, bits) = (self.memory.format.big_endian, typed.slot.bits);
        let overlaps: SmallVec<[_; 16]> = (0..cells.len())
            .filter_map(|index| Some((index, typed.overlap(start + index as i64, big_endian)?)))
            .collect();
        let (mut default, mut was_defined) = (0, true);
        for &(index, (in_value, in_byte, count)) in &overlaps {
            default |= (u128::from(cells[index].byte >> in_byte) & mask(count)) << in_value;
            was_defined &= u128::from(cells[index].undefined >> in_byte) & mask(count) == 0;
        }
        let value = self.scalar_input(typed, if was_defined { default } else { 0 });
        if bits as usize == 8 * cells.len() {
            let size = cells.len();
            cells.iter_mut().zip(value.cells(size, big_endian)).for_each(|(place, cell)| *place = cell);
            return !was_defined || value.bits != default;
        }
        for (index, (in_value, in_byte, count)) in overlaps {
            let (cell, field) =
                (if !typed.is_bit_field { Cell::default() } else { cells[index] }, (mask(count) << in_byte) as u8);
            let term = value.term.zip(terms_of(&mut self.tracer)).map(|(term, terms)| {
                let part = terms.unary(Unary::Extract { low: in_value, width: count }, term);
                let byte = cell.term_or_constant(terms);
                splice(terms, byte, part, in_byte)
            });
            let byte = cell.byte & !field | ((value.bits >> in_value) << in_byte) as u8 & field;
            cells[index] = Cell { term, undefined: cell.undefined & !field, ..Cell::number(byte) };
        }
        !was_defined || value.bits != default
    }

    pub(super) fn scalar_input(&mut self, typed: &TypedSlot, default: u128) -> Value {
        let value = self.input.scalars.get(&typed.slot).map_or(default, |value| value & mask(typed.slot.bits));
        self.run.reads.push(Read { slot: typed.slot, kind: typed.kind, ty: typed.ty, value, default });
        let term = self.tracer.as_deref_mut().map(|tracer| {
            let variable = tracer.variable(typed.slot);
            self.trace.model.set(variable, value);
            typed.stored(&mut tracer.terms, variable)
        });
        Value { term, ..Value::number(typed.stored(&mut Numbers, value)) }
    }

    fn pointer_input(&mut self, holder: ObjectId, typed: &TypedSlot<'u>, before: Value, is_initial: bool) -> Value {
        let (types, slot) = (&self.subject.unit.types, typed.slot);
        let pointee = types.pointee(typed.ty).unwrap_or(Types::VOID);
        let is_kept = before.undefined == 0 && (before.origin.object().is_some() || before.bits != 0 || !is_initial);
        let choice = self
            .input
            .pointers
            .get(&slot)
            .copied()
            .or_else(|| (!is_kept).then(|| self.default_pointer(holder, pointee)));
        let value = match choice {
            None => before,
            Some(Pointer::Null) => Value::number(0),
            Some(Pointer::Fixed(address)) => Value::number(u128::from(address) & mask(self.pointer_bits)),
            Some(Pointer::Number) => self.address_input(slot),
            Some(Pointer::Own) if types.signature(pointee).is_some() => {
                let name = typed.member.unwrap_or_else(|| self.name_of(holder));
                let id = self.callback_object(types.bare(pointee), name);
                self.pointer(id, 0)
            }
            Some(Pointer::Own) => {
                let id = self.pointee_object(slot.pointee(), pointee, holder, typed.member);
                self.pointer(id, 0)
            }
            Some(Pointer::Into { target, offset }) => {
                let id = match target {
                    Target::Pointee { key, ty } => self.pointee_object(key, ty, holder, typed.member),
                    Target::Global(global) => self.object_of(Symbol::Global(global)),
                    Target::Function(function) => self.object_of(Symbol::Function(function)),
                };
                self.pointer(id, offset)
            }
        };
        let may_move = matches!(choice, Some(Pointer::Into { .. })) || (choice.is_none() && is_initial);
        let value = if may_move { self.moved(value, slot, pointee) } else { value };
        let present = match value.origin.object().map(|id| self.target(id)) {
            None if value.bits == 0 => Pointer::Null,
            None => Pointer::Fixed(value.bits as u64),
            Some(target) => target
                .map_or(Pointer::Fixed(u64::MAX), |target| Pointer::Into { target, offset: self.offset_of(&value) }),
        };
        self.track_pointer(
            PointerRead {
                slot,
                pointee,
                value: choice.unwrap_or(present),
                bare_pointee: types.bare(pointee),
                is_function: types.signature(pointee).is_some(),
                is_restrict: types.has_qualifier(typed.ty, Qualifier::Restrict),
            },
            value,
        )
    }

    fn address_input(&mut self, slot: Slot) -> Value {
        let (bits, kind) = (self.pointer_bits, SlotKind::Integer { is_signed: false });
        let typed = TypedSlot { slot: Slot { bits, ..slot }, kind, ty: Types::VOID, member: None, is_bit_field: false };
        self.scalar_input(&typed, 1 << (bits.min(32) - 2))
    }

    pub(super) fn track_pointer(&mut self, read: PointerRead, value: Value) -> Value {
        self.trace.is_partial = true;
        self.pointer_starts.push(self.offset_of(&value));
        self.run.pointer_reads.push(read);
        Value { origin: value.origin.with_input(self.pointer_starts.len() - 1), ..value }
    }

    /// A pointer into an array that it does not have to itself can point to any element.
    fn moved(&mut self, pointer: Value, slot: Slot, pointee: TypeId) -> Value {
        let (types, bits) = (&self.subject.unit.types, self.pointer_bits);
        let Some(id) = pointer.origin.object().filter(|&id| self.target(id).is_some()) else { return pointer };
        let object = &self.objects[id.index()];
        let pointee = match *types.resolved(pointee) {
            CType::Array { element, count: None | Some(0) } => element,
            _ => pointee,
        };
        let (limits, stride) = (object.limits.clone(), types.size(pointee).unwrap_or(1).max(1));
        let start = self.offset_of(&pointer).clamp(limits.start, limits.end);
        let in_array = match object.kind {
            Kind::Pointee { .. } => {
                types.bare(object.shape.ty) == types.bare(pointee)
                    || types.is_scalar(pointee)
                    || types.size(object.shape.ty).is_none()
                    || types
                        .designated(
                            object.shape.ty,
                            (start - object.shape.element_start(types, start)).max(0) as u64,
                            pointee,
                        )
                        .is_some_and(|(_, size)| size > stride)
            }
            Kind::Global(global) => {
                // A linker symbol is declared as a single object, but starts a region.
                let may_be_region = matches!(self.subject.unit.global(global).storage, Storage::Undefined { .. })
                    && types.is_scalar(object.shape.ty);
                types
                    .designated(object.shape.ty, start.min(limits.end - 1).max(0) as u64 / stride * stride, pointee)
                    .is_some_and(|(element, _)| {
                        types.size(element) == Some(stride) && (may_be_region || limits.end as u64 > stride)
                    })
            }
            _ => false,
        };
        let typed = TypedSlot {
            slot: slot.index(),
            kind: SlotKind::Integer { is_signed: true },
            ty: Types::VOID,
            member: None,
            is_bit_field: false,
        };
        let mut index = if in_array { self.scalar_input(&typed, 0) } else { Value::number(0) };
        let is_inside = self.is_within(
            index,
            Slot::INDEX_BITS,
            (-((start - limits.start) / stride as i64)).into(),
            ((limits.end - start) / stride as i64).into(),
        );
        match is_inside.bits {
            0 => index = Value::number(0),
            _ => self.decide(&is_inside, None),
        }
        let start = start as u128 & mask(bits);
        let term = index.term.zip(terms_of(&mut self.tracer)).and_then(|(index, terms)| {
            let start = terms.constant(bits, start);
            let term = semantics::offset(terms, bits, start, (index, Slot::INDEX_BITS), stride, 0);
            symbolic(terms, term)
        });
        term.into_iter().for_each(|term| self.note_stride(term, stride));
        let pointer = Value {
            bits: semantics::offset(&mut Numbers, bits, start, (index.bits, Slot::INDEX_BITS), stride, 0),
            term,
            ..pointer
        };
        let at = self.offset_of(&pointer);
        self.extend(id, at, at);
        pointer
    }

    fn default_pointer(&self, holder: ObjectId, pointee: TypeId) -> Pointer {
        let types = &self.subject.unit.types;
        let chain = std::iter::successors(Some(&self.objects[holder.index()]), |object| match object.kind {
            Kind::Pointee { holder, .. } => Some(&self.objects[holder.index()]),
            _ => None,
        });
        let (mut same, mut all) = (0, 0);
        for object in chain {
            same += usize::from(types.bare(object.shape.ty) == types.bare(pointee) && !types.is_byte_like(pointee));
            all += if matches!(object.kind, Kind::StubResult { call: DEFAULT_FRESH_RESULTS.., .. }) {
                DEFAULT_CHAIN.1
            } else {
                1
            };
        }
        if same >= DEFAULT_CHAIN.0 || all >= DEFAULT_CHAIN.1 { Pointer::Null } else { Pointer::Own }
    }

    fn callback_object(&mut self, signature: TypeId, name: &'u str) -> ObjectId {
        let kind = Kind::Callback { signature, name };
        match self.objects.iter().position(|object| object.kind == kind) {
            Some(index) => ObjectId(index as u32),
            None => self.add_object(Object { is_read_only: true, ..Object::fixed(kind, None, 0, 1) }),
        }
    }

    fn name_of(&self, id: ObjectId) -> &'u str {
        let unit = self.subject.unit;
        match self.objects[id.index()].kind {
            Kind::Parameter(index) => {
                unit.function(self.subject.function).parameter_names.get(index).map_or("function", String::as_str)
            }
            Kind::Global(global) => &unit.global(global).name,
            Kind::Pointee { holder, member } => member.unwrap_or_else(|| self.name_of(holder)),
            _ => "function",
        }
    }
}

/// `byte` with `part` in place of its bits from `low` up.
fn splice(terms: &mut Terms, byte: Term, part: Term, low: u32) -> Term {
    let (mut result, high) = (part, low + terms.width(part));
    if low > 0 {
        let below = terms.unary(Unary::Extract { low: 0, width: low }, byte);
        result = terms.concat(result, below);
    }
    if high < 8 {
        let above = terms.unary(Unary::Extract { low: high, width: 8 - high }, byte);
        result = terms.concat(above, result);
    }
    result
}
