//! A hash of everything that a function's tests depend on. Ids and absolute paths have no part in it.

use super::print::{Item, Printer};
use super::*;
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

/// The hash of each item's own text, and what that text refers to. Filled at the first fingerprint.
#[derive(Debug, Default)]
pub struct Digests(OnceLock<FxHashMap<Item, (blake3::Hash, Vec<Item>)>>);

/// A copy of a unit may be changed, so it starts afresh.
impl Clone for Digests {
    fn clone(&self) -> Self {
        Digests::default()
    }
}

impl Unit {
    /// Covers the function, all that it can reach, and the unit's undefined symbols, which every test defines.
    pub fn fingerprint(&self, id: FunctionId) -> String {
        let digests = self.digests.0.get_or_init(|| self.digest_items());
        let mut hasher = blake3::Hasher::new();
        let Unit { machine, has_assembly, has_handlers, saves_initial_values, has_coverage_map, declarations, .. } =
            self;
        hasher.update(
            format!(
                "{machine:?} {has_assembly} {has_handlers} {saves_initial_values} {has_coverage_map} {declarations:?}"
            )
            .as_bytes(),
        );
        hasher.update(self.inline_definitions.join(" ").as_bytes());
        let mut items: Vec<Item> =
            [Symbol::Function(id)].into_iter().chain(self.undefined_symbols()).map(Item::Symbol).collect();
        let mut numbers: FxHashMap<Item, usize> = items.iter().copied().zip(0..).collect();
        let mut next = 0;
        while let Some(item) = items.get(next) {
            let (digest, mentioned) = &digests[item];
            hasher.update(digest.as_bytes());
            for &item in mentioned {
                let number = *numbers.entry(item).or_insert_with(|| {
                    items.push(item);
                    items.len() - 1
                });
                hasher.update(&(number as u32).to_le_bytes());
            }
            next += 1;
        }
        hasher.finalize().to_hex()[..32].to_owned()
    }

    fn undefined_symbols(&self) -> Vec<Symbol> {
        let functions =
            self.function_ids().filter(|&id| matches!(self.function(id).kind, FunctionKind::Undefined { .. }));
        let globals = self.global_ids().filter(|&id| matches!(self.global(id).storage, Storage::Undefined { .. }));
        let mut symbols: Vec<Symbol> = functions.map(Symbol::Function).chain(globals.map(Symbol::Global)).collect();
        symbols.sort_by_key(|&symbol| self.name_of(symbol));
        symbols
    }

    fn name_of(&self, symbol: Symbol) -> &str {
        match symbol {
            Symbol::Function(id) => &self.function(id).name,
            Symbol::Global(id) => &self.global(id).name,
        }
    }

    fn digest_items(&self) -> FxHashMap<Item, (blake3::Hash, Vec<Item>)> {
        let symbols = self.function_ids().map(Symbol::Function).chain(self.global_ids().map(Symbol::Global));
        let possible_callees = self.functions_used_as_values();
        let digest = |item: Item| {
            let printer = Printer::new(self);
            let text = match item {
                Item::Symbol(Symbol::Function(id)) => printer.function(id),
                Item::Symbol(Symbol::Global(id)) => printer.global(id),
                Item::Type(id) => printer.definition(id),
            };
            let mut mentioned = printer.mentioned.take();
            if matches!(item, Item::Symbol(Symbol::Function(id)) if self.calls_through_pointer(id)) {
                mentioned.extend(possible_callees.iter().copied().map(Item::Symbol));
            }
            (item, (blake3::hash(text.as_bytes()), mentioned))
        };
        symbols.map(Item::Symbol).chain(self.types.ids().map(Item::Type)).map(digest).collect()
    }

    fn calls_through_pointer(&self, id: FunctionId) -> bool {
        let is_indirect = |step: &Step| matches!(&step.instruction, Instruction::Call(call) if !matches!(call.callee, Operand::Address(..)));
        self.function(id).body.iter().flat_map(Body::steps).any(is_indirect)
    }

    fn functions_used_as_values(&self) -> Vec<Symbol> {
        let bodies = self.functions.iter().flat_map(|function| &function.body);
        let in_exits = bodies.clone().flat_map(|body| &body.blocks).flat_map(|block| block.exit.operands());
        let in_steps = bodies.flat_map(Body::steps).flat_map(|step| match &step.instruction {
            Instruction::Call(call) => call.arguments.clone(),
            other => other.operands(),
        });
        let in_code = in_steps.chain(in_exits).filter_map(|operand| match operand {
            Operand::Address(symbol, _) => Some(symbol),
            _ => None,
        });
        let in_data = self.globals.iter().flat_map(|global| &global.initial.addresses).map(|address| address.1);
        let mut symbols: Vec<Symbol> =
            in_code.chain(in_data).filter(|symbol| matches!(symbol, Symbol::Function(_))).collect();
        symbols.sort_by_key(|&symbol| self.name_of(symbol));
        symbols.dedup();
        symbols
    }
}
