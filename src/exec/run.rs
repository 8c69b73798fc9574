//! What one execution did.

use super::{Pointer, Slot, SlotKind, Target};
use crate::ir::{BlockId, ClauseId, Fault, FunctionId, Location, TypeId};
use fixedbitset::FixedBitSet;

#[derive(Clone, Debug, Default)]
pub struct Run {
    pub ending: Ending,
    /// By `Subject::point_index`.
    pub points: FixedBitSet,
    pub violates_contract: bool,
    /// The scalar inputs that it read, in order.
    pub reads: Vec<Read>,
    pub pointer_reads: Vec<PointerRead>,
    /// Other choices for pointer inputs that would change what it did.
    pub hints: Vec<Hint>,
    /// A choice that avoids the fault in which it ended.
    pub repair: Option<(Slot, Pointer)>,
    /// Each block of the unit that it entered, by site, and how often.
    pub visits: Vec<(u32, u32)>,
    /// If asked for: per block of the function, how far a branch was from entering it.
    pub distances: Vec<f32>,
    /// If asked for: the blocks of the function, in order.
    pub path: Vec<BlockId>,
    /// The last block of the function that it entered.
    pub last_block: Option<BlockId>,
    /// A hash of the values that a test would check.
    pub digest: u64,
    pub steps: u64,
    pub stub_calls: u32,
    /// Blocks of the function that call a stub without result, such as an error handler, and that call's number.
    pub handlers: Vec<(BlockId, u32)>,
    /// The objects that a pointer input could point into, and their types.
    pub targets: Vec<(Target, TypeId)>,
    /// The defined functions that it called and that are not always stubbed, with whether a stub answered.
    pub callees: Vec<(FunctionId, bool)>,
    /// A stub overwrote a global or a struct among the inputs, or unexpectedly did not return.
    pub meddled: bool,
    /// It ended at `Input::leaves_at`.
    pub is_cut_short: bool,
    pub needs_rewrite: bool,
    /// Where it first passed a shift of constants that overflows, and went on with the value that compilers fold it to.
    pub constant_shift: Option<Location>,
    pub reads_volatile: bool,
    pub entered_endless_loop: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    #[default]
    Returned,
    /// The last stub call did not return.
    Left,
    /// `is_made_up` when it only follows from how we chose the pointer inputs.
    Fault {
        fault: Fault,
        location: Location,
        is_made_up: bool,
    },
    /// An assumed clause was false.
    Rejected(ClauseId),
    Bound(&'static str),
    Unsupported {
        reason: String,
        location: Location,
    },
}

impl Run {
    /// A pointer input points into an object of another.
    pub fn shares_objects(&self) -> bool {
        self.pointer_reads.iter().any(|read| matches!(read.value, Pointer::Into { target: Target::Pointee { .. }, .. }))
    }

    /// The undefined behaviour that it met and that is worth a finding.
    pub fn faults(&self) -> impl Iterator<Item = (Location, Fault)> {
        let last = match self.ending {
            Ending::Fault { fault, location, is_made_up: false } if !self.meddled => Some((location, fault)),
            _ => None,
        };
        self.constant_shift.map(|location| (location, Fault::ConstantShift)).into_iter().chain(last)
    }

    /// It can become a test.
    pub fn is_complete(&self) -> bool {
        matches!(self.ending, Ending::Returned | Ending::Left)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Read {
    pub slot: Slot,
    pub kind: SlotKind,
    pub ty: TypeId,
    pub value: u128,
    /// What the slot holds when the input does not list it.
    pub default: u128,
}

#[derive(Clone, Copy, Debug)]
pub struct PointerRead {
    pub slot: Slot,
    pub pointee: TypeId,
    pub value: Pointer,
    /// Without typedefs and qualifiers.
    pub bare_pointee: TypeId,
    pub is_restrict: bool,
    pub is_function: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Hint {
    pub slot: Slot,
    pub pointer: Pointer,
    /// The block that compared the pointer, and the block of the function that was active then.
    pub site: u32,
    pub own_block: BlockId,
}
