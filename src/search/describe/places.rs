//! Names bytes of an object as C: members where the type has them, and casts where it has none.

use crate::exec::{Excerpt, Shape, bit_overlap};
use crate::ir::{CType, Leaf, Selector, TypeId, Types, Unit};
use crate::memory::{Cell, Format, Origin, Value};
use crate::term::{Unary, mask};
use std::collections::BTreeMap;

/// How a test refers to an object.
#[derive(Clone, Debug)]
pub struct View {
    pub base: String,
    pub form: Form,
    pub shape: Shape,
    /// The offset at which `base` starts.
    pub start: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// `base` is an lvalue of the shape's type.
    Single,
    Array,
    Pointer,
}

/// A scalar within an object, and its value.
pub struct Part {
    pub place: String,
    pub offset: i64,
    pub ty: TypeId,
    pub bits: u32,
    pub value: Value,
    pub is_bit_field: bool,
    pub is_element: bool,
    pub in_union: bool,
    pub is_const: bool,
    /// The place involves a cast or takes an address.
    pub is_cast: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// Assigned to an object that is all zero. Cells that the excerpt lacks do not matter.
    OverZero,
    OverInitial,
    /// Assigned by a stub, so it must leave the other cells alone.
    Overwriting,
    Checked,
}

pub fn selectors(path: &[Selector]) -> String {
    let text = |selector: &Selector| match selector {
        Selector::Field(name) => format!(".{name}"),
        Selector::Index(index) => format!("[{index}]"),
    };
    path.iter().map(text).collect()
}

impl View {
    fn element(&self, types: &Types, start: i64) -> i64 {
        (start - self.start) / types.size(self.shape.ty).unwrap_or(1).max(1) as i64
    }

    /// `is_alone` lets `p[0]` be written as `*p`.
    pub fn place(&self, element: i64, path: &[Selector], is_alone: bool) -> String {
        let (base, rest) = (&self.base, selectors(path));
        match (self.form, path.first()) {
            (Form::Single, _) => format!("{base}{rest}"),
            (Form::Pointer, None) if is_alone && element == 0 => format!("*{base}"),
            (Form::Pointer, Some(Selector::Field(_))) if element == 0 => format!("{base}->{}", &rest[1..]),
            _ => format!("{base}[{element}]{rest}"),
        }
    }

    fn first_byte(&self) -> String {
        format!("(unsigned char *){}{}", if self.form == Form::Single { "&" } else { "" }, self.base)
    }

    /// The address of byte `offset`, as a pointer to `pointee`.
    pub fn address(&self, types: &Types, offset: i64, pointee: TypeId) -> String {
        let start = self.shape.element_start(types, offset);
        let element = self.element(types, start);
        let mut path = Vec::new();
        let is_found = offset >= start && find(types, self.shape.ty, (offset - start) as u64, pointee, &mut path);
        match (is_found, self.form, element, path.as_slice()) {
            (true, Form::Array | Form::Pointer, 0, []) => self.base.clone(),
            (true, Form::Single, 0, [array @ .., Selector::Index(0)]) => self.place(0, array, false),
            (true, Form::Single, 0, _) | (true, Form::Array | Form::Pointer, ..) => {
                format!("&{}", self.place(element, &path, false))
            }
            _ => self.untyped_address(offset),
        }
    }

    pub fn untyped_address(&self, offset: i64) -> String {
        if offset == self.start {
            format!("(void *){}{}", if self.form == Form::Single { "&" } else { "" }, self.base)
        } else {
            format!("(void *)({} + {})", self.first_byte(), offset - self.start)
        }
    }

    pub fn has_elements_of(&self, types: &Types, ty: TypeId) -> bool {
        types.bare(self.shape.ty) == types.bare(ty)
    }

    /// The parts that make up the marked bits of `excerpt`, by ascending offset.
    pub fn parts(&self, unit: &Unit, excerpt: &Excerpt, usage: Use) -> Vec<Part> {
        let types = &unit.types;
        let mut needed = needed_bits(unit, excerpt, usage);
        let mut leaves = self.leaves_over(types, &needed);
        let is_alone = leaves.iter().all(|found| found.element == 0);
        // Of a union's members, one that holds a pointer comes first.
        leaves.sort_by_key(|found| !(found.leaf.in_union && types.pointee(found.leaf.ty).is_some()));
        let mut parts = Vec::new();
        for Found { leaf, at, element, path } in leaves {
            let bytes = at.div_euclid(8)..(at + i64::from(leaf.bits) + 7).div_euclid(8);
            let masks = bytes.clone().filter_map(|byte| {
                bit_overlap(at, leaf.bits, byte, unit.machine.big_endian)
                    .map(|(_, low, count)| (byte, (mask(count) << low) as u8))
            });
            let is_needed =
                masks.clone().any(|(byte, bits)| needed.get(&byte).is_some_and(|needed| needed & bits != 0));
            let Some(value) = read(unit, excerpt, &leaf, at, usage)
                .filter(|value| is_needed && is_expressible(types, &leaf, value, usage))
            else {
                continue;
            };
            masks.for_each(|(byte, bits)| *needed.entry(byte).or_default() &= !bits);
            let mut place = self.place(element, &path, is_alone);
            let is_cast = leaf.is_const && usage != Use::Checked;
            if is_cast {
                place = format!(
                    "*({})&{place}",
                    types.declare(types.unqualified(leaf.ty), "*").unwrap_or_else(|| "void **".into())
                );
            }
            let is_element = !is_cast && matches!(path.last(), Some(Selector::Index(_)))
                || (path.is_empty() && self.form != Form::Single);
            parts.push(Part {
                place,
                offset: bytes.start,
                ty: leaf.ty,
                bits: leaf.bits,
                value,
                is_bit_field: leaf.is_bit_field,
                is_element,
                in_union: leaf.in_union,
                is_const: leaf.is_const,
                is_cast,
            });
        }
        // Padding is never compared.
        if usage != Use::Checked
            || types.is_byte_like(self.shape.ty)
            || matches!(types.resolved(self.shape.ty), CType::Opaque { .. })
        {
            self.add_raw_parts(unit, excerpt, &needed, &mut parts);
        }
        parts.sort_by_key(|part| part.offset);
        parts
    }

    fn leaves_over<'u>(&self, types: &'u Types, needed: &BTreeMap<i64, u8>) -> Vec<Found<'u>> {
        let mut runs: Vec<(i64, std::ops::Range<i64>)> = Vec::new();
        for &byte in needed.keys() {
            let start = self.shape.element_start(types, byte);
            match runs.last_mut() {
                Some((known, run)) if *known == start && run.end == byte => run.end += 1,
                _ if byte >= start => runs.push((start, byte..byte + 1)),
                _ => {}
            }
        }
        let mut leaves = Vec::new();
        for (start, run) in runs {
            types.visit_leaves(
                self.shape.ty,
                0,
                &((run.start - start) as u64..(run.end - start) as u64),
                &mut |leaf, path| {
                    leaves.push(Found {
                        leaf,
                        at: start * 8 + leaf.bit_offset as i64,
                        element: self.element(types, start),
                        path: path.to_vec(),
                    });
                },
            );
        }
        leaves
    }

    fn add_raw_parts(&self, unit: &Unit, excerpt: &Excerpt, needed: &BTreeMap<i64, u8>, parts: &mut Vec<Part>) {
        let (format, mut next) = (format_of(unit), i64::MIN);
        for (&offset, cell) in needed
            .iter()
            .filter(|entry| *entry.1 != 0)
            .filter_map(|(offset, _)| Some((offset, excerpt.cells.get(offset)?)))
        {
            let part = |place: String, ty: TypeId, bits: u32, value: Value| Part {
                place,
                offset,
                ty,
                bits,
                value,
                is_bit_field: false,
                is_element: bits == 8,
                in_union: false,
                is_const: false,
                is_cast: true,
            };
            let cells: Vec<Cell> =
                excerpt.cells.range(offset..offset + format.pointer_size as i64).map(|entry| *entry.1).collect();
            let pointer = Value::assemble(&cells, format, None);
            if offset < next {
                continue;
            } else if pointer.origin.object().is_some() {
                next = offset + format.pointer_size as i64;
                parts.push(part(
                    format!("*(void **)({} + {})", self.first_byte(), offset - self.start),
                    Types::VOID,
                    unit.machine.pointer_bits,
                    pointer,
                ));
            } else if cell.is_plain() {
                parts.push(part(
                    format!("({})[{}]", self.first_byte(), offset - self.start),
                    Types::BYTE,
                    8,
                    Value::number(cell.byte.into()),
                ));
            }
        }
    }
}

struct Found<'u> {
    leaf: Leaf,
    /// The leaf's bit offset in the object.
    at: i64,
    element: i64,
    path: Vec<Selector<'u>>,
}

fn format_of(unit: &Unit) -> Format {
    Format { big_endian: unit.machine.big_endian, pointer_size: unit.machine.pointer_bits as usize / 8 }
}

/// Per byte, the marked bits that a part must take care of.
fn needed_bits(unit: &Unit, excerpt: &Excerpt, usage: Use) -> BTreeMap<i64, u8> {
    let mut needed = BTreeMap::new();
    for range in &excerpt.marked {
        for (&byte, cell) in excerpt.cells.range(range.start.div_euclid(8)..(range.end + 7).div_euclid(8)) {
            let Some((_, low, count)) =
                bit_overlap(range.start, (range.end - range.start) as u32, byte, unit.machine.big_endian)
            else {
                continue;
            };
            let matters = if usage == Use::OverZero && cell.is_plain() { cell.byte } else { 0xff };
            *needed.entry(byte).or_default() |= (mask(count) << low) as u8 & matters;
        }
    }
    needed
}

fn read(unit: &Unit, excerpt: &Excerpt, leaf: &Leaf, at: i64, usage: Use) -> Option<Value> {
    let bytes = at.div_euclid(8)..(at + i64::from(leaf.bits) + 7).div_euclid(8);
    let cell = |byte: i64| {
        excerpt.cells.get(&byte).copied().or(matches!(usage, Use::OverZero | Use::OverInitial).then(Cell::default))
    };
    let cells: Vec<Cell> = bytes.clone().map(cell).collect::<Option<_>>()?;
    if !leaf.is_bit_field {
        return Some(Value::assemble(&cells, format_of(unit), None));
    }
    bytes.zip(cells).try_fold(Value::number(0), |value, (byte, cell)| {
        let (in_value, in_byte, count) = bit_overlap(at, leaf.bits, byte, unit.machine.big_endian)?;
        let is_known = cell.origin.object().is_none() && u128::from(cell.undefined >> in_byte) & mask(count) == 0;
        is_known.then(|| Value::number(value.bits | (u128::from(cell.byte >> in_byte) & mask(count)) << in_value))
    })
}

/// A constant of the leaf's type gives exactly this value.
fn is_expressible(types: &Types, leaf: &Leaf, value: &Value, usage: Use) -> bool {
    match types.resolved(leaf.ty) {
        _ if leaf.is_const && leaf.is_bit_field && usage != Use::Checked => false,
        CType::Pointer { .. } => value.undefined == 0 && (!leaf.in_union || value.origin.object().is_some()),
        CType::Float { .. } if value.origin.object().is_none() && Unary::FIsNan.apply(leaf.bits, value.bits) != 0 => {
            match usage {
                Use::Checked => {
                    !leaf.in_union
                        && (value.undefined == 0
                            || value.origin == Origin::UNKNOWN && value.undefined_mask(leaf.bits) != mask(leaf.bits))
                }
                _ => value.bits == crate::term::float_from_f64(leaf.bits, f64::NAN),
            }
        }
        CType::Bool => value.is_plain() && value.bits <= 1,
        _ => value.is_plain(),
    }
}

/// Finds the part of a `ty` at `offset` that a pointer to `pointee` can point to without a cast.
fn find<'u>(types: &'u Types, ty: TypeId, offset: u64, pointee: TypeId, path: &mut Vec<Selector<'u>>) -> bool {
    let is_void = types.resolved(pointee) == &CType::Void;
    let depth = path.len();
    let is_found = match types.resolved(ty) {
        _ if offset == 0 && types.bare(ty) == types.bare(pointee) => true,
        CType::Array { element, count } => types.size(*element).filter(|&size| size > 0).is_some_and(|stride| {
            let index = offset / stride;
            path.push(Selector::Index(index));
            // The address just past the end is as good as any.
            let is_inside = count.is_none_or(|count| count == 0 || index < count);
            let is_end = Some(index) == *count
                && offset.is_multiple_of(stride)
                && (is_void || types.bare(*element) == types.bare(pointee));
            is_end || (is_inside && find(types, *element, offset % stride, pointee, path))
        }),
        _ if offset == 0 && is_void => true,
        CType::Record(record) => {
            record.fields.iter().rev().filter(|field| field.bit_width.is_none() && field.bit_offset <= 8 * offset).any(
                |field| {
                    path.truncate(depth);
                    path.extend(field.name.as_deref().map(Selector::Field));
                    find(types, field.ty, offset - field.bit_offset / 8, pointee, path) && path.len() > depth
                },
            )
        }
        _ => false,
    };
    if !is_found {
        path.truncate(depth);
    }
    is_found
}
