//! The call to the unit, with its contract checked around it.

use super::Format;
use super::code::{Code, comment};
use crate::suite::{Check, ContractChecks, Protected};

pub(super) fn checked_call(format: Format, contract: &ContractChecks, call: String) -> Code {
    let mut before = Code::default();
    for precondition in &contract.preconditions {
        before.append(clause(format, "Precondition", precondition));
    }
    for (name, value) in &contract.initials {
        before.line(format!("CTGEN_INITIAL({name}, ({value}));"));
    }
    for (number, testcase) in (1..).zip(&contract.testcases) {
        before.line(format!("int ctgen_case_{number}_applies = ({}) != 0;", testcase.when.expression));
    }
    for Protected { name, .. } in &contract.protected {
        before.line(format!("CTGEN_WATCH({name});"));
    }

    let mut on_return = Code::default();
    for postcondition in &contract.postconditions {
        on_return.append(clause(format, "Postcondition", postcondition));
    }
    for (number, testcase) in (1..).zip(&contract.testcases) {
        let tags: String = testcase.requirements.iter().map(|id| format!(" @req {id}")).collect();
        on_return.line(comment(&format!("Test case in line {}.{tags}", testcase.when.line)));
        on_return.line(format!("if (ctgen_case_{number}_applies)"));
        on_return.indented(format.assert_clause(&testcase.then).into());
    }

    let mut after = Code::default();
    if !on_return.is_empty() {
        after.block("if (ctgen_returned()) {", on_return);
    }
    for protected in &contract.protected {
        after.append(unchanged(format, protected));
    }
    before.paragraph(call.into());
    before.paragraph(after);
    before
}

pub(super) fn clause(format: Format, kind: &str, check: &Check) -> Code {
    let text = if check.text == check.expression { ".".into() } else { format!(": {}", check.text) };
    Code::from_iter([comment(&format!("{kind} in line {}{text}", check.line)), format.assert_clause(check)])
}

fn unchanged(format: Format, Protected { name, except, violating_lines }: &Protected) -> Code {
    let mut code: Code =
        except.iter().map(|(offset, size)| format!("CTGEN_MAY_CHANGE({name}, {offset}, {size});")).collect();
    let lines: Vec<String> = violating_lines.iter().map(u32::to_string).collect();
    let message = if lines.is_empty() {
        format!("{name} changed, which __rtt_modifies does not allow")
    } else {
        format!("violated var {name} in line(s) {}", lines.join(", "))
    };
    let failure = match format {
        Format::RtTester => Code::from_iter([comment(&message), format.assert("FALSE")]),
        Format::Unity => format!("TEST_FAIL_MESSAGE(\"{message}\");").into(),
    };
    code.block(format!("if (CTGEN_CHANGED({name})) {{"), failure);
    code
}
