//! The function under test, prepared for execution, and the rules that all engines share about it.

use super::harness::Harness;
use crate::ir::{
    BlockId, Body, ClauseId, ClauseKind, Contract, FunctionId, FunctionKind, GlobalId, GlobalPart, Hook, Instruction,
    Operand, ProbeId, Storage, Symbol, Unit,
};
use std::collections::BTreeSet;

/// An array of structs has fewer elements than `--array-size`: at most this many bytes for each.
const BYTES_PER_ELEMENT: u64 = 8;

pub struct Subject<'u> {
    pub unit: &'u Unit,
    pub function: FunctionId,
    /// The function's body with the criterion's probes. It stands in for the unit's own.
    pub body: Body,
    pub harness: Harness,
    /// The most elements that a pointer input points to, in each direction.
    pub array_size: u64,
    /// What the objects of one run may take in the executor.
    pub most_memory: usize,
    /// Defined functions that every test replaces.
    pub stubbed: BTreeSet<FunctionId>,
    /// The functions and globals that the function's code refers to, directly or not.
    pub reachable: BTreeSet<Symbol>,
    probes: u32,
    /// Numbers all blocks of the unit: where each function's start, then the harness's, then their count.
    first_sites: Vec<u32>,
}

/// Something that a run does or does not do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Point {
    /// Enters this block of the function, in any activation.
    Block(BlockId),
    Probe(ProbeId),
    /// Evaluates the clause with this result, in a role other than `Assumed`.
    Clause(ClauseId, bool),
    /// Ends with another value in a part of this global that the contract protects.
    Modified(GlobalId),
    /// Returns, or leaves through a stub.
    Completes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClauseRole {
    /// A run in which it is false is no test.
    Assumed,
    /// False is a violation. The run goes on.
    Checked,
    Observed,
}

/// The functions of the C library that manage the heap. Their stubs hand out memory or fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeapFunction {
    Malloc,
    Calloc,
    Realloc,
    Free,
}

impl<'u> Subject<'u> {
    pub fn new(unit: &'u Unit, function: FunctionId, body: Body, probes: u32) -> Result<Subject<'u>, String> {
        let harness = Harness::new(unit, function)?;
        let mut first_sites = vec![0];
        for id in unit.function_ids() {
            let blocks = if id == function { Some(&body) } else { unit.function(id).body.as_ref() }
                .map_or(0, |body| body.blocks.len());
            first_sites.push(first_sites[id.index()] + blocks as u32);
        }
        first_sites.push(first_sites[unit.functions.len()] + 1);
        let reachable = reachable(unit, harness.entry);
        Ok(Subject {
            unit,
            function,
            body,
            harness,
            array_size: 1,
            most_memory: 256 << 20,
            stubbed: BTreeSet::new(),
            reachable,
            probes,
            first_sites,
        })
    }

    pub fn body_of(&self, function: FunctionId) -> Option<&Body> {
        if function == self.function { Some(&self.body) } else { self.unit.function(function).body.as_ref() }
    }

    /// For an object whose size we choose. Small targets get small objects.
    pub fn most_bytes(&self) -> u64 {
        self.array_size.saturating_mul(BYTES_PER_ELEMENT).min(1 << (self.unit.machine.pointer_bits - 6).min(26))
    }

    pub fn contract(&self) -> Option<&'u Contract> {
        self.unit.function(self.function).contract.as_ref()
    }

    pub fn hook(&self, hook: Hook) -> Option<FunctionId> {
        self.unit.function_ids().find(|&id| self.unit.function(id).kind == FunctionKind::Hook(hook))
    }

    /// The number of block 0 among all blocks of the unit; `None` stands for the harness.
    pub fn first_site(&self, function: Option<FunctionId>) -> u32 {
        self.first_sites[function.map_or(self.unit.functions.len(), FunctionId::index)]
    }

    pub fn site_count(&self) -> usize {
        self.first_sites[self.unit.functions.len() + 1] as usize
    }

    /// The block of the function under test that has this number.
    pub fn own_block(&self, site: u32) -> Option<BlockId> {
        site.checked_sub(self.first_site(Some(self.function)))
            .filter(|&index| (index as usize) < self.body.blocks.len())
            .map(BlockId)
    }

    /// Numbers the points from zero, blocks first.
    pub fn point_index(&self, point: Point) -> usize {
        let probes = self.body.blocks.len();
        let clauses = probes + self.probes as usize;
        let globals = clauses + 2 * self.unit.clauses.len();
        match point {
            Point::Block(block) => block.index(),
            Point::Probe(probe) => probes + probe.index(),
            Point::Clause(clause, holds) => clauses + 2 * clause.index() + usize::from(holds),
            Point::Modified(global) => globals + global.index(),
            Point::Completes => globals + self.unit.globals.len(),
        }
    }

    pub fn point_count(&self) -> usize {
        self.point_index(Point::Completes) + 1
    }

    /// `activations` counts the calls of the function under test that have not returned.
    pub fn role(&self, clause: ClauseId, activations: u32) -> ClauseRole {
        let clause = self.unit.clause(clause);
        let is_own = clause.owner == self.function;
        match clause.kind {
            ClauseKind::Precondition if is_own && activations <= 1 => ClauseRole::Assumed,
            ClauseKind::Postcondition if !is_own => ClauseRole::Assumed,
            ClauseKind::TestcaseWhen { .. } => ClauseRole::Observed,
            _ => ClauseRole::Checked,
        }
    }

    /// A test can choose its content. Otherwise it has its initial value.
    pub fn is_input(&self, id: GlobalId) -> bool {
        let global = self.unit.global(id);
        let is_fixed = global.is_constant && !matches!(global.storage, Storage::Undefined { .. });
        !is_fixed && global.storage != Storage::Literal && !self.is_auxiliary(id)
    }

    pub fn is_auxiliary(&self, id: GlobalId) -> bool {
        matches!(self.unit.global(id).storage, Storage::LocalStatic { .. })
            && self
                .unit
                .functions
                .iter()
                .filter_map(|function| function.contract.as_ref())
                .any(|contract| contract.auxiliaries.contains(&id))
    }

    /// The byte ranges that may change, if the contract forbids changing the rest of the global.
    pub fn protection(&self, id: GlobalId) -> Option<Vec<(u64, u64)>> {
        let (parts, global) = (&self.contract()?.modifies.as_ref()?.parts, self.unit.global(id));
        let free: Vec<(u64, u64)> =
            parts.iter().filter(|part| part.global == id).map(|part| (part.offset, part.size)).collect();
        let is_visible = self.is_input(id) && !matches!(global.storage, Storage::LocalStatic { .. });
        (is_visible && !free.contains(&(0, global.size))).then_some(free)
    }

    /// What a stub's own contract says that it changes.
    pub fn declared_effects(&self, stub: FunctionId) -> Option<&'u [GlobalPart]> {
        Some(&self.unit.function(stub).contract.as_ref()?.modifies.as_ref()?.parts)
    }

    /// Whether a stub without a `modifies` list may change this global. As in the paper, the list of
    /// the function under test bounds it. Only a replaced function of the unit can see its statics.
    pub fn stub_may_change(&self, id: GlobalId, stub_is_defined: bool) -> bool {
        let global = self.unit.global(id);
        let is_visible = match global.storage {
            Storage::Public | Storage::Undefined { .. } => true,
            Storage::FileStatic => stub_is_defined,
            Storage::LocalStatic { .. } | Storage::Literal => false,
        };
        is_visible && !global.is_constant && self.protection(id).is_none()
    }

    pub fn heap_function(&self, id: FunctionId) -> Option<HeapFunction> {
        let function = self.unit.function(id);
        match (function.kind, function.name.as_str(), function.shape.arguments.len()) {
            (FunctionKind::Undefined { .. }, "malloc", 1) => Some(HeapFunction::Malloc),
            (FunctionKind::Undefined { .. }, "calloc", 2) => Some(HeapFunction::Calloc),
            (FunctionKind::Undefined { .. }, "realloc", 2) => Some(HeapFunction::Realloc),
            (FunctionKind::Undefined { .. }, "free", 1) => Some(HeapFunction::Free),
            _ => None,
        }
    }
}

/// The functions that a body calls by name.
pub fn direct_callees(body: &Body) -> BTreeSet<FunctionId> {
    let callee = |instruction: &Instruction| match instruction {
        Instruction::Call(call) => match call.callee {
            Operand::Address(Symbol::Function(id), _) => Some(id),
            _ => None,
        },
        _ => None,
    };
    body.steps().filter_map(|step| callee(&step.instruction)).collect()
}

fn reachable(unit: &Unit, entry: FunctionId) -> BTreeSet<Symbol> {
    let mut seen = BTreeSet::new();
    let mut pending = vec![Symbol::Function(entry)];
    while let Some(symbol) = pending.pop() {
        if !seen.insert(symbol) {
            continue;
        }
        match symbol {
            Symbol::Global(id) => pending.extend(unit.global(id).initial.addresses.iter().map(|address| address.1)),
            Symbol::Function(id) => {
                for block in unit.function(id).body.iter().flat_map(|body| &body.blocks) {
                    let operands =
                        block.steps.iter().flat_map(|step| step.instruction.operands()).chain(block.exit.operands());
                    pending.extend(operands.filter_map(|operand| {
                        if let Operand::Address(symbol, _) = operand { Some(symbol) } else { None }
                    }));
                }
            }
        }
    }
    seen
}
