//! Makes a test's inputs few, plain and telling, while it goes on doing its job.

use super::board::{Board, Trial};
use super::budget::cost_of;
use crate::exec::{self, Input, Pointer, Read, Slot, SlotKind};
use crate::ir::CType;
use crate::term::{float_from_f64, float_to_f64, mask, to_signed};
use std::collections::BTreeMap;

/// Values for inputs that steer nothing and yet show in the results.
const TELLING_VALUES: [u8; 8] = [3, 5, 7, 2, 11, 13, 6, 9];
const MOST_TELLING_INPUTS: usize = 24;
const MANY_READS: usize = 48;
const TIDY_WORK: i64 = 500;
/// With more pointers than this, those that do not matter are left null.
const FEW_POINTERS: usize = 12;

pub struct Polisher<'a, 's, 'u> {
    board: &'a Board<'s, 'u>,
    does_its_job: &'a dyn Fn(&Trial) -> bool,
    work_left: i64,
    best: Trial,
}

impl<'a, 's, 'u> Polisher<'a, 's, 'u> {
    /// `checks_values` says that the test asserts what the function computes.
    pub fn polish(
        board: &'a Board<'s, 'u>,
        trial: &Trial,
        does_its_job: &'a dyn Fn(&Trial) -> bool,
        work: u64,
        checks_values: bool,
    ) -> Trial {
        let best = board.judge(trial.input.clone(), trial.run.clone());
        let mut polisher = Polisher { board, does_its_job, work_left: work.max(8 * cost_of(&trial.run)) as i64, best };
        polisher.forget_unread();
        polisher.give_up_liberties();
        polisher
            .remove(|input| input.pointers.keys().copied().collect(), |input, slot| _ = input.pointers.remove(&slot));
        // Packing has tidied its values on the formula, which is much cheaper than a run for each.
        let is_tidy =
            trial.run.reads.len() > MANY_READS && board.packed.iter().any(|packed| std::ptr::eq(&**packed, trial));
        if is_tidy {
            polisher.work_left = polisher.work_left.min(TIDY_WORK);
        } else {
            polisher
                .remove(|input| input.scalars.keys().copied().collect(), |input, slot| _ = input.scalars.remove(&slot));
            polisher.give_up_liberties();
            polisher.drop_pointees();
            polisher.simplify_values();
        }
        if checks_values {
            polisher.make_telling();
        }
        polisher.forget_unread();
        polisher.best
    }

    fn attempt(&mut self, change: impl FnOnce(&mut Input)) -> bool {
        self.attempt_if(change, |_, _| true)
    }

    fn attempt_if(&mut self, change: impl FnOnce(&mut Input), is_welcome: impl Fn(&Trial, &Trial) -> bool) -> bool {
        if self.work_left <= 0 {
            return false;
        }
        let mut input = self.best.input.clone();
        change(&mut input);
        let most_steps = (2 * self.best.run.steps + 1000).min(self.board.options.most_steps);
        let run = exec::run(self.board.subject, &input, exec::Options { most_steps, ..self.board.options });
        self.work_left -= cost_of(&run) as i64;
        let trial = self.board.judge(input, run);
        let is_kept = trial.rank <= self.best.rank
            && trial.run.stub_calls <= self.best.run.stub_calls + 4
            && (self.does_its_job)(&trial)
            && is_welcome(&self.best, &trial);
        if is_kept {
            self.best = trial;
        }
        is_kept
    }

    fn forget_unread(&mut self) {
        let Trial { input, run, .. } = &mut self.best;
        input.scalars =
            run.reads.iter().filter(|read| read.value != read.default).map(|read| (read.slot, read.value)).collect();
        input.pointers.retain(|slot, _| run.pointer_reads.iter().any(|read| read.slot == *slot));
        input.liberties.stubbed.retain(|&id| run.callees.contains(&(id, true)));
    }

    fn give_up_liberties(&mut self) {
        let liberties = self.best.input.liberties.clone();
        let _ = liberties.stubs_meddle && self.attempt(|input| input.liberties.stubs_meddle = false);
        let _ = liberties.volatiles_change && self.attempt(|input| input.liberties.volatiles_change = false);
        let _ = self.best.input.extra_rounds > 0 && self.attempt(|input| input.extra_rounds = 0);
        let _ = self.best.input.leaves_at.is_some() && self.attempt(|input| input.leaves_at = None);
        for id in liberties.stubbed {
            self.attempt(|input| _ = input.liberties.stubbed.remove(&id));
        }
    }

    /// Tries `remove` on all slots, then on halves of what failed.
    fn remove(&mut self, slots: impl Fn(&Input) -> Vec<Slot>, remove: impl Fn(&mut Input, Slot)) {
        let slots = slots(&self.best.input);
        let mut pending = std::collections::VecDeque::from([slots.as_slice()]);
        while let Some(chunk) = pending.pop_front().filter(|chunk| !chunk.is_empty() && self.work_left > 0) {
            if !self.attempt(|input| chunk.iter().for_each(|&slot| remove(input, slot))) && chunk.len() > 1 {
                pending.extend(chunk.chunks(if chunk.len() <= 8 { 1 } else { chunk.len().div_ceil(4) }));
            }
        }
        self.forget_unread();
    }

    fn drop_pointees(&mut self) {
        let own: Vec<Slot> = self
            .best
            .run
            .pointer_reads
            .iter()
            .filter(|read| read.value == Pointer::Own)
            .map(|read| read.slot)
            .collect();
        if own.len() > FEW_POINTERS {
            for &slot in own.iter().skip(FEW_POINTERS / 2).rev() {
                self.attempt_if(
                    |input| _ = input.pointers.insert(slot, Pointer::Null),
                    |old, new| old.run.steps == new.run.steps,
                );
            }
        }
    }

    fn simplify_values(&mut self) {
        // Slots with one value may have to stay equal, so they first move together.
        let mut groups: BTreeMap<(u128, u32), Vec<Read>> = BTreeMap::new();
        for read in self.best.run.reads.iter().filter(|read| read.value != read.default) {
            groups.entry((read.value, read.slot.bits)).or_default().push(*read);
        }
        for group in groups.into_values() {
            let slots: Vec<Slot> = group.iter().map(|read| read.slot).collect();
            if !self.simplify(&group[0], &slots) && (2..=4).contains(&group.len()) {
                group.iter().for_each(|read| _ = self.simplify(read, &[read.slot]));
            }
        }
    }

    fn set(&mut self, slots: &[Slot], value: u128) -> bool {
        self.attempt(|input| input.scalars.extend(slots.iter().map(|&slot| (slot, value & mask(slot.bits)))))
    }

    fn simplify(&mut self, read: &Read, slots: &[Slot]) -> bool {
        let bits = read.slot.bits;
        let value = match read.kind {
            SlotKind::Float => return plainer_floats(bits, read.value).into_iter().any(|value| self.set(slots, value)),
            SlotKind::Integer { is_signed: true } => to_signed(read.value, bits),
            _ => read.value.min(i128::MAX as u128) as i128,
        };
        let names = match self.board.subject.unit.types.resolved(read.ty) {
            CType::Enum { enumerators, .. } => enumerators.iter().map(|entry| entry.1).collect(),
            _ => Vec::new(),
        };
        if names.contains(&value) || (value.unsigned_abs() < 4 && names.is_empty()) {
            return true;
        }
        if names.into_iter().take(8).chain([1, 2 * value.signum()]).any(|plain| self.set(slots, plain as u128)) {
            return true;
        }
        // Whatever still works nearest to zero is usually the limit that the code compares with.
        let mut set_magnitude =
            |magnitude: u128| self.set(slots, if value < 0 { magnitude.wrapping_neg() } else { magnitude });
        let (mut failing, mut working) = (2, value.unsigned_abs());
        if let Some(smaller) =
            [working / 2, working - 1].into_iter().find(|&smaller| smaller > failing && set_magnitude(smaller))
        {
            working = smaller;
            while working - failing > 1 {
                let middle = if working / 8 > failing {
                    1 << ((working.ilog2() + failing.ilog2()) / 2 + 1)
                } else {
                    failing + (working - failing) / 2
                };
                *if set_magnitude(middle) { &mut working } else { &mut failing } = middle;
            }
        }
        // A value that is only tested against a mask can lose its other bits.
        let top = |number: u128| 1 << number.ilog2();
        while value > 0 && working.count_ones() > 1 && set_magnitude(working - top(working)) {
            working -= top(working);
        }
        working != value.unsigned_abs()
    }

    /// Zero hides most mistakes in arithmetic, so inputs that show in the results get other values.
    fn make_telling(&mut self) {
        let types = &self.board.subject.unit.types;
        let is_idle = |read: &&Read| {
            read.value == 0
                && read.default == 0
                && read.ty != crate::ir::Types::VOID
                && !matches!(types.resolved(read.ty), CType::Enum { .. })
        };
        let idle: Vec<Read> =
            self.best.run.reads.iter().filter(is_idle).take(4 * MOST_TELLING_INPUTS).copied().collect();
        let mut values = TELLING_VALUES.into_iter().cycle().take(MOST_TELLING_INPUTS).peekable();
        for read in idle {
            let Some(&plain) = values.peek() else { return };
            let value = if read.kind == SlotKind::Float {
                float_from_f64(read.slot.bits, plain.into())
            } else {
                u128::from(plain | u8::from(read.slot.bits < 4)) & mask(read.slot.bits)
            };
            let only_shows = |old: &Trial, new: &Trial| {
                old.run.digest != new.run.digest
                    && old.run.visits == new.run.visits
                    && old.reached == new.reached
                    && old.run.meddled == new.run.meddled
            };
            if self.attempt_if(|input| _ = input.scalars.insert(read.slot, value), only_shows) {
                values.next();
            }
        }
    }
}

/// Candidates that read better than `bits`, the plainest first.
fn plainer_floats(width: u32, bits: u128) -> Vec<u128> {
    let value = float_to_f64(width, bits);
    let mut candidates = if value.fract() == 0.0 && value.abs() <= 100.0 {
        Vec::new()
    } else {
        vec![1.0, -1.0, 2.0, 0.5f64.copysign(value), 10f64.copysign(value), 1000f64.copysign(value)]
    };
    if value.is_nan() {
        candidates.push(f64::NAN);
    } else if value.is_finite() {
        candidates.extend((0..8).filter_map(|digits| format!("{value:.digits$e}").parse::<f64>().ok()));
    }
    let mut plainer: Vec<u128> = candidates
        .into_iter()
        .map(|candidate| float_from_f64(width, candidate))
        .take_while(|&candidate| candidate != bits)
        .collect();
    plainer.dedup();
    plainer
}
