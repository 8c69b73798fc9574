//! MC/DC as `llvm-cov` measures it: unique cause, where a condition that short-circuit skips agrees with anything.

use super::objectives::{Need, Plan, PlannedGoal};
use crate::ir::{
    Access, BinaryOp, BlockId, Body, Decision, Instruction, Local, LocalId, Next, Operand, Predicate, Reach, Register,
    Step,
};

const MOST_VECTORS: u64 = 1024;
const COUNTER_BITS: u32 = 16;

pub struct PlannedDecision {
    /// Index into the function's decisions.
    pub index: usize,
    pub vectors: Vec<Vector>,
}

/// One way through a decision.
#[derive(Clone, Debug)]
pub struct Vector {
    pub values: Vec<Option<bool>>,
    pub result: bool,
    pub objective: usize,
}

/// Numbers the ways through each decision: every outcome adds to a counter, and the last one probes it.
pub fn add_probes(plan: &mut Plan, body: &mut Body) {
    for (index, decision) in body.coverage.decisions.clone().iter().enumerate() {
        let vectors = match ways(decision, Next::Node(0)) {
            _ if outcome_blocks(body, decision).is_none() => {
                Err("the coverage map cannot be matched with the code here")
            }
            0..=MOST_VECTORS => Ok(instrument(plan, body, decision)),
            _ => Err("the decision has more than 1024 combinations"),
        };
        for (position, node) in decision.nodes.iter().enumerate() {
            let condition = &body.coverage.conditions[node.condition];
            let need = vectors
                .as_ref()
                .map_or_else(|reason| Need::Impossible(reason), |vectors| Need::Pair(pairs(vectors, position)));
            plan.goals.push(PlannedGoal {
                location: condition.location,
                text: condition.text.clone(),
                outcome: "independent",
                need,
            });
        }
        plan.decisions.extend(vectors.map(|vectors| PlannedDecision { index, vectors }));
    }
}

fn ways(decision: &Decision, from: Next) -> u64 {
    fn count(decision: &Decision, from: Next, known: &mut [u64]) -> u64 {
        let Next::Node(node) = from else { return 1 };
        if known[node] == 0 {
            known[node] = count(decision, decision.nodes[node].if_true, known).saturating_add(count(
                decision,
                decision.nodes[node].if_false,
                known,
            ));
        }
        known[node]
    }
    count(decision, from, &mut vec![0; decision.nodes.len()])
}

/// Per condition, the blocks of its true and its false outcome.
fn outcome_blocks(body: &Body, decision: &Decision) -> Option<Vec<[Vec<BlockId>; 2]>> {
    let blocks = |reach: &Reach| if let Reach::Blocks(blocks) = reach { Some(blocks.clone()) } else { None };
    let conditions = decision.nodes.iter().map(|node| &body.coverage.conditions[node.condition]);
    conditions.map(|condition| Some([blocks(&condition.if_true)?, blocks(&condition.if_false)?])).collect()
}

/// The ways from `from` on, in the order of their numbers, each with the outcome that ends it.
fn enumerate(
    decision: &Decision,
    from: Next,
    values: &mut Vec<Option<bool>>,
    last: (usize, bool),
    found: &mut Vec<(Vector, (usize, bool))>,
) {
    match from {
        Next::Result(result) => found.push((Vector { values: values.clone(), result, objective: 0 }, last)),
        Next::Node(node) => {
            for (value, next) in [(true, decision.nodes[node].if_true), (false, decision.nodes[node].if_false)] {
                values[node] = Some(value);
                enumerate(decision, next, values, (node, value), found);
            }
            values[node] = None;
        }
    }
}

fn instrument(plan: &mut Plan, body: &mut Body, decision: &Decision) -> Vec<Vector> {
    let mut found = Vec::new();
    enumerate(decision, Next::Node(0), &mut vec![None; decision.nodes.len()], (0, true), &mut found);
    body.locals.push(Local { ty: None, size: 2, align: 2 });
    let address = Operand::Local(LocalId(body.locals.len() as u32 - 1), 0);
    let access = Access {
        address,
        offset: 0,
        bits: COUNTER_BITS,
        align: 1,
        is_pointer: false,
        is_hooked: false,
        is_volatile: false,
    };
    let (counter, hit) = (Register(body.registers), Register(body.registers + 1));
    body.registers += 2;
    let prepend = |body: &mut Body, block: BlockId, instructions: &[Instruction]| {
        let steps = instructions
            .iter()
            .map(|instruction| Step { instruction: instruction.clone(), location: decision.location });
        body.blocks[block.index()].steps.splice(0..0, steps);
    };
    prepend(body, BlockId(0), &[Instruction::Store { value: Operand::Constant(0), access }]);
    for (node, blocks) in outcome_blocks(body, decision).unwrap_or_default().into_iter().enumerate() {
        for (value, blocks) in [true, false].into_iter().zip(blocks) {
            let step = Operand::Constant(if value { 0 } else { ways(decision, decision.nodes[node].if_true).into() });
            let mut code = match node {
                0 => vec![Instruction::Copy { to: counter, from: step }],
                _ => vec![
                    Instruction::Load { to: counter, access },
                    Instruction::Binary {
                        to: counter,
                        op: BinaryOp::Add,
                        bits: COUNTER_BITS,
                        left: Operand::Register(counter),
                        right: step,
                        signed_overflow_undefined: false,
                    },
                ],
            };
            code.push(Instruction::Store { value: Operand::Register(counter), access });
            for (number, (vector, _)) in found.iter_mut().enumerate().filter(|(_, entry)| entry.1 == (node, value)) {
                let (probe, objective) = plan.add_probe();
                vector.objective = objective;
                let (left, right) = (Operand::Register(counter), Operand::Constant(number as u128));
                code.push(Instruction::Compare {
                    to: hit,
                    predicate: Predicate::Equal,
                    bits: COUNTER_BITS,
                    left,
                    right,
                });
                code.push(Instruction::Probe { probe, hit: Operand::Register(hit) });
            }
            blocks.into_iter().for_each(|block| prepend(body, block, &code));
        }
    }
    found.into_iter().map(|entry| entry.0).collect()
}

/// The pairs of vectors, as objectives, that show a condition to change the result on its own.
fn pairs(vectors: &[Vector], condition: usize) -> Vec<(usize, usize)> {
    let with = |value: bool| vectors.iter().filter(move |vector| vector.values[condition] == Some(value));
    let agree = |a: &Vector, b: &Vector| {
        a.values
            .iter()
            .zip(&b.values)
            .enumerate()
            .all(|(index, pair)| index == condition || !matches!(pair, (Some(a), Some(b)) if a != b))
    };
    with(true)
        .flat_map(|a| {
            with(false).filter(move |b| a.result != b.result && agree(a, b)).map(move |b| (a.objective, b.objective))
        })
        .collect()
}
