//! Reads debug information.

use super::{Value, text};
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::debuginfo::*;
use inkwell::llvm_sys::prelude::*;

/// A list, or a node of debug information.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Node<'m>(Value<'m>);

impl<'m> Value<'m> {
    pub(super) fn context(self) -> LLVMContextRef {
        unsafe { LLVMGetTypeContext(self.ty().0) }
    }

    fn node(self, metadata: LLVMMetadataRef) -> Option<Node<'m>> {
        (!metadata.is_null()).then(|| Node(Value::of(unsafe { LLVMMetadataAsValue(self.context(), metadata) })))
    }

    pub fn as_node(self) -> Option<Node<'m>> {
        let is_node = unsafe { !LLVMIsAMDNode(self.0).is_null() && LLVMIsAValueAsMetadata(self.0).is_null() };
        is_node.then_some(Node(self))
    }

    pub fn subprogram(self) -> Option<Node<'m>> {
        assert!(self.is_function());
        self.node(unsafe { LLVMGetSubprogram(self.0) })
    }

    /// The description of a global.
    pub fn debug_variable(self) -> Option<Node<'m>> {
        assert!(self.is_variable());
        let mut count = 0;
        let entries = unsafe { LLVMGlobalCopyAllMetadata(self.0, &mut count) };
        // The kind `dbg` is number 0.
        let found = (0..count as u32).find(|&index| unsafe { LLVMValueMetadataEntriesGetKind(entries, index) } == 0);
        let expression =
            found.and_then(|index| self.node(unsafe { LLVMValueMetadataEntriesGetMetadata(entries, index) }));
        unsafe { LLVMDisposeValueMetadataEntries(entries) };
        expression?.child(0)
    }

    /// The file, line and column of an instruction.
    pub fn position(self) -> Option<(Node<'m>, u32, u32)> {
        assert!(self.is_instruction());
        let location = Some(unsafe { LLVMInstructionGetDebugLoc(self.0) }).filter(|raw| !raw.is_null())?;
        unsafe {
            let file = self.node(LLVMDIScopeGetFile(LLVMDILocationGetScope(location)))?;
            Some((file, LLVMDILocationGetLine(location), LLVMDILocationGetColumn(location)))
        }
    }

    /// The instruction belongs to a sanitizer's check, and not to the program.
    pub fn is_check(self) -> bool {
        const KIND: &str = "nosanitize";
        assert!(self.is_instruction());
        unsafe {
            let kind = LLVMGetMDKindIDInContext(self.context(), KIND.as_ptr().cast(), KIND.len() as u32);
            !LLVMGetMetadata(self.0, kind).is_null()
        }
    }

    /// The addresses and descriptions of the variables whose declarations are reached at this instruction.
    #[cfg(not(feature = "llvm22"))]
    pub fn declarations(self) -> Vec<(Value<'m>, Node<'m>)> {
        if unsafe { LLVMIsADbgDeclareInst(self.0) }.is_null() {
            return Vec::new();
        }
        let wrapped = Value::new(unsafe { LLVMIsAValueAsMetadata(self.operand(0).0) });
        let address = wrapped.and_then(|wrapped| Value::new(unsafe { LLVMGetOperand(wrapped.0, 0) }));
        address.zip(self.operand(1).as_node()).into_iter().collect()
    }

    /// The addresses and descriptions of the variables whose declarations are reached at this instruction.
    #[cfg(feature = "llvm22")]
    pub fn declarations(self) -> Vec<(Value<'m>, Node<'m>)> {
        assert!(self.is_instruction());
        let present = |raw: LLVMDbgRecordRef| (!raw.is_null()).then_some(raw);
        let first = present(unsafe { LLVMGetFirstDbgRecord(self.0) });
        std::iter::successors(first, |&record| present(unsafe { LLVMGetNextDbgRecord(record) }))
            .filter(|&record| {
                matches!(
                    unsafe { LLVMDbgRecordGetKind(record) },
                    inkwell::llvm_sys::LLVMDbgRecordKind::LLVMDbgRecordDeclare
                )
            })
            .filter_map(|record| unsafe {
                let variable = self.node(LLVMDbgVariableRecordGetVariable(record));
                Value::new(LLVMDbgVariableRecordGetValue(record, 0)).zip(variable)
            })
            .collect()
    }
}

impl<'m> Node<'m> {
    fn raw(self) -> LLVMMetadataRef {
        unsafe { LLVMValueAsMetadata(self.0.0) }
    }

    pub fn operands(self) -> Vec<Option<Value<'m>>> {
        let mut operands = vec![std::ptr::null_mut(); unsafe { LLVMGetMDNodeNumOperands(self.0.0) } as usize];
        unsafe { LLVMGetMDNodeOperands(self.0.0, operands.as_mut_ptr()) };
        operands.into_iter().map(Value::new).collect()
    }

    pub fn operand(self, index: usize) -> Option<Value<'m>> {
        *self.operands().get(index)?
    }

    pub(super) fn set_operand(self, index: u32, value: Value<'m>) {
        assert!((index as usize) < self.operands().len());
        unsafe { LLVMReplaceMDNodeOperandWith(self.0.0, index, LLVMValueAsMetadata(value.0)) };
    }

    pub fn child(self, index: usize) -> Option<Node<'m>> {
        self.operand(index)?.as_node()
    }

    pub fn string(self, index: usize) -> Option<String> {
        let mut length = 0;
        let start = unsafe { LLVMGetMDString(self.operand(index)?.0, &mut length) };
        Some(unsafe { text(start, length as usize) }).filter(|text| !text.is_empty())
    }

    /// The DWARF tag. Every node has the field, which is zero in a list.
    pub fn tag(self) -> u16 {
        unsafe { LLVMGetDINodeTag(self.raw()) }
    }

    /// Of a type or member: the size and offset in bits, and the flags.
    pub fn extent(self) -> (u64, u64, i32) {
        const TYPE_TAGS: [u16; 15] = [1, 4, 0xd, 0xf, 0x10, 0x13, 0x15, 0x16, 0x17, 0x24, 0x26, 0x35, 0x37, 0x3b, 0x47];
        if !TYPE_TAGS.contains(&self.tag()) {
            return (0, 0, 0);
        }
        let raw = self.raw();
        unsafe { (LLVMDITypeGetSizeInBits(raw), LLVMDITypeGetOffsetInBits(raw), LLVMDITypeGetFlags(raw)) }
    }

    /// A field that the C API cannot read, from the node's printed form.
    pub fn printed_field(self, name: &str) -> Option<String> {
        let printed = self.0.print();
        let (_, rest) = printed.rsplit_once(&format!("{name}: "))?;
        Some(rest.split([',', ')']).next()?.to_owned())
    }

    /// A location within this subprogram.
    pub(super) fn unknown_line(self) -> LLVMMetadataRef {
        unsafe { LLVMDIBuilderCreateDebugLocation(self.0.context(), 0, 0, self.raw(), std::ptr::null_mut()) }
    }

    pub fn subprogram_line(self) -> u32 {
        assert!(self.tag() == 0x2e);
        unsafe { LLVMDISubprogramGetLine(self.raw()) }
    }
}
