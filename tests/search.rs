//! What the search achieves on whole functions.

pub mod common;

use common::{Sandbox, repository};

const SANITIZED: &str = "check CC=clang-19 'CFLAGS=-fsanitize=address,undefined -fno-sanitize-recover=all'";

fn generated(generator: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    let source = sandbox.run(&format!("python3 '{}'/{generator}", repository("benches/subjects").display())).succeeds();
    sandbox.write("step.c", source.stdout);
    sandbox
}

fn goals(sandbox: &Sandbox, function: &str) -> [u64; 3] {
    let entry = sandbox.entry(function);
    ["covered", "unreachable", "open"].map(|status| entry["goals"][status].as_u64().unwrap())
}

#[test]
fn a_long_step_is_settled_with_few_tests_and_the_same_bytes_on_any_number_of_cores() {
    let sandbox = generated("step.py --seed 5");
    sandbox.ctgen("gen step.c -j1 -o one").succeeds();
    sandbox.ctgen("gen step.c -j4").succeeds();
    assert_eq!(sandbox.snapshot("one").differences_from(&sandbox.snapshot("ctgen-out")), [""; 0]);
    sandbox.ctgen("run").succeeds();
    // CBMC reaches 488 outcomes too.
    assert_eq!(goals(&sandbox, "step"), [488, 8, 0]);
    assert!(sandbox.entry("step")["tests"].as_u64().unwrap() <= 12);
}

#[test]
fn a_float_controller_is_covered_through_its_real_callees() {
    let sandbox = generated("controller.py --seed 2 --outcomes 300");
    sandbox.ctgen("test step.c -f step --no-auto-stub").succeeds();
    let [covered, _, open] = goals(&sandbox, "step");
    assert!(covered >= 300 && open == 0, "{covered} covered, {open} open");
}

#[test]
fn a_constant_shifted_into_the_sign_bit_is_a_finding_but_no_obstacle() {
    let source = "unsigned control; void enable(int fast) { control |= 1 << 31; if (fast) control |= 2; }";
    let sandbox = Sandbox::with(&[("dma.c", source)]);
    sandbox.ctgen("test dma.c").succeeds();
    assert_eq!(goals(&sandbox, "enable"), [2, 0, 0]);
    assert_eq!(sandbox.entry("enable")["findings"][0]["kind"], "shift");
    assert!(sandbox.entry("enable")["assumptions"].to_string().contains("1 << 31"));
    sandbox.run(&format!("make -C ctgen-out/dma/enable {SANITIZED}")).succeeds();
    sandbox.run("make -C ctgen-out/dma/enable reproduce").exits(2).says("left shift of 1 by 31");
}

#[test]
fn a_test_ends_in_an_error_handler_that_is_not_declared_noreturn() {
    let source = "void fail(void); int get(const int *p) { if (p == 0) fail(); return *p; }";
    let sandbox = Sandbox::with(&[("get.c", source)]);
    sandbox.ctgen("gen get.c").succeeds();
    assert_eq!(goals(&sandbox, "get"), [2, 0, 0]);
    sandbox.run(&format!("make -C ctgen-out/get/get {SANITIZED}")).succeeds();
}

#[test]
fn with_boundaries_the_tests_notice_changed_arithmetic() {
    let source = "int scale(short level, short gain, unsigned char bias)
        { int sum = bias; for (int i = 0; i < 2; i++) sum += (level * gain) >> 15; return sum % 1000; }";
    let sandbox = Sandbox::with(&[("scale.c", source)]);
    sandbox.ctgen("test scale.c --boundaries").succeeds();
    for (old, new) in [(">> 15", ">> 16"), ("level * gain", "level + gain"), ("sum +=", "sum -="), ("1000", "1001")] {
        sandbox.write("scale.c", source.replace(old, new));
        sandbox.ctgen("run").exits(1);
    }
}

#[test]
fn a_test_ends_in_a_stub_where_the_end_is_out_of_reach() {
    let source = "void send(int); volatile int busy;
        void flood(int mode) { if (mode == 7) for (long i = 0; i != 100000000; i++) send(mode); }
        void hang(int mode) { if (mode == 7) for (long i = 0; i != 100000000; i++) (void)busy; }";
    let sandbox = Sandbox::with(&[("radio.c", source)]);
    sandbox.ctgen("test radio.c --time-limit 2").succeeds();
    for function in ["flood", "hang"] {
        assert_eq!(goals(&sandbox, function), [3, 0, 1]);
        assert!(sandbox.entry(function)["test_cases"].to_string().contains("The last stub call does not return"));
    }
}

#[test]
fn an_unsigned_index_does_not_wrap_around() {
    let source = "void patch(char *out, unsigned long used, const char *end) {
            if (end - out == 2 && out[-3] == 1) out[used - 2] = 7;
        }";
    let sandbox = Sandbox::with(&[("patch.c", source)]);
    sandbox.ctgen("gen patch.c").succeeds();
    assert_eq!(goals(&sandbox, "patch"), [4, 0, 0]);
    sandbox.run(&format!("make -C ctgen-out/patch/patch {SANITIZED}")).succeeds();
}

#[test]
fn addresses_of_members_stay_within_their_arrays() {
    let source = "struct head { char kind; }; struct item { struct head head; short value; };
        int put(const struct head *); const struct head *last;
        void put_all(const struct item *items, unsigned char count) {
            for (int i = 0; i < count; i++) if (put(&items[i].head) && i == 4) return;
        }
        void mark(const struct item *items, int skips) { if (skips && items[2].value) last = &(items + 3)->head; }";
    let sandbox = Sandbox::with(&[("list.c", source)]);
    sandbox.ctgen("gen list.c").succeeds();
    for function in ["put_all", "mark"] {
        assert_eq!(goals(&sandbox, function)[2], 0);
        sandbox.run(&format!("make -C ctgen-out/list/{function} {SANITIZED}")).succeeds();
    }
}
