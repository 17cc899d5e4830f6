//! Counts the rows of a line list in each period.

use calibrant_core::{Code, Result};

use crate::reader::Reader;
use crate::repeats::Sourced;
use crate::when::{When, shifted};
use crate::{Period, Reading, Row, Table};

const MOST_PERIODS: usize = 200_000;

/// A row for every period from the first case's to the last's. Periods longer than a day are
/// counted from the model's start. `times` are those of the cases of every series.
pub(crate) fn count(
    file: &str,
    reader: &Reader,
    name: &str,
    cases: Vec<Sourced>,
    times: &[&When],
    table: &mut Table,
) -> Result<Vec<Row>> {
    let clock = reader.clock;
    let whens = || times.iter().copied();
    let by_time = |a: &&When, b: &&When| a.time.total_cmp(&b.time);
    let (Some(first), Some(last), Some(example)) =
        (whens().min_by(by_time), whens().max_by(by_time), cases.first())
    else {
        return Ok(Vec::new());
    };
    if let Some(other) = whens().find(|when| when.span != first.span) {
        let message = format!(
            "{file}: `{}` and `{}` differ in length, so their rows can't be counted together",
            first.label, other.label
        );
        return Err(Code::BadTime
            .bad_input(message)
            .with_help(say!("leave one kind out with ⟨where⟩")));
    }
    let given = reader.options.period;
    let period = given.or(first.span).unwrap_or(Period::Days(1.0));
    let step = |when: &When, is_forward: bool| {
        let date = when.date.and_then(|date| shifted(date, period, is_forward));
        let length = period.in_units(clock.unit) * if is_forward { 1.0 } else { -1.0 };
        let time = date.and_then(|date| clock.time_of(date)).unwrap_or(when.time + length);
        When {
            time,
            label: date.map_or(time.to_string(), |date| date.to_string()),
            date,
            span: None,
        }
    };
    let mut when = match first.date.filter(|_| given.is_none()) {
        Some(date) => When {
            time: clock.time_of(date).unwrap_or(first.time),
            label: date.to_string(),
            ..first.clone()
        },
        None => {
            let date = first.date.and(clock.date_at(clock.start));
            When {
                time: clock.start,
                label: date.map_or(clock.start.to_string(), |date| date.to_string()),
                date,
                span: None,
            }
        }
    };
    let slack = 1e-9 * period.in_units(clock.unit);
    let reach =
        (last.time.max(when.time) - first.time.min(when.time)) / period.in_units(clock.unit);
    if reach > MOST_PERIODS as f64 {
        let message =
            format!("{file}: its cases span more than the limit of {MOST_PERIODS} periods");
        return Err(Code::OverLimit
            .bad_input(message)
            .with_help(say!("correct the first or last date, or pass a longer ⟨period⟩")));
    }
    while when.time > first.time + slack {
        when = step(&when, false);
    }
    let mut waiting = cases.iter().peekable();
    let mut rows = Vec::new();
    while when.time <= last.time + slack {
        let next = step(&when, true);
        let inside: Vec<&Sourced> =
            std::iter::from_fn(|| waiting.next_if(|case| case.row.stated < next.time - slack))
                .collect();
        if let Some(case) = inside.iter().find(|case| case.row.reading.sign().is_some()) {
            return Err(Code::ImpossibleValue
                .bad_input(format!("{}: a censored value can't be counted", case.row.place)));
        }
        if next.time > first.time + slack {
            rows.push(Row {
                time: when.time,
                period: when.length(clock, period),
                when: when.label.clone(),
                reading: Reading::Exact(
                    inside.iter().fold(0.0, |sum, case| sum + case.row.reading.number()),
                ),
                place: inside.first().map_or(file.to_owned(), |case| case.row.place.clone()),
                stated: when.time,
                records: Vec::new(),
                ..example.row.clone()
            });
        }
        when = next;
    }
    let last_end = last.time + last.length(clock, last.named());
    if let Some(row) = rows.last_mut().filter(|_| last.date.is_some()) {
        row.is_partial = row.end() > last_end + slack;
    }
    let what = if example.entry.value == example.entry.time {
        "Rows were counted".to_owned()
    } else {
        format!("`{name}` was added up")
    };
    let span = match period {
        Period::Days(1.0) => "day".to_owned(),
        period => format!("period of {period}"),
    };
    table.assume(say!(
        "{what} for each {span} from {} to {}, with 0 where there are none; `⟨period⟩` changes the span.",
        first.label, last.label
    ));
    Ok(rows)
}
