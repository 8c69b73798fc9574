//! What is true of a function wherever it runs. A wide formula uses it for the calls and rounds that it leaves out.

use super::Executor;
use super::value::Value;
use crate::exec::semantics::{self, Numbers};
use crate::ir::Conversion::{SignExtend, Truncate, ZeroExtend};
use crate::ir::{Access, Bases, Body, Exit, FunctionId, GlobalId, Instruction, Operand, Register, Symbol};
use std::collections::BTreeSet;
use std::rc::Rc;

const MOST_CONSTANTS: usize = 24;
const DEEPEST_CALLEE: u32 = 12;

/// The only values that something has once it is set, or `None` if they are not known.
pub type Constants = Option<BTreeSet<u128>>;

#[derive(Default)]
pub struct Summary {
    /// By variable. One that is missing may have any value.
    variables: Vec<Constants>,
    pub result: Constants,
    /// The globals that it and its callees write by name, or `None` if they may change more than those.
    pub writes: Option<BTreeSet<GlobalId>>,
}

impl Summary {
    pub fn variable(&self, key: u64) -> Option<&BTreeSet<u128>> {
        self.variables.get(key as usize)?.as_ref()
    }
}

fn union(one: Constants, other: Constants) -> Constants {
    Some(&one? | &other?).filter(|all| all.len() <= MOST_CONSTANTS)
}

impl Executor<'_, '_> {
    pub(super) fn summary(&mut self, id: FunctionId) -> Rc<Summary> {
        self.summary_within(id, DEEPEST_CALLEE)
    }

    fn summary_within(&mut self, id: FunctionId, depth: u32) -> Rc<Summary> {
        if let Some(known) = self.summaries.get(&id) {
            return known.clone();
        }
        let Some(body) = self.subject.body_of(id).filter(|_| depth > 0) else { return Rc::default() };
        // A recursive call finds this one, which says nothing.
        self.summaries.insert(id, Rc::default());
        self.overhead += body.steps().count() / 2;
        let (variables, result) = self.constants_of(body, depth);
        let summary = Rc::new(Summary { variables, result, writes: self.writes_of(body, depth) });
        self.summaries.insert(id, summary.clone());
        summary
    }

    /// Says nothing unless the callee's own body is sure to run.
    pub(super) fn callee_summary(&mut self, callee: &Operand) -> Rc<Summary> {
        self.callee_summary_within(callee, DEEPEST_CALLEE)
    }

    fn callee_summary_within(&mut self, callee: &Operand, depth: u32) -> Rc<Summary> {
        match *callee {
            Operand::Address(Symbol::Function(id), 0)
                if !self.subject.unit.function(id).is_weak && !self.subject.stubbed.contains(&id) =>
            {
                self.summary_within(id, depth)
            }
            _ => Rc::default(),
        }
    }

    /// Ignores the order of assignments. Each pass can only add values, up to a limit.
    fn constants_of(&mut self, body: &Body, depth: u32) -> (Vec<Constants>, Constants) {
        let mut values: Vec<Constants> = vec![Some(BTreeSet::new()); body.registers as usize];
        body.parameters.iter().for_each(|parameter| values[parameter.index()] = None);
        let of = |values: &[Constants], operand: &Operand| match *operand {
            Operand::Constant(bits) => Some(BTreeSet::from([bits])),
            Operand::Register(register) => values[register.index()].clone(),
            Operand::Undefined => Some(BTreeSet::new()),
            Operand::Address(..) | Operand::Local(..) => None,
        };
        loop {
            let (mut result, mut has_grown) = (Some(BTreeSet::new()), false);
            for block in &body.blocks {
                for instruction in block.steps.iter().map(|step| &step.instruction) {
                    let new = match instruction {
                        Instruction::Copy { from, .. } => of(&values, from),
                        Instruction::Select { if_true, if_false, .. } => {
                            union(of(&values, if_true), of(&values, if_false))
                        }
                        Instruction::Call(call) if call.results.len() == 1 => {
                            self.callee_summary_within(&call.callee, depth - 1).result.clone()
                        }
                        Instruction::Compare { .. } => Some(BTreeSet::from([0, 1])),
                        &Instruction::Convert { conversion, from_bits, to_bits, ref value, .. }
                            if matches!(conversion, Truncate | ZeroExtend | SignExtend) =>
                        {
                            let convert = |bits| semantics::convert(&mut Numbers, conversion, from_bits, to_bits, bits);
                            of(&values, value).map(|all| all.into_iter().map(convert).collect())
                        }
                        _ => None,
                    };
                    for &Register(to) in instruction.results() {
                        let (old, is_variable) = (&mut values[to as usize], to < body.variables);
                        let all = if is_variable { union(old.clone(), new.clone()) } else { new.clone() };
                        has_grown |= is_variable && all != *old;
                        *old = all;
                    }
                }
                if let Exit::Return(operands) = &block.exit {
                    result = if let [only] = &operands[..] { union(result, of(&values, only)) } else { None };
                }
            }
            self.overhead += body.blocks.len() / 4;
            if !has_grown {
                values.truncate(body.variables as usize);
                return (values, result);
            }
        }
    }

    fn writes_of(&mut self, body: &Body, depth: u32) -> Option<BTreeSet<GlobalId>> {
        let (mut globals, mut bases) = (BTreeSet::new(), Bases::default());
        for instruction in body.steps().map(|step| &step.instruction) {
            use Instruction::*;
            match instruction {
                Store { access: Access { address, .. }, .. }
                | CopyMemory { destination: address, .. }
                | FillMemory { destination: address, .. } => match bases.of(address)? {
                    Operand::Address(Symbol::Global(global), _) if !self.is_label(global) => {
                        globals.insert(global);
                    }
                    Operand::Local(..) => {}
                    _ => return None,
                },
                Call(call) => globals.extend(self.callee_summary_within(&call.callee, depth - 1).writes.as_ref()?),
                Load { access, .. } if access.is_volatile => return None,
                Math { .. } | VaStart { .. } | Unsupported(_) => return None,
                _ => {}
            }
            bases.follow(body, instruction);
        }
        (!body.has_volatile_copies).then_some(globals)
    }

    /// Any of the constants. Without them, any value.
    pub(super) fn one_of(&mut self, constants: Option<&BTreeSet<u128>>, width: u32) -> Value {
        let mut constants = constants.into_iter().flatten();
        let Some(&first) = constants.next() else { return self.fresh(width) };
        let first = self.constant(first);
        constants.fold(first, |others, &constant| {
            let (is_chosen, constant) = (self.terms.variable(1), self.constant(constant));
            self.choose(is_chosen, constant, others)
        })
    }
}
