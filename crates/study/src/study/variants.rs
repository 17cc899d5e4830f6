//! Copies of a study with something changed: values, priors, rows, or lines laid over its model.

use std::borrow::Cow;
use std::sync::Arc;

use calibrant_core::{Code, Result, Source};
use calibrant_model::{Model, outline};
use calibrant_solve::{HiddenPaths, Inputs, Particles, Tolerance};
use calibrant_tables::Table;

use super::findings::Findings;
use super::loaded::Study;
use super::observations::{self, Observation};
use super::{File, StudyFiles, row_inputs};
use crate::prior::Prior;

impl Study {
    #[doc(hidden)]
    pub fn with_tolerance(&self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self.clone() }
    }

    /// With them, each draw stands for the path that its filter drew given the rows now fitted.
    #[doc(hidden)]
    pub fn with_particles(&self, particles: Option<Particles>) -> Self {
        let paths = |particles| {
            let data = self.fitted().map(|index| self.observations[index].datum()).collect();
            let filter = self.filter(self.fitted())?;
            Ok(Arc::new(HiddenPaths::new(filter, data, particles, self.model.fitted_count())))
        };
        let particles = particles.filter(|_| self.is_stochastic());
        Self { hidden: particles.map(|own| (own, paths(own))), ..self.clone() }
    }

    /// With rows of another table in place of its own observations.
    pub(crate) fn with_rows(
        &self,
        table: &Table,
        mut observations: Vec<Observation>,
    ) -> Result<Self> {
        let mut model = self.model.clone();
        let mut findings = Findings::default();
        row_inputs::attach(&model, table, &self.inputs, &mut observations, &mut findings)?;
        row_inputs::write_in(&mut model, &mut observations);
        findings
            .faults
            .into_iter()
            .next()
            .map_or(Ok(Self { model, observations, ..self.clone() }), Err)
    }

    /// With others in place of [`Study::inputs`].
    pub(crate) fn with_inputs(&self, inputs: Inputs) -> Self {
        Self { inputs, ..self.clone() }
    }

    /// With drifts that go on at random past their last knots, or without a seed stay on their course.
    #[doc(hidden)]
    pub fn with_future(&self, seed: impl Into<Option<u64>>) -> Cow<'_, Self> {
        let seed = seed.into();
        let has_future = self.is_stochastic() || !self.model.drifts.is_empty();
        if !has_future || self.model.future_seed == seed {
            return Cow::Borrowed(self);
        }
        let mut study = self.clone();
        study.model.future_seed = seed;
        Cow::Owned(study)
    }

    /// The same study with more values set.
    #[doc(hidden)]
    pub fn with_values(&self, set: &[(String, f64)]) -> Result<Cow<'_, Self>> {
        if set.is_empty() {
            return Ok(Cow::Borrowed(self));
        }
        let mut files = (*self.files).clone();
        files.settings.set.extend_from_slice(set);
        self.reloaded(files).map(Cow::Owned)
    }

    /// The same study, with a stochastic model solved as equations.
    pub fn deterministic(&self) -> Result<Self> {
        let mut files = (*self.files).clone();
        files.settings.deterministic = true;
        files.stored = Some(Arc::clone(&self.table));
        self.reloaded(files)
    }

    /// The same study with these files laid over its priors.
    #[doc(hidden)]
    pub fn with_priors(&self, priors: &[File]) -> Result<Self> {
        let mut files = (*self.files).clone();
        files.more_priors.extend_from_slice(priors);
        self.reloaded(files)
    }

    fn reloaded(&self, files: StudyFiles) -> Result<Self> {
        let mut study = self.load_alike(files)?;
        if self.hidden.is_some() {
            study = study.with_particles(self.particles());
        }
        study.with_future(self.model.future_seed).with_additions(&self.additions)
    }

    /// The same study with more parameters, `let`s and outputs. Their unknowns follow the fitted ones.
    #[doc(hidden)]
    pub fn with_additions(&self, additions: &[Source]) -> Result<Self> {
        let mut study = self.clone();
        study.additions.extend_from_slice(additions);
        if additions.is_empty() { Ok(study) } else { study.rebuilt(None) }
    }

    /// The same study with a scenario's lines, which need not change anything.
    #[doc(hidden)]
    pub fn rebuilt(&self, scenario: Option<&Source>) -> Result<Self> {
        // These lines may take the mean of a series, though the model's own take none.
        let added: Vec<Source> = self.additions.iter().chain(scenario).cloned().collect();
        let means =
            outline(&added)?.takes_means.then(|| observations::means(&self.model, &self.table));
        let mut model = self.files.build_with(&self.additions, scenario, means.as_ref())?;
        model.future_seed = self.model.future_seed;
        let mut study = self.with_model(model);
        let size = |model: &Model| (model.priors.len(), model.constraints.len());
        if size(&study.model) != size(&self.model) {
            study.prior = Arc::new(Prior::of(&study.model.before_changes())?);
        }
        Ok(study)
    }

    /// The same study with a scenario's changes in its model. Parameters keep their indices.
    #[doc(hidden)]
    pub fn with_scenario(&self, scenario: &Source) -> Result<Self> {
        let study = self.rebuilt(Some(scenario))?;
        if study.model.changes.is_empty() {
            return Err(Code::NoEffect
                .bad_input(format!("{} changes nothing", scenario.name()))
                .with_help("a scenario has lines such as `from 2020 set rate = 2 * rate`"));
        }
        Ok(study)
    }

    /// The same study with a copy of its model that has further expressions.
    #[doc(hidden)]
    pub fn with_model(&self, model: Model) -> Self {
        let mut study = Self { model, ..self.clone() };
        row_inputs::write_in(&mut study.model, &mut study.observations);
        study
    }

    /// The same, where that copy has other priors for the same unknowns.
    #[doc(hidden)]
    pub fn with_priors_of(&self, model: Model) -> Result<Self> {
        Ok(Self { prior: Arc::new(Prior::of(&model)?), ..self.with_model(model) })
    }
}
