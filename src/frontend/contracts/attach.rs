//! Puts contracts into the unit that is being built.

use super::checker::{Head, PART};
use super::{CALL_CHECKER_PREFIX, CHECKER_PREFIX, Contracts, PARTS_PREFIX, Role, Site, Specification};
use crate::frontend::builder::Builder;
use crate::frontend::llvm::Value;
use crate::ir::*;

impl<'m> Contracts<'m> {
    pub fn attach(&self, unit: &mut Builder<'_, 'm>) {
        for (name, specification) in &self.specifications {
            let Some(owner) = unit.function_id(specification.function) else { continue };
            let checkers @ [checker, call_checker] = [CHECKER_PREFIX, CALL_CHECKER_PREFIX]
                .map(|prefix| unit.survey.module.function(&format!("{prefix}{name}")));
            let clauses = add_clauses(unit, specification, owner);
            for marked in self.marked.iter().filter(|marked| checkers.contains(&Some(marked.open.block().function()))) {
                let clause = marked.text(1).parse().ok().and_then(|index: usize| clauses.get(index));
                unit.clause_markers.extend(clause.map(|&clause| (marked.close, clause)));
            }
            let initials =
                specification.initials.iter().map(|initial| (initial.name.clone(), initial.expression.clone()));
            let contract = Contract {
                clauses,
                checker: checker.and_then(|checker| unit.function_id(checker)),
                call_check: call_checker.and_then(|checker| {
                    let head = Head::new(specification, unit.survey, &mut unit.table).ok()?;
                    Some(CallCheck {
                        function: unit.function_id(checker)?,
                        source: specification.call_check_source(&head),
                    })
                }),
                initials: initials.collect(),
                auxiliaries: specification
                    .auxiliaries
                    .iter()
                    .filter_map(|auxiliary| unit.global_id(auxiliary.global))
                    .collect(),
                modifies: specification.modifies.as_ref().map(|site| modifies(unit, specification, site)),
            };
            let function = &mut unit.functions[owner.index()];
            if let Ok(names) = specification.names(&function.parameter_names) {
                function.parameter_names = names;
            }
            function.contract = Some(contract);
        }
    }
}

fn location(unit: &mut Builder, site: &Site) -> Location {
    Location { file: unit.sources.number(&site.file), line: site.line, column: site.column }
}

fn add_clauses<'m>(unit: &mut Builder<'_, 'm>, specification: &Specification<'m>, owner: FunctionId) -> Vec<ClauseId> {
    let mut ids = Vec::new();
    for written in &specification.clauses {
        let id = ClauseId(unit.clauses.len() as u32);
        let kind = match &written.role {
            Role::Precondition => ClauseKind::Precondition,
            Role::Postcondition => ClauseKind::Postcondition,
            Role::Assert => ClauseKind::Assert,
            Role::When(requirements) => ClauseKind::TestcaseWhen { requirements: requirements.clone() },
            Role::Then => ClauseKind::TestcaseThen { when: ClauseId(id.0 - 1) },
        };
        let (location, text, expression) =
            (location(unit, &written.site), written.text.clone(), written.expression.clone());
        unit.clauses.push(Clause { kind, owner, location, text, expression, is_inline: written.inline.is_some() });
        unit.clause_markers.extend(written.inline.map(|marker| (marker, id)));
        ids.push(id);
    }
    ids
}

fn modifies<'m>(unit: &mut Builder<'_, 'm>, specification: &Specification<'m>, site: &Site) -> Modifies {
    let holder = unit.survey.module.function(&format!("{PARTS_PREFIX}{}", specification.function.name()));
    let calls = holder.into_iter().flat_map(Value::code).filter(|step| step.calls(PART));
    let named = calls.map(|call| (call.operand(0), call.operand(1).number().unwrap_or(0) as u64));
    let all: Vec<_> = named.chain(specification.modified_statics.iter().map(|&global| (global, 0))).collect();
    let whole = |global: GlobalId| GlobalPart { global, offset: 0, size: unit.globals[global.index()].size };
    let part = |(address, size): (Value<'m>, u64)| {
        let global = unit.global_id(address.base())?;
        Some(match address.constant_offset(unit.layout).and_then(|offset| u64::try_from(offset).ok()) {
            Some(offset) if size > 0 => GlobalPart { global, offset, size },
            _ => whole(global),
        })
    };
    let mut parts: Vec<GlobalPart> = all.iter().copied().filter_map(part).collect();
    // A global pointer stands for the globals that it starts out in.
    let pointers: Vec<Value> = all.iter().map(|entry| entry.0.base()).filter(|base| base.is_load()).collect();
    let holders = pointers.iter().filter_map(|pointer| unit.global_id(pointer.operand(0).base()));
    for &(_, target) in holders.flat_map(|holder| &unit.globals[holder.index()].initial.addresses) {
        parts.extend(if let Symbol::Global(global) = target { Some(whole(global)) } else { None });
    }
    Modifies { parts, has_pointees: !pointers.is_empty(), location: location(unit, site) }
}
