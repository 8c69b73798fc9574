//! Pointer arithmetic, loads, stores and copies.

use super::objects::{Kind, ObjectId};
use super::value::{Span, Value, gcd};
use super::{Executor, Flow};
use crate::exec::semantics;
use crate::ir::{Access, Fault, Hook, Operand};
use crate::term::{Op, Term};
use smallvec::SmallVec;

/// The most places that one access may mean: a write, a read, and a read of a constant table.
const MOST_PLACES: (i128, i128, i128) = (64, 260, 1100);
/// Where there are more, a narrow formula keeps to this many.
const WINDOW: i128 = 24;
const LONGEST_COPY: i64 = 8192;
/// The most bytes that a narrow formula copies when their number is not constant.
const LONGEST_VARIABLE_COPY: i64 = 24;
/// No object is larger, and offsets up to here do not overflow.
const FARTHEST: i128 = 1 << 48;

/// Where an access goes when `condition` holds.
struct Place {
    object: ObjectId,
    condition: Term,
    offsets: Offsets,
}

#[derive(Clone, Copy)]
enum Offsets {
    Listed(Row),
    /// Too many to list.
    Far(Term),
}

/// `count` offsets, which `key` tells apart: it is `first_key` at the first and grows by `key_stride`.
#[derive(Clone, Copy)]
struct Row {
    first: i64,
    stride: i64,
    count: i64,
    key: Term,
    first_key: i128,
    key_stride: i128,
}

impl Row {
    fn offset(&self, position: i64) -> i64 {
        self.first + position * self.stride
    }

    fn key_at(&self, position: i64) -> u128 {
        (self.first_key + i128::from(position) * self.key_stride) as u128
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Read,
    Write,
}

fn size_of(access: &Access) -> u8 {
    access.bits.div_ceil(8) as u8
}

impl Executor<'_, '_> {
    pub(super) fn offset(
        &mut self,
        base: &Operand,
        index: &Operand,
        index_bits: u32,
        scale: u64,
        constant: i64,
    ) -> Value {
        let (base, index, bits) = (self.used(base), self.integer_operand(index, index_bits), self.pointer_bits);
        let index = self.terms.resize(index, index_bits.min(bits), true);
        let (start, width) = (self.bits(base, bits), self.terms.width(index));
        let moved = semantics::offset(&mut self.terms, bits, start, (index, width), scale, constant);
        let mut result = Value::number(moved).into_targets_of(base);
        if base.is_number() {
            return result;
        }
        if self.terms.as_constant(moved).is_none() {
            let (before, range) = (self.span(base), self.guards.range(&self.terms, self.state.guard, index));
            let (scale, constant, varies) =
                (i128::from(scale), i128::from(constant), self.terms.as_constant(index).is_none());
            let [least, most] = [range.signed_min, range.signed_max]
                .map(|index| index.saturating_mul(scale).clamp(-1 << 110, 1 << 110) + constant);
            let index = match before.index {
                Some((index, origin)) if !varies => Some((index, origin + least)),
                _ => (varies && before.stride == 0 && scale > 0).then_some((index, before.low + constant)),
            };
            let stride = gcd(before.stride, if varies { scale } else { 0 });
            result = self
                .values
                .with_span(result, Span { low: before.low + least, high: before.high + most, stride, index });
        }
        if !self.is_wide() {
            self.keep_inside(result);
        }
        result
    }

    /// A test may not even form a pointer outside its object.
    fn keep_inside(&mut self, pointer: Value) {
        for &(object, condition) in self.values.alternatives(pointer).iter() {
            let is_inside = match self.objects[object].bounds.clone() {
                Some(bounds) => {
                    let is_input = matches!(self.objects[object].kind, Kind::Pointee { .. });
                    let first = if is_input && self.span(pointer).index.is_some() { 0 } else { bounds.start };
                    self.lies_within(pointer, first.into(), bounds.end.into())
                }
                None => self.terms.truth(object != ObjectId::NULL),
            };
            let holds = self.implication(condition, is_inside);
            self.require_valid(holds, Fault::OutOfBounds, self.is_made_up(object));
        }
    }

    fn is_made_up(&self, object: ObjectId) -> bool {
        matches!(self.objects[object].kind, Kind::Pointee { .. } | Kind::Anywhere)
    }

    fn implication(&mut self, condition: Term, consequence: Term) -> Term {
        let otherwise = self.terms.not(condition);
        self.terms.or(otherwise, consequence)
    }

    fn lies_within(&mut self, pointer: Value, low: i128, high: i128) -> Term {
        let span = self.span(pointer);
        match span.index {
            _ if low <= span.low && span.high <= high => self.terms.truth(true),
            Some((index, origin)) => {
                let (least, most) = (-(origin - low).div_euclid(span.stride), (high - origin).div_euclid(span.stride));
                let width = self.terms.width(index);
                semantics::within(&mut self.terms, width, index, least, most)
            }
            None => {
                let offset = self.bits(pointer, self.pointer_bits);
                semantics::within(&mut self.terms, self.pointer_bits, offset, low, high)
            }
        }
    }

    /// Checks an access, and gives the places where it is valid. If it is valid anywhere, one of them is meant.
    fn places(&mut self, pointer: Value, offset: i64, size: u8, purpose: Purpose) -> SmallVec<[Place; 1]> {
        let mut places = SmallVec::<[Place; 1]>::new();
        for &(object, condition) in self.values.alternatives(pointer).iter() {
            let elsewhere = self.terms.not(condition);
            match object {
                ObjectId::NULL => self.require_valid(elsewhere, Fault::NullDereference, true),
                ObjectId::UNSET => self.require_valid(elsewhere, Fault::Uninitialised, false),
                ObjectId::NUMBER if !self.is_wide() => self.restrict(elsewhere),
                _ if purpose == Purpose::Write && self.is_read_only(object) => {
                    self.require_valid(elsewhere, Fault::WriteToConstant, false)
                }
                _ => places.extend(self.place(object, condition, pointer, offset, size, purpose)),
            }
        }
        if let [place] = &mut places[..] {
            place.condition = self.terms.truth(true);
        }
        places
    }

    fn place(
        &mut self,
        object: ObjectId,
        condition: Term,
        pointer: Value,
        offset: i64,
        size: u8,
        purpose: Purpose,
    ) -> Option<Place> {
        let (span, offset, bits) = (self.span(pointer), i128::from(offset), self.pointer_bits);
        let (mut low, mut high) = (span.low, span.high);
        let far = |executor: &mut Self, object: ObjectId, start: Term| {
            let offsets = Offsets::Far(executor.terms.with_constant(Op::Add, start, offset as u128));
            Some(Place { object, condition, offsets })
        };
        let start = self.bits(pointer, bits);
        if let Some(bounds) = self.objects[object].bounds.clone() {
            let (least, most) = (i128::from(bounds.start) - offset, i128::from(bounds.end) - i128::from(size) - offset);
            let is_label = self.may_be_absent(object) || matches!(self.objects[object].kind, Kind::Function(_));
            if self.is_wide() && is_label && (low < least || most < high) {
                let address = self.number_for(object, pointer, bits);
                return far(self, ObjectId::NUMBER, address);
            }
            let is_inside = self.lies_within(pointer, least, most);
            let holds = self.implication(condition, is_inside);
            self.require_valid(holds, Fault::OutOfBounds, self.is_made_up(object));
            (low, high) = (low.max(least), high.min(most));
        }
        let stride = span.stride.max(1);
        let aligned = |at: i128| at + (span.low - at).rem_euclid(stride);
        let most = match purpose {
            Purpose::Read if self.is_read_only(object) => MOST_PLACES.2,
            Purpose::Read if !self.is_made_up(object) => MOST_PLACES.1,
            _ => MOST_PLACES.0,
        };
        let (is_long, edge) = ((high - low) / stride >= most, FARTHEST.min(1 << (bits - 1)));
        if self.is_wide() && (is_long || low < -edge || high >= edge || object == ObjectId::NUMBER) {
            return far(self, object, start);
        }
        if is_long {
            low = aligned(low.max(0).min(high));
            high = high.min(low + (WINDOW - 1) * stride);
            let is_near = self.lies_within(pointer, low, high);
            let holds = self.implication(condition, is_near);
            self.restrict(holds);
        }
        let low = Some(aligned(low)).filter(|&low| low <= high)?;
        let (key, first_key, key_stride) = match span.index {
            Some((index, origin)) => (index, (low - origin) / stride, 1),
            None => (start, low, stride),
        };
        let (first, count) = ((low + offset) as i64, ((high - low) / stride + 1) as i64);
        if first < 0 && self.is_wide() {
            self.note_step_back(object);
        }
        let row = Row { first, stride: stride as i64, count, key, first_key, key_stride };
        Some(Place { object, condition, offsets: Offsets::Listed(row) })
    }

    pub(super) fn load(&mut self, access: &Access) -> Value {
        let (pointer, size) = (self.used(&access.address), size_of(access));
        if (access.is_hooked || access.is_volatile) && self.is_wide() {
            return self.load_volatile(pointer, access);
        }
        if access.is_hooked && pointer.is_number() {
            return self.call_hook(Hook::RegisterRead, access.bits);
        }
        let value = self.load_from(pointer, access.offset, size, access.is_pointer);
        if access.bits.is_multiple_of(8) { value } else { Value::number(self.integer(value, access.bits)) }
    }

    /// The object has changed to any value, which a plain read will see too.
    fn load_volatile(&mut self, pointer: Value, access: &Access) -> Value {
        let value = self.fresh(u32::from(size_of(access)) * 8);
        for place in self.places(pointer, access.offset, size_of(access), Purpose::Read) {
            if !self.is_read_only(place.object) {
                self.write_place(&place, size_of(access), value);
            }
        }
        Value::number(self.bits(value, access.bits))
    }

    pub(super) fn load_from(&mut self, pointer: Value, offset: i64, size: u8, is_pointer: bool) -> Value {
        let mut result = None;
        for Place { object, condition, offsets } in self.places(pointer, offset, size, Purpose::Read) {
            self.objects.touch(object);
            let content = self.content(object);
            let value = match offsets {
                Offsets::Listed(row) => self.select(&row, 0, row.count, &mut |executor, at| {
                    executor.read(object, &content, at, size, is_pointer)
                }),
                Offsets::Far(at) => {
                    let known = self.layers.far_reads.entry((object, content.version, at, size));
                    *known.or_insert_with(|| Value::number(self.terms.variable(u32::from(size) * 8)))
                }
            };
            result = Some(result.map_or(value, |other| self.choose(condition, value, other)));
        }
        result.unwrap_or_else(|| self.fresh(u32::from(size) * 8))
    }

    /// A search tree over the positions from `start` to before `end`, so that a range of keys gives a range of values.
    fn select(&mut self, row: &Row, start: i64, end: i64, read: &mut dyn FnMut(&mut Self, i64) -> Value) -> Value {
        self.steps += 1;
        if end - start == 1 {
            return read(self, row.offset(start));
        }
        let middle = start.midpoint(end);
        let (below, above) = (self.select(row, start, middle, read), self.select(row, middle, end, read));
        if below == above {
            return below;
        }
        let is_below = self.terms.with_constant(Op::Slt, row.key, row.key_at(middle));
        self.choose(is_below, below, above)
    }

    pub(super) fn store(&mut self, source: &Operand, access: &Access) {
        let (pointer, mut value) = (self.used(&access.address), self.value(source));
        // Bytes of a struct may be copied before they are set, but a variable may not.
        let is_variable = matches!(source, Operand::Register(register) if register.0 < self.frame.variables);
        if !self.is_wide() && (is_variable || (self.calls.is_empty() && self.has_scalar_result())) {
            value = self.require_set(value);
        }
        if !(access.is_hooked && pointer.is_number()) {
            self.store_to(pointer, access.offset, size_of(access), value);
        } else if self.is_wide() {
            self.expose(value);
            match self.terms.as_constant(pointer.bits) {
                Some(_) => self.forget_what_may_be_registers(),
                None => self.store_to(pointer, access.offset, size_of(access), value),
            }
        }
    }

    fn has_scalar_result(&self) -> bool {
        let result = self.subject.harness.body.locals.last().and_then(|local| local.ty);
        result.is_some_and(|ty| self.subject.unit.types.is_scalar(ty))
    }

    pub(super) fn store_to(&mut self, pointer: Value, offset: i64, size: u8, value: Value) {
        let places = self.places(pointer, offset, size, Purpose::Write);
        if self.is_wide() {
            self.expose(value);
            places.iter().for_each(|place| self.forget_aliases(place.object));
        }
        places.iter().for_each(|place| self.write_place(place, size, value));
    }

    fn write_place(&mut self, place: &Place, size: u8, value: Value) {
        let (object, value) = (place.object, self.in_size(value, size));
        let is_certain = self.terms.as_constant(place.condition) == Some(1);
        match place.offsets {
            Offsets::Far(at) => {
                self.forget(object);
                if is_certain {
                    self.layers.far_reads.insert((object, self.content(object).version, at, size), value);
                }
            }
            Offsets::Listed(row) if row.count == 1 && is_certain => self.write(object, row.first, size, value),
            Offsets::Listed(row) => {
                for position in 0..row.count {
                    let (at, mut is_here) = (row.offset(position), place.condition);
                    if row.count > 1 {
                        let matches = self.terms.with_constant(Op::Eq, row.key, row.key_at(position));
                        is_here = self.terms.and(is_here, matches);
                    }
                    let old = self.read(object, &self.content(object), at, size, self.values.is_pointer(value));
                    let new = self.choose(is_here, value, old);
                    self.write(object, at, size, new);
                    self.steps += 2;
                }
            }
        }
    }

    pub(super) fn copy_memory(&mut self, destination: Value, source: Value, size: Term) -> Flow {
        let Some(length) = self.transfer_length(destination, size)? else { return Ok(()) };
        let sample = self.values.alternatives(source).last().map(|entry| entry.0).filter(|object| object.is_real());
        let (first, is_variable) =
            (self.span(source).low.clamp(0, FARTHEST) as i64, self.terms.as_constant(size).is_none());
        let (mut parts, mut at) = (Vec::new(), 0);
        while at < length {
            let natural = sample.filter(|_| !is_variable).map_or(1, |object| self.natural_size(object, first + at));
            let part = i64::from(natural).min(length - at) as u8;
            parts.push((at, part, self.load_from(source, at, part, false)));
            at += i64::from(part);
            if self.size() > self.limits.size {
                return self.give_up();
            }
        }
        self.store_parts(destination, size, parts)
    }

    pub(super) fn fill_memory(&mut self, destination: &Operand, byte: &Operand, size: &Operand) -> Flow {
        let (destination, byte) = (self.used(destination), self.integer_operand(byte, 8));
        let size = self.integer_operand(size, self.pointer_bits);
        if let [(object, _)] = self.values.alternatives(destination)[..]
            && self.terms.as_constant(destination.bits) == Some(0)
            && let Some(bounds) = &self.objects[object].bounds
            && self.terms.as_constant(size) == Some(bounds.end as u128)
            && self.objects[object].kind == Kind::Local
        {
            self.forget_aliases(object);
            self.fill(object, byte);
            return Ok(());
        }
        let Some(length) = self.transfer_length(destination, size)? else { return Ok(()) };
        self.store_parts(destination, size, (0..length).map(|at| (at, 1, Value::number(byte))).collect())
    }

    /// How many bytes to transfer one by one. With `None` the destination has been overwritten with any.
    fn transfer_length(&mut self, destination: Value, size: Term) -> Flow<Option<i64>> {
        match self.terms.as_constant(size) {
            Some(length) if length <= LONGEST_COPY as u128 => Ok(Some(length as i64)),
            _ if self.is_wide() => {
                self.overwrite(destination);
                Ok(None)
            }
            Some(_) => self.abandon(),
            None => {
                let start = self.span(destination).low.max(0);
                let objects = self.values.alternatives(destination);
                let ends = objects.iter().filter_map(|entry| self.objects[entry.0].bounds.as_ref());
                let length =
                    ends.map(|bounds| i128::from(bounds.end) - start).fold(LONGEST_VARIABLE_COPY.into(), i128::min);
                let length = length.max(0).min(self.terms.range(size).unsigned_max as i128);
                let is_short = self.terms.with_constant(Op::Ule, size, length as u128);
                self.restrict(is_short);
                Ok(Some(length as i64))
            }
        }
    }

    fn store_parts(&mut self, destination: Value, size: Term, parts: Vec<(i64, u8, Value)>) -> Flow {
        for (at, part, mut value) in parts {
            let is_past_end = self.terms.with_constant(Op::Ule, size, at as u128);
            if self.terms.as_constant(is_past_end).is_none() {
                let old = self.load_from(destination, at, part, false);
                value = self.choose(is_past_end, old, value);
            }
            self.store_to(destination, at, part, value);
            self.steps += 2;
            if self.size() > self.limits.size {
                return self.give_up();
            }
        }
        Ok(())
    }
}
