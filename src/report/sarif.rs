//! SARIF 2.1.0: violations, findings and gaps, for code review tools.

use super::markup::uri;
use super::{Context, Document, Finding, Function, Status, Totals, Unit};
use crate::suite::Place;
use serde_json::{Value, json};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Sarif {
    /// Descriptions by id.
    rules: BTreeMap<String, String>,
    has_results: bool,
}

impl Sarif {
    fn result(&mut self, rule: String, description: String, level: &str, place: &Place, message: String) -> Value {
        let mut artifact = json!({"uri": uri(&place.file)});
        if !place.file.starts_with('/') {
            artifact["uriBaseId"] = "SRCROOT".into();
        }
        let mut region = json!({"startLine": place.line.max(1)});
        if place.column > 0 {
            region["startColumn"] = place.column.into();
        }
        // In a SARIF message, brackets would make a link.
        let text = message.replace('[', "\\[").replace(']', "\\]");
        let location = json!({"physicalLocation": {"artifactLocation": artifact, "region": region}});
        let result = json!({"ruleId": rule, "level": level, "message": {"text": text}, "locations": [location]});
        self.rules.insert(rule, description);
        result
    }
}

impl Document for Sarif {
    fn file_name(&self) -> &'static str {
        "report.sarif"
    }

    fn unit(&mut self, unit: &Unit) -> String {
        let mut results = Vec::new();
        for function in &unit.functions {
            let procedure = &function.procedure;
            for violation in &function.violations {
                let (kind, test) = (&violation.kind, &violation.test);
                let message = format!("The {kind} `{}` is violated. See {test} in {procedure}.", violation.text);
                let description = format!("Violated contract: {kind}");
                results.push(self.result(format!("violation/{kind}"), description, "error", &violation.place, message));
            }
            for gap in function.gaps.iter().filter(|_| !function.outdated) {
                let (status, message) = (gap.status, format!("{} is {}: {}", gap.title(), gap.status, gap.why()));
                let mut result = self.result(
                    format!("gap/{status}"),
                    format!("Coverage gap: {status}"),
                    "note",
                    &gap.place,
                    message,
                );
                if status == Status::Justified {
                    result["suppressions"] = json!([{"kind": "external", "justification": gap.justification}]);
                }
                results.push(result);
            }
        }
        for (Finding { place, kind, reproducer, .. }, function, _) in unit.distinct_findings() {
            let Function { name, procedure, .. } = function;
            let message =
                format!("Some input of {name} leads to undefined behaviour: {kind}. See {reproducer} in {procedure}.");
            results.push(self.result(
                format!("finding/{kind}"),
                format!("Undefined behaviour: {kind}"),
                "warning",
                place,
                message,
            ));
        }
        let mut separator = || if std::mem::replace(&mut self.has_results, true) { ",\n" } else { "\n" };
        results.iter().map(|result| format!("{}{result}", separator())).collect()
    }

    fn head(&self, context: &Context, _: &Totals) -> String {
        let rule = |(id, text)| json!({"id": id, "shortDescription": {"text": text}});
        let rules: Vec<Value> = self.rules.iter().map(rule).collect();
        let tool = json!({"driver": {"name": "ctgen", "version": env!("CARGO_PKG_VERSION"), "rules": rules}});
        let bases = json!({"SRCROOT": {"uri": uri(&format!("{}/", context.root.trim_end_matches('/')))}});
        format!(
            r#"{{"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [{{
"tool": {tool},
"originalUriBaseIds": {bases},
"results": ["#
        )
    }

    fn tail(&self) -> &'static str {
        "\n]}]}\n"
    }
}
