//! Where the model misses the data.

use std::collections::HashMap;

use calibrant_analysis::{Coverage, Misfit, Movement, SeriesMisfit};
use calibrant_core::format::{self, approximate, approximate_range, count, plural};
use calibrant_present::{Document, Table, Tone};
use calibrant_study::predict::{Bands, Observed, Side};
use calibrant_study::study::Study;
use calibrant_study::study::observations::series_for;
use calibrant_tables::Row;

use super::assumptions::{MOST_NAMED, role};
use super::findings::Finding;

/// Sentences name this many series. Tables have the rest.
const MOST_SERIES: usize = 4;
/// A headline names a series whose label has no more words than this.
pub(super) const MOST_WORDS: usize = 6;
/// With more observations than this, their table lists only those outside their band.
const MOST_OBSERVATIONS: usize = 500;

/// Where the model misses the data by more than chance, if there are any data. `is_steady` says that
/// no rate depends on time.
pub(super) fn finding(misfit: &Misfit, is_steady: bool) -> Option<Finding> {
    let Coverage { observations, outside } = misfit.all();
    let share = format!("{} of {}", count(outside), plural(observations, "observation"));
    let place = match &misfit.series[..] {
        _ if misfit.measured == 1 => String::new(),
        [only] if only.series.label.split_whitespace().count() <= MOST_WORDS => {
            format!(" only in “{}”", only.series.label)
        }
        all => format!(" in {} of {} series", count(all.len()), count(misfit.measured)),
    };
    let (tone, headline) = match (outside, misfit.is_chance()) {
        _ if observations == 0 => return None,
        (0, true) => (Tone::Good, "The model's bands hold every observation".to_owned()),
        (_, true) => {
            (Tone::Good, format!("The model fits: it misses {share}, as chance would have it"))
        }
        _ if misfit.fitted.is_poor() && !misfit.is_confined => {
            (Tone::Bad, format!("The model fits badly: it misses {share}"))
        }
        _ => (Tone::Caution, format!("The model departs from the data{place}")),
    };
    let (named, rest) = misfit.series.split_at(misfit.series.len().min(MOST_SERIES));
    let mut pressing: Vec<String> =
        named.iter().map(|found| series_misses(found, is_steady)).collect();
    if !rest.is_empty() {
        let names = rest.iter().map(|found| &found.series.label);
        pressing.push(format!("It also misses in {}.", format::list_at_most(names, MOST_NAMED)));
    }
    let is_general = !misfit.is_chance() && !misfit.is_confined;
    let are_many = is_general && (misfit.fitted.is_poor() || misfit.checked.is_poor());
    pressing.extend(are_many.then(|| coverage(misfit)));
    Some(Finding::new("fit", tone, headline, pressing).and((!are_many).then(|| coverage(misfit))))
}

/// The same where the bands are of hidden paths, which follow the data whether or not the model is right.
pub(super) fn of_hidden_paths(mut found: Finding) -> Finding {
    if found.tone == Tone::Good {
        found.tone = Tone::Neutral;
        found.headline = "The hidden paths follow the data".to_owned();
    }
    found.and([say!(
        "These paths have seen the data, so this is a weak test; `⟨validate()⟩` predicts each observation from those before it."
    )])
}

fn coverage(misfit: &Misfit) -> String {
    let kinds = [(misfit.fitted, "fitted"), (misfit.checked, "unfitted")];
    let counted = kinds.into_iter().filter(|(coverage, _)| coverage.observations > 0);
    let counted = counted.map(|(Coverage { observations, outside }, kind)| {
        format!(
            "{} of {}",
            count(observations - outside),
            plural(observations, &format!("{kind} observation"))
        )
    });
    let beyond_chance = match (misfit.fitted.is_poor(), misfit.checked.is_poor()) {
        _ if misfit.is_confined => "",
        (true, _) => {
            " These misses are too many for chance, so the intervals here are likely too narrow."
        }
        (false, true) => " The misses among the unfitted observations are too many for chance.",
        (false, false) => "",
    };
    format!(
        "The 95% predictive bands hold {}. Even a right model misses about 1 in 20.{beyond_chance}",
        format::list(counted)
    )
}

fn series_misses(found: &SeriesMisfit, is_steady: bool) -> String {
    let mut sentences = Vec::new();
    if let Some(Movement { from, to }) = found.unfollowed {
        let cause = if is_steady { ", with its constant rates," } else { "" };
        let direction = if to.value < from.value { "fall" } else { "rise" };
        let start = in_prose(&from.when);
        sentences.push(format!("The model{cause} does not follow the {direction} after {start}."));
    }
    let Coverage { observations, outside } = found.coverage;
    let named = if found.misses.len() > 2 { 1 } else { 2 };
    if found.misses.len() > named {
        sentences.push(format!(
            "The model misses {} of {} values.",
            count(outside),
            count(observations)
        ));
    }
    sentences.extend(found.misses.iter().take(named).map(|&(row, side)| miss(row, side)));
    if let Some((from, to, side)) = found.drift {
        sentences.push(format!(
            "The data stay {} the model from {} to {}, longer than independent errors would.",
            side_name(side),
            in_prose(&from.when),
            in_prose(&to.when)
        ));
    }
    format!("{}: {}", series_title(found), sentences.join(" "))
}

fn series_title(found: &SeriesMisfit) -> String {
    let is_fitted = found.series.observed.iter().any(|row| row.fitted);
    format!("{}{}", found.series.label, if is_fitted { "" } else { " (not fitted)" })
}

fn miss(row: &Observed, side: Side) -> String {
    let (low, high) = row.band.predictive.interval();
    let rounded = |x: f64| approximate(x) == approximate(row.value);
    // A rounded end must not seem to hold the value that it misses.
    let band = if rounded(low) || rounded(high) {
        format!("{} to {}", format::significant(low, 5), format::significant(high, 5))
    } else {
        approximate_range(low, high)
    };
    format!(
        "The value for {}, {}, lies {} the 95% predictive band ({band}).",
        in_prose(&row.when),
        observed_value(row),
        side_name(side)
    )
}

/// Each observation beside its prediction, and under the name that its source gives it.
pub(super) fn observations(study: &Study, bands: &Bands) -> Document {
    let sources: HashMap<&str, &str> = (study.model().outputs.iter())
        .filter_map(|output| {
            let source = series_for(study.table(), output).ok()??.name.as_str();
            let is_other = source != output.name && Some(source) != output.label.as_deref();
            is_other.then_some((output.name.as_str(), source))
        })
        .collect();
    let all =
        bands.series.iter().flat_map(|series| series.observed.iter().map(move |row| (series, row)));
    let (summary, rows) = match all.clone().count() {
        ..=MOST_OBSERVATIONS => ("Each observation beside its prediction", Table::of(all)),
        _ => ("The observations outside their band", Table::of(bands.misses())),
    };
    let table = rows
        .label("series", |(series, _)| &series.label)
        .label("in the source", |(series, _)| sources.get(series.name.as_str()).copied())
        .text("time", |(_, row)| &row.when)
        .number("observed", |(_, row)| observed_value(row))
        .number("predicted", |(_, row)| row.band.predictive.median())
        .number("95% band", |(_, row)| {
            let (low, high) = row.band.predictive.interval();
            format::interval(low, high)
        })
        .text("use", |(_, row)| role(row.fitted))
        .label("outside", |(_, row)| row.outside.map(side_name));
    Document::new().folded_table(summary, table)
}

/// `679`, or `censored below 10`.
fn observed_value(row: &Observed) -> String {
    let limit = row.censored.map(|side| format!("censored {} ", side_name(side)));
    limit.unwrap_or_default() + &format::given(row.value)
}

pub(super) fn side_name(side: Side) -> &'static str {
    match side {
        Side::Below => "below",
        Side::Above => "above",
    }
}

/// The times of the earliest row and of the latest, within a sentence.
pub(super) fn first_and_last<'a>(
    rows: impl Iterator<Item = &'a Row> + Clone,
) -> Option<[String; 2]> {
    let first = rows.clone().min_by(|a, b| a.time.total_cmp(&b.time))?;
    let last = rows.max_by(|a, b| a.time.total_cmp(&b.time))?;
    Some([first, last].map(|row| in_prose(&row.when)))
}

/// A row's time within a sentence. A table names a rolling total by its end alone: `to 2021-12`.
pub(super) fn in_prose(when: &str) -> String {
    when.strip_prefix("to ")
        .map_or_else(|| when.to_owned(), |end| format!("the period ending {end}"))
}
