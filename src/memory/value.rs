//! Values, and how they lie in bytes.

use crate::term::{Term, Terms, Unary, mask};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(pub u32);

impl ObjectId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The object that a pointer points into, and the input that it was read from. An integer keeps the
/// origin of the pointer that it was converted from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin(u32);

impl Origin {
    const OBJECT_BITS: u32 = 22;
    pub const NONE: Origin = Origin(0);
    /// The undefined bits are valid C, but differ between builds: an address, or the payload of a NaN.
    pub const UNKNOWN: Origin = Origin(1);
    pub const FIRST_OBJECT: usize = 2;
    pub const MOST_OBJECTS: usize = 1 << Origin::OBJECT_BITS;

    pub fn of(object: ObjectId) -> Origin {
        Origin(object.0)
    }

    #[inline]
    pub fn object(self) -> Option<ObjectId> {
        let object = self.0 & (Origin::MOST_OBJECTS as u32 - 1);
        (object as usize >= Origin::FIRST_OBJECT).then_some(ObjectId(object))
    }

    /// The number of the pointer input. Only the first thousand are tracked.
    pub fn input(self) -> Option<usize> {
        (self.0 >> Origin::OBJECT_BITS).checked_sub(1).map(|index| index as usize)
    }

    pub fn with_input(self, index: usize) -> Origin {
        let tag = u32::try_from(index + 1).ok().filter(|tag| tag >> (32 - Origin::OBJECT_BITS) == 0).unwrap_or(0);
        Origin(self.0 & (Origin::MOST_OBJECTS as u32 - 1) | tag << Origin::OBJECT_BITS)
    }
}

/// For a pointer into an object, `bits` and `term` are the offset, in two's complement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Value {
    pub bits: u128,
    /// A mask whose top bit also stands for all higher bits.
    pub undefined: u64,
    pub origin: Origin,
    pub term: Option<Term>,
}

impl Value {
    pub const UNINITIALISED: Value = Value { bits: 0, undefined: u64::MAX, origin: Origin::NONE, term: None };

    #[inline]
    pub fn number(bits: u128) -> Value {
        Value { bits, ..Value::default() }
    }

    pub fn unknown(width: u32) -> Value {
        Value { origin: Origin::UNKNOWN, ..Value::default() }.with_undefined(mask(width))
    }

    /// A number whose every bit is known.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.undefined == 0 && self.origin.object().is_none()
    }

    pub fn undefined_mask(&self, width: u32) -> u128 {
        self.undefined as i64 as u128 & mask(width)
    }

    pub fn with_undefined(self, undefined: u128) -> Value {
        let origin = if undefined == 0 && self.origin == Origin::UNKNOWN { Origin::NONE } else { self.origin };
        Value { undefined: undefined as u64 | u64::from(undefined >> 64 != 0) << 63, origin, ..self }
    }

    pub fn term_or_constant(&self, terms: &mut Terms, width: u32) -> Term {
        self.term.unwrap_or_else(|| terms.constant(width, self.bits & mask(width)))
    }

    /// Its bytes in memory order. A term must be a whole number of bytes wide.
    #[inline]
    pub fn cells(self, size: usize, big_endian: bool) -> impl Iterator<Item = Cell> {
        (0..size).map(move |index| {
            let part = if big_endian { size - 1 - index } else { index };
            let undefined = (self.undefined as i64 >> (8 * part).min(63)) as u8;
            Cell {
                byte: (self.bits >> (8 * part)) as u8,
                undefined,
                part: part as u8,
                state: State::default(),
                origin: self.origin,
                term: self.term,
            }
        })
    }

    /// The value of `cells`, which are in memory order. Without `terms` it has no term.
    #[inline]
    pub fn assemble(cells: &[Cell], format: Format, terms: Option<&mut Terms>) -> Value {
        let by_significance = |index: usize| &cells[if format.big_endian { cells.len() - 1 - index } else { index }];
        let first = by_significance(0);
        let (mut bits, mut undefined, mut is_whole, mut has_term, mut has_origin) = (0u128, 0u128, true, false, false);
        for index in (0..cells.len()).rev() {
            let cell = by_significance(index);
            bits = bits << 8 | u128::from(cell.byte);
            undefined = undefined << 8 | u128::from(cell.undefined);
            is_whole &= cell.origin == first.origin && cell.term == first.term && usize::from(cell.part) == index;
            has_term |= cell.term.is_some();
            has_origin |= cell.origin != Origin::NONE;
        }
        let mut value = Value::number(bits);
        if has_origin && is_whole && cells.len() == format.pointer_size {
            value.origin = first.origin;
        } else if has_origin {
            for (index, cell) in (0..cells.len()).map(by_significance).enumerate() {
                if cell.origin.object().is_some() || (cell.origin == Origin::UNKNOWN && cell.undefined != 0) {
                    value.origin = Origin::UNKNOWN;
                    undefined |= if cell.origin == Origin::UNKNOWN { 0 } else { 0xff << (8 * index) };
                }
            }
        }
        if let Some(terms) = terms.filter(|_| has_term) {
            let whole = first.term.filter(|&term| is_whole && terms.width(term) as usize == 8 * cells.len());
            value.term = whole.or_else(|| {
                let parts: Vec<Term> =
                    (0..cells.len()).map(|index| by_significance(index).term_or_constant(terms)).collect();
                parts
                    .into_iter()
                    .reduce(|low, high| terms.concat(high, low))
                    .filter(|&term| terms.as_constant(term).is_none())
            });
        }
        value.with_undefined(undefined)
    }
}

/// What the target says about values in memory.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub big_endian: bool,
    pub pointer_size: usize,
}

/// One byte of memory: byte `part`, counted from the least significant, of a stored value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cell {
    pub byte: u8,
    pub undefined: u8,
    pub part: u8,
    pub state: State,
    pub origin: Origin,
    pub term: Option<Term>,
}

impl Cell {
    pub fn number(byte: u8) -> Cell {
        Cell { byte, ..Cell::default() }
    }

    pub fn uninitialised() -> Cell {
        Cell { undefined: 0xff, ..Cell::default() }
    }

    pub fn is_plain(&self) -> bool {
        self.undefined == 0 && self.origin.object().is_none()
    }

    pub fn same_content(&self, other: &Cell) -> bool {
        (self.byte, self.undefined, self.origin.object()) == (other.byte, other.undefined, other.origin.object())
    }

    pub fn term_or_constant(&self, terms: &mut Terms) -> Term {
        match self.term {
            Some(term) => terms.unary(Unary::Extract { low: 8 * u32::from(self.part), width: 8 }, term),
            None => terms.constant(8, self.byte.into()),
        }
    }
}

/// Memory is filled when it is first read, so a cell knows whether that has happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct State(u8);

impl State {
    /// The cell has content.
    pub const FILLED: State = State(1);
    /// The code under test stored to it.
    pub const WRITTEN: State = State(1 | 2);
    /// A stub may have overwritten it.
    pub const OFFERED: State = State(4);

    #[inline]
    pub fn has(self, other: State) -> bool {
        self.0 & other.0 == other.0
    }

    #[inline]
    pub fn is_ready(self) -> bool {
        self.0 & (State::FILLED.0 | State::OFFERED.0) == State::FILLED.0
    }

    pub fn with(self, other: State) -> State {
        State(self.0 | other.0)
    }

    pub fn without(self, other: State) -> State {
        State(self.0 & !other.0)
    }
}
