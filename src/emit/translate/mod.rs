//! Translates a procedure's RT-Tester files to C.

mod commands;
mod conf;
mod lexer;
mod spec;
mod stubs;

use lexer::Source;
use spec::Program;
pub(super) use stubs::stub_symbol;

use super::linkage::{LINKAGE_HEADER, UNIT_HEADER};
use super::{File, TRANSLATION_FOLDER, TranslateError};

/// From the files in `SOURCE_FOLDERS` to those in `TRANSLATION_FOLDER`.
pub fn translate(sources: &[File]) -> Result<Vec<File>, TranslateError> {
    let configuration_file = sources.iter().find(|(path, _)| path == conf::PATH);
    let configuration_file =
        configuration_file.ok_or_else(|| conf::error(1, "it is missing; run `ctgen gen` again"))?;
    let configuration = conf::read(&configuration_file.1)?;
    let reproducer_files = matching(sources, "reproducers/", ".rts");
    let spec_files = matching(sources, "specs/", ".rts");
    let stub_files = matching(sources, "stubs/", ".stubs");

    let tests = program(&in_run_order(&spec_files, &configuration)?)?;
    let mut stubs = stubs::Stubs::default();
    for (path, text) in &stub_files {
        stubs.add(&Source::new(path, text)?, &tests.context)?;
    }
    let drivers = if reproducer_files.is_empty() {
        tests.text()
    } else {
        let reproducers = program(&reproducer_files)?;
        format!("#ifndef CTGEN_REPRODUCE\n{}#else /* the reproducers */\n{}#endif\n", tests.text(), reproducers.text())
    };

    let all = [vec![configuration_file], reproducer_files, spec_files, stub_files].concat();
    let bytes: Vec<u8> = all.iter().flat_map(|(_, text)| text.bytes()).filter(|&byte| byte != b'\r').collect();
    let c = format!(
        "/* ctgen translated this from the RT-Tester files with the checksum {} {} (cksum). Edit those instead. */\n\
         {}#include \"../{UNIT_HEADER}\"\n{}{drivers}{}\n#include \"../{LINKAGE_HEADER}\"\n",
        posix_checksum(&bytes),
        bytes.len(),
        stubs.redirections,
        stubs.declarations,
        stubs.definitions,
    );
    let flags =
        configuration.flags.iter().map(|flag| format!("\"{}\"\n", flag.replace('\\', "\\\\").replace('"', "\\\"")));
    // The checksum vouches for both files, so the one that holds it is written last.
    Ok(vec![(format!("{TRANSLATION_FOLDER}/unit.flags"), flags.collect()), (format!("{TRANSLATION_FOLDER}/test.c"), c)])
}

/// What the Makefile's pattern for the folder matches, in its order.
fn matching<'a>(sources: &'a [File], folder: &str, extension: &str) -> Vec<&'a File> {
    let is_match = |name: &str| name.ends_with(extension) && !name.starts_with('.') && !name.contains('/');
    let mut files: Vec<&File> =
        sources.iter().filter(|(path, _)| path.strip_prefix(folder).is_some_and(is_match)).collect();
    files.sort_by_key(|(path, _)| path);
    files
}

/// A spec that is not listed would silently not run, so that is an error too.
fn in_run_order<'a>(files: &[&'a File], configuration: &conf::Configuration) -> Result<Vec<&'a File>, TranslateError> {
    let mut unlisted = files.to_vec();
    let mut listed = Vec::new();
    for (name, line) in &configuration.specs {
        let position = unlisted.iter().position(|(path, _)| *path == format!("specs/{name}.rts"));
        let missing = || conf::error(*line, format!("specs/{name}.rts is missing, or is listed twice"));
        listed.push(unlisted.remove(position.ok_or_else(missing)?));
    }
    match unlisted.first() {
        Some((path, _)) => Err(conf::error(1, format!("no SPEC line names {path}; add one, or remove the file"))),
        None => Ok(listed),
    }
}

fn program<'a>(files: &[&'a File]) -> Result<Program<'a>, TranslateError> {
    let mut program = Program::default();
    for (path, text) in files {
        program.add(&Source::new(path, text)?)?;
    }
    Ok(program)
}

/// What `cksum` prints, so that the Makefile can tell a stale translation without ctgen.
fn posix_checksum(bytes: &[u8]) -> u32 {
    let length = (bytes.len() as u64).to_le_bytes();
    let significant = length.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let algorithm = crc::Crc::<u32>::new(&crc::CRC_32_CKSUM);
    let mut digest = algorithm.digest();
    digest.update(bytes);
    digest.update(&length[..significant]);
    digest.finalize()
}
