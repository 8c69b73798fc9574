//! Lowers one function from LLVM's instructions to ours.

mod arithmetic;
mod calls;
mod control;
mod intrinsics;
mod memory;
mod pointees;
mod simplify;

use super::builder::Builder;
use super::goals;
use super::llvm::{Kind, Layout, Opcode, Place, Type, Value};
use super::registers::Addresses;
use super::signature::flatten;
use crate::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

/// The operands that hold one of LLVM's values.
type Pieces = SmallVec<[Operand; 1]>;

/// The error names an unsupported construct, for the user.
type Lowered<T> = Result<T, String>;

/// A block, with what the goals need to know about its origin.
pub struct Draft {
    pub block: Block,
    /// The coverage counters that it increments.
    pub counters: Vec<u32>,
    /// The first place of its code on each line.
    pub places: Vec<Location>,
}

struct Lowering<'b, 'a, 'm> {
    unit: &'b mut Builder<'a, 'm>,
    layout: Layout<'m>,
    id: FunctionId,
    function: Value<'m>,
    addresses: Addresses<'m>,
    kind: FunctionKind,
    /// An optimiser computes values ahead of the tests that guard them, so an overflow is no fault.
    is_optimised: bool,
    drafts: Vec<Draft>,
    current: BlockId,
    location: Location,
    in_annotation: bool,
    starts: FxHashMap<Value<'m>, BlockId>,
    values: FxHashMap<Value<'m>, Pieces>,
    /// For each register, whether it stands for a variable of the source. Copies to those are kept.
    is_named: Vec<bool>,
    promoted: FxHashMap<Value<'m>, Register>,
    /// Locals in which MC/DC instrumentation keeps its state.
    instrumentation: FxHashSet<Value<'m>>,
    /// Addresses that only loads and stores use, as a base and a constant.
    folded: FxHashMap<Value<'m>, (Operand, i64)>,
    pointees: FxHashMap<Value<'m>, TypeId>,
    locals: Vec<Local>,
}

pub fn body<'m>(unit: &mut Builder<'_, 'm>, id: FunctionId, function: Value<'m>) -> Body {
    let Function { kind, location, .. } = unit.functions[id.index()];
    let mut lowering = Lowering {
        layout: unit.layout,
        unit,
        id,
        function,
        addresses: Addresses::of(function),
        kind,
        is_optimised: function.subprogram().is_some_and(|subprogram| subprogram.is_optimised()),
        drafts: Vec::new(),
        current: BlockId(0),
        location,
        in_annotation: kind == FunctionKind::Checker,
        starts: FxHashMap::default(),
        values: FxHashMap::default(),
        is_named: Vec::new(),
        promoted: FxHashMap::default(),
        instrumentation: FxHashSet::default(),
        folded: FxHashMap::default(),
        pointees: FxHashMap::default(),
        locals: Vec::new(),
    };
    let mut parameters = lowering.prologue();
    lowering.blocks();
    let Lowering { unit, drafts, is_named, locals, .. } = lowering;
    let drafts = simplify::blocks(drafts);
    let has_goals = matches!(kind, FunctionKind::Defined | FunctionKind::Included);
    let coverage = if has_goals { goals::find(unit, function, location, &drafts) } else { Coverage::default() };
    let mut blocks: Vec<Block> = drafts.into_iter().map(|draft| draft.block).collect();
    let (variables, registers) = simplify::registers(&mut blocks, &mut parameters, &is_named);
    let has_volatile_copies = function.code().any(Value::is_volatile_copy);
    Body { parameters, variables, registers, locals, blocks, coverage, has_volatile_copies }
}

impl<'m> Lowering<'_, '_, 'm> {
    fn prologue(&mut self) -> Vec<Register> {
        self.current = self.new_block();
        let mut registers = Vec::new();
        for (index, parameter) in self.function.parameters().into_iter().enumerate() {
            let is_whole = self.is_optimised || self.function.attribute(Place::Argument(index), "noundef").is_some();
            match self.fresh(parameter.ty()) {
                Ok(fresh) => {
                    let receive =
                        |&register| if is_whole { Operand::Register(register) } else { self.receive_part(register) };
                    let pieces = fresh.iter().map(receive).collect();
                    self.values.insert(parameter, pieces);
                    registers.extend(fresh);
                }
                Err(reason) => self.emit(Instruction::Unsupported(reason)),
            }
        }
        registers.truncate(self.unit.functions[self.id.index()].shape.arguments.len());
        if self.function.attribute(Place::Function, "naked").is_some() {
            self.emit(Instruction::Unsupported("a naked function, which is all assembly".into()));
        }
        self.place_locals();
        self.type_parameters(&registers);
        registers
    }

    /// A part of a struct may hold padding, which the interpreters only let a temporary store.
    fn receive_part(&mut self, parameter: Register) -> Operand {
        let to = self.register(true);
        self.is_named[parameter.index()] = true;
        self.emit(Instruction::Copy { to, from: Operand::Register(parameter) });
        Operand::Register(to)
    }

    fn blocks(&mut self) {
        let endless = self.function.endless_loop_headers();
        let blocks = self.function.blocks_in_order();
        let entry = self.start_of(blocks[0]);
        self.end(Exit::Jump(entry));
        for (position, block) in blocks.into_iter().enumerate() {
            if control::trap_of(block).is_some() {
                continue;
            }
            self.current = self.start_of(block);
            let mut starts_round = endless.contains(&block);
            for instruction in block.instructions() {
                self.arrive(instruction);
                if std::mem::take(&mut starts_round) {
                    self.emit(Instruction::EndlessRound);
                }
                if position > 0 {
                    self.reach_declarations(instruction);
                }
                self.instruction(instruction);
            }
        }
    }

    /// Takes the instruction's position, and starts a new block where an annotation begins or ends.
    fn arrive(&mut self, instruction: Value<'m>) {
        self.in_annotation = self.kind == FunctionKind::Checker || self.unit.contracts.is_annotation(instruction);
        if self.drafts[self.current.index()].block.in_annotation != self.in_annotation {
            let next = self.new_block();
            self.end(Exit::Jump(next));
            self.current = next;
        }
        if self.kind == FunctionKind::Library || instruction.calls("llvm.instrprof") {
            return;
        }
        let Some(location) = self.unit.sources.location_of(instruction) else { return };
        self.location = location;
        let places = &mut self.drafts[self.current.index()].places;
        let is_code = || !instruction.calls("llvm.dbg") && !instruction.is_phi();
        if places.last().is_none_or(|last| last.line != location.line) && is_code() {
            places.push(location);
        }
    }

    fn instruction(&mut self, instruction: Value<'m>) {
        if instruction.is_terminator() {
            return self.terminator(instruction);
        }
        match self.operation(instruction) {
            Ok(pieces) if pieces.is_empty() => {}
            Ok(pieces) => drop(self.values.insert(instruction, pieces)),
            Err(reason) => self.emit(Instruction::Unsupported(reason)),
        }
    }

    /// Lowers an instruction or a constant expression.
    fn operation(&mut self, value: Value<'m>) -> Lowered<Pieces> {
        use Opcode::*;
        match value.opcode().ok_or("a constant of an unusual kind")? {
            LLVMAlloca => self.alloca(value),
            LLVMLoad => self.load(value),
            LLVMStore => self.store(value).map(|()| Pieces::new()),
            LLVMGetElementPtr => self.offset(value),
            LLVMAtomicRMW => self.atomic_update(value),
            LLVMAtomicCmpXchg => self.atomic_exchange(value),
            LLVMVAArg => self.next_argument(value),
            LLVMFence => Ok(Pieces::new()),
            LLVMCall => self.call(value),
            LLVMPHI => self.phi(value),
            LLVMFreeze => {
                let defined = |piece| if piece == Operand::Undefined { Operand::Constant(0) } else { piece };
                Ok(self.pieces(value.operand(0))?.into_iter().map(defined).collect())
            }
            LLVMSelect => self.select_pieces(value),
            LLVMExtractValue => {
                let range = self.piece_range(value.operand(0).ty(), value.indices())?;
                Ok(self.pieces(value.operand(0))?[range].into())
            }
            LLVMInsertValue => {
                let (mut whole, part) = (self.pieces(value.operand(0))?, self.pieces(value.operand(1))?);
                whole[self.piece_range(value.ty(), value.indices())?].copy_from_slice(&part);
                Ok(whole)
            }
            opcode => Ok(smallvec![self.arithmetic(opcode, value)?]),
        }
    }

    fn select_pieces(&mut self, value: Value<'m>) -> Lowered<Pieces> {
        let (condition, _) = self.number(value.operand(0))?;
        let (if_true, if_false) = (self.pieces(value.operand(1))?, self.pieces(value.operand(2))?);
        let parts = self.parts(value.ty())?.into_iter().zip(if_true.into_iter().zip(if_false));
        Ok(parts
            .map(|((_, ty), (if_true, if_false))| self.select(self.bits(ty), condition, if_true, if_false))
            .collect())
    }

    /// Which of an aggregate's pieces make up the member at `indices`.
    fn piece_range(&self, mut ty: Type<'m>, indices: &[u32]) -> Lowered<std::ops::Range<usize>> {
        let mut start = 0;
        for &index in indices {
            let member = |index| match ty.kind() {
                Kind::Array(element, _) => element,
                _ => self.layout.field(ty, index).1,
            };
            for earlier in 0..index {
                start += self.parts(member(earlier))?.len();
            }
            ty = member(index);
        }
        Ok(start..start + self.parts(ty)?.len())
    }

    fn parts(&self, ty: Type<'m>) -> Lowered<Vec<(u64, Type<'m>)>> {
        flatten(self.layout, ty).ok_or_else(|| "a value of more than 128 bits".into())
    }

    fn bits(&self, ty: Type<'m>) -> u32 {
        self.layout.bits(ty) as u32
    }

    fn pointer_bits(&self) -> u32 {
        self.unit.machine.pointer_bits
    }

    fn pieces(&mut self, value: Value<'m>) -> Lowered<Pieces> {
        if let Some(pieces) = self.values.get(&value) {
            return Ok(pieces.clone());
        } else if !value.is_constant() {
            // Its own instruction was unsupported, so no execution gets here.
            return Ok(smallvec![Operand::Undefined; self.parts(value.ty())?.len()]);
        }
        let count = match value.ty().kind() {
            Kind::Struct => value.ty().field_count(),
            Kind::Array(_, count) => self.parts(value.ty()).map(|_| count as u32)?,
            _ => {
                return match self.unit.constant(value) {
                    Some(Operand::Address(Symbol::Global(id), _)) if self.unit.unreadable.contains(&id) => {
                        Err(format!("the initial value of `{}`", self.unit.globals[id.index()].name))
                    }
                    Some(operand) => Ok(smallvec![operand]),
                    None if value.is_symbol() => Err(format!("the address of `{}`", value.name())),
                    None => self.operation(value),
                };
            }
        };
        let mut pieces = Pieces::new();
        for index in 0..count {
            pieces.extend(self.pieces(value.element(index).ok_or("a constant of an unusual kind")?)?);
        }
        Ok(pieces)
    }

    /// A value that takes one register.
    fn operand(&mut self, value: Value<'m>) -> Lowered<Operand> {
        match self.pieces(value)?[..] {
            [operand] => Ok(operand),
            _ => Err("a struct in the place of a number".into()),
        }
    }

    /// An integer, float or pointer, and its width.
    fn number(&mut self, value: Value<'m>) -> Lowered<(Operand, u32)> {
        if !value.ty().is_scalar() || self.bits(value.ty()) > 128 {
            return Err(UNUSUAL_NUMBER.into());
        }
        Ok((self.operand(value)?, self.bits(value.ty())))
    }

    fn register(&mut self, is_named: bool) -> Register {
        self.is_named.push(is_named);
        Register(self.is_named.len() as u32 - 1)
    }

    /// New registers for a value of this type.
    fn fresh(&mut self, ty: Type<'m>) -> Lowered<Vec<Register>> {
        Ok(self.parts(ty)?.iter().map(|_| self.register(false)).collect())
    }

    fn emit(&mut self, instruction: Instruction) {
        self.drafts[self.current.index()].block.steps.push(Step { instruction, location: self.location });
    }

    /// Emits an instruction that assigns a new register.
    fn define(&mut self, instruction: impl FnOnce(Register) -> Instruction) -> Operand {
        let to = self.register(false);
        self.emit(instruction(to));
        Operand::Register(to)
    }

    fn new_block(&mut self) -> BlockId {
        let (exit_location, in_annotation) = (self.location, self.in_annotation);
        let block = Block { steps: Vec::new(), exit: Exit::Unreachable, exit_location, in_annotation };
        self.drafts.push(Draft { block, counters: Vec::new(), places: Vec::new() });
        BlockId(self.drafts.len() as u32 - 1)
    }

    fn end(&mut self, exit: Exit) {
        let block = &mut self.drafts[self.current.index()].block;
        (block.exit, block.exit_location) = (exit, self.location);
    }
}

const UNUSUAL_NUMBER: &str =
    "arithmetic on a vector, on more than 128 bits, or on a float that is not in an IEEE format";
