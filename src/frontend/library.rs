//! The functions of the C library whose meaning we know.

use super::llvm::{Kind, Type, Value};
use crate::ir::MathFunction;

const MODELS: &str = include_str!("library.c");

pub const MODEL_PREFIX: &str = "__ctgen_model_";

/// A function that becomes a few instructions.
#[derive(Clone, Copy, PartialEq)]
pub enum Builtin {
    CopyMemory {
        may_overlap: bool,
    },
    FillMemory,
    Math(MathFunction),
    /// Rounds, then converts to an integer.
    RoundToInteger(MathFunction),
    Abs,
    CopySign,
    Minimum,
    Maximum,
    Unspecified,
    Require,
}

impl Builtin {
    /// By its name in C for `double`, or as an LLVM intrinsic.
    pub fn math(name: &str) -> Option<Builtin> {
        use MathFunction::*;
        Some(Builtin::Math(match name {
            "fabs" => return Some(Builtin::Abs),
            "copysign" => return Some(Builtin::CopySign),
            "fmin" | "minnum" => return Some(Builtin::Minimum),
            "fmax" | "maxnum" => return Some(Builtin::Maximum),
            "lround" | "llround" => return Some(Builtin::RoundToInteger(Round)),
            "lrint" | "llrint" => return Some(Builtin::RoundToInteger(Rint)),
            "sqrt" => Sqrt,
            "floor" => Floor,
            "ceil" => Ceil,
            "trunc" => Trunc,
            "round" => Round,
            "rint" | "nearbyint" | "roundeven" => Rint,
            "fmod" => Fmod,
            "sin" => Sin,
            "cos" => Cos,
            "tan" => Tan,
            "asin" => Asin,
            "acos" => Acos,
            "atan" => Atan,
            "atan2" => Atan2,
            "sinh" => Sinh,
            "cosh" => Cosh,
            "tanh" => Tanh,
            "exp" => Exp,
            "exp2" => Exp2,
            "expm1" => Expm1,
            "log" => Log,
            "log2" => Log2,
            "log10" => Log10,
            "log1p" => Log1p,
            "pow" => Pow,
            "cbrt" => Cbrt,
            "hypot" => Hypot,
            _ => return None,
        }))
    }

    /// What an undefined function is, if both its name and its type are the library's.
    pub fn of(function: Value) -> Option<Builtin> {
        use MathFunction::{Atan2, Fmod, Hypot, Pow};
        let name = Some(function).filter(|function| function.is_declaration())?.name();
        let builtin = match name.as_str() {
            "memcpy" => Builtin::CopyMemory { may_overlap: false },
            "memmove" => Builtin::CopyMemory { may_overlap: true },
            "memset" => Builtin::FillMemory,
            "__ctgen_unspecified" => return Some(Builtin::Unspecified),
            "__ctgen_require" => return Some(Builtin::Require),
            "minnum" | "maxnum" => return None,
            name => Builtin::math(name).or_else(|| Builtin::math(name.strip_suffix(['f', 'l'])?))?,
        };
        let (_, result, parameters) = called_type(function);
        let kinds: Vec<Kind> = parameters.iter().map(|parameter| parameter.kind()).collect();
        let fits = match builtin {
            Builtin::CopyMemory { .. } => matches!(kinds[..], [Kind::Pointer, Kind::Pointer, Kind::Integer(_)]),
            Builtin::FillMemory => matches!(kinds[..], [Kind::Pointer, Kind::Integer(_), Kind::Integer(_)]),
            Builtin::RoundToInteger(_) => matches!((result.kind(), &kinds[..]), (Kind::Integer(_), [Kind::Float(_)])),
            Builtin::CopySign | Builtin::Minimum | Builtin::Maximum | Builtin::Math(Atan2 | Fmod | Hypot | Pow) => {
                matches!(result.kind(), Kind::Float(_)) && parameters == [result, result]
            }
            _ => matches!(result.kind(), Kind::Float(_)) && parameters == [result],
        };
        fits.then_some(builtin)
    }
}

/// The function, its result and its parameters; or those of its first call, if it has no prototype.
pub fn called_type(function: Value<'_>) -> (Value<'_>, Type<'_>, Vec<Type<'_>>) {
    let (result, parameters, is_variadic) = function.value_type().signature();
    let lacks_prototype = is_variadic && parameters.is_empty() && function.is_declaration();
    let calls = function.users().filter(|user| user.called_function() == Some(function));
    match lacks_prototype.then(|| calls.last()).flatten() {
        Some(call) => (call, call.ty(), call.arguments().into_iter().map(Value::ty).collect()),
        None => (function, result, parameters),
    }
}

/// A helper that the compiler calls by itself, and that therefore cannot have a stub.
pub fn is_compiler_support(name: &str) -> bool {
    let is_complex =
        |operation| name.strip_prefix(operation).is_some_and(|rest| matches!(rest, "sc3" | "dc3" | "xc3" | "tc3"));
    is_complex("__mul") || is_complex("__div") || name.starts_with("__atomic_") || name.starts_with("__sync_")
}

/// Whether the unit needs a body for this undefined function, and we have one.
pub fn has_model(function: Value) -> bool {
    match Builtin::of(function) {
        Some(_) => function.is_address_taken(),
        None => is_written_out(&function.name()),
    }
}

fn is_written_out(name: &str) -> bool {
    let head = format!("MODEL({name})");
    MODELS.contains(&head) && MODELS.lines().any(|line| line.starts_with("static ") && line.contains(&head))
}

/// A definition of the table behind the `<ctype.h>` macros of newlib and picolibc, if this is its name.
pub fn character_table(name: &str) -> Option<String> {
    let first = match name {
        "_ctype_" => -1,
        "_ctype_b" => -128,
        _ => return None,
    };
    let classes = |code: i32| {
        let c = u8::try_from(code).ok().filter(u8::is_ascii)?;
        let is_space = c == b' ' || (b'\t'..=b'\r').contains(&c);
        let is_hex_letter = c.is_ascii_hexdigit() && !c.is_ascii_digit();
        let low = [c.is_ascii_uppercase(), c.is_ascii_lowercase(), c.is_ascii_digit(), is_space];
        let high = [c.is_ascii_punctuation(), c.is_ascii_control(), is_hex_letter, c == b' '];
        Some(low.into_iter().chain(high).rev().fold(0, |bits, is_in| bits << 1 | u8::from(is_in)))
    };
    let entries: String = (first..=255).map(|code| format!("(char){},", classes(code).unwrap_or(0))).collect();
    Some(format!("const char {name}[] = {{{entries}}};"))
}

/// C that defines the models of `functions`.
pub fn source(functions: &[Value]) -> String {
    let mut text = MODELS.to_owned();
    for (index, &function) in functions.iter().enumerate() {
        let name = function.name();
        if !is_written_out(&name) {
            text += &forwarder(function);
        }
        text += &format!("void (*kept_{index})(void) = (void (*)(void))MODEL({name});\n");
    }
    text
}

/// A body for a builtin whose address is taken.
fn forwarder(function: Value) -> String {
    let spell = |ty: Type| match ty.kind() {
        Kind::Float(32) => "float".to_owned(),
        Kind::Float(64) => "double".to_owned(),
        Kind::Integer(bits) => format!("__INT{bits}_TYPE__"),
        _ => "long double".to_owned(),
    };
    let (name, (_, result, parameters)) = (function.name(), called_type(function));
    let names = &["x", "y"][..parameters.len()];
    let list: Vec<String> = parameters.iter().zip(names).map(|(&ty, name)| format!("{} {name}", spell(ty))).collect();
    let (result, list, names) = (spell(result), list.join(", "), names.join(", "));
    format!("{result} {name}({list});\nstatic {result} MODEL({name})({list}) {{ return {name}({names}); }}\n")
}
