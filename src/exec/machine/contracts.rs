//! Clauses of contracts, and the globals that a `modifies` list protects.

use super::{Flow, Machine, terms_of};
use crate::exec::{Aim, ClauseRole, Ending, Point, Pointer, PointerRead, Target};
use crate::ir::{BinaryOp, ClauseId, Fault, GlobalId, Operand, Predicate};
use crate::memory::{Cell, ObjectId, Value};
use std::collections::BTreeMap;
use std::ops::Range;

/// For each protected byte that was written: what it held before, and the lines that wrote it.
pub type Guards = BTreeMap<(GlobalId, ObjectId), BTreeMap<i64, (Cell, Vec<u32>)>>;

impl Machine<'_, '_> {
    pub(super) fn clause(&mut self, clause: ClauseId, holds: &Operand) -> Flow {
        let holds = self.plain(holds)?;
        let role = self.subject.role(clause, self.frame.activations);
        if role == ClauseRole::Assumed {
            self.decide(&holds, (holds.bits == 0).then_some(Aim::Survive(self.place.site)));
            return if holds.bits != 0 { Ok(()) } else { self.stop(Ending::Rejected(clause)) };
        }
        let (now, other) = (Point::Clause(clause, holds.bits != 0), Point::Clause(clause, holds.bits == 0));
        self.run.points.insert(self.subject.point_index(now));
        self.run.violates_contract |= role == ClauseRole::Checked && holds.bits == 0;
        self.decide(&holds, Some(Aim::Point(self.subject.point_index(other))));
        Ok(())
    }

    /// Called before `bytes` of a protected global are written.
    pub(super) fn guard(&mut self, global: GlobalId, id: ObjectId, bytes: Range<i64>) {
        let free = self.subject.protection(global).unwrap_or_default();
        self.prepare(id, bytes.clone(), false);
        for at in bytes.filter(|&at| !free.iter().any(|&(offset, size)| (offset..offset + size).contains(&(at as u64))))
        {
            let (_, lines) = self
                .guards
                .entry((global, id))
                .or_default()
                .entry(at)
                .or_insert((*self.memory.cell(id, at), Vec::new()));
            if !lines.contains(&self.place.location.line) {
                lines.push(self.place.location.line);
            }
        }
    }

    fn is_pointed_into(&self, global: GlobalId) -> bool {
        let target =
            |read: &PointerRead| if let Pointer::Into { target, .. } = read.value { Some(target) } else { None };
        self.run.pointer_reads.iter().any(|read| target(read) == Some(Target::Global(global)))
    }

    pub(super) fn check_modifications(&mut self) {
        for ((global, id), bytes) in std::mem::take(&mut self.guards) {
            let mut any = Value::number(0);
            for (at, (before, lines)) in bytes {
                self.prepare(id, at..at + 1, false);
                let after = *self.memory.cell(id, at);
                let mut differs = Value::number((!before.same_content(&after)).into());
                if before.is_plain() && after.is_plain() {
                    let [before, after] = [before, after]
                        .map(|cell| Value::assemble(&[cell], self.memory.format, terms_of(&mut self.tracer)));
                    differs = self.plain_compare(Predicate::NotEqual, 8, before, after);
                }
                if let Some(log) = self.log.as_mut().filter(|_| differs.bits != 0) {
                    log.violating_lines.entry(global).or_default().extend(lines);
                }
                any = self.plain_binary(BinaryOp::Or, 1, false, any, differs).unwrap_or(any);
            }
            let list = self.subject.contract().and_then(|contract| contract.modifies.as_ref());
            if let Some(list) = list.filter(|list| list.has_pointees && any.bits != 0 && self.is_pointed_into(global)) {
                // The list may allow the change, through a pointer that we chose. A test could not tell.
                self.run.ending =
                    Ending::Fault { fault: Fault::InvalidArgument, location: list.location, is_made_up: true };
                return;
            }
            self.run.violates_contract |= any.bits != 0;
            self.observe(Point::Modified(global), any);
        }
    }
}
