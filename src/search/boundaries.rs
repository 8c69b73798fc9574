//! `--boundaries`: each comparison at, just below and just above its limit.

use super::objectives::{Need, Plan, PlannedGoal};
use crate::exec::semantics::sign_bit;
use crate::ir::{BinaryOp, Body, Condition, Instruction, Location, Operand, Predicate, Register, Step, Unit};

pub fn add_probes(plan: &mut Plan, body: &mut Body, unit: &Unit) {
    let (conditions, first_register) = (body.coverage.conditions.clone(), body.registers);
    for block in body.blocks.iter_mut().filter(|block| !block.in_annotation) {
        for step in std::mem::take(&mut block.steps) {
            let mut code = Code { steps: &mut block.steps, next_register: first_register, location: step.location };
            if let Instruction::Compare { predicate, bits, left, right, .. } = step.instruction
                && has_limit(predicate, bits, left, right, unit)
            {
                // The limit is the constant, whichever side it is on.
                let (value, limit) = if matches!(left, Operand::Constant(_)) { (right, left) } else { (left, right) };
                for (outcome, hit) in code.hits(predicate, bits, value, limit) {
                    let (probe, objective) = plan.add_probe();
                    code.push(Instruction::Probe { probe, hit });
                    plan.boundaries.push(PlannedGoal {
                        location: step.location,
                        text: text_at(&conditions, step.location),
                        outcome,
                        need: Need::Objective(objective),
                    });
                }
            }
            body.registers = body.registers.max(code.next_register);
            block.steps.push(step);
        }
    }
    plan.boundaries.sort_by_key(|goal| goal.location);
}

/// Overflow checks, tests for NaN and for null, and comparisons with an address have no limit to stand on.
fn has_limit(predicate: Predicate, bits: u32, left: Operand, right: Operand, unit: &Unit) -> bool {
    let is_address = |operand: Operand| matches!(operand, Operand::Address(..) | Operand::Local(..));
    let is_relevant = match predicate {
        Predicate::Equal | Predicate::NotEqual => bits != unit.machine.pointer_bits || right != Operand::Constant(0),
        Predicate::UnsignedLess
        | Predicate::UnsignedLessOrEqual
        | Predicate::SignedLess
        | Predicate::SignedLessOrEqual => true,
        Predicate::Float { less, equal, greater, .. } => (less != equal || less != greater) && left != right,
        _ => false,
    };
    is_relevant && (8..=64).contains(&bits) && !is_address(left) && !is_address(right)
}

fn text_at(conditions: &[Condition], location: Location) -> String {
    let before = conditions
        .iter()
        .filter(|condition| condition.location <= location && condition.location.line == location.line);
    before.max_by_key(|condition| condition.location).map_or("comparison".into(), |condition| condition.text.clone())
}

struct Code<'a> {
    steps: &'a mut Vec<Step>,
    next_register: u32,
    location: Location,
}

impl Code<'_> {
    fn push(&mut self, instruction: Instruction) {
        self.steps.push(Step { instruction, location: self.location });
    }

    fn compute(&mut self, instruction: impl FnOnce(Register) -> Instruction) -> Operand {
        let to = Register(self.next_register);
        self.next_register += 1;
        self.push(instruction(to));
        Operand::Register(to)
    }

    fn binary(&mut self, op: BinaryOp, bits: u32, left: Operand, right: Operand) -> Operand {
        self.compute(|to| Instruction::Binary { to, op, bits, left, right, signed_overflow_undefined: false })
    }

    fn compare(&mut self, predicate: Predicate, bits: u32, left: Operand, right: Operand) -> Operand {
        self.compute(|to| Instruction::Compare { to, predicate, bits, left, right })
    }

    /// A float as an integer in the same order: its magnitude, negated if its sign is set.
    fn rank(&mut self, bits: u32, value: Operand) -> Operand {
        let sign = self.binary(BinaryOp::ArithmeticShiftRight, bits, value, Operand::Constant((bits - 1).into()));
        let magnitude = self.binary(BinaryOp::And, bits, value, Operand::Constant(sign_bit(bits) - 1));
        let flipped = self.binary(BinaryOp::Xor, bits, magnitude, sign);
        self.binary(BinaryOp::Sub, bits, flipped, sign)
    }

    fn hits(
        &mut self,
        predicate: Predicate,
        bits: u32,
        value: Operand,
        limit: Operand,
    ) -> [(&'static str, Operand); 3] {
        let float = |less: bool| Predicate::Float { less, equal: !less, greater: false, unordered: false };
        let (equal, less, ranks) = match predicate {
            Predicate::Float { .. } => {
                (float(false), Some(float(true)), (self.rank(bits, value), self.rank(bits, limit)))
            }
            Predicate::UnsignedLess | Predicate::UnsignedLessOrEqual => {
                (Predicate::Equal, Some(Predicate::UnsignedLess), (value, limit))
            }
            Predicate::SignedLess | Predicate::SignedLessOrEqual => {
                (Predicate::Equal, Some(Predicate::SignedLess), (value, limit))
            }
            _ => (Predicate::Equal, None, (value, limit)),
        };
        let mut just_under = |low: (Operand, Operand), high: (Operand, Operand)| {
            let next = self.binary(BinaryOp::Add, bits, low.1, Operand::Constant(1));
            let adjacent = self.compare(Predicate::Equal, bits, next, high.1);
            less.map_or(adjacent, |less| {
                let in_order = self.compare(less, bits, low.0, high.0);
                self.binary(BinaryOp::And, 1, adjacent, in_order)
            })
        };
        let (below, above) =
            (just_under((value, ranks.0), (limit, ranks.1)), just_under((limit, ranks.1), (value, ranks.0)));
        [("below", below), ("at", self.compare(equal, bits, value, limit)), ("above", above)]
    }
}
