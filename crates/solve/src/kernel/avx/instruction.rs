//! Instructions on numbered values, before those have registers.

use crate::kernel::elementary::Routine;
use crate::kernel::program::Slot;

/// An index among the values of a function, each of which is computed once.
pub(super) type Value = usize;

/// An instruction with two operands, by its opcode.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operation {
    And = 0x54,
    AndNot = 0x55,
    Or = 0x56,
    Xor = 0x57,
    Add = 0x58,
    Multiply = 0x59,
    Subtract = 0x5c,
    Min = 0x5d,
    Divide = 0x5e,
    Max = 0x5f,
}

/// By its immediate byte. The result is a mask, with every bit set where it holds.
#[derive(Clone, Copy)]
pub(super) enum Comparison {
    Equal = 0,
    Less = 1,
    LessOrEqual = 2,
    Unordered = 3,
    NotEqual = 4,
}

/// The signs in a fused multiply-add, by what they add to its opcode.
#[derive(Clone, Copy)]
pub(super) enum Signs {
    ProductPlus = 0,
    ProductMinus = 2,
    MinusProduct = 4,
}

#[derive(Clone, Copy)]
pub(super) enum Expression {
    Sqrt([Value; 1]),
    Floor([Value; 1]),
    Binary(Operation, [Value; 2]),
    Compare(Comparison, [Value; 2]),
    /// Two factors and an addend.
    Fused(Signs, [Value; 3]),
    /// A mask, the value where it holds, and the value elsewhere.
    Blend([Value; 3]),
}

pub(super) enum Instruction {
    Let(Value, Expression),
    Store(Value, Slot),
    /// On this range of the scratch bank.
    Call(Routine, std::ops::Range<usize>),
}

impl Instruction {
    pub fn operands(&self) -> &[Value] {
        match self {
            Self::Let(_, Expression::Sqrt(all) | Expression::Floor(all)) => all,
            Self::Let(_, Expression::Binary(_, all) | Expression::Compare(_, all)) => all,
            Self::Let(_, Expression::Fused(_, all) | Expression::Blend(all)) => all,
            Self::Store(value, _) => std::slice::from_ref(value),
            Self::Call(..) => &[],
        }
    }
}
