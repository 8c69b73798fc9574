//! Writes a run of like calls to one stub once, with formulas or tables for the values that differ.

use super::Format;
use super::code::Code;
use super::literal::{self, FloatClass};
use super::statement::{self, subscript};
use crate::suite::{Assignment, Expectation, FloatType, Literal};

const SHORTEST_SERIES: usize = 4;
/// A formula must mean the same where `int` has 16 bits.
const LARGEST_INT: i128 = 0x7fff;
const LARGEST_LONG: i128 = 0x7fff_ffff;
const TABLE_ENTRIES_PER_LINE: usize = 8;

/// What a stub does in one call.
pub(super) struct Call {
    /// Its place among the calls to all stubs, if that is checked.
    pub position: Option<usize>,
    pub expectations: Vec<Expectation>,
    pub assignments: Vec<Assignment>,
    pub leaves: bool,
}

impl Call {
    fn items(&self) -> impl Iterator<Item = (&str, &Literal)> {
        let expected = self.expectations.iter().map(|item| (item.place.as_str(), &item.value));
        expected.chain(self.assignments.iter().map(|item| (item.place.as_str(), &item.value)))
    }

    fn is_like(&self, other: &Call) -> bool {
        (self.leaves, self.expectations.len(), self.assignments.len())
            == (other.leaves, other.expectations.len(), other.assignments.len())
            && self.items().zip(other.items()).all(|(a, b)| a.0 == b.0 && are_alike(a.1, b.1))
    }
}

fn are_alike(a: &Literal, b: &Literal) -> bool {
    match (a, b) {
        (Literal::Expression(a), Literal::Expression(b)) if a != b => {
            matches!((subscript(a), subscript(b)), (Some(a), Some(b)) if (a.0, a.2) == (b.0, b.2))
        }
        (Literal::Float { exact: x, .. }, Literal::Float { exact: y, .. }) if x != y => false,
        _ => a == b || element_type(a).is_some() && element_type(a) == element_type(b),
    }
}

/// A type that holds such values on every target.
fn element_type(literal: &Literal) -> Option<String> {
    match *literal {
        Literal::Integer { width: width @ ..=64, is_signed, .. } => {
            let size = ["char", "short", "long", "long long"][width.div_ceil(8).next_power_of_two().ilog2() as usize];
            Some(format!("{} {size}", if is_signed { "signed" } else { "unsigned" }))
        }
        Literal::Float { bits, width, c_type, .. } if literal::float_class(bits, width) == FloatClass::Finite => {
            Some(match c_type {
                FloatType::Float => "float".into(),
                FloatType::Double => "double".into(),
                FloatType::LongDouble => "long double".into(),
            })
        }
        _ => None,
    }
}

/// The statements for all calls to a stub in one test. `counter` counts those calls from 0.
pub(super) fn script(format: Format, counter: &str, calls: &[Call]) -> Code {
    let runs = calls.chunk_by(Call::is_like);
    let groups = runs.flat_map(|run| run.chunks(if run.len() < SHORTEST_SERIES { 1 } else { run.len() }));
    let (mut code, mut first) = (Code::default(), 0);
    for group in groups {
        let body = Series::new(counter, first).statements(format, group);
        let last = first + group.len() - 1;
        match first {
            _ if body.is_empty() => {}
            _ if group.len() == calls.len() => code.append(body),
            _ if first == last => code.block(format!("if ({counter} == {first}) {{"), body),
            0 => code.block(format!("if ({counter} <= {last}) {{"), body),
            _ => code.block(format!("if ({counter} >= {first} && {counter} <= {last}) {{"), body),
        }
        first = last + 1;
    }
    code
}

struct Series<'a> {
    counter: &'a str,
    first: usize,
    tables: Vec<Code>,
}

impl<'a> Series<'a> {
    fn new(counter: &'a str, first: usize) -> Self {
        Series { counter, first, tables: Vec::new() }
    }

    fn statements(mut self, format: Format, calls: &[Call]) -> Code {
        let mut body = Code::default();
        let positions: Option<Vec<i128>> = calls.iter().map(|call| Some(call.position? as i128)).collect();
        if let Some(positions) = positions {
            body.line(format.assert_count("ctgen_next_call()", self.numbers(&positions)));
        }
        for (column, expectation) in calls[0].expectations.iter().enumerate() {
            body.line(match self.column(calls.iter().map(|call| &call.expectations[column].value).collect()) {
                Some(expected) => format.expect_as(&expectation.place, &expectation.value, &expected),
                None => format.expect(expectation),
            });
        }
        let mut assignments = calls[0].assignments.clone();
        for (column, assignment) in assignments.iter_mut().enumerate() {
            if let Some(value) = self.column(calls.iter().map(|call| &call.assignments[column].value).collect()) {
                assignment.value = Literal::Expression(value);
            }
        }
        body.append(statement::assignments(&assignments));
        if calls[0].leaves {
            body.line(format!("{}++;\nctgen_leave();", self.counter));
        }
        let mut code = Code::default();
        self.tables.into_iter().for_each(|table| code.append(table));
        code.append(body);
        code
    }

    /// C for the value in the current call, or `None` if all are the same.
    fn column(&mut self, values: Vec<&Literal>) -> Option<String> {
        if values.iter().all(|value| *value == values[0]) {
            return None;
        }
        let numbers: Option<Vec<i128>> = values.iter().map(|value| number_in(value)).collect();
        if let (Literal::Expression(expression), Some(numbers)) = (values[0], &numbers) {
            let (before, _, after) = subscript(expression)?;
            return Some(format!("{before}[{}]{after}", self.numbers(numbers)));
        }
        let entries = values.iter().filter_map(|value| literal::value(value)).collect();
        let element = element_type(values[0])?;
        Some(numbers.and_then(|numbers| self.formula(&numbers)).unwrap_or_else(|| self.table(&element, entries)))
    }

    fn numbers(&mut self, numbers: &[i128]) -> String {
        self.formula(numbers).unwrap_or_else(|| self.table("long", numbers.iter().map(i128::to_string).collect()))
    }

    fn formula(&self, numbers: &[i128]) -> Option<String> {
        let [start, second, ..] = *numbers else { return Some(numbers.first()?.to_string()) };
        let step = second - start;
        let fits = |(index, &number)| number == start + step * index && (0..=LARGEST_LONG).contains(&number);
        let base = start - step * self.first as i128;
        if !(0..).zip(numbers).all(fits) || base.abs() > LARGEST_LONG {
            return None;
        }
        let fits_int = numbers.iter().chain([&base]).all(|number| number.abs() <= LARGEST_INT);
        let counter = format!("{}{}", if fits_int { "" } else { "(unsigned long)" }, self.counter);
        let scaled = if step.abs() == 1 { counter } else { format!("{} * {counter}", step.abs()) };
        Some(match base {
            _ if step < 0 => format!("{base} - {scaled}"),
            0 => scaled,
            ..0 => format!("{scaled} - {}", -base),
            _ => format!("{scaled} + {base}"),
        })
    }

    fn table(&mut self, element: &str, entries: Vec<String>) -> String {
        let name = format!("ctgen_values_{}", self.tables.len() + 1);
        let mut table = Code::from(format!("static const {element} {name}[] = {{"));
        table.indented(entries.chunks(TABLE_ENTRIES_PER_LINE).map(|line| line.join(", ") + ",").collect());
        table.line("};");
        self.tables.push(table);
        match self.first {
            0 => format!("{name}[{}]", self.counter),
            first => format!("{name}[{} - {first}]", self.counter),
        }
    }
}

fn number_in(literal: &Literal) -> Option<i128> {
    match *literal {
        Literal::Integer { bits, width: width @ ..=64, is_signed, .. } => {
            let (is_negative, magnitude) = literal::sign_and_magnitude(bits, width, is_signed);
            Some(if is_negative { -(magnitude as i128) } else { magnitude as i128 })
        }
        Literal::Expression(ref expression) => Some(subscript(expression)?.1 as i128),
        _ => None,
    }
}
