//! The declarations that a suite adds to the unit, under names that clash with nothing.

use crate::exec::Stub;
use crate::ir::{CType, FunctionKind, GlobalId, Hook, Qualifier, RESULT_NAME, Storage, TypeId, Types, Unit};
use crate::suite::{self, Check, Object, Prototype, StubKind, Variable};
use std::collections::{BTreeMap, BTreeSet};

/// Objects of the C library that its own code must go on finding.
const LIBRARY_OBJECTS: [&str; 5] = ["stdin", "stdout", "stderr", "errno", "environ"];

/// A declaration of an assignable `ty`. `None` when file scope has no name for the type.
pub fn variable(types: &Types, ty: TypeId, name: &str) -> Option<Variable> {
    fn assignable(types: &Types, ty: TypeId, declarator: &str) -> Option<String> {
        match types.resolved(ty) {
            CType::Array { element, count } if types.has_qualifier(ty, Qualifier::Const) => {
                assignable(types, *element, &format!("{declarator}[{}]", (*count)?))
            }
            _ => types.declare(types.unqualified(ty), declarator),
        }
    }
    let (before, after) =
        assignable(types, ty, "\0")?.split_once('\0').map(|(before, after)| (before.to_owned(), after.to_owned()))?;
    Some(Variable { name: name.to_owned(), before, after, is_scalar: types.is_scalar(ty) })
}

fn bytes(name: &str, size: u64) -> Variable {
    Variable {
        name: name.to_owned(),
        before: "unsigned char ".into(),
        after: format!("[{}]", size.max(1)),
        is_scalar: false,
    }
}

/// How tests declare a global that the unit leaves undefined or hides, and whether that has its type.
pub fn redeclared(unit: &Unit, id: GlobalId) -> (Variable, bool) {
    let (global, name) = (unit.global(id), global_name(unit, id));
    let typed = variable(&unit.types, global.ty, &name).filter(|_| unit.types.size(global.ty) == Some(global.size));
    let is_typed = typed.is_some();
    (typed.unwrap_or_else(|| bytes(&name, global.size)), is_typed)
}

pub fn global_name(unit: &Unit, id: GlobalId) -> String {
    let global = unit.global(id);
    match &global.storage {
        Storage::LocalStatic { symbol, .. } => symbol.clone(),
        Storage::Undefined { declared, sized } => {
            let is_const = global.is_constant || unit.types.has_qualifier(global.ty, Qualifier::Const);
            let is_reserved = global.name.starts_with('_') || LIBRARY_OBJECTS.contains(&global.name.as_str());
            // The definition has no qualifiers, so it would contradict a declaration that has.
            let is_qualified = is_const
                || [Qualifier::Atomic, Qualifier::Restrict]
                    .iter()
                    .any(|&qualifier| unit.types.has_qualifier(global.ty, qualifier));
            let keeps_name =
                *declared && *sized && !is_qualified && !is_reserved && variable(&unit.types, global.ty, "").is_some();
            if keeps_name { global.name.clone() } else { format!("{}__autogen", global.name.replace(['.', '$'], "_")) }
        }
        _ => global.name.clone(),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Layout {
    Single,
    Array,
    /// A struct with room for its flexible array member.
    Stretched,
}

struct Shared {
    name: String,
    ty: TypeId,
    layout: Layout,
    size: u64,
    align: u64,
}

pub struct Names<'u> {
    unit: &'u Unit,
    objects: Vec<Shared>,
    by_kind: BTreeMap<(String, TypeId, Layout, usize), usize>,
    pub stubs: Vec<suite::Stub>,
    stub_index: BTreeMap<Stub<'u>, usize>,
    taken: BTreeSet<String>,
}

impl<'u> Names<'u> {
    pub fn new(unit: &'u Unit) -> Names<'u> {
        let taken = unit
            .global_ids()
            .filter(|&id| matches!(unit.global(id).storage, Storage::Undefined { .. }))
            .map(|id| global_name(unit, id))
            .collect();
        Names {
            unit,
            objects: Vec::new(),
            by_kind: BTreeMap::new(),
            stubs: Vec::new(),
            stub_index: BTreeMap::new(),
            taken,
        }
    }

    fn fresh(&mut self, stem: &str, ending: &str) -> String {
        let names = (1..)
            .map(|number| if number == 1 { format!("{stem}{ending}") } else { format!("{stem}_{number}{ending}") });
        let name = names
            .into_iter()
            .find(|name| !self.unit.taken_names.contains(name) && !self.taken.contains(name))
            .unwrap_or_default();
        self.taken.insert(name.clone());
        name
    }

    /// The `nth` object of this stem and type in a test. Tests share it, so it has the largest size that one needs.
    pub fn object(&mut self, stem: &str, ty: TypeId, layout: Layout, nth: usize, size: u64, align: u64) -> String {
        let key = (stem.to_owned(), self.unit.types.bare(ty), layout, nth);
        let index = self.by_kind.get(&key).copied().unwrap_or_else(|| {
            let name = self.fresh(stem, if layout == Layout::Array { "__autogen_array" } else { "__autogen" });
            self.objects.push(Shared { name, ty, layout, size: 0, align: 1 });
            self.by_kind.insert(key, self.objects.len() - 1);
            self.objects.len() - 1
        });
        let object = &mut self.objects[index];
        (object.size, object.align) = (object.size.max(size), object.align.max(align));
        object.name.clone()
    }

    pub fn objects(&self) -> Vec<Object> {
        let types = &self.unit.types;
        let declare = |shared: &Shared| {
            let element = variable(types, shared.ty, &shared.name).unwrap_or_else(|| bytes(&shared.name, shared.size));
            let variable = match shared.layout {
                Layout::Single => element,
                Layout::Array => {
                    let count = shared.size.div_ceil(types.size(shared.ty).unwrap_or(1).max(1)).max(1);
                    Variable { after: format!("[{count}]{}", element.after), is_scalar: false, ..element }
                }
                Layout::Stretched => {
                    let before = format!(
                        "union {{ {}; unsigned char bytes[{}]; }} ",
                        element.declare("value"),
                        shared.size.max(1)
                    );
                    Variable { before, after: String::new(), is_scalar: false, ..element }
                }
            };
            Object { variable, align: (shared.align > 1).then_some(shared.align) }
        };
        self.objects.iter().map(declare).collect()
    }

    /// The stub's index in the suite.
    pub fn stub(&mut self, stub: Stub<'u>) -> Result<usize, String> {
        if let Some(&index) = self.stub_index.get(&stub) {
            return Ok(index);
        }
        let unit = self.unit;
        let declared = match stub {
            Stub::Callback { signature, name } => {
                let name = self.fresh(&format!("ctgen_{name}"), "_callback");
                let prototype = prototype(unit, &name, signature, &[], &format!("{name}_RETURN"), false)?;
                suite::Stub {
                    prototype,
                    kind: StubKind::Callback,
                    never_returns: false,
                    calls_are_checked: true,
                    preconditions: Vec::new(),
                }
            }
            Stub::Function(id) => {
                let function = unit.function(id);
                let kind = match function.kind {
                    FunctionKind::Undefined { declared } => StubKind::Undefined { declared },
                    FunctionKind::Hook(hook) => StubKind::Hook(hook),
                    _ => StubKind::Defined,
                };
                let clauses =
                    function.contract.iter().flat_map(|contract| &contract.clauses).map(|&clause| unit.clause(clause));
                let preconditions: Vec<Check> =
                    clauses.filter(|clause| clause.kind == crate::ir::ClauseKind::Precondition).map(check).collect();
                suite::Stub {
                    prototype: prototype(
                        unit,
                        &function.name,
                        function.signature,
                        &function.parameter_names,
                        &format!("{}_RETURN", function.name),
                        !preconditions.is_empty(),
                    )?,
                    kind,
                    never_returns: function.never_returns,
                    calls_are_checked: !function.is_pure
                        && !matches!(kind, StubKind::Hook(Hook::VolatileRead | Hook::EndlessRound)),
                    preconditions,
                }
            }
        };
        self.stubs.push(declared);
        self.stub_index.insert(stub, self.stubs.len() - 1);
        Ok(self.stubs.len() - 1)
    }

    pub fn has_stub(&self, stub: Stub<'u>) -> bool {
        self.stub_index.contains_key(&stub)
    }
}

pub fn check(clause: &crate::ir::Clause) -> Check {
    Check { expression: clause.expression.clone(), text: clause.text.clone(), line: clause.location.line }
}

/// With `keeps_names`, a contract refers to the parameters. Otherwise they must not hide a global.
pub fn prototype(
    unit: &Unit,
    name: &str,
    signature: TypeId,
    names: &[String],
    result_name: &str,
    keeps_names: bool,
) -> Result<Prototype, String> {
    let types = &unit.types;
    let unnamed = || format!("a type in the signature of `{name}` has no name outside it");
    let signature = types.signature(signature).ok_or_else(unnamed)?;
    let (mut parameters, mut declarations) = (Vec::<Variable>::new(), Vec::new());
    for (index, &ty) in signature.parameters.iter().enumerate() {
        let mut own =
            names.get(index).filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| format!("arg{}", index + 1));
        while (!keeps_names && (unit.taken_names.contains(&own) || own == RESULT_NAME))
            || parameters.iter().any(|other| other.name == own)
        {
            own.push('_');
        }
        declarations.push(types.declare(ty, &own).ok_or_else(unnamed)?);
        parameters.push(variable(types, ty, &own).ok_or_else(unnamed)?);
    }
    if signature.is_variadic && signature.is_prototyped && !declarations.is_empty() {
        declarations.push("...".into());
    }
    let list = if declarations.is_empty() { "void".into() } else { declarations.join(", ") };
    let result = match types.resolved(signature.result) {
        CType::Void => None,
        _ => Some(variable(types, signature.result, result_name).ok_or_else(unnamed)?),
    };
    let text = types.declare(signature.result, &format!("{name}({list})")).ok_or_else(unnamed)?;
    Ok(Prototype { name: name.to_owned(), text, parameters, result })
}
