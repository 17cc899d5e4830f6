//! Where the model misses the data.

use calibrant_analysis::{Coverage, Misfit, Movement, SeriesMisfit};
use calibrant_core::format::{self, approximate, approximate_range, count, plural};
use calibrant_present::{Document, Table, Tone};
use calibrant_study::predict::{Bands, Observed, Side};

use super::assumptions::{MOST_NAMED, role};
use super::findings::Finding;

/// Sentences name this many series, and this many misses in each. Tables have the rest.
const MOST_SERIES: usize = 8;
const MOST_MISSES: usize = 3;
/// With more observations than this, their table lists only those outside their band.
const MOST_OBSERVATIONS: usize = 500;

/// Where the model misses the data, if there are any. `is_steady` says that no rate depends on time.
pub(super) fn finding(misfit: &Misfit, is_steady: bool) -> Option<Finding> {
    let Coverage { observations, outside } = misfit.all();
    let share = format!("{} of {}", count(outside), plural(observations, "observation"));
    let (tone, headline) = match (outside, misfit.is_chance()) {
        _ if observations == 0 => return None,
        (0, true) => (Tone::Good, "The model's bands hold every observation".to_owned()),
        (_, false) if misfit.unexplained().is_empty() => {
            (Tone::Caution, "The model strays from the course of the data".to_owned())
        }
        (_, true) => (Tone::Good, format!("The model misses {share}, as chance would have it")),
        _ if misfit.fitted.is_poor() => {
            (Tone::Bad, format!("The model fits badly: it misses {share}"))
        }
        _ => (Tone::Caution, format!("The model misses {share}")),
    };
    let mut details: Vec<String> = misfit
        .series
        .iter()
        .take(MOST_SERIES)
        .map(|found| series_misses(found, is_steady))
        .collect();
    if let Some(rest) = misfit.series.get(MOST_SERIES..).filter(|rest| !rest.is_empty()) {
        let names = rest.iter().map(|found| &found.series.name);
        details.push(format!("It also misses in {}.", format::list_at_most(names, MOST_NAMED)));
    }
    details.push(coverage(misfit));
    Some(Finding::new("fit", tone, headline, details))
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
    let named = &found.misses[..found.misses.len().min(MOST_MISSES)];
    let mut sentences: Vec<String> = named.iter().map(|&(row, side)| miss(row, side)).collect();
    if named.len() < found.misses.len() {
        let Coverage { observations, outside } = found.coverage;
        sentences.push(format!(
            "In all, {} of {} lie outside.",
            count(outside),
            count(observations)
        ));
    }
    if let Some(movement) = found.unfollowed {
        let cause = if is_steady { ", whose rates are constant over time," } else { "" };
        sentences.push(unfollowed(movement, cause));
    }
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

fn unfollowed(Movement { from, to }: Movement, cause: &str) -> String {
    let direction = if to.value < from.value { "fall" } else { "rise" };
    let [start, end] = [from, to].map(|row| row.band.expected.median());
    format!(
        "The model{cause} does not follow the {direction} after {}: the data go from {} to {}, and \
         its median from {} to {}.",
        in_prose(&from.when),
        approximate(from.value),
        approximate(to.value),
        approximate(start),
        approximate(end),
    )
}

/// Misses that chance explains are left out. A few others get a sentence each, and more are named.
pub(super) fn cautions(misfit: &Misfit) -> Vec<String> {
    let mut shown = misfit.unexplained();
    // Once the model is in doubt, its few other misses are worth a look as well.
    if !shown.is_empty() && misfit.all().outside <= MOST_MISSES {
        let all = misfit
            .series
            .iter()
            .flat_map(|found| found.misses.iter().map(move |&(row, side)| (found, row, side)));
        shown = all.collect();
    }
    let mut sentences: Vec<String> = if shown.len() <= MOST_MISSES && !misfit.fitted.is_poor() {
        let sentence = |(found, row, side)| format!("{}: {}", series_title(found), miss(row, side));
        shown.into_iter().map(sentence).collect()
    } else {
        let names =
            shown.iter().map(|(found, row, _)| format!("{} {}", found.series.name, row.when));
        let names = format::list_at_most(names, MOST_NAMED + MOST_MISSES);
        vec![format!("{} Outside: {names}.", coverage(misfit))]
    };
    let drifting = misfit.series.iter().filter(|found| found.drift.is_some());
    let drifting = format::list_at_most(drifting.map(|found| &found.series.name), MOST_NAMED);
    if !drifting.is_empty() {
        sentences.push(format!(
            "The data stay on one side of the model for long stretches in {drifting}."
        ));
    }
    sentences
}

/// Each observation beside its prediction.
pub(super) fn observations(bands: &Bands) -> Document {
    let all =
        bands.series.iter().flat_map(|series| series.observed.iter().map(move |row| (series, row)));
    let (summary, rows) = match all.clone().count() {
        ..=MOST_OBSERVATIONS => ("Each observation beside its prediction", Table::of(all)),
        _ => ("The observations outside their band", Table::of(bands.misses())),
    };
    let table = rows
        .label("series", |(series, _)| &series.label)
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

/// A row's time within a sentence. A table names a rolling total by its end alone: `to 2021-12`.
pub(super) fn in_prose(when: &str) -> String {
    when.strip_prefix("to ")
        .map_or_else(|| when.to_owned(), |end| format!("the period ending {end}"))
}
