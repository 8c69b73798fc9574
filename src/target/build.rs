//! Builds a procedure's images. The procedure's Makefile compiles the tests for every target.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::support::{Linkables, Support};
use super::{ImageSize, Program, RunError, image, tools};
use crate::config::{Memory, Target};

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
    support: Linkables,
}

impl<'a> Builder<'a> {
    pub fn new(procedure: &Path, target: &'a Target, program: Program, support: &Support) -> Result<Self, RunError> {
        tools::require_all(target)?;
        let procedure =
            procedure.canonicalize().ok().filter(|folder| folder.join("Makefile").is_file()).ok_or_else(|| {
                RunError::Build(format!("{} holds no test procedure; run `ctgen gen`", procedure.display()))
            })?;
        Ok(Builder { procedure, target, program, id: fastrand::u32(..), support: support.for_target(target)? })
    }

    fn output(&self) -> &'static str {
        if self.program == Program::Reproducers { "build/reproduce" } else { "build/test" }
    }

    pub fn image(&self) -> PathBuf {
        self.procedure.join(self.output())
    }

    /// Builds an image of those of the tests that exist.
    pub fn build(&self, tests: Range<usize>) -> Result<Built, RunError> {
        let target = self.target;
        if target.is_host() {
            self.make(self.output(), &[tools::clang().into()], &[])?;
            return Ok(Built::Image(None));
        }
        let must_be_clang =
            self.procedure.join("conf/rewrite.json").exists() && !tools::is_clang(tools::compiler(target));
        let (compiler, flags) = match must_be_clang {
            true => (tools::clang(), vec!["-Os".into()]),
            false => (tools::compiler(target), target.compiler_flags.clone()),
        };
        let image = [
            format!("-DCTGEN_FIRST={}", tests.start),
            format!("-DCTGEN_END={}", tests.end),
            format!("-DCTGEN_IMAGE_ID={}UL", self.id),
        ];
        let object = format!("{}.o", self.output());
        let compiler = [vec![compiler.into()], tools::machine_flags(target, compiler)].concat();
        self.make(&object, &compiler, &[&image[..], &flags].concat())?;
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

    /// The flags in `compiler` go before the unit's own, which may override them as they do in the analysis.
    fn make(&self, goal: &str, compiler: &[String], flags: &[String]) -> Result<(), RunError> {
        let words = |words: &[String]| {
            let quoted: Vec<String> = words.iter().map(|word| format!("'{}'", word.replace('\'', "'\\''"))).collect();
            quoted.join(" ").replace('$', "$$")
        };
        let mut command = Command::new(tools::require("make")?);
        command.args(["-s", goal, &format!("CC={}", words(compiler)), &format!("CFLAGS={}", words(flags))]);
        command.arg(format!("RUNTIME_OBJECT={}", words(&[self.support.objects[0].display().to_string()])));
        for inherited in
            ["MAKEFLAGS", "MAKELEVEL", "MAKEFILES", "LDFLAGS", "LDLIBS", "TARGET", "UNIT", "REWRITE", "ABI_FLAGS"]
        {
            command.env_remove(inherited);
        }
        command.envs(std::env::current_exe().ok().map(|path| ("CTGEN_PROGRAM", path)));
        tools::execute(command, &self.procedure)
    }

    fn link(&self, object: &str) -> Result<(), RunError> {
        let linker = self.target.linker.as_deref().unwrap_or(tools::compiler(self.target));
        let mut command = Command::new(tools::require(linker)?);
        command
            .args(tools::machine_flags(self.target, linker))
            .arg(self.procedure.join(object))
            .args(&self.support.objects);
        if let Some(script) = &self.support.linker_script {
            command.arg("-T").arg(script);
        }
        command.arg("-Wl,--gc-sections").args(&self.target.linker_flags).args(["-lm", "-o"]).arg(self.image());
        tools::execute(command, self.target.folder().unwrap_or(&self.procedure))
    }

    fn read(&self, file: &str) -> Result<Vec<u8>, RunError> {
        let path = self.procedure.join(file);
        std::fs::read(&path).map_err(|error| RunError::Build(format!("cannot read {}: {error}", path.display())))
    }
}
