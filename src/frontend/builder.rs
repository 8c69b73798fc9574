//! Builds the unit: first every function and global without its content, then the content.

use super::contracts::{CHECKER_PREFIX, Contracts};
use super::library::MODEL_PREFIX;
use super::llvm::{Kind, Layout, Module, Place, Value};
use super::sources::Sources;
use super::survey::{self, LocalStatic, Survey, is_identifier};
use super::types::TypeTable;
use super::{debug_info, lower, machine, signature};
use crate::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// How many elements or bytes an undefined object gets when its declaration does not say.
const ASSUMED_LENGTH: u64 = 256;

pub struct Builder<'a, 'm> {
    pub survey: &'a Survey<'m>,
    pub contracts: &'a Contracts<'m>,
    pub layout: Layout<'m>,
    pub machine: Machine,
    pub table: TypeTable<'m>,
    pub sources: Sources<'m>,
    pub symbols: FxHashMap<Value<'m>, Symbol>,
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    pub clauses: Vec<Clause>,
    /// The clause that each closing marker decides.
    pub clause_markers: FxHashMap<Value<'m>, ClauseId>,
    /// Globals whose initial content we cannot represent.
    pub unreadable: FxHashSet<GlobalId>,
    definitions: Vec<(FunctionId, Value<'m>)>,
}

/// `models` holds the bodies of the library functions that the unit calls.
pub fn build<'m>(survey: &Survey<'m>, contracts: &Contracts<'m>, models: Option<&'m Module>) -> Unit {
    let module = survey.module;
    let mut builder = Builder {
        survey,
        contracts,
        layout: module.layout(),
        machine: machine::describe(module),
        table: TypeTable::new(module),
        sources: Sources::new(&survey.source),
        symbols: FxHashMap::default(),
        functions: Vec::new(),
        globals: Vec::new(),
        clauses: Vec::new(),
        clause_markers: FxHashMap::default(),
        unreadable: FxHashSet::default(),
        definitions: Vec::new(),
    };
    for node in debug_info::retained_types(module) {
        builder.table.of(Some(node));
    }
    builder.add_functions(models);
    builder.add_hooks();
    builder.add_globals();
    builder.add_absence_flags();
    contracts.attach(&mut builder);
    for (id, function) in std::mem::take(&mut builder.definitions) {
        builder.functions[id.index()].body = Some(lower::body(&mut builder, id, function));
    }
    builder.finish()
}

impl<'m> Builder<'_, 'm> {
    pub fn function_id(&self, function: Value<'m>) -> Option<FunctionId> {
        match self.symbols.get(&function)? {
            Symbol::Function(id) => Some(*id),
            Symbol::Global(_) => None,
        }
    }

    pub fn global_id(&self, global: Value<'m>) -> Option<GlobalId> {
        match self.symbols.get(&global)? {
            Symbol::Global(id) => Some(*id),
            Symbol::Function(_) => None,
        }
    }

    fn add_functions(&mut self, models: Option<&'m Module>) {
        let survey = self.survey;
        for &function in survey.functions.iter().filter(|&&function| !survey.has_model(function)) {
            let kind = match () {
                _ if function.is_declaration() => FunctionKind::Undefined { declared: true },
                _ if function.name().starts_with(CHECKER_PREFIX) => FunctionKind::Checker,
                _ if self.contracts.is_stub_contract(function) => FunctionKind::StubContract,
                _ if survey.is_own(function) && !function.is_tailored() => FunctionKind::Defined,
                _ => FunctionKind::Included,
            };
            self.add_function(function, function.name(), kind);
        }
        let Some(models) = models else { return };
        let wanted = survey.modelled();
        for model in models.functions().filter(|model| !model.is_declaration()) {
            let name = model.name();
            let real = wanted.iter().find(|real| name.strip_prefix(MODEL_PREFIX) == Some(&real.name()));
            // A model that only other models call must not take a name that the unit may define.
            let name = real
                .map_or_else(|| format!("{MODEL_PREFIX}{}", name.trim_start_matches(MODEL_PREFIX)), |real| real.name());
            let id = self.add_function(model, name, FunctionKind::Library);
            self.symbols.extend(real.map(|&real| (real, Symbol::Function(id))));
        }
    }

    fn add_function(&mut self, function: Value<'m>, name: String, kind: FunctionKind) -> FunctionId {
        use FunctionKind::*;
        /// The bits of the `memory` attribute that allow writing.
        const WRITES: u64 = 0xaaaa;
        let id = FunctionId(self.functions.len() as u32);
        let declared = self.table.declared(self.survey.module, function);
        let place = function
            .subprogram()
            .filter(|_| kind != Library)
            .and_then(|node| Some((node.file()?, node.subprogram_line())));
        let has_body = matches!(kind, Defined | Included | Library | Checker);
        self.functions.push(Function {
            name: name.trim_start_matches('\u{1}').to_owned(),
            signature: declared.signature,
            parameter_names: declared.parameter_names,
            shape: signature::shape_of(self.layout, function).unwrap_or_default(),
            location: place.map(|(file, line)| self.sources.location(file, line, 1)).unwrap_or_default(),
            kind: if function.is_declaration() { Undefined { declared: declared.is_declared } } else { kind },
            is_static: function.is_internal() && kind != Library,
            never_returns: function.attribute(Place::Function, "noreturn").is_some(),
            is_pure: function.attribute(Place::Function, "memory").is_some_and(|effects| effects & WRITES == 0),
            is_weak: function.is_weak(),
            body: None,
            contract: None,
        });
        self.symbols.insert(function, Symbol::Function(id));
        self.definitions.extend(has_body.then_some((id, function)));
        id
    }

    fn add_hooks(&mut self) {
        for hook in Hook::ALL {
            let (signature, parameter_names, shape) = self.table.hook(hook, &self.machine);
            let symbol = Symbol::Function(FunctionId(self.functions.len() as u32));
            let stub = self.survey.module.function(&format!("{STUB_PREFIX}{}", hook.name()));
            self.symbols.extend(stub.map(|stub| (stub, symbol)));
            self.functions.push(Function {
                name: hook.name().into(),
                signature,
                parameter_names,
                shape,
                location: Location::default(),
                kind: FunctionKind::Hook(hook),
                is_static: false,
                never_returns: false,
                is_pure: false,
                is_weak: false,
                body: None,
                contract: None,
            });
        }
    }

    fn add_globals(&mut self) {
        let module = self.survey.module;
        let statics = survey::local_statics(module);
        let exposed: FxHashMap<Value, Value> =
            statics.iter().filter_map(|(&global, local)| Some((module.global(&local.symbol)?, global))).collect();
        let mut globals: Vec<Value> =
            self.survey.globals.iter().map(|global| *exposed.get(global).unwrap_or(global)).collect();
        globals.extend(self.contracts.mentioned_statics());
        globals.retain(|&global| {
            let symbol = Symbol::Global(GlobalId(self.globals.len() as u32));
            let is_new = *self.symbols.entry(global).or_insert(symbol) == symbol;
            if is_new {
                let described = self.describe(global, statics.get(&global));
                self.globals.push(described);
            }
            is_new
        });
        for (declaration, global) in exposed {
            self.symbols.extend(self.symbols.get(&global).map(|&symbol| (declaration, symbol)));
        }
        for (index, global) in globals.into_iter().enumerate().filter(|(_, global)| !global.is_declaration()) {
            match global.initializer().and_then(|content| self.image(content)) {
                Some(image) => self.globals[index].initial = image,
                None => drop(self.unreadable.insert(GlobalId(index as u32))),
            }
        }
    }

    /// Like a local static, such a flag is out of the reach of stubs and pointers, and setting it needs a rewritten unit.
    fn add_absence_flags(&mut self) {
        let survey = self.survey;
        for function in survey.undefined().filter(|symbol| symbol.is_function() && symbol.may_be_absent()) {
            let Some(flag) = super::rewrite::allow_absence(survey.module, function) else { continue };
            self.symbols.insert(flag, Symbol::Global(GlobalId(self.globals.len() as u32)));
            self.globals.push(Global {
                name: flag.name(),
                ty: Types::BYTE,
                size: 1,
                align: 1,
                storage: Storage::LocalStatic { function: function.name(), symbol: flag.name() },
                is_constant: false,
                is_thread_local: false,
                is_weak: false,
                initial: Image::default(),
            });
        }
    }

    fn describe(&mut self, global: Value<'m>, local: Option<&LocalStatic>) -> Global {
        let name = global.name().trim_start_matches('\u{1}').to_owned();
        let (ty, storage) = match local {
            _ if global.is_declaration() => self.undefined_object(global),
            Some(LocalStatic { function, symbol, .. }) => {
                (self.defined_type(global), Storage::LocalStatic { function: function.clone(), symbol: symbol.clone() })
            }
            None if global.is_private() || !is_identifier(&name) => (self.defined_type(global), Storage::Literal),
            None if global.is_internal() => (self.defined_type(global), Storage::FileStatic),
            None => (self.defined_type(global), Storage::Public),
        };
        let is_never_written = local.is_some() && global.is_only_read();
        Global {
            name: local.map_or(name, |local| local.name.clone()),
            ty,
            size: self.layout.size(global.value_type()).max(self.table.types.size(ty).unwrap_or(0)),
            align: u64::from(global.alignment()).max(1),
            storage,
            is_constant: !global.is_declaration() && (global.is_read_only() || is_never_written),
            is_thread_local: global.is_thread_local(),
            is_weak: global.is_weak(),
            initial: Image::default(),
        }
    }

    fn defined_type(&mut self, global: Value<'m>) -> TypeId {
        let size = self.layout.size(global.value_type());
        let described = global.debug_variable().map(|variable| self.table.of(variable.base_type()));
        // An optimiser may have shrunk or split the variable.
        let fitting = described.filter(|&ty| self.table.types.size(ty).is_some_and(|own| own <= size));
        fitting.unwrap_or_else(|| match global.value_type().kind() {
            Kind::Array(element, count) if element.kind() == Kind::Integer(8) && global.is_private() => {
                let character = self.table.character();
                self.table.array_of(character, count)
            }
            _ => self.table.infer(global.value_type(), true),
        })
    }

    fn undefined_object(&mut self, global: Value<'m>) -> (TypeId, Storage) {
        let probed = self.table.probed(self.survey.module, global);
        let ty = probed.unwrap_or_else(|| self.table.infer(global.value_type(), true));
        let types = &self.table.types;
        let sized = types.size(ty).is_some_and(|size| size > 0);
        let ty = match *types.resolved(ty) {
            _ if sized => ty,
            CType::Array { element, .. } if types.size(element).is_some() => {
                self.table.array_of(element, ASSUMED_LENGTH)
            }
            _ => self.table.array_of(Types::BYTE, ASSUMED_LENGTH),
        };
        (ty, Storage::Undefined { declared: probed.is_some(), sized })
    }

    fn finish(self) -> Unit {
        let (module, types) = (self.survey.module, self.table.types);
        let mut taken_names: BTreeSet<String> = module.functions().chain(module.globals()).map(Value::name).collect();
        for id in types.ids() {
            match types.get(id) {
                CType::Typedef { name, .. } => taken_names.extend([name.clone()]),
                CType::Enum { enumerators, .. } => taken_names.extend(enumerators.iter().map(|(name, _)| name.clone())),
                _ => {}
            }
        }
        taken_names.retain(|name| {
            is_identifier(name) && !survey::is_bookkeeping(name) && !name.starts_with(survey::EXPOSED_PREFIX)
        });
        Unit {
            files: self.sources.paths.iter().map(|path| path.to_string_lossy().into_owned()).collect(),
            machine: self.machine,
            types,
            functions: self.functions,
            globals: self.globals,
            clauses: self.clauses,
            has_assembly: false,
            has_handlers: false,
            saves_initial_values: false,
            has_coverage_map: self.survey.coverage.is_present(),
            taken_names,
            declarations: None,
            inline_definitions: Vec::new(),
            label_macros: Vec::new(),
            digests: Digests::default(),
        }
    }
}
