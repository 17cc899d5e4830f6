//! An SBML model under a problem's experiments, as the language's declarations, flows and events.

use std::collections::HashSet;

use super::dependence::{Inliner, at_first};
use super::formula::Formula;
use super::problem::Experiment;
use super::sbml::{Sbml, Variable};

/// Variables, each with its new value.
pub(super) type Assignments = Vec<(String, Formula)>;

/// What one experiment sets at one time.
pub(super) struct Timed {
    pub experiment: usize,
    pub time: f64,
    pub assignments: Assignments,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keyword {
    Parameter,
    Compartment,
    Let,
}

pub(super) struct Declaration {
    pub kind: Keyword,
    /// In each experiment: its value, or a compartment's at the start.
    pub values: Vec<Option<Formula>>,
}

pub(super) struct Flow {
    pub reaction: String,
    pub ends: [Option<String>; 2],
    pub rate: Formula,
}

pub(super) struct Dynamics<'a> {
    pub sbml: Sbml,
    pub experiments: &'a [Experiment],
    /// One for each of the model's variables.
    pub declarations: Vec<Declaration>,
    pub flows: Vec<Flow>,
    /// What the experiments do to compartments, and then the model's own events.
    pub timed: Vec<Timed>,
    pub triggered: Vec<(Formula, Assignments)>,
    pub start: f64,
    /// The concentrations in volumes that change smoothly, each with the amount that is solved for.
    pub amounts: Vec<(String, String)>,
    /// The names that are given out.
    pub taken: HashSet<String>,
    /// The name of the index of experiments.
    pub index: String,
}

impl Dynamics<'_> {
    /// `name`, or the first like it that nothing else has, and that heads no column of the table.
    pub fn fresh(&mut self, name: &str) -> String {
        let numbered = (2..).map(|number| format!("{name}_{number}"));
        let mut names = [name.to_owned()].into_iter().chain(numbered);
        let is_heading = |name: &str| {
            let bare = name.trim_matches('_');
            ["time", "series", "value", "replicate", &self.index]
                .iter()
                .any(|word| word.eq_ignore_ascii_case(bare))
        };
        names.find(|name| !is_heading(name) && self.taken.insert(name.clone())).unwrap_or_default()
    }

    pub fn kind(&self, name: &str) -> Option<Keyword> {
        Some(self.declarations[self.sbml.place(name)?].kind)
    }

    pub fn rule(&self, name: &str) -> Option<&Formula> {
        self.sbml.get(name)?.rule.as_ref()
    }

    pub fn add(&mut self, variable: Variable, declaration: Declaration) {
        self.sbml.add(variable);
        self.declarations.push(declaration);
    }

    /// A compartment of the translation's own, under `name` or one like it.
    pub fn add_store(&mut self, name: &str, initial: f64) -> String {
        let name = self.fresh(name);
        let values = vec![Some(initial.into()); self.experiments.len()];
        let declaration = Declaration { kind: Keyword::Compartment, values };
        self.add(Variable::parameter(&name, None), declaration);
        name
    }

    /// `formula` as an experiment starts, in terms of constants alone.
    pub fn at_start(
        &self,
        experiment: usize,
        formulas: &[Formula],
    ) -> Result<Vec<Formula>, String> {
        let start = self.experiments[experiment].start();
        let definition = |name: &str| {
            let Some(place) = self.sbml.place(name) else { return Ok(None) };
            match &self.declarations[place] {
                Declaration { kind: Keyword::Parameter, .. } => Ok(None),
                Declaration { values, .. } => match &values[experiment] {
                    Some(value) => Ok(Some(at_first(value, start))),
                    None => Err(format!("`{name}` has no initial value")),
                },
            }
        };
        let mut inliner = Inliner::new(&definition);
        formulas.iter().map(|formula| inliner.inline(&at_first(formula, start))).collect()
    }

    pub fn amount_of(&self, species: &str) -> Option<&String> {
        self.amounts.iter().find(|(name, _)| *name == species).map(|(_, amount)| amount)
    }
}
