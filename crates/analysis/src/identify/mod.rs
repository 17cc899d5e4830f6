//! What the data can and can't determine, and what to measure next.

mod combination;
mod contraction;
mod information;
mod next;
mod power_scaling;
mod profile;
mod scale;
mod ties;
mod verdict;
mod walk;

use calibrant_core::{Code, Message, Result};
use calibrant_infer::Watcher;
use calibrant_solve::{Ability, require};
use calibrant_study::posterior::Likelihood;
use calibrant_study::predict::pooled;
use calibrant_study::study::Study;
pub use combination::Combination;
pub use contraction::{Contraction, Learning, contraction};
pub use information::Information;
use ndarray::ArrayView3;
pub use next::{Candidate, NextMeasurement};
pub use power_scaling::PowerScaling;
use power_scaling::{Reweighting, power_scaling};
pub use profile::{Profile, ProfileEnd};
use rayon::prelude::*;
use serde::Serialize;
pub use verdict::Identifiability;
pub use walk::PROFILE_THRESHOLD;

use crate::fitting::TOLERANCE;

const FEWEST_DRAWS: usize = 100;
const MOST_DRAWS: usize = 8_000;

/// What [`identify`] is asked.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IdentifySettings {
    /// The forecast to narrow: an output or an expression. By default, the least certain output.
    pub target: Option<String>,
    /// Its time. By default, half the span of the data past their end.
    pub time: Option<f64>,
    /// The unknowns to profile. By default, all, or none if any prior depends on other unknowns.
    pub profiled: Option<Vec<String>>,
    /// The seed of the prior's draws and of simulated measurements.
    pub seed: u64,
}

/// The result of [`identify`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Identification {
    /// The finding on each unknown. In JSON they are keyed by name.
    #[serde(rename = "parameters", serialize_with = "by_name")]
    pub unknowns: Vec<Identified>,
    /// The information matrix at a central posterior draw, if it could be found.
    pub information: Option<Information>,
    /// What to measure next, if the forecast is uncertain.
    pub next: Option<NextMeasurement>,
    /// What a reader should know, in sentences.
    pub warnings: Vec<String>,
    /// The same, with their codes.
    pub messages: Vec<Message>,
}

/// What is known of one unknown, and from where.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Identified {
    /// The verdict.
    pub verdict: Identifiability,
    /// Whether the data alone bound it on both sides, if it was profiled.
    pub identifiable: Option<bool>,
    /// Its prior against its posterior.
    #[serde(flatten)]
    pub contraction: Contraction,
    /// Its sensitivity to the prior and to the likelihood.
    pub power_scaling: PowerScaling,
    /// Its profile likelihood, if it was profiled.
    pub profile: Option<Profile>,
}

fn by_name<S: serde::Serializer>(
    unknowns: &[Identified],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(unknowns.iter().map(|unknown| (&unknown.contraction.name, unknown)))
}

impl IdentifySettings {
    /// Finds faults in the settings, which is worth doing before the posterior is sampled.
    #[doc(hidden)]
    pub fn check(&self, study: &Study) -> Result<()> {
        require(study.model(), "`identify`", &[Ability::Derivatives])?;
        study.require_unknowns()?;
        study.require_fitted()?;
        let names = study.prior().names();
        let is_stray =
            |name: &&String| !names.iter().any(|known| study.model().arrays.covers(name, known));
        if let Some(stray) = self.profiled.iter().flatten().find(is_stray) {
            return Err(Code::UnknownName
                .bad_input(say!("⟨profile⟩ names `{stray}`, which is not an unknown"))
                .with_near_miss(stray, names.iter().map(String::as_str)));
        }
        next::Question::new(study, self.target.as_deref(), self.time).map(drop)
    }
}

/// Says what the data determine, given posterior `draws` (chain × draw × unknown) of the study.
pub fn identify(
    study: &Study,
    draws: ArrayView3<f64>,
    settings: &IdentifySettings,
) -> Result<Identification> {
    identify_watched(study, draws, settings, &())
}

/// As [`identify`], unless `watcher` stops it.
pub fn identify_watched(
    study: &Study,
    draws: ArrayView3<f64>,
    settings: &IdentifySettings,
    watcher: &dyn Watcher,
) -> Result<Identification> {
    settings.check(study)?;
    let (seed, sample) = (settings.seed, pooled(draws, MOST_DRAWS));
    if sample.len() < FEWEST_DRAWS || draws.dim().2 != study.prior().unknowns.len() {
        let message = format!(
            "identify needs at least {FEWEST_DRAWS} draws of the study's unknowns, and has {}",
            sample.len()
        );
        return Err(Code::BadOption.bad_input(message));
    }
    let mut warnings = Vec::new();
    let question = next::Question::new(study, settings.target.as_deref(), settings.time)?;
    let next = question.answer(&sample, seed, watcher, &mut warnings)?;
    let contractions = contraction(study, draws, seed);
    let is_tighter = study.tolerance().relative < TOLERANCE.relative;
    let tolerance = if is_tighter { study.tolerance() } else { TOLERANCE };
    let likelihood = Likelihood::new(study, tolerance)?;

    let scored = sample.par_iter().filter(|_| !watcher.should_stop()).map_init(
        || likelihood.worker(),
        |worker, x| {
            worker
                .log_likelihood(x, None)
                .ok()
                .filter(|log| log.is_finite())
                .map(|log| (x.clone(), log))
        },
    );
    let (solved, log_likelihoods): (Vec<Vec<f64>>, Vec<f64>) = scored.flatten().unzip();
    watcher.check()?;
    if solved.len() < sample.len() {
        let message = format!(
            "the likelihood is undefined at {} of {} draws",
            sample.len() - solved.len(),
            sample.len()
        );
        if 2 * solved.len() < sample.len() {
            return Err(Code::CannotSolve.failed(message));
        }
        warnings.push(Code::DrawsLeftOut.warning(message + ", which are left out"));
    }
    let log_priors: Vec<f64> = solved.iter().map(|x| study.prior().log_density(x)).collect();
    let [prior_weights, data_weights] =
        [&log_priors, &log_likelihoods].map(|logs| Reweighting::new(logs));

    let information = information::information(
        &likelihood,
        central(&solved, &contractions),
        &contractions,
        &solved,
    );
    let information = information.inspect_err(|error| warnings.push(error.message())).ok();
    let is_hierarchical = study.prior().is_hierarchical();
    let is_wanted = |unknown: &Contraction| match &settings.profiled {
        Some(names) => names.iter().any(|name| study.model().arrays.covers(name, &unknown.name)),
        None => !is_hierarchical,
    };
    if is_hierarchical && settings.profiled.is_none() {
        warnings.push(Code::MethodLimit.warning(say!("no unknown is profiled, since a profile sets aside the priors that pool levels and smooth drifts; ⟨profile⟩ names some to profile all the same")));
    }
    let wanted: Vec<bool> = contractions.iter().map(is_wanted).collect();
    let profiles = profile::profiles(
        &likelihood,
        &contractions,
        &solved,
        &log_likelihoods,
        &wanted,
        seed,
        watcher,
    );
    watcher.check()?;

    let mut unknowns = Vec::new();
    for (index, (contraction, profile)) in contractions.into_iter().zip(profiles).enumerate() {
        if wanted[index] && profile.is_none() {
            warnings.push(Code::NotConverged.warning(format!(
                "the likelihood could not be maximised along `{}`",
                contraction.name
            )));
        }
        let column: Vec<f64> = solved.iter().map(|x| x[index]).collect();
        let (verdict, identifiable) = verdict::verdict(contraction.learning, profile.as_ref());
        let power_scaling = power_scaling(&column, &prior_weights, &data_weights);
        unknowns.push(Identified { verdict, identifiable, contraction, power_scaling, profile });
    }
    if unknowns.iter().any(|unknown| unknown.profile.is_none()) {
        warnings.push(Code::MethodLimit.warning("without its profile, an unknown that is narrowed only through another's prior can pass for determined"));
    }
    Ok(Identification {
        unknowns,
        information,
        next,
        warnings: Message::texts(&warnings),
        messages: warnings,
    })
}

/// The draw nearest to the posterior's medians. The medians themselves may lie off a curved ridge.
fn central<'a>(draws: &'a [Vec<f64>], unknowns: &[Contraction]) -> &'a [f64] {
    let distance = |draw: &[f64]| -> f64 {
        let gap = |(&x, unknown): (&f64, &Contraction)| {
            let [low, median, high] = unknown.posterior.map(|x| unknown.scale.forward(x));
            ((unknown.scale.forward(x) - median) / (high - low)).powi(2)
        };
        draw.iter().zip(unknowns).map(gap).sum()
    };
    let nearest =
        draws.iter().map(|draw| (distance(draw), draw)).min_by(|(a, _), (b, _)| a.total_cmp(b));
    nearest.map_or(&[], |(_, draw)| draw)
}
