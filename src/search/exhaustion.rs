//! What follows when the test case tree has no leaf left.
//!
//! A trace says for itself whether it met something that it has no term for. This module looks for what no single
//! run can notice: values that a test cannot set, and changes that a real function could make but a stub does not.

use super::board::{Board, Proof, Verdict};
use super::explorer::Explorer;
use crate::exec::Subject;
use crate::exec::merged::Assumption;
use crate::ir::{
    Body, CType, Function, FunctionKind, Instruction, Operand, Qualifier, Role, Storage, Symbol, TypeId, Types,
};
use std::collections::BTreeSet;

/// Settles the open objectives, given that the tree holds every path that could lead to one.
pub fn settle(explorer: &Explorer, board: &mut Board) {
    let Some(assumptions) = assumptions(board.subject) else { return };
    let mut clauses: Vec<_> = explorer.tree.rejected_by.iter().copied().collect();
    clauses.sort_unstable();
    let assumptions = assumptions.iter().map(|assumption| assumption.sentence().to_owned()).collect();
    let proof = Proof { clauses, assumptions, conflict: Vec::new() };
    for objective in board.open().collect::<Vec<usize>>() {
        let distances = explorer.prospects.distances_to(board.objectives[objective].points.iter().copied());
        let follows_fault = explorer.tree.faulted_in.iter().any(|block| distances[block.index()].is_some());
        // Past a fault nothing is known, and the way around one after the objective was not searched in full.
        if !follows_fault && board.obstacles[objective].is_none() {
            board.settle(objective, Verdict::Unreachable(proof.clone()));
        }
    }
}

/// The assumptions under which the traces of a function are all its executions, if there are any.
pub fn assumptions(subject: &Subject) -> Option<BTreeSet<Assumption>> {
    let (unit, types) = (subject.unit, &subject.unit.types);
    let address_taken = unit.symbols_with_address_taken();
    let mut found: BTreeSet<Assumption> = unit.has_assembly.then_some(Assumption::Assembly).into_iter().collect();
    let mut is_exact = subject.harness.parameters.iter().all(|&ty| is_all_input(types, ty));
    // A real function in place of a stub could use any address that gets out.
    let mut lets_address_out = false;
    for &symbol in &subject.reachable {
        match symbol {
            Symbol::Global(id) => {
                let (global, is_taken) = (unit.global(id), address_taken.contains(&symbol));
                let is_label = matches!(global.storage, Storage::Undefined { sized, .. } if !sized || is_taken);
                is_exact &= !global.is_weak && !is_label && global.name != "errno";
                if !global.is_constant && !subject.is_auxiliary(id) {
                    found.insert(Assumption::NoInterference);
                    is_exact &= subject.is_input(id) && is_all_input(types, global.ty);
                    lets_address_out |= is_taken;
                }
            }
            Symbol::Function(id) => {
                let function = unit.function(id);
                is_exact &= !function.is_weak || id == subject.function;
                lets_address_out |= address_taken.contains(&symbol);
                found.extend((function.kind == FunctionKind::Library).then_some(Assumption::Library));
                if let Some(body) = subject.body_of(id) {
                    is_exact &= !sees_volatile_memory(body);
                    lets_address_out |= lets_local_out(function, body);
                    found
                        .extend(body.steps().any(|step| uses_floats(&step.instruction)).then_some(Assumption::Ieee754));
                }
                if (function.body.is_none() || subject.stubbed.contains(&id))
                    && !matches!(function.kind, FunctionKind::Hook(_))
                {
                    let effects = subject.declared_effects(id);
                    let has_list = effects.is_some() || subject.contract().is_some_and(|own| own.modifies.is_some());
                    found.insert(Assumption::NoCallsBack);
                    found.extend(has_list.then_some(Assumption::ModifiesLists));
                    is_exact &= effects.is_none_or(<[_]>::is_empty)
                        && types.signature(function.signature).is_some_and(|own| is_all_input(types, own.result));
                }
            }
        }
    }
    (is_exact && !(lets_address_out && found.contains(&Assumption::NoCallsBack))).then_some(found)
}

/// A test chooses every bit of it. Padding and `const` members have no slots.
fn is_all_input(types: &Types, ty: TypeId) -> bool {
    match types.resolved(ty) {
        CType::Float { size, bits, .. } => u64::from(*bits) == 8 * size,
        CType::Array { element, .. } => is_all_input(types, *element),
        CType::Record(record) => {
            let bits = record.fields.iter().map(|field| match field.bit_width {
                Some(width) => width.into(),
                None => 8 * types.size(field.ty).unwrap_or(0),
            });
            let covered = if record.is_union { bits.max().unwrap_or(0) } else { bits.sum() };
            let is_settable = |ty: TypeId| !types.has_qualifier(ty, Qualifier::Const) && is_all_input(types, ty);
            record.size.map(|size| 8 * size) == Some(covered) && record.fields.iter().all(|field| is_settable(field.ty))
        }
        CType::Opaque { .. } => false,
        _ => true,
    }
}

/// Traces know about the accesses that are hooked, but not about the others.
fn sees_volatile_memory(body: &Body) -> bool {
    let is_hidden = |instruction: &Instruction| matches!(instruction, Instruction::Load { access, .. } if access.is_volatile && !access.is_hooked);
    body.has_volatile_copies || body.steps().any(|step| is_hidden(&step.instruction))
}

fn lets_local_out(function: &Function, body: &Body) -> bool {
    function.shape.arguments.iter().any(|piece| matches!(piece.role, Role::Copied { .. }))
        || body.escaping_addresses().iter().any(|address| matches!(address, Operand::Local(..)))
        || body.steps().any(|step| matches!(step.instruction, Instruction::Allocate { .. }))
}

fn uses_floats(instruction: &Instruction) -> bool {
    use crate::ir::Conversion::{SignExtend, Truncate, ZeroExtend};
    match instruction {
        Instruction::Binary { op, .. } => crate::exec::semantics::is_float(*op),
        Instruction::Compare { predicate, .. } => matches!(predicate, crate::ir::Predicate::Float { .. }),
        Instruction::Convert { conversion, .. } => !matches!(conversion, Truncate | ZeroExtend | SignExtend),
        other => matches!(other, Instruction::Math { .. }),
    }
}
