//! Finds the values of a function that are computed alike, and so can share an instruction.
//!
//! Values are of one kind if one operation makes them from operands of the same kinds, as it does
//! for each age in a model of coupled ages. None of a kind can depend on another, so any four of
//! them may form a pack. The later packs ask for their operands to be packs too, in the same order,
//! which spares moves between lanes.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::instruction::{Expression, Instruction, Value};
use crate::kernel::program::{SCRATCH_BANK, Slot};

/// The value in each lane. Spare lanes repeat the last, lest they hold numbers that are slow.
pub(super) type Pack = [Value; 4];

pub(super) struct Packs {
    pub all: Vec<Pack>,
    /// These two are by value, for those that are computed.
    pub pack_of: Vec<Option<usize>>,
    /// With the operands in one order throughout a kind.
    expressions: Vec<Option<Expression>>,
}

#[derive(PartialEq, Eq, Hash)]
enum Kind {
    /// Read from this bank.
    Given(usize),
    /// Left in the scratch bank by the call that starts at this slot.
    Called(usize),
    /// With the kinds of its operands in their places.
    Computed(Expression),
}

impl Packs {
    /// `None` if they would be more than `most`.
    pub fn new(instructions: &[Instruction], homes: &[Option<Slot>], most: usize) -> Option<Self> {
        let mut expressions = vec![None; homes.len()];
        let kinds = sort_into_kinds(instructions, homes, &mut expressions);
        let count = kinds.iter().max().map(|last| last + 1).filter(|&count| count <= most)?;
        let mut members = vec![Vec::new(); count];
        for value in (0..homes.len()).filter(|&value| expressions[value].is_some()) {
            members[kinds[value]].push(value);
        }
        let mut packs = Self { all: Vec::new(), pack_of: vec![None; homes.len()], expressions };
        let mut wishes = vec![Vec::new(); members.len()];
        for (kind, members) in members.into_iter().enumerate().rev() {
            let first = packs.all.len();
            packs.form(members, std::mem::take(&mut wishes[kind]));
            for pack in first..packs.all.len() {
                for wish in packs.operands(pack).filter(|wish| *wish != [wish[0]; 4]) {
                    wishes[kinds[wish[0]]].push(wish);
                }
            }
        }
        (packs.all.len() <= most).then_some(packs)
    }

    /// That of the first lane.
    pub fn expression(&self, pack: usize) -> Expression {
        self.expression_of(self.all[pack][0])
    }

    fn expression_of(&self, value: Value) -> Expression {
        self.expressions[value].expect("a packed value is computed")
    }

    /// What each of its operands must hold in each lane.
    pub fn operands(&self, pack: usize) -> impl Iterator<Item = Pack> + use<> {
        let lanes = self.all[pack].map(|value| self.expression_of(value));
        (0..lanes[0].operands().len()).map(move |place| lanes.map(|own| own.operands()[place]))
    }

    /// Packs the `members` of a kind: as was most wished for, and then the rest in their order.
    fn form(&mut self, mut members: Vec<Value>, mut wishes: Vec<Pack>) {
        if members.is_empty() {
            return;
        }
        wishes.sort_unstable();
        let counted = |same: &[Pack]| (same.len(), distinct(same[0]));
        let mut wishes: Vec<_> = wishes.chunk_by(Pack::eq).map(counted).collect();
        wishes.sort_by_key(|(count, values)| Reverse(count * (values.len() - 1)));
        for (_, values) in wishes {
            if values.iter().all(|&value| self.pack_of[value].is_none()) {
                self.add(&values);
            }
        }
        members.retain(|&value| self.pack_of[value].is_none());
        // Six are more likely two sets of three than one of four and one of two.
        let are_threes = members.len().is_multiple_of(3) && !members.len().is_multiple_of(4);
        members.chunks(if are_threes { 3 } else { 4 }).for_each(|values| self.add(values));
    }

    fn add(&mut self, values: &[Value]) {
        values.iter().for_each(|&value| self.pack_of[value] = Some(self.all.len()));
        self.all.push(std::array::from_fn(|lane| values[lane.min(values.len() - 1)]));
    }
}

fn distinct(pack: Pack) -> Vec<Value> {
    (0..4).filter(|&lane| !pack[..lane].contains(&pack[lane])).map(|lane| pack[lane]).collect()
}

/// Each value's kind, by a number above those of its operands' kinds. It sets the `expressions`.
fn sort_into_kinds(
    instructions: &[Instruction],
    homes: &[Option<Slot>],
    expressions: &mut [Option<Expression>],
) -> Vec<usize> {
    let start = |instruction: &Instruction| match instruction {
        Instruction::Call(_, range) => Some(range.start),
        _ => None,
    };
    let calls: Vec<usize> = instructions.iter().filter_map(start).collect();
    let mut numbers = FxHashMap::default();
    let mut number = |kind| {
        let count = numbers.len();
        *numbers.entry(kind).or_insert(count)
    };
    let of_home = |home: &Option<Slot>| match *home {
        Some((SCRATCH_BANK, index)) => {
            number(Kind::Called(calls[calls.partition_point(|&start| start <= index) - 1]))
        }
        Some((bank, _)) => number(Kind::Given(bank)),
        None => 0,
    };
    let mut kinds: Vec<usize> = homes.iter().map(of_home).collect();
    for instruction in instructions {
        let &Instruction::Let(value, mut expression) = instruction else { continue };
        if expression.commutes() {
            expression.operands_mut()[..2].sort_by_key(|&operand| kinds[operand]);
        }
        expressions[value] = Some(expression);
        expression.operands_mut().iter_mut().for_each(|operand| *operand = kinds[*operand]);
        kinds[value] = number(Kind::Computed(expression));
    }
    kinds
}
