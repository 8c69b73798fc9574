//! The tests of one function, and what they achieve, as plain data.
//!
//! Places, declarations and addresses are C text that is valid after the unit's last line.

mod results;

pub use results::*;

pub use crate::ir::{ABSENCE_SUFFIX, ADDRESS_CALL_PREFIX, Hook, RESULT_NAME, Rewrite, STUB_PREFIX};

#[derive(Clone, Debug, Default)]
pub struct Suite {
    pub function: Prototype,
    /// File-scope objects that pointer inputs point into. Tests and stubs share them.
    pub objects: Vec<Object>,
    /// The stubs that this function can reach.
    pub stubs: Vec<Stub>,
    pub linkage: Linkage,
    /// Present when the tests need a rewritten unit.
    pub rewrite: Option<Rewrite>,
    pub contract: Option<ContractChecks>,
    /// A test passes a shift of constants that overflows, such as `1 << 31`. It is reported as a finding.
    pub wraps_constant_shifts: bool,
    pub tests: Vec<Test>,
    /// Inputs that lead to undefined behaviour. They never run with `tests`.
    pub reproducers: Vec<Test>,
}

#[derive(Clone, Debug, Default)]
pub struct Prototype {
    pub name: String,
    /// Without `static` or `;`, and with named parameters: `int read(uint8_t channel, uint16_t *raw)`.
    pub text: String,
    pub parameters: Vec<Variable>,
    /// `None` for `void`.
    pub result: Option<Variable>,
}

/// A variable whose type is assignable: `before` + `name` + `after` declares it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Variable {
    pub name: String,
    pub before: String,
    pub after: String,
    pub is_scalar: bool,
}

impl Variable {
    /// Declares something else of the same type, such as `f_STUB_retVal[2]`.
    pub fn declare(&self, declarator: &str) -> String {
        format!("{}{declarator}{}", self.before, self.after)
    }
}

#[derive(Clone, Debug)]
pub struct Object {
    pub variable: Variable,
    /// The alignment that it needs beyond its type's own.
    pub align: Option<u64>,
}

/// What it takes to link the whole unit, beyond the stubs.
#[derive(Clone, Debug, Default)]
pub struct Linkage {
    /// For a unit given as bitcode: the C that the tests include in its place.
    pub declarations: Option<String>,
    /// Undefined functions that this function cannot reach.
    pub unused_functions: Vec<String>,
    pub undefined_objects: Vec<UndefinedObject>,
    /// Local statics that the rewritten unit exposes under these names.
    pub exposed_statics: Vec<ExposedStatic>,
    /// Functions of the unit that are not `static`.
    pub public_functions: Vec<String>,
    /// C declarations that give functions that are only `inline` an external definition.
    pub inline_definitions: Vec<String>,
    /// Names and texts of macros that precede the unit.
    pub label_macros: Vec<(String, String)>,
    /// Definitions that check a contract file's preconditions when the rewritten unit calls its own functions.
    pub call_checks: Vec<String>,
    /// Fixed addresses that the tests touch, ascending.
    pub registers: Vec<u64>,
}

#[derive(Clone, Debug)]
pub struct UndefinedObject {
    /// The unit's name for it.
    pub symbol: String,
    /// Its definition. The name differs from `symbol` where the unit declares it `const`, incomplete or
    /// only in a block: the unit's references must then be renamed to it.
    pub object: Object,
    pub is_thread_local: bool,
}

#[derive(Clone, Debug)]
pub struct ExposedStatic {
    pub variable: Variable,
    pub is_thread_local: bool,
}

#[derive(Clone, Debug)]
pub struct Stub {
    /// Its result is named `<name>_RETURN`.
    pub prototype: Prototype,
    pub kind: StubKind,
    pub never_returns: bool,
    /// The number and order of its calls are part of the expected behaviour.
    pub calls_are_checked: bool,
    /// Checked on every call.
    pub preconditions: Vec<Check>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StubKind {
    /// `declared` is false when file scope has no declaration of this name.
    Undefined {
        declared: bool,
    },
    /// Replaces a function that the unit defines, in the tests that list it in `Test::stubbed`.
    Defined,
    /// A weak function that the unit only declares, and that some test leaves out.
    Optional,
    /// A new function whose address tests store in function pointers, under its own name.
    Callback,
    Hook(Hook),
}

/// The parts of a contract that the driver evaluates around the call. Expressions use the names of
/// `Prototype::parameters` and `ir::RESULT_NAME`.
#[derive(Clone, Debug, Default)]
pub struct ContractChecks {
    pub preconditions: Vec<Check>,
    /// Saved before the call: (name, C expression).
    pub initials: Vec<(String, String)>,
    pub postconditions: Vec<Check>,
    pub testcases: Vec<Testcase>,
    /// Globals that must keep their value.
    pub protected: Vec<Protected>,
}

#[derive(Clone, Debug)]
pub struct Check {
    pub expression: String,
    /// As the user wrote it.
    pub text: String,
    pub line: u32,
}

#[derive(Clone, Debug)]
pub struct Testcase {
    pub when: Check,
    pub then: Check,
    pub requirements: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Protected {
    pub name: String,
    /// Byte ranges that may change all the same: (offset, size).
    pub except: Vec<(u64, u64)>,
    /// Lines that were seen to change it.
    pub violating_lines: Vec<u32>,
}

#[derive(Clone, Debug, Default)]
pub struct Test {
    /// A C identifier, unique in the suite.
    pub name: String,
    /// What it is for, a line each. This holds the user's text.
    pub purpose: Vec<String>,
    pub requirements: Vec<String>,
    /// Done first. Parameters, stub results and stub counters also start at zero.
    pub resets: Vec<Reset>,
    /// Arguments after the declared parameters of a variadic function.
    pub extra_arguments: Vec<Variable>,
    pub inputs: Vec<Assignment>,
    /// Defined functions that this test replaces, as indexes into `Suite::stubs`.
    pub stubbed: Vec<usize>,
    /// Every stub call, in order.
    pub calls: Vec<StubCall>,
    /// The last of `calls` does not return, so there is no result.
    pub leaves_through_stub: bool,
    /// False for violations and reproducers, which must pass once the code is fixed: they check
    /// contracts alone, and neither values nor calls.
    pub records_behaviour: bool,
    pub expectations: Vec<Expectation>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reset {
    /// Fill the named object with zero bytes.
    Zero(String),
    /// Give the named global the value that it had when the program started.
    Restore(String),
}

#[derive(Clone, Debug, Default)]
pub struct StubCall {
    /// Index into `Suite::stubs`.
    pub stub: usize,
    /// About its parameters and what they point to, on entry.
    pub expectations: Vec<Expectation>,
    /// Parts of its result that are not zero. Each place is what follows the result's name: `""` or `".x[2]"`.
    pub result: Vec<Assignment>,
    /// Writes through its parameters and to globals.
    pub effects: Vec<Assignment>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    pub place: String,
    pub value: Literal,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expectation {
    pub place: String,
    pub value: Literal,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// `bits` holds the low `width` bits of the value.
    Integer {
        bits: u128,
        width: u32,
        is_signed: bool,
        style: IntegerStyle,
    },
    /// The bit pattern of a float of `width` bits. Any NaN meets an expected NaN. An expectation that is
    /// not `exact` came through `sin`, `pow` or the like, whose last digits differ between libraries.
    Float {
        bits: u128,
        width: u32,
        c_type: FloatType,
        exact: bool,
    },
    /// An enumerator or an address, as C.
    Expression(String),
    Null,
    /// Only expected: a pointer to something that a test cannot name.
    NotNull,
    /// The place is the address of these bytes. A string includes its terminator, if that matters.
    Bytes(Vec<u8>),
    /// Only assigned: the place is the address of `size` bytes that are copied from `source`.
    CopyOf {
        source: String,
        size: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IntegerStyle {
    Number,
    /// A plain `char`.
    Character,
    Address,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatType {
    Float,
    Double,
    LongDouble,
}
