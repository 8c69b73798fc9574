//! Joins what the search predicted with what a run showed. Only here does a goal lose or keep "covered".

use super::model::*;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

impl Function {
    /// Accepts the gaps that `matches`, and says whether there were any.
    pub fn justify(&mut self, reason: &str, matches: impl Fn(&Goal) -> bool) -> bool {
        let mut is_used = false;
        for goal in self.outcomes.iter_mut().filter(|goal| goal.status != Status::Covered && matches(goal)) {
            goal.status = Status::Justified;
            goal.justification = reason.to_owned();
            is_used = true;
        }
        is_used
    }

    /// Fills in verdicts, counts, gaps and requirements. Call it once, after `justify`.
    pub fn settle(&mut self, run: Option<&Run>) {
        if let Some(run) = run {
            self.record(run);
        }
        self.withdraw_unconfirmed(run.is_some());
        self.test_cases.retain(|test| !test.is_deleted);
        self.tests = self.test_cases.len();
        self.verdict = match self.test_cases.iter().map(|test| test.verdict).max() {
            worst if self.error.is_some() => worst.unwrap_or_default().max(Verdict::Error),
            worst => worst.unwrap_or(Verdict::NoTests),
        };
        self.goals = Counts::default();
        for goal in &self.outcomes {
            self.goals.count(goal);
        }
        self.gaps = self.outcomes.iter().filter(|goal| goal.status != Status::Covered).cloned().collect();
        self.requirements = self.trace();
    }

    fn record(&mut self, run: &Run) {
        self.error = self.error.take().or(run.error.clone());
        self.images = run.images.clone();
        for (name, verdict, messages) in &run.tests {
            let index = self.test_cases.iter().position(|test| test.name == *name).unwrap_or_else(|| {
                self.test_cases.push(TestCase { name: name.clone(), edited: true, ..TestCase::default() });
                self.test_cases.len() - 1
            });
            let test = &mut self.test_cases[index];
            test.is_deleted = false;
            test.verdict = if test.verdict == Verdict::NotRun { *verdict } else { test.verdict.max(*verdict) };
            test.messages.extend_from_slice(messages);
        }
        if self.error.is_none() {
            for test in self.test_cases.iter_mut().filter(|test| test.verdict == Verdict::NotRun) {
                test.verdict = Verdict::Error;
                test.messages.push("the run gave no result for this test".into());
            }
        }
    }

    fn withdraw_unconfirmed(&mut self, has_run: bool) {
        let objection = |test: &TestCase| match test.verdict {
            _ if test.edited => Some(("edited", "was changed by hand")),
            Verdict::Fail => Some(("test-failed", "failed")),
            Verdict::Pass => None,
            _ => has_run.then_some(("test-failed", "did not run")),
        };
        let objections: FxHashMap<&str, _> =
            self.test_cases.iter().filter_map(|test| Some((test.name.as_str(), objection(test)?))).collect();
        for goal in self.outcomes.iter_mut().chain(&mut self.boundaries) {
            let first = goal.tests.iter().find_map(|test| Some((test.clone(), *objections.get(test.as_str())?)));
            goal.tests.retain(|test| !objections.contains_key(test.as_str()));
            if self.outdated {
                goal.reopen("outdated", "the sources changed after the tests were generated; run `ctgen gen`".into());
            } else if let Some((test, (cause, what))) = first
                && (goal.tests.is_empty() || goal.outcome == "independent")
            {
                goal.reopen(cause, format!("its test {test} {what}"));
            }
        }
        for line in &mut self.lines {
            line.tests.retain(|test| !self.outdated && !objections.contains_key(test.as_str()));
        }
        for decision in &mut self.decisions {
            decision.rows.retain(|row| !self.outdated && !objections.contains_key(row.test.as_str()));
        }
        if self.outdated {
            let is_fixed =
                |name: &str| self.test_cases.iter().any(|test| test.name == name && test.verdict == Verdict::Pass);
            self.violations.retain(|violation| !is_fixed(&violation.test));
            for clause in self.clauses.iter_mut().filter(|clause| clause.is_exercised()) {
                clause.status = ClauseStatus::Outdated;
                clause.assumptions.clear();
            }
        }
    }

    /// A requirement passes only if each of its test cases has a test, and all those tests pass.
    fn trace(&self) -> Vec<Requirement> {
        let mut traced: BTreeMap<&str, (Vec<&str>, Verdict)> = BTreeMap::new();
        for clause in &self.clauses {
            let violations = self.violations.iter().filter(|violation| violation.place == clause.place);
            let tests: Vec<&str> =
                clause.tests.iter().chain(violations.map(|each| &each.test)).map(String::as_str).collect();
            for id in &clause.requirements {
                let (all_tests, at_best) = traced.entry(id).or_insert((Vec::new(), Verdict::Pass));
                all_tests.extend(&tests);
                if tests.is_empty() || !clause.is_exercised() {
                    *at_best = Verdict::NoTests;
                }
            }
        }
        for test in &self.test_cases {
            for id in &test.requirements {
                traced.entry(id).or_insert((Vec::new(), Verdict::Pass)).0.push(&test.name);
            }
        }
        let requirement = |(id, (names, at_best)): (&str, (Vec<&str>, Verdict))| {
            let tests: Vec<&TestCase> = self.test_cases.iter().filter(|test| names.contains(&&*test.name)).collect();
            Requirement {
                id: id.to_owned(),
                verdict: tests.iter().map(|test| test.verdict).max().unwrap_or(Verdict::NoTests).max(at_best),
                tests: tests.iter().map(|test| test.name.clone()).collect(),
            }
        };
        traced.into_iter().map(requirement).collect()
    }
}

impl Goal {
    fn reopen(&mut self, cause: &str, reason: String) {
        let Goal { place, text, outcome, .. } = std::mem::take(self);
        *self = Goal { place, text, outcome, status: Status::Open, cause: cause.into(), reason, ..Goal::default() };
    }
}

impl Clause {
    pub(super) fn is_exercised(&self) -> bool {
        !matches!(self.status, ClauseStatus::Unsatisfiable | ClauseStatus::NotExercised)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn function() -> Function {
        let goal = |outcome: &str, tests: &[&str]| {
            let status = if tests.is_empty() { "open" } else { "covered" };
            json!({"file": "a.c", "line": 1, "column": 1, "outcome": outcome, "status": status, "tests": tests})
        };
        let clause = |id: &str, tests: &[&str], status: &str| {
            json!({"kind": "testcase", "file": "a.c", "line": 1, "column": 1, "text": "", "requirements": [id],
                   "tests": tests, "status": status, "assumptions": []})
        };
        serde_json::from_value(json!({
            "test_cases": [{"name": "a"}, {"name": "b"}],
            "outcomes": [goal("true", &["a", "b"]), goal("false", &["b"]), goal("independent", &["a", "b"]), goal("true", &[])],
            "clauses": [clause("A", &["a"], "tested"), clause("B", &["b"], "tested"), clause("C", &["a"], "tested"),
                        clause("C", &[], "unsatisfiable")],
        }))
        .unwrap()
    }

    fn settled(mut function: Function, verdicts: &[Verdict]) -> Function {
        let tests = ["a", "b"].iter().zip(verdicts).map(|(name, verdict)| (name.to_string(), *verdict, Vec::new()));
        function.settle(Some(&Run { tests: tests.collect(), ..Run::default() }));
        function
    }

    fn statuses(function: &Function) -> Vec<Status> {
        function.outcomes.iter().map(|goal| goal.status).collect()
    }

    #[test]
    fn only_tests_that_passed_cover() {
        use Status::{Covered, Open};
        assert_eq!(statuses(&settled(function(), &[Verdict::Pass; 2])), [Covered, Covered, Covered, Open]);
        let failed = settled(function(), &[Verdict::Pass, Verdict::Fail]);
        assert_eq!(statuses(&failed), [Covered, Open, Open, Open]);
        let verdicts: Vec<Verdict> = failed.requirements.iter().map(|requirement| requirement.verdict).collect();
        assert_eq!(verdicts, [Verdict::Pass, Verdict::Fail, Verdict::NoTests]);
    }

    #[test]
    fn a_missing_result_is_no_pass() {
        assert_eq!(settled(function(), &[Verdict::Pass]).verdict, Verdict::Error);
        assert_eq!(settled(Function::default(), &[]).verdict, Verdict::NoTests);
    }

    #[test]
    fn changed_sources_and_edited_tests_cover_nothing() {
        assert_eq!(settled(Function { outdated: true, ..function() }, &[Verdict::Pass; 2]).goals.covered, 0);
        let mut edited = function();
        edited.test_cases[1].edited = true;
        assert_eq!(settled(edited, &[Verdict::Pass; 2]).goals.covered, 1);
    }

    #[test]
    fn a_justification_neither_covers_nor_excuses_a_failure() {
        let mut function = function();
        assert!(function.justify("defensive", |_| true));
        let goals = settled(function, &[Verdict::Fail; 2]).goals;
        assert_eq!((goals.covered, goals.justified, goals.open), (0, 1, 3));
    }
}
