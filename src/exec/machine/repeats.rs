//! Counts the calls of stubs, and recognises those that only repeat an earlier one, as in a polling loop.

use super::{Flow, Machine};
use crate::exec::{Ending, Stub};
use crate::ir::Location;
use crate::memory::Value;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;
use std::hash::BuildHasher;

/// More would make a test too long to read.
const MOST_CALLS: u32 = 1500;
/// With the repeated ones, which a test writes only once.
const MOST_WITH_REPEATS: u32 = 270_000;

#[derive(Default)]
pub struct Calls<'u> {
    /// Per stub: its calls so far, and whose answer the latest one gave.
    counts: SmallVec<[(Stub<'u>, u32, u32); 8]>,
    /// The number of the first call from a place with these arguments.
    firsts: FxHashMap<(usize, Location, u64), u32>,
    repeats: u32,
}

impl<'u> Calls<'u> {
    pub fn count_of(&self, stub: Stub<'u>) -> u32 {
        self.counts.iter().find(|entry| entry.0 == stub).map_or(0, |entry| entry.1)
    }
}

impl<'u> Machine<'_, 'u> {
    /// Counts a call, and says whose answer it gives: a number among the calls of this stub.
    pub(super) fn count_call(&mut self, stub: Stub<'u>, arguments: &[Value]) -> Flow<u32> {
        let Calls { counts, firsts, repeats } = &mut self.calls;
        let index = counts.iter().position(|entry| entry.0 == stub).unwrap_or_else(|| {
            counts.push((stub, 0, u32::MAX));
            counts.len() - 1
        });
        let (_, count, latest) = &mut counts[index];
        let mut number = *count;
        if self.input.repeats_answers {
            let start = FxBuildHasher.hash_one((self.place.own_block, self.place.site));
            let add = |digest, value: &Value| FxBuildHasher.hash_one((digest, value.bits, value.origin.object()));
            number = *firsts.entry((index, self.place.location, arguments.iter().fold(start, add))).or_insert(number);
            *repeats += u32::from(number == *latest);
        }
        (*count, *latest) = (*count + 1, number);
        self.run.stub_calls += 1;
        // A test counts calls in an `unsigned int`.
        let most = MOST_WITH_REPEATS.min(u32::MAX >> (32 - self.subject.unit.machine.int_bits.min(32)));
        if self.run.stub_calls - *repeats > MOST_CALLS || self.run.stub_calls > most {
            return self.stop(Ending::Bound("stub calls"));
        }
        Ok(number)
    }
}
