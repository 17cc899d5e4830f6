//! What sets each of SBML's events off, and which events bear on one another.

use std::collections::BTreeSet;

use super::dependence::{Inliner, reads};
use super::dynamics::{Dynamics, Keyword};
use super::formula::{Formula, Term};
use super::sbml::{Event, Role};

/// The variables that an event writes, and those on which each of its parts depends.
pub(super) struct Footprint {
    pub writes: BTreeSet<String>,
    pub trigger: BTreeSet<String>,
    values: BTreeSet<String>,
    /// Its priority, and the variables that it sets.
    order: BTreeSet<String>,
}

impl Dynamics<'_> {
    /// Writes the triggers so that the solver cannot pass over them, and drops the events that never fire.
    pub(super) fn prepare_triggers(&mut self) -> Result<(), String> {
        for mut event in std::mem::take(&mut self.sbml.events) {
            event.trigger = self
                .without_equalities(&event.trigger)
                .map_err(|fault| format!("in the trigger of `{}`, {fault}", event.id))?;
            event.may_fire_at_start =
                event.may_fire_at_start && !self.always_starts_as(&event.trigger, false)?;
            if event.may_fire_at_start || self.may_turn_true(&event.trigger)? {
                self.sbml.events.push(event);
            }
        }
        Ok(())
    }

    /// Whether a trigger could become true after the start.
    pub(super) fn may_turn_true(&self, trigger: &Formula) -> Result<bool, String> {
        let is_past = time_of(trigger).is_some() && self.always_starts_as(trigger, true)?;
        Ok(!is_past && !self.is_constant(trigger))
    }

    /// Whether a trigger has this truth as each experiment starts, whatever the parameters are.
    fn always_starts_as(&self, trigger: &Formula, truth: bool) -> Result<bool, String> {
        for experiment in 0..self.experiments.len() {
            let values = self.at_start(experiment, std::slice::from_ref(trigger))?;
            if values[0].number().is_none_or(|value| (value != 0.0) != truth) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether it matters to any event what else fires at the same moment.
    pub(super) fn needs_queue(&self) -> Result<bool, String> {
        let events = &self.sbml.events;
        let footprints: Vec<Footprint> = events.iter().map(|event| self.footprint(event)).collect();
        let mut any_bears = false;
        for (first, (one, Footprint { writes, .. })) in events.iter().zip(&footprints).enumerate() {
            for (second, (other, reads)) in events.iter().zip(&footprints).enumerate() {
                let is_ranked = one.priority.is_some() || other.priority.is_some();
                let changes = |read: &BTreeSet<String>| !writes.is_disjoint(read);
                let bears = changes(&reads.trigger)
                    || (changes(&reads.values) && (is_ranked || other.uses_trigger_time))
                    || (changes(&reads.order) && is_ranked);
                if first == second || !bears || self.are_at_different_times([one, other]) {
                    continue;
                }
                if is_ranked && one.trigger == other.trigger && self.rank(one) == self.rank(other) {
                    return Err(format!(
                        "`{}` and `{}` fire together with equal priorities, and the random order \
                         that SBML gives such events is not supported",
                        one.id, other.id
                    ));
                }
                any_bears = true;
            }
        }
        Ok(any_bears)
    }

    pub(super) fn footprint(&self, event: &Event) -> Footprint {
        let targets = || event.assignments.iter().map(|(target, _)| target);
        let set: Vec<Formula> = targets().map(|target| Formula::name(target)).collect();
        Footprint {
            writes: targets().cloned().collect(),
            trigger: self.depends_on([&event.trigger]),
            values: self.depends_on(event.assignments.iter().map(|(_, value)| value)),
            order: self.depends_on(set.iter().chain(&event.priority)),
        }
    }

    /// Through rules, and through the volumes that concentrations are in.
    pub(super) fn depends_on<'f>(
        &self,
        formulas: impl IntoIterator<Item = &'f Formula>,
    ) -> BTreeSet<String> {
        let through_rules = |formula: &Formula| reads(formula, |name| self.rule(name));
        let mut names: BTreeSet<String> = formulas.into_iter().flat_map(through_rules).collect();
        let volumes = names.iter().filter_map(|name| self.sbml.get(name)?.volume());
        let volumes: Vec<Formula> = volumes.map(Formula::name).collect();
        names.extend(volumes.iter().flat_map(through_rules));
        names
    }

    fn is_constant(&self, formula: &Formula) -> bool {
        let is_fixed = |name: &String| match self.rule(name) {
            Some(rule) => !rule.reads_time(),
            None => self.kind(name) == Some(Keyword::Parameter),
        };
        !formula.reads_time() && reads(formula, |name| self.rule(name)).iter().all(is_fixed)
    }

    /// An event's priority, with the values of parameters written in.
    fn rank(&self, event: &Event) -> Option<Formula> {
        let value = |name: &str| {
            let declaration = &self.declarations[self.sbml.place(name)?];
            declaration.values[0].clone().filter(|_| declaration.kind == Keyword::Parameter)
        };
        event.priority.as_ref().map(|priority| priority.substitute(value))
    }

    /// Whether each fires as a time is reached, and the later after every experiment has started.
    fn are_at_different_times(&self, events: [&Event; 2]) -> bool {
        let [Some(one), Some(other)] = events.map(|event| time_of(&event.trigger)) else {
            return false;
        };
        one != other && self.experiments.iter().all(|own| own.start() < one.max(other))
    }

    /// An equality is written as two inequalities, unless it would hold for no length of time.
    fn without_equalities(&mut self, trigger: &Formula) -> Result<Formula, String> {
        let is_time = |side: &Formula| *side.term() == Term::Time;
        // A time is reached as it is first passed.
        match trigger.term() {
            Term::Apply("==", sides) if is_time(&sides[0]) => {
                return Ok(Formula::apply(">=", &sides[..]));
            }
            Term::Apply("==", sides) if is_time(&sides[1]) => {
                return Ok(Formula::apply("<=", &sides[..]));
            }
            _ => {}
        }
        let trigger = trigger.rewrite(&mut |term| {
            let Term::Apply("==", sides) = term else { return None };
            let time = &sides[1 - sides.iter().position(is_time)?];
            self.is_constant(time).then(|| self.add_instant(time))
        });
        let rule = |name: &str| Ok(self.rule(name).cloned());
        let mut rules = Inliner::new(&rule);
        let mut is_met = true;
        let rewritten = trigger.rewrite(&mut |term| {
            let Term::Apply("==", sides) = term else { return None };
            is_met &= sides
                .iter()
                .all(|side| rules.inline(side).is_ok_and(|side| self.moves_in_steps(&side)));
            Some(Formula::apply("and", ["<=", ">="].map(|sign| Formula::apply(sign, &sides[..]))))
        });
        if !is_met {
            return Err("an equality of something that changes continuously is not supported; \
                        write an inequality"
                .to_owned());
        }
        rewritten.checked()
    }

    /// A condition that holds only as `time` is reached. A step would pass over `t == time`, so a
    /// compartment is set then, and cleared a moment later.
    fn add_instant(&mut self, time: &Formula) -> Formula {
        let is_now = self.add_store("is_now", 0.0);
        let compared = |sign, time| Formula::apply(sign, [Term::Time.into(), time]);
        let place = self.declarations.len() - 1;
        self.declarations[place].values.fill(Some(compared("==", time.clone())));
        let size = Formula::apply("max", [Formula::apply("abs", [time.clone()]), 1.0.into()]);
        let later = Formula::apply("+", [time.clone(), size.times(&1e-9.into())]);
        for (condition, value) in [(compared(">=", time.clone()), 1.0), (compared(">", later), 0.0)]
        {
            self.triggered.push((condition, vec![(is_now.clone(), value.into())]));
        }
        Formula::apply(">", [Formula::name(&is_now), 0.5.into()])
    }

    /// Whether a formula without rules is constant between its jumps.
    fn moves_in_steps(&self, formula: &Formula) -> bool {
        let all = |parts: &[Formula]| parts.iter().all(|part| self.moves_in_steps(part));
        match formula.term() {
            Term::Number(_) => true,
            Term::Time => false,
            Term::Name(name) => self.sbml.get(name).is_some_and(|variable| {
                let reactions = self.sbml.reactions.iter();
                let mut reacting = reactions.flat_map(|reaction| reaction.sides.iter().flatten());
                let reacts = matches!(variable.role, Role::Species { is_held: false, .. })
                    && reacting.any(|(species, _)| species == name);
                let volume = variable.volume().and_then(|volume| self.sbml.get(volume));
                let is_diluted = volume.is_some_and(|volume| {
                    volume.rate.is_some() || volume.rule.iter().any(|rule| !self.is_constant(rule))
                });
                !reacts && !is_diluted && variable.rate.is_none()
            }),
            Term::Apply("<" | "<=" | ">" | ">=" | "==" | "!=", _) => true,
            Term::Apply("and" | "or" | "not" | "floor", _) => true,
            Term::Apply("if", parts) => all(&parts[1..]),
            Term::Apply(_, parts) => all(parts),
            Term::Until(_, parts) => all(parts),
        }
    }
}

/// The fixed time from which a trigger holds, if that is all that it says.
fn time_of(trigger: &Formula) -> Option<f64> {
    match trigger.term() {
        Term::Apply(">" | ">=", sides) if *sides[0].term() == Term::Time => sides[1].number(),
        Term::Apply("<" | "<=", sides) if *sides[1].term() == Term::Time => sides[0].number(),
        _ => None,
    }
}
