//! Makes a lowered function small, for the interpreters' sake. Each pass takes linear time.

use super::Draft;
use crate::frontend::pattern::reverse_postorder;
use crate::ir::*;

/// Joins straight-line blocks, drops unreachable ones and numbers the rest in reverse postorder.
pub fn blocks(drafts: Vec<Draft>) -> Vec<Draft> {
    let order = reverse_postorder(BlockId(0), |id| drafts[id.index()].block.exit.successors());
    let mut predecessors = vec![0u32; drafts.len()];
    for successor in order.iter().flat_map(|id| drafts[id.index()].block.exit.successors()) {
        predecessors[successor.index()] += 1;
    }
    let mut numbers = vec![BlockId(0); drafts.len()];
    let mut drafts: Vec<Option<Draft>> = drafts.into_iter().map(Some).collect();
    let mut joined = Vec::new();
    for id in order {
        let Some(mut draft) = drafts[id.index()].take() else { continue };
        while let Exit::Jump(next) = draft.block.exit
            && predecessors[next.index()] == 1
            && let Some(next) =
                drafts[next.index()].take_if(|next| next.block.in_annotation == draft.block.in_annotation)
        {
            draft.block.steps.extend(next.block.steps);
            (draft.block.exit, draft.block.exit_location) = (next.block.exit, next.block.exit_location);
            draft.counters.extend(next.counters);
            draft.places.extend(next.places);
        }
        numbers[id.index()] = BlockId(joined.len() as u32);
        joined.push(draft);
    }
    for draft in &mut joined {
        for_targets(&mut draft.block.exit, |target| *target = numbers[target.index()]);
    }
    joined
}

/// Removes needless copies and unused results, and renumbers. Gives the counts of variables and registers.
pub fn registers(blocks: &mut [Block], parameters: &mut [Register], is_named: &[bool]) -> (u32, u32) {
    propagate_copies(blocks, is_named);
    adopt_parameters(blocks, parameters, is_named);
    let is_variable = find_variables(blocks, parameters, is_named.len());
    remove_dead_steps(blocks, &is_variable);
    let is_variable = find_variables(blocks, parameters, is_named.len());
    renumber(blocks, parameters, &is_variable)
}

fn propagate_copies(blocks: &mut [Block], is_named: &[bool]) {
    // A clock ticks at each step. A copy holds until its source is assigned at a later time.
    let mut assigned_at = vec![0u32; is_named.len()];
    let mut copies: Vec<Option<Operand>> = vec![None; is_named.len()];
    let mut now = 0;
    for block in blocks {
        let start = now;
        let replace = |operand: &mut Operand, copies: &[Option<Operand>], assigned_at: &[u32]| {
            let Operand::Register(register) = *operand else { return };
            let copied_at = assigned_at[register.index()];
            match copies[register.index()].filter(|_| copied_at > start) {
                Some(Operand::Register(source)) if assigned_at[source.index()] >= copied_at => {}
                Some(source) => *operand = source,
                None => {}
            }
        };
        for Step { instruction, .. } in &mut block.steps {
            now += 1;
            for_operands(instruction, |operand| replace(operand, &copies, &assigned_at));
            for register in instruction.results() {
                (assigned_at[register.index()], copies[register.index()]) = (now, None);
            }
            if let Instruction::Copy { to, from } = *instruction
                && !is_named[to.index()]
            {
                copies[to.index()] = Some(from);
            }
        }
        for_exit_operands(&mut block.exit, |operand| replace(operand, &copies, &assigned_at));
    }
}

/// Lets a parameter arrive in the variable to which it is only copied.
fn adopt_parameters(blocks: &mut [Block], parameters: &mut [Register], is_named: &[bool]) {
    let mut reads = vec![0u32; is_named.len()];
    for block in &*blocks {
        let operands = block.steps.iter().flat_map(|step| step.instruction.operands()).chain(block.exit.operands());
        operands.filter_map(register_of).for_each(|register| reads[register.index()] += 1);
    }
    let mut is_touched = vec![false; is_named.len()];
    blocks[0].steps.retain(|Step { instruction, .. }| {
        let adopted = match *instruction {
            Instruction::Copy { to, from: Operand::Register(from) }
                if reads[from.index()] == 1 && !is_touched[to.index()] && !is_named[from.index()] =>
            {
                parameters.iter_mut().find(|parameter| **parameter == from).map(|parameter| *parameter = to)
            }
            _ => None,
        };
        let read = instruction.operands().into_iter().filter_map(register_of);
        read.chain(instruction.results().iter().copied()).for_each(|register| is_touched[register.index()] = true);
        adopted.is_none()
    });
}

/// The parameters, and the registers that some block reads before it assigns them.
fn find_variables(blocks: &[Block], parameters: &[Register], count: usize) -> Vec<bool> {
    let mut is_variable = vec![false; count];
    let mut assigned_in = vec![None; count];
    for (index, block) in blocks.iter().enumerate() {
        let mut read = |operands: Vec<Operand>, assigned_in: &[Option<usize>]| {
            for register in operands.into_iter().filter_map(register_of) {
                is_variable[register.index()] |= assigned_in[register.index()] != Some(index);
            }
        };
        for Step { instruction, .. } in &block.steps {
            read(instruction.operands(), &assigned_in);
            let forgets = matches!(instruction, Instruction::Copy { from: Operand::Undefined, .. });
            instruction.results().iter().for_each(|result| assigned_in[result.index()] = (!forgets).then_some(index));
        }
        read(block.exit.operands(), &assigned_in);
    }
    parameters.iter().for_each(|parameter| is_variable[parameter.index()] = true);
    is_variable
}

/// Also turns `t = ...; x = t` into `x = ...`.
fn remove_dead_steps(blocks: &mut [Block], is_variable: &[bool]) {
    // Whether a register is needed, and the block for which that was noted. Otherwise only variables are.
    let mut notes: Vec<Option<(usize, bool)>> = vec![None; is_variable.len()];
    for (index, block) in blocks.iter_mut().enumerate() {
        let is_needed = |register: Register, notes: &[Option<(usize, bool)>]| match notes[register.index()] {
            Some((noted_in, is_needed)) if noted_in == index => is_needed,
            _ => is_variable[register.index()],
        };
        let read = |operands: Vec<Operand>, notes: &mut [Option<(usize, bool)>]| {
            operands.into_iter().filter_map(register_of).for_each(|read| notes[read.index()] = Some((index, true)));
        };
        read(block.exit.operands(), &mut notes);
        let (mut pending, mut kept) = (std::mem::take(&mut block.steps), Vec::new());
        while let Some(step) = pending.pop() {
            let results = step.instruction.results();
            if is_harmless(&step.instruction) && !results.iter().any(|&result| is_needed(result, &notes)) {
                continue;
            }
            if let Instruction::Copy { to, from: Operand::Register(from) } = step.instruction
                && !is_needed(from, &notes)
                && let Some(previous) = pending.last_mut().filter(|previous| previous.instruction.results() == [from])
            {
                results_mut(&mut previous.instruction)[0] = to;
                continue;
            }
            results.iter().for_each(|result| notes[result.index()] = Some((index, false)));
            read(step.instruction.operands(), &mut notes);
            kept.push(step);
        }
        kept.reverse();
        block.steps = kept;
    }
}

/// It does nothing but assign its result, and cannot fault.
fn is_harmless(instruction: &Instruction) -> bool {
    use {BinaryOp::*, Instruction::*};
    match instruction {
        Copy { .. } | Select { .. } | Compare { .. } | Unary { .. } => true,
        Convert { conversion, .. } => !matches!(conversion, Conversion::FloatToSigned | Conversion::FloatToUnsigned),
        Binary { op, signed_overflow_undefined: false, .. } => matches!(op, Add | Sub | Mul | And | Or | Xor),
        _ => false,
    }
}

fn renumber(blocks: &mut [Block], parameters: &mut [Register], is_variable: &[bool]) -> (u32, u32) {
    let (mut numbers, mut variables) = (vec![Register(0); is_variable.len()], 0);
    for index in (0..is_variable.len()).filter(|&index| is_variable[index]) {
        numbers[index] = Register(variables);
        variables += 1;
    }
    let rename = |operand: &mut Operand, numbers: &[Register]| {
        if let Operand::Register(register) = operand {
            *register = numbers[register.index()];
        }
    };
    let mut registers = variables;
    for block in blocks {
        let mut next = variables;
        for Step { instruction, .. } in &mut block.steps {
            for_operands(instruction, |operand| rename(operand, &numbers));
            for result in results_mut(instruction) {
                if !is_variable[result.index()] {
                    numbers[result.index()] = Register(next);
                    next += 1;
                }
                *result = numbers[result.index()];
            }
        }
        for_exit_operands(&mut block.exit, |operand| rename(operand, &numbers));
        registers = registers.max(next);
    }
    parameters.iter_mut().for_each(|parameter| *parameter = numbers[parameter.index()]);
    (variables, registers)
}

fn register_of(operand: Operand) -> Option<Register> {
    match operand {
        Operand::Register(register) => Some(register),
        _ => None,
    }
}

fn for_targets(exit: &mut Exit, visit: impl FnMut(&mut BlockId)) {
    match exit {
        Exit::Jump(target) => [target].into_iter().for_each(visit),
        Exit::Branch { if_true, if_false, .. } => [if_true, if_false].into_iter().for_each(visit),
        Exit::Switch { cases, default, .. } => {
            cases.iter_mut().map(|case| &mut case.1).chain([default]).for_each(visit)
        }
        Exit::Return(_) | Exit::Unreachable => {}
    }
}

fn for_exit_operands(exit: &mut Exit, mut visit: impl FnMut(&mut Operand)) {
    match exit {
        Exit::Branch { condition: value, .. } | Exit::Switch { value, .. } => visit(value),
        Exit::Return(values) => values.iter_mut().for_each(visit),
        Exit::Jump(_) | Exit::Unreachable => {}
    }
}

fn for_operands(instruction: &mut Instruction, mut visit: impl FnMut(&mut Operand)) {
    use Instruction::*;
    match instruction {
        Copy { from: value, .. }
        | Unary { value, .. }
        | Convert { value, .. }
        | Unspecified { value, .. }
        | Allocate { size: value, .. }
        | VaStart { list: value }
        | ViewAs { pointer: value, .. }
        | Require { holds: value, .. }
        | Clause { holds: value, .. }
        | Probe { hit: value, .. }
        | Load { access: Access { address: value, .. }, .. } => visit(value),
        Binary { left: a, right: b, .. }
        | Compare { left: a, right: b, .. }
        | Offset { base: a, index: b, .. }
        | Store { value: a, access: Access { address: b, .. } } => [a, b].into_iter().for_each(visit),
        Select { condition: a, if_true: b, if_false: c, .. }
        | CopyMemory { destination: a, source: b, size: c, .. }
        | FillMemory { destination: a, byte: b, size: c } => [a, b, c].into_iter().for_each(visit),
        Call(call) => [&mut call.callee].into_iter().chain(&mut call.arguments).for_each(visit),
        Math { arguments, .. } => arguments.iter_mut().for_each(visit),
        Forget { .. } | EndlessRound | Unsupported(_) => {}
    }
}

fn results_mut(instruction: &mut Instruction) -> &mut [Register] {
    use Instruction::*;
    match instruction {
        Copy { to, .. }
        | Unary { to, .. }
        | Binary { to, .. }
        | Compare { to, .. }
        | Convert { to, .. }
        | Select { to, .. }
        | Offset { to, .. }
        | Load { to, .. }
        | Allocate { to, .. }
        | Math { to, .. }
        | Unspecified { to, .. } => std::slice::from_mut(to),
        Call(call) => &mut call.results,
        _ => &mut [],
    }
}
