//! Turns the flags of a GCC or clang build into flags that the analysis and the test build share.

use super::text;
use std::path::{Component, Path, PathBuf};

const MOST_RESPONSE_FILES: usize = 64;
const MOST_RESPONSE_MIB: u64 = 4;

/// Their value is a path, joined or as the next word. A longer name comes before its prefix.
const PATH_FLAGS: &[&str] =
    &["-I", "-isystem", "-iquote", "-idirafter", "-include", "-imacros", "-isysroot", "--sysroot"];
/// Their value is the next word.
const PAIRS: &[&str] = &[
    "-o",
    "-MF",
    "-MT",
    "-MQ",
    "-MJ",
    "-x",
    "-T",
    "-L",
    "-l",
    "-u",
    "-z",
    "-B",
    "-Xlinker",
    "-Xassembler",
    "-Xclang",
    "-Xpreprocessor",
    "-mllvm",
    "-target",
    "-arch",
    "--param",
    "-specs",
    "-aux-info",
    "-dumpbase",
    "-dumpdir",
    "-iprefix",
    "-iwithprefix",
    "-iwithprefixbefore",
    "-include-pch",
];
/// They change what the source means, and clang has them. A `*` stands for any ending.
const MEANINGFUL: &[&str] = &[
    "-std=*",
    "-ansi",
    "-trigraphs",
    "-undef",
    "-pthread",
    "-ffreestanding",
    "-fhosted",
    "-fbuiltin",
    "-fno-builtin*",
    "-fsigned-char",
    "-funsigned-char",
    "-fno-signed-char",
    "-fno-unsigned-char",
    "-fshort-enums",
    "-fno-short-enums",
    "-fshort-wchar",
    "-fwrapv",
    "-fno-wrapv",
    "-fno-strict-overflow",
    "-fno-strict-aliasing",
    "-fpack-struct*",
    "-fcommon",
    "-fno-common",
    "-fgnu89-inline",
    "-fms-extensions",
    "-fdeclspec",
    "-fasm",
    "-fno-asm",
    "-fdollars-in-identifiers",
    "-fno-delete-null-pointer-checks",
    "-mms-bitfields",
    "-mno-ms-bitfields",
    "-fmacro-prefix-map=*",
    "-w",
    "-Wno-error=implicit-*",
    "-Wno-error=int-conversion",
    "-Wno-error=incompatible-*",
    "-Wno-implicit-*",
    "-Wno-int-conversion",
    "-Wno-incompatible-*",
];
const TRANSLATED: &[(&str, &[&str])] = &[
    ("-fplan9-extensions", &["-fms-extensions"]),
    ("-fpermissive", &["-Wno-implicit-function-declaration", "-Wno-implicit-int", "-Wno-int-conversion"]),
    ("-std=c9x", &["-std=c99"]),
];
/// They say nothing about what the source means.
const IRRELEVANT: &[&str] = &[
    "-c",
    "-S",
    "-E",
    "-v",
    "-o*",
    "-M*",
    "-x*",
    "-O*",
    "-g*",
    "-W*",
    "-pedantic*",
    "-pipe",
    "-save-temps*",
    "-T*",
    "-L*",
    "-l*",
    "-u",
    "-z",
    "-B*",
    "-Xlinker",
    "-Xassembler",
    "-static*",
    "-nostdlib",
    "-nostartfiles",
    "--param*",
    "-aux-info",
    "-dump*",
    "--coverage",
    "-fprofile-*",
    "-ftest-coverage",
    "-ffunction-sections",
    "-fdata-sections",
    "-fdiagnostics-*",
    "-fno-diagnostics-*",
    "-fcolor-diagnostics",
    "-fmessage-length=*",
    "-fmax-errors=*",
    "-flto*",
    "-fno-lto",
    "-ffat-lto-objects",
    "-fstack-*",
    "-fno-stack-*",
    "-fcallgraph-info*",
    "-fcyclomatic-complexity",
    "-fdump-*",
    "-fomit-frame-pointer",
    "-fno-omit-frame-pointer",
    "-fpic",
    "-fPIC",
    "-fpie",
    "-fPIE",
    "-fno-pic",
    "-fno-PIC",
    "-fno-pie",
    "-fno-PIE",
    "-fexceptions",
    "-fno-exceptions",
    "-fno-rtti",
    "-fno-unwind-tables",
    "-fno-asynchronous-unwind-tables",
    "-fno-reorder-*",
    "-fno-defer-pop",
    "-fno-printf-return-value",
    "-fno-tree-*",
    "-ftree-*",
    "-fno-ipa-*",
    "-fipa-*",
    "-finline*",
    "-fno-inline*",
    "-fno-jump-tables",
    "-fconserve-stack",
    "-fstrict-aliasing",
    "-fstrict-volatile-bitfields",
    "-fvisibility=*",
    "-ftls-model=*",
    "-fdebug-prefix-map=*",
    "-ffile-prefix-map=*",
    "-fanalyzer",
    "-fno-move-loop-invariants",
    "-fno-split-wide-types",
    "-fmerge-*",
];
/// The target description decides these, and the host's compiler would refuse them.
const CROSS_MACHINE: &[&str] = &[
    "-mcpu=*",
    "-mthumb*",
    "-marm",
    "-mfpu=*",
    "-mfloat-abi=*",
    "-mmcu=*",
    "-mabi=*",
    "-march=rv*",
    "-march=arm*",
    "-mcmodel=med*",
    "-mfp16-format=*",
    "-mtp=*",
    "-mlittle-endian",
    "-mbig-endian",
    "-mapcs*",
    "-mlong-calls",
    "-mno-unaligned-access",
    "-mcall-prologues",
    "-mrelax",
    "-mno-relax",
    "-msave-restore",
    "-mno-save-restore",
    "-msmall-data-limit=*",
    "-specs*",
    "--specs*",
];
/// The same, but a user who types them for ctgen means them.
const MACHINE: &[&str] = &["-m*", "-target", "--target=*", "-arch", "-nostdinc", "--gcc-toolchain=*"];

/// Who wrote the flags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// For ctgen: a flag that we do not know goes to clang.
    User,
    /// For another compiler: a flag that we do not know is left out.
    Build,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    Translated(Vec<String>),
    Irrelevant,
    SetByTarget,
    Unknown,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Flags {
    /// Paths in them are absolute.
    pub kept: Vec<String>,
    pub changed: Vec<(String, Change)>,
}

impl Flags {
    /// `directory` is what relative paths start from.
    pub fn new(words: &[String], directory: &Path, origin: Origin) -> Result<Flags, String> {
        let mut expanded = Vec::new();
        expand(words, directory, &mut 0, &mut expanded)?;
        let mut flags = Flags::default();
        let mut words = expanded.into_iter();
        while let Some(word) = words.next() {
            let mut next = || words.next().ok_or_else(|| format!("the compiler flag {word} lacks its value"));
            let mut value_of = |name: &str| match word[name.len()..].trim_start() {
                "" => next(),
                joined => Ok(joined.strip_prefix('=').unwrap_or(joined).to_owned()),
            };
            if PAIRS.contains(&word.as_str()) {
                let value = next()?;
                flags.add(vec![word, value], origin);
            } else if let Some(name) = PATH_FLAGS.iter().find(|name| word.starts_with(**name)) {
                flags.add_path(name, &value_of(name)?, directory, origin);
            } else if let Some(name) = ["-D", "-U"].iter().find(|name| word.starts_with(**name)) {
                flags.kept.push(format!("{name}{}", value_of(name)?));
            } else if word.starts_with('-') {
                flags.add(vec![word], origin);
            } else if origin == Origin::User {
                return Err(format!("`{word}` is not a compiler flag; source files go before `--` or under `sources`"));
            }
        }
        Ok(flags)
    }

    pub fn extend(&mut self, more: &Flags) {
        self.kept.extend_from_slice(&more.kept);
        self.changed.extend_from_slice(&more.changed);
    }

    /// The folders that `#include` searches.
    pub fn include_folders(&self) -> impl Iterator<Item = &Path> {
        let (mut words, mut folders) = (self.kept.iter().map(String::as_str), Vec::new());
        while let Some(flag) = words.next() {
            let value = (PATH_FLAGS.contains(&flag) || PAIRS.contains(&flag)).then(|| words.next()).flatten();
            let is_search = ["-isystem", "-iquote", "-idirafter"].contains(&flag);
            folders.extend(flag.strip_prefix("-I").or(value.filter(|_| is_search)));
        }
        folders.into_iter().map(Path::new)
    }

    fn add(&mut self, words: Vec<String>, origin: Origin) {
        let flag = words[0].as_str();
        let is_in = |list: &[&str]| {
            list.iter().any(|known| known.strip_suffix('*').map_or(flag == *known, |start| flag.starts_with(start)))
        };
        let change = if let Some((_, ours)) = TRANSLATED.iter().find(|(theirs, _)| *theirs == flag) {
            Change::Translated(ours.iter().map(|&word| word.to_owned()).collect())
        } else if let Some(passed) = flag
            .strip_prefix("-Wp,")
            .filter(|rest| rest.split(',').all(|part| part.starts_with("-D") || part.starts_with("-U")))
        {
            Change::Translated(passed.split(',').map(str::to_owned).collect())
        } else if is_in(MEANINGFUL) || (origin == Origin::User && flag.starts_with("-Wno-")) {
            return self.kept.extend(words);
        } else if is_in(IRRELEVANT) {
            Change::Irrelevant
        } else if is_in(CROSS_MACHINE) {
            Change::SetByTarget
        } else if origin == Origin::User {
            return self.kept.extend(words);
        } else if is_in(MACHINE) {
            Change::SetByTarget
        } else {
            Change::Unknown
        };
        if let Change::Translated(ours) = &change {
            self.kept.extend_from_slice(ours);
        }
        self.changed.push((words.join(" "), change));
    }

    fn add_path(&mut self, name: &str, value: &str, directory: &Path, origin: Origin) {
        let path = absolute(directory, Path::new(value));
        let is_sysroot = name.ends_with("sysroot");
        // GCC's own stddef.h and the like use built-ins that clang lacks.
        let is_gcc_internal = name == "-isystem" && path.to_string_lossy().contains("/lib/gcc/");
        if origin == Origin::Build && (is_sysroot || is_gcc_internal) {
            return self.changed.push((format!("{name} {value}"), Change::SetByTarget));
        }
        // A forced header that is not in the working folder is looked up like any other.
        let is_searched = matches!(name, "-include" | "-imacros") && !path.exists();
        let path = if is_searched { value.to_owned() } else { path.to_string_lossy().into_owned() };
        match name {
            "-I" => self.kept.push(format!("-I{path}")),
            "--sysroot" => self.kept.push(format!("--sysroot={path}")),
            _ => self.kept.extend([name.to_owned(), path]),
        }
    }
}

/// Replaces each `@file` by the words in it.
fn expand(words: &[String], directory: &Path, files_read: &mut usize, out: &mut Vec<String>) -> Result<(), String> {
    for word in words {
        if word.contains(char::REPLACEMENT_CHARACTER) {
            return Err(format!("`{word}` is not UTF-8; save the file that holds it as UTF-8"));
        }
        let Some(name) = word.strip_prefix('@') else {
            out.push(word.clone());
            continue;
        };
        *files_read += 1;
        if *files_read > MOST_RESPONSE_FILES {
            return Err(format!(
                "{word} passes the limit of {MOST_RESPONSE_FILES} response files; does it name itself?"
            ));
        }
        let bytes = text::read_limited(&directory.join(name), MOST_RESPONSE_MIB)
            .map_err(|error| format!("the response file {error}; run the build once to create it"))?;
        expand(&split_command(&text::decode(&bytes))?, directory, files_read, out)?;
    }
    Ok(())
}

/// Splits a command line as a POSIX shell does.
pub fn split_command(line: &str) -> Result<Vec<String>, String> {
    shlex::split(line).ok_or_else(|| "a quote in the compiler flags is never closed".into())
}

/// One spelling for each file. A link keeps its own name and folder, since `#include "..."` starts there.
pub fn absolute(directory: &Path, path: &Path) -> PathBuf {
    let joined = directory.join(path);
    let resolved = match (joined.parent(), joined.file_name()) {
        (Some(folder), Some(name)) if !joined.is_dir() => folder.canonicalize().map(|folder| folder.join(name)),
        _ => joined.canonicalize(),
    };
    resolved.unwrap_or_else(|_| {
        let mut plain = PathBuf::new();
        for part in joined.components() {
            if part != Component::ParentDir || !plain.pop() {
                plain.push(part);
            }
        }
        plain
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flags(line: &str, origin: Origin) -> Result<Flags, String> {
        Flags::new(&split_command(line)?, Path::new("/no/build"), origin)
    }

    #[test]
    fn a_cross_build_keeps_only_what_gives_meaning() {
        let line = r#"-mcpu=cortex-m4 -mthumb --specs=nano.specs -Os -g3 -Werror -I ../inc -D N=2 -DS=\"x\" -std=gnu11
            -fshort-enums -MD -MF a.d -o a.o -c ../a.c --sysroot=/sdk -imacros auto.h -Wp,-DP=1 -fsingle-precision-constant"#;
        let flags = flags(line, Origin::Build).unwrap();
        let kept = ["-I/no/inc", "-DN=2", "-DS=\"x\"", "-std=gnu11", "-fshort-enums", "-imacros", "auto.h", "-DP=1"];
        assert_eq!(flags.kept, kept);
        assert!(flags.changed.contains(&("-mthumb".into(), Change::SetByTarget)));
        assert!(flags.changed.contains(&("-fsingle-precision-constant".into(), Change::Unknown)));
    }

    #[test]
    fn a_users_unknown_flags_go_to_clang() {
        let kept = flags("-m32 -fnew -O2 -isystem sys -mthumb", Origin::User).unwrap().kept;
        assert_eq!(kept, ["-m32", "-fnew", "-isystem", "/no/build/sys"]);
        assert!(flags("-I", Origin::User).unwrap_err().contains("lacks its value"));
        assert!(flags("a.c", Origin::User).unwrap_err().contains("not a compiler flag"));
    }

    #[test]
    fn response_files_nest_but_not_for_ever() {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in [("a", "\u{feff}-DA\r\n@b"), ("b", "\"-DB=1 2\""), ("c", "@c")] {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let read = |word: &str| Flags::new(&[word.into()], folder.path(), Origin::Build);
        assert_eq!(read("@a").unwrap().kept, ["-DA", "-DB=1 2"]);
        assert!(read("@c").unwrap_err().contains("limit of 64"));
    }
}
