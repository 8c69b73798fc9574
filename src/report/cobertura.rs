//! Cobertura XML: a package with one class for each source file.

use super::markup::{Text, put};
use super::totals::{Share, file_coverage};
use super::{Context, Document, Totals, Unit};

pub struct Cobertura;

fn rates(lines: Share, branches: Share) -> String {
    let [lines, branches] = [lines, branches].map(|share| share.percent() / 100.0);
    format!(r#"line-rate="{lines:.3}" branch-rate="{branches:.3}" complexity="0""#)
}

impl Document for Cobertura {
    fn file_name(&self) -> &'static str {
        "cobertura.xml"
    }

    fn unit(&mut self, unit: &Unit) -> String {
        let mut out = String::new();
        for (name, file) in file_coverage(&unit.functions).iter().filter(|(_, file)| !file.lines.is_empty()) {
            let (name, rates) = (Text(name), rates(file.line_share(), file.branch_share()));
            put!(out, r#"    <package name="{name}" {rates}><classes>"#);
            put!(out, r#"      <class name="{name}" filename="{name}" {rates}><methods/><lines>"#);
            for (number, line) in &file.lines {
                let branch = match line.branch_share() {
                    Share { whole: 0, .. } => r#"branch="false""#.into(),
                    Share { part, whole } => {
                        format!(r#"branch="true" condition-coverage="{}% ({part}/{whole})""#, part * 100 / whole)
                    }
                };
                put!(out, r#"        <line number="{number}" hits="{}" {branch}/>"#, line.hits);
            }
            put!(out, "      </lines></class>\n    </classes></package>");
        }
        out
    }

    /// The format demands a timestamp. It is zero so that equal results give equal files.
    fn head(&self, context: &Context, &Totals { lines, branches, .. }: &Totals) -> String {
        format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<coverage {} lines-covered="{}" lines-valid="{}" branches-covered="{}" branches-valid="{}" version="ctgen" timestamp="0">
  <sources><source>{}</source></sources>
  <packages>
"#,
            rates(lines, branches),
            lines.part,
            lines.whole,
            branches.part,
            branches.whole,
            Text(&context.root)
        )
    }

    fn tail(&self) -> &'static str {
        "  </packages>\n</coverage>\n"
    }
}
