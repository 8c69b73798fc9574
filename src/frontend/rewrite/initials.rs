//! Gives `__rtt_initial` its meaning within a body, which a C macro cannot.

use crate::frontend::llvm::{Editor, Module, Value};

/// Takes an address and a size. As it stands, it gives the address back.
pub const INITIAL: &str = "ctgen_initial";

/// Makes each call give the address of a copy that was taken when its function began.
pub fn save_initial_values(module: &Module) {
    let Some(function) = module.function(INITIAL) else { return };
    let editor = Editor::new(module);
    let mut calls: Vec<Value> = function.users().filter(|user| user.called_function() == Some(function)).collect();
    calls.reverse();
    for call in calls {
        let address = call.operand(0);
        let saved = initial_source(call).zip(address.constant_offset(module.layout())).zip(call.operand(1).number());
        let copy = saved.map(|((start, offset), size)| {
            editor.move_before(start, call);
            editor.save(editor.offset(address.base(), offset), size as u64)
        });
        editor.replace_uses(call, copy.unwrap_or(address));
        editor.remove(call);
    }
}

/// The instruction before which the argument of a call has its initial value, if it can be saved there.
pub fn initial_source(call: Value<'_>) -> Option<Value<'_>> {
    let (address, entry) = (call.operand(0), call.block().function().blocks().next()?);
    let mut steps = std::iter::successors(Some(address), |step| step.is_offset().then(|| step.operand(0)));
    let base = steps.find(|step| !step.is_offset() || !step.operands().skip(1).all(Value::is_integer))?;
    if base.is_variable() {
        return entry.instructions().find(|step| !step.is_alloca());
    }
    let is_parameter =
        |value: Value| value.is_argument() || value.operand_count() == 1 && value.operand(0).is_argument();
    let stores_parameter = |step: &Value| step.is_store() && step.operand(1) == base && is_parameter(step.operand(0));
    entry
        .instructions()
        .find(stores_parameter)
        .filter(|_| base.is_alloca() && base.allocated_type().is_scalar())?
        .next()
}
