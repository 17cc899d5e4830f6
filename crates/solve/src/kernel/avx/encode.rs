//! Instructions to bytes, by the VEX encoding of Intel's and AMD's manuals.

use std::ops::Range;

use super::instruction::{Comparison, Lanes, Operation, Part, Signs};
use crate::kernel::elementary::Routine;
use crate::kernel::program::{BANKS, Bounds, SCRATCH_BANK, Slot};

/// The general register that points to each bank: rax, rcx, rdx, rsi, rdi, r8, r9 and r10. The
/// table of those pointers is at rbx, which calls preserve.
const BASES: [u8; BANKS] = [0, 1, 2, 6, 7, 8, 9, 10];
const RDI: u8 = 7;

/// The prefixes that a VEX byte stands for.
const PACKED: u8 = 1;
const SCALAR: u8 = 3;
/// The tables of opcodes.
const MAP_0F: u8 = 1;
const MAP_0F38: u8 = 2;
const MAP_0F3A: u8 = 3;
const BROADCAST: [u8; 3] = [MAP_0F38, PACKED, 0x19];
const PERMUTE: [u8; 3] = [MAP_0F3A, PACKED, 0x01];

/// Applies a routine to so many doubles in place.
pub type Callback = unsafe extern "C" fn(*mut f64, usize, Routine);

/// A vector register's number.
pub(super) type Register = usize;

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(Register),
    Memory(Slot),
}

/// What an instruction makes of its first and second operands.
#[derive(Clone, Copy)]
pub(super) enum Form {
    Sqrt,
    Floor,
    Binary(Operation),
    Compare(Comparison),
    /// The second where the mask in this register holds, or else the first.
    Blend(Register),
    /// These two read only the second.
    Splat,
    Shuffle(Lanes),
    Merge([bool; 4]),
    /// The fused multiply-adds, by what the result's register holds before.
    FactorTimesSecond(Signs),
    FactorTimesFirst(Signs),
    OntoAddend(Signs),
}

impl Form {
    /// Those on bits have no scalar form.
    fn is_on_bits(self) -> bool {
        use Operation::{And, AndNot, Or, Xor};
        matches!(self, Form::Blend(_) | Form::Binary(And | AndNot | Or | Xor))
    }
}

/// How many doubles an instruction computes, and how many a slot holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Width {
    Single,
    /// Four, from four slots in a row.
    Packed,
    Quad,
}

pub(super) struct Encoder<'a> {
    bounds: &'a mut Bounds,
    code: Vec<u8>,
    width: Width,
    callback: Callback,
    is_loaded: [bool; BANKS],
}

impl<'a> Encoder<'a> {
    pub fn new(width: Width, bounds: &'a mut Bounds, callback: Callback) -> Self {
        // push rbx, which also aligns the stack for calls; mov rbx, rdi
        let code = vec![0x53, 0x48, 0x89, 0xfb];
        Self { bounds, code, width, callback, is_loaded: [false; BANKS] }
    }

    /// Room for a register.
    pub fn add_scratch(&mut self) -> Slot {
        let slots = self.slots_a_register();
        let first = self.bounds.lengths[SCRATCH_BANK].next_multiple_of(slots);
        self.bounds.lengths[SCRATCH_BANK] = first + slots;
        (SCRATCH_BANK, first)
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.clear_upper_halves();
        // pop rbx; ret
        self.code.extend([0x5b, 0xc3]);
        self.code
    }

    /// In one lane, an instruction on bits would read past its operand.
    pub fn may_read_memory(&self, form: Form) -> bool {
        self.is_wide() || !form.is_on_bits()
    }

    pub fn load(&mut self, register: Register, source: Operand) {
        match source {
            Operand::Register(_) => self.vex([MAP_0F, PACKED, 0x28], register, 0, source),
            Operand::Memory(_) => self.vex([MAP_0F, self.prefix(), 0x10], register, 0, source),
        }
    }

    pub fn store(&mut self, register: Register, slot: Slot) {
        self.bounds.assert_writable(slot);
        self.vex([MAP_0F, self.prefix(), 0x11], register, 0, Operand::Memory(slot));
    }

    pub fn put(&mut self, register: Register, part: Part, slot: Slot) {
        self.bounds.assert_writable(slot);
        let (opcode, is_wide) = match part {
            Part::First => ([MAP_0F, SCALAR, 0x11], false),
            Part::Second => ([MAP_0F, PACKED, 0x17], false),
            Part::LowerHalf => ([MAP_0F, PACKED, 0x11], false),
            Part::UpperHalf => ([MAP_0F3A, PACKED, 0x19], true),
            Part::Whole => ([MAP_0F, PACKED, 0x11], true),
        };
        self.sized_vex(opcode, is_wide, [register, 0], Operand::Memory(slot), part.length());
        self.code.extend(matches!(part, Part::UpperHalf).then_some(1));
    }

    pub fn compute(&mut self, form: Form, result: Register, first: Register, second: Operand) {
        let is_safe = self.may_read_memory(form) || matches!(second, Operand::Register(_));
        assert!(is_safe, "an instruction on bits would read past its slot");
        let prefix = if form.is_on_bits() { PACKED } else { self.prefix() };
        let scalar = u8::from(!self.is_wide());
        let fused = |opcode: u8, signs: Signs| [MAP_0F38, PACKED, opcode + signs as u8 + scalar];
        let (opcode, immediate) = match form {
            Form::Sqrt => ([MAP_0F, prefix, 0x51], None),
            Form::Floor => ([MAP_0F3A, PACKED, 0x09 + 2 * scalar], Some(0b1001)),
            Form::Binary(operation) => ([MAP_0F, prefix, operation as u8], None),
            Form::Compare(comparison) => ([MAP_0F, prefix, 0xc2], Some(comparison as u8)),
            Form::Blend(mask) => ([MAP_0F3A, PACKED, 0x4b], Some((mask as u8) << 4)),
            Form::Splat => return self.sized_vex(BROADCAST, true, [result, 0], second, 1),
            Form::Shuffle(lanes) => (PERMUTE, Some(fields(lanes, 2))),
            Form::Merge(marks) => ([MAP_0F3A, PACKED, 0x0d], Some(fields(marks.map(u8::from), 1))),
            Form::FactorTimesSecond(signs) => (fused(0x98, signs), None),
            Form::FactorTimesFirst(signs) => (fused(0xa8, signs), None),
            Form::OntoAddend(signs) => (fused(0xb8, signs), None),
        };
        // On whole vectors these take no first operand, and its field must be empty.
        let has_first =
            !(self.is_wide() && matches!(form, Form::Sqrt | Form::Floor | Form::Shuffle(_)));
        self.vex(opcode, result, if has_first { first } else { 0 }, second);
        self.code.extend(immediate);
    }

    /// It keeps no vector register.
    pub fn call(&mut self, routine: Routine, range: Range<usize>) {
        range.clone().for_each(|index| self.bounds.assert_writable((SCRATCH_BANK, index)));
        self.clear_upper_halves();
        let base = self.base(SCRATCH_BANK);
        // lea rdi, [the first operand]
        self.code.extend([0x48 | base >> 3, 0x8d]);
        self.address(RDI, (SCRATCH_BANK, range.start));
        // mov esi, length; mov edx, routine; mov rax, callback; call rax
        self.code.push(0xbe);
        self.code.extend(((range.len() * self.doubles_a_slot()) as u32).to_le_bytes());
        self.code.push(0xba);
        self.code.extend((routine as u32).to_le_bytes());
        self.code.extend([0x48, 0xb8]);
        self.code.extend((self.callback as usize as u64).to_le_bytes());
        self.code.extend([0xff, 0xd0]);
        self.is_loaded = [false; BANKS];
    }

    fn is_wide(&self) -> bool {
        self.width != Width::Single
    }

    fn doubles_a_slot(&self) -> usize {
        if self.width == Width::Quad { 4 } else { 1 }
    }

    fn slots_a_register(&self) -> usize {
        if self.width == Width::Packed { 4 } else { 1 }
    }

    fn prefix(&self) -> u8 {
        if self.is_wide() { PACKED } else { SCALAR }
    }

    /// vzeroupper, without which the older instructions of other code can be slow.
    fn clear_upper_halves(&mut self) {
        if self.is_wide() {
            self.code.extend([0xc5, 0xf8, 0x77]);
        }
    }

    fn base(&mut self, bank: usize) -> u8 {
        let base = BASES[bank];
        if !std::mem::replace(&mut self.is_loaded[bank], true) {
            // mov base, [rbx + 8 * bank]
            self.code.extend([0x48 | base >> 3 << 2, 0x8b, 0x43 | (base & 7) << 3, 8 * bank as u8]);
        }
        base
    }

    fn vex(&mut self, opcode: [u8; 3], main: Register, first: Register, second: Operand) {
        self.sized_vex(opcode, self.is_wide(), [main, first], second, self.slots_a_register());
    }

    /// An operand in memory takes up so many `slots`.
    fn sized_vex(
        &mut self,
        whole @ [map, prefix, opcode]: [u8; 3],
        is_wide: bool,
        registers: [Register; 2],
        second: Operand,
        slots: usize,
    ) {
        let [main, first] = registers.map(|register| register as u8);
        let other = match second {
            Operand::Register(register) => register as u8,
            Operand::Memory((bank, index)) => {
                self.bounds.assert_readable((bank, index + slots - 1));
                self.base(bank)
            }
        };
        // The prefix holds register numbers with their bits inverted.
        let is_low = |register: u8| u8::from(register < 8);
        let last = (!first & 15) << 3 | u8::from(is_wide) << 2 | prefix;
        if map == MAP_0F && other < 8 {
            self.code.extend([0xc5, is_low(main) << 7 | last, opcode]);
        } else {
            // Only these tell doubles from singles by the top bit.
            let is_fused = map == MAP_0F38 && whole != BROADCAST;
            let doubles = u8::from(is_fused || whole == PERMUTE) << 7;
            let registers = is_low(main) << 7 | 1 << 6 | is_low(other) << 5;
            self.code.extend([0xc4, registers | map, doubles | last, opcode]);
        }
        match second {
            Operand::Register(_) => self.code.push(0xc0 | (main & 7) << 3 | other & 7),
            Operand::Memory(slot) => self.address(main, slot),
        }
    }

    /// The ModRM byte and the displacement.
    fn address(&mut self, register: u8, (bank, index): Slot) {
        self.bounds.assert_readable((bank, index));
        let fields = (register & 7) << 3 | BASES[bank] & 7;
        let offset = index * self.doubles_a_slot() * size_of::<f64>();
        if offset < 128 {
            self.code.extend([0x40 | fields, offset as u8]);
        } else {
            self.code.push(0x80 | fields);
            self.code.extend(i32::try_from(offset).expect("a bank is under 2 GB").to_le_bytes());
        }
    }
}

/// An immediate byte with so many `bits` for each lane.
fn fields(lanes: [u8; 4], bits: u8) -> u8 {
    lanes.iter().rev().fold(0, |byte, lane| byte << bits | lane)
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    use super::*;
    use crate::kernel::program::{CONSTANT_BANK, FIRST_CALLER_BANK};

    const INPUT: usize = FIRST_CALLER_BANK;
    const OUTPUT: usize = INPUT + 1;

    extern "C" fn never_called(_: *mut f64, _: usize, _: Routine) {}

    /// With one constant, two slots of scratch, three inputs and four outputs.
    fn is_emitted(width: Width, emit: fn(&mut Encoder)) -> bool {
        let mut bounds = Bounds { lengths: [1, 2, 3, 4, 0, 0, 0, 0], first_output: OUTPUT };
        catch_unwind(move || emit(&mut Encoder::new(width, &mut bounds, never_called))).is_ok()
    }

    fn compute(encoder: &mut Encoder, operation: Operation, slot: Slot) {
        encoder.compute(Form::Binary(operation), 0, 1, Operand::Memory(slot));
    }

    #[test]
    fn no_instruction_reaches_past_its_bank_or_writes_to_an_input() {
        let within: [fn(&mut Encoder); 5] = [
            |encoder| encoder.load(0, Operand::Memory((INPUT, 2))),
            |encoder| compute(encoder, Operation::Add, (CONSTANT_BANK, 0)),
            |encoder| encoder.store(0, (OUTPUT, 3)),
            |encoder| encoder.store(0, (SCRATCH_BANK, 1)),
            |encoder| encoder.call(Routine::Exp, 0..2),
        ];
        let beyond: [fn(&mut Encoder); 8] = [
            |encoder| encoder.load(0, Operand::Memory((INPUT, 3))),
            |encoder| compute(encoder, Operation::Add, (CONSTANT_BANK, 1)),
            |encoder| encoder.store(0, (OUTPUT, 4)),
            |encoder| encoder.store(0, (SCRATCH_BANK, 2)),
            |encoder| encoder.call(Routine::Exp, 1..3),
            |encoder| encoder.store(0, (OUTPUT + 1, 0)),
            |encoder| encoder.store(0, (INPUT, 0)),
            |encoder| encoder.store(0, (CONSTANT_BANK, 0)),
        ];
        for width in [Width::Single, Width::Quad] {
            assert_eq!(within.map(|emit| is_emitted(width, emit)), [true; 5]);
            assert_eq!(beyond.map(|emit| is_emitted(width, emit)), [false; 8]);
            let on_bits = is_emitted(width, |encoder| compute(encoder, Operation::And, (INPUT, 2)));
            assert_eq!(on_bits, width == Width::Quad);
        }
    }

    #[test]
    fn no_vector_of_single_numbers_reaches_past_its_bank() {
        let within: [fn(&mut Encoder); 3] = [
            |encoder| encoder.compute(Form::Splat, 0, 0, Operand::Memory((INPUT, 2))),
            |encoder| encoder.put(0, Part::Whole, (OUTPUT, 0)),
            |encoder| encoder.put(0, Part::UpperHalf, (OUTPUT, 2)),
        ];
        let beyond: [fn(&mut Encoder); 6] = [
            |encoder| encoder.load(0, Operand::Memory((INPUT, 0))),
            |encoder| encoder.compute(Form::Shuffle([0; 4]), 0, 0, Operand::Memory((INPUT, 0))),
            |encoder| encoder.store(0, (SCRATCH_BANK, 0)),
            |encoder| encoder.put(0, Part::Whole, (OUTPUT, 1)),
            |encoder| encoder.put(0, Part::LowerHalf, (OUTPUT, 3)),
            |encoder| encoder.put(0, Part::First, (INPUT, 0)),
        ];
        assert_eq!(within.map(|emit| is_emitted(Width::Packed, emit)), [true; 3]);
        assert_eq!(beyond.map(|emit| is_emitted(Width::Packed, emit)), [false; 6]);
    }
}
