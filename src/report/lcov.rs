//! LCOV's tracefile.

use super::markup::put;
use super::totals::file_coverage;
use super::{Context, Document, Totals, Unit};

pub struct Lcov;

impl Document for Lcov {
    fn file_name(&self) -> &'static str {
        "lcov.info"
    }

    fn unit(&mut self, unit: &Unit) -> String {
        let mut out = String::new();
        for (name, file) in file_coverage(&unit.functions).iter().filter(|(_, file)| !file.lines.is_empty()) {
            put!(out, "TN:\nSF:{}", name.replace(['\n', '\r'], "?"));
            for (function, _) in &file.functions {
                put!(out, "FN:{},{}", function.line, function.name);
            }
            for (function, calls) in &file.functions {
                put!(out, "FNDA:{calls},{}", function.name);
            }
            let called = file.functions.iter().filter(|(_, calls)| *calls > 0).count();
            put!(out, "FNF:{}\nFNH:{called}", file.functions.len());
            for (number, line) in &file.lines {
                for (index, hits) in line.branches.iter().enumerate() {
                    put!(out, "BRDA:{number},0,{index},{}", if line.hits == 0 { "-".into() } else { hits.to_string() });
                }
            }
            let (branches, lines) = (file.branch_share(), file.line_share());
            put!(out, "BRF:{}\nBRH:{}", branches.whole, branches.part);
            for (number, line) in &file.lines {
                put!(out, "DA:{number},{}", line.hits);
            }
            put!(out, "LF:{}\nLH:{}\nend_of_record", lines.whole, lines.part);
        }
        out
    }

    fn head(&self, _: &Context, _: &Totals) -> String {
        String::new()
    }

    fn tail(&self) -> &'static str {
        ""
    }
}
