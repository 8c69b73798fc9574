//! The code that calls the function under test, so that no engine needs to know how arguments travel.

use crate::ir::{
    Access, Block, Body, CType, Call, Class, Conversion, Exit, FunctionId, Instruction, Local, LocalId, Location,
    Operand, Passing, Piece, Register, Role, Step, Symbol, TypeId, Unit,
};

/// A variadic function gets this many further `int`s.
const VARIADIC_ARGUMENTS: usize = 6;
/// The last piece of a struct may reach past its end.
pub const SLACK: u64 = 16;

pub struct Harness {
    /// Local `i` holds input `Key::parameter(i)`. One more local takes the result.
    pub body: Body,
    pub parameters: Vec<TypeId>,
    /// The function, or the checker of its contract.
    pub entry: FunctionId,
}

impl Harness {
    pub fn new(unit: &Unit, subject: FunctionId) -> Result<Harness, String> {
        let function = unit.function(subject);
        let entry = function.contract.as_ref().and_then(|contract| contract.checker).unwrap_or(subject);
        let mut shape = unit.function(entry).shape.clone();
        let unsupported = || format!("the way in which `{}` takes its arguments is not supported", function.name);
        let signature = unit.types.signature(function.signature).ok_or_else(unsupported)?;
        let mut convention = shape.convention(&unit.types, function.signature).ok_or_else(unsupported)?;
        let mut parameters = signature.parameters.clone();
        let int =
            unit.types.ids().find(|&ty| matches!(unit.types.get(ty), CType::Integer { name, .. } if name == "int"));
        if let Some(int) = int.filter(|_| signature.is_variadic && signature.is_prototyped) {
            for _ in 0..VARIADIC_ARGUMENTS {
                convention.parameters.push(Passing::Scalar(shape.arguments.len()));
                shape.arguments.push(Piece {
                    bits: unit.machine.int_bits,
                    class: Class::Integer,
                    role: Role::Whole,
                    align: 1,
                });
                parameters.push(int);
            }
        }

        let mut builder = Builder { unit, steps: Vec::new(), registers: 0, location: function.location };
        let mut arguments = vec![Operand::Undefined; shape.arguments.len()];
        for (index, (passing, &ty)) in convention.parameters.iter().zip(&parameters).enumerate() {
            let local = LocalId(index as u32);
            match passing {
                Passing::Indirect(at) => arguments[*at] = Operand::Local(local, 0),
                Passing::Scalar(at) => arguments[*at] = builder.load_scalar(local, ty, shape.arguments[*at]),
                Passing::Pieces(range, offsets) => {
                    for (at, &offset) in range.clone().zip(offsets) {
                        arguments[at] = builder.load(access(local, offset, shape.arguments[at]));
                    }
                }
            }
        }
        let result = LocalId(parameters.len() as u32);
        let results: Vec<Register> = shape.results.iter().map(|_| builder.register()).collect();
        let offsets = match convention.result {
            Some(Passing::Indirect(at)) => {
                arguments[at] = Operand::Local(result, 0);
                Vec::new()
            }
            Some(Passing::Pieces(_, offsets)) => offsets,
            Some(Passing::Scalar(_)) => vec![0],
            None => Vec::new(),
        };
        let callee = Operand::Address(Symbol::Function(entry), 0);
        builder.push(Instruction::Call(Box::new(Call {
            callee,
            arguments,
            results: results.clone(),
            shape: shape.clone(),
        })));
        for ((register, offset), piece) in results.into_iter().zip(offsets).zip(shape.results) {
            builder
                .push(Instruction::Store { value: Operand::Register(register), access: access(result, offset, piece) });
        }

        let local = |&ty: &TypeId| Local { ty: Some(ty), size: unit.types.size(ty).unwrap_or(0) + SLACK, align: 64 };
        let block = Block {
            steps: builder.steps,
            exit: Exit::Return(Vec::new()),
            exit_location: function.location,
            in_annotation: false,
        };
        let locals = parameters.iter().chain([&signature.result]).map(local).collect();
        let body = Body { registers: builder.registers, locals, blocks: vec![block], ..Body::default() };
        Ok(Harness { body, parameters, entry })
    }
}

fn access(local: LocalId, offset: u64, piece: Piece) -> Access {
    let is_pointer = piece.class == Class::Pointer;
    Access {
        address: Operand::Local(local, 0),
        offset: offset as i64,
        bits: piece.bits,
        align: 1,
        is_pointer,
        is_hooked: false,
        is_volatile: false,
    }
}

struct Builder<'u> {
    unit: &'u Unit,
    steps: Vec<Step>,
    registers: u32,
    location: Location,
}

impl Builder<'_> {
    fn register(&mut self) -> Register {
        self.registers += 1;
        Register(self.registers - 1)
    }

    fn push(&mut self, instruction: Instruction) {
        self.steps.push(Step { instruction, location: self.location });
    }

    fn load(&mut self, access: Access) -> Operand {
        let to = self.register();
        self.push(Instruction::Load { to, access });
        Operand::Register(to)
    }

    /// An old-style definition takes its arguments promoted.
    fn load_scalar(&mut self, local: LocalId, ty: TypeId, piece: Piece) -> Operand {
        let types = &self.unit.types;
        let (from_bits, conversion) = match types.resolved(ty) {
            CType::Float { bits, .. } => (*bits, Conversion::FloatToFloat),
            _ if types.is_signed(ty) => (types.size(ty).unwrap_or(1) as u32 * 8, Conversion::SignExtend),
            _ => (types.size(ty).unwrap_or(1) as u32 * 8, Conversion::ZeroExtend),
        };
        let value = self.load(access(local, 0, Piece { bits: from_bits.min(piece.bits), ..piece }));
        if from_bits >= piece.bits {
            return value;
        }
        let to = self.register();
        self.push(Instruction::Convert { to, conversion, from_bits, to_bits: piece.bits, value });
        Operand::Register(to)
    }
}
