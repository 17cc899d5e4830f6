//! Makes events happen in a solve: at their times, or when their conditions become true.

use std::mem::replace;

use super::conditions::Conditions;
use crate::ode::state::State;
use crate::ode::state::tape::{Act, Cause};
use crate::ode::system::jumps::Trigger;
use crate::ode::tableau::Method;
use crate::process::failure::SolveFailure;
use crate::process::recurrence::{MOST_ROUNDS, is_by, recurrences};

/// An event that is due.
#[derive(Clone, Copy)]
struct Occurrence {
    time: f64,
    event: usize,
    gate: usize,
    cause: Cause,
}

#[derive(Default)]
pub struct Agenda {
    /// Those at known times, latest first.
    coming: Vec<Occurrence>,
    pub conditions: Conditions,
    /// Each condition's index, with those of the event and the gate that wait on it.
    waiting: Vec<[usize; 3]>,
    /// What an event's code gives.
    changes: Vec<f64>,
}

impl Agenda {
    pub fn next_time(&self) -> Option<f64> {
        self.coming.last().map(|next| next.time)
    }

    /// Lists the occurrences up to the last stop, and counts them. A condition that holds at the
    /// start is not new, unless a scenario made it hold.
    pub fn plan(&mut self, state: &mut State) -> Result<usize, SolveFailure> {
        let system = &state.block.system;
        let start = system.start;
        let end = state.schedule.end();
        self.coming.clear();
        self.waiting.clear();
        self.conditions.crossing = None;
        state.setting.set_moment(start);
        self.conditions.look(state, start);
        self.conditions.heed();
        let prepared = &state.setting.prepared.outputs;
        for (event, gate, trigger) in system.triggers() {
            let mut add = |time: f64, cause| {
                let time = system.on_a_step(time);
                if time.is_finite() && is_by(start, time) && is_by(time, end) {
                    self.coming.push(Occurrence { time, event, gate, cause });
                }
            };
            match trigger {
                Trigger::Times { place, are_fixed, .. } => {
                    let times = [0, 1, 2].map(|offset| prepared[place + offset]);
                    let [first, every, _] = times;
                    let is_held_back = every.is_infinite() && first < start;
                    let is_fixed = are_fixed || is_held_back || system.method == Method::Discrete;
                    for (turn, time) in recurrences(times, start, end)? {
                        add(time, if is_fixed { Cause::Fixed } else { Cause::Timed(place, turn) });
                    }
                }
                Trigger::Rows(input) => {
                    let rows = state.block.series[input].iter().flat_map(|series| &series.points);
                    rows.for_each(|&(time, _)| add(time, Cause::Fixed));
                }
                Trigger::Condition { index, place, .. } => {
                    self.waiting.push([index, event, gate]);
                    if prepared[place] == 0.0 {
                        self.conditions.forget(index);
                    }
                }
            }
        }
        self.coming.sort_by(|a, b| b.time.total_cmp(&a.time));
        Ok(self.coming.len())
    }

    /// Carries out all that is due at `time`. A condition that turned inside a stretch is asked of
    /// that stretch's `side`, lest rounding turn it back.
    pub fn happen(
        &mut self,
        state: &mut State,
        time: f64,
        interval: usize,
        side: Option<f64>,
    ) -> Result<(), SolveFailure> {
        let system = &state.block.system;
        let mut due: Vec<Occurrence> =
            std::iter::from_fn(|| self.coming.pop_if(|next| is_by(next.time, time))).collect();
        if due.is_empty() && system.conditions.is_empty() {
            return Ok(());
        }
        let record = |state: &mut State, act| {
            state.tape.pause(time, interval, Some((act, state.point.states())));
            state.tape.gates.push(state.setting.gates_mut());
        };
        let mut inherited = self.conditions.crossing.take().map_or(Cause::Fixed, Cause::Crossing);
        let mut open = Cause::Fixed;
        for round in 0.. {
            match side {
                Some(side) => state.setting.set_side(side),
                None => state.setting.set_moment(time),
            }
            self.conditions.look(state, time);
            for &[index, event, gate] in &self.waiting {
                if self.conditions.has_become_true(index) {
                    due.push(Occurrence { time, event, gate, cause: inherited });
                }
            }
            self.conditions.heed();
            if due.is_empty() {
                break;
            } else if round == MOST_ROUNDS {
                return Err(SolveFailure::TooManyEvents(time));
            }
            due.sort_by_key(|occurrence| occurrence.event);
            while let Some(&Occurrence { event, cause, .. }) = due.first() {
                // One that is due twice acts twice, so only the first of each gate is taken.
                let gates = state.setting.gates_mut();
                gates.fill(0.0);
                due.retain(|own| own.event != event || replace(&mut gates[own.gate], 1.0) == 1.0);
                change_of_cause(open, cause).for_each(|act| record(state, act));
                record(state, Act::Jump(event));
                self.jump(state, event, time)?;
                open = cause;
                inherited = cause;
            }
        }
        change_of_cause(open, Cause::Fixed).for_each(|act| record(state, act));
        Ok(())
    }

    fn jump(&mut self, state: &mut State, event: usize, time: f64) -> Result<(), SolveFailure> {
        let system = &state.block.system;
        let rows = &system.events[event].rows;
        state.setting.set_moment(time);
        self.changes.resize(rows.len(), 0.0);
        state.block.jumps[event].call([&state.setting, &state.point.all], [&mut self.changes]);
        if !self.changes.iter().all(|change| change.is_finite()) {
            return Err(SolveFailure::BadAmount(time));
        }
        let values = state.point.parts().values;
        for (&row, change) in rows.iter().zip(&self.changes) {
            let kept = if row < system.states.len() { 0.0 } else { values[row] };
            values[row] = kept + change;
        }
        state.follow_peaks();
        Ok(())
    }
}

/// The acts which record that the events to come move in time with another cause than those before.
fn change_of_cause(before: Cause, after: Cause) -> impl Iterator<Item = Act> {
    let moves = |cause| before != after && cause != Cause::Fixed;
    let closing = moves(before).then_some(Act::Shift(-1.0));
    let opening = moves(after).then_some([Act::Delay(after), Act::Shift(1.0)]);
    closing.into_iter().chain(opening.into_iter().flatten())
}
