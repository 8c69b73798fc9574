//! The stubs: their variables, and what they check and do in each test.

use super::code::{Code, mentions};
use super::series::{self, Call};
use super::{Format, contract, statement};
use crate::suite::{ABSENCE_SUFFIX, Assignment, Literal, Stub, StubCall, StubKind, Suite, Test};

const MOST_LISTED_RESULTS: usize = 256;

/// A stub, with the calls that the tests make to it.
pub(super) struct Script<'a> {
    pub stub: &'a Stub,
    index: usize,
    suite: &'a Suite,
    is_called: bool,
    /// Some test calls it so often that a result for each call would waste a device's memory.
    is_polled: bool,
    /// The length of `f_STUB_retVal`; 0 if there is none.
    results: usize,
}

/// Tests and reproducers, with their `f_STUB_testCaseNr`.
pub(super) fn numbered_tests(suite: &Suite) -> impl Iterator<Item = (usize, &Test)> {
    (1..).zip(suite.tests.iter().chain(&suite.reproducers))
}

pub(super) fn scripts(suite: &Suite) -> Vec<Script<'_>> {
    let script = |(index, stub)| {
        let mut script = Script { stub, index, suite, is_called: false, is_polled: false, results: 0 };
        script.is_polled = numbered_tests(suite).any(|(_, test)| script.calls(test).count() > MOST_LISTED_RESULTS);
        for (_, test) in numbered_tests(suite) {
            script.is_called |= script.calls(test).next().is_some();
            let with_result = script.calls(test).enumerate().filter(|(_, call)| script.driver_result(call).is_some());
            script.results = script.results.max(with_result.last().map_or(0, |(number, _)| number + 1));
        }
        script
    };
    suite.stubs.iter().enumerate().map(script).collect()
}

impl<'a> Script<'a> {
    fn variable(&self, role: &str) -> String {
        format!("{}_STUB_{role}", self.stub.prototype.name)
    }

    fn calls<'t>(&self, test: &'t Test) -> impl Iterator<Item = &'t StubCall> + use<'t> {
        let index = self.index;
        test.calls.iter().filter(move |call| call.stub == index)
    }

    /// A test that ends in a stub by surprise must not pass, so one that never returns is always checked.
    fn is_checked(stub: &Stub) -> bool {
        stub.calls_are_checked || stub.never_returns
    }

    /// A scalar result is set by the driver, unless it depends on the stub's parameters.
    fn driver_result<'c>(&self, call: &'c StubCall) -> Option<&'c Literal> {
        let [Assignment { place, value }] = &call.result[..] else { return None };
        let prototype = &self.stub.prototype;
        let is_free = match value {
            Literal::Expression(text) => !prototype.parameters.iter().any(|parameter| mentions(text, &parameter.name)),
            Literal::Bytes(_) | Literal::CopyOf { .. } => false,
            _ => true,
        };
        (is_free && !self.is_polled && place.is_empty() && prototype.result.as_ref()?.is_scalar).then_some(value)
    }

    /// Without the `;`.
    pub fn declarations(&self) -> Vec<String> {
        let mut declarations = Vec::new();
        if self.stub.kind == StubKind::Defined {
            declarations.push(format!("unsigned char {}", self.variable("active")));
        }
        if self.stub.kind == StubKind::Optional {
            declarations.push(format!("unsigned char {}{ABSENCE_SUFFIX}", self.stub.prototype.name));
        }
        if self.is_called {
            declarations.push(format!("unsigned int {}, {}", self.variable("testCaseNr"), self.variable("retID")));
        }
        if let Some(result) = self.stub.prototype.result.as_ref().filter(|_| self.results > 0) {
            declarations.push(result.declare(&format!("{}[{}]", self.variable("retVal"), self.results)));
        }
        declarations
    }

    pub fn is_called(&self) -> bool {
        self.is_called
    }

    /// `number` is C for the test's number.
    pub fn reset(&self, number: &str) -> Code {
        let mut code = Code::default();
        if self.stub.kind == StubKind::Defined {
            code.line(format!("{} = 0;", self.variable("active")));
        }
        if self.is_called {
            code.line(format!("{} = {number};\n{} = 0;", self.variable("testCaseNr"), self.variable("retID")));
        }
        if self.results > 0 {
            code.line(format!("CTGEN_ZERO({});", self.variable("retVal")));
        }
        code
    }

    /// What the driver sets before the call.
    pub fn settings(&self, test: &Test) -> Vec<Assignment> {
        let active =
            test.stubbed.contains(&self.index).then(|| (self.variable("active"), Literal::Expression("1".into())));
        let results = self.calls(test).enumerate().filter_map(|(number, call)| {
            Some((format!("{}[{number}]", self.variable("retVal")), self.driver_result(call)?.clone()))
        });
        active.into_iter().chain(results).map(|(place, value)| Assignment { place, value }).collect()
    }

    /// What the driver checks after the call. The stub itself notices a call too many.
    pub fn count_check(&self, format: Format, test: &Test) -> Option<String> {
        let count = self.calls(test).count();
        let is_due = count > 0 && test.records_behaviour && Self::is_checked(self.stub);
        is_due.then(|| format.assert_count(&self.variable("retID"), count))
    }

    /// It assigns `f_RETURN`, which starts at zero.
    pub fn body(&self, format: Format) -> Code {
        let name = &self.stub.prototype.name;
        let counter = self.variable("retID");
        let mut body = Code::default();
        for precondition in &self.stub.preconditions {
            body.append(contract::clause(format, "Precondition", precondition));
        }
        if self.results > 0 {
            body.line(format!("if ({counter} < {})", self.results));
            body.indented(format!("{name}_RETURN = {}[{counter}];", self.variable("retVal")).into());
        }
        let arms = numbered_tests(self.suite).filter_map(|(number, test)| {
            let calls = self.script_of(test);
            let statements = series::script(format, &counter, &calls);
            let range = if calls.len() == 1 { "== 0".into() } else { format!("< {}", calls.len()) };
            let condition = format!("{} == {number} && {counter} {range}", self.variable("testCaseNr"));
            (!statements.is_empty()).then(|| (condition, test.name.clone(), statements))
        });
        let refusal = Self::is_checked(self.stub).then(|| format!("CTGEN_UNEXPECTED_CALL({name});"));
        body.chain(arms.collect(), refusal.into_iter().collect());
        if self.is_called {
            body.line(format!("{counter}++;"));
        }
        if self.stub.never_returns {
            body.line("ctgen_leave();");
        }
        let mut code = statement::index_declaration(&body);
        code.append(body);
        code
    }

    fn script_of(&self, test: &Test) -> Vec<Call> {
        let mut calls = Vec::new();
        let mut position = 0;
        for (number, call) in (1..).zip(&test.calls) {
            let is_checked = test.records_behaviour && Self::is_checked(&self.suite.stubs[call.stub]);
            position += usize::from(is_checked);
            if call.stub != self.index {
                continue;
            }
            let own_result = call.result.iter().filter(|_| self.driver_result(call).is_none());
            let own_result = own_result.map(|Assignment { place, value }| Assignment {
                place: format!("{}_RETURN{place}", self.stub.prototype.name),
                value: value.clone(),
            });
            calls.push(Call {
                position: is_checked.then_some(position),
                expectations: if test.records_behaviour { call.expectations.clone() } else { Vec::new() },
                assignments: own_result.chain(call.effects.iter().cloned()).collect(),
                leaves: test.leaves_through_stub && number == test.calls.len() && !self.stub.never_returns,
            });
        }
        calls
    }
}
