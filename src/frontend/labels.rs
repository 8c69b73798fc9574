//! Finds the symbols that a linker script defines to mark the end of a region, as in `p < &_ebss`.
//!
//! As objects of their own they could not be compared with anything. A macro turns each into what a pointer points
//! to, so that a test can place it.

use super::llvm::{IntPredicate, Kind, Opcode, Value};
use super::survey::{Survey, is_identifier};

/// Each such symbol's name, and the macro's text.
pub fn macros(survey: &Survey) -> Vec<(String, String)> {
    let labels = survey.undefined().filter(|&symbol| symbol.is_variable() && is_label(symbol)).map(Value::name);
    let with_macro = |name: String| {
        let text = format!("(*address_of_{name}__autogen)");
        (name, text)
    };
    labels.filter(|name| is_identifier(name)).map(with_macro).collect()
}

fn is_label(symbol: Value) -> bool {
    let has_extent = matches!(symbol.value_type().kind(), Kind::Struct | Kind::Array(_, 1..));
    let needs_object = |user: Value| {
        let is_access = (user.is_load() || user.is_store()) && user.operand(user.address_index()) == symbol;
        is_access || user.is_offset() || user.is_constant() && !user.is_expression()
    };
    !has_extent && !symbol.users().any(needs_object) && symbol.users().any(measures)
}

/// It orders or subtracts addresses.
fn measures(user: Value) -> bool {
    use IntPredicate::{LLVMIntEQ, LLVMIntNE};
    match user.opcode() {
        Some(Opcode::LLVMSub) => true,
        Some(Opcode::LLVMPtrToInt) => user.users().any(measures),
        _ => user.is_integer_comparison() && !matches!(user.integer_predicate(), LLVMIntEQ | LLVMIntNE),
    }
}
