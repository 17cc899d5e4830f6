//! What a run shows, in sentences that an analyst could pass on.

use calibrant_analysis::{Contraction, Coverage, Learning, Misfit, Movement, SeriesMisfit};
use calibrant_core::format;
use calibrant_core::format::{approximate, approximate_range, count, plural};
use calibrant_infer::diagnostics::Diagnosis;
use calibrant_present::html::Tone;
use calibrant_present::text::paragraph;
use calibrant_study::predict::{Observed, Side};
use serde::Serialize;

use super::assumptions::MOST_NAMED;
use crate::Error;
use crate::report::figures::bands::{observed_value, side_name};

/// The findings name this many series, and this many misses in each. Tables have the rest.
const MOST_SERIES: usize = 8;
const MOST_MISSES: usize = 3;

/// The answer to one question about a run.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Finding {
    pub topic: &'static str,
    pub tone: Tone,
    pub headline: String,
    pub details: Vec<String>,
}

impl Finding {
    pub(crate) fn new(
        topic: &'static str,
        tone: Tone,
        headline: impl Into<String>,
        details: Vec<String>,
    ) -> Self {
        Self { topic, tone, headline: headline.into(), details }
    }

    /// The headline, a dashed list and a blank line.
    pub(crate) fn terminal(&self) -> String {
        let details: String = self.details.iter().map(|detail| paragraph("  - ", detail)).collect();
        format!("{}{details}\n", paragraph("", &self.headline))
    }
}

/// Whether the chains can be trusted. `warnings` are the sampler's own, such as of failed solves.
pub(crate) fn chains(diagnosis: &Diagnosis, warnings: &[String]) -> Finding {
    let problems = &diagnosis.verdict.problems;
    let (tone, headline) = match (diagnosis.verdict.passed, problems.len() + warnings.len()) {
        (true, 0) => (Tone::Good, "The chains can be trusted"),
        (true, _) => (Tone::Caution, "The chains pass their checks, with warnings"),
        (false, _) => (Tone::Bad, "The chains can't be trusted: do not pass these results on"),
    };
    let agreement = diagnosis.largest_rhat().zip(diagnosis.smallest_ess()).map(|(rhat, ess)| {
        format!(
            "{} of {} settled on the same answer (largest R-hat {}), and every estimate rests on \
             the equivalent of at least {} independent draws. This vouches for the computation, \
             not for the model.",
            plural(diagnosis.chains, "chain"),
            plural(diagnosis.draws, "draw"),
            format::fixed(rhat, 3),
            format::fixed(ess.floor(), 0),
        )
    });
    let problems = problems.iter().map(|p| format!("{} {} {}", p.finding, p.meaning, p.advice));
    let details = (agreement.filter(|_| diagnosis.verdict.passed).into_iter())
        .chain(problems)
        .chain(warnings.iter().map(|warning| sentence(warning)));
    Finding::new("chains", tone, headline, details.collect())
}

pub(crate) fn prior_only() -> Finding {
    let detail = "No observation was fitted. The estimates and bands show what the priors allow, \
                  not what the data say.";
    Finding::new(
        "fit",
        Tone::Caution,
        "These draws are from the prior alone",
        vec![detail.to_owned()],
    )
}

pub(crate) fn no_bands(cause: &Error) -> Finding {
    let headline = "The model could not be compared with the data";
    Finding::new("fit", Tone::Bad, headline, vec![sentence(&cause.to_string())])
}

/// Where the model misses the data, if there are any. `is_steady` says that no rate depends on time.
pub(crate) fn misses(misfit: &Misfit, is_steady: bool) -> Option<Finding> {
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

pub(crate) fn coverage(misfit: &Misfit) -> String {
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
            from.when,
            to.when
        ));
    }
    format!("{}: {}", series_title(found), sentences.join(" "))
}

pub(crate) fn series_title(found: &SeriesMisfit) -> String {
    let is_fitted = found.series.observed.iter().any(|row| row.fitted);
    format!("{}{}", found.series.label, if is_fitted { "" } else { " (not fitted)" })
}

pub(crate) fn miss(row: &Observed, side: Side) -> String {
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
        row.when,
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
        from.when,
        approximate(from.value),
        approximate(to.value),
        approximate(start),
        approximate(end),
    )
}

/// The unknowns about which this much is learnt.
pub(crate) fn learnt(unknowns: &[Contraction], learning: Learning) -> Vec<&Contraction> {
    unknowns.iter().filter(|unknown| unknown.learning == learning).collect()
}

/// The unknowns whose posterior lies where the prior hardly reaches.
pub(crate) fn pulled(unknowns: &[Contraction]) -> Vec<&Contraction> {
    unknowns.iter().filter(|unknown| unknown.conflict).collect()
}

/// Unknowns that are tied to others, each with those others.
pub(crate) fn ties(tied: &[&Contraction]) -> String {
    let tie = |unknown: &&Contraction| {
        format!("{} (with {})", unknown.name, format::list(&unknown.tied_to))
    };
    format::list_at_most(tied.iter().map(tie), MOST_NAMED)
}

/// Which unknowns the data determine.
pub(crate) fn unknowns(unknowns: &[Contraction]) -> Finding {
    const MOST_LISTED: usize = 20;
    let list = |group: &[&Contraction]| {
        let names = group.iter().map(|unknown| match &unknown.label {
            Some(label) if group.len() <= MOST_NAMED => format!("{} ({label})", unknown.name),
            _ => unknown.name.clone(),
        });
        (!group.is_empty()).then(|| format::list_at_most(names, MOST_LISTED))
    };
    let [much, some, tied, little] =
        [Learning::Much, Learning::Some, Learning::Tied, Learning::Little]
            .map(|learning| learnt(unknowns, learning));
    let pulled = pulled(unknowns);
    let all = plural(unknowns.len(), "unknown");
    let (tone, headline) = match (little.len(), some.len()) {
        (0, _) if !tied.is_empty() => (
            Tone::Caution,
            format!(
                "The data inform {} of {all} only in combination with others",
                count(tied.len())
            ),
        ),
        (0, 0) => (Tone::Good, "The data narrow every unknown".to_owned()),
        (0, _) if much.is_empty() => {
            (Tone::Neutral, "The data inform every unknown, but none sharply".to_owned())
        }
        (0, _) => {
            (Tone::Neutral, format!("The data narrow {} of {all} sharply", count(much.len())))
        }
        (few, _) => {
            (Tone::Caution, format!("The data say next to nothing about {} of {all}", count(few)))
        }
    };
    let details = [
        list(&little).map(|list| format!("Set by the prior: {list}. Here the posterior is the prior, or nearly, so do not quote these estimates as findings.")),
        (!tied.is_empty()).then(|| format!("Informed only in combination: {}. Taken alone, each is about as uncertain as under its prior, but it cannot change unless those others do.", ties(&tied))),
        list(&some).map(|list| format!("Partly informed by the data: {list}. These still lean on their priors.")),
        list(&much).map(|list| format!("Much narrowed by the data, to half the prior's width or less: {list}.")),
        list(&pulled).map(|list| format!("Pulled into a tail of the prior, or against a bound: {list}. Check those priors and their bounds.")),
    ];
    let tone = if pulled.is_empty() { tone } else { Tone::Caution };
    Finding::new("unknowns", tone, headline, details.into_iter().flatten().collect())
}

/// A warning as a sentence: with a capital and a full stop.
pub(crate) fn sentence(text: &str) -> String {
    let text = text.trim_end_matches('.');
    let mut letters = text.chars();
    let first = letters.next().map(|first| first.to_ascii_uppercase());
    first.into_iter().chain(letters).chain(['.']).collect()
}
