//! The layers in front of Z3: their names, which are on, and what each has answered.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layer {
    Slicing,
    Reuse,
    Intervals,
    LocalSearch,
    Pinning,
    Cutting,
    /// The whole question, put to Z3. It is always on.
    Z3,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layers {
    off: u8,
}

impl Layers {
    /// Those that can be left out, in the order of `Layer`.
    pub const NAMES: [&str; 6] = ["slicing", "reuse", "intervals", "local-search", "pinning", "cutting"];

    pub fn without(names: &[String]) -> Result<Layers, String> {
        let mut layers = Layers::default();
        for name in names {
            let position = Layers::NAMES.iter().position(|known| known == name).ok_or_else(|| {
                format!("there is no solver layer `{name}`; choose from {}", Layers::NAMES.join(", "))
            })?;
            layers.off |= 1 << position;
        }
        Ok(layers)
    }

    pub(super) fn has(self, layer: Layer) -> bool {
        self.off & (1 << layer as u8) == 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    pub queries: u64,
    /// Queries left without an answer.
    pub unknown: u64,
    pub z3_calls: u64,
    pub z3_resources: u64,
    /// The independent parts that each layer settled.
    answers: [u64; Layers::NAMES.len() + 1],
}

impl Statistics {
    pub(super) fn count(&mut self, layer: Layer) {
        self.answers[layer as usize] += 1;
    }

    /// Each layer's name, and how many parts it settled.
    pub fn answers(&self) -> impl Iterator<Item = (&'static str, u64)> {
        Layers::NAMES.into_iter().chain(["z3"]).zip(self.answers)
    }
}

impl std::ops::AddAssign for Statistics {
    fn add_assign(&mut self, other: Statistics) {
        self.queries += other.queries;
        self.unknown += other.unknown;
        self.z3_calls += other.z3_calls;
        self.z3_resources += other.z3_resources;
        self.answers.iter_mut().zip(other.answers).for_each(|(sum, count)| *sum += count);
    }
}

impl fmt::Display for Statistics {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{} queries, {} unanswered, {} calls of Z3; settled by",
            self.queries, self.unknown, self.z3_calls
        )?;
        self.answers().try_for_each(|(name, count)| write!(out, " {name}={count}"))
    }
}
