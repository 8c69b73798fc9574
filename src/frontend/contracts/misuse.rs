//! Refuses annotations that would change what the code does, or that a test could not evaluate.

use super::{Contracts, Marked, Role, Site, expression};
use crate::frontend::Error;
use crate::frontend::llvm::{Opcode, Value};
use crate::frontend::rewrite::{INITIAL, initial_source};
use crate::frontend::sources::Text;
use crate::frontend::survey::Survey;
use rustc_hash::{FxHashMap, FxHashSet};

impl<'m> Contracts<'m> {
    pub fn check(&self, survey: &Survey<'m>) -> Result<(), Error> {
        let auxiliaries = self.specifications.values().flat_map(|specification| &specification.auxiliaries);
        for auxiliary in auxiliaries.clone() {
            if let Some(site) = self.use_in_code(auxiliary.global) {
                let name = &auxiliary.name;
                return Err(site.error(format!("only annotations may use the auxiliary variable `{name}`")));
            }
        }
        let auxiliaries = auxiliaries.map(|auxiliary| auxiliary.global).collect();
        let mut effects = Effects { survey, auxiliaries, known: FxHashMap::default() };
        for group in self.marked.chunk_by(|a, b| a.open.block().function() == b.open.block().function()) {
            let function = group[0].open.block().function();
            self.check_order(function, group)?;
            let outside = function.code().filter(|&step| !self.is_annotation(step) || super::is_opening(step));
            let variables = outside.flat_map(Value::declarations).map(|(address, _)| address).collect();
            group.iter().try_for_each(|marked| effects.check(marked, &variables))?;
        }
        self.check_macros()
    }

    /// Whether an assertion or assignment uses an initial value, which only a rewritten unit can supply.
    pub fn needs_saved_values(&self) -> bool {
        let later = self.marked.iter().filter(|marked| marked.kind != "precondition");
        later.flat_map(|marked| &marked.code).any(|step| step.calls(INITIAL))
    }

    /// The first place outside annotations that uses a global.
    fn use_in_code(&self, value: Value<'m>) -> Option<Site> {
        let site = |user: Value<'m>| match user.is_instruction() {
            true => Site::of(user).filter(|_| !self.is_annotation(user)),
            false => user.is_expression().then(|| self.use_in_code(user))?,
        };
        value.users().filter_map(site).min_by_key(|site| site.line)
    }

    fn check_order(&self, function: Value<'m>, group: &[Marked<'m>]) -> Result<(), Error> {
        // What comes before the first counter only stores the parameters.
        let body = function.code().skip_while(|step| !step.calls("llvm.instrprof"));
        let is_code = |step: &Value<'m>| {
            !self.is_annotation(*step) && !step.is_alloca() && !step.calls("llvm.dbg") && !step.calls("llvm.instrprof")
        };
        let late: FxHashSet<Value> =
            body.skip_while(|step| !is_code(step)).filter(|&step| super::is_opening(step)).collect();
        let is_head = |kind: &str| ["precondition", "postcondition", "testcase", "modifies", "extern"].contains(&kind);
        match group.iter().find(|marked| is_head(&marked.kind) && late.contains(&marked.open)) {
            Some(Marked { site, kind, .. }) => {
                Err(site
                    .error(format!("`__rtt_{kind}` must come before the function's first statement or initialiser")))
            }
            None => Ok(()),
        }
    }

    /// Clauses are compiled after the unit's last line, where a macro must still mean the same.
    fn check_macros(&self) -> Result<(), Error> {
        let mut removed = FxHashMap::default();
        let clauses = self.specifications.values().flat_map(|specification| &specification.clauses);
        for clause in clauses.filter(|clause| clause.role != Role::Assert) {
            let removed: &Vec<(u32, String)> = removed.entry(&clause.site.file).or_insert_with(|| {
                Text::read(&clause.site.file)
                    .directives("undef")
                    .map(|(line, name, _)| (line, name.to_owned()))
                    .collect()
            });
            let is_used = |name: &str| expression::identifiers(&clause.text).any(|used| used == name);
            if let Some((line, name)) = removed.iter().find(|(line, name)| *line > clause.site.line && is_used(name)) {
                return Err(clause
                    .site
                    .error(format!("a contract cannot use `{name}`, because line {line} undefines it")));
            }
        }
        Ok(())
    }
}

struct Effects<'a, 'm> {
    survey: &'a Survey<'m>,
    auxiliaries: FxHashSet<Value<'m>>,
    /// The side effect of each function that was looked at.
    known: FxHashMap<Value<'m>, Option<String>>,
}

impl<'m> Effects<'_, 'm> {
    /// `variables` are the locals of the annotated code.
    fn check(&mut self, marked: &Marked<'m>, variables: &FxHashSet<Value<'m>>) -> Result<(), Error> {
        let is_assignment = marked.kind == "assign";
        let is_in_checker = marked.kind == "clause" || marked.kind == "initial";
        for &step in &marked.code {
            let is_allowed = |base: Value<'m>| {
                base.is_alloca() && !variables.contains(&base) || is_assignment && self.auxiliaries.contains(&base)
            };
            let problem = match self.written_address(step) {
                Some(address) if is_allowed(address.base()) => None,
                Some(_) if is_assignment => {
                    Some("`__rtt_assign` may only assign to variables declared with `__rtt_aux`".into())
                }
                Some(_) => Some("a condition must not have a side effect, but this one changes a variable".into()),
                None if step.calls(INITIAL) => (marked.kind != "precondition" && initial_source(step).is_none())
                    .then(|| "here `__rtt_initial` takes only a global, a member of one, or a scalar parameter".into()),
                None if is_in_checker && step.is_load() && step.operand(0).is_fixed_address() => {
                    Some("this clause reads a hardware register; keep the value with `__rtt_assign` instead".into())
                }
                None => self
                    .of_call(step)
                    .map(|effect| format!("an annotation must not have a side effect, but it {effect}")),
            };
            problem.map_or(Ok(()), |problem| Err(marked.site.error(problem)))?;
        }
        Ok(())
    }

    fn written_address(&self, step: Value<'m>) -> Option<Value<'m>> {
        if let Some(Opcode::LLVMAtomicRMW | Opcode::LLVMAtomicCmpXchg) = step.opcode() {
            return Some(step.operand(0));
        } else if step.is_store() {
            return Some(step.operand(1));
        }
        let name = step.called_function().filter(|&callee| self.is_library(callee))?.name();
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        let index = if has(&["cpy", "cat", "memset", "memmove", "bzero"]) {
            0
        } else {
            has(&["modf", "frexp"]).then_some(1)?
        };
        step.arguments()
            .get(index)
            .copied()
            .filter(|argument| argument.ty().kind() == crate::frontend::llvm::Kind::Pointer)
    }

    fn is_library(&self, function: Value<'m>) -> bool {
        function.name().starts_with("llvm.")
            || self.survey.builtin(function).is_some()
            || self.survey.has_model(function)
    }

    /// What a call does besides giving a result, as a phrase that follows "it".
    fn of_call(&mut self, step: Value<'m>) -> Option<String> {
        let Some(callee) = Some(step).filter(|step| step.is_call())?.called_function() else {
            return Some("calls through a pointer or runs assembly".into());
        };
        let name = callee.name();
        if self.is_library(callee) || name.starts_with("__ctgen_") || name == INITIAL {
            return None;
        } else if callee.is_declaration() || callee.code().any(is_extern_marker) {
            return Some(format!("calls `{name}`, which is a stub"));
        }
        if !self.known.contains_key(&callee) {
            // A recursive call adds nothing.
            self.known.insert(callee, None);
            let effect = callee.code().find_map(|step| match self.written_address(step) {
                Some(address) if stays_local(address, callee, &mut FxHashSet::default()) => None,
                Some(_) => Some(format!("writes to memory in line {}", Site::of(step).unwrap_or_default().line)),
                None => self.of_call(step),
            });
            self.known.insert(callee, effect);
        }
        self.known[&callee].as_ref().map(|effect| format!("calls `{name}`, which {effect}"))
    }
}

fn is_extern_marker(step: Value) -> bool {
    super::is_opening(step) && step.operand(0).literal_text().is_some_and(|kind| kind == "extern")
}

/// The address is that of a local, or comes from a local pointer that only ever holds such addresses.
fn stays_local<'m>(address: Value<'m>, function: Value<'m>, seen: &mut FxHashSet<Value<'m>>) -> bool {
    let base = address.base();
    if !base.is_load() || !base.operand(0).is_alloca() {
        return address.is_local_to(function);
    }
    let pointer = base.operand(0);
    let is_harmless = |user: Value<'m>, seen: &mut _| {
        user.is_load() || user.is_store() && user.operand(1) == pointer && stays_local(user.operand(0), function, seen)
    };
    !seen.insert(pointer) || pointer.users().all(|user| is_harmless(user, seen))
}
