//! One recorded run as a test: what it sets, what its stubs do, and what it checks.

use super::names::variable;
use super::places::{Form, Use, View};
use super::scene::{Scene, as_bytes};
use crate::exec::{CallRecord, Ending, Excerpt, Kind, Shape, Stub, Through};
use crate::ir::{CType, Class, FunctionKind, Hook, Piece, TypeId, Types};
use crate::memory::ObjectId;
use crate::suite::{Assignment, Expectation, IntegerStyle, Literal, StubCall, Test};

/// The most outputs that a test fills with another value first, so that it sees them being written.
const MOST_PRESET: usize = 12;

fn assignments(described: Vec<(String, Literal)>) -> impl Iterator<Item = Assignment> {
    described.into_iter().map(|(place, value)| Assignment { place, value })
}

fn expectations(described: Vec<(String, Literal)>) -> impl Iterator<Item = Expectation> {
    described.into_iter().map(|(place, value)| Expectation { place, value })
}

/// C for the pointer that follows the parameter `last` and some other arguments.
fn variadic_argument(last: &str, before: &[Piece]) -> String {
    let skip = |piece: &Piece| match piece.class {
        Class::Integer => format!("CTGEN_SKIP(__INT{}_TYPE__)", piece.bits),
        Class::Float => "CTGEN_SKIP(double)".into(),
        Class::Pointer => "CTGEN_SKIP(void *)".into(),
    };
    let skips =
        if before.is_empty() { "CTGEN_FIRST_ONE".into() } else { Vec::from_iter(before.iter().map(skip)).join(" ") };
    format!("CTGEN_VARIADIC({last}, {skips})")
}

impl<'u> Scene<'_, 'u> {
    /// Fills in all but the test's name, purpose and resets.
    pub fn fill(&mut self, test: &mut Test) -> Result<(), String> {
        let (record, unit) = (self.record, self.subject.unit);
        for (index, &ty) in self.subject.harness.parameters.iter().enumerate().skip(self.function.parameters.len()) {
            test.extra_arguments.extend(variable(&unit.types, ty, &self.parameter_name(index)));
        }
        for (&id, excerpt) in record.log.inputs.iter().filter(|entry| !entry.1.marked.is_empty()) {
            let usage = match record.objects[id.index()].kind {
                Kind::StubResult { .. } => continue,
                Kind::Global(global) if !super::is_zero(unit.global(global)) => Use::OverInitial,
                _ => Use::OverZero,
            };
            let view = self.view(id).ok_or("an input has no name")?;
            test.inputs.extend(assignments(self.describe(&view, excerpt, usage)?));
        }
        let hook_of = |call: &CallRecord| match call.stub {
            Stub::Function(id) => {
                if let FunctionKind::Hook(hook) = unit.function(id).kind {
                    Some(hook)
                } else {
                    None
                }
            }
            Stub::Callback { .. } => None,
        };
        test.leaves_through_stub = record.run.ending == Ending::Left;
        let leaves_through_hook =
            test.leaves_through_stub && record.log.calls.last().and_then(hook_of) == Some(Hook::EndlessRound);
        for call in
            record.log.calls.iter().filter(|call| leaves_through_hook || hook_of(call) != Some(Hook::EndlessRound))
        {
            test.calls.push(self.stub_call(call, test.records_behaviour, hook_of(call))?);
        }
        if test.records_behaviour {
            self.check_outputs(test)?;
        }
        Ok(())
    }

    fn check_outputs(&mut self, test: &mut Test) -> Result<(), String> {
        let record = self.record;
        let is_output = |id: ObjectId| match record.objects[id.index()].kind {
            Kind::Global(global) => !self.subject.is_auxiliary(global),
            Kind::Pointee { .. } | Kind::Heap => true,
            Kind::Local => record.run.ending == Ending::Returned,
            _ => false,
        };
        let outputs: Vec<(&ObjectId, &Excerpt)> = record.written.iter().filter(|entry| is_output(*entry.0)).collect();
        let mut presets = Vec::new();
        for (&id, excerpt) in outputs {
            let Some(view) = self.view(id) else { continue };
            test.expectations.extend(expectations(self.describe(&view, excerpt, Use::Checked)?));
            presets.extend(self.presets(id, &view, excerpt));
        }
        test.inputs.extend(presets.into_iter().take(MOST_PRESET));
        Ok(())
    }

    /// A store of zero into an object that starts as zero would go unchecked.
    fn presets(&self, id: ObjectId, view: &View, written: &Excerpt) -> Vec<Assignment> {
        let (unit, object) = (self.subject.unit, &self.record.objects[id.index()]);
        let starts_zero = match object.kind {
            Kind::Global(global) => super::is_zero(unit.global(global)) && self.subject.contract().is_none(),
            Kind::Pointee { .. } => true,
            _ => false,
        };
        let read = self.record.log.inputs.get(&id);
        let parts = view.parts(unit, written, Use::Checked).into_iter().filter(|part| {
            let was_read = read.is_some_and(|read| {
                read.cells.range(part.offset..part.offset + i64::from(part.bits.div_ceil(8))).next().is_some()
            });
            let is_number = matches!(
                unit.types.resolved(part.ty),
                CType::Integer { .. } | CType::Bool | CType::Float { .. } | CType::Enum { .. }
            );
            starts_zero
                && is_number
                && part.value.bits == 0
                && !(was_read || part.in_union || part.is_bit_field || part.is_const || part.is_cast)
        });
        let mut parts: Vec<_> = parts.collect();
        parts.dedup_by(|later, earlier| later.is_element && earlier.is_element);
        let one = Literal::Integer { bits: 1, width: 8, is_signed: true, style: IntegerStyle::Number };
        parts.into_iter().map(|part| Assignment { place: part.place, value: one.clone() }).collect()
    }

    fn stub_call(
        &mut self,
        call: &CallRecord<'u>,
        checks_arguments: bool,
        hook: Option<Hook>,
    ) -> Result<StubCall, String> {
        let (unit, index) = (self.subject.unit, self.names.stub(call.stub)?);
        let signature = match call.stub {
            Stub::Function(id) => unit.function(id).signature,
            Stub::Callback { signature, .. } => signature,
        };
        let types: &[TypeId] = unit.types.signature(signature).map_or(&[], |signature| &signature.parameters);
        let names: Vec<String> =
            self.names.stubs[index].prototype.parameters.iter().map(|parameter| parameter.name.clone()).collect();
        let mut described = StubCall { stub: index, ..StubCall::default() };
        if checks_arguments && self.names.stubs[index].calls_are_checked {
            // Beside a file's name stands a line number, which every edit above it would change.
            let has_position = call.arguments.iter().any(|argument| self.is_file_name(argument));
            for ((argument, &ty), name) in call.arguments.iter().zip(types).zip(&names) {
                let view = View {
                    base: name.clone(),
                    form: Form::Single,
                    shape: Shape::single(Default::default(), ty),
                    start: 0,
                };
                if !has_position || unit.types.pointee(ty).is_some() {
                    described.expectations.extend(expectations(self.describe(&view, argument, Use::Checked)?));
                }
            }
            for (through, shape, content) in call.contents.iter().filter(|content| !content.2.cells.is_empty()) {
                let view = self.view_through(call, *through, *shape, (&names, types))?;
                described.expectations.extend(expectations(self.describe(&view, content, Use::Checked)?));
            }
        }
        if let Some((view, excerpt)) = call.result.and_then(|id| self.view(id).zip(self.record.log.inputs.get(&id))) {
            described.result.extend(assignments(self.describe(&view, excerpt, Use::OverZero)?));
        }
        for effect in &call.effects {
            let view = self.view_through(call, effect.through, effect.shape, (&names, types))?;
            described.effects.extend(assignments(self.describe(&view, &effect.excerpt, Use::Overwriting)?));
        }
        if let Some((view, size)) = call.moved.and_then(|(id, size)| Some((self.view(id)?, size))) {
            let place = view.address(&unit.types, 0, Types::VOID);
            described.effects.push(Assignment { place, value: Literal::CopyOf { source: names[0].clone(), size } });
        }
        if matches!(hook, Some(Hook::RegisterRead | Hook::RegisterWrite)) {
            let values = described
                .expectations
                .iter_mut()
                .map(|check| &mut check.value)
                .chain(described.result.iter_mut().map(|result| &mut result.value));
            values.for_each(|value| {
                if let Literal::Integer { style, .. } = value {
                    *style = IntegerStyle::Address
                }
            });
        }
        Ok(described)
    }

    /// How a stub names an object. `names` and `types` are those of its parameters.
    fn view_through(
        &mut self,
        call: &CallRecord,
        through: Through,
        shape: Shape,
        (names, types): (&[String], &[TypeId]),
    ) -> Result<View, String> {
        Ok(match through {
            Through::Argument(argument) => self.pointer_view(&names[argument], types[argument], shape),
            Through::Member(position) => {
                let ty = call.members[position].ty;
                self.pointer_view(&self.member_place(call, position, names, types), ty, shape)
            }
            Through::Variadic(position) => {
                let last = names.last().ok_or("a variadic stub has no named parameter")?;
                self.pointer_view(&variadic_argument(last, &call.variadic[..position]), Types::VOID, shape)
            }
            Through::Object(id) => self.view(id).ok_or("a stub changes an object that has no name")?,
            Through::Global(global) => {
                self.global_view(global, shape).ok_or("a stub changes a global that has no name")?
            }
        })
    }

    fn member_place(&self, call: &CallRecord, position: usize, names: &[String], types: &[TypeId]) -> String {
        let member = &call.members[position];
        let (base, ty) = match member.holder {
            Through::Argument(index) => (names[index].clone(), types[index]),
            Through::Member(outer) => (self.member_place(call, outer, names, types), call.members[outer].ty),
            _ => unreachable!("only declared types have members"),
        };
        let form = if self.subject.unit.types.pointee(ty).is_some() { Form::Pointer } else { Form::Single };
        View { base, form, shape: Shape::single(Default::default(), ty), start: 0 }.place(
            member.element as i64,
            &member.path,
            false,
        )
    }

    /// What a stub's parameter points to, seen as `shape`.
    fn pointer_view(&self, name: &str, declared: TypeId, shape: Shape) -> View {
        let types = &self.subject.unit.types;
        let is_declared = types.pointee(declared).is_some_and(|pointee| types.bare(pointee) == types.bare(shape.ty));
        let (base, shape) = match variable(types, shape.ty, "") {
            _ if is_declared => (name.to_owned(), shape),
            Some(element) if element.after.is_empty() => (format!("(({}*){name})", element.before), shape),
            _ => (format!("((unsigned char *){name})"), as_bytes(shape)),
        };
        View { base, form: Form::Pointer, shape, start: 0 }
    }
}
