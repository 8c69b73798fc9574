//! Translates `.stubs` files, in three parts that go to different places.

use std::ops::Range;

use super::commands::{self, Context, Edits};
use super::lexer::{Kind, Source};
use crate::emit::{TranslateError, linkage};
use crate::suite::{ABSENCE_SUFFIX, ADDRESS_CALL_PREFIX, Hook, STUB_PREFIX};

#[derive(Default)]
pub(super) struct Stubs {
    /// Before the unit.
    pub redirections: String,
    /// Before the tests, which set the stubs' variables.
    pub declarations: String,
    /// After the tests, whose objects the stubs use.
    pub definitions: String,
}

/// The C name of a stub. A callback has a name of ours already, and keeps it.
pub(in crate::emit) fn stub_symbol(name: &str) -> String {
    let is_hook = name.starts_with(ADDRESS_CALL_PREFIX) || Hook::ALL.iter().any(|hook| hook.name() == name);
    let is_callback = name.starts_with("ctgen_") && !is_hook;
    if is_callback { name.to_owned() } else { format!("{STUB_PREFIX}{name}") }
}

impl Stubs {
    pub fn add(&mut self, source: &Source, context: &Context) -> Result<(), TranslateError> {
        let (mut copied, mut item) = (0, 0);
        for index in source.outermost(0..source.tokens.len()) {
            let close = source.tokens[index].closer;
            let is_block = source.word(index) == "{";
            if is_block && matches!(source.word(index + 1), "@GLOBAL" | "@BODY") {
                self.declarations += &commands::translate(source, copied.min(item)..item, context)?;
                self.stub(source, item..index, context)?;
                copied = close + 1 + usize::from(source.word(close + 1) == ";");
            }
            let ends_function = is_block && source.word(index.wrapping_sub(1)) == ")";
            if ends_function || close < copied || source.word(index) == ";" || source.is(index, Kind::Directive) {
                item = close + 1;
            }
        }
        self.declarations += &commands::translate(source, copied..source.tokens.len(), context)?;
        Ok(())
    }

    fn stub(&mut self, source: &Source, header: Range<usize>, context: &Context) -> Result<(), TranslateError> {
        let (open, close) = (header.end, source.tokens[header.end].closer);
        let body = source.outermost(open + 1..close).find(|&index| source.word(index) == "@BODY");
        let body = body.ok_or_else(|| source.error(open, "this stub has no `@BODY:`"))?;
        source.expect(open + 2, ":")?;
        source.expect(body + 1, ":")?;
        let globals = (open + 3).min(body)..body;

        let name_index = commands::function_name(source, header.clone())?;
        let name = source.word(name_index);
        let symbol = stub_symbol(name);
        let switches = [format!("{name}_STUB_active"), format!("{name}{ABSENCE_SUFFIX}")];
        let is_left_to_rewriter =
            globals.clone().any(|index| switches.iter().any(|switch| source.word(index) == switch));
        if !name.starts_with("ctgen_") && !is_left_to_rewriter {
            self.redirections += &(linkage::redirection(name) + "\n");
        }

        let prototype = commands::edited(source, header.clone(), &Edits::from([(name_index, symbol)]));
        let prototype = source.line_directive(header.start) + &prototype;
        self.declarations += &format!("{prototype};\n{}", commands::translate(source, globals, context)?);

        let statements = commands::translate(source, body + 2..close, context)?;
        let parameters = name_index + 1..source.tokens[name_index + 1].closer + 1;
        let mut edits: Edits = parameters.clone().map(|index| (index, String::new())).collect();
        edits.insert(name_index, format!("{name}_RETURN"));
        let result = commands::edited(source, header.start..name_index + 1, &edits)
            + &commands::edited(source, parameters.end..header.end, &edits);
        let returns_void = source.word(name_index.wrapping_sub(1)) == "void";
        self.definitions += &if returns_void {
            format!("\n{prototype}\n{{\n{statements}}}\n")
        } else {
            format!(
                "\n{prototype}\n{{\n    {result};\n    CTGEN_ZERO({name}_RETURN);\n{statements}    return {name}_RETURN;\n}}\n"
            )
        };
        Ok(())
    }
}
