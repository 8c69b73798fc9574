//! `report.json`.

use super::{Context, Document, Function, Totals, Unit};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

pub const JSON_FILE: &str = "report.json";
const FORMAT: u32 = 1;

#[derive(Default)]
pub struct Json {
    has_entries: bool,
}

/// What ctgen itself reads back.
#[derive(Deserialize)]
pub struct Stored {
    format: u32,
    pub root: PathBuf,
    pub functions: Vec<Function>,
}

impl Stored {
    pub fn has_known_format(&self) -> bool {
        self.format == FORMAT
    }
}

fn indented(value: &impl Serialize, indent: &str) -> String {
    let text = serde_json::to_string_pretty(value).expect("reports are plain data");
    text.replace('\n', &format!("\n{indent}"))
}

impl Document for Json {
    fn file_name(&self) -> &'static str {
        JSON_FILE
    }

    fn unit(&mut self, unit: &Unit) -> String {
        let mut out = String::new();
        for function in &unit.functions {
            out += if std::mem::replace(&mut self.has_entries, true) { ",\n    " } else { "\n    " };
            out += &indented(function, "    ");
        }
        out
    }

    fn head(&self, context: &Context, totals: &Totals) -> String {
        let fields = [
            ("format", indented(&FORMAT, "  ")),
            ("root", indented(&context.root, "  ")),
            ("tools", indented(&context.tools, "  ")),
            ("shard", indented(&context.shard, "  ")),
            ("errors", indented(&context.errors, "  ")),
            ("totals", indented(totals, "  ")),
        ];
        format!("{{\n{}  \"functions\": [", fields.map(|(name, value)| format!("  \"{name}\": {value},\n")).concat())
    }

    fn tail(&self) -> &'static str {
        "\n  ]\n}\n"
    }
}
