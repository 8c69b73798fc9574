//! Safe handles on LLVM's objects, for what inkwell does not expose. All `unsafe` of the front end is here.
//!
//! A handle borrows its module. LLVM's C API casts without looking, so each accessor checks the
//! object's class first and panics on a wrong one.

mod edit;
mod metadata;
mod value;

pub use edit::Editor;
pub use inkwell::llvm_sys::{LLVMIntPredicate as IntPredicate, LLVMOpcode as Opcode};
pub use metadata::Node;
pub use value::{Place, Value};

use inkwell::context::Context;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::target::*;
use inkwell::llvm_sys::{LLVMTypeKind, support::LLVMParseCommandLineOptions};
use inkwell::memory_buffer::MemoryBuffer;
use std::ffi::c_char;
use std::marker::PhantomData;

/// Owns its context, so that each thread can have its own.
pub struct Module {
    /// Comes first, to be dropped before the context that it borrows.
    inner: inkwell::module::Module<'static>,
    context: Context,
}

impl Module {
    /// Reads bitcode or textual IR, without verifying it.
    pub fn parse(bytes: &[u8], name: &str) -> Result<Self, String> {
        static OPTIONS: std::sync::Once = std::sync::Once::new();
        // The upgrade verifies the whole module, which is slow and ends the process on a broken one.
        let options = [c"ctgen".as_ptr(), c"-disable-auto-upgrade-debug-info".as_ptr()];
        OPTIONS.call_once(|| unsafe { LLVMParseCommandLineOptions(2, options.as_ptr(), c"".as_ptr()) });
        let buffer = MemoryBuffer::create_from_memory_range_copy(bytes, name);
        let context = Context::create();
        let module = context.create_module_from_ir(buffer).map_err(|message| message.to_string())?;
        // LLVM 19 can show declarations of variables only as calls.
        #[cfg(not(feature = "llvm22"))]
        unsafe {
            LLVMSetIsNewDbgInfoFormat(module.as_mut_ptr(), 0)
        };
        let inner =
            unsafe { std::mem::transmute::<inkwell::module::Module<'_>, inkwell::module::Module<'static>>(module) };
        Ok(Module { inner, context })
    }

    pub fn verify(&self) -> Result<(), String> {
        self.inner.verify().map_err(|message| message.to_string())
    }

    pub fn bitcode(&self) -> Vec<u8> {
        let buffer = self.inner.write_bitcode_to_memory();
        let raw = buffer.as_mut_ptr();
        unsafe { bytes(LLVMGetBufferStart(raw), LLVMGetBufferSize(raw)) }.to_vec()
    }

    /// Adds a copy of `other`. Where the two disagree on a setting such as the size of enums, ours wins.
    pub fn link(&mut self, other: &Module) -> Result<(), String> {
        const MUST_AGREE: u128 = 1;
        const OVERRIDES: u64 = 4;
        for flag in self.named_list(c"llvm.module.flags") {
            if flag.operand(0).and_then(Value::number) == Some(MUST_AGREE) {
                flag.set_operand(0, Editor::new(self).integer(32, OVERRIDES));
            }
        }
        let buffer = MemoryBuffer::create_from_memory_range_copy(&other.bitcode(), "unit");
        let copy = self.context.create_module_from_ir(buffer).map_err(|message| message.to_string())?;
        copy.set_triple(&self.inner.get_triple());
        copy.set_data_layout(&self.inner.get_data_layout());
        let copy =
            unsafe { std::mem::transmute::<inkwell::module::Module<'_>, inkwell::module::Module<'static>>(copy) };
        self.inner.link_in_module(copy).map_err(|message| message.to_string())
    }

    fn raw(&self) -> LLVMModuleRef {
        self.inner.as_mut_ptr()
    }

    pub fn triple(&self) -> String {
        self.inner.get_triple().as_str().to_string_lossy().into_owned()
    }

    pub fn layout(&self) -> Layout<'_> {
        Layout(unsafe { LLVMGetModuleDataLayout(self.raw()) }, PhantomData)
    }

    pub fn functions(&self) -> impl Iterator<Item = Value<'_>> {
        Value::chain(unsafe { LLVMGetFirstFunction(self.raw()) }, LLVMGetNextFunction)
    }

    pub fn globals(&self) -> impl Iterator<Item = Value<'_>> {
        Value::chain(unsafe { LLVMGetFirstGlobal(self.raw()) }, LLVMGetNextGlobal)
    }

    pub fn function(&self, name: &str) -> Option<Value<'_>> {
        let name = std::ffi::CString::new(name).ok()?;
        Value::new(unsafe { LLVMGetNamedFunction(self.raw(), name.as_ptr()) })
    }

    pub fn global(&self, name: &str) -> Option<Value<'_>> {
        let name = std::ffi::CString::new(name).ok()?;
        Value::new(unsafe { LLVMGetNamedGlobal(self.raw(), name.as_ptr()) })
    }

    pub fn has_assembly(&self) -> bool {
        let mut length = 0;
        !unsafe { bytes(LLVMGetModuleInlineAsm(self.raw(), &mut length), length) }.trim_ascii().is_empty()
    }

    pub fn remove_assembly(&self) {
        self.inner.set_inline_assembly("");
    }

    pub fn compile_units(&self) -> Vec<Node<'_>> {
        self.named_list(c"llvm.dbg.cu")
    }

    fn named_list(&self, name: &std::ffi::CStr) -> Vec<Node<'_>> {
        let name = name.as_ptr();
        let mut nodes =
            vec![std::ptr::null_mut(); unsafe { LLVMGetNamedMetadataNumOperands(self.raw(), name) } as usize];
        unsafe { LLVMGetNamedMetadataOperands(self.raw(), name, nodes.as_mut_ptr()) };
        nodes.into_iter().filter_map(|node| Value::new(node)?.as_node()).collect()
    }
}

/// # Safety
/// `start` is null or points to `length` bytes that live for `'m`.
unsafe fn bytes<'m>(start: *const c_char, length: usize) -> &'m [u8] {
    if start.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(start.cast(), length) } }
}

/// # Safety
/// As for `bytes`.
unsafe fn text(start: *const c_char, length: usize) -> String {
    String::from_utf8_lossy(unsafe { bytes(start, length) }).into_owned()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Type<'m>(LLVMTypeRef, PhantomData<&'m ()>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind<'m> {
    Void,
    Integer(u32),
    Float(u32),
    Pointer,
    Struct,
    Array(Type<'m>, u64),
    /// Vectors, and floats in a format that is not IEEE's: they can only be moved.
    Bits,
    Other,
}

impl<'m> Type<'m> {
    fn new(raw: LLVMTypeRef) -> Self {
        assert!(!raw.is_null());
        Type(raw, PhantomData)
    }

    pub fn kind(self) -> Kind<'m> {
        use LLVMTypeKind::*;
        match unsafe { LLVMGetTypeKind(self.0) } {
            LLVMVoidTypeKind => Kind::Void,
            LLVMIntegerTypeKind => Kind::Integer(unsafe { LLVMGetIntTypeWidth(self.0) }),
            LLVMHalfTypeKind => Kind::Float(16),
            LLVMFloatTypeKind => Kind::Float(32),
            LLVMDoubleTypeKind => Kind::Float(64),
            LLVMX86_FP80TypeKind => Kind::Float(80),
            LLVMFP128TypeKind => Kind::Float(128),
            LLVMPointerTypeKind => Kind::Pointer,
            LLVMStructTypeKind if unsafe { LLVMTypeIsSized(self.0) } != 0 => Kind::Struct,
            LLVMArrayTypeKind => unsafe {
                Kind::Array(Type::new(LLVMGetElementType(self.0)), LLVMGetArrayLength2(self.0))
            },
            LLVMVectorTypeKind | LLVMPPC_FP128TypeKind | LLVMBFloatTypeKind => Kind::Bits,
            _ => Kind::Other,
        }
    }

    pub fn is_scalar(self) -> bool {
        matches!(self.kind(), Kind::Integer(_) | Kind::Float(_) | Kind::Pointer)
    }

    pub fn field_count(self) -> u32 {
        assert!(self.kind() == Kind::Struct);
        unsafe { LLVMCountStructElementTypes(self.0) }
    }

    pub fn struct_name(self) -> Option<String> {
        assert!(self.kind() == Kind::Struct);
        let name = unsafe { LLVMGetStructName(self.0) };
        (!name.is_null()).then(|| unsafe { std::ffi::CStr::from_ptr(name) }.to_string_lossy().into_owned())
    }

    /// Of a function type: the result, the parameters, and whether more may follow.
    pub fn signature(self) -> (Type<'m>, Vec<Type<'m>>, bool) {
        assert!(unsafe { LLVMGetTypeKind(self.0) } == LLVMTypeKind::LLVMFunctionTypeKind);
        let mut parameters = vec![std::ptr::null_mut(); unsafe { LLVMCountParamTypes(self.0) } as usize];
        unsafe { LLVMGetParamTypes(self.0, parameters.as_mut_ptr()) };
        let (result, is_variadic) = unsafe { (LLVMGetReturnType(self.0), LLVMIsFunctionVarArg(self.0) != 0) };
        (Type::new(result), parameters.into_iter().map(Type::new).collect(), is_variadic)
    }

    fn is_sized(self) -> bool {
        unsafe { LLVMTypeIsSized(self.0) != 0 }
    }
}

/// Sizes and offsets on the module's target. A type without a size counts as empty.
#[derive(Clone, Copy)]
pub struct Layout<'m>(LLVMTargetDataRef, PhantomData<&'m ()>);

impl<'m> Layout<'m> {
    pub fn is_big_endian(self) -> bool {
        unsafe { LLVMByteOrder(self.0) == LLVMByteOrdering::LLVMBigEndian }
    }

    pub fn pointer_bits(self) -> u32 {
        8 * unsafe { LLVMPointerSize(self.0) }
    }

    pub fn bits(self, ty: Type) -> u64 {
        if ty.is_sized() { unsafe { LLVMSizeOfTypeInBits(self.0, ty.0) } } else { 0 }
    }

    pub fn size(self, ty: Type) -> u64 {
        if ty.is_sized() { unsafe { LLVMABISizeOfType(self.0, ty.0) } } else { 0 }
    }

    pub fn align(self, ty: Type) -> u64 {
        if ty.is_sized() { unsafe { LLVMABIAlignmentOfType(self.0, ty.0) }.into() } else { 1 }
    }

    /// The offset and type of a struct's field.
    pub fn field(self, ty: Type<'m>, index: u32) -> (u64, Type<'m>) {
        assert!(index < ty.field_count());
        unsafe { (LLVMOffsetOfElement(self.0, ty.0, index), Type::new(LLVMStructGetTypeAtIndex(ty.0, index))) }
    }
}
