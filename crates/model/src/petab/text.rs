//! Writes a translated model in the language.

use std::collections::HashSet;
use std::fmt::Write;

use calibrant_core::time::TimeUnit;

use super::dependence::dependents;
use super::dynamics::{Declaration, Dynamics, Flow, Keyword};
use super::formula::{Formula, Term};
use super::problem::Experiment;
use super::sbml::{Role, Variable};
use super::series::AllSeries;
use super::spelling::{number, spelt};

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace(|letter: char| letter == '"' || letter.is_control(), " "))
}

pub(super) fn model(dynamics: &Dynamics, series: &AllSeries) -> String {
    let mut writer = Writer { dynamics, indexed: indexed(dynamics, series), text: String::new() };
    writer.heading();
    writer.declarations("Compartment sizes", |variable, kind| {
        variable.role == Role::Size && kind == Keyword::Parameter
    });
    writer.declarations("Parameters", |variable, kind| {
        variable.role != Role::Size && kind == Keyword::Parameter
    });
    writer.declarations("Species, and all else that is solved for", |_, kind| {
        kind == Keyword::Compartment
    });
    writer.declarations("Rules", |variable, kind| {
        variable.role != Role::Reaction && kind == Keyword::Let
    });
    writer.reactions();
    writer.events();
    writer.observables(series);
    writer.text
}

/// The names that differ between experiments.
fn indexed(dynamics: &Dynamics, series: &AllSeries) -> HashSet<String> {
    if dynamics.experiments.len() == 1 {
        return HashSet::new();
    }
    let names = dynamics.sbml.ids().zip(&dynamics.declarations);
    let differs = |declared: &Declaration| {
        declared.kind == Keyword::Compartment
            || declared.values.iter().any(|value| *value != declared.values[0])
    };
    let arrays =
        series.series.iter().filter(|own| own.experiment.is_none()).map(|own| own.name.as_str());
    let seeds = names
        .clone()
        .filter(|(_, declared)| differs(declared))
        .map(|(name, _)| name)
        .chain(arrays)
        .chain(series.inputs.iter().map(|(_, input)| input.as_str()));
    dependents(
        seeds,
        names.filter_map(|(name, declared)| Some((name, declared.values[0].as_ref()?))),
    )
}

struct Writer<'a> {
    dynamics: &'a Dynamics<'a>,
    indexed: HashSet<String>,
    text: String,
}

/// One experiment, or all of them.
type Level = Option<usize>;

impl Writer<'_> {
    fn line(&mut self, line: String) {
        _ = writeln!(self.text, "{line}");
    }

    fn section(&mut self, title: &str, lines: Vec<String>) {
        if !lines.is_empty() {
            self.line(format!("\n# {title}\n{}", lines.join("\n")));
        }
    }

    fn rests(&self) -> bool {
        self.dynamics.experiments.iter().any(Experiment::starts_at_rest)
    }

    fn heading(&mut self) {
        let Dynamics { sbml, experiments, index, start, triggered, .. } = self.dynamics;
        let id = sbml.id.as_ref().map_or(String::new(), |id| format!(" {id}"));
        self.line(format!("# Translated from the SBML model{id}."));
        let remark =
            if sbml.unit.is_none() { "  # The SBML gives no unit that is known here." } else { "" };
        let unit = sbml.unit.unwrap_or(TimeUnit::Second).name();
        self.line(format!("time {unit} from {}{remark}", number(*start)));
        if experiments.len() > 1 {
            let levels: Vec<String> =
                experiments.iter().map(|experiment| quoted(&experiment.id)).collect();
            self.line(format!("index {index} = {}", levels.join(", ")));
        }
        if self.rests() {
            let events = if triggered.is_empty() { "" } else { " with events" };
            self.line(format!("start at steady state{events}"));
        }
    }

    fn declarations(&mut self, title: &str, is_wanted: impl Fn(&Variable, Keyword) -> bool) {
        let all = self.dynamics.sbml.variables.iter().zip(&self.dynamics.declarations);
        let wanted = all.filter(|(variable, declaration)| is_wanted(variable, declaration.kind));
        self.section(
            title,
            wanted
                .flat_map(|(variable, declaration)| self.declared(variable, declaration))
                .collect(),
        );
    }

    /// The commonest value for all the experiments, and then the others.
    fn declared(
        &self,
        variable: &Variable,
        Declaration { kind, values }: &Declaration,
    ) -> Vec<String> {
        let keyword = ["parameter", "compartment", "let"][*kind as usize];
        let line = |level: Level, value: &Option<Formula>| {
            let label = variable
                .label
                .iter()
                .filter(|_| level.is_none())
                .map(|label| format!(" {}", quoted(label)));
            let value = value.iter().map(|value| format!(" = {}", self.formula(value, level)));
            format!(
                "{keyword} {}{}",
                self.name(&variable.id, level),
                label.chain(value).collect::<String>()
            )
        };
        let count = |value: &&Option<Formula>| values.iter().filter(|other| other == value).count();
        let usual = values.iter().take(20).rev().max_by_key(count).unwrap_or(&None);
        let others = values.iter().enumerate().filter(|(_, value)| *value != usual);
        [line(None, usual)]
            .into_iter()
            .chain(others.map(|(level, value)| line(Some(level), value)))
            .collect()
    }

    fn reactions(&mut self) {
        let Dynamics { sbml, declarations, flows, .. } = self.dynamics;
        let mut flows = flows.iter().peekable();
        let mut lines = Vec::new();
        for reaction in &sbml.reactions {
            let place = sbml.place(&reaction.id);
            lines.extend(
                place
                    .into_iter()
                    .flat_map(|place| self.declared(&sbml.variables[place], &declarations[place])),
            );
            while let Some(Flow { ends, rate, .. }) =
                flows.next_if(|flow| flow.reaction == reaction.id)
            {
                let [from, to] = ends.each_ref().map(|end| {
                    end.iter().map(|species| self.name(species, None) + " ").collect::<String>()
                });
                lines.push(format!("flow {from}-> {to}: {}", self.formula(rate, None)));
            }
        }
        self.section("Reactions: each kinetic law, and what it takes and gives", lines);
        let rate = |variable: &Variable| {
            Some(format!(
                "rate {} : {}",
                self.name(&variable.id, None),
                self.formula(variable.rate.as_ref()?, None)
            ))
        };
        self.section("Rate rules", sbml.variables.iter().filter_map(rate).collect());
    }

    fn events(&mut self) {
        let setting = |(target, value): &(String, Formula), level: Level| {
            format!("set {} = {}", self.name(target, level), self.formula(value, level))
        };
        let mut timed = Vec::new();
        for change in &self.dynamics.timed {
            let time = number(change.time);
            timed.extend(
                change
                    .assignments
                    .iter()
                    .map(|own| format!("at {time} {}", setting(own, Some(change.experiment)))),
            );
        }
        let mut triggered = Vec::new();
        for (trigger, assignments) in &self.dynamics.triggered {
            let mut condition = self.formula(trigger, None);
            if !matches!(
                trigger.term(),
                Term::Apply("<" | "<=" | ">" | ">=" | "==" | "!=" | "and" | "or", _)
            ) {
                condition = format!("abs({condition}) > 0");
            }
            triggered.extend(
                assignments.iter().map(|own| format!("when {condition} {}", setting(own, None))),
            );
        }
        self.section("What the experiments change", timed);
        self.section("Events", triggered);
    }

    fn observables(&mut self, all: &AllSeries) {
        let inputs = all.inputs.iter().map(|input| format!("input {}", self.name(&input.1, None)));
        self.section("Numbers that each row of the table brings", inputs.collect());
        let mut lines = Vec::new();
        for series in &all.series {
            let name = self.name(&series.name, None);
            let (family, spread) = series.distribution;
            let [formula, noise] = [&series.formula, &series.noise]
                .map(|formula| self.formula(formula, series.experiment));
            lines.push(format!(
                "output {name} = {formula}\nobserve {name} ~ {family}({spread} = {noise})"
            ));
        }
        let ruled = self.dynamics.sbml.variables.iter().zip(&self.dynamics.declarations);
        let ruled = ruled.filter(|(variable, own)| {
            own.kind == Keyword::Let && variable.rule.is_some() && variable.role != Role::Reaction
        });
        if lines.is_empty() {
            lines.extend(
                ruled.map(|(variable, _)| {
                    format!("output {0} = {0}", self.name(&variable.id, None))
                }),
            );
        }
        self.section("Observables", lines);
    }

    fn name(&self, name: &str, level: Level) -> String {
        match level {
            _ if !self.indexed.contains(name) => spelt(name),
            Some(level) => {
                format!("{}[{}]", spelt(name), quoted(&self.dynamics.experiments[level].id))
            }
            None => format!("{}[{}]", spelt(name), self.dynamics.index),
        }
    }

    fn formula(&self, formula: &Formula, level: Level) -> String {
        // In parentheses, unless it binds at least this tightly.
        let part = |part: &Formula, least: u8| {
            let text = self.formula(part, level);
            if binding(part) < least { format!("({text})") } else { text }
        };
        let own = binding(formula);
        match formula.term() {
            Term::Number(value) => number(*value),
            Term::Name(name) => self.name(name, level),
            Term::Time if self.rests() => format!("max(t, {})", number(self.dynamics.start)),
            Term::Time => "t".to_owned(),
            Term::Until(time, [before, after]) => {
                format!("if(t < {}, {}, {})", number(*time), part(before, 0), part(after, 0))
            }
            Term::Apply(function, parts) if own == ATOM => {
                format!(
                    "{function}({})",
                    parts.iter().map(|argument| part(argument, 0)).collect::<Vec<_>>().join(", ")
                )
            }
            Term::Apply("not", parts) => format!("not {}", part(&parts[0], ATOM)),
            Term::Apply(sign, parts) if parts.len() == 1 => {
                format!("{sign}{}", part(&parts[0], ATOM))
            }
            Term::Apply(sign, parts) => {
                let chains = matches!(*sign, "+" | "-" | "*" | "/" | "and" | "or");
                let first = part(&parts[0], own + u8::from(!chains));
                parts[1..].iter().fold(first, |text, operand| {
                    format!("{text} {sign} {}", part(operand, own + 1))
                })
            }
        }
    }
}

const ATOM: u8 = 9;

fn binding(formula: &Formula) -> u8 {
    match formula.term() {
        Term::Apply("or", _) => 1,
        Term::Apply("and", _) => 2,
        Term::Apply("not", _) => 3,
        Term::Apply("<" | "<=" | ">" | ">=" | "==" | "!=", _) => 4,
        Term::Apply("-", parts) if parts.len() == 1 => 7,
        Term::Number(value) if value.is_sign_negative() => 7,
        Term::Apply("+" | "-", _) => 5,
        Term::Apply("*" | "/", _) => 6,
        Term::Apply("^", _) => 8,
        _ => ATOM,
    }
}
