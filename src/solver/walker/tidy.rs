//! Making a solution easy to read.

use super::Walker;
use super::pick::decimal;
use crate::solver::graph::Place;
use crate::term::{Model, float_from_f64, float_to_f64, mask, to_signed};
use smallvec::SmallVec;
use std::sync::Arc;

impl Walker {
    /// Gives each variable its value in `plain`, or else a small or round one, as far as what is required stays true.
    pub fn tidy(&mut self, plain: &Model) {
        let graph = Arc::clone(&self.graph);
        let mut changed = graph.variables.clone();
        changed.retain(|&place| !self.try_value(&[place], plain.get(graph.terms[place])));
        // Variables that are equal often have to be, and then can only change together.
        let key = |walker: &Walker, place: Place| (graph.cells[place].width(), walker.state.values[place]);
        changed.sort_by_key(|&place| key(self, place));
        let groups: Vec<&[Place]> =
            changed.chunk_by(|&a, &b| key(self, a) == key(self, b)).filter(|group| group.len() > 1).collect();
        for group in groups.iter().copied().chain(changed.chunks(1)) {
            if graph.cells[group[0]].is_float { self.round_float(group) } else { self.round_integer(group) }
        }
    }

    fn round_integer(&mut self, group: &[Place]) {
        let width = self.graph.cells[group[0]].width();
        let value = to_signed(self.state.values[group[0]], width);
        let mut attempt = |value: i128| self.try_value(group, value as u128 & mask(width));
        // A value on a boundary tells the reader where that is.
        if (0..=10).contains(&value) || !attempt(value - value.signum()) || [0, 1, 2, -1].into_iter().any(&mut attempt)
        {
            return;
        }
        let powers = || (1..=value.unsigned_abs().ilog10()).map(|exponent| 10i128.pow(exponent));
        let cut = powers().rev().map(|power| value - value % power);
        if !powers().map(|power| power * value.signum()).chain(cut).any(&mut attempt) {
            attempt(value);
        }
    }

    fn round_float(&mut self, group: &[Place]) {
        let width = self.graph.cells[group[0]].width();
        let value = float_to_f64(width, self.state.values[group[0]]);
        let mut attempt = |value: f64| self.try_value(group, float_from_f64(width, value));
        let is_short = value.fract() == 0.0 && value.abs() <= 100.0;
        if is_short || [0.0, 1.0, -1.0, 2.0, 0.5, 10.0].into_iter().any(&mut attempt) || value.is_infinite() {
            return;
        }
        if value.is_nan() {
            attempt(value);
            return;
        }
        let leading = value.abs().log10().floor() as i32;
        if (2..=leading.min(22)).any(|exponent| attempt(decimal(value.signum(), exponent))) {
            return;
        }
        for exponent in (leading - 8..=leading).rev() {
            let count = (value / decimal(1.0, exponent)).round();
            let nearest = decimal(count, exponent);
            if attempt(nearest) || attempt(decimal(count + (value - nearest).signum(), exponent)) {
                return;
            }
        }
    }

    /// Keeps the value unless it breaks a demand.
    fn try_value(&mut self, group: &[Place], bits: u128) -> bool {
        let is_allowed = |&place: &Place| self.bounds.of(place).contains(self.graph.cells[place].width(), bits);
        self.state.values[group[0]] == bits
            || (group.iter().all(is_allowed)
                && self.try_values(&group.iter().map(|&place| (place, bits)).collect::<SmallVec<[_; 4]>>()))
    }
}
