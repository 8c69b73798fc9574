//! Takes inline assembly out of a unit, and the builtins that stand for it.

use super::stub_name;
use crate::frontend::llvm::{Editor, Kind, Module, Place, Type, Value};
use crate::frontend::machine::Architecture;
use crate::ir::Hook;

/// Each output comes from the `Assembly` hook instead. Says whether that changed what the code does,
/// or whether the assembly could not have run on this target.
pub fn remove_assembly<'m>(module: &'m Module, functions: &[Value<'m>]) -> bool {
    let (editor, architecture) = (Editor::new(module), Architecture::of(module));
    let mut matters = module.has_assembly();
    module.remove_assembly();
    let is_assembly = |step: &Value| step.is_call() && step.callee().is_assembly();
    let statements: Vec<Value> = functions.iter().flat_map(|function| function.code()).filter(is_assembly).collect();
    for statement in statements {
        let (template, constraints) = statement.callee().assembly();
        let is_harmless = |line: &str| {
            line.split_whitespace()
                .next()
                .is_none_or(|word| architecture.harmless_instructions().contains(&word.to_lowercase().as_str()))
        };
        let keeps_values = template.split(['\n', ';']).all(is_harmless);
        editor.move_before(statement, statement);
        matters |= replace_outputs(module, &editor, statement, &constraints, keeps_values) || !keeps_values;
        editor.remove(statement);
    }
    for call in functions.iter().flat_map(|function| function.code()).filter(is_processor_builtin).collect::<Vec<_>>() {
        editor.move_before(call, call);
        if call.ty().kind() != Kind::Void {
            editor.replace_uses(call, exclusive_access(&editor, call).unwrap_or_else(|| scripted(&editor, call.ty())));
        }
        editor.remove(call);
        matters = true;
    }
    matters
}

/// It uses the processor's state, as barriers, exclusive accesses and special registers do. Plain arithmetic does not.
fn is_processor_builtin(step: &Value) -> bool {
    const OF_ANY_PROCESSOR: [&str; 6] = [
        "read_register",
        "read_volatile_register",
        "write_register",
        "returnaddress",
        "frameaddress",
        "readcyclecounter",
    ];
    const PROCESSORS: [&str; 4] = ["arm", "aarch64", "riscv", "ppc"];
    let Some(callee) = step.called_function().filter(|_| step.calls("llvm.")) else { return false };
    let name = callee.name();
    let family = name.split('.').nth(1).unwrap_or_default();
    let is_single = |ty: Type| matches!(ty.kind(), Kind::Integer(..=64) | Kind::Pointer | Kind::Void);
    let has_effects = callee.attribute(Place::Function, "memory") != Some(0);
    let is_special =
        PROCESSORS.contains(&family) && has_effects && step.arguments().iter().all(|each| is_single(each.ty()));
    is_single(step.ty()) && (is_special || OF_ANY_PROCESSOR.contains(&family))
}

/// Memory is accessed for real, and only whether a store succeeds is scripted.
fn exclusive_access<'m>(editor: &Editor<'m>, call: Value<'m>) -> Option<Value<'m>> {
    let arguments = call.arguments();
    let (&address, stored) = arguments.split_last()?;
    let ty = call.type_attribute(Place::Argument(stored.len()), "elementtype")?;
    let old = editor.load(ty, address);
    let [new] = *stored else { return Some(editor.reinterpret(old, call.ty())) };
    let has_failed = scripted(editor, call.ty());
    editor.store(editor.select_if_not_zero(has_failed, old, editor.reinterpret(new, ty)), address);
    Some(has_failed)
}

fn scripted<'m>(editor: &Editor<'m>, ty: Type<'m>) -> Value<'m> {
    editor.reinterpret(editor.call(&stub_name(Hook::Assembly), editor.integer_type(64), &[]), ty)
}

/// `asm goto` always falls through. The analysis leaves it as unsupported instead.
pub fn remove_jumps<'m>(module: &'m Module, functions: &[Value<'m>]) {
    let editor = Editor::new(module);
    let exits: Vec<Value> = functions.iter().flat_map(|function| function.blocks()).map(Value::terminator).collect();
    for exit in exits.into_iter().filter(|exit| exit.is_assembly_goto()) {
        if exit.ty().kind() != Kind::Void {
            editor.replace_uses(exit, editor.zero(exit.ty()));
        }
        editor.move_before(exit, exit);
        editor.jump_instead(exit);
    }
}

/// Says whether any output comes from the hook.
fn replace_outputs<'m>(
    module: &'m Module,
    editor: &Editor<'m>,
    statement: Value<'m>,
    constraints: &str,
    keeps_values: bool,
) -> bool {
    // Outputs in registers make up the result. Those in memory, and all inputs, are the arguments in order.
    let constraints: Vec<&str> = constraints.split(',').filter(|constraint| !constraint.starts_with('~')).collect();
    let is_result = |constraint: &str| constraint.starts_with('=') && !constraint.contains('*');
    let passed: Vec<(&str, Value)> =
        constraints.iter().copied().filter(|&constraint| !is_result(constraint)).zip(statement.arguments()).collect();
    let mut uses_hook = false;
    let mut unknown = |ty: Type<'m>| {
        uses_hook = true;
        scripted(editor, ty)
    };
    let (whole, mut outputs) = (statement.ty(), Vec::new());
    for (number, _) in constraints.iter().enumerate().filter(|(_, constraint)| is_result(constraint)) {
        let ty =
            if whole.kind() == Kind::Struct { module.layout().field(whole, outputs.len() as u32).1 } else { whole };
        let tied = passed.iter().find(|(constraint, _)| keeps_values && constraint.parse() == Ok(number));
        outputs.push(tied.map_or_else(|| unknown(ty), |&(_, input)| editor.reinterpret(input, ty)));
    }
    for (index, &(_, address)) in
        passed.iter().enumerate().filter(|(_, (constraint, _))| constraint.starts_with('=') && !keeps_values)
    {
        if let Some(ty) = statement.type_attribute(Place::Argument(index), "elementtype").filter(|ty| ty.is_scalar()) {
            editor.store(unknown(ty), address);
        }
    }
    match outputs[..] {
        [] => {}
        [only] if whole.kind() != Kind::Struct => editor.replace_uses(statement, only),
        _ => {
            let insert = |all, (index, output)| editor.insert_field(all, index, output);
            editor.replace_uses(statement, (0..).zip(outputs).fold(editor.zero(whole), insert));
        }
    }
    uses_hook
}
