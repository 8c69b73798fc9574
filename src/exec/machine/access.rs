//! Loads, stores and copies, with the checks that C and the sanitizers make.

use super::{Flow, Kind, Machine, symbolic, terms_of};
use crate::ir::{Access, BinaryOp, Fault, Hook, Operand, Predicate, Storage};
use crate::memory::{Cell, Choice, ObjectId, Origin, State, Value};
use crate::term::mask;

/// The most places that one access at a symbolic offset may mean, in variables and in constant tables.
const MOST_CANDIDATES: (i64, i64) = (32, 260);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Read,
    Write,
}

impl Machine<'_, '_> {
    #[inline]
    pub(super) fn load(&mut self, access: &Access) -> Flow<Value> {
        let address = self.value(&access.address);
        if access.is_hooked && address.is_plain() {
            let register = self.register_address(&address, access)?;
            return self.call_hook(Hook::RegisterRead, &[register], access.bits);
        }
        let size = u64::from(access.bits.div_ceil(8));
        let (id, at) = self.resolve(&address, access.offset, size, access.align, Purpose::Read)?;
        if self.int_arguments == Some(id) && access.bits > self.subject.unit.machine.int_bits {
            return self.unsupported("a variadic argument is read as a wider type than the `int`s that tests pass");
        }
        if access.is_hooked {
            self.before_volatile_read(id, at, size, access.is_volatile)?;
        }
        let mut value = self.read(id, at, access.bits, access.is_pointer);
        if address.term.is_some() && self.tracer.is_some() {
            let candidates = self.candidates(&address, id, at, access);
            let chosen = self.choice_term(&address, access.offset).zip(terms_of(&mut self.tracer)).and_then(
                |(offset, terms)| {
                    let term =
                        self.memory.load_term(id, &Choice { offset, candidates: &candidates }, access.bits, terms)?;
                    Some(symbolic(terms, term))
                },
            );
            match chosen {
                Some(term) => value.term = term,
                None => self.pin(&address),
            }
        }
        Ok(value)
    }

    #[inline]
    pub(super) fn read(&mut self, id: ObjectId, at: i64, bits: u32, is_pointer: bool) -> Value {
        self.memory.load(id, at, bits, terms_of(&mut self.tracer)).unwrap_or_else(|| {
            self.prepare(id, at..at + i64::from(bits.div_ceil(8)), is_pointer);
            self.memory.load(id, at, bits, terms_of(&mut self.tracer)).unwrap_or(Value::UNINITIALISED)
        })
    }

    #[inline]
    pub(super) fn store(&mut self, source: &Operand, access: &Access) -> Flow {
        let (value, address) = (self.value(source), self.value(&access.address));
        // Bytes of a struct may be copied before they are set, but a variable may not.
        let is_variable = matches!(source, Operand::Register(register) if register.0 < self.frame.variables);
        if value.undefined != 0 && value.origin != Origin::UNKNOWN && (is_variable || self.is_scalar_result(&value)) {
            return self.fault(Fault::Uninitialised, false);
        }
        if access.is_hooked && address.is_plain() {
            let register = self.register_address(&address, access)?;
            return self.call_hook(Hook::RegisterWrite, &[register, value], 0).map(drop);
        }
        let size = u64::from(access.bits.div_ceil(8));
        let (id, at) = self.resolve(&address, access.offset, size, access.align, Purpose::Write)?;
        if address.term.is_some() && self.tracer.is_some() {
            let candidates = if self.objects[id.index()].is_protected {
                Vec::new()
            } else {
                self.candidates(&address, id, at, access)
            };
            let offset = self.choice_term(&address, access.offset).filter(|_| !candidates.is_empty());
            if let Some((offset, terms)) = offset.zip(terms_of(&mut self.tracer))
                && self.memory.store_at_choice(
                    id,
                    at,
                    &Choice { offset, candidates: &candidates },
                    access.bits,
                    value,
                    terms,
                )
            {
                return Ok(());
            }
            self.pin(&address);
        }
        if self.frame.depth == 0 || self.objects[id.index()].kind != Kind::Local {
            self.digest(&value);
        }
        self.memory.store(id, at, access.bits, value, terms_of(&mut self.tracer));
        Ok(())
    }

    #[inline]
    pub(super) fn digest(&mut self, value: &Value) {
        self.run.digest = (self.run.digest.rotate_left(5) ^ (value.bits ^ value.bits >> 64) as u64)
            .wrapping_mul(0x517c_c1b7_2722_0a95);
    }

    /// The harness is storing what the function returned, and that is no struct.
    fn is_scalar_result(&self, value: &Value) -> bool {
        let result = self.subject.harness.body.locals.last().and_then(|local| local.ty);
        self.frame.depth == 0
            && value.undefined & 1 != 0
            && result.is_some_and(|ty| self.subject.unit.types.is_scalar(ty))
    }

    /// Checks an access, and gives its object and offset.
    #[inline]
    pub(super) fn resolve(
        &mut self,
        address: &Value,
        offset: i64,
        size: u64,
        align: u32,
        purpose: Purpose,
    ) -> Flow<(ObjectId, i64)> {
        let Some(id) = address.origin.object().filter(|_| address.undefined == 0) else {
            return self.stray_access(address);
        };
        let (object, at) = (&self.objects[id.index()], self.offset_of(address).wrapping_add(offset));
        let is_inside = object.extent.start <= at && at.saturating_add(size as i64) <= object.extent.end;
        let is_aligned = object.align >= u64::from(align)
            && at.wrapping_sub(object.shape.anchor) & (i64::from(align.max(1)) - 1) == 0;
        if !(is_inside && is_aligned && object.is_live && address.term.is_none()) {
            self.check_place(address, id, offset, size, align)?;
        }
        if purpose == Purpose::Write {
            self.before_write(id, at, size, address.origin.input().is_some())?;
        }
        Ok((id, at))
    }

    #[cold]
    fn stray_access<T>(&mut self, address: &Value) -> Flow<T> {
        if address.undefined != 0 {
            return self.not_plain(address);
        }
        self.require_not_null(address)?;
        self.unsupported("memory that is not volatile is accessed through an address that was computed from a number")
    }

    fn check_place(&mut self, address: &Value, id: ObjectId, offset: i64, size: u64, align: u32) -> Flow {
        let (object, bits) = (&self.objects[id.index()], self.pointer_bits);
        let is_made_up = object.is_made_up() || address.origin.input().is_some();
        if !object.is_live {
            return self.fault(Fault::UseAfterFree, is_made_up && object.kind != Kind::Heap);
        }
        let (limits, anchor) = (object.limits.clone(), object.shape.anchor);
        let is_inside = self.is_within(
            *address,
            bits,
            i128::from(limits.start) - i128::from(offset),
            i128::from(limits.end) - i128::from(size) - i128::from(offset),
        );
        self.require(is_inside, Fault::OutOfBounds, is_made_up)?;
        let at = self.offset_of(address) + offset;
        self.extend(id, at, at + size as i64);

        let (object, align) = (&mut self.objects[id.index()], u64::from(align.max(1)));
        if matches!(object.kind, Kind::Pointee { .. } | Kind::Heap) {
            object.align = object.align.max(align);
        }
        if object.align < align {
            // The linker may well happen to align it, so no sanitizer would confirm a finding.
            return self.fault(Fault::Misaligned, true);
        }
        let term = address.term.filter(|&term| !self.stride(term).is_multiple_of(align));
        let low = self.plain_binary(
            BinaryOp::And,
            bits,
            false,
            Value { term, ..*address },
            Value::number((align - 1).into()),
        )?;
        let is_aligned = self.plain_compare(
            Predicate::Equal,
            bits,
            low,
            Value::number((anchor - offset).rem_euclid(align as i64) as u128),
        );
        self.require(is_aligned, Fault::Misaligned, is_made_up)
    }

    #[inline]
    fn before_write(&mut self, id: ObjectId, at: i64, size: u64, is_through_input: bool) -> Flow {
        let object = &mut self.objects[id.index()];
        object.is_touched = true;
        let Kind::Global(global) = object.kind else { return Ok(()) };
        if object.is_read_only {
            return self.fault(Fault::WriteToConstant, is_through_input);
        }
        match self.subject.unit.global(global).storage {
            Storage::Literal => {
                return self
                    .unsupported("the code writes to a compound literal at file scope, which a test cannot reset");
            }
            Storage::LocalStatic { .. } => self.run.needs_rewrite |= !self.place.in_annotation,
            _ => {}
        }
        if object.is_protected {
            self.guard(global, id, at..at + size as i64);
        }
        Ok(())
    }

    fn choice_term(&mut self, address: &Value, offset: i64) -> Option<crate::term::Term> {
        let offset = Value::number(offset as u128 & mask(self.pointer_bits));
        self.plain_binary(BinaryOp::Add, self.pointer_bits, false, *address, offset).ok()?.term
    }

    /// Every offset that a symbolic access may have, ready to be read. Empty if there are too many.
    fn candidates(&mut self, address: &Value, id: ObjectId, at: i64, access: &Access) -> Vec<i64> {
        let (Some(term), Some(tracer), false) = (address.term, &self.tracer, access.is_pointer || access.is_hooked)
        else {
            return Vec::new();
        };
        let (object, size, stride) =
            (&self.objects[id.index()], i64::from(access.bits.div_ceil(8)), self.stride(term) as i64);
        let range = tracer.terms.range(term);
        let low = (range.signed_min + i128::from(access.offset)).max(object.limits.start.into()) as i64;
        let high = (range.signed_max + i128::from(access.offset)).min((object.limits.end - size).into()) as i64;
        if (high - low) / stride >= if object.is_read_only { MOST_CANDIDATES.1 } else { MOST_CANDIDATES.0 }
            || !object.offers.is_empty()
        {
            return Vec::new();
        }
        let candidates: Vec<i64> = (low + (at - low).rem_euclid(stride)..=high).step_by(stride as usize).collect();
        candidates.iter().for_each(|&candidate| self.prepare(id, candidate..candidate + size, false));
        self.run.steps += candidates.len() as u64;
        candidates
    }

    fn register_address(&mut self, base: &Value, access: &Access) -> Flow<Value> {
        let bits = self.pointer_bits;
        if !matches!(access.address, Operand::Constant(_)) {
            // The address may be what the test answered to an earlier read.
            self.require_address(base, self.run.needs_rewrite)?;
        }
        if access.bits > 64 {
            return self.unsupported("a hardware register is wider than 64 bits");
        }
        let address =
            self.plain_binary(BinaryOp::Add, bits, false, *base, Value::number(access.offset as u128 & mask(bits)))?;
        let low =
            self.plain_binary(BinaryOp::And, bits, false, address, Value::number(u128::from(access.align.max(1)) - 1))?;
        let is_aligned = self.plain_compare(Predicate::Equal, bits, low, Value::number(0));
        self.require(is_aligned, Fault::Misaligned, true)?;
        if let Some(log) = &mut self.log {
            log.registers.insert(address.bits as u64);
        }
        Ok(address)
    }

    /// Checks an access to `size` bytes, where the size too may depend on inputs.
    fn resolve_range(&mut self, address: &Value, size: &Value, purpose: Purpose) -> Flow<(ObjectId, i64)> {
        let (id, at) = self.resolve(address, 0, 0, 1, Purpose::Read)?;
        let object = &self.objects[id.index()];
        let is_made_up = object.is_made_up() || address.origin.input().is_some();
        let fits = self.is_within(*size, self.pointer_bits, 0, (object.limits.end - at).into());
        self.require(fits, Fault::OutOfBounds, is_made_up)?;
        self.pin(address);
        self.spend(size.bits as u64 / 2)?;
        self.resolve(&Value { term: None, ..*address }, 0, size.bits as u64, 1, purpose).map(|_| (id, at))
    }

    pub(super) fn copy_memory(
        &mut self,
        destination: &Operand,
        source: &Operand,
        size: &Operand,
        may_overlap: bool,
    ) -> Flow {
        let (destination, source, size) = (self.value(destination), self.value(source), self.plain(size)?);
        let from = self.resolve_range(&source, &size, Purpose::Read)?;
        let to = self.resolve_range(&destination, &size, Purpose::Write)?;
        if !may_overlap && from.0 == to.0 && from.1 != to.1 {
            let is_disjoint = self.is_within(size, self.pointer_bits, 0, from.1.abs_diff(to.1).into());
            self.require(
                is_disjoint,
                Fault::InvalidArgument,
                source.origin.input().or(destination.origin.input()).is_some(),
            )?;
        }
        self.pin(&size);
        self.copy_cells(to, from, size.bits as i64);
        Ok(())
    }

    pub(super) fn copy_cells(&mut self, to: (ObjectId, i64), from: (ObjectId, i64), size: i64) {
        self.prepare(from.0, from.1..from.1 + size, false);
        let cells: Vec<Cell> = (from.1..from.1 + size).map(|at| *self.memory.cell(from.0, at)).collect();
        let is_checked = self.objects[to.0.index()].kind != Kind::Local;
        for (at, cell) in (to.1..).zip(cells) {
            *self.memory.cell_mut(to.0, at) = Cell { state: State::WRITTEN, ..cell };
            if is_checked {
                self.digest(&Value::number(cell.byte.into()));
            }
        }
    }

    pub(super) fn fill_memory(&mut self, destination: &Operand, byte: &Operand, size: &Operand) -> Flow {
        let (destination, byte, size) = (self.value(destination), self.plain(byte)?, self.plain(size)?);
        let (id, start) = self.resolve_range(&destination, &size, Purpose::Write)?;
        self.pin(&size);
        for at in start..start + size.bits as i64 {
            *self.memory.cell_mut(id, at) =
                Cell { state: State::WRITTEN, term: byte.term, ..Cell::number(byte.bits as u8) };
        }
        Ok(())
    }
}
