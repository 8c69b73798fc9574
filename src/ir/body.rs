//! Instructions of a register machine.
//!
//! A register holds 1 to 128 bits. Floats are their bit patterns, and the width names the format:
//! 16, 32, 64, 80 (x87) or 128. Aggregates are flattened into several registers.

use super::{BlockId, CallShape, ClauseId, Coverage, LocalId, Location, ProbeId, Register, Symbol, TypeId};

#[derive(Clone, Debug, Default)]
pub struct Body {
    /// One per entry of `Function::shape.arguments`.
    pub parameters: Vec<Register>,
    /// Registers below this number live across blocks, may be assigned many times and start out
    /// uninitialised. The others are written before they are read, within one block.
    pub variables: u32,
    pub registers: u32,
    /// Variables that live in memory. They exist, uninitialised, from entry to return.
    pub locals: Vec<Local>,
    /// Block 0 is the entry and has no predecessor. Every block is reachable, and each successor of
    /// a `Branch` or `Switch` has no other predecessor, so a block can stand for an edge.
    pub blocks: Vec<Block>,
    pub coverage: Coverage,
    /// One of its `CopyMemory` instructions copies a volatile struct.
    pub has_volatile_copies: bool,
}

#[derive(Clone, Debug)]
pub struct Local {
    /// `None` for a compiler temporary.
    pub ty: Option<TypeId>,
    pub size: u64,
    pub align: u64,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub steps: Vec<Step>,
    pub exit: Exit,
    pub exit_location: Location,
    /// The block belongs to an annotation, and not to the code under test.
    pub in_annotation: bool,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub instruction: Instruction,
    pub location: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(Register),
    /// Zero-extended. As an address, it is null or a fixed hardware address.
    Constant(u128),
    Address(Symbol, i64),
    Local(LocalId, i64),
    /// `undef` or `poison`.
    Undefined,
}

#[derive(Clone, Debug)]
pub enum Instruction {
    /// Also converts between pointers and integers of the same width: a value keeps its provenance.
    Copy {
        to: Register,
        from: Operand,
    },
    /// A declaration without initialiser was reached, or a lifetime began: the content is indeterminate.
    Forget {
        local: LocalId,
    },
    Unary {
        to: Register,
        op: UnaryOp,
        bits: u32,
        value: Operand,
    },
    /// `signed_overflow_undefined` is LLVM's `nsw`.
    Binary {
        to: Register,
        op: BinaryOp,
        bits: u32,
        left: Operand,
        right: Operand,
        signed_overflow_undefined: bool,
    },
    /// Gives one bit. Pointers are compared with the unsigned predicates.
    Compare {
        to: Register,
        predicate: Predicate,
        bits: u32,
        left: Operand,
        right: Operand,
    },
    Convert {
        to: Register,
        conversion: Conversion,
        from_bits: u32,
        to_bits: u32,
        value: Operand,
    },
    Select {
        to: Register,
        bits: u32,
        condition: Operand,
        if_true: Operand,
        if_false: Operand,
    },
    /// `base + index * scale + constant`, with `index` a signed number of `index_bits`.
    /// The result must stay within the object, or just past it.
    Offset {
        to: Register,
        base: Operand,
        index: Operand,
        index_bits: u32,
        scale: u64,
        constant: i64,
    },
    Load {
        to: Register,
        access: Access,
    },
    Store {
        value: Operand,
        access: Access,
    },
    /// `size` has the width of a pointer. The ranges are equal or disjoint unless `may_overlap`.
    CopyMemory {
        destination: Operand,
        source: Operand,
        size: Operand,
        may_overlap: bool,
    },
    FillMemory {
        destination: Operand,
        byte: Operand,
        size: Operand,
    },
    /// A variable-length array or `alloca`; lives until return. `size` has the width of a pointer.
    Allocate {
        to: Register,
        size: Operand,
        align: u64,
    },
    Call(Box<Call>),
    /// A `math.h` function, by its name for `double`. All operands and the result have `bits`.
    Math {
        to: Register,
        function: MathFunction,
        bits: u32,
        arguments: Vec<Operand>,
    },
    /// The library only promises the result's sign (`strcmp`) or that it is not zero (`isalpha`).
    /// `value` is -1, 0 or 1.
    Unspecified {
        to: Register,
        bits: u32,
        value: Operand,
    },
    VaStart {
        list: Operand,
    },
    /// The code treats `pointer` as pointing to a `pointee`. This types `void *` inputs, and has no effect.
    ViewAs {
        pointer: Operand,
        pointee: TypeId,
    },
    /// Behaviour is undefined unless the bit `holds` is set.
    Require {
        holds: Operand,
        fault: Fault,
    },
    /// A clause of a contract evaluated to the bit `holds`.
    Clause {
        clause: ClauseId,
        holds: Operand,
    },
    /// Notes that the bit `hit` was set here. Criteria other than branch coverage add these.
    Probe {
        probe: ProbeId,
        hit: Operand,
    },
    /// Starts a round of a loop that has no exit.
    EndlessRound,
    Unsupported(String),
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub address: Operand,
    /// Added to `address`.
    pub offset: i64,
    /// Takes `bits.div_ceil(8)` bytes.
    pub bits: u32,
    pub align: u32,
    pub is_pointer: bool,
    /// A rewritten unit hands this access to the test: it is volatile and not plainly to a local, or its
    /// function makes its address from a number.
    pub is_hooked: bool,
    /// Volatile or atomic: something outside the code may change the object at any time.
    pub is_volatile: bool,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Operand,
    pub arguments: Vec<Operand>,
    pub results: Vec<Register>,
    /// Has one entry per argument and result, variadic arguments included.
    pub shape: CallShape,
}

#[derive(Clone, Debug)]
pub enum Exit {
    Jump(BlockId),
    Branch {
        condition: Operand,
        if_true: BlockId,
        if_false: BlockId,
    },
    /// Several values may share a target.
    Switch {
        value: Operand,
        bits: u32,
        cases: Vec<(u128, BlockId)>,
        default: BlockId,
    },
    Return(Vec<Operand>),
    /// Follows a call that never returns, or is undefined behaviour to reach.
    Unreachable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    FloatNegate,
    FloatAbs,
    CountOnes,
    /// Gives the width for zero, as does `TrailingZeros`.
    LeadingZeros,
    TrailingZeros,
    SwapBytes,
    ReverseBits,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    UnsignedDiv,
    SignedDiv,
    UnsignedRem,
    SignedRem,
    And,
    Or,
    Xor,
    ShiftLeft,
    LogicalShiftRight,
    ArithmeticShiftRight,
    FloatAdd,
    FloatSub,
    FloatMul,
    FloatDiv,
}

/// "Greater" is "less" with the operands swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Predicate {
    Equal,
    NotEqual,
    UnsignedLess,
    UnsignedLessOrEqual,
    SignedLess,
    SignedLessOrEqual,
    /// True for each listed relation between two floats.
    Float {
        less: bool,
        equal: bool,
        greater: bool,
        unordered: bool,
    },
    SignedAddOverflows,
    SignedSubOverflows,
    SignedMulOverflows,
    UnsignedMulOverflows,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    Truncate,
    ZeroExtend,
    SignExtend,
    FloatToFloat,
    FloatToSigned,
    FloatToUnsigned,
    SignedToFloat,
    UnsignedToFloat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MathFunction {
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    Round,
    Rint,
    Fmod,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Exp2,
    Expm1,
    Log,
    Log2,
    Log10,
    Log1p,
    Pow,
    Cbrt,
    Hypot,
}

/// A kind of undefined behaviour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Fault {
    DivisionByZero,
    SignedOverflow,
    Shift,
    /// Both operands are constants, as in `1 << 31`. Every compiler folds it to the wrapped value, so a run can go on.
    ConstantShift,
    FloatConversion,
    OutOfBounds,
    NullDereference,
    Uninitialised,
    Misaligned,
    UseAfterFree,
    WriteToConstant,
    /// Pointers into different objects are ordered or subtracted.
    UnrelatedPointers,
    /// A builtin or library function got an argument that it does not allow.
    InvalidArgument,
    /// `__builtin_unreachable`, or a `noreturn` function returned.
    Unreachable,
}

impl Fault {
    /// The `kind` of a finding in the report.
    pub fn name(self) -> &'static str {
        match self {
            Fault::DivisionByZero => "division-by-zero",
            Fault::SignedOverflow => "signed-overflow",
            Fault::Shift | Fault::ConstantShift => "shift",
            Fault::FloatConversion => "float-conversion",
            Fault::OutOfBounds => "out-of-bounds",
            Fault::NullDereference => "null-dereference",
            Fault::Uninitialised => "uninitialised-read",
            Fault::Misaligned => "misaligned-access",
            Fault::UseAfterFree => "use-after-free",
            Fault::WriteToConstant => "write-to-constant",
            Fault::UnrelatedPointers => "unrelated-pointers",
            Fault::InvalidArgument => "invalid-argument",
            Fault::Unreachable => "unreachable-reached",
        }
    }
}

impl Body {
    pub fn block(&self, id: BlockId) -> &Block {
        &self.blocks[id.index()]
    }

    pub fn block_ids(&self) -> impl Iterator<Item = BlockId> + use<> {
        (0..self.blocks.len() as u32).map(BlockId)
    }

    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.blocks.iter().flat_map(|block| &block.steps)
    }
}

impl Exit {
    /// Each target once, in order of appearance.
    pub fn successors(&self) -> Vec<BlockId> {
        match self {
            Exit::Jump(target) => vec![*target],
            Exit::Branch { if_true, if_false, .. } => vec![*if_true, *if_false],
            Exit::Switch { cases, default, .. } => {
                let mut seen = std::collections::BTreeSet::new();
                cases.iter().map(|case| case.1).chain([*default]).filter(|&target| seen.insert(target)).collect()
            }
            Exit::Return(_) | Exit::Unreachable => Vec::new(),
        }
    }

    pub fn operands(&self) -> Vec<Operand> {
        match self {
            Exit::Branch { condition: value, .. } | Exit::Switch { value, .. } => vec![*value],
            Exit::Return(values) => values.clone(),
            Exit::Jump(_) | Exit::Unreachable => Vec::new(),
        }
    }
}

impl Instruction {
    pub fn operands(&self) -> Vec<Operand> {
        use Instruction::*;
        match self {
            Copy { from: value, .. }
            | Unary { value, .. }
            | Convert { value, .. }
            | Unspecified { value, .. }
            | Allocate { size: value, .. }
            | VaStart { list: value }
            | ViewAs { pointer: value, .. }
            | Require { holds: value, .. }
            | Clause { holds: value, .. }
            | Probe { hit: value, .. } => vec![*value],
            Binary { left, right, .. } | Compare { left, right, .. } => vec![*left, *right],
            Select { condition, if_true, if_false, .. } => vec![*condition, *if_true, *if_false],
            Offset { base, index, .. } => vec![*base, *index],
            Load { access, .. } => vec![access.address],
            Store { value, access } => vec![*value, access.address],
            CopyMemory { destination, source, size, .. } => vec![*destination, *source, *size],
            FillMemory { destination, byte, size } => vec![*destination, *byte, *size],
            Call(call) => [call.callee].into_iter().chain(call.arguments.iter().copied()).collect(),
            Math { arguments, .. } => arguments.clone(),
            Forget { .. } | EndlessRound | Unsupported(_) => Vec::new(),
        }
    }

    /// The registers that it assigns.
    pub fn results(&self) -> &[Register] {
        use Instruction::*;
        match self {
            Copy { to, .. }
            | Unary { to, .. }
            | Binary { to, .. }
            | Compare { to, .. }
            | Convert { to, .. }
            | Select { to, .. }
            | Offset { to, .. }
            | Load { to, .. }
            | Allocate { to, .. }
            | Math { to, .. }
            | Unspecified { to, .. } => std::slice::from_ref(to),
            Call(call) => &call.results,
            _ => &[],
        }
    }
}
