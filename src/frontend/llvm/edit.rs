//! Changes a module.

use super::{IntPredicate, Kind, Module, Opcode, Type, Value};
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::debuginfo::LLVMInstructionGetDebugLoc;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::{LLVMLinkage, LLVMVisibility};
use std::cell::RefCell;
use std::ffi::{CString, c_char};

const UNNAMED: *const c_char = c"".as_ptr();

/// Inserts instructions at one place after another. What it removes lives until it is dropped, and
/// must not be used after that.
pub struct Editor<'m> {
    module: &'m Module,
    builder: inkwell::builder::Builder<'m>,
    removed: RefCell<Vec<Value<'m>>>,
}

impl Drop for Editor<'_> {
    fn drop(&mut self) {
        for instruction in self.removed.take() {
            unsafe { LLVMInstructionEraseFromParent(instruction.0) };
        }
    }
}

impl<'m> Editor<'m> {
    pub fn new(module: &'m Module) -> Self {
        Editor { module, builder: module.context.create_builder(), removed: RefCell::default() }
    }

    fn raw(&self) -> LLVMBuilderRef {
        self.builder.as_mut_ptr()
    }

    fn context(&self) -> LLVMContextRef {
        unsafe { LLVMGetModuleContext(self.module.raw()) }
    }

    pub fn integer_type(&self, bits: u32) -> Type<'m> {
        Type::new(unsafe { LLVMIntTypeInContext(self.context(), bits) })
    }

    pub fn pointer_type(&self) -> Type<'m> {
        Type::new(unsafe { LLVMPointerTypeInContext(self.context(), 0) })
    }

    pub fn void_type(&self) -> Type<'m> {
        Type::new(unsafe { LLVMVoidTypeInContext(self.context()) })
    }

    pub fn integer(&self, bits: u32, value: u64) -> Value<'m> {
        Value::of(unsafe { LLVMConstInt(self.integer_type(bits).0, value, 0) })
    }

    pub fn zero(&self, ty: Type<'m>) -> Value<'m> {
        Value::of(unsafe { LLVMConstNull(ty.0) })
    }

    /// The function of this name, declared with the type `ty` if the module has none.
    pub fn declare_function(&self, name: &str, ty: Type<'m>) -> Value<'m> {
        let add = || Value::of(unsafe { LLVMAddFunction(self.module.raw(), c_name(name).as_ptr(), ty.0) });
        self.module.function(name).unwrap_or_else(add)
    }

    pub fn declare_global(&self, name: &str, ty: Type<'m>) -> Value<'m> {
        let add = || Value::of(unsafe { LLVMAddGlobal(self.module.raw(), ty.0, c_name(name).as_ptr()) });
        self.module.global(name).unwrap_or_else(add)
    }

    pub fn rename(&self, symbol: Value<'m>, name: &str) {
        unsafe { LLVMSetValueName2(symbol.0, name.as_ptr().cast(), name.len()) };
    }

    pub fn set_public(&self, symbol: Value<'m>, is_public: bool) {
        assert!(symbol.is_symbol());
        let linkage = if is_public { LLVMLinkage::LLVMExternalLinkage } else { LLVMLinkage::LLVMInternalLinkage };
        unsafe {
            LLVMSetVisibility(symbol.0, LLVMVisibility::LLVMDefaultVisibility);
            LLVMSetLinkage(symbol.0, linkage);
        }
    }

    /// Takes its meaning from one of LLVM's own arrays, which go by their names.
    pub fn empty_list(&self, list: Value<'m>) {
        assert!(list.is_variable());
        self.rename(list, "__ctgen_unused_list");
        unsafe {
            LLVMSetLinkage(list.0, LLVMLinkage::LLVMPrivateLinkage);
            LLVMSetInitializer(list.0, self.zero(list.value_type()).0);
        }
    }

    /// Of those that are strings. Says whether the function had it.
    pub fn remove_attribute(&self, function: Value<'m>, name: &str) -> bool {
        assert!(function.is_function());
        let (index, text, length) = (u32::MAX, name.as_ptr().cast(), name.len() as u32);
        unsafe {
            let had_it = !LLVMGetStringAttributeAtIndex(function.0, index, text, length).is_null();
            LLVMRemoveStringAttributeAtIndex(function.0, index, text, length);
            had_it
        }
    }

    pub fn replace_uses(&self, old: Value<'m>, new: Value<'m>) {
        assert!(old.ty() == new.ty());
        unsafe { LLVMReplaceAllUsesWith(old.0, new.0) };
    }

    pub fn set_operand(&self, instruction: Value<'m>, index: u32, operand: Value<'m>) {
        assert!(instruction.is_instruction() && instruction.operand(index).ty() == operand.ty());
        unsafe { LLVMSetOperand(instruction.0, index, operand.0) };
    }

    pub fn remove(&self, instruction: Value<'m>) {
        assert!(instruction.is_instruction() && instruction.users().next().is_none());
        self.removed.borrow_mut().push(instruction);
    }

    /// New instructions go before `instruction`, and take the source position of `origin`.
    pub fn move_before(&self, instruction: Value<'m>, origin: Value<'m>) {
        assert!(instruction.is_instruction() && origin.is_instruction());
        let mut location = unsafe { LLVMInstructionGetDebugLoc(origin.0) };
        if let Some(subprogram) = instruction.block().function().subprogram().filter(|_| location.is_null()) {
            location = subprogram.unknown_line();
        }
        unsafe {
            LLVMPositionBuilderBefore(self.raw(), instruction.0);
            LLVMSetCurrentDebugLocation2(self.raw(), location);
        }
    }

    pub fn call(&self, name: &str, result: Type<'m>, arguments: &[Value<'m>]) -> Value<'m> {
        let mut types: Vec<_> = arguments.iter().map(|argument| argument.ty().0).collect();
        let mut values: Vec<_> = arguments.iter().map(|argument| argument.0).collect();
        let count = values.len() as u32;
        let ty = Type::new(unsafe { LLVMFunctionType(result.0, types.as_mut_ptr(), count, 0) });
        let callee = self.declare_function(name, ty);
        Value::of(unsafe { LLVMBuildCall2(self.raw(), ty.0, callee.0, values.as_mut_ptr(), count, UNNAMED) })
    }

    /// Replaces a terminator by a branch that always takes its first successor. The other edges stay, for the phis.
    pub fn jump_instead(&self, exit: Value<'m>) {
        let targets = exit.successors();
        let block = |index: usize| unsafe { LLVMValueAsBasicBlock(targets[index].0) };
        let switch = unsafe { LLVMBuildSwitch(self.raw(), self.integer(32, 0).0, block(0), targets.len() as u32) };
        (1..targets.len())
            .for_each(|index| unsafe { LLVMAddCase(switch, self.integer(32, index as u64).0, block(index)) });
        self.remove(exit);
    }

    pub fn load(&self, ty: Type<'m>, address: Value<'m>) -> Value<'m> {
        Value::of(unsafe { LLVMBuildLoad2(self.raw(), ty.0, address.0, UNNAMED) })
    }

    pub fn store(&self, value: Value<'m>, address: Value<'m>) {
        unsafe { LLVMSetAlignment(LLVMBuildStore(self.raw(), value.0, address.0), 1) };
    }

    /// Copies `size` bytes into a new local.
    pub fn save(&self, address: Value<'m>, size: u64) -> Value<'m> {
        const ANY_ALIGNMENT: u32 = 16;
        unsafe {
            let local = LLVMBuildAlloca(self.raw(), LLVMArrayType2(self.integer_type(8).0, size), UNNAMED);
            LLVMSetAlignment(local, ANY_ALIGNMENT);
            let size = self.integer(self.module.layout().pointer_bits(), size);
            LLVMBuildMemCpy(self.raw(), local, 1, address.0, 1, size.0);
            Value::of(local)
        }
    }

    pub fn offset(&self, address: Value<'m>, bytes: i64) -> Value<'m> {
        let mut index = self.integer(self.module.layout().pointer_bits(), bytes as u64).0;
        Value::of(unsafe { LLVMBuildGEP2(self.raw(), self.integer_type(8).0, address.0, &mut index, 1, UNNAMED) })
    }

    pub fn select_if_not_zero(&self, flag: Value<'m>, then: Value<'m>, otherwise: Value<'m>) -> Value<'m> {
        unsafe {
            let is_set = LLVMBuildICmp(self.raw(), IntPredicate::LLVMIntNE, flag.0, self.zero(flag.ty()).0, UNNAMED);
            Value::of(LLVMBuildSelect(self.raw(), is_set, then.0, otherwise.0, UNNAMED))
        }
    }

    pub fn insert_field(&self, aggregate: Value<'m>, index: u32, field: Value<'m>) -> Value<'m> {
        assert!(index < aggregate.ty().field_count());
        Value::of(unsafe { LLVMBuildInsertValue(self.raw(), aggregate.0, field.0, index, UNNAMED) })
    }

    /// The same bits as another type, cut or filled with zeros. Neither type is an aggregate.
    pub fn reinterpret(&self, value: Value<'m>, ty: Type<'m>) -> Value<'m> {
        if value.ty() == ty {
            return value;
        }
        let as_integer = |ty: Type| self.integer_type(self.module.layout().bits(ty) as u32).0;
        let via = |ty: Type, for_pointers| if ty.kind() == Kind::Pointer { for_pointers } else { Opcode::LLVMBitCast };
        unsafe {
            let from = value.ty();
            let bits = LLVMBuildCast(self.raw(), via(from, Opcode::LLVMPtrToInt), value.0, as_integer(from), UNNAMED);
            let bits = LLVMBuildIntCast2(self.raw(), bits, as_integer(ty), 0, UNNAMED);
            Value::of(LLVMBuildCast(self.raw(), via(ty, Opcode::LLVMIntToPtr), bits, ty.0, UNNAMED))
        }
    }
}

fn c_name(name: &str) -> CString {
    CString::new(name.replace('\0', "")).unwrap_or_default()
}
