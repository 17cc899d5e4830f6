//! A study that has been read and checked.

use std::sync::Arc;

use calibrant_core::time::Clock;
use calibrant_core::{Calendar, Code, Message, Result, Source};
use calibrant_model::{Amount, Event, Model, Node};
use calibrant_solve::{Filter, HiddenPaths, Inputs, Particles, Probe, Simulator, Tolerance};
use calibrant_tables as data;
use calibrant_tables::{ReadOptions, Table};

use super::observations::{self, Observation};
use super::{StudyFiles, idle};
use crate::prior::Prior;

/// A model and a prior, with their data, checked against each other.
#[derive(Clone)]
pub struct Study {
    pub(super) files: Arc<StudyFiles>,
    /// Files whose lines were added to the model after it was fitted.
    pub(super) additions: Vec<Source>,
    pub(super) model: Model,
    pub(super) prior: Arc<Prior>,
    pub(super) table: Arc<Table>,
    pub(super) inputs: Inputs,
    pub(super) observations: Vec<Observation>,
    pub(super) messages: Vec<Message>,
    /// The words of `messages`.
    pub(super) warnings: Vec<String>,
    pub(super) faults: Vec<Message>,
    pub(super) tolerance: Tolerance,
    /// If its draws were filtered: how, and the paths behind them. Its variants share those.
    pub(super) hidden: Option<(Particles, Result<Arc<HiddenPaths>>)>,
}

impl Study {
    #[doc(hidden)]
    pub fn files(&self) -> &StudyFiles {
        &self.files
    }

    #[doc(hidden)]
    pub fn model(&self) -> &Model {
        &self.model
    }

    #[doc(hidden)]
    pub fn prior(&self) -> &Arc<Prior> {
        &self.prior
    }

    /// All that was read, rows after `until` included.
    #[doc(hidden)]
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// An output's rows as they were published by the study's cut, whether or not they are in use.
    #[doc(hidden)]
    pub fn published(&self, output: usize) -> impl Iterator<Item = &data::Row> {
        observations::published(&self.table, &self.model.outputs[output])
    }

    #[doc(hidden)]
    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// The rows in use: by measurement, then in order of time.
    #[doc(hidden)]
    pub fn observations(&self) -> &[Observation] {
        &self.observations
    }

    /// What [`Study::load`] refuses, in the study of a stored run that an earlier release made.
    #[doc(hidden)]
    pub fn faults(&self) -> &[Message] {
        &self.faults
    }

    /// For the many solves of a posterior. A run tightens it if it must.
    #[doc(hidden)]
    pub fn tolerance(&self) -> Tolerance {
        self.tolerance
    }

    /// How the draws of a stochastic study were filtered, if they were.
    #[doc(hidden)]
    pub fn particles(&self) -> Option<Particles> {
        self.hidden.as_ref().map(|&(particles, _)| particles)
    }

    /// The start of the last row in use.
    #[doc(hidden)]
    pub fn last_time(&self) -> Option<f64> {
        self.observations.iter().map(|seen| seen.row.time).reduce(f64::max)
    }

    /// The observations that are fitted, by index.
    #[doc(hidden)]
    pub fn fitted(&self) -> impl Iterator<Item = usize> {
        (0..self.observations.len()).filter(|&index| self.observations[index].fitted)
    }

    /// Compiles a stochastic model to be held against these observations.
    pub(crate) fn filter(&self, observations: impl Iterator<Item = usize>) -> Result<Filter> {
        let probes = observations.map(|index| self.observations[index].probes().collect());
        let unknowns = &self.model.unknowns()[..self.model.fitted_count()];
        Filter::compile(&self.model, &self.inputs, unknowns, &probes.collect::<Vec<_>>())
    }

    /// Adds an expression to the model.
    #[doc(hidden)]
    pub fn expression(&mut self, source: &Source) -> Result<Node> {
        self.model.expression(source)
    }

    /// Adds an expression that can be summed over periods.
    #[doc(hidden)]
    pub fn amount(&mut self, source: &Source) -> Result<Amount> {
        self.model.amount(source)
    }

    /// The study's name.
    pub fn name(&self) -> &str {
        &self.files.name
    }

    /// The names of the parameters that have priors, in the order of draws.
    pub fn unknowns(&self) -> Vec<String> {
        self.prior.names()
    }

    /// For a member such as `S[child,Ohio]`: its array's name, and each of its indices with its level.
    pub fn member(&self, name: &str) -> Option<(&str, Vec<(&str, &str)>)> {
        let arrays = &self.model.arrays;
        let member = arrays.member(name)?;
        let indices = member.places.iter().map(|&(index, _)| arrays.indices[index].name.as_str());
        Some((&member.array, indices.zip(arrays.levels(member)).collect()))
    }

    /// Whether its table has a row for any output that the model observes.
    pub fn has_observations(&self) -> bool {
        !self.observations.is_empty()
    }

    /// The model's unit of time, and its start.
    pub fn clock(&self) -> &Clock {
        &self.model.clock
    }

    /// A time of the model, from a number or from any spelling that its table may use.
    pub fn time(&self, text: &str) -> Result<f64> {
        self.span(text).map(|(start, _)| start)
    }

    /// That time, and the length of the day, month or other span that the text names. A number has none.
    #[doc(hidden)]
    pub fn span(&self, text: &str) -> Result<(f64, f64)> {
        let format = data::TimeFormat::of(&self.files.settings.table, [self.table()]);
        match text.trim().replace('−', "-").parse::<f64>() {
            Ok(time) if time.is_finite() => Ok((time, 0.0)),
            _ => data::span(text, &self.model.clock, format),
        }
    }

    /// Results are given in dates if the model starts on one, or counts years and has finer data.
    #[doc(hidden)]
    pub fn calendar(&self) -> Calendar {
        let clock = self.model.clock;
        let is_dated = |seen: &Observation| seen.row.when.contains('-');
        let has_dates = clock.origin.is_some()
            || (clock.counts_calendar_years() && self.observations.iter().any(is_dated));
        Calendar(has_dates.then_some(clock))
    }

    /// The span that an output's integrals cover where no row says.
    #[doc(hidden)]
    pub fn period(&self) -> f64 {
        let length = |options: &ReadOptions| Some(options.period?.in_units(self.clock().unit));
        // Another table's counts only if it is that of observed totals. Months differ in length.
        let is_of_totals = |period: &f64| {
            self.observations.iter().any(|seen| {
                (seen.row.period / period - 1.0).abs() < 0.1 && self.model.is_total(seen.output)
            })
        };
        let settings = &self.files.settings;
        let other = || settings.more_tables.iter().filter_map(length).find(is_of_totals);
        length(&settings.table).or_else(other).unwrap_or(1.0)
    }

    /// Whether its model is a Markov chain.
    pub fn is_stochastic(&self) -> bool {
        self.model.chance.is_some()
    }

    /// What the user should know about how the files fit together.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The same, each with its code.
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    /// Compiles the model to be solved for values of the unknowns.
    #[doc(hidden)]
    pub fn simulator(&self, probes: &[Probe], tolerance: Tolerance) -> Result<Simulator> {
        let Self { model, inputs, .. } = self;
        let unknowns = &model.unknowns();
        match &self.hidden {
            Some((_, paths)) => {
                Simulator::of_paths(model, inputs, unknowns, probes, Some(paths.clone()?))
            }
            None => Simulator::new(model, inputs, unknowns, probes, tolerance),
        }
    }

    /// A warning for each of these of its events that holds from the start, and does not act by `end`.
    pub(crate) fn idle_events(&self, events: &[Event], end: f64) -> Vec<Message> {
        idle::warnings(&self.model, events, &self.inputs, &self.prior, self.calendar(), end)
    }

    #[doc(hidden)]
    pub fn require_unknowns(&self) -> Result<()> {
        if self.prior.unknowns.is_empty() {
            return Err(Code::NoData.bad_input(format!("the study `{}` has no unknowns", self.name()))
                .with_help(say!("give a parameter a prior, as in `rate ~ lognormal(median = 0.2, sd = 0.5)`, in a file named by ⟨priors⟩")));
        }
        Ok(())
    }

    #[doc(hidden)]
    pub fn require_fitted(&self) -> Result<()> {
        if self.observations.iter().any(|seen| seen.fitted) {
            return Ok(());
        }
        let Some(data) = &self.files.data else {
            return Err(Code::NoData
                .bad_input(format!("the study `{}` has no data", self.name()))
                .with_help(say!("name a table with ⟨data⟩")));
        };
        if !self.model.measurements.iter().any(|measurement| measurement.fitted) {
            return Err(Code::NoData
                .bad_input(format!(
                    "{} observes nothing, so there is nothing to fit",
                    self.files.model.name
                ))
                .with_help("add a line such as `observe cases ~ poisson()`"));
        }
        Err(Code::NoData.bad_input(format!(
            "{} has nothing to fit: no row in use belongs to an observed output",
            data.name
        ))
        .with_help(self.warnings.join("\n") + say_static!("\nif it is a line list, with a row for each case, count the rows with `⟨count_rows⟩`")))
    }
}
