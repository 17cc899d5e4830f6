//! Integrates rates that change between transitions, by Bogacki and Shampine's method of order 3.
//!
//! Each lane has its own time and step. A step aims at the moment when a clock runs out, and is
//! tried again if it passes that, or the moment when a condition becomes true.

use calibrant_core::elementary::{exp, log};

use super::{Course, NONE, Runner};
use crate::kernel::{Number, Wide};
use crate::markov::draws::{greatest, least};
use crate::markov::kernel::Moment;
use crate::process::failure::SolveFailure;

/// The error allowed in a step: relative for a column, and absolute for a clock.
const TOLERANCE: f64 = 1e-6;
/// A clock this near zero has run out.
const RUN_OUT: f64 = 1e-7;
/// A step of this share of its stretch is taken whatever its error, so as to cross a jump.
const SHORTEST: f64 = 1e-10;
/// The most steps in a row in which no transition happens.
const MOST_STEPS: usize = 1_000_000;

/// For each stage after the first: its share of the step, and the weights of those before it.
const STAGES: [(f64, &[f64]); 3] =
    [(0.5, &[0.5]), (0.75, &[0.0, 0.75]), (1.0, &[2.0 / 9.0, 1.0 / 3.0, 4.0 / 9.0])];
const ERROR: [f64; 4] = [-5.0 / 72.0, 1.0 / 12.0, 1.0 / 9.0, -1.0 / 8.0];

/// A tile on its way across a stretch that has no breakpoint.
pub struct Interval {
    pub time: Wide,
    pub end: f64,
    pub moment: Moment,
    /// The length of each lane's next step.
    step: Wide,
    shortest: f64,
    longest: f64,
    /// How many clocks run: all, or none within a step of the chain.
    clocks: usize,
    idle_steps: usize,
}

#[derive(Default)]
pub struct Stages {
    /// The rates and slopes at each stage.
    slopes: [Vec<Wide>; 4],
    /// The columns at the stage at hand.
    columns: Vec<Wide>,
}

impl Stages {
    /// The weighted sum of one output over the stages, times `step`.
    #[inline(always)]
    fn gain(&self, output: usize, weights: &[f64], step: &Wide) -> Wide {
        let mut sum = Wide::default();
        for (slopes, &weight) in self.slopes.iter().zip(weights) {
            sum = each!(|lane| slopes[output][lane].mul_add(weight, sum[lane]));
        }
        each!(|lane| if step[lane] > 0.0 { sum[lane] * step[lane] } else { 0.0 })
    }
}

impl Runner<'_> {
    pub(super) fn interval(&self, [from, end]: [f64; 2], clocks: usize) -> Interval {
        let given = self.course.given;
        let longest = least(given.value(given.chain.pace).recip(), end - from);
        Interval {
            time: Wide::splat(from),
            end,
            moment: Moment::at(0.5 * (from + end)),
            step: Wide::splat(longest),
            shortest: greatest(SHORTEST * (end - from), 4.0 * f64::EPSILON * end.abs()),
            longest,
            clocks,
            idle_steps: 0,
        }
    }

    /// Tries one step from the present rates. Gives the transition that then happens in each lane.
    #[inline(never)]
    pub(super) fn attempt(
        &mut self,
        tile: &mut [Wide],
        interval: &mut Interval,
    ) -> Result<Wide, SolveFailure> {
        in_lanes!({
            let Course { block, .. } = self.course;
            let Interval { time, end, moment, shortest, longest, clocks, .. } = *interval;
            let first_slope = self.clocks.len();
            let left = each!(|lane| end - time[lane]);
            let (step, _) =
                self.soonest(clocks, each!(|lane| least(interval.step[lane], left[lane])));
            self.take_stages(tile, moment, &time, &step);
            let Self { stages, .. } = self;
            let (_, weights) = STAGES[2];

            let mut error = Wide::default();
            for (output, &column) in (first_slope..).zip(&block.sloping) {
                let own = stages.gain(output, &ERROR, &step);
                let [before, after] = [&tile[column], &stages.columns[column]];
                error = each!(|lane| {
                    let size = greatest(before[lane].abs(), after[lane].abs()) + 1e-300;
                    error[lane] + own[lane].abs() / size
                });
            }
            // The share of the step at which the first clock runs out.
            let mut reach = Wide::splat(1.0);
            for (output, clock) in self.clocks[..clocks].iter().enumerate() {
                let own = stages.gain(output, &ERROR, &step);
                let used = stages.gain(output, weights, &step);
                error = each!(|lane| error[lane] + own[lane].abs());
                reach = each!(|lane| match used[lane] > clock[lane] + RUN_OUT {
                    true => least(reach[lane], clock[lane] / used[lane]),
                    false => reach[lane],
                });
            }
            let reached =
                each!(|lane| if step[lane] == left[lane] { end } else { time[lane] + step[lane] });
            if clocks > 0 && !block.watching.is_empty() {
                self.conditions.call(moment, &stages.columns, &[reached]);
                for (holds, held) in
                    self.conditions.outputs.iter().zip(&tile[block.columns.len()..])
                {
                    let turns = |lane: usize| (holds[lane] != 0.0) & (held[lane] == 0.0);
                    reach = each!(|lane| if turns(lane) {
                        least(reach[lane], 0.5)
                    } else {
                        reach[lane]
                    });
                }
            }

            let is_forced = |lane: usize| step[lane] <= shortest;
            if any!(|lane| is_forced(lane) & !error[lane].is_finite()) {
                return Err(SolveFailure::StepTooSmall(time[0]));
            }
            let taken = each!(|lane| f64::from(
                is_forced(lane) | ((error[lane] <= TOLERANCE) & (reach[lane] == 1.0))
            ));
            interval.time =
                each!(|lane| if taken[lane] > 0.0 { reached[lane] } else { time[lane] });
            interval.step = each!(|lane| {
                let relative = least(error[lane] / TOLERANCE, 1e3) + 1e-3;
                let suited = step[lane] * least(0.9 * exp(-log(relative) / 3.0), 5.0);
                let next = match taken[lane] > 0.0 {
                    true if step[lane] < interval.step[lane] => {
                        greatest(suited, interval.step[lane])
                    }
                    true => suited,
                    false => least(suited, step[lane] * reach[lane]),
                };
                greatest(least(next, longest), shortest)
            });
            for &column in &block.sloping {
                let after = &stages.columns[column];
                tile[column] =
                    each!(|lane| if taken[lane] > 0.0 { after[lane] } else { tile[column][lane] });
            }
            let mut next = Wide::splat(NONE);
            for (output, clock) in self.clocks[..clocks].iter_mut().enumerate() {
                let used = stages.gain(output, weights, &step);
                let rate = &self.rates.outputs[output];
                *clock = each!(|lane| if taken[lane] > 0.0 {
                    greatest(clock[lane] - used[lane], 0.0)
                } else {
                    clock[lane]
                });
                let is_out = |lane: usize| {
                    (taken[lane] > 0.0) & (clock[lane] <= RUN_OUT) & (rate[lane] > 0.0)
                };
                next = each!(|lane| if is_out(lane) & (left[lane] > 0.0) {
                    output as f64
                } else {
                    next[lane]
                });
            }
            interval.idle_steps =
                if any!(|lane| next[lane] != NONE) { 0 } else { interval.idle_steps + 1 };
            if interval.idle_steps > MOST_STEPS {
                return Err(SolveFailure::TooManySteps(time[0], MOST_STEPS));
            }
            Ok(next)
        })
    }

    /// Leaves the rates as they are at the end of the step.
    #[inline(always)]
    fn take_stages(&mut self, tile: &[Wide], moment: Moment, time: &Wide, step: &Wide) {
        let Self { course: Course { block, .. }, stages, rates, .. } = self;
        tile[..block.columns.len()].clone_into(&mut stages.columns);
        stages.slopes[0].clone_from(&rates.outputs);
        for (stage, (share, weights)) in (1..).zip(STAGES) {
            for (output, &column) in (block.transitions.len()..).zip(&block.sloping) {
                let gain = stages.gain(output, weights, step);
                stages.columns[column] = each!(|lane| tile[column][lane] + gain[lane]);
            }
            rates.call(
                moment,
                &stages.columns,
                &[each!(|lane| step[lane].mul_add(share, time[lane]))],
            );
            stages.slopes[stage].clone_from(&rates.outputs);
        }
    }
}
