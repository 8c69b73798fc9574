//! Joins a unit that was given as bitcode to its tests, as if they had included its source.

use crate::frontend::llvm::{Editor, Module, Value};
use crate::frontend::survey::{UNIT_MAIN, is_bookkeeping};
use crate::frontend::{Error, bitcode};
use crate::ir::{ABSENCE_SUFFIX, STUB_PREFIX};
use std::path::Path;

/// What the tests append to the name of an object that they declare anew, or of a function that would replace
/// the C library's.
const RENAMED_SUFFIX: &str = "__autogen";

pub fn link(tests: &mut Module, path: &Path) -> Result<(), Error> {
    let unit = bitcode::read(path)?;
    bitcode::check_target(path, &unit, tests)?;
    let defined = adapt(&unit, tests);
    tests
        .link(&unit)
        .map_err(|message| Error(format!("{}: cannot link it with its tests: {message}", path.display())))?;
    // Nothing outside may take the unit's functions for those of the C library.
    let editor = Editor::new(tests);
    defined.iter().filter_map(|name| symbol(tests, name)).for_each(|symbol| editor.set_public(symbol, false));
    Ok(())
}

fn symbol<'m>(module: &'m Module, name: &str) -> Option<Value<'m>> {
    module.function(name).or_else(|| module.global(name))
}

/// Gives the unit's symbols the names and linkage that the tests expect. Returns those that it defines publicly.
fn adapt(unit: &Module, tests: &Module) -> Vec<String> {
    let editor = Editor::new(unit);
    unit.functions()
        .flat_map(Value::code)
        .filter(|step| step.calls("llvm.instrprof"))
        .for_each(|step| editor.remove(step));
    let is_wanted = |name: &str| symbol(tests, name).is_some_and(Value::is_declaration);
    let mut defined = Vec::new();
    for own in unit.functions().chain(unit.globals()) {
        let name = own.name().trim_start_matches('\u{1}').to_owned();
        let (stub, renamed) = (format!("{STUB_PREFIX}{name}"), format!("{name}{RENAMED_SUFFIX}"));
        if own.is_declaration() {
            let is_optional = tests.global(&format!("{name}{ABSENCE_SUFFIX}")).is_some();
            if tests.function(&stub).is_some() && !is_optional {
                editor.rename(own, &stub);
            } else if tests.global(&renamed).is_some() {
                editor.rename(own, &renamed);
            }
        } else if !name.starts_with("llvm.") && !is_bookkeeping(&name) && !name.starts_with("__prof") {
            let name = match () {
                _ if name == "main" => UNIT_MAIN.into(),
                _ if is_wanted(&renamed) => renamed,
                _ => name,
            };
            if is_wanted(&name) || !own.is_internal() && !own.is_private() {
                editor.rename(own, &name);
                editor.set_public(own, true);
                defined.push(name);
            }
        }
    }
    defined
}
