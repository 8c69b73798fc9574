//! One self-contained page: the overview here, and a section for each function.

mod function;

use super::markup::{Text, put};
use super::model::position;
use super::requirements::{Matrix, verdict_of};
use super::{Context, Counts, Document, Function, Status, Totals, Unit, Verdict, count};
use crate::suite::Place;

pub const HTML_FILE: &str = "index.html";

#[derive(Default)]
pub struct Html {
    files: String,
    functions: String,
    violations: String,
    findings: String,
    matrix: Matrix,
    targets: std::collections::BTreeSet<String>,
    criteria: std::collections::BTreeSet<String>,
}

fn anchor(procedure: &str, test: Option<&str>) -> String {
    super::markup::uri(&test.map_or(procedure.to_owned(), |test| format!("{procedure}/{test}")))
}

fn link(procedure: &str, test: Option<&str>, label: &str) -> String {
    format!(r##"<a href="#{}">{}</a>"##, anchor(procedure, test), Text(label))
}

fn badge(word: impl std::fmt::Display) -> String {
    format!(r#"<span class="badge {word}">{}</span>"#, word.to_string().replace('-', " "))
}

fn notice(text: &str) -> String {
    format!("<p class=\"notice\">{}</p>\n", Text(text))
}

fn parts(goals: &Counts) -> [(Status, usize); 4] {
    [
        (Status::Covered, goals.covered),
        (Status::Unreachable, goals.unreachable),
        (Status::Justified, goals.justified),
        (Status::Open, goals.open),
    ]
}

fn percentage(goals: &Counts) -> String {
    if goals.total == 0 { "–".into() } else { format!("{}%", goals.coverage().percent()) }
}

fn bar(goals: &Counts) -> String {
    let part =
        |(status, number)| format!(r#"<i class="{status}" style="flex:{number}" title="{number} {status}"></i>"#);
    let parts: String = parts(goals).into_iter().filter(|(_, number)| *number > 0).map(part).collect();
    format!(r#"<span class="bar">{parts}</span>"#)
}

fn ring(goals: &Counts) -> String {
    let mut out = String::from(r#"<svg class="ring" viewBox="0 0 40 40" role="img" aria-label="Goals by status">"#);
    let mut start = 0.0;
    for (status, number) in parts(goals).into_iter().filter(|(_, number)| *number > 0) {
        let length = 100.0 * number as f64 / goals.total as f64;
        let dashes = format!(r#"stroke-dasharray="{length:.2} 100" stroke-dashoffset="{:.2}""#, -start);
        put!(out, r#"<circle class="{status}" cx="20" cy="20" r="16.5" pathLength="100" {dashes}/>"#);
        start += length;
    }
    out + &format!(r#"<text x="20" y="22.3">{}</text></svg>"#, percentage(goals))
}

/// Nothing where there are no rows. A heading that starts with `#` is for numbers.
fn table(title: &str, class: &str, headings: &[&str], rows: &str) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let heading = |text: &&str| match text.strip_prefix('#') {
        Some(text) => format!(r#"<th class="number">{text}</th>"#),
        None => format!("<th>{text}</th>"),
    };
    let headings: String = headings.iter().map(heading).collect();
    format!(
        "{title}<div class=\"scroll\"><table class=\"{class}\"><thead><tr>{headings}</tr></thead><tbody>\n{rows}</tbody></table></div>\n"
    )
}

fn coverage_cells(goals: &Counts) -> String {
    let Counts { total, covered, unreachable, justified, open, .. } = *goals;
    let numbers = [unreachable, justified, open]
        .map(|number| format!(r#"<td class="number{}">{number}</td>"#, if number == 0 { " faint" } else { "" }));
    format!(
        r#"<td class="chart" data-key="{}">{} {}</td><td class="number" data-key="{covered}">{covered}/{total}</td>{}"#,
        goals.coverage().percent(),
        bar(goals),
        percentage(goals),
        numbers.concat()
    )
}

fn fault_row(class: &str, kind: &str, place: &Place, functions: &str, evidence: &str) -> String {
    let cells = [&badge(class), &Text(kind).to_string(), &Text(&position(place)).to_string(), functions, evidence];
    format!("<tr><td>{}</td></tr>\n", cells.join("</td><td>"))
}

impl Html {
    fn add_to_overview(&mut self, function: &Function) {
        let (procedure, name) = (&function.procedure, link(&function.procedure, None, &function.name));
        put!(
            self.functions,
            r#"<tr><td>{name}</td><td class="faint">{}</td><td>{}</td><td class="number">{}</td>{}</tr>"#,
            Text(&function.file),
            badge(function.verdict),
            function.tests,
            coverage_cells(&function.goals)
        );
        for violation in &function.violations {
            let test = link(procedure, Some(&violation.test), &violation.test);
            let evidence = format!("{test} breaks <code>{}</code>", Text(&violation.text));
            self.violations += &fault_row("violation", &violation.kind, &violation.place, &name, &evidence);
        }
        self.matrix.add(function);
        self.targets.insert(function.target.clone());
        self.criteria.insert(function.criterion.clone());
    }

    fn requirement_rows(&self) -> String {
        let mut out = String::new();
        for (id, rows) in &self.matrix.0 {
            let tests = rows.iter().map(|row| {
                let label =
                    format!("{}: {}", row.function, row.test.as_deref().unwrap_or("a test case without a test"));
                format!(
                    r#"<span class="chip {}">{}</span> "#,
                    row.verdict,
                    link(&row.procedure, row.test.as_deref(), &label)
                )
            });
            put!(
                out,
                "<tr><td>{}</td><td>{}</td><td>{}</td></tr>",
                Text(id),
                badge(verdict_of(rows)),
                tests.collect::<String>()
            );
        }
        out
    }

    fn subtitle(&self, context: &Context) -> String {
        let list = |names: &std::collections::BTreeSet<String>| Vec::from_iter(names.iter().cloned()).join(", ");
        let shard = context.shard.as_ref().map_or(String::new(), |shard| format!(" · shard {shard}"));
        format!("target {} · criterion {}{shard}", list(&self.targets), list(&self.criteria))
    }
}

fn summary(totals: &Totals) -> String {
    let mut out = format!(r#"<section class="summary"><div class="card goals">{}<ul>"#, ring(&totals.goals));
    for (status, number) in parts(&totals.goals) {
        put!(out, r#"<li><i class="{status}"></i><b>{number}</b> {status}</li>"#);
    }
    out += "</ul></div>";
    let note =
        |number: usize, what: &str| if number == 0 { String::new() } else { format!("<em>{number} {what}</em>") };
    for (figure, label, note) in [
        (
            totals.functions.to_string(),
            "functions",
            note(totals.functions_without_tests, "without tests") + &note(totals.functions_with_errors, "with errors"),
        ),
        (format!("{}<small>/{}</small>", totals.passed, totals.tests), "tests passed", note(totals.failed, "failed")),
        (totals.violations.to_string(), "contract violations", String::new()),
        (totals.findings.to_string(), "run-time findings", String::new()),
    ] {
        put!(out, r#"<div class="card"><b>{figure}</b>{label}{note}</div>"#);
    }
    out += "</section>\n";
    for missed in &totals.missed_thresholds {
        out += &notice(&format!("Missed threshold: {missed}."));
    }
    if totals.goals.with_stubbed_callees > 0 {
        let goals = count(totals.goals.with_stubbed_callees, "covered goal");
        put!(out, r#"<p class="faint">{goals} needed stubs in place of functions that the unit defines.</p>"#);
    }
    out
}

impl Document for Html {
    fn file_name(&self) -> &'static str {
        HTML_FILE
    }

    fn unit(&mut self, unit: &Unit) -> String {
        let Some(first) = unit.functions.first() else { return String::new() };
        let source: Vec<&str> = unit.source.as_deref().unwrap_or_default().lines().collect();
        let (mut goals, mut out) = (Counts::default(), format!("<h3 class=\"file\">{}</h3>\n", Text(&unit.file)));
        for function in &unit.functions {
            goals.add(&function.goals);
            self.add_to_overview(function);
            out += &function::section(function, if function.file == unit.file { &source } else { &[] });
        }
        for (finding, Function { procedure, name, .. }, others) in unit.distinct_findings() {
            let others = if others == 0 { String::new() } else { format!(", and {others} more") };
            let functions = link(procedure, None, name) + &others;
            let reproducer = link(procedure, Some(&finding.reproducer), &finding.reproducer);
            self.findings += &fault_row("finding", &finding.kind, &finding.place, &functions, &reproducer);
        }
        let (name, functions) = (link(&first.procedure, None, &unit.file), unit.functions.len());
        put!(self.files, r#"<tr><td>{name}</td><td class="number">{functions}</td>{}</tr>"#, coverage_cells(&goals));
        out
    }

    fn head(&self, context: &Context, totals: &Totals) -> String {
        let verdict = match totals {
            Totals { failed: 1.., .. } => Verdict::Fail,
            Totals { functions_with_errors: 1.., .. } => Verdict::Error,
            _ if !context.errors.is_empty() => Verdict::Error,
            Totals { missed_thresholds, .. } if !missed_thresholds.is_empty() => Verdict::Fail,
            Totals { tests: 0, .. } => Verdict::NoTests,
            Totals { tests, passed, .. } if passed < tests => Verdict::NotRun,
            _ => Verdict::Pass,
        };
        let project = Text(context.root.rsplit('/').next().unwrap_or_default());
        let tools: Vec<String> = context.tools.iter().map(|(name, version)| format!("{name} {version}")).collect();
        let coverage = ["Coverage", "#Covered", "#Unreachable", "#Justified", "#Open"];
        let faults = ["What", "Kind", "Place", "Function", "Evidence"];
        let filter = r#"<h2>Functions <input id="filter" type="search" placeholder="Filter" aria-label="Filter the functions"></h2>"#;
        [
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n",
            "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n",
            &format!("<title>{project}: unit tests</title>\n<style>\n{}</style>\n", include_str!("style.css")),
            &format!("<script>\n{}</script></head><body>\n", include_str!("script.js")),
            &format!("<header><h1>{project}: unit tests {}</h1>\n", badge(verdict)),
            &format!(
                "<p class=\"faint\">{} · {}</p></header>\n",
                Text(&self.subtitle(context)),
                Text(&tools.join(" · "))
            ),
            &context.errors.iter().map(|error| notice(error)).collect::<String>(),
            &summary(totals),
            &table("<h2>Files</h2>", "sortable", &[&["File", "#Functions"][..], &coverage].concat(), &self.files),
            &table("<h2>Violations</h2>", "sortable", &faults, &self.violations),
            &table(
                filter,
                "sortable functions",
                &[&["Function", "File", "Verdict", "#Tests"][..], &coverage].concat(),
                &self.functions,
            ),
            &table("<h2>Requirements</h2>", "sortable", &["Requirement", "Verdict", "Tests"], &self.requirement_rows()),
            &table("<h2>Findings</h2>", "sortable", &faults, &self.findings),
            "<h2>Source and tests</h2>\n",
        ]
        .concat()
    }

    fn tail(&self) -> &'static str {
        "<footer class=\"faint\">Coverage counts only tests that ran and passed. Expected values record what the code \
         did when the tests were generated; only contracts say what is right.</footer>\n</body></html>\n"
    }
}
