//! Crosses a stretch in steps whose lengths keep the error within the tolerance.

use super::conditions::Conditions;
use crate::ode::code::Block;
use crate::ode::methods::explicit::Explicit;
use crate::ode::methods::implicit::{Implicit, fastest_mode};
use crate::ode::methods::noise::Noise;
use crate::ode::methods::stepper::Stepper;
use crate::ode::options::StepOptions;
use crate::ode::state::tape::Step;
use crate::ode::state::{State, rough_power};
use crate::ode::tableau::Method;
use crate::process::failure::SolveFailure;
use crate::process::tolerance::Tolerance;

pub struct Adaptive {
    options: StepOptions,
    pub explicit: Explicit,
    implicit: Implicit,
    /// The length of the next step to try.
    proposal: f64,
    longest_step: f64,
    noise: Noise,
    /// Whether rounding has been found to make up most of a step's error.
    is_noisy: bool,
}

impl Adaptive {
    pub fn new(block: &Block) -> Self {
        Self {
            options: block.system.options.steps,
            explicit: Explicit::new(block),
            implicit: Implicit::new(block),
            proposal: 0.0,
            longest_step: f64::INFINITY,
            noise: Noise::default(),
            is_noisy: false,
        }
    }

    /// Forgets the last pass, and sets the longest step of the next.
    pub fn rewind(&mut self, state: &State) {
        self.keep_pace(state, state.setting.prepared.outputs[state.block.system.in_prepared.pace]);
        self.is_noisy = false;
    }

    /// Takes at least `least_pace` steps in a unit of time.
    fn keep_pace(&mut self, state: &State, least_pace: f64) {
        // A tighter solve looks more closely, lest it pass over the same brief event.
        let closeness = (Tolerance::DEFAULT.relative / state.accuracy.tolerance).sqrt();
        let may_hide_a_pulse = state.block.system.may_hide_a_pulse;
        let for_pulses = if may_hide_a_pulse { self.options.past_a_pulse * closeness } else { 0.0 };
        let pace = least_pace * closeness.sqrt().max(1.0);
        self.longest_step = pace.max(for_pulses / state.schedule.span()).recip();
    }

    pub fn propose_first_step(&mut self, state: &State) {
        let pairs = state.point.values().iter().zip(state.point.rates());
        let moving = pairs.filter(|(value, _)| **value != 0.0);
        let speed = moving.map(|(value, rate)| (rate / value).abs()).fold(0.0, f64::max);
        self.proposal = (state.accuracy.usual_reach() / speed).max(1e-9 * state.schedule.span());
    }

    /// Gives the time reached: `end`, unless one of the `conditions` turns before that.
    pub fn cross(
        &mut self,
        state: &mut State,
        conditions: &mut Conditions,
        start: f64,
        end: f64,
    ) -> Result<f64, SolveFailure> {
        let span = end - start;
        // Time is counted from `start`, so that a short step is not lost in a large date.
        let mut elapsed = 0.0;
        let mut most_growth = self.options.most_growth;
        let mut forced = 0;
        if let Some(code) = &state.block.pace {
            let mut pace = [0.0];
            code.call([&state.setting, &state.point.all], [&mut pace]);
            self.keep_pace(state, pace[0]);
        }
        self.limit_proposal(state, start)?;
        loop {
            let time = start + elapsed;
            state.count_attempt(time)?;
            let remaining = span - elapsed;
            let shortest = 2e-15 * elapsed + 1e-100 * span;
            let is_forced = self.proposal <= shortest;
            if is_forced {
                self.proposal = shortest;
            } else if self.proposal > 1e6 * shortest {
                forced = 0;
            }
            let is_last = remaining <= 1.1 * self.proposal;
            let length = if is_last { remaining } else { self.proposal.min(0.5 * remaining) };
            let method = state.method;
            let mut squared_error = self.try_step(state, time, length, is_forced)?;
            if (squared_error <= 1.0 || is_forced)
                && steps_over_zero(state, time + length, is_forced)
            {
                squared_error = f64::INFINITY;
            }
            if is_forced && !(squared_error.is_finite() && self.error_is_negligible(state)) {
                forced += 1;
                if forced > self.options.most_forced {
                    return Err(SolveFailure::StepTooSmall(time));
                }
            }
            // Either method's error goes as the fifth power of the length.
            let factor = if squared_error.is_finite() {
                self.options.safety * rough_power(squared_error, -0.1)
            } else {
                0.0
            };
            if squared_error <= 1.0 || (is_forced && squared_error.is_finite()) {
                let mut cut = None;
                if state.block.watch.is_some() {
                    let retry = &mut |state: &mut State, length| {
                        self.try_step(state, time, length, false).map(drop)
                    };
                    cut = conditions.cut_at_a_turn(state, time, length, retry)?;
                }
                state.accept(Step { time, length: cut.unwrap_or(length), method });
                if state.scales.needs_every_step() || state.is_due(self.options.peak_interval) {
                    state.follow_peaks();
                }
                if let Some(length) = cut {
                    return Ok((time + length).min(end));
                }
                elapsed += length;
                // A step cut short by a stop says little against the longer one proposed.
                self.proposal =
                    (length * factor).min(most_growth * self.proposal.min(1e3 * length));
                most_growth = self.options.most_growth;
                self.limit_proposal(state, start + elapsed)?;
                if is_last {
                    return self.review(state, end).map(|()| end);
                }
            } else {
                self.proposal = length * factor.max(self.options.least_growth);
                most_growth = 1.0;
            }
            self.review(state, time)?;
        }
    }

    #[inline(always)]
    fn limit_proposal(&mut self, state: &mut State, time: f64) -> Result<(), SolveFailure> {
        let rates = &state.point.rates()[..state.point.states().len()];
        let any_rests = rates.iter().fold(false, |any, &rate| any | (rate == 0.0));
        self.proposal = self.proposal.min(self.longest_step);
        if any_rests && state.method == Method::Explicit {
            self.keep_stable(state, time)?;
        }
        Ok(())
    }

    /// A state at rest shows no error in a step that is unstable for it, but its derivatives do.
    #[inline(never)]
    fn keep_stable(&mut self, state: &mut State, time: f64) -> Result<(), SolveFailure> {
        state.setting.set_time(time);
        let speeds = self.noise.speeds(state)?.iter().zip(state.point.rates());
        let resting = speeds.filter(|(_, rate)| **rate == 0.0).map(|(&speed, _)| speed);
        self.proposal =
            self.proposal.min(self.options.stable_at_rest / resting.fold(0.0, f64::max));
        Ok(())
    }

    /// Fills `state.next`, and gives the mean squared error as a share of what is allowed.
    #[inline(always)]
    fn try_step(
        &mut self,
        state: &mut State,
        time: f64,
        length: f64,
        is_forced: bool,
    ) -> Result<f64, SolveFailure> {
        let per_tolerance = state.accuracy.tolerance.powi(-2);
        state.setting.set_step(time, length);
        if state.method == Method::Implicit {
            self.implicit.is_forced = is_forced;
            self.implicit.step(state)?;
            return Ok(state.next.squared_error() * per_tolerance);
        }
        self.explicit.step(state)?;
        let squared_error = state.next.squared_error() * per_tolerance;
        let fails = squared_error > 1.0;
        if fails
            && state.block.system.has_hidden_switch
            && let Some(eased) = self.error_at_a_jump(state)
        {
            return Ok(eased);
        }
        let may_be_noise = fails && state.attempts > self.options.least_for_noise;
        if !(may_be_noise || state.is_due(self.options.noise_interval) || self.is_noisy) {
            return Ok(squared_error);
        }
        // A value that is the difference of far larger ones has no relative accuracy to keep.
        self.noise.raise_floors(state)?;
        let beyond_noise = error_with(state, |row| self.noise.floors[row]);
        self.is_noisy |= beyond_noise < 0.5 * squared_error;
        Ok(beyond_noise)
    }

    /// What a jump starts to fill has no relative accuracy, only that of the jump's time.
    fn error_at_a_jump(&self, state: &State) -> Option<f64> {
        let moment = self.options.time_of_a_jump * state.schedule.span();
        let floors = state.setting.floors();
        let filled = |row: usize| {
            f64::from(state.point.values()[row] == 0.0) * state.next.rates()[row].abs()
        };
        let eased = error_with(state, |row| floors[row] + moment * filled(row));
        (eased <= 1.0 || (0..floors.len()).any(|row| filled(row) > 0.0)).then_some(eased)
    }

    fn error_is_negligible(&self, state: &State) -> bool {
        error_with(state, |row| self.options.negligible * state.scales.extent(row)) <= 1.0
    }

    /// Now and then, changes to the implicit method if stability holds the step back and much is
    /// left to do.
    #[inline]
    fn review(&self, state: &mut State, time: f64) -> Result<(), SolveFailure> {
        let stiff = state.accuracy.stiff;
        if !state.is_due(stiff.review_interval) || state.method != Method::Explicit {
            return Ok(());
        }
        let steps_left = (state.schedule.end() - time) / self.proposal;
        // An implicit step costs tens of explicit ones, and more as its linear systems grow.
        let states = state.point.states().len();
        let cost = 1_000 + 20 * state.schedule.stops.len() + 2 * states * states;
        let worthwhile = cost.min(state.accuracy.most_steps / 2);
        if steps_left > stiff.threshold * worthwhile as f64
            && self.proposal * fastest_mode(state)? > stiff.threshold
        {
            state.method = Method::Implicit;
        }
        Ok(())
    }
}

/// The error of the step just tried, judged with other floors.
fn error_with(state: &State, floor: impl Fn(usize) -> f64) -> f64 {
    state.next.error_from(&state.point, state.accuracy.tolerance, floor)
}

/// Whether the step just tried takes a state below zero and falling, though at zero it would not fall.
///
/// The error estimate can miss that. No stage may meet the bend of `x / (k + x)` if `k` is tiny, and
/// the estimate of an unstable step can be small by chance.
#[inline(always)]
fn steps_over_zero(state: &mut State, end: f64, is_forced: bool) -> bool {
    let states = state.next.states();
    let any_negative = states.iter().fold(false, |any, &value| any | (value < 0.0));
    any_negative && (0..states.len()).any(|row| is_past_its_stop(state, row, end, is_forced))
}

#[inline]
fn is_past_its_stop(state: &mut State, row: usize, end: f64, is_forced: bool) -> bool {
    let after = state.next.states()[row];
    // What drains by a root cannot help overshooting, but all but stops there.
    let harmless = if is_forced { 0.5 * state.point.rates()[row].min(0.0) } else { 0.0 };
    state.point.states()[row] >= 0.0
        && after < -state.setting.floors()[row]
        && state.next.rates()[row] < harmless
        && rate_at(state, row, 0.0, end) >= 0.0
        // An implicit step's own rates are those of its equations, not of the model.
        && rate_at(state, row, after, end) < harmless
}

/// The rate of one state if it had this `value`, and the others those of the step just tried.
#[inline(never)]
fn rate_at(state: &mut State, row: usize, value: f64, time: f64) -> f64 {
    let mut states = state.next.states().to_vec();
    states[row] = value;
    let mut rates = state.next.rates().to_vec();
    let (before, _) = state.setting.step();
    state.setting.set_time(time);
    state.block.rates.call([&state.setting, &states], [&mut rates]);
    state.setting.set_time(before);
    rates[row]
}
