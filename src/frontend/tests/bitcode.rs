//! Units that come as bitcode.

use super::*;
use crate::exec::Ending;
use crate::frontend::rewrite;
use crate::ir::{CType, Rewrite};

fn request_for(workspace: &Workspace, name: &str) -> Request {
    Request { source: name.into(), ..workspace.request() }
}

#[test]
fn plain_and_optimised_code_keeps_its_meaning() {
    let workspace = Workspace::new(include_str!("semantics.c"));
    for (flags, name) in [
        ("-emit-llvm -c", "unit.bc"),
        ("-emit-llvm -S -O1 -fno-inline -fno-builtin -fno-slp-vectorize -Dstatic=__attribute__((weak))", "unit.ll"),
        ("-fembed-bitcode -c", "unit.o"),
    ] {
        workspace.compile(&format!("-g {flags} unit.c -o {name}"));
        let unit = verified(&request_for(&workspace, name));
        assert!(!unit.has_coverage_map && unit.files[0].ends_with("unit.c"));
        for check in
            ["check_constants", "check_builtins", "check_floats", "check_variadic", "check_atomics", "check_library"]
        {
            assert_eq!(execute(&unit, check).1.ending, Ending::Returned, "{check} in {name}");
        }
    }
}

#[test]
fn goals_are_the_branches_unless_there_is_a_coverage_map() {
    let workspace =
        Workspace::new("int f(int x) { switch (x) { case 1: case 2: return 5; } if (x > 7) x++; return x ? 3 : 4; }");
    let texts = |flags: &str| {
        workspace.compile(&format!("-g -c -emit-llvm {flags} unit.c -o unit.bc"));
        let unit = verified(&request_for(&workspace, "unit.bc"));
        (unit.has_coverage_map, body(&unit, "f").coverage.conditions.len())
    };
    assert_eq!(texts(""), (false, 3));
    assert_eq!(texts("-fprofile-instr-generate -fcoverage-mapping"), (false, 4));
    assert_eq!(texts("-fprofile-instr-generate -fcoverage-mapping -Xclang -disable-llvm-passes"), (true, 5));
}

#[test]
fn declarations_have_the_layout_of_the_unit_on_every_target() {
    let workspace = Workspace::new(
        "#include <stdarg.h>
         typedef enum { LOW = -1, HIGH = 300 } level; enum big { HUGE = 0xffffffffu };
         typedef struct node node; typedef int (*visit)(node *, va_list);
         struct node { node *next; visit visit; level level; enum big big; union { float real; struct { char a, b; }; }; };
         struct __attribute__((packed)) wire { char tag; long long id; unsigned wide : 15; short tail[]; };
         struct holes { unsigned a : 3, : 0, b : 2, : 4, c : 5; _Alignas(64) char far; double d; _Bool on : 1; };
         #pragma pack(2)
         struct { char c; long l; struct holes inner[2]; } loose;
         struct wire wire; node first; _Complex float wave;",
    );
    for target in [""].iter().chain(&CROSS_TARGETS) {
        workspace.compile(&format!("{target} -g -c -emit-llvm unit.c -o unit.bc"));
        let load = |name| verified(&Request { target_flags: words(target), ..request_for(&workspace, name) });
        let original = load("unit.bc");
        let declarations = original.declarations.clone().unwrap();
        workspace.write("again.c", declarations.replace("extern ", ""));
        let layouts = |unit: &Unit| {
            let record = |id| match unit.types.get(id) {
                CType::Record(record) => {
                    let fields =
                        record.fields.iter().filter(|field| !field.name.iter().any(|name| name.starts_with("ctgen_")));
                    Some((
                        fields.map(|field| (field.name.clone(), field.bit_offset, field.bit_width)).collect::<Vec<_>>(),
                        record.size,
                    ))
                }
                _ => None,
            };
            unit.types.ids().filter_map(record).collect::<std::collections::BTreeSet<_>>()
        };
        assert_eq!(layouts(&load("again.c")), layouts(&original), "{target}:\n{declarations}");
    }
}

#[test]
fn the_rewriter_links_the_unit_to_its_tests() {
    let workspace = Workspace::new(
        "struct pair { float a; char b; }; int puts(const char *); extern int offset; static int mode;
         static struct pair twice(struct pair p) { static int calls; p.a *= 2; p.b += mode + offset + calls++; return p; }
         void exit(int code) { mode = code; }
         int main(void) { return twice((struct pair){0}).b + puts(\"real\"); }",
    );
    workspace.compile(
        "-g -c -emit-llvm -fshort-wchar -fno-builtin -fprofile-instr-generate -Xclang -disable-llvm-passes unit.c -o unit.bc",
    );
    let declarations = verified(&request_for(&workspace, "unit.bc")).declarations.unwrap();
    let driver = "#undef main
        int printf(const char *, ...), offset = 1; extern int ctgen_static_twice_calls;
        int ctgen_stub_puts(const char *text) { return 100; }
        int main(void) {
            exit(20);
            ctgen_static_twice_calls = 3;
            struct pair p = twice((struct pair){1.5f, 4});
            printf(\"%g %d %d %d\", p.a, p.b, mode, ctgen_unit_main());
        }";
    workspace
        .write("test.c", format!("#define main ctgen_unit_main\n#define exit exit__autogen\n{declarations}{driver}"));
    workspace.compile("-c -emit-llvm test.c -o test.bc");
    let bitcode_unit = workspace.path("unit.bc").to_str().map(String::from);
    let plan = Rewrite { bitcode_unit, exposed: words("ctgen_static_twice_calls"), ..Rewrite::default() };
    rewrite(&workspace.path("test.bc"), &workspace.path("linked.bc"), &plan).unwrap();
    workspace.compile("linked.bc -o test");
    assert_eq!(workspace.run(workspace.path("test"), ""), "3 28 20 125");
}

#[test]
fn unusable_bitcode_is_refused_with_the_way_out() {
    let workspace = Workspace::new("int f(int x) { return x; }");
    let message = |flags: &str, name: &str| {
        workspace.compile(&format!("{flags} unit.c -o {name}"));
        refusal(&request_for(&workspace, name))
    };
    assert_contains(&message("-c -emit-llvm", "unit.bc"), "Build it with `-g`");
    assert_contains(&message("-c -emit-llvm -gline-tables-only", "unit.bc"), "Build it with `-g`");
    assert_contains(&message("-c -g", "unit.o"), "-fembed-bitcode");
    assert_contains(&message("-c -emit-llvm -g -x c++", "unit.bc"), "not compiled from C");
    assert_contains(
        &message(&format!("-c -emit-llvm -g {}", CROSS_TARGETS[0]), "unit.bc"),
        "it was built for thumbv7m-",
    );
    let whole = std::fs::read(workspace.path("unit.bc")).unwrap();
    for length in [0, 4, 100, whole.len() / 2] {
        workspace.write("cut.bc", &whole[..length]);
        assert_contains(&refusal(&request_for(&workspace, "cut.bc")), "Build it");
    }
    workspace.write("new.ll", "define void @f() novelty { ret void }\n!0 = !{!\"clang version 99.0.0\"}");
    assert_contains(&refusal(&request_for(&workspace, "new.ll")), "it comes from clang 99");
}
