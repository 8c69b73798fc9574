//! The changes that a procedure may make to a copy of the unit's bitcode.

use serde::{Deserialize, Serialize};

/// A function that a rewritten unit calls, and for which the procedure has a stub.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hook {
    /// `unsigned long long ctgen_register_read(unsigned long address)`
    RegisterRead,
    /// `void ctgen_register_write(unsigned long address, unsigned long long value)`
    RegisterWrite,
    /// `void ctgen_volatile_read(void *object)`: may change the object just before it is read.
    VolatileRead,
    /// `unsigned long long ctgen_assembly(void)`: one output of an `asm` statement.
    Assembly,
    /// `void ctgen_endless_round(void)`: lets a test leave a loop that has no exit.
    EndlessRound,
}

impl Hook {
    pub const ALL: [Hook; 5] =
        [Hook::RegisterRead, Hook::RegisterWrite, Hook::VolatileRead, Hook::Assembly, Hook::EndlessRound];

    pub fn name(self) -> &'static str {
        match self {
            Hook::RegisterRead => "ctgen_register_read",
            Hook::RegisterWrite => "ctgen_register_write",
            Hook::VolatileRead => "ctgen_volatile_read",
            Hook::Assembly => "ctgen_assembly",
            Hook::EndlessRound => "ctgen_endless_round",
        }
    }
}

/// A stub for `f` has the symbol `ctgen_stub_f`, so that it never replaces the C library's `f`.
pub const STUB_PREFIX: &str = "ctgen_stub_";

/// Starts the name of a stub for code at a fixed address. The types of its result and arguments follow.
pub const ADDRESS_CALL_PREFIX: &str = "ctgen_code_";

/// A weak function `f` seems not to be linked while `unsigned char f_STUB_absent` is set.
pub const ABSENCE_SUFFIX: &str = "_STUB_absent";

/// Assembly is always removed; each of its outputs becomes a call to the `Assembly` hook's stub.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Rewrite {
    /// Hooked accesses go through the runtime, which calls the register and volatile hooks' stubs.
    pub accesses: bool,
    /// Functions whose loops without exit call the `EndlessRound` hook's stub.
    pub endless_loops: Vec<String>,
    /// Defined functions. A direct call to `f` goes to its stub while `unsigned char f_STUB_active` is set.
    pub stubbed: Vec<String>,
    /// Weak functions that the unit only declares, and that some test leaves out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub optional: Vec<String>,
    /// Local statics that the driver declares `extern`, by `Storage::LocalStatic::symbol`.
    pub exposed: Vec<String>,
    /// The path of a unit that was given as bitcode. The tests only declare it, and the rewriter links it in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bitcode_unit: Option<String>,
}
