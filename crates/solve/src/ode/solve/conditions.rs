//! Watches the conditions of events, and finds the moment at which one turns.

use crate::ode::state::State;
use crate::process::failure::SolveFailure;

/// Tries the last step again, with another length.
type Retry<'a> = &'a mut dyn FnMut(&mut State, f64) -> Result<(), SolveFailure>;

#[derive(Default)]
pub struct Conditions {
    /// The conditions as they stood when last heeded, and then the comparisons within them.
    held: Vec<f64>,
    /// The same, just now.
    seen: Vec<f64>,
    /// The comparison whose turning ended the last stretch.
    pub crossing: Option<usize>,
    states: Vec<f64>,
}

impl Conditions {
    /// Whether a condition was seen to hold, and did not when last heeded.
    pub fn has_become_true(&self, condition: usize) -> bool {
        self.seen[condition] != 0.0 && self.held[condition] == 0.0
    }

    /// What was last seen is no longer new.
    pub fn heed(&mut self) {
        self.held.clone_from(&self.seen);
    }

    /// Makes a condition new if it holds.
    pub fn forget(&mut self, condition: usize) {
        self.held[condition] = 0.0;
    }

    /// Evaluates the conditions at the point reached.
    pub fn look(&mut self, state: &mut State, time: f64) {
        state.point.states().clone_into(&mut self.states);
        self.any_turned(state, time);
    }

    /// Whether any has turned `share` of the way through the step that was last tried.
    fn look_within(&mut self, state: &mut State, time: f64, share: f64, length: f64) -> bool {
        let State { point, next, .. } = state;
        next.states().clone_into(&mut self.states);
        if share < 1.0 {
            // Hermite's cubic.
            for (row, (value, before)) in self.states.iter_mut().zip(point.states()).enumerate() {
                let rise = *value - before;
                let early = length * point.rates()[row] - rise;
                let late = length * next.rates()[row] - rise;
                let curvature = (1.0 - share) * early - share * late;
                *value = before + share * (rise + (1.0 - share) * curvature);
            }
        }
        self.any_turned(state, time + share * length)
    }

    fn any_turned(&mut self, state: &mut State, time: f64) -> bool {
        let system = &state.block.system;
        let Some(watch) = &state.block.watch else { return false };
        state.setting.set_time(time);
        self.seen.resize(system.conditions.len() + system.comparisons.len(), 0.0);
        watch.call([&state.setting, &self.states], [&mut self.seen]);
        let mut pairs = self.seen.iter().zip(&self.held).take(system.conditions.len());
        pairs.any(|(now, before)| (*now != 0.0) != (*before != 0.0))
    }

    /// If a condition turns within the step that was just tried, tries the step that ends as it
    /// turns, and gives its length.
    pub fn cut_at_a_turn(
        &mut self,
        state: &mut State,
        time: f64,
        length: f64,
        retry: Retry,
    ) -> Result<Option<f64>, SolveFailure> {
        let looks = state.block.system.options.steps.looks;
        for share in (1..=looks).map(|look| look as f64 / looks as f64) {
            if !self.look_within(state, time, share, length) {
                continue;
            }
            retry(state, share * length)?;
            if self.look_within(state, time, 1.0, share * length) {
                return self.locate(state, time, share * length, retry).map(Some);
            }
            retry(state, length)?;
        }
        Ok(None)
    }

    /// The length of the step that ends as a condition turns, by bisection below `high`.
    fn locate(
        &mut self,
        state: &mut State,
        time: f64,
        mut high: f64,
        retry: Retry,
    ) -> Result<f64, SolveFailure> {
        let mut turns_by = |conditions: &mut Self, state: &mut State, length: f64| {
            retry(state, length).map(|()| conditions.look_within(state, time, 1.0, length))
        };
        let precision = 1e-15 * (high + time.abs());
        let mut low = 0.0;
        while high - low > precision {
            let middle = 0.5 * (low + high);
            *(if turns_by(self, state, middle)? { &mut high } else { &mut low }) = middle;
        }
        if low > 0.0 {
            turns_by(self, state, low)?;
        } else {
            self.look(state, time);
        }
        let before = self.seen.clone();
        turns_by(self, state, high)?;
        let mut pairs = before.iter().zip(&self.seen).skip(state.block.system.conditions.len());
        self.crossing = pairs.position(|(before, after)| before != after);
        // Levels whose conditions turn together but for rounding must act together.
        if state.block.system.in_setting.gates.len() > 1 {
            high += 1e3 * precision;
            turns_by(self, state, high)?;
        }
        Ok(high)
    }
}
