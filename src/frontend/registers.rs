//! Finds the accesses that may go to hardware. The analysis and the rewriter must agree on these.

use super::llvm::{Editor, Kind, Module, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// The longest copy from or to a numeric address that is done byte by byte.
const LONGEST_COPY: u128 = 64;

/// Where the addresses of one function come from.
pub struct Addresses<'m> {
    function: Value<'m>,
    /// What is stored to each local, in the order of the source.
    assigned: FxHashMap<Value<'m>, Vec<Value<'m>>>,
}

impl<'m> Addresses<'m> {
    pub fn of(function: Value<'m>) -> Self {
        let mut assigned: FxHashMap<Value, Vec<Value>> = FxHashMap::default();
        for store in function.code().filter(|step| step.is_store() && step.operand(1).is_alloca()) {
            assigned.entry(store.operand(1)).or_default().push(store.operand(0));
        }
        Addresses { function, assigned }
    }

    /// Of a load or store; see `ir::Access::is_hooked`.
    pub fn is_hooked(&self, access: Value<'m>) -> bool {
        let address = access.operand(access.address_index());
        let is_register_sized =
            matches!(access.moved().ty().kind(), Kind::Integer(..=64) | Kind::Float(..=64) | Kind::Pointer);
        is_register_sized && (access.is_volatile() && !address.is_local_to(self.function) || self.is_numeric(address))
    }

    /// The function makes the address from a number, as it does to read flash memory.
    pub fn is_numeric(&self, address: Value<'m>) -> bool {
        let base = address.base();
        if !base.is_load() && base.opcode() != Some(Opcode::LLVMIntToPtr) {
            return false;
        }
        let (mut pending, mut seen, mut has_cast) = (vec![base], FxHashSet::default(), false);
        while let Some(value) = pending.pop() {
            let is_pointer = value.ty().kind() == Kind::Pointer;
            let value = if is_pointer { value.base() } else { value };
            has_cast |= value.opcode() == Some(Opcode::LLVMIntToPtr);
            match value.is_load().then(|| self.assigned.get(&value.operand(0))).flatten() {
                // A parameter's variable is the usual case, and is settled by its first value.
                Some(stored) if is_pointer && stored[0].is_argument() => return false,
                Some(stored) if seen.insert(value.operand(0)) => pending.extend(stored),
                Some(_) => {}
                None if value.is_constant() && value.is_zero() => {}
                // A pointer that is read from a numeric address, as from a ROM's table, is a number too.
                None if is_pointer && value.is_load() => pending.extend(seen.insert(value).then(|| value.operand(0))),
                None if is_pointer && value.opcode() != Some(Opcode::LLVMIntToPtr) => return false,
                None if value.is_load() || value.is_call() || !seen.insert(value) => {}
                None => pending.extend(value.operands().filter(|operand| !operand.is_block())),
            }
        }
        has_cast
    }
}

/// Turns short copies from and to numeric addresses into loads and stores, which can be hooked.
pub fn expand_copies<'m>(module: &'m Module, functions: &[Value<'m>]) {
    let editor = Editor::new(module);
    let is_copy = |step: &Value| {
        let is_named =
            |callee: Value| callee.is_declaration() && (callee.name() == "memcpy" || step.calls("llvm.memcpy"));
        step.called_function().is_some_and(is_named) && step.arguments().len() >= 3
    };
    for &function in functions {
        let copies: Vec<Value> = function.code().filter(is_copy).collect();
        let Some(addresses) = (!copies.is_empty()).then(|| Addresses::of(function)) else { continue };
        for copy in copies {
            let ends @ [to, from] = [copy.operand(0), copy.operand(1)];
            let is_suitable = ends.iter().all(|end| end.ty().kind() == Kind::Pointer)
                && ends.iter().any(|&end| addresses.is_numeric(end))
                && copy.users().next().is_none();
            let Some(size) = copy.operand(2).number().filter(|&size| is_suitable && size <= LONGEST_COPY) else {
                continue;
            };
            editor.move_before(copy, copy);
            for at in 0..size as i64 {
                editor.store(editor.load(editor.integer_type(8), editor.offset(from, at)), editor.offset(to, at));
            }
            editor.remove(copy);
        }
    }
}
