//! The objects of one recorded run as its test sees them, and their values as literals.

use super::names::{Layout, Names, global_name, redeclared, variable};
use super::places::{Form, Part, Use, View};
use crate::exec::{Excerpt, Kind, Record, Shape, Stub, Subject};
use crate::ir::{CType, FunctionKind, GlobalId, Storage, TypeId, Types};
use crate::memory::{ObjectId, Value};
use crate::suite::{FloatType, IntegerStyle, Literal, Prototype};
use crate::term::to_signed;
use std::collections::{BTreeMap, BTreeSet};

/// From this many elements on, an array of bytes, or of wider integers, is written as one string.
const LONG_RUN: (usize, usize) = (4, 48);

pub struct Scene<'a, 'u> {
    pub subject: &'a Subject<'u>,
    pub record: &'a Record<'u>,
    pub names: &'a mut Names<'u>,
    pub function: &'a Prototype,
    /// The objects that the test declares, in the order of their first mention.
    pub own_objects: Vec<String>,
    pub named_globals: BTreeSet<GlobalId>,
    views: BTreeMap<ObjectId, View>,
    counts: BTreeMap<(String, TypeId, Layout), usize>,
}

impl<'a, 'u> Scene<'a, 'u> {
    pub fn new(
        subject: &'a Subject<'u>,
        record: &'a Record<'u>,
        names: &'a mut Names<'u>,
        function: &'a Prototype,
    ) -> Self {
        Scene {
            subject,
            record,
            names,
            function,
            own_objects: Vec::new(),
            named_globals: BTreeSet::new(),
            views: BTreeMap::new(),
            counts: BTreeMap::new(),
        }
    }

    pub fn parameter_name(&self, index: usize) -> String {
        self.function.parameters.get(index).map_or_else(
            || format!("ctgen_extra_{}", index + 1 - self.function.parameters.len()),
            |known| known.name.clone(),
        )
    }

    /// `None` for an object that a test cannot name.
    pub fn view(&mut self, id: ObjectId) -> Option<View> {
        if let Some(view) = self.views.get(&id) {
            return Some(view.clone());
        }
        let object = &self.record.objects[id.index()];
        let single = |base: String| View { base, form: Form::Single, shape: object.shape, start: 0 };
        let view = match object.kind {
            Kind::Parameter(index) => single(self.parameter_name(index)),
            Kind::StubResult { .. } => single(String::new()),
            Kind::Local if self.record.harness.last() == Some(&id) => {
                single(self.function.result.as_ref()?.name.clone())
            }
            Kind::Global(global) => self.global_view(global, object.shape)?,
            Kind::Pointee { .. } | Kind::Heap => self.own_view(id),
            _ => return None,
        };
        self.views.insert(id, view.clone());
        Some(view)
    }

    pub fn global_view(&mut self, id: GlobalId, shape: Shape) -> Option<View> {
        let (unit, global) = (self.subject.unit, self.subject.unit.global(id));
        let is_typed = match global.storage {
            Storage::Literal => return None,
            Storage::LocalStatic { .. } if global.is_constant => return None,
            Storage::LocalStatic { .. } | Storage::Undefined { .. } => redeclared(unit, id).1,
            Storage::Public | Storage::FileStatic => true,
        };
        self.named_globals.insert(id);
        let (form, shape) = if is_typed { (Form::Single, shape) } else { (Form::Array, as_bytes(shape)) };
        Some(View { base: global_name(unit, id), form, shape, start: 0 })
    }

    fn own_view(&mut self, id: ObjectId) -> View {
        let (types, object) = (&self.subject.unit.types, &self.record.objects[id.index()]);
        let is_flexible = types.is_flexible(object.shape.ty);
        let is_typed = types.size(object.shape.ty).is_some_and(|size| size > 0)
            && variable(types, object.shape.ty, "").is_some()
            && !(is_flexible && object.extent.start < object.shape.anchor);
        let shape =
            if is_typed { object.shape } else { Shape { anchor: object.shape.anchor, ..as_bytes(object.shape) } };
        let size = types.size(shape.ty).unwrap_or(1) as i64;
        let lead = (shape.anchor - object.extent.start).max(0) as u64;
        let period =
            (1..).map(|count| count * size as u64).find(|bytes| bytes.is_multiple_of(object.align)).unwrap_or(1);
        let start = shape.anchor - lead.next_multiple_of(period) as i64;
        // An object behind a pointer to an incomplete or unnamed type is at least as big as its real type.
        let end = object.extent.end.max(shape.anchor + types.size(object.shape.ty).unwrap_or(1) as i64);
        let layout = match () {
            () if is_typed && is_flexible => Layout::Stretched,
            () if start == shape.anchor && end - start <= size && !types.is_scalar(shape.ty) => Layout::Single,
            () => Layout::Array,
        };
        let is_retyped = !is_typed || types.is_byte_like(shape.ty) || shape.is_guess;
        let align = match () {
            () if !is_typed => object.align.max(u64::from(self.subject.unit.machine.pointer_bits / 4)),
            () if object.needs_alignment || is_retyped || object.align > natural_alignment(types, shape.ty) => {
                object.align
            }
            () => 1,
        };
        let stem = self.stem(id);
        let nth = self
            .counts
            .entry((stem.clone(), types.bare(shape.ty), layout))
            .and_modify(|count| *count += 1)
            .or_default();
        let name = self.names.object(&stem, shape.ty, layout, *nth, (end - start) as u64, align);
        self.own_objects.push(name.clone());
        match layout {
            Layout::Single => View { base: name, form: Form::Single, shape, start },
            Layout::Array => View { base: name, form: Form::Array, shape, start },
            Layout::Stretched => View { base: format!("{name}.value"), form: Form::Single, shape, start },
        }
    }

    /// The last one or two steps of the way to an object.
    fn stem(&self, id: ObjectId) -> String {
        let mut steps = Vec::new();
        let mut kind = self.record.objects[id.index()].kind;
        while steps.len() < 2 {
            match kind {
                Kind::Pointee { holder, member } => {
                    steps.extend(member.map(str::to_owned));
                    kind = self.record.objects[holder.index()].kind;
                    continue;
                }
                Kind::Parameter(index) => steps.push(self.parameter_name(index)),
                Kind::Global(global) => steps.push(self.subject.unit.global(global).name.replace(['.', '$'], "_")),
                Kind::StubResult { stub, .. } => steps.push(format!("{stub}_result")),
                Kind::Heap => steps.push("heap".into()),
                _ if steps.is_empty() => steps.push("output".into()),
                _ => {}
            }
            break;
        }
        steps.reverse();
        steps.join("_")
    }

    /// Each marked part of `excerpt` as a place and a literal. What cannot be written is left out of a
    /// check, and is an error in an assignment.
    pub fn describe(&mut self, view: &View, excerpt: &Excerpt, usage: Use) -> Result<Vec<(String, Literal)>, String> {
        let types = &self.subject.unit.types;
        let parts = view.parts(self.subject.unit, excerpt, usage);
        let is_integer = |part: &Part| {
            part.is_element && !part.is_bit_field && matches!(types.resolved(part.ty), CType::Integer { .. })
        };
        let follows = |a: &Part, b: &Part| {
            let array = |part: &'_ Part| part.place.rsplit_once('[').map(|(array, _)| array.to_owned());
            is_integer(a) && is_integer(b) && a.offset + i64::from(a.bits / 8) == b.offset && array(a) == array(b)
        };
        let mut described = Vec::new();
        for run in parts.chunk_by(follows) {
            if run.len() >= if run[0].bits == 8 { LONG_RUN.0 } else { LONG_RUN.1 } && !view.base.is_empty() {
                let cells = run
                    .iter()
                    .flat_map(|part| part.value.cells(part.bits as usize / 8, self.subject.unit.machine.big_endian));
                let address =
                    run[0].place.strip_suffix("[0]").map_or_else(|| format!("&{}", run[0].place), str::to_owned);
                described.push((address, Literal::Bytes(cells.map(|cell| cell.byte).collect())));
                continue;
            }
            for part in run {
                match self.literal(part, usage).filter(|_| !(part.is_cast && view.base.is_empty())) {
                    Some(literal) => described.push((part.place.clone(), literal)),
                    None if usage == Use::Checked => {}
                    None => return Err("an input cannot be written in C".into()),
                }
            }
        }
        Ok(described)
    }

    fn literal(&mut self, part: &Part, usage: Use) -> Option<Literal> {
        let (types, Part { bits: width, value, .. }) = (&self.subject.unit.types, part);
        let integer = |style: IntegerStyle| Literal::Integer {
            bits: value.bits,
            width: *width,
            is_signed: types.is_signed(part.ty),
            style,
        };
        Some(match types.resolved(part.ty) {
            CType::Void => return self.pointer(value, Types::VOID, usage),
            CType::Pointer { pointee, .. } => return self.pointer(value, *pointee, usage),
            CType::Float { name, .. } => {
                let c_type = match (name.as_str(), width) {
                    ("double", _) => FloatType::Double,
                    (_, ..=32) if name != "long double" => FloatType::Float,
                    _ => FloatType::LongDouble,
                };
                Literal::Float {
                    bits: value.bits,
                    width: *width,
                    c_type,
                    exact: usage != Use::Checked || !self.record.log.is_inexact,
                }
            }
            CType::Enum { enumerators, .. } => {
                let number = if types.is_signed(part.ty) { to_signed(value.bits, *width) } else { value.bits as i128 };
                enumerators
                    .iter()
                    .find(|entry| entry.1 == number)
                    .map_or_else(|| integer(IntegerStyle::Number), |entry| Literal::Expression(entry.0.clone()))
            }
            CType::Integer { name, .. } if name == "char" && !part.is_bit_field => integer(IntegerStyle::Character),
            _ => integer(IntegerStyle::Number),
        })
    }

    fn pointer(&mut self, pointer: &Value, pointee: TypeId, usage: Use) -> Option<Literal> {
        let unit = self.subject.unit;
        let Some(id) = pointer.origin.object() else {
            return Some(if pointer.bits == 0 {
                Literal::Null
            } else {
                Literal::Expression(format!("(void *){:#x}ul", pointer.bits))
            });
        };
        let (object, offset) =
            (&self.record.objects[id.index()], to_signed(pointer.bits, unit.machine.pointer_bits) as i64);
        let function = |name: &str, signature: TypeId| {
            Literal::Expression(if unit.types.bare(signature) == unit.types.bare(pointee) {
                name.to_owned()
            } else {
                format!("(void *){name}")
            })
        };
        let is_checked = usage == Use::Checked;
        match object.kind {
            Kind::Callback { signature, name } => {
                let index = self.names.stub(Stub::Callback { signature, name }).ok()?;
                Some(function(&self.names.stubs[index].prototype.name, signature))
            }
            Kind::Function(id) => match unit.function(id).kind {
                FunctionKind::Defined | FunctionKind::Included | FunctionKind::Undefined { declared: true } => {
                    Some(function(&unit.function(id).name, unit.function(id).signature))
                }
                _ => is_checked.then_some(Literal::NotNull),
            },
            Kind::Global(global) if is_checked && unit.global(global).storage == Storage::Literal => {
                Some(self.text_at(global, offset).map_or(Literal::NotNull, Literal::Bytes))
            }
            // The harness's own variables are copies, and locals have no address that a test could know.
            Kind::Local | Kind::VariadicArea | Kind::Parameter(_) | Kind::StubResult { .. } => {
                is_checked.then_some(Literal::NotNull)
            }
            _ => match self.view(id) {
                // Past the last element there are no members to name.
                Some(view) if offset >= object.extent.end && !view.has_elements_of(&unit.types, pointee) => {
                    Some(Literal::Expression(view.untyped_address(offset)))
                }
                Some(view) => Some(Literal::Expression(view.address(&unit.types, offset, pointee))),
                None => is_checked.then_some(Literal::NotNull),
            },
        }
    }

    /// The string literal from `offset` on, unless it is a file's name, which depends on where the unit lies.
    fn text_at(&self, global: GlobalId, offset: i64) -> Option<Vec<u8>> {
        let global = self.subject.unit.global(global);
        let mut bytes = global.initial.bytes.clone();
        bytes.resize(global.size as usize, 0);
        let text = bytes
            .get(offset as usize..)
            .filter(|text| text.last() == Some(&0) && global.initial.addresses.is_empty() && global.is_constant)?;
        // GCC and clang spell the function differently, as in what `assert` passes on.
        (!names_source_file(text) && !global.name.starts_with("__PRETTY_FUNCTION__")).then(|| text.to_vec())
    }

    /// The value points to a literal that mentions a source file, as `__FILE__` does.
    pub fn is_file_name(&self, excerpt: &Excerpt) -> bool {
        let kind = excerpt
            .cells
            .values()
            .next()
            .and_then(|cell| cell.origin.object())
            .map(|id| self.record.objects[id.index()].kind);
        matches!(kind, Some(Kind::Global(id)) if self.subject.unit.global(id).storage == Storage::Literal && names_source_file(&self.subject.unit.global(id).initial.bytes))
    }
}

fn names_source_file(text: &[u8]) -> bool {
    let words = text.split(|byte| !(byte.is_ascii_alphanumeric() || b"._-/".contains(byte) || *byte >= 0x80));
    words
        .into_iter()
        .any(|word| word.contains(&b'/') && (word.ends_with(b".c") || word.ends_with(b".h") || word.ends_with(b".inc")))
}

pub fn as_bytes(shape: Shape) -> Shape {
    Shape { ty: Types::BYTE, anchor: 0, repeats: true, ..shape }
}

/// The size of its widest member that lies at a multiple of that size.
fn natural_alignment(types: &Types, ty: TypeId) -> u64 {
    let mut align = 1;
    types.visit_leaves(ty, 0, &(0..types.size(ty).unwrap_or(0).min(256)), &mut |leaf, _| {
        let size = types.size(leaf.ty).unwrap_or(1);
        align = align.max(if (leaf.bit_offset / 8).is_multiple_of(size) { size } else { 1 });
    });
    align
}
