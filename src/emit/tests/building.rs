//! The Makefile and the translation unit, under awkward paths, flags and macros.

use super::*;

#[test]
fn paths_flags_and_comments_stay_text() {
    let value = r#"a b $(HOME) #1 'q' \"; // é"#;
    let bytes = b"a b $(HOME) #1 'q' \"; // \xc3\xa9\0".to_vec();
    let mut only = test("t", &[], &[(RESULT_NAME, Literal::Bytes(bytes))]);
    only.purpose = vec!["a */ b /* c ??/".into(), "x %s\n@tag other \\".into()];
    let suite = suite("const char *f(void)", vec![only]);
    let flags = [&format!("-DTEXT=\"{value}\""), "-std=c99", "-Wall", "-Werror", "-Werror=unused-variable"];
    for name in ["a b/$x #y 'z' ü??-.c", "say \"hi\".c"] {
        let made = Procedure::with("const char *f(void) { int unused; return TEXT; }", &suite, name, &flags);
        assert!(made.file("specs/f.rts").contains("a * / b / * c ? ?/\n         *            x %%s @tag other"));
        made.passes_everywhere();
    }
}

#[test]
fn any_standard_and_hostile_macros_build() {
    let source = "enum flag { TRUE = 0x55, FALSE = 0xaa }; struct s { struct { int size; } u; enum flag ok; } g;\n\
                  int (max)(int a, int b) { g.ok = TRUE; return a > b ? a : g.u.size; }\n\
                  #define max(a, b) 0\n#define size u.size\n#define a (\n#define text )\n#define value ]\n#define name [\n";
    let only =
        test("t", &[("b", int(1)), ("g.u.size", int(4))], &[(RESULT_NAME, int(4)), ("g.ok", expression("TRUE"))]);
    let suite = suite("int max(int a, int b)", vec![only]);
    for standard in ["-std=c89", "-std=gnu11", "-std=c2x"] {
        Procedure::with(source, &suite, "unit.c", &[standard, "-pedantic-errors"]).passes_everywhere();
    }
}

#[test]
fn old_c_and_main_can_be_tested() {
    let source =
        "old(c, r) char c; float r; { return c == 'x' && r > 1; }\nint seen;\nint main(void) { seen = old('x', 2.0); }";
    let ratio = Literal::Float { bits: 2f32.to_bits().into(), width: 32, c_type: FloatType::Float, exact: true };
    let old = test("t", &[("c", int(120)), ("r", ratio)], &[(RESULT_NAME, int(1))]);
    Procedure::new(source, &suite("int old(char c, float r)", vec![old])).passes_everywhere();
    let main = test("t", &[], &[(RESULT_NAME, int(0)), ("seen", int(1))]);
    Procedure::new(source, &suite("int main(void)", vec![main])).passes_everywhere();
}

#[test]
fn a_stale_translation_never_runs() {
    let made = Procedure::new(
        "int f(void) { return 1; }",
        &suite("int f(void)", vec![test("t", &[], &[(RESULT_NAME, int(1))])]),
    );
    let spec = made.file("specs/f.rts");
    made.write("procedure/specs/f.rts", &spec.replace('\n', "\r\n"));
    assert!(made.make(&["check"]).0);
    made.write("procedure/specs/f.rts", &spec.replace("== 1", "== 2"));
    made.fails_with(&["Put ctgen on PATH"]);
    assert!(!made.root.path().join("procedure/build/test").exists());
}

#[test]
fn the_production_header_leaves_the_object_code_alone() {
    let annotated = "int g;\nint f(int x)\n{\n__rtt_aux(int, n);\n__rtt_modifies(g, x);\n__rtt_precondition(x > 0);\n\
        __rtt_postcondition(__rtt_return > __rtt_initial(g));\n__rtt_testcase(x == 1, g == 1, \"A, B\");\n\
        g = x;\n__rtt_assign(n = g);\n__rtt_assert(n == x);\nreturn x + 1;\n}\n";
    let plain: Vec<&str> = annotated.lines().filter(|line| !line.starts_with("__rtt_")).collect();
    let made = Procedure::new("", &suite("void f(void)", Vec::new()));
    for (compiler, level) in [("gcc", "-O0"), ("gcc", "-O2"), ("clang-19", "-O0"), ("clang-19", "-O2")] {
        let objects =
            [format!("#include \"runtime/rtt_annotations.h\"\n{annotated}"), plain.join("\n") + "\n"].map(|source| {
                made.write("unit.c", &source);
                let (built, output) = made
                    .run(compiler, &["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", level, "-c", "../unit.c"]);
                assert!(built, "{output}");
                std::fs::read(made.root.path().join("procedure/unit.o")).unwrap()
            });
        assert!(objects[0] == objects[1], "{compiler} {level}");
    }
}

#[test]
fn the_runtime_is_clean_c99() {
    let made = Procedure::new("", &suite("void f(void)", Vec::new()));
    for compiler in ["gcc", "clang-19"] {
        for port in ["../runtime/ctgen_host.c", "../runtime/ctgen_device.c"] {
            let flags = [
                "-std=c99",
                "-Wall",
                "-Wextra",
                "-pedantic",
                "-Werror",
                "-D_DEFAULT_SOURCE=",
                "-DCTGEN_RAM",
                "-DCTGEN_IMAGE_ID=1",
                "-fsyntax-only",
                port,
            ];
            assert_eq!(made.run(compiler, &flags), (true, String::new()));
        }
    }
}
