//! What each architecture fixes beyond LLVM's data layout.

use super::llvm::Module;
use crate::ir::{Machine, VaList};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    X86,
    Arm,
    RiscV,
    PowerPc,
    /// AVR and MSP430, whose `int` has 16 bits.
    Small {
        stack_slot: u64,
    },
    Other,
}

impl Architecture {
    pub fn of(module: &Module) -> Self {
        let triple = module.triple();
        let is = |prefixes: &[&str]| prefixes.iter().any(|prefix| triple.starts_with(prefix));
        match () {
            _ if is(&["x86", "i386", "i486", "i586", "i686"]) => Self::X86,
            _ if is(&["arm", "thumb", "aarch64"]) => Self::Arm,
            _ if is(&["riscv"]) => Self::RiscV,
            _ if is(&["powerpc", "ppc"]) => Self::PowerPc,
            _ if is(&["avr"]) => Self::Small { stack_slot: 1 },
            _ if is(&["msp430"]) => Self::Small { stack_slot: 2 },
            _ => Self::Other,
        }
    }

    /// Instructions that run in any mode and change nothing that a test can see.
    pub fn harmless_instructions(self) -> &'static [&'static str] {
        match self {
            Self::X86 => &["nop", "pause", "mfence", "lfence", "sfence"],
            Self::Arm => &["nop", "yield", "dmb", "dsb", "isb"],
            Self::RiscV => &["nop", "fence"],
            Self::PowerPc => &["nop", "sync", "isync", "eieio"],
            Self::Small { .. } | Self::Other => &["nop"],
        }
    }
}

pub fn describe(module: &Module) -> Machine {
    let (architecture, layout) = (Architecture::of(module), module.layout());
    let word = u64::from(layout.pointer_bits() / 8);
    let list = |exhausted: &[_], area_pointer, slot, max_align| VaList {
        exhausted: exhausted.to_vec(),
        area_pointer,
        slot,
        max_align,
    };
    let va_list = match (architecture, word) {
        (Architecture::X86, 8) => list(&[(0, 32, 48), (4, 32, 176)], 8, 8, 16),
        (Architecture::X86, _) => list(&[], 0, 4, 4),
        (Architecture::Arm, 8) => list(&[(24, 32, 0), (28, 32, 0)], 0, 8, 16),
        (Architecture::PowerPc, 4) => list(&[(0, 8, 8), (1, 8, 8)], 4, 4, 8),
        (Architecture::Small { stack_slot }, _) => list(&[], 0, stack_slot, stack_slot),
        _ => list(&[], 0, word, 2 * word),
    };
    let int_bits = if matches!(architecture, Architecture::Small { .. }) { 16 } else { 32 };
    Machine { pointer_bits: layout.pointer_bits(), int_bits, big_endian: layout.is_big_endian(), va_list }
}

pub fn va_list_size(machine: &Machine) -> u64 {
    let (list, word) = (&machine.va_list, u64::from(machine.pointer_bits / 8));
    // A list with counters holds a second pointer, to the saved registers, after that to the area.
    let counters_end = list.exhausted.iter().map(|&(offset, bits, _)| offset + u64::from(bits / 8)).max();
    counters_end.map_or(word, |end| end.max(list.area_pointer + 2 * word))
}
