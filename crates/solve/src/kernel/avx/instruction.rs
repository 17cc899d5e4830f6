//! Instructions on numbered values, before those have registers.

use crate::kernel::elementary::Routine;
use crate::kernel::program::Slot;

/// An index among the values of a function, each of which is computed once.
pub(super) type Value = usize;

/// An instruction with two operands, by its opcode.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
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
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Comparison {
    Equal = 0,
    Less = 1,
    LessOrEqual = 2,
    Unordered = 3,
    NotEqual = 4,
}

/// The signs in a fused multiply-add, by what they add to its opcode.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Signs {
    ProductPlus = 0,
    ProductMinus = 2,
    MinusProduct = 4,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Expression {
    Sqrt([Value; 1]),
    Floor([Value; 1]),
    Binary(Operation, [Value; 2]),
    Compare(Comparison, [Value; 2]),
    /// Two factors and an addend.
    Fused(Signs, [Value; 3]),
    /// A mask, the value where it holds, and the value elsewhere.
    Blend([Value; 3]),
    /// The number in a slot, in every lane.
    Splat(Slot),
    /// These lanes of the four numbers from a slot on.
    Fetch(Lanes, Slot),
    Shuffle(Lanes, [Value; 1]),
    /// The second in the lanes that are marked, and the first in the others.
    Merge([bool; 4], [Value; 2]),
}

/// For each lane of a result, the lane that it is taken from.
pub(super) type Lanes = [u8; 4];

/// Some of a vector's lanes.
#[derive(Clone, Copy)]
pub(super) enum Part {
    First,
    Second,
    LowerHalf,
    UpperHalf,
    Whole,
}

impl Part {
    pub fn length(self) -> usize {
        match self {
            Self::First | Self::Second => 1,
            Self::LowerHalf | Self::UpperHalf => 2,
            Self::Whole => 4,
        }
    }
}

impl Expression {
    pub fn operands(&self) -> &[Value] {
        match self {
            Self::Splat(_) | Self::Fetch(..) => &[],
            Self::Sqrt(all) | Self::Floor(all) | Self::Shuffle(_, all) => all,
            Self::Binary(_, all) | Self::Compare(_, all) | Self::Merge(_, all) => all,
            Self::Fused(_, all) | Self::Blend(all) => all,
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Value] {
        match self {
            Self::Splat(_) | Self::Fetch(..) => &mut [],
            Self::Sqrt(all) | Self::Floor(all) | Self::Shuffle(_, all) => all,
            Self::Binary(_, all) | Self::Compare(_, all) | Self::Merge(_, all) => all,
            Self::Fused(_, all) | Self::Blend(all) => all,
        }
    }

    /// Whether its first two operands may change places.
    pub fn commutes(&self) -> bool {
        matches!(self, Self::Binary(Operation::Add | Operation::Multiply, _) | Self::Fused(..))
    }
}

pub(super) enum Instruction {
    Let(Value, Expression),
    Store(Value, Slot),
    /// Stores a part of a vector, where slots hold single numbers.
    Put(Value, Part, Slot),
    /// On this range of the scratch bank.
    Call(Routine, std::ops::Range<usize>),
}

impl Instruction {
    pub fn operands(&self) -> &[Value] {
        match self {
            Self::Let(_, expression) => expression.operands(),
            Self::Store(value, _) | Self::Put(value, ..) => std::slice::from_ref(value),
            Self::Call(..) => &[],
        }
    }
}
