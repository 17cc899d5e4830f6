//! One solve: from stop to stop with an adaptive step, and then the readouts.

use super::adjoint::AdjointMemory;
use super::implicit::ImplicitStepper;
use super::jacobians::SensitivityMemory;
use super::resolution::ResolutionMemory;
use super::scales::Scales;
use super::schedule::Window;
use super::system::slot;
use super::tableau::Method;
use super::tape::{Step, Stretch, Tape};
use super::{Simulator, SolveFailure, Tolerance, same_time};
use crate::kernel::MapState;

const STEPS_ALLOWED_A_STOP: usize = 20;
/// The fewest steps, at the default tolerance, in a solve whose rates could hold a smooth pulse.
const STEPS_PAST_A_PULSE: f64 = 16.0;
/// Rounding allows no better.
const LEAST_TOLERANCE: f64 = 1e-14;

/// The memory for solves on one thread. A solve depends on its parameters alone, never on the last.
pub(crate) struct Worker<'a> {
    pub(super) simulator: &'a Simulator,
    pub(super) prepared: MapState,
    pub(super) setting: Vec<f64>,
    pub(super) tape: Tape,
    /// The states at each stop.
    pub(super) at_stops: Vec<f64>,
    /// The quadratures over each interval between stops.
    pub(super) over_intervals: Vec<f64>,
    /// The quadratures over the window that was last opened.
    pub(super) integrals: Vec<f64>,
    pub(super) method: Method,
    pub(super) adjoint: AdjointMemory,
    pub(super) sensitivities: SensitivityMemory,
    pub(super) values: Vec<f64>,
    readouts: Vec<f64>,
    /// The point reached and the one tried, as a compiled step lays them out.
    pub(super) point: Vec<f64>,
    pub(super) next: Vec<f64>,
    /// The moving breakpoints, latest first.
    breakpoints: Vec<(f64, usize)>,
    /// The length of the next step to try.
    pub(super) proposal: f64,
    pub(super) longest_step: f64,
    /// The relative tolerance.
    pub(super) tolerance: f64,
    pub(super) most_steps: usize,
    pub(super) attempts: usize,
    pub(super) scales: Scales,
    pub(super) resolution: ResolutionMemory,
    /// The floors, raised so that rounding alone is within the tolerance.
    pub(super) noisy_floors: Vec<f64>,
    /// Whether rounding has been found to make up most of a step's error.
    pub(super) is_noisy: bool,
    pub(super) implicit: ImplicitStepper,
}

impl Simulator {
    /// The memory for solves on one thread.
    pub fn worker(&self) -> Worker<'_> {
        Worker::new(self)
    }
}

impl<'a> Worker<'a> {
    fn new(simulator: &'a Simulator) -> Self {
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
            point: vec![0.0; 3 * system.rates.len() + 1],
            next: vec![0.0; 3 * system.rates.len() + 1],
            breakpoints: Vec::new(),
            proposal: 0.0,
            longest_step: f64::INFINITY,
            tolerance: simulator.tolerance.relative,
            attempts: 0,
            most_steps: simulator.tolerance.most_steps,
            scales: Scales::default(),
            resolution: ResolutionMemory::default(),
            noisy_floors: Vec::new(),
            is_noisy: false,
            implicit: ImplicitStepper::default(),
        }
    }

    /// Solves the model for these values of the varied parameters, and reads each probe.
    pub fn values(&mut self, varied: &[f64]) -> Result<&[f64], SolveFailure> {
        self.begin(varied)?;
        let simulator = self.simulator;
        loop {
            self.rewind();
            let outcome = self.integrate();
            let is_spent = matches!(outcome, Err(SolveFailure::TooManySteps(..)));
            if is_spent || !self.scales.revise(&simulator.system) {
                break outcome?;
            }
        }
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
    ///
    /// A factor below 1 tightens them as a smaller [`Tolerance`] would, and allows more steps.
    pub fn loosen(&mut self, factor: f64) {
        let Tolerance { relative, most_steps } = self.simulator.tolerance;
        self.tolerance = (factor * relative).max(LEAST_TOLERANCE);
        let more_steps = (relative / self.tolerance).max(1.0).sqrt().sqrt();
        self.most_steps = (more_steps * most_steps as f64) as usize;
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
    pub fn steps(&self) -> usize {
        self.attempts
    }

    /// Sets the setting and the integrals to those of `window`.
    pub(super) fn open(&mut self, window: &Window) {
        self.simulator.set_window(&mut self.setting, window.time, window.period);
        window.sum(&self.over_intervals, &mut self.integrals);
    }

    fn begin(&mut self, varied: &[f64]) -> Result<(), SolveFailure> {
        let system = &self.simulator.system;
        self.simulator.prepare.apply(varied, &mut self.prepared);
        let (terms, rest) = self.prepared.outputs.split_at(system.terms().len());
        let (initial, rest) = rest.split_at(system.states.len());
        // A tighter solve looks more closely, lest it pass over the same brief event.
        let closeness = (Tolerance::DEFAULT.relative / self.tolerance).sqrt();
        let for_pulses = if system.may_hide_a_pulse { STEPS_PAST_A_PULSE * closeness } else { 0.0 };
        let pace = rest[0] * closeness.sqrt().max(1.0);
        self.longest_step = pace.max(for_pulses / self.simulator.schedule.span()).recip();
        self.setting[system.first_term..].copy_from_slice(terms);
        self.at_stops[..initial.len()].copy_from_slice(initial);
        self.scales.assume(system, initial, self.tolerance);
        self.attempts = 0;
        if initial.iter().all(|value| value.is_finite()) {
            Ok(())
        } else {
            Err(SolveFailure::BadStart)
        }
    }

    /// Goes back to the start, for a pass through the whole span.
    fn rewind(&mut self) {
        let system = &self.simulator.system;
        let initial = &self.at_stops[..system.states.len()];
        let breakpoints = &self.prepared.outputs[system.first_breakpoint()..];
        self.point[..initial.len()].copy_from_slice(initial);
        self.scales.start(initial, &mut self.setting[system.floors()]);
        self.breakpoints.clear();
        self.breakpoints
            .extend(breakpoints.iter().copied().zip(0..).filter(|(time, _)| time.is_finite()));
        self.breakpoints.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        self.tape.clear();
        self.tape.at_breakpoints.resize(breakpoints.len() * initial.len(), 0.0);
        self.method = self.simulator.method;
        self.is_noisy = false;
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
        let span = simulator.schedule.span();
        self.scales.seed(rates, span, &mut self.setting[simulator.system.floors()]);
        if self.tape.stretches.is_empty() {
            self.propose_first_step(span);
        }
        Ok(())
    }

    pub(super) fn count_attempt(&mut self, time: f64) -> Result<(), SolveFailure> {
        let limit = self.most_steps;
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
}
