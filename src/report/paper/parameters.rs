//! The table of parameters: those that were estimated, those that follow from them, and the fixed.

use std::collections::{HashMap, HashSet};

use calibrant_core::format;
use calibrant_infer::diagnostics::Summary;
use calibrant_model::{Op, PriorStatement, Symbol};
use calibrant_present::manuscript::{Alignment, Block, Prose};
use calibrant_present::prose;

use super::distributions;
use super::scope::{Lettering, Scope};
use super::symbols::number;
use super::written::Written;
use crate::Run;

/// An array with more members has one row, with the range of their values.
const MOST_ESTIMATES: usize = 60;
const MOST_CONSTANTS: usize = 12;

/// A number as `format` has written it.
pub(super) fn shown(text: &str) -> Prose {
    if text.contains(['e', '-', 'i']) { Prose::math(number(text)) } else { text.into() }
}

/// Two of them, with `to` between.
pub(super) fn range(text: &str) -> Prose {
    Prose::join(text.split(" to ").map(shown), " to ")
}

/// From the least to the most.
pub(super) fn extent(
    values: impl Iterator<Item = f64> + Clone,
    format: fn(f64) -> String,
) -> Prose {
    let mut ends = Vec::from_iter(
        [f64::min, f64::max]
            .map(|pick| values.clone().reduce(pick).map(format))
            .into_iter()
            .flatten(),
    );
    ends.dedup();
    range(&ends.join(" to "))
}

#[derive(Clone, Copy)]
enum Value<'a> {
    Estimated(&'a PriorStatement, &'a Summary),
    Derived(&'a Summary),
    Fixed,
}

impl<'a> Value<'a> {
    fn summary(self) -> Option<&'a Summary> {
        match self {
            Self::Estimated(_, summary) | Self::Derived(summary) => Some(summary),
            Self::Fixed => None,
        }
    }
}

struct Parameters<'a> {
    written: &'a Written<'a>,
    units: Vec<Option<String>>,
    /// The compartment that starts at each parameter.
    starts: HashMap<usize, &'a str>,
}

pub(super) fn table(run: &Run, written: &Written) -> Block {
    let model = written.model;
    let starts =
        model.compartments.iter().filter(|stock| !stock.hidden).rev().filter_map(|stock| {
            let Op::Symbol(Symbol::Parameter(index)) = model.graph.op(stock.initial) else {
                return None;
            };
            Some((index, stock.name.as_str()))
        });
    let all = Vec::from_iter(0..model.parameters.len());
    let table = Parameters {
        written,
        units: calibrant_analysis::units(model, &all),
        starts: starts.collect(),
    };
    let estimated = model
        .priors
        .iter()
        .zip(&run.diagnosis().parameters)
        .filter(|(prior, _)| prior.drift.is_none());
    let estimated =
        estimated.map(|(prior, summary)| (prior.parameter, Value::Estimated(prior, summary)));
    let places: HashMap<&str, usize> =
        model.parameters.iter().map(|parameter| &parameter.name[..]).zip(0..).collect();
    let derived = run
        .derived()
        .summaries
        .iter()
        .map(|summary| (places[&summary.name[..]], Value::Derived(summary)));
    let mut varied: HashSet<usize> = model.unknowns().into_iter().collect();
    varied.extend(derived.clone().map(|(index, _)| index));
    let set = &run.study.files().settings.set;
    let is_set = |&knot: &usize| {
        set.iter().any(|(given, _)| model.arrays.covers(given, &model.parameters[knot].name))
    };
    varied.extend(model.drifts.iter().flat_map(|drift| &drift.knots).filter(|knot| !is_set(knot)));
    let fixed = all
        .iter()
        .filter(|&index| !varied.contains(index) && model.parameters[*index].value.is_some());
    let is_prior = run.plan().prior_only;
    let groups = [
        (if is_prior { "Drawn from their priors" } else { "Estimated" }, Vec::from_iter(estimated)),
        ("Derived", derived.collect()),
        ("Fixed", fixed.map(|&index| (index, Value::Fixed)).collect()),
    ];
    let mut rows = Vec::new();
    for (heading, group) in groups.into_iter().filter(|(_, group)| !group.is_empty()) {
        rows.push(vec![heading.into()]);
        let array =
            |&(index, _): &(usize, Value)| model.arrays.array_of(&model.parameters[index].name);
        rows.extend(
            group.chunk_by(|a, b| array(a) == array(b)).flat_map(|members| table.rows(members)),
        );
    }
    let source = if is_prior { "prior" } else { "posterior" };
    let knots = if model.drifts.is_empty() { "" } else { "The drifts' knots are left out." };
    let levels = if model.arrays.arrays.is_empty() {
        ""
    } else {
        "A level with a blank label or prior has that of the level above."
    };
    let caption = [
        format!("The parameters, with {source} medians and central 95% intervals.").into(),
        distributions::prior_arguments(written),
        "A unit is given where the equations imply its power of time.".into(),
        levels.into(),
        knots.into(),
        super::caution(run),
    ];
    let columns = [
        ("Parameter", Alignment::Left),
        ("Label", Alignment::Wrapped),
        ("Unit", Alignment::Wrapped),
        ("Prior", Alignment::Wrapped),
        ("Estimate", Alignment::Right),
        ("95% interval", Alignment::Right),
    ];
    let columns = columns.map(|(heading, alignment)| (heading.into(), alignment)).to_vec();
    Block::Table { name: "parameters", caption: Prose::join(caption, " "), columns, rows }
}

impl Parameters<'_> {
    /// Those of one parameter, or of an array's members. A label or a prior is not repeated.
    fn rows(&self, members: &[(usize, Value)]) -> Vec<Vec<Prose>> {
        let model = self.written.model;
        let (first, value) = members[0];
        let most = if value.summary().is_some() { MOST_ESTIMATES } else { MOST_CONSTANTS };
        let point = |&(index, value): &(usize, Value)| match value.summary() {
            Some(summary) => summary.median,
            None => model.number(model.parameters[index].value?),
        };
        if members.len() > most {
            let array = model.arrays.array_of(&model.parameters[first].name);
            let count = format!("the range over {} levels", format::count(members.len()));
            let label = Prose::join([self.label(first), count.into()], "; ");
            let mut priors = Vec::from_iter(members.iter().map(|&(_, value)| self.prior(value)));
            priors.dedup();
            let prior = if priors.len() == 1 { priors.remove(0) } else { "by level".into() };
            let points = Vec::from_iter(members.iter().filter_map(point));
            let symbol = Prose::math(Scope::new(self.written).general(array));
            let points = extent(points.into_iter(), format::number);
            return vec![vec![symbol, label, self.unit(first), prior, points, Prose::default()]];
        }
        let mut above = [Prose::default(), Prose::default()];
        let row = |member @ &(index, value): &(usize, Value)| {
            let ends = value.summary().and_then(|summary| summary.q025.zip(summary.q975));
            let estimate = point(member).map(|point| match ends {
                Some((low, high)) => {
                    format::significant(point, format::digits_to_separate(low, high))
                }
                None => format::given(point),
            });
            let own = [self.label(index), self.prior(value)];
            let [label, prior] = [0, 1].map(|at| match &own[at] {
                same if *same == above[at] => Prose::default(),
                // A blank would stand for the one above.
                lacking if lacking.is_empty() => "(none)".into(),
                other => other.clone(),
            });
            above = own;
            vec![
                Prose::math(self.written.symbol(&model.parameters[index].name)),
                label,
                self.unit(index),
                prior,
                estimate.as_deref().map(shown).unwrap_or_default(),
                ends.map(|(low, high)| range(&format::interval(low, high))).unwrap_or_default(),
            ]
        };
        members.iter().map(row).collect()
    }

    /// The symbol of all the members of the compartment that starts at a parameter.
    fn started(&self, index: usize) -> Option<Prose> {
        let array = self.written.model.arrays.array_of(self.starts.get(&index)?);
        Some(Prose::math(self.written.symbols.of(array).tex(&[])))
    }

    fn label(&self, index: usize) -> Prose {
        let model = self.written.model;
        let parameter = &model.parameters[index];
        let general = self.written.label(model.arrays.array_of(&parameter.name));
        // A member's label is its array's with its levels, unless it has one of its own.
        let own = parameter
            .label
            .as_deref()
            .filter(|own| general.is_none_or(|general| !own.starts_with(&format!("{general} ["))));
        let start = || self.started(index).map(|symbol| prose!["starting value of ", symbol]);
        own.or(general).map(Prose::from).or_else(start).unwrap_or_default()
    }

    fn unit(&self, index: usize) -> Prose {
        // A starting value's unit is its compartment's, which the label names.
        let unit = self.units[index].as_deref().unwrap_or_default();
        if unit.starts_with("as ") { "amount" } else { unit }.into()
    }

    fn prior(&self, value: Value) -> Prose {
        let Value::Estimated(prior, _) = value else { return Prose::default() };
        let Some((name, law)) = distributions::prior_of(self.written, prior) else {
            return Prose::default();
        };
        let mut scope = Scope::new(self.written);
        scope.enter(name, Lettering::Indices);
        let parts = distributions::law(&scope, law, prior.law.family).into_iter().flatten();
        Prose::join(parts.map(Prose::math), " on ")
    }
}
