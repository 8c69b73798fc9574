//! Checks a linked image before it goes to a device, and measures it.

use goblin::elf::header::{self, EM_386, EM_AARCH64, EM_ARM, EM_AVR, EM_MSP430, EM_PPC, EM_PPC64, EM_RISCV, EM_X86_64};
use goblin::elf::section_header::SHT_NOBITS;
use goblin::elf::{Elf, SectionHeader};

use super::ImageSize;
use crate::config::{Channel, Target};

/// By the start of the triple; the first match counts.
const MACHINES: [(&str, u16); 11] = [
    ("thumb", EM_ARM),
    ("arm64", EM_AARCH64),
    ("arm", EM_ARM),
    ("aarch64", EM_AARCH64),
    ("riscv", EM_RISCV),
    ("powerpc64", EM_PPC64),
    ("powerpc", EM_PPC),
    ("avr", EM_AVR),
    ("msp430", EM_MSP430),
    ("x86_64", EM_X86_64),
    ("i686", EM_386),
];

pub(super) fn inspect(bytes: &[u8], target: &Target) -> Result<ImageSize, String> {
    let elf = Elf::parse(bytes).map_err(|error| format!("the linker's output is no ELF file: {error}"))?;
    let triple = target.triple.as_deref().unwrap_or_default();
    let wanted = MACHINES.iter().find(|(start, _)| triple.starts_with(start));
    if wanted.is_some_and(|(_, machine)| *machine != elf.header.e_machine) {
        let machine = header::machine_to_str(elf.header.e_machine);
        return Err(format!("the image is for {machine}, not {triple}; check the target's `compiler` and `linker`"));
    }
    let needed: &[&str] = match target.results {
        Channel::Ram => &["main", "ctgen_run_all", "ctgen_flush", "ctgen_buffer"],
        _ => &["main", "ctgen_run_all"],
    };
    let defines =
        |name: &str| elf.syms.iter().any(|sym| sym.st_shndx != 0 && elf.strtab.get_at(sym.st_name) == Some(name));
    if let Some(name) = needed.iter().find(|name| !defines(name)) {
        return Err(format!(
            "the image lacks `{name}`; the start-up code must call main, and symbols must not be stripped"
        ));
    }
    let total = |counts: fn(&SectionHeader) -> bool| {
        elf.section_headers.iter().filter(|each| each.is_alloc() && counts(each)).map(|each| each.sh_size).sum()
    };
    Ok(ImageSize { flash: total(|each| each.sh_type != SHT_NOBITS), ram: total(SectionHeader::is_writable) })
}
