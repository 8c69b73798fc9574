//! Recovers the C types of pointers, which LLVM drops, and emits `ViewAs` where one changes.

use super::Lowering;
use crate::frontend::llvm::{Kind, Value};
use crate::ir::*;

/// The parts of a type that lie at its start.
fn first_parts(types: &Types, ty: TypeId) -> Vec<TypeId> {
    match types.resolved(ty) {
        CType::Array { element, .. } => vec![*element],
        CType::Record(record) => {
            record.fields.iter().take_while(|field| field.bit_offset == 0).map(|field| field.ty).collect()
        }
        _ => Vec::new(),
    }
}

fn starts_with(types: &Types, whole: TypeId, part: TypeId) -> bool {
    types.bare(whole) == types.bare(part)
        || first_parts(types, whole).into_iter().any(|ty| starts_with(types, ty, part))
}

/// The type or its first part that is `wanted`, unless a union leaves a choice.
fn narrow(types: &Types, ty: TypeId, wanted: &dyn Fn(TypeId) -> bool) -> Option<TypeId> {
    match first_parts(types, ty)[..] {
        _ if wanted(ty) => Some(ty),
        [only] => narrow(types, only, wanted),
        _ => None,
    }
}

impl<'m> Lowering<'_, '_, 'm> {
    fn types(&self) -> &Types {
        &self.unit.table.types
    }

    pub(super) fn pointee(&self, pointer: Value<'m>) -> Option<TypeId> {
        match self.unit.symbols.get(&pointer) {
            Some(Symbol::Global(id)) => Some(self.unit.globals[id.index()].ty),
            Some(Symbol::Function(id)) => Some(self.unit.functions[id.index()].signature),
            None if pointer.is_expression() && pointer.is_offset() => self.offset_pointee(pointer),
            None => self.pointees.get(&pointer).copied(),
        }
    }

    pub(super) fn type_locals(&mut self) {
        for (address, variable) in self.function.code().flat_map(Value::declarations) {
            let ty = self.unit.table.of(variable.base_type());
            // A struct that lives in the caller's frame is declared through a local that holds its address.
            let is_pointer = |ty| self.types().pointee(ty).is_some();
            if !address.is_alloca() || address.allocated_type().kind() != Kind::Pointer || is_pointer(ty) {
                self.pointees.insert(address, ty);
            }
        }
    }

    /// For each parameter that is a pointer: its argument, and what it points to.
    fn pointer_parameters(&self, shape: &CallShape, signature: TypeId) -> Vec<(usize, TypeId)> {
        let types = self.types();
        let Some((declared, convention)) = types.signature(signature).zip(shape.convention(types, signature)) else {
            return Vec::new();
        };
        let pointer = |(&ty, passing)| match passing {
            Passing::Scalar(index) => Some((index, types.pointee(ty)?)),
            _ => None,
        };
        declared.parameters.iter().zip(convention.parameters).filter_map(pointer).collect()
    }

    pub(super) fn type_parameters(&mut self, registers: &[Register]) {
        let Function { shape, signature, .. } = &self.unit.functions[self.id.index()];
        // A call through a pointer may know the function by another type.
        let has_unknown_callers = self.function.is_address_taken();
        for (index, pointee) in self.pointer_parameters(shape, *signature) {
            let pointer = Operand::Register(registers[index]);
            let holds_it = |parameter: &Value| self.values.get(parameter).is_some_and(|pieces| pieces[..] == [pointer]);
            let Some(parameter) = self.function.parameters().into_iter().find(holds_it) else { continue };
            if has_unknown_callers {
                self.view(parameter, pointee);
            }
            self.pointees.insert(parameter, pointee);
        }
    }

    pub(super) fn type_call(&mut self, call: Value<'m>, shape: &CallShape, arguments: &[Value<'m>]) {
        let Some(signature) = self.pointee(call.callee().unaliased()) else { return };
        for (index, pointee) in self.pointer_parameters(shape, signature) {
            self.view(arguments[index], pointee);
        }
        let result = self.types().signature(signature).and_then(|declared| self.types().pointee(declared.result));
        self.pointees.extend(result.map(|pointee| (call, pointee)));
    }

    pub(super) fn view_result(&mut self, value: Value<'m>) {
        let signature = self.types().signature(self.unit.functions[self.id.index()].signature);
        if let Some(pointee) = signature.and_then(|signature| self.types().pointee(signature.result)) {
            self.view(value, pointee);
        }
    }

    /// What the pointer stored at `address` points to.
    fn stored_pointee(&self, address: Value<'m>) -> Option<TypeId> {
        let types = self.types();
        types.pointee(narrow(types, self.pointee(address)?, &|ty| types.pointee(ty).is_some())?)
    }

    pub(super) fn type_load(&mut self, load: Value<'m>) {
        if load.ty().kind() == Kind::Pointer {
            self.pointees.extend(self.stored_pointee(load.operand(0)).map(|pointee| (load, pointee)));
        }
    }

    pub(super) fn view_stored(&mut self, store: Value<'m>) {
        if store.operand(0).ty().kind() == Kind::Pointer
            && let Some(pointee) = self.stored_pointee(store.operand(1))
        {
            self.view(store.operand(0), pointee);
        }
    }

    /// The base of `offset` is `base + added`.
    pub(super) fn type_offset(&mut self, offset: Value<'m>, base: Operand, added: i64) {
        if added == 0
            && let Some(record) = self.unit.table.record_for(offset.indexed_type())
        {
            self.view_operand(base, self.pointee(offset.operand(0)), record);
        }
        self.pointees.extend(self.offset_pointee(offset).map(|pointee| (offset, pointee)));
    }

    fn offset_pointee(&self, offset: Value<'m>) -> Option<TypeId> {
        let (types, mut indexed) = (self.types(), offset.indexed_type());
        let size = self.layout.size(indexed);
        let fits = |ty| types.size(ty).unwrap_or(0) == size;
        let known = || narrow(types, self.pointee(offset.operand(0))?, &fits);
        let mut ty = self.unit.table.record_for(indexed).or_else(known)?;
        for index in offset.operands().skip(2) {
            (indexed, ty) = match (indexed.kind(), types.resolved(ty)) {
                (Kind::Array(inner, _), CType::Array { element, .. }) => (inner, *element),
                (Kind::Struct, CType::Record(record)) if !record.is_union => {
                    let (start, inner) = self.layout.field(indexed, index.number()? as u32);
                    let end = record.fields.partition_point(|field| field.bit_offset <= start * 8);
                    (inner, record.fields[..end].last().filter(|field| field.bit_offset == start * 8)?.ty)
                }
                _ => return None,
            };
        }
        Some(ty)
    }

    fn view(&mut self, pointer: Value<'m>, pointee: TypeId) {
        if let Some(&[operand]) = self.values.get(&pointer).map(|pieces| &pieces[..]) {
            self.view_operand(operand, self.pointee(pointer), pointee);
        }
    }

    fn view_operand(&mut self, pointer: Operand, known: Option<TypeId>, pointee: TypeId) {
        let types = self.types();
        let is_news = types.size(pointee).is_some() && !known.is_some_and(|known| starts_with(types, known, pointee));
        if is_news && matches!(pointer, Operand::Register(_)) {
            self.emit(Instruction::ViewAs { pointer, pointee });
        }
    }
}
