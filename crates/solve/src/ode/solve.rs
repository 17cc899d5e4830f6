//! One block's solve: from stop to stop with an adaptive step, and then the readouts.

use std::sync::Arc;

use calibrant_core::time::same_time;

use super::adjoint::AdjointMemory;
use super::events::Agenda;
use super::implicit::ImplicitStepper;
use super::resolution::ResolutionMemory;
use super::scales::Scales;
use super::schedule::{Schedule, Window};
use super::sensitivities::SensitivityMemory;
use super::system::slot;
use super::tableau::Method;
use super::tape::{Act, Step, Stretch, Tape};
use super::{Block, SolveFailure, Tolerance};
use crate::kernel::MapState;

const STEPS_ALLOWED_A_STOP: usize = 20;
/// The fewest steps, at the default tolerance, in a solve whose rates could hold a smooth pulse.
const STEPS_PAST_A_PULSE: f64 = 16.0;
/// A solve that is loosened past this tolerance is a sketch.
const SKETCH: f64 = 5e-5;
/// Rounding allows no better.
const LEAST_TOLERANCE: f64 = 1e-14;

/// The memory for one block's solves on one thread.
pub(super) struct Solve<'a> {
    pub(super) block: &'a Block,
    pub(super) schedule: Arc<Schedule>,
    /// For each hoisted term that is a knot, which of the prepared values it now is.
    pub(super) knots: Vec<usize>,
    pub(super) agenda: Agenda,
    pub(super) stage_rates: Vec<f64>,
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
    /// Whether those came from unrolled code, and not from the tape.
    pub(super) is_unrolled: bool,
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
    /// Whether it is a loose solve that an accurate one will correct.
    pub(super) is_sketch: bool,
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

impl<'a> Solve<'a> {
    pub fn new(block: &'a Block) -> Self {
        let system = &block.system;
        let (states, stops) = (system.states.len(), block.schedule.stops.len());
        Self {
            block,
            schedule: Arc::new(block.schedule.clone()),
            knots: vec![0; 2 * system.drifts.len()],
            agenda: Agenda::default(),
            stage_rates: Vec::new(),
            prepared: block.prepare.state(),
            setting: vec![0.0; system.setting.len()],
            tape: Tape::new(states * system.method.tableau().b.len()),
            at_stops: vec![0.0; stops * states],
            over_intervals: vec![0.0; stops * system.integrals.len()],
            integrals: vec![0.0; system.integrals.len()],
            method: system.method,
            adjoint: AdjointMemory::default(),
            sensitivities: SensitivityMemory::default(),
            values: vec![0.0; block.reads.len()],
            is_unrolled: false,
            readouts: vec![0.0; system.readouts.len()],
            point: vec![0.0; 3 * system.rates.len() + 1],
            next: vec![0.0; 3 * system.rates.len() + 1],
            breakpoints: Vec::new(),
            proposal: 0.0,
            longest_step: f64::INFINITY,
            tolerance: Tolerance::DEFAULT.relative,
            is_sketch: false,
            attempts: 0,
            most_steps: Tolerance::DEFAULT.most_steps,
            scales: Scales::default(),
            resolution: ResolutionMemory::default(),
            noisy_floors: Vec::new(),
            is_noisy: false,
            implicit: ImplicitStepper::default(),
        }
    }

    /// Solves the block for these values of its arguments, and takes each of its reads.
    pub fn values(&mut self, varied: &[f64], lags: &[f64]) -> Result<&[f64], SolveFailure> {
        if self.block.is_rescheduled {
            self.schedule = Arc::new(self.block.schedule_for(lags));
            let stops = self.schedule.stops.len();
            self.at_stops.resize(stops * self.block.system.states.len(), 0.0);
            self.over_intervals.resize(stops * self.integrals.len(), 0.0);
        }
        self.begin(varied)?;
        let block = self.block;
        loop {
            self.rewind();
            let outcome = self.integrate();
            let is_spent = matches!(outcome, Err(SolveFailure::TooManySteps(..)));
            if is_spent || !self.scales.revise(&block.system) {
                break outcome?;
            }
        }
        let states = block.system.states.len();
        for window in &Arc::clone(&self.schedule).windows {
            self.open(window);
            let inputs =
                [&self.setting[..], &self.at_stops[window.first * states..], &self.integrals];
            block.read.call(inputs, [&mut self.readouts]);
            window
                .probes
                .iter()
                .for_each(|&(probe, readout)| self.values[probe] = self.readouts[readout]);
        }
        Ok(&self.values)
    }

    /// Makes later solves `factor` times less accurate than `tolerance`.
    pub fn loosen(&mut self, Tolerance { relative, most_steps }: Tolerance, factor: f64) {
        self.tolerance = (factor * relative).max(LEAST_TOLERANCE);
        self.is_sketch = factor > 1.0 && self.tolerance > SKETCH;
        let more_steps = (relative / self.tolerance).max(1.0).sqrt().sqrt();
        self.most_steps = (more_steps * most_steps as f64) as usize;
    }

    /// Whether the last solve switched to the implicit method.
    pub fn was_stiff(&self) -> bool {
        self.method == Method::Implicit && !self.is_unrolled
    }

    /// Makes the setting describe the stretch that holds `side`.
    pub(super) fn set_side(&mut self, side: f64) {
        self.set_inputs(side, false);
        self.set_drifts(side);
    }

    /// Makes the setting describe an instant.
    pub(super) fn set_moment(&mut self, time: f64) {
        self.set_inputs(time, true);
        self.set_drifts(time);
        self.setting[slot::TIME] = time;
    }

    #[inline]
    fn set_inputs(&mut self, side: f64, all: bool) {
        let block = self.block;
        let system = &block.system;
        self.setting[slot::SIDE] = side;
        for (place, &(input, drives_rates)) in system.inputs.iter().enumerate() {
            if let Some(series) = block.series[input].as_ref().filter(|_| all || drives_rates) {
                let at = slot::INPUTS + 2 * place;
                (self.setting[at], self.setting[at + 1]) = series.at(side);
            }
        }
    }

    #[inline]
    fn set_drifts(&mut self, side: f64) {
        let system = &self.block.system;
        for (index, path) in system.drifts.iter().enumerate() {
            let position = (side - system.start) * path.pace;
            let passed = ((position + 1e-9) as i32).clamp(0, path.knots.len() as i32 - 2);
            self.setting[slot::INPUTS + 2 * system.inputs.len() + index] =
                position - f64::from(passed);
            for end in 0..2 {
                let knot = path.knots.start + passed as usize + end;
                self.knots[2 * index + end] = knot;
                self.setting[system.first_term + 2 * index + end] = self.prepared.outputs[knot];
            }
        }
    }

    /// Sets the setting and the integrals to those of `window`.
    #[inline]
    pub(super) fn open(&mut self, window: &Window) {
        self.set_inputs(window.time, true);
        if self.block.system.reads_drift {
            self.set_drifts(window.time);
        }
        self.setting[slot::TIME] = window.time;
        self.setting[slot::PERIOD] = window.period;
        window.sum(&self.block.system, &self.over_intervals, &mut self.integrals);
    }

    fn begin(&mut self, varied: &[f64]) -> Result<(), SolveFailure> {
        let system = &self.block.system;
        self.block.prepare.apply(varied, &mut self.prepared);
        let (terms, rest) = self.prepared.outputs.split_at(system.terms().len());
        let (initial, rest) = rest.split_at(system.states.len());
        // A tighter solve looks more closely, lest it pass over the same brief event.
        let closeness = (Tolerance::DEFAULT.relative / self.tolerance).sqrt();
        let for_pulses = if system.may_hide_a_pulse { STEPS_PAST_A_PULSE * closeness } else { 0.0 };
        let pace = rest[0] * closeness.sqrt().max(1.0);
        self.longest_step = pace.max(for_pulses / self.schedule.span()).recip();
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
        let system = &self.block.system;
        let initial = &self.at_stops[..system.states.len()];
        let breakpoints = &self.prepared.outputs[system.first_breakpoint..];
        self.point[..initial.len()].copy_from_slice(initial);
        self.scales.start(initial, &mut self.setting[system.floors()]);
        self.breakpoints.clear();
        self.breakpoints
            .extend(breakpoints.iter().copied().zip(0..).filter(|(time, _)| time.is_finite()));
        self.breakpoints.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        self.tape.clear();
        self.tape.at_breakpoints.resize(breakpoints.len() * initial.len(), 0.0);
        self.method = system.method;
        self.is_noisy = false;
    }

    fn integrate(&mut self) -> Result<(), SolveFailure> {
        let block = self.block;
        let (states, width) = (block.system.states.len(), block.system.rates.len());
        if width == 0 {
            return Ok(());
        }
        let has_events = !block.system.events.is_empty();
        if has_events {
            self.plan_events()?;
        }
        let mut is_at_rest = false;
        let mut calm = 0;
        for (interval, ends) in Arc::clone(&self.schedule).stops.windows(2).enumerate() {
            let is_pending = !self.breakpoints.is_empty() || self.agenda.next_time().is_some();
            if is_pending || ends[0] < block.last_switch {
                calm = interval + 1;
            }
            self.point[states..width].fill(0.0);
            if ends[0] == ends[1] || is_at_rest {
                self.pause(ends[1], interval, None);
                self.happen(ends[1], interval, None)?;
            }
            let mut start = ends[0];
            while start < ends[1] && !is_at_rest {
                let (reached, side) = self.stretch(start, ends[1], interval)?;
                start = if same_time(reached, ends[1]) { ends[1] } else { reached };
                if has_events && start < ends[1] {
                    self.happen(start, interval, Some(side))?;
                }
            }
            self.at_stops[(interval + 1) * states..][..states]
                .copy_from_slice(&self.point[..states]);
            self.over_intervals[interval * (width - states)..][..width - states]
                .copy_from_slice(&self.point[states..width]);
            is_at_rest =
                block.system.seeks_rest && (is_at_rest || self.is_at_rest(interval + 1, calm)?);
        }
        if block.system.seeks_rest && !is_at_rest { Err(SolveFailure::NoRest) } else { Ok(()) }
    }

    /// Solves up to `stop`, or to a breakpoint or an event before it. Gives the time reached, and
    /// the stretch's side.
    #[inline]
    fn stretch(
        &mut self,
        start: f64,
        stop: f64,
        interval: usize,
    ) -> Result<(f64, f64), SolveFailure> {
        let states = self.block.system.states.len();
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
        let is_discrete = self.method == Method::Discrete;
        let next_look = (is_discrete && self.block.watch.is_some()).then_some(start + 1.0);
        let upcoming = [self.breakpoints.last().map(|it| it.0), self.agenda.next_time(), next_look];
        let earlier =
            upcoming.into_iter().flatten().filter(|&it| it < stop && !same_time(it, stop));
        let mut end = earlier.fold(stop, f64::min);
        let side = if is_discrete { start } else { 0.5 * (start + end) };
        let first_step = self.tape.steps.len();
        self.enter(start, side)?;
        if is_discrete {
            self.iterate(start, end)?
        } else if !self.leap(start, end)? {
            end = self.cross(start, end)?
        }
        let end_step = self.tape.steps.len();
        let stretch = Stretch { side, end, interval, first_step, end_step, breakpoint, act: None };
        self.tape.stretches.push(stretch);
        Ok((end, side))
    }

    /// Records a stretch of no length.
    pub(super) fn pause(&mut self, time: f64, interval: usize, act: Option<Act>) {
        let tape = &mut self.tape;
        let act = act.map(|act| (act, tape.at_events.len()));
        if act.is_some() {
            tape.at_events.extend(&self.point[..self.block.system.states.len()]);
        }
        let side = tape.stretches.last().map_or(time, |before| before.side);
        let first_step = tape.steps.len();
        let end_step = first_step;
        let breakpoint = None;
        tape.stretches.push(Stretch {
            side,
            end: time,
            interval,
            first_step,
            end_step,
            breakpoint,
            act,
        });
    }

    /// Evaluates the rates afresh, since they may have jumped, and picks a solve's first step.
    fn enter(&mut self, start: f64, side: f64) -> Result<(), SolveFailure> {
        let block = self.block;
        self.set_side(side);
        self.setting[slot::TIME] = start;
        let (values, rates) = self.point.split_at_mut(block.system.rates.len());
        block.rates.call([&self.setting, values], [rates]);
        let rates = &rates[..values.len()];
        if !rates.iter().all(|rate| rate.is_finite()) {
            return Err(SolveFailure::NotFinite(start));
        }
        let span = self.schedule.span();
        self.scales.seed(rates, span, &mut self.setting[block.system.floors()]);
        if self.tape.steps.is_empty() {
            self.propose_first_step(span);
        }
        Ok(())
    }

    pub(super) fn count_attempt(&mut self, time: f64) -> Result<(), SolveFailure> {
        let limit = self.most_steps;
        self.attempts += 1;
        let stops = self.schedule.stops.len() + self.agenda.total;
        if self.attempts > limit + STEPS_ALLOWED_A_STOP * stops {
            return Err(SolveFailure::TooManySteps(time, limit));
        }
        Ok(())
    }

    /// Fills `next` for the setting's step.
    #[inline]
    pub(super) fn explicit_step(&mut self) {
        match &self.block.step {
            Some(step) => {
                step.call([&self.setting, &self.point], [&mut self.next, self.tape.next_stages()])
            }
            None => self.looped_step(),
        }
    }

    fn iterate(&mut self, start: f64, end: f64) -> Result<(), SolveFailure> {
        let width = self.block.system.rates.len();
        for count in 0..(end - start).round() as usize {
            let time = start + count as f64;
            self.count_attempt(time)?;
            (self.setting[slot::TIME], self.setting[slot::STEP]) = (time, 1.0);
            self.explicit_step();
            if !self.next[..width].iter().all(|value| value.is_finite()) {
                return Err(SolveFailure::NotFinite(time));
            }
            self.tape.accept(Step { time, length: 1.0, method: Method::Discrete });
            std::mem::swap(&mut self.point, &mut self.next);
        }
        Ok(())
    }
}
