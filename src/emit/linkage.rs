//! The two headers that make one translation unit of the user's unit and its tests.

use std::collections::BTreeSet;

use super::code::{Code, comment, names};
use super::driver::definition;
use crate::suite::{Assignment, Check, Hook, Literal, Reset, STUB_PREFIX, StubKind, Suite, Variable};

pub(super) const UNIT_HEADER: &str = "inc/unit.h";
pub(super) const DECLARATIONS_HEADER: &str = "inc/declarations.h";
pub(super) const LINKAGE_HEADER: &str = "inc/linkage.h";

/// The test program cannot start, report or end with a unit's version of these.
const NEEDED_TO_RUN: &str = "main exit _exit abort fork waitpid mmap writev setitimer setjmp _setjmp longjmp _longjmp \
    malloc calloc realloc free";
/// Coverage and sanitizer runtimes call these too.
const NEEDED_BY_TOOLS: &str = "open close read write lseek fstat fcntl ftruncate getpid getenv setenv mkdir munmap uname \
    fopen fdopen fclose fread fwrite fseek ftell fflush fileno fprintf snprintf vsnprintf strtol strtoul atexit";

/// Macros that the engine's C text may use on purpose, and keywords.
const NEVER_UNDEFINED: &str = "NULL offsetof errno bool true false void char short int long float double signed unsigned \
    const volatile restrict struct union enum sizeof";

fn is_in(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|listed| listed == name)
}

/// Comes first: the unit, and what the tests need to name its parts.
pub(super) fn unit_header(suite: &Suite, unit: &str) -> String {
    let linkage = &suite.linkage;
    let renamed = renamed_definitions(suite);
    let mut code = Code::from(comment("Includes the unit, so that the tests see its static functions and its types."));
    code.paragraph(linkage.unused_functions.iter().map(|name| redirection(name)).collect());
    for undefined in linkage.undefined_objects.iter().filter(|each| each.symbol != each.object.variable.name) {
        code.line(format!("#pragma redefine_extname {} {}", undefined.symbol, undefined.object.variable.name));
    }
    code.append(renamed.iter().map(|name| format!("#define {name} {name}__autogen")).collect());
    let label = |(name, text): &(String, String)| {
        format!("#define {name} {text} {}", comment("A linker symbol. Tests place it."))
    };
    code.append(linkage.label_macros.iter().map(label).collect());
    code.paragraph(main_renaming(suite));
    code.line(if linkage.declarations.is_some() { include(DECLARATIONS_HEADER) } else { include(unit) });
    linkage.call_checks.iter().for_each(|definition| code.paragraph(definition.clone().into()));

    let (plain, in_contracts) = (plain_names(suite), contract_names(suite));
    let hidden = plain.iter().filter(|name| {
        let is_ours = name.starts_with("ctgen_")
            || name.starts_with("CTGEN_")
            || name.contains("__autogen")
            || name.ends_with("_RETURN");
        let is_macro_on_purpose = **name == "main" || renamed.contains(name) || in_contracts.contains(*name);
        !is_ours && !is_macro_on_purpose && !name.starts_with("__") && !is_in(NEVER_UNDEFINED, name)
    });
    code.paragraph(comment("The unit's macros must not hide the names that the tests use.").into());
    code.append(hidden.map(|name| format!("#undef {name}")).collect());
    for (name, value) in [("NULL", "((void *)0)"), ("TRUE", "1"), ("FALSE", "0")] {
        if name == "NULL" || !plain.contains(name) && !in_contracts.contains(name) {
            code.line(format!("#ifndef {name}\n#define {name} {value}\n#endif"));
        }
    }

    let thread = |is_thread_local: bool| if is_thread_local { "__thread " } else { "" };
    let objects = linkage.undefined_objects.iter();
    code.paragraph(
        objects.map(|each| format!("{}{}", thread(each.is_thread_local), definition(&each.object))).collect(),
    );
    for exposed in &linkage.exposed_statics {
        code.line(format!(
            "extern {}{};",
            thread(exposed.is_thread_local),
            exposed.variable.declare(&exposed.variable.name)
        ));
    }
    code.text()
}

/// Sends the unit's calls to the stub. The C library keeps its own function of that name.
pub(super) fn redirection(name: &str) -> String {
    format!("#pragma redefine_extname {} {STUB_PREFIX}{name}", if name == "main" { "ctgen_unit_main" } else { name })
}

/// Only a function that is called `main` returns 0 at its closing brace, so a `main` under test keeps its C name.
fn main_renaming(suite: &Suite) -> Code {
    let function = &suite.function;
    let is_plain = |variable: &Variable| names(&variable.before).all(|word| is_in("int char const", word));
    if function.name == "main"
        && function.result.as_ref().is_some_and(is_plain)
        && function.parameters.iter().all(is_plain)
    {
        format!("#pragma redefine_extname main ctgen_unit_main\n{};", function.text).into()
    } else {
        "#define main ctgen_unit_main".to_owned().into()
    }
}

/// Whether a public function of this name shapes all procedures of its unit.
pub fn is_library_name(name: &str) -> bool {
    is_in(NEEDED_TO_RUN, name) || is_in(NEEDED_BY_TOOLS, name)
}

/// Functions of the unit that would replace the C library's.
fn renamed_definitions(suite: &Suite) -> Vec<&str> {
    let is_in_plan = |name: &String| {
        suite.rewrite.as_ref().is_some_and(|plan| plan.stubbed.contains(name) || plan.endless_loops.contains(name))
    };
    let must_go =
        |name: &&String| is_in(NEEDED_TO_RUN, name) || is_in(NEEDED_BY_TOOLS, name) && **name != suite.function.name;
    let functions = suite.linkage.public_functions.iter().filter(|name| *name != "main" && !is_in_plan(name));
    functions.filter(must_go).map(String::as_str).collect()
}

fn include(unit: &str) -> String {
    if let Some(path) = super::within_project(unit) {
        let remark = comment("The Makefile gives the full path.");
        return format!("#ifndef CTGEN_UNIT {remark}\n#define CTGEN_UNIT \"{path}\"\n#endif\n#include CTGEN_UNIT");
    }
    let path = if unit.starts_with('/') { unit.to_owned() } else { format!("../{unit}") };
    // A header name has no escapes, but a spliced line keeps `??` from starting a trigraph.
    let path = path.replace("??", "?\\\n?\\\n");
    if path.contains('"') { format!("#include <{path}>") } else { format!("#include \"{path}\"") }
}

/// The names in the engine's C text, which is what remains after preprocessing.
fn plain_names(suite: &Suite) -> BTreeSet<&str> {
    let tests = || suite.tests.iter().chain(&suite.reproducers);
    let calls = || tests().flat_map(|test| &test.calls);
    let prototypes = [&suite.function].into_iter().chain(suite.stubs.iter().map(|stub| &stub.prototype));
    let variables = (suite.objects.iter().map(|object| &object.variable))
        .chain(suite.linkage.undefined_objects.iter().map(|undefined| &undefined.object.variable))
        .chain(tests().flat_map(|test| &test.extra_arguments));
    let assigned = (tests().flat_map(|test| &test.inputs))
        .chain(calls().flat_map(|call| call.result.iter().chain(&call.effects)))
        .map(|Assignment { place, value }| (place, value));
    let expected = tests().flat_map(|test| &test.expectations).chain(calls().flat_map(|call| &call.expectations));

    let mut texts: Vec<&String> = prototypes.map(|prototype| &prototype.text).collect();
    texts.extend(variables.flat_map(|variable| [&variable.before, &variable.name, &variable.after]));
    texts.extend(tests().flat_map(|test| &test.resets).map(|(Reset::Zero(name) | Reset::Restore(name))| name));
    for (place, value) in assigned.chain(expected.map(|item| (&item.place, &item.value))) {
        texts.push(place);
        if let Literal::Expression(text) | Literal::CopyOf { source: text, .. } = value {
            texts.push(text);
        }
    }
    texts.into_iter().flat_map(|text| names(text)).collect()
}

/// The names in the user's C text, which may be macros.
fn contract_names(suite: &Suite) -> BTreeSet<&str> {
    let mut checks: Vec<&Check> = suite.stubs.iter().flat_map(|stub| &stub.preconditions).collect();
    let mut texts = Vec::new();
    if let Some(contract) = &suite.contract {
        checks.extend(contract.preconditions.iter().chain(&contract.postconditions));
        checks.extend(contract.testcases.iter().flat_map(|testcase| [&testcase.when, &testcase.then]));
        texts.extend(contract.initials.iter().map(|(_, value)| value));
    }
    texts.into_iter().chain(checks.into_iter().map(|check| &check.expression)).flat_map(|text| names(text)).collect()
}

/// Comes last: what the rest of the unit needs to link. `runtime` leads to the runtime's headers.
pub(super) fn linkage_header(suite: &Suite, runtime: &str) -> String {
    let linkage = &suite.linkage;
    let mut code = Code::from(comment("What the unit needs to link, beyond the stubs."));
    let mut section = |title: &str, lines: Code| {
        if !lines.is_empty() {
            code.paragraph(comment(title).into());
            code.append(lines);
        }
    };
    // The compiler itself and the runtime call such names, and must get the library's.
    let is_reserved =
        |name: &str| name.starts_with('_') || is_in("memcpy memmove memset memcmp bcmp setjmp longjmp", name);
    let alias =
        |name: &str| if name == "main" { "CTGEN_REDIRECT_MAIN".to_owned() } else { format!("CTGEN_REDIRECT({name})") };
    let placeholder = |name: &String| {
        let alias = if is_reserved(name) { String::new() } else { format!(" {}", alias(name)) };
        format!("CTGEN_PLACEHOLDER({name}){alias}")
    };
    section(
        "No test reaches these functions. To write a stub for one, remove its line.",
        linkage.unused_functions.iter().map(placeholder).collect(),
    );
    let undeclared = suite.stubs.iter().filter(|stub| stub.kind == StubKind::Undefined { declared: false });
    section(
        "The unit declares these only in a block, implicitly, or under another name.",
        undeclared.map(|stub| alias(&stub.prototype.name)).collect(),
    );
    section(
        "A function that is only `inline` would have no definition to call.",
        linkage.inline_definitions.iter().cloned().collect(),
    );
    if let Some(plan) = &suite.rewrite {
        let has_stub = |hook: Hook| suite.stubs.iter().any(|stub| stub.kind == StubKind::Hook(hook));
        let mut hooks: Code = Hook::ALL.into_iter().filter(|hook| !has_stub(*hook)).map(idle_hook).collect();
        if plan.accesses {
            let addresses: Vec<String> = linkage.registers.iter().map(|address| format!("{address:#x}u")).collect();
            hooks.line(format!("static const __UINTPTR_TYPE__ ctgen_registers[] = {{{}}};", addresses.join(", ")));
            hooks.line(format!("#include \"../{runtime}/ctgen_hooks.h\""));
        }
        section("The rewritten unit calls these.", hooks);
    }
    code.text()
}

fn idle_hook(hook: Hook) -> String {
    let name = hook.name();
    let refusal = format!("CTGEN_UNEXPECTED_CALL({name});");
    let (result, parameters, body) = match hook {
        Hook::RegisterRead => ("unsigned long long", "unsigned long ctgen_a", format!(" {refusal} return 0; ")),
        Hook::RegisterWrite => ("void", "unsigned long ctgen_a, unsigned long long ctgen_v", format!(" {refusal} ")),
        Hook::VolatileRead => ("void", "void *ctgen_p", String::new()),
        Hook::Assembly => ("unsigned long long", "void", " return 0; ".into()),
        Hook::EndlessRound => ("void", "void", String::new()),
    };
    format!("{result} {STUB_PREFIX}{name}({parameters}) {{{body}}}")
}
