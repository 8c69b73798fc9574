//! Each operator means what Z3 takes it to mean, and neither simplification nor ranges change that.

use super::random::{FLOAT_OPS, FLOAT_WIDTHS, Generator, INTEGER_OPS, bits, float_bits, float_unary};
use super::step::Step;
use crate::solver::bounds::Bounds;
use crate::solver::graph::Graph;
use crate::solver::smt::translate::{self, Value};
use crate::solver::{funnel, split};
use crate::term::{Model, Op, Term, Unary};
use fastrand::Rng;

const WIDTHS: [u32; 12] = [1, 2, 3, 8, 13, 16, 32, 33, 64, 65, 127, 128];

fn check_binary(op: Op, width: u32, a: u128, b: u128) {
    let theirs = translate::binary(op, width, &Value::constant(width, a), &Value::constant(width, b));
    assert_eq!(
        Some(op.apply(width, a, b)),
        theirs.under(&z3::Model::new()),
        "{op:?} of {width} bits on {a:#x}, {b:#x}"
    );
}

fn check_unary(op: Unary, width: u32, a: u128) {
    let theirs = translate::unary(op, width, &Value::constant(width, a));
    assert_eq!(Some(op.apply(width, a)), theirs.under(&z3::Model::new()), "{op:?} of {width} bits on {a:#x}");
}

#[test]
fn the_linked_z3_is_recent() {
    let version: Vec<u32> = z3::full_version().split(['.', ' ']).filter_map(|part| part.parse().ok()).take(3).collect();
    assert!(version >= vec![4, 13, 3], "{version:?}");
}

#[test]
fn integer_operators_agree_with_z3() {
    let rng = &mut Rng::with_seed(1);
    for width in WIDTHS.into_iter().cycle().take(40 * WIDTHS.len()) {
        for op in INTEGER_OPS {
            check_binary(op, width, bits(width, rng), bits(width, rng));
        }
        let (low, wider) = (rng.u32(..width), rng.u32(width..=128));
        let extract = Unary::Extract { low, width: rng.u32(1..=width - low) };
        for op in [Unary::Not, Unary::ZeroExtend(wider), Unary::SignExtend(wider), extract] {
            check_unary(op, width, bits(width, rng));
        }
    }
}

#[test]
fn float_operators_agree_with_z3() {
    let rng = &mut Rng::with_seed(2);
    for format in FLOAT_WIDTHS.into_iter().cycle().take(1000) {
        for op in FLOAT_OPS {
            check_binary(op, format, float_bits(format, rng), float_bits(format, rng));
            check_unary(float_unary(format, &FLOAT_WIDTHS, rng), format, float_bits(format, rng));
        }
        let width = WIDTHS[rng.usize(..WIDTHS.len())];
        check_unary(Unary::SignedToF(format), width, bits(width, rng));
        check_unary(Unary::UnsignedToF(format), width, bits(width, rng));
    }
}

pub fn generator(seed: u64) -> Generator {
    match seed % 5 {
        0 => Generator::new(seed, &[1, 2, 3, 4, 5], &[]),
        1 => Generator::new(seed, &[8, 16, 32], &[]),
        2 => Generator::new(seed, &WIDTHS, &[]),
        3 => Generator::new(seed, &[4, 8, 16, 32], &[16, 32]),
        _ => Generator::new(seed, &[8, 32, 64, 80, 128], &FLOAT_WIDTHS),
    }
}

#[test]
fn simplification_keeps_values_and_ranges_hold_them() {
    for seed in 0..20_000 {
        let mut generator = generator(seed);
        (0..40).for_each(|_| drop(generator.grow()));
        let Generator { terms, models, samples, .. } = &generator;
        let roots: Vec<Term> = samples.iter().map(|sample| sample.term).collect();
        for (number, model) in models.iter().enumerate() {
            for (at, (sample, value)) in samples.iter().zip(terms.evaluate_all(model, &roots)).enumerate() {
                let (node, range) = (terms.node(sample.term), terms.range(sample.term));
                assert_eq!(value, sample.values[number], "seed {seed}, sample {at}: {node:?}");
                assert!(
                    range.contains(terms.width(sample.term), value),
                    "seed {seed}: {node:?} is {value:#x}, not in {range:x?}"
                );
            }
        }
    }
}

#[test]
fn bounds_hold_every_model_of_their_assumptions() {
    for seed in 0..5000 {
        let mut generator = generator(seed);
        let compare = |_| {
            let sample = (0..3).map(|_| generator.grow()).last().unwrap();
            generator.comparison(&sample).term
        };
        let roots: Vec<Term> = (0..8).map(compare).collect();
        let graph = Graph::new(&generator.terms, &roots);
        for model in &generator.models[..4] {
            let (values, mut bounds) = (graph.evaluate(model), Bounds::new(&graph));
            let truths: Vec<_> =
                roots.iter().map(|&root| (graph.place(root), values[graph.place(root)] == 1)).collect();
            assert!(bounds.assume(&graph, &truths), "seed {seed}");
            assert!(
                seed % 7 != 1 || !truths.iter().any(|truth| funnel::refutes(&graph, &mut bounds, truth.0)),
                "seed {seed}"
            );
            let candidates: Vec<_> = (0..graph.len()).rev().collect();
            assert!(seed % 7 != 0 || !split::refutes(&graph, &mut bounds, &candidates), "seed {seed}");
            for (place, cell) in graph.cells.iter().enumerate() {
                assert!(bounds.of(place).contains(cell.width(), values[place]), "seed {seed}: {:?}", cell.kind);
            }
        }
    }
}

#[test]
fn cases_over_tables_keep_every_model() {
    let (step, rng) = (Step::new(5, 150), &mut Rng::with_seed(3));
    for &goal in &step.goals {
        let graph = Graph::new(&step.terms, &[goal]);
        let variables = graph.variables.iter().map(|&place| graph.terms[place]);
        let model: Model = variables
            .map(|term| (term, rng.i128(-2500..2500) as u128 & crate::term::mask(step.terms.width(term))))
            .collect();
        let (values, mut bounds) = (graph.evaluate(&model), Bounds::new(&graph));
        assert!(bounds.assume(&graph, &[(graph.place(goal), values[graph.place(goal)] == 1)]));
        assert!(!funnel::refutes(&graph, &mut bounds, graph.place(goal)));
        assert!(!split::refutes(&graph, &mut bounds, &(0..graph.len()).rev().collect::<Vec<_>>()));
        assert!((0..graph.len()).all(|place| bounds.of(place).contains(graph.cells[place].width(), values[place])));
    }
}
