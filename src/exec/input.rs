//! The inputs of one test: values for some slots, and a default for all others.
//!
//! Objects are identified by the way to them, so the same slot means the same thing in every run, in
//! every engine, and after the source has changed.

use crate::ir::{FunctionId, Global, GlobalId, Storage, TypeId};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// Identifies an object whose content is an input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(u64);

impl Key {
    pub fn parameter(index: usize) -> Key {
        Key(1).with(index as u64)
    }

    pub fn global(global: &Global) -> Key {
        match &global.storage {
            Storage::LocalStatic { symbol, .. } => Key(2).with_name(symbol),
            _ => Key(2).with_name(&global.name),
        }
    }

    /// The result of a stub's call number `call`, counted from zero for each stub.
    pub fn result(stub: &str, call: u32) -> Key {
        Key(3).with_name(stub).with(call.into())
    }

    /// What the call with this result writes through an argument. Offsets count from that pointer.
    pub fn output(self, argument: usize) -> Key {
        self.with(4).with(argument as u64)
    }

    /// What the call with this result writes to a global.
    pub fn effect(self, global: &Global) -> Key {
        self.effect_on(Key::global(global))
    }

    pub fn effect_on(self, object: Key) -> Key {
        self.with(5).with(object.0)
    }

    fn with(self, word: u64) -> Key {
        let mixed = (self.0.rotate_left(23) ^ word).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Key((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9))
    }

    fn with_name(self, name: &str) -> Key {
        name.bytes().fold(self, |key, byte| key.with(byte.into()))
    }
}

/// One scalar or pointer among the inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Slot {
    pub object: Key,
    /// In memory order. It is negative before the place that the object's first pointer points to.
    pub bit_offset: i64,
    /// Zero for a pointer.
    pub bits: u32,
}

impl Slot {
    pub const INDEX_BITS: u32 = 16;

    /// The object that this pointer has to itself.
    pub fn pointee(self) -> Key {
        self.object.with(6).with(self.bit_offset as u64)
    }

    /// For a pointer that shares an array: the signed number of elements by which it is moved.
    pub fn index(self) -> Slot {
        Slot { bits: Slot::INDEX_BITS, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Pointer {
    Null,
    /// To the start of `Slot::pointee`, or to a generated callback.
    Own,
    Into {
        target: Target,
        offset: i64,
    },
    /// A hardware address.
    Fixed(u64),
    /// A hardware address that is an input itself, for code that computes with it.
    Number,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Target {
    Pointee { key: Key, ty: TypeId },
    Global(GlobalId),
    Function(FunctionId),
}

/// A scalar that is not listed keeps what is there: its initialiser, its value before the stub's
/// call, or zero. So does a pointer, but where nothing is there it is `Own`, up to some depth.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Input {
    pub scalars: BTreeMap<Slot, u128>,
    pub pointers: BTreeMap<Slot, Pointer>,
    pub liberties: Liberties,
    /// How many more rounds than one a loop without exit makes before the test leaves it.
    pub extra_rounds: u32,
    /// From this number on, among all stub calls, a call does not return although it is declared to.
    pub leaves_at: Option<u32>,
    /// A stub that is called again from the same place with the same arguments answers as it did the first time.
    pub repeats_answers: bool,
}

/// What a test may do beyond setting inputs. Each makes it less natural, so it is tried last.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Liberties {
    /// Stubs change globals, and structs among the inputs that they are handed.
    pub stubs_meddle: bool,
    /// A volatile object changes between two reads.
    pub volatiles_change: bool,
    /// Defined functions that are replaced with stubs.
    pub stubbed: BTreeSet<FunctionId>,
}
