//! One solve of a study, to find before a long run what would stop it.

use calibrant_core::{Code, Message, Result};
use calibrant_solve::{Particles, Tolerance};
use calibrant_study::posterior::{Likelihood, ParticleLikelihood};
use calibrant_study::study::Study;

/// The particles of a filter, unless a caller asks for others.
pub const PARTICLES: usize = 1_000;

/// Fails as `calibrate` would on what the study lacks; otherwise gives any warnings.
pub fn try_out(study: &Study) -> Result<Vec<Message>> {
    let (files, model) = (study.files(), study.model());
    if files.data.is_none() || !model.measurements.iter().any(|measurement| measurement.fitted) {
        let outputs = model.outputs.iter().map(|output| output.value);
        let starts = model.compartments.iter().map(|compartment| compartment.initial);
        let roots: Vec<_> = starts
            .chain(model.derivatives())
            .chain(model.event_expressions())
            .chain(outputs)
            .collect();
        return match model.fix_parameters(&mut model.graph.clone(), &roots, &model.unknowns()) {
            // A model may be checked alone, before it has priors.
            Err(lack) if files.all_priors().next().is_none() => Ok(vec![lack.message()]),
            fixed => fixed.map(|_| Vec::new()),
        };
    }
    if study.is_stochastic() {
        let likelihood = ParticleLikelihood::new(study)?;
        let particles = Particles::new(PARTICLES, 1);
        let failure = likelihood.worker().log_likelihood(&study.prior().centre(), particles).err();
        let warning = |failure| {
            likelihood.explain(&failure).advised_message().about("at the priors' medians")
        };
        return Ok(failure.into_iter().map(warning).collect());
    }
    let likelihood = Likelihood::new(study, Tolerance::DEFAULT)?;
    let mut worker = likelihood.worker();
    let fault = match worker.log_likelihood(&study.prior().centre(), None) {
        Ok(log) if log.is_finite() => return Ok(Vec::new()),
        Ok(_) => format!("the data are impossible: {}", worker.impossibility()),
        Err(failure) => format!("the model can't be solved: {failure}"),
    };
    Ok(vec![Code::CannotSolve.warning(format!("at the priors' medians, {fault}"))])
}
