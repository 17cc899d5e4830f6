//! Graph nodes to instructions on numbered values, with the calls of each routine gathered together.

use std::collections::BTreeMap;

use calibrant_model::{Binary, Node, Op, Unary};
use rustc_hash::FxHashMap;

use super::instruction::{Comparison, Expression, Instruction, Operation, Signs, Value};
use crate::kernel::elementary::Routine;
use crate::kernel::program::{CONSTANT_BANK, Program, SCRATCH_BANK, Slot};

/// The instructions, and the slot that holds each value which they do not compute.
pub(super) fn lower(program: &mut Program, lanes: usize) -> (Vec<Instruction>, Vec<Option<Slot>>) {
    let batches = batches(program);
    let steps = std::mem::take(&mut program.steps);
    let homes = std::mem::take(&mut program.homes);
    let mut lowering = Lowering {
        program,
        lanes,
        instructions: Vec::new(),
        homes: homes.values().copied().map(Some).collect(),
        values: homes.into_keys().zip(0..).collect(),
        masks: FxHashMap::default(),
        numbers: FxHashMap::default(),
    };
    for &(node, slot) in &lowering.program.copies {
        lowering.instructions.push(Instruction::Store(lowering.values[&node], slot));
    }
    for ((_, routine), calls) in batches {
        lowering.call(routine, &calls);
    }
    lowering.compute(&steps);
    (without_unused(lowering.instructions, lowering.homes.len()), lowering.homes)
}

/// The steps that need a routine, by how many such steps they wait for in a row.
fn batches(program: &Program) -> BTreeMap<(usize, Routine), Vec<Node>> {
    let graph = program.graph;
    let mut nodes: Vec<Node> = program.steps.iter().chain(&program.fused).copied().collect();
    nodes.sort_unstable();
    let mut depths: FxHashMap<Node, usize> = FxHashMap::default();
    let mut batches: BTreeMap<_, Vec<Node>> = BTreeMap::new();
    for node in nodes {
        let op = graph.op(node);
        let mut depth = op.operands().filter_map(|node| depths.get(&node).copied()).max();
        if let Some(routine) = Routine::of(op) {
            let own = depth.map_or(0, |depth| depth + 1);
            batches.entry((own, routine)).or_default().push(node);
            depth = Some(own);
        }
        depths.extend(depth.map(|depth| (node, depth)));
    }
    batches
}

/// A comparison that only chooses between values need not become 1 or 0.
fn without_unused(instructions: Vec<Instruction>, values: usize) -> Vec<Instruction> {
    let mut is_used = vec![false; values];
    let mut kept = Vec::with_capacity(instructions.len());
    for instruction in instructions.into_iter().rev() {
        if !matches!(instruction, Instruction::Let(value, _) if !is_used[value]) {
            instruction.operands().iter().for_each(|&operand| is_used[operand] = true);
            kept.push(instruction);
        }
    }
    kept.reverse();
    kept
}

struct Lowering<'a, 'b> {
    program: &'a mut Program<'b>,
    lanes: usize,
    instructions: Vec<Instruction>,
    homes: Vec<Option<Slot>>,
    values: FxHashMap<Node, Value>,
    /// Where each node is not zero.
    masks: FxHashMap<Node, Value>,
    /// The constants that were added, by their bits.
    numbers: FxHashMap<u64, Value>,
}

impl Lowering<'_, '_> {
    fn call(&mut self, routine: Routine, calls: &[Node]) {
        let graph = self.program.graph;
        let nth =
            |place| calls.iter().filter_map(move |&node| graph.op(node).operands().nth(place));
        let mut operands: Vec<Node> = nth(0).chain(nth(1)).collect();
        if self.lanes == 1 {
            operands.resize(routine.padded(operands.len()), operands[0]);
        }
        let first = self.program.bounds.lengths[SCRATCH_BANK];
        for (&operand, index) in operands.iter().zip(first..) {
            self.compute(
                &graph.reachable_until(&[operand], |node| self.values.contains_key(&node)),
            );
            let store = Instruction::Store(self.values[&operand], (SCRATCH_BANK, index));
            self.instructions.push(store);
        }
        self.program.bounds.lengths[SCRATCH_BANK] += operands.len();
        self.instructions.push(Instruction::Call(routine, first..first + operands.len()));
        for (&call, index) in calls.iter().zip(first..) {
            let value = self.value_at(Some((SCRATCH_BANK, index)));
            self.define(call, value);
        }
    }

    fn compute(&mut self, nodes: &[Node]) {
        for &node in nodes {
            if !self.values.contains_key(&node) && !self.program.fused.contains(&node) {
                let value = self.operation(node);
                self.define(node, value);
            }
        }
    }

    fn define(&mut self, node: Node, value: Value) {
        self.values.insert(node, value);
        let slots = self.program.stores.get(&node).into_iter().flatten();
        self.instructions.extend(slots.map(|&slot| Instruction::Store(value, slot)));
    }

    fn value_at(&mut self, home: Option<Slot>) -> Value {
        self.homes.push(home);
        self.homes.len() - 1
    }

    fn number(&mut self, number: f64) -> Value {
        if let Some(&value) = self.numbers.get(&number.to_bits()) {
            return value;
        }
        let slot = self.program.bounds.add_slot(CONSTANT_BANK);
        let value = self.value_at(Some(slot));
        self.program.constants.push(number);
        self.numbers.insert(number.to_bits(), value);
        value
    }

    fn push(&mut self, expression: Expression) -> Value {
        let value = self.value_at(None);
        self.instructions.push(Instruction::Let(value, expression));
        value
    }

    fn with_number(&mut self, operation: Operation, number: f64, value: Value) -> Value {
        let number = self.number(number);
        self.push(Expression::Binary(operation, [number, value]))
    }

    fn operation(&mut self, node: Node) -> Value {
        match self.program.graph.op(node) {
            Op::Unary(Unary::Negate, a) => self.with_number(Operation::Xor, -0.0, self.values[&a]),
            Op::Unary(Unary::Abs, a) => self.with_number(Operation::AndNot, -0.0, self.values[&a]),
            Op::Unary(Unary::Sqrt, a) => self.push(Expression::Sqrt([self.values[&a]])),
            Op::Unary(Unary::Floor, a) => self.push(Expression::Floor([self.values[&a]])),
            Op::Binary(op, a, b) => {
                self.fused_sum(op, a, b).unwrap_or_else(|| self.binary(node, op, a, b))
            }
            Op::Select(condition, yes, no) => self.select(condition, yes, no),
            // Programs have no other steps but the calls.
            Op::Unary(..) | Op::Constant(_) | Op::Symbol(_) => self.number(f64::NAN),
        }
    }

    fn binary(&mut self, node: Node, op: Binary, a: Node, b: Node) -> Value {
        let operands = [a, b].map(|node| self.values[&node]);
        let operation = match op {
            Binary::Add => Operation::Add,
            Binary::Subtract => Operation::Subtract,
            Binary::Multiply => Operation::Multiply,
            Binary::Divide => Operation::Divide,
            Binary::Min => return self.extreme(Operation::Min, a, b),
            Binary::Max => return self.extreme(Operation::Max, a, b),
            Binary::Less => return self.indicator(node, Comparison::Less, operands),
            Binary::LessOrEqual => return self.indicator(node, Comparison::LessOrEqual, operands),
            Binary::Equal => return self.indicator(node, Comparison::Equal, operands),
            Binary::Power | Binary::Lag => return self.number(f64::NAN),
        };
        self.push(Expression::Binary(operation, operands))
    }

    /// The instruction gives its second operand if they are equal, or if either is NaN. A mask is
    /// itself a NaN.
    fn extreme(&mut self, operation: Operation, a: Node, b: Node) -> Value {
        let order = if self.program.graph.number(a).is_some() { [b, a] } else { [a, b] };
        let operands = order.map(|node| self.values[&node]);
        let extreme = self.push(Expression::Binary(operation, operands));
        let undefined = self.push(Expression::Compare(Comparison::Unordered, [operands[0]; 2]));
        self.push(Expression::Binary(Operation::Or, [extreme, undefined]))
    }

    fn indicator(&mut self, node: Node, comparison: Comparison, operands: [Value; 2]) -> Value {
        let mask = self.push(Expression::Compare(comparison, operands));
        self.masks.insert(node, mask);
        self.with_number(Operation::And, 1.0, mask)
    }

    fn select(&mut self, condition: Node, yes: Node, no: Node) -> Value {
        let mask = self.masks.get(&condition).copied().unwrap_or_else(|| {
            let operands = [self.values[&condition], self.number(0.0)];
            self.push(Expression::Compare(Comparison::NotEqual, operands))
        });
        self.masks.insert(condition, mask);
        let is_zero = |node| self.program.graph.op(node) == Op::Constant(0);
        self.push(if is_zero(no) {
            Expression::Binary(Operation::And, [mask, self.values[&yes]])
        } else if is_zero(yes) {
            Expression::Binary(Operation::AndNot, [mask, self.values[&no]])
        } else {
            Expression::Blend([mask, self.values[&yes], self.values[&no]])
        })
    }

    fn fused_sum(&mut self, op: Binary, a: Node, b: Node) -> Option<Value> {
        let (product_is_first, operands) = self.program.fused_operands(a, b)?;
        let signs = match op {
            Binary::Subtract if product_is_first => Signs::ProductMinus,
            Binary::Subtract => Signs::MinusProduct,
            _ => Signs::ProductPlus,
        };
        Some(self.push(Expression::Fused(signs, operands.map(|node| self.values[&node]))))
    }
}
