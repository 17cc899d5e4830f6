//! The series, the times and the size that a user chooses for a run's figures.

use std::collections::HashMap;

use calibrant_core::time::same_time;
use calibrant_model::Model;
use calibrant_present::chart::Size;
use calibrant_study::predict::{Bands, Forecast, Series};
use calibrant_study::study::Study;
use chrono::NaiveDate;

use crate::names::rejoined;
use crate::{Code, Message, Result};

/// The sizes in millimetres that a figure may have.
const LENGTHS: std::ops::RangeInclusive<f64> = 30.0..=1200.0;

/// The options that choose a view, as they were given.
pub(crate) struct Choice<'a> {
    pub series: &'a [String],
    pub from: Option<&'a str>,
    pub to: Option<&'a str>,
    pub width: Option<&'a str>,
    pub height: Option<&'a str>,
}

/// The default shows all, at the size that suits it.
#[derive(Clone, Default)]
pub(crate) struct View {
    series: Option<Vec<String>>,
    from: Option<f64>,
    /// The last time, and the length of the year or the like that it starts.
    to: Option<(f64, f64)>,
    pub size: Size,
    /// For a paper, the symbol of each unknown and of each array of them.
    pub symbols: Option<HashMap<String, String>>,
}

impl View {
    /// Refuses what the bands and the forecast lack, and warns of an end beyond them.
    pub fn new(
        choice: &Choice,
        study: &Study,
        bands: Option<&Bands>,
        forecast: Option<&Forecast>,
    ) -> Result<(Self, Option<Message>)> {
        let projected = forecast.and_then(|forecast| forecast.scenarios.first());
        let all = bands.into_iter().chain(projected.map(|baseline| &baseline.bands));
        let all: Vec<&Series> = all.flat_map(|bands| &bands.series).collect();
        let times = |series: &Series| Vec::from_iter(series.points.iter().map(|point| point.time));
        let first = all.iter().flat_map(|series| times(series)).fold(f64::INFINITY, f64::min);
        let last = all.iter().flat_map(|series| times(series)).fold(f64::NEG_INFINITY, f64::max);
        let span = |text: Option<&str>| text.map(|text| span(study, text, last)).transpose();
        let names = choice.series.iter().flat_map(|list| rejoined(list.split(',')));
        let names = names.filter(|name| !name.trim().is_empty());
        let names = names
            .map(|name| named(study.model(), &all, name.trim()))
            .collect::<Result<Vec<_>>>()?;
        let view = Self {
            series: (!names.is_empty()).then(|| names.concat()),
            from: span(choice.from)?.map(|(start, _)| start),
            to: span(choice.to)?,
            size: Size {
                width: length("width", choice.width)?,
                height: length("height", choice.height)?,
            },
            symbols: None,
        };
        let calendar = study.calendar();
        let [first, end] = [first, last].map(|time| calendar.name(time));
        let mut shown = all.iter().filter(|series| view.has_series(&series.name));
        if !all.is_empty()
            && !shown.any(|series| times(series).into_iter().any(|time| view.has_time(time)))
        {
            return Err(Code::BadOption
                .bad_input(say!("⟨from⟩ and ⟨to⟩ leave nothing to draw"))
                .with_help(format!("the run's series go from {first} to {end}")));
        }
        let beyond = view.to.filter(|&(to, _)| to > last && !same_time(to, last) && !all.is_empty()).map(|_| {
            Code::MissingResult.warning(say!("the figures end with the run's series, at {end}; `⟨forecast()⟩` takes those further"))
        });
        Ok((view, beyond))
    }

    /// Whether its figures leave their verdicts and their doubts to their captions.
    pub fn is_for_print(&self) -> bool {
        self.symbols.is_some()
    }

    pub fn symbol<'a>(&'a self, name: &'a str) -> &'a str {
        self.symbols.as_ref().and_then(|symbols| symbols.get(name)).map_or(name, String::as_str)
    }

    pub fn is_partial(&self) -> bool {
        self.series.is_some() || self.from.is_some() || self.to.is_some()
    }

    pub fn has_series(&self, name: &str) -> bool {
        self.series.as_ref().is_none_or(|names| names.iter().any(|chosen| chosen == name))
    }

    pub fn has_time(&self, time: f64) -> bool {
        let is_within = |(to, length): (f64, f64)| {
            same_time(time, to) || (time < to + length && !same_time(time, to + length))
        };
        self.from.is_none_or(|from| time > from || same_time(time, from))
            && self.to.is_none_or(is_within)
    }
}

/// The series of this name, or the members of this array.
fn named(model: &Model, all: &[&Series], written: &str) -> Result<Vec<String>> {
    let names = all.iter().map(|series| series.name.as_str());
    let found = Vec::from_iter(
        names.clone().filter(|name| model.arrays.covers(written, name)).map(String::from),
    );
    if found.is_empty() {
        let known = names.clone().map(|name| model.arrays.array_of(name)).chain(names);
        return Err(Code::UnknownName
            .bad_input(say!("⟨series⟩: the run has no output, compartment or drift `{written}`"))
            .with_near_miss(written, known));
    }
    Ok(found)
}

/// A time, and the length of the year, month or the like that it names. In a model with dates, a
/// number of four digits that lies past the `last` time is a year.
fn span(study: &Study, text: &str, last: f64) -> Result<(f64, f64)> {
    let clock = &study.model().clock;
    let Ok(year @ 1000..=9999) = text.trim().parse::<i32>() else { return study.span(text) };
    if clock.counts_calendar_years() {
        return Ok((year.into(), 1.0));
    }
    let new_year = |year| clock.time_of(NaiveDate::from_yo_opt(year, 1)?);
    match new_year(year).zip(new_year(year + 1)).filter(|_| f64::from(year) > last) {
        Some((start, end)) => Ok((start, end - start)),
        None => study.span(text),
    }
}

/// In millimetres.
fn length(option: &str, text: Option<&str>) -> Result<Option<f64>> {
    let Some(text) = text else { return Ok(None) };
    let digits = text.trim().trim_end_matches(char::is_alphabetic);
    let number = digits.trim().parse::<f64>().ok();
    let millimetres = match &text.trim()[digits.len()..] {
        "single" if digits.is_empty() => Some(Size::SINGLE),
        "double" if digits.is_empty() => Some(Size::DOUBLE),
        "" | "mm" => number,
        "cm" => number.map(|number| 10.0 * number),
        "in" => number.map(|number| 25.4 * number),
        _ => None,
    };
    let (least, most) = LENGTHS.into_inner();
    millimetres.filter(|length| LENGTHS.contains(length)).map(Some).ok_or_else(|| {
        Code::BadOption
            .bad_input(say!("⟨{option}⟩ must be a length from {least} to {most} mm, not `{text}`"))
            .with_help("write it as in 120mm, 12cm or 4.5in, or as `single` or `double` for a journal's columns")
    })
}
