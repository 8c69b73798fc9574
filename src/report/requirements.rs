//! The requirements matrix, across functions, and as CSV.

use super::{Context, Document, Function, Totals, Unit, Verdict};
use std::collections::BTreeMap;

/// One test of a requirement. A test case that has no test gets a row without one.
pub struct Row {
    pub function: String,
    pub file: String,
    pub procedure: String,
    pub test: Option<String>,
    pub verdict: Verdict,
}

/// Rows by requirement.
#[derive(Default)]
pub struct Matrix(pub BTreeMap<String, Vec<Row>>);

impl Matrix {
    pub fn add(&mut self, function: &Function) {
        let row = |test, verdict| Row {
            function: function.name.clone(),
            file: function.file.clone(),
            procedure: function.procedure.clone(),
            test,
            verdict,
        };
        for requirement in &function.requirements {
            let tests = requirement.tests.iter().filter_map(|name| function.test_case(name));
            let rows = self.0.entry(requirement.id.clone()).or_default();
            rows.extend(tests.map(|test| row(Some(test.name.clone()), test.verdict)));
            if requirement.verdict == Verdict::NoTests {
                rows.push(row(None, Verdict::NoTests));
            }
        }
    }
}

pub fn verdict_of(rows: &[Row]) -> Verdict {
    rows.iter().map(|row| row.verdict).max().unwrap_or(Verdict::NoTests)
}

#[derive(Default)]
pub struct Csv(Matrix);

/// Spreadsheets run a cell that starts like a formula, quoted or not.
fn cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    if text.contains([',', ';', '"', '\t', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

impl Document for Csv {
    fn file_name(&self) -> &'static str {
        "requirements.csv"
    }

    fn unit(&mut self, unit: &Unit) -> String {
        unit.functions.iter().for_each(|function| self.0.add(function));
        String::new()
    }

    fn head(&self, _: &Context, _: &Totals) -> String {
        let mut out = String::from("requirement,requirement_verdict,file,function,test,test_verdict\r\n");
        for (id, rows) in &self.0.0 {
            let overall = verdict_of(rows).to_string();
            for row in rows {
                let (test, verdict) = (row.test.clone().unwrap_or_default(), row.verdict.to_string());
                out += &[id, &overall, &row.file, &row.function, &test, &verdict].map(|text| cell(text)).join(",");
                out += "\r\n";
            }
        }
        out
    }

    fn tail(&self) -> &'static str {
        ""
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn cells_are_never_formulas() {
        assert_eq!(["R_1", "=1+1", "a,\"b\""].map(super::cell), ["R_1", "'=1+1", "\"a,\"\"b\"\"\""]);
    }
}
