//! The objects of merged execution: their kinds and bounds.

use super::inputs::Way;
use super::value::Value;
use super::{Assumption, Executor};
use crate::exec::{Key, Shape};
use crate::ir::{CType, FunctionId, FunctionKind, GlobalId, Operand, Storage, Symbol, TypeId, Types};
use crate::term::{Op, Term};
use rustc_hash::FxHashMap;
use std::ops::{Index, IndexMut, Range};

/// The bytes of an object of a narrow formula whose size is not a constant.
const VARIABLE_SIZE: i64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(pub u32);

impl ObjectId {
    /// The target of a plain number. In a wide formula it is all memory that an address can lead to.
    pub const NUMBER: ObjectId = ObjectId(0);
    pub const NULL: ObjectId = ObjectId(1);
    /// The target of a value that was never set.
    pub const UNSET: ObjectId = ObjectId(2);

    pub fn is_real(self) -> bool {
        self > ObjectId::UNSET
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind<'u> {
    Anywhere,
    /// Also a block of the heap.
    Local,
    /// A parameter, or the result of a stub.
    Given {
        is_parameter: bool,
    },
    Global(GlobalId),
    Pointee {
        of_parameter: bool,
        is_restrict: bool,
    },
    Function(FunctionId),
    Callback {
        signature: TypeId,
        name: &'u str,
    },
}

pub struct Object<'u> {
    pub kind: Kind<'u>,
    pub shape: Shape,
    /// For an object whose content is an input of a narrow formula.
    pub way: Option<Way>,
    /// What a function pointer in it is called, unless it is a member.
    pub name: &'u str,
    /// `None` where any offset may exist.
    pub bounds: Option<Range<i64>>,
    /// Until then nothing depends on its first content, so that stands for any later one.
    pub is_touched: bool,
    /// Its address may be anywhere: in memory, in a number or with a stub.
    pub is_exposed: bool,
    /// It was exposed other than as a pointer to const for a stub.
    pub is_handed_over: bool,
    /// The code uses it as another type than it was declared with.
    pub is_recast: bool,
    address: Option<Term>,
}

#[derive(Default)]
pub struct Objects<'u> {
    all: Vec<Object<'u>>,
    symbols: FxHashMap<Symbol, ObjectId>,
    /// The touched objects that something else than a direct access may change.
    pub shared: Vec<ObjectId>,
    pub protected: Vec<(GlobalId, ObjectId)>,
    /// A stub may know the address of one of the unit's functions.
    pub has_exposed_function: bool,
    pub address_taken: Option<std::rc::Rc<std::collections::BTreeSet<Symbol>>>,
    pub containment: FxHashMap<(TypeId, TypeId), bool>,
}

impl<'u> Index<ObjectId> for Objects<'u> {
    type Output = Object<'u>;

    fn index(&self, id: ObjectId) -> &Object<'u> {
        &self.all[id.0 as usize]
    }
}

impl<'u> IndexMut<ObjectId> for Objects<'u> {
    fn index_mut(&mut self, id: ObjectId) -> &mut Object<'u> {
        &mut self.all[id.0 as usize]
    }
}

impl<'u> Objects<'u> {
    pub fn count(&self) -> u32 {
        self.all.len() as u32
    }

    pub fn add(&mut self, kind: Kind<'u>, ty: Option<TypeId>, size: Option<u64>) -> ObjectId {
        self.all.push(Object {
            kind,
            shape: Shape::single(Key::default(), ty.unwrap_or(Types::VOID)),
            way: None,
            name: "function",
            bounds: size.map(|size| 0..size as i64),
            is_touched: false,
            is_exposed: false,
            is_handed_over: false,
            is_recast: false,
            address: None,
        });
        ObjectId(self.count() - 1)
    }

    pub fn touch(&mut self, id: ObjectId) {
        let object = &mut self[id];
        if !std::mem::replace(&mut object.is_touched, true) && object.is_shared() {
            self.shared.push(id);
        }
    }

    pub fn expose(&mut self, id: ObjectId) {
        self.lend(id);
        self[id].is_handed_over = true;
    }

    /// Exposes it for reading.
    pub fn lend(&mut self, id: ObjectId) {
        let object = &mut self[id];
        let (is_new, kind) = (object.is_touched && !object.is_shared(), object.kind);
        object.is_exposed = true;
        self.shared.extend(is_new.then_some(id));
        self.has_exposed_function |= matches!(kind, Kind::Function(_));
    }

    /// Grows whenever one of the first `count` objects can be reached in a new way.
    pub fn exposure(&self, count: u32) -> usize {
        let flags = self.all[..count as usize]
            .iter()
            .flat_map(|object| [object.is_exposed, object.is_handed_over, object.is_recast]);
        flags.chain([self.has_exposed_function]).filter(|&flag| flag).count()
    }
}

impl Object<'_> {
    fn is_shared(&self) -> bool {
        self.is_exposed || matches!(self.kind, Kind::Anywhere | Kind::Global(_) | Kind::Pointee { .. })
    }
}

impl<'u> Executor<'_, 'u> {
    /// Adds the targets that are no objects, and the globals whose first content is more than just some value.
    pub(super) fn add_first_objects(&mut self) {
        for _ in 0..=ObjectId::UNSET.0 {
            self.objects.add(Kind::Anywhere, None, None);
        }
        let subject = self.subject;
        let has_contracts = subject.unit.functions.iter().any(|function| function.contract.is_some());
        for global in subject.unit.global_ids().filter(|_| has_contracts) {
            let is_protected = subject.protection(global).is_some();
            if is_protected || subject.is_auxiliary(global) {
                let object = self.object_of(Symbol::Global(global));
                self.objects.touch(object);
                self.objects.protected.extend(is_protected.then_some((global, object)));
            }
        }
    }

    /// Gives the number of the first.
    pub(super) fn add_harness_objects(&mut self) -> u32 {
        let (harness, first) = (&self.subject.harness, self.objects.count());
        let names = &self.subject.unit.function(self.subject.function).parameter_names;
        for (index, local) in harness.body.locals.iter().enumerate() {
            let kind = if index < harness.parameters.len() { Kind::Given { is_parameter: true } } else { Kind::Local };
            let id = self.objects.add(kind, local.ty, Some(local.size));
            self.objects[id].way = Some(self.inputs.fixed(Key::parameter(index)));
            self.objects[id].name = names.get(index).map_or("function", String::as_str);
        }
        first
    }

    pub(super) fn object_of(&mut self, symbol: Symbol) -> ObjectId {
        if let Some(&id) = self.objects.symbols.get(&symbol) {
            return id;
        }
        let id = match symbol {
            Symbol::Function(id) => self.objects.add(Kind::Function(id), None, Some(0)),
            Symbol::Global(id) => {
                let global = self.subject.unit.global(id);
                let id = self.objects.add(Kind::Global(id), Some(global.ty), Some(global.size));
                let object = &mut self.objects[id];
                object.shape.keeps_const_members = !matches!(global.storage, Storage::Undefined { .. });
                (object.way, object.name) = (Some(self.inputs.fixed(Key::global(global))), &global.name);
                id
            }
        };
        self.objects.symbols.insert(symbol, id);
        id
    }

    pub(super) fn add_pointee(&mut self, kind: Kind<'u>, ty: TypeId) -> ObjectId {
        self.assumptions.insert(Assumption::ValidPointers);
        let id = self.objects.add(kind, Some(ty), None);
        self.objects[id].shape.repeats = true;
        self.bound_pointee(id);
        id
    }

    /// A test's arrays are no larger than the settings allow.
    fn bound_pointee(&mut self, id: ObjectId) {
        if !self.is_wide() {
            let (types, object) = (&self.subject.unit.types, &mut self.objects[id]);
            let (size, elements) = (types.size(object.shape.ty).unwrap_or(1).max(1), self.subject.array_size);
            let most_bytes = self.subject.most_bytes();
            let tail = if types.is_flexible(object.shape.ty) { elements.min(most_bytes) } else { 0 };
            let reach = ((most_bytes / size).clamp(1, elements) * size + tail) as i64;
            object.bounds = Some(object.shape.anchor - reach..object.shape.anchor + reach);
        }
    }

    /// A variable-length array, or a block of the heap.
    pub(super) fn add_block(&mut self, size: Term) -> ObjectId {
        let known = self.terms.as_constant(size).map(|size| size.min(i64::MAX as u128) as u64);
        if self.is_wide() {
            return self.objects.add(Kind::Local, None, known);
        }
        let most = if known.is_some() { self.subject.most_bytes() } else { VARIABLE_SIZE as u64 };
        let fits = self.terms.with_constant(Op::Ule, size, most.into());
        self.restrict(fits);
        self.objects.add(Kind::Local, None, known.or(Some(most)))
    }

    pub(super) fn allocate(&mut self, size: &Operand) -> Value {
        let size = self.integer_operand(size, self.pointer_bits);
        let object = self.add_block(size);
        self.pointer(object, 0)
    }

    pub(super) fn view_as(&mut self, pointer: &Operand, view: TypeId) {
        let (pointer, types) = (self.value(pointer), &self.subject.unit.types);
        let (span, is_wide) = (self.span(pointer), self.is_wide());
        for &(id, _) in self.values.alternatives(pointer).iter() {
            let object = &mut self.objects[id];
            let (shape, at) = (object.shape, span.low as i64);
            if !matches!(object.kind, Kind::Pointee { .. }) || types.bare(view) == types.bare(shape.ty) {
                continue;
            }
            let inner = at.wrapping_sub(shape.element_start(types, at.clamp(-1 << 40, 1 << 40)));
            let is_member = span.stride == 0
                && matches!(types.resolved(shape.ty), CType::Record(_))
                && at == inner
                && u64::try_from(inner).is_ok_and(|inner| types.designated(shape.ty, inner, view).is_some());
            object.is_recast |= !is_member;
            let better = shape.viewed_as(types, view, at, object.is_touched);
            if let Some(better) = better.filter(|_| span.stride == 0 && !is_wide) {
                object.shape = better;
                self.bound_pointee(id);
            }
        }
    }

    /// A wide formula knows nothing about where objects lie.
    pub(super) fn address(&mut self, id: ObjectId) -> Term {
        let (bits, is_wide) = (self.pointer_bits, self.is_wide());
        *self.objects[id].address.get_or_insert_with(|| match is_wide {
            true => self.terms.variable(bits),
            false => self.terms.constant(bits, u128::from(id.0) << (bits / 2)),
        })
    }

    /// The unit does not say what it is. It may be missing, or a mere label that the linker sets.
    pub(super) fn may_be_absent(&self, id: ObjectId) -> bool {
        let unit = self.subject.unit;
        match self.objects[id].kind {
            Kind::Global(id) => self.is_label(id),
            Kind::Function(id) => !matches!(unit.function(id).kind, FunctionKind::Defined | FunctionKind::Included),
            _ => false,
        }
    }

    /// Its place and size are settled outside the unit.
    pub(super) fn is_label(&self, id: GlobalId) -> bool {
        let global = self.subject.unit.global(id);
        global.is_weak || matches!(global.storage, Storage::Undefined { .. })
    }

    /// The pointer points to a byte that belongs to no other object.
    pub(super) fn is_inside_own_storage(&mut self, id: ObjectId, pointer: Value) -> bool {
        let (span, object) = (self.span(pointer), &self.objects[id]);
        let is_inside = |bounds: &Range<i64>| span.low >= bounds.start.into() && span.high < bounds.end.into();
        match object.kind {
            _ if self.may_be_absent(id) => false,
            Kind::Function(function) => !self.subject.unit.function(function).is_weak,
            Kind::Global(global) if self.subject.unit.global(global).storage == Storage::Literal => false,
            Kind::Global(_) | Kind::Local => object.bounds.as_ref().is_some_and(is_inside),
            _ => false,
        }
    }

    pub(super) fn is_read_only(&self, id: ObjectId) -> bool {
        match self.objects[id].kind {
            Kind::Global(global) => self.subject.unit.global(global).is_constant,
            kind => matches!(kind, Kind::Function(_) | Kind::Callback { .. }),
        }
    }
}
