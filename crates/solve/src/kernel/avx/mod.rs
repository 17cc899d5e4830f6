//! A program to x86-64 code with AVX and fused multiply-adds, in one lane or four.
//!
//! Cranelift has no vectors of four doubles, and its care over branches and loops makes it slow to
//! compile the long straight lines that these programs are.

mod alike;
mod allocate;
mod encode;
mod instruction;
mod lower;
mod vectorise;

use encode::{Callback, Width};

use super::program::Program;

/// The code, for the System V calling convention. It adds to the program's constants and scratch.
pub(super) fn assemble(program: &mut Program, lanes: usize, callback: Callback) -> Vec<u8> {
    // An instruction reads one double or four, which must be all that a slot holds.
    assert!(lanes == 1 || lanes == 4);
    let (mut instructions, mut homes) = lower::lower(program, lanes);
    let mut width = if lanes == 1 { Width::Single } else { Width::Quad };
    if width == Width::Single
        && can_shuffle()
        && let Some(packed) = vectorise::vectorise(&instructions, &homes, program)
    {
        (instructions, homes) = packed;
        width = Width::Packed;
    }
    let encoder = encode::Encoder::new(width, &mut program.bounds, callback);
    allocate::encode(&instructions, homes, encoder)
}

/// Whether a program of single numbers is worth packing.
#[cfg(test)]
pub(super) fn gains_by_packs(program: &mut Program) -> bool {
    let (instructions, homes) = lower::lower(program, 1);
    vectorise::vectorise(&instructions, &homes, program).is_some()
}

/// Whether the processor can move a number from any lane to any other.
fn can_shuffle() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    false
}
