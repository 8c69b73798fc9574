//! What the generated tests check, and what they say when it does not hold.

use super::*;

#[test]
fn literals_have_exactly_their_bits() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut inputs = Vec::new();
    let mut checks = Vec::new();
    let mut source = String::new();
    let mut add = |c_type: &str, width: u32, bits: u128, value: Literal| {
        let name = format!("v{}", inputs.len());
        source += &format!("{c_type} {name};\n");
        let bytes = bits.to_le_bytes()[..width as usize / 8].to_vec();
        checks.push(Expectation { place: format!("&{name}"), value: Literal::Bytes(bytes) });
        checks.push(Expectation { place: name.clone(), value: value.clone() });
        inputs.push(Assignment { place: name, value });
    };
    for (c_type, width) in [("char", 8), ("short", 16), ("int", 32), ("long long", 64), ("__int128", 128)] {
        let (all, top) = (u128::MAX >> (128 - width), 1 << (width - 1));
        for bits in [0, 39, 92, all, top, top - 1, top + 1, random.u128(..) & all, random.u128(..) & all >> (width / 2)]
        {
            for (sign, is_signed) in [("signed", true), ("unsigned", false)] {
                let style = if width == 8 { IntegerStyle::Character } else { IntegerStyle::Number };
                add(&format!("{sign} {c_type}"), width, bits, Literal::Integer { bits, width, is_signed, style });
            }
        }
    }
    let floats = [
        ("float", FloatType::Float, 32, 23),
        ("double", FloatType::Double, 64, 52),
        ("long double", FloatType::LongDouble, 80, 63),
    ];
    for (name, c_type, width, fraction) in
        floats.into_iter().filter(|float| float.2 != 80 || cfg!(target_arch = "x86_64"))
    {
        let (sign, quiet) = (1u128 << (width - 1), 1 << (fraction - 1));
        let (infinity, leading_one) = (sign - (1 << fraction), u128::from(width == 80) << fraction);
        let special =
            [0, sign, 1, infinity, sign | infinity, infinity | quiet, sign | infinity | quiet | 5, infinity | 5];
        let one = infinity >> 1 & infinity | leading_one;
        let normal = (0..12).map(|_| random.u128(..sign << 1) | leading_one | sign >> 2);
        for bits in special.into_iter().chain([one, one + 1]).chain(normal) {
            add(name, width, bits, Literal::Float { bits, width, c_type, exact: true });
        }
    }
    let all = Test { inputs, expectations: checks, ..test("all", &[], &[]) };
    let source = source + "void f(void) {}\n";
    Procedure::with(&source, &suite("void f(void)", vec![all]), "unit.c", &["-std=c89"]).passes_everywhere();
}

#[test]
fn literals_are_readable() {
    let unsigned = |bits| Literal::Integer { bits, width: 32, is_signed: false, style: IntegerStyle::Number };
    let float =
        |value: f32| Literal::Float { bits: value.to_bits().into(), width: 32, c_type: FloatType::Float, exact: true };
    let extended =
        Literal::Float { bits: 0x3fff_c000_0000_0000_0000, width: 80, c_type: FloatType::LongDouble, exact: true };
    let values =
        [unsigned(4095), unsigned(0xff00), unsigned(100_000), unsigned(0xdead_beef), int(-7), float(0.1), extended];
    let texts = values.map(|value| crate::emit::literal::value(&value).unwrap());
    assert_eq!(texts, ["4095", "0xff00u", "100000", "0xdeadbeefu", "-7", "0.1f", "1.5L"]);
    assert_eq!(crate::emit::literal::bytes(b"AT\"??/\r\0"), r#""AT\"?\?/\r""#);
}

#[test]
fn a_failure_shows_the_test_the_place_and_both_values() {
    let source = "struct { int low : 5; unsigned long long wide : 40; } s; double d; char text[4], *p; int reads;\n\
                  int f(void) { s.low = -3; s.wide = 1ULL << 39; d = 0.25; text[1] = 'x'; return 0; }";
    let double = |value: f64, exact| Literal::Float {
        bits: value.to_bits().into(),
        width: 64,
        c_type: FloatType::Double,
        exact,
    };
    let expected = [
        ("s.low", int(4)),
        ("s.wide", int(1)),
        ("d", double(1.5, true)),
        ("d", double(0.2501, false)),
        ("d", double(0.25 + 1e-13, false)),
        ("text", Literal::Bytes(b"\0y".to_vec())),
        ("p", expression("&text[1]")),
        ("++reads", int(7)),
    ];
    let made =
        Procedure::new(source, &suite("int f(void)", vec![test("wrong", &[], &expected), test("right", &[], &[])]));
    let line = made.file("specs/f.rts").lines().position(|line| line.contains("s.low == 4")).unwrap() + 1;
    for compiler in ["CC=gcc", "CFLAGS="] {
        let (passed, output) = made.make(&["check", compiler]);
        let parts = [
            &format!("FAIL wrong\n    specs/f.rts:{line}: s.low == 4: expected 4, got -3\n"),
            "expected 1, got 549755813888\n",
            "d == 1.5: expected 1.5, got 0.25\n",
            "d is near 0.2501:",
            "bytes at text, offset 1: expected 0x79, got 0x78\n",
            ", got 0x0\n",
            "expected 7, got 1\nPASS right\n1 passed, 1 failed",
        ];
        assert!(!passed && parts.iter().all(|part| output.contains(part)), "{output}");
        assert_eq!(output.matches("is near").count(), 1);
    }
}

#[test]
fn a_crash_a_hang_and_an_exit_fail_by_name_and_the_rest_run() {
    let source = "void _Exit(int);\nint f(int x) { if (x == 1) *(volatile int *)0 = 1; while (x == 2) {} if (x == 3) _Exit(0); return x; }";
    let tests = ["first", "crashes", "hangs", "exits", "last"].into_iter().zip(0..);
    let tests = tests.map(|(name, x)| test(name, &[("x", int(x))], &[(RESULT_NAME, int(x))])).collect();
    let made = Procedure::new(source, &suite("int f(int x)", tests));
    assert!(made.make(&["build/test"]).0);
    let (passed, output) = made.run("sh", &["-c", "build/test --timeout 1"]);
    let expected = "PASS first\nFAIL crashes\n    crashed: Segmentation fault\nFAIL hangs\n    hung: no end after 1 s\n\
                    FAIL exits\n    crashed: the program exited with status 0\nPASS last\n2 passed, 3 failed\n";
    assert_eq!((passed, output.as_str()), (false, expected));
}

#[test]
fn a_procedure_without_tests_does_not_pass() {
    Procedure::new("void f(void) {}", &suite("void f(void)", Vec::new())).fails_with(&["0 passed"]);
}

#[test]
fn stubs_check_arguments_order_and_number() {
    let source = "struct pair { const int a; int b; }; struct pair get(int *out); int put(int value); void other(void);\n\
                  int f(void) { int out = 0; struct pair p = get(&out); put(out); return put(p.b); }";
    let mut first = call(0, &[("out", Literal::NotNull)], None);
    (first.effects, first.result) = (assignments(&[("*out", int(5))]), assignments(&[(".b", int(6))]));
    let calls = vec![first, call(1, &[("value", int(5))], None), call(1, &[("value", int(6))], Some(int(9)))];
    let mut suite = suite("int f(void)", vec![Test { calls, ..test("t", &[], &[(RESULT_NAME, int(9))]) }]);
    suite.stubs = vec![stub("struct pair get(int *out)"), stub("int put(int value)")];
    suite.linkage.unused_functions = vec!["other".into()];
    Procedure::new(source, &suite).passes_everywhere();
    for (old, new, message) in [
        ("put(out);", "put(out + 1);", "value == 5: expected 5, got 6"),
        ("int out = 0;", "int out = 0; put(5);", "ctgen_next_call() == 2: expected 2, got 1"),
        ("return put(p.b);", "return 9;", "put_STUB_retID == 2: expected 2, got 1"),
        ("return put(p.b);", "for (;;) put(6);", "unexpected call to put"),
        ("put(out);", "put(out); other();", "call to other, which has no stub"),
    ] {
        let made = Procedure::new(source, &suite);
        made.edit_unit(old, new);
        made.fails_with(&["FAIL t\n", message]);
    }
}

#[test]
fn hundreds_of_calls_stay_short_and_are_all_checked() {
    let source = "char buffer[300]; int ready(void); void send(int index, int square, char *at);\n\
                  void f(void) { int i; for (i = 0; ready(); i++) send(900 - 3 * i, -i * i, &buffer[i]); }";
    let round = |i: i128| {
        let arguments =
            [("index", int(900 - 3 * i)), ("square", int(-i * i)), ("at", expression(&format!("&buffer[{i}]")))];
        [call(0, &[], Some(int(1))), call(1, &arguments, None)]
    };
    let calls = (0..300).flat_map(round).chain([call(0, &[], None)]).collect();
    let mut suite = suite("void f(void)", vec![Test { calls, ..test("t", &[], &[]) }]);
    suite.stubs = vec![stub("int ready(void)"), stub("void send(int index, int square, char *at)")];
    let made = Procedure::new(source, &suite);
    assert!(made.file("stubs/local.stubs").lines().count() + made.file("specs/f.rts").lines().count() < 120);
    made.passes_everywhere();
    made.edit_unit("-i * i,", "-i * i + (i == 277),");
    made.fails_with(&["expected -76729, got -76728"]);
}

#[test]
fn stubs_replace_the_c_library_for_the_unit_alone() {
    let source = r#"#include <stdio.h>
        #include <stdlib.h>
        extern int labelled(void) __asm__("real_name"), spare(void) __asm__("spare_name");
        extern const int limit;
        int writev(void) { return spare(); }
        inline int twice(int x) { return 2 * x; }
        int f(int x) {
            extern int in_block(void);
            if (x > limit) exit(twice(x));
            printf("%d\n", x);
            return (malloc(1) == 0) + labelled() + in_block() * 0 + sscanf("", "");
        }
        int main(void) { abort(); }"#;
    let undeclared =
        |text| Stub { kind: StubKind::Undefined { declared: false }, calls_are_checked: false, ..stub(text) };
    let returns = Test {
        calls: vec![
            call(1, &[("format", Literal::Bytes(b"%d\n\0".to_vec()))], None),
            call(2, &[], None),
            call(3, &[], Some(int(4))),
        ],
        ..test("returns", &[("x", int(3)), ("ctgen_limit", int(3))], &[(RESULT_NAME, int(5))])
    };
    let leaves = Test {
        calls: vec![call(0, &[("status", int(8))], None)],
        leaves_through_stub: true,
        ..test("leaves", &[("x", int(4)), ("ctgen_limit", int(3))], &[])
    };
    let mut suite = suite("int f(int x)", vec![leaves, returns]);
    suite.stubs = vec![
        Stub { never_returns: true, ..stub("void exit(int status)") },
        stub("int printf(const char *format, ...)"),
        stub("void *malloc(size_t size)"),
        undeclared("int real_name(void)"),
        undeclared("int in_block(void)"),
        undeclared("int __isoc99_sscanf(const char *text, const char *format, ...)"),
    ];
    suite.linkage.unused_functions = vec!["abort".into(), "spare_name".into()];
    suite.linkage.public_functions = ["writev", "twice", "f", "main"].map(String::from).to_vec();
    suite.linkage.inline_definitions = vec!["extern __typeof__(twice) twice;".into()];
    let object = Object { variable: variable("int ctgen_limit"), align: None };
    suite.linkage.undefined_objects = vec![UndefinedObject { symbol: "limit".into(), object, is_thread_local: false }];
    Procedure::new(source, &suite).passes_everywhere();
}

#[test]
fn tests_start_afresh() {
    let source = "static volatile struct { const int id; int count; } state = {7, 40}; static int total;\n\
                  static struct box { const int value; } f(int *p) { struct box b = {state.id + ++state.count + ++total + ++*p}; return b; }";
    let resets =
        vec![Reset::Restore("state".into()), Reset::Zero("total".into()), Reset::Zero("p__autogen_array".into())];
    let same = |name| Test {
        resets: resets.clone(),
        ..test(name, &[("p", expression("p__autogen_array"))], &[("ctgen_result.value", int(50))])
    };
    let mut zeroed = same("zeroed");
    (zeroed.resets[0], zeroed.expectations[0].value) = (Reset::Zero("state".into()), int(3));
    let mut suite = suite("struct box f(int *p)", vec![same("first"), zeroed, same("last")]);
    suite.objects = vec![Object { variable: variable("int p__autogen_array[2]"), align: Some(16) }];
    Procedure::new(source, &suite).passes_everywhere();
}

#[test]
fn a_violation_fails_until_the_code_is_fixed() {
    let source = "#define MASK 1 | 2\nint kept, parts[2]; void note(void);\nint f(int x) {\n\
                  __rtt_aux(int, rounds); __rtt_assign(rounds = 1); __rtt_modifies(parts[1]);\n\
                  parts[1]++; kept = x; __rtt_assert(rounds == 1 && x != 5); return x; }";
    let check = |text: &str| Check { expression: text.into(), text: text.into(), line: 4 };
    let mut suite = suite("int f(int x)", vec![Test { records_behaviour: false, ..test("t", &[("x", int(5))], &[]) }]);
    suite.stubs = vec![stub("void note(void)")];
    suite.contract = Some(ContractChecks {
        preconditions: vec![check("x > 0"), check("x == MASK")],
        initials: vec![("ctgen_initial_0".into(), "parts[1]".into())],
        postconditions: vec![check("parts[1] == ctgen_initial_0 + 1"), check("ctgen_result < 5")],
        testcases: vec![Testcase {
            when: check("x == 5"),
            then: check("ctgen_result == 4"),
            requirements: vec!["R_1".into()],
        }],
        protected: vec![
            Protected { name: "kept".into(), except: Vec::new(), violating_lines: vec![5] },
            Protected { name: "parts".into(), except: vec![(4, 4)], violating_lines: Vec::new() },
        ],
    });
    let made = Procedure::new(source, &suite);
    made.fails_with(&[
        "unit.c:5: violated assertion rounds == 1",
        "ctgen_result < 5",
        "expected 4, got 5",
        "violated var kept in line(s) 5",
    ]);
    made.edit_unit("kept = x;", "note(); x--;");
    made.passes_everywhere();
}

#[test]
fn reproducers_run_apart_from_the_tests() {
    let mut suite = suite("int f(int x)", vec![test("fine", &[("x", int(1))], &[])]);
    suite.reproducers =
        vec![Test { records_behaviour: false, ..test("overflow", &[("x", int(i32::MAX.into()))], &[]) }];
    let made = Procedure::new("int f(int x) { return x + 1; }", &suite);
    assert_eq!(made.make(&["check", SANITIZERS]), (true, "PASS fine\n1 passed, 0 failed\n".into()));
    let (passed, output) = made.make(&["reproduce"]);
    assert!(!passed && output.contains("FAIL overflow") && output.contains("signed integer overflow"), "{output}");
}
