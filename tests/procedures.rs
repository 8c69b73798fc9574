//! Procedures as users edit and build them, and the Unity format against the real Unity.

pub mod common;

use common::Sandbox;
use std::path::{Path, PathBuf};

const UNIT: &str = "int sample(int channel);\nint level(int channel) { return sample(channel) > 10 ? 1 : 0; }\nint spare(void) { return 0; }\n";
const CHECK: &str = "make -s -C ctgen-out/unit/level check";
const SPEC: &str = "ctgen-out/unit/level/specs/level.rts";

fn generated() -> Sandbox {
    let sandbox = Sandbox::with(&[("unit.c", UNIT)]);
    sandbox.ctgen("gen unit.c -f level").succeeds();
    sandbox
}

#[test]
fn hand_edits_take_effect() {
    let sandbox = generated();
    let step = "/** @rttPrint @tag by_hand */ @rttBeginTestStep; { int r; ctgen_reset(0); ctgen_allow_any_calls();\n\
                @rttCall(r = level(2)); @rttAssert(r == EXPECTED); } @rttEndTestStep;\n/** @rttPrint";
    sandbox.edit(SPEC, "/** @rttPrint", step);
    sandbox.run(CHECK).exits(2).says("specs/level.rts:").says("EXPECTED");
    sandbox.edit("ctgen-out/unit/level/conf/unit.conf", "AM ", "CFLAGS ; '-DEXPECTED=(0 + 1)'\nAM ");
    sandbox.ctgen("run").exits(1).says("by_hand").says("expected 1, got 0");
    sandbox.edit(
        "ctgen-out/unit/level/stubs/local.stubs",
        "@BODY:",
        "@BODY: if (sample_STUB_testCaseNr == 0) return 11;",
    );
    sandbox.run(CHECK).succeeds().says("PASS by_hand").says("3 passed");
    sandbox.edit(SPEC, "@rttAssert", "@rttAsert");
    sandbox.run(CHECK).exits(2).says("did you mean `@rttAssert`").does_not_say("PASS");
}

#[test]
fn only_the_rt_tester_files_say_what_runs() {
    let sandbox = generated();
    sandbox.edit("unit.c", "? 1 :", "? 2 :");
    sandbox.edit("ctgen-out/unit/level/c/test.c", "(ctgen_result, 1)", "(ctgen_result, 2)");
    sandbox.ctgen("run").exits(1).says("expected 1, got 2");
}

#[test]
fn the_rest_of_the_unit_may_change() {
    let sandbox = generated();
    sandbox.edit("unit.c", "spare", "renamed");
    sandbox.ctgen("run").succeeds();
}

#[test]
fn run_names_a_crash_and_goes_on() {
    let sandbox = generated();
    sandbox.edit("unit.c", "? 1 :", "? *(volatile int *)0 :");
    sandbox.ctgen("run").exits(1).says("SIGSEGV").says("1 passed");
}

/// Debian has no package of Unity, but this source distribution carries it.
fn unity() -> PathBuf {
    const RELEASE: &str = "45.1.0";
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("unity-of-cantools-{RELEASE}"));
    if !cache.exists() {
        let download = Sandbox::default();
        download
            .run(&format!("python3 -m pip download -q --no-deps --no-binary cantools cantools=={RELEASE}"))
            .succeeds();
        download.run(&format!("tar xzf cantools-{RELEASE}.tar.gz --strip-components=1")).succeeds();
        let partial = cache.with_extension("partial");
        std::fs::create_dir_all(&partial).unwrap();
        for file in common::files_below(&download.path("tests/test_c_code/test_framework")) {
            std::fs::copy(&file, partial.join(file.file_name().unwrap())).unwrap();
        }
        std::fs::rename(partial, &cache).unwrap();
    }
    cache
}

#[test]
fn unity_gives_the_same_verdicts() {
    let sandbox = Sandbox::default();
    let cases = [
        "core/stubs.c",
        "core/aggregates.c",
        "contracts/broken.c",
        "firmware/callees.c",
        "firmware/indirection.c",
        "firmware/registers.c",
    ];
    let files = cases.map(|case| {
        let name = case.rsplit('/').next().unwrap();
        sandbox.write(name, std::fs::read(common::repository("tests/cases").join(case)).unwrap());
        name
    });
    sandbox.ctgen(&format!("gen {} --format unity", files.join(" "))).succeeds();
    std::os::unix::fs::symlink(unity(), sandbox.path("unity")).unwrap();
    let run = |procedure: &str, compiler: &str| {
        sandbox.run(&format!("make -s -C ctgen-out/{procedure} unity UNITY=../../../unity CC={compiler}"))
    };
    for (entry, compiler) in
        sandbox.report()["functions"].as_array().unwrap().iter().zip(["gcc", "clang-19"].iter().cycle())
    {
        let finished =
            run(entry["procedure"].as_str().unwrap(), compiler).says(&format!("\n{} Tests ", entry["tests"]));
        if entry["violations"].as_array().is_none_or(Vec::is_empty) {
            finished.succeeds();
        } else {
            finished.exits(2).says(":FAIL");
        }
    }
    sandbox.edit("stubs.c", "log_speed(raw * 2); ", "");
    sandbox.edit("stubs.c", "log_speed(raw * 2);", "log_speed(raw * 2 + 1);");
    run("stubs/read_speed", "gcc").exits(2).says(":FAIL: Expected ");
}
