//! One solve: from stop to stop with an adaptive step, and then the readouts.

use super::adjoint::AdjointMemory;
use super::implicit::{ImplicitStepper, fastest_mode};
use super::schedule::Window;
use super::sensitivities::SensitivityMemory;
use super::system::slot;
use super::tableau::Method;
use super::tape::{Step, Stretch, Tape};
use super::{Simulator, SolveFailure, same_time};
use crate::kernel::MapState;

/// Slow progress is reviewed once in this many steps.
const REVIEW_INTERVAL: usize = 256;
const STEPS_ALLOWED_A_STOP: usize = 20;
/// A state that has been sizeable keeps its relative accuracy through a fall by this factor, since
/// an epidemic can grow back from very little.
const DEEPEST_TROUGH: f64 = 1e-20;
/// A jump in a rate takes one step that is too inexact yet cannot be shortened. A blow-up takes many.
const MOST_FORCED_STEPS: usize = 8;

/// The memory for solves on one thread. A solve depends on its parameters alone, never on the last.
pub(crate) struct Worker<'a> {
    pub(super) simulator: &'a Simulator,
    pub(super) prepared: MapState,
    pub(super) setting: Vec<f64>,
    pub(super) tape: Tape,
    /// The states at each stop.
    pub(super) at_stops: Vec<f64>,
    /// The quadratures over each interval between stops.
    over_intervals: Vec<f64>,
    /// The quadratures over the window that was last opened.
    pub(super) integrals: Vec<f64>,
    pub(super) method: Method,
    pub(super) adjoint: AdjointMemory,
    pub(super) sensitivities: SensitivityMemory,
    pub(super) values: Vec<f64>,
    readouts: Vec<f64>,
    point: Vec<f64>,
    next: Vec<f64>,
    /// The moving breakpoints, latest first.
    breakpoints: Vec<(f64, usize)>,
    /// The length of the next step to try.
    proposal: f64,
    longest_step: f64,
    /// The relative tolerance.
    tolerance: f64,
    attempts: usize,
    follows_troughs: bool,
    implicit: ImplicitStepper,
}

impl<'a> Worker<'a> {
    pub(super) fn new(simulator: &'a Simulator) -> Self {
        let system = &simulator.system;
        let (states, stops) = (system.states.len(), simulator.schedule.stops.len());
        Self {
            simulator,
            prepared: simulator.prepare.state(),
            setting: vec![0.0; system.setting.len()],
            tape: Tape::new(states * simulator.method.tableau().b.len()),
            at_stops: vec![0.0; stops * states],
            over_intervals: vec![0.0; stops * system.integrals.len()],
            integrals: vec![0.0; system.integrals.len()],
            method: simulator.method,
            adjoint: AdjointMemory::default(),
            sensitivities: SensitivityMemory::default(),
            values: vec![0.0; simulator.probe_count],
            readouts: vec![0.0; system.readouts.len()],
            point: vec![0.0; 2 * system.rates.len() + 1],
            next: vec![0.0; 2 * system.rates.len() + 1],
            breakpoints: Vec::new(),
            proposal: 0.0,
            longest_step: f64::INFINITY,
            tolerance: simulator.tolerance.relative,
            attempts: 0,
            follows_troughs: true,
            implicit: ImplicitStepper::default(),
        }
    }

    /// Solves the model for these values of the varied parameters, and reads each probe.
    pub fn values(&mut self, varied: &[f64]) -> Result<&[f64], SolveFailure> {
        self.begin(varied)?;
        self.integrate()?;
        let simulator = self.simulator;
        let states = simulator.system.states.len();
        for window in &simulator.schedule.windows {
            self.open(window);
            let inputs =
                [&self.setting[..], &self.at_stops[window.first * states..], &self.integrals];
            simulator.read.call(inputs, [&mut self.readouts]);
            window
                .probes
                .iter()
                .for_each(|&(probe, readout)| self.values[probe] = self.readouts[readout]);
        }
        Ok(&self.values)
    }

    /// Makes later solves `factor` times less accurate than the simulator's tolerance.
    pub fn loosen(&mut self, factor: f64) {
        self.tolerance = factor * self.simulator.tolerance.relative;
    }

    /// What the last call of [`Worker::values`] gave.
    pub fn last_values(&self) -> &[f64] {
        &self.values
    }

    /// Whether the last solve switched to the implicit method.
    pub fn was_stiff(&self) -> bool {
        self.method == Method::Implicit
    }

    /// How many steps the last solve tried.
    #[cfg(test)]
    pub fn steps(&self) -> usize {
        self.attempts
    }

    /// Sets the setting and the integrals to those of `window`.
    pub(super) fn open(&mut self, window: &Window) {
        self.simulator.set_window(&mut self.setting, window.time, window.period);
        let count = self.integrals.len();
        for (index, integral) in self.integrals.iter_mut().enumerate() {
            *integral = (window.first..window.last)
                .map(|interval| self.over_intervals[interval * count + index])
                .sum();
        }
    }

    fn begin(&mut self, varied: &[f64]) -> Result<(), SolveFailure> {
        let system = &self.simulator.system;
        self.simulator.prepare.apply(varied, &mut self.prepared);
        let (terms, rest) = self.prepared.outputs.split_at(system.terms().len());
        let (initial, rest) = rest.split_at(system.states.len());
        let breakpoints = &rest[1..];
        self.longest_step = rest[0].recip();
        self.setting[system.first_term..].copy_from_slice(terms);
        self.point[..initial.len()].copy_from_slice(initial);
        self.at_stops[..initial.len()].copy_from_slice(initial);
        let floor = error_floor(initial);
        self.setting[slot::FLOOR] = floor;
        self.setting[system.first_term - initial.len()..system.first_term].fill(floor);
        self.follows_troughs = true;
        self.breakpoints.clear();
        self.breakpoints
            .extend(breakpoints.iter().copied().zip(0..).filter(|(time, _)| time.is_finite()));
        self.breakpoints.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        self.tape.clear();
        self.tape.at_breakpoints.resize(breakpoints.len() * initial.len(), 0.0);
        (self.method, self.attempts) = (self.simulator.method, 0);
        if initial.iter().all(|value| value.is_finite()) {
            Ok(())
        } else {
            Err(SolveFailure::BadStart)
        }
    }

    fn integrate(&mut self) -> Result<(), SolveFailure> {
        let simulator = self.simulator;
        let (states, width) = (simulator.system.states.len(), simulator.system.rates.len());
        if width == 0 {
            return Ok(());
        }
        for (interval, ends) in simulator.schedule.stops.windows(2).enumerate() {
            self.point[states..width].fill(0.0);
            let mut start = ends[0];
            while start < ends[1] {
                let mut breakpoint = None;
                while let Some((time, which)) =
                    self.breakpoints.pop_if(|next| next.0 <= start || same_time(next.0, start))
                {
                    breakpoint = same_time(time, start).then_some(which);
                }
                if let Some(which) = breakpoint {
                    self.tape.at_breakpoints[which * states..][..states]
                        .copy_from_slice(&self.point[..states]);
                }
                let upcoming = self.breakpoints.last().map(|next| next.0);
                let end = upcoming
                    .filter(|&time| time < ends[1] && !same_time(time, ends[1]))
                    .unwrap_or(ends[1]);
                let side =
                    if self.method == Method::Discrete { start } else { 0.5 * (start + end) };
                let first_step = self.tape.steps.len();
                self.enter(start, side)?;
                if self.method == Method::Discrete {
                    self.iterate(start, end)?
                } else {
                    self.cross(start, end)?
                }
                self.tape.stretches.push(Stretch {
                    side,
                    end,
                    interval,
                    first_step,
                    end_step: self.tape.steps.len(),
                    breakpoint,
                });
                start = end;
            }
            self.at_stops[(interval + 1) * states..][..states]
                .copy_from_slice(&self.point[..states]);
            self.over_intervals[interval * (width - states)..][..width - states]
                .copy_from_slice(&self.point[states..width]);
        }
        Ok(())
    }

    /// Evaluates the rates afresh, since they may have jumped, and picks a solve's first step.
    fn enter(&mut self, start: f64, side: f64) -> Result<(), SolveFailure> {
        let simulator = self.simulator;
        simulator.set_side(&mut self.setting, side);
        self.setting[slot::TIME] = start;
        let (values, rates) = self.point.split_at_mut(simulator.system.rates.len());
        simulator.rates.call([&self.setting, values], [rates]);
        let rates = &rates[..values.len()];
        if !rates.iter().all(|rate| rate.is_finite()) {
            return Err(SolveFailure::NotFinite(start));
        }
        let (usual, floors) = (self.setting[slot::FLOOR], simulator.system.floor_slot(0));
        let states = if self.follows_troughs { simulator.system.states.len() } else { 0 };
        for (floor, value) in self.setting[floors..].iter_mut().zip(&values[..states]) {
            if *floor == usual && value.abs() > usual {
                *floor = DEEPEST_TROUGH * value.abs();
            }
        }
        if self.attempts == 0 {
            let sizeable = values
                .iter()
                .zip(rates)
                .filter(|(value, _)| value.abs() > self.setting[slot::FLOOR]);
            let speed = sizeable.map(|(value, rate)| (rate / value).abs()).fold(0.0, f64::max);
            self.proposal = 3.0 * rough_power(self.tolerance, 0.2) / speed;
        }
        Ok(())
    }

    fn count_attempt(&mut self, time: f64) -> Result<(), SolveFailure> {
        let limit = self.simulator.tolerance.most_steps;
        self.attempts += 1;
        if self.attempts > limit + STEPS_ALLOWED_A_STOP * self.simulator.schedule.stops.len() {
            return Err(SolveFailure::TooManySteps(time, limit));
        }
        Ok(())
    }

    fn iterate(&mut self, start: f64, end: f64) -> Result<(), SolveFailure> {
        let width = self.simulator.system.rates.len();
        for count in 0..(end - start).round() as usize {
            let time = start + count as f64;
            self.count_attempt(time)?;
            (self.setting[slot::TIME], self.setting[slot::STEP]) = (time, 1.0);
            self.simulator
                .step
                .call([&self.setting, &self.point], [&mut self.next, self.tape.next_stages()]);
            if !self.next[..width].iter().all(|value| value.is_finite()) {
                return Err(SolveFailure::NotFinite(time));
            }
            self.tape.accept(Step { time, length: 1.0, method: Method::Discrete });
            std::mem::swap(&mut self.point, &mut self.next);
        }
        Ok(())
    }

    fn cross(&mut self, start: f64, end: f64) -> Result<(), SolveFailure> {
        let simulator = self.simulator;
        let per_tolerance = self.tolerance.powi(-2);
        let error_at = self.next.len() - 1;
        // Time is counted from `start`, so that a short step is not lost in a large date.
        let (span, mut elapsed, mut most_growth, mut forced) = (end - start, 0.0, 6.0, 0);
        loop {
            let time = start + elapsed;
            self.count_attempt(time)?;
            let remaining = span - elapsed;
            self.proposal = self.proposal.min(self.longest_step);
            let shortest = 2e-15 * elapsed + 1e-40 * span;
            let is_forced = self.proposal <= shortest;
            if is_forced {
                (self.proposal, forced) = (shortest, forced + 1);
            } else if self.proposal > 1e6 * shortest {
                forced = 0;
            }
            if forced > MOST_FORCED_STEPS {
                return Err(SolveFailure::StepTooSmall(time));
            }
            let is_last = remaining <= 1.1 * self.proposal;
            let length = if is_last { remaining } else { self.proposal.min(0.5 * remaining) };
            (self.setting[slot::TIME], self.setting[slot::STEP]) = (time, length);
            let (method, stages) = (self.method, self.tape.next_stages());
            let exponent = if method == Method::Explicit {
                simulator.step.call([&self.setting, &self.point], [&mut self.next, stages]);
                -0.1
            } else {
                self.implicit.step(
                    simulator,
                    self.tolerance,
                    &mut self.setting,
                    &self.point,
                    &mut self.next,
                    stages,
                )?;
                -0.125
            };
            let squared_error = self.next[error_at] * per_tolerance;
            let factor = if squared_error.is_finite() {
                0.85 * rough_power(squared_error, exponent)
            } else {
                0.0
            };
            if squared_error <= 1.0 || (is_forced && squared_error.is_finite()) {
                self.tape.accept(Step { time, length, method });
                std::mem::swap(&mut self.point, &mut self.next);
                elapsed += length;
                // A step cut short by a stop says little against the longer one proposed.
                self.proposal =
                    (length * factor).min(most_growth * self.proposal.min(1e3 * length));
                most_growth = 6.0;
                if is_last {
                    return self.review(end);
                }
            } else {
                (self.proposal, most_growth) = (length * factor.max(0.2), 1.0);
            }
            self.review(time)?;
        }
    }

    /// Now and then, looks for what holds the step back if much is left to do.
    #[inline]
    fn review(&mut self, time: f64) -> Result<(), SolveFailure> {
        if !self.attempts.is_multiple_of(REVIEW_INTERVAL) {
            return Ok(());
        }
        let simulator = self.simulator;
        let stops = &simulator.schedule.stops;
        let steps_left = (stops[stops.len() - 1] - time) / self.proposal;
        // An implicit step costs tens of explicit ones, and more as its linear systems grow.
        let states = simulator.system.states.len();
        let worthwhile = (2_000 + 30 * stops.len() + 20 * states * states)
            .min(simulator.tolerance.most_steps / 2);
        if self.method == Method::Explicit
            && steps_left > worthwhile as f64
            && self.proposal * fastest_mode(simulator, &self.setting, &self.point)? > 1.0
        {
            self.method = Method::Implicit;
        } else if self.attempts > 8 * REVIEW_INTERVAL
            && steps_left > simulator.tolerance.most_steps as f64
        {
            // A state that has sunk into rounding noise has no relative accuracy to keep.
            let (usual, first_term) = (self.setting[slot::FLOOR], simulator.system.first_term);
            self.setting[first_term - states..first_term].fill(usual);
            self.follows_troughs = false;
        }
        Ok(())
    }
}

/// The size below which a value's error is judged absolutely: well under every starting value.
fn error_floor(initial: &[f64]) -> f64 {
    let sizes = initial.iter().map(|value| value.abs()).filter(|&size| size > 0.0);
    let (smallest, largest) =
        sizes.fold((f64::INFINITY, 0.0), |(low, high), size| (size.min(low), size.max(high)));
    if largest == 0.0 { 1e-15 } else { (1e-6 * largest.min(1.0)).min(1e-2 * smallest).max(1e-200) }
}

/// `base.powf(exponent)` within 7%, by scaling the bits: each step waits for this.
#[inline]
fn rough_power(base: f64, exponent: f64) -> f64 {
    let one = 1.0_f64.to_bits() as i64;
    f64::from_bits((((base.to_bits() as i64 - one) as f64 * exponent) as i64 + one) as u64)
}
