//! Changes a copy of a test program's bitcode so that the test can steer the unit.
//!
//! The analysis applies the changes that every rewritten unit gets to its own copy too.

mod assembly;
mod detach;
mod entries;
mod initials;
mod link;
mod weak;

pub use assembly::remove_assembly;
pub use detach::detach_handlers;
pub use entries::declare_entries;
pub use initials::{INITIAL, initial_source, save_initial_values};
pub use weak::allow_absence;

use super::contracts::CHECKED_PREFIX;
use super::llvm::{Editor, Module, Value};
use super::registers::{Addresses, expand_copies};
use super::survey::{UNIT_MAIN, local_statics};
use super::{Error, machine};
use crate::ir::{Hook, Rewrite, STUB_PREFIX};
use std::path::Path;

/// Copies the bitcode of a whole test program from `input` to `output`, with `changes` made to the unit.
pub fn rewrite(input: &Path, output: &Path, changes: &Rewrite) -> Result<(), Error> {
    let mut module = super::bitcode::read(input)?;
    if let Some(unit) = &changes.bitcode_unit {
        link::link(&mut module, Path::new(unit))?;
    }
    let unit: Vec<Value> =
        module.functions().filter(|function| !function.is_declaration() && !is_the_tests(*function)).collect();
    entries::stub_entries(&module, &unit);
    detach_handlers(&module, &unit);
    remove_assembly(&module, &unit);
    assembly::remove_jumps(&module, &unit);
    save_initial_values(&module);
    let editor = Editor::new(&module);
    if changes.accesses {
        expand_copies(&module, &unit);
        unit.iter().for_each(|&function| hook_accesses(&module, &editor, function));
    }
    changes.endless_loops.iter().try_for_each(|name| hook_rounds(&editor, unit_function(&module, name)?))?;
    changes.stubbed.iter().try_for_each(|name| redirect_calls(&module, &editor, &unit, name))?;
    check_calls(&module, &editor, &unit);
    for function in changes.optional.iter().filter_map(|name| module.function(name)) {
        allow_absence(&module, function);
        let stub = editor.declare_function(&format!("{STUB_PREFIX}{}", function.name()), function.value_type());
        editor.replace_uses(function, stub);
    }
    changes.exposed.iter().try_for_each(|symbol| expose(&module, &editor, symbol))?;
    drop(editor);
    module.verify().map_err(|message| Error(format!("rewriting {} gave invalid code: {message}", input.display())))?;
    std::fs::write(output, module.bitcode())
        .map_err(|error| Error(format!("cannot write {}: {error}", output.display())))
}

fn is_the_tests(function: Value) -> bool {
    let name = function.name();
    name == "main" || name.starts_with("ctgen_") && name != UNIT_MAIN
}

fn outdated(what: String) -> Error {
    Error(format!("{what}. The source has changed since the tests were made: run `ctgen gen` to regenerate them"))
}

fn stub_name(hook: Hook) -> String {
    format!("{STUB_PREFIX}{}", hook.name())
}

fn unit_function<'m>(module: &'m Module, name: &str) -> Result<Value<'m>, Error> {
    let function =
        module.function(if name == "main" { UNIT_MAIN } else { name }).filter(|function| !function.is_declaration());
    function.ok_or_else(|| outdated(format!("the unit no longer defines or uses the function `{name}`")))
}

fn hook_accesses<'m>(module: &'m Module, editor: &Editor<'m>, function: Value<'m>) {
    let (int_bits, pointer) = (machine::describe(module).int_bits, editor.pointer_type());
    let addresses = Addresses::of(function);
    let accesses: Vec<Value> =
        function.code().filter(|step| (step.is_load() || step.is_store()) && addresses.is_hooked(*step)).collect();
    for access in accesses {
        let address = access.operand(access.address_index());
        let size = editor.integer(int_bits, module.layout().bits(access.moved().ty()).div_ceil(8));
        let is_fixed = editor.integer(int_bits, address.is_fixed_address().into());
        editor.move_before(access, access);
        let name = if access.is_load() { "ctgen_hook_read" } else { "ctgen_hook_write" };
        let plain = editor.reinterpret(address, pointer);
        let replacement = editor.call(name, pointer, &[plain, size, is_fixed]);
        editor.set_operand(access, access.address_index(), editor.reinterpret(replacement, address.ty()));
        if let Some(next) = access.next().filter(|_| access.is_store()) {
            editor.move_before(next, access);
            editor.call("ctgen_hook_written", editor.void_type(), &[plain, replacement, size]);
        }
    }
}

fn hook_rounds<'m>(editor: &Editor<'m>, function: Value<'m>) -> Result<(), Error> {
    let headers = function.endless_loop_headers();
    for first in headers.iter().filter_map(|header| header.instructions().find(|step| !step.is_phi())) {
        editor.move_before(first, first);
        editor.call(&stub_name(Hook::EndlessRound), editor.void_type(), &[]);
    }
    match headers.is_empty() {
        true => Err(outdated(format!("`{}` no longer has an endless loop", function.name()))),
        false => Ok(()),
    }
}

fn redirect_calls<'m>(module: &'m Module, editor: &Editor<'m>, unit: &[Value<'m>], name: &str) -> Result<(), Error> {
    let function = unit_function(module, name)?;
    let stub = editor.declare_function(&format!("{STUB_PREFIX}{name}"), function.value_type());
    let byte = editor.integer_type(8);
    let is_active = editor.declare_global(&format!("{name}_STUB_active"), byte);
    let calls: Vec<Value> =
        unit.iter().flat_map(|caller| caller.code()).filter(|step| step.called_function() == Some(function)).collect();
    for call in calls {
        editor.move_before(call, call);
        let callee = editor.select_if_not_zero(editor.load(byte, is_active), stub, function);
        editor.set_operand(call, call.operand_count() - 1, callee);
    }
    Ok(())
}

/// Sends calls through the checks of preconditions that the tests define. A stub checks for itself.
fn check_calls<'m>(module: &'m Module, editor: &Editor<'m>, unit: &[Value<'m>]) {
    for &caller in unit {
        for call in caller.code() {
            let callee = call.called_function().filter(|&callee| callee != caller);
            if let Some(check) =
                callee.and_then(|callee| module.function(&format!("{CHECKED_PREFIX}{}", callee.name())))
            {
                editor.set_operand(call, call.operand_count() - 1, check);
            }
        }
    }
}

fn expose<'m>(module: &'m Module, editor: &Editor<'m>, symbol: &str) -> Result<(), Error> {
    let found = local_statics(module).into_iter().find(|(_, local)| local.symbol == symbol);
    let (global, _) = found.ok_or_else(|| outdated(format!("the local static behind `{symbol}` no longer exists")))?;
    let Some(declaration) = module.global(symbol) else { return Ok(()) };
    let size = |global: Value| module.layout().size(global.value_type());
    if size(declaration) > size(global) {
        return Err(outdated(format!("the local static behind `{symbol}` has become smaller")));
    }
    editor.replace_uses(declaration, global);
    Ok(())
}
