//! JUnit XML: a test suite for each function.

use super::markup::{Text, put};
use super::{Context, Document, Function, Totals, Unit, Verdict};

pub struct Junit;

/// A name, and unless it passed the element that says why not, with its text.
type Case<'a> = (&'a str, Option<(&'static str, String)>);

fn cases(function: &Function) -> Vec<Case<'_>> {
    let mut cases: Vec<Case> = Vec::new();
    for test in &function.test_cases {
        let fault = match test.verdict {
            Verdict::Pass => None,
            Verdict::Fail => Some(("failure", test.messages.join("\n"))),
            Verdict::Error => Some(("error", test.messages.join("\n"))),
            Verdict::NotRun | Verdict::NoTests => Some(("skipped", "it did not run".into())),
        };
        cases.push((&test.name, fault));
    }
    match (&function.error, &function.problem) {
        (Some(error), _) => cases.push(("procedure", Some(("error", error.clone())))),
        (_, Some(problem)) if problem.is_bad_input => {
            cases.push(("procedure", Some(("error", problem.message.clone()))))
        }
        (_, problem) if cases.is_empty() => {
            let why = problem.as_ref().map_or(String::new(), |problem| format!(": {}", problem.message));
            cases.push(("procedure", Some(("skipped", format!("the function has no tests{why}")))));
        }
        _ => {}
    }
    cases
}

impl Document for Junit {
    fn file_name(&self) -> &'static str {
        "junit.xml"
    }

    fn unit(&mut self, unit: &Unit) -> String {
        let mut out = String::new();
        for function in &unit.functions {
            let cases = cases(function);
            let with =
                |element| cases.iter().filter(|(_, fault)| matches!(fault, Some((its, _)) if *its == element)).count();
            let (class, file) = (function.procedure.replace('/', "."), Text(&function.file));
            put!(
                out,
                r#"  <testsuite name="{}" tests="{}" failures="{}" errors="{}" skipped="{}">"#,
                Text(&function.procedure),
                cases.len(),
                with("failure"),
                with("error"),
                with("skipped")
            );
            for (name, fault) in &cases {
                let start =
                    format!(r#"    <testcase classname="{}" name="{}" file="{file}""#, Text(&class), Text(name));
                match fault {
                    None => put!(out, "{start}/>"),
                    Some((element, text)) => {
                        let message = Text(text.lines().next().unwrap_or_default());
                        put!(out, r#"{start}><{element} message="{message}">{}</{element}></testcase>"#, Text(text));
                    }
                }
            }
            put!(out, "  </testsuite>");
        }
        out
    }

    fn head(&self, context: &Context, _: &Totals) -> String {
        let mut out = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"ctgen\">\n");
        if !context.errors.is_empty() {
            let errors = context.errors.join("\n");
            put!(out, r#"  <testsuite name="ctgen" tests="1" failures="0" errors="1" skipped="0">"#);
            put!(out, r#"    <testcase classname="ctgen" name="input"><error>{}</error></testcase>"#, Text(&errors));
            put!(out, "  </testsuite>");
        }
        out
    }

    fn tail(&self) -> &'static str {
        "</testsuites>\n"
    }
}
