//! Which addresses the code uses for more than a direct access or call.

use super::{Body, Instruction, Operand, Register, Symbol, Unit};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

impl Unit {
    /// The symbols that some pointer may lead to.
    pub fn symbols_with_address_taken(&self) -> BTreeSet<Symbol> {
        let in_data = self.globals.iter().flat_map(|global| &global.initial.addresses).map(|entry| entry.1);
        let bodies = self.functions.iter().filter_map(|function| function.body.as_ref());
        let symbol = |operand| if let Operand::Address(symbol, _) = operand { Some(symbol) } else { None };
        in_data.chain(bodies.flat_map(Body::escaping_addresses).filter_map(symbol)).collect()
    }
}

impl Body {
    /// The addresses of symbols and locals that it stores, passes on or computes with.
    pub fn escaping_addresses(&self) -> Vec<Operand> {
        let (mut escaping, mut bases) = (Vec::new(), Bases::default());
        for block in &self.blocks {
            for instruction in block.steps.iter().map(|step| &step.instruction) {
                let used = match instruction {
                    Instruction::Load { .. } | Instruction::Compare { .. } | Instruction::ViewAs { .. } => Vec::new(),
                    Instruction::CopyMemory { .. } | Instruction::FillMemory { .. } => Vec::new(),
                    Instruction::Store { value, .. } => vec![*value],
                    Instruction::Call(call) => call.arguments.clone(),
                    Instruction::Offset { to, index, .. } if to.0 >= self.variables => vec![*index],
                    other => other.operands(),
                };
                escaping.extend(used.iter().filter_map(|operand| bases.of(operand)));
                bases.follow(self, instruction);
            }
            escaping.extend(block.exit.operands().iter().filter_map(|operand| bases.of(operand)));
        }
        escaping
    }
}

/// The symbol or local that each temporary is an offset from, while a body is read in order.
#[derive(Default)]
pub struct Bases(FxHashMap<Register, Operand>);

impl Bases {
    pub fn of(&self, operand: &Operand) -> Option<Operand> {
        match operand {
            Operand::Address(..) | Operand::Local(..) => Some(*operand),
            Operand::Register(register) => self.0.get(register).copied(),
            _ => None,
        }
    }

    pub fn follow(&mut self, body: &Body, instruction: &Instruction) {
        let derived = match instruction {
            Instruction::Offset { to, base, .. } if to.0 >= body.variables => self.of(base).map(|base| (*to, base)),
            _ => None,
        };
        instruction.results().iter().for_each(|register| _ = self.0.remove(register));
        self.0.extend(derived);
    }
}
