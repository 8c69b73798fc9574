//! Translates the `.rts` files of one program. Each test step becomes a function.

use std::ops::Range;

use super::commands::{self, Context};
use super::lexer::{Kind, Source};
use crate::emit::TranslateError;
use crate::emit::driver::RESET;

#[derive(Default)]
pub(super) struct Program<'a> {
    pub context: Context<'a>,
    definitions: String,
    /// The statements of `ctgen_run_all`.
    run: Vec<String>,
    functions: Vec<String>,
    sections: usize,
}

impl<'a> Program<'a> {
    pub fn add(&mut self, source: &Source<'a>) -> Result<(), TranslateError> {
        let (mut copied, all) = (0, source.tokens.len());
        for index in source.outermost(0..all).filter(|&index| matches!(source.word(index), "@uut" | "@abstract")) {
            if index < copied {
                return Err(commands::misplaced(source, index));
            }
            self.copy(source, copied..index)?;
            copied =
                if source.word(index) == "@uut" { self.unit(source, index)? } else { self.machine(source, index)? };
        }
        self.copy(source, copied..all)
    }

    pub fn text(&self) -> String {
        let run: String = self.run.iter().map(|statement| format!("    {statement}\n")).collect();
        format!("{}\nvoid ctgen_run_all(void)\n{{\n{run}}}\n", self.definitions)
    }

    fn copy(&mut self, source: &Source, range: Range<usize>) -> Result<(), TranslateError> {
        self.definitions += &commands::translate(source, range, &self.context)?;
        Ok(())
    }

    fn function(&mut self, source: &Source, name: &str, body: Range<usize>) -> Result<(), TranslateError> {
        self.definitions += &format!("\nstatic void {name}(void)\n{{\n");
        self.copy(source, unbraced(source, body))?;
        self.definitions += "}\n";
        Ok(())
    }

    /// The unit is called through a volatile pointer, so that no compiler inlines or specialises it.
    fn unit(&mut self, source: &Source<'a>, command: usize) -> Result<usize, TranslateError> {
        let end = source.outermost(command..source.tokens.len()).find(|&index| source.word(index) == ";");
        let end = end.ok_or_else(|| source.error(command, "expected `;` after the prototype"))?;
        let name = source.word(commands::function_name(source, command + 1..end)?);
        if !self.context.units.contains(&name) {
            self.context.units.push(name);
            self.definitions += &source.line_directive(command);
            self.definitions += &format!("static __typeof__({name}) *volatile ctgen_uut_{name} = {name};\n");
        }
        Ok(end + 1)
    }

    fn machine(&mut self, source: &Source<'a>, command: usize) -> Result<usize, TranslateError> {
        source.expect(command + 1, "machine")?;
        source.expect(command + 3, "(")?;
        let open = source.tokens[command + 3].closer + 1;
        source.expect(open, "{")?;
        let close = source.tokens[open].closer;
        let is_section = |&index: &usize| matches!(source.word(index), "@INIT" | "@FINIT" | "@PROCESS");
        let starts: Vec<usize> = source.outermost(open + 1..close).filter(is_section).chain([close]).collect();
        self.copy(source, open + 1..starts[0])?;
        let (mut before, mut steps, mut after) = (Vec::new(), Vec::new(), Vec::new());
        for bounds in starts.windows(2) {
            source.expect(bounds[0] + 1, ":")?;
            let body = bounds[0] + 2..bounds[1];
            if source.word(bounds[0]) == "@PROCESS" {
                steps.extend(self.process(source, unbraced(source, body))?);
                continue;
            }
            self.sections += 1;
            let name = format!("ctgen_section_{}", self.sections);
            self.function(source, &name, body)?;
            let list = if source.word(bounds[0]) == "@INIT" { &mut before } else { &mut after };
            list.push(format!("ctgen_run_section({name});"));
        }
        self.run.extend([before, steps, after].concat());
        Ok(close + 1)
    }

    fn process(&mut self, source: &Source<'a>, body: Range<usize>) -> Result<Vec<String>, TranslateError> {
        let mut run = Vec::new();
        let mut begin = body.start;
        while begin < body.end {
            match source.word(begin) {
                "@rttBeginTestStep" => source.expect(begin + 1, ";")?,
                "@rttStopTest" if begin + 2 == body.end => return source.expect(begin + 1, ";").map(|()| run),
                _ if source.is(begin, Kind::Command) => return Err(commands::misplaced(source, begin)),
                _ => {
                    let message = "only test steps and comments can stand in @PROCESS; move this into a step or @INIT";
                    return Err(source.error(begin, message));
                }
            }
            let is_bound = |&index: &usize| matches!(source.word(index), "@rttBeginTestStep" | "@rttEndTestStep");
            let end = source
                .outermost(begin + 2..body.end)
                .find(is_bound)
                .filter(|&end| source.word(end) == "@rttEndTestStep");
            let end = end.ok_or_else(|| source.error(begin, "this test step has no `@rttEndTestStep;`"))?;
            source.expect(end + 1, ";")?;
            run.push(self.step(source, begin, end)?);
            begin = end + 2;
        }
        Ok(run)
    }

    fn step(&mut self, source: &Source<'a>, begin: usize, end: usize) -> Result<String, TranslateError> {
        let position = self.functions.len();
        let name = tag(&source.tokens[begin].comments).map_or_else(|| format!("step_{}", position + 1), str::to_owned);
        if !name.chars().all(|character| character.is_alphanumeric() || "_-.$".contains(character)) {
            return Err(
                source.error(begin, format!("the tag `{name}` may only hold letters, digits, `_`, `-` and `.`"))
            );
        }
        let function = format!("ctgen_step_{}", name.replace(['-', '.'], "_"));
        if self.functions.contains(&function) {
            return Err(source.error(begin, format!("another test step has the tag `{name}`; rename one")));
        }
        for index in (begin..end).filter(|&index| source.word(index) == RESET && source.is(index + 2, Kind::Constant)) {
            self.context.tests_by_number.entry(source.word(index + 2)).or_default().push(position);
        }
        self.function(source, &function, begin + 2..end)?;
        self.functions.push(function.clone());
        Ok(format!("CTGEN_RUN({position}, {function}, \"{name}\");"))
    }
}

fn unbraced(source: &Source, range: Range<usize>) -> Range<usize> {
    let is_block =
        !range.is_empty() && source.word(range.start) == "{" && source.tokens[range.start].closer + 1 == range.end;
    if is_block { range.start + 1..range.end - 1 } else { range }
}

fn tag<'a>(comments: &[&'a str]) -> Option<&'a str> {
    let comment = comments.iter().rev().find(|comment| comment.contains("@rttPrint"))?;
    comment.trim_end_matches("*/").split_whitespace().skip_while(|word| *word != "@tag").nth(1)
}
