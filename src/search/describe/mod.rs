//! Turns recorded runs into a suite.

mod names;
mod places;
mod scene;
mod test;

use crate::exec::{Kind, Record, Stub, Subject};
use crate::ir::{
    ABSENCE_SUFFIX, ClauseKind, FunctionKind, Global, GlobalId, Hook, Instruction, Qualifier, RESULT_NAME, Rewrite,
    Storage, Symbol,
};
use crate::suite::{
    ContractChecks, ExposedStatic, Linkage, Object, Protected, Prototype, Reset, StubKind, Suite, Test, Testcase,
    UndefinedObject,
};
use names::{Names, check, global_name, prototype, redeclared};
use scene::Scene;
use std::collections::{BTreeMap, BTreeSet};

pub struct SuiteBuilder<'a, 'u> {
    subject: &'a Subject<'u>,
    names: Names<'u>,
    function: Prototype,
    /// Each test, whether it is a reproducer, and the globals that it touches.
    tests: Vec<(Test, bool, BTreeSet<GlobalId>)>,
    /// The globals that some test leaves changed, and those that some test names.
    changed: BTreeSet<GlobalId>,
    named: BTreeSet<GlobalId>,
    registers: BTreeSet<u64>,
    violating_lines: BTreeMap<GlobalId, BTreeSet<u32>>,
}

fn is_zero(global: &Global) -> bool {
    global.initial.addresses.is_empty() && global.initial.bytes.iter().all(|&byte| byte == 0)
}

impl<'a, 'u> SuiteBuilder<'a, 'u> {
    pub fn new(subject: &'a Subject<'u>) -> Result<Self, String> {
        let (unit, own) = (subject.unit, subject.unit.function(subject.function));
        let function =
            prototype(unit, &own.name, own.signature, &own.parameter_names, RESULT_NAME, own.contract.is_some())?;
        let mut names = Names::new(unit);
        for &symbol in &subject.reachable {
            if let Symbol::Function(id) = symbol
                && (matches!(unit.function(id).kind, FunctionKind::Undefined { .. } | FunctionKind::StubContract)
                    || subject.stubbed.contains(&id))
            {
                names.stub(Stub::Function(id))?;
            }
        }

        Ok(SuiteBuilder {
            subject,
            names,
            function,
            tests: Vec::new(),
            changed: BTreeSet::new(),
            named: BTreeSet::new(),
            registers: BTreeSet::new(),
            violating_lines: BTreeMap::new(),
        })
    }

    /// `test` has its name, purpose and requirements. An error says why the run cannot be written as C.
    pub fn add(&mut self, mut test: Test, record: &Record<'u>, is_reproducer: bool) -> Result<(), String> {
        let mut scene = Scene::new(self.subject, record, &mut self.names, &self.function);
        scene.fill(&mut test)?;
        test.resets = scene.own_objects.into_iter().map(Reset::Zero).collect();
        self.named.extend(scene.named_globals);
        for &(id, _) in record.run.callees.iter().filter(|callee| callee.1) {
            test.stubbed.push(self.names.stub(Stub::Function(id))?);
        }
        let mut touched = BTreeSet::new();
        for (id, object) in (0..).map(crate::memory::ObjectId).zip(&record.objects) {
            let Kind::Global(global) = object.kind else { continue };
            touched.insert(global);
            if object.was_overwritten
                || record.written.contains_key(&id)
                || record.log.inputs.get(&id).is_some_and(|inputs| !inputs.marked.is_empty())
            {
                self.changed.insert(global);
            }
        }
        self.registers.extend(&record.log.registers);
        record
            .log
            .violating_lines
            .iter()
            .for_each(|(&global, lines)| self.violating_lines.entry(global).or_default().extend(lines));
        self.tests.push((test, is_reproducer, touched));
        Ok(())
    }

    /// The suite, and why it needs a rewritten unit.
    pub fn finish(mut self) -> (Suite, Vec<String>) {
        let (subject, unit) = (self.subject, self.subject.unit);
        let always_stubbed = |id: &crate::ir::FunctionId| {
            unit.function(*id).kind == FunctionKind::StubContract || subject.stubbed.contains(id)
        };
        let known: Vec<_> =
            unit.function_ids().filter(always_stubbed).filter(|&id| self.names.has_stub(Stub::Function(id))).collect();
        let always: Vec<usize> = known.into_iter().filter_map(|id| self.names.stub(Stub::Function(id)).ok()).collect();
        let mut suite = Suite::default();
        for (mut test, is_reproducer, touched) in std::mem::take(&mut self.tests) {
            let reset = |&id: &GlobalId| {
                if is_zero(unit.global(id)) {
                    Reset::Zero(global_name(unit, id))
                } else {
                    Reset::Restore(global_name(unit, id))
                }
            };
            test.resets.splice(0..0, touched.intersection(&self.changed).map(reset));
            test.stubbed.extend(&always);
            if is_reproducer { &mut suite.reproducers } else { &mut suite.tests }.push(test);
        }
        let auxiliaries = subject.contract().into_iter().flat_map(|contract| &contract.auxiliaries);
        let used: BTreeSet<GlobalId> = self.changed.iter().chain(&self.named).chain(auxiliaries).copied().collect();
        let mut exposed: Vec<GlobalId> =
            used.into_iter().filter(|&id| matches!(unit.global(id).storage, Storage::LocalStatic { .. })).collect();
        let is_flag_of = |id: GlobalId, stub: &crate::suite::Stub| {
            unit.global(id).name.strip_suffix(ABSENCE_SUFFIX) == Some(&stub.prototype.name)
        };
        for stub in &mut self.names.stubs {
            if let Some(position) = exposed.iter().position(|&id| is_flag_of(id, stub)) {
                exposed.remove(position);
                stub.kind = StubKind::Optional;
            }
        }
        let (rewrite, reasons) = self.rewrite(&exposed);
        suite.rewrite = (!reasons.is_empty()).then_some(rewrite);
        (suite.linkage, suite.contract, suite.objects) =
            (self.linkage(&exposed), self.contract(), self.names.objects());
        (Suite { function: self.function, stubs: self.names.stubs, ..suite }, reasons)
    }

    fn rewrite(&self, exposed: &[GlobalId]) -> (Rewrite, Vec<String>) {
        let (unit, stubs) = (self.subject.unit, &self.names.stubs);
        let uses = |hook: Hook| stubs.iter().any(|stub| stub.kind == StubKind::Hook(hook));
        let has_endless_loop = |&id: &crate::ir::FunctionId| {
            self.subject.reachable.contains(&Symbol::Function(id))
                && unit
                    .function(id)
                    .body
                    .iter()
                    .flat_map(|body| body.steps())
                    .any(|step| matches!(step.instruction, Instruction::EndlessRound))
        };
        let names_of = |kind: StubKind| {
            stubs.iter().filter(|stub| stub.kind == kind).map(|stub| stub.prototype.name.clone()).collect()
        };
        let rewrite = Rewrite {
            accesses: uses(Hook::RegisterRead) || uses(Hook::RegisterWrite) || uses(Hook::VolatileRead),
            endless_loops: unit
                .function_ids()
                .filter(|id| uses(Hook::EndlessRound) && has_endless_loop(id))
                .map(|id| unit.function(id).name.clone())
                .collect(),
            stubbed: names_of(StubKind::Defined),
            optional: names_of(StubKind::Optional),
            exposed: exposed.iter().map(|&id| global_name(unit, id)).collect(),
            ..Rewrite::default()
        };
        let statics: Vec<&str> = exposed.iter().map(|&id| unit.global(id).name.as_str()).collect();
        let reasons = [
            (unit.declarations.is_some(), "The unit is bitcode, and is linked to the tests.".to_owned()),
            (!unit.has_coverage_map, "It has no coverage map, so the goals are the branches of its IR.".to_owned()),
            (!self.call_checks().is_empty(), "Calls are checked against a contract file's preconditions.".to_owned()),
            (unit.has_assembly, "Inline assembly and the processor's builtins are removed.".to_owned()),
            (unit.has_handlers, "Constructors and interrupt handlers become plain functions.".to_owned()),
            (unit.saves_initial_values, "Values are saved for `__rtt_initial` in assertions.".to_owned()),
            (
                uses(Hook::RegisterRead) || uses(Hook::RegisterWrite),
                "Hardware registers are read from a script, and writes to them are checked.".to_owned(),
            ),
            (
                stubs.iter().any(|stub| stub.prototype.name.starts_with(crate::ir::ADDRESS_CALL_PREFIX)),
                "Stubs replace the code at fixed addresses.".to_owned(),
            ),
            (uses(Hook::VolatileRead), "Volatile objects change between reads.".to_owned()),
            (uses(Hook::EndlessRound), "A test leaves a loop that has no exit.".to_owned()),
            (
                !rewrite.optional.is_empty(),
                format!("Some tests leave out these weak functions: {}.", rewrite.optional.join(", ")),
            ),
            (!statics.is_empty(), format!("Tests reach these local variables: {}.", statics.join(", "))),
            (
                !rewrite.stubbed.is_empty(),
                format!(
                    "Stubs replace these functions of the unit in the tests that say so: {}.",
                    rewrite.stubbed.join(", ")
                ),
            ),
        ];
        (rewrite, reasons.into_iter().filter(|reason| reason.0).map(|reason| reason.1).collect())
    }

    fn call_checks(&self) -> Vec<String> {
        let checks =
            self.subject.unit.functions.iter().filter_map(|function| function.contract.as_ref()?.call_check.as_ref());
        let used = checks.filter(|check| self.subject.reachable.contains(&Symbol::Function(check.function)));
        used.map(|check| check.source.clone()).collect()
    }

    fn linkage(&self, exposed: &[GlobalId]) -> Linkage {
        let unit = self.subject.unit;
        let functions = |is_wanted: &dyn Fn(crate::ir::FunctionId) -> bool| {
            unit.function_ids().filter(|&id| is_wanted(id)).map(|id| unit.function(id).name.clone()).collect()
        };
        let undefined =
            unit.global_ids().filter(|&id| matches!(unit.global(id).storage, Storage::Undefined { .. })).map(|id| {
                let ((mut variable, is_typed), global) = (redeclared(unit, id), unit.global(id));
                if let Some((before, after)) = unit
                    .types
                    .declare(global.ty, "\0")
                    .as_deref()
                    .and_then(|text| text.split_once('\0'))
                    .filter(|_| variable.name == global.name)
                {
                    (variable.before, variable.after) = (before.to_owned(), after.to_owned());
                }
                let align = (!is_typed
                    || (global.align > 8 && !unit.types.has_qualifier(global.ty, Qualifier::Atomic)))
                .then_some(global.align.max(8));
                UndefinedObject {
                    symbol: global.name.clone(),
                    object: Object { variable, align },
                    is_thread_local: global.is_thread_local,
                }
            });
        Linkage {
            declarations: unit.declarations.clone(),
            unused_functions: functions(&|id| {
                matches!(unit.function(id).kind, FunctionKind::Undefined { .. })
                    && !self.names.has_stub(Stub::Function(id))
            }),
            undefined_objects: undefined.collect(),
            exposed_statics: exposed
                .iter()
                .map(|&id| ExposedStatic {
                    variable: redeclared(unit, id).0,
                    is_thread_local: unit.global(id).is_thread_local,
                })
                .collect(),
            public_functions: functions(&|id| {
                matches!(unit.function(id).kind, FunctionKind::Defined | FunctionKind::Included)
                    && !unit.function(id).is_static
            }),
            inline_definitions: unit.inline_definitions.clone(),
            label_macros: unit.label_macros.clone(),
            call_checks: self.call_checks(),
            registers: self.registers.iter().copied().collect(),
        }
    }

    fn contract(&self) -> Option<ContractChecks> {
        let (subject, unit, contract) = (self.subject, self.subject.unit, self.subject.contract()?);
        let mut checks = ContractChecks { initials: contract.initials.clone(), ..ContractChecks::default() };
        for clause in contract.clauses.iter().map(|&id| unit.clause(id)).filter(|clause| !clause.is_inline) {
            match &clause.kind {
                ClauseKind::Precondition => checks.preconditions.push(check(clause)),
                ClauseKind::Postcondition => checks.postconditions.push(check(clause)),
                ClauseKind::TestcaseThen { when } => {
                    let requirements = if let ClauseKind::TestcaseWhen { requirements } = &unit.clause(*when).kind {
                        requirements.clone()
                    } else {
                        Vec::new()
                    };
                    checks.testcases.push(Testcase {
                        when: check(unit.clause(*when)),
                        then: check(clause),
                        requirements,
                    });
                }
                ClauseKind::Assert | ClauseKind::TestcaseWhen { .. } => {}
            }
        }
        let is_exposed = |id: &GlobalId| subject.reachable.contains(&Symbol::Global(*id)) || self.changed.contains(id);
        for (id, except) in unit.global_ids().filter(is_exposed).filter_map(|id| Some((id, subject.protection(id)?))) {
            let violating_lines = self.violating_lines.get(&id).into_iter().flatten().copied().collect();
            checks.protected.push(Protected { name: global_name(unit, id), except, violating_lines });
        }
        Some(checks)
    }
}
