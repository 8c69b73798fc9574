//! Search on one formula in which paths merge at joins.

use super::board::Board;
use crate::solver::Layers;

/// Packs the objectives into few tests, and settles those that the same formula can.
pub fn cover(_board: &mut Board, _layers: Layers) {}

/// Tries to prove the open objectives unreachable.
pub fn prove(_board: &mut Board, _layers: Layers) {}
