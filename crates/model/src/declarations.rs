//! Sorts the statements of several files by what they declare, and refuses clashes.

use std::collections::{HashMap, HashSet};

use calibrant_core::index::Arrays;
use calibrant_core::time::{Clock, TimeUnit};
use calibrant_core::{Code, Error, Result, Source, Span};

use crate::lang::{
    Call, ChangeSyntax, Declared, EventSyntax, Expr, FlowSyntax, Law, Name, Statement,
    StatementKind,
};
use crate::{Changes, Freed, Place};

const MOST_COMPARTMENTS: usize = 20_000;
const MOST_PARAMETERS: usize = 200_000;
const MOST_OUTPUTS: usize = 10_000;
pub(crate) const RESERVED: [&str; 6] = ["t", "inf", "and", "or", "not", "per"];

/// A piece of syntax with the file that it is in.
#[derive(Clone, Copy)]
pub(crate) struct In<'a, T> {
    pub source: &'a Source,
    pub item: T,
}

impl<'a, T> In<'a, T> {
    pub fn with<U>(&self, item: U) -> In<'a, U> {
        In { source: self.source, item }
    }

    pub fn place(&self, span: Span) -> Place {
        Place { source: self.source.clone(), span }
    }

    pub fn error(&self, message: impl Into<String>, span: Span) -> Error {
        Code::InvalidModel.bad_input(message).at(self.source, span)
    }
}

/// What a name stands for: an index into the list of its kind.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Meaning {
    Parameter(usize),
    Compartment(usize),
    Let(usize),
    Flow(usize),
    Input(usize),
    Output(usize),
    Drift(usize),
}

/// The kinds of file, in the order in which their unknowns are drawn.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Layer {
    Fitted,
    Added,
    Scenario,
}

/// What gives a parameter its value.
#[derive(Clone, Copy)]
pub(crate) enum Setting<'a> {
    Missing,
    Expression(In<'a, &'a Expr>),
    Number(f64),
    Unknown,
}

pub(crate) struct ParameterSyntax<'a> {
    pub declared: In<'a, &'a Declared>,
    pub setting: Setting<'a>,
}

/// A compartment with its starting value, a `let` or an output.
#[derive(Clone, Copy)]
pub(crate) struct Definition<'a> {
    pub declared: &'a Declared,
    pub value: &'a Expr,
    pub per: Option<&'a Expr>,
}

#[derive(Clone, Copy)]
pub(crate) struct StochasticSyntax<'a> {
    pub step: Option<&'a Expr>,
    pub span: Span,
}

pub(crate) struct PriorSyntax<'a> {
    pub parameter: usize,
    pub law: &'a Law,
    pub span: Span,
}

#[derive(Default)]
pub(crate) struct Declarations<'a> {
    pub clock: Option<Clock>,
    pub starts_with_data: bool,
    pub discrete: bool,
    /// The statement, unless the model is to be solved as equations.
    pub stochastic: Option<In<'a, StochasticSyntax<'a>>>,
    /// Whether it has the statement, and is to be solved as equations all the same.
    pub ignores_chance: bool,
    pub starts_at_rest: bool,
    pub rests_with_events: bool,
    /// The scenario's file, if there is one.
    pub scenario: Option<&'a Source>,
    /// The files that add to the fitted model.
    pub additions: &'a [Source],
    pub meanings: HashMap<&'a str, Meaning>,
    pub parameters: Vec<ParameterSyntax<'a>>,
    pub compartments: Vec<In<'a, Definition<'a>>>,
    pub lets: Vec<In<'a, Definition<'a>>>,
    pub flows: Vec<In<'a, &'a FlowSyntax>>,
    /// The compartments that each flow leaves and enters.
    pub flow_ends: Vec<[Option<usize>; 2]>,
    pub events: Vec<In<'a, (&'a EventSyntax, Span)>>,
    pub event_ends: Vec<[Option<usize>; 2]>,
    /// Each with its process, and the parameters that are its knots.
    pub drifts: Vec<In<'a, (&'a Declared, &'a Call, [usize; 2])>>,
    /// By compartment: its `rate`, or its `next` (marked true).
    pub direct: HashMap<usize, In<'a, (&'a Expr, bool)>>,
    pub cases: Vec<usize>,
    pub inputs: Vec<In<'a, (&'a Declared, bool, Option<&'a Expr>)>>,
    pub input_overrides: HashMap<usize, f64>,
    pub outputs: Vec<In<'a, Definition<'a>>>,
    output_names: HashSet<&'a str>,
    pub measurements: Vec<In<'a, (&'a Name, bool, &'a Call)>>,
    pub priors: Vec<In<'a, PriorSyntax<'a>>>,
    pub soft_priors: Vec<In<'a, (&'a Expr, &'a Law, Span)>>,
    /// By parameter: the last expression that a prior has replaced.
    pub replaced: HashMap<usize, In<'a, &'a Expr>>,
    pub requirements: Vec<In<'a, &'a Expr>>,
    pub changes: Vec<In<'a, &'a ChangeSyntax>>,
}

impl<'a> Declarations<'a> {
    pub fn collect(
        files: &'a [(&'a Source, Vec<Statement>)],
        changes: &Changes<'a>,
        arrays: &Arrays,
    ) -> Result<Self> {
        let mut all =
            Self { scenario: changes.scenario, additions: changes.additions, ..Self::default() };
        all.starts_with_data = changes.surroundings.clock.is_some();
        let statements = |(source, statements): &'a (&'a Source, Vec<Statement>)| {
            statements.iter().map(|item| In { source, item })
        };
        for statement in files.iter().flat_map(statements) {
            all.declare(statement)?;
        }
        all.ignores_chance = all.stochastic.take_if(|_| changes.deterministic).is_some();
        for (index, output) in all.outputs.iter().enumerate() {
            all.meanings.entry(&output.item.declared.name.text).or_insert(Meaning::Output(index));
        }
        for file in files {
            let mut settled = HashMap::new();
            for statement in statements(file) {
                all.attach(statement, &mut settled)?;
            }
        }
        // A value for one member overrides that for its array.
        let (whole, single): (Vec<_>, Vec<_>) =
            changes.set.iter().partition(|(name, _)| !name.contains('['));
        for (name, value) in whole.into_iter().chain(single) {
            all.set(name, *value, arrays)?;
        }
        all.priors.retain(|prior| {
            matches!(all.parameters[prior.item.parameter].setting, Setting::Unknown)
        });
        Ok(all)
    }

    pub fn clock(&self) -> Result<Clock> {
        match (self.clock, self.compartments.first()) {
            (Some(clock), _) => Ok(clock),
            (None, None) => Ok(Clock { unit: TimeUnit::Year, start: 0.0, origin: None }),
            (None, Some(first)) => Err(first
                .error("the model does not say when it starts", first.item.declared.name.span)
                .with_help("add a line such as `time year from 2013` or `time day from 0`")),
        }
    }

    fn introduce(&mut self, declared: In<'a, &'a Declared>, meaning: Meaning) -> Result<()> {
        let Name { text, span, .. } = &declared.item.name;
        if RESERVED.contains(&text.as_str()) {
            return Err(declared.error(
                format!("`{text}` has a meaning of its own and cannot be declared"),
                *span,
            ));
        }
        let clashes = match meaning {
            Meaning::Output(_) => !self.output_names.insert(text),
            _ => self.meanings.insert(text, meaning).is_some(),
        };
        if clashes {
            return Err(declared
                .error(format!("`{text}` is declared twice"), *span)
                .with_code(Code::GivenTwice));
        }
        let (limit, kind) = match meaning {
            Meaning::Compartment(MOST_COMPARTMENTS) => (MOST_COMPARTMENTS, "compartments"),
            Meaning::Parameter(MOST_PARAMETERS) => (MOST_PARAMETERS, "parameters"),
            Meaning::Output(MOST_OUTPUTS) => (MOST_OUTPUTS, "outputs"),
            _ => return Ok(()),
        };
        Err(declared
            .error(format!("the model has more than the limit of {limit} {kind}"), *span)
            .with_code(Code::OverLimit))
    }

    /// The first pass: statements that introduce something.
    fn declare(&mut self, at: In<'a, &'a Statement>) -> Result<()> {
        match &at.item.kind {
            StatementKind::Time(clock) if self.clock.replace(*clock).is_some() => {
                return Err(at
                    .error("`time` is given twice", at.item.span)
                    .with_code(Code::GivenTwice));
            }
            StatementKind::Discrete => self.discrete = true,
            StatementKind::Stochastic(_) if self.stochastic.is_some() => {
                return Err(at
                    .error("`stochastic` is given twice", at.item.span)
                    .with_code(Code::GivenTwice));
            }
            StatementKind::Stochastic(step) => {
                self.stochastic =
                    Some(at.with(StochasticSyntax { step: step.as_ref(), span: at.item.span }));
            }
            StatementKind::Parameter(declared, value) => {
                self.introduce(at.with(declared), Meaning::Parameter(self.parameters.len()))?;
                let setting = value
                    .as_ref()
                    .map_or(Setting::Missing, |value| Setting::Expression(at.with(value)));
                self.parameters.push(ParameterSyntax { declared: at.with(declared), setting });
            }
            StatementKind::Compartment(declared, value) => {
                self.introduce(at.with(declared), Meaning::Compartment(self.compartments.len()))?;
                self.compartments.push(at.with(Definition { declared, value, per: None }));
            }
            StatementKind::Let(declared, value) => {
                self.introduce(at.with(declared), Meaning::Let(self.lets.len()))?;
                self.lets.push(at.with(Definition { declared, value, per: None }));
            }
            StatementKind::Flow(flow) => {
                if let Some(declared) = &flow.declared {
                    self.introduce(at.with(declared), Meaning::Flow(self.flows.len()))?;
                }
                self.flows.push(at.with(flow));
            }
            StatementKind::Input { declared, linear, default } => {
                self.introduce(at.with(declared), Meaning::Input(self.inputs.len()))?;
                self.inputs.push(at.with((declared, *linear, default.as_ref())));
            }
            StatementKind::Output { declared, value, per } => {
                self.introduce(at.with(declared), Meaning::Output(self.outputs.len()))?;
                self.outputs.push(at.with(Definition { declared, value, per: per.as_ref() }));
            }
            StatementKind::Measure { output, fitted, distribution } => {
                self.measurements.push(at.with((output, *fitted, distribution)));
            }
            StatementKind::Drift { declared, process, knots } => {
                self.introduce(at.with(declared), Meaning::Drift(self.drifts.len()))?;
                let first = self.parameters.len();
                for knot in knots {
                    self.introduce(at.with(knot), Meaning::Parameter(self.parameters.len()))?;
                    self.parameters.push(ParameterSyntax {
                        declared: at.with(knot),
                        setting: Setting::Missing,
                    });
                }
                self.drifts.push(at.with((declared, process, [first, self.parameters.len()])));
            }
            StatementKind::Event(event) => self.events.push(at.with((event, at.item.span))),
            StatementKind::SteadyStart { with_events } => {
                self.starts_at_rest = true;
                self.rests_with_events |= with_events;
            }
            StatementKind::SoftPrior(quantity, law) => {
                let span = law.distribution.span.through(at.item.span);
                self.soft_priors.push(at.with((quantity, law, span)));
            }
            StatementKind::Require(condition) => self.requirements.push(at.with(condition)),
            _ => {}
        }
        Ok(())
    }

    /// The second pass: statements about something that another one introduces.
    fn attach(
        &mut self,
        at: In<'a, &'a Statement>,
        settled: &mut HashMap<usize, Span>,
    ) -> Result<()> {
        match &at.item.kind {
            StatementKind::Flow(flow) => {
                self.flow_ends.push(self.ends(at.with([&flow.from, &flow.to]))?);
            }
            StatementKind::Event(event) => {
                self.event_ends.push(self.ends(at.with([&event.from, &event.to]))?);
            }
            StatementKind::Rate(name, value) | StatementKind::Next(name, value) => {
                let is_next = matches!(at.item.kind, StatementKind::Next(..));
                if is_next && !self.discrete {
                    let help = "add the line `discrete`, or give a `rate`";
                    return Err(at
                        .error("`next` is for models in discrete time", at.item.span)
                        .with_help(help));
                }
                if self
                    .direct
                    .insert(self.compartment(at.with(name))?, at.with((value, is_next)))
                    .is_some()
                {
                    return Err(at
                        .error(format!("the change in `{}` is given twice", name.text), name.span)
                        .with_code(Code::GivenTwice));
                }
            }
            StatementKind::Cases(names) => {
                for name in names {
                    self.cases.push(self.compartment(at.with(name))?);
                }
            }
            StatementKind::Fix(name, value) => {
                self.settle(at.with(name), Setting::Expression(at.with(value)), settled)?;
            }
            StatementKind::Prior(parameter, law) => {
                let parameter = self.settle(at.with(parameter), Setting::Unknown, settled)?;
                let span = law.distribution.span.through(at.item.span);
                self.priors.push(at.with(PriorSyntax { parameter, law, span }));
            }
            StatementKind::Change(change) => {
                let Name { text, span, .. } = &change.target;
                let changeable = |meaning: &Meaning| {
                    !matches!(meaning, Meaning::Compartment(_) | Meaning::Output(_))
                };
                if !self.meanings.get(text.as_str()).is_some_and(changeable) {
                    let message = format!(
                        "`{text}` is not a parameter, `let`, input or named flow of the model"
                    );
                    return Err(at
                        .error(message, *span)
                        .with_code(Code::UnknownName)
                        .with_near_miss(text, self.names(changeable)));
                }
                self.changes.push(at.with(change));
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives a parameter its prior or value. A later file overrides an earlier one.
    fn settle(
        &mut self,
        name: In<'a, &'a Name>,
        setting: Setting<'a>,
        settled: &mut HashMap<usize, Span>,
    ) -> Result<usize> {
        let Name { text, span, .. } = name.item;
        let index = match self.meanings.get(text.as_str()) {
            Some(&Meaning::Parameter(index)) => index,
            Some(_) => {
                return Err(name
                    .error(
                        format!("`{text}` is not a parameter, so it takes no prior or value"),
                        *span,
                    )
                    .with_code(Code::UnknownName));
            }
            None => {
                return Err(name
                    .error(format!("the model has no parameter `{text}`"), *span)
                    .with_code(Code::UnknownName)
                    .with_help(format!("declare it in the model: `parameter {text}`"))
                    .with_near_miss(
                        text,
                        self.names(|meaning| matches!(meaning, Meaning::Parameter(_))),
                    ));
            }
        };
        if let Some(earlier) = settled.insert(index, *span) {
            let line = name.source.line_and_column(earlier).0;
            return Err(name
                .error(format!("`{text}` already has a prior or value, on line {line}"), *span)
                .with_code(Code::GivenTwice));
        }
        if matches!(self.parameters[index].setting, Setting::Unknown) {
            self.priors.retain(|prior| prior.item.parameter != index);
        }
        let earlier = std::mem::replace(&mut self.parameters[index].setting, setting);
        if let (Setting::Expression(definition), Setting::Unknown) = (earlier, setting) {
            self.replaced.insert(index, definition);
        }
        Ok(index)
    }

    /// The priors that replace more than a plain number.
    pub fn freed(&self) -> Vec<Freed> {
        let is_declared = |name: &str| self.meanings.contains_key(name);
        let freed = |(index, prior): (usize, &In<PriorSyntax>)| {
            let at = self.replaced.get(&prior.item.parameter)?;
            let definition = at.place(at.item.span);
            at.item.mentions(&is_declared).then_some(Freed { prior: index, definition })
        };
        self.priors.iter().enumerate().filter_map(freed).collect()
    }

    /// Gives a value to a parameter or an input, or to each member of an array of them.
    fn set(&mut self, name: &str, value: f64, arrays: &Arrays) -> Result<()> {
        let settable =
            self.names(|meaning| matches!(meaning, Meaning::Parameter(_) | Meaning::Input(_)));
        let is_drift = self
            .drifts
            .iter()
            .any(|In { item: (drift, ..), .. }| arrays.covers(name, &drift.name.text));
        let covered: Vec<&&str> =
            settable.iter().filter(|member| arrays.covers(name, member)).collect();
        if covered.is_empty() || is_drift {
            let message = say!("⟨set⟩ {name}: the model has no parameter or input `{name}`");
            let error = Code::UnknownName.bad_input(message);
            return Err(match is_drift {
                true => error.with_help("it is a drift: to switch it off, set its `sd` to 0"),
                false => error.with_near_miss(name, settable),
            });
        }
        for member in covered {
            match self.meanings[member] {
                Meaning::Parameter(index) => {
                    self.parameters[index].setting = Setting::Number(value)
                }
                Meaning::Input(index) => drop(self.input_overrides.insert(index, value)),
                _ => {}
            }
        }
        Ok(())
    }

    fn ends(&self, names: In<'a, [&Option<Name>; 2]>) -> Result<[Option<usize>; 2]> {
        let [from, to] = names.item.map(|name| Some(self.compartment(names.with(name.as_ref()?))));
        Ok([from.transpose()?, to.transpose()?])
    }

    pub fn is_in_scenario(&self, source: &Source) -> bool {
        self.scenario.is_some_and(|scenario| std::ptr::eq(scenario, source))
    }

    pub fn layer(&self, source: &Source) -> Layer {
        if self.is_in_scenario(source) {
            Layer::Scenario
        } else if self.additions.iter().any(|added| std::ptr::eq(added, source)) {
            Layer::Added
        } else {
            Layer::Fitted
        }
    }

    pub fn compartment(&self, name: In<'a, &Name>) -> Result<usize> {
        let Name { text, span, .. } = name.item;
        match self.meanings.get(text.as_str()) {
            Some(&Meaning::Compartment(index)) => Ok(index),
            _ => Err(name
                .error(format!("`{text}` is not a compartment"), *span)
                .with_code(Code::UnknownName)
                .with_near_miss(
                    text,
                    self.names(|meaning| matches!(meaning, Meaning::Compartment(_))),
                )),
        }
    }

    /// Whether `source` declares a parameter or `let` of this name.
    pub fn is_declared_in(&self, name: &str, source: &Source) -> bool {
        match self.meanings.get(name) {
            Some(&Meaning::Parameter(index)) => {
                std::ptr::eq(self.parameters[index].declared.source, source)
            }
            Some(&Meaning::Let(index)) => std::ptr::eq(self.lets[index].source, source),
            _ => false,
        }
    }

    pub fn names(&self, wanted: impl Fn(&Meaning) -> bool) -> Vec<&'a str> {
        self.meanings.iter().filter(|(_, meaning)| wanted(meaning)).map(|(&name, _)| name).collect()
    }
}
