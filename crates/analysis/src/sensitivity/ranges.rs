//! Which parameters vary, and over what.

use std::collections::{BTreeMap, HashSet};

use calibrant_core::{Code, Error, Result};
use calibrant_model::{Model, Node, PriorFamily, Symbol};
use calibrant_study::prior::{Marginal, Prior, Unknown};
use serde::Serialize;

use super::{Range, Selection, Settings};

/// A fixed parameter has no prior or bounds, so it goes this share either way unless told otherwise.
const DEFAULT_SHARE: f64 = 0.5;

/// A parameter that varies.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Varied {
    /// Its name.
    pub name: String,
    /// Its label in the model.
    pub label: Option<String>,
    /// `uniform`, or its prior as written.
    pub distribution: String,
    /// The lower end of its range.
    pub low: f64,
    /// The upper end.
    pub high: f64,
    /// Its index among the model's parameters.
    #[serde(skip)]
    pub(super) parameter: usize,
    #[serde(skip)]
    pub(super) marginal: Marginal,
}

/// Chooses parameters and their ranges. In `model`, each unknown has its prior's centre as its value.
pub(super) struct Chooser<'a> {
    pub model: &'a Model,
    pub prior: &'a Prior,
    /// The expressions under study.
    pub outputs: &'a [Node],
    pub notes: &'a mut Vec<String>,
}

impl Chooser<'_> {
    /// The parameters that vary, in the model's order.
    pub fn choose(mut self, settings: &Settings) -> Result<Vec<Varied>> {
        let unknowns = self.free_unknowns();
        let is_named =
            |selection: &&Selection| !self.model.parameters_named(&selection.name).is_empty();
        let (named, sets): (Vec<_>, Vec<_>) = settings.vary.iter().partition(is_named);
        let mut chosen: BTreeMap<usize, Option<Range>> = BTreeMap::new();
        if settings.vary.is_empty() {
            let members = if unknowns.is_empty() { self.fixed(&[])? } else { unknowns.clone() };
            chosen.extend(members.into_iter().map(|index| (index, None)));
        }
        // `all` gives way to `unknowns`, and both to a name, in whatever order they are written.
        let named: Vec<(usize, Option<Range>)> = (named.iter())
            .flat_map(|selection| {
                self.model
                    .parameters_named(&selection.name)
                    .into_iter()
                    .map(|index| (index, selection.range))
            })
            .collect();
        for set in sets {
            match set.name.as_str() {
                "all" => {
                    for index in [self.fixed(&named)?, unknowns.clone()].concat() {
                        chosen.entry(index).or_insert(set.range);
                    }
                }
                "unknowns" => chosen.extend(unknowns.iter().map(|&index| (index, set.range))),
                name => return Err(self.no_such_parameter(name)),
            }
        }
        chosen.extend(named);
        if chosen.is_empty() {
            return Err(Code::NoData
                .bad_input("there is no parameter to vary")
                .with_help(say!("give one a range, as in ⟨vary=rate=0.1:0.5⟩")));
        }
        let held = self.prior.unknowns.iter().filter(|held| !chosen.contains_key(&held.parameter));
        let held = held
            .filter(|unknown| unknown.drift.is_none())
            .map(|unknown| unknown.parameter)
            .collect();
        self.note(held, "held at their prior medians");
        if !self.model.drifts.is_empty() {
            self.notes.push(say!("drifts stay at 0, unless their knots are named in ⟨vary⟩"));
        }
        let softly_tied =
            self.model.symbols_behind(self.model.soft_priors.iter().map(|soft| soft.quantity));
        let pooled = self
            .prior
            .unknowns
            .iter()
            .filter(|unknown| {
                unknown.is_dependent || softly_tied.contains(&Symbol::Parameter(unknown.parameter))
            })
            .filter(|unknown| chosen.contains_key(&unknown.parameter));
        let pooled = pooled.map(|unknown| unknown.parameter).collect();
        self.note(
            pooled,
            "varied independently, each over its own prior's draws, though their priors tie them",
        );

        let unknowns = self.model.unknowns();
        let ranges = chosen.into_iter().map(|(index, range)| {
            let shared = match settings.ranges {
                Range::Prior | Range::Bounds if !unknowns.contains(&index) => {
                    Range::Around(DEFAULT_SHARE)
                }
                range => range,
            };
            self.vary(index, range.unwrap_or(shared))
        });
        ranges.collect()
    }

    /// The unknowns, but for knots and those of a hierarchy that act only through other priors.
    fn free_unknowns(&self) -> Vec<usize> {
        let read = self.read();
        let acts = |unknown: &&Unknown| {
            !self.prior.is_hierarchical()
                || (unknown.drift.is_none() && read.contains(&unknown.parameter))
        };
        self.prior.unknowns.iter().filter(acts).map(|unknown| unknown.parameter).collect()
    }

    /// The fixed parameters that are worth varying by a percentage. One that is computed from
    /// others follows them instead.
    fn fixed(&mut self, named: &[(usize, Option<Range>)]) -> Result<Vec<usize>> {
        let (read, unknowns) = (self.read(), self.model.unknowns());
        let is_candidate = |index: &usize| {
            read.contains(index)
                && !unknowns.contains(index)
                && !named.iter().any(|(other, _)| other == index)
        };
        let (mut usable, mut unusable) = (Vec::new(), Vec::new());
        for index in (0..self.model.parameters.len()).filter(is_candidate) {
            match self.model.parameters[index].value.map(|node| self.model.graph.number(node)) {
                Some(Some(value)) if value.is_normal() => usable.push(index),
                Some(Some(_)) => unusable.push(index),
                Some(None) => {}
                None => return Err(self.no_baseline(index)),
            }
        }
        self.note(
            unusable,
            say_static!(
                "not varied, as a percentage of 0 or inf is no range (use ⟨vary=NAME=LOW:HIGH⟩)"
            ),
        );
        Ok(usable)
    }

    /// The parameters that the dynamics or the outputs use.
    fn read(&self) -> HashSet<usize> {
        let model = self.model;
        let defaults = model.inputs.iter().filter_map(|input| input.default);
        let read =
            model.symbols_behind(model.dynamics().chain(defaults).chain(self.outputs.to_vec()));
        let parameter =
            |symbol| if let Symbol::Parameter(index) = symbol { Some(index) } else { None };
        read.into_iter().filter_map(parameter).collect()
    }

    fn vary(&mut self, index: usize, range: Range) -> Result<Varied> {
        let parameter = &self.model.parameters[index];
        let name = &parameter.name;
        let unknown = self.prior.unknowns.iter().find(|unknown| unknown.parameter == index);
        let refuse = |reason: &str| {
            Code::BadOption
                .bad_input(format!("`{name}` {reason}"))
                .with_help(say!("give it a range, as in ⟨vary={name}=LOW:HIGH⟩"))
        };
        let uniform = |low: f64, high: f64| {
            let marginal = Marginal::new(PriorFamily::Uniform, &[low, high], [low, high]);
            let marginal =
                marginal.map_err(|_| refuse(&format!("cannot vary from {low} to {high}")));
            Ok::<_, Error>((marginal?, "uniform".to_owned()))
        };
        let (marginal, distribution) = match (range, unknown) {
            (Range::Prior | Range::Bounds, None) => {
                return Err(refuse("is fixed, so it has no prior and no bounds"));
            }
            (Range::Prior, Some(unknown)) => (unknown.marginal.clone(), unknown.text.clone()),
            (Range::Bounds, Some(unknown)) => uniform(unknown.marginal.low, unknown.marginal.high)?,
            (Range::Between(low, high), _) => uniform(low, high)?,
            (Range::Around(share), _) => {
                let baseline = parameter.value.and_then(|node| self.model.number(node));
                let baseline = baseline.ok_or_else(|| self.no_baseline(index))?;
                let wanted = [-share, share].map(|share| baseline + share * baseline.abs());
                let [low, high] = unknown.map_or(wanted, |unknown| {
                    wanted.map(|end| end.clamp(unknown.marginal.low, unknown.marginal.high))
                });
                if unknown.is_some() && [low, high] != wanted {
                    self.notes.push(format!("the range of `{name}` is cut short by its bounds"));
                }
                uniform(low, high)?
            }
        };
        let (name, label) = (name.clone(), parameter.label.clone());
        let (low, high) = (marginal.low, marginal.high);
        Ok(Varied { name, label, distribution, low, high, parameter: index, marginal })
    }

    fn note(&mut self, parameters: Vec<usize>, what: &str) {
        let names = parameters.into_iter().map(|index| self.model.parameters[index].name.as_str());
        let names = self.model.arrays.abridged(names);
        if !names.is_empty() {
            self.notes.push(format!("{what}: {}", names.join(", ")));
        }
    }

    fn no_baseline(&self, index: usize) -> Error {
        let parameter = &self.model.parameters[index];
        let name = &parameter.name;
        (parameter
            .place
            .error(format!("`{name}` has no value to vary around"))
            .with_code(Code::MissingValue))
        .with_help(say!("use ⟨set={name}=VALUE⟩ or ⟨vary={name}=LOW:HIGH⟩"))
    }

    fn no_such_parameter(&self, name: &str) -> Error {
        let known = self.model.parameters.iter().map(|parameter| parameter.name.as_str());
        Code::UnknownName
            .bad_input(say!("⟨vary⟩: `{name}` is not a parameter of the model"))
            .with_help("name a parameter, `unknowns` or `all`")
            .with_near_miss(name, known.chain(["unknowns", "all"]))
    }
}
