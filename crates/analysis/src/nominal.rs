//! How well a study fits at the values that its model states.

use calibrant_core::{Code, Message};
use calibrant_solve::Tolerance;
use calibrant_study::posterior::{Likelihood, ParticleLikelihood};
use calibrant_study::study::Study;
use calibrant_tables::Reading;
use serde::Serialize;

use crate::filtering::{FILTERS, Filters, LARGE_ERROR};
use crate::validation::Datum;

/// Minus infinity, as for data that are impossible, is null in JSON.
#[derive(Serialize)]
pub struct Nominal {
    pub log_likelihood: f64,
    pub log_prior: f64,
    /// The sum of the squared residuals, in spreads. Counts and censored values have none.
    pub chi_squared: Option<f64>,
    /// For each fitted row.
    simulated: Vec<Simulated>,
}

#[derive(Serialize)]
struct Simulated {
    series: String,
    time: f64,
    line: usize,
    value: f64,
}

/// The unknowns' values, if each has one as well as a prior.
pub fn stated_values(study: &Study) -> Option<Vec<f64>> {
    let model = study.model();
    model.unknowns().iter().map(|&unknown| model.parameters[unknown].nominal).collect()
}

/// None unless there are stated values and data. Fails with the reason.
pub fn nominal(study: &Study) -> Option<Result<Nominal, String>> {
    let model = study.model();
    let x = stated_values(study)?;
    study.require_fitted().ok()?;
    let likelihood =
        Likelihood::compile(study, study.fitted(), Tolerance::DEFAULT.tightened(1e-3), false)
            .ok()?;
    let noises = match likelihood.worker().noises(&x) {
        Ok(noises) => noises,
        Err(failure) => return Some(Err(format!("the model can't be solved: {failure}"))),
    };
    let rows =
        || likelihood.terms.iter().map(|term| &study.observations()[term.observation]).zip(&noises);
    let squares = rows().map(|(seen, noise)| match seen.row.reading {
        Reading::Exact(value) => Some(noise.residual(value)?.powi(2)),
        _ => None,
    });
    let simulated = rows().map(|(seen, noise)| Simulated {
        series: model.outputs[seen.output].name.clone(),
        time: seen.row.time,
        line: seen.row.line,
        value: noise.centre,
    });
    Some(Ok(Nominal {
        log_likelihood: rows().map(|(seen, noise)| noise.log_density(seen.row.reading)).sum(),
        log_prior: study.prior().log_density(&x),
        chi_squared: squares.sum(),
        simulated: simulated.collect(),
    }))
}

/// The same for a stochastic model, by independent particle filters.
#[derive(Serialize)]
pub struct Estimated {
    pub log_likelihood: f64,
    /// Null in JSON if only one filter kept any particles.
    pub log_likelihood_se: f64,
    pub log_prior: f64,
    /// Whether some unknown has no stated value, so that all are at their priors' medians.
    pub at_prior_medians: bool,
    /// In each filter.
    pub particles: usize,
    pub filters: usize,
    /// For each fitted row.
    pub observations: Vec<RowShare>,
    #[serde(skip)]
    pub warnings: Vec<Message>,
}

/// One row, given those before it.
#[derive(Serialize)]
pub struct RowShare {
    #[serde(flatten)]
    pub datum: Datum,
    /// The mean of its output.
    pub expected: f64,
    /// These sum to the whole.
    pub log_likelihood: f64,
    /// The particles of a filter that could have given it, on average.
    pub survivors: f64,
    /// How many of equal weight they are worth.
    pub effective_particles: f64,
}

impl Estimated {
    /// At the stated values, or else the priors' medians. Fails with the filter's explanation.
    pub fn of(study: &Study, particles: usize, seed: u64) -> calibrant_core::Result<Self> {
        let stated = stated_values(study);
        let at_prior_medians = stated.is_none();
        let x = stated.unwrap_or_else(|| study.prior().centre());
        let likelihood = ParticleLikelihood::new(study)?;
        let filters = Filters { particles, count: FILTERS, seed, is_guided: false };
        let found = filters.run(&likelihood, &x).map_err(|failure| likelihood.explain(&failure))?;
        let row = |(term, log_likelihood): (usize, f64)| RowShare {
            datum: Datum::of(study, likelihood.terms[term].observation),
            expected: found.expected(term)[0],
            log_likelihood,
            survivors: found.mean_of(term, |share| share.survivors as f64),
            effective_particles: found.mean_of(term, |share| share.effective),
        };
        let lost = found.lost.first().map(|failure| {
            let count = format!("in {} of {FILTERS} filters", found.lost.len());
            likelihood.explain(failure).advised_message().about(count)
        });
        let noisy = (found.log_likelihood.standard_error > LARGE_ERROR).then(|| {
            Code::Imprecise.warning(say!(
                "the filters differ so much that the log likelihood is likely too low, by more than its standard error; raise ⟨particles⟩"
            ))
        });
        Ok(Self {
            log_likelihood: found.log_likelihood.value,
            log_likelihood_se: found.log_likelihood.standard_error,
            log_prior: study.prior().log_density(&x),
            at_prior_medians,
            particles,
            filters: FILTERS,
            observations: found.shares(&likelihood).into_iter().enumerate().map(row).collect(),
            warnings: lost.into_iter().chain(noisy).collect(),
        })
    }

    /// Where it was estimated, in words.
    pub fn place(&self) -> &'static str {
        if self.at_prior_medians { "the priors' medians" } else { "the stated values" }
    }
}
