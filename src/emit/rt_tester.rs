//! The RT-Tester files. The forms that are unconfirmed are `TILEVEL ; UNIT`, `@uut`, `@rttCall` with an
//! assignment, and several `@req` lines in one block.

use super::code::{Code, comment_text, shell_word};
use super::driver::Driver;
use super::stubs::{self, Script};
use super::{BuildInfo, File, Format};
use crate::suite::{Suite, Test};

pub(super) const TODAY: &str = "The expected values record what the code does today. Only contracts say what is right.";
const REPRODUCERS: &str = "Each has undefined behaviour. They never run with the tests: use `make reproduce`.";

pub(super) fn files(suite: &Suite, build: &BuildInfo) -> Vec<File> {
    let name = &suite.function.name;
    let scripts = stubs::scripts(suite);
    let mut files = vec![
        ("conf/unit.conf".into(), configuration(name, &build.flags)),
        (format!("specs/{name}.rts"), specification(suite, build, &scripts, false)),
        ("stubs/local.stubs".into(), stub_file(name, &scripts)),
    ];
    if !suite.reproducers.is_empty() {
        files.push((format!("reproducers/{name}.rts"), specification(suite, build, &scripts, true)));
    }
    files
}

fn configuration(name: &str, flags: &[String]) -> String {
    let mut code = Code::from("TILEVEL ; UNIT".to_owned());
    let is_fatal_warning = |flag: &&String| flag.starts_with("-Werror") || *flag == "-pedantic-errors";
    let flags: Vec<&String> = flags.iter().filter(|flag| !is_fatal_warning(flag)).collect();
    for (position, with_value) in flags.chunk_by(|_, next| !next.starts_with('-')).enumerate() {
        let words: Vec<String> = with_value.iter().map(|word| shell_word(word)).collect();
        code.line(format!("{} ; {}", if position == 0 { "CFLAGS " } else { "       " }, words.join(" ")));
    }
    let name = shell_word(name);
    code.line(format!("AM      ; {name}\n        ; AMPROCESS ; test_{name}\n        ; SPEC      ; {name}"));
    code.text()
}

pub(super) fn heading(what: &str, suite: &Suite, build: &BuildInfo, remark: &str) -> Code {
    let unit = comment_text(build.unit.rsplit('/').next().unwrap_or_default());
    format!("/* {what} {} in {unit}, written by ctgen.\n * {remark} */", suite.function.name).into()
}

fn specification(suite: &Suite, build: &BuildInfo, scripts: &[Script], for_reproducers: bool) -> String {
    let driver = Driver::new(Format::RtTester, suite, scripts, for_reproducers);
    let (what, remark) = if for_reproducers { ("Reproducers for", REPRODUCERS) } else { ("Tests of", TODAY) };
    let mut code = heading(what, suite, build, remark);
    code.paragraph(format!("@uut {};", suite.function.text).into());
    code.paragraph(scripts.iter().flat_map(Script::declarations).map(|text| format!("extern {text};")).collect());
    code.paragraph(driver.objects());
    code.paragraph(driver.helpers());

    let mut steps = Code::default();
    for &(number, test) in &driver.tests {
        steps.paragraph(documentation(test));
        steps.block("@rttBeginTestStep; {", driver.body(number, test));
        steps.line("@rttEndTestStep;");
    }
    let mut machine = Code::default();
    let start = driver.start();
    if !start.is_empty() {
        machine.block("@INIT: {", start);
    }
    machine.block("@PROCESS: {", steps);
    code.line("");
    code.block(format!("@abstract machine test_{}()\n{{", suite.function.name), machine);
    code.text()
}

fn documentation(test: &Test) -> Code {
    // RT-Tester prints this comment through a format string.
    let safe = |text: &str| comment_text(text).replace('%', "%%");
    let mut code = Code::from(format!("/** @rttPrint\n * @tag       {}", test.name));
    for (position, line) in test.purpose.iter().enumerate() {
        code.line(format!(" * {} {}", if position == 0 { "@condition" } else { "          " }, safe(line)));
    }
    code.append(test.requirements.iter().map(|id| format!(" * @req       {}", safe(id))).collect());
    code.line(" */");
    code
}

fn stub_file(function: &str, scripts: &[Script]) -> String {
    let mut code = Code::from(match scripts {
        [] => format!("/* {function} needs no stubs. */"),
        _ => format!(
            "/* Stubs for the tests of {function}, written by ctgen.\n * \
             f_STUB_testCaseNr is the running test's number, and f_STUB_retID counts its calls to f from 0. */"
        ),
    });
    for script in scripts {
        let mut sections = Code::default();
        let declarations = script.declarations();
        if !declarations.is_empty() {
            sections.line("@GLOBAL:");
            sections.indented(declarations.iter().map(|text| format!("{text};")).collect());
        }
        sections.line("@BODY:");
        sections.indented(script.body(Format::RtTester));
        code.line(format!("\n{}\n{{", script.stub.prototype.text));
        code.indented(sections);
        code.line("};");
    }
    code.text()
}
