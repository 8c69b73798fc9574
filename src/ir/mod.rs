//! The typed intermediate form of one C translation unit, as one target sees it.

mod abi;
mod body;
mod cfg;
mod contract;
mod coverage;
mod escape;
mod fingerprint;
mod layout;
mod print;
mod rewrite;
mod spelling;
mod types;
#[cfg(test)]
mod verify;

pub use abi::*;
pub use body::*;
pub use cfg::*;
pub use contract::*;
pub use coverage::*;
pub use escape::Bases;
pub use fingerprint::Digests;
pub use layout::*;
pub use rewrite::*;
pub use types::*;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),* $(,)?) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids!(TypeId, FunctionId, GlobalId, BlockId, Register, LocalId, ClauseId, ProbeId);

/// A source position. `file` indexes `Unit::files`; line 0 means unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location {
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug)]
pub struct Unit {
    /// Source paths; the unit itself is the first.
    pub files: Vec<String>,
    pub machine: Machine,
    pub types: Types,
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    pub clauses: Vec<Clause>,
    /// The unit holds assembly that a test must not assemble or run, so every procedure rewrites it.
    pub has_assembly: bool,
    /// It has constructors or interrupt handlers, so every procedure rewrites it.
    pub has_handlers: bool,
    /// An assertion or assignment uses `__rtt_initial`, so every procedure rewrites the unit.
    pub saves_initial_values: bool,
    /// False for bitcode built without one: conditions are then the branches of the IR.
    pub has_coverage_map: bool,
    /// Every identifier that a generated name could collide with at file scope.
    pub taken_names: std::collections::BTreeSet<String>,
    /// For a unit given as bitcode: the C declarations that a test includes in its place.
    pub declarations: Option<String>,
    /// C declarations that give functions that are only `inline` a definition to call.
    pub inline_definitions: Vec<String>,
    /// Linker symbols that a test can place, each with the macro that it is compiled as.
    pub label_macros: Vec<(String, String)>,
    pub digests: Digests,
}

impl Unit {
    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.index()]
    }

    pub fn global(&self, id: GlobalId) -> &Global {
        &self.globals[id.index()]
    }

    pub fn clause(&self, id: ClauseId) -> &Clause {
        &self.clauses[id.index()]
    }

    pub fn function_ids(&self) -> impl Iterator<Item = FunctionId> + use<> {
        (0..self.functions.len() as u32).map(FunctionId)
    }

    pub fn global_ids(&self) -> impl Iterator<Item = GlobalId> + use<> {
        (0..self.globals.len() as u32).map(GlobalId)
    }

    pub fn function_named(&self, name: &str) -> Option<FunctionId> {
        self.function_ids().find(|&id| self.function(id).name == name)
    }
}

/// What the target's ABI fixes.
#[derive(Clone, Debug)]
pub struct Machine {
    pub pointer_bits: u32,
    pub int_bits: u32,
    pub big_endian: bool,
    pub va_list: VaList,
}

/// How `va_start` must fill a `va_list` so that every argument is fetched from one area in memory.
#[derive(Clone, Debug)]
pub struct VaList {
    /// Counters that say "no argument registers are left": (offset, bits, value).
    pub exhausted: Vec<(u64, u32, u64)>,
    /// Offset of the pointer to the area.
    pub area_pointer: u64,
    /// Each argument takes a multiple of this many bytes.
    pub slot: u64,
    /// An argument is aligned to its own size, up to this.
    pub max_align: u64,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    /// Resolves to `CType::Function`.
    pub signature: TypeId,
    /// One per declared parameter; empty where unknown.
    pub parameter_names: Vec<String>,
    /// The machine-level parameters and results.
    pub shape: CallShape,
    pub location: Location,
    pub kind: FunctionKind,
    pub is_static: bool,
    pub never_returns: bool,
    /// Declared `pure` or `const`: an optimiser may drop or merge calls.
    pub is_pure: bool,
    /// Another unit may replace the definition.
    pub is_weak: bool,
    pub body: Option<Body>,
    pub contract: Option<Contract>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionKind {
    /// Defined in the unit's own file.
    Defined,
    /// Defined in a file that the unit includes.
    Included,
    /// A C library function. `body` is our model of it; tests link the real one.
    Library,
    /// Generated: evaluates another function's contract around a call to it.
    Checker,
    /// Defined only to carry a stub's contract (`__rtt_extern`). It has no `body`.
    StubContract,
    /// Needs a stub. `declared` is false when no file-scope declaration has this name (block scope,
    /// implicit, or an `asm` label), so that `signature` is inferred from the calls.
    Undefined { declared: bool },
    /// Stands for something that only a rewritten unit can hand to a test. It has no `body`.
    Hook(Hook),
}

#[derive(Clone, Debug)]
pub struct Global {
    /// The C name; for a local static, without its function.
    pub name: String,
    /// An array of bytes when the C type is unknown; complete even for `extern int a[]`.
    pub ty: TypeId,
    pub size: u64,
    pub align: u64,
    pub storage: Storage,
    /// Its value is fixed: `const` with a definition, a literal, or a local static that nothing can write.
    pub is_constant: bool,
    pub is_thread_local: bool,
    /// Another unit may replace the definition.
    pub is_weak: bool,
    pub initial: Image,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Storage {
    Public,
    FileStatic,
    /// `symbol` is the name under which a rewritten unit exposes it.
    LocalStatic {
        function: String,
        symbol: String,
    },
    /// A string or compound literal, or a compiler temporary: tests cannot name it.
    Literal,
    /// The test must define it. `declared` is as for functions; `sized` is false when the declaration
    /// gives no size, so that we chose one.
    Undefined {
        declared: bool,
        sized: bool,
    },
}

/// Initial content in the target's byte order. Bytes past the end of `bytes` are zero.
#[derive(Clone, Debug, Default)]
pub struct Image {
    pub bytes: Vec<u8>,
    /// Addresses by offset, ascending. The bytes there hold the offset into the symbol.
    pub addresses: Vec<(u64, Symbol)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    Global(GlobalId),
    Function(FunctionId),
}
