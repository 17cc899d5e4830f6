//! Checks that a table's times make sense: beside each other, the model's start and the headings.

use std::collections::{BTreeMap, BTreeSet};

use calibrant_core::Code;
use chrono::{Datelike, NaiveDate};

use crate::grid::At;
use crate::header::Layout;
use crate::heading::heading_words;
use crate::moment::month_number;
use crate::pattern::serial_origin;
use crate::timeline::Timeline;
use crate::when::When;
use crate::{Purpose, Table};

/// Few models run for so many units before their first row, and for ten times as long as their data.
const FAR_FROM_START: f64 = 1000.0;

/// The distinct times of the rows that are fitted, in order.
pub(crate) struct Times<'a> {
    timeline: &'a Timeline<'a>,
    times: Vec<(At, &'a When)>,
    /// The first that breaks an even pace in the order of the file, after the one before it there.
    misplaced: Option<[At; 2]>,
}

impl<'a> Times<'a> {
    pub fn new(timeline: &'a Timeline<'a>, mut times: Vec<(At, &'a When)>) -> Self {
        times.sort_by_key(|&(at, _)| at);
        times.dedup_by_key(|&mut (at, _)| at);
        let is_list = timeline.reader.options.count_rows;
        let misplaced = times.array_windows().filter(|_| !is_list).find_map(misplaced);
        times.sort_by(|(_, a), (_, b)| a.time.total_cmp(&b.time));
        times.dedup_by_key(|(_, when)| when.time);
        Self { timeline, times, misplaced }
    }

    /// `purposes` are those of the table's series.
    pub fn check(&self, purposes: &[Purpose], table: &mut Table) {
        let found = [
            self.serial(table),
            self.far_from_start(),
            self.lone().or_else(|| self.out_of_turn()),
            self.odd_date(purposes.contains(&Purpose::Total)),
        ];
        for (at, doubt) in found.into_iter().flatten() {
            let place = self.timeline.grid.place(at);
            table.warn(Code::SuspectTimes, format!("{place}: `{}` {doubt}", self.text(at)));
        }
        if let Some(doubt) = self.reference_date().filter(|_| purposes.contains(&Purpose::Instant))
        {
            table.warn(Code::SuspectTimes, doubt);
        }
    }

    fn text(&self, at: At) -> String {
        self.timeline.header.time.joined(self.timeline.grid, at).text().into_owned()
    }

    /// Numbers that were read as a spreadsheet's dates may count from 1904.
    fn serial(&self, table: &mut Table) -> Option<(At, String)> {
        let &(at, first) = self.times.first()?;
        let days = (first.date? - serial_origin(false)).num_days();
        (self.text(at).parse() == Ok(days as f64)).then_some(())?;
        let other = "{excel1904}";
        table.assume(say!(
            "Times are a spreadsheet's numbers of days, so {days} is {}; `⟨time_pattern={other}⟩` counts them from 1904.",
            first.label
        ));
        let clock = self.timeline.reader.clock;
        let later = clock.time_of(first.date? + (serial_origin(true) - serial_origin(false)))?;
        let advice = self
            .timeline
            .written(at)
            .date_code_advice()
            .filter(|_| first.time < clock.start && later >= clock.start)?;
        Some((at, format!("was read as {}, before the model's start; {advice}", first.label)))
    }

    fn far_from_start(&self) -> Option<(At, String)> {
        let (&(at, first), &(_, last)) = self.times.first().zip(self.times.last())?;
        let clock = self.timeline.reader.clock;
        let date_code_advice =
            self.timeline.written(at).date_code_advice().filter(|_| first.date.is_none());
        let wait = first.time - clock.start;
        let spans = if date_code_advice.is_some() { 2.0 } else { 10.0 };
        let is_telling =
            self.times.len() > 1 || (date_code_advice.is_some() && clock.origin.is_some());
        (is_telling && wait > FAR_FROM_START && wait > spans * (last.time - first.time))
            .then_some(())?;
        let advice = date_code_advice
            .unwrap_or_else(|| "if that is not meant, correct the model's `time`".to_owned());
        Some((
            at,
            format!(
                "is the first time, {wait:.0} {}s after the model's start; {advice}",
                clock.unit.name()
            ),
        ))
    }

    /// A first or last time that is parted from the others by far more than any two of them are.
    fn lone(&self) -> Option<(At, String)> {
        const MOST_STRAYS: usize = 2;
        let Timeline { header, reader, .. } = self.timeline;
        let gaps: Vec<f64> =
            self.times.windows(2).map(|pair| pair[1].1.time - pair[0].1.time).collect();
        // Samples after a dose are often spaced in powers.
        let is_calendar =
            self.times.first()?.1.date.is_some() || reader.clock.counts_calendar_years();
        let factor = if is_calendar { 20.0 } else { 100.0 };
        let is_wide = |gap: f64, others: &[f64]| {
            others.len() >= 2 && others.iter().all(|other| gap > factor * other)
        };
        let stray = (1..=MOST_STRAYS.min(gaps.len())).find_map(|count| {
            let (early, late) = (count - 1, gaps.len() - count);
            let last = is_wide(gaps[late], &gaps[..late]).then_some((late + 1, late, '<'));
            last.or(is_wide(gaps[early], &gaps[count..]).then_some((early, count, '>')))
        });
        let (stray, nearest, sign) = stray?;
        let (at, _) = self.times[stray];
        let is_own = !matches!(header.layout, Layout::Rows { .. }) && header.time.parts.is_empty();
        let column = if is_own { header.name(header.time.main) } else { "time".to_owned() };
        Some((
            at,
            say!(
                "is far from the other times, of which the nearest is {}; if it is a slip, correct it or pass \
             `⟨where={column}{sign}{}⟩`",
                self.times[nearest].1.label,
                self.text(at)
            ),
        ))
    }

    fn out_of_turn(&self) -> Option<(At, String)> {
        let [before, at] = self.misplaced?;
        let before = self.text(before);
        Some((
            at,
            format!(
                "is out of its turn after {before}, in rows that are otherwise evenly spaced; if it is a slip, correct it"
            ),
        ))
    }

    /// One date that is off the weekday, or the day of the month, that all the others keep.
    fn odd_date(&self, has_totals: bool) -> Option<(At, String)> {
        const FEWEST: usize = 5;
        let options = self.timeline.reader.options;
        let is_settled = options.since_last || !options.cumulative.is_empty() || options.count_rows;
        let days = self.times.iter().filter(|(_, when)| when.span.is_none() && !is_settled);
        let dates: BTreeMap<NaiveDate, At> =
            days.filter_map(|&(at, when)| Some((when.date?, at))).collect();
        type Key = fn(&NaiveDate) -> u32;
        let keys: [(Key, &str); 3] = [
            (|date| date.weekday().num_days_from_monday(), "day of the week"),
            (|date| date.day(), "day of the month"),
            (|date| u32::from(date.num_days_in_month()) - date.day(), "day of the month"),
        ];
        let (odd, pace) =
            keys.into_iter().filter(|_| dates.len() >= FEWEST).find_map(|(key, pace)| {
                let mut counts = BTreeMap::<u32, usize>::new();
                dates.keys().for_each(|date| *counts.entry(key(date)).or_default() += 1);
                let (&usual, &count) = counts.iter().max_by_key(|&(_, count)| count)?;
                let is_rare = dates.len() - count <= (dates.len() / 10).max(1);
                Some((dates.keys().find(|date| is_rare && key(date) != usual)?, pace))
            })?;
        let advice = match !has_totals || self.timeline.header.time.last.is_some() {
            true => String::new(),
            false => say!(
                ", and if each value covers the time since the row before, pass `⟨period=since-last⟩`"
            ),
        };
        Some((
            dates[odd],
            format!(
                "is not on the {pace} that the other dates keep; if it is a slip, correct it{advice}"
            ),
        ))
    }

    /// Values under years are compared with 1 January, though a heading or a title names another day.
    fn reference_date(&self) -> Option<String> {
        let Timeline { grid, header, reader, .. } = self.timeline;
        let is_year = |(_, when): &(At, &When)| {
            when.label.len() == 4 && when.label.parse().is_ok_and(|year: u32| year > 1000)
        };
        let are_years = reader.clock.starting_year().is_some() && self.times.iter().all(is_year);
        (are_years && reader.shift.is_none() && !self.times.is_empty()).then_some(())?;
        let own: BTreeSet<usize> = header.known.iter().copied().chain([header.time.main]).collect();
        let lines = (0..=header.line).rev();
        let cells =
            lines.flat_map(|line| grid.lines[line].filled().map(move |(column, _)| (line, column)));
        let mut cells = cells.filter(|&(line, column)| line < header.line || own.contains(&column));
        let (at, months) =
            cells.find_map(|at| Some((at, months_into_year(&grid.cell(at).text())?)))?;
        (months > 0).then(|| say!(
            "{}: `{}` suggests that the values are not of 1 January, with which they are compared; if so, \
             pass `⟨shift={months}months⟩`",
            grid.place(at),
            grid.cell(at).shown()
        ))
    }
}

/// The cells of the second and third of five times, if the others leave a place that the third is not in.
fn misplaced(times: &[(At, &When); 5]) -> Option<[At; 2]> {
    let [first, before, own, after, last] = times.map(|(_, when)| when.time);
    let step = before - first;
    // Months differ in length.
    let is_steps = |span: f64, count: f64| (span / (count * step) - 1.0).abs() < 0.12;
    let is_even = is_steps(after - before, 2.0) && is_steps(last - after, 1.0);
    let is_outside = (own - before) * (own - after) > 0.0;
    let [_, before, own, ..] = times.map(|(at, _)| at);
    (is_even && is_outside).then_some([before, own])
}

/// The months that have passed by a day such as `1 July`, `June 30` or `mid-year`, in a text.
fn months_into_year(text: &str) -> Option<u32> {
    let words = heading_words(text);
    let word = |at: usize| words.get(at).map_or("", String::as_str);
    let is_year = |at: usize| word(at).len() == 4 && word(at).parse::<u32>().is_ok();
    let of_day = |day: &str, month: &str| {
        let month = month_number(month)?;
        match day.trim_end_matches(char::is_alphabetic).parse().ok()? {
            1 => Some(month - 1),
            30 | 31 => Some(month),
            _ => None,
        }
    };
    (0..words.len()).find_map(|at| match word(at) {
        "midyear" => Some(6),
        "mid" if word(at + 1) == "year" || is_year(at + 1) => Some(6),
        // With its year, it is rather the day of a census or of publication.
        _ if is_year(at + 2) => None,
        first => of_day(first, word(at + 1)).or_else(|| of_day(word(at + 1), first)),
    })
}
