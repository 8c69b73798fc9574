//! One function's entry in `report.json`, which every other report is made from.

use crate::suite::{self, Place};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Function {
    pub name: String,
    pub file: String,
    pub line: u32,
    pub procedure: String,
    pub criterion: String,
    pub target: String,
    pub verdict: Verdict,
    pub tests: usize,
    pub instrumented: bool,
    /// A file of the procedure was changed by hand.
    pub edited: bool,
    /// The sources are no longer those that the tests were generated from.
    pub outdated: bool,
    pub goals: Counts,
    pub gaps: Vec<Goal>,
    pub violations: Vec<Violation>,
    pub findings: Vec<Finding>,
    pub requirements: Vec<Requirement>,
    pub test_cases: Vec<TestCase>,
    /// Every goal of the criterion, covered or not.
    pub outcomes: Vec<Goal>,
    pub boundaries: Vec<Goal>,
    pub lines: Vec<Line>,
    pub decisions: Vec<Decision>,
    pub clauses: Vec<Clause>,
    pub assumptions: Vec<String>,
    pub rewrites: Vec<String>,
    pub problem: Option<Problem>,
    /// Why the procedure did not build or run.
    pub error: Option<String>,
    pub images: Vec<Image>,
}

/// Declares an enum that is the same word in JSON as on screen.
macro_rules! words {
    ($(#[$meta:meta])* $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:literal),* $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum $name { $($(#[$variant_meta])* #[serde(rename = $word)] $variant),* }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.pad(match self { $($name::$variant => $word),* })
            }
        }
    };
}

words! {
    /// From best to worst: the verdict on several things is the greatest of theirs.
    Verdict {
        Pass = "pass",
        #[default]
        NotRun = "not-run",
        NoTests = "no-tests",
        /// It did not build, or its result was lost.
        Error = "error",
        Fail = "fail",
    }
}

words!(Status { Covered = "covered", Unreachable = "unreachable", Justified = "justified", #[default] Open = "open" });

words! {
    ClauseStatus {
        Proved = "proved",
        Tested = "tested",
        Violated = "violated",
        Unsatisfiable = "unsatisfiable",
        #[default]
        NotExercised = "not-exercised",
        Outdated = "outdated",
    }
}

/// `total` is the sum of the next four.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub total: usize,
    pub covered: usize,
    pub unreachable: usize,
    pub open: usize,
    pub justified: usize,
    /// Part of `covered`.
    pub with_stubbed_callees: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Goal {
    #[serde(flatten)]
    pub place: Place,
    pub text: String,
    pub outcome: String,
    pub status: Status,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tests: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub with_stubbed_callees: bool,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub cause: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub reason: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub assumptions: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub conflict: Vec<Conflict>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub justification: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Conflict {
    #[serde(flatten)]
    pub place: Place,
    pub text: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TestCase {
    pub name: String,
    pub purpose: Vec<String>,
    pub requirements: Vec<String>,
    pub verdict: Verdict,
    /// What failed, a line each.
    pub messages: Vec<String>,
    /// It was changed or added by hand, so what it covers is unknown.
    pub edited: bool,
    /// By hand. It is not expected to run.
    #[serde(skip)]
    pub is_deleted: bool,
    /// As the procedure has it.
    #[serde(skip)]
    pub code: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Violation {
    pub kind: String,
    #[serde(flatten)]
    pub place: Place,
    pub text: String,
    pub test: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub kind: String,
    #[serde(flatten)]
    pub place: Place,
    pub reproducer: String,
    /// The reproducer, as the procedure has it.
    #[serde(skip)]
    pub code: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Requirement {
    pub id: String,
    pub tests: Vec<String>,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    pub file: String,
    pub line: u32,
    pub tests: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Decision {
    #[serde(flatten)]
    pub place: Place,
    pub text: String,
    pub conditions: Vec<String>,
    pub rows: Vec<DecisionRow>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DecisionRow {
    pub test: String,
    pub values: Vec<Option<bool>>,
    pub result: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clause {
    pub kind: String,
    #[serde(flatten)]
    pub place: Place,
    pub text: String,
    pub requirements: Vec<String>,
    pub tests: Vec<String>,
    pub status: ClauseStatus,
    pub assumptions: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Problem {
    pub cause: String,
    pub message: String,
    pub is_bad_input: bool,
}

/// The bytes that one linked program takes on the device.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Image {
    pub flash: u64,
    pub ram: u64,
}

/// What running one procedure gave.
#[derive(Clone, Debug, Default)]
pub struct Run {
    /// Name, verdict and messages.
    pub tests: Vec<(String, Verdict, Vec<String>)>,
    pub error: Option<String>,
    pub images: Vec<Image>,
}

/// The word that `value` is in JSON.
pub fn word_for(value: impl Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}

impl From<suite::Goal> for Goal {
    fn from(suite::Goal { place, text, outcome, status }: suite::Goal) -> Goal {
        let goal = Goal { place, text, outcome, ..Goal::default() };
        match status {
            suite::Status::Covered { tests, with_stubbed_callees } => {
                Goal { status: Status::Covered, tests, with_stubbed_callees, ..goal }
            }
            suite::Status::Unreachable { reason, assumptions, conflict } => {
                let conflict = conflict.into_iter().map(|(place, text)| Conflict { place, text }).collect();
                Goal { status: Status::Unreachable, reason, assumptions, conflict, ..goal }
            }
            suite::Status::Open { cause, reason } => Goal { cause: word_for(cause), reason, ..goal },
        }
    }
}

impl From<suite::ClauseResult> for Clause {
    fn from(suite::ClauseResult { kind, place, text, requirements, tests, status }: suite::ClauseResult) -> Clause {
        let (status, assumptions) = match status {
            suite::ClauseStatus::Proved { assumptions } => (ClauseStatus::Proved, assumptions),
            suite::ClauseStatus::Tested => (ClauseStatus::Tested, Vec::new()),
            suite::ClauseStatus::Violated => (ClauseStatus::Violated, Vec::new()),
            suite::ClauseStatus::Unsatisfiable => (ClauseStatus::Unsatisfiable, Vec::new()),
            suite::ClauseStatus::NotExercised => (ClauseStatus::NotExercised, Vec::new()),
        };
        Clause { kind: kind.into(), place, text, requirements, tests, status, assumptions }
    }
}

impl From<suite::DecisionTable> for Decision {
    fn from(suite::DecisionTable { place, text, conditions, rows }: suite::DecisionTable) -> Decision {
        let row = |suite::DecisionRow { test, values, result }| DecisionRow { test, values, result };
        Decision { place, text, conditions, rows: rows.into_iter().map(row).collect() }
    }
}

fn convert<A, B: From<A>>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(B::from).collect()
}

impl Function {
    /// The search's results. The caller adds where they are from, and `settle` what follows from them.
    pub fn new(suite: &suite::Suite, results: suite::Results) -> Function {
        let test_case = |test: &suite::Test| TestCase {
            name: test.name.clone(),
            purpose: test.purpose.clone(),
            requirements: test.requirements.clone(),
            ..TestCase::default()
        };
        let violation =
            |suite::Violation { kind, place, text, test }| Violation { kind: kind.into(), place, text, test };
        let finding = |suite::Finding { kind, place, reproducer }| Finding {
            kind: kind.into(),
            place,
            reproducer,
            code: String::new(),
        };
        let problem =
            |suite::Problem { cause, message, is_bad_input }| Problem { cause: word_for(cause), message, is_bad_input };
        Function {
            instrumented: suite.rewrite.is_some(),
            test_cases: suite.tests.iter().map(test_case).collect(),
            outcomes: convert(results.goals),
            boundaries: convert(results.boundaries),
            lines: results
                .lines
                .into_iter()
                .map(|suite::Line { file, line, tests }| Line { file, line, tests })
                .collect(),
            decisions: convert(results.decisions),
            violations: results.violations.into_iter().map(violation).collect(),
            findings: results.findings.into_iter().map(finding).collect(),
            clauses: convert(results.clauses),
            assumptions: results.assumptions,
            rewrites: results.rewrites,
            problem: results.problem.map(problem),
            ..Function::default()
        }
    }

    pub fn rename_files(&mut self, mut rename: impl FnMut(&str) -> String) {
        let mut files = vec![&mut self.file];
        for goal in self.outcomes.iter_mut().chain(&mut self.boundaries) {
            files.push(&mut goal.place.file);
            files.extend(goal.conflict.iter_mut().map(|conflict| &mut conflict.place.file));
        }
        files.extend(self.lines.iter_mut().map(|line| &mut line.file));
        files.extend(self.decisions.iter_mut().map(|decision| &mut decision.place.file));
        files.extend(self.violations.iter_mut().map(|violation| &mut violation.place.file));
        files.extend(self.findings.iter_mut().map(|finding| &mut finding.place.file));
        files.extend(self.clauses.iter_mut().map(|clause| &mut clause.place.file));
        for file in files {
            *file = rename(file);
        }
    }

    pub fn place(&self) -> Place {
        Place { file: self.file.clone(), line: self.line, column: 0 }
    }

    pub fn test_case(&self, name: &str) -> Option<&TestCase> {
        self.test_cases.iter().find(|test| test.name == name)
    }

    /// The run that a settled entry shows, if any.
    pub fn run(&self) -> Option<Run> {
        let ran = self.test_cases.iter().filter(|test| test.verdict != Verdict::NotRun);
        (self.verdict != Verdict::NotRun).then(|| Run {
            tests: ran.map(|test| (test.name.clone(), test.verdict, test.messages.clone())).collect(),
            error: self.error.clone(),
            images: self.images.clone(),
        })
    }
}

impl Goal {
    pub fn is_branch(&self) -> bool {
        self.outcome == "true" || self.outcome == "false"
    }

    pub fn title(&self) -> String {
        if self.text.is_empty() { self.outcome.clone() } else { format!("`{}` {}", self.text, self.outcome) }
    }

    /// The user's words for a justified gap, and otherwise ours.
    pub fn why(&self) -> &str {
        if self.status == Status::Justified { &self.justification } else { &self.reason }
    }
}

/// `file:line:column`, as editors read it.
pub(super) fn position(place: &Place) -> String {
    match (place.line, place.column) {
        (0, _) => place.file.clone(),
        (line, 0) => format!("{}:{line}", place.file),
        (line, column) => format!("{}:{line}:{column}", place.file),
    }
}
