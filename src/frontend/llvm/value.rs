//! Reads functions, globals, blocks, instructions and constants.

use super::{IntPredicate, Kind, Opcode, Type, bytes, text};
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::{LLVMAtomicOrdering, LLVMLinkage};
use std::marker::PhantomData;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Value<'m>(pub(super) LLVMValueRef, PhantomData<&'m ()>);

/// Where an attribute of a function or call stands.
#[derive(Clone, Copy)]
pub enum Place {
    Function,
    Result,
    Argument(usize),
}

type Step = unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef;

macro_rules! classes {
    ($($name:ident = $test:ident),* $(,)?) => {$(
        pub fn $name(self) -> bool {
            !unsafe { $test(self.0) }.is_null()
        }
    )*};
}

/// Defines accessors of the form `name: Type if check = |value| call`.
macro_rules! accessors {
    ($($name:ident: $result:ty, if $($class:ident)|+ => |$raw:ident| $body:expr;)*) => {$(
        pub fn $name(self) -> $result {
            assert!($(self.$class())||+);
            let $raw = self.0;
            unsafe { $body }
        }
    )*};
}

impl<'m> Value<'m> {
    pub(super) fn new(raw: LLVMValueRef) -> Option<Self> {
        (!raw.is_null()).then_some(Value(raw, PhantomData))
    }

    pub(super) fn of(raw: LLVMValueRef) -> Self {
        Self::new(raw).expect("LLVM gives a value")
    }

    pub(super) fn chain(first: LLVMValueRef, next: Step) -> impl Iterator<Item = Self> {
        std::iter::successors(Self::new(first), move |value| Self::new(unsafe { next(value.0) }))
    }

    fn of_block(raw: LLVMBasicBlockRef) -> Option<Self> {
        (!raw.is_null()).then(|| Self::of(unsafe { LLVMBasicBlockAsValue(raw) }))
    }

    classes! {
        is_function = LLVMIsAFunction, is_variable = LLVMIsAGlobalVariable, is_alias = LLVMIsAGlobalAlias,
        is_symbol = LLVMIsAGlobalValue, is_block = LLVMIsABasicBlock, is_block_address = LLVMIsABlockAddress,
        is_instruction = LLVMIsAInstruction, is_terminator = LLVMIsATerminatorInst, is_argument = LLVMIsAArgument,
        is_constant = LLVMIsAConstant, is_integer = LLVMIsAConstantInt, is_float = LLVMIsAConstantFP,
        is_expression = LLVMIsAConstantExpr, is_undefined = LLVMIsAUndefValue, is_assembly = LLVMIsAInlineAsm,
        is_alloca = LLVMIsAAllocaInst, is_load = LLVMIsALoadInst, is_store = LLVMIsAStoreInst,
        is_call = LLVMIsACallInst, is_assembly_goto = LLVMIsACallBrInst, is_phi = LLVMIsAPHINode,
        is_switch = LLVMIsASwitchInst, is_atomic_update = LLVMIsAAtomicRMWInst, is_user = LLVMIsAUser,
        is_integer_comparison = LLVMIsAICmpInst, is_float_comparison = LLVMIsAFCmpInst,
        is_extraction = LLVMIsAExtractValueInst, is_insertion = LLVMIsAInsertValueInst,
    }

    accessors! {
        is_declaration: bool, if is_symbol => |v| LLVMIsDeclaration(v) != 0
            || LLVMGetLinkage(v) == LLVMLinkage::LLVMAvailableExternallyLinkage;
        is_internal: bool, if is_symbol => |v| LLVMGetLinkage(v) == LLVMLinkage::LLVMInternalLinkage;
        is_private: bool, if is_symbol => |v| LLVMGetLinkage(v) == LLVMLinkage::LLVMPrivateLinkage;
        has_weak_linkage: bool, if is_symbol => |v| LLVMGetLinkage(v) == LLVMLinkage::LLVMWeakAnyLinkage;
        may_be_absent: bool, if is_symbol => |v| LLVMGetLinkage(v) == LLVMLinkage::LLVMExternalWeakLinkage;
        is_atomic: bool, if is_load | is_store =>
            |v| LLVMGetOrdering(v) != LLVMAtomicOrdering::LLVMAtomicOrderingNotAtomic;
        value_type: Type<'m>, if is_symbol => |v| Type::new(LLVMGlobalGetValueType(v));
        initializer: Option<Self>, if is_variable => |v| Self::new(LLVMGetInitializer(v));
        is_read_only: bool, if is_variable => |v| LLVMIsGlobalConstant(v) != 0;
        is_thread_local: bool, if is_variable => |v| LLVMIsThreadLocal(v) != 0;
        alignment: u32, if is_variable | is_alloca | is_load | is_store => |v| LLVMGetAlignment(v);
        is_volatile: bool, if is_load | is_store => |v| LLVMGetVolatile(v) != 0;
        allocated_type: Type<'m>, if is_alloca => |v| Type::new(LLVMGetAllocatedType(v));
        indexed_type: Type<'m>, if is_offset => |v| Type::new(LLVMGetGEPSourceElementType(v));
        callee: Self, if is_call | is_assembly_goto => |v| Self::of(LLVMGetCalledValue(v));
        block: Self, if is_instruction => |v| Self::of(LLVMBasicBlockAsValue(LLVMGetInstructionParent(v)));
        next: Option<Self>, if is_instruction => |v| Self::new(LLVMGetNextInstruction(v));
        function: Self, if is_block => |v| Self::of(LLVMGetBasicBlockParent(LLVMValueAsBasicBlock(v)));
        terminator: Self, if is_block => |v| Self::of(LLVMGetBasicBlockTerminator(LLVMValueAsBasicBlock(v)));
        addressed_block: Self, if is_block_address =>
            |v| Self::of(LLVMBasicBlockAsValue(LLVMGetBlockAddressBasicBlock(v)));
        integer_predicate: IntPredicate, if is_integer_comparison => |v| LLVMGetICmpPredicate(v);
        float_relations: u32, if is_float_comparison => |v| LLVMGetFCmpPredicate(v) as u32;
        atomic_operation: u32, if is_atomic_update => |v| LLVMGetAtomicRMWBinOp(v) as u32;
        has_no_signed_wrap: bool, if may_wrap => |v| LLVMGetNSW(v) != 0;
        is_zero: bool, if is_constant => |v| LLVMIsNull(v) != 0;
        indices: &'m [u32], if is_extraction | is_insertion =>
            |v| std::slice::from_raw_parts(LLVMGetIndices(v), LLVMGetNumIndices(v) as usize);
        parameters: Vec<Self>, if is_function =>
            |v| (0..LLVMCountParams(v)).map(|index| Self::of(LLVMGetParam(v, index))).collect();
        arguments: Vec<Self>, if is_call | is_assembly_goto =>
            |v| (0..LLVMGetNumArgOperands(v)).map(|index| Self::of(LLVMGetOperand(v, index))).collect();
        successors: Vec<Self>, if is_terminator =>
            |v| (0..LLVMGetNumSuccessors(v)).filter_map(|index| Self::of_block(LLVMGetSuccessor(v, index))).collect();
        incoming: Vec<(Self, Self)>, if is_phi => |v| (0..LLVMCountIncoming(v))
            .filter_map(|n| Some((Self::of_block(LLVMGetIncomingBlock(v, n))?, Self::of(LLVMGetIncomingValue(v, n)))))
            .collect();
    }

    fn may_wrap(self) -> bool {
        use Opcode::*;
        self.is_instruction() && matches!(self.opcode(), Some(LLVMAdd | LLVMSub | LLVMMul))
    }

    pub fn is_offset(self) -> bool {
        self.opcode() == Some(Opcode::LLVMGetElementPtr)
    }

    /// Of an instruction or a constant expression.
    pub fn opcode(self) -> Option<Opcode> {
        if self.is_instruction() {
            Some(unsafe { LLVMGetInstructionOpcode(self.0) })
        } else {
            self.is_expression().then(|| unsafe { LLVMGetConstOpcode(self.0) })
        }
    }

    pub fn ty(self) -> Type<'m> {
        Type::new(unsafe { LLVMTypeOf(self.0) })
    }

    pub fn name(self) -> String {
        let mut length = 0;
        unsafe { text(LLVMGetValueName2(self.0, &mut length), length) }
    }

    pub fn operand_count(self) -> u32 {
        if self.is_user() { unsafe { LLVMGetNumOperands(self.0) as u32 } } else { 0 }
    }

    pub fn operand(self, index: u32) -> Self {
        assert!(index < self.operand_count());
        Self::of(unsafe { LLVMGetOperand(self.0, index) })
    }

    pub fn operands(self) -> impl Iterator<Item = Self> {
        (0..self.operand_count()).filter_map(move |index| Self::new(unsafe { LLVMGetOperand(self.0, index) }))
    }

    pub fn users(self) -> impl Iterator<Item = Self> {
        let present = |raw: LLVMUseRef| (!raw.is_null()).then_some(raw);
        let first = present(unsafe { LLVMGetFirstUse(self.0) });
        std::iter::successors(first, move |&raw| present(unsafe { LLVMGetNextUse(raw) }))
            .map(|raw| Self::of(unsafe { LLVMGetUser(raw) }))
    }

    pub fn blocks(self) -> impl Iterator<Item = Self> {
        assert!(self.is_function());
        std::iter::successors(Self::of_block(unsafe { LLVMGetFirstBasicBlock(self.0) }), |block| {
            Self::of_block(unsafe { LLVMGetNextBasicBlock(LLVMValueAsBasicBlock(block.0)) })
        })
    }

    pub fn instructions(self) -> impl Iterator<Item = Self> {
        assert!(self.is_block());
        Self::chain(unsafe { LLVMGetFirstInstruction(LLVMValueAsBasicBlock(self.0)) }, LLVMGetNextInstruction)
    }

    /// The value that leads a switch to its successor of this index, counted from 1.
    pub fn case_value(self, successor: u32) -> Self {
        assert!(self.is_switch() && (1..unsafe { LLVMGetNumSuccessors(self.0) }).contains(&successor));
        #[cfg(feature = "llvm22")]
        return Self::of(unsafe { LLVMGetSwitchCaseValue(self.0, successor) });
        #[cfg(not(feature = "llvm22"))]
        self.operand(2 * successor)
    }

    /// The template and the constraints of an `asm` statement.
    pub fn assembly(self) -> (String, String) {
        assert!(self.is_assembly());
        let mut length = 0;
        let template = unsafe { text(LLVMGetInlineAsmAsmString(self.0, &mut length), length) };
        (template, unsafe { text(LLVMGetInlineAsmConstraintString(self.0, &mut length), length) })
    }

    /// The bits of an integer or float constant of up to 128 bits.
    pub fn number(self) -> Option<u128> {
        match self.ty().kind() {
            Kind::Integer(..=64) if self.is_integer() => Some(unsafe { LLVMConstIntGetZExtValue(self.0) }.into()),
            Kind::Integer(bits @ ..=128) if self.is_integer() => {
                let signed: i128 = self.print().rsplit(' ').next()?.parse().ok()?;
                Some(signed as u128 & u128::MAX >> (128 - bits))
            }
            Kind::Float(bits) if self.is_float() => Self::of(unsafe {
                LLVMConstBitCast(self.0, LLVMIntTypeInContext(LLVMGetTypeContext(self.ty().0), bits))
            })
            .number(),
            _ => None,
        }
    }

    /// The content of a constant array of bytes, unless it is all zeros.
    pub fn string(self) -> Option<&'m [u8]> {
        let mut length = 0;
        let is_string = unsafe { !LLVMIsAConstantDataArray(self.0).is_null() && LLVMIsConstantString(self.0) != 0 };
        is_string.then(|| unsafe { bytes(LLVMGetAsString(self.0, &mut length), length) })
    }

    /// An element of a constant struct, array or vector.
    pub fn element(self, index: u32) -> Option<Self> {
        assert!(self.is_constant());
        let has_elements = matches!(self.ty().kind(), Kind::Struct | Kind::Array(..) | Kind::Bits) && !self.is_float();
        Self::new(if has_elements { unsafe { LLVMGetAggregateElement(self.0, index) } } else { return None })
    }

    fn raw_attribute(self, place: Place, name: &str) -> Option<LLVMAttributeRef> {
        let index = match place {
            Place::Function => u32::MAX,
            Place::Result => 0,
            Place::Argument(index) => index as u32 + 1,
        };
        let kind = unsafe { LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()) };
        assert!(kind != 0 && (self.is_function() || self.is_call()));
        let get = if self.is_function() { LLVMGetEnumAttributeAtIndex } else { LLVMGetCallSiteEnumAttribute };
        Some(unsafe { get(self.0, index, kind) }).filter(|attribute| !attribute.is_null())
    }

    /// The number in an attribute of a function or call; zero for a plain flag.
    pub fn attribute(self, place: Place, name: &str) -> Option<u64> {
        let attribute = self.raw_attribute(place, name)?;
        Some(if unsafe { LLVMIsTypeAttribute(attribute) } != 0 {
            0
        } else {
            unsafe { LLVMGetEnumAttributeValue(attribute) }
        })
    }

    pub fn type_attribute(self, place: Place, name: &str) -> Option<Type<'m>> {
        let attribute = self.raw_attribute(place, name).filter(|&raw| unsafe { LLVMIsTypeAttribute(raw) } != 0)?;
        Some(Type::new(unsafe { LLVMGetTypeAttributeValue(attribute) }))
    }

    /// Slow for anything that belongs to a function.
    pub(super) fn print(self) -> String {
        unsafe {
            let message = LLVMPrintValueToString(self.0);
            let text = std::ffi::CStr::from_ptr(message).to_string_lossy().into_owned();
            LLVMDisposeMessage(message);
            text
        }
    }
}
