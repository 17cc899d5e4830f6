//! Turns assignments that SBML and PEtab make all at once into events that act in order.

use super::dependence::{Inliner, reads};
use super::dynamics::{Assignments, Dynamics, Keyword, Timed};
use super::formula::Formula;

/// What a species keeps when its compartment is given another size.
#[derive(Clone, Copy, PartialEq)]
enum Kept {
    /// In PEtab's conditions.
    Concentration,
    /// In SBML's events.
    Amount,
}

impl Dynamics<'_> {
    /// The language lets no event fire at the start, so without a queue those that do become
    /// starting values.
    pub(super) fn fire_at_start(&mut self, experiment: usize) -> Result<(), String> {
        for event in self.sbml.events.iter().filter(|event| event.may_fire_at_start) {
            let assignments = self.completed(&event.assignments, Kept::Amount)?;
            let value = |(target, value): &(String, Formula)| {
                Formula::apply("if", [event.trigger.clone(), value.clone(), Formula::name(target)])
            };
            let values =
                self.at_start(experiment, &assignments.iter().map(value).collect::<Vec<_>>())?;
            let places = assignments.iter().filter_map(|(name, _)| self.sbml.place(name));
            for (place, value) in places.zip(values) {
                self.declarations[place].values[experiment] = Some(value);
            }
        }
        Ok(())
    }

    pub(super) fn add_changes(&mut self) -> Result<(), String> {
        for (experiment, periods) in
            self.experiments.iter().map(|experiment| &experiment.periods).enumerate()
        {
            for (time, settings) in periods.iter().skip(1) {
                let given = settings
                    .iter()
                    .filter_map(|(target, value)| Some((target.clone(), value.clone()?)));
                let is_solved = |(name, _): &(String, _)| {
                    self.kind(name) == Some(Keyword::Compartment) || self.amount_of(name).is_some()
                };
                let assignments =
                    self.completed(&given.filter(is_solved).collect(), Kept::Concentration)?;
                let assignments = self.in_order(assignments);
                self.timed.push(Timed { experiment, time: *time, assignments });
            }
        }
        for event in std::mem::take(&mut self.sbml.events) {
            if self.may_turn_true(&event.trigger)? {
                let assignments = self.as_event(&event.assignments)?;
                self.triggered.push((event.trigger, assignments));
            }
        }
        Ok(())
    }

    /// The lines that make an event's assignments.
    pub(super) fn as_event(&mut self, assignments: &Assignments) -> Result<Assignments, String> {
        let assignments = self.completed(assignments, Kept::Amount)?;
        Ok(self.in_order(assignments))
    }

    /// In terms of what is solved for, and with all that new sizes of compartments imply.
    fn completed(&self, given: &Assignments, kept: Kept) -> Result<Assignments, String> {
        let new_value = |name: &str| {
            given.iter().find(|(target, _)| *target == name).map(|(_, value)| value.clone())
        };
        let rule = |name: &str| Ok(self.rule(name).filter(|_| new_value(name).is_none()).cloned());
        let mut rules = Inliner::new(&rule);
        let mut all = Vec::new();
        for variable in &self.sbml.variables {
            let id = &variable.id;
            let amount = self.amount_of(id);
            let mut value = new_value(id);
            let is_solved = amount.is_some() || self.kind(id) == Some(Keyword::Compartment);
            let Some(volume) = variable.volume().filter(|_| is_solved).map(Formula::name) else {
                all.extend(value.map(|value| (id.clone(), value)));
                continue;
            };
            let before = rules.inline(&volume)?;
            let after = before.substitute(new_value);
            // An event gives a concentration in the old volume, and a condition in the new.
            let is_rescaled = after != before && (kept == Kept::Amount) == amount.is_none();
            value = value.or(is_rescaled.then(|| Formula::name(id)));
            all.extend(value.map(|value| match (amount, kept) {
                (Some(amount), Kept::Amount) => (amount.clone(), value.times(&volume)),
                (Some(amount), Kept::Concentration) => (amount.clone(), value.times(&after)),
                (None, _) if is_rescaled => (id.clone(), value.times(&volume).over(&after)),
                (None, _) => (id.clone(), value),
            }));
        }
        Ok(all)
    }

    /// Sets each variable after all that read it. In a circle, one new value waits in a compartment.
    fn in_order(&mut self, assignments: Assignments) -> Assignments {
        let with_reads = |(target, value)| (reads(&value, |name| self.rule(name)), target, value);
        let mut waiting: Vec<_> = assignments.into_iter().map(with_reads).collect();
        let mut ordered = Vec::new();
        while !waiting.is_empty() {
            let is_free = |&at: &usize| {
                let mut others = waiting.iter().enumerate().filter(|other| other.0 != at);
                others.all(|(_, other)| !other.0.contains(&waiting[at].1))
            };
            if let Some(free) = (0..waiting.len()).find(is_free) {
                let (_, target, value) = waiting.remove(free);
                ordered.push((target, value));
                continue;
            }
            let (_, target, value) = waiting.remove(0);
            let name = self.add_store(&format!("{target}_next"), 0.0);
            waiting.push((Default::default(), target, Formula::name(&name)));
            ordered.push((name, value));
        }
        ordered
    }
}
