//! Writes the C functions that evaluate contracts around a call.

use super::{
    CALL_CHECKER_PREFIX, CHECKED_PREFIX, CHECKER_PREFIX, CLOSE, Contracts, MARKERS, OPEN, PARTS_PREFIX, Role, Site,
    Specification, Written,
};
use crate::frontend::Error;
use crate::frontend::appendix::Appendix;
use crate::frontend::llvm::Value;
use crate::frontend::survey::{Survey, is_identifier};
use crate::frontend::types::TypeTable;
use crate::ir::{RESULT_NAME, Types};

/// The call that marks one part that a function may modify: its address, and its size or zero for all of it.
pub const PART: &str = "__ctgen_part";

const NAME: &str = "\0";

impl<'m> Contracts<'m> {
    /// `appendix` is the one that the surveyed module was compiled with.
    pub fn checkers(&self, survey: &Survey<'m>, appendix: &Appendix) -> Result<String, Error> {
        let (mut text, mut table) = (String::new(), TypeTable::new(survey.module));
        for (name, specification) in &self.specifications {
            // The type of an undefined function is known one run after it was first seen.
            let is_typed = !specification.function.is_declaration() || appendix.has_sought(name);
            if is_typed && (specification.needs_checker() || !specification.modified.is_empty()) {
                text += &specification.source(&Head::new(specification, survey, &mut table)?);
            }
        }
        Ok(match text.is_empty() {
            true => text,
            false => format!("{MARKERS}\nextern void {PART}(const volatile void *, __SIZE_TYPE__);\n{text}"),
        })
    }
}

/// A function's signature in C.
pub(super) struct Head {
    /// With `NAME` in place of a name.
    declaration: String,
    parameters: String,
    call: String,
    has_result: bool,
}

impl Head {
    pub(super) fn new<'m>(
        specification: &Specification<'m>,
        survey: &Survey<'m>,
        table: &mut TypeTable<'m>,
    ) -> Result<Head, Error> {
        let (name, site) = (specification.function.name(), specification.site());
        let declared = table.declared(survey.module, specification.function);
        let (types, names) = (&table.types, specification.names(&declared.parameter_names)?);
        let signature = types
            .signature(declared.signature)
            .filter(|signature| !signature.is_variadic || !specification.needs_checker());
        let signature = signature.ok_or_else(|| {
            site.error(format!(
                "`{name}` is variadic, so only its own body can hold preconditions and assertions for it"
            ))
        })?;
        let unnamed =
            || site.error(format!("a contract needs a name for each type in the signature of `{name}`; add a typedef"));
        let list = signature.parameters.iter().zip(&names).map(|(&ty, name)| types.declare(ty, name));
        let list = list.collect::<Option<Vec<_>>>().ok_or_else(unnamed)?;
        let parameters = if list.is_empty() { "void".into() } else { list.join(", ") };
        let declaration = types.declare(signature.result, &format!("{NAME}({parameters})")).ok_or_else(unnamed)?;
        let has_result = types.bare(signature.result) != Types::VOID;
        Ok(Head { declaration, parameters, call: format!("({name})({})", names.join(", ")), has_result })
    }

    fn named(&self, prefix: &str, function: Value) -> String {
        self.declaration.replace(NAME, &format!("{prefix}{}", function.name()))
    }

    fn forwarding(&self) -> String {
        format!("{}{};", if self.has_result { "return " } else { "" }, self.call)
    }
}

impl Specification<'_> {
    fn needs_checker(&self) -> bool {
        self.clauses.iter().any(|clause| clause.inline.is_none() && clause.role != Role::Assert)
    }

    /// Where errors about the contract as a whole are reported.
    fn site(&self) -> Site {
        self.clauses.first().map(|clause| &clause.site).or(self.modifies.as_ref()).cloned().unwrap_or_default()
    }

    /// A name for each parameter, given those of the definition.
    pub(super) fn names(&self, own: &[String]) -> Result<Vec<String>, Error> {
        let is_named = self.function.is_declaration() && !self.parameter_names.is_empty();
        let names = if is_named { &self.parameter_names } else { own };
        if names.len() != own.len() {
            let (function, count, given) = (self.function.name(), own.len(), names.len());
            return Err(self
                .site()
                .error(format!("`{function}` has {count} parameters, but its contract names {given}")));
        }
        let named = |(name, number): (&String, u32)| {
            if name.is_empty() { format!("ctgen_argument_{number}") } else { name.clone() }
        };
        Ok(names.iter().zip(1..).map(named).collect())
    }

    fn source(&self, head: &Head) -> String {
        let mut text = line(&self.site());
        for auxiliary in &self.auxiliaries {
            text += &format!("extern __typeof__({}) {};", auxiliary.ty, auxiliary.symbol);
        }
        if !self.modified.is_empty() {
            text += &format!("void {PARTS_PREFIX}{}({}) {{", self.function.name(), head.parameters);
            for (site, part) in &self.modified {
                // `sizeof` would refuse an array of unknown length.
                let size = if is_identifier(part) { "0".into() } else { format!("sizeof({part})") };
                text += &format!("{}{PART}(&({part}), {size});", line(site));
            }
            text += "}";
        }
        if self.needs_checker() {
            let checker = head.named(CHECKER_PREFIX, self.function);
            text += &format!("{}{checker} {{{}}}", line(&self.site()), self.checker_body(head));
        }
        if self.needs_call_check() {
            let (checker, checks) =
                (head.named(CALL_CHECKER_PREFIX, self.function), self.evaluation(is_outer_precondition));
            text += &format!("{}{checker} {{{checks}{}}}", line(&self.site()), head.forwarding());
        }
        text + "\n"
    }

    fn needs_call_check(&self) -> bool {
        !self.is_extern && !self.function.is_declaration() && self.clauses.iter().any(is_outer_precondition)
    }

    /// See `ir::CallCheck::source`.
    pub(super) fn call_check_source(&self, head: &Head) -> String {
        let preconditions = self.clauses.iter().filter(|clause| is_outer_precondition(clause));
        let checks: String =
            preconditions.map(|clause| format!("    __rtt_precondition({});\n", clause.expression)).collect();
        format!("{}\n{{\n{checks}    {}\n}}", head.named(CHECKED_PREFIX, self.function), head.forwarding())
    }

    fn evaluation(&self, is_wanted: fn(&Written) -> bool) -> String {
        let mut text = String::new();
        for (index, clause) in self.clauses.iter().enumerate().filter(|(_, clause)| is_wanted(clause)) {
            let (site, holds, expression) = (line(&clause.site), format!("__ctgen_holds_{index}"), &clause.expression);
            let code = format!(
                "{OPEN}(\"clause\", \"{index}\", 0, 0); _Bool {holds} = ({site}{expression}{site}); {CLOSE}({holds});"
            );
            text += &match clause.role {
                Role::Then => format!("{site}if (__ctgen_holds_{}) {{ {code} }}", index - 1),
                _ => format!("{site}{code}"),
            };
        }
        text
    }

    fn checker_body(&self, head: &Head) -> String {
        let mut body = self.evaluation(|clause| clause.role == Role::Precondition);
        for initial in &self.initials {
            let (site, name, expression) = (line(&initial.site), &initial.name, &initial.expression);
            body += &format!(
                "{site}{OPEN}(\"initial\", 0, 0, 0); __typeof__({expression}) {name} = ({expression}); {CLOSE}(1);"
            );
        }
        body += &self.evaluation(|clause| matches!(clause.role, Role::When(_)));
        let keep = if head.has_result { format!("__auto_type {RESULT_NAME} = ") } else { String::new() };
        body += &format!("{}{keep}{};", line(&self.site()), head.call);
        body += &self.evaluation(|clause| matches!(clause.role, Role::Postcondition | Role::Then));
        if head.has_result { format!("{body} return {RESULT_NAME};") } else { body }
    }
}

fn is_outer_precondition(clause: &Written) -> bool {
    clause.role == Role::Precondition && clause.inline.is_none()
}

/// Makes clang report what follows at the user's place.
fn line(site: &Site) -> String {
    let escape = |byte: &u8| match byte {
        b'"' | b'\\' | b'?' | ..b' ' | 0x7f.. => format!("\\{byte:03o}"),
        _ => char::from(*byte).to_string(),
    };
    let file: String = site.file.as_os_str().as_encoded_bytes().iter().map(escape).collect();
    format!("\n#line {} \"{file}\"\n", site.line.max(1))
}
