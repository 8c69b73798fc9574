//! Units that the user's own clang has built.

pub mod common;

use common::Sandbox;

const CLANG: &str = "clang-19 --target=thumbv7m-none-eabi -mcpu=cortex-m3 -ffreestanding aggregates.c";

#[test]
fn bitcode_for_a_cortex_m3_is_covered_and_run() {
    let sandbox = Sandbox::copy_of("tests/cases/core/aggregates.c");
    let forms = [
        ("-c -emit-llvm", "plain.bc"),
        ("-O2 -c -emit-llvm", "optimised.bc"),
        ("-Os -S -emit-llvm", "text.ll"),
        ("-c -fembed-bitcode", "embedded.o"),
    ];
    let compile = |(flags, name): &(&str, &str)| drop(sandbox.run(&format!("{CLANG} -g {flags} -o {name}")).succeeds());
    forms.iter().for_each(compile);
    sandbox.ctgen(&format!("test --target cortex-m3 {}", forms.map(|(_, name)| name).join(" "))).succeeds();
    let report = sandbox.report();
    assert_eq!(report["totals"]["functions"], 4 * forms.len());
    for entry in report["functions"].as_array().unwrap() {
        assert!(entry["verdict"] == "pass" && entry["goals"]["covered"] == entry["goals"]["total"], "{entry:#}");
        assert!(entry.to_string().contains("the goals are the branches of its IR"), "{entry:#}");
    }
    assert_eq!(sandbox.entry("widen")["goals"]["total"], 6);

    sandbox.edit("aggregates.c", "box.high > 0) box.low = -box.high", "box.high > 0) box.low = box.high");
    compile(&forms[0]);
    sandbox.run("make -s -C ctgen-out/plain/widen check").exits(2).says("ctgen_result.low");
}

#[test]
fn unusable_bitcode_is_bad_input() {
    let sandbox = Sandbox::copy_of("tests/cases/core/aggregates.c");
    sandbox.run(&format!("{CLANG} -c -emit-llvm -o bare.bc")).succeeds();
    sandbox.run(&format!("{CLANG} -c -emit-llvm -g -o whole.bc")).succeeds();
    sandbox.write("cut.bc", &std::fs::read(sandbox.path("whole.bc")).unwrap()[..2000]);
    for (arguments, way_out) in [
        ("bare.bc --target cortex-m3", "Build it with `-g`"),
        ("cut.bc --target cortex-m3", "cut short"),
        ("whole.bc --target rv32", "Choose its target with `--target`"),
    ] {
        sandbox.ctgen(&format!("gen {arguments}")).exits(2).says(way_out);
    }
}
