//! Gives values registers. When none is free, the value that is needed latest gives up its own,
//! which is Belady's rule.

use super::encode::{Encoder, Form, Operand, Register};
use super::instruction::{Expression, Instruction, Operation, Signs, Value};
use crate::kernel::program::{SCRATCH_BANK, Slot};

const REGISTERS: usize = 16;
const NEVER: usize = usize::MAX;

/// Values that lose their registers are kept in the scratch bank.
pub(super) fn encode(
    instructions: &[Instruction],
    homes: Vec<Option<Slot>>,
    encoder: Encoder,
) -> Vec<u8> {
    let mut next_uses = vec![NEVER; homes.len()];
    let mut later_uses = Vec::new();
    for (index, instruction) in instructions.iter().enumerate().rev() {
        later_uses.extend(instruction.operands().iter().rev().map(|&value| next_uses[value]));
        instruction.operands().iter().for_each(|&value| next_uses[value] = index);
    }
    let mut allocator = Allocator {
        encoder,
        registers: vec![None; homes.len()],
        homes,
        next_uses,
        holders: [None; REGISTERS],
        in_use: Vec::new(),
        free_slots: Vec::new(),
    };
    for instruction in instructions {
        let operands = instruction.operands();
        allocator.in_use.clear();
        allocator.in_use.extend(operands);
        for &operand in operands {
            allocator.next_uses[operand] = later_uses.pop().unwrap_or(NEVER);
        }
        allocator.emit(instruction);
        allocator.recycle();
    }
    allocator.encoder.finish()
}

struct Allocator<'a> {
    encoder: Encoder<'a>,
    /// These three are by value. The next use is that after the present instruction.
    registers: Vec<Option<Register>>,
    homes: Vec<Option<Slot>>,
    next_uses: Vec<usize>,
    /// The value in each register.
    holders: [Option<Value>; REGISTERS],
    /// The present instruction's operands, which keep their registers.
    in_use: Vec<Value>,
    free_slots: Vec<Slot>,
}

impl Allocator<'_> {
    fn emit(&mut self, instruction: &Instruction) {
        match *instruction {
            Instruction::Let(value, expression) => {
                let register = self.compute(expression);
                self.hold(value, register);
            }
            Instruction::Store(value, slot @ (bank, _)) => {
                let register = self.register(value);
                self.encoder.store(register, slot);
                // A call writes over its operands.
                if bank != SCRATCH_BANK {
                    self.homes[value].get_or_insert(slot);
                }
                self.release();
            }
            Instruction::Put(value, part, slot) => {
                let register = self.register(value);
                self.encoder.put(register, part, slot);
                self.release();
            }
            Instruction::Call(routine, ref range) => {
                (0..REGISTERS).for_each(|register| self.evict(register));
                self.encoder.call(routine, range.clone());
            }
        }
    }

    /// Gives the register of the result.
    fn compute(&mut self, expression: Expression) -> Register {
        let (form, first, second) = match expression {
            Expression::Fused(signs, operands) => return self.fused(signs, operands),
            Expression::Splat(slot) => return self.fetch(Form::Splat, slot),
            Expression::Fetch(lanes, slot) => return self.fetch(Form::Shuffle(lanes), slot),
            Expression::Shuffle(lanes, [a]) => (Form::Shuffle(lanes), a, a),
            Expression::Merge(marks, [a, b]) => (Form::Merge(marks), a, b),
            Expression::Sqrt([a]) => (Form::Sqrt, a, a),
            Expression::Floor([a]) => (Form::Floor, a, a),
            Expression::Binary(operation @ (Operation::Add | Operation::Multiply), [a, b]) => {
                let [a, b] = self.register_first(a, b);
                (Form::Binary(operation), a, b)
            }
            Expression::Binary(operation, [a, b]) => (Form::Binary(operation), a, b),
            Expression::Compare(comparison, [a, b]) => (Form::Compare(comparison), a, b),
            Expression::Blend([mask, yes, no]) => (Form::Blend(self.register(mask)), no, yes),
        };
        let first = self.register(first);
        let second = if self.encoder.may_read_memory(form) {
            self.operand(second)
        } else {
            Operand::Register(self.register(second))
        };
        self.release();
        let result = self.vacant();
        self.encoder.compute(form, result, first, second);
        result
    }

    fn fetch(&mut self, form: Form, slot: Slot) -> Register {
        let result = self.vacant();
        self.encoder.compute(form, result, result, Operand::Memory(slot));
        result
    }

    /// The instruction writes over one of its operands, so it takes one that is not needed again.
    fn fused(&mut self, signs: Signs, [x, y, addend]: [Value; 3]) -> Register {
        let is_spent =
            |value: Value| self.registers[value].is_some() && self.next_uses[value] == NEVER;
        let (form, overwritten, first, second) = match [x, y].map(is_spent) {
            [x_is_spent, y_is_spent] if (x_is_spent || y_is_spent) && !is_spent(addend) => {
                let [spent, factor] = if x_is_spent { [x, y] } else { [y, x] };
                if self.registers[factor].is_some() {
                    (Form::FactorTimesFirst(signs), spent, factor, addend)
                } else {
                    (Form::FactorTimesSecond(signs), spent, addend, factor)
                }
            }
            _ => {
                let [x, y] = self.register_first(x, y);
                (Form::OntoAddend(signs), addend, x, y)
            }
        };
        let first = self.register(first);
        let second = self.operand(second);
        let result = match self.operand(overwritten) {
            Operand::Register(register) if self.next_uses[overwritten] == NEVER => register,
            source => {
                let copy = self.vacant();
                self.encoder.load(copy, source);
                copy
            }
        };
        self.encoder.compute(form, result, first, second);
        self.release();
        result
    }

    /// Only an instruction's second operand can be read from memory. If neither is in a register,
    /// the one that is needed again sooner gets one.
    fn register_first(&self, a: Value, b: Value) -> [Value; 2] {
        let rank = |value: Value| (self.registers[value].is_none(), self.next_uses[value]);
        if rank(a) <= rank(b) { [a, b] } else { [b, a] }
    }

    fn operand(&self, value: Value) -> Operand {
        match self.registers[value] {
            Some(register) => Operand::Register(register),
            None => Operand::Memory(self.homes[value].expect("an evicted value has a home")),
        }
    }

    fn register(&mut self, value: Value) -> Register {
        self.registers[value].unwrap_or_else(|| {
            let register = self.vacant();
            self.encoder.load(register, self.operand(value));
            self.hold(value, register);
            register
        })
    }

    fn hold(&mut self, value: Value, register: Register) {
        self.holders[register] = Some(value);
        self.registers[value] = Some(register);
    }

    fn vacant(&mut self) -> Register {
        let idleness = |&register: &Register| match self.holders[register] {
            None => NEVER,
            Some(value) if self.in_use.contains(&value) => 0,
            Some(value) => self.next_uses[value],
        };
        // Of equals the last is taken, and the low registers have the shorter encodings.
        let register = (0..REGISTERS).rev().max_by_key(idleness).unwrap_or(0);
        self.evict(register);
        register
    }

    fn evict(&mut self, register: Register) {
        let Some(value) = self.holders[register].take() else { return };
        self.registers[value] = None;
        if self.homes[value].is_none() {
            let slot = self.free_slots.pop();
            let slot = slot.unwrap_or_else(|| self.encoder.add_scratch());
            self.encoder.store(register, slot);
            self.homes[value] = Some(slot);
        }
    }

    /// The operands that are not needed again give up their registers.
    fn release(&mut self) {
        for &value in self.in_use.iter().filter(|&&value| self.next_uses[value] == NEVER) {
            if let Some(register) = self.registers[value].take() {
                self.holders[register] = None;
            }
        }
    }

    /// They give up their scratch slots only after the instruction, which may read them there.
    fn recycle(&mut self) {
        for &value in self.in_use.iter().filter(|&&value| self.next_uses[value] == NEVER) {
            if let Some(slot @ (SCRATCH_BANK, _)) = self.homes[value].take() {
                self.free_slots.push(slot);
            }
        }
    }
}
