//! Moves one individual at a time, by Anderson's modified next reaction method (2007).
//!
//! Each transition has a clock, which its rate runs down, and a stream of its own to reset it from.

use calibrant_core::elementary::log;

use super::integrate::Interval;
use super::{Course, NONE, Runner};
use crate::kernel::{WIDTH, Wide};
use crate::markov::draws::greatest;
use crate::markov::keys::{Keys, mask};
use crate::markov::tilts::Tilt;
use crate::process::failure::SolveFailure;
use crate::process::recurrence::is_by;

/// Once in this many transitions, it asks whether the present rates would lead far past the limit.
const REVIEW_INTERVAL: usize = 4096;
const FAR_PAST: f64 = 10.0;

impl Runner<'_> {
    pub(super) fn exactly(
        &mut self,
        tile: &mut [Wide],
        keys: &[Keys],
        [first, last]: [usize; 2],
    ) -> Result<(), SolveFailure> {
        let Course { block, timeline, plan, streams, tilts, .. } = self.course;
        in_lanes!({
            for (index, transition) in block.transitions.iter().enumerate() {
                self.keys[index] = keys[streams[index]].with(transition.salt);
                let uniform = self.keys[index].uniform(0);
                self.clocks[index] = each!(|lane| -log(uniform[lane]));
            }
        });
        for stop in first + 1..=last {
            let [mut time, end] = [stop - 1, stop].map(|stop| timeline.stops[stop].time);
            if time >= plan.horizon {
                break;
            }
            while time < end {
                let (tilts, until) = tilts.after(time);
                let until = if is_by(end, until) { end } else { until };
                let mut interval = self.interval([time, until], self.clocks.len());
                in_lanes!({
                    self.apply_tilts(tile, tilts);
                    self.run(tile, &mut interval, tilts).map(|()| self.remove_tilts(tile, tilts))
                })?;
                time = until;
            }
            self.arrive(tile, stop)?;
        }
        Ok(())
    }

    /// To multiply a rate is to divide its clock. The weight is credited at once with the hazard that
    /// this saves, and pays back whatever is left unused.
    #[inline(always)]
    fn apply_tilts(&mut self, tile: &mut [Wide], tilts: &[Tilt]) {
        let weight = &mut tile[self.course.plan.weight()];
        for (clock, tilt) in self.clocks.iter_mut().zip(tilts) {
            let divided = each!(|lane| clock[lane] / tilt.factor);
            *weight = each!(|lane| weight[lane] + (clock[lane] - divided[lane]));
            *clock = divided;
        }
    }

    #[inline(always)]
    fn remove_tilts(&mut self, tile: &mut [Wide], tilts: &[Tilt]) {
        let weight = &mut tile[self.course.plan.weight()];
        for (clock, tilt) in self.clocks.iter_mut().zip(tilts) {
            let whole = each!(|lane| clock[lane] * tilt.factor);
            *weight = each!(|lane| weight[lane] - (whole[lane] - clock[lane]));
            *clock = whole;
        }
    }

    #[inline(always)]
    fn run(
        &mut self,
        tile: &mut [Wide],
        interval: &mut Interval,
        tilts: &[Tilt],
    ) -> Result<(), SolveFailure> {
        let Course { block, most_transitions, .. } = self.course;
        let start = interval.time[0];
        for turn in 1..=most_transitions {
            self.rates.call(interval.moment, tile, std::slice::from_ref(&interval.time));
            if !self.rates_are_sound() {
                return Err(self.unsound_rate(&interval.time));
            }
            if turn % REVIEW_INTERVAL == 0
                && self.expected(interval) > FAR_PAST * most_transitions as f64
            {
                break;
            }
            let next = if block.varies {
                self.attempt(tile, interval)?
            } else {
                self.wait(tile, interval)
            };
            self.reset_clocks(&next, tilts, &mut tile[self.course.plan.weight()]);
            self.apply(tile);
            if block.has_followers {
                self.follow(tile, &interval.time)?;
            }
            let is_under_way = any!(|lane| interval.time[lane] < interval.end);
            if !block.watching.is_empty() {
                self.watch(tile, interval)?;
            }
            if !is_under_way {
                return Ok(());
            }
        }
        Err(SolveFailure::TooManyTransitions(start, most_transitions))
    }

    /// The most transitions that a lane has before it, if it can go on making new individuals as it does.
    #[cold]
    fn expected(&self, interval: &Interval) -> f64 {
        let transitions = self.course.block.transitions.iter().zip(&self.rates.outputs);
        let sources = transitions.filter(|(transition, _)| transition.from.is_none());
        let of_lane = |lane: usize| {
            let rate: f64 = sources.clone().map(|(_, rate)| rate[lane]).sum();
            rate * (interval.end - interval.time[lane])
        };
        (0..WIDTH).map(of_lane).fold(0.0, f64::max)
    }

    /// Lets time pass until the next transition, while the rates hold still.
    #[inline(always)]
    fn wait(&mut self, tile: &mut [Wide], interval: &mut Interval) -> Wide {
        let Interval { time, end, .. } = interval;
        let (wait, next) = self.soonest(self.clocks.len(), each!(|lane| *end - time[lane]));
        *time = each!(|lane| if next[lane] == NONE { *end } else { time[lane] + wait[lane] });
        for (clock, rate) in self.clocks.iter_mut().zip(&self.rates.outputs) {
            *clock = each!(|lane| greatest((-rate[lane]).mul_add(wait[lane], clock[lane]), 0.0));
        }
        self.move_along_slopes(tile, &wait);
        next
    }

    /// Marks each lane's `next` transition as made, and resets its clock.
    #[inline(always)]
    fn reset_clocks(&mut self, next: &Wide, tilts: &[Tilt], weight: &mut Wide) {
        let mut chosen = [0; WIDTH];
        let mut index = 0.0;
        for (own, moved) in self.keys.iter_mut().zip(&mut self.moved) {
            let made = each!(|lane| greatest(1.0 - (next[lane] - index).abs(), 0.0));
            let mut advanced = *own;
            advanced.advance(&made);
            *own = advanced;
            let Keys(keys) = advanced;
            for lane in 0..WIDTH {
                chosen[lane] |= mask(made[lane]) & keys[lane];
            }
            *moved = made;
            index += 1.0;
        }
        let uniform = Keys(chosen).uniform(0);
        let mut hazard = each!(|lane| -log(uniform[lane]));
        for (made, tilt) in self.moved.iter().zip(tilts) {
            let share = 1.0 - tilt.factor.recip();
            let saved = each!(|lane| made[lane] * hazard[lane] * share);
            *weight = each!(|lane| made[lane].mul_add(-tilt.log, weight[lane] + saved[lane]));
            hazard = each!(|lane| hazard[lane] - saved[lane]);
        }
        for (clock, made) in self.clocks.iter_mut().zip(&self.moved) {
            *clock = each!(|lane| made[lane].mul_add(hazard[lane], clock[lane]));
        }
    }
}
