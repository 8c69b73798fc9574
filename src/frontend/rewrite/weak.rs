//! Lets a test say that a weak function, which the unit only declares, is not linked.

use crate::frontend::llvm::{Editor, Module, Value};
use crate::ir::ABSENCE_SUFFIX;

/// Makes each comparison with the function's address see null while a flag is set. Gives the flag, if there is any.
pub fn allow_absence<'m>(module: &'m Module, function: Value<'m>) -> Option<Value<'m>> {
    let comparisons: Vec<Value> = function.users().filter(|user| user.is_integer_comparison()).collect();
    if comparisons.is_empty() {
        return None;
    }
    let editor = Editor::new(module);
    let byte = editor.integer_type(8);
    let flag = editor.declare_global(&format!("{}{ABSENCE_SUFFIX}", function.name()), byte);
    for comparison in comparisons {
        editor.move_before(comparison, comparison);
        let address = editor.select_if_not_zero(editor.load(byte, flag), editor.zero(function.ty()), function);
        editor.set_operand(comparison, u32::from(comparison.operand(0) != function), address);
    }
    Some(flag)
}
