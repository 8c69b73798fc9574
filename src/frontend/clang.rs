//! Finds clang and runs it.

use super::{Error, Request};
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

/// The flags that the build of a test uses too, so that both see the same program.
const SHARED_FLAGS: &str = "-O0 -g -fstandalone-debug -w -ffp-contract=off -fno-builtin -fno-strict-aliasing \
    -D__CTGEN__ -D__NO_INLINE__ -D__NO_CTYPE -U_FORTIFY_SOURCE -Xclang -disable-llvm-passes";

const OLD_C_FLAGS: &str = "-Wno-implicit-function-declaration -Wno-implicit-int -Wno-int-conversion \
    -Wno-incompatible-function-pointer-types -Wno-incompatible-pointer-types -Wno-return-type -Wno-return-mismatch";

/// Undefined behaviour that plain IR does not show.
const CHECKS: &str = "shift-base,shift-exponent,array-bounds,vla-bound,builtin,nonnull-attribute";

/// A trap would end the test program, so it gets a stub. `ctgen_annotations.h` does the same for the tests.
const TRAP_AS_CALL: &str =
    "-D__builtin_trap()=__extension__({ void trap__autogen(void) __attribute__((__noreturn__)); trap__autogen(); })";

/// How deep brackets may nest. The default differs between versions of clang.
const NESTING_LIMIT: u32 = 256;

pub fn llvm_major() -> u32 {
    inkwell::support::get_llvm_version().0
}

/// The clang whose bitcode this build of ctgen reads.
pub fn clang() -> Result<PathBuf, Error> {
    static FOUND: OnceLock<Option<PathBuf>> = OnceLock::new();
    let major = llvm_major();
    let in_path = |name: &str| {
        std::env::split_paths(&std::env::var_os("PATH")?).map(|folder| folder.join(name)).find(|path| path.is_file())
    };
    let is_right = |path: &PathBuf| version_of(path).is_some_and(|version| version.starts_with(&format!("{major}.")));
    let found = FOUND.get_or_init(|| in_path(&format!("clang-{major}")).or_else(|| in_path("clang").filter(is_right)));
    found.clone().ok_or_else(|| {
        Error(format!(
            "clang {major} is not on the PATH. Install it: `sudo apt-get install clang-{major}` on Debian and Ubuntu"
        ))
    })
}

/// Such as `19.1.7`. Starts clang.
pub fn clang_version() -> Result<String, Error> {
    let clang = clang()?;
    version_of(&clang).ok_or_else(|| Error(format!("{} does not run; install it again", clang.display())))
}

fn version_of(clang: &Path) -> Option<String> {
    let output = Command::new(clang).arg("-dumpversion").stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

pub struct Compiled {
    pub bitcode: Vec<u8>,
    pub dependencies: Vec<PathBuf>,
}

/// Compiles the unit with `appendix` after its last line. `emit_all` includes functions that nothing uses.
pub fn compile_unit(request: &Request, source: &Path, appendix: &str, emit_all: bool) -> Result<Compiled, Error> {
    let list =
        tempfile::NamedTempFile::new().map_err(|error| Error(format!("cannot create a temporary file: {error}")))?;
    let mut command = command(request)?;
    command.args(harmless(&request.flags)).args(SHARED_FLAGS.split(' ')).args(OLD_C_FLAGS.split(' '));
    command.args(["-fprofile-instr-generate", "-fcoverage-mapping", "-mllvm", "-enable-name-compression=false"]);
    command.args(request.mcdc.then_some("-fcoverage-mcdc")).args(emit_all.then_some("-femit-all-decls"));
    // The driver would refuse sanitizers for bare-metal targets.
    command.args(["-Xclang", &format!("-fsanitize={CHECKS}"), "-Xclang", &format!("-fsanitize-trap={CHECKS}")]);
    command.arg(format!("-fbracket-depth={NESTING_LIMIT}")).args(super::contracts::macro_definitions());
    command.arg(TRAP_AS_CALL).args(["-MD", "-MT", "unit", "-MF"]).arg(list.path()).args(["-x", "c"]);
    if appendix.is_empty() {
        command.arg(source);
    } else {
        command.args([OsStr::new("-ferror-limit=0"), OsStr::new("-include"), source.as_os_str(), OsStr::new("-")]);
    }
    let mut result = run(&mut command, appendix);
    if result.as_ref().is_err_and(|error| error.0.contains("<inline asm>")) {
        // Writing bitcode parses the assembly at file scope, which may be another target's. Writing text does not.
        result = run(command.arg("-S"), appendix);
    }
    let bitcode = result.map_err(|Error(message)| match message.find("bracket nesting level exceeded") {
        Some(end) => {
            Error(format!("{}brackets nest more than {NESTING_LIMIT} deep, which is the limit", &message[..end]))
        }
        None => Error(message),
    })?;
    let rule = std::fs::read(list.path()).unwrap_or_default();
    Ok(Compiled { bitcode, dependencies: prerequisites(&rule).map(|path| request.directory.join(path)).collect() })
}

/// Compiles our own C for the unit's target, out of reach of the user's macros.
pub fn compile_support(request: &Request, text: &str) -> Result<Vec<u8>, Error> {
    let changes_types = |flag: &&String| {
        flag.starts_with("-m") && *flag != "-mllvm" || flag.starts_with("--target=") || flag.ends_with("signed-char")
    };
    let mut command = command(request)?;
    command.args(harmless(&request.flags).into_iter().filter(changes_types));
    command.args(SHARED_FLAGS.split(' ')).args(["-std=gnu11", "-x", "c", "-"]);
    run(&mut command, text)
}

fn command(request: &Request) -> Result<Command, Error> {
    let mut command = Command::new(clang()?);
    if !request.directory.as_os_str().is_empty() {
        command.current_dir(&request.directory);
    }
    command.args(["-c", "-emit-llvm", "-o", "-", "-fno-crash-diagnostics"]).args(harmless(&request.target_flags));
    Ok(command)
}

fn run(command: &mut Command, input: &str) -> Result<Vec<u8>, Error> {
    command.arg("-fno-color-diagnostics").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let program = Path::new(command.get_program()).to_owned();
    let failed = |error| Error(format!("cannot run {}: {error}", program.display()));
    let mut child = command.spawn().map_err(failed)?;
    if let Some(mut stdin) = child.stdin.take() {
        // clang reads all of its input before it writes. If it ends early, its message says why.
        let _ = stdin.write_all(input.as_bytes());
    }
    let output = child.wait_with_output().map_err(failed)?;
    let message = String::from_utf8_lossy(&output.stderr);
    if output.status.success() {
        Ok(output.stdout)
    } else if output.status.code().is_none() || message.contains("PLEASE submit a bug report") {
        Err(Error("clang crashed. An expression or a chain of `else if` may be nested too deeply; split it".into()))
    } else {
        Err(Error(message.trim_end().to_owned()))
    }
}

/// The flags without those that choose the output, the optimisation or the instrumentation.
fn harmless(flags: &[String]) -> Vec<&String> {
    const WITH_VALUE: &str = "-o -MF -MT -MQ -MJ -x --serialize-diagnostics";
    const KEPT_WITH_VALUE: &str = "-I -D -U -include -imacros -isystem -iquote -idirafter -Xclang -mllvm -target";
    const EXACT: &str =
        "-c -S -E -p -pg -v -pedantic-errors -fsyntax-only -emit-llvm --coverage -ftest-coverage -ftrapv";
    const PREFIXES: &str = "-O -o -M -g -Werror -Wp,-M -Wfatal -save-temps -flto -fsanitize -fprofile -fcoverage \
        -finstrument -fstack-protector -fembed-bitcode -fdebug- -ffile-prefix-map -ffile-compilation-dir \
        -ftrivial-auto-var-init -fdiagnostics- -ffast-math -fexceptions -ftime-";
    let is_in = |list: &str, flag: &str| list.split(' ').any(|word| word == flag);
    let (mut kept, mut flags) = (Vec::new(), flags.iter());
    while let Some(flag) = flags.next() {
        if is_in(WITH_VALUE, flag) {
            flags.next();
        } else if is_in(KEPT_WITH_VALUE, flag) {
            kept.extend([flag].into_iter().chain(flags.next()));
        } else if !is_in(EXACT, flag) && !PREFIXES.split(' ').any(|prefix| flag.starts_with(prefix)) {
            kept.push(flag);
        }
    }
    kept
}

/// The files of a rule for `make`, as clang writes it.
fn prerequisites(rule: &[u8]) -> impl Iterator<Item = PathBuf> {
    use std::os::unix::ffi::OsStringExt;
    let mut words = vec![Vec::new()];
    let mut bytes = rule.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        let literal = match (byte, bytes.peek()) {
            (b'\\', Some(b' ' | b'#')) | (b'$', Some(b'$')) => bytes.next(),
            (b'\\', Some(b'\n')) | (b' ' | b'\n', _) => None,
            _ => Some(byte),
        };
        match (literal, words.last_mut()) {
            (Some(byte), Some(word)) => word.push(byte),
            _ => words.push(Vec::new()),
        }
    }
    words.into_iter().filter(|word| !word.is_empty()).skip(1).map(|word| OsString::from_vec(word).into())
}
