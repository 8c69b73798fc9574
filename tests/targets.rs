//! The built-in targets, on their emulators.

pub mod common;

use common::{Sandbox, files_below, repository};
use serde_json::Value;

/// `can_be_true` is the target's row in the table at the head of `layout.c`.
fn analyses_and_runs_as_the_target(target: &str, can_be_true: &[&str]) {
    let sandbox = Sandbox::copy_of("tests/cases/targets/layout.c");
    sandbox.ctgen(&format!("test layout.c --target {target}")).succeeds();
    for function in ["int_wraps_early", "big_end_first", "char_is_signed"] {
        let entry = sandbox.entry(function);
        let is_never_true = entry["gaps"].as_array().unwrap().iter().any(|gap| gap["outcome"] == "true");
        assert_eq!(
            (entry["goals"]["open"].as_u64(), is_never_true),
            (Some(0), !can_be_true.contains(&function)),
            "{function}"
        );
    }
    assert_eq!(sandbox.entry("amplify")["goals"]["covered"], 8);
    sandbox.edit("layout.c", "r.level = 2;", "r.level = 3;");
    sandbox.ctgen("run").exits(1).says("expected 2, got 3");

    let core = Sandbox::copy_of("tests/cases/core");
    core.write("ctgen.yaml", format!("version: 1\nsources: ['*.c']\ntarget: {target}\n"));
    core.ctgen("test").succeeds();
    for entry in core.report()["functions"].as_array().unwrap() {
        assert_ne!(entry["tests"], 0, "{}", entry["name"]);
    }
}

#[test]
fn host() {
    analyses_and_runs_as_the_target("host", if cfg!(target_arch = "x86_64") { &["char_is_signed"] } else { &[] });
}

#[test]
fn cortex_m3() {
    analyses_and_runs_as_the_target("cortex-m3", &[]);
}

#[test]
fn cortex_m4f() {
    analyses_and_runs_as_the_target("cortex-m4f", &[]);
}

#[test]
fn rv32() {
    analyses_and_runs_as_the_target("rv32", &[]);
}

#[test]
fn ppc() {
    analyses_and_runs_as_the_target("ppc", &["big_end_first"]);
}

#[test]
fn avr() {
    analyses_and_runs_as_the_target("avr", &["int_wraps_early", "char_is_signed"]);
}

#[test]
fn contracts_and_firmware_give_the_hosts_verdicts_on_cortex_m3() {
    for folder in ["tests/cases/contracts", "tests/cases/firmware"] {
        let sandbox = Sandbox::copy_of(folder);
        let files: Vec<String> = files_below(&repository(folder))
            .iter()
            .map(|file| file.file_name().unwrap().display().to_string())
            .collect();
        let verdicts = |target: &str| {
            let status = sandbox.ctgen(&format!("test {} --target {target}", files.join(" "))).status;
            let verdict = |entry: &Value| (entry["name"].to_string(), entry["verdict"].as_str().unwrap().to_owned());
            (status, sandbox.report()["functions"].as_array().unwrap().iter().map(verdict).collect::<Vec<_>>())
        };
        let on_host = verdicts("host");
        assert!(on_host.1.iter().any(|(_, verdict)| verdict == "pass"));
        assert_eq!(verdicts("cortex-m3"), on_host);
    }
}

#[test]
fn registers_work_with_either_byte_order_and_any_pointer_size() {
    let unit = "#define DATA (*(volatile unsigned short *)0x120)\n#define READY (*(volatile unsigned char *)0x122)\n\
                int echo(void) { if (READY != 0x5a || DATA != 0x1234) return 0; DATA = 0x4321; return 1; }\n";
    for target in ["ppc", "avr", "rv32"] {
        let sandbox = Sandbox::with(&[("unit.c", unit)]);
        sandbox.ctgen(&format!("test unit.c --target {target}")).succeeds().says("4 of 4 goals");
        sandbox.edit("unit.c", "0x4321", "0x2143");
        sandbox.ctgen("run").exits(1).says("expected 17185, got 8515");
    }
}

#[test]
fn units_may_use_the_c_library() {
    let unit = r#"#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int check(const char *text, float x)
{
    if (isdigit((unsigned char)text[0]) && text[0] == 'a') return 1;
    if (strcmp(text, "stop") == 0 && sqrtf(x) > 3.0f && malloc(4)) fprintf(stderr, "stopped");
    return 0;
}
"#;
    for target in ["cortex-m3", "rv32", "ppc", "avr"] {
        let sandbox = Sandbox::with(&[("unit.c", unit)]);
        sandbox.ctgen(&format!("test unit.c --target {target}")).succeeds().does_not_say("ctype.h");
        let gaps = sandbox.entry("check")["gaps"].as_array().unwrap().clone();
        assert!(matches!(&gaps[..], [gap] if gap["text"] == "text[0] == 'a'"), "{target}: {gaps:?}");
    }
}

#[test]
fn variadic_arguments_follow_the_targets_convention() {
    let unit = "#include <stdarg.h>\nint print(const char *, va_list);\n\
                int say(const char *f, ...) { va_list a; va_start(a, f); return print(f, a) > 3 ? 1 : 0; }\n\
                int sum(int n, ...) { va_list a; va_start(a, n); return va_arg(a, double) > 2 ? 1 : 0; }\n";
    for (target, covered) in [("cortex-m3", "4 of 4"), ("rv32", "4 of 4"), ("ppc", "2 of 4")] {
        let sandbox = Sandbox::with(&[("unit.c", unit)]);
        sandbox.ctgen(&format!("test unit.c --target {target} --time-limit 3")).succeeds().says(covered);
    }
}

#[test]
fn floats_are_classified_by_the_real_library_whichever_compiler_builds() {
    let sandbox = with_board("compiler: arm-none-eabi-gcc\n");
    sandbox
        .write("unit.c", "#include <math.h>\nint f(double x) { return isnan(x) && x > 1 ? 1 : signbit(x) ? 2 : 3; }\n");
    sandbox.ctgen("test unit.c --target board.yaml").succeeds().says("5 of 6 goals").says("1 unreachable");
}

#[test]
fn avr_libc_gives_the_build_the_code_that_the_analysis_saw() {
    let unit = r#"#define F_CPU 16000000UL
#include <avr/io.h>
#include <math.h>
#include <stdlib.h>
#include <util/delay.h>
void pulse(double level) { if (fabs(level) > 2.0) { PORTB = 1; _delay_us(10); } }
int is_negative(int number) { char text[8]; return itoa(number, text, 10)[0] == '-' ? 1 : 0; }
"#;
    Sandbox::with(&[("unit.c", unit)]).ctgen("test unit.c --target avr").succeeds().says("4 of 4 goals");
}

#[test]
fn processor_builtins_and_interrupt_handlers_run() {
    let arm = "int count(volatile unsigned *p) { unsigned n; do n = __builtin_arm_ldrex(p);\n\
               while (__builtin_arm_strex(n + 1, p)); __builtin_arm_dsb(15); return n == 3 && *p == 4 ? 1 : 0; }\n\
               int clip(int x) { int s = __builtin_arm_ssat(x, 8); unsigned u = __builtin_arm_usat(x, 4);\n\
               return s == -128 ? s : s == 127 ? u : u == 7 ? 7 : s > 127 ? 1 : 0; }\n";
    let sandbox = Sandbox::with(&[("unit.c", arm)]);
    sandbox
        .ctgen("test unit.c --target cortex-m3 --boundaries")
        .succeeds()
        .says("13 of 14 goals")
        .says("1 unreachable");
    let riscv = "int ticks;\n__attribute__((interrupt)) void timer(void) { if (ticks == 9) ticks = 0; }\n";
    Sandbox::with(&[("unit.c", riscv)]).ctgen("test unit.c --target rv32").succeeds().says("2 of 2 goals");
}

fn with_board(settings: &str) -> Sandbox {
    let cases: String = (0..40).map(|n| format!("    case {n}: return emit({n}, x);\n")).collect();
    let unit =
        format!("int emit(int, int);\nint pick(int x)\n{{\n    switch (x) {{\n{cases}    }}\n    return 0;\n}}\n");
    Sandbox::with(&[("unit.c", &unit), ("board.yaml", &format!("version: 1\nextends: cortex-m3\n{settings}"))])
}

#[test]
fn a_suite_that_is_too_big_is_split() {
    let memory =
        |flash| format!("memory: {{flash: {{origin: 0, size: {flash}}}, ram: {{origin: 0x20000000, size: 4K}}}}");
    let sandbox = with_board(&memory(10_000));
    sandbox.ctgen("test unit.c --target board.yaml").succeeds().says("41 passed");
    let images = sandbox.entry("pick")["images"].as_array().unwrap().clone();
    assert!(images.len() > 1 && images.iter().all(|image| image["flash"].as_u64().unwrap() <= 10_000), "{images:?}");
    sandbox.edit("board.yaml", &memory(10_000), &memory(500));
    sandbox.ctgen("run").says("too big even without tests").does_not_say("41 passed");
}

#[test]
fn a_vendors_gcc_can_compile_and_its_machine_is_checked() {
    let sandbox = with_board("compiler: arm-none-eabi-gcc\n");
    sandbox.write("registers.c", std::fs::read(repository("tests/cases/firmware/registers.c")).unwrap());
    sandbox.ctgen("test unit.c registers.c --target board.yaml").succeeds();
    sandbox.edit("board.yaml", "compiler:", "triple: riscv32-unknown-elf\ncompiler:");
    sandbox.run("make -s -C ctgen-out/unit/pick check").exits(2).says("the image is for ARM, not riscv32");
}

#[test]
fn the_runtime_is_small() {
    let sandbox = Sandbox::default();
    let printed =
        sandbox.run(&shlex::try_quote(repository("benches/runtime-size").to_str().unwrap()).unwrap()).succeeds();
    let figures: Vec<u32> = printed.stdout.split(' ').filter_map(|word| word.parse().ok()).collect();
    assert!(matches!(figures[..], [1..2048, 1..128]), "{}", printed.stdout);
}

#[test]
fn doctor_runs_a_test_or_says_what_to_install() {
    let sandbox = Sandbox::with(&[("board.yaml", "version: 1\nextends: rv32\nlinker: no-such-gcc\n")]);
    sandbox.ctgen("targets").succeeds().says("cortex-m4f").does_not_say("not installed");
    sandbox.ctgen("doctor --target rv32").succeeds().says("1 passed").says("bytes of flash");
    sandbox.ctgen("doctor --target board.yaml").exits(2).says("MISSING  no-such-gcc");
    let bare = format!("env PATH=/nowhere {} doctor --target avr", shlex::try_quote(common::CTGEN).unwrap());
    sandbox.run(&bare).exits(2).says("apt-get install --no-remove make clang-").says("gcc-avr simavr");
}
