//! What one block's solve has reached, and the record of how. Methods, events and derivatives all
//! work on it.

pub mod point;
pub mod scales;
pub mod setting;
pub mod tape;

use std::borrow::Cow;

use point::Point;
use scales::Scales;
use setting::Setting;
use tape::{Step, Tape};

use crate::ode::code::Block;
use crate::ode::options::{Options, StiffOptions};
use crate::ode::system::schedule::Schedule;
use crate::ode::tableau::Method;
use crate::process::failure::SolveFailure;
use crate::process::tolerance::Tolerance;

/// Rounding allows no better.
const LEAST_TOLERANCE: f64 = 1e-14;

/// What a solve aims for.
#[derive(Clone, Copy)]
pub struct Accuracy<'a> {
    /// Relative to each value's size.
    pub tolerance: f64,
    pub most_steps: usize,
    pub stiff: &'a StiffOptions,
}

impl<'a> Accuracy<'a> {
    /// `factor` times less accurate than `usual`.
    pub fn new(usual: Tolerance, factor: f64, options: &'a Options) -> Self {
        let tolerance = (factor * usual.relative).max(LEAST_TOLERANCE);
        let is_rough = factor > 1.0 && tolerance > options.rough_from;
        let more_steps = (usual.relative / tolerance).max(1.0).sqrt().sqrt();
        Self {
            tolerance,
            most_steps: (more_steps * usual.most_steps as f64) as usize,
            stiff: if is_rough { &options.rough } else { &options.accurate },
        }
    }

    /// About how far an explicit step goes, as a share of the time in which a value changes e-fold.
    pub fn usual_reach(&self) -> f64 {
        3.0 * rough_power(self.tolerance, 0.2)
    }
}

/// `base.powf(exponent)` within 7%, by scaling the bits: each step waits for this.
#[inline]
pub fn rough_power(base: f64, exponent: f64) -> f64 {
    let one = 1.0_f64.to_bits() as i64;
    f64::from_bits((((base.to_bits() as i64 - one) as f64 * exponent) as i64 + one) as u64)
}

pub struct State<'a> {
    pub block: &'a Block,
    /// The block's, unless its reads move with an unknown lag.
    pub schedule: Cow<'a, Schedule>,
    pub accuracy: Accuracy<'a>,
    pub setting: Setting<'a>,
    /// The point reached, and the one tried.
    pub point: Point,
    pub next: Point,
    pub scales: Scales,
    pub tape: Tape,
    /// The method in use. It may turn from explicit to implicit.
    pub method: Method,
    pub attempts: usize,
    pub most_attempts: usize,
}

impl<'a> State<'a> {
    pub fn new(block: &'a Block, accuracy: Accuracy<'a>) -> Self {
        let system = &block.system;
        let point = || Point::new(system.states.len(), system.rates.len());
        Self {
            block,
            schedule: Cow::Borrowed(&block.schedule),
            accuracy,
            setting: Setting::new(block),
            point: point(),
            next: point(),
            scales: Scales::default(),
            tape: Tape::new(system),
            method: system.method,
            attempts: 0,
            most_attempts: 0,
        }
    }

    #[inline]
    pub fn count_attempt(&mut self, time: f64) -> Result<(), SolveFailure> {
        self.attempts += 1;
        if self.attempts > self.most_attempts {
            return Err(SolveFailure::TooManySteps(time, self.accuracy.most_steps));
        }
        Ok(())
    }

    /// Whether this attempt is one in every `interval`, a power of two.
    #[inline]
    pub fn is_due(&self, interval: usize) -> bool {
        self.attempts & (interval - 1) == 0
    }

    /// Moves to the point that was tried.
    #[inline]
    pub fn accept(&mut self, step: Step) {
        self.tape.accept(step);
        std::mem::swap(&mut self.point.all, &mut self.next.all);
    }

    /// Brings the peaks and the error floors up to the point reached.
    #[inline]
    pub fn follow_peaks(&mut self) {
        self.scales.follow(self.point.values(), self.setting.floors_mut());
    }
}
