//! Fits without one level of an index, scored on all of that level's data.

use std::collections::BTreeSet;

use calibrant_core::{Code, Result};
use calibrant_infer::Watcher;
use calibrant_study::posterior::Posterior;
use calibrant_study::predict::Scores;
use calibrant_study::study::Study;
use serde::Serialize;

use super::predictive::of_refit;
use super::{Fitted, Predicted, ValidationSettings};

/// Each level of an index, against a fit to the others.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeftOutGroups {
    /// Over all levels.
    #[serde(flatten)]
    pub scores: Scores,
    /// How many levels with data were not left out, for want of refits.
    pub skipped: usize,
    /// Whether series without the index stayed in the fits, and so may have told of the level.
    pub kept_other_series: bool,
    /// One for each level left out.
    pub fits: Vec<LeftOutGroup>,
}

/// One fit without a level.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeftOutGroup {
    /// The index.
    pub index: String,
    /// The level left out.
    pub level: String,
    /// Whether the chains pass their diagnostics.
    pub chains_passed: bool,
    /// Draws that could not predict the level.
    pub failed_draws: usize,
    /// The level's observations.
    pub predictions: Vec<Predicted>,
}

/// An index and the position of one of its levels.
type Level = (usize, usize);

/// The levels of a fitted observation's output.
fn levels_of(study: &Study, observation: usize) -> &[Level] {
    let model = study.model();
    let seen = &study.observations()[observation];
    let member = model.arrays.member(&model.outputs[seen.output].name).filter(|_| seen.fitted);
    member.map_or(&[], |member| &member.places)
}

/// The levels to leave out, and how many more would have been with more refits.
pub(super) fn chosen(study: &Study, settings: &ValidationSettings) -> Result<(Vec<Level>, usize)> {
    let arrays = &study.model().arrays;
    let observed = (0..study.observations().len()).flat_map(|row| levels_of(study, row));
    let mut observed: Vec<Level> = observed.copied().collect();
    let first = observed.first().map(|&(index, _)| arrays.indices[index].name.clone()).ok_or_else(
        || {
            Code::NoData
                .bad_input("no fitted series has an index, so there is no group to leave out")
        },
    )?;
    observed.sort_unstable();
    observed.dedup();
    let mut levels = Vec::new();
    let mut skipped = 0;
    for text in settings.leave_out.iter().chain(settings.leave_out.is_empty().then_some(&first)) {
        let (name, level) = text
            .split_once('=')
            .map_or((text.trim(), None), |(name, level)| (name.trim(), Some(level.trim())));
        let refusal =
            |message: String| Code::BadOption.bad_input(say!("⟨leave_out={text}⟩: {message}"));
        let &number = arrays.index_names.get(name).ok_or_else(|| {
            refusal(format!("the model has no index `{name}`"))
                .with_near_miss(name, arrays.index_names.keys().map(String::as_str))
        })?;
        let index = &arrays.indices[number];
        let mut own: Vec<Level> =
            observed.iter().copied().filter(|&(index, _)| index == number).collect();
        if own.len() < 2 {
            return Err(refusal(format!("fewer than two levels of `{name}` have fitted data")));
        }
        if let Some(level) = level {
            let names = own.iter().map(|&(_, position)| index.levels[position].as_str());
            let error = refusal(format!("`{level}` is not a level that has fitted data"))
                .with_near_miss(level, names);
            own.retain(|&(_, position)| Some(position) == index.position(level));
            levels.push(*own.first().ok_or(error)?);
            continue;
        }
        let count = own.len().min(settings.most_refits.max(1));
        levels.extend((0..count).map(|kept| own[kept * own.len() / count]));
        skipped += own.len() - count;
    }
    // `g` and `g=a` both ask for `a`, which must count once.
    let mut seen = BTreeSet::new();
    levels.retain(|level| seen.insert(*level));
    Ok((levels, skipped))
}

pub(super) fn leave_out(
    fitted: &Fitted,
    (levels, skipped): (Vec<Level>, usize),
    watcher: &dyn Watcher,
) -> Result<LeftOutGroups> {
    let study = fitted.study;
    let prior = Posterior::prior_only(study)?;
    let mut fits = Vec::new();
    for (done, level @ &(index, position)) in levels.iter().enumerate() {
        watcher.step("groups left out", done, levels.len())?;
        let own: Vec<usize> =
            study.fitted().filter(|&row| levels_of(study, row).contains(level)).collect();
        let sampling = fitted.sampling_for("group left out", position);
        let (checked, chains_passed) = of_refit(&prior, study, &own, &sampling, watcher)?;
        let index = &study.model().arrays.indices[index];
        fits.push(LeftOutGroup {
            index: index.name.clone(),
            level: index.levels[position].clone(),
            chains_passed,
            failed_draws: checked.failed_draws,
            predictions: checked.observations,
        });
    }
    let outcomes: Vec<_> =
        fits.iter().flat_map(|fit| &fit.predictions).filter_map(|row| row.outcome()).collect();
    let lacks_index = |row: usize| {
        let own = levels_of(study, row);
        levels.iter().any(|(index, _)| own.iter().all(|(other, _)| other != index))
    };
    let kept_other_series = study.fitted().any(lacks_index);
    Ok(LeftOutGroups { scores: Scores::of(study, &outcomes), skipped, kept_other_series, fits })
}
