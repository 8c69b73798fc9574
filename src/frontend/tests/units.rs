//! What a unit consists of, and bad input.

use super::*;
use crate::ir::{CType, FunctionKind, Storage};

fn declaration(unit: &Unit, name: &str) -> String {
    unit.types.declare(function(unit, name).signature, name).unwrap()
}

#[test]
fn the_cases_lower_completely_for_the_host() {
    let folders = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases")).unwrap();
    let files = folders
        .filter_map(|folder| std::fs::read_dir(folder.unwrap().path()).ok())
        .flatten()
        .map(|file| file.unwrap().path());
    let sources: Vec<_> = files.filter(|path| path.extension().is_some_and(|extension| extension == "c")).collect();
    assert!(sources.len() >= 20);
    for source in sources {
        let text = verified(&Request { source: source.clone(), mcdc: true, ..Request::default() }).to_string();
        let is_complete = !text.contains("unsupported \"") && !text.contains(" unknown ");
        let expects_gap = std::fs::read_to_string(&source).unwrap().contains("is not supported");
        assert_eq!(is_complete, !expects_gap, "{}:\n{text}", source.display());
    }
}

#[test]
fn functions_are_told_apart() {
    let workspace = Workspace::new(
        "#include <string.h>
         #include \"unit.h\"
         static int unused(void) { return helper() + elsewhere(); }
         inline int plain_inline(void) { return 1; }
         MAKE(made)
         struct later; _Noreturn void halt(const struct later *, ...);
         int square(int) __attribute__((const));
         struct later { int x; };
         int uses(char *s) { extern short hidden(long); if (!s) halt(0); return strlen(s) + square(hidden(1)) + implicit(2.0); }
         #line 1 \"model.mdl\"
         int generated(void) { return 0; }",
    );
    workspace.write(
        "unit.h",
        "static inline int helper(void) { return 2; }
         inline int elsewhere(void) { return 3; }
         static inline int ignored(void) { extern int nowhere(void); return nowhere(); }
         #define MAKE(name) static int name(void) { return 4; }",
    );
    let unit = verified(&workspace.request());
    use FunctionKind::*;
    let (declared, inferred) = (Undefined { declared: true }, Undefined { declared: false });
    let names =
        ["unused", "plain_inline", "made", "generated", "helper", "elsewhere", "strlen", "halt", "hidden", "implicit"];
    let kinds = [Defined, Defined, Defined, Defined, Included, Included, Library, declared, inferred, inferred];
    assert_eq!(names.map(|name| function(&unit, name).kind), kinds);
    assert_eq!(["ignored", "nowhere"].map(|name| unit.function_named(name)), [None, None]);
    assert!(
        function(&unit, "halt").never_returns
            && function(&unit, "square").is_pure
            && function(&unit, "unused").is_static
    );
    assert_eq!(declaration(&unit, "halt"), "void halt(const struct later *, ...)");
    assert_eq!(declaration(&unit, "hidden"), "short hidden(long long)");
    let halt = unit.types.signature(function(&unit, "halt").signature).unwrap();
    assert_eq!(unit.types.size(unit.types.pointee(halt.parameters[0]).unwrap()), Some(4));
}

#[test]
fn globals_have_their_storage_and_types() {
    let unit = lowered(
        "#define LIMIT 3
         extern unsigned short open_ended[]; extern struct opaque handle; extern const long sized;
         static int private; const int fixed = 2; _Thread_local int own;
         const void *f(int i) {
             static int count, table[2] = {1, 2};
             { static int count; count++; }
             count += open_ended[i] + sized + private + table[i] + own;
             return i ? (const void *)&handle : \"text\";
         }",
    );
    let described =
        |name| (global(&unit, name).storage.clone(), unit.types.declare(global(&unit, name).ty, "").unwrap());
    let undefined = |sized| Storage::Undefined { declared: true, sized };
    assert_eq!(described("open_ended"), (undefined(false), "unsigned short [256]".into()));
    assert_eq!(described("handle"), (undefined(false), "unsigned char [256]".into()));
    assert_eq!(described("sized"), (undefined(true), "const long".into()));
    assert_eq!(described("private"), (Storage::FileStatic, "int".into()));
    assert_eq!(described(".str"), (Storage::Literal, "char [5]".into()));
    assert_eq!(
        ["fixed", "table", "count", "sized"].map(|name| global(&unit, name).is_constant),
        [true, true, false, false]
    );
    assert!(global(&unit, "own").is_thread_local);
    assert_contains(&unit.to_string(), "@ctgen_static_f_count_2");
    assert!(
        ["LIMIT", "private", "f"].iter().all(|name| unit.taken_names.contains(*name))
            && !unit.taken_names.contains("i")
    );
}

#[test]
fn types_follow_the_target() {
    let workspace = Workspace::new(
        "enum mode { OFF = -1, ON }; struct s { char c; unsigned a : 3, : 2, b : 4; enum mode m; double d; } g;",
    );
    for (target, offsets) in [
        (CROSS_TARGETS[0], [0, 8, 13, 24, 64]),
        (CROSS_TARGETS[4], [0, 8, 13, 32, 64]),
        (CROSS_TARGETS[5], [0, 8, 13, 24, 40]),
    ] {
        let unit = verified(&Request { target_flags: words(target), ..workspace.request() });
        let CType::Record(record) = unit.types.resolved(global(&unit, "g").ty) else { panic!("no record") };
        assert_eq!(record.fields.iter().map(|field| field.bit_offset).collect::<Vec<_>>(), offsets, "{target}");
        let CType::Enum { enumerators, .. } = unit.types.resolved(record.fields[3].ty) else { panic!("no enum") };
        assert_eq!(enumerators, &[("OFF".into(), -1), ("ON".into(), 0)]);
    }
}

#[test]
fn a_pointer_is_viewed_anew_only_when_its_type_changes() {
    let unit = lowered(
        "struct link { struct link *next; }; typedef struct { int key; struct link link; } item; void take(item *);
         int assigned(void *p) { const short *cells = p; return *cells; }
         int cast(struct link *l) { return ((item *)((char *)l - 8))->key; }
         void passed(void *p) { take(p); }
         struct link *same(item *i) { struct link *l = i->link.next->next; take(i + 1); return l; }",
    );
    let views = |name| -> Vec<String> {
        let pointee = |step: &Instruction| {
            if let Instruction::ViewAs { pointee, .. } = step { unit.types.declare(*pointee, "") } else { None }
        };
        instructions(&unit, name).filter_map(pointee).collect()
    };
    assert_eq!(["assigned", "cast", "passed", "same"].map(views), [&["const short"][..], &["item"], &["item"], &[]]);
}

#[test]
fn only_harmless_assembly_may_stay() {
    for (statement, matters) in [
        ("\"nop; nop\" ::: \"memory\"", false),
        ("\"\" : \"+r\"(x)", false),
        ("\"\" : \"=r\"(x)", true),
        ("\"cpsid i\"", true),
    ] {
        assert_eq!(
            lowered(&format!("int f(int x) {{ __asm__ volatile({statement}); return x; }}")).has_assembly,
            matters,
            "{statement}"
        );
    }
    assert!(!lowered("int f(void) { return 0; }").has_assembly && lowered("__asm__(\".thumb\");").has_assembly);
}

#[test]
fn the_users_flags_and_macros_do_not_disturb_it() {
    let workspace =
        Workspace::new("#include \"a b.h\"\n#define size_t 0\nf(s) char *s; { int unused; return strlen(s) > WIDTH; }");
    workspace.write("a b.h", "");
    let flags = words(
        "-std=c89 -O2 -g0 -c -o out.o -MD -MF out.d -Wall -Werror -pedantic-errors -flto -fsanitize=address -D WIDTH=3",
    );
    let loaded = load(&Request { flags, ..workspace.request() }).unwrap();
    assert_eq!(loaded.unit.verify(), Ok(()));
    assert_eq!(function(&loaded.unit, "strlen").kind, FunctionKind::Library);
    assert!(["a b.h", "unit.c"].iter().all(|name| loaded.dependencies.contains(&workspace.path(name))));
    assert_eq!(std::fs::read_dir(workspace.path("")).unwrap().count(), 2);
}

#[test]
fn an_unused_header_function_need_not_compile() {
    let workspace = Workspace::new("#include \"unit.h\"\nstatic int unused(int x) { return x; }");
    workspace.write("unit.h", "static inline int other(void) { return __builtin_ia32_crc32qi(1, 2); }");
    assert_eq!(function(&verified(&workspace.request()), "unused").kind, FunctionKind::Defined);
}

#[test]
fn bad_input_is_refused_by_name() {
    let workspace = Workspace::new("int f(void) {\n return missing;\n}");
    assert_contains(&refusal(&workspace.request()), "unit.c:2:9: error: use of undeclared identifier 'missing'");
    assert_contains(&refusal(&Request { source: "absent.c".into(), ..workspace.request() }), "absent.c: No such file");
    workspace.write("unit.c", format!("int x = {}1{};", "(".repeat(300), ")".repeat(300)));
    assert_contains(&refusal(&workspace.request()), "brackets nest more than 256 deep");
    std::fs::File::create(workspace.path("unit.c")).unwrap().set_len(65 << 20).unwrap();
    assert_contains(&refusal(&workspace.request()), "unit.c: the file is larger than the limit of 64 MiB");
}

#[test]
fn a_fingerprint_changes_only_with_what_the_function_reaches() {
    const SOURCE: &str = "const char *other(void) { return \"x\"; } void stub(int); void g(void) { stub(1); }
        struct s { int a; }; static const int table[] = {1, 2};
        static int callee(struct s *p) { return table[p->a] + \"text\"[p->a]; }
        int f(struct s *p) { return callee(p); }";
    let fingerprint = |from, to| {
        let unit = lowered(&SOURCE.replacen(from, to, 1));
        unit.fingerprint(unit.function_named("f").unwrap())
    };
    let original = fingerprint("", "");
    assert_eq!(fingerprint("return \"x\";", "static struct t { char c; } v; return v.c++ ? \"y\" : \"z\";"), original);
    for (from, to) in [
        ("{1, 2}", "{1, 3}"),
        ("int a;", "int a, b;"),
        ("text", "test"),
        ("] +", "] -"),
        ("stub(int)", "stub(long)"),
        ("int f", "\nint f"),
    ] {
        assert_ne!(fingerprint(from, to), original, "{to}");
    }
}
