//! The lowered code means what the C means.

use super::*;
use crate::exec::Ending;
use crate::ir::Fault;

const SOURCE: &str = include_str!("semantics.c");

fn checks(unit: &Unit) -> impl Iterator<Item = &str> {
    unit.functions.iter().map(|function| function.name.as_str()).filter(|name| name.starts_with("check_"))
}

#[test]
fn checks_that_hold_natively_hold_on_every_target() {
    let workspace = Workspace::new(SOURCE);
    let calls: String = checks(&verified(&workspace.request())).map(|name| format!("{name}();")).collect();
    workspace.write("native.c", format!("#include \"unit.c\"\nint main(void) {{ {calls} }}"));
    workspace.compile("-fno-builtin native.c -lm -o native");
    workspace.run(workspace.path("native"), "");
    let mut failures = Vec::new();
    for target in [""].iter().chain(&CROSS_TARGETS) {
        let unit = verified(&Request { target_flags: words(target), ..workspace.request() });
        assert!(checks(&unit).count() >= 8);
        let endings = checks(&unit).map(|name| (name, execute(&unit, name).1.ending));
        let failed = endings.filter(|(_, ending)| *ending != Ending::Returned);
        failures.extend(failed.map(|(name, ending)| format!("{name} for `{target}`: {ending:?}")));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn undefined_behaviour_that_plain_ir_hides_is_a_fault() {
    let unit = lowered(
        "#include <string.h>
         #include <ctype.h>
         static int id(int x) { return x; }
         int shifted(void) { return id(2) << 30; }
         int sign_bit(void) { return 1 << 31; }
         unsigned far(void) { return 1u >> (1LL << id(32)); }
         int inner(void) { int m[2][2] = {0}; return m[0][id(2)]; }
         int empty(void) { int cells[id(0)]; return 0; }
         int zeros(void) { return __builtin_clz(id(0)); }
         void null(void) { char c; memcpy(&c, id(0) ? &c : 0, 0); }
         int short_range(void) { return memcmp(\"a\", \"bcd\", 3); }
         int no_character(void) { return isdigit(id(256)); }
         int stale(void) { for (int i = 0;; i++) { int x; if (i && x) return 1; x = 1; } }",
    );
    for (name, expected) in [
        ("shifted", Fault::Shift),
        ("far", Fault::Shift),
        ("inner", Fault::OutOfBounds),
        ("empty", Fault::InvalidArgument),
        ("zeros", Fault::InvalidArgument),
        ("null", Fault::NullDereference),
        ("short_range", Fault::OutOfBounds),
        ("no_character", Fault::InvalidArgument),
        ("stale", Fault::Uninitialised),
    ] {
        let ending = execute(&unit, name).1.ending;
        assert!(matches!(ending, Ending::Fault { fault, .. } if fault == expected), "{name}: {ending:?}");
    }
    assert_eq!(body(&unit, "shifted").blocks.len(), 1);
    let is_folded =
        |instruction: &Instruction| matches!(instruction, Instruction::Require { fault: Fault::ConstantShift, .. });
    assert_eq!(["shifted", "sign_bit"].map(|name| instructions(&unit, name).any(is_folded)), [false, true]);
}

#[test]
fn an_unsupported_construct_matters_only_where_it_is_reached() {
    let unit = lowered(
        "typedef int four __attribute__((vector_size(16)));
         static int add(int really) { four v = {1, 2}; if (really) v += v; return 0; }
         int avoids(void) { return add(0); }
         int reaches(void) { return add(1); }",
    );
    assert_eq!(execute(&unit, "avoids").1.ending, Ending::Returned);
    let Ending::Unsupported { reason, location } = execute(&unit, "reaches").1.ending else { panic!("it ran") };
    assert_contains(&reason, "vector");
    assert_eq!(location.line, 2);
}
