//! What is answered without Z3, and how it reads.

use super::step::Step;
use super::{checked_model, effort};
use crate::solver::{Answer, Layers, Solver, Walker};
use crate::term::{Model, Op, Term, Terms, Unary, float_from_f64, float_to_f64};
use fastrand::Rng;

/// Builds terms from postfix text. `a` to `p` are variables of one width; a number takes the width of its neighbour.
fn parse(terms: &mut Terms, variables: &[Term], text: &str) -> Vec<Term> {
    let mut stack: Vec<Term> = Vec::new();
    for word in text.split_whitespace() {
        let top = stack.last().copied();
        let width = top.map_or(0, |top| terms.width(top));
        let mut ops = super::random::INTEGER_OPS.into_iter().chain(super::random::FLOAT_OPS);
        let unary = match word {
            "not" => Some(Unary::Not),
            "int" => Some(Unary::SignExtend(32)),
            "short" => Some(Unary::FToSigned(16)),
            "double" => Some(Unary::FToF(64)),
            "sqrt" => Some(Unary::FSqrt),
            "nan" => Some(Unary::FIsNan),
            _ => None,
        };
        let term = if let Some(op) = unary {
            terms.unary(op, stack.pop().unwrap())
        } else if let Some(op) = ops.find(|op| format!("{op:?}") == word) {
            let (b, a) = (stack.pop().unwrap(), stack.pop().unwrap());
            terms.binary(op, a, b)
        } else if word == "swap" {
            stack.remove(stack.len() - 2)
        } else if let Ok(number) = word.parse::<i128>() {
            terms.constant(width, number as u128)
        } else if let Ok(number) = word.parse::<f64>() {
            terms.constant(width, float_from_f64(width, number))
        } else {
            variables[usize::from(word.as_bytes()[0] - b'a')]
        };
        stack.push(term);
    }
    stack
}

fn answer(width: u32, text: &str) -> (Vec<Term>, Answer, Option<Vec<u128>>) {
    let mut terms = Terms::default();
    let variables: Vec<Term> = (0..16).map(|_| terms.variable(width)).collect();
    let constraints = parse(&mut terms, &variables, text);
    let answer = Solver::default().solve(&terms, &constraints, &Model::default(), effort(1000, 0));
    let model = checked_model(&terms, &constraints, &Model::default(), &answer);
    (constraints, answer, model.map(|model| variables.iter().map(|&variable| model.get(variable)).collect()))
}

fn solution(width: u32, text: &str) -> Vec<u128> {
    answer(width, text).2.unwrap_or_else(|| panic!("no solution of {width} bits for {text}"))
}

const TRIANGLE: &str = "a 0.0 FLt not  b 0.0 FLt not  c 0.0 FLt not  \
    a b FAdd c FLe not  b c FAdd a FLe not  c a FAdd b FLe not";

const SOLVABLE: &[(u32, &str)] = &[
    (32, "a 0.0 swap FLt  a 1e30 FLt  a 1.0 FAdd a FEq"),
    (32, "a -10.0 swap FLe  a 10.0 FLe  a 3276.7 FMul short 12345 Eq"),
    (64, "a 0.0 swap FLt  a 2.2250738585072014e-308 FLt"),
    (64, "a 1.7976931348623157e308 swap FLt"),
    (64, "a a FMul b b FMul FAdd sqrt 5.0 FEq  a 1.0 swap FLt  b 1.0 swap FLt"),
    (64, "a a FMul a FMul a FSub 990.0 FEq"),
    (64, "a b FDiv nan  a nan not  b nan not"),
    (32, "a double 0.1 FMul 7.25 swap FLt  a 73.0 FLt"),
    (80, "a 3.0 FMul 1.0 FAdd 8.5 FEq"),
    (128, "a b FSub 0.25 FEq  b 7.0 swap FLt"),
    (32, "a b Mul 15 Eq  a 8 Ult  b 8 Ult"),
    (32, "a a Mul 1369 Eq  a 1000 Ult"),
    (32, "a 2654435761 Mul 12345 Eq"),
    (32, "a 7 SRem 3 Eq  a 11 SRem 5 Eq  a 100 swap Slt"),
    (32, "a 400 SRem 0 Eq not  a 100 SRem 0 Eq  a 1900 swap Slt"),
    (32, "a b Add 100 Eq  a b Sub 20 Eq"),
    (32, "a b Slt  b c Slt  c d Slt  d e Slt  e f Slt  f 6 Slt  a 0 swap Sle"),
    (32, "a b Shl 96 Eq  b 2 swap Ult"),
    (32, "a b SMulOverflow  a 70000 Ult  b 70000 Ult"),
    (64, "a 1000 UDiv 86400 URem 3600 UDiv 23 Eq"),
    (8, "a int b int Add c int Add d int Add 300 Eq"),
    (8, "a int b int Add c int Add d int Add e int Add f int Add g int Add h int Add -1000 Eq"),
];

#[test]
fn local_search_solves_arithmetic() {
    SOLVABLE.iter().for_each(|&(width, text)| drop(solution(width, text)));
}

#[test]
fn triangles_have_short_sides() {
    for (width, pairs) in [32, 64].into_iter().flat_map(|width| (0..5).map(move |pairs| (width, pairs))) {
        let equal = |pair: usize| if pairs == pair || pairs == 3 { "" } else { "not" };
        let text = format!("{TRIANGLE} a b FEq {} a c FEq {} b c FEq {}", equal(0), equal(1), equal(2));
        for side in solution(width, &text).into_iter().map(|bits| float_to_f64(width, bits)) {
            assert!(side < 1000.0 && (side * 10.0 - (side * 10.0).round()).abs() < 1e-3, "{side} in {text}");
        }
    }
}

#[test]
fn values_are_readable() {
    assert_eq!(solution(32, "a 4711 swap Slt")[0], 4712);
    assert_eq!(solution(32, "a 0 Eq not")[0], 1);
    assert_eq!(solution(16, "a -300 Sle")[0], -300i16 as u16 as u128);
    assert_eq!(float_to_f64(64, solution(64, "a 0.0 swap FLt")[0]), 1.0);
    assert_eq!(float_to_f64(64, solution(64, "a 2.45 swap FLt  a 2.6 FLt")[0]), 2.5);
}

#[test]
fn intervals_name_only_the_constraints_that_conflict() {
    for text in ["a 5 swap Slt  a b Slt  a 3 Slt", "a 5.0 swap FLt  a b FLt  a 3.0 FLe"] {
        let (constraints, answer, _) = answer(32, text);
        assert_eq!(answer, Answer::Unsat(vec![constraints[0], constraints[2]]));
    }
}

#[test]
fn only_violated_parts_change() {
    let mut terms = Terms::default();
    let variables: Vec<Term> = (0..3).map(|_| terms.variable(32)).collect();
    let constraints = parse(&mut terms, &variables, "a 50 Slt  b c Slt  c 1000 swap Slt");
    let near: Model = variables.iter().copied().zip([7, 8, 9]).collect();
    let expected = [(variables[1], 8), (variables[2], 1001)].into_iter().collect();
    assert_eq!(Solver::default().solve(&terms, &constraints, &near, effort(100, 0)), Answer::Sat(expected));
}

#[test]
fn a_checksum_is_matched() {
    let mut terms = Terms::default();
    let frame: Vec<Term> = (0..16).map(|_| terms.variable(8)).collect();
    let mut crc = terms.constant(16, 0xffff);
    for &byte in &frame[..14] {
        let byte = terms.resize(byte, 16, false);
        crc = terms.binary(Op::Xor, crc, byte);
        for _ in 0..8 {
            let (odd, shifted) = (terms.extract(crc, 0, 1), terms.with_constant(Op::LShr, crc, 1));
            let divided = terms.with_constant(Op::Xor, shifted, 0xa001);
            crc = terms.ite(odd, divided, shifted);
        }
    }
    let stored = terms.concat(frame[15], frame[14]);
    let constraints = [terms.binary(Op::Eq, crc, stored), terms.with_constant(Op::Eq, frame[1], 16)];
    let answer = Solver::default().solve(&terms, &constraints, &Model::default(), effort(100, 0));
    assert!(checked_model(&terms, &constraints, &Model::default(), &answer).is_some());
}

#[test]
fn deep_terms_need_no_stack() {
    let mut terms = Terms::default();
    let mut sum = terms.variable(32);
    for _ in 0..100_000 {
        let addend = terms.variable(32);
        sum = terms.binary(Op::Add, sum, addend);
    }
    let constraints = [terms.with_constant(Op::Eq, sum, 77)];
    let answer = Solver::default().solve(&terms, &constraints, &Model::default(), effort(100, 0));
    assert!(checked_model(&terms, &constraints, &Model::default(), &answer).is_some());
}

/// Covers what it can with few models, and returns those and the goals left.
fn pack(step: &Step, moves: u32) -> (Vec<Model>, Vec<Term>) {
    let (mut walker, rng) = (Walker::new(&step.terms, &step.goals), &mut Rng::with_seed(1));
    let (mut models, mut open) = (Vec::new(), step.goals.clone());
    loop {
        let mut taken = Vec::new();
        open.retain(|&goal| {
            let fits = walker.satisfy(goal, moves, rng);
            if fits {
                walker.require(goal);
                taken.push(goal);
            }
            !fits
        });
        if taken.is_empty() {
            return (models, open);
        }
        assert!(step.terms.evaluate_all(&walker.model(), &taken).iter().all(|&value| value == 1));
        models.push(walker.model());
        walker.release_all();
    }
}

#[test]
fn a_walker_packs_many_goals_into_each_model() {
    let step = Step::new(1, 492);
    let (models, open) = pack(&step, 100);
    assert!(models.len() <= 16, "{} models", models.len());
    for goal in open {
        let mut bare = Solver::new(Layers::without(&Layers::NAMES.map(String::from)).unwrap());
        assert_eq!(
            bare.solve(&step.terms, &[goal], &Model::default(), effort(0, 50_000_000)),
            Answer::Unsat(vec![goal])
        );
        assert_eq!(
            Solver::default().solve(&step.terms, &[goal], &Model::default(), effort(0, 0)),
            Answer::Unsat(vec![goal])
        );
    }
}

#[test]
fn a_walker_releases_and_undoes() {
    let mut terms = Terms::default();
    let variables = [terms.variable(32), terms.variable(32)];
    let roots = parse(&mut terms, &variables, "a 10 swap Slt  a b Slt  b 5 Slt");
    let (mut walker, rng) = (Walker::new(&terms, &roots), &mut Rng::with_seed(1));
    let start = walker.mark();
    for &root in &roots[..2] {
        assert!(walker.satisfy(root, 100, rng));
        walker.require(root);
    }
    let before = walker.model();
    assert!(!walker.satisfy(roots[2], 100, rng));
    assert_eq!(walker.model(), before);
    walker.release(roots[0]);
    assert!(walker.satisfy(roots[2], 100, rng));
    assert_eq!([walker.value(roots[0]), walker.value(roots[1])], [0, 1]);
    walker.undo(start);
    assert!(!walker.holds() && walker.model().iter().all(|(_, bits)| bits == 0));
    walker.load(&before);
    assert!(walker.holds());
}

#[test]
fn nearly_all_random_satisfiable_queries_need_no_z3() {
    let mut unanswered = 0;
    for seed in 0..10_000 {
        let mut generator = super::operators::generator(seed);
        let true_in_first_model = |_| {
            let sample = (0..3).map(|_| generator.grow()).last().unwrap();
            let test = generator.comparison(&sample);
            if test.values[0] == 1 { test.term } else { generator.terms.not(test.term) }
        };
        let constraints: Vec<Term> = (0..6).map(true_in_first_model).collect();
        let near = if seed % 2 == 0 { Model::default() } else { generator.models[1].clone() };
        let answer = Solver::default().solve(&generator.terms, &constraints, &near, effort(1000, 0));
        assert!(!matches!(answer, Answer::Unsat(_)), "seed {seed}");
        unanswered += u32::from(checked_model(&generator.terms, &constraints, &near, &answer).is_none());
    }
    assert!(unanswered < 50, "{unanswered}");
}

#[test]
fn a_value_that_scaling_skips_is_refuted_without_search() {
    let mut terms = Terms::default();
    let variables = [terms.variable(16), terms.variable(16)];
    // 7 * x / 2 takes the values 0, 3, 7, 10 and so on, whatever x is made of.
    for (target, is_skipped) in [(704, true), (703, false)] {
        let goal = parse(&mut terms, &variables, &format!("a b Mul int 7 Mul 1 AShr {target} Eq"));
        let answer = Solver::default().solve(&terms, &goal, &Model::default(), effort(0, 0));
        assert_eq!(matches!(answer, Answer::Unsat(_)), is_skipped, "{target}");
    }
}
