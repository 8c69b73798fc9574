//! Matches the machine-level arguments of a call to the parameters of its C signature.
//!
//! Each target passes structs in its own way, but clang only ever splits them into pieces in memory
//! order or passes their address, and it marks which arguments are whole values.

use super::{CType, TypeId, Types};
use std::ops::Range;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CallShape {
    pub arguments: Vec<Piece>,
    pub results: Vec<Piece>,
}

/// One register of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub bits: u32,
    pub class: Class,
    pub role: Role,
    /// The ABI alignment of its LLVM type, in bytes.
    pub align: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Integer,
    Float,
    Pointer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A whole C value or the address of one (`noundef`).
    Whole,
    /// Possibly a part of a struct, with padding.
    Part,
    /// The address of `size` bytes of which the callee gets its own copy (`byval`).
    Copied { size: u64 },
    /// The address for the result (`sret`).
    ResultAddress,
}

/// How one C value travels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Passing {
    /// In one register, which may be wider than the C type (K&R promotion) or narrower (`_Bool`).
    Scalar(usize),
    /// In the registers of the range, each at its byte offset. The last may reach past the value's end.
    Pieces(Range<usize>, Vec<u64>),
    /// The argument holds its address.
    Indirect(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Convention {
    pub parameters: Vec<Passing>,
    /// `None` for `void`. `Indirect` indexes the arguments, the others index the results.
    pub result: Option<Passing>,
    /// Index of the first variadic argument.
    pub variadic_from: usize,
}

impl CallShape {
    /// `None` when the call does not fit the signature.
    pub fn convention(&self, types: &Types, signature: TypeId) -> Option<Convention> {
        let signature = types.signature(signature)?;
        let returns_in_memory = self.arguments.first().is_some_and(|piece| piece.role == Role::ResultAddress);
        let mut next = usize::from(returns_in_memory);
        let parameters: Vec<Passing> = signature
            .parameters
            .iter()
            .map(|&ty| passing(types, ty, &self.arguments, &mut next))
            .collect::<Option<_>>()?;
        let result = match self.results.len() {
            _ if returns_in_memory => Some(Passing::Indirect(0)),
            0 => None,
            1 if types.is_scalar(signature.result) => Some(Passing::Scalar(0)),
            count => Some(Passing::Pieces(0..count, offsets(&self.results))),
        };
        let fits = next == self.arguments.len() || signature.is_variadic || !signature.is_prototyped;
        fits.then_some(Convention { parameters, result, variadic_from: next })
    }
}

fn passing(types: &Types, ty: TypeId, pieces: &[Piece], next: &mut usize) -> Option<Passing> {
    let (start, size) = (*next, types.size(ty)?);
    if size == 0 {
        return Some(Passing::Pieces(start..start, Vec::new()));
    }
    let first = pieces.get(start)?;
    *next += 1;
    let is_pointer = matches!(types.resolved(ty), CType::Pointer { .. });
    if first.class == Class::Pointer && first.role != Role::Part && !is_pointer {
        return Some(Passing::Indirect(start));
    }
    if types.is_scalar(ty) && (first.class != Class::Integer || size <= 8 || u64::from(first.bits) >= size * 8) {
        return Some(Passing::Scalar(start));
    }
    let data_end = types.data_end(ty);
    while end_of(&pieces[start..*next]) < data_end {
        pieces.get(*next)?;
        *next += 1;
    }
    // Trailing padding travels too when the pieces are the elements of an array.
    let is_array = first.role == Role::Part && pieces[start..*next].iter().all(|piece| piece == first);
    while is_array && end_of(&pieces[start..*next]) < size && pieces.get(*next) == Some(first) {
        *next += 1;
    }
    Some(Passing::Pieces(start..*next, offsets(&pieces[start..*next])))
}

fn offsets(pieces: &[Piece]) -> Vec<u64> {
    let mut end = 0u64;
    let place = |piece: &Piece| {
        let offset = end.next_multiple_of(piece.align.max(1));
        end = offset + u64::from(piece.bits.div_ceil(8));
        offset
    };
    pieces.iter().map(place).collect()
}

fn end_of(pieces: &[Piece]) -> u64 {
    offsets(pieces).last().zip(pieces.last()).map_or(0, |(offset, piece)| offset + u64::from(piece.bits.div_ceil(8)))
}
