//! A table that came after the fit: which of its rows are new, and which are revised.

use calibrant_core::format::plural;
use calibrant_core::{Code, Message, Result};
use calibrant_tables::{ReadOptions, Table};

use super::counterpart;
use super::file::File;
use super::loaded::Study;
use super::observations::{self, Observation};

/// The rows of a table that a study was not fitted to.
#[derive(Clone, Debug)]
pub struct Later {
    pub(crate) file: String,
    pub(crate) table: Table,
    /// By measurement, then in order of time.
    pub(crate) rows: Vec<Observation>,
    /// What was assumed of the table, and what it revises.
    pub(crate) warnings: Vec<Message>,
}

/// A later table's rows, set beside the study's.
#[derive(Default)]
struct Changes<'a> {
    new: Vec<Observation>,
    /// Each fitted value that has changed, then what it is now.
    revised: Vec<(&'a Observation, &'a Observation)>,
}

impl Later {
    /// The table is read as the study's own copy of it was, but for `options`.
    pub fn read(study: &Study, file: &File, options: &ReadOptions) -> Result<Self> {
        let model = study.model();
        let table = counterpart::read(study, file, options)?;
        let rows = observations::observations(model, &table, &[], &mut Vec::new())?;
        let Changes { new, revised } = Changes::between(study, &rows);
        if new.is_empty() {
            let outputs = model.measurements.iter().map(|measurement| measurement.output);
            let mut observed: Vec<&str> =
                outputs.map(|output| model.array_of_output(output)).collect();
            observed.dedup();
            let message = format!("{} has no values after the data that were fitted", file.name);
            return Err(Code::NoData
                .bad_input(message)
                .with_help(format!("it needs later rows of `{}`", observed.join("`, `"))));
        }
        // With several tables, each of the study's assumptions follows its file's name.
        let is_known = |sentence: &&String| {
            let sentence = sentence.strip_prefix(&format!("{}: ", file.name)).unwrap_or(sentence);
            study.table().assumptions.iter().any(|known| known.ends_with(sentence))
        };
        let assumptions = table.assumptions.iter().filter(|sentence| !is_known(sentence));
        let mut warnings = table.messages();
        warnings.extend(assumptions.map(|sentence| Code::AssumedReading.warning(sentence)));
        let mut warnings = model.arrays.condensed_warnings(warnings);
        if let Some((old, now)) = revised.first() {
            warnings.push(Code::RevisedData.warning(format!(
                "{} revises {} that the run was fitted to, first `{}` at {} from {} to {}; the forecast \
                 rests on the old values, and revised ones are not scored",
                file.name,
                plural(revised.len(), "value"),
                model.outputs[old.output].name,
                old.row.when,
                old.row.reading,
                now.row.reading
            )));
        }
        Ok(Self { file: file.name.clone(), table, rows: new, warnings })
    }

    /// The start of its last period.
    pub fn last_time(&self) -> f64 {
        self.rows.iter().map(|seen| seen.row.time).fold(f64::NEG_INFINITY, f64::max)
    }
}

impl<'a> Changes<'a> {
    /// Each series is judged by its own rows, since one may end earlier than the others.
    fn between(study: &'a Study, later: &'a [Observation]) -> Self {
        let model = study.model();
        let fitted_end = observations::fitted_end(model, study.observations());
        let mut changes = Self::default();
        for series in later.chunk_by(|a, b| a.measurement == b.measurement) {
            // Values that are only checked are old too, as far as the fitted data reach.
            let is_old = |old: &&Observation| {
                old.measurement == series[0].measurement && old.last_moment(model) <= fitted_end
            };
            let old: Vec<&Observation> = study.observations().iter().filter(is_old).collect();
            let moments = old.iter().map(|old| old.last_moment(model));
            let end = moments.fold(f64::NEG_INFINITY, f64::max);
            let is_total = model.is_total(series[0].output);
            for replicates in series.chunk_by(|a, b| a.row.has_period_of(&b.row)) {
                let row = &replicates[0].row;
                // An instant's period is one unit, however short the study is.
                let slack = 1e-6 * row.period.min(row.time - model.clock.start).abs();
                let begun = &old[..old.partition_point(|old| old.row.time <= row.time + slack)];
                let together =
                    begun.iter().rev().take_while(|old| old.row.time >= row.time - slack);
                let is_alike = |old: &&Observation| {
                    !is_total || (old.row.period - row.period).abs() <= 1e-6 * row.period
                };
                let alike: Vec<&Observation> = together.copied().filter(is_alike).collect();
                let overlaps = |old: &&Observation| {
                    old.row.end().min(row.end()) - old.row.time.max(row.time) > 1e-6 * row.period
                };
                // The quarters of a year that was fitted, say, are no news.
                let is_regrouped = alike.is_empty()
                    && is_total
                    && row.end() <= end + 1e-6 * row.period
                    && old.iter().any(overlaps);
                let since = study.table().since;
                let is_early =
                    alike.is_empty() && since.is_some_and(|since| row.time < since - slack);
                if !is_regrouped && !is_early {
                    changes.add(alike, replicates);
                }
            }
        }
        changes
    }

    /// Compares the values of one series in one period.
    fn add(&mut self, mut old: Vec<&'a Observation>, later: &'a [Observation]) {
        let mut others = Vec::new();
        for seen in later {
            match old.iter().position(|old| old.row.reading == seen.row.reading) {
                Some(same) => _ = old.remove(same),
                None => others.push(seen),
            }
        }
        for seen in others {
            match old.pop() {
                // An incomplete row was expected to change.
                Some(old) if !old.fitted || old.is_incomplete() => {}
                Some(old) => self.revised.push((old, seen)),
                None => self.new.push(seen.clone()),
            }
        }
    }
}
