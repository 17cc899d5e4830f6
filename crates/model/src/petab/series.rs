//! Sorts the measurements into series, each with one formula, and writes their table.

use std::collections::HashMap;

use calibrant_core::csv::Csv;
use calibrant_core::{Code, Result};

use super::dynamics::{Dynamics, Keyword};
use super::formula::{Formula, Term};
use super::problem::{Measurement, Problem};

pub(super) struct Series {
    pub name: String,
    /// None if it has a member for each experiment.
    pub experiment: Option<usize>,
    pub formula: Formula,
    pub noise: Formula,
    pub distribution: (&'static str, &'static str),
    /// The overrides that differ from row to row, each with the input that holds it.
    inputs: Vec<(usize, usize)>,
}

#[derive(Default)]
pub(super) struct AllSeries {
    pub series: Vec<Series>,
    /// Each input's placeholder, and its own name.
    pub inputs: Vec<(String, String)>,
    /// The series of each measurement.
    owners: Vec<usize>,
}

/// Rows can share a formula if they differ only in their numbers.
fn are_alike(one: &Measurement, other: &Measurement) -> bool {
    let is_alike = |(a, b): (&Formula, &Formula)| a == b || a.number().and(b.number()).is_some();
    (one.observable, one.time.is_finite()) == (other.observable, other.time.is_finite())
        && one.overrides.iter().zip(&other.overrides).all(is_alike)
}

pub(super) fn gather(problem: &Problem, dynamics: &mut Dynamics) -> Result<AllSeries> {
    let measurements = &problem.measurements;
    let mut kinds: Vec<Vec<usize>> = Vec::new();
    for (row, measurement) in measurements.iter().enumerate() {
        match kinds.iter_mut().find(|rows| are_alike(&measurements[rows[0]], measurement)) {
            Some(rows) => rows.push(row),
            None => kinds.push(vec![row]),
        }
    }
    let mut groups = Vec::new();
    for mut rows in kinds {
        rows.sort_by_key(|&row| measurements[row].experiment);
        let parts =
            || rows.chunk_by(|&a, &b| measurements[a].experiment == measurements[b].experiment);
        if parts().count() == problem.experiments.len() {
            groups.push((None, rows));
        } else {
            groups.extend(
                parts().map(|part| (Some(measurements[part[0]].experiment), part.to_vec())),
            );
        }
    }
    groups.sort_by_key(|group| measurements[group.1[0]].observable);
    let mut all = AllSeries { owners: vec![0; measurements.len()], ..AllSeries::default() };
    for kin in
        groups.chunk_by(|a, b| measurements[a.1[0]].observable == measurements[b.1[0]].observable)
    {
        for (experiment, rows) in kin {
            let mut name = problem.observables[measurements[rows[0]].observable].id.clone();
            if let Some(experiment) = experiment.filter(|_| kin.len() > 1) {
                name += &format!(
                    "_{}",
                    problem.experiments[experiment]
                        .id
                        .replace(|letter: char| !letter.is_ascii_alphanumeric(), "_")
                );
            }
            rows.iter().for_each(|&row| all.owners[row] = all.series.len());
            let name = dynamics.fresh(&name);
            let series = all.series_of(name, *experiment, rows, problem, dynamics)?;
            all.series.push(series);
        }
    }
    Ok(all)
}

impl AllSeries {
    fn series_of(
        &mut self,
        name: String,
        experiment: Option<usize>,
        rows: &[usize],
        problem: &Problem,
        dynamics: &mut Dynamics,
    ) -> Result<Series> {
        let first = &problem.measurements[rows[0]];
        let observable = &problem.observables[first.observable];
        let mut values = HashMap::new();
        let mut inputs = Vec::new();
        for (place, placeholder) in observable.placeholders.iter().flatten().enumerate() {
            let mut value = first.overrides[place].clone();
            if rows.iter().any(|&row| problem.measurements[row].overrides[place] != value) {
                let input = self
                    .inputs
                    .iter()
                    .position(|(known, _)| *known == *placeholder)
                    .unwrap_or_else(|| {
                        self.inputs.push((placeholder.clone(), dynamics.fresh(placeholder)));
                        self.inputs.len() - 1
                    });
                value = Formula::name(&self.inputs[input].1);
                inputs.push((place, input));
            }
            values.insert(placeholder.as_str(), value);
        }
        let written = |formula: &Formula| {
            let formula = formula.substitute(|name| values.get(name).cloned());
            let formula =
                if first.time.is_finite() { formula } else { at_rest(&formula, dynamics) };
            formula.checked().map_err(|fault| {
                Code::InvalidPetab.bad_input(format!("the observable `{}`: {fault}", observable.id))
            })
        };
        let formula = written(&observable.formula)?;
        let noise = written(&observable.noise)?;
        Ok(Series {
            name,
            experiment,
            formula,
            noise,
            distribution: observable.distribution,
            inputs,
        })
    }

    /// One row for each measurement, in their order. One at rest is dated by its experiment's start.
    pub fn table(&self, problem: &Problem, dynamics: &Dynamics) -> String {
        let time = |row: &Measurement| {
            if row.time.is_finite() {
                row.time
            } else {
                problem.experiments[row.experiment].start()
            }
        };
        let rows = || problem.measurements.iter().zip(&self.owners);
        let mut counts = HashMap::new();
        let mut replicate = |(row, owner): (&Measurement, &usize)| {
            let count =
                counts.entry((*owner, row.experiment, (time(row) + 0.0).to_bits())).or_insert(0);
            *count += 1;
            *count
        };
        let replicates: Vec<u32> = rows().map(&mut replicate).collect();
        let has_replicates = replicates.iter().any(|&number| number > 1);
        let has_levels = problem.experiments.len() > 1;
        let labels =
            [has_levels.then_some(dynamics.index.as_str()), has_replicates.then_some("replicate")];
        let inputs = self.inputs.iter().map(|input| input.1.as_str());
        let mut csv = Csv::new(
            ["time"]
                .into_iter()
                .chain(labels.into_iter().flatten())
                .chain(["series", "value"])
                .chain(inputs),
        );
        for ((row, &owner), replicate) in rows().zip(replicates) {
            let series = &self.series[owner];
            csv.number(time(row));
            if has_levels {
                csv.text(&problem.experiments[row.experiment].id);
            }
            if has_replicates {
                csv.plain(replicate);
            }
            let own = |input| {
                row.overrides[series.inputs.iter().find(|(_, name)| *name == input)?.0].number()
            };
            csv.text(&super::spelling::spelt(&series.name))
                .number(row.value)
                .numbers((0..self.inputs.len()).map(own))
                .end_row();
        }
        csv.finish()
    }
}

/// With `steady` around each part that changes with time.
fn at_rest(formula: &Formula, dynamics: &Dynamics) -> Formula {
    formula.rewrite(&mut |term| {
        let changing = match term {
            Term::Name(name)
                if dynamics.kind(name).is_some_and(|kind| kind != Keyword::Parameter) =>
            {
                Formula::name(name)
            }
            Term::Time => Term::Time.into(),
            _ => return None,
        };
        Some(Formula::apply("steady", [changing]))
    })
}
