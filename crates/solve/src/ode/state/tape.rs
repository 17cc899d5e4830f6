//! The record of a solve's accepted steps, which its derivatives retrace.

use std::ops::Range;

use crate::ode::rows::Rows;
use crate::ode::system::System;
use crate::ode::tableau::Method;

/// 256 MB of stage states. A longer solve still gives values, but no derivatives.
const MOST_VALUES: usize = 1 << 25;

#[derive(Clone, Copy)]
pub struct Step {
    pub time: f64,
    pub length: f64,
    pub method: Method,
}

/// What decides when an event happens.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Fixed,
    /// The first time and the interval that are prepared at this place, and how many intervals.
    Timed(usize, f64),
    /// The turning of this comparison.
    Crossing(usize),
}

/// One of the things that happen at the moment of an event.
#[derive(Clone, Copy)]
pub enum Act {
    /// The events that follow have this cause.
    Delay(Cause),
    /// The derivatives move along the rates with that cause's time, or back.
    Shift(f64),
    Jump(usize),
}

/// A span of time without a stop, a breakpoint or an event inside it. It may have no length.
#[derive(Clone)]
pub struct Stretch {
    pub side: f64,
    pub end: f64,
    /// It lies between this stop and the next.
    pub interval: usize,
    pub steps: Range<usize>,
    /// The moving breakpoint at which it starts, if it does.
    pub breakpoint: Option<usize>,
    /// What happens in it, and the row of [`Tape::at_events`] that has the states before that.
    pub act: Option<(Act, usize)>,
}

impl Stretch {
    pub fn event(&self) -> Option<usize> {
        if let Some((Act::Jump(event), _)) = self.act { Some(event) } else { None }
    }
}

pub struct Tape {
    pub stretches: Vec<Stretch>,
    pub steps: Vec<Step>,
    /// For each step, the states at one stage after another.
    pub stages: Rows,
    /// The states at each stop, moving breakpoint and act.
    pub at_stops: Rows,
    pub at_breakpoints: Rows,
    pub at_events: Rows,
    /// The setting's gates at each act.
    pub gates: Rows,
    /// The quadratures over each interval between stops.
    pub over_intervals: Rows,
    pub overflowed: bool,
}

impl Tape {
    pub fn new(system: &System) -> Self {
        let states = system.states.len();
        Self {
            stretches: Vec::new(),
            steps: Vec::new(),
            stages: Rows::new(states * system.method.most_stages()),
            at_stops: Rows::new(states),
            at_breakpoints: Rows::new(states),
            at_events: Rows::new(states),
            gates: Rows::new(system.in_setting.gates.len()),
            over_intervals: Rows::new(system.integrals.len()),
            overflowed: false,
        }
    }

    /// Makes room for a pass through so many stops and moving breakpoints.
    pub fn rewind(&mut self, stops: usize, breakpoints: usize) {
        self.stretches.clear();
        self.steps.clear();
        self.at_stops.resize(stops);
        self.at_breakpoints.resize(breakpoints);
        self.at_events.resize(0);
        self.gates.resize(0);
        self.over_intervals.resize(stops);
        self.overflowed = false;
    }

    /// Where the step being tried writes its stages.
    #[inline]
    pub fn next_stages(&mut self) -> &mut [f64] {
        let step = self.steps.len();
        if self.stages.all.len() < (step + 1) * self.stages.width {
            self.stages.resize(step + 1);
        }
        &mut self.stages[step]
    }

    #[inline]
    pub fn accept(&mut self, step: Step) {
        if self.steps.len() * (self.stages.width + 3) < MOST_VALUES {
            self.steps.push(step);
        } else {
            self.overflowed = true;
        }
    }

    /// The states at one stage of a step.
    #[inline]
    pub fn stage(&self, step: usize, stage: usize) -> &[f64] {
        let states = self.at_stops.width;
        &self.stages[step][stage * states..][..states]
    }

    /// Records a stretch of no length, with any act and the states before it.
    pub fn pause(&mut self, time: f64, interval: usize, act: Option<(Act, &[f64])>) {
        let act = act.map(|(act, states)| (act, self.at_events.push(states)));
        let side = self.stretches.last().map_or(time, |before| before.side);
        let steps = self.steps.len()..self.steps.len();
        self.stretches.push(Stretch { side, end: time, interval, steps, breakpoint: None, act });
    }

    /// Whether a stop comes after this stretch.
    pub fn ends_interval(&self, stretch: usize) -> bool {
        let interval = self.stretches[stretch].interval;
        self.stretches.get(stretch + 1).is_none_or(|next| next.interval != interval)
    }

    /// The index and the times of each stretch that has steps.
    pub fn spans(&self) -> Vec<(usize, Range<f64>)> {
        let stepped = self.stretches.iter().enumerate().filter(|(_, own)| !own.steps.is_empty());
        stepped.map(|(index, own)| (index, self.steps[own.steps.start].time..own.end)).collect()
    }
}
