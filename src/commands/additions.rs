//! The files that a command lays over a study: added lines, and scenarios.

use calibrant_model::lang::{with_priors, with_values};
use calibrant_study::predict::Alternatives;
use calibrant_study::study::bundled::Part;
use calibrant_study::study::{File, set_priors};
use ndarray::ArrayView3;

use crate::{Code, Input, Result, Source, Study, Watcher};

/// Those files, with the values of their own parameters written in.
pub(super) struct Additions {
    pub with: Vec<Source>,
    pub scenarios: Vec<Source>,
    /// The values for parameters that none of them declares.
    pub others: Vec<(String, f64)>,
}

/// Writes into these files the `priors` whose parameters they declare, and leaves the others.
pub(super) fn write_priors(
    with: &mut [Input],
    scenarios: &mut [Input],
    priors: &mut Vec<String>,
) -> Result<()> {
    if set_priors(priors)?.is_none() {
        return Ok(());
    }
    let all = priors.clone();
    for (inputs, part) in [(with, Part::Additions), (scenarios, Part::Scenario)] {
        for input in inputs {
            let (source, own) = with_priors(&input.read(part)?.source()?, &all)?;
            priors.retain(|prior| !own.contains(prior));
            *input = Input::text(source.name(), source.text());
        }
    }
    Ok(())
}

impl Additions {
    /// For a study, whose model takes the other values.
    pub fn for_study(with: &[Input], scenarios: &[Input], set: &[(String, f64)]) -> Result<Self> {
        let mut others = set.to_vec();
        let mut read = |inputs: &[Input], part| {
            let written = |input: &Input| {
                let (source, own) = with_values(&input.read(part)?.source()?, set)?;
                others.retain(|(name, _)| !own.contains(name));
                Ok(source)
            };
            inputs.iter().map(written).collect::<Result<Vec<_>>>()
        };
        let with = read(with, Part::Additions)?;
        let scenarios = read(scenarios, Part::Scenario)?;
        Ok(Self { with, scenarios, others })
    }

    /// For a run, whose model keeps its values.
    pub fn for_run(with: &[Input], scenarios: &[Input], set: &[(String, f64)]) -> Result<Self> {
        let additions = Self::for_study(with, scenarios, set)?;
        let Some((name, _)) = additions.others.first() else { return Ok(additions) };
        let message = match with {
            [] => say!("⟨set⟩: no scenario declares a parameter `{name}`"),
            _ => say!("⟨set⟩: no scenario or ⟨with⟩ file declares a parameter `{name}`"),
        };
        Err(Code::UnknownName.bad_input(message).with_help(format!(
            "the model keeps the run's values; change one in a scenario: `from TIME set {name} = …`"
        )))
    }

    pub fn scenario_files(&self) -> Vec<File> {
        self.scenarios.iter().map(|source| File::new(source.name(), source.text())).collect()
    }

    /// `study` with the other values and the added lines, but under no scenario.
    pub fn baseline(&self, study: &Study) -> Result<Study> {
        study.with_values(&self.others)?.with_additions(&self.with)
    }

    /// `baseline` under the scenario, for a command that takes one at most.
    pub fn applied_to(&self, baseline: Study) -> Result<Study> {
        self.scenarios.iter().try_fold(baseline, |study, scenario| study.with_scenario(scenario))
    }

    /// The baseline and the scenarios, for at most `most` of a posterior's draws.
    pub fn alternatives<'a>(
        &self,
        study: &Study,
        draws: ArrayView3<f64>,
        most: usize,
        seed: u64,
        watcher: &'a dyn Watcher,
    ) -> Result<Alternatives<'a>> {
        Alternatives::of(&self.baseline(study)?, &self.scenario_files(), draws, most, seed, watcher)
    }
}
