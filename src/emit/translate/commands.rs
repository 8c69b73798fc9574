//! Copies C text, turning the `@` commands within it into C. Every line keeps its number.

use std::collections::BTreeMap;
use std::ops::Range;

use super::lexer::{Kind, Source};
use crate::emit::TranslateError;
use crate::emit::code::string_literal;

const COMMANDS: [&str; 13] = [
    "@rttAssert",
    "@rttCall",
    "@rttBeginTestStep",
    "@rttEndTestStep",
    "@rttStopTest",
    "@func",
    "@uut",
    "@abstract",
    "@INIT",
    "@FINIT",
    "@PROCESS",
    "@GLOBAL",
    "@BODY",
];

/// These bind less tightly than `==`, or as tightly.
const LOOSE_OPERATORS: [&str; 20] =
    ["!=", "&", "^", "|", "&&", "||", "?", ",", "=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>=", "{"];

#[derive(Default)]
pub(super) struct Context<'a> {
    /// The functions that `@uut` has declared.
    pub units: Vec<&'a str>,
    /// The tests that each `f_STUB_testCaseNr` belongs to, by their place in the run.
    pub tests_by_number: BTreeMap<&'a str, Vec<usize>>,
}

/// Replacements of tokens, by index.
pub(super) type Edits = BTreeMap<usize, String>;

/// The text from the first token of `range` to its last, with `edits` made.
pub(super) fn edited(source: &Source, range: Range<usize>, edits: &Edits) -> String {
    let mut text = String::new();
    for index in range.clone() {
        let token = &source.tokens[index];
        let word = edits.get(&index).map_or(token.text, String::as_str);
        if index > range.start {
            let space = &source.text[source.end(index - 1)..token.start];
            text.push_str(if word == "," && space == " " { "" } else { space });
        }
        text.push_str(word);
    }
    text
}

/// `range` as C that starts with a `#line` and ends with a newline.
pub(super) fn translate(source: &Source, range: Range<usize>, context: &Context) -> Result<String, TranslateError> {
    if range.is_empty() {
        return Ok(String::new());
    }
    let mut edits = Edits::new();
    for index in range.clone() {
        match source.word(index) {
            "@rttAssert" => assertion(source, index, arguments(source, index)?, &mut edits),
            "@rttCall" => call(source, index, arguments(source, index)?, context, &mut edits),
            "@func" => drop(edits.insert(index, "static".into())),
            _ if source.is(index, Kind::Command) => return Err(misplaced(source, index)),
            name if name.ends_with("_STUB_testCaseNr") => drop_with_test(source, index, context, &mut edits),
            _ => {}
        }
    }
    let before = &source.text[..source.tokens[range.start].start];
    let indent = &before[before.trim_end_matches([' ', '\t']).len()..];
    Ok(format!("{}{indent}{}\n", source.line_directive(range.start), edited(source, range, &edits)))
}

pub(super) fn misplaced(source: &Source, index: usize) -> TranslateError {
    let command = source.word(index);
    if COMMANDS.contains(&command) {
        return source.error(index, format!("`{command}` cannot stand here"));
    }
    let nearest = COMMANDS.into_iter().min_by_key(|known| strsim::levenshtein(command, known)).unwrap_or_default();
    source.error(index, format!("ctgen does not know `{command}`; did you mean `{nearest}`?"))
}

fn arguments(source: &Source, command: usize) -> Result<Range<usize>, TranslateError> {
    source.expect(command + 1, "(")?;
    let range = command + 2..source.tokens[command + 1].closer;
    if range.is_empty() {
        return Err(source.error(command, format!("`{}` needs an expression", source.word(command))));
    }
    Ok(range)
}

fn assertion(source: &Source, command: usize, inner: Range<usize>, edits: &mut Edits) {
    let outermost: Vec<usize> = source.outermost(inner.clone()).collect();
    let name = match (source.word(inner.start), &outermost[..]) {
        ("FALSE", [_]) => {
            // The comment before it says what went wrong.
            let comment = source.tokens[command].comments.last().map_or("FALSE", |text| text.trim_matches(['/', '*']));
            edits.insert(inner.start, string_literal(comment.trim()));
            "CTGEN_FAIL"
        }
        (function @ ("ctgen_same_bytes" | "CTGEN_NEAR"), &[_, open]) if source.word(open) == "(" => {
            edits.extend([inner.start, open, inner.end - 1].map(|index| (index, String::new())));
            if function == "CTGEN_NEAR" { "CTGEN_ASSERT_NEAR" } else { "CTGEN_ASSERT_BYTES" }
        }
        _ => match equality(source, &outermost) {
            Some(operator) => {
                edits.insert(operator, ",".into());
                "CTGEN_ASSERT_EQUAL"
            }
            None => "CTGEN_ASSERT",
        },
    };
    edits.insert(command, name.into());
}

/// The `==` of a condition that is one comparison as a whole.
fn equality(source: &Source, outermost: &[usize]) -> Option<usize> {
    let is_address_of = |index: usize| {
        let is_after_cast = source.word(index - 1) == ")" && source.word(index - 2) == "*";
        source.word(index) == "&" && (index == outermost[0] || source.word(index - 1) == "==" || is_after_cast)
    };
    let is_loose = |&index: &usize| LOOSE_OPERATORS.contains(&source.word(index)) && !is_address_of(index);
    let mut operators = outermost.iter().copied().filter(|&index| source.word(index) == "==");
    let operator = operators.next()?;
    (operators.next().is_none() && !outermost.iter().any(is_loose)).then_some(operator)
}

fn call(source: &Source, command: usize, inner: Range<usize>, context: &Context, edits: &mut Edits) {
    for index in inner.clone() {
        let is_member = matches!(source.word(index - 1), "." | "->");
        if context.units.contains(&source.word(index)) && source.word(index + 1) == "(" && !is_member {
            edits.insert(index, format!("ctgen_uut_{}", source.word(index)));
        }
    }
    if source.is(inner.start, Kind::Name) && source.word(inner.start + 1) == "=" {
        edits.extend([(command + 1, "(CTGEN_SET(".into()), (inner.start + 1, ",".into()), (inner.end, "))".into())]);
    }
    edits.insert(command, "CTGEN_CALL".into());
}

/// Lets the compiler drop a stub's part for a test that is not in this image.
fn drop_with_test(source: &Source, index: usize, context: &Context, edits: &mut Edits) {
    let is_condition =
        [source.word(index.wrapping_sub(1)), source.word(index + 1), source.word(index + 3)] == ["(", "==", "&&"];
    if let Some([test]) =
        context.tests_by_number.get(source.word(index + 2)).map(Vec::as_slice).filter(|_| is_condition)
    {
        edits.insert(index, format!("CTGEN_IN_IMAGE({test}) && {}", source.word(index)));
    }
}

/// The name in a function's declaration. Its parameter list follows it.
pub(super) fn function_name(source: &Source, declaration: Range<usize>) -> Result<usize, TranslateError> {
    let mut index = declaration.start;
    while index + 1 < declaration.end {
        if source.is(index, Kind::Name) && source.word(index + 1) == "(" {
            match source.word(index) {
                "__typeof__" | "typeof" | "__attribute__" | "_Atomic" | "_BitInt" => {
                    index = source.tokens[index + 1].closer
                }
                _ if source.word(index + 2) == "*" || source.word(index + 2) == "(" => {}
                _ => return Ok(index),
            }
        }
        index += 1;
    }
    Err(source.error(declaration.start, "expected a function's prototype"))
}
