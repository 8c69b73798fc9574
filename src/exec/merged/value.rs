//! Values: bits, and for a pointer the objects that it may point into.

use super::objects::ObjectId;
use super::{Executor, Fault, Operand};
use crate::term::{Term, Terms, Unary, to_signed};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::rc::Rc;

/// A pointer that may point into more objects becomes a number in a wide formula, and loses some in a narrow one.
const MOST_TARGETS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value {
    /// A number, or an offset into the target. It is zero-extended where more bits are used.
    pub bits: Term,
    pub targets: Targets,
    span: Option<u32>,
    /// If it is a NaN, the processor chose its bits.
    pub is_computed_float: bool,
}

/// Names a list of objects with conditions, exactly one of which holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Targets(u32);

pub type Alternatives = Rc<[(ObjectId, Term)]>;

/// The offsets `low`, `low + stride` and so on up to `high`.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub low: i128,
    pub high: i128,
    pub stride: i128,
    /// The offset is this signed number times `stride`, plus the constant.
    pub index: Option<(Term, i128)>,
}

pub struct Values {
    pub unset: Value,
    lists: Vec<Alternatives>,
    known: FxHashMap<Alternatives, Targets>,
    spans: Vec<Span>,
    always: Term,
}

impl Value {
    pub fn number(bits: Term) -> Value {
        Value { bits, targets: Targets(0), span: None, is_computed_float: false }
    }

    pub fn float(bits: Term) -> Value {
        Value { is_computed_float: true, ..Value::number(bits) }
    }

    pub fn into_targets_of(self, pointer: Value) -> Value {
        Value { targets: pointer.targets, ..self }
    }

    pub fn is_number(self) -> bool {
        self.targets == Targets(0)
    }
}

impl Values {
    pub fn new(terms: &mut Terms) -> Values {
        let (unset, always) = (Value::number(terms.truth(false)), terms.truth(true));
        let mut values = Values { unset, lists: Vec::new(), known: FxHashMap::default(), spans: Vec::new(), always };
        values.only(ObjectId::NUMBER);
        values.unset.targets = values.only(ObjectId::UNSET);
        values
    }

    pub fn only(&mut self, object: ObjectId) -> Targets {
        self.targets(&[(object, self.always)])
    }

    /// The objects must be in rising order.
    pub fn targets(&mut self, list: &[(ObjectId, Term)]) -> Targets {
        if let Some(&known) = self.known.get(list) {
            return known;
        }
        let (list, targets) = (Alternatives::from(list), Targets(self.lists.len() as u32));
        self.lists.push(list.clone());
        self.known.insert(list, targets);
        targets
    }

    pub fn alternatives(&self, value: Value) -> Alternatives {
        self.lists[value.targets.0 as usize].clone()
    }

    /// When the value has this target, if ever.
    pub fn condition(&self, value: Value, object: ObjectId) -> Option<Term> {
        self.lists[value.targets.0 as usize].iter().find(|entry| entry.0 == object).map(|entry| entry.1)
    }

    pub fn is_pointer(&self, value: Value) -> bool {
        self.lists[value.targets.0 as usize].iter().any(|entry| entry.0.is_real() || entry.0 == ObjectId::NULL)
    }

    pub fn with_span(&mut self, value: Value, span: Span) -> Value {
        self.spans.push(span);
        Value { span: Some(self.spans.len() as u32 - 1), ..value }
    }
}

pub fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

impl Executor<'_, '_> {
    /// The IR does not say how wide a constant is.
    pub(super) fn constant(&mut self, bits: u128) -> Value {
        let width = if bits < 2 { 1 } else { (128 - bits.leading_zeros()).next_power_of_two().max(8) };
        Value::number(self.terms.constant(width, bits))
    }

    pub(super) fn fresh(&mut self, bits: u32) -> Value {
        Value::number(self.terms.variable(bits))
    }

    pub(super) fn pointer(&mut self, object: ObjectId, offset: i64) -> Value {
        let bits = self.terms.constant(self.pointer_bits, offset as u128);
        Value { targets: self.values.only(object), ..Value::number(bits) }
    }

    pub(super) fn bits(&mut self, value: Value, width: u32) -> Term {
        match self.terms.width(value.bits) == width {
            true => value.bits,
            false => self.terms.resize(value.bits, width, false),
        }
    }

    pub(super) fn span(&mut self, value: Value) -> Span {
        let bits = self.bits(value, self.pointer_bits);
        if let Some(constant) = self.terms.as_constant(bits) {
            let at = to_signed(constant, self.pointer_bits);
            return Span { low: at, high: at, stride: 0, index: None };
        }
        value.span.map(|span| self.values.spans[span as usize]).unwrap_or_else(|| {
            let range = self.terms.range(bits);
            Span { low: range.signed_min, high: range.signed_max, stride: 1, index: None }
        })
    }

    /// An operand that the run depends on, so that it must have been set.
    pub(super) fn used(&mut self, operand: &Operand) -> Value {
        let value = self.value(operand);
        self.require_set(value)
    }

    pub(super) fn require_set(&mut self, value: Value) -> Value {
        let Some(is_unset) = self.values.condition(value, ObjectId::UNSET) else { return value };
        let is_set = self.terms.not(is_unset);
        self.require(is_set, Fault::Uninitialised);
        if self.is_wide() {
            return value;
        }
        let mut rest = self.values.alternatives(value).to_vec();
        rest.retain(|entry| entry.0 != ObjectId::UNSET);
        let targets = match rest[..] {
            [] => self.values.only(ObjectId::NUMBER),
            [(object, _)] => self.values.only(object),
            _ => self.values.targets(&rest),
        };
        Value { targets, ..value }
    }

    pub(super) fn integer_operand(&mut self, operand: &Operand, width: u32) -> Term {
        let value = self.used(operand);
        self.integer(value, width)
    }

    pub(super) fn truth(&mut self, operand: &Operand) -> Term {
        self.integer_operand(operand, 1)
    }

    /// The bits of any value. Any number may then be the address of a pointer's target.
    pub(super) fn integer(&mut self, mut value: Value, width: u32) -> Term {
        if value.is_computed_float && self.is_wide() {
            let own = self.terms.width(value.bits);
            let chosen = self.terms.variable(own);
            value.bits = match own {
                16 | 32 | 64 | 80 | 128 => {
                    let is_nan = self.terms.unary(Unary::FIsNan, value.bits);
                    self.terms.ite(is_nan, chosen, value.bits)
                }
                _ => chosen,
            };
        }
        self.scalar(value, width)
    }

    /// Like `integer`, for a use to which all NaNs are the same.
    pub(super) fn scalar(&mut self, value: Value, width: u32) -> Term {
        let mut bits = self.bits(value, width);
        if value.is_number() {
            return bits;
        }
        self.expose(value);
        for &(object, condition) in self.values.alternatives(value).iter() {
            let number = self.number_for(object, value, width);
            bits = self.terms.ite(condition, number, bits);
        }
        bits
    }

    /// What the value is as a number when it has this target.
    pub(super) fn number_for(&mut self, object: ObjectId, value: Value, width: u32) -> Term {
        if object == ObjectId::UNSET && self.is_wide() {
            return self.terms.variable(width);
        }
        if !object.is_real() {
            return self.bits(value, width);
        }
        let (address, offset) = (self.address(object), self.bits(value, self.pointer_bits));
        let sum = self.terms.binary(crate::term::Op::Add, address, offset);
        self.terms.resize(sum, width, false)
    }

    pub(super) fn choose(&mut self, condition: Term, then: Value, otherwise: Value) -> Value {
        match self.terms.as_constant(condition) {
            Some(0) => return otherwise,
            None if then != otherwise => {}
            _ => return then,
        }
        let (then, otherwise) = (self.as_null_beside(then, otherwise), self.as_null_beside(otherwise, then));
        let width = self.terms.width(then.bits).max(self.terms.width(otherwise.bits));
        let bits = match (self.bits(then, width), self.bits(otherwise, width)) {
            (bits, _) if otherwise.targets == self.values.unset.targets => bits,
            (_, bits) if then.targets == self.values.unset.targets => bits,
            (then, otherwise) => self.terms.ite(condition, then, otherwise),
        };
        let is_computed_float = then.is_computed_float || otherwise.is_computed_float;
        let mut value = Value { bits, targets: then.targets, span: None, is_computed_float };
        if then.targets != otherwise.targets {
            value.targets = self.choose_targets(condition, then, otherwise);
        }
        if value.is_number() || !self.values.is_pointer(value) {
            return value;
        }
        if self.is_wide() && self.values.alternatives(value).len() > MOST_TARGETS {
            return Value::number(self.integer(value, width));
        }
        if self.terms.as_constant(bits).is_some() {
            return value;
        }
        let (a, b) = (self.span(then), self.span(otherwise));
        let stride = gcd(gcd(a.stride, b.stride), a.low - b.low);
        self.values.with_span(value, Span { low: a.low.min(b.low), high: a.high.max(b.high), stride, index: None })
    }

    /// A zero that merges with a pointer is a null pointer, and not the address of anything.
    fn as_null_beside(&mut self, value: Value, other: Value) -> Value {
        let is_zero = value.is_number() && !other.is_number() && self.terms.as_constant(value.bits) == Some(0);
        if is_zero && self.values.is_pointer(other) { self.pointer(ObjectId::NULL, 0) } else { value }
    }

    fn choose_targets(&mut self, condition: Term, then: Value, otherwise: Value) -> Targets {
        let both = [self.values.alternatives(then), self.values.alternatives(otherwise)];
        let mut objects: SmallVec<[ObjectId; 8]> =
            both.iter().flat_map(|list| list.iter()).map(|entry| entry.0).collect();
        objects.sort_unstable();
        objects.dedup();
        if !self.is_wide() {
            objects.truncate(MOST_TARGETS);
        }
        self.steps += objects.len();
        let never = self.terms.truth(false);
        let mut list = SmallVec::<[(ObjectId, Term); 4]>::new();
        for object in objects {
            let [then, otherwise] =
                [then, otherwise].map(|value| self.values.condition(value, object).unwrap_or(never));
            list.push((object, self.terms.ite(condition, then, otherwise)));
        }
        self.values.targets(&list)
    }
}
