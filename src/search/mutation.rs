//! Changes to inputs.

use super::board::Trial;
use crate::exec::semantics::{float_of_rank, float_rank, sign_bit};
use crate::exec::{Ending, Input, Pointer, PointerRead, Read, Run, Slot, SlotKind, Subject, Target};
use crate::ir::{BinaryOp, Body, CType, Exit, Fault, Instruction, Operand, Predicate, Symbol, TypeId, Types};
use crate::term::{float_from_f64, float_to_f64, mask, to_signed};

/// Makes a pointer input point elsewhere. What `run` read through it moves along, so that the
/// decisions before the pointer mattered stay as they were.
pub fn rebind(input: &mut Input, run: &Run, slot: Slot, pointer: Pointer) {
    let was_own = run.pointer_reads.iter().any(|read| read.slot == slot && read.value == Pointer::Own);
    if let (true, Pointer::Into { target: Target::Pointee { key, .. }, offset }) =
        (was_own && slot.pointee() != target_key(pointer), pointer)
    {
        let moved = |old: Slot| Slot { object: key, bit_offset: old.bit_offset + 8 * offset, ..old };
        for read in run.reads.iter().filter(|read| read.slot.object == slot.pointee() && read.value != 0).take(256) {
            if !run.reads.iter().any(|other| other.slot == moved(read.slot)) {
                input.scalars.insert(moved(read.slot), read.value);
            }
        }
        for read in run.pointer_reads.iter().filter(|read| read.slot.object == slot.pointee()) {
            if !run.pointer_reads.iter().any(|other| other.slot == moved(read.slot)) {
                let shared =
                    Pointer::Into { target: Target::Pointee { key: read.slot.pointee(), ty: read.pointee }, offset: 0 };
                let has_content =
                    run.reads.iter().any(|inner| inner.slot.object == read.slot.pointee() && inner.value != 0);
                input.pointers.insert(
                    moved(read.slot),
                    if read.value == Pointer::Own && has_content { shared } else { read.value },
                );
            }
        }
    }
    input.scalars.remove(&slot.index());
    input.pointers.insert(slot, pointer);
}

fn target_key(pointer: Pointer) -> crate::exec::Key {
    match pointer {
        Pointer::Into { target: Target::Pointee { key, .. }, .. } => key,
        _ => crate::exec::Key::default(),
    }
}

/// Makes new inputs from old ones, with the code's own constants.
pub struct Mutator<'u> {
    types: &'u Types,
    integers: Vec<i128>,
    floats: Vec<f64>,
    pub random: fastrand::Rng,
}

impl<'u> Mutator<'u> {
    pub fn new(subject: &Subject<'u>) -> Mutator<'u> {
        let mut mutator = Mutator {
            types: &subject.unit.types,
            integers: vec![0, 1, 2, -1],
            floats: vec![0.0, 1.0, 0.5, 2.0],
            random: fastrand::Rng::with_seed(2),
        };
        mutator.learn(&subject.body);
        let own = mutator.integers.len();
        for symbol in &subject.reachable {
            if let (Symbol::Function(id), true) = (symbol, mutator.integers.len() < 2 * own + 16) {
                subject
                    .body_of(*id)
                    .filter(|_| *id != subject.function)
                    .into_iter()
                    .for_each(|body| mutator.learn(body));
            }
        }
        mutator
    }

    fn learn(&mut self, body: &Body) {
        for block in &body.blocks {
            if let Exit::Switch { bits, cases, .. } = &block.exit {
                self.integers.extend(cases.iter().map(|case| to_signed(case.0, *bits)));
            }
            for step in &block.steps {
                let (is_float, bits, operands) = match step.instruction {
                    Instruction::Compare { predicate, bits, left, right, .. } => {
                        (matches!(predicate, Predicate::Float { .. }), bits, [left, right])
                    }
                    Instruction::Binary { op: BinaryOp::And, bits, left, right, .. } => (false, bits, [left, right]),
                    _ => continue,
                };
                for operand in operands {
                    match operand {
                        Operand::Constant(value @ 1..) if is_float => self.floats.push(float_to_f64(bits, value)),
                        Operand::Constant(value @ 1..) => self.integers.push(to_signed(value, bits)),
                        _ => {}
                    }
                }
            }
        }
    }

    /// A few changes to what `parent` read. `other` lends values.
    pub fn mutate(&mut self, parent: &Trial, other: &Trial) -> Input {
        let (mut input, run) = (parent.input.clone(), &parent.run);
        input.leaves_at = None;
        let is_too_long = matches!(run.ending, Ending::Bound(_) | Ending::Fault { fault: Fault::OutOfBounds, .. });
        for _ in 0..1 << self.random.u32(..3) {
            match self.random.u32(..20) {
                8..=12 if is_too_long => self.shrink(&mut input, run),
                13..=15 if !run.is_complete() && !run.pointer_reads.is_empty() => self.repoint(&mut input, run),
                0..=2 if !run.pointer_reads.is_empty() => self.repoint(&mut input, run),
                3 if !input.liberties.stubbed.is_empty() && !run.callees.is_empty() => {
                    let (callee, _) = run.callees[self.random.usize(..run.callees.len())];
                    input.liberties.stubbed.remove(&callee);
                }
                4 if run.entered_endless_loop => input.extra_rounds = self.random.u32(..6),
                5 => input.scalars.extend(other.input.scalars.iter().filter(|_| self.random.bool())),
                6 => input.scalars.retain(|_, _| self.random.u32(..4) != 0),
                7 if !run.reads.is_empty() => self.fill(&mut input, run),
                _ if !run.reads.is_empty() => {
                    let read = self.pick(run);
                    input.scalars.insert(read.slot, self.value(read, run));
                }
                _ => {}
            }
        }
        input
    }

    /// Gives most of what `parent` read values of one magnitude. Small counts mostly stay, so that the run stays alike.
    pub fn scramble(&mut self, parent: &Trial) -> Input {
        let (mut input, eighths, keeps_set) = (parent.input.clone(), self.random.u32(1..=8), self.random.u32(..4) != 0);
        for read in parent.run.reads.iter().filter(|read| read.ty != Types::VOID).take(256) {
            let (bits, random) = (read.slot.bits, &mut self.random);
            if (keeps_set && read.value != read.default) || random.u32(..8) == 0 {
                continue;
            }
            let magnitude = random.u128(..) & mask((bits.min(32) * eighths / 8).max(1));
            let is_negative = read.kind != SlotKind::Integer { is_signed: false } && random.u32(..3) == 0;
            let value = match read.kind {
                SlotKind::Float => {
                    float_from_f64(bits, (magnitude % 400) as f64 * if is_negative { -0.25 } else { 0.25 })
                }
                _ if is_negative => magnitude.wrapping_neg() & mask(bits),
                _ => magnitude,
            };
            input.scalars.insert(read.slot, value);
        }
        input
    }

    /// Favours the first and last reads, so that a long buffer does not crowd out what steers the code.
    fn pick<'r>(&mut self, run: &'r Run) -> &'r Read {
        let count = run.reads.len();
        &run.reads[match self.random.u32(..4) {
            0 => self.random.usize(..count.min(8)),
            1 => count - 1 - self.random.usize(..count.min(8)),
            _ => self.random.usize(..count),
        }]
    }

    /// Changes many slots at once: all, or those of one object, to one value or to many.
    fn fill(&mut self, input: &mut Input, run: &Run) {
        let (model, is_uniform, is_everywhere) = (self.pick(run), self.random.bool(), self.random.u32(..4) == 0);
        let value = self.value(model, run);
        for read in run.reads.iter().filter(|read| is_everywhere || read.slot.object == model.slot.object).take(256) {
            let is_alike = read.kind == model.kind && read.slot.bits == model.slot.bits;
            if !is_uniform || is_alike {
                input.scalars.insert(read.slot, if is_uniform { value } else { self.value(read, run) });
            }
        }
    }

    /// A run that does not end is most often driven by some large count.
    fn shrink(&mut self, input: &mut Input, run: &Run) {
        let large: Vec<&Read> =
            run.reads.iter().filter(|read| read.kind != SlotKind::Float && read.value > 16).take(64).collect();
        if let Some(read) = self.random.choice(large) {
            input.scalars.insert(read.slot, self.random.u128(..=16));
        }
    }

    /// Some part of an object of the run that has the pointer's type.
    fn some_part(&mut self, read: &PointerRead, run: &Run) -> Option<Pointer> {
        let own = Target::Pointee { key: read.slot.pointee(), ty: read.pointee };
        let mut found = Vec::new();
        for &(target, ty) in run.targets.iter().filter(|entry| entry.0 != own && !read.is_restrict) {
            parts_of_type(self.types, ty, 0, read.bare_pointee, &mut |offset| {
                found.push(Pointer::Into { target, offset })
            });
        }
        self.random.choice(found)
    }

    fn repoint(&mut self, input: &mut Input, run: &Run) {
        let [read, other] = [(); 2].map(|()| &run.pointer_reads[self.random.usize(..run.pointer_reads.len())]);
        let (slot, pointer) = match self.random.u32(..6) {
            0 | 1 if !run.hints.is_empty() => {
                let hint = &run.hints[self.random.usize(..run.hints.len())];
                (hint.slot, hint.pointer)
            }
            3 => (read.slot, if read.value == Pointer::Own { Pointer::Null } else { Pointer::Own }),
            _ => match sharing(read, other).filter(|_| self.random.bool()).or_else(|| self.some_part(read, run)) {
                Some(pointer) => (read.slot, pointer),
                None => return,
            },
        };
        rebind(input, run, slot, pointer);
    }

    fn value(&mut self, read: &Read, run: &Run) -> u128 {
        let (bits, random) = (read.slot.bits, &mut self.random);
        let sibling = &run.reads[random.usize(..run.reads.len())];
        if random.u32(..10) == 0 && sibling.kind == read.kind && sibling.slot.bits == bits {
            return sibling.value;
        }
        if read.kind == SlotKind::Float {
            let (known, now) = (self.floats[random.usize(..self.floats.len())], float_to_f64(bits, read.value));
            let sign = if random.u32(..3) == 0 { -1.0 } else { 1.0 };
            return match random.u32(..12) {
                0..=2 => float_from_f64(bits, known * sign),
                3 => float_of_rank(bits, float_rank(bits, float_from_f64(bits, known)) + random.i128(-1..=1)),
                4 | 5 => float_from_f64(bits, sign * f64::from(random.u32(..12))),
                6 => float_from_f64(bits, now * [0.5, 2.0, -1.0, 10.0, 0.1][random.usize(..5)]),
                7 => float_from_f64(bits, now + sign * known),
                8 | 9 => float_from_f64(bits, sign * f64::from(random.u32(1..100)) * 10f64.powi(random.i32(-4..5))),
                10 => float_from_f64(bits, sign * [f64::INFINITY, f64::NAN, 0.0][random.usize(..3)]),
                _ => random.u128(..) & mask(bits),
            };
        }
        let value = match random.u32(..12) {
            0..=2 => self.integers[random.usize(..self.integers.len())] as u128,
            3 => self.integers[random.usize(..self.integers.len())].wrapping_add(random.i128(-1..=1)) as u128,
            4..=6 => random.u128(..9),
            7 => read.value.wrapping_add(random.i128(-4..=4) as u128),
            8 => read.value ^ 1 << random.u32(..bits),
            9 => [u128::MAX, sign_bit(bits), sign_bit(bits) - 1, 0][random.usize(..4)],
            10 => random.u128(..) & mask(random.u32(1..=bits)),
            _ => (random.u128(..) & mask(random.u32(1..=bits))).wrapping_neg(),
        };
        value & mask(bits)
    }
}

/// Visits the offset of each `wanted` within a `ty`, looking at the first elements of arrays only.
fn parts_of_type(types: &Types, ty: TypeId, offset: i64, wanted: TypeId, visit: &mut dyn FnMut(i64)) {
    match types.resolved(ty) {
        _ if types.bare(ty) == wanted => visit(offset),
        CType::Array { element, count } => {
            let stride = types.size(*element).unwrap_or(0) as i64;
            (0..count.unwrap_or(0).min(2) as i64)
                .for_each(|index| parts_of_type(types, *element, offset + index * stride, wanted, visit));
        }
        CType::Record(record) if !record.is_union => {
            for field in record.fields.iter().filter(|field| field.bit_width.is_none()).take(64) {
                parts_of_type(types, field.ty, offset + field.bit_offset as i64 / 8, wanted, visit);
            }
        }
        _ => {}
    }
}

/// The choice that lets one pointer input point to another's object, if their types and `restrict` allow.
pub fn sharing(read: &PointerRead, other: &PointerRead) -> Option<Pointer> {
    let may_share =
        read.slot != other.slot && read.bare_pointee == other.bare_pointee && !read.is_restrict && !other.is_restrict;
    match other.value {
        _ if !may_share || read.is_function => None,
        Pointer::Own => {
            Some(Pointer::Into { target: Target::Pointee { key: other.slot.pointee(), ty: other.pointee }, offset: 0 })
        }
        shared @ Pointer::Into { .. } => Some(shared),
        _ => None,
    }
}
