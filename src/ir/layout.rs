//! Finds the scalars that lie at given bytes of an object.

use super::{CType, Qualifier, TypeId, Types};
use std::ops::Range;

/// A scalar or bit-field within an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leaf {
    /// In memory order, like `Field::bit_offset`.
    pub bit_offset: u64,
    pub bits: u32,
    pub ty: TypeId,
    pub is_bit_field: bool,
    /// It shares its bytes with other members.
    pub in_union: bool,
    /// It is, or lies within, a `const` member.
    pub is_const: bool,
}

impl Leaf {
    pub fn bytes(&self) -> Range<u64> {
        self.bit_offset / 8..(self.bit_offset + u64::from(self.bits)).div_ceil(8)
    }
}

/// One step from an object to a part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selector<'a> {
    Field(&'a str),
    Index(u64),
}

/// Where a walk through a type stands.
#[derive(Clone, Copy)]
struct Position {
    bit_offset: u64,
    bit_width: Option<u32>,
    in_union: bool,
    is_const: bool,
}

type Visitor<'a, 'v> = &'v mut dyn FnMut(Leaf, &[Selector<'a>]);

impl Types {
    /// Visits each leaf of a `ty` at byte `start` that overlaps `bytes`, with the way to it.
    /// All members of a union are visited.
    pub fn visit_leaves<'a>(&'a self, ty: TypeId, start: u64, bytes: &Range<u64>, visit: Visitor<'a, '_>) {
        let position = Position { bit_offset: start * 8, bit_width: None, in_union: false, is_const: false };
        self.walk(ty, position, bytes, &mut Vec::new(), visit);
    }

    fn walk<'a>(
        &'a self,
        ty: TypeId,
        at: Position,
        bytes: &Range<u64>,
        path: &mut Vec<Selector<'a>>,
        visit: Visitor<'a, '_>,
    ) {
        let bits = match self.resolved(ty) {
            CType::Array { element, count } => {
                let Some(stride) = self.size(*element).filter(|&size| size > 0) else { return };
                let start = at.bit_offset / 8;
                let first = bytes.start.saturating_sub(start) / stride;
                let end = bytes.end.saturating_sub(start).div_ceil(stride);
                for index in first..count.filter(|&count| count > 0).map_or(end, |count| end.min(count)) {
                    path.push(Selector::Index(index));
                    self.walk(
                        *element,
                        Position { bit_offset: (start + index * stride) * 8, ..at },
                        bytes,
                        path,
                        visit,
                    );
                    path.pop();
                }
                return;
            }
            CType::Record(record) => {
                let relative = (bytes.start * 8).saturating_sub(at.bit_offset);
                // A bit-field that starts up to 128 bits earlier may still reach the first byte.
                let passed = record.fields.partition_point(|field| field.bit_offset + 128 <= relative);
                let first = if record.is_union { 0 } else { passed.saturating_sub(1) };
                for (index, field) in record.fields.iter().enumerate().skip(first) {
                    let bit_offset = at.bit_offset + field.bit_offset;
                    if bit_offset >= bytes.end * 8 {
                        break;
                    }
                    if self.size(field.ty) == Some(0) && index + 1 < record.fields.len() {
                        continue;
                    }
                    let inner = Position {
                        bit_offset,
                        bit_width: field.bit_width,
                        in_union: at.in_union || record.is_union,
                        is_const: at.is_const || self.has_qualifier(field.ty, Qualifier::Const),
                    };
                    let depth = path.len();
                    path.extend(field.name.as_deref().map(Selector::Field));
                    self.walk(field.ty, inner, bytes, path, visit);
                    path.truncate(depth);
                }
                return;
            }
            CType::Float { bits, .. } => *bits,
            _ if self.is_scalar(ty) => at.bit_width.unwrap_or(self.size(ty).unwrap_or(0) as u32 * 8),
            _ => return,
        };
        let is_bit_field = at.bit_width.is_some();
        let leaf =
            Leaf { bit_offset: at.bit_offset, bits, ty, is_bit_field, in_union: at.in_union, is_const: at.is_const };
        if leaf.bytes().start < bytes.end && bytes.start < leaf.bytes().end {
            visit(leaf, path);
        }
    }

    /// The size without trailing padding.
    pub fn data_end(&self, ty: TypeId) -> u64 {
        let size = self.size(ty).unwrap_or(0);
        let mut end = None;
        self.visit_leaves(ty, 0, &(size.saturating_sub(64)..size), &mut |leaf, _| {
            end = end.max(Some(leaf.bytes().end))
        });
        end.unwrap_or(size)
    }

    /// What a pointer to `pointee` designates when it holds byte `offset` of a `ty`: the type of the
    /// elements there, and how many bytes they take. `void` and characters fit anything.
    pub fn designated(&self, ty: TypeId, offset: u64, pointee: TypeId) -> Option<(TypeId, u64)> {
        let fits = |candidate: TypeId| self.is_byte_like(pointee) || self.bare(candidate) == self.bare(pointee);
        match self.resolved(ty) {
            CType::Array { element, count } => {
                let stride = self.size(*element).filter(|&size| size > 0)?;
                if offset.is_multiple_of(stride) && fits(*element) {
                    return Some((*element, (count.unwrap_or(0) * stride).saturating_sub(offset)));
                }
                self.designated(*element, offset % stride, pointee)
            }
            _ if offset == 0 && fits(ty) => Some((ty, self.size(ty)?)),
            CType::Record(record) => record.fields.iter().filter(|field| field.bit_width.is_none()).find_map(|field| {
                let inner =
                    offset.checked_sub(field.bit_offset / 8).filter(|&inner| Some(inner) < self.size(field.ty))?;
                self.designated(field.ty, inner, pointee)
            }),
            _ => None,
        }
    }

    /// `void`, a character type or an incomplete type: a pointer to it says little about the object.
    pub fn is_byte_like(&self, ty: TypeId) -> bool {
        self.size(ty).is_none() || matches!(self.resolved(ty), CType::Integer { size: 1, .. })
    }

    /// It ends in a flexible array member.
    pub fn is_flexible(&self, ty: TypeId) -> bool {
        match self.resolved(ty) {
            CType::Array { count, .. } => count.unwrap_or(0) == 0,
            CType::Record(record) => {
                !record.is_union && record.fields.last().is_some_and(|last| self.is_flexible(last.ty))
            }
            _ => false,
        }
    }
}
