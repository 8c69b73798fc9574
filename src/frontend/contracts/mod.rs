//! Reads contracts from annotations and from contract files.
//!
//! For the analysis, each annotation is a pair of marker calls around the code that it evaluates in place.
//! The first call carries its kind and its arguments as text. From that text the next run of clang
//! compiles a checker for the clauses that must be evaluated around a call.

mod attach;
mod checker;
mod expression;
mod misuse;

use super::Error;
use super::llvm::Value;
use super::survey::{self, Survey};
use crate::config::{Expression, ExternalContract};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use std::path::PathBuf;

pub const CHECKER_PREFIX: &str = "__ctgen_check_";
/// A checker of preconditions alone. No function's name starts with a digit.
const CALL_CHECKER_PREFIX: &str = "__ctgen_check_0_";
/// What a test build calls that.
pub const CHECKED_PREFIX: &str = "ctgen_checked_";
/// A function that is never run, and takes the address of each part that a contract allows to change.
pub const PARTS_PREFIX: &str = "__ctgen_parts_";

const OPEN: &str = "__ctgen_open";
const CLOSE: &str = "__ctgen_close";
const MARKERS: &str = "extern void __ctgen_open(const char *, const char *, const char *, const volatile void *), \
    __ctgen_close(_Bool);";

/// Flags that define the annotations.
pub fn macro_definitions() -> Vec<String> {
    let marked = |kind: &str, texts: &str, holds: &str| {
        format!("__extension__({{ {MARKERS} {OPEN}(\"{kind}\", {texts}); {CLOSE}({holds}); }})")
    };
    let variadic =
        |kind: &str, holds: &str| format!("-D__rtt_{kind}(...)={}", marked(kind, "#__VA_ARGS__, 0, 0", holds));
    vec![
        variadic("precondition", "(__VA_ARGS__)"),
        variadic("assert", "(__VA_ARGS__)"),
        variadic("assign", "((void)(__VA_ARGS__), 1)"),
        variadic("postcondition", "1"),
        variadic("modifies", "1"),
        variadic("extern", "1"),
        format!("-D__rtt_testcase(w,t,r)={}", marked("testcase", "#w, #t, \"\" r", "1")),
        format!("-D__rtt_aux(t,n)=static __typeof__(t) n; {}", marked("aux", "#n, #t, &n", "1")),
        "-D__rtt_initial(x)=(*(__typeof__(x) *)__extension__({ \
            extern void *ctgen_initial(const volatile void *, __SIZE_TYPE__); ctgen_initial(&(x), sizeof(x)); }))"
            .into(),
    ]
}

pub fn is_opening(instruction: Value) -> bool {
    instruction.calls(OPEN)
}

pub fn is_closing(instruction: Value) -> bool {
    instruction.calls(CLOSE)
}

#[derive(Clone, Default)]
struct Site {
    file: PathBuf,
    line: u32,
    column: u32,
}

impl Site {
    fn of(instruction: Value) -> Option<Site> {
        instruction.position().map(|(file, line, column)| Site { file: file.path(), line, column })
    }

    fn error(&self, message: impl std::fmt::Display) -> Error {
        Error(format!("{}:{}: error: {message}", self.file.display(), self.line))
    }
}

/// One annotation in a body, or one evaluation in a checker.
struct Marked<'m> {
    kind: String,
    site: Site,
    open: Value<'m>,
    code: Vec<Value<'m>>,
    close: Value<'m>,
}

impl Marked<'_> {
    fn text(&self, index: u32) -> String {
        self.open.operand(index).literal_text().unwrap_or_default()
    }
}

#[derive(Clone, PartialEq)]
enum Role {
    Precondition,
    Postcondition,
    Assert,
    When(Vec<String>),
    /// Directly follows its `When`.
    Then,
}

struct Written<'m> {
    role: Role,
    site: Site,
    text: String,
    expression: String,
    /// The closing marker, if the unit evaluates the clause in place.
    inline: Option<Value<'m>>,
}

struct Auxiliary<'m> {
    name: String,
    ty: String,
    symbol: String,
    global: Value<'m>,
}

struct Initial {
    name: String,
    expression: String,
    site: Site,
}

/// The contract of one function.
struct Specification<'m> {
    function: Value<'m>,
    is_extern: bool,
    /// From a contract file, for a function that the unit only declares.
    parameter_names: Vec<String>,
    clauses: Vec<Written<'m>>,
    auxiliaries: Vec<Auxiliary<'m>>,
    initials: Vec<Initial>,
    modifies: Option<Site>,
    modified: Vec<(Site, String)>,
    /// Local statics among what it may modify. A checker cannot name them.
    modified_statics: Vec<Value<'m>>,
}

#[derive(Default)]
pub struct Contracts<'m> {
    /// By name, so that the order is the same in each run of clang.
    specifications: BTreeMap<String, Specification<'m>>,
    marked: Vec<Marked<'m>>,
    annotation_code: FxHashSet<Value<'m>>,
}

impl<'m> Contracts<'m> {
    pub fn read(survey: &Survey<'m>, external: &[ExternalContract]) -> Result<Self, Error> {
        let mut contracts = Contracts::default();
        let annotated = survey.definitions().filter(|_| survey.module.function(OPEN).is_some());
        contracts.marked = annotated.flat_map(marked_code).collect();
        let code = contracts.marked.iter().flat_map(|marked| marked.code.iter().chain([&marked.open, &marked.close]));
        contracts.annotation_code = code.copied().collect();
        let statics = survey::local_statics(survey.module);
        for marked in &contracts.marked {
            let function = marked.open.block().function();
            if !function.name().starts_with(CHECKER_PREFIX) {
                let entry = contracts.specifications.entry(function.name());
                entry.or_insert_with(|| Specification::new(function)).add(marked, &statics);
            }
        }
        for contract in external {
            let function =
                survey.module.function(&contract.function).filter(|function| survey.functions.contains(function));
            let Some(function) = function else { continue };
            let entry = contracts.specifications.entry(function.name());
            entry.or_insert_with(|| Specification::new(function)).add_external(contract);
        }
        for specification in contracts.specifications.values_mut() {
            specification.complete(&statics)?;
        }
        Ok(contracts)
    }

    pub fn is_annotation(&self, instruction: Value<'m>) -> bool {
        self.annotation_code.contains(&instruction)
    }

    pub fn is_stub_contract(&self, function: Value<'m>) -> bool {
        self.specifications.get(&function.name()).is_some_and(|specification| specification.is_extern)
    }

    /// The local statics that contracts name, even if no code does.
    pub fn mentioned_statics(&self) -> impl Iterator<Item = Value<'m>> {
        self.specifications.values().flat_map(|specification| {
            let auxiliaries = specification.auxiliaries.iter().map(|auxiliary| auxiliary.global);
            auxiliaries.chain(specification.modified_statics.iter().copied())
        })
    }
}

/// clang lays out blocks in the order of the source, so an annotation's code lies between its markers.
fn marked_code(function: Value<'_>) -> Vec<Marked<'_>> {
    let (mut found, mut code) = (Vec::new(), function.code());
    while let Some(open) = code.find(|&step| is_opening(step)) {
        let mut inside = Vec::new();
        let Some(close) = code.by_ref().inspect(|&step| inside.push(step)).find(|&step| is_closing(step)) else {
            break;
        };
        inside.pop();
        let kind = open.operand(0).literal_text().unwrap_or_default();
        found.push(Marked { kind, site: Site::of(open).unwrap_or_default(), open, code: inside, close });
    }
    found
}

type Statics<'m> = rustc_hash::FxHashMap<Value<'m>, survey::LocalStatic>;

impl<'m> Specification<'m> {
    fn new(function: Value<'m>) -> Self {
        Specification {
            function,
            is_extern: false,
            parameter_names: Vec::new(),
            clauses: Vec::new(),
            auxiliaries: Vec::new(),
            initials: Vec::new(),
            modifies: None,
            modified: Vec::new(),
            modified_statics: Vec::new(),
        }
    }

    fn clause(&mut self, role: Role, site: &Site, text: String, inline: Option<Value<'m>>) {
        self.clauses.push(Written { role, site: site.clone(), text, expression: String::new(), inline });
    }

    fn add(&mut self, marked: &Marked<'m>, statics: &Statics<'m>) {
        let (site, text) = (&marked.site, marked.text(1));
        match marked.kind.as_str() {
            "precondition" => self.clause(Role::Precondition, site, text, Some(marked.close)),
            "assert" => self.clause(Role::Assert, site, text, Some(marked.close)),
            "postcondition" => self.clause(Role::Postcondition, site, text, None),
            "testcase" => {
                let tags = marked.text(3);
                let requirements = tags.split(',').map(str::trim).filter(|tag| !tag.is_empty()).map(String::from);
                self.clause(Role::When(requirements.collect()), site, text, None);
                self.clause(Role::Then, site, marked.text(2), None);
            }
            "modifies" => {
                self.modifies.get_or_insert_with(|| site.clone());
                self.modified.extend(expression::split_list(&text).into_iter().map(|part| (site.clone(), part)));
            }
            "aux" => {
                let global = marked.open.operand(3).base();
                let symbol = statics.get(&global).map(|local| local.symbol.clone());
                self.auxiliaries.extend(symbol.map(|symbol| Auxiliary {
                    name: text,
                    ty: marked.text(2),
                    symbol,
                    global,
                }));
            }
            "extern" => self.is_extern = true,
            _ => {}
        }
    }

    fn add_external(&mut self, contract: &ExternalContract) {
        let site = |expression: &Expression| Site { file: contract.file.clone(), line: expression.line, column: 1 };
        let mut add =
            |role, expression: &Expression| self.clause(role, &site(expression), expression.text.trim().into(), None);
        contract.preconditions.iter().for_each(|expression| add(Role::Precondition, expression));
        contract.postconditions.iter().for_each(|expression| add(Role::Postcondition, expression));
        for testcase in &contract.testcases {
            add(Role::When(testcase.requirements.clone()), &testcase.when);
            add(Role::Then, &testcase.then);
        }
        if let Some(parts) = &contract.modifies {
            self.modifies.get_or_insert_with(|| site(&parts.first().cloned().unwrap_or_default()));
            self.modified.extend(parts.iter().map(|part| (site(part), part.text.clone())));
        }
        if !contract.parameters.is_empty() {
            self.parameter_names = contract.parameters.clone();
        }
    }

    /// A stub is not tested. Its test cases say what it does, as postconditions do.
    fn promise_testcases(&mut self) {
        let mut when = String::new();
        self.clauses.retain_mut(|clause| {
            match clause.role {
                Role::When(_) => when = std::mem::take(&mut clause.text),
                Role::Then => {
                    clause.text = format!("__rtt_initial(!({when})) || ({})", clause.text);
                    clause.role = Role::Postcondition;
                }
                _ => {}
            }
            !matches!(clause.role, Role::When(_))
        });
    }

    /// Writes each clause as C that needs no annotation macros.
    fn complete(&mut self, statics: &Statics<'m>) -> Result<(), Error> {
        let returns_nothing = || {
            let result =
                self.function.subprogram().and_then(|subprogram| subprogram.base_type()).map(|ty| ty.signature_types());
            result.is_some_and(|types| types.first().is_none_or(Option::is_none))
        };
        for clause in &self.clauses {
            if expression::identifiers(&clause.text).any(|name| name == expression::RESULT) {
                if !matches!(clause.role, Role::Postcondition | Role::Then) {
                    return Err(clause.site.error(expression::RESULT_TOO_EARLY));
                } else if returns_nothing() {
                    return Err(clause.site.error("`__rtt_return` has no value, because the function returns `void`"));
                }
            }
        }
        if self.is_extern || self.function.is_declaration() {
            self.promise_testcases();
        }
        for clause in &mut self.clauses {
            clause.inline = clause.inline.filter(|_| !self.is_extern);
            // Before the call, a value is still its initial value.
            let is_later = matches!(clause.role, Role::Postcondition | Role::Then);
            let initials = is_later.then_some(&mut self.initials);
            clause.expression = expression::translate(&clause.text, &clause.site, &self.auxiliaries, initials)?;
        }
        let function = self.function.name();
        self.modified.retain(|(_, part)| {
            let root = expression::identifiers(part).next();
            let is_named =
                |local: &survey::LocalStatic| local.function == function && Some(local.name.as_str()) == root;
            let found = statics.iter().filter(|(_, local)| is_named(local)).min_by_key(|(_, local)| &local.symbol);
            self.modified_statics.extend(found.map(|(&global, _)| global));
            found.is_none()
        });
        Ok(())
    }
}

/// Adds advice to clang's message where an annotation was misused.
pub fn explain(Error(message): Error) -> Error {
    match message.contains(&format!("undeclared identifier '{}'", expression::RESULT)) {
        true => Error(format!("{message}\nnote: {}", expression::RESULT_TOO_EARLY)),
        false => Error(message),
    }
}
