//! Takes tiles of particles along a timeline: in `steps`, or one `exact` transition at a time.

mod events;
mod exact;
mod integrate;
mod steps;

pub use steps::Step;

use super::block::Block;
use super::chain::Given;
use super::draws::{binomial, greatest, least};
use super::kernel::{Evaluator, Moment};
use super::keys::{Keys, derive};
use super::plan::Plan;
use super::tilts::Tilts;
use super::timeline::Timeline;
use crate::kernel::{Number, WIDTH, Wide};
use crate::process::failure::SolveFailure;

/// A share or a rate may pass its limit by this much through rounding.
const ROUNDING: f64 = 1e-9;
/// Past this, doubles no longer count one by one.
const MOST_INDIVIDUALS: f64 = 9e15;
const MOST_STEPS: usize = 10_000_000;
/// In a lane in which no transition happens.
const NONE: f64 = -1.0;

/// A block at some values of its parameters, on its way along a timeline.
#[derive(Clone, Copy)]
pub struct Course<'a> {
    pub given: &'a Given<'a>,
    pub block: &'a Block,
    pub timeline: &'a Timeline,
    pub plan: &'a Plan,
    /// For each transition, which of a tile's keys it draws from.
    pub streams: &'a [usize],
    pub tilts: &'a Tilts,
    /// The most that an exact chain may make between one stop and the next.
    pub most_transitions: usize,
}

/// The memory for a course on one thread.
pub struct Runner<'a> {
    course: Course<'a>,
    rates: Evaluator<'a>,
    conditions: Evaluator<'a>,
    statements: Vec<Evaluator<'a>>,
    /// For each transition: how many make it, where its stream stands, and how much hazard is left
    /// before it next happens.
    moved: Vec<Wide>,
    keys: Vec<Keys>,
    clocks: Vec<Wide>,
    stages: integrate::Stages,
    /// Whether its tiles hold means rather than counts.
    is_expected: bool,
}

impl<'a> Runner<'a> {
    pub fn new(course: Course<'a>) -> Self {
        let Course { given, block, .. } = course;
        let transitions = block.transitions.len();
        Self {
            course,
            rates: block.rates.evaluator(given),
            conditions: block.conditions.evaluator(given),
            statements: block.statements.iter().map(|own| own.code.evaluator(given)).collect(),
            moved: vec![Wide::default(); transitions],
            keys: vec![Keys::default(); transitions],
            clocks: vec![Wide::default(); transitions],
            stages: integrate::Stages::default(),
            is_expected: false,
        }
    }

    /// Takes `tiles` through a segment. `keys` has as many for each of them.
    pub fn advance(
        &mut self,
        tiles: &mut [Wide],
        keys: &[Keys],
        segment: usize,
    ) -> Result<(), SolveFailure> {
        let course @ Course { given, timeline, plan, tilts, .. } = self.course;
        if segment == 0 {
            return tiles.chunks_mut(plan.width).try_for_each(|tile| self.start(tile));
        }
        let share = keys.len() * plan.width / tiles.len();
        let mut tiles: Vec<_> = tiles.chunks_mut(plan.width).zip(keys.chunks(share)).collect();
        let Some(length) = given.chain.step else {
            let stops = timeline.ends_of(segment);
            return tiles.into_iter().try_for_each(|(tile, keys)| self.exactly(tile, keys, stops));
        };
        if (plan.horizon - given.chain.start) / length > MOST_STEPS as f64 {
            return Err(SolveFailure::TooManySteps(given.chain.start, MOST_STEPS));
        }
        course.for_each_step(segment, length, |step| {
            let (tilts, _) = tilts.after(step.from.midpoint(step.to));
            tiles.iter_mut().try_for_each(|(tile, keys)| self.step(tile, keys, step, tilts))
        })
    }

    fn start(&mut self, tile: &mut [Wide]) -> Result<(), SolveFailure> {
        let Course { given, block, .. } = self.course;
        let chain = given.chain;
        tile.fill(Wide::default());
        for (value, &column) in tile.iter_mut().zip(&block.columns) {
            let column = &chain.columns[column];
            let initial = given.value(column.initial);
            if !initial.is_finite() {
                return Err(SolveFailure::BadStart);
            } else if column.is_count && !(0.0..MOST_INDIVIDUALS).contains(&initial) {
                return Err(SolveFailure::NotACount(initial));
            }
            *value = Wide::splat(initial);
        }
        // A condition that holds at the start is not new, unless a scenario made it hold.
        self.conditions.call(Moment::at(chain.start), tile, &[Wide::splat(chain.start)]);
        for (index, could_hold) in block.could_hold(chain).enumerate() {
            let is_new = given.value(could_hold) == 0.0;
            tile[block.columns.len() + index] =
                if is_new { Wide::default() } else { self.conditions.outputs[index] };
        }
        self.arrive(tile, 0)
    }

    /// Carries out the events at a stop, and keeps what is read there.
    fn arrive(&mut self, tile: &mut [Wide], stop: usize) -> Result<(), SolveFailure> {
        let Course { timeline, plan, .. } = self.course;
        let keep = |tile: &mut [Wide], is_after| {
            for capture in plan.captures[stop].iter().filter(|own| own.is_after_events == is_after)
            {
                tile[capture.slot] = tile[capture.column];
            }
        };
        let time = timeline.stops[stop].time;
        keep(tile, false);
        self.happen(tile, Moment::at(time), Wide::splat(time), &timeline.stops[stop].due)?;
        keep(tile, true);
        Ok(())
    }

    /// Whether the last rates are all fit to draw from.
    #[inline(always)]
    fn rates_are_sound(&self) -> bool {
        let mut is_unsound = false;
        for rate in &self.rates.outputs[..self.moved.len()] {
            is_unsound |= any!(|lane| !((rate[lane] >= -ROUNDING) & (rate[lane] < 1e100)));
        }
        !is_unsound
    }

    /// Why they are not.
    #[cold]
    fn unsound_rate(&self, time: &Wide) -> SolveFailure {
        let Course { given, block, .. } = self.course;
        for (transition, rate) in block.transitions.iter().zip(&self.rates.outputs) {
            if let Some(lane) = (0..WIDTH).find(|&lane| !(-ROUNDING..1e100).contains(&rate[lane])) {
                let line = given.chain.transitions[transition.index].line;
                return SolveFailure::BadRate { time: time[lane], line, rate: rate[lane] };
            }
        }
        SolveFailure::NotFinite(time[0])
    }

    /// How long each lane has to wait, at most `longest` and at the present rates, and for which transition.
    #[inline(always)]
    fn soonest(&self, clocks: usize, mut longest: Wide) -> (Wide, Wide) {
        let mut next = Wide::splat(NONE);
        for (index, (clock, rate)) in
            self.clocks[..clocks].iter().zip(&self.rates.outputs).enumerate()
        {
            let wait = each!(|lane| clock[lane] / greatest(rate[lane], 0.0));
            next = each!(|lane| if wait[lane] < longest[lane] { index as f64 } else { next[lane] });
            longest =
                each!(|lane| if wait[lane] < longest[lane] { wait[lane] } else { longest[lane] });
        }
        (longest, next)
    }

    /// Makes the moves that were drawn.
    #[inline(always)]
    fn apply(&self, tile: &mut [Wide]) {
        for (transition, moved) in self.moved.iter().enumerate() {
            self.make(tile, transition, moved);
        }
    }

    #[inline(always)]
    fn make(&self, tile: &mut [Wide], transition: usize, moved: &Wide) {
        let transition = &self.course.block.transitions[transition];
        if let Some(from) = transition.from {
            tile[from] = each!(|lane| tile[from][lane] - moved[lane]);
        }
        if let Some(to) = transition.to {
            tile[to] = each!(|lane| tile[to][lane] + moved[lane]);
        }
        for &(total, factor) in &transition.gains {
            let gain = match factor.map(|factor| &self.rates.outputs[factor]) {
                Some(factor) => {
                    each!(|lane| if moved[lane] > 0.0 { moved[lane] * factor[lane] } else { 0.0 })
                }
                None => *moved,
            };
            tile[total] = each!(|lane| tile[total][lane] + gain[lane]);
        }
    }

    /// Moves those who enter or leave a delay along with the moves that were made.
    ///
    /// The shares of a transition's individuals who go each way are of different individuals, for as
    /// long as they add up to no more than all.
    fn follow(&mut self, tile: &mut [Wide], time: &Wide) -> Result<(), SolveFailure> {
        let Course { given, block, .. } = self.course;
        for (leader, transition) in block.transitions.iter().enumerate() {
            let all = self.moved[leader];
            if transition.followers.is_empty() || !any!(|lane| all[lane] > 0.0) {
                continue;
            }
            let mut left = all;
            let mut room = Wide::splat(1.0);
            for &(follower, share) in &transition.followers {
                let following = &block.transitions[follower];
                let share = each!(|lane| if all[lane] > 0.0 {
                    self.rates.outputs[share][lane]
                } else {
                    1.0
                });
                let is_share = |lane: &usize| (-ROUNDING..1.0 + ROUNDING).contains(&share[*lane]);
                if let Some(lane) = (0..WIDTH).find(|lane| !is_share(lane)) {
                    let line = given.chain.transitions[following.index].line;
                    return Err(SolveFailure::BadShare { time: time[lane], line });
                }
                let is_part = |lane: usize| share[lane] < 1.0 - ROUNDING;
                let mut moved = all;
                if any!(|lane| is_part(lane)) {
                    let fits = |lane: usize| !is_part(lane) || share[lane] <= room[lane] + ROUNDING;
                    left = each!(|lane| if fits(lane) { left[lane] } else { all[lane] });
                    room = each!(|lane| if fits(lane) { room[lane] } else { 1.0 });
                    let part =
                        each!(|lane| if is_part(lane) { greatest(share[lane], 0.0) } else { 0.0 });
                    let chance =
                        each!(|lane| least(part[lane] / greatest(room[lane], ROUNDING), 1.0));
                    let keys = self.keys[leader].with(derive(following.salt, 0));
                    let taken = match self.is_expected {
                        true => each!(|lane| left[lane] * chance[lane]),
                        false => binomial(&keys, &left, &chance),
                    };
                    moved = each!(|lane| if is_part(lane) { taken[lane] } else { all[lane] });
                    left = each!(|lane| left[lane] - taken[lane]);
                    room = each!(|lane| room[lane] - part[lane]);
                }
                if let Some(from) = following.from {
                    moved = each!(|lane| least(moved[lane], tile[from][lane]));
                }
                self.make(tile, follower, &moved);
                if given.chain.step.is_none() {
                    // It may lead in turn, and its clock has not moved its stream on.
                    self.keys[follower].advance(&moved);
                }
                self.moved[follower] = each!(|lane| self.moved[follower][lane] + moved[lane]);
            }
        }
        Ok(())
    }

    /// Lets time pass for the columns that have slopes, while those hold still.
    #[inline(always)]
    fn move_along_slopes(&self, tile: &mut [Wide], length: &Wide) {
        let slopes = &self.rates.outputs[self.moved.len()..];
        for (&column, slope) in self.course.block.sloping.iter().zip(slopes) {
            tile[column] = each!(|lane| slope[lane].mul_add(length[lane], tile[column][lane]));
        }
    }
}
