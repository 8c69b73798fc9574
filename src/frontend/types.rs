//! Builds the unit's C types from debug information. Equal types get equal ids.

use super::debug_info::{flag, tag};
use super::llvm::{Kind, Layout, Module, Node, Type};
use super::machine::{self, Architecture};
use crate::ir::{CType, Field, Qualifier, Record, Signature, TypeId, Types};
use rustc_hash::FxHashMap;

pub struct TypeTable<'m> {
    pub types: Types,
    pub layout: Layout<'m>,
    architecture: Architecture,
    int_bits: u32,
    interned: FxHashMap<CType, TypeId>,
    converted: FxHashMap<Node<'m>, TypeId>,
    /// Records of file scope, by whether they are unions and by tag.
    tagged: FxHashMap<(bool, String), TypeId>,
    /// Records by the name that clang gives their LLVM types: a tag, or else a typedef.
    named_records: FxHashMap<String, Vec<TypeId>>,
    /// Records whose members are still to do. A list keeps long chains of pointers off the stack.
    unfinished: Vec<(TypeId, Node<'m>)>,
}

impl<'m> TypeTable<'m> {
    pub fn new(module: &'m Module) -> Self {
        let types = Types::default();
        TypeTable {
            interned: types.ids().map(|id| (types.get(id).clone(), id)).collect(),
            types,
            layout: module.layout(),
            architecture: Architecture::of(module),
            int_bits: machine::describe(module).int_bits,
            converted: FxHashMap::default(),
            tagged: FxHashMap::default(),
            named_records: FxHashMap::default(),
            unfinished: Vec::new(),
        }
    }

    pub fn intern(&mut self, ty: CType) -> TypeId {
        *self.interned.entry(ty).or_insert_with_key(|ty| self.types.add(ty.clone()))
    }

    pub fn pointer_to(&mut self, pointee: TypeId) -> TypeId {
        self.intern(CType::Pointer { pointee, size: u64::from(self.layout.pointer_bits() / 8) })
    }

    pub fn array_of(&mut self, element: TypeId, count: u64) -> TypeId {
        self.intern(CType::Array { element, count: Some(count) })
    }

    pub fn function(&mut self, result: TypeId, parameters: Vec<TypeId>, is_variadic: bool) -> TypeId {
        self.intern(CType::Function(Signature { result, parameters, is_variadic, is_prototyped: true }))
    }

    pub fn integer_named(&mut self, name: &str, bits: u32) -> TypeId {
        let (size, is_signed) = (bits.div_ceil(8).into(), !name.starts_with("unsigned"));
        self.intern(CType::Integer { name: name.into(), size, is_signed })
    }

    /// The usual C type of this width.
    pub fn integer(&mut self, bits: u32, is_signed: bool) -> TypeId {
        let name = match bits {
            1 => return self.intern(CType::Bool),
            0 | 2..=8 if is_signed => "signed char",
            0 | 2..=8 => "char",
            _ if bits == self.int_bits => "int",
            9..=16 => "short",
            17..=32 => "long",
            33..=64 => "long long",
            _ => "__int128",
        };
        self.integer_named(&format!("{}{name}", if is_signed { "" } else { "unsigned " }), bits)
    }

    /// Plain `char`, with the sign that the unit gives it if it names it at all.
    pub fn character(&mut self) -> TypeId {
        let plain = |is_signed| CType::Integer { name: "char".into(), size: 1, is_signed };
        let known = [true, false].iter().find_map(|&is_signed| self.interned.get(&plain(is_signed)).copied());
        let is_signed = matches!(self.architecture, Architecture::X86 | Architecture::Small { .. });
        known.unwrap_or_else(|| self.intern(plain(is_signed)))
    }

    /// A C type with the size and class of an LLVM type, for what debug information leaves out.
    pub fn infer(&mut self, ty: Type<'m>, is_signed: bool) -> TypeId {
        let size = self.layout.size(ty);
        match ty.kind() {
            Kind::Void => Types::VOID,
            Kind::Integer(bits) if bits == 1 || bits.is_power_of_two() => self.integer(bits, is_signed),
            Kind::Float(bits) => {
                let name = match bits {
                    16 => "_Float16",
                    32 => "float",
                    64 => "double",
                    _ => "long double",
                };
                self.intern(CType::Float { name: name.into(), size, bits })
            }
            Kind::Pointer => self.pointer_to(Types::VOID),
            Kind::Array(element, count) => {
                let element = self.infer(element, is_signed);
                self.array_of(element, count)
            }
            _ => self.record_for(ty).unwrap_or_else(|| self.array_of(Types::BYTE, size)),
        }
    }

    /// The C record that an LLVM struct stands for, if only one fits.
    pub fn record_for(&self, ty: Type<'m>) -> Option<TypeId> {
        let name = Some(ty).filter(|ty| ty.kind() == Kind::Struct)?.struct_name()?;
        let candidates = self.named_records.get(name.split('.').nth(1)?)?;
        let mut fitting = candidates.iter().filter(|&&id| self.types.size(id) == Some(self.layout.size(ty)));
        fitting.next().copied().filter(|_| fitting.next().is_none())
    }

    /// `None` is `void`.
    pub fn of(&mut self, node: Option<Node<'m>>) -> TypeId {
        let id = self.convert(node);
        while let Some((record, node)) = self.unfinished.pop() {
            let mut fields: Vec<Field> = node.elements().into_iter().filter_map(|member| self.field(member)).collect();
            fields.sort_by_key(|field| field.bit_offset);
            if let CType::Record(outline) = self.types.get(record) {
                self.types.replace(record, CType::Record(Record { fields, ..outline.clone() }));
            }
        }
        id
    }

    fn convert(&mut self, node: Option<Node<'m>>) -> TypeId {
        let Some(node) = node else { return Types::VOID };
        if let Some(&id) = self.converted.get(&node) {
            return id;
        }
        let id = match node.tag() {
            tag::BASIC => self.basic(node),
            tag::POINTER => {
                let pointee = self.convert(node.base_type());
                self.pointer_to(pointee)
            }
            tag::CONST => self.qualified(Qualifier::Const, node),
            tag::VOLATILE => self.qualified(Qualifier::Volatile, node),
            tag::RESTRICT => self.qualified(Qualifier::Restrict, node),
            tag::ATOMIC => self.qualified(Qualifier::Atomic, node),
            tag::TYPEDEF => self.typedef(node),
            tag::ENUM => self.enumeration(node),
            tag::ARRAY => self.array(node),
            tag::STRUCT | tag::UNION => self.record(node),
            tag::FUNCTION_TYPE => self.signature(node),
            _ => self.array_of(Types::BYTE, node.extent().0 / 8),
        };
        self.converted.insert(node, id);
        id
    }

    fn basic(&mut self, node: Node<'m>) -> TypeId {
        let (name, size) = (node.name().unwrap_or_default(), node.extent().0.div_ceil(8));
        let encoding = node.printed_field("encoding").unwrap_or_default();
        let is_long_double = name == "long double" && size > 8;
        self.intern(match encoding.trim_start_matches("DW_ATE_") {
            "boolean" => CType::Bool,
            "float" if name == "__bf16" || is_long_double && self.architecture == Architecture::PowerPc => {
                CType::Opaque { name, size }
            }
            "float" if is_long_double && self.architecture == Architecture::X86 => {
                CType::Float { name, size, bits: 80 }
            }
            "float" => CType::Float { name, size, bits: size as u32 * 8 },
            "complex_float" => {
                let part = match size {
                    8 => "float",
                    16 => "double",
                    _ => "long double",
                };
                CType::Opaque { name: format!("{part} _Complex"), size }
            }
            encoding => {
                let name = if name.ends_with("_BitInt") { format!("{name}({})", size * 8) } else { name };
                CType::Integer { name, size, is_signed: encoding.starts_with("signed") }
            }
        })
    }

    fn qualified(&mut self, qualifier: Qualifier, node: Node<'m>) -> TypeId {
        let target = self.convert(node.base_type());
        self.intern(CType::Qualified { qualifier, target })
    }

    fn typedef(&mut self, node: Node<'m>) -> TypeId {
        let (name, target) = (node.name().unwrap_or_default(), self.convert(node.base_type()));
        let id = if node.is_local() || name == "__va_list_tag" {
            target
        } else {
            self.intern(CType::Typedef { name: name.clone(), target })
        };
        if node.base_type().is_some_and(|base| matches!(base.tag(), tag::STRUCT | tag::UNION) && base.name().is_none())
        {
            self.named_records.entry(name).or_default().push(id);
        }
        id
    }

    fn enumeration(&mut self, node: Node<'m>) -> TypeId {
        let underlying = match node.base_type() {
            None => self.integer(self.int_bits, false),
            base => self.convert(base),
        };
        if node.is_local() {
            return self.intern(CType::Enum { tag: None, underlying, enumerators: Vec::new() });
        }
        let enumerator = |node: Node| Some((node.string(0)?, node.printed_field("value")?.parse().ok()?));
        let enumerators = node.elements().into_iter().filter_map(enumerator).collect();
        self.intern(CType::Enum { tag: node.name(), underlying, enumerators })
    }

    fn array(&mut self, node: Node<'m>) -> TypeId {
        let mut element = self.convert(node.base_type());
        if node.has_flag(flag::VECTOR) {
            let size = node.extent().0 / 8;
            let name =
                self.types.declare(element, &format!("__attribute__((vector_size({size})))")).unwrap_or_default();
            return self.intern(CType::Opaque { name, size });
        }
        for dimension in node.elements().into_iter().rev() {
            let count = dimension.operand(0).and_then(|count| u64::try_from(count.signed_number()?).ok());
            element = self.intern(CType::Array { element, count });
        }
        element
    }

    fn record(&mut self, node: Node<'m>) -> TypeId {
        let (is_union, name) = (node.tag() == tag::UNION, node.name());
        // The struct behind `va_list` has a tag that C cannot use.
        let tag = name.clone().filter(|name| !node.is_local() && !name.starts_with("__va_list"));
        let size = (!node.has_flag(flag::DECLARATION)).then(|| node.extent().0 / 8);
        let key = tag.clone().map(|tag| (is_union, tag));
        let outline = CType::Record(Record { is_union, tag, size, fields: Vec::new() });
        let id = match key.as_ref().and_then(|key| self.tagged.get(key)) {
            Some(&id) if size.is_none() || self.types.size(id).is_some() => return id,
            Some(&id) => {
                self.types.replace(id, outline);
                id
            }
            None => self.types.add(outline),
        };
        self.tagged.extend(key.map(|key| (key, id)));
        if let Some(name) = name.filter(|_| size.is_some()) {
            self.named_records.entry(name).or_default().push(id);
        }
        self.unfinished.push((id, node));
        id
    }

    fn field(&mut self, member: Node<'m>) -> Option<Field> {
        let ((bits, bit_offset, _), name) = (member.extent(), member.name());
        let bit_width = member.has_flag(flag::BIT_FIELD).then_some(bits as u32);
        let is_member = member.tag() == tag::MEMBER && (name.is_some() || bit_width.is_none());
        is_member.then(|| Field { name, ty: self.convert(member.base_type()), bit_offset, bit_width })
    }

    fn signature(&mut self, node: Node<'m>) -> TypeId {
        let mut entries = node.signature_types();
        let is_open = entries.len() > 1 && entries.pop_if(|last| last.is_none()).is_some();
        let mut types = entries.into_iter().map(|entry| self.convert(entry));
        let (result, parameters): (_, Vec<_>) = (types.next().unwrap_or(Types::VOID), types.collect());
        let is_prototyped = !is_open || !parameters.is_empty();
        self.intern(CType::Function(Signature {
            result,
            parameters,
            is_variadic: is_open && is_prototyped,
            is_prototyped,
        }))
    }
}
