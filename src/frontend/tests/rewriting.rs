//! A rewritten program is built and run.

use super::*;
use crate::frontend::rewrite;
use crate::ir::Rewrite;

const UNIT: &str = r#"
    volatile int flag;
    static int helper(int x) { return x + 1; }
    int call(void) { return helper(1); }
    int count(void) { static int calls = 5; return ++calls; }
    int hardware(void) { volatile int local = 1; *(short *)0x4000 = 7; return ((volatile char *)0x4000)[3] + flag + local; }
    int special(void) { int a, b = 2; char c; __asm__("mrs %0, x" : "=r"(a), "+r"(b), "=m"(c)); return a + b + c; }
    int jumps(void) { __asm__ goto("b %l0" :::: out); return 1; out: return 2; }
    int rounds;
    void task(void) { do { int step = 1; if (rounds < 0) continue; rounds += step; } while (1); }
    __asm__(".not_a_directive");
"#;

const DRIVER: &str = r#"
    #include <setjmp.h>
    #include <stdio.h>
    #include "unit.c"
    extern int ctgen_static_count_calls;
    unsigned char helper_STUB_active;
    static jmp_buf ctgen_exit;
    static long long ctgen_cell;
    int ctgen_stub_helper(int x) { return -x; }
    unsigned long long ctgen_stub_ctgen_assembly(void) { return 10; }
    void ctgen_stub_ctgen_endless_round(void) { static int left = 3; if (!left--) longjmp(ctgen_exit, 1); }
    void *ctgen_hook_read(void *p, unsigned size, int fixed) { printf("read %u %d, ", size, fixed); return fixed ? &ctgen_cell : p; }
    void *ctgen_hook_write(void *p, unsigned size, int fixed) { return &ctgen_cell; }
    void ctgen_hook_written(void *p, void *copy, unsigned size) { printf("wrote %d to %p, ", *(short *)copy, p); ctgen_cell = -1; }
    int main(void) {
        printf("%d, ", call());
        helper_STUB_active = 1;
        ctgen_static_count_calls = 40;
        printf("%d %d %d %d, ", call(), count(), special(), jumps());
        flag = 20;
        printf("%d, ", hardware());
        if (!setjmp(ctgen_exit)) task();
        printf("%d", rounds);
    }
"#;

fn plan() -> Rewrite {
    let (endless_loops, stubbed, exposed) = (words("task"), words("helper"), words("ctgen_static_count_calls"));
    Rewrite { accesses: true, endless_loops, stubbed, exposed, ..Rewrite::default() }
}

#[test]
fn every_change_works_under_any_build_flags() {
    let workspace = Workspace::new(UNIT);
    workspace.write("test.c", DRIVER);
    for flags in [
        "",
        "-O2 -g",
        "-g -fprofile-instr-generate -fcoverage-mapping",
        "-O1 -fsanitize=undefined -fno-sanitize-recover=all",
    ] {
        workspace
            .compile(&format!("{flags} -fsigned-char -S -emit-llvm -Xclang -disable-llvm-passes test.c -o test.bc"));
        rewrite(&workspace.path("test.bc"), &workspace.path("rewritten.bc"), &plan()).unwrap();
        workspace.compile(&format!("{flags} rewritten.bc -o test"));
        let output = workspace.run(workspace.path("test"), "");
        assert_eq!(output, "2, -1 41 30 1, wrote 7 to 0x4000, read 1 1, read 4 0, 20, 3", "{flags}");
    }
    let unit = verified(&workspace.request());
    let is_hooked = |step: &&Instruction| matches!(step, Instruction::Load { access, .. } | Instruction::Store { access, .. } if access.is_hooked);
    assert_eq!(instructions(&unit, "hardware").filter(is_hooked).count(), 3);
}

#[test]
fn a_name_that_is_gone_asks_for_regeneration() {
    let workspace = Workspace::new("void task(void) {}");
    workspace.compile("-c -emit-llvm unit.c -o test.bc");
    let Rewrite { endless_loops, stubbed, exposed, .. } = plan();
    let empty = Rewrite::default;
    for (changes, name) in [
        (Rewrite { endless_loops, ..empty() }, "`task`"),
        (Rewrite { stubbed, ..empty() }, "`helper`"),
        (Rewrite { exposed, ..empty() }, "`ctgen_static_count_calls`"),
    ] {
        let message = rewrite(&workspace.path("test.bc"), &workspace.path("out.bc"), &changes).unwrap_err().to_string();
        assert_contains(&message, name);
        assert_contains(&message, "run `ctgen gen`");
    }
}
