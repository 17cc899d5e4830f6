//! Crosses a stretch in steps whose lengths keep the error within the tolerance.

use super::implicit::fastest_mode;
use super::system::slot;
use super::tableau::Method;
use super::tape::Step;
use super::{Solve, SolveFailure};

/// Slow progress is reviewed once in this many steps.
const REVIEW_INTERVAL: usize = 256;
/// A sketch is reviewed sooner, and turns implicit at this share of the usual thresholds.
const SKETCH_INTERVAL: usize = 32;
const SKETCH_SHARE: f64 = 0.3;
/// A stiff sketch doesn't follow a value below this share of its peak: each power of ten that a
/// fast decay passes through costs several steps.
const SKETCH_DEPTH: f64 = 1e-5;
/// Newton's method stops at this fraction of the step's tolerance, or in a sketch at this.
const NEWTON_TOLERANCE: f64 = 1e-3;
const SKETCH_NEWTON_TOLERANCE: f64 = 0.03;
/// Peaks are brought up to date once in this many steps.
const PEAK_INTERVAL: usize = 8;
/// A solve that takes fewer steps than this is not held back by rounding.
const FIRST_DOUBT: usize = 64;
/// A jump in a rate takes one step that is too inexact yet cannot be shortened. A blow-up takes many.
const MOST_FORCED_STEPS: usize = 8;
/// Such a step is not counted if it errs only in values under this share of their peaks, as where
/// a compartment empties or starts to fill.
const NEGLIGIBLE: f64 = 1e-6;
/// A jump that was not foreseen is placed to within the tolerance times this share of the span.
const TIME_OF_A_JUMP: f64 = 1e-3;
/// The longest explicit step, times the speed of a state at rest. Two that exchange have a mode
/// twice as fast, and the method is stable up to 3.5.
const STABLE_AT_REST: f64 = 1.6;

impl Solve<'_> {
    /// Picks the first step of a solve that lasts for `span`.
    pub(super) fn propose_first_step(&mut self, span: f64) {
        let (values, rates) = self.point.split_at(self.block.system.rates.len());
        let moving = values.iter().zip(rates).filter(|(value, _)| **value != 0.0);
        let speed = moving.map(|(value, rate)| (rate / value).abs()).fold(0.0, f64::max);
        self.proposal = (self.usual_reach() / speed).max(1e-9 * span);
    }

    /// About how far an explicit step goes, as a share of the time in which a value changes e-fold.
    pub(super) fn usual_reach(&self) -> f64 {
        3.0 * rough_power(self.tolerance, 0.2)
    }

    /// Gives the time reached: `end`, unless an event's condition turns before that.
    pub(super) fn cross(&mut self, start: f64, end: f64) -> Result<f64, SolveFailure> {
        let floors = self.block.system.floors();
        let span = end - start;
        // Time is counted from `start`, so that a short step is not lost in a large date.
        let mut elapsed = 0.0;
        let mut most_growth = 6.0;
        let mut forced = 0;
        self.limit_proposal(start)?;
        loop {
            let time = start + elapsed;
            self.count_attempt(time)?;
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
            let method = self.method;
            let squared_error = self.try_step(time, length, is_forced)?;
            if is_forced && !(squared_error.is_finite() && self.error_is_negligible()) {
                forced += 1;
                if forced > MOST_FORCED_STEPS {
                    return Err(SolveFailure::StepTooSmall(time));
                }
            }
            let exponent = if method == Method::Explicit { -0.1 } else { -0.125 };
            let factor = if squared_error.is_finite() {
                0.85 * rough_power(squared_error, exponent)
            } else {
                0.0
            };
            if squared_error <= 1.0 || (is_forced && squared_error.is_finite()) {
                let is_watched = self.block.watch.is_some();
                let cut = if is_watched { self.cut_at_a_turn(time, length)? } else { None };
                self.tape.accept(Step { time, length: cut.unwrap_or(length), method });
                std::mem::swap(&mut self.point, &mut self.next);
                if self.scales.needs_every_step() || self.attempts.is_multiple_of(PEAK_INTERVAL) {
                    self.scales.follow(&self.point, &mut self.setting[floors.clone()]);
                }
                if let Some(length) = cut {
                    return Ok((time + length).min(end));
                }
                elapsed += length;
                // A step cut short by a stop says little against the longer one proposed.
                self.proposal =
                    (length * factor).min(most_growth * self.proposal.min(1e3 * length));
                most_growth = 6.0;
                self.limit_proposal(start + elapsed)?;
                if is_last {
                    return self.review(end).map(|()| end);
                }
            } else {
                self.proposal = length * factor.max(0.2);
                most_growth = 1.0;
            }
            self.review(time)?;
        }
    }

    #[inline(always)]
    fn limit_proposal(&mut self, time: f64) -> Result<(), SolveFailure> {
        let system = &self.block.system;
        let rates = &self.point[system.rates.len()..][..system.states.len()];
        let any_rests = rates.iter().fold(false, |any, &rate| any | (rate == 0.0));
        self.proposal = self.proposal.min(self.longest_step);
        if any_rests && self.method == Method::Explicit { self.keep_stable(time) } else { Ok(()) }
    }

    /// A state at rest shows no error in a step that is unstable for it, but its derivatives do.
    #[inline(never)]
    fn keep_stable(&mut self, time: f64) -> Result<(), SolveFailure> {
        let system = &self.block.system;
        let states = &self.point[..system.states.len()];
        let rates = &self.point[system.rates.len()..];
        self.setting[slot::TIME] = time;
        let code = self.block.resolution()?;
        let speed = code.speed_at_rest(&self.setting, states, rates, &mut self.resolution);
        self.proposal = self.proposal.min(STABLE_AT_REST / speed);
        Ok(())
    }

    /// Fills `next`, and gives the mean squared error as a share of what is allowed.
    #[inline]
    pub(super) fn try_step(
        &mut self,
        time: f64,
        length: f64,
        is_forced: bool,
    ) -> Result<f64, SolveFailure> {
        let block = self.block;
        let error_at = 2 * block.system.rates.len();
        let per_tolerance = self.tolerance.powi(-2);
        self.setting[slot::TIME] = time;
        self.setting[slot::STEP] = length;
        if self.method == Method::Implicit {
            self.raise_floors_to_noise()?;
            let newton = if self.is_sketch { SKETCH_NEWTON_TOLERANCE } else { NEWTON_TOLERANCE };
            // Newton's method cannot resolve the last of a compartment that drains by a root.
            if is_forced || self.is_sketch {
                let depth = if self.is_sketch { SKETCH_DEPTH } else { NEGLIGIBLE };
                for (index, floor) in self.noisy_floors.iter_mut().enumerate() {
                    *floor = floor.max(depth * self.scales.extent(index));
                }
            }
            self.implicit.step(
                block,
                (self.tolerance, newton, &self.noisy_floors),
                &mut self.setting,
                &self.point,
                &mut self.next,
                self.tape.next_stages(),
            )?;
            return Ok(self.next[error_at] * per_tolerance);
        }
        self.explicit_step();
        let squared_error = self.next[error_at] * per_tolerance;
        if squared_error > 1.0 && block.system.has_hidden_switch {
            // What a jump starts to fill has no relative accuracy, only that of the jump's time.
            let moment = TIME_OF_A_JUMP * self.schedule.span();
            let floors = &self.setting[block.system.floors()];
            let rates = &self.next[floors.len()..];
            let filled = |index: usize| f64::from(self.point[index] == 0.0) * rates[index].abs();
            let eased = self.squared_error(|index| floors[index] + moment * filled(index));
            if eased <= 1.0 || (0..floors.len()).any(|index| filled(index) > 0.0) {
                return Ok(eased);
            }
        }
        let is_due = self.attempts.is_multiple_of(REVIEW_INTERVAL);
        let is_doubted = squared_error > 1.0 && self.attempts > FIRST_DOUBT;
        if !(is_doubted || is_due || self.is_noisy) {
            return Ok(squared_error);
        }
        // A value that is the difference of far larger ones has no relative accuracy to keep.
        self.raise_floors_to_noise()?;
        let beyond_noise = self.squared_error(|index| self.noisy_floors[index]);
        self.is_noisy |= beyond_noise < 0.5 * squared_error;
        Ok(beyond_noise)
    }

    /// Sets `noisy_floors` for the setting's step.
    fn raise_floors_to_noise(&mut self) -> Result<(), SolveFailure> {
        let system = &self.block.system;
        let states = &self.point[..system.states.len()];
        let code = self.block.resolution()?;
        code.find_noise(&self.setting, states, system.rates.len(), &mut self.resolution);
        let floors = self.setting[system.floors()].iter().zip(&self.resolution.noise);
        self.noisy_floors.clear();
        self.noisy_floors.extend(floors.map(|(floor, noise)| floor + noise / self.tolerance));
        Ok(())
    }

    /// The error of the step just tried, judged with other floors.
    fn squared_error(&self, floor: impl Fn(usize) -> f64) -> f64 {
        let width = self.block.system.rates.len();
        let square = |(index, error): (usize, &f64)| {
            let size = floor(index) + 0.5 * (self.point[index].abs() + self.next[index].abs());
            (error / size / self.tolerance).powi(2)
        };
        self.next[2 * width + 1..].iter().enumerate().map(square).sum::<f64>() / width as f64
    }

    fn error_is_negligible(&self) -> bool {
        self.squared_error(|index| NEGLIGIBLE * self.scales.extent(index)) <= 1.0
    }

    /// Now and then, changes to the implicit method if stability holds the step back and much is
    /// left to do.
    #[inline]
    fn review(&mut self, time: f64) -> Result<(), SolveFailure> {
        let (interval, share) =
            if self.is_sketch { (SKETCH_INTERVAL, SKETCH_SHARE) } else { (REVIEW_INTERVAL, 1.0) };
        // Both are powers of two.
        if self.attempts & (interval - 1) != 0 || self.method != Method::Explicit {
            return Ok(());
        }
        let block = self.block;
        let stops = &self.schedule.stops;
        let steps_left = (stops[stops.len() - 1] - time) / self.proposal;
        // An implicit step costs tens of explicit ones, and more as its linear systems grow.
        let states = block.system.states.len();
        let worthwhile = (1_000 + 20 * stops.len() + 2 * states * states).min(self.most_steps / 2);
        if steps_left > share * worthwhile as f64
            && self.proposal * fastest_mode(block, &self.setting, &self.point)? > share
        {
            self.method = Method::Implicit;
        }
        Ok(())
    }
}

/// `base.powf(exponent)` within 7%, by scaling the bits: each step waits for this.
#[inline]
fn rough_power(base: f64, exponent: f64) -> f64 {
    let one = 1.0_f64.to_bits() as i64;
    f64::from_bits((((base.to_bits() as i64 - one) as f64 * exponent) as i64 + one) as u64)
}
