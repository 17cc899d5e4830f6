//! Warnings about a table that take the model to see.

use super::observations::{series_for, wanted};
use crate::data::{Series, Table};
use crate::error::near_miss;
use crate::model::{Model, Uses};
use crate::numeric::rounded;

/// Comparing every name with every other must not take longer than reading them.
const MOST_COMPARED: usize = 200;

pub(super) fn about(model: &Model, table: &Table) -> Vec<String> {
    let mut warnings = table.warnings.clone();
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
                output.name == name || output.label.as_deref() == Some(name)
            })
        };
        let letters = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let is_slip = |&near: &&str| match table.find(near) {
            Some(real) => fills_gaps(real) || letters(&series.name) == letters(near),
            None => !is_reported_as_empty(near),
        };
        if let (Some(near), Some(row)) = (near.filter(is_slip), series.rows.first()) {
            warnings.push(format!(
                "{}: `{}` matches nothing in the model, so it is not used; did you mean `{near}`?",
                row.place, series.name
            ));
        }
    }
    for measurement in &model.measurements {
        let output = &model.outputs[measurement.output];
        let series = series_for(model, table, &output.name, output.label.as_deref());
        if model.graph.uses(output.value).any(Uses::PERIOD)
            && let Ok(Some(series)) = series
        {
            warnings.extend(doubtful_period(&output.name, series, model.clock.unit.name()));
        }
    }
    warnings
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

/// A warning if the rows of a total keep another pace than the period that was assumed for them.
fn doubtful_period(name: &str, series: &Series, unit: &str) -> Option<String> {
    let gaps = series.rows.windows(2).map(|pair| (pair[1].time - pair[0].time) / pair[0].period);
    let gap = rounded(gaps.filter(|&gap| gap > 0.0).reduce(f64::min)?, 6);
    if series.assumes_days && gap > 6.0 {
        Some(format!(
            "each date of `{name}` counts as one day, although the dates are a week or more apart; \
             if a value covers a week, month or year from its date, pass `⟨period=week⟩` or the like"
        ))
    } else if series.assumes_days && gap > 1.5 {
        let days = gap.round();
        Some(format!(
            "each date of `{name}` counts as one day, although the dates are {days} or more days apart; \
             if a value covers that long from its date, pass `⟨period={days}days⟩`"
        ))
    } else if series.assumes_units && (gap - 1.0).abs() > 0.01 {
        Some(format!(
            "each row of `{name}` counts as one {unit}, although the nearest are {gap} {unit}s apart; \
             if a value covers that long from its time, pass `⟨period={gap}⟩`, and otherwise `⟨period=1⟩`"
        ))
    } else {
        None
    }
}
