//! `ctgen doctor`: what is installed, and whether a test gets all the way to a target and back.

use super::targets::{run, show_run};
use super::{Exit, show};
use crate::config::{Project, Target};
use crate::project::{self, Output, Plan, Wishes};
use crate::target::{self, Program, Requirement};
use anyhow::{Context, Result, bail};

/// It needs initialised data, the C library and floating point to work.
const PROBE: &str = "#include <string.h>
static char word[] = \"ctgen\";
float probe(void) { return 0.5f * strlen(word); }
";

pub fn examine(target: &str) -> Result<Exit> {
    let target = Target::load(target)?;
    show(format!("ctgen {}, target {}\n", env!("CARGO_PKG_VERSION"), target.name));
    let requirements = target::requirements(&target);
    for Requirement { name, found } in &requirements {
        show(match found {
            Some(path) => format!("  found    {}\n", path.display()),
            None => format!("  MISSING  {name}\n"),
        });
    }
    let missing: Vec<&Requirement> = requirements.iter().filter(|each| each.found.is_none()).collect();
    if missing.is_empty() {
        show("\nRunning one test:\n");
        return Ok(show_run(&run_probe(&target)?));
    }
    let mut advice: Vec<String> = Vec::new();
    let packages: Vec<&str> = missing.iter().filter_map(|each| each.packages()).collect();
    advice.extend((!packages.is_empty()).then(|| format!("On Debian: {}", target::install_command(&packages))));
    if packages.iter().any(|package| package.starts_with("qemu-system")) {
        advice.push("If apt refuses because of qemu-utils, run ctgen's toolchain/setup-targets.sh.".into());
    }
    let others = missing.iter().filter(|each| each.packages().is_none());
    advice.extend(others.map(|each| format!("Install {}, or correct the target file.", each.name)));
    bail!("something is missing.\n{}", advice.join("\n"))
}

fn run_probe(target: &Target) -> Result<target::Run> {
    let folder = tempfile::tempdir().context("cannot create a temporary folder")?;
    let (root, source) = (folder.path(), folder.path().join("doctor.c"));
    std::fs::write(&source, PROBE).context("cannot write to the temporary folder")?;
    let wishes = Wishes { files: vec![source], target: Some(target.name.clone()), ..Wishes::default() };
    let plan = Plan::new(Project { root: root.to_owned(), ..Project::default() }, wishes, root)?;
    let output = Output::create(&plan.output, false, plan.anchor())?;
    let (publication, _) = project::generate(&plan, &output, 1)?;
    let published = project::publish(&output, publication, 1)?;
    if !published.errors.is_empty() {
        bail!("{}", published.errors.join("\n"));
    }
    run(&output.path.join("doctor/probe"), target, Program::Tests)
}
