//! All that the compiled functions read besides the states: the time, the inputs and the parameters.

use std::ops::Deref;

use super::tape::{Stretch, Tape};
use crate::kernel::MapState;
use crate::ode::code::Block;
use crate::ode::rows::Rows;
use crate::ode::system::layout::slot;
use crate::ode::system::schedule::Window;

/// It derefs to the vector that those functions take.
pub struct Setting<'a> {
    block: &'a Block,
    values: Vec<f64>,
    pub prepared: MapState,
    /// For each hoisted term that is a piece's coefficient, which of the prepared values it now is.
    pub coefficients: Vec<usize>,
    /// For each table, the piece that was last read.
    pieces: Vec<usize>,
    /// The quadratures over the window that was last opened.
    pub integrals: Vec<f64>,
}

impl Deref for Setting<'_> {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.values
    }
}

impl<'a> Setting<'a> {
    pub fn new(block: &'a Block) -> Self {
        let system = &block.system;
        Self {
            block,
            values: vec![0.0; system.setting.len()],
            prepared: block.prepare.state(),
            coefficients: vec![0; system.in_setting.tables.iter().map(|table| table.order).sum()],
            pieces: vec![0; system.in_setting.tables.len()],
            integrals: vec![0.0; system.integrals.len()],
        }
    }

    /// Works out all that depends on the arguments alone.
    pub fn prepare(&mut self, arguments: &[f64]) {
        let system = &self.block.system;
        self.block.prepare.apply(arguments, &mut self.prepared);
        let terms = &self.prepared.outputs[system.in_prepared.terms.clone()];
        self.values[system.in_setting.terms.clone()].copy_from_slice(terms);
    }

    /// Which of the prepared values a hoisted term now is.
    pub fn place_of(&self, term: usize) -> usize {
        self.coefficients.get(term).copied().unwrap_or(term)
    }

    #[inline]
    pub fn floors(&self) -> &[f64] {
        &self.values[self.block.system.in_setting.floors.clone()]
    }

    #[inline]
    pub fn floors_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.block.system.in_setting.floors.clone()]
    }

    pub fn gates_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.block.system.in_setting.gates.clone()]
    }

    /// Describes the moment of the event in this stretch of the tape.
    pub fn set_event(&mut self, tape: &Tape, stretch: usize) {
        let Stretch { end, act, .. } = tape.stretches[stretch];
        self.set_moment(end);
        if let Some((_, place)) = act {
            self.gates_mut().copy_from_slice(&tape.gates[place]);
        }
    }

    #[inline]
    pub fn set_time(&mut self, time: f64) {
        self.values[slot::TIME] = time;
    }

    #[inline]
    pub fn set_step(&mut self, time: f64, length: f64) {
        self.values[slot::STEP] = length;
        self.set_time(time);
    }

    /// The time and the length of the step.
    #[inline]
    pub fn step(&self) -> (f64, f64) {
        (self.values[slot::TIME], self.values[slot::STEP])
    }

    /// Describes the stretch that holds `side`.
    pub fn set_side(&mut self, side: f64) {
        self.set_inputs(side, false);
        self.set_pieces(side);
    }

    /// Describes an instant.
    pub fn set_moment(&mut self, time: f64) {
        self.set_inputs(time, true);
        self.set_pieces(time);
        self.set_time(time);
    }

    /// Describes `window`, given the quadratures over each interval.
    #[inline]
    pub fn open(&mut self, window: &Window, over_intervals: &Rows) {
        let system = &self.block.system;
        self.set_inputs(window.time, true);
        if system.reads_table {
            self.set_pieces(window.time);
        }
        self.set_time(window.time);
        self.values[slot::PERIOD] = window.period;
        for (index, integral) in self.integrals.iter_mut().enumerate() {
            let intervals = window.intervals(system, index);
            *integral = intervals.map(|interval| over_intervals[interval][index]).sum();
        }
    }

    /// Gives the inputs that are held between their rows the values that they have at `time`.
    pub fn hold_inputs_at(&mut self, time: f64) {
        for input in &self.block.system.in_setting.inputs {
            if let Some(series) = self.block.series[input.index].as_ref().filter(|own| !own.linear)
            {
                (self.values[input.slot], _) = series.at(time);
            }
        }
    }

    #[inline]
    fn set_inputs(&mut self, side: f64, all: bool) {
        self.values[slot::SIDE] = side;
        for input in &self.block.system.in_setting.inputs {
            let series = self.block.series[input.index].as_ref();
            if let Some(series) = series.filter(|_| all || input.drives_rates) {
                (self.values[input.slot], self.values[input.slot + 1]) = series.at(side);
            }
        }
    }

    #[inline]
    fn set_pieces(&mut self, side: f64) {
        let layout = &self.block.system.in_setting;
        let mut term = 0;
        for (table, piece) in layout.tables.iter().zip(&mut self.pieces) {
            // A solve goes through them in turn, one way or the other.
            while table.starts.get(*piece + 1).is_some_and(|&next| next <= side) {
                *piece += 1;
            }
            while *piece > 0 && side < table.starts[*piece] {
                *piece -= 1;
            }
            self.values[table.slot] = table.starts[*piece];
            let first = table.coefficients + *piece * table.order;
            for place in first..first + table.order {
                self.coefficients[term] = place;
                self.values[layout.terms.start + term] = self.prepared.outputs[place];
                term += 1;
            }
        }
    }
}
