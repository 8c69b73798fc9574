//! One move: the way from a broken demand down to a variable.

use super::Walker;
use super::invert::{Inverter, Step, Wish};
use super::pick::{self, Boldness};
use crate::solver::graph::{Kind, Place};
use crate::term::Range;
use fastrand::Rng;

const MOST_DEAD_ENDS: u32 = 12;
const MOST_ASSIGNMENTS: u32 = 16;

#[derive(Clone, Default)]
pub struct Descent {
    /// Ways not yet tried, the best last, each with the length that `further` had.
    alternatives: Vec<(Step, usize)>,
    /// What the way taken needs besides.
    further: Vec<Wish>,
    /// Nodes inverted so far.
    pub steps: u64,
}

impl Walker {
    /// Changes variables towards flipping a truth value. The last change is not yet propagated.
    pub(super) fn repair(&mut self, place: Place, boldness: Boldness, rng: &mut Rng) {
        self.descent.further.clear();
        self.descent.further.push(Wish { place, range: Range::single(1, self.state.values[place] ^ 1) });
        for _ in 0..MOST_ASSIGNMENTS {
            let Some(wish) = self.descent.further.pop() else { break };
            self.state.propagate_up_to(&self.graph, wish.place, usize::MAX);
            if !wish.range.contains(self.graph.cells[wish.place].width(), self.state.values[wish.place])
                && let Some(Wish { place, range }) = self.descend(wish, boldness, rng)
            {
                let (cell, current) = (&self.graph.cells[place], self.state.values[place]);
                let bits = pick::value(cell, range, current, boldness, rng);
                // Equations that pull a variable to and fro settle when it goes only half of the way.
                let is_damped = boldness != Boldness::Plain && range.as_single().is_some() && rng.u32(..6) == 0;
                self.assign(place, if is_damped { pick::midway(cell, current, bits) } else { bits });
            }
        }
    }

    /// A variable and values for it that serve the wish.
    fn descend(&mut self, wish: Wish, boldness: Boldness, rng: &mut Rng) -> Option<Wish> {
        let Descent { alternatives, further, steps } = &mut self.descent;
        let mut inverter =
            Inverter { graph: &self.graph, values: &self.state.values, bounds: &self.bounds, boldness, rng };
        alternatives.clear();
        alternatives.push((Step { wish, also: None }, further.len()));
        let mut dead_ends = 0;
        while dead_ends < MOST_DEAD_ENDS {
            let (Step { wish, also }, earlier) = alternatives.pop()?;
            further.truncate(earlier);
            further.extend(also);
            if self.graph.cells[wish.place].kind == Kind::Variable {
                return Some(wish);
            }
            *steps += 1;
            let ways = inverter.ways(wish);
            dead_ends += u32::from(ways.is_empty());
            alternatives.extend(ways.into_iter().rev().map(|step| (step, further.len())));
        }
        None
    }
}
