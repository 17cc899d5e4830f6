//! Builds a study's model, with what it takes from the tables: levels, values and knots.

use std::collections::BTreeMap;
use std::path::Path;

use calibrant_core::index::Index;
use calibrant_core::time::{Clock, TimeUnit};
use calibrant_core::{Code, Error, Message, Result, Source};
use calibrant_model as model;
use calibrant_model::{Changes, Model, Surroundings};
use calibrant_tables as data;
use calibrant_tables::{Name, ReadOptions, Table};
use chrono::NaiveDate;

use super::bundled::Part;
use super::files::Found;
use super::observations::{self, Observation, fitted_end};
use super::{File, StudyFiles, incomplete};

/// The most knots in one drift, which is also the most unknowns.
const MOST_KNOTS: f64 = 2_000.0;

impl StudyFiles {
    /// The model's file, the priors' files, and any lines that the tables add to them.
    #[doc(hidden)]
    pub fn sources(&self) -> Result<Vec<Source>> {
        let common = self.found.has_common_share.then(incomplete::common_unknown);
        [&self.model]
            .into_iter()
            .chain(self.all_priors())
            .map(File::source)
            .chain(common.map(Ok))
            .collect()
    }

    pub(super) fn outline(&self) -> Result<model::Outline> {
        model::outline(&self.sources()?)
    }

    /// For a model that starts with its data, one on which any table's dates can be placed.
    pub(super) fn clock(&self) -> Result<Clock> {
        let outline = self.outline()?;
        let unstated = Clock { unit: TimeUnit::Year, start: 0.0, origin: None };
        let open = outline.open_start.map(|(unit, _)| Clock::from_date(unit, NaiveDate::default()));
        Ok(outline.clock.or(open).unwrap_or(unstated))
    }

    /// Reads the levels and the tables of values that are not yet known.
    pub(super) fn gather(&mut self) -> Result<()> {
        let outline = self.outline()?;
        for (name, place) in &outline.files {
            if self.found.values.iter().all(|file| file.name != *name) {
                if self.stored.is_some() {
                    return Err(place.error(format!("the run has no copy of {name}")));
                }
                let file = beside(&place.source, name)
                    .map_err(|error| error.at(&place.source, place.span))?;
                self.found.values.push(file);
            }
        }
        let names = Name::plain(outline.series.iter().map(String::as_str));
        let clock = self.clock()?;
        self.found.clock = outline.open_start.map(|_| clock);
        let mut open = outline.open_indices;
        open.retain(|(index, _)| self.found.indices.iter().all(|known| known.name != index.name));
        let mut headings = Vec::new();
        let is_wanted = !open.is_empty();
        for (file, options) in self.tables().filter(|_| is_wanted) {
            let reader = self.reader(&clock, &names, options)?;
            headings.extend(reader.add_levels(
                &file.name,
                &file.bytes,
                open.iter_mut().map(|(index, _)| index),
            )?);
        }
        for (index, place) in open {
            if index.levels.is_empty() {
                let name = &index.name;
                let heading = index.labels.first().unwrap_or(name);
                let error = place
                    .error(format!("no table has levels of `{name}` in a column `{heading}`"))
                    .with_code(Code::NotInTable);
                return Err(error
                    .with_help(say!(
                        "name a table with ⟨data⟩, give its heading as in `index {name} \"Heading\"`, or list the levels: `index {name} = a, b`"
                    ))
                    .with_near_miss(heading, headings.iter().map(String::as_str)));
            }
            self.found.indices.push(index);
        }
        Ok(())
    }

    /// A warning for each index that an earlier release took in the order in which its levels sort,
    /// where `model` relies on that order and it is not their natural one.
    pub(super) fn misordered(&self, model: &Model) -> Result<Vec<Message>> {
        let ordered = model.arrays.ordered.iter().map(|&index| &model.arrays.indices[index]);
        let mut doubted: Vec<&Index> = ordered.filter(|index| !index.is_unlisted).collect();
        if !doubted.is_empty() {
            let open = self.outline()?.open_indices;
            doubted.retain(|index| {
                let natural = Index { is_unlisted: true, ..(*index).clone() }.order();
                open.iter().any(|(other, _)| other.name == index.name)
                    && !natural.is_ok_and(|order| order.is_sorted())
            });
        }
        let warning = |index: &Index| {
            Code::InvalidIndex.warning(format!(
                "the run took the levels of `{}` in the order {}, on which its model relies. Unless that is \
                 their order, its draws are wrong: list them in the model, and calibrate again",
                index.name,
                index.listed()
            ))
        };
        Ok(doubted.into_iter().map(warning).collect())
    }

    /// What a study's folder calls the tables of values: as the model does, if that is a plain name.
    #[doc(hidden)]
    pub fn value_names(&self) -> impl Iterator<Item = String> {
        let is_free = |name: &str| {
            let is_plain = |letter: char| letter.is_alphanumeric() || " -_.".contains(letter);
            let lower = name.to_lowercase();
            let is_ours = lower.starts_with(['.', ' '])
                || lower.ends_with(".cal")
                || lower.ends_with(".toml");
            let is_a_table = self.table_names().any(|table| table == lower);
            name.chars().all(is_plain) && !is_ours && !is_a_table && !super::is_reserved(name)
        };
        let named = (1..).zip(&self.found.values);
        named.map(move |(number, file)| match is_free(&file.name) {
            true => file.name.clone(),
            false => format!("values-{number}.{}", file.table_extension()),
        })
    }

    /// The model, once its levels and values have been gathered.
    pub(super) fn build(&self) -> Result<Model> {
        self.build_with(&[], None, None)
    }

    /// The same, with `additions`, a `scenario`, and the series' `means` if it has not gathered them.
    pub(super) fn build_with(
        &self,
        additions: &[Source],
        scenario: Option<&Source>,
        means: Option<&BTreeMap<String, f64>>,
    ) -> Result<Model> {
        let mut vintage = ReadOptions::default();
        if let Some((_, options)) = self.tables().find(|(_, options)| options.as_of.is_some()) {
            vintage.as_of.clone_from(&options.as_of);
            vintage.date_order = options.date_order;
        }
        vintage.vintage.clone_from(&self.settings.table.vintage);
        let values = |source: &Source, name: &str, array: &str, indices: &[&Index]| {
            let is_later =
                additions.iter().chain(scenario).any(|later| std::ptr::eq(later, source));
            let kept = self.found.values.iter().find(|file| file.name == name && !is_later);
            let file = kept.cloned().map_or_else(|| beside(source, name), Ok)?;
            data::read_values(name, &file.bytes, array, indices, &vintage)
        };
        let Found { ref indices, ref knots, has_equal_days, clock, .. } = self.found;
        let means = self.found.means.as_ref().or(means);
        let surroundings =
            Surroundings { indices, knots, values: Some(&values), has_equal_days, clock, means };
        let set = &self.settings.set;
        let deterministic = self.settings.deterministic;
        Model::build(
            &self.sources()?,
            &Changes { set, additions, scenario, surroundings, deterministic },
        )
    }

    /// Takes what the rows of `table` settle about `model`, and says whether that must be built again.
    pub(super) fn adopt(&mut self, model: &Model, table: &Table) -> Result<bool> {
        let means = self.outline()?.takes_means.then(|| observations::means(model, table));
        let mut rows = table.series.iter().flat_map(|series| &series.rows);
        let before = self.found.clone();
        // The model's own dates must fall where the table's do.
        self.found.has_equal_days = table.has_equal_days;
        self.found.means = means;
        self.found.has_common_share =
            rows.any(|row| row.share.is_some_and(|share| share.common > 0.0));
        Ok(self.found != before)
    }

    /// Gives each drift of `model` knots through the first at or after the end of the fitted data.
    pub(super) fn place_knots(
        &mut self,
        model: &Model,
        observations: &[Observation],
    ) -> Result<()> {
        let start = model.clock.start;
        let end = fitted_end(model, observations);
        for drift in &model.drifts {
            let name = model.arrays.array_of(&drift.name);
            let count = ((end - start) / drift.every - 1e-9).ceil().max(1.0);
            if count > MOST_KNOTS {
                let message = format!(
                    "to reach {end}, this needs {count} knots, over the limit of {MOST_KNOTS}"
                );
                return Err(drift
                    .place
                    .error(message)
                    .with_code(Code::OverLimit)
                    .with_help("use a longer `every`"));
            }
            let decimals = (2.0 - drift.every.log10().floor()).clamp(0.0, 300.0) as usize;
            let time = |knot: usize| {
                let text = format!("{:.decimals$}", start + knot as f64 * drift.every);
                text.parse::<f64>().map_or(text, |time| time.to_string())
            };
            let times: Vec<String> = drift.knots_to_span(count as usize).map(time).collect();
            match self.found.knots.iter().find(|(known, _)| known == name) {
                Some((_, known)) if *known != times => {
                    return Err(drift
                        .place
                        .error(format!("all levels of `{name}` need the same `every`")));
                }
                Some(_) => {}
                None => self.found.knots.push((name.to_owned(), times)),
            }
        }
        Ok(())
    }
}

/// The file of this name in the folder of `source`, or for a bundled model the bundled one.
fn beside(source: &Source, name: &str) -> Result<File> {
    let path = Path::new(source.name());
    let stem = Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
    let bundled = Part::Data.bundled(&stem).filter(|_| !path.exists());
    let read = File::read(&path.parent().unwrap_or(Path::new("")).join(name));
    let file = read.or_else(|error: Error| bundled.ok_or(error))?;
    Ok(File::new(name, file.bytes))
}
