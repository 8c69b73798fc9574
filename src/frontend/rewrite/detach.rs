//! Makes plain functions of those that only the start-up code or the processor should call.

use crate::frontend::llvm::{Editor, Module, Value};

/// A constructor would run before the tests and their stubs are ready, and an interrupt handler may return by an
/// instruction that faults after a call. Says whether there was any.
pub fn detach_handlers<'m>(module: &'m Module, functions: &[Value<'m>]) -> bool {
    let editor = Editor::new(module);
    let lists = ["llvm.global_ctors", "llvm.global_dtors"].map(|name| module.global(name));
    lists.into_iter().flatten().for_each(|list| editor.empty_list(list));
    let handlers = functions.iter().filter(|&&function| editor.remove_attribute(function, "interrupt")).count();
    handlers > 0 || lists.iter().any(Option::is_some)
}
