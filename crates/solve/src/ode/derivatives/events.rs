//! The derivatives of a solve across its events and its moving breakpoints.
//!
//! An event whose time moves by δτ sees the states as they are δτ later, and leaves them δτ less to
//! run. So each is three linear maps: a shift along the rates, the jump, and a shift back.

use crate::kernel::SparseJacobian;
use crate::ode::state::State;
use crate::ode::state::setting::Setting;
use crate::ode::state::tape::{Act, Cause};
use crate::process::failure::SolveFailure;

/// Something that has a derivative by each parameter.
#[derive(Clone, Copy, PartialEq)]
pub enum Variable {
    /// A state or a quadrature.
    Row(usize),
    Prepared(usize),
    /// The time of the events at hand.
    Time,
}

/// Each target becomes the sum of its entries' sources times their factors, plus its old value
/// unless it is `replaced`.
#[derive(Default)]
pub struct Linear {
    pub replaced: Vec<Variable>,
    pub entries: Vec<Entry>,
}

pub struct Entry {
    pub target: Variable,
    pub source: Variable,
    pub factor: f64,
}

impl Linear {
    /// The derivative of the act in this stretch, if it holds one.
    #[inline]
    pub fn of_stretch(state: &mut State, index: usize) -> Result<Option<Self>, SolveFailure> {
        let act = state.tape.stretches[index].act;
        act.map(|(act, place)| Self::of_act(state, index, act, place)).transpose()
    }

    fn of_act(
        state: &mut State,
        index: usize,
        act: Act,
        place: usize,
    ) -> Result<Self, SolveFailure> {
        let State { block, setting, tape, .. } = state;
        let stretch = &tape.stretches[index];
        let states = &tape.at_events[place];
        let terms = block.system.terms().len();
        let mut linear = Self::default();
        let mut rates = vec![0.0; block.system.rates.len()];
        if let Act::Jump(_) = act {
            setting.set_event(tape, index);
        } else {
            setting.set_side(stretch.side);
            setting.set_time(stretch.end);
            block.rates.call([setting, states], [&mut rates]);
        }
        match act {
            Act::Shift(sign) => {
                for (row, rate) in rates.iter().enumerate() {
                    linear.add(Variable::Row(row), Variable::Time, sign * rate);
                }
                // Later events at fixed times must not find this one's delay.
                linear.replaced.extend((sign < 0.0).then_some(Variable::Time));
            }
            Act::Delay(Cause::Fixed) => {}
            Act::Delay(Cause::Timed(place, turn)) => {
                linear.add(Variable::Time, Variable::Prepared(place), 1.0);
                linear.add(Variable::Time, Variable::Prepared(place + 1), turn);
            }
            Act::Delay(Cause::Crossing(gap)) => {
                let mut slopes = slopes(&block.event_slopes()?.gaps, setting, states, terms);
                slopes.retain(|&(row, ..)| row == gap);
                let pace = |&(_, source, slope): &(usize, Variable, f64)| match source {
                    Variable::Row(row) => slope * rates[row],
                    Variable::Prepared(_) => 0.0,
                    Variable::Time => slope,
                };
                let speed: f64 = slopes.iter().map(pace).sum();
                for (_, source, slope) in slopes {
                    // A gap that jumps past zero, as at a `step`, has no speed.
                    if source != Variable::Time && speed != 0.0 {
                        linear.add(Variable::Time, source, -slope / speed);
                    }
                }
            }
            Act::Jump(event) => {
                let rows = &block.system.events[event].rows;
                let changed_states = rows.iter().filter(|&&row| row < states.len());
                linear.replaced.extend(changed_states.map(|&row| Variable::Row(row)));
                let jacobian = &block.event_slopes()?.jumps[event];
                for (row, source, slope) in slopes(jacobian, setting, states, terms) {
                    linear.add(Variable::Row(rows[row]), source, slope);
                }
            }
        }
        Ok(linear)
    }

    fn add(&mut self, target: Variable, source: Variable, factor: f64) {
        self.entries.extend((factor != 0.0).then_some(Entry { target, source, factor }));
    }
}

/// Row, variable and derivative, of a Jacobian by the states, so many hoisted terms, and time.
fn slopes(
    jacobian: &SparseJacobian<2>,
    setting: &Setting,
    states: &[f64],
    terms: usize,
) -> Vec<(usize, Variable, f64)> {
    let mut entries = Vec::new();
    jacobian.evaluate([setting, states], &mut entries);
    let variable = |column: usize| match column.checked_sub(states.len()) {
        None => Variable::Row(column),
        Some(term) if term == terms => Variable::Time,
        Some(term) => Variable::Prepared(setting.place_of(term)),
    };
    let placed = jacobian.positions.iter().zip(entries);
    placed.map(|(&(row, column), entry)| (row, variable(column), entry)).collect()
}

/// If a stretch starts at a moving breakpoint: that one's index among the prepared values, and in
/// `jump` the rates before it less those after, which is what delaying it adds.
#[inline]
pub fn jump_before(state: &mut State, stretch: usize, jump: &mut Vec<f64>) -> Option<usize> {
    let State { block, setting, tape, .. } = state;
    let after = &tape.stretches[stretch];
    let breakpoint = after.breakpoint?;
    let before = &tape.stretches[stretch.checked_sub(1)?];
    let width = block.system.rates.len();
    jump.resize(2 * width, 0.0);
    setting.set_time(before.end);
    for (side, rates) in [before.side, after.side].into_iter().zip(jump.chunks_mut(width)) {
        setting.set_side(side);
        // A held input that changes at the same time does not move with the breakpoint.
        setting.hold_inputs_at(after.side);
        block.rates.call([setting, &tape.at_breakpoints[breakpoint]], [rates]);
    }
    (0..width).for_each(|row| jump[row] -= jump[width + row]);
    jump.truncate(width);
    Some(block.system.in_prepared.breakpoints.start + breakpoint)
}
