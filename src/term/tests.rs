//! What the simplifier must reduce. The solver's tests check that it keeps every value.

use super::{Op, Term, Terms, Unary};

fn promoted(terms: &mut Terms, width: u32) -> (Term, Term) {
    let variable = terms.variable(width);
    (variable, terms.resize(variable, 32, true))
}

/// Writes a bit-field as clang does.
fn store_field(terms: &mut Terms, word: Term, low: u128, ones: u128, value: Term) -> Term {
    let (kept, value) = (terms.with_constant(Op::And, word, !(ones << low)), terms.with_constant(Op::And, value, ones));
    let moved = terms.with_constant(Op::Shl, value, low);
    terms.or(kept, moved)
}

fn load_field(terms: &mut Terms, word: Term, low: u128, ones: u128) -> Term {
    let moved = terms.with_constant(Op::LShr, word, low);
    terms.with_constant(Op::And, moved, ones)
}

#[test]
fn a_bit_field_does_not_depend_on_its_neighbours() {
    let terms = &mut Terms::default();
    let start = terms.variable(32);
    let (mut word, mut written) = (start, Vec::new());
    for field in 0..15 {
        let (condition, value) = (terms.variable(1), terms.variable(32));
        let stored = store_field(terms, word, 2 * field, 3, value);
        word = terms.ite(condition, stored, word);
        written.push([start, condition, value]);
    }
    for (field, expected) in (0..).zip(written) {
        let loaded = load_field(terms, word, 2 * field, 3);
        let inputs = terms.cone(&[loaded]).into_iter().filter(|&term| terms.node(term) == super::Node::Variable);
        assert_eq!(inputs.collect::<Vec<_>>(), expected);
    }
}

#[test]
fn a_word_stored_as_bytes_loads_as_itself() {
    let terms = &mut Terms::default();
    let ((_, a), (_, b), whole) = (promoted(terms, 16), promoted(terms, 8), terms.variable(32));
    let (sum, unsigned, condition) =
        (terms.binary(Op::Add, a, b), terms.with_constant(Op::And, whole, 0xfff), terms.variable(1));
    let (five, large) = (terms.constant(32, 5), terms.constant(32, 0xdead_beef));
    for word in [a, b, whole, sum, unsigned, terms.ite(condition, five, large)] {
        let bytes = [0, 8, 16, 24].map(|low| terms.extract(word, low, 8));
        assert_eq!(bytes.into_iter().reduce(|low, high| terms.concat(high, low)), Some(word));
    }
}

#[test]
fn promotions_leave_no_trace() {
    let terms = &mut Terms::default();
    let ((a, wide_a), (b, wide_b)) = (promoted(terms, 16), promoted(terms, 16));
    assert_eq!(terms.binary(Op::Sle, wide_a, wide_b), terms.binary(Op::Sle, a, b));
    for op in [Op::SAddOverflow, Op::SSubOverflow, Op::SMulOverflow] {
        assert_eq!(terms.binary(op, wide_a, wide_b), terms.truth(false));
    }
    let next = terms.with_constant(Op::Add, wide_a, 1);
    assert_eq!(terms.extract(next, 0, 16), terms.with_constant(Op::Add, a, 1));
    assert_eq!(terms.with_constant(Op::Eq, next, 8), terms.with_constant(Op::Eq, a, 7));
    assert_eq!(terms.with_constant(Op::Sub, next, 1), wide_a);
    let less = terms.binary(Op::Slt, a, b);
    let as_int = terms.unary(Unary::ZeroExtend(32), less);
    assert_eq!(terms.with_constant(Op::Eq, as_int, 0), terms.not(less));
}

#[test]
fn guards_rejoin_after_a_short_circuit() {
    let terms = &mut Terms::default();
    let [guard, a, b] = [(); 3].map(|_| terms.variable(1));
    let (not_a, not_b, first) = (terms.not(a), terms.not(b), terms.and(guard, a));
    let [both, only_first, none] = [(first, b), (first, not_b), (guard, not_a)].map(|(x, y)| terms.and(x, y));
    let otherwise = terms.or(none, only_first);
    assert_eq!(terms.or(both, otherwise), guard);
}

#[test]
fn a_saturation_has_its_limits_as_range() {
    let terms = &mut Terms::default();
    let (value, low, high) = (terms.variable(32), terms.constant(32, -70i32 as u128), terms.constant(32, 90));
    let (above, below) = (terms.binary(Op::Slt, high, value), terms.binary(Op::Slt, value, low));
    let [value, low, high] = [value, low, high].map(|term| terms.extract(term, 0, 16));
    let raised = terms.ite(below, low, value);
    let limited = terms.ite(above, high, raised);
    assert_eq!((terms.range(limited).signed_min, terms.range(limited).signed_max), (-70, 90));
}
