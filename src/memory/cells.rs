//! The bytes of all objects of one run, allocated a page at a time as they are touched.

use super::{Cell, Format, ObjectId, State, Value};
use crate::term::{Op, Term, Terms, Unary, mask};
use smallvec::SmallVec;

const PAGE: i64 = 32;

pub struct Memory {
    pub format: Format,
    /// Page 0 stays empty, and stands for every page that was never stored to.
    pages: Vec<[Cell; PAGE as usize]>,
    free_pages: Vec<u32>,
    /// Per object. Offsets may be negative, so pages 0, -1, 1, -2 and so on alternate.
    tables: Vec<SmallVec<[u32; 4]>>,
}

/// An offset that depends on inputs: its term, and every value that it can take.
pub struct Choice<'a> {
    pub offset: Term,
    pub candidates: &'a [i64],
}

#[inline]
fn locate(offset: i64) -> (usize, usize) {
    let page = offset.div_euclid(PAGE);
    ((page << 1 ^ page >> 63) as usize, offset.rem_euclid(PAGE) as usize)
}

impl Memory {
    pub fn new(format: Format) -> Memory {
        let mut pages = Vec::with_capacity(32);
        pages.push([Cell::default(); PAGE as usize]);
        Memory { format, pages, free_pages: Vec::new(), tables: Vec::new() }
    }

    pub fn bytes_used(&self) -> usize {
        size_of_val(self.pages.as_slice())
    }

    #[inline]
    fn page(&self, object: ObjectId, page: usize) -> &[Cell; PAGE as usize] {
        &self.pages
            [self.tables.get(object.index()).and_then(|table| table.get(page)).map_or(0, |&index| index as usize)]
    }

    #[inline]
    pub fn cell(&self, object: ObjectId, offset: i64) -> &Cell {
        let (page, index) = locate(offset);
        &self.page(object, page)[index]
    }

    #[inline]
    fn page_mut(&mut self, object: ObjectId, page: usize) -> &mut [Cell; PAGE as usize] {
        if self.tables.len() <= object.index() {
            self.tables.resize(object.index() + 1, SmallVec::new());
        }
        let table = &mut self.tables[object.index()];
        if table.len() <= page {
            table.resize(page + 1, 0);
        }
        if table[page] == 0 {
            table[page] = self.free_pages.pop().unwrap_or_else(|| {
                self.pages.push([Cell::default(); PAGE as usize]);
                self.pages.len() as u32 - 1
            });
        }
        &mut self.pages[table[page] as usize]
    }

    #[inline]
    pub fn cell_mut(&mut self, object: ObjectId, offset: i64) -> &mut Cell {
        let (page, index) = locate(offset);
        &mut self.page_mut(object, page)[index]
    }

    /// Forgets the content of an object.
    pub fn clear(&mut self, object: ObjectId) {
        let pages = self.tables.get_mut(object.index()).map(std::mem::take).unwrap_or_default();
        for page in pages.into_iter().filter(|&page| page != 0) {
            self.pages[page as usize].fill(Cell::default());
            self.free_pages.push(page);
        }
    }

    /// The cells of an object that have content, by ascending offset.
    pub fn filled(&self, object: ObjectId) -> Vec<(i64, Cell)> {
        let mut cells = Vec::new();
        for (page, &index) in
            self.tables.get(object.index()).into_iter().flatten().enumerate().filter(|entry| *entry.1 != 0)
        {
            let start = (page as i64 >> 1 ^ -(page as i64 & 1)) * PAGE;
            cells.extend((start..).zip(self.pages[index as usize]).filter(|(_, cell)| cell.state.has(State::FILLED)));
        }
        cells.sort_unstable_by_key(|entry| entry.0);
        cells
    }

    /// `None` unless all its cells are ready.
    #[inline]
    pub fn load(&self, object: ObjectId, offset: i64, bits: u32, mut terms: Option<&mut Terms>) -> Option<Value> {
        let ((page, index), size) = (locate(offset), bits.div_ceil(8) as usize);
        let gathered: SmallVec<[Cell; 16]>;
        let cells = match self.page(object, page).get(index..index + size) {
            Some(cells) => cells,
            None => {
                gathered = (offset..offset + size as i64).map(|at| *self.cell(object, at)).collect();
                &gathered
            }
        };
        if !cells.iter().all(|cell| cell.state.is_ready()) {
            return None;
        }
        let mut value = Value::assemble(cells, self.format, terms.as_deref_mut());
        if !bits.is_multiple_of(8) {
            value.bits &= mask(bits);
            value.term =
                value.term.zip(terms).map(|(term, terms)| terms.unary(Unary::Extract { low: 0, width: bits }, term));
            value = value.with_undefined(value.undefined_mask(bits));
        }
        Some(value)
    }

    #[inline]
    pub fn store(&mut self, object: ObjectId, offset: i64, bits: u32, mut value: Value, terms: Option<&mut Terms>) {
        let ((page, index), size) = (locate(offset), bits.div_ceil(8) as usize);
        if !bits.is_multiple_of(8) {
            value.term =
                value.term.zip(terms).map(|(term, terms)| terms.unary(Unary::ZeroExtend(8 * size as u32), term));
        }
        let cells = value.cells(size, self.format.big_endian).map(|cell| Cell { state: State::WRITTEN, ..cell });
        match self.page_mut(object, page).get_mut(index..index + size) {
            Some(places) => places.iter_mut().zip(cells).for_each(|(place, cell)| *place = cell),
            None => (offset..).zip(cells).for_each(|(at, cell)| *self.cell_mut(object, at) = cell),
        }
    }

    /// The term of a load at a symbolic offset. `None` unless every candidate holds a plain number.
    pub fn load_term(&self, object: ObjectId, choice: &Choice, bits: u32, terms: &mut Terms) -> Option<Term> {
        let mut result = None;
        for &candidate in choice.candidates.iter().rev() {
            let value =
                self.load(object, candidate, bits, Some(terms)).filter(Value::is_plain)?.term_or_constant(terms, bits);
            let is_here = is_at(terms, choice.offset, candidate);
            result = Some(result.map_or(value, |elsewhere| terms.ite(is_here, value, elsewhere)));
        }
        result
    }

    /// Stores a plain number at a symbolic offset that is now `offset`. Does nothing and returns false
    /// unless every candidate holds a plain number too.
    pub fn store_at_choice(
        &mut self,
        object: ObjectId,
        offset: i64,
        choice: &Choice,
        bits: u32,
        value: Value,
        terms: &mut Terms,
    ) -> bool {
        if !value.is_plain()
            || !choice.candidates.iter().all(|&at| self.load(object, at, bits, None).is_some_and(|old| old.is_plain()))
        {
            return false;
        }
        let new = value.term_or_constant(terms, bits);
        for &candidate in choice.candidates {
            let Some(old) = self.load(object, candidate, bits, Some(terms)) else { continue };
            let (is_here, old_term) = (is_at(terms, choice.offset, candidate), old.term_or_constant(terms, bits));
            let term = Some(terms.ite(is_here, new, old_term));
            self.store(
                object,
                candidate,
                bits,
                Value { term, ..if candidate == offset { value } else { old } },
                Some(terms),
            );
        }
        true
    }
}

fn is_at(terms: &mut Terms, offset: Term, candidate: i64) -> Term {
    let width = terms.width(offset);
    let candidate = terms.constant(width, candidate as u128 & mask(width));
    terms.binary(Op::Eq, offset, candidate)
}
