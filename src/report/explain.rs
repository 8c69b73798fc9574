//! Which test reaches a line, or why none does.

use super::markup::{printable, put};
use super::model::position;
use super::{Function, Goal, Status, Verdict};

impl Function {
    fn code_lines(&self) -> impl Iterator<Item = (&str, u32)> {
        let goals = self.outcomes.iter().map(|goal| (goal.place.file.as_str(), goal.place.line));
        self.lines.iter().map(|code| (code.file.as_str(), code.line)).chain(goals)
    }

    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.code_lines().map(|(file, _)| file).chain([self.file.as_str()])
    }

    pub fn has_code_at(&self, file: &str, line: u32) -> bool {
        self.code_lines().any(|place| place == (file, line))
    }
}

pub fn explain(function: &Function, file: &str, line: u32) -> String {
    let goals: Vec<&Goal> =
        function.outcomes.iter().filter(|goal| goal.place.file == file && goal.place.line == line).collect();
    let code = function.lines.iter().find(|code| code.file == file && code.line == line);
    let mut reaching: Vec<&String> = code.map_or(Vec::new(), |code| code.tests.iter().collect());
    if reaching.is_empty() {
        reaching.extend(goals.iter().flat_map(|goal| &goal.tests));
        reaching.sort();
        reaching.dedup();
    }
    let mut out = String::new();
    if reaching.is_empty() {
        put!(out, "{file}:{line} in {}: no test reaches this line.", function.name);
    } else {
        let names: Vec<&str> = reaching.iter().map(|name| name.as_str()).collect();
        put!(out, "{file}:{line} in {}: reached by {}.", function.name, names.join(", "));
    }
    goals.iter().for_each(|goal| describe(&mut out, goal));
    if reaching.is_empty() {
        let gaps = gaps_before(function, file, line);
        if !gaps.is_empty() {
            put!(out, "\nThe nearest gap before it:");
            gaps.iter().for_each(|gap| describe(&mut out, gap));
        }
        if let Some(problem) = &function.problem {
            put!(out, "\n{}", problem.message);
        }
        for test in function.test_cases.iter().filter(|test| test.edited || test.verdict >= Verdict::Error) {
            put!(
                out,
                "\n{} is not counted: it {}.",
                test.name,
                if test.edited { "was changed by hand" } else { "did not pass" }
            );
        }
    }
    if let Some(test) = reaching.first().and_then(|name| function.test_case(name)) {
        put!(out, "\n{} in {} ({}):\n\n{}", test.name, function.procedure, test.verdict, test.code.trim_end());
    }
    printable(&out)
}

/// The last gaps before the line on which some test still arrives: the way to the line ends there.
fn gaps_before<'a>(function: &'a Function, file: &str, line: u32) -> Vec<&'a Goal> {
    let before = || function.gaps.iter().filter(|gap| gap.place.file == file && gap.place.line < line);
    let is_reached =
        |gap: &&Goal| function.outcomes.iter().any(|goal| goal.place == gap.place && !goal.tests.is_empty());
    let nearest = before().filter(is_reached).map(|gap| gap.place.line).max();
    let nearest = nearest.or_else(|| before().map(|gap| gap.place.line).max());
    before().filter(|gap| Some(gap.place.line) == nearest).collect()
}

fn describe(out: &mut String, goal: &Goal) {
    let (place, title) = (position(&goal.place), goal.title());
    if goal.status == Status::Covered {
        let stubbed = if goal.with_stubbed_callees { ", with stubbed callees" } else { "" };
        return put!(out, "  {place}: {title} is covered by {}{stubbed}", goal.tests.join(", "));
    }
    put!(out, "  {place}: {title} is {}: {}", goal.status, goal.why());
    if !goal.conflict.is_empty() {
        put!(out, "    These cannot hold together:");
    }
    for conflict in &goal.conflict {
        put!(out, "      {}: {}", position(&conflict.place), conflict.text);
    }
    for assumption in &goal.assumptions {
        put!(out, "    Assuming: {assumption}");
    }
}
