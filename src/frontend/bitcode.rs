//! Reads bitcode that other compilers made: plain, as text, or embedded in an object.

use super::Error;
use super::clang::llvm_major;
use super::llvm::Module;
use std::path::Path;

const MAGIC: &[u8] = b"BC\xc0\xde";
const WRAPPER_MAGIC: &[u8] = b"\xde\xc0\x17\x0b";

pub fn read(path: &Path) -> Result<Module, Error> {
    let fail = |problem: String| Error(format!("{}: {problem}", path.display()));
    let content = std::fs::read(path).map_err(|error| fail(error.to_string()))?;
    let bytes =
        if content.starts_with(goblin::elf::header::ELFMAG) { embedded(&content).map_err(fail)? } else { &content };
    let is_binary = bytes.starts_with(MAGIC) || bytes.starts_with(WRAPPER_MAGIC);
    if !is_binary && path.extension().is_none_or(|extension| extension != "ll") {
        return Err(fail(
            "this is neither LLVM bitcode nor an ELF object. Build it with `clang -g -c -emit-llvm`".into(),
        ));
    }
    let module =
        Module::parse(bytes, &path.to_string_lossy()).map_err(|message| fail(diagnosis(bytes, is_binary, &message)))?;
    module
        .verify()
        .map_err(|message| fail(format!("the code is invalid: {}", message.lines().next().unwrap_or_default())))?;
    Ok(module)
}

fn embedded(object: &[u8]) -> Result<&[u8], String> {
    let damaged = "the object is cut short or damaged. Build it again";
    let elf = goblin::elf::Elf::parse(object).map_err(|_| damaged)?;
    let holds_bitcode = |name: &str| name == ".llvmbc" || name == ".llvm.lto";
    let section =
        elf.section_headers.iter().find(|section| elf.shdr_strtab.get_at(section.sh_name).is_some_and(holds_bitcode));
    let range = section.and_then(|section| section.file_range());
    let range =
        range.ok_or("the object holds no bitcode. Build it with `clang -g -fembed-bitcode`, or pass its C source")?;
    object.get(range).ok_or_else(|| damaged.into())
}

/// Why LLVM could not read it, and the way out.
fn diagnosis(bytes: &[u8], is_binary: bool, message: &str) -> String {
    let (ours, message) = (llvm_major(), message.lines().next().unwrap_or_default());
    match producer(bytes).filter(|&theirs| theirs > ours) {
        Some(theirs) => format!(
            "it comes from clang {theirs}, and this ctgen reads up to LLVM {ours}. Build it with clang {ours} or older, \
             pass its C source, or use a ctgen built for a later LLVM"
        ),
        None if is_binary => format!("the bitcode is cut short or damaged. Build it again ({message})"),
        None => format!("the IR is cut short or damaged. Build it again ({message})"),
    }
}

/// The major version of the LLVM that wrote it. Bitcode has it as plain text at the very end.
fn producer(bytes: &[u8]) -> Option<u32> {
    let text = String::from_utf8_lossy(bytes);
    let (_, rest) = text.split_once("clang version ")?;
    rest.split('.').next()?.parse().ok()
}
