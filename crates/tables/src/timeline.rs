//! Written times to a model's time, by conventions judged from the whole file.

use std::collections::{BTreeSet, HashMap};

use calibrant_core::{Code, Error, Result};
use chrono::Datelike;

use crate::grid::{At, Cell, Grid};
use crate::header::Header;
use crate::heading::heading_words;
use crate::moment::{Moment, date_in_order, moment};
use crate::reader::Reader;
use crate::when::{When, time_forms};
use crate::written::{Spelling, Written, ambiguous_order, date_orders};
use crate::{DateOrder, DecimalMark, Table, Weeks, zones};

pub(crate) struct Timeline<'a> {
    pub grid: &'a Grid,
    pub header: &'a Header,
    pub reader: &'a Reader<'a>,
    pub mark: DecimalMark,
}

impl Timeline<'_> {
    /// Reads every time in `cells` but week 99, and those in `context` that can be read.
    pub fn read(
        &self,
        cells: &BTreeSet<At>,
        context: impl Iterator<Item = At>,
        table: &mut Table,
    ) -> Result<HashMap<At, When>> {
        let mut moments = Vec::with_capacity(cells.len());
        for &at in cells {
            moments.push((
                at,
                self.moment(at).ok_or_else(|| not_a_time(self.grid, at, &self.cell(at)))?,
            ));
        }
        let others: Vec<(At, Moment)> =
            context.filter_map(|at| Some((at, self.moment(at)?))).collect();
        self.settle_spans_of_years(&mut moments, table)?;
        let order = self.date_order(&moments, &others, table)?;
        let weeks = self.weeks(&moments, &others, table);
        let mut numbers = moments.iter().filter(|(_, moment)| *moment == Moment::Number).peekable();
        let are_years =
            numbers.peek().is_some() && numbers.all(|&(at, _)| self.written(at).is_year());
        if are_years {
            table.assume("Whole numbers in the place of times are calendar years.".to_owned());
        }
        let spelling = Spelling { order, weeks, are_years };
        let when = |at: At, moment: Moment| {
            self.written(at)
                .when(moment, spelling, &|message| self.grid.error(Code::BadTime, at, message))
        };
        let mut times = HashMap::with_capacity(moments.len());
        for (at, moment) in moments.into_iter().filter(|(_, moment)| *moment != Moment::UnknownWeek)
        {
            times.insert(at, when(at, moment)?);
        }
        if self.reader.conventions.keeps_real_time {
            self.count_offsets(cells, &mut times, table);
        }
        times.extend(
            others.into_iter().filter_map(|(at, moment)| Some((at, when(at, moment).ok()?))),
        );
        Ok(times)
    }

    /// Puts all times on the clock of the earliest.
    fn count_offsets(
        &self,
        cells: &BTreeSet<At>,
        times: &mut HashMap<At, When>,
        table: &mut Table,
    ) {
        let Self { grid, reader, .. } = *self;
        let stamps = || cells.iter().filter_map(|&at| Some((at, times.get(&at)?)));
        let zone = |at: At| zones::zone(&grid.cell(at).text()).to_owned();
        // In a model of days or longer, midnights only name their dates.
        let are_dates =
            reader.clock.unit.days() >= 1.0 && stamps().all(|(_, when)| when.time_of_day == 0.0);
        let earliest = stamps().min_by(|(_, a), (_, b)| a.time.total_cmp(&b.time));
        let Some((first, earliest)) = earliest.filter(|_| !are_dates) else { return };
        let offset = |at: At, when: &When| zones::offset(&zone(at), when.date?, when.time_of_day);
        let own = offset(first, earliest);
        table.utc_offset = reader.utc_offset.or(own);
        let mut changes = Vec::new();
        let mut unknown = None;
        for (at, when) in stamps() {
            match offset(at, when).zip(table.utc_offset.filter(|_| own.is_some())) {
                Some((offset, usual)) => changes.push((at, usual - offset)),
                None => unknown = unknown.or((zone(at) != zone(first)).then_some(at)),
            }
        }
        if let Some(at) = unknown {
            table.warn(Code::SuspectTimes, format!(
                "{}: `{}` and `{}` differ in their zones, but count as written; give each an offset such as +01:00",
                grid.place(at),
                grid.cell(at).shown(),
                grid.cell(first).shown()
            ));
        }
        for (at, minutes) in changes.into_iter().filter(|&(_, minutes)| minutes != 0) {
            times.get_mut(&at).expect("it was found there").change_zone(reader.clock, minutes);
            let hours = f64::from(table.utc_offset.unwrap_or(0)) / 60.0;
            table.assume(format!(
                "Times differ in their offsets, and were all put at UTC{hours:+}."
            ));
        }
    }

    pub fn written(&self, at: At) -> Written<'_> {
        let Self { grid, header, reader, mark } = *self;
        Written { cell: grid.cell(at), clock: reader.clock, word: header.time.word, mark }
    }

    fn cell(&self, at: At) -> std::borrow::Cow<'_, Cell> {
        match self.header.time.last == Some(at.1) {
            true => std::borrow::Cow::Borrowed(self.grid.cell(at)),
            false => self.header.time.joined(self.grid, at),
        }
    }

    fn moment(&self, at: At) -> Option<Moment> {
        let keeps_real_time = self.reader.conventions.keeps_real_time;
        let read = if keeps_real_time { zones::local_moment } else { moment };
        let moment = read(&self.cell(at))?;
        let week = (moment == Moment::Number).then(|| self.written(at).date_code()).flatten();
        week.filter(|moment| matches!(moment, Moment::NumberedWeek(..))).or(Some(moment))
    }

    fn weeks(&self, moments: &[(At, Moment)], others: &[(At, Moment)], table: &mut Table) -> Weeks {
        let numbered = |&(_, moment): &(At, Moment)| match moment {
            Moment::NumberedWeek(year, week) => Some((year, week)),
            _ => None,
        };
        let Some(&(first, _)) = moments.iter().find(|moment| numbered(moment).is_some()) else {
            return Weeks::Iso;
        };
        let all = moments.iter().chain(others).filter_map(numbered).collect();
        let above = self.grid.lines[..=self.header.line].iter().flat_map(|line| &line.cells);
        let own =
            [first.1].into_iter().chain(self.header.time.parts.iter().map(|&(column, _)| column));
        let own: Vec<String> =
            own.flat_map(|column| heading_words(&self.header.name(column))).collect();
        // Elsewhere, `ISO` heads the codes of countries.
        let words = above.flat_map(|cell| heading_words(&cell.text())).filter(|word| word != "iso");
        let words: Vec<String> = match own.iter().any(|word| word == "iso") {
            true => own,
            false => words.collect(),
        };
        let weeks = self.reader.options.weeks.unwrap_or_else(|| {
            let options = self.reader.options;
            let is_iso_form = self.grid.cell(first).text().contains(['W', 'w'])
                && options.time_pattern.is_none()
                && options.time_is.is_none();
            let judged = Weeks::judge(&words, &all);
            let (weeks, reason) = judged.unwrap_or((Weeks::Iso, "since nothing says otherwise"));
            let day = if weeks == Weeks::Iso { "Monday" } else { "Sunday" };
            let sentence = format!(
                "were taken as {} weeks, from {day}, {reason}; {} gives {} weeks",
                weeks.name(),
                weeks.other().mention(),
                weeks.other().name()
            );
            if judged.is_none() && !is_iso_form {
                table.warn(
                    Code::AssumedReading,
                    format!("{}: the weeks {sentence}", self.grid.file),
                );
            }
            table.assume(format!("Weeks {sentence}."));
            weeks
        });
        table.weeks = Some(weeks);
        let text = self.grid.cell(first).text();
        table.has_bare_weeks = self.header.time.is_year_and_week
            && self.header.time.parts.is_empty()
            && text.contains('-')
            && !text.contains(['W', 'w']);
        weeks
    }

    /// `2001-2005` is five years of the calendar. `2015-16` is one year, which starts where the user
    /// shifts it to, and `2010-11, 2011-12` are two such and not months thirteen months apart.
    fn settle_spans_of_years(&self, moments: &mut [(At, Moment)], table: &mut Table) -> Result<()> {
        let years = |&(at, moment): &(At, Moment)| match moment {
            Moment::Years(first, last) => Some((first, last)),
            Moment::Month(date) if self.grid.cell(at).text().len() == 7 => {
                let next = date.year() + 1;
                (date.month() as i32 == next % 100).then_some((date.year(), next))
            }
            _ => None,
        };
        let all_run_on = moments.iter().all(|moment| years(moment).is_some())
            && moments.iter().any(|(_, other)| *other != moments[0].1);
        let is_span = |moment: &(At, Moment)| all_run_on || matches!(moment.1, Moment::Years(..));
        let spans: BTreeSet<_> =
            moments.iter().filter(|moment| is_span(moment)).filter_map(years).collect();
        let firsts: BTreeSet<i32> = spans.iter().map(|&(first, _)| first).collect();
        let share_ends = spans.iter().any(|(first, last)| first != last && firsts.contains(last));
        let is_shifted = self.reader.shift.is_some();
        for moment in moments.iter_mut().filter(|moment| is_span(moment)) {
            let Some((first, last)) = years(moment) else { continue };
            let (at, moment) = moment;
            let is_given = self.reader.options.time_is.is_some() && !is_shifted;
            let is_whole = is_given || (last > first + 1 && !share_ends);
            if !is_whole && !is_shifted {
                let shown = self.grid.cell(*at).shown();
                let message = format!("`{shown}` does not say when its period starts and ends");
                return Err(self.grid.error(Code::BadTime, *at, message).with_help(say!(
                    "say how long after 1 January {first} it starts: `⟨shift=6months⟩` for July, or \
                     `⟨shift=-3months⟩` for the October before"
                )));
            }
            *moment = Moment::Years(first, if is_whole { last } else { first.max(last - 1) });
            if is_whole && self.reader.options.period.is_none() {
                table.assume(say!(
                    "A span of years holds both its first and its last; ⟨period⟩ changes that."
                ));
            }
        }
        Ok(())
    }

    fn date_order(
        &self,
        moments: &[(At, Moment)],
        others: &[(At, Moment)],
        table: &mut Table,
    ) -> Result<DateOrder> {
        let given = self.reader.options.date_order;
        let digits = |&(at, moment): &(At, Moment)| match moment {
            Moment::Digits(parts, _) => Some((at, parts)),
            _ => None,
        };
        let open: Vec<(At, [u32; 3])> = moments.iter().filter_map(digits).collect();
        let has_dashes = open.iter().all(|&(at, _)| self.grid.cell(at).text().contains('-'));
        let mut orders = date_orders(given, has_dashes);
        for &(at, parts) in &open {
            orders.retain(|&order| date_in_order(parts, order).is_some());
            if orders.is_empty() {
                let shown = self.grid.cell(at).shown();
                let order = if given.is_some() {
                    say_static!("given by ⟨date_order⟩")
                } else {
                    "of the others"
                };
                let message = format!("`{shown}` is not a date in the order {order}");
                return Err(self.grid.error(Code::BadTime, at, message));
            }
        }
        let mut agreed = orders.clone();
        for (_, parts) in others.iter().filter_map(digits) {
            agreed.retain(|&order| date_in_order(parts, order).is_some());
        }
        let is_mixed = agreed.is_empty() && given.is_none() && !open.is_empty();
        let orders = if agreed.is_empty() { orders } else { agreed };
        let differs = |parts| {
            orders.iter().any(|&o| date_in_order(parts, o) != date_in_order(parts, orders[0]))
        };
        if let Some(&(at, _)) = open.iter().find(|(_, parts)| differs(*parts)) {
            let shown = self.grid.cell(at).shown();
            let reason =
                if is_mixed { "the file's dates differ in" } else { "no date in the file shows" };
            let message = format!(
                "`{shown}` is ambiguous: {reason} whether the day or the month comes first"
            );
            return Err(ambiguous_order(self.grid.error(Code::BadTime, at, message)));
        }
        if !open.is_empty() {
            let first = match orders[0] {
                DateOrder::Dmy => "day",
                DateOrder::Mdy => "month",
                DateOrder::Ymd => "year",
            };
            table.assume(format!("Dates have the {first} first."));
            if is_mixed {
                table.warn(Code::AssumedReading, format!(
                    "{}: these dates have the {first} first, but some in the file's other rows do not",
                    self.grid.file
                ));
            }
        }
        Ok(orders[0])
    }
}

pub(crate) fn not_a_time(grid: &Grid, at: At, cell: &Cell) -> Error {
    grid.error(Code::BadTime, at, format!("`{}` is not a time", cell.shown()))
        .with_help(time_forms())
}
