//! Checks what the IR's documentation promises.

use super::*;

type Checked = Result<(), String>;

fn ensure(holds: bool, problem: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(problem()) }
}

impl Unit {
    pub fn verify(&self) -> Checked {
        for Global { name, size, initial, .. } in &self.globals {
            let is_ordered = initial.addresses.is_sorted_by_key(|address| address.0);
            ensure(initial.bytes.len() as u64 <= *size && is_ordered, || format!("{name}: bad initial content"))?;
        }
        self.functions.iter().try_for_each(|function| {
            self.verify_function(function).map_err(|problem| format!("{}: {problem}", function.name))
        })
    }

    fn verify_function(&self, function: &Function) -> Checked {
        let count = self.types.signature(function.signature).map(|signature| signature.parameters.len());
        ensure(count == Some(function.parameter_names.len()), || "its names do not fit its signature".into())?;
        ensure(function.shape.convention(&self.types, function.signature).is_some(), || {
            "its shape does not fit its signature".into()
        })?;
        let Some(body) = &function.body else { return Ok(()) };
        ensure(body.parameters.len() == function.shape.arguments.len(), || {
            "its parameters do not fit its shape".into()
        })?;
        verify_graph(body)?;
        // The width of each variable. It must be the same wherever that is known.
        let mut widths = vec![None; body.registers as usize];
        body.parameters
            .iter()
            .zip(&function.shape.arguments)
            .for_each(|(register, piece)| widths[register.index()] = Some(piece.bits));
        for id in body.block_ids() {
            self.verify_block(function, body, body.block(id), &mut widths)
                .map_err(|problem| format!("b{}: {problem}", id.0))?;
        }
        verify_coverage(body)
    }

    fn verify_block(&self, function: &Function, body: &Body, block: &Block, widths: &mut [Option<u32>]) -> Checked {
        let mut is_assigned: Vec<bool> = (0..body.registers).map(|number| number < body.variables).collect();
        let read = |operand: &Operand, is_assigned: &[bool]| match *operand {
            Operand::Register(register) => {
                ensure(is_assigned.get(register.index()) == Some(&true), || format!("r{} is unassigned", register.0))
            }
            Operand::Local(local, _) => {
                ensure(local.index() < body.locals.len(), || format!("l{} does not exist", local.0))
            }
            _ => Ok(()),
        };
        for Step { instruction, .. } in &block.steps {
            instruction.operands().iter().try_for_each(|operand| read(operand, &is_assigned))?;
            let (expected, results) = self.widths(instruction);
            for (operand, bits) in instruction.operands().into_iter().zip(expected) {
                let fits = match operand {
                    Operand::Register(register) => widths[register.index()].is_none_or(|own| own == bits),
                    Operand::Constant(number) => number.checked_shr(bits).unwrap_or(0) == 0,
                    Operand::Address(..) | Operand::Local(..) => bits == self.machine.pointer_bits,
                    Operand::Undefined => true,
                };
                ensure(fits, || format!("an operand of {instruction:?} does not have {bits} bits"))?;
            }
            for (index, register) in instruction.results().iter().enumerate() {
                ensure(register.0 < body.registers, || format!("r{} does not exist", register.0))?;
                (is_assigned[register.index()], widths[register.index()]) = (true, results.get(index).copied());
            }
            if let Instruction::Call(call) = instruction {
                self.verify_call(call)?;
            }
        }
        block.exit.operands().iter().try_for_each(|operand| read(operand, &is_assigned))?;
        let is_wrong_return =
            matches!(&block.exit, Exit::Return(values) if values.len() != function.shape.results.len());
        ensure(!is_wrong_return, || "what it returns does not fit its shape".into())
    }

    /// The widths of an instruction's operands and results, as far as it states them.
    fn widths(&self, instruction: &Instruction) -> (Vec<u32>, Vec<u32>) {
        use Instruction::*;
        let pointer = self.machine.pointer_bits;
        let bits_of = |pieces: &[Piece]| pieces.iter().map(|piece| piece.bits).collect::<Vec<_>>();
        match *instruction {
            Unary { bits, .. } | Binary { bits, .. } | Math { bits, .. } | Unspecified { bits, .. } => {
                (vec![bits; 2], vec![bits])
            }
            Compare { bits, .. } => (vec![bits; 2], vec![1]),
            Convert { from_bits, to_bits, .. } => (vec![from_bits], vec![to_bits]),
            Select { bits, .. } => (vec![1, bits, bits], vec![bits]),
            Offset { index_bits, .. } => (vec![pointer, index_bits], vec![pointer]),
            Load { access, .. } => (vec![pointer], vec![access.bits]),
            Store { access, .. } => (vec![access.bits, pointer], vec![]),
            FillMemory { .. } => (vec![pointer, 8, pointer], vec![]),
            CopyMemory { .. } | Allocate { .. } | VaStart { .. } | ViewAs { .. } => (vec![pointer; 3], vec![pointer]),
            Require { .. } | Clause { .. } | Probe { .. } => (vec![1], vec![]),
            Call(ref call) => ([vec![pointer], bits_of(&call.shape.arguments)].concat(), bits_of(&call.shape.results)),
            Copy { .. } | Forget { .. } | EndlessRound | Unsupported(_) => (vec![], vec![]),
        }
    }

    fn verify_call(&self, call: &Call) -> Checked {
        let fits = call.arguments.len() == call.shape.arguments.len() && call.results.len() == call.shape.results.len();
        ensure(fits, || "a call does not fit its shape".into())?;
        let Operand::Address(Symbol::Function(id), _) = call.callee else { return Ok(()) };
        let Function { name, signature, .. } = self.function(id);
        ensure(call.shape.convention(&self.types, *signature).is_some(), || {
            format!("a call does not fit the signature of {name}")
        })
    }
}

fn verify_graph(body: &Body) -> Checked {
    let mut predecessors = vec![0; body.blocks.len()];
    for target in body.blocks.iter().flat_map(|block| block.exit.successors()) {
        *predecessors.get_mut(target.index()).ok_or("a target does not exist")? += 1;
    }
    ensure(predecessors.first() == Some(&0), || "the entry has a predecessor".into())?;
    let forks = body.blocks.iter().filter(|block| matches!(block.exit, Exit::Branch { .. } | Exit::Switch { .. }));
    let are_split = forks.flat_map(|block| block.exit.successors()).all(|target| predecessors[target.index()] == 1);
    ensure(are_split, || "the successor of a branch has another predecessor".into())?;
    let cfg = body.cfg();
    let reached = petgraph::visit::Walker::iter(petgraph::visit::Dfs::new(&cfg, BlockId(0).node()), &cfg).count();
    ensure(reached == body.blocks.len(), || "a block is unreachable".into())
}

fn verify_coverage(body: &Body) -> Checked {
    let Coverage { conditions, decisions, statements } = &body.coverage;
    let outcomes = conditions.iter().flat_map(|condition| [&condition.if_true, &condition.if_false]);
    let exists = |reach: &Reach| !matches!(reach, Reach::Blocks(blocks) if blocks.iter().any(|id| id.index() >= body.blocks.len()));
    ensure(outcomes.chain(statements.iter().map(|found| &found.reach)).all(exists), || {
        "a goal's block does not exist".into()
    })?;
    let is_valid = |decision: &Decision| {
        let leads_on = |next: Next| !matches!(next, Next::Node(index) if index >= decision.nodes.len());
        decision
            .nodes
            .iter()
            .all(|node| node.condition < conditions.len() && leads_on(node.if_true) && leads_on(node.if_false))
    };
    ensure(decisions.iter().all(is_valid), || "a decision refers to nothing".into())
}
