//! A program to x86-64 code with AVX and fused multiply-adds, in one lane or four.
//!
//! Cranelift has no vectors of four doubles, and its care over branches and loops makes it slow to
//! compile the long straight lines that these programs are.

mod allocate;
mod encode;
mod lower;

use super::elementary::Routine;
use super::program::{Program, Slot};

/// Applies a routine to so many doubles in place.
pub(super) type Callback = unsafe extern "C" fn(*mut f64, usize, Routine);

/// An index among the values of a function, each of which is computed once.
type Value = usize;

/// An instruction with two operands, by its opcode.
#[derive(Clone, Copy, PartialEq)]
enum Operation {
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
enum Comparison {
    Equal = 0,
    Less = 1,
    LessOrEqual = 2,
    Unordered = 3,
    NotEqual = 4,
}

/// The signs in a fused multiply-add, by what they add to its opcode.
#[derive(Clone, Copy)]
enum Signs {
    ProductPlus = 0,
    ProductMinus = 2,
    MinusProduct = 4,
}

#[derive(Clone, Copy)]
enum Expression {
    Sqrt([Value; 1]),
    Floor([Value; 1]),
    Binary(Operation, [Value; 2]),
    Compare(Comparison, [Value; 2]),
    /// Two factors and an addend.
    Fused(Signs, [Value; 3]),
    /// A mask, the value where it holds, and the value elsewhere.
    Blend([Value; 3]),
}

enum Instruction {
    Let(Value, Expression),
    Store(Value, Slot),
    /// On this range of the scratch bank.
    Call(Routine, std::ops::Range<usize>),
}

impl Instruction {
    fn operands(&self) -> &[Value] {
        match self {
            Self::Let(_, Expression::Sqrt(all) | Expression::Floor(all)) => all,
            Self::Let(_, Expression::Binary(_, all) | Expression::Compare(_, all)) => all,
            Self::Let(_, Expression::Fused(_, all) | Expression::Blend(all)) => all,
            Self::Store(value, _) => std::slice::from_ref(value),
            Self::Call(..) => &[],
        }
    }
}

/// The code, for the System V calling convention. It adds to the program's constants and scratch.
pub(super) fn assemble(program: &mut Program, lanes: usize, callback: Callback) -> Vec<u8> {
    let (instructions, homes) = lower::lower(program, lanes);
    let encoder = encode::Encoder::new(lanes, &mut program.bounds, callback);
    allocate::encode(&instructions, homes, encoder)
}
