//! Executes one path of a function on concrete inputs, which it discovers as the code reads them.

mod access;
mod arithmetic;
mod calls;
mod contracts;
mod decisions;
mod handover;
mod heap;
mod inputs;
mod objects;
mod offers;
mod pointers;
mod repeats;
mod stubs;

pub use objects::{Kind, Object};

use super::{Ending, Excerpt, Input, Key, Log, Point, Record, Run, Subject, Trace, Tracer};
use crate::ir::{
    BinaryOp, Block, BlockId, Body, Exit, Fault, FunctionId, FunctionKind, Instruction, Location, Operand, Register,
    Symbol,
};
use crate::memory::{Format, Memory, ObjectId, Origin, State, Value};
use crate::term::{Term, Terms, mask, to_signed};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::hash::BuildHasher;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub most_steps: u64,

    pub wants_distances: bool,
    pub wants_path: bool,
}

pub fn run(subject: &Subject, input: &Input, options: Options) -> Run {
    let mut machine = Machine::new(subject, input, options);
    machine.start();
    machine.run
}

/// Another instruction for one step of one block of the function under test.
pub type Patch<'a> = (BlockId, usize, &'a Instruction);

/// Also gives a hash of what a test would check: the calls of stubs, and what is left in memory.
pub fn observe(subject: &Subject, input: &Input, options: Options, patch: Option<Patch>) -> (Run, u64) {
    let patched = patch.map(|(id, step, instruction)| {
        let mut block = subject.body.block(id).clone();
        block.steps[step].instruction = instruction.clone();
        (id, block)
    });
    let mut machine = Machine::new(subject, input, options);
    machine.patched = patched.as_ref().map(|(id, block)| (*id, block));
    let harness = machine.start();
    let mut outputs = machine.call_digest;
    for id in machine.outliving(&harness) {
        let key = machine.objects[id.index()].shape.key;
        let written = machine.memory.filled(id).into_iter().filter(|(_, cell)| cell.state.has(State::WRITTEN));
        // Zero counts as nothing, because that is mostly what was there before.
        for (at, cell) in written.filter(|(_, cell)| cell.byte != 0 && cell.undefined == 0) {
            outputs = outputs.wrapping_add(FxBuildHasher.hash_one((key, at, cell.byte)));
        }
    }
    (machine.run, outputs)
}

/// Also builds terms, for the first `depth` decisions.
pub fn trace(subject: &Subject, input: &Input, options: Options, tracer: &mut Tracer, depth: usize) -> (Run, Trace) {
    let mut machine = Machine::new(subject, input, options);
    (machine.depth, machine.first_term, machine.tracer) = (depth, tracer.terms.len(), Some(tracer));
    machine.start();
    (machine.run, machine.trace)
}

pub fn record<'u>(subject: &Subject<'u>, input: &Input, options: Options) -> Record<'u> {
    let mut machine = Machine::new(subject, input, options);
    machine.log = Some(Log::default());
    let harness = machine.start();
    let outliving: Vec<ObjectId> = machine.outliving(&harness).collect();
    let Machine { run, objects, log, memory, .. } = machine;
    let written = outliving.into_iter().filter_map(|id| {
        let cells = memory.filled(id);
        let marked: Vec<_> =
            cells.iter().filter(|(_, cell)| cell.state.has(State::WRITTEN)).map(|(at, _)| at * 8..at * 8 + 8).collect();
        (!marked.is_empty()).then(|| (id, Excerpt { cells: cells.into_iter().collect(), marked }))
    });
    let written = written.collect();
    Record { run, objects, log: log.unwrap_or_default(), harness, written }
}

/// The run is over, and `Run::ending` says why.
struct Stop;
type Flow<T = ()> = Result<T, Stop>;
type Values = SmallVec<[Value; 4]>;

struct Machine<'m, 'u> {
    subject: &'m Subject<'u>,
    input: &'m Input,
    options: Options,
    patched: Option<(BlockId, &'m Block)>,
    /// A hash of the calls of stubs so far, with their arguments.
    call_digest: u64,
    pointer_bits: u32,
    memory: Memory,
    objects: Vec<Object<'u>>,
    /// Per global, then per function.
    symbols: Vec<Origin>,
    pointees: FxHashMap<Key, ObjectId>,
    /// Where each of `Run::pointer_reads` pointed when it was read.
    pointer_starts: Vec<i64>,
    registers: Vec<Value>,
    frame: Frame,
    place: Place,
    visits: Vec<u32>,
    calls: repeats::Calls<'u>,
    endless_rounds: u32,
    /// The variadic arguments of the test's call, where the target would fetch wider ones from other registers.
    int_arguments: Option<ObjectId>,
    /// The result of the latest `-x`, which tells `p - n` from `p + n` with a huge unsigned `n`.
    negated: Option<i128>,
    /// The latest unsigned difference that wrapped around.
    wrapped: Option<i128>,
    /// The latest pointer that was found to be null.
    latest_null: Value,
    /// The result register of the latest comparison, and how far it was from going the other way.
    closeness: Option<(Register, f32)>,
    guards: contracts::Guards,
    run: Run,
    tracer: Option<&'m mut Tracer>,
    trace: Trace,
    decided: FxHashSet<Term>,
    depth: usize,
    first_term: usize,
    log: Option<Log<'u>>,
}

#[derive(Clone, Copy, Default)]
struct Frame {
    base: usize,
    first_local: u32,
    variables: u32,
    depth: u32,
    /// Calls of the function under test that have not returned.
    activations: u32,
    variadic_area: Option<ObjectId>,
    /// A caller is evaluating an annotation.
    in_annotation: bool,
}

/// Where the machine is.
#[derive(Clone, Copy)]
struct Place {
    site: u32,
    own_block: BlockId,
    /// Within a library function, that of its call.
    location: Location,
    in_annotation: bool,
}

impl<'m, 'u> Machine<'m, 'u> {
    fn new(subject: &'m Subject<'u>, input: &'m Input, options: Options) -> Self {
        let unit = subject.unit;
        let distances = vec![f32::INFINITY; if options.wants_distances { subject.body.blocks.len() } else { 0 }];
        let mut objects = Vec::with_capacity(32);
        objects.resize(Origin::FIRST_OBJECT, Object::fixed(Kind::Local, None, 0, 1));
        Machine {
            subject,
            input,
            options,
            patched: None,
            call_digest: 0,
            pointer_bits: unit.machine.pointer_bits,
            memory: Memory::new(Format {
                big_endian: unit.machine.big_endian,
                pointer_size: unit.machine.pointer_bits as usize / 8,
            }),
            objects,
            symbols: vec![Origin::NONE; unit.globals.len() + unit.functions.len()],
            pointees: FxHashMap::default(),
            pointer_starts: Vec::new(),
            registers: Vec::with_capacity(128),
            frame: Frame::default(),
            place: Place { site: 0, own_block: BlockId(0), location: Location::default(), in_annotation: false },
            visits: vec![0; subject.site_count()],
            calls: repeats::Calls::default(),
            endless_rounds: 0,
            int_arguments: None,
            negated: None,
            wrapped: None,
            latest_null: Value::default(),
            closeness: None,
            guards: contracts::Guards::default(),
            run: Run { points: FixedBitSet::with_capacity(subject.point_count()), distances, ..Run::default() },
            tracer: None,
            trace: Trace::default(),
            decided: FxHashSet::default(),
            depth: 0,
            first_term: 0,
            log: None,
        }
    }

    /// The objects that are still there when the harness has returned.
    fn outliving(&self, harness: &[ObjectId]) -> impl Iterator<Item = ObjectId> {
        (0..self.objects.len() as u32).map(ObjectId).filter(move |id| {
            let object = &self.objects[id.index()];
            object.is_live && (object.kind != Kind::Local || harness.last() == Some(id))
        })
    }

    /// Runs the harness, and returns its objects.
    fn start(&mut self) -> Vec<ObjectId> {
        let harness = &self.subject.harness;
        self.frame.first_local = self.objects.len() as u32;
        let ids: Vec<ObjectId> = (0..harness.body.locals.len()).map(|index| self.add_harness_object(index)).collect();
        self.registers.resize(harness.body.registers as usize, Value::UNINITIALISED);
        if self.execute(None, &harness.body).is_ok() || self.run.ending == Ending::Left {
            self.check_modifications();
            self.run.points.insert(self.subject.point_index(Point::Completes));
        }
        if !self.run.pointer_reads.is_empty() {
            let touched = (0..self.objects.len() as u32)
                .map(ObjectId)
                .filter(|id| self.objects[id.index()].is_touched && !self.objects[id.index()].is_read_only);
            self.run.targets =
                touched.filter_map(|id| Some((self.target(id)?, self.objects[id.index()].shape.ty))).take(32).collect();
        }
        for (site, count) in &mut self.run.visits {
            *count = self.visits[*site as usize];
        }
        ids
    }

    fn execute(&mut self, function: Option<FunctionId>, body: &'m Body) -> Flow<Values> {
        let first_site = self.subject.first_site(function);
        let is_own = function == Some(self.subject.function);
        let is_library = function.is_some_and(|id| self.subject.unit.function(id).kind == FunctionKind::Library);
        let mut current = BlockId(0);
        loop {
            let block = match self.patched {
                Some((id, patched)) if is_own && id == current => patched,
                _ => body.block(current),
            };
            self.enter(first_site + current.0, is_own.then_some(current), block.steps.len())?;
            self.place.in_annotation = block.in_annotation || self.frame.in_annotation;
            for step in &block.steps {
                if !is_library {
                    self.place.location = step.location;
                }
                self.instruction(&step.instruction)?;
            }
            if !is_library {
                self.place.location = block.exit_location;
            }
            current = match &block.exit {
                Exit::Jump(target) => *target,
                Exit::Branch { condition, if_true, if_false } => {
                    self.branch(first_site, *condition, *if_true, *if_false, is_own)?
                }
                Exit::Switch { value, bits, cases, default } => {
                    self.switch(first_site, *value, *bits, cases, *default, is_own)?
                }
                Exit::Return(values) => return Ok(values.iter().map(|value| self.value(value)).collect()),
                Exit::Unreachable => return self.fault(Fault::Unreachable, false),
            };
        }
    }

    #[inline]
    fn enter(&mut self, site: u32, own_block: Option<BlockId>, steps: usize) -> Flow {
        self.place.site = site;
        if self.visits[site as usize] == 0 {
            self.run.visits.push((site, 0));
        }
        self.visits[site as usize] += 1;
        if let Some(block) = own_block {
            (self.place.own_block, self.run.last_block) = (block, Some(block));
            self.run.points.insert(block.index());
            if self.options.wants_path {
                self.run.path.push(block);
            }
        }
        self.spend(steps as u64 + 1)
    }

    #[inline]
    fn spend(&mut self, steps: u64) -> Flow {
        self.run.steps += steps;
        if self.run.steps > self.options.most_steps {
            return self.stop(Ending::Bound("steps"));
        }
        if self.memory.bytes_used() > self.subject.most_memory {
            return self.stop(Ending::Bound("memory"));
        }
        Ok(())
    }

    #[inline(always)]
    fn instruction(&mut self, instruction: &'m Instruction) -> Flow {
        use Instruction::*;
        let (to, value) = match instruction {
            Copy { to, from } => (to, self.value(from)),
            Unary { to, op, bits, value } => (to, self.unary(*op, *bits, value)?),
            Binary { to, op, bits, left, right, signed_overflow_undefined } => {
                let operands = (self.value(left), self.value(right));
                let result = self.binary(*op, *bits, *signed_overflow_undefined, operands.0, operands.1)?;
                if *op == BinaryOp::Sub && *left == Operand::Constant(0) {
                    (self.negated, self.wrapped) = (Some(to_signed(result.bits, *bits)), None);
                }
                (to, result)
            }
            Compare { to, predicate, bits, left, right } => {
                let operands = (self.value(left), self.value(right));
                (to, self.compare(*to, *predicate, *bits, operands.0, operands.1)?)
            }
            Convert { to, conversion, from_bits, to_bits, value } => {
                (to, self.convert(*conversion, *from_bits, *to_bits, value)?)
            }
            Select { to, bits, condition, if_true, if_false } => {
                (to, self.select(*bits, condition, if_true, if_false)?)
            }
            Offset { to, base, index, index_bits, scale, constant } => {
                (to, self.offset(base, index, *index_bits, *scale, *constant)?)
            }
            Load { to, access } => (to, self.load(access)?),
            Allocate { to, size, align } => (to, self.allocate(size, *align)?),
            Math { to, function, bits, arguments } => (to, self.math(*function, *bits, arguments)?),
            Unspecified { to, bits, value } => (to, self.unspecified(*bits, value)),
            Store { value, access } => return self.store(value, access),
            CopyMemory { destination, source, size, may_overlap } => {
                return self.copy_memory(destination, source, size, *may_overlap);
            }
            FillMemory { destination, byte, size } => return self.fill_memory(destination, byte, size),
            Call(call) => return self.call(call),
            VaStart { list } => return self.va_start(list),
            Require { fault: Fault::ConstantShift, .. } => {
                self.run.constant_shift.get_or_insert(self.place.location);
                return Ok(());
            }
            Require { holds, fault } => return self.require_operand(holds, *fault),
            Clause { clause, holds } => return self.clause(*clause, holds),
            EndlessRound => return self.endless_round(),
            Unsupported(reason) => return self.unsupported(reason),
            Forget { local } => {
                self.memory.clear(ObjectId(self.frame.first_local + local.0));
                return Ok(());
            }
            ViewAs { pointer, pointee } => {
                self.view_as(pointer, *pointee);
                return Ok(());
            }
            Probe { probe, hit } => {
                let hit = self.value(hit);
                self.observe(Point::Probe(*probe), hit);
                return Ok(());
            }
        };
        self.registers[self.frame.base + to.index()] = value;
        Ok(())
    }

    #[inline(always)]
    fn value(&mut self, operand: &Operand) -> Value {
        match *operand {
            Operand::Register(register) => self.registers[self.frame.base + register.index()],
            Operand::Constant(bits) => Value::number(bits),
            Operand::Address(symbol, offset) => self.address_of(symbol, offset),
            Operand::Local(local, offset) => self.pointer(ObjectId(self.frame.first_local + local.0), offset),
            Operand::Undefined => Value::UNINITIALISED,
        }
    }

    #[inline]
    fn address_of(&mut self, symbol: Symbol, offset: i64) -> Value {
        let object = self.object_of(symbol);
        self.pointer(object, offset)
    }

    #[inline]
    fn pointer(&self, object: ObjectId, offset: i64) -> Value {
        Value { origin: Origin::of(object), ..Value::number(offset as u128 & mask(self.pointer_bits)) }
    }

    /// The terms, if the run is traced and one of `values` has one.
    #[inline(always)]
    fn terms_for(&mut self, values: &[&Value]) -> Option<&mut Terms> {
        self.tracer
            .as_deref_mut()
            .filter(|_| values.iter().any(|value| value.term.is_some()))
            .map(|tracer| &mut tracer.terms)
    }

    #[cold]
    fn stop<T>(&mut self, ending: Ending) -> Flow<T> {
        self.run.ending = ending;
        Err(Stop)
    }

    #[cold]
    fn fault<T>(&mut self, fault: Fault, is_made_up: bool) -> Flow<T> {
        self.stop(Ending::Fault {
            fault,
            location: self.place.location,
            is_made_up: is_made_up || self.place.in_annotation,
        })
    }

    #[cold]
    fn unsupported<T>(&mut self, reason: &str) -> Flow<T> {
        self.stop(Ending::Unsupported { reason: reason.to_owned(), location: self.place.location })
    }

    /// Ends the run because it depends on a value that is not a known number.
    #[cold]
    fn not_plain<T>(&mut self, value: &Value) -> Flow<T> {
        if value.origin == Origin::UNKNOWN || value.undefined == 0 {
            self.unsupported(
                "the code depends on the number behind an address, or on another value that differs between builds",
            )
        } else {
            self.fault(Fault::Uninitialised, false)
        }
    }

    #[inline]
    fn plain(&mut self, operand: &Operand) -> Flow<Value> {
        let value = self.value(operand);
        if value.is_plain() { Ok(value) } else { self.not_plain(&value) }
    }
}

/// The terms of a tracer that may be absent. It borrows only that field of the machine.
#[inline(always)]
fn terms_of<'a>(tracer: &'a mut Option<&mut Tracer>) -> Option<&'a mut Terms> {
    tracer.as_deref_mut().map(|tracer| &mut tracer.terms)
}

/// A constant term says nothing that the concrete value does not.
#[inline]
fn symbolic(terms: &Terms, term: Term) -> Option<Term> {
    terms.as_constant(term).is_none().then_some(term)
}
