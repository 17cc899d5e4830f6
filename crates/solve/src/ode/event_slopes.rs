//! The derivatives of a solve across its events.
//!
//! An event whose time moves by δτ sees the states as they are δτ later, and leaves them δτ less to
//! run. So each is three linear maps: a shift along the rates, the jump, and a shift back.

use calibrant_core::Result;

use super::system::{System, slot};
use super::tape::{Act, Cause};
use super::{Solve, SolveFailure};
use crate::kernel::SparseJacobian;

/// Columns are the states, the hoisted terms, and time.
pub(super) struct EventSlopes {
    jumps: Vec<SparseJacobian<2>>,
    gaps: SparseJacobian<2>,
}

impl EventSlopes {
    pub fn compile(system: &System) -> Result<Self> {
        let System { setting, states, .. } = system;
        let graph = &mut system.graph.clone();
        let columns = [states, system.terms(), &[setting[slot::TIME]]].concat();
        let mut compile =
            |rows: &[_]| SparseJacobian::compile(graph, [setting, states], rows, &columns);
        let jumps =
            system.events.iter().map(|jump| compile(&jump.values)).collect::<Result<_>>()?;
        Ok(Self { jumps, gaps: compile(&system.gaps)? })
    }
}

/// Something that has a derivative by each parameter.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Variable {
    /// A state or a quadrature.
    Row(usize),
    Prepared(usize),
    /// The time of the events at hand.
    Time,
}

/// Each target becomes the sum of its entries' sources times their factors, plus its old value
/// unless it is `replaced`.
#[derive(Default)]
pub(super) struct Linear {
    pub replaced: Vec<Variable>,
    /// Target, source and factor.
    pub entries: Vec<(Variable, Variable, f64)>,
}

impl Solve<'_> {
    /// The derivative of the act in this stretch, if it holds one.
    pub(super) fn linear(&mut self, index: usize) -> Result<Option<Linear>, SolveFailure> {
        let stretch = self.tape.stretches[index];
        let Some((act, place)) = stretch.act else { return Ok(None) };
        let block = self.block;
        let system = &block.system;
        let states = self.tape.at_events[place..][..system.states.len()].to_vec();
        let mut linear = Linear::default();
        let mut rates = vec![0.0; system.rates.len()];
        if let Act::Jump(_) = act {
            self.set_moment(stretch.end);
        } else {
            self.set_side(stretch.side);
            self.setting[slot::TIME] = stretch.end;
            block.rates.call([&self.setting, &states], [&mut rates]);
        }
        match act {
            Act::Shift(sign) => {
                let entry = |(row, rate)| (Variable::Row(row), Variable::Time, sign * rate);
                linear.entries.extend(rates.iter().enumerate().map(entry));
                // Later events at fixed times must not find this one's delay.
                linear.replaced.extend((sign < 0.0).then_some(Variable::Time));
            }
            Act::Delay(Cause::Fixed) => {}
            Act::Delay(Cause::Timed(place, turn)) => {
                let entry =
                    |offset, factor| (Variable::Time, Variable::Prepared(place + offset), factor);
                linear.entries.extend([entry(0, 1.0), entry(1, turn)]);
            }
            Act::Delay(Cause::Crossing(gap)) => {
                let mut slopes = self.slopes(&block.event_slopes()?.gaps, &states);
                slopes.retain(|slope| slope.0 == gap);
                let pace = |&(_, source, slope): &(usize, Variable, f64)| match source {
                    Variable::Row(row) => slope * rates[row],
                    Variable::Prepared(_) => 0.0,
                    Variable::Time => slope,
                };
                let speed: f64 = slopes.iter().map(pace).sum();
                // A gap that jumps past zero, as at a `step`, has no speed.
                slopes.retain(|slope| slope.1 != Variable::Time && speed != 0.0);
                let entry =
                    |(_, source, slope): (_, _, f64)| (Variable::Time, source, -slope / speed);
                linear.entries.extend(slopes.into_iter().map(entry));
            }
            Act::Jump(event) => {
                let rows = &system.events[event].rows;
                let changed_states = rows.iter().filter(|&&row| row < states.len());
                linear.replaced.extend(changed_states.map(|&row| Variable::Row(row)));
                let slopes = self.slopes(&block.event_slopes()?.jumps[event], &states);
                let entry =
                    |(row, source, slope): (usize, _, _)| (Variable::Row(rows[row]), source, slope);
                linear.entries.extend(slopes.into_iter().map(entry));
            }
        }
        linear.entries.retain(|entry| entry.2 != 0.0);
        Ok(Some(linear))
    }

    /// Row, variable and derivative, in the present setting.
    fn slopes(&self, jacobian: &SparseJacobian<2>, states: &[f64]) -> Vec<(usize, Variable, f64)> {
        let terms = self.block.system.terms().len();
        let mut entries = Vec::new();
        jacobian.evaluate([&self.setting, states], &mut entries);
        let variable = |column: usize| match column.checked_sub(states.len()) {
            None => Variable::Row(column),
            Some(term) if term == terms => Variable::Time,
            Some(term) => Variable::Prepared(self.knots.get(term).copied().unwrap_or(term)),
        };
        let placed = jacobian.positions.iter().zip(entries);
        placed.map(|(&(row, column), entry)| (row, variable(column), entry)).collect()
    }
}
