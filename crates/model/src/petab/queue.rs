//! SBML's queue of events, written in the language.
//!
//! In the language, all the lines that are due act in the order written, and only then are conditions
//! looked at again. SBML looks again after each event, and may cancel or reorder those that wait. So
//! a trigger only marks its event as due, and saves the values that it will assign. A second round
//! chooses one of the events that are due, and a third carries it out. All this takes no time.

use std::collections::BTreeSet;

use super::dynamics::{Assignments, Declaration, Dynamics, Keyword, Timed};
use super::formula::Formula;
use super::sbml::{Event, Variable};

/// An event's place in the queue.
struct Entry {
    /// The compartment that counts how many times it is due.
    due: String,
    priority: Formula,
    /// With saved values in place of formulas.
    assignments: Assignments,
    /// What moves the values of a second firing up, once the first has acted.
    moving_up: Assignments,
}

impl Dynamics<'_> {
    pub(super) fn add_queue(&mut self, events: Vec<Event>) -> Result<(), String> {
        if events.is_empty() {
            return Ok(());
        }
        let writes: Vec<_> = events.iter().map(|event| self.footprint(event).writes).collect();
        let written: BTreeSet<String> = writes.iter().flatten().cloned().collect();
        let mut started = None;
        let mut entries = Vec::new();
        for (place, event) in events.iter().enumerate() {
            let mut trigger = event.trigger.clone();
            if event.may_fire_at_start {
                let started = started.get_or_insert_with(|| self.add_start());
                trigger = Formula::apply("and", [trigger, is_set(started)]);
            }
            // For it to fire again as it waits, others must act twice, which takes two of them.
            let read = self.footprint(event).trigger;
            let is_turned_by = |other: usize| other != place && !writes[other].is_disjoint(&read);
            let may_wait_twice =
                event.is_persistent && events.len() > 2 && (0..events.len()).any(is_turned_by);
            entries.push(self.add_entry(event, trigger, &written, may_wait_twice));
        }
        let acting = self.add_choice(&mut entries);
        for (number, entry) in (1..).zip(entries) {
            let mut assignments = self.as_event(&entry.assignments)?;
            assignments.extend(entry.moving_up);
            let left = Formula::apply("-", [Formula::name(&entry.due), 1.0.into()]);
            assignments.extend([(entry.due, left), (acting.clone(), 0.0.into())]);
            let distance = Formula::apply("-", [Formula::name(&acting), f64::from(number).into()]);
            let is_chosen = Formula::apply("<", [Formula::apply("abs", [distance]), 0.5.into()]);
            self.triggered.push((is_chosen, assignments));
        }
        Ok(())
    }

    /// A compartment that becomes 1 as an experiment starts, since a condition that already holds
    /// then sets nothing off.
    fn add_start(&mut self) -> String {
        let started = self.add_store("started", 0.0);
        let start = (started.clone(), Formula::from(1.0));
        for (experiment, own) in self.experiments.iter().enumerate() {
            if !own.starts_at_rest() {
                let assignments = vec![start.clone()];
                self.timed.push(Timed { experiment, time: own.start(), assignments });
            }
        }
        // Time stands still in the run to rest, so there it must rise by itself.
        if self.experiments.iter().any(|own| own.starts_at_rest()) {
            let place = self.declarations.len() - 1;
            let starting = self.add_store("starting", 1.0);
            self.sbml.variables[place].rate = Some(Formula::name(&starting));
            let has_risen = Formula::apply(">", [Formula::name(&started), 0.0.into()]);
            self.triggered.push((has_risen, vec![start, (starting, 0.0.into())]));
        }
        started
    }

    /// Writes what `trigger` does. Values are saved if they read anything that is `written`.
    fn add_entry(
        &mut self,
        event: &Event,
        trigger: Formula,
        written: &BTreeSet<String>,
        may_wait_twice: bool,
    ) -> Entry {
        let due = self.add_store(&format!("{}_due", event.id), 0.0);
        let mut saving = Vec::new();
        let mut moving_up = Vec::new();
        let mut assignments = event.assignments.clone();
        for (target, value) in assignments.iter_mut().filter(|_| event.uses_trigger_time) {
            if self.depends_on([&*value]).is_disjoint(written) {
                continue;
            }
            let first = self.add_store(&format!("{}_{target}", event.id), 0.0);
            let mut saved = std::mem::replace(value, Formula::name(&first));
            if may_wait_twice {
                let second = self.add_store(&format!("{first}_again"), 0.0);
                saving.push((second.clone(), saved));
                saved = Formula::apply("if", [is_due(&due), value.clone(), Formula::name(&second)]);
                moving_up.push((first.clone(), Formula::name(&second)));
            }
            saving.push((first, saved));
        }
        let mut count = Formula::apply("+", [Formula::name(&due), 1.0.into()]);
        if !moving_up.is_empty() {
            // There is no room for the values of a third firing, so the solve fails.
            let is_full = Formula::apply("==", [Formula::name(&due), 2.0.into()]);
            count = Formula::apply("if", [is_full, f64::INFINITY.into(), count]);
        }
        saving.push((due.clone(), count));
        self.triggered.push((trigger.clone(), saving));
        if !event.is_persistent {
            let has_lapsed =
                Formula::apply("and", [is_set(&due), Formula::apply("not", [trigger])]);
            self.triggered.push((has_lapsed, vec![(due.clone(), 0.0.into())]));
        }
        let priority = event.priority.clone().unwrap_or(0.0.into());
        Entry { due, priority, assignments, moving_up }
    }

    /// A compartment that is set to the number, from 1, of the entry that acts next. That is the first
    /// of those due with the highest priority.
    fn add_choice(&mut self, entries: &mut [Entry]) -> String {
        let acting = self.add_store("event_acting", 0.0);
        let has_fixed_order = entries.iter().all(|entry| entry.priority.number().is_some());
        let highest = if has_fixed_order {
            let rank = |entry: &Entry| -entry.priority.number().unwrap_or_default();
            entries.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
            None
        } else {
            Some(self.add_store("event_priority", 0.0))
        };
        let is_acting = |number: f64| Formula::apply("==", [Formula::name(&acting), number.into()]);
        let choose = |condition, value, name: &String| {
            (name.clone(), Formula::apply("if", [condition, value, Formula::name(name)]))
        };
        let mut choosing = Vec::new();
        for (number, Entry { due, priority, .. }) in (1..).map(f64::from).zip(&*entries) {
            let is_higher =
                |highest: &String| Formula::apply(">", [priority.clone(), Formula::name(highest)]);
            let leads = [is_acting(0.0)].into_iter().chain(highest.iter().map(is_higher));
            let leads = Formula::apply("or", leads.collect::<Vec<_>>());
            choosing.push(choose(
                Formula::apply("and", [is_due(due), leads]),
                number.into(),
                &acting,
            ));
            let keep = |highest| choose(is_acting(number), priority.clone(), highest);
            choosing.extend(highest.iter().map(keep));
        }
        let waiting = self.fresh("events_due");
        let counts: Vec<Formula> = entries.iter().map(|entry| Formula::name(&entry.due)).collect();
        let values = vec![Some(Formula::apply("+", counts)); self.experiments.len()];
        self.add(Variable::parameter(&waiting, None), Declaration { kind: Keyword::Let, values });
        let is_idle = Formula::apply("<", [Formula::name(&acting), 0.5.into()]);
        self.triggered.push((Formula::apply("and", [is_idle, is_set(&waiting)]), choosing));
        acting
    }
}

/// In a condition. A comparison with 0 would have the solver follow all else in it down to nothing.
fn is_set(count: &str) -> Formula {
    Formula::apply(">", [Formula::name(count), 0.5.into()])
}

/// In a value. Any other comparison would count as a jump, which gradients cannot see.
fn is_due(count: &str) -> Formula {
    Formula::apply(">", [Formula::name(count), 0.0.into()])
}
