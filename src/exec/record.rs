//! Everything about one run that its test needs to set up and to check.

use super::{Object, Run, Shape};
use crate::ir::{FunctionId, GlobalId, Piece, Selector, TypeId};
use crate::memory::{Cell, ObjectId};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

pub struct Record<'u> {
    pub run: Run,
    pub objects: Vec<Object<'u>>,
    pub log: Log<'u>,
    /// One per parameter, then the result.
    pub harness: Vec<ObjectId>,
    /// What the code wrote to the objects that outlive the call.
    pub written: BTreeMap<ObjectId, Excerpt>,
}

#[derive(Default)]
pub struct Log<'u> {
    /// The inputs in each object. Those that differ from its reset state are marked.
    pub inputs: BTreeMap<ObjectId, Excerpt>,
    pub calls: Vec<CallRecord<'u>>,
    pub registers: BTreeSet<u64>,
    /// The lines that changed each protected global.
    pub violating_lines: BTreeMap<GlobalId, BTreeSet<u32>>,
    /// A float came through a library function whose last digits vary.
    pub is_inexact: bool,
}

/// Some cells of an object, and the ranges of bits among them that matter.
#[derive(Clone, Debug, Default)]
pub struct Excerpt {
    pub cells: BTreeMap<i64, Cell>,
    pub marked: Vec<Range<i64>>,
}

impl Excerpt {
    pub fn all_marked(cells: impl IntoIterator<Item = (i64, Cell)>) -> Excerpt {
        let cells: BTreeMap<i64, Cell> = cells.into_iter().collect();
        Excerpt { marked: cells.keys().map(|byte| byte * 8..byte * 8 + 8).collect(), cells }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stub<'u> {
    Function(FunctionId),
    /// Stands behind function pointers of this name.
    Callback {
        signature: TypeId,
        name: &'u str,
    },
}

pub struct CallRecord<'u> {
    pub stub: Stub<'u>,
    pub arguments: Vec<Excerpt>,
    /// How the variadic arguments travel.
    pub variadic: Vec<Piece>,
    /// What pointer arguments pointed to on entry. Offsets count from the pointer.
    pub contents: Vec<(Through, Shape, Excerpt)>,
    pub members: Vec<Member<'u>>,
    /// Its inputs are the result.
    pub result: Option<ObjectId>,
    pub effects: Vec<Effect>,
    /// `realloc` moves this many bytes from its argument to the new object.
    pub moved: Option<(ObjectId, u64)>,
}

/// A pointer within a struct that a stub was given.
pub struct Member<'u> {
    pub holder: Through,
    pub element: u64,
    pub path: Vec<Selector<'u>>,
    pub ty: TypeId,
}

pub struct Effect {
    pub through: Through,
    pub shape: Shape,
    pub excerpt: Excerpt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Through {
    Argument(usize),
    /// By its position among the variadic ones.
    Variadic(usize),
    /// By its position among the call's `members`.
    Member(usize),
    Global(GlobalId),
    /// What a function without side effects points to, such as `errno`.
    Object(ObjectId),
}
