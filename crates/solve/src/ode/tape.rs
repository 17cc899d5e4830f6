//! The record of a solve's accepted steps, which its derivatives retrace.

use super::tableau::Method;

/// 256 MB of stage states. A longer solve still gives values, but no derivatives.
const MOST_VALUES: usize = 1 << 25;

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub time: f64,
    pub length: f64,
    pub method: Method,
}

/// What decides when an event happens.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    Fixed,
    /// The first time and the interval that are prepared at this place, and how many intervals.
    Timed(usize, f64),
    /// The turning of this comparison.
    Crossing(usize),
}

/// One of the things that happen at the moment of an event.
#[derive(Clone, Copy)]
pub(super) enum Act {
    /// The events that follow have this cause.
    Delay(Cause),
    /// The derivatives move along the rates with that cause's time, or back.
    Shift(f64),
    Jump(usize),
}

/// A span of time without a stop, a breakpoint or an event inside it. It may have no length.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub side: f64,
    pub end: f64,
    /// It lies between this stop and the next.
    pub interval: usize,
    /// Its steps are `first_step..end_step`.
    pub first_step: usize,
    pub end_step: usize,
    /// The moving breakpoint at which it starts, if it does.
    pub breakpoint: Option<usize>,
    /// What happens in it, and where [`Tape::at_events`] has the states before that.
    pub act: Option<(Act, usize)>,
}

#[derive(Default)]
pub(super) struct Tape {
    pub stretches: Vec<Stretch>,
    pub steps: Vec<Step>,
    /// The states at each stage of each step, `stride` values a step.
    stages: Vec<f64>,
    stride: usize,
    /// The states at each moving breakpoint, by its index.
    pub at_breakpoints: Vec<f64>,
    pub at_events: Vec<f64>,
    pub overflowed: bool,
}

impl Tape {
    pub fn new(stride: usize) -> Self {
        Self { stride, ..Self::default() }
    }

    pub fn clear(&mut self) {
        self.stretches.clear();
        self.steps.clear();
        self.at_events.clear();
        self.overflowed = false;
    }

    /// Where the step being tried writes its stages.
    #[inline]
    pub fn next_stages(&mut self) -> &mut [f64] {
        let end = (self.steps.len() + 1) * self.stride;
        if self.stages.len() < end {
            self.stages.resize(end, 0.0);
        }
        &mut self.stages[end - self.stride..end]
    }

    #[inline]
    pub fn accept(&mut self, step: Step) {
        if self.steps.len() * (self.stride + 3) < MOST_VALUES {
            self.steps.push(step);
        } else {
            self.overflowed = true;
        }
    }

    #[inline]
    pub fn stages(&self, step: usize) -> &[f64] {
        &self.stages[step * self.stride..][..self.stride]
    }
}
