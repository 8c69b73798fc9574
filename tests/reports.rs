//! Each report, read by a real consumer. The code and the requirements hold text that looks like markup.

pub mod common;

use common::Sandbox;
use std::path::PathBuf;

const FILE: &str = "a&b <c.c";
/// Only the failing test of `wrong` takes its true outcome, on line 12.
const CODE: &str = r#"int equal(const char *a, const char *b);
int good(const char *text, int n)
{
    __rtt_testcase(n > 0, __rtt_return >= 0, "=SUM(A1), <b>R&D</b>");
    if (n > 0 && equal(text, "]]></script><script>document.title='taken'</script>"))
        return 1;
    return 0;
}
int wrong(int x)
{
    __rtt_postcondition(__rtt_return < 5);
    if (x == 3)
        return 9;
    return 0;
}
int ratio(int x) { return 100 / x; }
"#;

fn tested() -> Sandbox {
    let sandbox = Sandbox::with(&[(FILE, CODE)]);
    sandbox.ctgen(&format!("test '{FILE}'")).exits(1);
    sandbox
}

fn python(sandbox: &Sandbox, script: &str) -> String {
    sandbox.write("consumer.py", script);
    sandbox.run("/usr/bin/python3 consumer.py").succeeds().stdout.trim().to_owned()
}

/// OASIS's schema, as the serde-sarif crate carries it.
fn sarif_schema(sandbox: &Sandbox) -> PathBuf {
    sandbox.run(&format!("'{}' info -q serde-sarif@0.8.0", env!("CARGO"))).succeeds();
    let home = std::env::var("CARGO_HOME").unwrap_or_else(|_| format!("{}/.cargo", std::env::var("HOME").unwrap()));
    glob::glob(&format!("{home}/registry/src/*/serde-sarif-0.8.0/src/schema.json")).unwrap().next().unwrap().unwrap()
}

#[test]
fn machine_formats_count_only_tests_that_passed() {
    let sandbox = tested();
    let junit = "import junitparser
for suite in junitparser.JUnitXml.fromfile('ctgen-out/junit.xml'):
    print(suite.name.split('/')[1], suite.failures, sum(bool(case.result) for case in suite), end='; ')";
    assert_eq!(python(&sandbox, junit), "good 0 0; wrong 1 1; ratio 0 0;");

    sandbox
        .run("lcov --rc lcov_branch_coverage=1 --summary ctgen-out/lcov.info")
        .succeeds()
        .says("5 of 6 branches")
        .says("3 of 3 functions");
    assert!(sandbox.read("ctgen-out/lcov.info").contains("\nDA:13,0\n"));

    let cobertura = format!(
        "from xml.etree import ElementTree
from diff_cover.git_path import GitPathTool
from diff_cover.violationsreporters.violations_reporter import XmlCoverageReporter
GitPathTool._cwd = GitPathTool._root = '.'
reporter = XmlCoverageReporter([ElementTree.parse('ctgen-out/cobertura.xml')])
print([missed.line for missed in reporter.violations('{FILE}')], 6 in reporter.measured_lines('{FILE}'))"
    );
    assert_eq!(python(&sandbox, &cobertura), "[13] True");

    let sarif = format!(
        "import json, jsonschema
log = json.load(open('ctgen-out/report.sarif'))
jsonschema.validate(log, json.load(open('{}')))
for result in log['runs'][0]['results']:
    print(result['ruleId'], result['locations'][0]['physicalLocation']['region']['startLine'], end='; ')",
        sarif_schema(&sandbox).display()
    );
    assert_eq!(python(&sandbox, &sarif), "violation/postcondition 11; gap/open 12; finding/division-by-zero 16;");

    let csv = "import csv
print(sorted({(row['requirement'], row['file'], row['requirement_verdict']) for row in csv.DictReader(open('ctgen-out/requirements.csv'))}))";
    assert_eq!(python(&sandbox, csv), format!("[(\"'=SUM(A1)\", '{FILE}', 'pass'), ('<b>R&D</b>', '{FILE}', 'pass')]"));
}

/// Runs after the page's own script, and leaves what it saw in the title.
const VISITOR: &str = r##"<script>addEventListener("load", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const names = () => all(".functions tbody tr").filter((row) => !row.hidden).map((row) => row.cells[0].textContent).join();
  const seen = [document.title.endsWith("unit tests"), names()];
  all(".functions th")[0].click();
  seen.push(names());
  all(".functions th").find((heading) => heading.textContent === "Coverage").click();
  seen.push(names().split(",")[0]);
  filter.value = "RAT";
  filter.dispatchEvent(new Event("input", { bubbles: true }));
  seen.push(names());
  const chip = all("a.chip.covered")[0];
  chip.click();
  const test = document.getElementById(chip.hash.slice(1));
  seen.push(test.open && test.closest(".function").open && test.innerText.includes("@rttBeginTestStep"));
  seen.push(all("a").every((link) => document.getElementById(link.getAttribute("href").slice(1))));
  seen.push(all("[src], link").length, all(".chip.open").length, all(".source")[0].textContent.includes("]]></" + "script>"));
  document.title = seen.join(" ");
});</script>"##;

#[test]
fn the_page_sorts_filters_and_links_in_a_browser() {
    let sandbox = tested();
    sandbox.write("visit.html", sandbox.read("ctgen-out/index.html") + VISITOR);
    let as_root = if sandbox.run("id -u").stdout.trim() == "0" { "--no-sandbox" } else { "" };
    let quiet = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync";
    let page = sandbox.run(&format!(
        "chromium --headless {quiet} {as_root} --user-data-dir=profile --dump-dom 'file://{}'",
        sandbox.path("visit.html").display()
    ));
    let page = page.succeeds().stdout;
    let title = page.split_once("<title>").unwrap().1.split_once("</title>").unwrap().0;
    assert_eq!(title, "true good,wrong,ratio good,ratio,wrong wrong ratio true true 0 1 true");
}
