//! Following float signals never rules out what some input does.

use super::random::{FLOAT_OPS, float_bits};
use crate::solver::bounds::Bounds;
use crate::solver::graph::Graph;
use crate::solver::signals;
use crate::term::{Model, Op, Rounding, Term, Terms, Unary, float_from_f64, mask};
use fastrand::Rng;

/// Random blocks of a controller, each fed by earlier ones.
struct Network {
    terms: Terms,
    signals: Vec<Term>,
    width: u32,
    rng: Rng,
}

impl Network {
    fn any_bits(&mut self) -> u128 {
        let round = float_from_f64(self.width, f64::from(self.rng.i32(-12..=12)) / 4.0);
        if self.rng.u32(..4) == 0 { float_bits(self.width, &mut self.rng) } else { round }
    }

    fn constant(&mut self) -> Term {
        let bits = self.any_bits();
        self.terms.constant(self.width, bits)
    }

    fn signal(&mut self) -> Term {
        self.signals[self.rng.usize(self.signals.len().saturating_sub(4)..self.signals.len())]
    }

    fn operand(&mut self) -> Term {
        if self.rng.bool() { self.constant() } else { self.signal() }
    }

    fn comparison(&mut self, a: Term, b: Term) -> Term {
        let (op, (a, b)) = (FLOAT_OPS[self.rng.usize(4..7)], if self.rng.bool() { (a, b) } else { (b, a) });
        let holds = self.terms.binary(op, a, b);
        if self.rng.u32(..4) == 0 { self.terms.not(holds) } else { holds }
    }

    fn magnitude(&mut self, u: Term) -> Term {
        let (zero, sign) = (self.terms.constant(self.width, 0), 1 << (self.width - 1));
        if self.rng.bool() {
            return self.terms.with_constant(Op::And, u, sign - 1);
        }
        let (is_negative, negated) = (self.terms.binary(Op::FLt, u, zero), self.terms.with_constant(Op::Xor, u, sign));
        self.terms.ite(is_negative, negated, u)
    }

    fn block(&mut self) -> Term {
        let (u, a, b) = (self.signal(), self.operand(), self.constant());
        match self.rng.u32(..9) {
            0..3 => {
                let (is_low, is_high) = (self.terms.binary(Op::FLt, u, a), self.terms.binary(Op::FLt, b, u));
                let raised = self.terms.ite(is_low, a, u);
                self.terms.ite(is_high, b, raised)
            }
            3 => {
                let (tested, quotient) = (self.magnitude(u), self.terms.binary(Op::FDiv, a, u));
                let (condition, arm) = (self.comparison(tested, b), if self.rng.bool() { quotient } else { u });
                self.terms.ite(condition, arm, a)
            }
            4 => {
                let conditions = [self.comparison(u, a), self.comparison(u, b), self.terms.unary(Unary::FIsNan, u)];
                let op = if self.rng.bool() { Op::And } else { Op::Or };
                let condition = self.terms.binary(op, conditions[0], conditions[self.rng.usize(1..3)]);
                let arm = self.terms.binary(FLOAT_OPS[self.rng.usize(..4)], u, b);
                self.terms.ite(condition, arm, u)
            }
            5 => {
                let rounded = [Unary::FSqrt, Unary::FRound(Rounding::Down), Unary::FToF(16)][self.rng.usize(..3)];
                let rounded = self.terms.unary(rounded, u);
                if self.terms.width(rounded) == self.width {
                    rounded
                } else {
                    self.terms.unary(Unary::FToF(self.width), rounded)
                }
            }
            _ => self.terms.binary(FLOAT_OPS[self.rng.usize(..4)], u, a),
        }
    }
}

#[test]
fn what_an_input_does_is_never_refuted() {
    let mut refuted = 0;
    for seed in 0..600 {
        let width = [16, 32, 64][seed as usize % 3];
        let mut network = Network { terms: Terms::default(), signals: Vec::new(), width, rng: Rng::with_seed(seed) };
        let inputs = [(); 2].map(|()| network.terms.variable(width));
        network.signals.extend(inputs);
        for _ in 0..10 {
            let output = network.block();
            network.signals.push(output);
        }
        for _ in 0..12 {
            let mut model = Model::default();
            inputs.iter().for_each(|&input| model.set(input, network.any_bits()));
            // A comparison with the signal's own value or a neighbour shows a bound that is off by one.
            let mut conditions = Vec::new();
            for _ in 0..3 {
                let signal = network.signals[network.rng.usize(2..network.signals.len())];
                let near =
                    network.terms.evaluate_all(&model, &[signal])[0].wrapping_add_signed(network.rng.i128(-1..=1));
                let limit = network.terms.constant(width, near & mask(width));
                conditions.push(network.comparison(signal, limit));
            }
            let (graph, values) =
                (Graph::new(&network.terms, &conditions), network.terms.evaluate_all(&model, &conditions));
            let refutes = |is_true: bool| {
                let truths =
                    conditions.iter().zip(&values).map(|(&term, &value)| (graph.place(term), (value == 1) == is_true));
                let mut bounds = Bounds::new(&graph);
                bounds.assume(&graph, &truths.collect::<Vec<_>>()) && signals::refutes(&graph, &mut bounds)
            };
            assert!(!refutes(true), "seed {seed}");
            refuted += usize::from(refutes(false));
        }
    }
    assert!(refuted > 300, "only {refuted} were refuted");
}
