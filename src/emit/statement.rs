//! Assignments, checks and calls as statements of either format.

use super::Format;
use super::code::{Code, names};
use super::literal::{self, FloatClass};
use crate::suite::{Assignment, Check, Expectation, IntegerStyle, Literal};

/// The counter of the loops that `assignments` writes.
const INDEX: &str = "ctgen_i";
const SHORTEST_LOOP: usize = 4;

pub(super) fn assignment(place: &str, value: &Literal) -> String {
    match value {
        Literal::Bytes(bytes) => format!("ctgen_copy({place}, {}, {});", literal::bytes(bytes), bytes.len()),
        Literal::CopyOf { source, size } => format!("ctgen_copy({place}, {source}, {size});"),
        _ => format!("{place} = {};", literal::value(value).expect("NotNull is never assigned")),
    }
}

/// Neighbouring elements that get the same value share a loop.
pub(super) fn assignments(assignments: &[Assignment]) -> Code {
    let continues = |a: &Assignment, b: &Assignment| match (subscript(&a.place), subscript(&b.place)) {
        (Some((before, index, after)), Some(next)) => a.value == b.value && next == (before, index + 1, after),
        _ => false,
    };
    let mut code = Code::default();
    for run in assignments.chunk_by(continues) {
        match subscript(&run[0].place).filter(|_| run.len() >= SHORTEST_LOOP) {
            Some((before, first, after)) => {
                code.line(format!("for ({INDEX} = {first}; {INDEX} < {}; {INDEX}++)", first + run.len()));
                code.indented(assignment(&format!("{before}[{INDEX}]{after}"), &run[0].value).into());
            }
            None => run.iter().for_each(|one| code.line(assignment(&one.place, &one.value))),
        }
    }
    code
}

/// What `body` needs declared for the loops of `assignments`.
pub(super) fn index_declaration(body: &Code) -> Code {
    body.mentions(INDEX).then(|| format!("unsigned int {INDEX};")).into_iter().collect()
}

/// Splits C around its last subscript, if that is a number and no part of a cast's type.
pub(super) fn subscript(place: &str) -> Option<(&str, usize, &str)> {
    let (before, rest) = place.rsplit_once('[')?;
    let (digits, after) = rest.split_once(']')?;
    Some((before, digits.parse().ok().filter(|_| !after.contains(')'))?, after))
}

impl Format {
    pub(super) fn assert(self, condition: &str) -> String {
        match self {
            Format::RtTester => format!("@rttAssert({condition});"),
            Format::Unity => format!("TEST_ASSERT_TRUE({condition});"),
        }
    }

    pub(super) fn assert_count(self, counter: &str, expected: impl std::fmt::Display) -> String {
        match self {
            Format::RtTester => self.assert(&format!("{counter} == {expected}")),
            Format::Unity => format!("TEST_ASSERT_EQUAL_UINT({expected}, {counter});"),
        }
    }

    pub(super) fn assert_clause(self, clause: &Check) -> String {
        // `a == b` is split to show both values, which a macro without parentheses would not survive.
        let may_hold_macro = names(&clause.expression).any(|name| !name.contains(char::is_lowercase));
        if may_hold_macro && clause.expression.contains("==") {
            self.assert(&format!("({})", clause.expression))
        } else {
            self.assert(&clause.expression)
        }
    }

    pub(super) fn expect(self, Expectation { place, value }: &Expectation) -> String {
        self.expect_as(place, value, &literal::value(value).unwrap_or_default())
    }

    /// `expected` is C for a value like `literal`.
    pub(super) fn expect_as(self, place: &str, literal: &Literal, expected: &str) -> String {
        let is_unity = self == Format::Unity;
        match *literal {
            Literal::Bytes(ref bytes) => {
                let (text, size) = (literal::bytes(bytes), bytes.len());
                if is_unity && size > 0 {
                    format!("TEST_ASSERT_EQUAL_MEMORY({text}, (const void *)({place}), {size});")
                } else {
                    self.assert(&format!("ctgen_same_bytes({place}, {text}, {size})"))
                }
            }
            Literal::CopyOf { ref source, size } => {
                self.assert(&format!("ctgen_same_bytes({place}, {source}, {size})"))
            }
            Literal::NotNull if is_unity => format!("TEST_ASSERT_NOT_NULL({place});"),
            Literal::NotNull => self.assert(&format!("{place} != NULL")),
            Literal::Null if is_unity => format!("TEST_ASSERT_NULL({place});"),
            Literal::Float { bits, width, exact, .. } => match literal::float_class(bits, width) {
                FloatClass::NotANumber => self.assert(&format!("CTGEN_IS_NAN({place})")),
                FloatClass::Finite if !exact => self.assert(&format!("CTGEN_NEAR({place}, {expected})")),
                // Unity's own float checks have a tolerance.
                _ => self.assert(&format!("{place} == {expected}")),
            },
            // Unity's integers may be as narrow as 32 bits, and its INT and UINT as narrow as `int`.
            Literal::Integer { width: width @ ..=32, is_signed, style, .. } if is_unity => {
                let kind = if style == IntegerStyle::Address {
                    "HEX"
                } else if is_signed {
                    "INT"
                } else {
                    "UINT"
                };
                format!("TEST_ASSERT_EQUAL_{kind}{}({expected}, {place});", width.next_power_of_two().max(8))
            }
            _ => self.assert(&format!("{place} == {expected}")),
        }
    }

    pub(super) fn call(self, result: Option<&str>, function: &str, arguments: &str) -> String {
        match (self, result) {
            (Format::RtTester, Some(result)) => format!("@rttCall({result} = {function}({arguments}));"),
            (Format::RtTester, None) => format!("@rttCall({function}({arguments}));"),
            (Format::Unity, Some(result)) => {
                format!("CTGEN_CALL(CTGEN_SET({result}, ctgen_uut_{function}({arguments})));")
            }
            (Format::Unity, None) => format!("CTGEN_CALL(ctgen_uut_{function}({arguments}));"),
        }
    }

    /// A function that tests share.
    pub(super) fn helper(self, name: &str, parameters: &[String], body: Code) -> Code {
        let prefix = if self == Format::RtTester { "@func" } else { "static" };
        let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
        let mut code = Code::default();
        code.block(format!("{prefix} void {name}({parameters})\n{{"), body);
        code
    }
}
