//! Reads bitcode that other compilers made: plain, as text, or embedded in an object.

use super::clang::{self, llvm_major};
use super::llvm::{Module, Node};
use super::survey::{Survey, is_identifier};
use super::{Error, Request, declarations};
use crate::ir::{CType, FunctionKind, TypeId, Types, Unit};
use rustc_hash::FxHashMap;
use std::io::Read;
use std::path::Path;

const MAGIC: &[u8] = b"BC\xc0\xde";
const WRAPPER_MAGIC: &[u8] = b"\xde\xc0\x17\x0b";

/// Goes by the extension, or else by the first bytes.
pub fn is_bitcode(path: &Path) -> bool {
    let mut start = [0; 4];
    let is_read = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    path.extension().is_some_and(|extension| ["bc", "ll", "o", "obj"].iter().any(|known| extension == *known))
        || is_read && [MAGIC, WRAPPER_MAGIC, goblin::elf::header::ELFMAG].contains(&&start[..])
}

pub fn load(request: &Request, path: &Path) -> Result<Unit, Error> {
    let fail = |problem: &str| Error(format!("{}: {problem}", path.display()));
    let module = read(path)?;
    let target = super::parse(&clang::compile_support(request, "")?)?;
    check_target(path, &module, &target)?;
    let is_full = |unit: &Node| unit.printed_field("emissionKind").is_some_and(|kind| kind == "FullDebug");
    let compile_unit = module.compile_units().into_iter().find(is_full);
    let compile_unit =
        compile_unit.ok_or_else(|| fail("it has no debug information about types. Build it with `-g`"))?;
    if compile_unit
        .printed_field("language")
        .is_some_and(|name| !name.starts_with("DW_LANG_C") || name.contains("plus"))
    {
        return Err(fail("it was not compiled from C, the only language that ctgen tests"));
    }
    let survey = Survey::new(&module, &compile_unit.file().map_or_else(|| path.to_owned(), Node::path), &[]);
    if let Some(contract) = request.contracts.iter().find(|contract| module.function(&contract.function).is_some()) {
        let (function, file) = (&contract.function, contract.file.display());
        return Err(fail(&format!(
            "the contract for `{function}` in {file} needs the unit's C source. Pass that instead"
        )));
    }
    let models = super::compile_models(request, &survey)?;
    let mut unit = super::lower_unit(&survey, models.as_ref(), &[])?;
    for function in unit.functions.iter_mut().filter(|function| is_identifier(&function.name)) {
        if let FunctionKind::Undefined { declared } = &mut function.kind {
            *declared = true;
        }
    }
    declarations::name_records(&mut unit.types);
    unit.declarations = Some(declarations::write(&unit, &scalar_alignments(request, &unit.types)?));
    Ok(unit)
}

/// Asks clang, whose alignments are not always those of LLVM's data layout.
fn scalar_alignments(request: &Request, types: &Types) -> Result<FxHashMap<TypeId, u64>, Error> {
    let spelling = |id| match types.get(id) {
        CType::Integer { name, .. } | CType::Float { name, .. } | CType::Opaque { name, .. } => {
            Some((id, name.as_str()))
        }
        CType::Pointer { .. } => Some((id, "void *")),
        _ => None,
    };
    let scalars = || types.ids().filter_map(spelling);
    let text: String = scalars().map(|(id, name)| format!("const int align_{} = _Alignof({name});\n", id.0)).collect();
    let module = super::parse(&clang::compile_support(request, &text)?)?;
    let alignment = |id: TypeId| Some(module.global(&format!("align_{}", id.0))?.initializer()?.number()? as u64);
    Ok(scalars().filter_map(|(id, _)| Some((id, alignment(id)?))).collect())
}

/// `wanted` was compiled for the chosen target.
pub fn check_target(path: &Path, module: &Module, wanted: &Module) -> Result<(), Error> {
    let (own, wanted) = (module.triple(), wanted.triple());
    // The vendor makes no difference, nor does the C library.
    let essence =
        |triple: &str| (triple.split('-').next().map(String::from), triple.ends_with("hf"), triple.contains("-linux"));
    match essence(&own) == essence(&wanted) {
        true => Ok(()),
        false => Err(Error(format!(
            "{}: it was built for {own}, but the target is {wanted}. Choose its target with `--target`, or build it for this one",
            path.display()
        ))),
    }
}

pub fn read(path: &Path) -> Result<Module, Error> {
    let fail = |problem: String| Error(format!("{}: {problem}", path.display()));
    let content = std::fs::read(path).map_err(|error| fail(error.to_string()))?;
    let bytes =
        if content.starts_with(goblin::elf::header::ELFMAG) { embedded(&content).map_err(fail)? } else { &content };
    let is_binary = bytes.starts_with(MAGIC) || bytes.starts_with(WRAPPER_MAGIC);
    if !is_binary && !bytes.starts_with(b"; ModuleID") && path.extension().is_none_or(|extension| extension != "ll") {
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

/// The major version of the LLVM that wrote it.
fn producer(bytes: &[u8]) -> Option<u32> {
    let text = String::from_utf8_lossy(bytes);
    let (_, rest) = text.split_once("clang version ")?;
    rest.split('.').next()?.parse().ok()
}
