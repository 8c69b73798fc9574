//! Replaces calls to code at a fixed address, such as a ROM's routine or an application's entry, by calls to stubs.
//!
//! The analysis and the rewriter must agree, so nothing that only the tests do has a say.

use crate::frontend::llvm::{Editor, Kind, Module, Opcode, Place, Type, Value};
use crate::frontend::registers::Addresses;
use crate::frontend::survey::is_bookkeeping;
use crate::ir::{ADDRESS_CALL_PREFIX, STUB_PREFIX};
use rustc_hash::FxHashSet;
use std::cell::LazyCell;

const MOST_CALLERS_DEEP: u32 = 2;

/// For the analysis: the callees become undefined functions. Says whether there are any.
pub fn declare_entries<'m>(module: &'m Module, functions: &[Value<'m>]) -> bool {
    redirect(module, functions, |name| Some(name.to_owned()))
}

/// For a test program, which has the stubs.
pub fn stub_entries<'m>(module: &'m Module, functions: &[Value<'m>]) {
    redirect(module, functions, |name| {
        Some(format!("{STUB_PREFIX}{name}")).filter(|stub| module.function(stub).is_some())
    });
}

/// Calls of one shape share a callee, whose first argument is the address.
fn redirect<'m>(module: &'m Module, functions: &[Value<'m>], symbol_for: impl Fn(&str) -> Option<String>) -> bool {
    let (editor, mut has_any) = (Editor::new(module), false);
    for call in functions.iter().flat_map(|&function| calls_to_addresses(function)) {
        let types = std::iter::once(call.ty()).chain(call.arguments().into_iter().map(Value::ty));
        let Some((words, types)) = types.map(|ty| carrier(&editor, ty)).collect::<Option<(Vec<_>, Vec<_>)>>() else {
            continue;
        };
        let Some(symbol) = symbol_for(&format!("{ADDRESS_CALL_PREFIX}{}", words.join("_"))) else { continue };
        editor.move_before(call, call);
        let mut arguments = vec![editor.reinterpret(call.callee(), editor.pointer_type())];
        arguments
            .extend(call.arguments().into_iter().zip(&types[1..]).map(|(value, &ty)| editor.reinterpret(value, ty)));
        let result = editor.call(&symbol, types[0], &arguments);
        if call.ty().kind() != Kind::Void {
            editor.replace_uses(call, editor.reinterpret(result, call.ty()));
        }
        editor.remove(call);
        has_any = true;
    }
    has_any
}

/// The type in which a value travels, and its name. Narrow integers are widened, since ABIs extend them by signedness.
fn carrier<'m>(editor: &Editor<'m>, ty: Type<'m>) -> Option<(&'static str, Type<'m>)> {
    match ty.kind() {
        Kind::Void => Some(("void", ty)),
        Kind::Pointer => Some(("ptr", editor.pointer_type())),
        Kind::Integer(..=32) => Some(("i32", editor.integer_type(32))),
        Kind::Integer(64) => Some(("i64", ty)),
        Kind::Float(32) => Some(("f32", ty)),
        Kind::Float(64) => Some(("f64", ty)),
        _ => None,
    }
}

fn calls_to_addresses(function: Value) -> Vec<Value> {
    let passes_struct = |call: Value| {
        let is_struct =
            |index| ["byval", "sret"].iter().any(|name| call.attribute(Place::Argument(index), name).is_some());
        (0..call.arguments().len()).any(is_struct)
    };
    let is_indirect = |step: &Value| step.is_call() && !step.callee().is_symbol() && !step.callee().is_assembly();
    let goes_to_number = |&call: &Value| !passes_struct(call) && is_number(call.callee(), function, MOST_CALLERS_DEEP);
    function.code().filter(is_indirect).filter(goes_to_number).collect()
}

/// It is made of constants, of what is read from numeric addresses, and of integer parameters that the unit only
/// gives such values. Any other number could be the address of one of its functions.
fn is_number<'m>(value: Value<'m>, function: Value<'m>, callers_deep: u32) -> bool {
    let addresses = LazyCell::new(|| Addresses::of(function));
    let (mut pending, mut seen, mut has_number) =
        (vec![value], FxHashSet::default(), value.ty().kind() != Kind::Pointer);
    while let Some(value) = pending.pop() {
        if !seen.insert(value) {
            continue;
        }
        if value.is_symbol() || value.is_call() || value.is_alloca() {
            return false;
        } else if value.is_argument() {
            if value.ty().kind() == Kind::Pointer
                || callers_deep == 0
                || !is_given_numbers(value, function, callers_deep - 1)
            {
                return false;
            }
        } else if !value.is_load() {
            has_number |= value.opcode() == Some(Opcode::LLVMIntToPtr);
            pending.extend(value.operands().filter(|operand| !operand.is_block()));
        } else if let Some(values) = assigned_values(value.operand(0), function) {
            pending.extend(values);
        } else if addresses.is_numeric(value.operand(0)) {
            has_number = true;
        } else {
            return false;
        }
    }
    has_number
}

fn is_given_numbers<'m>(parameter: Value<'m>, function: Value<'m>, callers_deep: u32) -> bool {
    let position = function.parameters().iter().position(|&each| each == parameter);
    function.users().filter(|user| user.called_function() == Some(function)).all(|call| {
        let (caller, argument) = (call.block().function(), position.and_then(|at| call.arguments().get(at).copied()));
        super::is_the_tests(caller) || argument.is_some_and(|argument| is_number(argument, caller, callers_deep))
    })
}

/// All that a variable can hold, if this function sets it and no other code of the unit can.
fn assigned_values<'m>(variable: Value<'m>, function: Value<'m>) -> Option<Vec<Value<'m>>> {
    let starts_empty =
        variable.is_alloca() || variable.is_variable() && variable.initializer().is_some_and(Value::is_zero);
    if !starts_empty {
        return None;
    }
    let is_ours = |user: Value| super::is_the_tests(user) || is_bookkeeping(&user.name());
    let mut values = Vec::new();
    for user in variable.users() {
        let owner = user.is_instruction().then(|| user.block().function());
        if user.is_store() && user.operand(0) != variable && owner == Some(function) {
            values.push(user.operand(0));
        } else if !user.is_load() && !user.calls("llvm.lifetime") && !is_ours(owner.unwrap_or(user)) {
            return None;
        }
    }
    (!values.is_empty()).then_some(values)
}
