//! Whole projects, as people really keep them.

pub mod common;

use common::{Sandbox, repository};
use serde_json::Value;

fn procedures(sandbox: &Sandbox) -> Vec<String> {
    let name = |entry: &Value| entry["procedure"].as_str().unwrap().to_owned();
    sandbox.report()["functions"].as_array().unwrap().iter().map(name).collect()
}

#[test]
fn a_cmake_cross_project_goes_from_init_to_merged_reports() {
    let sandbox = Sandbox::copy_of("configs/projects/charger");
    std::fs::remove_file(sandbox.path("ctgen.yaml")).unwrap();
    sandbox.run("cmake -B build --toolchain cmake/arm-none-eabi.cmake").succeeds();
    sandbox.run("cmake --build build").succeeds();
    sandbox.ctgen("init").succeeds().says("4 C files from build/compile_commands.json, target cortex-m3");
    sandbox.ctgen("init").exits(2).says("already exists");
    sandbox
        .ctgen("flags src/main.c")
        .succeeds()
        .says("-DCELLS=4")
        .says("since the target decides: -mcpu=cortex-m3 -mthumb");

    sandbox.edit("ctgen.yaml", "criterion: c1", "contracts: contracts.yaml");
    sandbox.ctgen("test").succeeds().does_not_say("warning");
    assert_eq!(procedures(&sandbox).len(), 6);
    assert_eq!(sandbox.report()["totals"]["goals"]["open"], 0);
    assert!(sandbox.entry("next_phase")["images"][0]["flash"].as_u64().unwrap() > 0);

    let before = sandbox.snapshot("ctgen-out");
    sandbox.edit("include/frame.h", "0x7e", "0x55");
    sandbox.ctgen("run").exits(1);
    sandbox.ctgen("test").succeeds();
    let touched = before.touched_in(&sandbox.snapshot("ctgen-out"));
    assert!(touched.contains(&"frame/frame_parse/specs/frame_parse.rts".into()));
    assert!(
        touched.iter().all(|file| file.starts_with("frame/frame_parse/") || file.matches('/').count() < 2),
        "{touched:?}"
    );

    for arguments in ["--shard 1/2 -o first", "--shard 2/2 -o second", "-o whole"] {
        sandbox.ctgen(&format!("test {arguments}")).succeeds();
    }
    sandbox.ctgen("merge -o merged first second").succeeds();
    assert_eq!(sandbox.snapshot("merged").differences_from(&sandbox.snapshot("whole")), [""; 0]);
    for report in
        ["index.html", "junit.xml", "lcov.info", "cobertura.xml", "report.sarif", "requirements.csv", "report.json"]
    {
        assert!(sandbox.read(&format!("merged/{report}")).contains("src/control/charger.c"), "{report}");
    }
}

#[test]
fn the_example_projects_pass() {
    let sandbox = Sandbox::default();
    for project in ["library", "charger"] {
        let config = repository(&format!("configs/projects/{project}/ctgen.yaml"));
        sandbox.ctgen(&format!("test -o ctgen-out --config '{}'", config.display())).succeeds().does_not_say("warning");
    }
    assert_eq!(sandbox.entry("charge_current")["requirements"][1]["verdict"], "pass");
}

#[test]
fn init_finds_sources_and_include_folders_without_a_build() {
    let sandbox = Sandbox::with(&[
        ("src/a.c", "#include <lib/api.h>\n#include <string.h>\nint a(int x) { return x > DEPTH; }\n"),
        ("include/lib/api.h", "#include \"settings.h\"\n"),
        ("config/settings.h", "#define DEPTH 3\n"),
        ("port/dos/string.h", "#error not this one\n"),
        ("tests/check.c", "#error not this one\n"),
    ]);
    sandbox.ctgen("init").succeeds().says("1 C file,");
    sandbox.ctgen("test").succeeds();
    assert_eq!(procedures(&sandbox), ["a/a"]);
}

#[test]
fn files_give_the_same_tests_however_they_were_saved() {
    const FILES: [(&str, &str); 4] = [
        ("ctgen.yaml", "# 5 µs\ncompile_commands: .\ncontracts: contracts.yaml\n"),
        ("contracts.yaml", "# 5 µs\nfunctions:\n  wait:\n    ranges:\n      us: [1, 9]\n"),
        (
            "compile_commands.json",
            "[\n{\"directory\": \".\", \"file\": \"a.c\", \"command\": \"cc -DN=5 -c a.c\"}\n]\n",
        ),
        (
            "a.c",
            "/* 5 µs */\nint wait(int us)\n{\n    if (us > N || us < 0) /* µs */\n        return 1;\n    return 0;\n}\n",
        ),
    ];
    let outcome = |save: fn(&str) -> Vec<u8>| {
        let sandbox = Sandbox::default();
        FILES.iter().for_each(|(name, text)| sandbox.write(name, save(text)));
        sandbox.ctgen("test").succeeds();
        assert!(sandbox.read("ctgen-out/index.html").contains("/* µs */"));
        (
            sandbox.read("ctgen-out/a/wait/specs/wait.rts"),
            sandbox.entry("wait")["outcomes"].to_string().replace(sandbox.path("").to_str().unwrap(), ""),
        )
    };
    let plain = outcome(|text| text.into());
    assert_eq!(outcome(|text| format!("\u{feff}{text}").into()), plain);
    assert_eq!(outcome(|text| text.replace('\n', "\r\n").into()), plain);
    assert_eq!(outcome(|text| text.chars().map(|letter| letter as u8).collect()), plain);
}

#[test]
fn odd_paths_and_equal_base_names_work() {
    let unit = "#include \"größe.h\"\nint size(int x) { return x > SIZE ? 1 : 0; }\n";
    let sandbox = Sandbox::with(&[
        ("my pröject [v2]/ctgen.yaml", "sources: '*/*.c'\nflags: ['-Iit''s $HOME #1', '-DNOTE=\"a b;c\"']\n"),
        ("my pröject [v2]/it's $HOME #1/größe.h", "#define SIZE sizeof NOTE\n"),
        ("my pröject [v2]/left side/util.c", unit),
        ("my pröject [v2]/réar/util.c", unit),
    ]);
    sandbox.ctgen("test --config 'my pröject [v2]/ctgen.yaml' -o ctgen-out").succeeds().says("4 passed");
    assert_eq!(procedures(&sandbox), ["left_side_util/size", "réar_util/size"]);
    sandbox.ctgen("test --config 'my pröject [v2]/ctgen.yaml' 'my pröject [v2]/réar/util.c'").succeeds();
    sandbox.run("make -C 'my pröject [v2]/ctgen-out/util/size' check").succeeds();
}

#[test]
fn the_schemas_are_current_and_judge_as_ctgen_does() {
    let sandbox = Sandbox::with(&[("a.c", ""), ("typo.yaml", "sorces: a.c\n")]);
    sandbox.ctgen("init").succeeds();
    let uncommented = sandbox.read("ctgen.yaml").split_once("# `ctgen test` fails").unwrap().1.replace("\n# ", "\n");
    let examples: Vec<&str> =
        uncommented.lines().skip(1).filter(|line| line.ends_with(':') || line.starts_with(' ')).collect();
    sandbox.write("examples.yaml", examples.join("\n"));
    sandbox.ctgen("flags --config examples.yaml a.c").succeeds();

    let validate = |schema: &str, file: &str| {
        let script = "import json, jsonschema, sys, yaml; jsonschema.validate(yaml.safe_load(open(sys.argv[2])), json.load(open(sys.argv[1])))";
        let schema = repository(&format!("configs/schemas/{schema}.schema.json"));
        sandbox.run(&format!("/usr/bin/python3 -c '{script}' '{}' '{file}'", schema.display()))
    };
    for (argument, name) in [("project", "ctgen"), ("contracts", "contracts")] {
        let stored = std::fs::read_to_string(repository(&format!("configs/schemas/{name}.schema.json"))).unwrap();
        assert!(
            sandbox.ctgen(&format!("schema {argument}")).stdout == stored,
            "save the output of `ctgen schema {argument}`"
        );
        validate(name, repository(&format!("configs/projects/charger/{name}.yaml")).to_str().unwrap()).succeeds();
    }
    validate("ctgen", "ctgen.yaml").succeeds();
    validate("ctgen", "examples.yaml").succeeds();
    validate("ctgen", "typo.yaml").exits(1).says("'sorces' was unexpected");
}

#[test]
fn init_says_where_it_chose_among_headers_of_one_name() {
    let files = [("app.c", "#include \"port.h\"\n"), ("ports/arm/port.h", ""), ("ports/avr/port.h", "")];
    Sandbox::with(&files).ctgen("init").succeeds().says("ports/arm/port.h is one of several");
}
