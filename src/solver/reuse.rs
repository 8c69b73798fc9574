//! Answers that were dear, kept for later queries.

use super::slice::{Conjunct, Literal};
use crate::term::Model;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

const MODELS_KEPT: usize = 8;

#[derive(Default)]
pub struct Known {
    /// Each core is filed under its greatest literal.
    cores: FxHashMap<Literal, Vec<Vec<Literal>>>,
    models: VecDeque<Model>,
}

impl Known {
    pub fn add_core(&mut self, core: Vec<Literal>) {
        if let Some(&greatest) = core.iter().max() {
            self.cores.entry(greatest).or_default().push(core);
        }
    }

    /// The positions of conjuncts that are known to conflict.
    pub fn core_within(&self, part: &[Conjunct]) -> Option<Vec<usize>> {
        let mut cores = part.iter().filter_map(|conjunct| self.cores.get(&conjunct.literal)).flatten().peekable();
        cores.peek()?;
        let positions: FxHashMap<Literal, usize> = part.iter().map(|conjunct| conjunct.literal).zip(0..).collect();
        cores.find_map(|core| core.iter().map(|literal| positions.get(literal).copied()).collect())
    }

    pub fn add_model(&mut self, model: Model) {
        self.models.truncate(MODELS_KEPT - 1);
        self.models.push_front(model);
    }

    /// The latest first.
    pub fn models(&self) -> impl Iterator<Item = &Model> {
        self.models.iter()
    }
}
