//! What a stub may write. The bytes are only marked at the call; they become inputs when they are read.

use super::inputs::Cells;
use super::{Kind, Machine};
use crate::exec::{Effect, Excerpt, Key, Shape, Through};
use crate::ir::{FunctionId, GlobalId, Symbol, TypeId, Types};
use crate::memory::{Cell, ObjectId, State};
use std::ops::Range;

/// The most bytes that a stub is offered through one pointer.
const MOST_OFFERED: i64 = 1024;
/// The same for a local, whose other bytes would stay uninitialised.
const MOST_OFFERED_LOCAL: i64 = 16_384;

#[derive(Clone, Debug)]
pub struct Offer {
    bytes: Range<i64>,
    /// Its offsets count from `origin`.
    shape: Shape,
    origin: i64,
    /// Index into the log's calls.
    call: usize,
    through: Through,
    is_meddling: bool,
}

impl Machine<'_, '_> {
    /// The type and the bytes that a pointer to `pointee` at this place hands to a stub.
    pub(super) fn designated(&self, id: ObjectId, at: i64, pointee: TypeId) -> (TypeId, Range<i64>) {
        let (object, types) = (&self.objects[id.index()], &self.subject.unit.types);
        let (ty, size) = object.shape.designated(types, at, pointee, (object.extent.end - at).max(0) as u64);
        (ty, at..(at + size as i64).min(object.limits.end))
    }

    /// Lets a stub write through one of its arguments.
    pub(super) fn offer_argument(&mut self, key: Key, through: Through, id: ObjectId, ty: TypeId, bytes: Range<i64>) {
        let object = &self.objects[id.index()];
        let is_shared = matches!(object.kind, Kind::Pointee { .. } | Kind::Global(_));
        let is_meddling = is_shared && !self.subject.unit.types.is_scalar(ty);
        let is_fixed = object.is_read_only
            || object.is_protected
            || matches!(object.kind, Kind::Global(global) if !self.subject.is_input(global));
        self.trace.is_partial = true;
        if !is_fixed && (!is_meddling || self.input.liberties.stubs_meddle) {
            let shape = Shape { repeats: true, ..Shape::single(key, ty) };
            let offer = Offer { origin: bytes.start, bytes, shape, call: self.latest_call(), through, is_meddling };
            self.offer(id, offer, is_meddling);
        }
    }

    /// Lets a stub change the globals that its contract lists or, as a last resort, those it could see.
    pub(super) fn offer_globals(&mut self, call: Key, stub: Option<FunctionId>) {
        let subject = self.subject;
        if let Some(parts) = stub.and_then(|stub| subject.declared_effects(stub)) {
            for part in parts.iter().filter(|part| subject.is_input(part.global)) {
                self.offer_global(call, part.global, part.offset as i64..(part.offset + part.size) as i64, false);
            }
            return;
        }
        if self.tracer.is_none() && !self.input.liberties.stubs_meddle {
            return;
        }
        let is_defined = stub.is_some_and(|stub| subject.unit.function(stub).body.is_some());
        for global in subject.unit.global_ids() {
            if self.symbols[global.index()].object().is_some() && subject.stub_may_change(global, is_defined) {
                self.trace.is_partial = true;
                if self.input.liberties.stubs_meddle {
                    self.offer_global(call, global, 0..subject.unit.global(global).size as i64, true);
                }
            }
        }
        if self.input.liberties.stubs_meddle {
            self.offer_library_state(call);
        }
    }

    /// Lets a stub change what a function without side effects points to. That is how `errno` works.
    fn offer_library_state(&mut self, call: Key) {
        for id in (0..self.objects.len() as u32).map(ObjectId) {
            let object = &self.objects[id.index()];
            if matches!(object.kind, Kind::Pointee { holder, .. } if self.objects[holder.index()].is_pure_result) {
                let (bytes, shape) =
                    (object.extent.clone(), Shape { key: call.effect_on(object.shape.key), ..object.shape });
                let through = Through::Object(id);
                self.offer(
                    id,
                    Offer { bytes, shape, origin: 0, call: self.latest_call(), through, is_meddling: true },
                    true,
                );
            }
        }
    }

    fn offer_global(&mut self, call: Key, global: GlobalId, bytes: Range<i64>, is_meddling: bool) {
        let id = self.object_of(Symbol::Global(global));
        let shape = Shape { key: call.effect(self.subject.unit.global(global)), ..self.objects[id.index()].shape };
        if self.objects[id.index()].is_protected {
            self.guard(global, id, bytes.start..bytes.end.min(bytes.start + MOST_OFFERED));
        }
        self.offer(
            id,
            Offer { bytes, shape, origin: 0, call: self.latest_call(), through: Through::Global(global), is_meddling },
            is_meddling,
        );
    }

    /// Lets the volatile hook change the bytes that are about to be read.
    pub(super) fn offer_volatile(&mut self, call: Key, id: ObjectId, bytes: Range<i64>) {
        let (object, types) = (&self.objects[id.index()], &self.subject.unit.types);
        let inner = (bytes.start - object.shape.element_start(types, bytes.start)).max(0) as u64;
        let mut ty = Types::BYTE;
        types.visit_leaves(object.shape.ty, 0, &(inner..inner + 1), &mut |leaf, _| {
            if !leaf.is_bit_field && leaf.bytes() == (inner..inner + (bytes.end - bytes.start) as u64) {
                ty = leaf.ty;
            }
        });
        let shape = Shape { repeats: true, ..Shape::single(call.output(0), ty) };
        self.offer(
            id,
            Offer {
                origin: bytes.start,
                bytes,
                shape,
                call: self.latest_call(),
                through: Through::Argument(0),
                is_meddling: false,
            },
            true,
        );
    }

    fn latest_call(&self) -> usize {
        self.log.as_ref().map_or(0, |log| log.calls.len().saturating_sub(1))
    }

    /// With `only_filled`, bytes that the code has not yet seen are left to the initial state.
    fn offer(&mut self, id: ObjectId, mut offer: Offer, only_filled: bool) {
        let marked: Vec<i64> = match only_filled && offer.bytes.end - offer.bytes.start > 64 {
            true => {
                self.memory.filled(id).into_iter().map(|cell| cell.0).filter(|at| offer.bytes.contains(at)).collect()
            }
            false => {
                let most = if self.objects[id.index()].kind == Kind::Local { MOST_OFFERED_LOCAL } else { MOST_OFFERED };
                offer.bytes.end = offer.bytes.end.min(offer.bytes.start + most);
                offer
                    .bytes
                    .clone()
                    .filter(|&at| !only_filled || self.memory.cell(id, at).state.has(State::FILLED))
                    .collect()
            }
        };
        self.run.steps += marked.len() as u64 / 4;
        for &at in &marked {
            let cell = self.memory.cell_mut(id, at);
            cell.state = cell.state.with(State::OFFERED);
        }
        if !marked.is_empty() {
            let offers = &mut self.objects[id.index()].offers;
            offers.retain(|earlier| earlier.bytes != offer.bytes);
            offers.push(offer);
        }
    }

    /// Settles what the latest stub that was offered the byte wrote there.
    pub(super) fn take_offer(&mut self, id: ObjectId, at: i64, is_pointer: bool) {
        let Some(offer) = self.objects[id.index()].offers.iter().rfind(|offer| offer.bytes.contains(&at)).cloned()
        else {
            return self.decline_offer(id, at);
        };
        let group = offer.shape.group(self.subject.unit, at - offer.origin, is_pointer);
        let bytes = group.bytes.start + offer.origin..group.bytes.end + offer.origin;
        let is_open = |byte: i64| offer.bytes.contains(&byte) && self.memory.cell(id, byte).state.has(State::OFFERED);
        if !bytes.clone().all(is_open) {
            return self.decline_offer(id, at);
        }
        for byte in bytes.clone() {
            if !self.memory.cell(id, byte).state.has(State::FILLED) {
                self.fill(id, byte, false);
            }
        }
        let old: Cells = bytes.clone().map(|byte| *self.memory.cell(id, byte)).collect();
        let supplied = self.supply(id, &group, &old, false);
        for ((byte, cell), old) in bytes.clone().zip(&supplied.cells).zip(&old) {
            *self.memory.cell_mut(id, byte) = Cell { state: old.state.without(State::OFFERED), ..*cell };
        }
        if supplied.changed.is_empty() {
            return;
        }
        self.extend(id, bytes.start, bytes.end);
        self.run.meddled |= offer.is_meddling;
        self.run.needs_rewrite |=
            matches!(self.objects[id.index()].kind, Kind::Global(global) if self.is_local_static(global));
        self.objects[id.index()].was_overwritten = true;
        if let Some(call) = self.log.as_mut().and_then(|log| log.calls.get_mut(offer.call)) {
            let excerpt =
                Excerpt { cells: group.bytes.zip(supplied.cells).collect(), marked: supplied.changed.to_vec() };
            match call.effects.iter_mut().find(|effect| effect.through == offer.through) {
                Some(effect) => {
                    effect.excerpt.cells.extend(excerpt.cells);
                    effect.excerpt.marked.extend(excerpt.marked);
                }
                None => call.effects.push(Effect { through: offer.through, shape: offer.shape, excerpt }),
            }
        }
    }

    fn decline_offer(&mut self, id: ObjectId, at: i64) {
        let cell = self.memory.cell_mut(id, at);
        cell.state = cell.state.without(State::OFFERED);
    }

    pub(super) fn is_local_static(&self, global: GlobalId) -> bool {
        matches!(self.subject.unit.global(global).storage, crate::ir::Storage::LocalStatic { .. })
    }
}
