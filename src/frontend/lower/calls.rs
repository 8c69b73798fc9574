//! Calls to functions, to the library's builtins and to the markers of annotations.

use super::arithmetic::{LESS, UNORDERED, float_predicate};
use super::{Lowered, Lowering, Pieces};
use crate::frontend::constants::mask;
use crate::frontend::contracts;
use crate::frontend::library::{self, Builtin};
use crate::frontend::llvm::Value;
use crate::frontend::signature;
use crate::ir::*;
use smallvec::smallvec;

impl<'m> Lowering<'_, '_, 'm> {
    pub(super) fn call(&mut self, call: Value<'m>) -> Lowered<Pieces> {
        let Some(callee) = call.called_function() else { return self.ordinary_call(call) };
        let name = callee.name();
        if let Some(intrinsic) = name.strip_prefix("llvm.") {
            self.intrinsic(intrinsic, call)
        } else if contracts::is_opening(call) {
            Ok(Pieces::new())
        } else if contracts::is_closing(call) {
            if let Some(&clause) = self.unit.clause_markers.get(&call) {
                let holds = self.operand(call.operand(0))?;
                self.emit(Instruction::Clause { clause, holds });
            }
            Ok(Pieces::new())
        } else if let Some(builtin) = self.unit.survey.builtin(callee).filter(|_| has_usual_type(call, callee)) {
            self.builtin(builtin, call)
        } else if callee.is_declaration() && library::is_compiler_support(&name) {
            Err(format!("complex or wide atomic arithmetic (`{name}`)"))
        } else {
            self.ordinary_call(call)
        }
    }

    fn ordinary_call(&mut self, call: Value<'m>) -> Lowered<Pieces> {
        if call.callee().is_assembly() {
            return Err("inline assembly".into());
        }
        let values = call.arguments();
        let types: Vec<_> = values.iter().map(|value| value.ty()).collect();
        let shape =
            signature::shape(self.layout, call, call.ty(), &types).ok_or("an argument of more than 128 bits")?;
        let (mut arguments, mut origins) = (Vec::new(), Vec::new());
        for value in values {
            arguments.extend(self.pieces(value)?);
            origins.resize(arguments.len(), value);
        }
        self.type_call(call, &shape, &origins);
        let mut callee = self.operand(call.callee())?;
        if let Operand::Address(Symbol::Function(id), 0) = callee {
            let id = self.entry_of(id);
            callee = Operand::Address(Symbol::Function(id), 0);
            let function = &self.unit.functions[id.index()];
            let is_variadic = self.unit.table.types.signature(function.signature).is_some_and(|own| own.is_variadic);
            if !is_variadic && !has_same_registers(&shape, &function.shape) {
                return self.mismatched_call(call, id, &arguments, &shape);
            }
        }
        Ok(self.emit_call(callee, arguments, shape))
    }

    /// Calls to a stub go through the checker of its contract, and those to a defined function through its call check.
    fn entry_of(&self, id: FunctionId) -> FunctionId {
        let function = &self.unit.functions[id.index()];
        if let Some(check) = function.contract.as_ref().and_then(|contract| contract.call_check.as_ref()) {
            return if self.kind == FunctionKind::Checker || id == self.id { id } else { check.function };
        }
        let is_stub = matches!(function.kind, FunctionKind::StubContract | FunctionKind::Undefined { .. });
        let checker = function.contract.as_ref().and_then(|contract| contract.checker);
        checker.filter(|&checker| is_stub && checker != self.id).unwrap_or(id)
    }

    fn emit_call(&mut self, callee: Operand, arguments: Vec<Operand>, shape: CallShape) -> Pieces {
        let results: Vec<Register> = shape.results.iter().map(|_| self.register(false)).collect();
        let pieces = results.iter().map(|&register| Operand::Register(register)).collect();
        self.emit(Instruction::Call(Box::new(Call { callee, arguments, results, shape })));
        pieces
    }

    /// Old C calls functions without a prototype. That works where only the widths of integers differ.
    fn mismatched_call(
        &mut self,
        call: Value<'m>,
        id: FunctionId,
        arguments: &[Operand],
        given: &CallShape,
    ) -> Lowered<Pieces> {
        let Function { shape, name, .. } = &self.unit.functions[id.index()];
        let converts = |from: &[Piece], to: &[Piece]| {
            let fits = |(from, to): (&Piece, &Piece)| match (from.class, to.class) {
                (Class::Integer, Class::Integer) => true,
                (from_class, to_class) => {
                    from.bits == to.bits && (from_class == Class::Float) == (to_class == Class::Float)
                }
            };
            from.len() >= to.len() && from.iter().zip(to).all(fits)
        };
        let is_result_used = call.users().next().is_some();
        if !converts(&given.arguments, &shape.arguments) || is_result_used && !converts(&shape.results, &given.results)
        {
            return Err(format!("a call to `{name}` that does not match its parameters or result"));
        }
        let resize = |this: &mut Self, values: &[Operand], from: &[Piece], to: &[Piece]| -> Pieces {
            let widths = from.iter().zip(to);
            values.iter().zip(widths).map(|(&value, (from, to))| this.resize(value, from.bits, to.bits, true)).collect()
        };
        let shape = shape.clone();
        let arguments = resize(self, arguments, &given.arguments, &shape.arguments).into_vec();
        let results = self.emit_call(Operand::Address(Symbol::Function(id), 0), arguments, shape.clone());
        Ok(if is_result_used { resize(self, &results, &shape.results, &given.results) } else { Pieces::new() })
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, call: Value<'m>) -> Lowered<Pieces> {
        let values = call.arguments();
        let (first, bits) = self.number(values[0])?;
        let result = match builtin {
            Builtin::CopyMemory { may_overlap } => {
                let (source, size) = (self.operand(values[1])?, self.sized(values[2], self.pointer_bits())?);
                self.emit(Instruction::CopyMemory { destination: first, source, size, may_overlap });
                return Ok(self.destination(call, first));
            }
            Builtin::FillMemory => {
                let (byte, size) = (self.sized(values[1], 8)?, self.sized(values[2], self.pointer_bits())?);
                self.emit(Instruction::FillMemory { destination: first, byte, size });
                return Ok(self.destination(call, first));
            }
            Builtin::Require => {
                self.emit(Instruction::Require { holds: first, fault: Fault::InvalidArgument });
                return Ok(Pieces::new());
            }
            Builtin::Unspecified => self.define(|to| Instruction::Unspecified { to, bits, value: first }),
            Builtin::Math(function) => self.math(function, &values)?,
            Builtin::RoundToInteger(function) => {
                let rounded = self.math(function, &values)?;
                self.convert(Conversion::FloatToSigned, rounded, bits, self.bits(call.ty()))
            }
            Builtin::Abs => self.unary(UnaryOp::FloatAbs, values[0])?,
            Builtin::CopySign => {
                let (magnitude, second) = (self.unary(UnaryOp::FloatAbs, values[0])?, self.operand(values[1])?);
                let sign = self.binary(BinaryOp::And, bits, second, Operand::Constant(mask(bits) ^ mask(bits - 1)));
                self.binary(BinaryOp::Or, bits, magnitude, sign)
            }
            Builtin::Minimum | Builtin::Maximum => {
                let second = self.operand(values[1])?;
                let (low, high) = if builtin == Builtin::Minimum { (first, second) } else { (second, first) };
                let first_wins = self.compare(float_predicate(LESS), bits, low, high);
                let second_is_nan = self.compare(float_predicate(UNORDERED), bits, second, second);
                let takes_first = self.binary(BinaryOp::Or, 1, first_wins, second_is_nan);
                self.select(bits, takes_first, first, second)
            }
        };
        Ok(smallvec![result])
    }

    /// The result of `memcpy` or `memset`, which has another width if it was declared implicitly.
    fn destination(&mut self, call: Value<'m>, pointer: Operand) -> Pieces {
        match call.users().next() {
            Some(_) => smallvec![self.resize(pointer, self.pointer_bits(), self.bits(call.ty()), false)],
            None => Pieces::new(),
        }
    }
}

fn has_same_registers(a: &CallShape, b: &CallShape) -> bool {
    let same = |a: &[Piece], b: &[Piece]| a.iter().map(|piece| piece.bits).eq(b.iter().map(|piece| piece.bits));
    same(&a.arguments, &b.arguments) && same(&a.results, &b.results)
}

/// Without a prototype, calls to one function may differ.
fn has_usual_type(call: Value, callee: Value) -> bool {
    let (_, result, parameters) = library::called_type(callee);
    let given = call.arguments().into_iter().map(|argument| std::mem::discriminant(&argument.ty().kind()));
    call.ty() == result && given.eq(parameters.into_iter().map(|ty| std::mem::discriminant(&ty.kind())))
}
