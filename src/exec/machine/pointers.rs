//! Arithmetic and comparison on pointers, and the other choices for pointer inputs that they suggest.

use super::{Flow, Kind, Machine, symbolic};
use crate::exec::semantics::{self, Numbers};
use crate::exec::{Hint, Pointer, Target};
use crate::ir::{BinaryOp, Fault, Operand, Predicate, Storage};
use crate::memory::{ObjectId, Origin, Value};
use crate::term::{Term, mask, to_signed};

const MOST_HINTS: usize = 96;
/// The largest alignment that a test gives an object because the code looks at its address.
const MOST_ALIGNMENT: u128 = 256;

impl Machine<'_, '_> {
    pub(super) fn offset(
        &mut self,
        base: &Operand,
        index: &Operand,
        index_bits: u32,
        scale: u64,
        constant: i64,
    ) -> Flow<Value> {
        let (is_constant, bits) = (matches!(index, Operand::Constant(_)), self.pointer_bits);
        let (base, index) = (self.value(base), self.plain(index)?);
        if base.undefined != 0 {
            return self.not_plain(&base);
        }
        let moved = semantics::offset(&mut Numbers, bits, base.bits, (index.bits, index_bits), scale, constant);
        let term = self.terms_for(&[&base, &index]).and_then(|terms| {
            let (base, index) = (base.term_or_constant(terms, bits), index.term_or_constant(terms, index_bits));
            let term = semantics::offset(terms, bits, base, (index, index_bits), scale, constant);
            symbolic(terms, term)
        });
        let result = Value { bits: moved, term, ..base };
        if let Some(term) = term {
            let stride =
                gcd(base.term.map_or(0, |term| self.stride(term)), if index.term.is_some() { scale } else { 0 });
            self.note_stride(term, stride);
        }
        let Some(id) = base.origin.object() else {
            self.require_not_null(&base)?;
            return Ok(result);
        };
        if !is_constant && self.wrapped == Some(to_signed(index.bits, index_bits)) {
            let is_forward = self.is_within(index, index_bits, 0, (mask(index_bits) >> 1) as i128);
            self.require(is_forward, Fault::OutOfBounds, true)?;
        }
        let (object, start) = (&self.objects[id.index()], i128::from(self.offset_of(&base)));
        let is_made_up = object.is_made_up() || base.origin.input().is_some();
        // Whether an index is signed is not in the bitcode, and a huge unsigned one is no way back.
        let goes_back = is_constant || self.negated == Some(to_signed(index.bits, index_bits));
        let low = if goes_back {
            object.limits.start.into()
        } else {
            start.min(object.extent.start.into()).max(object.limits.start.into())
        };
        let (high, step) = (i128::from(object.limits.end), i128::from(scale.max(1)));
        let (least, most) = (low - start - i128::from(constant), high - start - i128::from(constant));
        if base.term.is_none() {
            let stays = self.is_within(index, index_bits, -(-least).div_euclid(step), most.div_euclid(step));
            self.require(stays, Fault::OutOfBounds, is_made_up)?;
        } else {
            let reach = (high - low + i128::from(constant).abs()) / step;
            let is_small = self.is_within(index, index_bits, -reach, reach);
            self.require(is_small, Fault::OutOfBounds, is_made_up)?;
            let stays = self.is_within(result, bits, low, high);
            self.require(stays, Fault::OutOfBounds, is_made_up)?;
        }
        let at = self.offset_of(&result);
        self.extend(id, at, at);
        Ok(result)
    }

    #[inline]
    pub(super) fn extend(&mut self, id: ObjectId, start: i64, end: i64) {
        let extent = &mut self.objects[id.index()].extent;
        *extent = extent.start.min(start)..extent.end.max(end);
    }

    /// The bit that says `low <= value <= high`.
    #[inline]
    pub(super) fn is_within(&mut self, value: Value, bits: u32, low: i128, high: i128) -> Value {
        let term = value.term.zip(self.terms_for(&[&value])).and_then(|(term, terms)| {
            let holds = semantics::within(terms, bits, term, low, high);
            symbolic(terms, holds)
        });
        Value { term, ..Value::number((low..=high).contains(&to_signed(value.bits, bits)).into()) }
    }

    pub(super) fn stride(&self, offset: Term) -> u64 {
        self.tracer.as_ref().and_then(|tracer| tracer.strides.get(&offset).copied()).unwrap_or(1)
    }

    pub(super) fn note_stride(&mut self, offset: Term, stride: u64) {
        if let Some(tracer) = &mut self.tracer {
            tracer.strides.insert(offset, stride.max(1));
        }
    }

    /// For an address that points into no object.
    pub(super) fn require_not_null(&mut self, address: &Value) -> Flow {
        self.require_address(address, false)
    }

    /// Null is made up where it comes from an input, or `may_be_scripted`.
    pub(super) fn require_address(&mut self, address: &Value, may_be_scripted: bool) -> Flow {
        let is_set = self.plain_compare(Predicate::NotEqual, self.pointer_bits, *address, Value::number(0));
        if is_set.bits == 0 {
            self.run.repair = address.origin.input().map(|index| (self.run.pointer_reads[index].slot, Pointer::Own));
        }
        self.require(
            is_set,
            Fault::NullDereference,
            may_be_scripted || address.origin != Origin::NONE || address.term.is_some(),
        )
    }

    pub(super) fn pointer_compare(&mut self, predicate: Predicate, left: Value, right: Value) -> Flow<Value> {
        let is_equality = matches!(predicate, Predicate::Equal | Predicate::NotEqual);
        let (first, second) = (left.origin.object(), right.origin.object());
        if first == second {
            if first.is_none() {
                self.latest_null = left;
            }
            if first.is_none() && !is_equality {
                self.suggest_number(&left);
                self.suggest_number(&right);
            }
            if is_equality {
                self.suggest_parting(&left);
                self.suggest_parting(&right);
            }
            // Offsets may be negative.
            let predicate = match predicate {
                Predicate::UnsignedLess if first.is_some() => Predicate::SignedLess,
                Predicate::UnsignedLessOrEqual if first.is_some() => Predicate::SignedLessOrEqual,
                other => other,
            };
            return Ok(self.plain_compare(predicate, self.pointer_bits, left, right));
        }
        self.suggest_meeting(&left, &right);
        self.suggest_meeting(&right, &left);
        let is_null = |value: &Value| value.is_plain() && value.bits == 0;
        match predicate {
            _ if is_equality => Ok(Value::number((predicate == Predicate::NotEqual).into())),
            Predicate::UnsignedLess | Predicate::UnsignedLessOrEqual if is_null(&left) || is_null(&right) => {
                Ok(Value::number(is_null(&left).into()))
            }
            _ => {
                if first.is_none() || second.is_none() {
                    self.suggest_number(if first.is_some() { &left } else { &right });
                }
                self.unrelated(&left, &right)
            }
        }
    }

    fn unrelated<T>(&mut self, left: &Value, right: &Value) -> Flow<T> {
        // The pointer that was read later moves, so that what is known about the other stays true.
        let (earlier, later) = if left.origin.input() < right.origin.input() { (left, right) } else { (right, left) };
        let joined = |from: &Value, to: &Value| self.meeting(from, to).filter(|_| to.origin.object().is_some());
        self.run.repair = joined(later, earlier).or_else(|| joined(earlier, later));
        self.fault(Fault::UnrelatedPointers, true)
    }

    /// At least one operand came from a pointer.
    pub(super) fn pointer_binary(&mut self, op: BinaryOp, bits: u32, left: Value, right: Value) -> Flow<Value> {
        let (pointer, number) = if left.origin.object().is_some() { (left, right) } else { (right, left) };
        let as_pointer = |offset: Value| Value { origin: pointer.origin, ..offset };
        match op {
            BinaryOp::Sub if left.origin.object() == right.origin.object() => {
                self.plain_binary(op, bits, false, left, right)
            }
            BinaryOp::Sub if !number.is_plain() || number.origin.input().is_some() => self.unrelated(&left, &right),
            _ if !number.is_plain() => Ok(Value::unknown(bits)),
            BinaryOp::Add => self.plain_binary(op, bits, false, left, right).map(as_pointer),
            BinaryOp::Sub if right.is_plain() => self.plain_binary(op, bits, false, left, right).map(as_pointer),
            BinaryOp::And if self.aligns(&pointer, number.bits) => self.masked_address(bits, pointer, number),
            BinaryOp::And if self.aligns(&pointer, !number.bits & mask(bits)) => {
                let dropped = self.masked_address(bits, pointer, Value::number(!number.bits & mask(bits)))?;
                self.plain_binary(BinaryOp::Sub, bits, false, pointer, dropped).map(as_pointer)
            }
            BinaryOp::UnsignedRem
                if right.is_plain() && right.bits.is_power_of_two() && self.aligns(&pointer, right.bits - 1) =>
            {
                self.masked_address(bits, pointer, Value::number(right.bits - 1))
            }
            _ => {
                self.suggest_number(&pointer);
                Ok(Value::unknown(bits))
            }
        }
    }

    /// Whether the address bits in `low_mask` are known. Our own objects are aligned as needed.
    fn aligns(&mut self, pointer: &Value, low_mask: u128) -> bool {
        let Some(id) = pointer.origin.object().filter(|_| low_mask < MOST_ALIGNMENT) else { return false };
        let (object, needed) = (&mut self.objects[id.index()], (low_mask as u64 + 1).next_power_of_two());
        if matches!(object.kind, Kind::Pointee { .. } | Kind::Heap) {
            (object.align, object.needs_alignment) = (object.align.max(needed), true);
            if let (Some(index), Some(target)) = (pointer.origin.input(), self.target(id)) {
                self.suggest(index, Pointer::Into { target, offset: self.pointer_starts[index] + 1 });
            }
        }
        self.objects[id.index()].align >= needed
    }

    fn masked_address(&mut self, bits: u32, pointer: Value, low_mask: Value) -> Flow<Value> {
        let anchor = pointer.origin.object().map_or(0, |id| self.objects[id.index()].shape.anchor);
        let address =
            self.plain_binary(BinaryOp::Sub, bits, false, pointer, Value::number(anchor as u128 & mask(bits)))?;
        self.plain_binary(BinaryOp::And, bits, false, address, low_mask)
    }

    /// An address in another width: only the bits that its alignment fixes are known.
    pub(super) fn address_as_number(&mut self, bits: u32, value: Value) -> Value {
        let Some(id) = value.origin.object() else { return value };
        self.suggest_number(&value);
        self.aligns(&value, 7);
        let known = u128::from(self.objects[id.index()].align - 1);
        let low = self.masked_address(bits, value, Value::number(known)).unwrap_or_default();
        Value { origin: Origin::UNKNOWN, ..low }.with_undefined(!known & mask(bits))
    }

    /// How a pointer input can be made to point into this object.
    pub(super) fn target(&self, id: ObjectId) -> Option<Target> {
        let object = &self.objects[id.index()];
        match object.kind {
            Kind::Pointee { .. } => Some(Target::Pointee { key: object.shape.key, ty: object.shape.ty }),
            Kind::Function(function) => Some(Target::Function(function)),
            Kind::Global(global) => {
                let is_named =
                    !matches!(self.subject.unit.global(global).storage, Storage::Literal | Storage::LocalStatic { .. });
                is_named.then_some(Target::Global(global))
            }
            _ => None,
        }
    }

    /// The choice for the input behind `from` that makes it equal to `to`.
    fn meeting(&self, from: &Value, to: &Value) -> Option<(crate::exec::Slot, Pointer)> {
        let index = from.origin.input()?;
        let (read, moved) = (&self.run.pointer_reads[index], self.offset_of(from) - self.pointer_starts[index]);
        let pointer = match to.origin.object() {
            None if to.bits == 0 => Pointer::Null,
            None => Pointer::Fixed(to.bits as u64),
            Some(_)
                if read.is_restrict
                    || to.origin.input().is_some_and(|other| self.run.pointer_reads[other].is_restrict) =>
            {
                return None;
            }
            Some(id) => Pointer::Into { target: self.target(id)?, offset: self.offset_of(to) - moved },
        };
        Some((read.slot, pointer))
    }

    fn suggest_meeting(&mut self, from: &Value, to: &Value) {
        if let (Some(index), Some((_, pointer))) = (from.origin.input(), self.meeting(from, to)) {
            self.suggest(index, pointer);
        }
    }

    fn suggest_number(&mut self, value: &Value) {
        if let Some(index) = value.origin.input() {
            self.suggest(index, Pointer::Number);
        }
    }

    fn suggest_parting(&mut self, value: &Value) {
        if let Some(index) = value.origin.input() {
            self.suggest(index, Pointer::Own);
        }
    }

    fn suggest(&mut self, index: usize, pointer: Pointer) {
        let (read, hints) = (&self.run.pointer_reads[index], &mut self.run.hints);
        let hint = Hint { slot: read.slot, pointer, site: self.place.site, own_block: self.place.own_block };
        // A loop over a list compares at one site again and again; the first few rounds are enough.
        let is_fresh = hints.iter().filter(|known| known.site == hint.site).count() < 8 && !hints.contains(&hint);
        if pointer != read.value && hints.len() < MOST_HINTS && is_fresh {
            hints.push(hint);
        }
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
