//! The same suite as one test file for Unity and Ceedling.

use super::code::{Code, comment_text};
use super::driver::Driver;
use super::linkage::{self, LINKAGE_HEADER, UNIT_HEADER};
use super::stubs::{self, Script};
use super::translate::stub_symbol;
use super::{BuildInfo, File, Format, rt_tester};
use crate::suite::{StubKind, Suite, Test};

pub(super) fn file(suite: &Suite, build: &BuildInfo) -> File {
    let name = &suite.function.name;
    let scripts = stubs::scripts(suite);
    let driver = Driver::new(Format::Unity, suite, &scripts, false);

    let mut code = rt_tester::heading("Tests of", suite, build, rt_tester::TODAY);
    let undefined = suite.stubs.iter().filter(|stub| matches!(stub.kind, StubKind::Undefined { .. }));
    code.paragraph(undefined.map(|stub| linkage::redirection(&stub.prototype.name)).collect());
    code.paragraph(
        format!("#include \"../{}/ctgen_annotations.h\"\n#include \"../{UNIT_HEADER}\"", build.runtime).into(),
    );
    code.line(format!("#include \"unity.h\"\n#include \"../{}/ctgen_unity.h\"", build.runtime));
    // The rewriter would take a volatile read in a Unity test for one of the unit's.
    let qualifier = if suite.rewrite.is_some() { "const" } else { "volatile" };
    code.paragraph(format!("static __typeof__({name}) *{qualifier} ctgen_uut_{name} = {name};").into());
    code.append(driver.objects());
    code.paragraph(scripts.iter().flat_map(Script::declarations).map(|text| format!("{text};")).collect());
    let callbacks = scripts.iter().filter(|script| script.stub.kind == StubKind::Callback);
    code.append(callbacks.map(|script| format!("{};", script.stub.prototype.text)).collect());
    for script in &scripts {
        code.paragraph(stub(script));
    }
    code.paragraph(driver.helpers());
    code.paragraph(set_up(driver.start()));
    code.paragraph("void tearDown(void) {}".to_owned().into());

    let mut main = Code::from("UNITY_BEGIN();".to_owned());
    for &(number, test) in &driver.tests {
        let function = format!("test_{}", test.name.strip_prefix("test_").unwrap_or(&test.name));
        code.line("");
        code.append(documentation(test));
        code.block(format!("void {function}(void)\n{{"), driver.body(number, test));
        main.line(format!("RUN_TEST({function});"));
    }
    main.line("return UNITY_END();");
    code.paragraph(format!("#include \"../{LINKAGE_HEADER}\"").into());
    // Ceedling defines TEST, and writes a main of its own.
    code.paragraph("#ifndef TEST\n#undef main".to_owned().into());
    code.line("int ctgen_main(void) CTGEN_SYMBOL(\"main\");");
    code.block("int ctgen_main(void)\n{", main);
    code.line("#endif");
    (format!("unity/test_{name}.c"), code.text())
}

/// Unity has no step that runs once, so the first test's set-up saves the initial values.
fn set_up(start: Code) -> Code {
    let mut body = Code::default();
    if !start.is_empty() {
        body.line("static int ctgen_started;");
        body.block("if (!ctgen_started++) {", start);
    }
    body.line("ctgen_begin_test();");
    let mut code = Code::default();
    code.block("void setUp(void)\n{", body);
    code
}

fn stub(script: &Script) -> Code {
    let prototype = &script.stub.prototype;
    let mut parameters: Vec<String> = prototype.parameters.iter().map(|each| each.declare(&each.name)).collect();
    if prototype.text.contains("...)")
        && !parameters.last().is_some_and(|last| prototype.text.contains(&format!("{last})")))
    {
        parameters.push("...".into());
    }
    let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
    let declarator = format!("{}({parameters})", stub_symbol(&prototype.name));
    let mut body = Code::default();
    if let Some(result) = &prototype.result {
        body.line(format!("{};\nCTGEN_ZERO({});", result.declare(&result.name), result.name));
    }
    body.append(script.body(Format::Unity));
    body.append(prototype.result.iter().map(|result| format!("return {};", result.name)).collect());
    let header =
        prototype.result.as_ref().map_or_else(|| format!("void {declarator}"), |result| result.declare(&declarator));
    let mut code = Code::default();
    code.block(format!("{header}\n{{"), body);
    code
}

fn documentation(test: &Test) -> Code {
    let requirements = test.requirements.iter().map(|id| format!("@req {id}"));
    let lines: Vec<String> = test.purpose.iter().cloned().chain(requirements).map(|line| comment_text(&line)).collect();
    (!lines.is_empty()).then(|| format!("/* {} */", lines.join("\n * "))).into_iter().collect()
}
