//! Reads a study's files, and checks them against each other.

use std::sync::Arc;

use calibrant_core::{Code, Error, Message, Result};
use calibrant_solve::Tolerance;
use calibrant_tables::Parsed;

use super::findings::Findings;
use super::loaded::Study;
use super::observations;
use super::{File, StudyFiles, derived, row_inputs, start, table_checks, tables};
use crate::prior::Prior;

/// How far a model without data is solved, to see whether its events act.
const SPAN_WITHOUT_DATA: f64 = 100.0;

impl Study {
    /// Reads the files and checks them.
    pub fn load(files: StudyFiles) -> Result<Self> {
        Self::load_again(files, &mut Vec::new())
    }

    /// The same, for one region after another of a study, whose tables are then parsed once.
    #[doc(hidden)]
    pub fn load_again(files: StudyFiles, parsed: &mut Vec<Parsed>) -> Result<Self> {
        let (study, faults) = Self::read(files, parsed)?;
        faults.into_iter().next().map_or(Ok(study), Err)
    }

    /// As [`Study::load`], for the files of a run, which must open whenever it was made. One that
    /// has not stored what it read is of format 1.
    #[doc(hidden)]
    pub fn load_stored(mut files: StudyFiles) -> Result<Self> {
        let mut change = None;
        if files.stored.is_none() {
            let model = files.build()?;
            let mut table = tables::read_format_1(&files, &model)?;
            change = tables::change_in_reading(&files, &model, &table);
            // What its user was not told then is in the warning, and options no longer help.
            table.assumptions.clear();
            files.stored = Some(Arc::new(table));
        }
        let (study, faults) = Self::read(files, &mut Vec::new())?;
        let warning = |fault: &Error| {
            fault.message().about("the run's study has a fault that bears on its draws")
        };
        let misordered = study.files.misordered(&study.model)?;
        let faults = faults.iter().map(warning).chain(change).chain(misordered).collect();
        Ok(Self { faults, ..study })
    }

    fn read(mut files: StudyFiles, parsed: &mut Vec<Parsed>) -> Result<(Self, Vec<Error>)> {
        files.gather()?;
        files.found.knots.clear();
        files.found.clock = start::clock(&files)?;
        let mut model = files.build()?;
        let read = || tables::read(&files, &model, parsed).map(Arc::new);
        // The prior of a model with drifts must wait for the data to give them knots.
        let (prior, table) = rayon::join(
            || model.drifts.is_empty().then(|| Prior::of(&model)).transpose(),
            || files.stored.clone().map_or_else(read, Ok),
        );
        let mut prior = prior?;
        let table = table?;
        if files.adopt(&model, &table)? {
            model = files.build()?;
            prior = None;
        }
        let inputs = observations::inputs(&model, &table)?;
        let mut of_rows = Vec::new();
        let optional = files.tables().flat_map(|(_, options)| &options.optional);
        let optional: Vec<&str> = optional.map(String::as_str).collect();
        let mut observations = match files.data {
            Some(_) => observations::observations(&model, &table, &optional, &mut of_rows)?,
            None => Vec::new(),
        };
        if !model.drifts.is_empty() {
            files.place_knots(&model, &observations)?;
            model = files.build()?;
        }
        let prior = prior.map_or_else(|| Prior::of(&model), Ok)?;
        let mut findings = Findings { faults: Vec::new(), warnings: model.warnings.clone() };
        findings
            .warnings
            .extend(prior.warnings.iter().map(|text| Code::BrokenConstraint.warning(text)));
        derived::check(&model, &mut findings);
        findings.warnings.extend(table_checks::warnings(&model, &table));
        findings.warnings.extend(of_rows);
        row_inputs::attach(&model, &table, &inputs, &mut observations, &mut findings)?;
        row_inputs::write_in(&mut model, &mut observations);
        let Findings { faults, mut warnings } = findings;
        let mut study = Self {
            files: Arc::new(files),
            additions: Vec::new(),
            model,
            prior: Arc::new(prior),
            table,
            inputs,
            observations,
            messages: Vec::new(),
            warnings: Vec::new(),
            faults: Vec::new(),
            tolerance: Tolerance::DEFAULT,
            hidden: None,
        };
        let held = study.inputs_held_over(|input| study.times_fitted_with(input));
        warnings.extend(held.into_iter().map(|text| Code::HeldFixed.warning(text)));
        let needs_gradients = !study.observations.is_empty() && !study.is_stochastic();
        if let Some(jump) = needs_gradients.then(|| study.model.jump()).flatten() {
            warnings.push(Code::Jump.warning(format!(
                "{jump}, which gradients do not see: `fit` may stop short, and sampling defaults to Metropolis"
            )));
        }
        let ends = study.observations.iter().map(|seen| seen.row.time + seen.row.period);
        let end = ends.reduce(f64::max).unwrap_or(study.model.clock.start + SPAN_WITHOUT_DATA);
        warnings.extend(study.idle_events(&study.model.events, end));
        study.messages = study.model.arrays.condensed_warnings(warnings);
        study.warnings = Message::texts(&study.messages);
        Ok((study, faults))
    }

    /// The first and the last time of the fitted rows that rest on an input.
    fn times_fitted_with(&self, input: usize) -> [f64; 2] {
        let model = &self.model;
        let is_by_row = observations::may_differ_by_row(model, input);
        let reads = |measurement| {
            observations::reads_at_row(&model.graph, &model.noise_nodes(measurement), input)
        };
        let readers: Vec<bool> =
            model.measurements.iter().map(|measurement| !is_by_row || reads(measurement)).collect();
        let rows = self.observations.iter().filter(|seen| seen.fitted && readers[seen.measurement]);
        let times = rows.map(|seen| seen.row.time);
        [times.clone().fold(f64::INFINITY, f64::min), times.fold(f64::NEG_INFINITY, f64::max)]
    }

    #[doc(hidden)]
    pub fn from_text(model: &str, table: Option<&str>) -> Result<Self> {
        let table = table.map(|text| File::new("t.csv", text));
        Self::load(StudyFiles::new("test", File::new("m.cal", model), None, table))
    }

    /// Loads other `files` as this study was: if that is a stored run's, in spite of its faults.
    pub(super) fn load_alike(&self, files: StudyFiles) -> Result<Self> {
        if self.faults.is_empty() { Self::load(files) } else { Self::load_stored(files) }
    }
}
