//! The objects of a run: their kinds, bounds and lifetimes.

use super::offers::Offer;
use super::{Flow, Machine, Stop};
use crate::exec::{Ending, Key, Shape};
use crate::ir::{Fault, FunctionId, GlobalId, Operand, Storage, Symbol, TypeId, Types};
use crate::memory::{ObjectId, Origin, Value};
use crate::term::to_signed;
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Object<'u> {
    pub kind: Kind<'u>,
    pub shape: Shape,
    /// The offsets that exist, or may come to exist.
    pub limits: Range<i64>,
    /// The offsets that the run needed.
    pub extent: Range<i64>,
    /// Of `shape.anchor`.
    pub align: u64,
    pub is_live: bool,
    pub is_read_only: bool,
    /// The code took part of its address as a number, or used it as a more aligned type.
    pub needs_alignment: bool,
    /// A stub wrote to it.
    pub was_overwritten: bool,
    /// It holds the result of a stub without side effects.
    pub is_pure_result: bool,
    /// The unit only declares it, as an array without a size or as what may be a label of the linker.
    pub(super) has_guessed_size: bool,
    pub(super) is_touched: bool,
    pub(super) is_protected: bool,
    pub(super) offers: Vec<Offer>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind<'u> {
    Local,
    VariadicArea,
    Parameter(usize),
    Global(GlobalId),
    /// What a pointer input points into. It grows as the code reaches further.
    Pointee {
        holder: ObjectId,
        member: Option<&'u str>,
    },
    StubResult {
        stub: &'u str,
        call: u32,
    },
    Heap,
    Function(FunctionId),
    Callback {
        signature: TypeId,
        name: &'u str,
    },
}

impl<'u> Object<'u> {
    pub(super) fn fixed(kind: Kind<'u>, ty: Option<TypeId>, size: u64, align: u64) -> Object<'u> {
        Object {
            kind,
            shape: Shape::single(Key::default(), ty.unwrap_or(Types::VOID)),
            limits: 0..size as i64,
            extent: 0..size as i64,
            align,
            is_live: true,
            is_read_only: false,
            needs_alignment: false,
            was_overwritten: false,
            is_pure_result: false,
            has_guessed_size: false,
            is_touched: false,
            is_protected: false,
            offers: Vec::new(),
        }
    }

    /// Its size and place are our choice, so a fault about them says nothing about the code.
    pub(super) fn is_made_up(&self) -> bool {
        self.has_guessed_size || matches!(self.kind, Kind::Pointee { .. } | Kind::VariadicArea)
    }
}

impl<'u> Machine<'_, 'u> {
    pub(super) fn add_object(&mut self, object: Object<'u>) -> ObjectId {
        self.objects.push(object);
        ObjectId(self.objects.len() as u32 - 1)
    }

    /// Leaves room for the objects that a call can add before the next check.
    pub(super) fn check_object_count(&mut self) -> Flow {
        if self.objects.len() > Origin::MOST_OBJECTS / 2 { self.stop(Ending::Bound("objects")) } else { Ok(()) }
    }

    pub(super) fn add_harness_object(&mut self, index: usize) -> ObjectId {
        let harness = &self.subject.harness;
        let (local, kind) = (
            &harness.body.locals[index],
            if index < harness.parameters.len() { Kind::Parameter(index) } else { Kind::Local },
        );
        let mut object = Object::fixed(kind, local.ty, local.size, local.align);
        object.shape.key = Key::parameter(index);
        self.add_object(object)
    }

    #[inline]
    pub(super) fn object_of(&mut self, symbol: Symbol) -> ObjectId {
        let index = match symbol {
            Symbol::Global(id) => id.index(),
            Symbol::Function(id) => self.subject.unit.globals.len() + id.index(),
        };
        self.symbols[index].object().unwrap_or_else(|| {
            let object = self.new_symbol(symbol);
            let id = self.add_object(object);
            self.symbols[index] = Origin::of(id);
            id
        })
    }

    fn new_symbol(&self, symbol: Symbol) -> Object<'u> {
        let id = match symbol {
            Symbol::Function(id) => {
                return Object { is_read_only: true, ..Object::fixed(Kind::Function(id), None, 0, 1) };
            }
            Symbol::Global(id) => id,
        };
        let global = self.subject.unit.global(id);
        let is_scalar = self.subject.unit.types.is_scalar(global.ty);
        let keeps_const_members = !matches!(global.storage, Storage::Undefined { .. });
        Object {
            shape: Shape { keeps_const_members, ..Shape::single(Key::global(global), global.ty) },
            is_read_only: global.is_constant,
            has_guessed_size: matches!(global.storage, Storage::Undefined { sized, .. } if !sized || is_scalar),
            is_protected: self.subject.protection(id).is_some(),
            ..Object::fixed(Kind::Global(id), None, global.size, global.align)
        }
    }

    pub(super) fn pointee_object(
        &mut self,
        key: Key,
        ty: TypeId,
        holder: ObjectId,
        member: Option<&'u str>,
    ) -> ObjectId {
        if let Some(&id) = self.pointees.get(&key) {
            return id;
        }
        let shape = Shape { repeats: true, ..Shape::single(key, ty) };
        let id = self.add_object(Object {
            shape,
            limits: self.pointee_limits(&shape),
            ..Object::fixed(Kind::Pointee { holder, member }, None, 0, 1)
        });
        self.pointees.insert(key, id);
        id
    }

    fn pointee_limits(&self, shape: &Shape) -> Range<i64> {
        let types = &self.subject.unit.types;
        let size = types.size(shape.ty).unwrap_or(1).max(1);
        let most_bytes = self.subject.most_bytes().min(self.subject.array_size.saturating_mul(size));
        let reach = (most_bytes / size).max(1) * size
            + if types.is_flexible(shape.ty) { self.subject.array_size.min(self.subject.most_bytes()) } else { 0 };
        shape.anchor - reach as i64..shape.anchor + reach as i64
    }

    /// Gives an untyped input the type that the code uses it as, or the type of the struct around it.
    pub(super) fn view_as(&mut self, pointer: &Operand, view: TypeId) {
        let (pointer, types) = (self.value(pointer), &self.subject.unit.types);
        let Some((id, size)) = pointer.origin.object().zip(types.size(view)).filter(|_| pointer.undefined == 0) else {
            return;
        };
        let (object, at) = (&self.objects[id.index()], self.offset_of(&pointer));
        let (shape, is_aligned) = (object.shape, (object.shape.anchor - at) % object.align as i64 == 0);
        let better = match object.kind {
            Kind::Heap if types.size(shape.ty).is_none() && at == 0 && size as i64 <= object.limits.end => {
                Some(shape.with_guess(view, at))
            }
            Kind::Pointee { .. } if is_aligned || at == 0 => shape.viewed_as(types, view, at, object.is_touched),
            _ => None,
        };
        if let Some(shape) = better {
            let limits = self.pointee_limits(&shape);
            let object = &mut self.objects[id.index()];
            object.shape = shape;
            if object.kind != Kind::Heap {
                object.limits = limits.start.min(object.extent.start)..limits.end.max(object.extent.end);
            }
        }
    }

    #[inline]
    pub(super) fn offset_of(&self, pointer: &Value) -> i64 {
        to_signed(pointer.bits, self.pointer_bits) as i64
    }

    pub(super) fn allocate(&mut self, size: &Operand, align: u64) -> Flow<Value> {
        let size = self.plain(size)?;
        let fits = self.is_within(size, self.pointer_bits, 0, self.subject.most_bytes().into());
        self.require(fits, Fault::OutOfBounds, true)?;
        self.pin(&size);
        self.check_object_count()?;
        let id = self.add_object(Object::fixed(Kind::Local, None, size.bits as u64, align));
        Ok(self.pointer(id, 0))
    }

    /// Ends the lifetime of the locals made since `first`.
    pub(super) fn release_locals(&mut self, first: u32, result: &Result<super::Values, Stop>) {
        for index in (first as usize..self.objects.len()).filter(|_| result.is_ok()) {
            let object = &mut self.objects[index];
            if object.is_live && matches!(object.kind, Kind::Local | Kind::VariadicArea) {
                object.is_live = false;
                self.memory.clear(ObjectId(index as u32));
            }
        }
    }
}
