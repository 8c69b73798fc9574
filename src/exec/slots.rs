//! Which input slots make up given bytes of an object.

use super::semantics::Algebra;
use super::{Key, Slot};
use crate::ir::{CType, Leaf, Selector, TypeId, Types, Unit};
use crate::term::{Op, Unary};
use smallvec::SmallVec;
use std::ops::Range;

/// How the bytes of an object, or of what a stub writes, are typed.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub key: Key,
    pub ty: TypeId,
    /// The offset at which a `ty` starts.
    pub anchor: i64,
    /// Further elements lie before and after that one.
    pub repeats: bool,
    /// `ty` is only a guess from how the code uses the object, so its padding is input too.
    pub is_guess: bool,
    /// The test cannot assign `const` members, because the unit defines the object.
    pub keeps_const_members: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SlotKind {
    Integer { is_signed: bool },
    Float,
    Pointer,
}

#[derive(Clone, Copy, Debug)]
pub struct TypedSlot<'u> {
    pub slot: Slot,
    pub kind: SlotKind,
    /// `void` for a pointer in untyped bytes.
    pub ty: TypeId,
    /// The innermost member that holds it.
    pub member: Option<&'u str>,
    /// Otherwise assigning it sets its whole bytes, even if it is a one-bit `_Bool`.
    pub is_bit_field: bool,
}

/// Slots that share bytes. Bits that no slot covers are padding.
#[derive(Debug)]
pub struct Group<'u> {
    pub bytes: Range<i64>,
    pub slots: SmallVec<[TypedSlot<'u>; 1]>,
}

impl Shape {
    pub fn single(key: Key, ty: TypeId) -> Shape {
        Shape { key, ty, anchor: 0, repeats: false, is_guess: false, keeps_const_members: false }
    }

    /// The slots at `byte`. Unions and untyped memory consist of single bytes, so that the order of
    /// reads does not matter, except where `is_pointer` says that a pointer is loaded from `byte`.
    pub fn group<'u>(&self, unit: &'u Unit, byte: i64, is_pointer: bool) -> Group<'u> {
        let mut bytes = byte..byte + 1;
        let mut leaves = self.leaves(&unit.types, &bytes);
        let as_pointer = |leaf: &Leaf| unit.types.pointee(leaf.ty).is_some();
        if leaves.iter().any(|(leaf, ..)| leaf.in_union) || (leaves.is_empty() && self.has_untyped_bytes(&unit.types)) {
            let member = leaves.iter().find(|(leaf, at, _)| as_pointer(leaf) && *at == byte * 8);
            return self.untyped(
                unit,
                byte,
                is_pointer,
                member.map_or((Types::VOID, None), |found| (found.0.ty, found.2)),
            );
        }
        if is_pointer && leaves.first().is_some_and(|(leaf, ..)| unit.types.is_byte_like(leaf.ty)) {
            return self.untyped(unit, byte, true, (Types::VOID, None));
        }
        while let Some(((_, first, _), (last, at, _))) = leaves.first().zip(leaves.last()) {
            let covered = first.div_euclid(8)..(at + i64::from(last.bits) + 7).div_euclid(8);
            let is_settled = covered == bytes || !last.is_bit_field;
            bytes = covered;
            if is_settled {
                break;
            }
            leaves = self.leaves(&unit.types, &bytes);
        }
        let is_assignable = |leaf: &Leaf| !(leaf.is_const && (self.keeps_const_members || leaf.is_bit_field));
        let slots = leaves.iter().filter(|(leaf, ..)| is_assignable(leaf)).map(|&(leaf, at, member)| {
            let (bit_offset, bits, kind) = match unit.types.resolved(leaf.ty) {
                CType::Pointer { .. } => (at, 0, SlotKind::Pointer),
                CType::Float { .. } => (at, leaf.bits, SlotKind::Float),
                CType::Bool if unit.machine.big_endian => {
                    (at + i64::from(leaf.bits) - 1, 1, SlotKind::Integer { is_signed: false })
                }
                CType::Bool => (at, 1, SlotKind::Integer { is_signed: false }),
                _ => (at, leaf.bits, SlotKind::Integer { is_signed: unit.types.is_signed(leaf.ty) }),
            };
            TypedSlot {
                slot: Slot { object: self.key, bit_offset, bits },
                kind,
                ty: leaf.ty,
                member,
                is_bit_field: leaf.is_bit_field,
            }
        });
        Group { slots: slots.collect(), bytes }
    }

    /// A better shape for what a pointer input points to, now that the code uses the bytes from `at` as a `view`.
    pub fn viewed_as(self, types: &Types, view: TypeId, at: i64, is_touched: bool) -> Option<Shape> {
        let (size, is_record) = (types.size(view)?, matches!(types.resolved(view), CType::Record(_)));
        let encloses = is_record && at <= self.anchor && self.anchor < at + size as i64;
        let is_better = match types.size(self.ty) {
            _ if types.bare(view) == types.bare(self.ty) => false,
            None => encloses || (at == 0 && !is_touched),
            _ if types.is_byte_like(self.ty) => !is_touched && (encloses || (at == 0 && size > 1)),
            Some(known) => {
                encloses && (size > known || types.designated(view, (self.anchor - at) as u64, self.ty).is_some())
            }
        };
        is_better.then(|| self.with_guess(view, at))
    }

    pub fn with_guess(self, ty: TypeId, anchor: i64) -> Shape {
        Shape { ty, anchor, repeats: true, is_guess: true, ..self }
    }

    /// The type and the size of what a pointer to `pointee` at `at` hands to a stub. `rest` bytes are known to follow.
    pub fn designated(&self, types: &Types, at: i64, pointee: TypeId, rest: u64) -> (TypeId, u64) {
        let inner = at - self.element_start(types, at);
        match u64::try_from(inner).ok().and_then(|inner| types.designated(self.ty, inner, pointee)) {
            Some((ty, size)) if self.repeats && types.bare(ty) == types.bare(self.ty) => (ty, size.max(rest)),
            Some(found) => found,
            None if types.is_byte_like(pointee) && types.is_byte_like(self.ty) => (Types::BYTE, rest),
            None => {
                let Some(size) = types.size(pointee).filter(|&size| size > 0) else { return (Types::BYTE, 0) };
                // Raw storage holds as many as fit.
                let raw =
                    match u64::try_from(inner).ok().and_then(|inner| types.designated(self.ty, inner, Types::VOID)) {
                        Some((element, bytes)) if types.is_byte_like(element) && !self.repeats => bytes,
                        _ if types.is_byte_like(self.ty) => rest,
                        _ => 0,
                    };
                (pointee, size.max(raw / size * size))
            }
        }
    }

    fn has_untyped_bytes(&self, types: &Types) -> bool {
        self.is_guess || types.size(self.ty).is_none() || matches!(types.resolved(self.ty), CType::Opaque { .. })
    }

    fn untyped<'u>(
        &self,
        unit: &Unit,
        byte: i64,
        is_pointer: bool,
        (ty, member): (TypeId, Option<&'u str>),
    ) -> Group<'u> {
        let (size, bits, kind, ty) = match is_pointer {
            true => (i64::from(unit.machine.pointer_bits / 8), 0, SlotKind::Pointer, ty),
            false => (1, 8, SlotKind::Integer { is_signed: false }, Types::BYTE),
        };
        let slot = TypedSlot {
            slot: Slot { object: self.key, bit_offset: byte * 8, bits },
            kind,
            ty,
            member,
            is_bit_field: false,
        };
        Group { bytes: byte..byte + size, slots: SmallVec::from_buf([slot]) }
    }

    /// Where the element that holds `byte` starts.
    pub fn element_start(&self, types: &Types, byte: i64) -> i64 {
        let is_tail = byte >= self.anchor && types.is_flexible(self.ty);
        match types.size(self.ty) {
            Some(size @ 1..) if self.repeats && !is_tail => byte - (byte - self.anchor).rem_euclid(size as i64),
            _ => self.anchor,
        }
    }

    /// Each leaf at `bytes`, with its bit offset in the object and its member's name.
    fn leaves<'u>(&self, types: &'u Types, bytes: &Range<i64>) -> SmallVec<[(Leaf, i64, Option<&'u str>); 2]> {
        let start = self.element_start(types, bytes.start);
        let mut leaves = SmallVec::new();
        if bytes.start >= start {
            types.visit_leaves(
                self.ty,
                0,
                &((bytes.start - start) as u64..(bytes.end - start) as u64),
                &mut |leaf, path| {
                    let member = path
                        .iter()
                        .rev()
                        .find_map(|step| if let Selector::Field(name) = step { Some(*name) } else { None });
                    leaves.push((leaf, start * 8 + leaf.bit_offset as i64, member));
                },
            );
        }
        leaves
    }
}

impl TypedSlot<'_> {
    /// The bits in memory for a slot's value. Only x87 has patterns that no C constant gives: its
    /// integer bit must agree with its exponent.
    pub fn stored<A: Algebra>(&self, algebra: &mut A, value: A::Value) -> A::Value {
        if self.kind != SlotKind::Float || self.slot.bits != 80 {
            return value;
        }
        let exponent = algebra.one(Unary::Extract { low: 64, width: 15 }, 80, value);
        let is_subnormal = algebra.with_number(Op::Eq, 15, exponent, 0);
        let (clear, set) =
            (algebra.with_number(Op::And, 80, value, !(1 << 63)), algebra.with_number(Op::Or, 80, value, 1 << 63));
        algebra.choose(is_subnormal, clear, set)
    }

    /// Where the slot meets `byte`: its lowest bit there, that bit's place in the byte, and how many follow.
    pub fn overlap(&self, byte: i64, big_endian: bool) -> Option<(u32, u32, u32)> {
        bit_overlap(self.slot.bit_offset, self.slot.bits, byte, big_endian)
    }
}

/// Where `bits` bits at `bit_offset`, in memory order, meet `byte`: the significance of the lowest shared
/// bit in the value and in the byte, and their number.
pub fn bit_overlap(bit_offset: i64, bits: u32, byte: i64, big_endian: bool) -> Option<(u32, u32, u32)> {
    let end = bit_offset + i64::from(bits);
    let (from, to) = (bit_offset.max(byte * 8), end.min(byte * 8 + 8));
    let (in_value, in_byte) =
        if big_endian { (end - to, byte * 8 + 8 - to) } else { (from - bit_offset, from - byte * 8) };
    (from < to).then_some((in_value as u32, in_byte as u32, (to - from) as u32))
}
