//! Applies a problem's experiments to an SBML model.

use std::collections::HashSet;

use calibrant_core::{Code, Result};

use super::dependence::{dependents, reads};
use super::dynamics::{Declaration, Dynamics, Flow, Keyword};
use super::formula::{Formula, Term};
use super::problem::Experiment;
use super::sbml::{Role, Sbml, Variable};
use super::yaml::Version;

impl<'a> Dynamics<'a> {
    pub fn new(sbml: Sbml, experiments: &'a [Experiment], version: Version) -> Result<Self> {
        let file = sbml.file.clone();
        let mut this = Self {
            taken: sbml.ids().map(str::to_owned).collect(),
            start: experiments.iter().map(Experiment::start).fold(f64::INFINITY, f64::min),
            sbml,
            experiments,
            declarations: Vec::new(),
            flows: Vec::new(),
            timed: Vec::new(),
            triggered: Vec::new(),
            amounts: Vec::new(),
            index: String::new(),
        };
        this.index = this.fresh(if version == Version::One { "condition" } else { "experiment" });
        this.build(version)
            .map_err(|fault| Code::InvalidPetab.bad_input(format!("{file}: {fault}")))?;
        Ok(this)
    }

    fn build(&mut self, version: Version) -> Result<(), String> {
        let states = self.states();
        let resized = self.resized_volumes(&states);
        self.declare(&states, &resized, version);
        self.prepare_triggers()?;
        let queued =
            if self.needs_queue()? { std::mem::take(&mut self.sbml.events) } else { Vec::new() };
        self.settle_starts()?;
        self.solve_for_amounts(&resized.smoothly)?;
        self.add_changes()?;
        self.add_queue(queued)?;
        self.add_flows();
        self.hold_until_started();
        Ok(())
    }

    /// The settings of every period but an experiment's first.
    fn later_settings(&self) -> impl Iterator<Item = (&String, &Formula)> {
        let periods =
            self.experiments.iter().flat_map(|experiment| experiment.periods.iter().skip(1));
        periods
            .flat_map(|period| &period.1)
            .filter_map(|(target, value)| Some((target, value.as_ref()?)))
    }

    /// The variables that must be solved for, whatever their volumes do.
    fn states(&self) -> HashSet<String> {
        let is_solved = |variable: &&Variable| {
            let reacts = matches!(variable.role, Role::Species { is_held: false, .. });
            variable.rule.is_none() && (reacts || variable.rate.is_some())
        };
        let assigned = self.sbml.events.iter().flat_map(|event| &event.assignments);
        let solved =
            self.sbml.variables.iter().filter(is_solved).map(|variable| variable.id.clone());
        let mut states: HashSet<String> =
            solved.chain(assigned.map(|(name, _)| name.clone())).collect();
        // A parameter can be a formula in time only if its new values don't depend on the past.
        let targets: HashSet<&String> = self.later_settings().map(|(name, _)| name).collect();
        let changing: HashSet<String> =
            states.iter().chain(targets.iter().copied()).cloned().collect();
        for (target, value) in self.later_settings() {
            let read = reads(value, |name| self.rule(name));
            if value.reads_time()
                || read.iter().any(|name| changing.contains(name) || self.rule(name).is_some())
            {
                states.insert(target.clone());
            }
            states.extend(read.into_iter().filter(|name| targets.contains(name)));
        }
        // An event must see the change to fire.
        for event in &self.sbml.events {
            let read = reads(&event.trigger, |name| self.rule(name));
            states.extend(read.into_iter().filter(|name| targets.contains(name)));
        }
        states
    }

    fn resized_volumes(&self, states: &HashSet<String>) -> Resized {
        let variables = &self.sbml.variables;
        let rules = variables
            .iter()
            .filter_map(|variable| Some((variable.id.as_str(), variable.rule.as_ref()?)));
        let timed = rules.clone().filter(|(_, rule)| rule.reads_time());
        let moving =
            dependents(states.iter().map(String::as_str).chain(timed.map(|(name, _)| name)), rules);
        let sizes =
            variables.iter().filter(|size| size.role == Role::Size && moving.contains(&size.id));
        let is_smooth = |size: &&Variable| size.rule.is_some() || size.rate.is_some();
        Resized {
            smoothly: sizes.clone().filter(is_smooth).map(|size| size.id.clone()).collect(),
            at_all: sizes.map(|size| size.id.clone()).collect(),
        }
    }

    fn declare(&mut self, states: &HashSet<String>, resized: &Resized, version: Version) {
        let variables = &self.sbml.variables;
        let is_state = |variable: &Variable| {
            let is_diluted =
                variable.volume().is_some_and(|volume| resized.at_all.contains(volume));
            states.contains(&variable.id) || (is_diluted && variable.rule.is_none())
        };
        let mut varying = Vec::new();
        let mut followers = Vec::new();
        for variable in variables {
            let is_solved = is_state(variable);
            let value = |experiment| value_in(variable, experiment, is_solved, version);
            let values: Vec<Option<Formula>> = self.experiments.iter().map(value).collect();
            let is_timed = |term: &Term| {
                matches!(term, Term::Until(..)) || (*term == Term::Time && variable.rule.is_some())
            };
            if is_solved
                || values.iter().flatten().any(|value| value.any(&mut |term| is_timed(term)))
            {
                varying.push(variable.id.as_str());
            }
            // In version 1, what is assigned from parameters alone follows them into each condition.
            let is_constant = |name: &String| {
                self.sbml.get(name).is_some_and(|read| !is_state(read) && read.rule.is_none())
            };
            let follows = |formula: &&Formula| {
                version == Version::One
                    && !formula.reads_time()
                    && formula.names().iter().all(is_constant)
            };
            let definition = variable.rule.as_ref().or(variable.initial.as_ref().filter(follows));
            followers.extend(
                definition.filter(|_| !is_solved).map(|formula| (variable.id.as_str(), formula)),
            );
            let kind = if is_solved { Keyword::Compartment } else { Keyword::Parameter };
            self.declarations.push(Declaration { kind, values });
        }
        let varying = dependents(varying, followers);
        for (variable, declaration) in variables.iter().zip(&mut self.declarations) {
            let is_let = varying.contains(&variable.id) || variable.role == Role::Reaction;
            if is_let && declaration.kind == Keyword::Parameter {
                declaration.kind = Keyword::Let;
            }
        }
    }

    /// Writes the starting values of compartments and parameters in terms of constants.
    fn settle_starts(&mut self) -> Result<(), String> {
        for experiment in 0..self.experiments.len() {
            let mut places = Vec::new();
            let mut formulas = Vec::new();
            for (place, (variable, declaration)) in
                self.sbml.variables.iter().zip(&self.declarations).enumerate()
            {
                let formula = match (declaration.kind, &declaration.values[experiment]) {
                    (Keyword::Compartment, _) => Formula::name(&variable.id),
                    (Keyword::Parameter, Some(value)) => value.clone(),
                    (Keyword::Let, None) => {
                        return Err(format!("`{}` has no initial value", variable.id));
                    }
                    _ => continue,
                };
                places.push(place);
                formulas.push(formula);
            }
            for (place, value) in places.into_iter().zip(self.at_start(experiment, &formulas)?) {
                self.declarations[place].values[experiment] = Some(value);
            }
            self.fire_at_start(experiment)?;
        }
        Ok(())
    }

    /// A concentration in a volume that changes smoothly is its amount over that volume.
    fn solve_for_amounts(&mut self, volumes: &HashSet<String>) -> Result<(), String> {
        for place in 0..self.declarations.len() {
            let species = self.sbml.variables[place].clone();
            let is_free = species.rule.is_none() && species.rate.is_none();
            let Some(volume) =
                species.volume().filter(|volume| is_free && volumes.contains(*volume))
            else {
                continue;
            };
            let volume = Formula::name(volume);
            let name = self.fresh(&format!("{}_amount", species.id));
            let amount = [Formula::name(&species.id).times(&volume)];
            let start = |experiment| Ok(self.at_start(experiment, &amount)?.pop());
            let values =
                (0..self.experiments.len()).map(start).collect::<Result<Vec<_>, String>>()?;
            let rule = Some(Formula::name(&name).over(&volume));
            self.declarations[place] =
                Declaration { kind: Keyword::Let, values: vec![rule.clone(); values.len()] };
            self.sbml.variables[place].rule = rule;
            self.add(
                Variable::parameter(&name, None),
                Declaration { kind: Keyword::Compartment, values },
            );
            self.amounts.push((species.id, name));
        }
        Ok(())
    }

    fn add_flows(&mut self) {
        let mut flows = Vec::new();
        for reaction in &self.sbml.reactions {
            let change = |(id, stoichiometry): &(String, Formula)| {
                let Role::Species { volume, is_held: false, factor } = &self.sbml.get(id)?.role
                else {
                    return None;
                };
                let amount = self.amount_of(id);
                let mut rate = stoichiometry.times(&Formula::name(&reaction.id));
                rate = factor.iter().fold(rate, |rate, factor| rate.times(&Formula::name(factor)));
                let volume = volume.iter().filter(|_| amount.is_none());
                rate = volume.fold(rate, |rate, volume| rate.over(&Formula::name(volume)));
                Some((amount.unwrap_or(id).clone(), rate))
            };
            let [taken, mut given] = reaction
                .sides
                .each_ref()
                .map(|side| side.iter().filter_map(change).collect::<Vec<_>>());
            // A catalyst is given back.
            let mut take_back = |term: &(String, Formula)| {
                given.iter().position(|other| other == term).map(|at| given.remove(at))
            };
            let taken: Vec<_> =
                taken.into_iter().filter(|term| take_back(term).is_none()).collect();
            let mut add =
                |ends, rate| flows.push(Flow { reaction: reaction.id.clone(), ends, rate });
            for (from, rate) in taken {
                let to = given
                    .iter()
                    .position(|(species, given_rate)| *given_rate == rate && *species != from)
                    .map(|at| given.remove(at).0);
                add([Some(from), to], rate);
            }
            given.into_iter().for_each(|(to, rate)| add([None, Some(to)], rate));
        }
        self.flows = flows;
    }

    /// The model has one start, so an experiment that starts otherwise than the rest stands still until its own.
    fn hold_until_started(&mut self) {
        let any_rests = self.experiments.iter().any(Experiment::starts_at_rest);
        let running = |experiment: &Experiment| {
            let begun = Formula::from(f64::from(experiment.start() == self.start))
                .until(experiment.start(), 1.0.into());
            Some(Formula::from(f64::from(experiment.starts_at_rest())).until(self.start, begun))
        };
        if self.experiments.iter().all(|experiment| {
            experiment.start() == self.start && experiment.starts_at_rest() == any_rests
        }) {
            return;
        }
        let values = self.experiments.iter().map(running).collect();
        let name = self.fresh("running");
        let running = Formula::name(&name);
        let rates = self.sbml.variables.iter_mut().filter_map(|variable| variable.rate.as_mut());
        for rate in rates.chain(self.flows.iter_mut().map(|flow| &mut flow.rate)) {
            *rate = running.times(rate);
        }
        self.add(Variable::parameter(&name, None), Declaration { kind: Keyword::Let, values });
        if self.experiments.iter().any(|experiment| experiment.start() != self.start)
            && !self.triggered.is_empty()
        {
            self.hold_time();
        }
    }

    /// Stops the clock of an experiment that has yet to start, lest it set events off.
    fn hold_time(&mut self) {
        let name = self.fresh("begun");
        let held = Formula::apply("max", [Term::Time.into(), Formula::name(&name)]);
        let values =
            self.declarations.iter_mut().flat_map(|declared| declared.values.iter_mut().flatten());
        for formula in values.chain(self.triggered.iter_mut().map(|(trigger, _)| trigger)) {
            *formula = formula.rewrite(&mut |term| (*term == Term::Time).then(|| held.clone()));
        }
        let values =
            self.experiments.iter().map(|experiment| Some(experiment.start().into())).collect();
        self.add(
            Variable::parameter(&name, None),
            Declaration { kind: Keyword::Parameter, values },
        );
    }
}

/// The compartments whose sizes change.
struct Resized {
    smoothly: HashSet<String>,
    at_all: HashSet<String>,
}

/// A variable's rule, or its first value and, unless it is solved for, those of later periods.
fn value_in(
    variable: &Variable,
    experiment: &Experiment,
    is_solved: bool,
    version: Version,
) -> Option<Formula> {
    let usual = variable.rule.as_ref().or(variable.initial.as_ref());
    let mut periods = experiment.periods.iter().map(|(time, settings)| {
        let setting = settings.iter().find(|setting| setting.0 == variable.id);
        // An empty cell gives a parameter the model's value again, and leaves a species as it is.
        let resets = version == Version::One && !matches!(variable.role, Role::Species { .. });
        (*time, setting.and_then(|(_, value)| value.as_ref().or(usual.filter(|_| resets))))
    });
    let first = periods.next().and_then(|period| period.1).or(usual)?.clone();
    let later = periods.filter(|_| !is_solved).filter_map(|(time, value)| Some((time, value?)));
    Some(later.fold(first, |before, (time, value)| before.until(time, value.clone())))
}
