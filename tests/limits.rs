//! Input that is very large or very deep is handled or refused by name, and never ends ctgen.

pub mod common;

use common::Sandbox;

fn generate(source: &str, options: &str) -> (Sandbox, common::Finished) {
    let sandbox = Sandbox::with(&[("unit.c", source)]);
    let finished = sandbox.ctgen(&format!("gen unit.c -f f --time-limit 2 {options}"));
    (sandbox, finished.does_not_say("panicked").does_not_say("internal fault"))
}

fn repeated(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

#[test]
fn what_is_beyond_a_limit_is_refused_by_name() {
    let brackets = format!("int f(int x) {{ return {}x{}; }}", "(".repeat(300), ")".repeat(300));
    generate(&brackets, "").1.exits(2).says("nest more than 256 deep");
    generate(&" ".repeat(65 << 20), "").1.exits(2).says("limit of 64 MiB");
    let negations = format!("int f(int x) {{ return {}x; }}", "~".repeat(200_000));
    generate(&negations, "").1.exits(2).says("nested too deeply");
}

#[test]
fn deep_input_within_the_limits_gets_tests() {
    let types = repeated(3000, |n| format!("typedef struct s{0} {{ t{n} inner; }} t{0};\n", n + 1));
    let pointers = repeated(3000, |n| format!("struct p{n} {{ struct p{} *next; int x; }};\n", n + 1));
    let calls = repeated(3000, |n| format!("static int c{}(int x) {{ return x ? c{n}(x) : 0; }}\n", n + 1));
    for source in [
        format!("typedef int t0;\n{types}int f(t3000 *p) {{ return *(int *)p == 5 ? 1 : 0; }}"),
        format!("{pointers}int f(struct p0 *p) {{ return p->next->x == 5 ? 1 : 0; }}"),
        format!("static int c0(int x) {{ return x; }}\n{calls}int f(int x) {{ return c3000(x) ? 1 : 0; }}"),
        format!("int f(unsigned x) {{ {} return x == 5 ? 1 : 0; }}", "x = x * 3 ^ x >> 7;".repeat(5000)),
        format!("int f(int x) {{ {} x++; return x; }}", repeated(200, |n| format!("while (x > {n}) "))),
        "char pool[1 << 30]; int f(unsigned at) { return at < sizeof pool && pool[at] ? 1 : 0; }".into(),
    ] {
        let (sandbox, finished) = generate(&source, "");
        finished.succeeds();
        assert!(sandbox.entry("f")["tests"] != 0, "{}", sandbox.entry("f")["problem"]);
    }
}

#[test]
fn a_function_that_needs_too_much_memory_does_not_stop_the_others() {
    let source = "#include <string.h>
        char pool[1 << 30];
        void f(void) { memset(pool, 1, sizeof pool); }
        int g(int x) { return x == 5 ? 1 : 0; }";
    let (sandbox, finished) = generate(source, "-f g");
    finished.says("exceeds the limit");
    assert_eq!(sandbox.entry("g")["goals"]["covered"], 2);
}
