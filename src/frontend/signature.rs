//! The C signatures and machine-level shapes of functions.

use super::appendix::PROBE_PREFIX;
use super::debug_info;
use super::library::called_type;
use super::llvm::{Kind, Layout, Module, Place, Type, Value};
use super::types::TypeTable;
use crate::ir::{CType, CallShape, Class, Field, Hook, Machine, Piece, Record, Role, Signature, TypeId, Types};

/// More than any calling convention passes by value.
const MOST_PIECES: usize = 1024;

/// The scalars and vectors within a type, with their offsets. `None` if one does not fit a register.
pub fn flatten<'m>(layout: Layout<'m>, ty: Type<'m>) -> Option<Vec<(u64, Type<'m>)>> {
    fn walk<'m>(layout: Layout<'m>, ty: Type<'m>, start: u64, pieces: &mut Vec<(u64, Type<'m>)>) -> Option<()> {
        match ty.kind() {
            Kind::Void => Some(()),
            Kind::Struct => (0..ty.field_count())
                .map(|index| layout.field(ty, index))
                .try_for_each(|(offset, field)| walk(layout, field, start + offset, pieces)),
            Kind::Array(element, count) => {
                (0..count).try_for_each(|index| walk(layout, element, start + index * layout.size(element), pieces))
            }
            _ => ((1..=128).contains(&layout.bits(ty)) && pieces.len() < MOST_PIECES).then(|| pieces.push((start, ty))),
        }
    }
    let mut pieces = Vec::new();
    walk(layout, ty, 0, &mut pieces).map(|()| pieces)
}

/// `carrier` is the function or call that holds the attributes.
pub fn shape<'m>(
    layout: Layout<'m>,
    carrier: Value<'m>,
    result: Type<'m>,
    arguments: &[Type<'m>],
) -> Option<CallShape> {
    let pieces = |ty, place| {
        let role = match carrier.type_attribute(place, "byval") {
            Some(copied) => Role::Copied { size: layout.size(copied) },
            None if carrier.attribute(place, "sret").is_some() => Role::ResultAddress,
            None if carrier.attribute(place, "noundef").is_some() => Role::Whole,
            None => Role::Part,
        };
        let piece = move |(_, ty): (u64, Type)| {
            let class = match ty.kind() {
                Kind::Float(_) => Class::Float,
                Kind::Pointer => Class::Pointer,
                _ => Class::Integer,
            };
            Piece { bits: layout.bits(ty) as u32, class, role, align: layout.align(ty) }
        };
        Some(flatten(layout, ty)?.into_iter().map(piece))
    };
    let mut shape = CallShape { arguments: Vec::new(), results: pieces(result, Place::Result)?.collect() };
    for (index, &ty) in arguments.iter().enumerate() {
        shape.arguments.extend(pieces(ty, Place::Argument(index))?);
    }
    Some(shape)
}

pub fn shape_of<'m>(layout: Layout<'m>, function: Value<'m>) -> Option<CallShape> {
    let (carrier, result, parameters) = called_type(function);
    shape(layout, carrier, result, &parameters)
}

pub struct Declared {
    pub signature: TypeId,
    pub parameter_names: Vec<String>,
    /// The signature comes from a declaration in C, and is not inferred.
    pub is_declared: bool,
}

impl<'m> TypeTable<'m> {
    /// The type that the appendix's probe reveals.
    pub fn probed(&mut self, module: &'m Module, symbol: Value) -> Option<TypeId> {
        let probe = module.global(&format!("{PROBE_PREFIX}{}", symbol.name()))?.debug_variable()?;
        let pointer = self.of(probe.base_type());
        self.types.pointee(pointer)
    }

    pub fn declared(&mut self, module: &'m Module, function: Value<'m>) -> Declared {
        let subprogram = function.subprogram().filter(|_| !function.is_tailored());
        let ty = match subprogram {
            Some(subprogram) => Some(self.of(subprogram.base_type())),
            None => self.probed(module, function),
        };
        let known = ty.and_then(|ty| self.types.signature(ty).cloned());
        let is_declared = known.is_some();
        let signature = match known {
            None => self.infer_signature(function),
            Some(known) if function.is_declaration() && !known.is_prototyped => {
                Signature { result: known.result, is_prototyped: false, ..self.infer_signature(function) }
            }
            Some(known) => Signature { is_prototyped: subprogram.is_none_or(|node| node.is_prototyped()), ..known },
        };
        let count = signature.parameters.len();
        let variables = debug_info::parameters(function, if is_declared { count } else { 0 });
        let mut parameter_names: Vec<_> = variables.into_iter().map(|node| node.name().unwrap_or_default()).collect();
        parameter_names.resize(count, String::new());
        Declared { signature: self.intern(CType::Function(signature)), parameter_names, is_declared }
    }

    /// A signature that the target passes in the same way as the function's.
    fn infer_signature(&mut self, function: Value<'m>) -> Signature {
        let (carrier, result, arguments) = called_type(function);
        let is_signed = |place| carrier.attribute(place, "zeroext").is_none();
        let mut result = self.infer_value(result, is_signed(Place::Result));
        let mut parameters = Vec::new();
        for (index, &ty) in arguments.iter().enumerate() {
            let place = Place::Argument(index);
            match carrier.type_attribute(place, "sret") {
                Some(returned) => result = self.infer_value(returned, true),
                None => parameters
                    .push(self.infer_value(carrier.type_attribute(place, "byval").unwrap_or(ty), is_signed(place))),
            }
        }
        // With no parameter before the dots, it is how LLVM writes a missing prototype.
        let (_, fixed, is_open) = function.value_type().signature();
        Signature {
            result,
            parameters,
            is_variadic: is_open && !fixed.is_empty(),
            is_prototyped: !is_open || !fixed.is_empty(),
        }
    }

    /// Like `infer`, but gives a struct where C cannot pass an array.
    fn infer_value(&mut self, ty: Type<'m>, is_signed: bool) -> TypeId {
        let inferred = self.infer(ty, is_signed);
        if !matches!(self.types.resolved(inferred), CType::Array { .. }) {
            return inferred;
        }
        let size = self.layout.size(ty);
        let members = match flatten(self.layout, ty) {
            Some(pieces) if pieces.iter().all(|(_, piece)| piece.is_scalar()) => {
                pieces.into_iter().map(|(offset, piece)| (offset, self.infer(piece, true))).collect()
            }
            _ => vec![(0, inferred)],
        };
        let field = |(offset, ty): (u64, TypeId)| Field {
            name: Some(format!("at_{offset}")),
            ty,
            bit_offset: offset * 8,
            bit_width: None,
        };
        let fields = members.into_iter().map(field).collect();
        self.intern(CType::Record(Record { is_union: false, tag: None, size: Some(size), fields }))
    }

    pub fn hook(&mut self, hook: Hook, machine: &Machine) -> (TypeId, Vec<String>, CallShape) {
        let piece = |bits: u32, class| Piece { bits, class, role: Role::Whole, align: u64::from(bits / 8) };
        let long_bits = machine.pointer_bits.max(32);
        let address = ("address", self.integer_named("unsigned long", long_bits), piece(long_bits, Class::Integer));
        let value = ("value", self.integer_named("unsigned long long", 64), piece(64, Class::Integer));
        let object = ("object", self.pointer_to(Types::VOID), piece(machine.pointer_bits, Class::Pointer));
        let (result, parameters) = match hook {
            Hook::RegisterRead => (Some(value), vec![address]),
            Hook::RegisterWrite => (None, vec![address, value]),
            Hook::VolatileRead => (None, vec![object]),
            Hook::Assembly => (Some(value), vec![]),
            Hook::EndlessRound => (None, vec![]),
        };
        let types = parameters.iter().map(|parameter| parameter.1).collect();
        let signature = self.function(result.map_or(Types::VOID, |result| result.1), types, false);
        let shape = CallShape {
            arguments: parameters.iter().map(|parameter| parameter.2).collect(),
            results: result.iter().map(|result| result.2).collect(),
        };
        (signature, parameters.iter().map(|parameter| parameter.0.to_owned()).collect(), shape)
    }
}
