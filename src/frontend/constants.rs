//! Turns LLVM's constants into operands and into the initial content of globals.

use super::builder::Builder;
use super::llvm::{Kind, Opcode, Value};
use super::pattern::displacement;
use crate::ir::{Image, Operand};

pub fn mask(bits: u32) -> u128 {
    u128::MAX >> (128 - bits)
}

/// The number that stands for the address of a label.
pub fn label_number(block: Value) -> u128 {
    block.function().blocks().take_while(|&other| other != block).count() as u128 + 1
}

impl<'m> Builder<'_, 'm> {
    /// `None` for aggregates, and for arithmetic on addresses that a linker could not do either.
    pub fn constant(&self, value: Value<'m>) -> Option<Operand> {
        let bits = u32::try_from(self.layout.bits(value.ty())).ok().filter(|bits| (1..=128).contains(bits))?;
        if let Some(number) = value.number() {
            return Some(Operand::Constant(number));
        } else if value.is_symbol() {
            return Some(Operand::Address(*self.symbols.get(&value.unaliased())?, 0));
        } else if value.is_undefined() {
            return Some(Operand::Undefined);
        } else if value.is_zero() {
            return Some(Operand::Constant(0));
        } else if value.is_block_address() {
            return Some(Operand::Constant(label_number(value.addressed_block())));
        }
        let Some(opcode) = value.opcode() else { return self.vector(value, bits) };
        let second = || match self.constant(value.operand(1))? {
            Operand::Constant(number) => Some(((number << (128 - bits)) as i128 >> (128 - bits)) as i64),
            _ => None,
        };
        use Opcode::*;
        let added = match opcode {
            LLVMGetElementPtr => displacement(self.layout, value).filter(|moved| moved.indices.is_empty())?.constant,
            LLVMAdd if bits <= 64 => second()?,
            LLVMSub if bits <= 64 => second()?.wrapping_neg(),
            LLVMIntToPtr | LLVMPtrToInt | LLVMBitCast | LLVMAddrSpaceCast | LLVMTrunc => 0,
            _ => return None,
        };
        match self.constant(value.operand(0))? {
            Operand::Constant(number) => Some(Operand::Constant(number.wrapping_add_signed(added.into()) & mask(bits))),
            Operand::Address(symbol, offset) if bits == self.machine.pointer_bits => {
                Some(Operand::Address(symbol, offset.wrapping_add(added)))
            }
            _ => None,
        }
    }

    fn vector(&self, value: Value<'m>, bits: u32) -> Option<Operand> {
        let mut bytes =
            self.image(value).filter(|image| value.ty().kind() == Kind::Bits && image.addresses.is_empty())?.bytes;
        bytes.resize(bits.div_ceil(8) as usize, 0);
        if !self.machine.big_endian {
            bytes.reverse();
        }
        Some(Operand::Constant(bytes.into_iter().fold(0, |number, byte| number << 8 | u128::from(byte))))
    }

    pub fn image(&self, value: Value<'m>) -> Option<Image> {
        let mut image = Image::default();
        self.write(value, 0, &mut image).map(|()| image)
    }

    fn write(&self, value: Value<'m>, start: u64, image: &mut Image) -> Option<()> {
        let ty = value.ty();
        if value.is_undefined() || value.is_zero() {
            return Some(());
        } else if let Some(bytes) = value.string() {
            put(image, start, bytes);
            return Some(());
        }
        match ty.kind() {
            Kind::Struct => (0..ty.field_count())
                .try_for_each(|index| self.write(value.element(index)?, start + self.layout.field(ty, index).0, image)),
            Kind::Array(..) | Kind::Bits => {
                let stride = self.layout.size(value.element(0)?.ty());
                let elements = (0..).map_while(|index| Some((u64::from(index), value.element(index)?)));
                elements.into_iter().try_for_each(|(index, element)| self.write(element, start + index * stride, image))
            }
            _ => {
                let number = match self.constant(value)? {
                    Operand::Constant(number) => number,
                    Operand::Address(symbol, offset) => {
                        image.addresses.push((start, symbol));
                        offset as u128
                    }
                    _ => return None,
                };
                let bytes = &mut number.to_le_bytes()[..self.layout.bits(ty).div_ceil(8) as usize];
                if self.machine.big_endian {
                    bytes.reverse();
                }
                put(image, start, bytes);
                Some(())
            }
        }
    }
}

/// Parts arrive by ascending offset.
fn put(image: &mut Image, start: u64, bytes: &[u8]) {
    image.bytes.resize(start as usize, 0);
    image.bytes.extend_from_slice(bytes);
}
