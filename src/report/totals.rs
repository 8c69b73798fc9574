//! Sums over all functions, and the thresholds that they must meet.

use super::model::*;
use serde::Serialize;
use std::collections::BTreeMap;

/// The least coverage, in percent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    pub total: Option<f64>,
    pub function: Option<f64>,
}

impl Counts {
    pub(super) fn count(&mut self, goal: &Goal) {
        self.total += 1;
        self.with_stubbed_callees += usize::from(goal.with_stubbed_callees);
        *match goal.status {
            Status::Covered => &mut self.covered,
            Status::Unreachable => &mut self.unreachable,
            Status::Justified => &mut self.justified,
            Status::Open => &mut self.open,
        } += 1;
    }

    pub(super) fn add(&mut self, other: &Counts) {
        self.total += other.total;
        self.covered += other.covered;
        self.unreachable += other.unreachable;
        self.open += other.open;
        self.justified += other.justified;
        self.with_stubbed_callees += other.with_stubbed_callees;
    }

    /// What thresholds apply to: unreachable and justified goals count neither way.
    fn attainable(&self) -> Share {
        Share { part: self.covered, whole: self.covered + self.open }
    }

    pub(super) fn coverage(&self) -> Share {
        Share { part: self.covered, whole: self.total }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Share {
    pub(super) part: usize,
    pub(super) whole: usize,
}

impl Share {
    pub(super) fn add(&mut self, other: Share) {
        self.part += other.part;
        self.whole += other.whole;
    }

    /// Rounded down to a tenth, so that 100 means all.
    pub(super) fn percent(self) -> f64 {
        (self.part * 1000).checked_div(self.whole).map_or(100.0, |permille| permille as f64 / 10.0)
    }

    fn is_below(self, percent: f64) -> bool {
        (self.part as f64) * 100.0 < percent * self.whole as f64
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Totals {
    pub functions: usize,
    pub functions_without_tests: usize,
    /// Those that did not build or run, or whose input the user must fix.
    pub functions_with_errors: usize,
    pub tests: usize,
    pub passed: usize,
    pub failed: usize,
    pub goals: Counts,
    pub violations: usize,
    pub findings: usize,
    /// A sentence each.
    pub missed_thresholds: Vec<String>,
    #[serde(skip)]
    pub(super) lines: Share,
    #[serde(skip)]
    pub(super) branches: Share,
}

impl Totals {
    pub fn add(&mut self, functions: &[Function], limits: &Limits) {
        for function in functions {
            let with = |verdict| function.test_cases.iter().filter(|test| test.verdict == verdict).count();
            let is_bad_input = function.problem.as_ref().is_some_and(|problem| problem.is_bad_input);
            self.functions += 1;
            self.functions_without_tests += usize::from(function.tests == 0);
            self.functions_with_errors += usize::from(function.error.is_some() || is_bad_input);
            self.tests += function.tests;
            self.passed += with(Verdict::Pass);
            self.failed += with(Verdict::Fail) + with(Verdict::Error);
            self.goals.add(&function.goals);
            self.violations += function.violations.len();
            self.findings += function.findings.len();
            // Without a test, even a function that has no branch is not covered.
            let is_untested = function.goals.total == 0 && with(Verdict::Pass) + with(Verdict::NotRun) == 0;
            let share = if is_untested { Share { part: 0, whole: 1 } } else { function.goals.attainable() };
            self.check(&function.name, share, limits.function);
        }
        for file in file_coverage(functions).values() {
            self.lines.add(file.line_share());
            self.branches.add(file.branch_share());
        }
    }

    pub fn finish(&mut self, limits: &Limits) {
        let is_untested = self.goals.total == 0 && self.tests == 0;
        let share = if is_untested { Share { part: 0, whole: 1 } } else { self.goals.attainable() };
        self.check("the total", share, limits.total);
    }

    fn check(&mut self, subject: &str, share: Share, limit: Option<f64>) {
        if let Some(limit) = limit.filter(|&limit| share.is_below(limit)) {
            self.missed_thresholds
                .push(format!("{subject} has {}% coverage, below the threshold of {limit}%", share.percent()));
        }
    }
}

/// One file's coverage in the terms of LCOV and Cobertura. A hit is a test that passed.
#[derive(Default)]
pub(super) struct FileCoverage<'a> {
    pub functions: Vec<(&'a Function, usize)>,
    pub lines: BTreeMap<u32, LineCoverage>,
}

#[derive(Default)]
pub(super) struct LineCoverage {
    pub hits: usize,
    /// The hits of each outcome.
    pub branches: Vec<usize>,
}

impl LineCoverage {
    pub fn branch_share(&self) -> Share {
        Share { part: self.branches.iter().filter(|&&hits| hits > 0).count(), whole: self.branches.len() }
    }
}

impl FileCoverage<'_> {
    pub fn line_share(&self) -> Share {
        Share { part: self.lines.values().filter(|line| line.hits > 0).count(), whole: self.lines.len() }
    }

    pub fn branch_share(&self) -> Share {
        let mut share = Share::default();
        self.lines.values().for_each(|line| share.add(line.branch_share()));
        share
    }
}

pub(super) fn file_coverage(functions: &[Function]) -> BTreeMap<&str, FileCoverage<'_>> {
    let mut files: BTreeMap<&str, FileCoverage> = BTreeMap::new();
    for function in functions {
        let counts = |test: &&TestCase| test.verdict == Verdict::Pass && !test.edited && !function.outdated;
        let calls = function.test_cases.iter().filter(counts).count();
        files.entry(&function.file).or_default().functions.push((function, calls));
        for line in function.lines.iter().filter(|line| line.line > 0) {
            files.entry(&line.file).or_default().lines.entry(line.line).or_default().hits += line.tests.len();
        }
        for goal in function.outcomes.iter().filter(|goal| goal.is_branch() && goal.place.line > 0) {
            let line = files.entry(&goal.place.file).or_default().lines.entry(goal.place.line).or_default();
            line.hits = line.hits.max(goal.tests.len());
            line.branches.push(goal.tests.len());
        }
    }
    files
}
