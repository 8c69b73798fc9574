//! Runs clang, loads its bitcode and lowers it to the IR. Nothing outside this module names LLVM.

mod appendix;
mod bitcode;
mod builder;
mod clang;
mod constants;
mod contracts;
mod debug_info;
mod declarations;
mod goals;
mod labels;
mod library;
mod llvm;
mod lower;
mod machine;
mod pattern;
mod registers;
mod rewrite;
mod signature;
mod sources;
mod survey;
#[cfg(test)]
mod tests;
mod types;

pub use clang::clang_version;
pub use rewrite::rewrite;

use crate::config::ExternalContract;
use crate::ir::Unit;
use appendix::{Appendix, InlineRules};
use contracts::Contracts;
use llvm::Module;
use std::path::{Path, PathBuf};
use survey::Survey;

const LARGEST_INPUT_MIB: u64 = 64;

#[derive(Clone, Debug, Default)]
pub struct Request {
    /// C, bitcode, textual IR, or an object with embedded bitcode.
    pub source: PathBuf,
    /// Where clang runs, and what relative paths start from.
    pub directory: PathBuf,
    /// The user's compiler flags.
    pub flags: Vec<String>,
    /// Triple, CPU, ABI and sysroot.
    pub target_flags: Vec<String>,
    pub mcdc: bool,
    /// Those for functions that the unit does not use are ignored.
    pub contracts: Vec<ExternalContract>,
}

#[derive(Clone, Debug)]
pub struct Loaded {
    pub unit: Unit,
    /// Every file that was read, by absolute path.
    pub dependencies: Vec<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// The version of the linked LLVM, such as `19.1.7`.
pub fn llvm_version() -> String {
    let (major, minor, patch) = inkwell::support::get_llvm_version();
    format!("{major}.{minor}.{patch}")
}

pub fn load(request: &Request) -> Result<Loaded, Error> {
    let given = request.directory.join(&request.source);
    let fail = |problem: &dyn std::fmt::Display| Error(format!("{}: {problem}", given.display()));
    let source = absolute(&given).map_err(|error| fail(&error))?;
    let metadata = source.metadata().map_err(|error| fail(&error))?;
    if !metadata.is_file() {
        return Err(fail(&"this is not a file"));
    } else if metadata.len() > LARGEST_INPUT_MIB << 20 {
        return Err(fail(&format!("the file is larger than the limit of {LARGEST_INPUT_MIB} MiB. Split it")));
    }
    if bitcode::is_bitcode(&source) {
        return Ok(Loaded { unit: bitcode::load(request, &source)?, dependencies: vec![source] });
    }
    let mut loaded = load_c(request, &source)?;
    let label_macros = std::mem::take(&mut loaded.unit.label_macros);
    if !label_macros.is_empty() {
        let definitions = label_macros.iter().map(|(name, text)| format!("-D{name}={text}"));
        let flags = request.flags.iter().cloned().chain(definitions).collect();
        // It fails where a constant expression needs such an address.
        if let Ok(with_macros) = load_c(&Request { flags, ..request.clone() }, &source) {
            loaded = with_macros;
            loaded.unit.label_macros = label_macros;
        }
    }
    let dependencies = loaded.dependencies.iter().filter_map(|path| absolute(path).ok());
    loaded.dependencies = dependencies.filter(|path| path.is_file()).collect();
    loaded.dependencies.sort();
    loaded.dependencies.dedup();
    loaded.unit.taken_names.extend(sources::object_macros(&loaded.dependencies, &request.flags));
    Ok(loaded)
}

/// Without `..`, unless a symbolic link gives that another meaning.
fn absolute(path: &Path) -> std::io::Result<PathBuf> {
    let full = std::path::absolute(path)?;
    let tidy = debug_info::normalised(&full);
    if tidy == full || tidy.canonicalize().ok() == Some(full.canonicalize()?) { Ok(tidy) } else { full.canonicalize() }
}

/// Runs clang until the appendix asks for nothing new: once for a unit that is complete in itself.
fn load_c(request: &Request, source: &Path) -> Result<Loaded, Error> {
    let (mut appendix, mut emit_all) = (Appendix::default(), true);
    loop {
        let compiled = match clang::compile_unit(request, source, &appendix.text(), emit_all) {
            Ok(compiled) => compiled,
            Err(error) if appendix.drop_failed(&error.0) => continue,
            // A header may hold unused functions that cannot be compiled for this target.
            Err(_) if std::mem::take(&mut emit_all) => continue,
            Err(error) => return Err(contracts::explain(error)),
        };
        let module = parse(&compiled.bitcode)?;
        let survey = Survey::new(&module, source, &request.contracts);
        let contracts = Contracts::read(&survey, &request.contracts)?;
        contracts.check(&survey)?;
        let mut next = appendix.clone();
        next.checkers = contracts.checkers(&survey, &appendix)?;
        next.seek(&survey, !request.target_flags.is_empty());
        if next.text() != appendix.text() {
            (appendix, emit_all) = (next, false);
            continue;
        }
        let (needs_saved_values, label_macros) = (contracts.needs_saved_values(), labels::macros(&survey));
        let models = compile_models(request, &survey)?;
        let mut unit = lower_unit(&survey, models.as_ref(), &request.contracts)?;
        (unit.saves_initial_values, unit.label_macros) = (needs_saved_values, label_macros);
        let public = survey.definitions().filter(|function| !function.is_internal()).map(|function| function.name());
        let inline: Vec<String> = public.filter(|name| appendix.has_sought(name)).collect();
        unit.inline_definitions = inline_emissions(request, source, &appendix, &inline)?;
        return Ok(Loaded { unit, dependencies: compiled.dependencies });
    }
}

/// GCC refuses the declaration for the wrong rules, so another run of clang finds out which ones apply.
fn inline_emissions(
    request: &Request,
    source: &Path,
    appendix: &Appendix,
    names: &[String],
) -> Result<Vec<String>, Error> {
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let module =
        parse(&clang::compile_unit(request, source, &appendix.without_gnu_emission(names).text(), false)?.bitcode)?;
    let is_defined = |name: &str| module.function(name).is_some_and(|function| !function.is_declaration());
    let rules = |name: &str| if is_defined(name) { InlineRules::C99 } else { InlineRules::Gnu };
    Ok(names.iter().map(|name| rules(name).emission(name)).collect())
}

fn parse(bitcode: &[u8]) -> Result<Module, Error> {
    Module::parse(bitcode, "unit").map_err(|message| Error(format!("cannot read what clang wrote: {message}")))
}

fn compile_models(request: &Request, survey: &Survey) -> Result<Option<Module>, Error> {
    let wanted = Some(survey.modelled()).filter(|wanted| !wanted.is_empty());
    wanted.map(|wanted| parse(&clang::compile_support(request, &library::source(&wanted))?)).transpose()
}

fn lower_unit<'m>(
    survey: &Survey<'m>,
    models: Option<&'m Module>,
    contracts: &[ExternalContract],
) -> Result<Unit, Error> {
    let has_entries = rewrite::declare_entries(survey.module, &survey.definitions().collect::<Vec<_>>());
    let with_entries = has_entries.then(|| Survey::new(survey.module, &survey.source, contracts));
    let survey = with_entries.as_ref().unwrap_or(survey);
    let has_handlers = rewrite::detach_handlers(survey.module, &survey.definitions().collect::<Vec<_>>());
    let has_assembly = rewrite::remove_assembly(survey.module, &survey.definitions().collect::<Vec<_>>());
    let has_jumps =
        survey.definitions().flat_map(|function| function.blocks()).any(|block| block.terminator().is_assembly_goto());
    rewrite::save_initial_values(survey.module);
    registers::expand_copies(survey.module, &survey.definitions().collect::<Vec<_>>());
    // The changes replaced instructions, so the contracts are read again.
    let contracts = Contracts::read(survey, contracts)?;
    Ok(Unit { has_assembly: has_assembly || has_jumps, has_handlers, ..builder::build(survey, &contracts, models) })
}
