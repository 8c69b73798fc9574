//! The parts of a test driver, which each format puts together in its own way.

use std::collections::BTreeMap;

use super::code::{Code, comment, mentions};
use super::stubs::{self, Script};
use super::{Format, contract, literal, statement};
use crate::suite::{Assignment, Literal, Object, RESULT_NAME, Reset, Suite, Test, Variable};

/// The helper that starts each test. Its argument, if any, is the test's `f_STUB_testCaseNr`.
pub(super) const RESET: &str = "ctgen_reset";
const CHECKED_CALL: &str = "ctgen_call_with_contract";

pub(super) struct Driver<'a> {
    format: Format,
    suite: &'a Suite,
    scripts: &'a [Script<'a>],
    pub tests: Vec<(usize, &'a Test)>,
    /// The resets that no test contradicts, so that one helper can do them for all.
    shared_resets: Vec<&'a Reset>,
    restored: Vec<&'a str>,
}

fn object_of(reset: &Reset) -> &str {
    let (Reset::Zero(name) | Reset::Restore(name)) = reset;
    name
}

fn reset_statement(reset: &Reset) -> String {
    match reset {
        Reset::Zero(name) => format!("CTGEN_ZERO({name});"),
        Reset::Restore(name) => format!("CTGEN_RESTORE({name});"),
    }
}

pub(super) fn definition(Object { variable, align }: &Object) -> String {
    let alignment = align.map(|bytes| format!(" __attribute__((__aligned__({bytes})))")).unwrap_or_default();
    format!("{}{alignment};", variable.declare(&variable.name))
}

impl<'a> Driver<'a> {
    pub fn new(format: Format, suite: &'a Suite, scripts: &'a [Script<'a>], for_reproducers: bool) -> Self {
        let is_wanted = |(number, _): &(usize, &Test)| (*number > suite.tests.len()) == for_reproducers;
        let tests: Vec<_> = stubs::numbered_tests(suite).filter(is_wanted).collect();
        let mut by_object: BTreeMap<&str, Vec<&Reset>> = BTreeMap::new();
        for reset in tests.iter().flat_map(|(_, test)| &test.resets) {
            let kinds = by_object.entry(object_of(reset)).or_default();
            if !kinds.contains(&reset) {
                kinds.push(reset);
            }
        }
        let shared_resets = by_object.values().filter(|kinds| kinds.len() == 1).map(|kinds| kinds[0]).collect();
        let restores = by_object.into_values().flatten().filter(|reset| matches!(reset, Reset::Restore(_)));
        Driver { format, suite, scripts, tests, shared_resets, restored: restores.map(object_of).collect() }
    }

    /// The objects that tests and stubs share.
    pub fn objects(&self) -> Code {
        let mut code: Code = self.suite.objects.iter().map(|object| format!("static {}", definition(object))).collect();
        code.append(self.restored.iter().map(|name| format!("CTGEN_KEEP({name});")).collect());
        if let Some(result) = self.suite.function.result.as_ref().filter(|_| self.has_contract_helper()) {
            code.line(format!("static {};", result.declare(RESULT_NAME)));
        }
        code
    }

    /// Runs once, before any test.
    pub fn start(&self) -> Code {
        self.restored.iter().map(|name| format!("CTGEN_SAVE({name});")).collect()
    }

    pub fn helpers(&self) -> Code {
        let mut code = Code::default();
        let reset = self.reset_body();
        if !reset.is_empty() {
            let parameter = self.numbers_tests().then(|| "unsigned int ctgen_test".to_owned());
            code.line(comment("Starts each test afresh, so that their order does not matter."));
            code.append(self.format.helper(RESET, parameter.as_slice(), reset));
        }
        if self.has_contract_helper() {
            let parameters = self.suite.function.parameters.iter().map(|variable| variable.declare(&variable.name));
            code.paragraph(self.format.helper(CHECKED_CALL, &parameters.collect::<Vec<_>>(), self.call(&[])));
        }
        code
    }

    fn numbers_tests(&self) -> bool {
        self.scripts.iter().any(Script::is_called)
    }

    fn reset_body(&self) -> Code {
        let mut code: Code = self.shared_resets.iter().map(|reset| reset_statement(reset)).collect();
        self.scripts.iter().for_each(|script| code.append(script.reset("ctgen_test")));
        code
    }

    /// A helper cannot pass on variable arguments.
    fn has_contract_helper(&self) -> bool {
        self.suite.contract.is_some() && self.tests.iter().all(|(_, test)| test.extra_arguments.is_empty())
    }

    fn arguments(&self, extra: &[Variable]) -> String {
        let names: Vec<&str> = self.suite.function.parameters.iter().chain(extra).map(|v| v.name.as_str()).collect();
        names.join(", ")
    }

    fn call(&self, extra: &[Variable]) -> Code {
        let function = &self.suite.function;
        let call =
            self.format.call(function.result.as_ref().map(|_| RESULT_NAME), &function.name, &self.arguments(extra));
        match &self.suite.contract {
            Some(contract) => contract::checked_call(self.format, contract, call),
            None => call.into(),
        }
    }

    pub fn body(&self, number: usize, test: &Test) -> Code {
        let locals: Vec<&Variable> = self.suite.function.parameters.iter().chain(&test.extra_arguments).collect();
        let mut inputs = test.inputs.clone();
        let mut declarations = Code::default();
        let mut set_up = Code::default();
        if !self.reset_body().is_empty() {
            set_up.line(format!("{RESET}({});", if self.numbers_tests() { number.to_string() } else { String::new() }));
        }
        set_up.append(
            test.resets.iter().filter(|reset| !self.shared_resets.contains(reset)).map(reset_statement).collect(),
        );
        for local in &locals {
            let declaration = local.declare(&local.name);
            if local.is_scalar {
                declarations.line(format!("{declaration} = {};", take_initialiser(local, &locals, &mut inputs)));
            } else {
                declarations.line(format!("{declaration};"));
                set_up.line(format!("CTGEN_ZERO({});", local.name));
            }
        }
        if let Some(result) = self.suite.function.result.as_ref().filter(|_| !self.has_contract_helper()) {
            declarations.line(format!("{};", result.declare(RESULT_NAME)));
        }
        inputs.extend(self.scripts.iter().flat_map(|script| script.settings(test)));
        set_up.append(statement::assignments(&inputs));
        if !test.records_behaviour && !self.scripts.is_empty() {
            set_up.line("ctgen_allow_any_calls();");
        }
        declarations.append(statement::index_declaration(&set_up));

        let mut code = declarations;
        code.paragraph(set_up);
        code.paragraph(if self.has_contract_helper() {
            format!("{CHECKED_CALL}({});", self.arguments(&[])).into()
        } else {
            self.call(&test.extra_arguments)
        });
        if test.records_behaviour {
            code.append(
                test.leaves_through_stub.then(|| self.format.assert("!ctgen_returned()")).into_iter().collect(),
            );
            code.append(test.expectations.iter().map(|expectation| self.format.expect(expectation)).collect());
            code.append(self.scripts.iter().filter_map(|script| script.count_check(self.format, test)).collect());
        }
        code
    }
}

/// Moves the first assignment to `local` into its declaration, where that keeps the meaning.
fn take_initialiser(local: &Variable, locals: &[&Variable], inputs: &mut Vec<Assignment>) -> String {
    let first = inputs.iter().position(|input| input.place == local.name && !matches!(input.value, Literal::Bytes(_)));
    let value = first.and_then(|position| literal::value(&inputs[position].value));
    // Anything but a plain address may read what an earlier input sets.
    let is_constant = |text: &String| {
        !locals.iter().any(|other| mentions(text, &other.name)) && !text.contains("->") && !text.contains('.')
    };
    match (first, value) {
        (Some(position), Some(text))
            if !matches!(inputs[position].value, Literal::Expression(_)) || is_constant(&text) =>
        {
            inputs.remove(position);
            text
        }
        _ if local.before.trim_end().ends_with('*') => "NULL".into(),
        _ => "0".into(),
    }
}
