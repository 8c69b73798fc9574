//! Executes all paths of a function at once. States merge where paths join, and the result is one formula.

mod access;
mod aliasing;
mod arithmetic;
mod calls;
mod clauses;
mod flow;
mod formula;
mod guards;
mod inputs;
mod loops;
mod memory;
mod objects;
mod order;
mod stubs;
mod summary;
mod trie;
mod value;

pub use formula::{Assumption, Formula};

use super::{Point, Subject};
use crate::ir::{BlockId, ClauseId, Fault, FunctionId, Instruction, Location, Operand, Register};
use crate::term::{Term, Terms};
use formula::{Arrival, Requirement};
use guards::{Guard, Guards};
use memory::{Content, Layers};
use objects::{ObjectId, Objects};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::rc::Rc;
use trie::Trie;
use value::{Value, Values};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// For tests: leaves out the runs that it cannot express. A model is only a candidate for an input.
    Narrow,
    /// For proofs: every valid execution is a model, and so are some that cannot happen.
    Wide,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The rounds of a loop whose end depends on inputs.
    pub rounds: u32,
    /// Instructions and terms.
    pub size: usize,
}

/// Gives no formula if it would be too large. Also gives the work done, in about microseconds.
pub fn execute(subject: &Subject, mode: Mode, limits: Limits) -> (Option<Formula>, u64) {
    let mut work = 0;
    let mut attempt = |is_terse: bool| {
        let mut executor = Executor { is_terse, ..Executor::new(subject, mode, limits) };
        executor.add_first_objects();
        if executor.run_harness().is_ok() {
            executor.finish();
        }
        work += (executor.size() + executor.overhead) as u64 / 4;
        (!executor.has_given_up).then(|| executor.into_formula())
    };
    let formula = attempt(false).or_else(|| (mode == Mode::Wide).then(|| attempt(true))?);
    (formula, work)
}

/// No run goes on from the present state.
struct Dead;
type Flow<T = ()> = Result<T, Dead>;

#[derive(Clone, Default)]
struct State {
    guard: Guard,
    /// Those of the innermost call.
    variables: Trie<Value>,
    /// By object.
    memory: Trie<Content>,
}

#[derive(Default)]
struct Frame {
    function: Option<FunctionId>,
    variables: u32,
    temporaries: Vec<Option<Value>>,
    first_local: u32,
    /// The states that wait at each block.
    waiting: Vec<Vec<State>>,
    /// Their variables are the results.
    returned: Vec<State>,
    in_annotation: bool,
    /// The exits of the innermost loop, and whether a constant condition has kept a run from one.
    exits: Vec<BlockId>,
    is_counting: bool,
}

struct Executor<'m, 'u> {
    subject: &'m Subject<'u>,
    mode: Mode,
    limits: Limits,
    /// It sums up all loops and all but brief callees, because the usual formula is too large.
    is_terse: bool,
    pointer_bits: u32,
    terms: Terms,
    guards: Guards,
    values: Values,
    objects: Objects<'u>,
    layers: Layers,
    inputs: inputs::Inputs,
    orders: FxHashMap<Option<FunctionId>, Rc<[order::Element]>>,
    summaries: FxHashMap<FunctionId, Rc<summary::Summary>>,
    state: State,
    frame: Frame,
    /// The functions that have not returned.
    calls: Vec<FunctionId>,
    own_block: BlockId,
    location: Location,
    in_annotation: bool,
    arrivals: Vec<(Point, Arrival)>,
    requirements: Vec<Requirement>,
    /// Where each condition was last required.
    required: FxHashMap<Term, Guard>,
    assumed: Vec<(ClauseId, Term)>,
    breaches: clauses::Breaches,
    departures: Vec<usize>,
    assumptions: BTreeSet<Assumption>,
    steps: usize,
    /// Work that adds nothing to the formula.
    overhead: usize,
    is_cut: bool,
    has_given_up: bool,
}

impl<'m, 'u> Executor<'m, 'u> {
    fn new(subject: &'m Subject<'u>, mode: Mode, limits: Limits) -> Self {
        let mut terms = Terms::default();
        Executor {
            subject,
            mode,
            limits,
            is_terse: false,
            pointer_bits: subject.unit.machine.pointer_bits,
            guards: Guards::new(&mut terms),
            values: Values::new(&mut terms),
            breaches: clauses::Breaches::none(&mut terms),
            terms,
            objects: Objects::default(),
            layers: Layers::default(),
            inputs: inputs::Inputs::default(),
            orders: FxHashMap::default(),
            summaries: FxHashMap::default(),
            state: State::default(),
            frame: Frame::default(),
            calls: Vec::new(),
            own_block: BlockId(0),
            location: Location::default(),
            in_annotation: false,
            arrivals: Vec::new(),
            requirements: Vec::new(),
            required: FxHashMap::default(),
            assumed: Vec::new(),
            departures: Vec::new(),
            assumptions: subject.unit.has_assembly.then_some(Assumption::Assembly).into_iter().collect(),
            steps: 0,
            overhead: 0,
            is_cut: false,
            has_given_up: false,
        }
    }

    fn into_formula(mut self) -> Formula {
        let mut arrivals: FxHashMap<Point, Arrival> = FxHashMap::default();
        for &(point, arrival) in &self.arrivals {
            let join = |known: &mut Arrival| {
                let condition = self.terms.or(known.condition, arrival.condition);
                *known = Arrival { condition, guard: None, assumed: arrival.assumed, required: known.required }
            };
            arrivals.entry(point).and_modify(join).or_insert(arrival);
        }
        if !self.is_wide() {
            let mut seen = FxHashSet::default();
            self.requirements.retain(|requirement| seen.insert(requirement.holds));
        }
        let Executor { terms, requirements, assumed, assumptions, inputs, is_cut, guards, departures, .. } = self;
        Formula { terms, requirements, assumed, assumptions, inputs, is_cut, arrivals, guards, departures }
    }

    fn is_wide(&self) -> bool {
        self.mode == Mode::Wide
    }

    fn size(&self) -> usize {
        self.steps + self.terms.len()
    }

    fn instruction(&mut self, instruction: &'m Instruction) -> Flow {
        use Instruction::*;
        let (to, value) = match instruction {
            Copy { to, from } => (to, self.value(from)),
            Unary { to, op, bits, value } => (to, self.unary(*op, *bits, value)),
            Binary { to, op, bits, left, right, signed_overflow_undefined } => {
                (to, self.binary(*op, *bits, *signed_overflow_undefined, left, right))
            }
            Compare { to, predicate, bits, left, right } => (to, self.compare(*predicate, *bits, left, right)),
            Convert { to, conversion, from_bits, to_bits, value } => {
                (to, self.convert(*conversion, *from_bits, *to_bits, value))
            }
            Select { to, condition, if_true, if_false, .. } => {
                let (condition, if_true, if_false) = (self.truth(condition), self.value(if_true), self.value(if_false));
                (to, self.choose(condition, if_true, if_false))
            }
            Offset { to, base, index, index_bits, scale, constant } => {
                (to, self.offset(base, index, *index_bits, *scale, *constant))
            }
            Load { to, access } => (to, self.load(access)),
            Allocate { to, size, .. } => (to, self.allocate(size)),
            Math { to, function, bits, arguments } => (to, self.math(*function, *bits, arguments)),
            Unspecified { to, bits, value } => (to, self.unspecified(*bits, value)),
            Call(call) => return self.call(call),
            CopyMemory { destination, source, size, .. } => {
                let (destination, source) = (self.used(destination), self.used(source));
                let size = self.integer_operand(size, self.pointer_bits);
                let body = self.frame.function.and_then(|id| self.subject.body_of(id));
                if self.is_wide() && body.is_some_and(|body| body.has_volatile_copies) {
                    self.overwrite(source);
                    self.overwrite(destination);
                    return Ok(());
                }
                return self.copy_memory(destination, source, size);
            }
            FillMemory { destination, byte, size } => return self.fill_memory(destination, byte, size),
            VaStart { list } if self.is_wide() => {
                let list = self.used(list);
                self.overwrite(list);
                return Ok(());
            }
            EndlessRound if self.is_wide() => {
                self.may_end();
                return Ok(());
            }
            VaStart { .. } | EndlessRound | Unsupported(_) => return self.unsupported(),
            effect => {
                self.effect(effect);
                return Ok(());
            }
        };
        self.assign(*to, value);
        Ok(())
    }

    /// An instruction that has no result and ends no run.
    fn effect(&mut self, instruction: &Instruction) {
        match instruction {
            Instruction::Store { value, access } => self.store(value, access),
            Instruction::Forget { local } => self.forget(ObjectId(self.frame.first_local + local.0)),
            Instruction::ViewAs { pointer, pointee } => self.view_as(pointer, *pointee),
            Instruction::Clause { clause, holds } => self.clause(*clause, holds),
            Instruction::Require { fault: Fault::ConstantShift, .. } => {}
            Instruction::Require { holds, fault } => {
                let holds = self.truth(holds);
                self.require(holds, *fault);
            }
            Instruction::Probe { probe, hit } => {
                let hit = self.value(hit);
                let hit = self.integer(hit, 1);
                self.arrive_if(Point::Probe(*probe), hit);
            }
            _ => unreachable!("the other instructions have a result or may end a run"),
        }
    }

    fn value(&mut self, operand: &Operand) -> Value {
        let known = match *operand {
            Operand::Register(register) => match register.0.checked_sub(self.frame.variables) {
                Some(index) => self.frame.temporaries[index as usize],
                None => self.state.variables.get(register.0.into()).copied(),
            },
            Operand::Constant(bits) => Some(self.constant(bits)),
            Operand::Address(symbol, offset) => {
                let object = self.object_of(symbol);
                Some(self.pointer(object, offset))
            }
            Operand::Local(local, offset) => Some(self.pointer(ObjectId(self.frame.first_local + local.0), offset)),
            Operand::Undefined => None,
        };
        known.unwrap_or(self.values.unset)
    }

    fn assign(&mut self, register: Register, value: Value) {
        match register.0.checked_sub(self.frame.variables) {
            Some(index) => self.frame.temporaries[index as usize] = Some(value),
            None => *self.state.variables.entry(register.0.into()) = Some(value),
        }
    }

    fn arrive(&mut self, point: Point) {
        let guard = self.state.guard;
        self.note_arrival(point, self.guards.term(guard), Some(guard));
    }

    fn arrive_if(&mut self, point: Point, condition: Term) {
        let condition = self.terms.and(self.guards.term(self.state.guard), condition);
        self.note_arrival(point, condition, None);
    }

    fn note_arrival(&mut self, point: Point, condition: Term, guard: Option<Guard>) {
        let (assumed, required) = (self.assumed.len(), self.requirements.len());
        self.arrivals.push((point, Arrival { condition, guard, assumed, required }));
    }

    /// The run is complete.
    fn finish(&mut self) {
        self.arrive(Point::Completes);
        self.departures.push(self.requirements.len());
        for (global, object) in self.objects.protected.clone() {
            let differs = self.is_modified(global, object);
            self.arrive_if(Point::Modified(global), differs);
        }
    }

    /// The run may be complete before the next instruction, with any content in its objects.
    fn may_end(&mut self) {
        self.arrive(Point::Completes);
        self.departures.push(self.requirements.len());
        self.objects.protected.clone().into_iter().for_each(|(global, _)| self.arrive(Point::Modified(global)));
    }

    fn if_here(&mut self, holds: Term) -> Term {
        let elsewhere = self.terms.not(self.guards.term(self.state.guard));
        self.terms.or(elsewhere, holds)
    }

    /// Behaviour is undefined unless the condition holds.
    fn require(&mut self, holds: Term, fault: Fault) {
        self.demand(holds, (!self.in_annotation).then_some((self.location, fault)));
    }

    /// Keeps a narrow formula to the runs that it describes well.
    fn restrict(&mut self, holds: Term) {
        if !self.is_wide() {
            self.demand(holds, None);
        }
    }

    fn demand(&mut self, holds: Term, finding: Option<(Location, Fault)>) {
        let guard = self.state.guard;
        if self.terms.as_constant(holds) == Some(1)
            || self.required.get(&holds).is_some_and(|&outer| self.guards.implies(guard, outer))
        {
            return;
        }
        let here = self.if_here(holds);
        if self.is_wide() && self.in_annotation {
            return self.require_of_annotation(here);
        }
        self.required.insert(holds, guard);
        self.require_of_lawful_runs(here, finding);
    }

    /// Leaves the runs that get here out of a narrow formula.
    fn abandon<T>(&mut self) -> Flow<T> {
        let never = self.terms.truth(false);
        self.restrict(never);
        self.guards.abandon(self.state.guard);
        Err(Dead)
    }

    fn give_up<T>(&mut self) -> Flow<T> {
        self.has_given_up = true;
        Err(Dead)
    }
}
