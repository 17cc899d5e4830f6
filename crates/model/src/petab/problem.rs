//! Reads the tables of either version of PEtab into one form, checked against the model.

use std::collections::{HashMap, HashSet};

use calibrant_core::{Code, Error, Result};

use super::formula::{Formula, Term};
use super::priors::{Unknown, prior};
use super::sbml::{Role, Sbml, Variable};
use super::sheet::{Row, rows};
use super::yaml::{Files, Version};

/// New values for variables, all at once. Version 1 has none where a cell is empty.
pub(super) type Settings = Vec<(String, Option<Formula>)>;

#[derive(Clone, Default)]
pub(super) struct Experiment {
    pub id: String,
    /// Each from its time, in order. One from minus infinity is run to rest.
    pub periods: Vec<(f64, Settings)>,
}

pub(super) struct Observable {
    pub id: String,
    pub formula: Formula,
    pub noise: Formula,
    /// The language's name for the distribution, and for its spread.
    pub distribution: (&'static str, &'static str),
    /// Those of the formula, and those of the noise.
    pub placeholders: [Vec<String>; 2],
}

pub(super) struct Measurement {
    pub observable: usize,
    pub experiment: usize,
    pub time: f64,
    pub value: f64,
    /// One for each of the observable's placeholders.
    pub overrides: Vec<Formula>,
}

#[derive(Default)]
pub(super) struct Problem {
    pub parameters: Vec<Unknown>,
    /// Those that have measurements.
    pub experiments: Vec<Experiment>,
    pub observables: Vec<Observable>,
    pub measurements: Vec<Measurement>,
}

impl Experiment {
    pub fn start(&self) -> f64 {
        self.periods.iter().map(|period| period.0).find(|time| time.is_finite()).unwrap_or(0.0)
    }

    pub fn starts_at_rest(&self) -> bool {
        self.periods.first().is_some_and(|period| period.0.is_infinite())
    }
}

struct Reader<'a> {
    files: &'a Files,
    sbml: &'a mut Sbml,
    /// The model's name for each of PEtab's own.
    aliases: HashMap<&'a str, &'a str>,
    tabled: HashSet<&'a str>,
    conditions: HashMap<&'a str, Settings>,
    problem: Problem,
}

impl Problem {
    /// Gives `sbml` the parameter table's values, and the parameters that only the tables have.
    pub fn read(files: &Files, sbml: &mut Sbml) -> Result<Self> {
        let aliases = files.aliases();
        let (tabled, conditions, problem) = Default::default();
        let mut reader = Reader { files, sbml, aliases, tabled, conditions, problem };
        rows(&files.parameters).try_for_each(|row| reader.parameter(row))?;
        rows(&files.conditions).try_for_each(|row| reader.condition(row))?;
        rows(&files.observables).try_for_each(|row| reader.observable(row))?;
        reader.measurements()?;
        Ok(reader.problem)
    }
}

impl<'a> Reader<'a> {
    fn own_name(&self, name: &'a str) -> &'a str {
        self.aliases.get(name).copied().unwrap_or(name)
    }

    /// `local` are further names that it may use.
    fn formula(&self, row: Row, text: &str, local: &[String]) -> Result<Formula> {
        let mut unknown = None;
        let formula = row.formula(text)?.substitute(|name| {
            let own = self.aliases.get(name).copied().unwrap_or(name);
            Some(match own {
                _ if local.iter().any(|known| known == name) => return None,
                _ if self.sbml.place(own).is_some() => Formula::name(own),
                "time" | "t" => Term::Time.into(),
                "true" | "True" => 1.0.into(),
                "false" | "False" => 0.0.into(),
                "pi" => std::f64::consts::PI.into(),
                "inf" => f64::INFINITY.into(),
                _ => Formula::name(unknown.insert(own.to_owned())),
            })
        });
        let Some(name) = unknown else { return Ok(formula) };
        let error = row.error(format!("`{name}` is in neither the model nor the parameter table"));
        Err(error.with_near_miss(&name, self.sbml.ids().chain(local.iter().map(String::as_str))))
    }

    fn parameter(&mut self, row: Row<'a>) -> Result<()> {
        let id = self.own_name(row.identifier("parameterId")?);
        if !self.tabled.insert(id) {
            return Err(row.error(format!("`{id}` is listed twice")));
        }
        let is_estimated = match row.needed("estimate")?.to_lowercase().as_str() {
            "1" | "1.0" | "true" => true,
            "0" | "0.0" | "false" => false,
            other => return Err(row.error(format!("`estimate` is `{other}`, not true or false"))),
        };
        let nominal = match is_estimated {
            true => row.number("nominalValue")?,
            false => Some(row.needed_number("nominalValue")?),
        };
        let place =
            self.sbml.place(id).unwrap_or_else(|| self.sbml.add(Variable::parameter(id, None)));
        let variable = &mut self.sbml.variables[place];
        let is_assigned = self
            .sbml
            .events
            .iter()
            .flat_map(|event| &event.assignments)
            .any(|(target, _)| *target == id);
        let is_species = matches!(variable.role, Role::Species { .. });
        if is_species || is_assigned || variable.rule.is_some() || variable.rate.is_some() {
            return Err(row.error(format!("`{id}` is not a constant parameter of the model")));
        }
        variable.initial = nominal.map(Formula::from);
        if is_estimated {
            self.problem
                .parameters
                .push(Unknown { id: id.into(), prior: prior(row, self.files.version)? });
        }
        Ok(())
    }

    fn condition(&mut self, row: Row<'a>) -> Result<()> {
        let id = row.needed("conditionId")?;
        let mut changes = Vec::new();
        if self.files.version == Version::Two {
            changes.extend(
                row.text("targetId")
                    .map(|target| Ok::<_, Error>((target, Some(row.needed("targetValue")?))))
                    .transpose()?,
            );
        } else {
            let headings = row.sheet.headings.iter().map(String::as_str);
            let targets =
                headings.filter(|heading| !["conditionId", "conditionName", ""].contains(heading));
            changes.extend(targets.map(|target| (target, row.text(target))));
        }
        let mut settings = self.conditions.remove(id).unwrap_or_default();
        for (target, value) in changes {
            let target = self.target(row, target)?;
            let value = value.map(|text| self.formula(row, text, &[])).transpose()?;
            add_setting(&mut settings, row, (target.to_owned(), value))?;
        }
        self.conditions.insert(id, settings);
        Ok(())
    }

    /// A target that the model lacks may be a parameter of the observables.
    fn target(&mut self, row: Row, name: &'a str) -> Result<&'a str> {
        let name = self.own_name(name);
        let observables = || rows(&self.files.observables);
        let formulas = observables().flat_map(|row| {
            ["observableFormula", "noiseFormula"].map(|heading| row.formula(row.cell(heading)))
        });
        let is_observed = self.sbml.place(name).is_none()
            && formulas.flatten().any(|formula| formula.names().contains(name));
        match self.sbml.get(name) {
            _ if self.tabled.contains(name) => Err(row
                .error(format!("`{name}` is in the parameter table, so no condition may set it"))),
            Some(variable) if variable.rule.is_some() => {
                Err(row.error(format!("`{name}` is given by a rule, so no condition may set it")))
            }
            Some(_) => Ok(name),
            None if is_observed => {
                self.sbml.add(Variable::parameter(name, None));
                Ok(name)
            }
            None => Err(row
                .error(format!("the model has no `{name}`"))
                .with_near_miss(name, self.sbml.ids())),
        }
    }

    fn observable(&mut self, row: Row) -> Result<()> {
        let id = row.identifier("observableId")?.to_owned();
        if self.problem.observables.iter().any(|other| other.id == id) {
            return Err(row.error(format!("`{id}` is listed twice")));
        }
        let texts = [row.needed("observableFormula")?, row.needed("noiseFormula")?];
        let mut placeholders = ["observablePlaceholders", "noisePlaceholders"]
            .map(|heading| row.list(heading).map(str::to_owned).collect());
        if self.files.version == Version::One {
            let names = [row.formula(texts[0])?.names(), row.formula(texts[1])?.names()];
            placeholders = ["observableParameter", "noiseParameter"].map(|kind| {
                let numbered = (1..).map(|number| format!("{kind}{number}_{id}"));
                numbered
                    .take_while(|name| names.iter().any(|listed| listed.contains(name)))
                    .collect::<Vec<_>>()
            });
        }
        let mut local = placeholders.concat();
        let formula = self.formula(row, texts[0], &local)?;
        local.extend(self.sbml.place(&id).is_none().then(|| id.clone()));
        let is_itself = |name: &str| name == id && local.contains(&id);
        let mut noise = self
            .formula(row, texts[1], &local)?
            .substitute(|name| is_itself(name).then(|| formula.clone()));
        let family = row.text("noiseDistribution").unwrap_or("normal");
        let scale = row.text("observableTransformation").unwrap_or("lin");
        let distribution = match (scale, family) {
            ("lin", "normal") => ("normal", "sd"),
            ("lin", "laplace") => ("laplace", "scale"),
            ("log" | "log10", "normal") | ("lin", "log-normal" | "log10-normal") => {
                ("lognormal", "sd")
            }
            ("log" | "log10", "laplace") | ("lin", "log-laplace" | "log10-laplace") => {
                ("loglaplace", "scale")
            }
            _ => {
                return Err(row
                    .error(format!("`{family}` noise on the scale `{scale}` is not supported"))
                    .with_code(Code::Unsupported));
            }
        };
        if scale == "log10" || family.starts_with("log10") {
            noise = noise.times(&Formula::apply("log", [Formula::from(10.0)]));
        }
        self.problem.observables.push(Observable {
            id,
            formula,
            noise,
            distribution,
            placeholders,
        });
        Ok(())
    }

    fn measurements(&mut self) -> Result<()> {
        let mut places = HashMap::new();
        for row in rows(&self.files.measurements) {
            let key = match self.files.version {
                Version::One => [
                    row.text("preequilibrationConditionId"),
                    Some(row.needed("simulationConditionId")?),
                ],
                Version::Two => [None, row.text("experimentId")],
            };
            let experiment = *places.entry(key).or_insert(self.problem.experiments.len());
            if experiment == self.problem.experiments.len() {
                let experiment = self.experiment(row, key)?;
                self.problem.experiments.push(experiment);
            }
            let measurement = self.measurement(row, experiment)?;
            self.problem.measurements.push(measurement);
        }
        if places.is_empty() {
            self.problem.experiments.push(Experiment::default());
        }
        Ok(())
    }

    fn measurement(&self, row: Row, experiment: usize) -> Result<Measurement> {
        let Problem { observables, experiments, .. } = &self.problem;
        let id = row.needed("observableId")?;
        let observable =
            observables.iter().position(|observable| observable.id == id).ok_or_else(|| {
                let known = observables.iter().map(|observable| observable.id.as_str());
                row.error(format!("there is no observable `{id}`")).with_near_miss(id, known)
            })?;
        let Observable { placeholders, distribution, .. } = &observables[observable];
        let mut overrides = Vec::new();
        for (heading, wanted) in
            ["observableParameters", "noiseParameters"].into_iter().zip(placeholders)
        {
            let count = row.list(heading).count();
            if count != wanted.len() {
                return Err(
                    row.error(format!("`{id}` takes {} `{heading}`, not {count}", wanted.len()))
                );
            }
            for text in row.list(heading) {
                overrides.push(self.formula(row, text, &[])?);
            }
        }
        let time = row.needed_number("time")?;
        let value = row.needed_number("measurement")?;
        let start = experiments[experiment].start();
        if time < start {
            return Err(
                row.error(format!("the time {time} is before the experiment's start, {start}"))
            );
        } else if value.is_infinite() || (value <= 0.0 && distribution.0.starts_with("log")) {
            return Err(row.error(format!("`{}` noise cannot give {value}", distribution.0)));
        }
        Ok(Measurement { observable, experiment, time, value, overrides })
    }

    fn settings(&self, row: Row, condition: &str) -> Result<Settings> {
        self.conditions.get(condition).cloned().ok_or_else(|| {
            let known = self.conditions.keys().copied();
            row.error(format!("there is no condition `{condition}`"))
                .with_near_miss(condition, known)
        })
    }

    /// In version 1, `key` is its two conditions; in version 2, the last is its own name.
    fn experiment(&self, measured: Row, key: [Option<&str>; 2]) -> Result<Experiment> {
        let Some(id) = key[1] else {
            return Ok(Experiment { id: "default".into(), periods: Vec::new() });
        };
        let mut periods: Vec<(f64, Settings)> = Vec::new();
        if self.files.version == Version::One {
            for (time, condition) in [f64::NEG_INFINITY, 0.0].into_iter().zip(key) {
                periods.extend(
                    condition
                        .map(|condition| {
                            Ok::<_, Error>((time, self.settings(measured, condition)?))
                        })
                        .transpose()?,
                );
            }
        }
        for row in rows(&self.files.experiments).filter(|row| row.cell("experimentId") == id) {
            let time = row.needed_number("time")?;
            if time == f64::INFINITY {
                return Err(row.error("a period cannot start at infinity"));
            }
            let place = periods.partition_point(|period| period.0 < time);
            if periods.get(place).is_none_or(|period| period.0 != time) {
                periods.insert(place, (time, Vec::new()));
            }
            let settings = row
                .text("conditionId")
                .map(|condition| self.settings(row, condition))
                .transpose()?;
            for setting in settings.into_iter().flatten() {
                add_setting(&mut periods[place].1, row, setting)?;
            }
        }
        if periods.is_empty() {
            let known = rows(&self.files.experiments).map(|row| row.cell("experimentId"));
            return Err(measured
                .error(format!("there is no experiment `{id}`"))
                .with_near_miss(id, known));
        }
        let is_taken = self.problem.experiments.iter().any(|other| other.id == id);
        let id = if is_taken {
            format!("{id}_after_{}", key[0].unwrap_or("nothing"))
        } else {
            id.to_owned()
        };
        Ok(Experiment { id, periods })
    }
}

fn add_setting(
    settings: &mut Settings,
    row: Row,
    setting: (String, Option<Formula>),
) -> Result<()> {
    if settings.iter().any(|other| other.0 == setting.0) {
        return Err(row.error(format!("`{}` is set twice at once", setting.0)));
    }
    settings.push(setting);
    Ok(())
}
