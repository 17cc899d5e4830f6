//! Warnings about a table that take the model to see.

use calibrant_core::error::near_miss;
use calibrant_core::numeric::rounded;
use calibrant_core::{Code, Message, TimeUnit};
use calibrant_model::Model;
use calibrant_tables::{Row, Series, Table};

use super::observations::{Aliases, series_for, wanted};

/// Comparing every name with every other must not take longer than reading them.
const MOST_COMPARED: usize = 200;

/// The most periods for which a wave is taken to rise.
const LONGEST_RISE: usize = 20;

/// Warnings of series that the model does not know, and probably should.
pub(super) fn misnamed(model: &Model, table: &Table) -> Vec<Message> {
    let mut warnings = Vec::new();
    for (series, near) in unmatched(model, table) {
        // Rows at times that the real series lacks are probably its own, under a slip of the name.
        let fills_gaps = |real: &Series| {
            let lacks =
                |time: f64| real.rows.binary_search_by(|row| row.time.total_cmp(&time)).is_err();
            series.rows.iter().all(|row| lacks(row.time))
        };
        let is_reported_as_empty = |name: &str| {
            model.measurements.iter().filter(|measurement| measurement.fitted).any(|measurement| {
                let output = &model.outputs[measurement.output];
                Aliases::from(output).texts().any(|text| text == name)
            })
        };
        let letters = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let is_slip = |&near: &&str| match table.known_as(near) {
            Some(real) => fills_gaps(real) || letters(&series.name) == letters(near),
            None => !is_reported_as_empty(near),
        };
        if let (Some(near), Some(row)) = (
            near.filter(is_slip).filter(|near| !near.eq_ignore_ascii_case(&series.name)),
            series.rows.first(),
        ) {
            warnings.push(Code::RowsLeftOut.warning(format!(
                "{}: `{}` matches nothing in the model, so it is not used; did you mean `{near}`?",
                row.place, series.name
            )));
        }
    }
    warnings
}

/// The table's own warnings, and those of series that seem to be other than the model takes them for.
pub(super) fn warnings(model: &Model, table: &Table) -> Vec<Message> {
    let mut warnings = table.messages();
    for measurement in &model.measurements {
        let output = &model.outputs[measurement.output];
        let name = &output.name;
        let Ok(Some(series)) = series_for(table, output) else { continue };
        let rows: Vec<&Row> = series.rows.iter().filter(|row| row.is_kept()).collect();
        if model.is_total(measurement.output) {
            let overlap = overlapping_windows(name, &rows).filter(|_| measurement.fitted);
            let period = assumed_period(name, series, model.clock.unit.name());
            let may_run = || {
                running_total(name, series, &rows, model.clock.unit)
                    .filter(|_| !has_falling_peers(model, table, name))
            };
            // A period that the user has not given is the likelier cause of an overlap.
            let period = period.or(overlap).or_else(may_run);
            warnings.extend(period.map(|text| Code::SuspectPeriods.warning(text)));
            let subtotal = subtotal(name, &rows).filter(|_| measurement.fitted);
            warnings.extend(subtotal.map(|text| Code::SuspectSum.warning(text)));
        }
        let partial: Vec<_> =
            rows.iter().filter(|row| row.is_partial && row.share.is_none()).collect();
        if let Some(first) = partial.first().filter(|_| measurement.fitted) {
            warnings.push(Code::SuspectPeriods.warning(say!(
                "{}: `{name}` at {} is incomplete, and is fitted as if it were whole ({} such); cut it off with ⟨until⟩, or give its share with ⟨incomplete⟩",
                first.place,
                first.when,
                partial.len()
            )));
        }
    }
    warnings
}

fn overlapping_windows(name: &str, rows: &[&Row]) -> Option<String> {
    // A year beside its quarters is another matter.
    let is_rolling = |pair: &&[&Row]| {
        pair[0].overlaps(pair[1]) && pair[0].time < pair[1].time && pair[0].end() < pair[1].end()
    };
    let count = rows.windows(2).filter(is_rolling).count();
    (count > 1).then(|| {
        say!(
            "the periods of `{name}` overlap, so its values are not independent and the intervals will be \
             too narrow; `⟨thin_windows⟩` keeps only those that do not"
        )
    })
}

/// A warning if a row is just the sum of those within its period.
fn subtotal(name: &str, rows: &[&Row]) -> Option<String> {
    let shortest = rows.iter().map(|row| row.period).reduce(f64::min)?;
    let is_sum = |whole: &&&Row| {
        let slack = 0.01 * shortest;
        let from = rows.partition_point(|row| row.time < whole.time - slack);
        let inside = rows[from..].iter().take_while(|row| row.time < whole.end() - slack);
        let parts = || inside.clone().filter(|row| row.period < 0.75 * whole.period);
        let sum: f64 = parts().map(|row| row.reading.number()).sum();
        parts().count() > 1 && sum > 0.0 && (sum / whole.reading.number() - 1.0).abs() < 1e-9
    };
    let whole = rows.iter().filter(|row| row.period > 1.5 * shortest).find(is_sum)?;
    Some(say!(
        "{}: `{name}` at {} is the sum of the rows within it, so they count twice and the intervals \
         will be too narrow; leave it out with ⟨where⟩ or ⟨ignore⟩",
        whole.place,
        whole.when
    ))
}

/// Whether a quarter or more of the other members of its array fall, as running totals would not.
fn has_falling_peers(model: &Model, table: &Table, name: &str) -> bool {
    let array = model.arrays.array_of(name);
    let is_peer = |series: &&Series| {
        series
            .known_as
            .as_deref()
            .is_some_and(|other| other != name && model.arrays.array_of(other) == array)
    };
    let falls = |series: &&Series| {
        series
            .rows
            .windows(2)
            .any(|pair| pair[1].reading.number() < 0.95 * pair[0].reading.number())
    };
    let peers = || table.series.iter().filter(is_peer);
    4 * peers().filter(falls).count() >= peers().count().max(1)
}

/// Counts go up and down, unless they are on the rise of a wave.
fn running_total(name: &str, series: &Series, rows: &[&Row], unit: TimeUnit) -> Option<String> {
    let values: Vec<f64> = rows.iter().map(|row| row.reading.number()).collect();
    let steps = |holds: fn(f64, f64) -> bool| {
        values.windows(2).filter(|pair| holds(pair[0], pair[1])).count()
    };
    let rises = steps(|before, after| after > before);
    // Published totals are now and then revised down a little.
    let never_falls = steps(|before, after| after < before) <= (rises + 20) / 30
        && steps(|before, after| after < 0.95 * before) == 0;
    let is_steep = *values.last()? >= 4.0 * values[0];
    let is_named = series.name.to_lowercase().contains("cum");
    let least = if is_named {
        2
    } else if is_steep {
        5
    } else {
        8
    };
    // A wave gathers pace for a season at most. Counts by the day are too uneven to rise throughout.
    let middle = (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0;
    let gathers_pace = values.last()? - middle > 2.0 * (middle - values[0]);
    let is_wave =
        gathers_pace && rises <= LONGEST_RISE && rows[0].period * unit.days() > 6.0 && !is_named;
    let is_apart =
        rows.windows(2).all(|pair| pair[0].time < pair[1].time && !pair[0].overlaps(pair[1]));
    (never_falls && !is_wave && rises >= least && is_apart && !series.was_cumulative).then(|| {
        say!(
            "`{name}` never falls, so it may be cumulative, but each value is fitted as its own period's; \
             if it is a running total, pass `⟨cumulative={name}⟩`"
        )
    })
}

/// The series that the model does not know, each with the name that it may be a slip for.
pub(super) fn unmatched<'a>(
    model: &'a Model,
    table: &'a Table,
) -> Vec<(&'a Series, Option<&'a str>)> {
    let wanted = wanted(model);
    let nearest = |name: &str| {
        // A unit or a remark in brackets is the commonest reason for no match.
        let bare = name.split(['(', '[', ',']).next().unwrap_or(name).trim();
        [name, bare].into_iter().find_map(|name| near_miss(name, wanted.iter().copied()))
    };
    let unknown = table.series.iter().filter(|series| series.known_as.is_none());
    unknown
        .enumerate()
        .map(|(index, series)| {
            (series, (index < MOST_COMPARED).then(|| nearest(&series.name)).flatten())
        })
        .collect()
}

/// The first row after a gap, if such rows seem to hold what was not reported in their gaps.
fn backlog(rows: &[Row]) -> Option<&Row> {
    let periods = |pair: &[Row]| (pair[1].end() - pair[0].end()) / pair[1].period;
    let is_after_gap = |at: &usize| periods(&rows[at - 1..=*at]) > 1.5;
    let (mut found, mut usual, mut whole) = (0.0, 0.0, 0.0);
    for at in (1..rows.len()).filter(is_after_gap) {
        let near = (at.saturating_sub(3).max(1)..rows.len().min(at + 3))
            .filter(|near| !is_after_gap(near));
        let near: Vec<f64> = near.map(|near| rows[near].reading.number()).collect();
        if !near.is_empty() {
            let level = near.iter().sum::<f64>() / near.len() as f64;
            found += rows[at].reading.number();
            usual += level;
            whole += level * periods(&rows[at - 1..=at]);
        }
    }
    // Nearer to the whole gap's than to one period's, by more than counts vary.
    let is_larger = found * found > usual * whole && found > usual + 3.0 * usual.sqrt();
    (1..rows.len()).find(is_after_gap).filter(|_| is_larger && usual > 0.0).map(|at| &rows[at])
}

/// A warning if the rows of a total keep another pace than the period that was assumed for them.
fn assumed_period(name: &str, series: &Series, unit: &str) -> Option<String> {
    // Years that give way to months keep no one pace.
    let is_alike = |pair: &&[Row]| (0.5..2.0).contains(&(pair[1].period / pair[0].period));
    let pairs = series.rows.windows(2).filter(is_alike);
    let gaps = pairs.map(|pair| (pair[1].time - pair[0].time) / pair[0].period);
    let gaps: Vec<f64> = gaps.filter(|&gap| gap > 0.0).collect();
    let nearest = gaps.iter().copied().reduce(f64::min)?;
    let gap = rounded(nearest, 6);
    let is_assumed = series.assumes_days || series.assumes_units;
    // Months and years are regular too, although their days differ in number.
    let slack = if gap >= 28.0 { 0.12 } else { 0.02 };
    let is_regular = gaps.iter().all(|other| (other / gap - (other / gap).round()).abs() < slack);
    if let Some(row) =
        backlog(&series.rows).filter(|_| !series.has_period && !series.was_cumulative)
    {
        Some(say!(
            "{}: `{name}` at {} follows a gap and is larger in step with it, but is fitted as one period's; if each \
             value covers the time since the row before, pass `⟨period=since-last⟩`",
            row.place,
            row.when
        ))
    } else if is_assumed && !is_regular && (gap > 1.5 || series.assumes_units) {
        let unit = if series.assumes_days { "day" } else { unit };
        Some(say!(
            "each row of `{name}` counts as one {unit}, although they are unevenly apart; if a value covers the \
             time since the row before, pass `⟨period=since-last⟩`, and for a running total `⟨cumulative={name}⟩`"
        ))
    } else if series.assumes_days && gap > 6.0 {
        let period = match gap.round() as u32 {
            7 => "week".to_owned(),
            28 if gaps.iter().all(|other| other.round() % 28.0 == 0.0) => "28days".to_owned(),
            28..=31 => "month".to_owned(),
            89..=92 => "quarter".to_owned(),
            181..=184 => "6months".to_owned(),
            365..=366 => "year".to_owned(),
            days => format!("{days}days"),
        };
        Some(say!(
            "each date of `{name}` counts as one day, although the dates are a week or more apart; \
             if a value covers that long from its date, pass `⟨period={period}⟩`, \
             or with `⟨dates=end⟩` if the date ends it, and for a running total `⟨cumulative={name}⟩`"
        ))
    } else if series.assumes_days && gap > 1.5 {
        let days = gap.round();
        Some(say!(
            "each date of `{name}` counts as one day, although the dates are {days} or more days apart; \
             if a value covers that long from its date, pass `⟨period={days}days⟩`"
        ))
    } else if series.assumes_days && gap < 0.9 {
        // Fewer digits of an hour in days would make the periods overlap.
        let length = rounded(nearest * series.rows[0].period, 8);
        Some(say!(
            "each row of `{name}` counts as one day, although they are less than a day apart; if a value \
             covers the time until the next, pass `⟨period={length}⟩`, and if that since the row before, `⟨period=since-last⟩`"
        ))
    } else if series.assumes_units && (gap - 1.0).abs() > 0.01 {
        Some(say!(
            "each row of `{name}` counts as one {unit}, although the nearest are {gap} {unit}s apart; \
             if a value covers that long from its time, pass `⟨period={gap}⟩`, and otherwise `⟨period=1⟩`"
        ))
    } else if !series.has_period && !series.was_cumulative && gap > 1.5 && series.rows.len() > 2 {
        let length = rounded(gap.round() * series.rows[0].period, 6);
        Some(say!(
            "each row of `{name}` covers only the time that it names, although the nearest are {} times \
             that apart; if a value covers the whole gap, pass `⟨period={length}⟩`",
            gap.round()
        ))
    } else {
        None
    }
}
