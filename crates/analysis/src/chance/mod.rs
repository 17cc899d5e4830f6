//! Says when a deterministic fit leaves out chance that would change its estimates.

mod impulses;
mod individuals;

use calibrant_core::format::{given, significant};
use calibrant_core::{Code, Message};
use calibrant_solve::{Ability, Tolerance, lack};
use calibrant_study::posterior::{Likelihood, LikelihoodWorker};
use calibrant_study::prior::Unknown;
use calibrant_study::study::Study;
use nalgebra::{DMatrix, DVector};

use impulses::{Traffic, variances};
use individuals::counts_individuals;

/// An interval of 95% that should be this much wider misses twice as often as it claims.
const WIDENING: f64 = 1.96 / 1.645;
/// Chance is of no account if it moves an estimate by less than this share of its value, or of its
/// prior's spread, however narrow the interval: no model of people is that exact.
const SLIGHT: f64 = 0.02;
/// Each unknown costs some gradients, so only those that the data narrow most are examined.
const MOST_EXAMINED: usize = 8;
/// With more moves than this, a path in steps is much quicker than an exact one.
const MOST_EXACT_MOVES: f64 = 10_000.0;
/// The share of a compartment that may leave it in a suggested step.
const LEAVING_IN_A_STEP: f64 = 0.1;

/// A warning if the model counts individuals, and chance in their moves would widen an estimate.
///
/// The fit is linearised at `x`. Its estimates are then linear in the expected data, whose variance
/// under chance is that of the linear noise approximation.
pub fn ignored_chance(study: &Study, x: &[f64]) -> Option<Message> {
    if lack(study.model(), Ability::Determinism).is_some() || !counts_individuals(study, x) {
        return None;
    }
    // Whatever keeps the model from being solved is told by the command that solves it.
    let likelihood = Likelihood::new(study, Tolerance::DEFAULT).ok()?.eased();
    let mut worker = likelihood.worker();
    let unknowns = &study.prior().unknowns;
    let spreads = DVector::from_fn(x.len(), |index, _| prior_spread(&unknowns[index], x[index]));
    let covariance = covariance(&mut worker, x, &spreads)?;
    let stated = |index: usize| covariance[(index, index)].sqrt();

    let mut examined: Vec<usize> =
        (0..x.len()).filter(|&index| unknowns[index].drift.is_none()).collect();
    examined.sort_by(|&a, &b| (stated(a) / spreads[a]).total_cmp(&(stated(b) / spreads[b])));
    examined.truncate(MOST_EXAMINED);
    let influences = examined
        .iter()
        .map(|&index| influence(&likelihood, &mut worker, covariance.column(index).as_slice()));
    let influences: Vec<Vec<f64>> = influences.collect::<Option<_>>()?;
    let (variances, traffic) = variances(&likelihood, x, &influences)?;

    let widenings = examined.into_iter().zip(variances).filter_map(|(index, variance)| {
        let moved = variance.sqrt();
        let widening = moved.hypot(stated(index)) / stated(index);
        let matters = widening > WIDENING && moved > SLIGHT * spreads[index].min(x[index].abs());
        matters.then_some((index, widening))
    });
    let (index, widening) = widenings.max_by(|(_, a), (_, b)| a.total_cmp(b))?;
    let is_told_to = study.files().settings.deterministic;
    let proviso =
        if is_told_to { say!(", and leave out ⟨deterministic⟩") } else { String::new() };
    Some(Code::ChanceIgnored.warning(format!(
        "the model ignores chance, so its estimate of `{}` is about {} times as uncertain as it seems; if its compartments count individuals, add the line `{}`{proviso}",
        unknowns[index].name,
        significant(widening, 2),
        line_to_add(study, &traffic),
    )))
}

/// The prior's standard deviation near `value`, judged from its central 68%.
fn prior_spread(unknown: &Unknown, value: f64) -> f64 {
    let [least, low, high] = [0.0, 0.1587, 0.8413].map(|level| unknown.marginal.quantile(level));
    let is_relative = least >= 0.0 && low > 0.0 && value > 0.0;
    0.5 * if is_relative { value * (high / low).ln() } else { high - low }
}

/// That of the estimates, from the data's information and independent priors with these `spreads`.
fn covariance(
    worker: &mut LikelihoodWorker,
    x: &[f64],
    spreads: &DVector<f64>,
) -> Option<DMatrix<f64>> {
    let units = spreads * spreads.transpose();
    let information = worker.information(x).ok()?.component_mul(&units);
    let precision = information + DMatrix::identity(x.len(), x.len());
    Some(precision.cholesky()?.inverse().component_mul(&units))
}

/// How far one estimate moves for a change in each probe of the data's distributions.
///
/// `covariances` are those of the estimate with each unknown, at the worker's last point.
fn influence(
    likelihood: &Likelihood,
    worker: &mut LikelihoodWorker,
    covariances: &[f64],
) -> Option<Vec<f64>> {
    let values = worker.solver.last_values().to_vec();
    let mut weights = vec![0.0; values.len()];
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for term in &likelihood.terms {
        // Chance moves the centre, and only the first row of the information has that.
        let [root, ..] = term.noise(&values).root_information(term.reading?);
        let slopes = worker.solver.last_slopes(term.probes()).ok()?;
        let along: Vec<f64> =
            slopes.chunks(covariances.len()).map(|row| dot(row, covariances)).collect();
        let pull = dot(&root, &along);
        for (weight, entry) in weights[term.probes()].iter_mut().zip(root) {
            *weight = if pull.is_finite() { pull * entry } else { 0.0 };
        }
    }
    Some(weights)
}

fn line_to_add(study: &Study, traffic: &Traffic) -> String {
    if study.model().discrete || traffic.moves <= MOST_EXACT_MOVES {
        return "stochastic".to_owned();
    }
    let longest = LEAVING_IN_A_STEP * traffic.shortest_stay.min(traffic.span);
    let decade = 10f64.powf(longest.log10().floor());
    let round = [5.0, 2.0].into_iter().find(|factor| factor * decade <= longest).unwrap_or(1.0);
    format!("stochastic every {}", given(round * decade))
}
