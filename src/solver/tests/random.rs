//! Random terms, each with the values that its operators give when nothing is simplified.

use crate::term::{Model, Op, Rounding, Term, Terms, Unary, float, float_from_f64, mask};
use fastrand::Rng;

pub const FLOAT_WIDTHS: [u32; 5] = [16, 32, 64, 80, 128];
pub const INTEGER_OPS: [Op; 22] = {
    use Op::*;
    [
        Add,
        Sub,
        Mul,
        UDiv,
        SDiv,
        URem,
        SRem,
        And,
        Or,
        Xor,
        Shl,
        LShr,
        AShr,
        Eq,
        Ult,
        Ule,
        Slt,
        Sle,
        SAddOverflow,
        SSubOverflow,
        SMulOverflow,
        UMulOverflow,
    ]
};
pub const FLOAT_OPS: [Op; 7] = [Op::FAdd, Op::FSub, Op::FMul, Op::FDiv, Op::FEq, Op::FLt, Op::FLe];
const ROUNDINGS: [Rounding; 5] =
    [Rounding::Down, Rounding::Up, Rounding::TowardZero, Rounding::NearestAway, Rounding::NearestEven];

/// Favours the values at which operators change their behaviour.
pub fn bits(width: u32, rng: &mut Rng) -> u128 {
    let chosen = match rng.u32(..8) {
        0 | 1 => rng.u128(..5).wrapping_sub(2),
        2 => (1u128 << rng.u32(..width)).wrapping_sub(rng.u128(..2)),
        3 => (1u128 << (width - 1)).wrapping_add(rng.u128(..3)).wrapping_sub(1),
        4 => (mask(rng.u32(1..=width)) << rng.u32(..width)) ^ if rng.bool() { u128::MAX } else { 0 },
        5 => rng.u128(..=u128::from(width)),
        _ => rng.u128(..),
    };
    chosen & mask(width)
}

pub fn float_bits(width: u32, rng: &mut Rng) -> u128 {
    let magnitude = match rng.u32(..8) {
        0 => [0, 1, float::infinity(width), float::infinity(width) - 1, float::quiet_nan(width)][rng.usize(..5)],
        1 | 2 => float_from_f64(width, f64::from(rng.u32(..40)) / 4.0),
        3 => {
            float_from_f64(width, 2f64.powi([7, 8, 15, 16, 31, 32, 63, 64, 127, 128][rng.usize(..10)])) - rng.u128(..2)
        }
        4 | 5 => float_from_f64(width, rng.f64() * 1000.0),
        _ => bits(width, rng),
    };
    magnitude ^ u128::from(rng.bool()) << (width - 1)
}

/// A float operator on an operand of the format `width`.
pub fn float_unary(width: u32, formats: &[u32], rng: &mut Rng) -> Unary {
    let (format, integer) = (formats[rng.usize(..formats.len())], [1, 8, 16, 32, 64, 128][rng.usize(..6)]);
    match rng.u32(..6) {
        0 => Unary::FIsNan,
        1 if width != 128 || rng.u32(..4) == 0 => Unary::FSqrt,
        2 => Unary::FRound(ROUNDINGS[rng.usize(..5)]),
        3 => Unary::FToSigned(integer),
        4 => Unary::FToUnsigned(integer),
        _ => Unary::FToF(format),
    }
}

#[derive(Clone)]
pub struct Sample {
    pub term: Term,
    /// One for each model.
    pub values: Vec<u128>,
}

pub struct Generator {
    pub terms: Terms,
    pub models: Vec<Model>,
    pub samples: Vec<Sample>,
    pub rng: Rng,
    widths: Vec<u32>,
    formats: Vec<u32>,
}

impl Generator {
    pub fn new(seed: u64, widths: &[u32], formats: &[u32]) -> Generator {
        Generator {
            terms: Terms::default(),
            models: vec![Model::default(); 12],
            samples: Vec::new(),
            rng: Rng::with_seed(seed),
            widths: widths.to_vec(),
            formats: formats.to_vec(),
        }
    }

    pub fn grow(&mut self) -> Sample {
        let width = self.widths[self.rng.usize(..self.widths.len())];
        let recent = self.samples.len().saturating_sub(self.rng.usize(1..5));
        let a = match self.samples.get(recent) {
            Some(sample) if self.rng.u32(..4) != 0 => sample.clone(),
            _ => self.operand(width),
        };
        let own = self.terms.width(a.term);
        match self.rng.u32(..12) {
            0 | 1 if !self.formats.is_empty() => self.grow_float(a),
            0..5 => {
                let (op, b) = (INTEGER_OPS[self.rng.usize(..INTEGER_OPS.len())], self.operand(own));
                if self.rng.u32(..4) == 0 { self.binary(op, &b, &a) } else { self.binary(op, &a, &b) }
            }
            5 | 6 => {
                let (op, b) = ([Op::And, Op::Or, Op::Add, Op::Xor][self.rng.usize(..4)], self.operand(own));
                self.binary(op, &a, &b)
            }
            7 | 8 if width > own => {
                let op = if self.rng.bool() { Unary::ZeroExtend(width) } else { Unary::SignExtend(width) };
                self.unary(op, &a)
            }
            7 | 8 if width < own => {
                let low = [0, (own - width) / 8 * 8, self.rng.u32(..=own - width)][self.rng.usize(..3)];
                self.unary(Unary::Extract { low, width }, &a)
            }
            9 if own < width => {
                let b = self.operand(width - own);
                let values = a.values.iter().zip(&b.values).map(|(high, low)| high << (width - own) | low).collect();
                let term = self.terms.concat(a.term, b.term);
                self.keep(term, values)
            }
            10 | 11 => {
                let (condition, b) =
                    (if self.rng.bool() { self.operand(1) } else { self.comparison(&a) }, self.operand(own));
                let (a, b) = if self.rng.bool() { (a, b) } else { (b, a) };
                let choose = |at: usize| if condition.values[at] == 1 { a.values[at] } else { b.values[at] };
                let term = self.terms.ite(condition.term, a.term, b.term);
                self.keep(term, (0..self.models.len()).map(choose).collect())
            }
            _ => self.unary(Unary::Not, &a),
        }
    }

    pub fn comparison(&mut self, a: &Sample) -> Sample {
        let width = self.terms.width(a.term);
        let is_float = self.formats.contains(&width) && self.rng.bool();
        let ops: &[Op] = if is_float { &FLOAT_OPS[4..] } else { &INTEGER_OPS[13..18] };
        let (op, b) = (ops[self.rng.usize(..ops.len())], self.operand(width));
        let compared = if self.rng.bool() { self.binary(op, a, &b) } else { self.binary(op, &b, a) };
        if self.rng.u32(..3) == 0 { self.unary(Unary::Not, &compared) } else { compared }
    }

    fn grow_float(&mut self, a: Sample) -> Sample {
        let (own, format) = (self.terms.width(a.term), self.formats[self.rng.usize(..self.formats.len())]);
        if !self.formats.contains(&own) || self.rng.u32(..8) == 0 {
            let op = if self.rng.bool() { Unary::SignedToF(format) } else { Unary::UnsignedToF(format) };
            self.unary(op, &a)
        } else if self.rng.bool() {
            let op = float_unary(own, &self.formats, &mut self.rng);
            self.unary(op, &a)
        } else {
            let (op, b) = (FLOAT_OPS[self.rng.usize(..FLOAT_OPS.len())], self.operand(own));
            if self.rng.bool() { self.binary(op, &a, &b) } else { self.binary(op, &b, &a) }
        }
    }

    fn any_bits(&mut self, width: u32) -> u128 {
        let is_float = self.formats.contains(&width) && self.rng.u32(..4) != 0;
        if is_float { float_bits(width, &mut self.rng) } else { bits(width, &mut self.rng) }
    }

    fn operand(&mut self, width: u32) -> Sample {
        let fitting: Vec<&Sample> =
            self.samples.iter().rev().filter(|sample| self.terms.width(sample.term) == width).take(8).collect();
        match (self.rng.u32(..10), self.rng.choice(fitting).cloned()) {
            (0..5, Some(sample)) => sample,
            (5..9, _) if width > 1 => {
                let bits = self.any_bits(width);
                Sample { term: self.terms.constant(width, bits), values: vec![bits; self.models.len()] }
            }
            _ => {
                let term = self.terms.variable(width);
                let values: Vec<u128> = (0..self.models.len()).map(|_| self.any_bits(width)).collect();
                self.models.iter_mut().zip(&values).for_each(|(model, &bits)| model.set(term, bits));
                self.keep(term, values)
            }
        }
    }

    fn unary(&mut self, op: Unary, a: &Sample) -> Sample {
        let (width, term) = (self.terms.width(a.term), self.terms.unary(op, a.term));
        self.keep(term, a.values.iter().map(|&a| op.apply(width, a)).collect())
    }

    fn binary(&mut self, op: Op, a: &Sample, b: &Sample) -> Sample {
        let (width, term) = (self.terms.width(a.term), self.terms.binary(op, a.term, b.term));
        self.keep(term, a.values.iter().zip(&b.values).map(|(&a, &b)| op.apply(width, a, b)).collect())
    }

    fn keep(&mut self, term: Term, values: Vec<u128>) -> Sample {
        let sample = Sample { term, values };
        self.samples.push(sample.clone());
        sample
    }
}
