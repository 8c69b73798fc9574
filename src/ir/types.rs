//! C types, with the sizes and offsets of the target.

use super::TypeId;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CType {
    Void,
    Bool,
    /// `name` is its C spelling, such as `unsigned long`.
    Integer {
        name: String,
        size: u64,
        is_signed: bool,
    },
    /// `bits` is the width of the format, which `size` may pad (x87).
    Float {
        name: String,
        size: u64,
        bits: u32,
    },
    /// `tag` and `enumerators` are absent where file scope cannot see them.
    Enum {
        tag: Option<String>,
        underlying: TypeId,
        enumerators: Vec<(String, i128)>,
    },
    Pointer {
        pointee: TypeId,
        size: u64,
    },
    /// `count` is `None` for a flexible or variable length.
    Array {
        element: TypeId,
        count: Option<u64>,
    },
    Record(Record),
    Function(Signature),
    /// Only typedefs that file scope can see.
    Typedef {
        name: String,
        target: TypeId,
    },
    Qualified {
        qualifier: Qualifier,
        target: TypeId,
    },
    /// Complex and vector types: bytes with a C spelling.
    Opaque {
        name: String,
        size: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Qualifier {
    Const,
    Volatile,
    Restrict,
    Atomic,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Record {
    pub is_union: bool,
    /// `None` when anonymous or not visible at file scope.
    pub tag: Option<String>,
    /// `None` when incomplete.
    pub size: Option<u64>,
    /// By ascending offset, without unnamed bit-fields.
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    /// `None` for an anonymous struct or union.
    pub name: Option<String>,
    pub ty: TypeId,
    /// Counted in memory order: from the least significant bit of the first byte on little-endian
    /// targets, from the most significant on big-endian ones.
    pub bit_offset: u64,
    pub bit_width: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub result: TypeId,
    pub parameters: Vec<TypeId>,
    pub is_variadic: bool,
    pub is_prototyped: bool,
}

/// The unit's types. The first two are always `void` and `unsigned char`.
#[derive(Clone, Debug)]
pub struct Types(Vec<CType>);

impl Default for Types {
    fn default() -> Self {
        Types(vec![CType::Void, CType::Integer { name: "unsigned char".into(), size: 1, is_signed: false }])
    }
}

impl Types {
    pub const VOID: TypeId = TypeId(0);
    pub const BYTE: TypeId = TypeId(1);

    pub fn add(&mut self, ty: CType) -> TypeId {
        self.0.push(ty);
        TypeId(self.0.len() as u32 - 1)
    }

    /// Completes a type that had to be added before its members, because they refer to it.
    pub fn replace(&mut self, id: TypeId, ty: CType) {
        self.0[id.index()] = ty;
    }

    pub fn get(&self, id: TypeId) -> &CType {
        &self.0[id.index()]
    }

    pub fn ids(&self) -> impl Iterator<Item = TypeId> + use<> {
        (0..self.0.len() as u32).map(TypeId)
    }

    /// The type without typedefs and qualifiers.
    pub fn bare(&self, mut id: TypeId) -> TypeId {
        while let CType::Typedef { target, .. } | CType::Qualified { target, .. } = self.get(id) {
            id = *target;
        }
        id
    }

    pub fn resolved(&self, id: TypeId) -> &CType {
        self.get(self.bare(id))
    }

    /// Looks through typedefs and into the elements of arrays.
    pub fn has_qualifier(&self, id: TypeId, wanted: Qualifier) -> bool {
        match self.get(id) {
            CType::Qualified { qualifier, target } => *qualifier == wanted || self.has_qualifier(*target, wanted),
            CType::Typedef { target, .. } | CType::Array { element: target, .. } => self.has_qualifier(*target, wanted),
            _ => false,
        }
    }

    /// `None` for `void`, functions and incomplete types.
    pub fn size(&self, id: TypeId) -> Option<u64> {
        match self.resolved(id) {
            CType::Bool => Some(1),
            CType::Integer { size, .. }
            | CType::Float { size, .. }
            | CType::Pointer { size, .. }
            | CType::Opaque { size, .. } => Some(*size),
            CType::Enum { underlying, .. } => self.size(*underlying),
            CType::Array { element, count } => self.size(*element)?.checked_mul((*count)?),
            CType::Record(record) => record.size,
            _ => None,
        }
    }

    pub fn pointee(&self, id: TypeId) -> Option<TypeId> {
        match self.resolved(id) {
            CType::Pointer { pointee, .. } => Some(*pointee),
            _ => None,
        }
    }

    pub fn signature(&self, id: TypeId) -> Option<&Signature> {
        match self.resolved(id) {
            CType::Function(signature) => Some(signature),
            _ => None,
        }
    }

    pub fn is_scalar(&self, id: TypeId) -> bool {
        use CType::*;
        matches!(self.resolved(id), Bool | Integer { .. } | Float { .. } | Enum { .. } | Pointer { .. })
    }

    pub fn is_signed(&self, id: TypeId) -> bool {
        match self.resolved(id) {
            CType::Integer { is_signed, .. } => *is_signed,
            CType::Enum { underlying, .. } => self.is_signed(*underlying),
            _ => false,
        }
    }
}
