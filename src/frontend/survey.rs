//! Finds the functions and globals that make up the unit, and says what each one is.

use super::contracts::{self, CHECKER_PREFIX, PARTS_PREFIX};
use super::goals::CoverageMap;
use super::library::{self, Builtin};
use super::llvm::{Module, Value};
use super::rewrite::INITIAL;
use crate::config::ExternalContract;
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::{Path, PathBuf};

pub struct Survey<'m> {
    pub module: &'m Module,
    pub source: PathBuf,
    pub coverage: CoverageMap,
    /// In the module's order, without what only unused code of headers refers to.
    pub functions: Vec<Value<'m>>,
    pub globals: Vec<Value<'m>>,
    /// A contract of the user's replaces what we know about a library function.
    contracted: FxHashSet<String>,
}

impl<'m> Survey<'m> {
    pub fn new(module: &'m Module, source: &Path, contracts: &[ExternalContract]) -> Self {
        let mut survey = Survey {
            module,
            source: source.to_owned(),
            coverage: CoverageMap::read(module),
            functions: Vec::new(),
            globals: Vec::new(),
            contracted: contracts.iter().map(|contract| contract.function.clone()).collect(),
        };
        let is_root = |symbol: &Value| {
            let name = symbol.name();
            let is_own = || symbol.is_function() && survey.is_own(*symbol);
            let is_generated = name.starts_with(CHECKER_PREFIX) || name.starts_with(PARTS_PREFIX);
            !symbol.is_declaration()
                && (is_generated || !is_bookkeeping(&name))
                && (!symbol.is_internal() && !symbol.is_private() || is_own())
        };
        let reached = reachable(module.functions().chain(module.globals()).filter(is_root));
        let is_kept = |symbol: &Value| {
            let name = symbol.name();
            reached.contains(symbol)
                && (name.starts_with(CHECKER_PREFIX) || !is_bookkeeping(&name) && !name.starts_with("llvm."))
        };
        let needs_no_symbol = |function: Value| {
            function.is_declaration() && library::is_compiler_support(&function.name())
                || survey.builtin(function).is_some() && !function.is_address_taken()
        };
        survey.functions = module.functions().filter(is_kept).filter(|&function| !needs_no_symbol(function)).collect();
        survey.globals = module.globals().filter(is_kept).collect();
        survey
    }

    /// The function's definition stands, or is expanded, in the unit's own file.
    pub fn is_own(&self, function: Value) -> bool {
        // `#line` changes the debug information, and a macro changes the coverage map.
        function.subprogram().and_then(|subprogram| subprogram.file()).is_some_and(|file| file.path() == self.source)
            || self.coverage.file_of(function) == Some(&self.source)
    }

    pub fn definitions(&self) -> impl Iterator<Item = Value<'m>> {
        self.functions.iter().copied().filter(|function| !function.is_declaration())
    }

    pub fn builtin(&self, function: Value) -> Option<Builtin> {
        Builtin::of(function).filter(|_| !self.contracted.contains(&function.name()))
    }

    pub fn has_model(&self, function: Value) -> bool {
        function.is_declaration() && library::has_model(function) && !self.contracted.contains(&function.name())
    }

    pub fn modelled(&self) -> Vec<Value<'m>> {
        self.functions.iter().copied().filter(|&function| self.has_model(function)).collect()
    }

    /// What a test has to define.
    pub fn undefined(&self) -> impl Iterator<Item = Value<'m>> {
        let functions = self.functions.iter().filter(|&&function| !self.has_model(function));
        let globals = self.globals.iter().filter(|global| !global.name().starts_with(EXPOSED_PREFIX));
        functions.chain(globals).copied().filter(|symbol| symbol.is_declaration())
    }
}

/// It belongs to coverage or to our own additions.
pub fn is_bookkeeping(name: &str) -> bool {
    name == INITIAL || ["__covrec_", "__llvm_", "__profn_", "__ctgen_"].iter().any(|prefix| name.starts_with(prefix))
}

/// The symbols and constants that `roots` refer to, directly or not.
pub fn reachable<'m>(roots: impl IntoIterator<Item = Value<'m>>) -> FxHashSet<Value<'m>> {
    let mut pending: Vec<Value> = roots.into_iter().collect();
    let mut seen: FxHashSet<Value> = pending.iter().copied().collect();
    while let Some(value) = pending.pop() {
        let mut visit = |operand: Value<'m>| {
            if operand.is_constant() && !operand.is_integer() && !operand.is_float() && seen.insert(operand) {
                pending.push(operand);
            }
        };
        if !value.is_function() {
            value.operands().for_each(visit);
        } else if !value.is_declaration() {
            value.code().filter(|&step| !contracts::is_opening(step)).flat_map(Value::operands).for_each(&mut visit);
        }
    }
    seen
}

pub const EXPOSED_PREFIX: &str = "ctgen_static_";

/// What a test build calls the unit's `main`.
pub const UNIT_MAIN: &str = "ctgen_unit_main";

pub struct LocalStatic {
    pub function: String,
    pub name: String,
    pub symbol: String,
}

/// Goes by LLVM's names alone, `function.name`, because a test build may lack debug information.
pub fn local_statics<'m>(module: &'m Module) -> FxHashMap<Value<'m>, LocalStatic> {
    let (mut statics, mut taken) = (FxHashMap::default(), FxHashSet::default());
    for global in module.globals().filter(|global| global.is_internal()) {
        let full_name = global.name();
        let mut words = full_name.split('.');
        let (Some(function), Some(name)) = (words.next(), words.next()) else { continue };
        if !is_identifier(function) || !is_identifier(name) {
            continue;
        }
        let function = if function == UNIT_MAIN { "main" } else { function };
        let stem = format!("{EXPOSED_PREFIX}{function}_{name}");
        let mut candidates = std::iter::once(stem.clone()).chain((2..).map(|count| format!("{stem}_{count}")));
        let symbol = candidates.find(|symbol| taken.insert(symbol.clone())).unwrap_or_default();
        statics.insert(global, LocalStatic { function: function.into(), name: name.into(), symbol });
    }
    statics
}

pub fn is_identifier_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_' || character == '$'
}

pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit()) && text.chars().all(is_identifier_character)
}
