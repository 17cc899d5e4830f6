//! Moves in steps: leavers are binomial, and split among their flows. A source is Poisson.

use super::{Course, MOST_INDIVIDUALS, Runner};
use crate::kernel::{Number, Wide};
use crate::markov::draws::{binomial, exp_m1, gamma, greatest, least, leavers, log_1p, poisson};
use crate::markov::kernel::Moment;
use crate::markov::keys::{Keys, derive};
use crate::markov::tilts::Tilt;
use crate::markov::timeline::Kind;
use crate::process::failure::SolveFailure;

/// Times that are this share of a step apart are one.
const HAIR: f64 = 1e-9;
/// A step's numbers follow from its start, to this share of a step.
const GRAIN: f64 = 1.0 / (1 << 20) as f64;
/// No one outstays this hazard, and its exponential does not overflow.
const MOST_HAZARD: f64 = 600.0;
/// What else a transition's stream is used for, besides drawing those who leave its column.
const NOISE: u64 = 0x243f_6a88_85a3_08d3;
const SPLIT: u64 = 0x1319_8a2e_0370_7344;
const ROUNDING: u64 = 0xa409_3822_299f_31d0;

/// One step, and the stops after its start and up to its end.
pub struct Step {
    pub from: f64,
    pub to: f64,
    /// When the rates are read: past any switch that rounding has put just after the start.
    moment: Moment,
    salt: u64,
    within: std::ops::Range<usize>,
    at_end: std::ops::Range<usize>,
}

impl Course<'_> {
    /// Gives `take` each step of a segment after the first, as far as anything is read.
    pub fn for_each_step(
        &self,
        segment: usize,
        length: f64,
        mut take: impl FnMut(&Step) -> Result<(), SolveFailure>,
    ) -> Result<(), SolveFailure> {
        let Course { given, timeline, plan, .. } = self;
        let [mut at, last] = timeline.ends_of(segment);
        let chain = given.chain;
        let stops = &timeline.stops;
        let hair = HAIR * length + 1e-14 * stops[last].time.abs();
        while at < last {
            let cut = (at + 1..last).find(|&stop| stops[stop].kind >= Kind::Cut).unwrap_or(last);
            let [first, end] = [stops[at].time, stops[cut].time];
            let count = ((end - first - hair) / length).ceil().max(1.0) as usize;
            for index in 0..count {
                let from = first + index as f64 * length;
                if from >= plan.horizon {
                    return Ok(());
                }
                let to = if index + 1 == count { end } else { from + length };
                let before =
                    |time| (at + 1..=cut).find(|&stop| stops[stop].time >= time).unwrap_or(cut + 1);
                let [ending, later] = [before(to - hair), before(to + hair)];
                let step = Step {
                    from,
                    to,
                    moment: Moment::at(if chain.is_discrete { from } else { from + hair }),
                    salt: derive(0, ((from - chain.start) / (length * GRAIN)).round() as u64),
                    within: at + 1..ending,
                    at_end: ending..later,
                };
                take(&step)?;
                at = later - 1;
            }
        }
        Ok(())
    }
}

impl Runner<'_> {
    /// `tilts` are those of any guide.
    pub(super) fn step(
        &mut self,
        tile: &mut [Wide],
        keys: &[Keys],
        step: &Step,
        tilts: &[Tilt],
    ) -> Result<(), SolveFailure> {
        let Course { block, streams, .. } = self.course;
        self.read_rates(tile, step);
        in_lanes!({
            if !self.rates_are_sound() {
                return Err(self.unsound_rate(&Wide::splat(step.from)));
            }
            for ((own, transition), &stream) in
                self.keys.iter_mut().zip(&block.transitions).zip(streams)
            {
                *own = keys[stream].with(derive(transition.salt, step.salt));
            }
            for exit in &block.exits {
                let is_tilted =
                    exit.iter().any(|&index| tilts.get(index).is_some_and(|tilt| tilt.log != 0.0));
                self.draw(tile, exit, step, is_tilted.then_some(tilts))?;
            }
            Ok(())
        })?;
        self.complete_step(tile, step)
    }

    /// Takes a step with the mean of each transition, and its `perturbations` more. Gives their variances in
    /// the first lane.
    pub fn expect(
        &mut self,
        tile: &mut [Wide],
        step: &Step,
        perturbations: &[Wide],
        variances: &mut [f64],
    ) -> Result<(), SolveFailure> {
        let Course { given, block, .. } = self.course;
        let length = step.to - step.from;
        self.is_expected = true;
        self.read_rates(tile, step);
        in_lanes!({
            self.moved.copy_from_slice(perturbations);
            for exit in &block.exits {
                let mean = |index: usize| {
                    each!(|lane| greatest(self.rates.outputs[index][lane], 0.0) * length)
                };
                // The share of the means that comes about.
                let mut share = Wide::splat(1.0);
                let mut content = f64::INFINITY;
                if let Some(from) = block.transitions[exit[0]].from {
                    let mut hazard = Wide::splat(1e-300);
                    for &index in exit {
                        let own = mean(index);
                        hazard = each!(
                            |lane| hazard[lane] + own[lane] / greatest(tile[from][lane], 1e-9)
                        );
                    }
                    share = match given.chain.is_discrete {
                        true => each!(|lane| least(1.0 / hazard[lane], 1.0)),
                        false => {
                            each!(|lane| -exp_m1(-least(hazard[lane], MOST_HAZARD)) / hazard[lane])
                        }
                    };
                    content = greatest(tile[from][0], 1e-9);
                }
                for &index in exit {
                    let own = mean(index);
                    self.moved[index] =
                        each!(|lane| own[lane].mul_add(share[lane], perturbations[index][lane]));
                    let moved = own[0] * share[0];
                    let noise = block.transitions[index]
                        .noise
                        .map_or(0.0, |output| self.rates.outputs[output][0]);
                    variances[index] =
                        moved * (1.0 - moved / content) + moved * moved * noise / length;
                }
            }
        });
        self.complete_step(tile, step)
    }

    #[inline(always)]
    fn read_rates(&mut self, tile: &[Wide], step: &Step) {
        self.rates.call(step.moment, tile, &[Wide::splat(step.moment.time)]);
    }

    /// Takes the rest of a step whose moves are known.
    fn complete_step(&mut self, tile: &mut [Wide], step: &Step) -> Result<(), SolveFailure> {
        let Course { block, timeline, plan, .. } = self.course;
        let mut reached = step.from;
        for stop in step.within.clone() {
            let time = timeline.stops[stop].time;
            if block.varies {
                self.pass(tile, [reached, time])?;
                reached = time;
            }
            if !plan.captures[stop].is_empty() {
                self.capture_within_step(tile, step, stop, time - reached)?;
            }
        }
        if block.varies {
            self.pass(tile, [reached, step.to])?;
            reached = step.to;
        }
        self.finish(tile, step, step.to - reached)?;
        let is_watching = step.at_end.is_empty() && !block.watching.is_empty();
        if is_watching || !step.within.is_empty() {
            let put_off = timeline.stops[step.within.clone()].iter().flat_map(|stop| &stop.due);
            let put_off: Vec<usize> = put_off.copied().collect();
            if is_watching || !put_off.is_empty() {
                let time = step.to + (step.moment.time - step.from);
                self.happen(tile, Moment::at(time), Wide::splat(time), &put_off)?;
            }
        }
        step.at_end.clone().try_for_each(|stop| self.arrive(tile, stop))
    }

    /// Draws how many make each transition out of one column, or along one source.
    #[inline(always)]
    fn draw(
        &mut self,
        tile: &mut [Wide],
        exit: &[usize],
        step: &Step,
        tilts: Option<&[Tilt]>,
    ) -> Result<(), SolveFailure> {
        let Course { given, block, plan, .. } = self.course;
        let length = step.to - step.from;
        // Each clock holds the mean of its transition and all the later ones; `moved`, its own.
        let mut total = Wide::default();
        let mut untilted = Wide::default();
        for &index in exit.iter().rev() {
            let rate = &self.rates.outputs[index];
            let mut mean = each!(|lane| greatest(rate[lane], 0.0) * length);
            if let Some(variance) = block.transitions[index].noise {
                let variance = each!(|lane| self.rates.outputs[variance][lane] / length);
                if any!(|lane| !((variance[lane] >= 0.0) & (variance[lane] < 1e100))) {
                    let line = given.chain.transitions[block.transitions[index].index].line;
                    return Err(SolveFailure::BadNoise { time: step.from, line });
                }
                let noise = gamma(&self.keys[index].with(NOISE), &variance);
                mean = each!(|lane| mean[lane] * noise[lane]);
            }
            if let Some(tilts) = tilts {
                untilted = each!(|lane| untilted[lane] + mean[lane]);
                mean = each!(|lane| mean[lane] * tilts[index].factor);
            }
            total = each!(|lane| total[lane] + mean[lane]);
            self.moved[index] = mean;
            self.clocks[index] = total;
        }
        let keys = &self.keys[exit[0]];
        // The log of the mean of what the tilts multiply the moves' probabilities by.
        let mut log_scale = each!(|lane| total[lane] - untilted[lane]);
        let mut left = match block.transitions[exit[0]].from.map(|from| &tile[from]) {
            Some(content) if tilts.is_some() => {
                let mut hazard = each!(|lane| untilted[lane] / greatest(content[lane], 1.0));
                if given.chain.is_discrete {
                    hazard = each!(|lane| if hazard[lane] < 1.0 {
                        -log_1p(-hazard[lane])
                    } else {
                        MOST_HAZARD
                    });
                }
                let hazard = each!(|lane| least(hazard[lane], MOST_HAZARD));
                // The odds of leaving by each way are multiplied by its tilt.
                let factor = each!(|lane| total[lane] / greatest(untilted[lane], 1e-300));
                let tilted = each!(|lane| log_1p(exp_m1(hazard[lane]) * factor[lane]));
                log_scale = each!(|lane| content[lane] * (tilted[lane] - hazard[lane]));
                leavers(keys, content, &tilted)
            }
            Some(content) => {
                let each_one = each!(|lane| total[lane] / greatest(content[lane], 1.0));
                match given.chain.is_discrete {
                    true => binomial(keys, content, &each!(|lane| least(each_one[lane], 1.0))),
                    false => leavers(keys, content, &each_one),
                }
            }
            None if any!(|lane| total[lane] > MOST_INDIVIDUALS) => {
                return Err(SolveFailure::StepTooSmall(step.from));
            }
            None => poisson(keys, &total),
        };
        for &index in &exit[..exit.len() - 1] {
            let [own, all] = [&self.moved[index], &self.clocks[index]];
            let share = each!(|lane| if all[lane] > 0.0 { own[lane] / all[lane] } else { 0.0 });
            let taken = binomial(&self.keys[index].with(SPLIT), &left, &share);
            left = each!(|lane| left[lane] - taken[lane]);
            self.moved[index] = taken;
        }
        self.moved[exit[exit.len() - 1]] = left;
        if let Some(tilts) = tilts {
            for &index in exit {
                log_scale = each!(
                    |lane| self.moved[index][lane].mul_add(-tilts[index].log, log_scale[lane])
                );
            }
            let weight = plan.weight();
            tile[weight] = each!(|lane| tile[weight][lane] + log_scale[lane]);
        }
        Ok(())
    }

    /// Makes the step's moves, after `length` more time for the columns that have slopes.
    fn finish(&mut self, tile: &mut [Wide], step: &Step, length: f64) -> Result<(), SolveFailure> {
        in_lanes!({
            self.move_along_slopes(tile, &Wide::splat(length));
            self.apply(tile);
        });
        if self.course.block.has_followers {
            self.follow(tile, &Wide::splat(step.from))?;
            self.moved.fill(Wide::default());
        }
        Ok(())
    }

    /// Integrates the columns that have slopes, and keeps the rates as the step began.
    fn pass(&mut self, tile: &mut [Wide], stretch: [f64; 2]) -> Result<(), SolveFailure> {
        let at_start = self.rates.outputs.clone();
        let mut interval = self.interval(stretch, 0);
        while any!(|lane| interval.time[lane] < interval.end) {
            self.rates.call(interval.moment, tile, std::slice::from_ref(&interval.time));
            self.attempt(tile, &mut interval)?;
        }
        self.rates.outputs = at_start;
        Ok(())
    }

    /// Keeps what is read at a stop inside a step, by when its share of the step's moves are made.
    fn capture_within_step(
        &mut self,
        tile: &mut [Wide],
        step: &Step,
        stop: usize,
        length: f64,
    ) -> Result<(), SolveFailure> {
        let Course { timeline, plan, .. } = self.course;
        let share = (timeline.stops[stop].time - step.from) / (step.to - step.from);
        // Rounded at random, so as to be right on average, and alike throughout the step.
        let part = self.moved.iter().zip(&self.keys).map(|(all, keys)| {
            let offset = keys.with(ROUNDING).uniform(0);
            each!(|lane| least(share.mul_add(all[lane], offset[lane]).floor(), all[lane]))
        });
        let part = part.collect();
        let all = std::mem::replace(&mut self.moved, part);
        let mut copy = tile[..self.course.block.columns.len()].to_vec();
        self.finish(&mut copy, step, length)?;
        self.moved = all;
        plan.captures[stop].iter().for_each(|capture| tile[capture.slot] = copy[capture.column]);
        Ok(())
    }
}
