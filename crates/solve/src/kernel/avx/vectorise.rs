//! Rewrites a function of single numbers so that one instruction computes each pack of like values.
//!
//! Every value becomes a vector, and one that has no like fills all four lanes. Each lane does just
//! what the plain code would, so the results are the same to the last bit.

use rustc_hash::FxHashMap;

use super::alike::{Pack, Packs};
use super::instruction::{Expression, Instruction, Lanes, Part, Value};
use crate::kernel::program::{CONSTANT_BANK, Program, SCRATCH_BANK, Slot};

/// The new code is taken if it has at most this share of the instructions, since moves between
/// lanes take longer than the count says.
const MOST_SHARE: f64 = 0.7;

/// The instructions and the homes of their values, if they gain. It then adds to the constants.
pub(super) fn vectorise(
    instructions: &[Instruction],
    homes: &[Option<Slot>],
    program: &mut Program,
) -> Option<(Vec<Instruction>, Vec<Option<Slot>>)> {
    let most = (MOST_SHARE * instructions.len() as f64) as usize;
    // Moves add half as much again, and more where little is alike.
    let packs = Packs::new(instructions, homes, most * 2 / 3)?;
    let mut writer = Writer {
        old_homes: homes,
        program,
        vectors: vec![None; packs.all.len()],
        stores: vec![Vec::new(); packs.all.len()],
        packs,
        gathered: FxHashMap::default(),
        instructions: Vec::new(),
        homes: Vec::new(),
        constants: Vec::new(),
    };
    writer.rewrite(instructions);
    let Writer { instructions, homes, constants, .. } = writer;
    (instructions.len() <= most).then_some(())?;
    program.bounds.lengths[CONSTANT_BANK] = constants.len();
    program.constants = constants;
    Some((instructions, homes))
}

struct Writer<'a> {
    old_homes: &'a [Option<Slot>],
    program: &'a Program<'a>,
    packs: Packs,
    /// These two are by pack: its vector once it is computed, and where its lanes are to be stored.
    vectors: Vec<Option<Value>>,
    stores: Vec<Vec<(Slot, usize)>>,
    /// The vector that has these old values in its lanes.
    gathered: FxHashMap<Pack, Value>,
    instructions: Vec<Instruction>,
    homes: Vec<Option<Slot>>,
    constants: Vec<f64>,
}

impl Writer<'_> {
    fn rewrite(&mut self, instructions: &[Instruction]) {
        for instruction in instructions {
            if let Instruction::Store(value, slot) = *instruction
                && let Some(pack) = self.packs.pack_of[value]
            {
                self.stores[pack].push((slot, lane_of(self.packs.all[pack], value)));
            }
        }
        for instruction in instructions {
            match *instruction {
                Instruction::Let(value, _) => self.compute(self.packs.pack_of[value]),
                Instruction::Store(value, slot) if self.packs.pack_of[value].is_none() => {
                    let vector = self.gather([value; 4]);
                    self.instructions.push(Instruction::Put(vector, Part::First, slot));
                }
                Instruction::Call(routine, ref range) => {
                    self.instructions.push(Instruction::Call(routine, range.clone()));
                }
                Instruction::Store(..) | Instruction::Put(..) => {}
            }
        }
    }

    /// Its other lanes may need packs that were yet to come. They need no call that its first does not.
    fn compute(&mut self, pack: Option<usize>) {
        let mut pending = Vec::from_iter(pack);
        while let Some(&pack) = pending.last() {
            let mut needed =
                self.packs.operands(pack).flatten().filter_map(|value| self.packs.pack_of[value]);
            if let Some(first) = needed.find(|&other| self.vectors[other].is_none()) {
                pending.push(first);
                continue;
            }
            pending.pop();
            if self.vectors[pack].is_some() {
                continue;
            }
            let mut expression = self.packs.expression(pack);
            let wanted = self.packs.operands(pack);
            for (operand, values) in expression.operands_mut().iter_mut().zip(wanted) {
                *operand = self.gather(values);
            }
            let vector = self.push(expression);
            self.vectors[pack] = Some(vector);
            self.store(pack, vector);
        }
    }

    fn store(&mut self, pack: usize, vector: Value) {
        let mut stores = std::mem::take(&mut self.stores[pack]);
        stores.sort_unstable();
        let mut rest = &stores[..];
        while let Some(&(slot @ (bank, index), lane)) = rest.first() {
            let follows =
                |step: &usize| rest.get(*step) == Some(&((bank, index + step), lane + step));
            let (vector, part) = match (lane, (0..4).take_while(follows).count()) {
                (0, 4) => (vector, Part::Whole),
                (0, 2..) => (vector, Part::LowerHalf),
                (2, 2) => (vector, Part::UpperHalf),
                (0, _) => (vector, Part::First),
                (1, _) => (vector, Part::Second),
                _ => (self.gather([self.packs.all[pack][lane]; 4]), Part::First),
            };
            self.instructions.push(Instruction::Put(vector, part, slot));
            rest = &rest[part.length()..];
        }
    }

    fn value_at(&mut self, home: Option<Slot>) -> Value {
        self.homes.push(home);
        self.homes.len() - 1
    }

    fn push(&mut self, expression: Expression) -> Value {
        let vector = self.value_at(None);
        self.instructions.push(Instruction::Let(vector, expression));
        vector
    }

    /// A vector of these old values, which are of one kind.
    fn gather(&mut self, values: Pack) -> Value {
        if let Some(&vector) = self.gathered.get(&values) {
            return vector;
        }
        let (mut vector, mut is_filled) = self.with_lane(values, 0);
        while let Some(lane) = is_filled.iter().position(|&is_filled| !is_filled) {
            let (other, holds) = self.with_lane(values, lane);
            vector = self.push(Expression::Merge(holds, [vector, other]));
            is_filled = std::array::from_fn(|lane| is_filled[lane] || holds[lane]);
        }
        self.gathered.insert(values, vector);
        vector
    }

    /// A vector that holds that lane of `values` and any that lie near it, and which lanes those are.
    fn with_lane(&mut self, values: Pack, lane: usize) -> (Value, [bool; 4]) {
        let Some(pack) = self.packs.pack_of[values[lane]] else {
            let slots = values.map(|value| self.old_homes[value].expect("it is not computed"));
            return self.fetch(slots, lane);
        };
        let own = self.packs.all[pack];
        let vector = self.vectors[pack].expect("operands are computed first");
        let holds = values.map(|value| own.contains(&value));
        if (0..4).all(|lane| !holds[lane] || own[lane] == values[lane]) {
            return (vector, holds);
        }
        let lanes = values.map(|value| lane_of(own, value) as u8);
        (self.push(Expression::Shuffle(lanes, [vector])), holds)
    }

    /// The same for values in memory, which are all in one bank.
    fn fetch(&mut self, slots: [Slot; 4], lane: usize) -> (Value, [bool; 4]) {
        let slot @ (bank, index) = slots[lane];
        let indices = slots.map(|(_, index)| index);
        if bank == CONSTANT_BANK {
            let home = (CONSTANT_BANK, self.constants.len());
            self.constants.extend(indices.map(|index| self.program.constants[index]));
            return (self.value_at(Some(home)), [true; 4]);
        }
        let near = indices.into_iter().filter(|&other| other + 4 > index);
        let last_start = self.program.bounds.lengths[bank].checked_sub(4);
        let start = last_start.map(|last| near.fold(last, usize::min));
        let within = |start: usize| indices.map(|other| (start..start + 4).contains(&other));
        let has_others = |&start: &usize| (0..4).any(|k| within(start)[k] && indices[k] != index);
        let Some(start) = start.filter(has_others) else {
            return (self.push(Expression::Splat(slot)), indices.map(|other| other == index));
        };
        let lanes: Lanes = indices.map(|other| (other.clamp(start, start + 3) - start) as u8);
        // A home in the scratch bank is given to another value after its last use.
        let vector = if lanes == [0, 1, 2, 3] && bank != SCRATCH_BANK {
            self.value_at(Some((bank, start)))
        } else {
            self.push(Expression::Fetch(lanes, (bank, start)))
        };
        (vector, within(start))
    }
}

/// The first lane that has `value`, if any does.
fn lane_of(pack: Pack, value: Value) -> usize {
    pack.iter().position(|&own| own == value).unwrap_or(0)
}
