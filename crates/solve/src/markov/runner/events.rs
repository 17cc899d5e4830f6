//! Makes events happen to a tile: at their times, or where their conditions become true.

use super::integrate::Interval;
use super::{Course, Runner};
use crate::kernel::{Number, Wide};
use crate::markov::kernel::Moment;
use crate::process::failure::SolveFailure;
use crate::process::recurrence::MOST_ROUNDS;

impl Runner<'_> {
    /// Carries out what conditions set off on the way across a stretch. What they set off at its
    /// very end waits for the stop, since a total closes before the events there.
    pub(super) fn watch(
        &mut self,
        tile: &mut [Wide],
        interval: &Interval,
    ) -> Result<(), SolveFailure> {
        let Interval { time, end, moment, .. } = *interval;
        self.happen_where(tile, moment, time, &[], &each!(|lane| f64::from(time[lane] < end)))
    }

    /// Carries out the events that are `due`, and any that conditions set off.
    #[inline]
    pub(super) fn happen(
        &mut self,
        tile: &mut [Wide],
        moment: Moment,
        time: Wide,
        due: &[usize],
    ) -> Result<(), SolveFailure> {
        if self.statements.is_empty() {
            return Ok(());
        }
        self.happen_where(tile, moment, time, due, &Wide::splat(1.0))
    }

    fn happen_where(
        &mut self,
        tile: &mut [Wide],
        moment: Moment,
        time: Wide,
        due: &[usize],
        is_heeded: &Wide,
    ) -> Result<(), SolveFailure> {
        let Course { block, .. } = self.course;
        let mut due: Vec<(usize, Wide)> =
            due.iter().map(|&event| (event, Wide::splat(1.0))).collect();
        for _ in 0..MOST_ROUNDS {
            self.conditions.call(moment, tile, &[time]);
            let flags = tile[block.columns.len()..].iter_mut().zip(&block.watching);
            for (holds, (held, &event)) in self.conditions.outputs.iter().zip(flags) {
                let now =
                    each!(|lane| if is_heeded[lane] > 0.0 { holds[lane] } else { held[lane] });
                let gate = each!(|lane| f64::from((now[lane] != 0.0) & (held[lane] == 0.0)));
                *held = now;
                if any!(|lane| gate[lane] > 0.0) {
                    due.push((event, gate));
                }
            }
            if due.is_empty() {
                return Ok(());
            }
            for (statement, code) in block.statements.iter().zip(&mut self.statements) {
                // An event that is due twice acts twice.
                while due.iter().any(|(event, _)| statement.events.contains(event)) {
                    let mut take = |event| {
                        let place = due.iter().position(|(own, _)| own == event);
                        place.map_or(Wide::default(), |place| due.remove(place).1)
                    };
                    let locals: Vec<Wide> =
                        [time].into_iter().chain(statement.events.iter().map(&mut take)).collect();
                    code.call(moment, tile, &locals);
                    for (&column, value) in statement.changed.iter().zip(&code.outputs) {
                        if let Some(lane) = value.iter().position(|value| !value.is_finite()) {
                            return Err(SolveFailure::BadAmount(time[lane]));
                        }
                        tile[column] = *value;
                    }
                }
            }
            // What is left belongs to other blocks.
            due.clear();
        }
        Err(SolveFailure::TooManyEvents(time[0]))
    }
}
