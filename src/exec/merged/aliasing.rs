//! What else a write may change in a wide formula.

use super::Executor;
use super::objects::{Kind, ObjectId};
use super::value::Value;
use crate::exec::direct_callees;
use crate::ir::{CType, Symbol, TypeId, Types};
use std::collections::BTreeSet;
use std::rc::Rc;

impl Executor<'_, '_> {
    pub(super) fn address_taken(&mut self) -> Rc<BTreeSet<Symbol>> {
        let unit = self.subject.unit;
        self.objects.address_taken.get_or_insert_with(|| unit.symbols_with_address_taken().into()).clone()
    }

    /// Whether a call by the function under test can enter it again.
    pub(super) fn may_recurse(&mut self) -> bool {
        self.may_run(direct_callees(&self.subject.body)).contains(&self.subject.function)
    }

    pub(super) fn expose(&mut self, value: Value) {
        if !value.is_number() {
            let targets = self.values.alternatives(value);
            targets.iter().filter(|entry| entry.0.is_real()).for_each(|entry| self.objects.expose(entry.0));
        }
    }

    /// Before a struct that a pointer input points to, there may be the rest of a larger one.
    pub(super) fn note_step_back(&mut self, object: ObjectId) {
        self.objects[object].is_recast = true;
    }

    /// Anything may have been written wherever the pointer leads.
    pub(super) fn overwrite(&mut self, pointer: Value) {
        for &(object, _) in self.values.alternatives(pointer).iter() {
            let is_label = object.is_real() && self.may_be_absent(object);
            if (object.is_real() || object == ObjectId::NUMBER) && !self.is_read_only(object) {
                self.forget_aliases(if is_label { ObjectId::NUMBER } else { object });
                self.forget(object);
            }
        }
    }

    pub(super) fn forget_aliases(&mut self, written: ObjectId) {
        let object = &self.objects[written];
        if self.is_wide() && (object.is_exposed || !matches!(object.kind, Kind::Local | Kind::Given { .. })) {
            self.forget_where(|executor, other| other != written && executor.may_overlap(written, other));
        }
    }

    /// A pointer input may hold the address of a register, but no C object lies there.
    pub(super) fn forget_what_may_be_registers(&mut self) {
        self.forget_where(|executor, id| matches!(executor.objects[id].kind, Kind::Anywhere | Kind::Pointee { .. }));
    }

    /// The math functions report errors there. The C library hands out its address, or has a global of that name.
    pub(super) fn forget_errno(&mut self) {
        self.forget_where(|executor, id| match executor.objects[id].kind {
            Kind::Global(global) => executor.subject.unit.global(global).name == "errno",
            kind => kind == Kind::Anywhere,
        });
    }

    /// Forgets the content of some of the objects that more than a direct access can change.
    pub(super) fn forget_where(&mut self, changes: impl Fn(&mut Self, ObjectId) -> bool) {
        self.steps += self.objects.shared.len() / 8;
        for position in 0..self.objects.shared.len() {
            let object = self.objects.shared[position];
            if !self.is_read_only(object) && changes(self, object) {
                self.forget(object);
            }
        }
    }

    /// Only pointers that derive from the function's own can lead to it.
    pub(super) fn is_private(&self, id: ObjectId) -> bool {
        matches!(self.objects[id].kind, Kind::Local | Kind::Given { .. } | Kind::Pointee { is_restrict: true, .. })
    }

    fn may_overlap(&mut self, one: ObjectId, other: ObjectId) -> bool {
        self.leads_into(one, other) || self.leads_into(other, one)
    }

    /// Whether `pointee`, which only stands for what some pointer points to, can be a part of `object`.
    fn leads_into(&mut self, pointee: ObjectId, object: ObjectId) -> bool {
        let (inner, outer) = (&self.objects[pointee], &self.objects[object]);
        let is_auxiliary = matches!(outer.kind, Kind::Global(global) if self.subject.is_auxiliary(global));
        match inner.kind {
            _ if is_auxiliary && !outer.is_exposed => false,
            Kind::Anywhere => !self.is_private(object) || outer.is_exposed,
            // A pointer in memory that nothing had read yet may have been put there during the call.
            Kind::Pointee { is_restrict: false, of_parameter } if self.is_private(object) => {
                outer.is_exposed && !of_parameter
            }
            Kind::Pointee { is_restrict: false, .. } => {
                let (types, pair) = (&self.subject.unit.types, (outer.shape.ty, inner.shape.ty));
                inner.is_recast
                    || outer.is_recast
                    || *self.objects.containment.entry(pair).or_insert_with(|| may_hold(types, pair.0, pair.1))
            }
            _ => false,
        }
    }
}

fn element_of(types: &Types, mut ty: TypeId) -> TypeId {
    while let CType::Array { element, .. } = types.resolved(ty) {
        ty = *element;
    }
    ty
}

fn may_hold(types: &Types, outer: TypeId, inner: TypeId) -> bool {
    let is_storage =
        types.bare(outer) != types.bare(element_of(types, outer)) && types.is_byte_like(element_of(types, outer));
    let inner = element_of(types, inner);
    is_storage || types.is_byte_like(inner) || contains(types, outer, inner)
}

fn contains(types: &Types, outer: TypeId, inner: TypeId) -> bool {
    let outer = element_of(types, outer);
    let is_integer = |ty: &CType| matches!(ty, CType::Bool | CType::Integer { .. } | CType::Enum { .. });
    let has_same_size = types.size(outer) == types.size(inner);
    match (types.resolved(outer), types.resolved(inner)) {
        (CType::Record(record), wanted) => {
            let is_same = |other: &crate::ir::Record| {
                has_same_size
                    && record.fields.iter().map(|field| &field.name).eq(other.fields.iter().map(|field| &field.name))
            };
            // A pointer to one member of a union may be used for another.
            record.size.is_none()
                || record.is_union
                || matches!(wanted, CType::Record(other) if is_same(other))
                || record.fields.iter().any(|field| contains(types, field.ty, inner))
        }
        (CType::Void | CType::Opaque { .. }, _) | (_, CType::Opaque { .. }) => true,
        (CType::Pointer { .. }, CType::Pointer { .. }) => true,
        (CType::Float { .. }, CType::Float { .. }) => has_same_size,
        (outer, inner) => is_integer(outer) && is_integer(inner) && has_same_size,
    }
}
