//! Puts a question about a graph to Z3.

mod float;
pub(super) mod translate;

use super::graph::{Cell, Graph, Kind, Place};
use crate::term::{Op, Range};
use rustc_hash::FxHashSet;
use std::time::Instant;
use translate::Value;
use z3::ast::Bool;
use z3::{Config, Params, SatResult, StatisticsValue, Tactic};

/// About how many of Z3's resource units pass in a millisecond.
pub const RESOURCES_PER_MILLISECOND: u64 = 2000;

/// Z3 hardly counts the work of turning a question into gates, and in measurements answered almost none with less than this.
const RESOURCES_PER_GATE: u64 = 2;
const MOST_MEGABYTES: u32 = 2048;

/// What stands for a node in a question.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Itself,
    Fixed(u128),
    /// Any value of its range, whatever its operands are.
    Free,
}

pub struct Question<'a> {
    pub graph: &'a Graph,
    pub truths: &'a [(Place, bool)],
    pub role: &'a (dyn Fn(Place) -> Role + Sync),
    pub resources: u64,
    pub deadline: Instant,
}

pub enum Reply {
    /// Values for the variables that the question depends on.
    Sat(Vec<(Place, u128)>),
    /// Positions of truths that conflict.
    Unsat(Vec<usize>),
    Unknown,
}

impl Question<'_> {
    /// Also returns the resource units that it took. Without a chance of an answer, Z3 is not asked at all.
    ///
    /// Z3's choices depend on all that a context has seen, so each question gets a new one.
    pub fn ask(&self) -> Option<(Reply, u64)> {
        let needed = self.needed();
        let translated = (0..needed.len()).filter(|&place| needed[place] && (self.role)(place) == Role::Itself);
        let blasting = RESOURCES_PER_GATE * translated.map(|place| gates(&self.graph.cells[place])).sum::<u64>();
        (blasting < self.resources).then(|| {
            let (reply, spent) = z3::with_z3_config(&Config::new(), || self.ask_in_context(&needed));
            (reply, spent + blasting)
        })
    }

    fn ask_in_context(&self, needed: &[bool]) -> (Reply, u64) {
        let has_floats = (0..needed.len()).any(|place| needed[place] && self.graph.cells[place].kind.is_float());
        let solver = self.solver(has_floats);
        let values = self.translate(needed, &solver);
        let value = |place: Place| values[place].as_ref().expect("needed nodes are translated");
        let names: Vec<Bool> =
            (0..self.truths.len()).map(|position| Bool::new_const((self.graph.len() + position) as u32)).collect();
        for (&(place, holds), name) in self.truths.iter().zip(&names) {
            solver.assert(name.implies(if holds { value(place).truth() } else { value(place).truth().not() }));
        }
        let reply = match solver.check_assumptions(&names) {
            SatResult::Unknown => None,
            SatResult::Unsat => {
                let core: FxHashSet<Bool> = solver.get_unsat_core().into_iter().collect();
                Some(Reply::Unsat((0..names.len()).filter(|&position| core.contains(&names[position])).collect()))
            }
            SatResult::Sat => solver.get_model().and_then(|model| {
                let variables = self.graph.variables.iter().filter(|&&place| needed[place]);
                variables
                    .map(|&place| Some((place, value(place).under(&model)?)))
                    .collect::<Option<_>>()
                    .map(Reply::Sat)
            }),
        };
        let spent = match solver.get_statistics().value("rlimit count") {
            Some(StatisticsValue::UInt(count)) => count.into(),
            Some(StatisticsValue::Double(count)) => count as u64,
            None => 0,
        };
        (reply.unwrap_or(Reply::Unknown), spent)
    }

    fn needed(&self) -> Vec<bool> {
        let mut needed = vec![false; self.graph.len()];
        self.truths.iter().for_each(|&(place, _)| needed[place] = true);
        for place in (0..needed.len()).rev() {
            if needed[place] && (self.role)(place) == Role::Itself {
                self.graph.cells[place].operands().for_each(|operand| needed[operand] = true);
            }
        }
        needed
    }

    fn translate(&self, needed: &[bool], solver: &z3::Solver) -> Vec<Option<Value>> {
        let mut values: Vec<Option<Value>> = vec![None; needed.len()];
        for place in (0..needed.len()).filter(|&place| needed[place]) {
            let (cell, range) = (&self.graph.cells[place], self.graph.ranges[place]);
            let operand = |position: usize| values[cell.operand(position)].as_ref().expect("operands come first");
            let computed = match (self.role)(place) {
                _ if cell.kind == Kind::Constant => Some(Value::constant(cell.width(), range.unsigned_min)),
                Role::Fixed(bits) => Some(Value::constant(cell.width(), bits)),
                Role::Itself => translate::operator(cell, operand),
                Role::Free => None,
            };
            values[place] = computed.or_else(|| {
                let variable = Value::variable(place as u32, cell.width());
                if range != Range::full(cell.width()) {
                    solver.assert(variable.lies_in(cell.width(), range));
                }
                Some(variable)
            });
        }
        values
    }

    fn solver(&self, has_floats: bool) -> z3::Solver {
        // On bit-vectors, plain bit-blasting measured two to three times as fast as `qfbv`, `smt` or the incremental solver.
        let tactics: &[&str] = if has_floats { &["qffp"] } else { &["simplify", "bit-blast", "sat"] };
        let solver =
            tactics.iter().fold(Tactic::create_skip(), |first, name| first.and_then(&Tactic::new(name))).solver();
        let milliseconds = self.deadline.saturating_duration_since(Instant::now()).as_millis();
        let mut params = Params::new();
        params.set_u32("rlimit", self.resources.clamp(1, u32::MAX.into()) as u32);
        params.set_u32("timeout", milliseconds.clamp(1, (u32::MAX - 1).into()) as u32);
        params.set_u32("max_memory", MOST_MEGABYTES);
        params.set_bool("ctrl_c", false);
        params.set_bool("unsat_core", true);
        // This reduction takes much time that the resource count does not see.
        params.set_bool("scc.tr", false);
        solver.set_params(&params);
        solver
    }
}

/// About how large an operator is as a circuit.
fn gates(cell: &Cell) -> u64 {
    use Op::*;
    let width = u64::from(cell.operand_width());
    match cell.kind {
        Kind::Binary(Mul | UDiv | SDiv | URem | SRem | SMulOverflow | UMulOverflow | FMul | FDiv) => width * width,
        Kind::Binary(FEq | FLt | FLe) => 2 * width,
        kind if kind.is_float() => 32 * width,
        Kind::Binary(_) | Kind::Ite => width,
        _ => 0,
    }
}
