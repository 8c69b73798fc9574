//! Writes the IR as text, with names in the place of ids.

use super::*;
use std::cell::RefCell;
use std::fmt;

/// Something that text can refer to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Item {
    Symbol(Symbol),
    Type(TypeId),
}

pub(super) struct Printer<'u> {
    unit: &'u Unit,
    /// What the text has referred to so far, in order.
    pub mentioned: RefCell<Vec<Item>>,
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let printer = Printer::new(self);
        self.global_ids().try_for_each(|id| writeln!(f, "{}", printer.global(id)))?;
        let shown = self.function_ids().filter(|&id| !matches!(self.function(id).kind, FunctionKind::Hook(_)));
        shown.into_iter().try_for_each(|id| write!(f, "\n{}", printer.function(id)))
    }
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

fn registers(registers: &[Register]) -> String {
    list(registers, |register| format!("r{}", register.0))
}

fn displaced(base: String, offset: i64) -> String {
    if offset == 0 { base } else { format!("{base}{offset:+}") }
}

fn reach(reach: &Reach) -> String {
    match reach {
        Reach::Blocks(blocks) => format!("[{}]", list(blocks, |block| format!("b{}", block.0))),
        Reach::Unknown => "unknown".into(),
    }
}

fn shape(shape: &CallShape) -> String {
    let pieces = |pieces: &[Piece]| list(pieces, |piece| format!("{:?} {:?}{}", piece.role, piece.class, piece.bits));
    format!("({}) -> ({})", pieces(&shape.arguments), pieces(&shape.results))
}

impl<'u> Printer<'u> {
    pub fn new(unit: &'u Unit) -> Self {
        Printer { unit, mentioned: RefCell::default() }
    }

    fn symbol(&self, symbol: Symbol) -> String {
        self.mentioned.borrow_mut().push(Item::Symbol(symbol));
        match symbol {
            Symbol::Function(id) => format!("@{}", self.unit.function(id).name),
            Symbol::Global(id) => match &self.unit.global(id).storage {
                // The compiler's numbering changes with every literal before it.
                Storage::Literal => "@literal".into(),
                Storage::LocalStatic { symbol, .. } => format!("@{symbol}"),
                _ => format!("@{}", self.unit.global(id).name),
            },
        }
    }

    fn ty(&self, ty: TypeId) -> String {
        self.mentioned.borrow_mut().push(Item::Type(ty));
        self.unit.types.declare(ty, "").unwrap_or_else(|| "<unnamed>".into())
    }

    fn location(&self, location: Location) -> String {
        let path = self.unit.files.get(location.file as usize).filter(|_| location.file != 0);
        let file = path.and_then(|path| path.rsplit('/').next()).map(|name| format!("{name}:")).unwrap_or_default();
        format!("{file}{}:{}", location.line, location.column)
    }

    fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Register(register) => format!("r{}", register.0),
            Operand::Constant(number) => number.to_string(),
            Operand::Address(symbol, offset) => displaced(self.symbol(symbol), offset),
            Operand::Local(local, offset) => displaced(format!("&l{}", local.0), offset),
            Operand::Undefined => "undefined".into(),
        }
    }

    /// One level of a type.
    pub fn definition(&self, id: TypeId) -> String {
        match self.unit.types.get(id) {
            CType::Enum { tag, underlying, enumerators } => {
                format!("enum {tag:?}: {} {enumerators:?}", self.ty(*underlying))
            }
            CType::Pointer { pointee, size } => format!("pointer {size} to {}", self.ty(*pointee)),
            CType::Array { element, count } => format!("array {count:?} of {}", self.ty(*element)),
            CType::Typedef { name, target } => format!("typedef {name} = {}", self.ty(*target)),
            CType::Qualified { qualifier, target } => format!("{qualifier:?} {}", self.ty(*target)),
            CType::Record(Record { is_union, tag, size, fields }) => {
                let field = |field: &Field| {
                    format!("{:?} {} {} {:?}", field.name, self.ty(field.ty), field.bit_offset, field.bit_width)
                };
                format!("record {is_union} {tag:?} {size:?} {{{}}}", list(fields, field))
            }
            CType::Function(Signature { result, parameters, is_variadic, is_prototyped }) => {
                format!(
                    "function {} ({}) {is_variadic} {is_prototyped}",
                    self.ty(*result),
                    list(parameters, |&ty| self.ty(ty))
                )
            }
            plain => format!("{plain:?}"),
        }
    }

    pub fn global(&self, id: GlobalId) -> String {
        let Global { ty, size, align, storage, is_constant, is_thread_local, is_weak, initial, .. } =
            self.unit.global(id);
        let constant = if *is_constant { "constant" } else { "global" };
        let thread_local = if *is_thread_local { " thread-local" } else { "" };
        let weak = if *is_weak { " weak" } else { "" };
        let (name, ty) = (self.symbol(Symbol::Global(id)), self.ty(*ty));
        let addresses = list(&initial.addresses, |&(offset, symbol)| format!("{offset}: {}", self.symbol(symbol)));
        let bytes = initial.bytes.escape_ascii();
        format!(
            "{constant}{thread_local}{weak} {name}: {ty}, {storage:?}, size {size}, align {align} = \"{bytes}\" [{addresses}]"
        )
    }

    pub fn function(&self, id: FunctionId) -> String {
        let function = self.unit.function(id);
        let Function { name, kind, parameter_names, .. } = function;
        let traits = [
            (function.is_static, " static"),
            (function.never_returns, " noreturn"),
            (function.is_pure, " pure"),
            (function.is_weak, " weak"),
        ];
        let traits: String = traits.into_iter().filter_map(|(has, word)| has.then_some(word)).collect();
        let (signature, location) = (self.ty(function.signature), self.location(function.location));
        let mut lines = vec![
            format!("{kind:?}{traits} @{name}({}): {signature}  ; {location}", parameter_names.join(", ")),
            format!("  shape {}", shape(&function.shape)),
        ];
        function.contract.iter().for_each(|contract| self.contract(contract, &mut lines));
        function.body.iter().for_each(|body| self.body(body, &mut lines));
        lines.join("\n") + "\n"
    }

    fn clause(&self, id: ClauseId) -> String {
        let Clause { kind, location, expression, is_inline, .. } = self.unit.clause(id);
        let kind = if let ClauseKind::TestcaseThen { .. } = kind { "TestcaseThen".into() } else { format!("{kind:?}") };
        format!("{}{kind} `{expression}` at {}", if *is_inline { "inline " } else { "" }, self.location(*location))
    }

    fn contract(&self, contract: &Contract, lines: &mut Vec<String>) {
        lines.extend(contract.clauses.iter().map(|&clause| format!("  clause {}", self.clause(clause))));
        lines.extend(contract.checker.map(|checker| format!("  checker {}", self.symbol(Symbol::Function(checker)))));
        lines.extend(contract.initials.iter().map(|(name, expression)| format!("  initial {name} = {expression}")));
        lines.extend(
            contract.auxiliaries.iter().map(|&global| format!("  auxiliary {}", self.symbol(Symbol::Global(global)))),
        );
        if let Some(Modifies { location, parts, has_pointees }) = &contract.modifies {
            let more = if *has_pointees { " and pointees" } else { "" };
            let part = |part: &GlobalPart| {
                format!("{}+{} size {}", self.symbol(Symbol::Global(part.global)), part.offset, part.size)
            };
            lines.push(format!("  modifies {}{more}  ; {}", list(parts, part), self.location(*location)));
        }
    }

    fn body(&self, body: &Body, lines: &mut Vec<String>) {
        let Body { parameters, variables, coverage, .. } = body;
        lines.push(format!(
            "  parameters {}; {variables} variables of {} registers",
            registers(parameters),
            body.registers
        ));
        lines.extend(body.has_volatile_copies.then(|| "  volatile copies".into()));
        for (index, Local { ty, size, align }) in body.locals.iter().enumerate() {
            lines.push(format!(
                "  l{index}: {}, size {size}, align {align}",
                ty.map_or("temporary".into(), |ty| self.ty(ty))
            ));
        }
        for (index, block) in body.blocks.iter().enumerate() {
            lines.push(format!("b{index}:{}", if block.in_annotation { " annotation" } else { "" }));
            let line = |text: String, location| format!("  {text}  ; {}", self.location(location));
            lines.extend(block.steps.iter().map(|step| line(self.instruction(&step.instruction), step.location)));
            lines.push(line(self.exit(&block.exit), block.exit_location));
        }
        for Condition { location, text, if_true, if_false } in &coverage.conditions {
            lines.push(format!(
                "  condition `{text}` {} else {}  ; {}",
                reach(if_true),
                reach(if_false),
                self.location(*location)
            ));
        }
        for Decision { location, text, nodes } in &coverage.decisions {
            let nodes = list(nodes, |node| format!("{} ? {:?} : {:?}", node.condition, node.if_true, node.if_false));
            lines.push(format!("  decision `{text}` {nodes}  ; {}", self.location(*location)));
        }
        lines.extend(
            coverage.statements.iter().map(|found| format!("  statements {:?} {}", found.lines, reach(&found.reach))),
        );
    }

    fn instruction(&self, instruction: &Instruction) -> String {
        use Instruction::*;
        let access = |Access { offset, bits, align, is_pointer, is_hooked, is_volatile, .. }: &Access| {
            let (pointer, hooked) =
                (if *is_pointer { " pointer" } else { "" }, if *is_hooked { " hooked" } else { "" });
            let volatile = if *is_volatile { " volatile" } else { "" };
            format!("{bits}{pointer}{hooked}{volatile} offset {offset} align {align}")
        };
        let operation = match instruction {
            Copy { .. } => "copy".into(),
            Forget { local } => format!("forget l{}", local.0),
            Unary { op, bits, .. } => format!("{op:?}.{bits}"),
            Binary { op, bits, signed_overflow_undefined: true, .. } => format!("{op:?}.{bits} signed"),
            Binary { op, bits, .. } => format!("{op:?}.{bits}"),
            Compare { predicate, bits, .. } => format!("{predicate:?}.{bits}"),
            Convert { conversion, from_bits, to_bits, .. } => format!("{conversion:?}.{from_bits}.{to_bits}"),
            Select { bits, .. } => format!("select.{bits}"),
            Offset { index_bits, scale, constant, .. } => format!("offset.{index_bits} scale {scale} plus {constant}"),
            Load { access: place, .. } => format!("load.{}", access(place)),
            Store { access: place, .. } => format!("store.{}", access(place)),
            CopyMemory { may_overlap, .. } => if *may_overlap { "move-memory" } else { "copy-memory" }.into(),
            FillMemory { .. } => "fill-memory".into(),
            Allocate { align, .. } => format!("allocate align {align}"),
            Call(call) => format!("call {}", shape(&call.shape)),
            Math { function, bits, .. } => format!("{function:?}.{bits}"),
            Unspecified { bits, .. } => format!("unspecified.{bits}"),
            VaStart { .. } => "va-start".into(),
            ViewAs { pointee, .. } => format!("view as {}", self.ty(*pointee)),
            Require { fault, .. } => format!("require no {}", fault.name()),
            Clause { clause, .. } => format!("clause {}", self.clause(*clause)),
            Probe { probe, .. } => format!("probe {}", probe.0),
            EndlessRound => "endless-round".into(),
            Unsupported(reason) => format!("unsupported {reason:?}"),
        };
        let results = Some(registers(instruction.results())).filter(|text| !text.is_empty()).map(|text| text + " = ");
        format!(
            "{}{operation} ({})",
            results.unwrap_or_default(),
            list(instruction.operands(), |operand| self.operand(operand))
        )
    }

    fn exit(&self, exit: &Exit) -> String {
        let operands = list(exit.operands(), |operand| self.operand(operand));
        match exit {
            Exit::Jump(target) => format!("jump b{}", target.0),
            Exit::Branch { if_true, if_false, .. } => {
                format!("branch ({operands}) b{} else b{}", if_true.0, if_false.0)
            }
            Exit::Switch { bits, cases, default, .. } => {
                let cases = list(cases, |(value, target)| format!("{value}: b{}", target.0));
                format!("switch.{bits} ({operands}) {cases} else b{}", default.0)
            }
            Exit::Return(_) => format!("return ({operands})"),
            Exit::Unreachable => "unreachable".into(),
        }
    }
}
