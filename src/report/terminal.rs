//! The summary that ends a command. Its styles vanish where the output is no terminal.

use super::markup::{printable, put};
use super::model::position;
use super::{ClauseStatus, Counts, Finding, Function, Status, Totals, Unit, Verdict, count};
use crate::suite::Phase;
use anstyle::{AnsiColor, Style};
use std::fmt::Display;

const BOLD: Style = Style::new().bold();
const GOOD: Style = AnsiColor::Green.on_default();
const DOUBTFUL: Style = AnsiColor::Yellow.on_default();
const BAD: Style = AnsiColor::Red.on_default().bold();
const WIDEST_NAME: usize = 48;

fn styled(style: Style, text: impl Display) -> String {
    format!("{style}{text}{style:#}")
}

enum Row {
    File(String),
    Function { name: String, tests: usize, goals: Counts, remarks: String },
}

#[derive(Default)]
pub struct Terminal {
    rows: Vec<Row>,
    gaps: String,
    findings: String,
    violations: String,
    failures: String,
    problems: String,
    /// A unit that no longer compiles gives one error for all its functions.
    last_error: String,
}

fn remarks(function: &Function) -> String {
    let mut remarks = match function.verdict {
        Verdict::NotRun => Vec::new(),
        Verdict::Pass => vec![styled(GOOD, "pass")],
        Verdict::NoTests => vec![styled(DOUBTFUL, "no tests")],
        Verdict::Error => vec![styled(BAD, "ERROR")],
        Verdict::Fail => vec![styled(BAD, "FAIL")],
    };
    let Counts { justified, with_stubbed_callees, .. } = function.goals;
    let boundaries = function.boundaries.iter().filter(|goal| goal.status == Status::Covered).count();
    let notes = [
        (!function.violations.is_empty(), count(function.violations.len(), "violation")),
        (!function.findings.is_empty(), count(function.findings.len(), "finding")),
        (justified > 0, format!("{justified} justified")),
        (with_stubbed_callees > 0, format!("{with_stubbed_callees} covered with stubbed callees")),
        (!function.boundaries.is_empty(), format!("{boundaries}/{} boundaries", function.boundaries.len())),
        (function.instrumented, "unit rewritten".into()),
        (function.edited, "edited by hand".into()),
        (function.outdated, "outdated".into()),
    ];
    remarks.extend(notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note));
    remarks.join(", ")
}

impl Terminal {
    pub fn add(&mut self, unit: &Unit) {
        let mut file = "";
        for function in &unit.functions {
            if function.file != file {
                file = &function.file;
                self.rows.push(Row::File(printable(file)));
            }
            let (name, remarks) = (printable(&function.name), remarks(function));
            self.rows.push(Row::Function { name, tests: function.tests, goals: function.goals, remarks });
            self.add_details(function);
        }
        for (Finding { place, kind, reproducer, .. }, Function { procedure, .. }, others) in unit.distinct_findings() {
            let others = if others == 0 { String::new() } else { format!(", and {}", count(others, "more function")) };
            put!(self.findings, "{}: {kind} ({reproducer} in {procedure}{others})", position(place));
        }
        if let Some(outdated) = unit.functions.iter().find(|function| function.outdated) {
            let message = "changed after its tests were generated, so their coverage is unknown; run `ctgen gen`";
            put!(self.problems, "{}: {message}", outdated.file);
        }
    }

    fn add_details(&mut self, function: &Function) {
        let (name, procedure) = (&function.name, &function.procedure);
        for gap in function.gaps.iter().filter(|_| !function.outdated) {
            put!(self.gaps, "{}: {} is {}: {}", position(&gap.place), gap.title(), gap.status, gap.why());
        }

        for violation in &function.violations {
            let place = position(&violation.place);
            put!(
                self.violations,
                "{place}: {} `{}` ({} in {procedure})",
                violation.kind,
                violation.text,
                violation.test
            );
        }
        for clause in function.clauses.iter().filter(|clause| clause.kind == "testcase" && !clause.is_exercised()) {
            let why = if clause.status == ClauseStatus::Unsatisfiable {
                "no run that returns satisfies"
            } else {
                "no input was found for"
            };
            put!(self.problems, "{}: {why} the test case `{}`", position(&clause.place), clause.text);
        }
        for test in function.test_cases.iter().filter(|test| test.verdict >= Verdict::Error) {
            put!(self.failures, "{procedure}: {}", test.name);
            test.messages.iter().flat_map(|message| message.lines()).for_each(|line| put!(self.failures, "  {line}"));
        }
        if let Some(error) = &function.error {
            let shown = if *error == self.last_error { "the same error" } else { error.trim_end() };
            put!(self.failures, "{procedure}: {}", shown.replace('\n', "\n  "));
            self.last_error.clone_from(error);
        }
        if let Some(problem) = &function.problem {
            put!(self.problems, "{}: {name}: {}", position(&function.place()), problem.message);
        }
    }

    pub fn finish(self, totals: &Totals, has_run: bool) -> String {
        let width = |row: &Row| if let Row::Function { name, .. } = row { name.chars().count() } else { 0 };
        let width = self.rows.iter().map(width).max().unwrap_or(0).clamp("Function".len(), WIDEST_NAME);
        let mut out = String::new();
        put!(out, "{}", styled(BOLD, format!("  {:width$}  Tests    Covered  Unreachable  Open", "Function")));
        for row in &self.rows {
            match row {
                Row::File(file) => put!(out, "{file}"),
                Row::Function { name, tests, goals: Counts { total, covered, unreachable, open, .. }, remarks } => {
                    let covered = format!("{covered}/{total}");
                    let row =
                        format!("  {name:width$}  {tests:5}  {covered:>9}  {unreachable:11}  {open:4}  {remarks}");
                    put!(out, "{}", row.trim_end());
                }
            }
        }
        let thresholds = totals.missed_thresholds.join("\n");
        for (title, lines) in [
            ("Gaps", &self.gaps),
            ("Findings (undefined behaviour)", &self.findings),
            ("Violations", &self.violations),
            ("Problems", &self.problems),
            ("Failures", &self.failures),
            ("Missed thresholds", &thresholds),
        ] {
            if !lines.is_empty() {
                put!(out, "\n{}", styled(BOLD, title));
                printable(lines).lines().for_each(|line| put!(out, "  {line}"));
            }
        }
        put!(out, "\n{}", last_line(totals, has_run));
        out
    }
}

fn last_line(totals: &Totals, has_run: bool) -> String {
    let goals = totals.goals;
    let mut line = format!("{}, {}", count(totals.functions, "function"), count(totals.tests, "test"));
    if has_run && totals.tests > 0 {
        line +=
            &format!(": {}", styled(if totals.passed > 0 { GOOD } else { BAD }, format!("{} passed", totals.passed)));
    }
    let not_run = if has_run { totals.tests - totals.passed - totals.failed } else { 0 };
    for (number, what) in [(totals.failed, "failed"), (not_run, "did not run")] {
        if number > 0 {
            line += &format!(", {}", styled(BAD, format!("{number} {what}")));
        }
    }
    if totals.functions_without_tests > 0 {
        line +=
            &format!("; {}", styled(DOUBTFUL, count(totals.functions_without_tests, "function") + " without tests"));
    }
    if goals.total > 0 {
        line +=
            &format!(". {} of {} covered ({}%)", goals.covered, count(goals.total, "goal"), goals.coverage().percent());
    }
    for (number, what) in [(goals.unreachable, "unreachable"), (goals.justified, "justified"), (goals.open, "open")] {
        if number > 0 {
            line += &format!(", {number} {what}");
        }
    }
    line + "."
}

/// Where the time went, summed over all functions and threads.
pub fn stats(phases: &[Phase]) -> String {
    let mut out = format!("{}\n", styled(BOLD, format!("{:24} {:>10}", "Phase", "Seconds")));
    for phase in phases {
        let counts: Vec<String> = phase.counts.iter().map(|(name, number)| format!("{number} {name}")).collect();
        put!(
            out,
            "{}",
            format!("{:24} {:10.3}  {}", phase.name, phase.time.as_secs_f64(), counts.join(", ")).trim_end()
        );
    }
    out
}
