//! Recognises shapes in LLVM's code. The analysis and the rewriter must agree on these.

use super::appendix::KEEPER_PREFIX;
use super::llvm::{Kind, Layout, Opcode, Place, Value};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

impl<'m> Value<'m> {
    /// Every instruction of a function.
    pub fn code(self) -> impl Iterator<Item = Value<'m>> {
        self.blocks().flat_map(Value::instructions)
    }

    /// What an alias stands for, or else the value itself.
    pub fn unaliased(mut self) -> Value<'m> {
        while self.is_alias() {
            self = self.operand(0);
        }
        self
    }

    /// The linker may put another unit's definition in place of this symbol, or of an alias that the code uses.
    pub fn is_weak(self) -> bool {
        let is_used_alias = |user: Value| user.is_alias() && user.users().next().is_some();
        self.has_weak_linkage() || self.users().any(|user| is_used_alias(user) && user.is_weak())
    }

    /// Of a call to `llvm.memcpy` or `llvm.memmove`.
    pub fn is_volatile_copy(self) -> bool {
        (self.calls("llvm.memcpy") || self.calls("llvm.memmove")) && !self.operand(3).is_zero()
    }

    /// The function that an instruction calls directly.
    pub fn called_function(self) -> Option<Value<'m>> {
        self.is_call().then(|| self.callee().unaliased()).filter(|callee| callee.is_function())
    }

    /// Whether it calls a function whose name starts with `prefix`.
    pub fn calls(self, prefix: &str) -> bool {
        self.called_function().is_some_and(|callee| callee.name().starts_with(prefix))
    }

    pub fn is_address_taken(self) -> bool {
        let is_ours = |user: Value| user.is_variable() && user.name().starts_with(KEEPER_PREFIX);
        self.users().any(|user| {
            !user.is_block_address() && !is_ours(user) && (!user.is_call() || user.arguments().contains(&self))
        })
    }

    /// An optimiser has seen all calls of this function, and may have fitted its parameters and code to them.
    pub fn is_tailored(self) -> bool {
        self.is_internal() && !self.is_address_taken() && self.subprogram().is_some_and(|node| node.is_optimised())
    }

    /// The pointer from which this one is computed by offsets alone.
    pub fn base(mut self) -> Value<'m> {
        while self.is_offset()
            || self.is_alias()
            || self.opcode() == Some(Opcode::LLVMAddrSpaceCast)
            || self.calls("llvm.threadlocal.address")
        {
            self = self.operand(0);
        }
        self
    }

    /// How far the pointer lies from its base, if that is constant.
    pub fn constant_offset(self, layout: Layout<'m>) -> Option<i64> {
        if self == self.base() {
            return Some(0);
        }
        let own = if self.is_offset() {
            displacement(layout, self).filter(|moved| moved.indices.is_empty())?.constant
        } else {
            0
        };
        own.checked_add(self.operand(0).constant_offset(layout)?)
    }

    /// Of a load or store: which operand is the address.
    pub fn address_index(self) -> u32 {
        self.is_store().into()
    }

    /// Of a load or store: the value that it moves.
    pub fn moved(self) -> Value<'m> {
        if self.is_store() { self.operand(0) } else { self }
    }

    /// The address is a number, or an offset from one.
    pub fn is_fixed_address(self) -> bool {
        let base = self.base();
        base.opcode() == Some(Opcode::LLVMIntToPtr) && base.operand(0).is_integer()
    }

    /// The address plainly lies in the frame of `function`, or in its result.
    pub fn is_local_to(self, function: Value<'m>) -> bool {
        let base = self.base();
        let is_own =
            |index| ["byval", "sret"].iter().any(|name| function.attribute(Place::Argument(index), name).is_some());
        base.is_alloca()
            || base.is_argument() && function.parameters().iter().position(|&other| other == base).is_some_and(is_own)
    }

    /// Nothing can write through this address.
    pub fn is_only_read(self) -> bool {
        self.users().all(|user| {
            if user.is_offset() || user.calls("llvm.threadlocal.address") {
                user.is_only_read()
            } else if user.calls("llvm.memcpy") {
                user.operand(0) != self && !user.is_volatile_copy()
            } else {
                user.is_load() && !user.is_volatile()
            }
        })
    }

    /// A constant integer with its sign.
    pub fn signed_number(self) -> Option<i128> {
        let Kind::Integer(bits) = self.ty().kind() else { return None };
        Some((self.number()? << (128 - bits)) as i128 >> (128 - bits))
    }

    /// The text at the address of a string literal.
    pub fn literal_text(self) -> Option<String> {
        let content = Some(self.base()).filter(|base| base.is_variable())?.initializer()?;
        let bytes = content.string().unwrap_or_default();
        Some(String::from_utf8_lossy(bytes.strip_suffix(&[0]).unwrap_or(bytes)).into_owned())
    }

    /// The successors of a block, without those that a constant condition rules out.
    pub fn live_successors(self) -> Vec<Value<'m>> {
        let exit = self.terminator();
        let mut successors = exit.successors();
        if exit.opcode() == Some(Opcode::LLVMBr)
            && successors.len() == 2
            && let Some(condition) = exit.operand(0).number()
        {
            successors.remove(usize::from(condition != 0));
        }
        successors
    }

    /// The reachable blocks of a function. Each comes after the blocks that dominate it.
    pub fn blocks_in_order(self) -> Vec<Value<'m>> {
        self.blocks().next().map_or_else(Vec::new, |entry| reverse_postorder(entry, Value::live_successors))
    }

    /// The first block of each loop that has no exit.
    pub fn endless_loop_headers(self) -> Vec<Value<'m>> {
        // Sanitizers and clean-ups add edges to such blocks in some builds only.
        let is_dead_end = |block: Value<'m>| {
            block.terminator().opcode() == Some(Opcode::LLVMUnreachable)
                && block
                    .instructions()
                    .all(|step| step.is_terminator() || step.is_check() || step.calls("llvm.instrprof"))
        };
        let blocks = self.blocks_in_order();
        let mut graph = DiGraph::<(), ()>::new();
        let nodes: FxHashMap<Value, NodeIndex> = blocks.iter().map(|&block| (block, graph.add_node(()))).collect();
        for block in &blocks {
            for successor in block.live_successors().into_iter().filter(|&successor| !is_dead_end(successor)) {
                graph.add_edge(nodes[block], nodes[&successor], ());
            }
        }
        let is_endless = |component: &Vec<NodeIndex>| {
            let mut targets = component.iter().flat_map(|&node| graph.neighbors(node)).peekable();
            targets.peek().is_some() && targets.all(|target| component.binary_search(&target).is_ok())
        };
        let mut components = petgraph::algo::kosaraju_scc(&graph);
        components.iter_mut().for_each(|component| component.sort_unstable());
        components.into_iter().filter(is_endless).map(|component| blocks[component[0].index()]).collect()
    }
}

/// What a `getelementptr` adds to its base.
#[derive(Default)]
pub struct Displacement<'m> {
    pub constant: i64,
    /// Each index that is not constant, with its scale.
    pub indices: Vec<(Value<'m>, u64)>,
}

pub fn displacement<'m>(layout: Layout<'m>, offset: Value<'m>) -> Option<Displacement<'m>> {
    let mut result = Displacement::default();
    let mut ty = offset.indexed_type();
    for (position, index) in offset.operands().skip(1).enumerate() {
        match ty.kind() {
            _ if position == 0 => {}
            Kind::Array(element, _) => ty = element,
            Kind::Struct => {
                let (start, field) = layout.field(ty, index.number()? as u32);
                result.constant = result.constant.wrapping_add(start as i64);
                ty = field;
                continue;
            }
            _ => return None,
        }
        let scale = layout.size(ty);
        match index.signed_number() {
            Some(count) => result.constant = result.constant.wrapping_add((count as i64).wrapping_mul(scale as i64)),
            None => result.indices.push((index, scale)),
        }
    }
    Some(result)
}

/// The first successor's side comes first, which is the order of the source.
pub fn reverse_postorder<T: Copy + Eq + std::hash::Hash>(entry: T, successors: impl Fn(T) -> Vec<T>) -> Vec<T> {
    let mut seen = FxHashSet::from_iter([entry]);
    let mut stack = vec![(entry, successors(entry))];
    let mut order = Vec::new();
    while let Some((node, pending)) = stack.last_mut() {
        match pending.pop() {
            Some(next) if seen.insert(next) => stack.push((next, successors(next))),
            Some(_) => {}
            None => {
                order.push(*node);
                stack.pop();
            }
        }
    }
    order.reverse();
    order
}
