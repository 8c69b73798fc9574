//! Locals, addresses, loads and stores.

use super::{Lowered, Lowering, Pieces};
use crate::frontend::constants::mask;
use crate::frontend::llvm::{Kind, Opcode, Type, Value};
use crate::frontend::pattern::displacement;
use crate::ir::*;
use smallvec::smallvec;

fn is_access_through(user: Value, address: Value) -> bool {
    user.is_load() || user.is_store() && user.operand(0) != address
}

/// It holds one number, and only whole, plain loads and stores use it.
fn is_promotable(alloca: Value) -> bool {
    let ty = alloca.allocated_type();
    let is_plain = |user: Value| is_access_through(user, alloca) && !user.is_volatile() && user.moved().ty() == ty;
    ty.is_scalar() && alloca.users().all(|user| is_plain(user) || user.calls("llvm.lifetime"))
}

fn is_only_accessed(address: Value) -> bool {
    let is_constant_offset = |user: Value| user.is_offset() && user.operands().skip(1).all(Value::is_integer);
    // Arithmetic on bytes that leads to a struct, as in `container_of`, needs a register for its `ViewAs`.
    let is_struct = |offset: Value| offset.indexed_type().kind() == Kind::Struct;
    let keeps_type = |user: Value| !is_struct(user) || is_struct(address) || address.operand_count() > 2;
    let folds = |user: Value| is_constant_offset(user) && keeps_type(user) && is_only_accessed(user);
    address.users().all(|user| is_access_through(user, address) || folds(user))
}

impl<'m> Lowering<'_, '_, 'm> {
    /// Gives each local of a fixed size a register, or a place in memory.
    pub(super) fn place_locals(&mut self) {
        self.type_locals();
        let entry = self.function.blocks().take(1).flat_map(Value::instructions);
        for alloca in entry.filter(|step| step.is_alloca()) {
            let Some(count) = alloca.operand(0).number() else { continue };
            if alloca.users().any(|user| user.calls("llvm.instrprof")) {
                self.instrumentation.insert(alloca);
            } else if count == 1 && is_promotable(alloca) && self.parts(alloca.allocated_type()).is_ok() {
                let register = self.register(true);
                self.promoted.insert(alloca, register);
            } else if alloca.users().next().is_some() {
                self.values.insert(alloca, smallvec![Operand::Local(LocalId(self.locals.len() as u32), 0)]);
                let size = self.layout.size(alloca.allocated_type()).saturating_mul(count as u64);
                let ty = self.pointees.get(&alloca).copied();
                self.locals.push(Local { ty, size, align: alloca.alignment().into() });
            }
        }
    }

    pub(super) fn alloca(&mut self, alloca: Value<'m>) -> Lowered<Pieces> {
        let is_in_entry = self.function.blocks().next() == Some(alloca.block());
        if is_in_entry && alloca.operand(0).is_integer() {
            return Ok(Pieces::new());
        }
        let bits = self.pointer_bits();
        let (count, element) = (self.sized(alloca.operand(0), bits)?, self.layout.size(alloca.allocated_type()));
        let size = self.binary(BinaryOp::Mul, bits, count, Operand::Constant(element.into()));
        Ok(smallvec![self.define(|to| Instruction::Allocate { to, size, align: alloca.alignment().into() })])
    }

    /// In a loop, a variable loses its value each time that its declaration is reached.
    pub(super) fn reach_declarations(&mut self, instruction: Value<'m>) {
        for (address, _) in instruction.declarations() {
            if !self.is_optimised && self.pointees.contains_key(&address) {
                self.forget(address);
            }
        }
    }

    pub(super) fn forget(&mut self, address: Value<'m>) {
        if let Some(&to) = self.promoted.get(&address) {
            self.emit(Instruction::Copy { to, from: Operand::Undefined });
        } else if let Some(&[Operand::Local(local, 0)]) = self.values.get(&address).map(|pieces| &pieces[..]) {
            self.emit(Instruction::Forget { local });
        }
    }

    pub(super) fn offset(&mut self, value: Value<'m>) -> Lowered<Pieces> {
        let moved =
            displacement(self.layout, value).filter(|_| value.ty().is_scalar()).ok_or("an index into a vector")?;
        let (mut base, earlier) = self.address(value.operand(0))?;
        self.type_offset(value, base, earlier);
        let constant = earlier.wrapping_add(moved.constant);
        let Some((&(last, scale), others)) = moved.indices.split_last() else {
            if let Some(inside) = self.within_object(base, constant) {
                return Ok(smallvec![inside]);
            } else if value.is_instruction() && is_only_accessed(value) {
                self.folded.insert(value, (base, constant));
                return Ok(Pieces::new());
            }
            return Ok(smallvec![self.advance(base, constant)]);
        };
        for &(index, scale) in others {
            base = self.index(base, index, scale, 0)?;
        }
        Ok(smallvec![self.index(base, last, scale, constant)?])
    }

    fn index(&mut self, base: Operand, index: Value<'m>, scale: u64, constant: i64) -> Lowered<Operand> {
        let narrow = if index.opcode() == Some(Opcode::LLVMSExt) { index.operand(0) } else { index };
        let (index, own_bits) = self.number(narrow)?;
        let index_bits = own_bits.min(self.pointer_bits());
        let index = self.resize(index, own_bits, index_bits, true);
        Ok(self.define(|to| Instruction::Offset { to, base, index, index_bits, scale, constant }))
    }

    fn advance(&mut self, base: Operand, constant: i64) -> Operand {
        let (index, index_bits) = (Operand::Constant(0), self.pointer_bits());
        self.define(|to| Instruction::Offset { to, base, index, index_bits, scale: 1, constant })
    }

    /// The operand for `base + added`, if that needs no check at run time.
    fn within_object(&self, base: Operand, added: i64) -> Option<Operand> {
        let inside = |offset: i64, size| offset.checked_add(added).filter(|&sum| sum >= 0 && sum as u64 <= size);
        match base {
            Operand::Local(id, offset) => Some(Operand::Local(id, inside(offset, self.locals[id.index()].size)?)),
            Operand::Address(symbol @ Symbol::Global(id), offset) => {
                Some(Operand::Address(symbol, inside(offset, self.unit.globals[id.index()].size)?))
            }
            _ => None,
        }
    }

    fn address(&mut self, value: Value<'m>) -> Lowered<(Operand, i64)> {
        match self.folded.get(&value) {
            Some(&folded) => Ok(folded),
            None => Ok((self.operand(value)?, 0)),
        }
    }

    /// One access for each piece of the value that a load or store moves.
    fn accesses(&mut self, instruction: Value<'m>) -> Lowered<Vec<Access>> {
        let (address, start) = self.address(instruction.operand(instruction.address_index()))?;
        // The test evaluates a checker's clauses in its own code, which is not rewritten.
        let is_hooked = self.kind != FunctionKind::Checker && self.addresses.is_hooked(instruction);
        let access = |(offset, ty): (u64, Type<'m>)| Access {
            offset: start.wrapping_add(offset as i64),
            align: 1 << (u64::from(instruction.alignment()) | offset).trailing_zeros(),
            is_hooked,
            is_volatile: instruction.is_volatile() || instruction.is_atomic(),
            ..self.access(address, ty)
        };
        Ok(self.parts(instruction.moved().ty())?.into_iter().map(access).collect())
    }

    fn access(&self, address: Operand, ty: Type<'m>) -> Access {
        let (bits, align) = (self.bits(ty), self.layout.align(ty) as u32);
        Access {
            address,
            offset: 0,
            bits,
            align,
            is_pointer: ty.kind() == Kind::Pointer,
            is_hooked: false,
            is_volatile: false,
        }
    }

    fn read(&mut self, access: Access) -> Operand {
        self.define(|to| Instruction::Load { to, access })
    }

    pub(super) fn load(&mut self, load: Value<'m>) -> Lowered<Pieces> {
        let address = load.operand(0);
        self.type_load(load);
        if let Some(&variable) = self.promoted.get(&address) {
            return Ok(smallvec![self.define(|to| Instruction::Copy { to, from: Operand::Register(variable) })]);
        } else if self.instrumentation.contains(&address) {
            return Ok(smallvec![Operand::Constant(0)]);
        }
        Ok(self.accesses(load)?.into_iter().map(|access| self.read(access)).collect())
    }

    pub(super) fn store(&mut self, store: Value<'m>) -> Lowered<()> {
        let (address, values) = (store.operand(1), self.pieces(store.operand(0))?);
        self.view_stored(store);
        if let Some(&to) = self.promoted.get(&address) {
            self.emit(Instruction::Copy { to, from: values[0] });
        } else if !self.instrumentation.contains(&address) {
            for (access, value) in self.accesses(store)?.into_iter().zip(values) {
                self.emit(Instruction::Store { value, access });
            }
        }
        Ok(())
    }

    pub(super) fn atomic_update(&mut self, update: Value<'m>) -> Lowered<Pieces> {
        use {BinaryOp::*, Predicate::*};
        let (address, (given, bits)) = (self.operand(update.operand(0))?, self.number(update.operand(1))?);
        let access = Access { is_volatile: true, ..self.access(address, update.ty()) };
        let old = self.read(access);
        // The numbers are those of `LLVMAtomicRMWBinOp`.
        let value = match update.atomic_operation() {
            0 => given,
            1 => self.binary(Add, bits, old, given),
            2 => self.binary(Sub, bits, old, given),
            3 => self.binary(And, bits, old, given),
            4 => {
                let both = self.binary(And, bits, old, given);
                self.binary(Xor, bits, both, Operand::Constant(mask(bits)))
            }
            5 => self.binary(Or, bits, old, given),
            6 => self.binary(Xor, bits, old, given),
            operation @ (7 | 8) => self.extreme(SignedLess, operation == 8, bits, old, given),
            operation @ (9 | 10) => self.extreme(UnsignedLess, operation == 10, bits, old, given),
            11 => self.binary(FloatAdd, bits, old, given),
            12 => self.binary(FloatSub, bits, old, given),
            _ => return Err("an unusual atomic operation".into()),
        };
        self.emit(Instruction::Store { value, access });
        Ok(smallvec![old])
    }

    pub(super) fn atomic_exchange(&mut self, exchange: Value<'m>) -> Lowered<Pieces> {
        let (address, (expected, bits)) = (self.operand(exchange.operand(0))?, self.number(exchange.operand(1))?);
        let access = Access { is_volatile: true, ..self.access(address, exchange.operand(1).ty()) };
        let new = self.operand(exchange.operand(2))?;
        let old = self.read(access);
        let matches = self.compare(Predicate::Equal, bits, old, expected);
        let value = self.select(bits, matches, new, old);
        self.emit(Instruction::Store { value, access });
        Ok(smallvec![old, matches])
    }

    /// clang leaves `va_arg` to LLVM only where the list is a plain pointer.
    pub(super) fn next_argument(&mut self, fetch: Value<'m>) -> Lowered<Pieces> {
        let (list, slot) = (self.operand(fetch.operand(0))?, self.unit.machine.va_list.slot);
        let size = self.layout.size(fetch.ty());
        if self.layout.align(fetch.ty()) > slot || !self.unit.machine.va_list.exhausted.is_empty() {
            return Err("`va_arg` of this type on this target".into());
        }
        let cursor = self.access(list, fetch.operand(0).ty());
        let area = self.read(cursor);
        let value = self.advance(area, size.next_multiple_of(slot) as i64);
        self.emit(Instruction::Store { value, access: cursor });
        let parts = self.parts(fetch.ty())?.into_iter();
        Ok(parts.map(|(offset, ty)| self.read(Access { offset: offset as i64, ..self.access(area, ty) })).collect())
    }
}
