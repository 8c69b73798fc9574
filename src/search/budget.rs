//! Limits the search by counted work, so that its result does not depend on the machine or its load.

use super::Settings;
use crate::suite::Phase;
use std::time::Instant;

/// The part of the time limit that the counted work takes on a typical machine.
const SHARE_OF_TIME_LIMIT: f64 = 0.3;
/// The work that is still allowed per microsecond before the deadline. It binds only where that would be missed.
const WORK_PER_MICROSECOND_LEFT: f64 = 2.0 * SHARE_OF_TIME_LIMIT;
const STEPS_PER_UNIT: u64 = 25;

/// A unit of work is about a microsecond.
pub struct Budget {
    pub spent: u64,
    pub total: u64,
    /// The last stop.
    pub deadline: Instant,
    pub memory_limit: u64,
    pub ran_out_of_memory: bool,
    /// The clock has taken work away, so the result depends on the machine.
    pub was_hurried: bool,
    pub phases: Vec<Phase>,
}

impl Budget {
    pub fn new(settings: &Settings) -> Budget {
        Budget {
            spent: 0,
            total: (settings.time_limit.as_secs_f64() * 1e6 * SHARE_OF_TIME_LIMIT) as u64,
            deadline: Instant::now() + settings.time_limit,
            memory_limit: settings.memory_limit,
            ran_out_of_memory: false,
            was_hurried: false,
            phases: Vec::new(),
        }
    }

    pub fn left(&self) -> u64 {
        if self.is_late() || self.ran_out_of_memory { 0 } else { self.total.saturating_sub(self.spent) }
    }

    /// On a machine too slow for the counted work, gives up enough of it that the later methods still get their turn.
    pub fn keep_pace(&mut self) {
        let micros_left = self.deadline.saturating_duration_since(Instant::now()).as_micros() as f64;
        let due = self.total.saturating_sub((micros_left * WORK_PER_MICROSECOND_LEFT) as u64);
        if due > self.spent {
            (self.spent, self.was_hurried) = (due, true);
        }
    }

    pub fn is_late(&self) -> bool {
        Instant::now() >= self.deadline
    }

    /// The value of `spent` at which `percent` of what is left will be used up.
    pub fn share(&self, percent: u64) -> u64 {
        self.spent + self.left() / 100 * percent
    }

    pub fn allows(&self, until: u64) -> bool {
        self.spent < until && self.left() > 0
    }

    /// Adds to what `--stats` shows for a phase.
    pub fn note(&mut self, name: &'static str, since: Instant, counts: &[(&'static str, u64)]) {
        let index = self.phases.iter().position(|phase| phase.name == name).unwrap_or_else(|| {
            self.phases.push(Phase { name, time: Default::default(), counts: Vec::new() });
            self.phases.len() - 1
        });
        let phase = &mut self.phases[index];
        phase.time += since.elapsed();
        for &(label, count) in counts {
            match phase.counts.iter_mut().find(|entry| entry.0 == label) {
                Some(entry) => entry.1 += count,
                None => phase.counts.push((label, count)),
            }
        }
    }
}

/// The work of one concrete run.
pub fn cost_of(run: &crate::exec::Run) -> u64 {
    4 + run.steps / STEPS_PER_UNIT + (run.reads.len() + run.pointer_reads.len()) as u64 / 3
}
