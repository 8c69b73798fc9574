//! Unrolls loops. Past the limit a narrow formula ends the run, and a wide one lets one round stand for all others.

use super::objects::ObjectId;
use super::order::Loop;
use super::value::Value;
use super::{Assumption, Executor, Flow, State};
use crate::ir::Body;
use std::collections::{BTreeMap, BTreeSet};

/// A loop with a constant bound gets this many times more rounds.
const COUNTED_FACTOR: u32 = 16;
const MOST_ATTEMPTS: usize = 10;

/// What the rounds of a loop can change.
#[derive(Clone, Default, PartialEq)]
struct Changes {
    /// The width of each variable, and whether it may be unset.
    variables: BTreeMap<u64, (u32, bool)>,
    objects: BTreeSet<ObjectId>,
}

impl<'m> Executor<'m, '_> {
    pub(super) fn run_loop(&mut self, body: &'m Body, cycle: &Loop) {
        let outer = (std::mem::replace(&mut self.frame.exits, cycle.exits.clone()), self.frame.is_counting);
        // What comes after the loop needs room too.
        let room = self.limits.size.saturating_sub(self.size());
        let (soft_end, hard_end) = (self.size() + room / 3, self.size() + room / 4 * 3);
        let (mut uncertain_rounds, mut last_guard) = (0, None);
        loop {
            self.frame.is_counting = false;
            self.run_elements(body, &cycle.elements);
            if self.gather(cycle.head).is_err() {
                break;
            }
            let is_certain = last_guard.replace(self.state.guard).is_none_or(|last| last == self.state.guard);
            uncertain_rounds += u32::from(!is_certain || cycle.exits.is_empty());
            let most_rounds = self.limits.rounds * if self.frame.is_counting { COUNTED_FACTOR } else { 1 };
            let end = if self.frame.is_counting && !self.is_wide() { hard_end } else { soft_end };
            if uncertain_rounds >= most_rounds || self.size() > end || self.is_terse {
                self.is_cut = true;
                let _ = if self.is_wide() { self.summarise(body, cycle) } else { self.abandon() };
                break;
            }
            self.go_to(cycle.head);
        }
        (self.frame.exits, self.frame.is_counting) = outer;
    }

    /// Runs one round from a state that stands for all later ones. It is run again until it changes
    /// nothing but what that state left open.
    fn summarise(&mut self, body: &'m Body, cycle: &Loop) -> Flow {
        let (entry, mut changes) = (std::mem::take(&mut self.state), Changes::default());
        let waiting: Vec<usize> = cycle.exits.iter().map(|exit| self.frame.waiting[exit.index()].len()).collect();
        let counts = (self.arrivals.len(), self.requirements.len(), self.assumed.len(), self.departures.len());
        let breaches = self.breaches;
        for _ in 0..MOST_ATTEMPTS {
            let start = self.widen(&entry, &changes);
            let objects = self.objects.count();
            let before = (changes.clone(), self.objects.exposure(objects));
            self.go_to(cycle.head);
            self.run_elements(body, &cycle.elements);
            for end in std::mem::take(&mut self.frame.waiting[cycle.head.index()]) {
                for key in start.variables.differences(&end.variables) {
                    for state in [&entry, &end] {
                        let value = *state.variables.get(key).unwrap_or(&self.values.unset);
                        self.make_room(changes.variables.entry(key).or_insert((1, false)), value);
                    }
                }
                let changed = start.memory.differences(&end.memory).into_iter().map(|key| ObjectId(key as u32));
                // Nothing has read an object that is new in this round, so its first content stands for any.
                changes.objects.extend(changed.filter(|object| object.0 < objects));
            }
            if (&changes, self.objects.exposure(objects)) == (&before.0, before.1) {
                return Ok(());
            }
            cycle
                .exits
                .iter()
                .zip(&waiting)
                .for_each(|(exit, &count)| self.frame.waiting[exit.index()].truncate(count));
            self.arrivals.truncate(counts.0);
            self.requirements.truncate(counts.1);
            self.assumed.truncate(counts.2);
            self.departures.truncate(counts.3);
            self.breaches = breaches;
        }
        self.give_up()
    }

    fn make_room(&mut self, (width, may_be_unset): &mut (u32, bool), value: Value) {
        self.expose(value);
        *width = self.terms.width(value.bits).max(*width);
        *width = if self.values.is_pointer(value) { self.pointer_bits.max(*width) } else { *width };
        *may_be_unset |= self.values.condition(value, ObjectId::UNSET).is_some();
    }

    /// Makes the present state `entry` with any values where they can change, and gives a copy.
    fn widen(&mut self, entry: &State, changes: &Changes) -> State {
        let always = self.terms.truth(true);
        // The flow of the rounds that are left out never comes back, so no join may take it for whole.
        self.guards.child(&mut self.terms, entry.guard, always, None);
        self.state = State { guard: self.guards.child(&mut self.terms, entry.guard, always, None), ..entry.clone() };
        let summary = self.frame.function.map(|id| self.summary(id)).unwrap_or_default();
        for (&key, &(width, may_be_unset)) in &changes.variables {
            let mut value = self.one_of(summary.variable(key), width);
            if summary.variable(key).is_some() {
                self.assumptions.insert(Assumption::ValidAccesses);
            }
            if may_be_unset {
                let is_set = self.terms.variable(1);
                value = self.choose(is_set, value, self.values.unset);
            }
            *self.state.variables.entry(key) = Some(value);
        }
        changes.objects.iter().for_each(|&object| self.forget(object));
        self.state.clone()
    }
}
