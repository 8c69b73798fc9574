//! One function's section: its source with each outcome marked, and the evidence.

use super::{anchor, badge, bar, link, notice, table};
use crate::report::markup::{Text, put};
use crate::report::model::position;
use crate::report::{Decision, Function, Goal, Status, count};
use std::collections::BTreeMap;

/// How far past the last line with code the closing brace is looked for.
const CLOSING_LINES: usize = 8;

pub fn section(function: &Function, source: &[&str]) -> String {
    let goals = &function.goals;
    let mut out = format!(
        r#"<details class="function" id="{}"><summary><b>{}</b> {}<span class="faint">{}, {}/{} covered</span>{}</summary>"#,
        anchor(&function.procedure, None),
        Text(&function.name),
        badge(function.verdict),
        count(function.tests, "test"),
        goals.covered,
        goals.total,
        bar(goals)
    );
    out += &notices(function);
    if !function.outdated {
        out += &listing(function, source);
        out += &goal_table("Gaps", function, &function.gaps);
    }
    function.decisions.iter().for_each(|decision| out += &decision_table(function, decision));
    out += &contract_table(function);
    out += &goal_table("Boundaries", function, &function.boundaries);
    out += &list("Assumptions", &function.assumptions);
    out += &list("The unit was rewritten for these tests", &function.rewrites);
    let images =
        function.images.iter().map(|image| format!("{} bytes of flash, {} bytes of RAM", image.flash, image.ram));
    out += &list("Images", &images.collect::<Vec<_>>());
    out + &tests(function) + &reproducers(function) + "</details>\n"
}

fn notices(function: &Function) -> String {
    let notices = [
        function.error.as_deref(),
        function.problem.as_ref().map(|problem| problem.message.as_str()),
        function.outdated.then_some(
            "The sources changed after these tests were generated, so their coverage is unknown. Run ctgen gen.",
        ),
        function.edited.then_some("The procedure was edited by hand."),
    ];
    notices.into_iter().flatten().map(notice).collect()
}

fn test_links(function: &Function, tests: &[String]) -> String {
    tests.iter().map(|test| link(&function.procedure, Some(test), test)).collect::<Vec<_>>().join(", ")
}

fn chip(function: &Function, goal: &Goal) -> String {
    let label = match goal.outcome.as_str() {
        "true" => "T",
        "false" => "F",
        "independent" => "MC/DC",
        other => other,
    };
    let stubbed = if goal.with_stubbed_callees { ", with stubbed callees" } else { "" };
    let detail = if goal.tests.is_empty() { goal.why().to_owned() } else { goal.tests.join(", ") + stubbed };
    let title = format!("{} is {}: {detail}", goal.title(), goal.status);
    let class = format!("chip {}{}", goal.status, if goal.with_stubbed_callees { " stubbed" } else { "" });
    match goal.tests.first() {
        Some(test) => {
            let target = anchor(&function.procedure, Some(test));
            format!(r##"<a class="{class}" href="#{target}" title="{}">{}</a>"##, Text(&title), Text(label))
        }
        None => format!(r#"<span class="{class}" title="{}">{}</span>"#, Text(&title), Text(label)),
    }
}

fn listing(function: &Function, source: &[&str]) -> String {
    let mut goals: BTreeMap<usize, Vec<&Goal>> = BTreeMap::new();
    for goal in function.outcomes.iter().filter(|goal| goal.place.file == function.file) {
        goals.entry(goal.place.line as usize).or_default().push(goal);
    }
    let own_lines = function.lines.iter().filter(|line| line.file == function.file);
    let tests: BTreeMap<usize, &[String]> = own_lines.map(|line| (line.line as usize, &line.tests[..])).collect();
    let first = (function.line as usize).max(1);
    let last_code = goals.keys().chain(tests.keys()).copied().max().unwrap_or(0).max(first);
    let is_end = |number: &usize| source.get(number - 1).is_some_and(|text| text.starts_with('}'));
    let last = if last_code == first && source.get(first - 1).is_some_and(|text| text.ends_with('}')) {
        first
    } else {
        (last_code..=last_code + CLOSING_LINES).find(is_end).unwrap_or(last_code)
    };
    let mut out = String::from(r#"<div class="scroll"><table class="source">"#);
    for number in first..=last {
        let (text, goals) = (source.get(number - 1), goals.get(&number).map_or(&[][..], Vec::as_slice));
        if text.is_none() && goals.is_empty() {
            continue;
        }
        let (class, label) = match tests.get(&number).map(|tests| tests.first()) {
            None => ("", number.to_string()),
            Some(None) => ("missed", number.to_string()),
            Some(Some(test)) => {
                let is_whole = goals.iter().all(|goal| goal.status == Status::Covered);
                (if is_whole { "hit" } else { "partial" }, link(&function.procedure, Some(test), &number.to_string()))
            }
        };
        let chips: String = goals.iter().map(|goal| chip(function, goal)).collect();
        let text = Text(text.copied().unwrap_or_else(|| &goals[0].text));
        put!(out, r#"<tr class="{class}"><th>{label}</th><td>{text}</td><td>{chips}</td></tr>"#);
    }
    out + "</table></div>\n"
}

fn goal_table(title: &str, function: &Function, goals: &[Goal]) -> String {
    let mut rows = String::new();
    for goal in goals {
        let mut why = test_links(function, &goal.tests) + &Text(goal.why()).to_string();
        for conflict in &goal.conflict {
            put!(
                why,
                "<br><span class=\"faint\">{}:</span> <code>{}</code>",
                Text(&position(&conflict.place)),
                Text(&conflict.text)
            );
        }
        for assumption in &goal.assumptions {
            put!(why, "<br><span class=\"faint\">Assuming: {}</span>", Text(assumption));
        }
        let (place, text, outcome) = (position(&goal.place), Text(&goal.text), Text(&goal.outcome));
        put!(
            rows,
            "<tr><td>{}</td><td><code>{text}</code> {outcome}</td><td>{}</td><td>{why}</td></tr>",
            Text(&place),
            badge(goal.status)
        );
    }
    table(&format!("<h4>{title}</h4>"), "", &["Place", "Goal", "Status", "Why"], &rows)
}

fn decision_table(function: &Function, decision: &Decision) -> String {
    let letter = |value: Option<bool>| value.map_or("–", |value| if value { "T" } else { "F" });
    let mut rows = String::new();
    for row in &decision.rows {
        let cells: String = row.values.iter().map(|&value| format!("<td>{}</td>", letter(value))).collect();
        let test = link(&function.procedure, Some(&row.test), &row.test);
        put!(rows, "<tr><td>{test}</td>{cells}<td><b>{}</b></td></tr>", letter(Some(row.result)));
    }
    let start = (&decision.place.file, decision.place.line, decision.place.column);
    let mut candidates = function.outcomes.iter().filter(|goal| {
        goal.outcome == "independent" && (&goal.place.file, goal.place.line, goal.place.column) >= start
    });
    let pair = |condition: &String| match candidates.find(|goal| goal.text == *condition) {
        Some(goal) if goal.status == Status::Covered => format!("<td>{}</td>", test_links(function, &goal.tests)),
        Some(goal) => format!("<td>{}</td>", badge(goal.status)),
        None => "<td></td>".into(),
    };
    put!(
        rows,
        "<tr><td class=\"faint\">Pair</td>{}<td></td></tr>",
        decision.conditions.iter().map(pair).collect::<String>()
    );
    let conditions: Vec<String> =
        decision.conditions.iter().map(|text| format!("<code>{}</code>", Text(text))).collect();
    let headings: Vec<&str> =
        ["Test"].into_iter().chain(conditions.iter().map(String::as_str)).chain(["Result"]).collect();
    let title = format!("<h4>MC/DC, line {}: <code>{}</code></h4>", decision.place.line, Text(&decision.text));
    table(&title, "decision", &headings, &rows)
}

fn contract_table(function: &Function) -> String {
    let mut rows = String::new();
    for clause in &function.clauses {
        let assumptions =
            clause.assumptions.iter().map(|each| format!("<br><span class=\"faint\">Assuming: {}</span>", Text(each)));
        put!(
            rows,
            "<tr><td>{}</td><td>{} <code>{}</code>{}</td><td>{}</td><td>{}</td><td>{}</td></tr>",
            Text(&position(&clause.place)),
            Text(&clause.kind),
            Text(&clause.text),
            assumptions.collect::<String>(),
            badge(clause.status),
            Text(&clause.requirements.join(", ")),
            test_links(function, &clause.tests)
        );
    }
    table("<h4>Contract</h4>", "", &["Place", "Clause", "Status", "Requirements", "Tests"], &rows)
}

fn list(title: &str, items: &[String]) -> String {
    let rows: String = items.iter().map(|item| format!("<li>{}</li>", Text(item))).collect();
    if rows.is_empty() { rows } else { format!("<h4>{title}</h4><ul>{rows}</ul>\n") }
}

fn tests(function: &Function) -> String {
    let mut out = String::new();
    if !function.test_cases.is_empty() {
        put!(out, "<h4>Tests in {}</h4>", Text(&function.procedure));
    }
    for test in &function.test_cases {
        let (id, messages) = (anchor(&function.procedure, Some(&test.name)), test.messages.join("\n"));
        let about = [&test.requirements[..], &test.purpose[..test.purpose.len().min(1)]].concat().join(", ");
        let open = if messages.is_empty() { "" } else { " open" };
        put!(
            out,
            r#"<details class="test" id="{id}"{open}><summary><b>{}</b> {}"#,
            Text(&test.name),
            badge(test.verdict)
        );
        put!(out, r#"<span class="faint">{}</span></summary>"#, Text(&about));
        if !messages.is_empty() {
            out += &notice(&messages);
        }
        put!(out, "<pre>{}</pre></details>", Text(&test.code));
    }
    out
}

fn reproducers(function: &Function) -> String {
    let mut out = String::from(if function.findings.is_empty() { "" } else { "<h4>Reproducers</h4>\n" });
    for finding in &function.findings {
        let id = anchor(&function.procedure, Some(&finding.reproducer));
        put!(
            out,
            r#"<details class="test" id="{id}"><summary><b>{}</b> {}"#,
            Text(&finding.reproducer),
            badge("finding")
        );
        put!(
            out,
            r#"<span class="faint">{} at {}</span></summary>"#,
            Text(&finding.kind),
            Text(&position(&finding.place))
        );
        put!(out, "<pre>{}</pre></details>", Text(&finding.code));
    }
    out
}
