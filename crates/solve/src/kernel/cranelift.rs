//! A program to Cranelift's instructions, for any processor.

use calibrant_model::{Binary, Node, Op, Unary};
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, Value, types};
use rustc_hash::FxHashMap;

use super::program::{Program, SCRATCH_BANK, Slot};

/// Register allocation is worse than linear in a function's length, so long programs are cut up.
const PIECE_LENGTH: usize = 2_500;

impl Program<'_> {
    /// Gives a home to each value that outlives its piece.
    pub fn spill_between_pieces(&mut self) {
        let piece_of: FxHashMap<Node, usize> = self
            .steps
            .iter()
            .enumerate()
            .map(|(index, &step)| (step, index / PIECE_LENGTH))
            .collect();
        for (index, &step) in self.steps.iter().enumerate() {
            let direct = self.graph.op(step).operands();
            let through_products =
                self.graph.op(step).operands().filter(|operand| self.fused.contains(operand));
            for operand in
                direct.chain(through_products.flat_map(|product| self.graph.op(product).operands()))
            {
                let is_earlier =
                    piece_of.get(&operand).is_some_and(|&piece| piece < index / PIECE_LENGTH);
                if is_earlier && !self.homes.contains_key(&operand) {
                    let slot = self.bounds.add_slot(SCRATCH_BANK);
                    self.homes.insert(operand, slot);
                    self.stores.entry(operand).or_default().push(slot);
                }
            }
        }
    }

    pub fn piece_count(&self) -> usize {
        self.steps.len().div_ceil(PIECE_LENGTH).max(1)
    }

    /// Writes one piece into `function`, whose signature is set but for its parameter. It computes
    /// the first of each number's `lanes`.
    pub fn emit(&self, piece: usize, function: &mut ir::Function, pointer: ir::Type, lanes: usize) {
        function.signature.params.push(AbiParam::new(pointer));
        let block = function.dfg.make_block();
        let table = function.dfg.append_block_param(block, pointer);
        let mut cursor = FuncCursor::new(function);
        cursor.insert_block(block);
        let mut emitter = Emitter {
            program: self,
            cursor,
            pointer,
            lanes,
            table,
            banks: FxHashMap::default(),
            values: FxHashMap::default(),
        };
        if piece == 0 {
            for &(node, slot) in &self.copies {
                let value = emitter.value(node);
                emitter.store(value, slot);
            }
        }
        for &step in self.steps.iter().skip(piece * PIECE_LENGTH).take(PIECE_LENGTH) {
            let value = emitter.compute(step);
            emitter.values.insert(step, value);
            for &slot in self.stores.get(&step).into_iter().flatten() {
                emitter.store(value, slot);
            }
        }
        emitter.cursor.ins().return_(&[]);
    }
}

struct Emitter<'a> {
    program: &'a Program<'a>,
    cursor: FuncCursor<'a>,
    pointer: ir::Type,
    lanes: usize,
    table: Value,
    banks: FxHashMap<usize, Value>,
    values: FxHashMap<Node, Value>,
}

impl Emitter<'_> {
    fn address(&mut self, (bank, index): Slot) -> (Value, i32) {
        self.program.bounds.assert_readable((bank, index));
        let offset = (bank * self.pointer.bytes() as usize) as i32;
        let load =
            || self.cursor.ins().load(self.pointer, MemFlagsData::trusted(), self.table, offset);
        let base = *self.banks.entry(bank).or_insert_with(load);
        (base, i32::try_from(index * self.lanes * size_of::<f64>()).expect("a bank is under 2 GB"))
    }

    fn store(&mut self, value: Value, slot: Slot) {
        self.program.bounds.assert_writable(slot);
        let (base, offset) = self.address(slot);
        self.cursor.ins().store(MemFlagsData::trusted(), value, base, offset);
    }

    /// Inputs are loaded anew at each use: that folds into the instruction and frees a register.
    fn value(&mut self, node: Node) -> Value {
        if let Some(&value) = self.values.get(&node) {
            return value;
        }
        let (base, offset) = self.address(self.program.homes[&node]);
        self.cursor.ins().load(types::F64, MemFlagsData::trusted(), base, offset)
    }

    fn compute(&mut self, node: Node) -> Value {
        match self.program.graph.op(node) {
            Op::Constant(_) | Op::Symbol(_) => self.value(node),
            Op::Unary(op, a) => {
                let a = self.value(a);
                self.unary(op, a)
            }
            Op::Binary(op, a, b) => {
                self.fused_sum(op, a, b).unwrap_or_else(|| self.binary(op, a, b))
            }
            Op::Select(condition, yes, no) => {
                let (yes, no) = (self.value(yes), self.value(no));
                let (condition, zero) = (self.value(condition), self.cursor.ins().f64const(0.0));
                let holds = self.cursor.ins().fcmp(FloatCC::NotEqual, condition, zero);
                self.cursor.ins().select(holds, yes, no)
            }
        }
    }

    fn unary(&mut self, op: Unary, a: Value) -> Value {
        let routine: extern "C" fn(f64) -> f64 = match op {
            Unary::Negate => return self.cursor.ins().fneg(a),
            Unary::Sqrt => return self.cursor.ins().sqrt(a),
            Unary::Abs => return self.cursor.ins().fabs(a),
            Unary::Integral | Unary::Initial | Unary::Before => {
                return self.cursor.ins().f64const(f64::NAN);
            }
            Unary::Exp => exp,
            Unary::Log => log,
            Unary::Sin => sin,
            Unary::Cos => cos,
            Unary::Tanh => tanh,
            Unary::Floor => floor,
        };
        self.call(routine as usize, &[a])
    }

    fn binary(&mut self, op: Binary, a: Node, b: Node) -> Value {
        let commutes = matches!(op, Binary::Add | Binary::Multiply);
        let (a, b) = if commutes { self.register_first(a, b) } else { (a, b) };
        let (a, b) = (self.value(a), self.value(b));
        let comparison = match op {
            Binary::Add => return self.cursor.ins().fadd(a, b),
            Binary::Subtract => return self.cursor.ins().fsub(a, b),
            Binary::Multiply => return self.cursor.ins().fmul(a, b),
            Binary::Divide => return self.cursor.ins().fdiv(a, b),
            Binary::Min => return self.cursor.ins().fmin(a, b),
            Binary::Max => return self.cursor.ins().fmax(a, b),
            Binary::Power => {
                return self.call(power as extern "C" fn(f64, f64) -> f64 as usize, &[a, b]);
            }
            Binary::Lag => return self.cursor.ins().f64const(f64::NAN),
            Binary::Less => FloatCC::LessThan,
            Binary::LessOrEqual => FloatCC::LessThanOrEqual,
            Binary::Equal => FloatCC::Equal,
        };
        let (one, zero) = (self.cursor.ins().f64const(1.0), self.cursor.ins().f64const(0.0));
        let holds = self.cursor.ins().fcmp(comparison, a, b);
        self.cursor.ins().select(holds, one, zero)
    }

    /// Only the second operand of an instruction can be read from memory.
    fn register_first(&self, a: Node, b: Node) -> (Node, Node) {
        if self.values.contains_key(&a) { (a, b) } else { (b, a) }
    }

    fn fused_sum(&mut self, op: Binary, a: Node, b: Node) -> Option<Value> {
        let (product_is_first, [x, y, other]) = self.program.fused_operands(a, b)?;
        let (x, y) = self.register_first(x, y);
        let (mut other, mut x) = (self.value(other), self.value(x));
        match (op, product_is_first) {
            (Binary::Subtract, true) => other = self.cursor.ins().fneg(other),
            (Binary::Subtract, false) => x = self.cursor.ins().fneg(x),
            _ => {}
        }
        let y = self.value(y);
        Some(self.cursor.ins().fma(x, y, other))
    }

    fn call(&mut self, address: usize, arguments: &[Value]) -> Value {
        let mut signature = ir::Signature::new(self.cursor.func.signature.call_conv);
        signature.params = vec![AbiParam::new(types::F64); arguments.len()];
        signature.returns.push(AbiParam::new(types::F64));
        let signature = self.cursor.func.import_signature(signature);
        let callee = self.cursor.ins().iconst(self.pointer, address as i64);
        let call = self.cursor.ins().call_indirect(signature, callee, arguments);
        self.cursor.func.dfg.first_result(call)
    }
}

extern "C" fn exp(x: f64) -> f64 {
    x.exp()
}

extern "C" fn log(x: f64) -> f64 {
    x.ln()
}

extern "C" fn sin(x: f64) -> f64 {
    x.sin()
}

extern "C" fn cos(x: f64) -> f64 {
    x.cos()
}

extern "C" fn tanh(x: f64) -> f64 {
    x.tanh()
}

extern "C" fn floor(x: f64) -> f64 {
    x.floor()
}

extern "C" fn power(x: f64, y: f64) -> f64 {
    x.powf(y)
}
