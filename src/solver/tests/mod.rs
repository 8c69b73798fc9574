mod layers;
mod operators;
mod random;
mod search;
mod signals;
mod step;

use super::{Answer, Effort};
use crate::term::{Model, Term, Terms};
use std::time::{Duration, Instant};

fn effort(moves: u32, resources: u64) -> Effort {
    Effort { moves, resources, deadline: Instant::now() + Duration::from_secs(3600) }
}

/// The whole model of a `Sat` answer, which must satisfy the constraints.
fn checked_model(terms: &Terms, constraints: &[Term], near: &Model, answer: &Answer) -> Option<Model> {
    let Answer::Sat(values) = answer else { return None };
    let mut model = near.clone();
    model.update(values);
    assert!(terms.evaluate_all(&model, constraints).iter().all(|&value| value == 1));
    Some(model)
}
