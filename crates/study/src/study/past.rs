//! A study as it stood at an earlier time, and the values that came in the end.

use std::collections::HashMap;
use std::sync::Arc;

use calibrant_core::Result;
use calibrant_core::time::Timescale;
use calibrant_tables::{Parsed, Row, Table, TimeFormat};

use super::observations::{Aliases, Observation, published, series_for};
use super::{Study, StudyFiles, row_inputs, start, tables};

impl Study {
    /// The study of only what was known at `origin`, which has no level that appears later.
    /// `parsed` is empty, or as another region left it at the same origin.
    #[doc(hidden)]
    pub fn load_at(files: &StudyFiles, origin: &str, parsed: &mut Vec<Parsed>) -> Result<Self> {
        let study = Self::load_again(files.known_at(origin)?, parsed)?;
        let is_known = study.known_levels()?;
        if is_known.values().all(|&is_known| is_known) {
            return Ok(study);
        }
        let mut files = study.files().clone();
        for index in &mut files.found.indices {
            index.levels.retain(|level| is_known.get(&(&*index.name, &**level)) != Some(&false));
        }
        files.stored = Some(Arc::new(study.table().clone()));
        Self::load(files)
    }

    /// For each index and level that has rows, whether any of them is in before the cut.
    fn known_levels(&self) -> Result<HashMap<(&str, &str), bool>> {
        let model = self.model();
        let mut is_known = HashMap::new();
        for aliases in Aliases::of(model) {
            let Some((_, levels)) = self.member(aliases.name) else { continue };
            let Some(series) = series_for(self.table(), aliases)? else { continue };
            for level in levels.into_iter().filter(|_| !series.rows.is_empty()) {
                *is_known.entry(level).or_default() |= series.rows.iter().any(|row| !row.is_late);
            }
        }
        Ok(is_known)
    }

    /// The study of only the outputs' rows that `is_known`, and of inputs that start before `cutoff`.
    /// Doses and trials stay, since they are the design of what is to be predicted.
    #[doc(hidden)]
    pub fn cut(&self, cutoff: f64, is_known: impl Fn(usize, &Row) -> bool) -> Result<Self> {
        let model = self.model();
        let mut table = self.table().clone();
        for (index, output) in model.outputs.iter().enumerate() {
            for row in rows_mut(&mut table, output.into()) {
                row.is_late |= !is_known(index, row);
            }
        }
        for (index, input) in model.inputs.iter().enumerate() {
            let mut measurements = model.measurements.iter();
            let is_trials = measurements.any(|own| row_inputs::gives_trials(model, own, index));
            if !is_trials && !model.is_dosed_by(index) {
                // Without its first row, which holds before it too, the model could not be solved.
                for row in rows_mut(&mut table, input.into()).skip(1) {
                    row.is_late |= row.time >= cutoff - 1e-6 * row.period;
                }
            }
        }
        let mut files = self.files().clone();
        files.stored = Some(Arc::new(table));
        Ok(self.load_alike(files)?.with_tolerance(self.tolerance()))
    }

    /// A study that was [cut](Study::cut) from `whole`, with some rows of that in place of its own.
    #[doc(hidden)]
    pub fn with_rows_of(&self, whole: &Self, rows: &[usize]) -> Result<Self> {
        let row = |&row: &usize| Observation {
            own_inputs: Vec::new(),
            ..whole.observations()[row].clone()
        };
        self.with_rows(whole.table(), rows.iter().map(row).collect())
    }
}

fn rows_mut<'a>(table: &'a mut Table, aliases: Aliases<'a>) -> impl Iterator<Item = &'a mut Row> {
    let own = table.series.iter_mut().filter(move |series| {
        series.known_as.as_deref().is_some_and(|known| aliases.texts().any(|text| text == known))
    });
    own.flat_map(|series| &mut series.rows)
}

/// A study's tables, whole and in their latest vintage.
pub struct Truth {
    pub clock: Timescale,
    table: Table,
    format: TimeFormat,
}

impl Truth {
    /// No prior is built, so the tables may be longer than the study could fit.
    pub fn read(files: &StudyFiles, parsed: &mut Vec<Parsed>) -> Result<Self> {
        let mut files = files.clone();
        // These choose among the rows, by where the data end.
        for options in files.options_mut() {
            options.thin_windows = false;
            options.since = None;
            options.last = None;
            options.incomplete = None;
        }
        files.gather()?;
        files.found.clock = start::clock(&files)?;
        let model = files.build()?;
        let table = tables::read(&files, &model, parsed)?;
        let format = TimeFormat::of(&files.settings.table, [&table]);
        let clock = Timescale { has_equal_days: table.has_equal_days, ..model.clock };
        Ok(Self { clock, table, format })
    }

    /// The rows of an output of the same study at some origin, in order and on this clock.
    pub fn rows(&self, past: &Study, output: usize) -> impl Iterator<Item = &Row> + use<'_> {
        published(&self.table, &past.model().outputs[output])
    }

    /// The earliest row that the model has a use for.
    pub fn first_row(&self) -> Option<&Row> {
        let known = self.table.series.iter().filter(|series| series.known_as.is_some());
        known.filter_map(|series| series.rows.first()).min_by(|a, b| a.time.total_cmp(&b.time))
    }

    /// A time, from a number or from any spelling that the tables may use.
    pub fn time(&self, text: &str) -> Result<f64> {
        let number = text.parse().ok().filter(|time: &f64| time.is_finite());
        number.map_or_else(|| Ok(calibrant_tables::span(text, &self.clock, self.format)?.0), Ok)
    }
}
