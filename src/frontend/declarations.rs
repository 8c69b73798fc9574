//! Writes the C declarations of a unit that has no source, from its types.

use super::survey::is_identifier;
use crate::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// The compiler defines these itself.
const BUILT_IN: [&str; 3] = ["__builtin_va_list", "__int128_t", "__uint128_t"];

/// Gives a tag to each record that lacks one, so that C can name every type. Anonymous members keep none.
pub fn name_records(types: &mut Types) {
    let fields = types.ids().flat_map(|id| match types.get(id) {
        CType::Record(record) => &record.fields[..],
        _ => &[],
    });
    let anonymous: FxHashSet<TypeId> =
        fields.filter(|field| field.name.is_none()).map(|field| types.bare(field.ty)).collect();
    let mut count = 0;
    for id in types.ids().filter(|id| !anonymous.contains(id)) {
        if let CType::Record(record @ Record { tag: None, .. }) = types.get(id) {
            count += 1;
            types.replace(id, CType::Record(Record { tag: Some(format!("ctgen_record_{count}")), ..record.clone() }));
        }
    }
}

/// `alignments` has the target's for each integer, float and pointer.
pub fn write(unit: &Unit, alignments: &FxHashMap<TypeId, u64>) -> String {
    let types = &unit.types;
    let mut writer = Writer { types, alignments, lines: Vec::new(), done: FxHashSet::default() };
    for id in types.ids() {
        match types.get(id) {
            CType::Record(Record { tag: Some(_), .. }) => writer.declare("", id, ""),
            CType::Enum { tag, underlying, enumerators } => {
                writer.enumeration(tag.as_deref(), *underlying, enumerators)
            }
            _ => {}
        }
    }
    types.ids().for_each(|id| writer.define(id, true));
    for global in unit.globals.iter().filter(|global| matches!(global.storage, Storage::Public | Storage::FileStatic)) {
        writer.declare(if global.is_thread_local { "extern __thread " } else { "extern " }, global.ty, &global.name);
    }
    let has_name = |function: &&Function| is_identifier(&function.name) && !function.name.starts_with("__ctgen_");
    for function in
        unit.functions.iter().filter(has_name).filter(|function| !matches!(function.kind, FunctionKind::Hook(_)))
    {
        writer.declare("", function.signature, &function.name);
    }
    writer.lines.join("\n") + "\n"
}

struct Writer<'u> {
    types: &'u Types,
    alignments: &'u FxHashMap<TypeId, u64>,
    lines: Vec<String>,
    done: FxHashSet<TypeId>,
}

impl Writer<'_> {
    fn declare(&mut self, prefix: &str, ty: TypeId, name: &str) {
        self.lines.extend(self.types.declare(ty, name).map(|declaration| format!("{prefix}{declaration};")));
    }

    /// The underlying type is fixed, so that the size does not depend on the test's flags.
    fn enumeration(&mut self, tag: Option<&str>, underlying: TypeId, enumerators: &[(String, i128)]) {
        let literal = |value: i128| match value {
            _ if i16::try_from(value).is_ok() => value.to_string(),
            0.. => format!("{value}ull"),
            _ => format!("{}ll - 1", value + 1),
        };
        let list: Vec<String> =
            enumerators.iter().map(|(name, value)| format!("{name} = {}", literal(*value))).collect();
        let body = if list.is_empty() { String::new() } else { format!(" {{ {} }}", list.join(", ")) };
        if let Some(base) =
            self.types.declare(self.types.bare(underlying), "").filter(|_| tag.is_some() || !list.is_empty())
        {
            self.lines.push(format!("enum {} : {base}{body};", tag.unwrap_or_default()));
        }
    }

    /// Writes what must come before a use of the type, and its own definition if that has to be `complete`.
    fn define(&mut self, id: TypeId, complete: bool) {
        match self.types.get(id) {
            CType::Pointer { pointee, .. } => self.define(*pointee, false),
            CType::Array { element, .. } => self.define(*element, true),
            CType::Qualified { target, .. } => self.define(*target, complete),
            CType::Function(signature) => {
                signature.parameters.iter().chain([&signature.result]).for_each(|&ty| self.define(ty, false))
            }
            CType::Typedef { name, target } => {
                self.define(*target, complete);
                if self.done.insert(id) && !BUILT_IN.contains(&name.as_str()) {
                    self.declare("typedef ", *target, name);
                }
            }
            CType::Record(record @ Record { size: Some(size), .. }) if complete && self.done.insert(id) => {
                record.fields.iter().for_each(|field| self.define(field.ty, true));
                if let Some(name) = self.types.declare(id, "") {
                    self.lines.push(format!("{};", self.record(record, 0)));
                    self.lines.push(format!("_Static_assert(sizeof({name}) == {size}, \"the unit's layout\");"));
                }
            }
            _ => {}
        }
    }

    /// Padding is spelled out only where the target would not leave it, because it can change how a value is passed.
    fn record(&self, record: &Record, depth: usize) -> String {
        let (is_packed, mut end, mut members) = (self.is_packed(record), 0, Vec::new());
        for field in &record.fields {
            if !record.is_union && field.bit_offset > if is_packed { end } else { self.natural_offset(field, end) } {
                members.extend(padding(end, field.bit_offset));
            }
            let anonymous = match self.types.resolved(field.ty) {
                CType::Record(inner) if field.name.is_none() => {
                    Some(self.record(&Record { tag: None, ..inner.clone() }, depth + 1))
                }
                _ => None,
            };
            let width = field.bit_width.map(|width| format!(" : {width}")).unwrap_or_default();
            let declaration = anonymous.or_else(|| self.types.declare(field.ty, field.name.as_deref()?));
            members.extend(declaration.map(|declaration| declaration + &width));
            end = end.max(field.bit_offset + self.width(field));
        }
        let size = record.size.unwrap_or(0);
        if end.div_ceil(8).next_multiple_of(self.record_align(record)) < size {
            members.extend(if record.is_union {
                vec![format!("char ctgen_size[{size}]")]
            } else {
                padding(end, size * 8)
            });
        }
        let indent = "    ".repeat(depth);
        let members: String = members.iter().map(|member| format!("{indent}    {member};\n")).collect();
        let keyword = if record.is_union { "union" } else { "struct" };
        let packed = if is_packed { " __attribute__((__packed__))" } else { "" };
        let tag = record.tag.as_ref().map(|tag| format!(" {tag}")).unwrap_or_default();
        format!("{keyword}{packed}{tag} {{\n{members}{indent}}}")
    }

    fn width(&self, field: &Field) -> u64 {
        field.bit_width.map_or(self.types.size(field.ty).unwrap_or(0) * 8, u64::from)
    }

    /// Where a field lies, in bits, if it follows bit `end` and nothing is packed.
    fn natural_offset(&self, field: &Field, end: u64) -> u64 {
        let (align, unit) = (self.align(field.ty) * 8, self.types.size(field.ty).unwrap_or(0) * 8);
        let fits = field.bit_width.is_some_and(|width| end % align + u64::from(width) <= unit);
        if fits { end } else { end.next_multiple_of(align) }
    }

    fn is_packed(&self, record: &Record) -> bool {
        let is_out_of_place = |field: &Field| self.natural_offset(field, field.bit_offset) != field.bit_offset;
        record
            .fields
            .iter()
            .any(|field| is_out_of_place(field) || !record.size.unwrap_or(0).is_multiple_of(self.align(field.ty)))
    }

    fn record_align(&self, record: &Record) -> u64 {
        let greatest = record.fields.iter().map(|field| self.align(field.ty)).max();
        greatest.filter(|_| !self.is_packed(record)).unwrap_or(1)
    }

    fn align(&self, ty: TypeId) -> u64 {
        match self.types.resolved(ty) {
            CType::Record(record) => self.record_align(record),
            CType::Array { element, .. } => self.align(*element),
            CType::Enum { underlying, .. } => self.align(*underlying),
            _ => self.alignments.get(&self.types.bare(ty)).copied().unwrap_or(1),
        }
    }
}

/// Members that fill the bits from `start` to `end`. Unnamed bit-fields have no part in a calling convention.
fn padding(mut start: u64, end: u64) -> Vec<String> {
    const LONGEST_IN_REGISTERS: u64 = 16;
    let mut members = Vec::new();
    while start < end {
        let bytes = (end - start) / 8;
        let is_long = start.is_multiple_of(8) && bytes > LONGEST_IN_REGISTERS;
        let bits = if is_long { bytes * 8 } else { (8 - start % 8).min(end - start) };
        members.push(if is_long {
            format!("char ctgen_padding_{}[{bytes}]", start / 8)
        } else {
            format!("unsigned char : {bits}")
        });
        start += bits;
    }
    members
}
