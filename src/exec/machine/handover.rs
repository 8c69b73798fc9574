//! What the pointers among a stub's arguments hand over to it: contents to check, and bytes that it may write.

use super::{Kind, Machine};
use crate::exec::{Key, Member, Shape, Through};
use crate::ir::{CType, Class, Convention, Passing, Piece, Qualifier, Role, Signature, TypeId, Types};
use crate::memory::{Cell, ObjectId, State, Value};
use std::collections::BTreeMap;

/// The most bytes behind one argument that a stub checks.
const MOST_CHECKED: i64 = 512;
/// How many pointers are followed from an argument, and through how many bytes of each object.
const DEEPEST_MEMBER: u32 = 3;
const LONGEST_DESCRIPTOR: u64 = 256;

/// How a stub gets at a pointer.
#[derive(Clone, Copy)]
struct Route {
    key: Key,
    through: Through,
    /// How many pointers lie on the way.
    depth: u32,
    may_write: bool,
}

impl<'u> Machine<'_, 'u> {
    /// Notes what pointer arguments point to, and lets the stub write where they are not `const`.
    pub(super) fn hand_over_pointees(
        &mut self,
        call: Key,
        signature: &Signature,
        convention: &Convention,
        (pieces, arguments): (&[Piece], &[Value]),
        is_pure: bool,
    ) {
        let (types, format) = (&self.subject.unit.types, self.memory.format);
        for (index, (passing, &ty)) in convention.parameters.iter().zip(&signature.parameters).enumerate() {
            let route =
                Route { key: call.output(index), through: Through::Argument(index), depth: 0, may_write: !is_pure };
            match passing {
                // An integer may carry an address, as for `ioctl`.
                Passing::Scalar(at) => self.hand_over(route, &arguments[*at], types.pointee(ty).unwrap_or(Types::VOID)),
                Passing::Indirect(at) => self.hand_over_descriptor(route, &arguments[*at], ty),
                Passing::Pieces(range, offsets) => {
                    let cells_of = |(at, &offset): (usize, &u64)| {
                        (offset..).zip(arguments[at].cells(pieces[at].bits.div_ceil(8) as usize, format.big_endian))
                    };
                    let cells: BTreeMap<u64, Cell> = range.clone().zip(offsets).flat_map(cells_of).collect();
                    for (offset, member) in pointer_members(types, route.through, ty, 1) {
                        let bytes = cells.range(offset..offset + format.pointer_size as u64);
                        let pointer = Value::assemble(&Vec::from_iter(bytes.map(|cell| *cell.1)), format, None);
                        self.hand_over_member(route, offset, member, &pointer);
                    }
                }
            }
        }
    }

    fn hand_over(&mut self, route: Route, pointer: &Value, pointee: TypeId) {
        let types = &self.subject.unit.types;
        let Some((id, start)) = self.object_behind(pointer).filter(|_| !is_opaque(types, pointee)) else { return };
        // The real function would use what it is given, so that has to exist.
        if self.objects[id.index()].is_made_up() && !types.is_scalar(pointee) {
            let end = start + types.size(pointee).unwrap_or(0) as i64;
            self.extend(id, start, end.min(self.objects[id.index()].limits.end));
        }
        let (element, bytes) = self.designated(id, start, pointee);
        if self.log.is_some() {
            let excerpt = self.excerpt(id, start..bytes.end.min(start + MOST_CHECKED), State::WRITTEN);
            let content = (route.through, Shape { repeats: true, ..Shape::single(route.key, element) }, excerpt);
            self.logged_call().into_iter().for_each(|call| call.contents.push(content.clone()));
        }
        self.hand_over_descriptor(route, pointer, pointee);
        if route.may_write && !types.has_qualifier(pointee, Qualifier::Const) {
            self.pin(pointer);
            self.offer_argument(route.key, route.through, id, element, bytes);
        }
    }

    /// Lets a stub such as that of `sscanf` write through variadic pointers. They carry no `const`, and text
    /// that outlives the call is most likely only printed.
    pub(super) fn hand_over_variadic(&mut self, call: Key, named: usize, pieces: &[Piece], arguments: &[Value]) {
        let is_plain = |piece: &Piece| piece.role == Role::Whole && piece.bits <= 64;
        self.logged_call().into_iter().for_each(|call| call.variadic = pieces.to_vec());
        for (index, (_, pointer)) in pieces.iter().take_while(|piece| is_plain(piece)).zip(arguments).enumerate() {
            let Some((id, start)) = self.object_behind(pointer).filter(|_| pieces[index].class == Class::Pointer)
            else {
                continue;
            };
            let (element, bytes) = self.designated(id, start, Types::VOID);
            if self.objects[id.index()].kind == Kind::Local || !self.subject.unit.types.is_byte_like(element) {
                self.pin(pointer);
                self.offer_argument(call.output(named + index), Through::Variadic(index), id, element, bytes);
            }
        }
    }

    /// The live object that a pointer points into, and where.
    fn object_behind(&self, pointer: &Value) -> Option<(ObjectId, i64)> {
        let (id, start) = (pointer.origin.object().filter(|_| pointer.undefined == 0)?, self.offset_of(pointer));
        let object = &self.objects[id.index()];
        (object.is_live && object.limits.contains(&start)).then_some((id, start))
    }

    /// Follows the pointers in a local struct, or in an array of them, as a driver does for a transfer.
    fn hand_over_descriptor(&mut self, route: Route, pointer: &Value, ty: TypeId) {
        let types = &self.subject.unit.types;
        let is_local = |&(id, _): &(ObjectId, i64)| self.objects[id.index()].kind == Kind::Local;
        let (Some((id, start)), Some(size @ 1..), ..DEEPEST_MEMBER) =
            (self.object_behind(pointer).filter(is_local), types.size(ty), route.depth)
        else {
            return;
        };
        let length = (self.designated(id, start, ty).1.end - start) as u64;
        for (offset, member) in pointer_members(types, route.through, ty, length.min(LONGEST_DESCRIPTOR) / size) {
            if let Some(pointer) = self.memory.load(id, start + offset as i64, self.pointer_bits, None) {
                self.hand_over_member(route, offset, member, &pointer);
            }
        }
    }

    /// Only for locals and the heap. Other objects are inputs and outputs of the test anyway.
    fn hand_over_member(&mut self, holder: Route, offset: u64, member: Member<'u>, pointer: &Value) {
        let kind = self.object_behind(pointer).map(|(id, _)| self.objects[id.index()].kind);
        let (Some(Kind::Local | Kind::Heap), Some(pointee)) = (kind, self.subject.unit.types.pointee(member.ty)) else {
            return;
        };
        let position = self.logged_call().map_or(0, |call| {
            call.members.push(member);
            call.members.len() - 1
        });
        let (key, through) = (holder.key.output(offset as usize), Through::Member(position));
        self.hand_over(Route { key, through, depth: holder.depth + 1, ..holder }, pointer, pointee);
    }
}

/// The pointers in `count` structs of a type, with their offsets.
fn pointer_members(types: &Types, holder: Through, ty: TypeId, count: u64) -> Vec<(u64, Member<'_>)> {
    let (mut members, size) = (Vec::new(), types.size(ty).unwrap_or(0));
    for element in (0..count).take_while(|_| matches!(types.resolved(ty), CType::Record(_))) {
        types.visit_leaves(ty, 0, &(0..size), &mut |leaf, path| {
            if types.pointee(leaf.ty).is_some() && !leaf.in_union {
                let member = Member { holder, element, path: path.to_vec(), ty: leaf.ty };
                members.push((element * size + leaf.bytes().start, member));
            }
        });
    }
    members
}

/// A stub cannot name the parts of such a type. The struct behind `va_list` is one.
fn is_opaque(types: &Types, pointee: TypeId) -> bool {
    types.size(pointee).is_none() && types.resolved(pointee) != &CType::Void
        || matches!(types.get(types.unqualified(pointee)), CType::Record(record) if record.tag.is_none())
}
