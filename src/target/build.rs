//! Builds a procedure's images. The procedure's Makefile compiles the tests for every target.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use super::process::Process;
use super::{ImageSize, Program, RunError, image, tools};
use crate::config::{Channel, Memory, SupportFile, Target};

const MESSAGE_LINES: usize = 30;
/// What linkers say when an image is too big.
const OVERFLOW_PHRASES: [&str; 4] = ["overflowed", "will not fit", "is not within region", "relocation truncated"];

pub(super) enum Built {
    Image(Option<ImageSize>),
    /// With the reason.
    TooBig(String),
}

pub(super) struct Builder<'a> {
    /// Absolute.
    procedure: PathBuf,
    target: &'a Target,
    program: Program,
    /// Tells this run's images from whatever is on the board.
    pub id: u32,
    /// The runtime and the start-up code, once compiled.
    support_objects: Vec<String>,
}

impl<'a> Builder<'a> {
    pub fn new(procedure: &Path, target: &'a Target, program: Program) -> Result<Self, RunError> {
        tools::require_all(target)?;
        let procedure =
            procedure.canonicalize().ok().filter(|folder| folder.join("Makefile").is_file()).ok_or_else(|| {
                RunError::Build(format!("{} holds no test procedure; run `ctgen gen`", procedure.display()))
            })?;
        Ok(Builder { procedure, target, program, id: fastrand::u32(..), support_objects: Vec::new() })
    }

    fn output(&self) -> &'static str {
        if self.program == Program::Reproducers { "build/reproduce" } else { "build/test" }
    }

    pub fn image(&self) -> PathBuf {
        self.procedure.join(self.output())
    }

    /// Builds an image of those of the tests that exist.
    pub fn build(&mut self, tests: Range<usize>) -> Result<Built, RunError> {
        if self.target.is_host() {
            self.make(self.output(), tools::clang(), &[], &[])?;
            return Ok(Built::Image(None));
        }
        let target = self.target;
        let object = format!("{}.o", self.output());
        let range = [format!("-DCTGEN_FIRST={}", tests.start), format!("-DCTGEN_END={}", tests.end)];
        let must_be_clang = self.procedure.join("conf/rewrite.json").exists() && !is_clang(self.compiler());
        let (compiler, flags) = if must_be_clang {
            (tools::clang(), &["-Os".into()][..])
        } else {
            (self.compiler(), &target.compiler_flags[..])
        };
        self.make(&object, compiler, &self.machine_flags(compiler), &[&range[..], flags].concat())?;
        if self.support_objects.is_empty() {
            self.support_objects = self.compile_support()?;
        }
        match self.link(&object) {
            Err(RunError::Build(text)) if OVERFLOW_PHRASES.iter().any(|phrase| text.contains(phrase)) => {
                return Ok(Built::TooBig(text));
            }
            linked => linked?,
        }
        let size = image::inspect(&self.read(self.output())?, target).map_err(RunError::Build)?;
        Ok(match target.memory {
            Some(Memory { flash, ram, stack }) if size.flash > flash.size || size.ram > ram.size - stack => {
                Built::TooBig(format!(
                    "it needs {} bytes of flash and {} of RAM; the target has {} and, beside the stack, {}",
                    size.flash,
                    size.ram,
                    flash.size,
                    ram.size - stack
                ))
            }
            memory => Built::Image(memory.map(|_| size)),
        })
    }

    /// The names that the translation passes to `CTGEN_RUN`, in its first program or its second.
    pub fn test_names(&self) -> Result<Vec<String>, RunError> {
        let translation = self.read("c/test.c")?;
        let translation = String::from_utf8_lossy(&translation);
        let mut lines = translation.lines();
        for _ in 0..=usize::from(self.program == Program::Reproducers) {
            lines.find(|line| *line == "void ctgen_run_all(void)");
        }
        let runs = lines.take_while(|line| *line != "}").filter(|line| line.contains("CTGEN_RUN("));
        Ok(runs.filter_map(|line| line.split('"').nth(1)).map(str::to_owned).collect())
    }

    fn compiler(&self) -> &'a str {
        self.target.compiler.as_deref().unwrap_or_else(|| tools::clang())
    }

    fn machine_flags(&self, driver: &str) -> Vec<String> {
        let mut flags = if is_clang(driver) { self.target.analysis_flags() } else { self.target.flags.clone() };
        let headers = self.target.sysroot.iter().filter(|_| !is_clang(driver));
        flags.extend(headers.map(|root| format!("-isystem{}", root.join("include").display())));
        flags.extend(["-ffunction-sections".into(), "-fdata-sections".into()]);
        flags
    }

    /// `first_flags` go before the unit's own, which may override them as they do in the analysis.
    fn make(&self, goal: &str, compiler: &str, first_flags: &[String], flags: &[String]) -> Result<(), RunError> {
        let words = |words: &[String]| {
            let quoted: Vec<String> = words.iter().map(|word| format!("'{}'", word.replace('\'', "'\\''"))).collect();
            quoted.join(" ").replace('$', "$$")
        };
        let compiler = [&[compiler.to_owned()], first_flags].concat();
        let mut command = Command::new(tools::require("make")?);
        command.args(["-s", goal, &format!("CC={}", words(&compiler)), &format!("CFLAGS={}", words(flags))]);
        for inherited in
            ["MAKEFLAGS", "MAKELEVEL", "MAKEFILES", "LDFLAGS", "LDLIBS", "TARGET", "UNIT", "REWRITE", "ABI_FLAGS"]
        {
            command.env_remove(inherited);
        }
        command.envs(std::env::current_exe().ok().map(|path| ("CTGEN_PROGRAM", path)));
        self.execute(command)
    }

    fn compile_support(&self) -> Result<Vec<String>, RunError> {
        let makefile = String::from_utf8_lossy(&self.read("Makefile")?).into_owned();
        let runtime = makefile.lines().find_map(|line| line.strip_prefix("RUNTIME = "));
        let runtime = runtime.ok_or_else(|| RunError::Build("the Makefile has no line `RUNTIME = FOLDER`".into()))?;
        let (port, channel) = match self.target.results {
            Channel::Stdout => ("host", "STDOUT"),
            Channel::Semihosting => ("device", "SEMIHOSTING"),
            Channel::Uart => ("device", "UART"),
            Channel::Ram => ("device", "RAM"),
        };
        let mut sources = vec![PathBuf::from(format!("{runtime}/ctgen_{port}.c"))];
        for file in &self.target.startup {
            sources.push(self.support_file(file, "")?);
        }
        let compile = |(number, source): (usize, &PathBuf)| {
            let object = format!("build/support-{number}.o");
            let mut command = Command::new(tools::require(self.compiler())?);
            command.args(self.machine_flags(self.compiler())).args(&self.target.compiler_flags).args(["-I", runtime]);
            command.args([format!("-DCTGEN_{channel}"), format!("-DCTGEN_IMAGE_ID={}UL", self.id)]);
            command.arg("-c").arg(source).args(["-o", &object]);
            self.execute(command).map(|()| object)
        };
        sources.iter().enumerate().map(compile).collect()
    }

    fn link(&self, object: &str) -> Result<(), RunError> {
        let linker = self.target.linker.as_deref().unwrap_or(self.compiler());
        let mut command = Command::new(tools::require(linker)?);
        command.args(self.machine_flags(linker)).arg(object).args(&self.support_objects);
        if let Some(script) = &self.target.linker_script {
            command.arg("-T").arg(self.support_file(script, &self.target.memory.map(memory_map).unwrap_or_default())?);
        }
        command.arg("-Wl,--gc-sections").args(&self.target.linker_flags).args(["-lm", "-o", self.output()]);
        self.execute(command)
    }

    /// A built-in file is written to the build folder, after `preamble`.
    fn support_file(&self, file: &SupportFile, preamble: &str) -> Result<PathBuf, RunError> {
        match file {
            SupportFile::Path(path) => Ok(path.clone()),
            SupportFile::BuiltIn { name, text } => {
                let path = self.procedure.join("build").join(name);
                let written = std::fs::write(&path, format!("{preamble}{text}"));
                written.map_err(|error| RunError::Setup(format!("cannot write {}: {error}", path.display())))?;
                Ok(path)
            }
        }
    }

    fn read(&self, file: &str) -> Result<Vec<u8>, RunError> {
        let path = self.procedure.join(file);
        std::fs::read(&path).map_err(|error| RunError::Build(format!("cannot read {}: {error}", path.display())))
    }

    fn execute(&self, mut command: Command) -> Result<(), RunError> {
        let program = command.get_program().to_string_lossy().into_owned();
        command.current_dir(&self.procedure).env("LC_ALL", "C");
        let cannot_run = |error| RunError::Setup(format!("cannot run {program}: {error}"));
        let (mut process, mut output) = Process::start(command).map_err(cannot_run)?;
        let mut bytes = Vec::new();
        output.read_to_end(&mut bytes).map_err(cannot_run)?;
        if process.wait(Duration::MAX).is_some_and(|status| status.success()) {
            return Ok(());
        }
        let text = String::from_utf8_lossy(&bytes);
        let is_news = |line: &&str| !(line.starts_with("make: *** [") && line.contains("] Error "));
        let lines: Vec<&str> = text.lines().filter(is_news).take(MESSAGE_LINES).collect();
        Err(RunError::Build(if lines.is_empty() { format!("{program} failed") } else { lines.join("\n") }))
    }
}

fn is_clang(driver: &str) -> bool {
    driver.rsplit('/').next().is_some_and(|name| name.contains("clang"))
}

fn memory_map(Memory { flash, ram, stack }: Memory) -> String {
    format!(
        "MEMORY {{\n    flash (rx) : ORIGIN = {:#x}, LENGTH = {:#x}\n    ram (rw) : ORIGIN = {:#x}, LENGTH = {:#x}\n}}\n\
         ctgen_stack_size = {stack:#x};\n\n",
        flash.origin, flash.size, ram.origin, ram.size
    )
}
