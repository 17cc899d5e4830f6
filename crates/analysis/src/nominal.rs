//! How well a study fits at the values that its model states.

use calibrant_solve::Tolerance;
use calibrant_study::posterior::Likelihood;
use calibrant_study::study::Study;
use calibrant_tables::Reading;
use serde::Serialize;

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

/// None unless every unknown has a value as well as a prior, and there are data. Fails with the reason.
pub fn nominal(study: &Study) -> Option<Result<Nominal, String>> {
    let model = study.model();
    let x: Vec<f64> =
        model.unknowns().iter().map(|&it| model.parameters[it].nominal).collect::<Option<_>>()?;
    study.require_fitted().ok()?;
    let fitted = (0..study.observations().len()).filter(|&it| study.observations()[it].fitted);
    let likelihood =
        Likelihood::compile(study, fitted, Tolerance::DEFAULT.tightened(1e-3), false).ok()?;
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
