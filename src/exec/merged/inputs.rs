//! The variables behind bytes that the code has not written, and the input that a model of them stands for.

use super::memory::{LayerId, Output, Piece, Pieces};
use super::objects::{Kind, ObjectId};
use super::value::{Span, Value};
use super::{Assumption, Executor};
use crate::exec::semantics;
use crate::exec::{Input, Key, Pointer, Shape, Slot, SlotKind, TypedSlot};
use crate::ir::{GlobalId, Image, Qualifier, Types, Unit};
use crate::term::{Model, Term, Terms, mask};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Names an object among the inputs. Its key may depend on how often a run has called a stub.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Way(u32);

#[derive(Clone, Copy)]
pub enum Step {
    Fixed(Key),
    /// The result of a call that happens under this condition. `counter` numbers the calls of its stub.
    Call {
        counter: usize,
        happens: Term,
        is_pure: bool,
    },
    Output(Way, usize),
    Effect(Way, GlobalId),
    Pointee(Way, i64),
}

struct Variable {
    term: Term,
    way: Way,
    bit_offset: i64,
    meaning: Meaning,
}

#[derive(Clone, Copy)]
pub enum Meaning {
    /// With the value that the slot has if the input does not list it, where that is known.
    Scalar(Option<u128>),
    /// The pointer is null. Otherwise it has an object to itself, or keeps its initial target.
    IsNull { is_kept: bool },
}

#[derive(Default)]
pub struct Inputs {
    steps: Vec<Step>,
    variables: Vec<Variable>,
    stub_names: Vec<String>,
    /// By object, layer, bit offset and width.
    scalars: FxHashMap<(ObjectId, LayerId, i64, u32), Term>,
    padding: FxHashMap<(ObjectId, LayerId, i64), Term>,
    pointers: FxHashMap<(ObjectId, LayerId, i64), Value>,
    counters: FxHashMap<(String, Option<crate::ir::TypeId>), usize>,
}

impl Inputs {
    pub(super) fn add(&mut self, step: Step) -> Way {
        self.steps.push(step);
        Way(self.steps.len() as u32 - 1)
    }

    pub(super) fn fixed(&mut self, key: Key) -> Way {
        self.add(Step::Fixed(key))
    }

    /// Callbacks of one name are counted apart for each signature.
    pub(super) fn call(
        &mut self,
        name: &str,
        signature: Option<crate::ir::TypeId>,
        happens: Term,
        is_pure: bool,
    ) -> Way {
        let counter = *self.counters.entry((name.to_owned(), signature)).or_insert_with(|| {
            self.stub_names.push(name.to_owned());
            self.stub_names.len() - 1
        });
        self.add(Step::Call { counter, happens, is_pure })
    }

    pub(super) fn variable(
        &mut self,
        terms: &mut Terms,
        way: Way,
        bit_offset: i64,
        bits: u32,
        meaning: Meaning,
    ) -> Term {
        let term = terms.variable(bits);
        self.variables.push(Variable { term, way, bit_offset, meaning });
        term
    }

    /// The key of each way, unless it starts at a call that does not happen.
    fn keys(&self, unit: &Unit, terms: &Terms, model: &Model) -> Vec<Option<Key>> {
        let happens = |step: &Step| if let Step::Call { happens, .. } = step { Some(*happens) } else { None };
        let mut happened =
            terms.evaluate_all(model, &self.steps.iter().filter_map(happens).collect::<Vec<_>>()).into_iter();
        let (mut counts, mut keys) = (vec![0; self.stub_names.len()], Vec::<Option<Key>>::new());
        for step in &self.steps {
            let key = |way: Way| keys[way.0 as usize];
            keys.push(match *step {
                Step::Fixed(key) => Some(key),
                Step::Call { counter, is_pure, .. } => (happened.next() == Some(1)).then(|| {
                    counts[counter] += 1;
                    Key::result(&self.stub_names[counter], if is_pure { 0 } else { counts[counter] - 1 })
                }),
                Step::Output(call, argument) => key(call).map(|key| key.output(argument)),
                Step::Effect(call, global) => key(call).map(|key| key.effect(unit.global(global))),
                Step::Pointee(holder, bit_offset) => {
                    key(holder).map(|object| Slot { object, bit_offset, bits: 0 }.pointee())
                }
            });
        }
        keys
    }

    fn slots<'a>(&'a self, terms: &'a Terms, keys: &'a [Option<Key>]) -> impl Iterator<Item = (&'a Variable, Slot)> {
        self.variables.iter().filter_map(|variable| {
            let bits = if let Meaning::Scalar(_) = variable.meaning { terms.width(variable.term) } else { 0 };
            Some((variable, Slot { object: keys[variable.way.0 as usize]?, bit_offset: variable.bit_offset, bits }))
        })
    }

    /// The values that an empty input gives.
    pub fn defaults(&self) -> Model {
        let default = |variable: &Variable| match variable.meaning {
            Meaning::Scalar(Some(bits @ 1..)) => Some((variable.term, bits)),
            _ => None,
        };
        self.variables.iter().filter_map(default).collect()
    }

    /// Lists only slots whose variables the model holds.
    pub fn input(&self, unit: &Unit, terms: &Terms, model: &Model) -> Input {
        let (keys, mut input) = (self.keys(unit, terms, model), Input::default());
        for (variable, slot) in self.slots(terms, &keys) {
            match (variable.meaning, model.find(variable.term)) {
                (Meaning::Scalar(default), Some(bits)) if default != Some(bits) => {
                    input.scalars.insert(slot, bits);
                }
                (Meaning::IsNull { .. }, Some(1)) => _ = input.pointers.insert(slot, Pointer::Null),
                (Meaning::IsNull { is_kept: false }, Some(_)) => _ = input.pointers.insert(slot, Pointer::Own),
                _ => {}
            }
        }
        input
    }

    /// The values of an input, as far as the formula can express them.
    pub fn model(&self, unit: &Unit, terms: &Terms, input: &Input) -> Model {
        /// Which calls happen depends on the results of earlier ones, so each round settles at least one more.
        const MOST_ROUNDS: usize = 8;
        let mut model = Model::default();
        for _ in 0..MOST_ROUNDS {
            let keys = self.keys(unit, terms, &model);
            let value = |(variable, slot): (&Variable, Slot)| match variable.meaning {
                Meaning::Scalar(default) => {
                    let bits = input.scalars.get(&slot).copied().or(default).unwrap_or(0);
                    (variable.term, bits & mask(slot.bits))
                }
                Meaning::IsNull { .. } => (variable.term, (input.pointers.get(&slot) == Some(&Pointer::Null)).into()),
            };
            let next: Model = self.slots(terms, &keys).map(value).collect();
            if std::mem::replace(&mut model, next) == model || self.stub_names.is_empty() {
                break;
            }
        }
        model
    }
}

/// Where some bytes come from.
#[derive(Clone, Copy)]
struct Source<'u> {
    object: ObjectId,
    layer: LayerId,
    shape: Shape,
    way: Option<Way>,
    /// The values that slots have by default.
    image: Option<&'u Image>,
}

impl Source<'_> {
    fn is_first(&self) -> bool {
        self.layer == LayerId::default()
    }

    fn byte(&self, at: i64) -> u8 {
        self.image.and_then(|image| image.bytes.get(usize::try_from(at).ok()?)).copied().unwrap_or(0)
    }
}

impl<'u> Executor<'_, 'u> {
    fn source(&self, object: ObjectId, layer: LayerId) -> Source<'u> {
        Source { object, layer, shape: self.objects[object].shape, way: self.objects[object].way, image: None }
    }

    pub(super) fn first_content(&mut self, object: ObjectId, bytes: Range<i64>, is_pointer: bool) -> Value {
        let mut source = self.source(object, LayerId::default());
        match self.objects[object].kind {
            Kind::Global(id) => {
                let global = self.subject.unit.global(id);
                source.image = Some(&global.initial);
                let is_fixed = global.is_constant && !global.is_weak || self.subject.is_auxiliary(id);
                let may_have_changed = self.is_wide() && !is_fixed;
                if !self.subject.is_input(id) && !may_have_changed {
                    return self.image_content(&source, bytes);
                }
                self.assumptions.insert(Assumption::NoInterference);
            }
            Kind::Pointee { .. } => _ = self.assumptions.insert(Assumption::NoInterference),
            Kind::Given { .. } => {}
            _ => return self.unknown_content(object, source.layer, bytes, is_pointer),
        }
        self.slot_content(&source, bytes, is_pointer)
    }

    pub(super) fn unknown_content(
        &mut self,
        object: ObjectId,
        layer: LayerId,
        bytes: Range<i64>,
        is_pointer: bool,
    ) -> Value {
        if self.is_wide() {
            self.slot_content(&self.source(object, layer), bytes, is_pointer)
        } else {
            self.values.unset
        }
    }

    pub(super) fn output_content(
        &mut self,
        object: ObjectId,
        layer: LayerId,
        output: &Output,
        bytes: Range<i64>,
        is_pointer: bool,
    ) -> Value {
        let source = Source { object, layer, shape: output.shape, way: output.way, image: None };
        self.slot_content(&source, bytes.start - output.origin..bytes.end - output.origin, is_pointer)
    }

    /// The size of the scalar that starts at `at` by the object's type.
    pub(super) fn first_size(&self, object: ObjectId, at: i64) -> u8 {
        let end = self.objects[object].shape.group(self.subject.unit, at, false).bytes.end;
        (end - at).clamp(1, 16) as u8
    }

    fn image_content(&mut self, source: &Source<'u>, bytes: Range<i64>) -> Value {
        let (mut pieces, mut at) = (Pieces::new(), bytes.start);
        while at < bytes.end {
            let (start, value, size) = self.initial_pointer(source, at).unwrap_or_else(|| {
                let addresses = source.image.iter().flat_map(|image| &image.addresses).map(|entry| entry.0 as i64);
                let size = addresses.filter(|&next| next > at).fold(bytes.end, i64::min) - at;
                (at, Value::number(self.image_number(source, at..at + size)), size as u8)
            });
            let end = bytes.end.min(start + i64::from(size));
            pieces.push(Piece { value, size, bytes: (at - start) as u8..(end - start) as u8 });
            at = end;
        }
        self.assemble(&pieces)
    }

    fn image_bits(&self, source: &Source, bytes: Range<i64>) -> u128 {
        let append = |bits: u128, at: i64| bits << 8 | u128::from(source.byte(at));
        if self.subject.unit.machine.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) }
    }

    fn image_number(&mut self, source: &Source, bytes: Range<i64>) -> Term {
        self.terms.constant((bytes.end - bytes.start) as u32 * 8, self.image_bits(source, bytes))
    }

    /// The address in the initialiser that covers `at`: its offset, value and size.
    fn initial_pointer(&mut self, source: &Source<'u>, at: i64) -> Option<(i64, Value, u8)> {
        let (addresses, size) = (&source.image?.addresses, i64::from(self.pointer_bits / 8));
        let &(start, symbol) = addresses[..addresses.partition_point(|entry| entry.0 as i64 <= at)].last()?;
        let start = Some(start as i64).filter(|start| at < start + size)?;
        let (object, offset) = (self.object_of(symbol), self.image_bits(source, start..start + size));
        Some((start, self.pointer(object, offset as i64), size as u8))
    }

    fn slot_content(&mut self, source: &Source<'u>, bytes: Range<i64>, is_pointer: bool) -> Value {
        let (mut pieces, mut at) = (Pieces::new(), bytes.start);
        while at < bytes.end {
            let group = source.shape.group(self.subject.unit, at, is_pointer && at == bytes.start);
            let size = group.bytes.end - group.bytes.start;
            let (start, value, size) = match &group.slots[..] {
                _ if !group.bytes.contains(&at) => (at, self.mixed_byte(source, &[], at), 1),
                [slot] if slot.kind == SlotKind::Pointer => (group.bytes.start, self.pointer_input(source, slot), size),
                [slot] if i64::from(slot.slot.bits) == 8 * size => {
                    (group.bytes.start, Value::number(self.scalar_input(source, slot)), size)
                }
                slots => (at, self.mixed_byte(source, slots, at), 1),
            };
            let end = bytes.end.min(start + size);
            pieces.push(Piece { value, size: size as u8, bytes: (at - start) as u8..(end - start) as u8 });
            at = end;
            self.steps += 2;
        }
        self.assemble(&pieces)
    }

    /// A byte of bit-fields and padding.
    fn mixed_byte(&mut self, source: &Source, slots: &[TypedSlot], at: i64) -> Value {
        let mut byte = match self.is_wide() {
            true => {
                *self.inputs.padding.entry((source.object, source.layer, at)).or_insert_with(|| self.terms.variable(8))
            }
            false => self.image_number(source, at..at + 1),
        };
        for slot in slots {
            let Some((in_value, in_byte, count)) = slot.overlap(at, self.subject.unit.machine.big_endian) else {
                continue;
            };
            let variable = self.scalar_input(source, slot);
            let mut spliced = self.terms.extract(variable, in_value, count);
            if in_byte > 0 {
                let below = self.terms.extract(byte, 0, in_byte);
                spliced = self.terms.concat(spliced, below);
            }
            if in_byte + count < 8 {
                let above = self.terms.extract(byte, in_byte + count, 8 - in_byte - count);
                spliced = self.terms.concat(above, spliced);
            }
            byte = spliced;
        }
        Value::number(byte)
    }

    fn scalar_input(&mut self, source: &Source, typed: &TypedSlot) -> Term {
        let Slot { bit_offset, bits, .. } = typed.slot;
        let key = (source.object, source.layer, bit_offset, bits);
        if let Some(&term) = self.inputs.scalars.get(&key) {
            return term;
        }
        let term = match source.way.filter(|_| !self.is_wide()) {
            None => self.terms.variable(bits),
            Some(way) => {
                let bytes = bit_offset.div_euclid(8)..(bit_offset + i64::from(bits) + 7).div_euclid(8);
                let part = |at: i64| {
                    let (in_value, in_byte, count) = typed.overlap(at, self.subject.unit.machine.big_endian)?;
                    Some((u128::from(source.byte(at) >> in_byte) & mask(count)) << in_value)
                };
                let default = source.is_first().then(|| bytes.filter_map(part).sum());
                let variable = self.inputs.variable(&mut self.terms, way, bit_offset, bits, Meaning::Scalar(default));
                typed.stored(&mut self.terms, variable)
            }
        };
        self.inputs.scalars.insert(key, term);
        term
    }

    fn pointer_input(&mut self, source: &Source<'u>, typed: &TypedSlot<'u>) -> Value {
        let key = (source.object, source.layer, typed.slot.bit_offset);
        if let Some(&value) = self.inputs.pointers.get(&key) {
            return value;
        }
        let value = match source.way.filter(|_| !self.is_wide()) {
            Some(way) => self.chosen_pointer(source, way, typed),
            None => self.any_pointer(source, typed),
        };
        self.inputs.pointers.insert(key, value);
        value
    }

    /// Only a pointer from before the call gets an object of its own. A later one is just some address.
    fn any_pointer(&mut self, source: &Source, typed: &TypedSlot) -> Value {
        let (types, holder) = (&self.subject.unit.types, self.objects[source.object].kind);
        let pointee = types.pointee(typed.ty).unwrap_or(Types::VOID);
        let of_parameter = holder == Kind::Given { is_parameter: true };
        let is_input = of_parameter || matches!(holder, Kind::Global(_) | Kind::Pointee { .. });
        if !source.is_first() || !is_input || types.signature(pointee).is_some() {
            return self.fresh(self.pointer_bits);
        }
        let is_restrict =
            of_parameter && types.is_scalar(source.shape.ty) && types.has_qualifier(typed.ty, Qualifier::Restrict);
        let object = self.add_pointee(Kind::Pointee { of_parameter, is_restrict }, pointee);
        // Another member of a union may be what was stored.
        let mut in_union = false;
        let at = typed.slot.bit_offset.div_euclid(8);
        let inner = (at - source.shape.element_start(types, at)) as u64;
        types.visit_leaves(source.shape.ty, 0, &(inner..inner + 1), &mut |leaf, _| in_union |= leaf.in_union);
        self.objects[object].is_recast = in_union || self.objects[source.object].is_recast;
        let (is_null, pointer) = (self.terms.variable(1), self.pointer(object, 0));
        self.or_null(is_null, pointer)
    }

    pub(super) fn or_null(&mut self, is_null: Term, pointer: Value) -> Value {
        let null = self.pointer(ObjectId::NULL, 0);
        self.choose(is_null, null, pointer)
    }

    fn chosen_pointer(&mut self, source: &Source<'u>, way: Way, typed: &TypedSlot<'u>) -> Value {
        let (types, bit_offset) = (&self.subject.unit.types, typed.slot.bit_offset);
        let (pointee, at) = (types.pointee(typed.ty).unwrap_or(Types::VOID), bit_offset.div_euclid(8));
        let name = typed.member.unwrap_or(self.objects[source.object].name);
        let initial = self.image_content(source, at..at + i64::from(self.pointer_bits / 8));
        let is_kept = !initial.is_number() || self.terms.as_constant(initial.bits) != Some(0);
        let pointer = if is_kept {
            self.moved(initial, way, typed)
        } else if types.signature(pointee).is_some() {
            let object = self.objects.add(Kind::Callback { signature: types.bare(pointee), name }, None, Some(0));
            self.pointer(object, 0)
        } else {
            let object = self.add_pointee(Kind::Pointee { of_parameter: false, is_restrict: false }, pointee);
            self.objects[object].way = Some(self.inputs.add(Step::Pointee(way, bit_offset)));
            self.objects[object].name = name;
            self.pointer(object, 0)
        };
        let is_null = self.inputs.variable(&mut self.terms, way, bit_offset, 1, Meaning::IsNull { is_kept });
        self.or_null(is_null, pointer)
    }

    /// A pointer that starts out in a global array can point to any element.
    fn moved(&mut self, pointer: Value, way: Way, typed: &TypedSlot) -> Value {
        let (types, bits) = (&self.subject.unit.types, self.pointer_bits);
        let (pointee, start) = (types.pointee(typed.ty).unwrap_or(Types::VOID), self.span(pointer).low);
        let Kind::Global(id) = self.objects[self.values.alternatives(pointer)[0].0].kind else { return pointer };
        let (global, stride) = (self.subject.unit.global(id), types.size(pointee).unwrap_or(1).max(1));
        let element =
            types.designated(global.ty, (start.max(0) as u64).min(global.size.max(1) - 1) / stride * stride, pointee);
        let is_named = !matches!(global.storage, crate::ir::Storage::Literal | crate::ir::Storage::LocalStatic { .. });
        if !is_named || global.size <= stride || element.is_none_or(|(element, _)| types.size(element) != Some(stride))
        {
            return pointer;
        }
        let (meaning, step) = (Meaning::Scalar(Some(0)), i128::from(stride));
        let index = self.inputs.variable(&mut self.terms, way, typed.slot.bit_offset, Slot::INDEX_BITS, meaning);
        let (least, most) = (-(start / step), (i128::from(global.size) - start) / step);
        let holds = semantics::within(&mut self.terms, Slot::INDEX_BITS, index, least, most);
        self.requirements.push(super::Requirement { holds, finding: None });
        let offset = semantics::offset(&mut self.terms, bits, pointer.bits, (index, Slot::INDEX_BITS), stride, 0);
        let span =
            Span { low: start + least * step, high: start + most * step, stride: step, index: Some((index, start)) };
        self.values.with_span(Value::number(offset).into_targets_of(pointer), span)
    }
}
