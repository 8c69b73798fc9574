//! A long fixed-point control step as one merged formula, with a goal for each branch outcome.

use crate::term::{Op, Term, Terms};
use fastrand::Rng;

pub struct Step {
    pub terms: Terms,
    /// The two outcomes of each condition, one after the other.
    pub goals: Vec<Term>,
    rng: Rng,
    inputs: Vec<Term>,
    flags: Term,
    /// 16-bit signals, promoted to 32 bits.
    pub signals: Vec<Term>,
    switches: Vec<Term>,
}

impl Step {
    pub fn new(seed: u64, goals: usize) -> Step {
        let mut terms = Terms::default();
        let flags = terms.variable(32);
        let rng = Rng::with_seed(seed);
        let mut step = Step { terms, goals: vec![], rng, inputs: vec![], flags, signals: vec![], switches: vec![] };
        step.inputs = (0..24).map(|_| step.input(16, true)).collect();
        while step.goals.len() < goals {
            let blocks =
                [Step::limit, Step::limit, Step::select, Step::rate, Step::lookup, Step::debounce, Step::chart];
            let (block, always) = (blocks[step.rng.usize(..blocks.len())], step.terms.truth(true));
            let result = block(&mut step, always);
            if step.terms.width(result) == 1 {
                step.switches.push(result);
            } else {
                let stored = step.terms.resize(result, 16, true);
                step.signals.push(step.terms.resize(stored, 32, true));
            }
        }
        step
    }

    fn input(&mut self, width: u32, signed: bool) -> Term {
        let variable = self.terms.variable(width);
        self.terms.resize(variable, 32, signed)
    }

    fn signal(&mut self) -> Term {
        let recent = &self.signals[self.signals.len().saturating_sub(12)..];
        let pool = if !recent.is_empty() && self.rng.u32(..100) < 65 { recent } else { &self.inputs };
        pool[self.rng.usize(..pool.len())]
    }

    fn flag(&mut self) -> Term {
        let recent = &self.switches[self.switches.len().saturating_sub(8)..];
        match self.rng.choice(recent) {
            Some(&switch) if self.rng.bool() => switch,
            _ => self.terms.extract(self.flags, self.rng.u32(..24), 1),
        }
    }

    fn number(&mut self, range: std::ops::Range<i32>) -> Term {
        self.terms.constant(32, self.rng.i32(range) as u128)
    }

    fn branch(&mut self, guard: Term, condition: Term) -> (Term, Term) {
        let opposite = self.terms.not(condition);
        let outcomes = (self.terms.and(guard, condition), self.terms.and(guard, opposite));
        self.goals.extend([outcomes.0, outcomes.1]);
        outcomes
    }

    fn compare(&mut self, guard: Term, op: Op, a: Term, b: Term) -> (Term, Term) {
        let condition = self.terms.binary(op, a, b);
        self.branch(guard, condition)
    }

    /// `value`, or an end when it lies beyond the bound on that side.
    fn clamp(&mut self, guard: Term, tested: Term, bounds: [Term; 2], ends: [Term; 2], value: Term) -> Term {
        let (above, rest) = self.compare(guard, Op::Slt, bounds[1], tested);
        let (below, _) = self.compare(rest, Op::Slt, tested, bounds[0]);
        let lower = self.terms.ite(below, ends[0], value);
        self.terms.ite(above, ends[1], lower)
    }

    fn limit(&mut self, guard: Term) -> Term {
        let (a, b, gain, shift) = (self.signal(), self.signal(), self.number(3..200), self.number(2..8));
        let product = self.terms.binary(Op::Mul, a, gain);
        let scaled = self.terms.binary(Op::AShr, product, shift);
        let (sum, bounds) =
            (self.terms.binary(Op::Add, scaled, b), [self.number(-20_000..-2000), self.number(2000..20_000)]);
        self.clamp(guard, sum, bounds, bounds, sum)
    }

    fn select(&mut self, guard: Term) -> Term {
        let (flag, tested, level, a, b) =
            (self.flag(), self.signal(), self.number(-3000..3000), self.signal(), self.signal());
        let (flagged, _) = self.branch(guard, flag);
        let (chosen, _) = self.compare(flagged, Op::Sle, level, tested);
        let half = self.terms.with_constant(Op::SDiv, b, 2);
        self.terms.ite(chosen, a, half)
    }

    fn rate(&mut self, guard: Term) -> Term {
        let (value, last, most) = (self.signal(), self.input(16, true), self.number(5..400));
        let bounds = [self.terms.with_constant(Op::Mul, most, u128::MAX), most];
        let (change, ends) =
            (self.terms.binary(Op::Sub, value, last), bounds.map(|bound| self.terms.binary(Op::Add, last, bound)));
        self.clamp(guard, change, bounds, ends, value)
    }

    fn lookup(&mut self, guard: Term) -> Term {
        let mut table: Vec<i32> = (0..17).map(|_| self.rng.i32(-8000..8000)).collect();
        table.sort_unstable();
        let table: Vec<Term> = table.into_iter().map(|entry| self.terms.constant(32, entry as u128)).collect();
        let (value, bounds) = (self.signal(), [self.number(-2047..-2046), self.number(2047..2048)]);
        let terms = &mut self.terms;
        let shifted = terms.with_constant(Op::Add, value, 2048);
        let (index, fraction) = (terms.with_constant(Op::AShr, shifted, 8), terms.with_constant(Op::And, shifted, 255));
        let [left, right] = [&table[..16], &table[1..]].map(|entries| {
            (0..).zip(entries).fold(entries[0], |rest, (at, &entry)| {
                let here = terms.with_constant(Op::Eq, index, at);
                terms.ite(here, entry, rest)
            })
        });
        let rise = terms.binary(Op::Sub, right, left);
        let product = terms.binary(Op::Mul, rise, fraction);
        let offset = terms.with_constant(Op::AShr, product, 8);
        let between = terms.binary(Op::Add, left, offset);
        self.clamp(guard, value, bounds, [table[0], table[16]], between)
    }

    fn debounce(&mut self, guard: Term) -> Term {
        let (value, level, flag) = (self.signal(), self.number(-3000..3000), self.flag());
        let (count, ticks, was_on) = (self.input(16, false), self.number(10..5000), self.terms.variable(1));
        let (high, low) = self.compare(guard, Op::Slt, level, value);
        let (flagged, _) = self.branch(low, flag);
        let active = self.terms.or(high, flagged);
        let (done, counting) = self.compare(active, Op::Eq, count, ticks);
        let stays = self.terms.and(counting, was_on);
        self.terms.or(done, stays)
    }

    fn chart(&mut self, guard: Term) -> Term {
        let (mode, [idle, armed, firing]) = (self.input(2, false), [0, 1, 2].map(|mode| self.number(mode..mode + 1)));
        let (start, keep, level) = (self.flag(), self.flag(), self.number(-3000..3000));
        let [value, a, b] = [(); 3].map(|_| self.signal());
        let (is_idle, rest) = self.compare(guard, Op::Eq, mode, idle);
        self.branch(is_idle, start);
        let (is_armed, rest) = self.compare(rest, Op::Eq, mode, armed);
        let (hit, _) = self.compare(is_armed, Op::Eq, value, level);
        let (fires, _) = self.compare(hit, Op::Slt, a, b);
        let (_, dropped) = self.branch(rest, keep);
        let kept = self.terms.ite(dropped, idle, mode);
        let next = self.terms.ite(fires, firing, kept);
        self.terms.binary(Op::Eq, next, firing)
    }
}
