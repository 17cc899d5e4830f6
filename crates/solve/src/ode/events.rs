//! Makes events happen in a solve: at their times, or when their conditions become true.

use calibrant_core::time::same_time;

use super::jumps::Trigger;
use super::system::slot;
use super::tableau::Method;
use super::tape::{Act, Cause};
use super::{Solve, SolveFailure};

const MOST_OCCURRENCES: usize = 1_000_000;
/// The most rounds in which events at one moment set one another off.
const MOST_ROUNDS: usize = 1_000;
/// The conditions are looked at this many times in a step, lest one hold only briefly.
const LOOKS: usize = 8;

/// An event that is due.
#[derive(Clone, Copy)]
struct Occurrence {
    time: f64,
    event: usize,
    cause: Cause,
}

#[derive(Default)]
pub(super) struct Agenda {
    /// Those at known times, latest first.
    coming: Vec<Occurrence>,
    /// How many there were at the start.
    pub total: usize,
    /// The conditions as they stood when last heeded, and then the comparisons.
    held: Vec<f64>,
    /// The same, just now.
    seen: Vec<f64>,
    /// The comparison whose turning ended the last stretch.
    crossing: Option<usize>,
    states: Vec<f64>,
}

impl Agenda {
    pub fn next_time(&self) -> Option<f64> {
        self.coming.last().map(|next| next.time)
    }
}

impl Solve<'_> {
    /// Lists the occurrences up to the last stop. A condition that holds at the start is not new.
    pub(super) fn plan_events(&mut self) -> Result<(), SolveFailure> {
        let block = self.block;
        let system = &block.system;
        let start = system.start;
        let end = self.schedule.stops[self.schedule.stops.len() - 1];
        let is_by = |time: f64, limit: f64| time <= limit || same_time(time, limit);
        let coming = &mut self.agenda.coming;
        coming.clear();
        for (event, jump) in system.events.iter().enumerate() {
            let mut add = |time: f64, cause| {
                let time = system.on_a_step(time);
                if time.is_finite() && is_by(start, time) && is_by(time, end) {
                    coming.push(Occurrence { time, event, cause });
                }
            };
            match jump.trigger {
                Trigger::Times { place, are_fixed, .. } => {
                    let [first, every, last] =
                        [0, 1, 2].map(|it| self.prepared.outputs[place + it]);
                    if first.is_nan() || last.is_nan() || every.is_nan() || every <= 0.0 {
                        return Err(SolveFailure::BadEventTime);
                    }
                    let is_fixed = are_fixed || system.method == Method::Discrete;
                    let cause =
                        |turn| if is_fixed { Cause::Fixed } else { Cause::Timed(place, turn) };
                    if every.is_infinite() {
                        // An unknown time that falls before the start acts at the start.
                        add(
                            first.max(start),
                            if first < start { Cause::Fixed } else { cause(0.0) },
                        );
                        continue;
                    }
                    let skipped = ((start - first) / every - 1e-9).ceil().max(0.0);
                    let turns = ((last.min(end) - first) / every + 1e-9).floor() + 1.0 - skipped;
                    if turns > MOST_OCCURRENCES as f64 {
                        return Err(SolveFailure::TooManyEvents(start));
                    }
                    for turn in (0..turns.max(0.0) as usize).map(|turn| skipped + turn as f64) {
                        add(first + turn * every, cause(turn));
                    }
                }
                Trigger::Rows(input) => {
                    let rows = block.series[input].iter().flat_map(|series| &series.points);
                    rows.for_each(|row| add(row.0, Cause::Fixed));
                }
                Trigger::Condition(_) => {}
            }
        }
        coming.sort_by(|a, b| b.time.total_cmp(&a.time));
        self.agenda.total = coming.len();
        self.agenda.crossing = None;
        self.set_moment(start);
        self.look(start, None);
        self.agenda.held.clone_from(&self.agenda.seen);
        Ok(())
    }

    /// Evaluates the conditions, at the point reached or else `share` of the way through the step
    /// that was last tried. Tells whether any has turned.
    fn look(&mut self, time: f64, within: Option<(f64, f64)>) -> bool {
        let system = &self.block.system;
        let Some(watch) = &self.block.watch else { return false };
        let Agenda { seen, held, states, .. } = &mut self.agenda;
        let count = system.states.len();
        let width = system.rates.len();
        states.clear();
        match within {
            None => states.extend(&self.point[..count]),
            Some((1.0, _)) => states.extend(&self.next[..count]),
            // Hermite's cubic.
            Some((share, length)) => states.extend((0..count).map(|index| {
                let rise = self.next[index] - self.point[index];
                let [early, late] =
                    [&self.point, &self.next].map(|it| length * it[width + index] - rise);
                let bend = (1.0 - share) * early - share * late;
                self.point[index] + share * (rise + (1.0 - share) * bend)
            })),
        }
        self.setting[slot::TIME] = time + within.map_or(0.0, |(share, length)| share * length);
        seen.resize(system.conditions.len() + system.comparisons.len(), 0.0);
        watch.call([&self.setting, states], [seen]);
        let pairs = seen.iter().zip(&*held).take(system.conditions.len());
        pairs.into_iter().any(|(now, before)| (*now != 0.0) != (*before != 0.0))
    }

    /// If a condition turns within the step that was just tried, tries the step that ends as it
    /// turns, and gives its length.
    pub(super) fn cut_at_a_turn(
        &mut self,
        time: f64,
        length: f64,
    ) -> Result<Option<f64>, SolveFailure> {
        for share in (1..=LOOKS).map(|look| look as f64 / LOOKS as f64) {
            if !self.look(time, Some((share, length))) {
                continue;
            }
            if self.turns_by(time, share * length)? {
                return self.locate(time, share * length).map(Some);
            }
            self.try_step(time, length, false)?;
        }
        Ok(None)
    }

    fn turns_by(&mut self, time: f64, length: f64) -> Result<bool, SolveFailure> {
        self.try_step(time, length, false)?;
        Ok(self.look(time, Some((1.0, length))))
    }

    fn locate(&mut self, time: f64, mut high: f64) -> Result<f64, SolveFailure> {
        let precision = 1e-15 * (high + time.abs());
        let mut low = 0.0;
        while high - low > precision {
            let middle = 0.5 * (low + high);
            *(if self.turns_by(time, middle)? { &mut high } else { &mut low }) = middle;
        }
        if low > 0.0 {
            self.turns_by(time, low)?;
        } else {
            self.look(time, None);
        }
        let before = self.agenda.seen.clone();
        self.turns_by(time, high)?;
        let pairs = before.iter().zip(&self.agenda.seen).skip(self.block.system.conditions.len());
        self.agenda.crossing = pairs.into_iter().position(|(before, after)| before != after);
        Ok(high)
    }

    /// Carries out all that is due at `time`. A condition that turned inside a stretch is asked of
    /// that stretch's `side`, lest rounding turn it back.
    pub(super) fn happen(
        &mut self,
        time: f64,
        interval: usize,
        side: Option<f64>,
    ) -> Result<(), SolveFailure> {
        let system = &self.block.system;
        let is_due = |next: &mut Occurrence| next.time <= time || same_time(next.time, time);
        let mut due: Vec<Occurrence> =
            std::iter::from_fn(|| self.agenda.coming.pop_if(is_due)).collect();
        if due.is_empty() && system.conditions.is_empty() {
            return Ok(());
        }
        let mut inherited = self.agenda.crossing.take().map_or(Cause::Fixed, Cause::Crossing);
        let mut open = Cause::Fixed;
        for round in 0.. {
            match side {
                Some(side) => self.set_side(side),
                None => self.set_moment(time),
            }
            self.look(time, None);
            for (event, jump) in system.events.iter().enumerate() {
                if let Trigger::Condition(index) = jump.trigger
                    && self.agenda.seen[index] != 0.0
                    && self.agenda.held[index] == 0.0
                {
                    due.push(Occurrence { time, event, cause: inherited });
                }
            }
            self.agenda.held.clone_from(&self.agenda.seen);
            if due.is_empty() {
                break;
            } else if round == MOST_ROUNDS {
                return Err(SolveFailure::TooManyEvents(time));
            }
            due.sort_by_key(|occurrence| occurrence.event);
            for Occurrence { event, cause, .. } in due.drain(..) {
                self.turn_to(cause, &mut open, time, interval);
                self.jump(event, time, interval)?;
                inherited = cause;
            }
        }
        self.turn_to(Cause::Fixed, &mut open, time, interval);
        Ok(())
    }

    /// Records that the events which follow move in time with another cause than those before.
    fn turn_to(&mut self, cause: Cause, open: &mut Cause, time: f64, interval: usize) {
        let before = std::mem::replace(open, cause);
        if before == cause {
            return;
        }
        let closing = (before != Cause::Fixed).then_some(Act::Shift(-1.0));
        let opening = (cause != Cause::Fixed).then_some([Act::Delay(cause), Act::Shift(1.0)]);
        for act in closing.into_iter().chain(opening.into_iter().flatten()) {
            self.pause(time, interval, Some(act));
        }
    }

    fn jump(&mut self, event: usize, time: f64, interval: usize) -> Result<(), SolveFailure> {
        let block = self.block;
        let rows = &block.system.events[event].rows;
        self.pause(time, interval, Some(Act::Jump(event)));
        self.set_moment(time);
        let values = &mut self.agenda.states;
        values.resize(rows.len(), 0.0);
        block.jumps[event].call([&self.setting, &self.point], [values]);
        if !values.iter().all(|value| value.is_finite()) {
            return Err(SolveFailure::BadAmount(time));
        }
        for (&row, value) in rows.iter().zip(values) {
            let kept = if row < block.system.states.len() { 0.0 } else { self.point[row] };
            self.point[row] = kept + *value;
        }
        self.scales.follow(&self.point, &mut self.setting[block.system.floors()]);
        Ok(())
    }
}
