//! The content of objects: the bytes that were written, over layers that say what the others hold.

use super::Executor;
use super::inputs::Way;
use super::objects::ObjectId;
use super::trie::Trie;
use super::value::Value;
use crate::exec::Shape;
use crate::ir::{GlobalId, Predicate};
use crate::term::{Op, Term};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::ops::Range;

/// A read that would have to look through more layers gives any value.
const DEEPEST_LAYER: u32 = 64;

#[derive(Clone, Default)]
pub struct Content {
    cells: Trie<Cell>,
    layer: LayerId,
    /// Equal only for equal contents.
    pub version: u32,
}

impl PartialEq for Content {
    fn eq(&self, other: &Content) -> bool {
        self.version == other.version
    }
}

/// Byte `index`, in memory order, of a value of `size` bytes.
#[derive(Clone, Copy, PartialEq)]
struct Cell {
    value: Value,
    index: u8,
    size: u8,
}

/// The first layer is the content that an object starts with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct LayerId(u32);

#[derive(Clone)]
enum Layer {
    /// Any bytes in a wide formula, and unset ones in a narrow one.
    Unknown,
    Filled(Term),
    Output(Output, LayerId),
    Choice(Term, LayerId, LayerId),
}

/// Bytes that a stub wrote.
#[derive(Clone)]
pub struct Output {
    pub bytes: Range<i64>,
    /// Its offsets count from `origin`.
    pub shape: Shape,
    pub origin: i64,
    pub way: Option<Way>,
}

#[derive(Default)]
pub struct Layers {
    above_first: Vec<Layer>,
    versions: u32,
    reads: FxHashMap<(ObjectId, LayerId, i64, u8, bool), Value>,
    /// What is known to lie at an offset that has too many values to list, by version.
    pub far_reads: FxHashMap<(ObjectId, u32, Term, u8), Value>,
}

impl Layers {
    fn add(&mut self, layer: Layer) -> LayerId {
        self.above_first.push(layer);
        LayerId(self.above_first.len() as u32)
    }

    fn next_version(&mut self) -> u32 {
        self.versions += 1;
        self.versions
    }
}

/// Some bytes of a value of `size` bytes.
pub struct Piece {
    pub value: Value,
    pub size: u8,
    pub bytes: Range<u8>,
}

pub type Pieces = SmallVec<[Piece; 2]>;

impl Piece {
    pub fn whole(value: Value, size: u8) -> Piece {
        Piece { value, size, bytes: 0..size }
    }
}

/// Keeps neighbours together, and small offsets of either sign small.
fn key_of(at: i64) -> u64 {
    let row = at >> 4;
    ((row << 1) ^ (row >> 63)).cast_unsigned() << 4 | (at & 15) as u64
}

fn offset_of(key: u64) -> i64 {
    let row = (key >> 5) as i64 ^ -((key >> 4 & 1) as i64);
    row << 4 | (key & 15) as i64
}

impl Executor<'_, '_> {
    pub(super) fn content(&self, object: ObjectId) -> Content {
        self.state.memory.get(object.0.into()).cloned().unwrap_or_default()
    }

    fn content_mut(&mut self, object: ObjectId) -> &mut Content {
        self.objects.touch(object);
        let content = self.state.memory.entry(object.0.into()).get_or_insert_default();
        content.version = self.layers.next_version();
        content
    }

    /// The object may now hold anything.
    pub(super) fn forget(&mut self, object: ObjectId) {
        self.cover(object, Layer::Unknown);
    }

    pub(super) fn fill(&mut self, object: ObjectId, byte: Term) {
        self.cover(object, Layer::Filled(byte));
    }

    fn cover(&mut self, object: ObjectId, layer: Layer) {
        self.steps += 1;
        let layer = self.layers.add(layer);
        let content = self.content_mut(object);
        (content.cells, content.layer) = (Trie::default(), layer);
    }

    pub(super) fn write_output(&mut self, object: ObjectId, output: Output) {
        let (before, bytes) = (self.content(object), output.bytes.clone());
        let written = before.cells.differences(&Trie::default());
        self.steps += 1 + written.len() / 8;
        let layer = self.layers.add(Layer::Output(output, before.layer));
        let content = self.content_mut(object);
        content.layer = layer;
        written.into_iter().filter(|&key| bytes.contains(&offset_of(key))).for_each(|key| content.cells.remove(key));
    }

    pub(super) fn write(&mut self, object: ObjectId, at: i64, size: u8, value: Value) {
        let value = self.in_size(value, size);
        put(&mut self.content_mut(object).cells, at, size, value);
    }

    pub(super) fn in_size(&mut self, mut value: Value, size: u8) -> Value {
        let width = u32::from(size) * 8;
        if self.terms.width(value.bits) != width {
            if value.is_computed_float || (self.values.is_pointer(value) && width != self.pointer_bits) {
                return Value::number(self.integer(value, width));
            }
            value.bits = self.bits(value, width);
        }
        value
    }

    pub(super) fn read(&mut self, object: ObjectId, content: &Content, at: i64, size: u8, is_pointer: bool) -> Value {
        let cell = |done: u8| content.cells.get(key_of(at + i64::from(done)));
        let (mut pieces, mut done) = (Pieces::new(), 0);
        self.objects.touch(object);
        while done < size {
            let first = cell(done).copied();
            let follows =
                |step: &u8| cell(done + step).copied() == first.map(|cell| Cell { index: cell.index + step, ..cell });
            let length = 1 + (1..size - done).take_while(follows).count() as u8;
            pieces.push(match first {
                Some(Cell { value, index, size }) => Piece { value, size, bytes: index..index + length },
                None => {
                    let (at, is_pointer) = (at + i64::from(done), is_pointer && length == size);
                    Piece::whole(self.read_layer(object, content.layer, at, length, is_pointer, 0), length)
                }
            });
            done += length;
        }
        self.assemble(&pieces)
    }

    /// The value whose bytes in memory order are these.
    pub(super) fn assemble(&mut self, pieces: &[Piece]) -> Value {
        if let [piece] = pieces
            && piece.bytes == (0..piece.size)
        {
            return piece.value;
        }
        let (big_endian, mut whole) = (self.subject.unit.machine.big_endian, None);
        for piece in pieces {
            let bits = self.integer(piece.value, u32::from(piece.size) * 8);
            let low = if big_endian { piece.size - piece.bytes.end } else { piece.bytes.start };
            let part = self.terms.extract(bits, u32::from(low) * 8, piece.bytes.len() as u32 * 8);
            whole = Some(match whole {
                None => part,
                Some(before) if big_endian => self.terms.concat(before, part),
                Some(before) => self.terms.concat(part, before),
            });
        }
        Value::number(whole.expect("a value has at least one byte"))
    }

    fn read_layer(&mut self, object: ObjectId, id: LayerId, at: i64, size: u8, is_pointer: bool, depth: u32) -> Value {
        if let Some(&value) = self.layers.reads.get(&(object, id, at, size, is_pointer)) {
            return value;
        }
        self.steps += 1;
        let (end, width) = (at + i64::from(size), u32::from(size) * 8);
        let value = match id.0.checked_sub(1).map(|index| self.layers.above_first[index as usize].clone()) {
            _ if depth > DEEPEST_LAYER => self.fresh(width),
            None => self.first_content(object, at..end, is_pointer),
            Some(Layer::Unknown) => self.unknown_content(object, id, at..end, is_pointer),
            Some(Layer::Filled(byte)) => {
                let bytes: Pieces = (0..size).map(|_| Piece::whole(Value::number(byte), 1)).collect();
                self.assemble(&bytes)
            }
            Some(Layer::Choice(condition, then, otherwise)) => {
                let [then, otherwise] =
                    [then, otherwise].map(|layer| self.read_layer(object, layer, at, size, is_pointer, depth + 1));
                self.choose(condition, then, otherwise)
            }
            Some(Layer::Output(output, below)) => {
                match [output.bytes.start, output.bytes.end].into_iter().find(|&edge| at < edge && edge < end) {
                    Some(edge) => {
                        let halves = [(at, (edge - at) as u8), (edge, (end - edge) as u8)]
                            .map(|(at, size)| Piece::whole(self.read_layer(object, id, at, size, false, depth), size));
                        self.assemble(&halves)
                    }
                    None if output.bytes.contains(&at) => self.output_content(object, id, &output, at..end, is_pointer),
                    None => self.read_layer(object, below, at, size, is_pointer, depth + 1),
                }
            }
        };
        let value = self.in_size(value, size);
        self.layers.reads.insert((object, id, at, size, is_pointer), value);
        value
    }

    /// How many bytes from `at` are best copied together.
    pub(super) fn natural_size(&mut self, object: ObjectId, at: i64) -> u8 {
        match self.content(object).cells.get(key_of(at)) {
            Some(cell) => cell.size - cell.index,
            None => self.first_size(object, at),
        }
    }

    pub(super) fn merge_memory(&mut self, selector: Term, from: &Trie<Content>, into: &mut Trie<Content>) {
        for key in from.differences(into) {
            let [then, otherwise] = [from, &*into].map(|memory| memory.get(key).cloned().unwrap_or_default());
            *into.entry(key) = Some(self.merge_content(ObjectId(key as u32), selector, &then, &otherwise));
        }
    }

    fn merge_content(&mut self, object: ObjectId, selector: Term, then: &Content, otherwise: &Content) -> Content {
        let mut merged = Content { version: self.layers.next_version(), ..otherwise.clone() };
        if then.layer != otherwise.layer {
            merged.layer = self.layers.add(Layer::Choice(selector, then.layer, otherwise.layer));
        }
        for (at, size) in differing_words(then, otherwise) {
            let holds_pointer = |content: &&Content| {
                content
                    .cells
                    .get(key_of(at))
                    .is_some_and(|cell| cell.size == size && self.values.is_pointer(cell.value))
            };
            let is_pointer = [then, otherwise].iter().any(holds_pointer);
            let [a, b] = [then, otherwise].map(|content| self.read(object, content, at, size, is_pointer));
            let value = self.choose(selector, a, b);
            put(&mut merged.cells, at, size, value);
            self.steps += 2;
        }
        merged
    }

    /// Whether the protected part of a global differs from what it was at first.
    pub(super) fn is_modified(&mut self, global: GlobalId, object: ObjectId) -> Term {
        let (now, first) = (self.content(object), Content::default());
        if now.layer != first.layer && self.is_wide() {
            return self.terms.truth(true);
        }
        let free = self.subject.protection(global).unwrap_or_default();
        let is_free = |at: i64| free.iter().any(|&(offset, size)| (offset..offset + size).contains(&(at as u64)));
        let mut differences = Vec::new();
        for (at, size) in differing_words(&now, &first) {
            let bytes = at..at + i64::from(size);
            let parts: Vec<(i64, u8)> = match bytes.clone().any(is_free) {
                true => bytes.filter(|&at| !is_free(at)).map(|at| (at, 1)).collect(),
                false => vec![(at, size)],
            };
            for (at, size) in parts {
                let [a, b] = [&now, &first].map(|content| self.read(object, content, at, size, false));
                differences.push(if self.values.is_pointer(a) || self.values.is_pointer(b) {
                    self.compare_pointers(Predicate::NotEqual, a, b)
                } else {
                    let [a, b] = [a, b].map(|value| self.integer(value, u32::from(size) * 8));
                    let equal = self.terms.binary(Op::Eq, a, b);
                    self.terms.not(equal)
                });
            }
        }
        self.any(&differences)
    }
}

fn put(cells: &mut Trie<Cell>, at: i64, size: u8, value: Value) {
    (0..size).for_each(|index| *cells.entry(key_of(at + i64::from(index))) = Some(Cell { value, index, size }));
}

/// The offsets and sizes of the values in whose written bytes the two differ.
fn differing_words(one: &Content, other: &Content) -> Vec<(i64, u8)> {
    let mut offsets: Vec<i64> = one.cells.differences(&other.cells).into_iter().map(offset_of).collect();
    offsets.sort_unstable();
    let (mut words, mut end) = (Vec::new(), i64::MIN);
    for at in offsets {
        if at >= end {
            let cells = [one, other].into_iter().filter_map(|content| content.cells.get(key_of(at)));
            let size = cells.map(|cell| cell.size - cell.index).min().unwrap_or(1);
            words.push((at, size));
            end = at + i64::from(size);
        }
    }
    words
}
