//! Branches, phis, and the checks that clang's sanitizer inserts.

use super::{Lowered, Lowering, Pieces};
use crate::frontend::constants::label_number;
use crate::frontend::llvm::{Opcode, Value};
use crate::ir::*;
use rustc_hash::FxHashMap;

/// The fault that a block reports, if it is a sanitizer's trap.
pub fn trap_of(block: Value) -> Option<Fault> {
    let call = block.instructions().next().filter(|first| first.calls("llvm.ubsantrap"))?;
    // clang numbers its checks in the order of its list of handlers.
    Some(match call.operand(0).number()? {
        0 | 12 | 13 | 21 => Fault::SignedOverflow,
        1 => Fault::Unreachable,
        3 => Fault::DivisionByZero,
        5 => Fault::FloatConversion,
        16 => Fault::NullDereference,
        18 | 19 => Fault::OutOfBounds,
        20 => Fault::Shift,
        _ => Fault::InvalidArgument,
    })
}

/// The check of `<<` looks at the left operand only when the amount is valid; this is the block that does.
fn is_shift_check(block: Value) -> bool {
    block.instructions().all(|step| step.is_check() || step.is_terminator())
        && block.terminator().successors().len() == 1
}

/// The check of `<<` on two constants: the amount is valid, and the left operand is not.
fn is_failed_constant_check(condition: Value) -> bool {
    let fails = |phi: Value| phi.is_phi() && phi.incoming().iter().any(|entry| entry.1.number() == Some(0));
    condition.opcode() == Some(Opcode::LLVMAnd)
        && condition.operand(0).number() == Some(1)
        && fails(condition.operand(1))
}

impl<'m> Lowering<'_, '_, 'm> {
    pub(super) fn start_of(&mut self, block: Value<'m>) -> BlockId {
        self.starts.get(&block).copied().unwrap_or_else(|| {
            let start = self.new_block();
            let is_annotation =
                block.instructions().next().is_some_and(|first| self.unit.contracts.is_annotation(first));
            self.drafts[start.index()].block.in_annotation = is_annotation || self.kind == FunctionKind::Checker;
            self.starts.insert(block, start);
            start
        })
    }

    pub(super) fn terminator(&mut self, instruction: Value<'m>) {
        let exit = self.exit(instruction).unwrap_or_else(|reason| {
            self.emit(Instruction::Unsupported(reason));
            // The successors stay in the graph, so that nothing takes them for unreachable.
            let from = instruction.block();
            let mut edges: Vec<BlockId> = from.live_successors().into_iter().map(|to| self.edge(from, to)).collect();
            match edges.pop() {
                Some(default) => {
                    Exit::Switch { value: Operand::Constant(0), bits: 32, cases: (0..).zip(edges).collect(), default }
                }
                None => Exit::Unreachable,
            }
        });
        self.end(exit);
    }

    fn exit(&mut self, instruction: Value<'m>) -> Lowered<Exit> {
        let from = instruction.block();
        let successors = from.live_successors();
        match (instruction.opcode(), &successors[..]) {
            (Some(Opcode::LLVMRet), _) => match instruction.operands().next() {
                Some(value) => {
                    self.view_result(value);
                    Ok(Exit::Return(self.pieces(value)?.into_vec()))
                }
                None => Ok(Exit::Return(Vec::new())),
            },
            (Some(Opcode::LLVMUnreachable), _) => Ok(Exit::Unreachable),
            (Some(Opcode::LLVMBr), &[only]) => Ok(Exit::Jump(self.edge(from, only))),
            (Some(Opcode::LLVMBr), &[if_true, if_false]) => {
                let condition = self.operand(instruction.operand(0))?;
                if trap_of(if_false) == Some(Fault::Shift) && is_failed_constant_check(instruction.operand(0)) {
                    self.emit(Instruction::Require { holds: Operand::Constant(0), fault: Fault::ConstantShift });
                    return Ok(Exit::Jump(self.edge(from, if_true)));
                }
                let is_guard = || instruction.is_check() && is_shift_check(if_true);
                if let Some(fault) = trap_of(if_false).or_else(|| is_guard().then_some(Fault::Shift)) {
                    self.emit(Instruction::Require { holds: condition, fault });
                    return Ok(Exit::Jump(self.edge(from, if_true)));
                }
                Ok(Exit::Branch { condition, if_true: self.edge(from, if_true), if_false: self.edge(from, if_false) })
            }
            (Some(Opcode::LLVMSwitch), [default, targets @ ..]) => {
                let values = (1..=targets.len() as u32).map(|index| instruction.case_value(index).number());
                let values: Vec<u128> = values.collect::<Option<_>>().ok_or("a switch on more than 128 bits")?;
                self.switch(instruction, values.into_iter().zip(targets.iter().copied()), Some(*default))
            }
            (Some(Opcode::LLVMIndirectBr), targets) => {
                let mut cases: Vec<_> = targets.iter().map(|&target| (label_number(target), target)).collect();
                cases.sort_by_key(|case| case.0);
                cases.dedup_by_key(|case| case.0);
                self.switch(instruction, cases.into_iter(), None)
            }
            (Some(Opcode::LLVMCallBr), _) => Err("`asm goto`".into()),
            _ => Err("exception handling".into()),
        }
    }

    fn switch(
        &mut self,
        instruction: Value<'m>,
        cases: impl Iterator<Item = (u128, Value<'m>)>,
        default: Option<Value<'m>>,
    ) -> Lowered<Exit> {
        let (value, bits) = self.number(instruction.operand(0))?;
        let mut edges = FxHashMap::default();
        let mut edge = |this: &mut Self, to| *edges.entry(to).or_insert_with(|| this.edge(instruction.block(), to));
        let cases: Vec<_> = cases.map(|(number, to)| (number, edge(self, to))).collect();
        let default = match default {
            Some(to) => edge(self, to),
            None => self.new_block(),
        };
        Ok(if cases.is_empty() { Exit::Jump(default) } else { Exit::Switch { value, bits, cases, default } })
    }

    /// A new block that stands for the edge, and assigns the phis of its target.
    fn edge(&mut self, from: Value<'m>, to: Value<'m>) -> BlockId {
        let edge = self.new_block();
        let origin = std::mem::replace(&mut self.current, edge);
        if let Some(fault) = trap_of(to) {
            self.emit(Instruction::Require { holds: Operand::Constant(0), fault });
        } else {
            if let Err(reason) = self.assign_phis(from, to) {
                self.emit(Instruction::Unsupported(reason));
            }
            let start = self.start_of(to);
            self.end(Exit::Jump(start));
        }
        self.current = origin;
        edge
    }

    fn assign_phis(&mut self, from: Value<'m>, to: Value<'m>) -> Lowered<()> {
        // One phi may read another, so all are read before any is assigned.
        let mut assignments = Vec::new();
        for phi in to.instructions().take_while(|step| step.is_phi()) {
            let Some((_, value)) = phi.incoming().into_iter().find(|&(block, _)| block == from) else { continue };
            for (target, from) in self.phi(phi)?.into_iter().zip(self.pieces(value)?) {
                assignments.push((target, self.define(|to| Instruction::Copy { to, from })));
            }
        }
        for (target, from) in assignments {
            if let Operand::Register(to) = target {
                self.emit(Instruction::Copy { to, from });
            }
        }
        Ok(())
    }

    pub(super) fn phi(&mut self, phi: Value<'m>) -> Lowered<Pieces> {
        if !self.values.contains_key(&phi) {
            let registers = self.fresh(phi.ty())?;
            self.values.insert(phi, registers.into_iter().map(Operand::Register).collect());
        }
        self.pieces(phi)
    }

    pub(super) fn count(&mut self, increment: Value<'m>) {
        let counter = increment.operand(3).number().unwrap_or(0) as u32;
        self.drafts[self.current.index()].counters.push(counter);
    }

    /// clang counts `c ? 3 : 7` without a branch, by adding `c` to a counter.
    pub(super) fn count_if(&mut self, increment: Value<'m>) -> Lowered<()> {
        let step = increment.operand(4);
        if let Some(constant) = step.number() {
            if constant != 0 {
                self.count(increment);
            }
            return Ok(());
        }
        let condition = self.operand(step.operands().next().ok_or("a coverage counter with an unusual step")?)?;
        let [if_true, if_false, join] = [(); 3].map(|()| self.new_block());
        self.end(Exit::Branch { condition, if_true, if_false });
        for side in [if_false, if_true] {
            self.current = side;
            self.end(Exit::Jump(join));
        }
        self.count(increment);
        self.current = join;
        Ok(())
    }
}
