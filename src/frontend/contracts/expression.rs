//! Works on the text of a clause.

use super::{Auxiliary, Initial, Site};
use crate::frontend::Error;
use crate::frontend::survey::{is_identifier, is_identifier_character};
use crate::ir::RESULT_NAME;

pub const RESULT: &str = "__rtt_return";
pub const RESULT_TOO_EARLY: &str =
    "`__rtt_return` exists only in a postcondition and in the second half of a test case";
const INITIAL: &str = "__rtt_initial";

/// Words, literals, `->` and single characters, spaces included.
fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let mut is_escaped = false;
        let closes = |&(_, character): &(usize, char)| {
            let was_escaped = std::mem::replace(&mut is_escaped, false);
            is_escaped = character == '\\' && !was_escaped;
            character == first && !was_escaped
        };
        let end = match first {
            '"' | '\'' => text.char_indices().skip(1).find(closes).map(|(index, _)| index + 1),
            '-' if text.starts_with("->") => Some(2),
            _ if is_identifier_character(first) => text.find(|character| !is_identifier_character(character)),
            _ => Some(first.len_utf8()),
        };
        let (token, rest) = text.split_at(end.unwrap_or(text.len()));
        tokens.push(token);
        text = rest;
    }
    tokens
}

pub fn identifiers(text: &str) -> impl Iterator<Item = &str> {
    tokens(text).into_iter().filter(|token| is_identifier(token))
}

fn nesting(token: &str) -> i32 {
    match token {
        "(" | "[" | "{" => 1,
        ")" | "]" | "}" => -1,
        _ => 0,
    }
}

/// Splits at the commas that no bracket encloses.
pub fn split_list(text: &str) -> Vec<String> {
    let mut depth = 0;
    let is_separator = |token: &&str| {
        depth += nesting(token);
        depth == 0 && *token == ","
    };
    tokens(text)
        .split(is_separator)
        .map(|part| part.concat().trim().to_owned())
        .filter(|part| !part.is_empty())
        .collect()
}

/// Replaces the result, the auxiliaries and the initial values. Without `initials`, `__rtt_initial(x)` is `(x)`.
pub fn translate(
    text: &str,
    site: &Site,
    auxiliaries: &[Auxiliary],
    mut initials: Option<&mut Vec<Initial>>,
) -> Result<String, Error> {
    let all = tokens(text);
    let mut depths = all.iter().scan(0, |depth, token| {
        *depth += nesting(token);
        Some(*depth)
    });
    if text.trim().is_empty() || depths.clone().any(|depth| depth < 0) || depths.by_ref().last() != Some(0) {
        return Err(site.error(format!("`{text}` is no expression: it is empty, or its brackets do not match")));
    }
    let (mut result, mut previous, mut rest) = (String::new(), "", all.into_iter());
    while let Some(token) = rest.next() {
        let auxiliary =
            auxiliaries.iter().find(|auxiliary| auxiliary.name == token && previous != "." && previous != "->");
        match (token, auxiliary, &mut initials) {
            (RESULT, ..) => result += RESULT_NAME,
            (INITIAL, _, None) => {}
            (INITIAL, _, Some(initials)) => result += &initial(&mut rest, site, auxiliaries, initials)?,
            (_, Some(auxiliary), _) => result += &auxiliary.symbol,
            ("\n" | "\r", ..) => result += " ",
            _ => result += token,
        }
        if !token.trim().is_empty() {
            previous = token;
        }
    }
    Ok(result)
}

/// Takes the argument of `__rtt_initial` from `rest`, and gives the name of its saved value.
fn initial<'t>(
    rest: &mut impl Iterator<Item = &'t str>,
    site: &Site,
    auxiliaries: &[Auxiliary],
    initials: &mut Vec<Initial>,
) -> Result<String, Error> {
    if rest.find(|token| !token.trim().is_empty()) != Some("(") {
        return Err(site.error("`__rtt_initial` needs an argument in parentheses"));
    }
    let mut depth = 1;
    let is_inside = |token: &&str| {
        depth += nesting(token);
        depth > 0
    };
    let argument: String = rest.take_while(is_inside).collect();
    if identifiers(&argument).any(|name| name == RESULT) {
        return Err(site.error("`__rtt_return` has no initial value"));
    }
    let expression = translate(argument.trim(), site, auxiliaries, None)?;
    let known = initials.iter().position(|initial| initial.expression == expression);
    let index = known.unwrap_or_else(|| {
        let label = if is_identifier(&expression) { expression.clone() } else { (initials.len() + 1).to_string() };
        initials.push(Initial { name: format!("ctgen_initial_{label}"), expression, site: site.clone() });
        initials.len() - 1
    });
    Ok(initials[index].name.clone())
}
