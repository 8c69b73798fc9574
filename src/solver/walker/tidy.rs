//! Making a solution easy to read.

use super::Walker;
use super::pick::decimal;
use crate::solver::graph::Place;
use crate::term::{Model, float, float_from_f64, float_to_f64, mask, to_signed};
use std::sync::Arc;

impl Walker {
    /// Gives each variable its value in `plain`, or else a small or round one, as far as what is required stays true.
    pub fn tidy(&mut self, plain: &Model) {
        let graph = Arc::clone(&self.graph);
        let mut changed: Vec<(Place, u128)> =
            graph.variables.iter().map(|&place| (place, plain.get(graph.terms[place]))).collect();
        changed.retain(|&(place, bits)| !self.try_value(place, bits));
        for (place, _) in changed {
            if graph.cells[place].is_float { self.round_float(place) } else { self.round_integer(place) }
        }
    }

    fn round_integer(&mut self, place: Place) {
        let width = self.graph.cells[place].width();
        let value = to_signed(self.state.values[place], width);
        let mut attempt = |value: i128| self.try_value(place, value as u128 & mask(width));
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

    fn round_float(&mut self, place: Place) {
        let (width, bits) = (self.graph.cells[place].width(), self.state.values[place]);
        let value = float_to_f64(width, bits);
        let mut attempt = |value: f64| self.try_value(place, float_from_f64(width, value));
        if (value.fract() == 0.0 && value.abs() < 1e4)
            || [0.0, 1.0, -1.0, 2.0, 0.5, 10.0, 1000.0].into_iter().any(&mut attempt)
        {
            return;
        }
        if !value.is_finite() || value == 0.0 {
            if !(value.is_nan() && attempt(value)) {
                self.try_value(place, float::canonical(width, bits));
            }
            return;
        }
        let leading = value.abs().log10().floor() as i32;
        for exponent in (leading - 8..=leading).rev() {
            let count = (value / decimal(1.0, exponent)).round();
            if attempt(decimal(count, exponent))
                || attempt(decimal(count + (value - decimal(count, exponent)).signum(), exponent))
            {
                return;
            }
        }
    }

    /// Keeps the value unless it breaks a demand.
    fn try_value(&mut self, place: Place, bits: u128) -> bool {
        self.state.values[place] == bits
            || (self.bounds.of(place).contains(self.graph.cells[place].width(), bits)
                && self.try_values(&[(place, bits)]))
    }
}
