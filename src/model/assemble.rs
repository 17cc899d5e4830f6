//! Puts a [`Model`] together from its files.

use std::collections::{HashMap, HashSet};

use super::declarations::{Declarations, In, Meaning};
use super::distributions::{MEASUREMENTS, PRIORS, match_call};
use super::functions::{during, during_key};
use super::lower::Lowering;
use super::*;
use crate::lang::{self, Expr, ExprKind, Operator, Statement, StatementKind};
use crate::{Error, Result, Source};

/// What is laid over a model's files.
#[derive(Clone, Copy, Default)]
pub(crate) struct Changes<'a> {
    /// Values for parameters and inputs. They override priors.
    pub set: &'a [(String, f64)],
    pub scenario: Option<&'a Source>,
}

impl Model {
    /// Reads a model file, then any priors file, and checks them together.
    pub fn build(sources: &[Source], changes: &Changes) -> Result<Model> {
        let mut files = Vec::new();
        for (index, source) in sources.iter().chain(changes.scenario).enumerate() {
            let statements = lang::parse(source)?;
            check_file_kind(source, &statements, index >= sources.len())?;
            files.push((source, statements));
        }
        let declarations = Declarations::collect(&files, changes.set)?;
        if declarations.compartments.is_empty()
            && declarations.outputs.is_empty()
            && declarations.parameters.is_empty()
        {
            let name = sources.first().map_or("the model", Source::name);
            return Err(Error::bad_input(format!(
                "{name} declares no compartment, parameter or output"
            )));
        }
        Lowering::new(&declarations, declarations.clock()?, Graph::default()).assemble()
    }

    #[cfg(test)]
    pub fn from_text(text: &str) -> Model {
        Model::build(&[Source::new("m.cal", text)], &Changes::default()).unwrap()
    }

    /// Adds an expression such as an output may hold. `source` is its text.
    pub fn expression(&mut self, source: &Source) -> Result<Node> {
        self.add_expression(source, &lang::parse_expression(source)?)
    }

    /// As [`Model::expression`], for one that is already parsed out of `source`.
    pub fn add_expression(&mut self, source: &Source, expr: &Expr) -> Result<Node> {
        let declarations = Declarations::default();
        let mut lowering = Lowering::new(&declarations, self.clock, self.graph.clone());
        lowering.names.clone_from(&self.names);
        let node = lowering.root(In { source, item: expr })?;
        if !lowering.smoothings.is_empty() {
            return Err(Error::bad_input("`smooth` can only be used in a model's file")
                .at(source, expr.span));
        }
        self.graph = lowering.graph;
        Ok(node)
    }
}

fn check_file_kind(source: &Source, statements: &[Statement], is_scenario: bool) -> Result<()> {
    for Statement { kind, span } in statements {
        let message = match (kind, is_scenario) {
            (StatementKind::Change(_), false) => {
                "`from … set …` belongs in a scenario file; in a model, use `step` or `if`"
            }
            (
                StatementKind::Change(_) | StatementKind::Parameter(..) | StatementKind::Let(..),
                true,
            )
            | (_, false) => continue,
            (_, true) => {
                "a scenario holds only `from … set …` lines, and its own `parameter`s and `let`s"
            }
        };
        return Err(Error::bad_input(message).at(source, *span));
    }
    Ok(())
}

impl<'a> Lowering<'a> {
    fn assemble(mut self) -> Result<Model> {
        let declarations = self.declarations;
        let parameters = self.parameters()?;
        for definition in &declarations.lets {
            let name = &definition.item.0.name;
            self.name(definition.with(&name.text), name.span)?;
        }
        let flows = self.flows()?;
        let inputs = self.inputs()?;
        let mut compartments = self.compartments(&flows)?;
        let mut outputs = self.outputs()?;
        let measurements = self.measurements(&mut outputs)?;
        let priors = self.priors()?;
        let mut constraints = Vec::new();
        for requirement in &declarations.requirements {
            self.constraints(*requirement, &mut constraints)?;
        }
        let mut initial_places: Vec<Place> =
            declarations.compartments.iter().map(|at| at.place(at.item.1.span)).collect();
        self.smoothing_stages(&mut compartments, &mut initial_places)?;
        resolve_initial_values(&mut self.graph, &mut compartments, &initial_places)?;
        let changes = self.changes.iter().map(|(change, ..)| change.clone()).collect();
        let one = self.graph.constant(1.0);
        let Lowering { graph, clock, names, changes: applied, .. } = self;
        let discrete = declarations.discrete;
        let model = Model {
            graph,
            clock,
            discrete,
            parameters,
            compartments,
            flows,
            inputs,
            outputs,
            measurements,
            priors,
            constraints,
            changes,
            one,
            names,
        };
        check_changes_act(&model, &applied)?;
        Ok(model)
    }

    fn parameters(&mut self) -> Result<Vec<Parameter>> {
        let mut parameters = Vec::new();
        for (index, (at, _)) in self.declarations.parameters.iter().enumerate() {
            let name = &at.item.name;
            self.name(at.with(&name.text), name.span)?;
            parameters.push(Parameter {
                name: name.text.clone(),
                label: at.item.label.clone(),
                value: self.parameter_values.get(&index).copied(),
                place: at.place(name.span),
            });
        }
        Ok(parameters)
    }

    fn flows(&mut self) -> Result<Vec<Flow>> {
        let declarations = self.declarations;
        let mut flows = Vec::new();
        for (index, (at, &[from, to])) in
            declarations.flows.iter().zip(&declarations.flow_ends).enumerate()
        {
            for (end, name) in [(from, &at.item.from), (to, &at.item.to)] {
                if let Some(name) = name
                    .as_ref()
                    .filter(|_| end.is_some_and(|end| declarations.direct.contains_key(&end)))
                {
                    let message = format!(
                        "`{}` has a `rate` or `next` of its own, so it cannot also have flows",
                        name.text
                    );
                    return Err(at.error(message, name.span));
                }
            }
            let declared = at.item.declared.as_ref();
            flows.push(Flow {
                name: declared.map(|declared| declared.name.text.clone()),
                label: declared.and_then(|declared| declared.label.clone()),
                from,
                to,
                rate: self.flow_rate(index)?,
                place: at.place(at.item.rate.span),
            });
        }
        Ok(flows)
    }

    fn inputs(&mut self) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        for (index, at) in self.declarations.inputs.iter().enumerate() {
            let (declared, linear, written) = at.item;
            self.name(at.with(&declared.name.text), declared.name.span)?;
            let mut default = written.map(|default| self.root(at.with(default))).transpose()?;
            if let Some((node, expr)) = default.zip(written)
                && !self.graph.uses(node).only(Uses::PARAMETER.and(Uses::TIME))
            {
                return Err(at.error(
                    "an input's default can use only time, parameters and numbers",
                    expr.span,
                ));
            }
            if let Some(&value) = self.declarations.input_overrides.get(&index) {
                default = Some(self.graph.constant(value));
            }
            let (name, label) = (declared.name.text.clone(), declared.label.clone());
            inputs.push(Input {
                name,
                label,
                linear,
                default,
                is_set: self.declarations.input_overrides.contains_key(&index),
                place: at.place(declared.name.span),
            });
        }
        Ok(inputs)
    }

    fn compartments(&mut self, flows: &[Flow]) -> Result<Vec<Compartment>> {
        let declarations = self.declarations;
        let mut entering = vec![Vec::new(); declarations.compartments.len()];
        let mut leaving = entering.clone();
        for flow in flows.iter().filter(|flow| flow.from != flow.to) {
            flow.to.into_iter().for_each(|to| entering[to].push(flow.rate));
            flow.from.into_iter().for_each(|from| leaving[from].push(flow.rate));
        }
        let mut compartments = Vec::new();
        for (index, (at, entering)) in declarations.compartments.iter().zip(entering).enumerate() {
            let (declared, initial) = at.item;
            let state = self.name(at.with(&declared.name.text), declared.name.span)?;
            let direct = declarations.direct.get(&index);
            let derivative = if let Some(direct) = direct {
                let (written, is_next) = direct.item;
                let value = self.instant(direct.with(written))?;
                if is_next { self.graph.sub(value, state) } else { value }
            } else {
                let count = during(&mut self.graph, index, entering.clone());
                self.names.insert(during_key(&declared.name.text), count);
                let (inflow, outflow) =
                    (self.graph.sum(entering), self.graph.sum(leaving[index].iter().copied()));
                self.graph.sub(inflow, outflow)
            };
            compartments.push(Compartment {
                name: declared.name.text.clone(),
                label: declared.label.clone(),
                initial: self.instant(at.with(initial))?,
                derivative,
                direct: direct.is_some(),
                hidden: false,
                is_case: declarations.cases.contains(&index),
            });
        }
        Ok(compartments)
    }

    fn outputs(&mut self) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        for (index, at) in self.declarations.outputs.iter().enumerate() {
            let name = &at.item.0.name;
            let namesake = self.name(at.with(&name.text), name.span)?;
            let (per, value) = self.output(index)?;
            let is_compartment =
                matches!(self.declarations.meanings[name.text.as_str()], Meaning::Compartment(_));
            if is_compartment && namesake != value {
                let message = format!(
                    "`{}` is a compartment, so a different quantity needs another name",
                    name.text
                );
                return Err(at.error(message, name.span));
            }
            outputs.push(Output {
                name: name.text.clone(),
                label: at.item.0.label.clone(),
                per,
                value,
            });
        }
        Ok(outputs)
    }

    fn measurements(&mut self, outputs: &mut Vec<Output>) -> Result<Vec<Measurement>> {
        let declarations = self.declarations;
        let mut measurements: Vec<Measurement> = Vec::new();
        for at in &declarations.measurements {
            let (name, fitted, call) = at.item;
            let text = name.text.as_str();
            let output = match (
                outputs.iter().position(|output| output.name == text),
                declarations.meanings.get(text),
            ) {
                (Some(output), _) => output,
                (None, Some(&Meaning::Compartment(index))) => {
                    let value = self.graph.symbol(Symbol::State(index));
                    let label = declarations.compartments[index].item.0.label.clone();
                    outputs.push(Output { name: text.to_owned(), label, per: None, value });
                    outputs.len() - 1
                }
                _ => {
                    return Err(at
                        .error(format!("`{text}` is not an output"), name.span)
                        .with_help(format!("say what the data count: `output {text} = …`"))
                        .with_near_miss(text, outputs.iter().map(|output| output.name.as_str())));
                }
            };
            if measurements.iter().any(|other| other.output == output) {
                return Err(at.error(format!("`{text}` is observed or checked twice"), name.span));
            }
            let (family, written) = match_call(at.source, call, &MEASUREMENTS, "measurement")?;
            if family == Family::Binomial && outputs[output].per.is_none() {
                let help = format!("write `output {text} = probability per trials`");
                return Err(at
                    .error("`binomial` needs an output with `per`", call.span)
                    .with_help(help));
            }
            let arguments = written
                .into_iter()
                .map(|argument| self.root(at.with(argument)))
                .collect::<Result<_>>()?;
            measurements.push(Measurement {
                output,
                fitted,
                family,
                arguments,
                place: at.place(call.span),
            });
        }
        Ok(measurements)
    }

    fn priors(&mut self) -> Result<Vec<PriorStatement>> {
        let mut priors = Vec::new();
        for at in &self.declarations.priors {
            let (family, written) = match_call(at.source, at.item.distribution, &PRIORS, "prior")?;
            let mut lower = |expr| self.steady(at.with(expr), "a prior");
            let arguments = written.into_iter().map(&mut lower).collect::<Result<_>>()?;
            let range = match at.item.range {
                Some((low, high)) => Some([lower(low)?, lower(high)?]),
                None => None,
            };
            priors.push(PriorStatement {
                parameter: at.item.parameter,
                family,
                arguments,
                range,
                place: at.place(at.item.span),
            });
        }
        Ok(priors)
    }

    fn constraints(
        &mut self,
        at: In<'a, &'a Expr>,
        constraints: &mut Vec<Constraint>,
    ) -> Result<()> {
        let not_an_inequality = || {
            at.error("a constraint must be an inequality, such as `a < b`", at.item.span)
                .with_help("to tie parameters together, define one by the others: `b = 1 - a`")
        };
        let ExprKind::Chain(first, rest) = &at.item.kind else { return Err(not_an_inequality()) };
        let mut left: &Expr = first;
        for (operator, right) in rest {
            let (larger, smaller, strict) = match operator {
                Operator::And => {
                    let mut parts =
                        std::iter::once(&**first).chain(rest.iter().map(|(_, part)| part));
                    return parts.try_for_each(|part| self.constraints(at.with(part), constraints));
                }
                Operator::Or => {
                    let holds = self.steady(at, "a constraint")?;
                    let slack = self.graph.shift(holds, -0.5);
                    constraints.push(Constraint {
                        slack,
                        strict: true,
                        place: at.place(at.item.span),
                    });
                    return Ok(());
                }
                Operator::Less => (right, left, true),
                Operator::LessOrEqual => (right, left, false),
                Operator::Greater => (left, right, true),
                Operator::GreaterOrEqual => (left, right, false),
                _ => return Err(not_an_inequality()),
            };
            let larger = self.steady(at.with(larger), "a constraint")?;
            let smaller = self.steady(at.with(smaller), "a constraint")?;
            let slack = self.graph.sub(larger, smaller);
            constraints.push(Constraint {
                slack,
                strict,
                place: at.place(left.span.through(right.span)),
            });
            left = right;
        }
        Ok(())
    }

    /// Adds the hidden stages of every `smooth`. Lowering one's arguments may reveal more.
    fn smoothing_stages(
        &mut self,
        compartments: &mut Vec<Compartment>,
        places: &mut Vec<Place>,
    ) -> Result<()> {
        let mut done = 0;
        while let Some(smoothing) = self.smoothings.get(done) {
            let (at, stages) = (smoothing.arguments.clone(), smoothing.stages);
            let nodes: Vec<Node> = at
                .item
                .iter()
                .map(|&argument| self.instant(at.with(argument)))
                .collect::<Result<_>>()?;
            if self.graph.number(nodes[1]).is_some_and(|delay| delay <= 0.0) {
                return Err(at.error("the delay of a `smooth` must be above 0", at.item[1].span));
            }
            let count = self.graph.constant(stages as f64);
            let speed = self.graph.div(count, nodes[1]);
            let mut target = nodes[0];
            for _ in 0..stages {
                let state = self.graph.symbol(Symbol::State(compartments.len()));
                let gap = self.graph.sub(target, state);
                let place = at.place(at.item[0].span);
                compartments.push(Compartment {
                    name: format!("smooth({})", place.text()),
                    label: None,
                    initial: nodes.get(2).copied().unwrap_or(nodes[0]),
                    derivative: self.graph.mul(speed, gap),
                    direct: true,
                    hidden: true,
                    is_case: false,
                });
                places.push(place);
                target = state;
            }
            done += 1;
        }
        Ok(())
    }
}

/// Rewrites starting values that mention compartments in terms of those compartments' own.
fn resolve_initial_values(
    graph: &mut Graph,
    compartments: &mut [Compartment],
    places: &[Place],
) -> Result<()> {
    let mut known: HashMap<Node, Node> = HashMap::new();
    let mut started = vec![false; compartments.len()];
    let mut pending: Vec<usize> = (0..compartments.len()).rev().collect();
    while let Some(&index) = pending.last() {
        let initial = compartments[index].initial;
        let waits_for =
            graph.reachable(&[initial]).into_iter().find_map(|node| match graph.op(node) {
                Op::Symbol(Symbol::State(other)) if !known.contains_key(&node) => Some(other),
                _ => None,
            });
        started[index] = true;
        match waits_for {
            Some(other) if started[other] => {
                let message = format!(
                    "the starting value of `{}` depends on itself",
                    compartments[index].name
                );
                let help = "give it, or a `smooth` that it uses, a starting value that does not";
                return Err(places[index].error(message).with_help(help));
            }
            Some(other) => pending.push(other),
            None => {
                compartments[index].initial = graph.substitute(&[initial], &known)[0];
                known.insert(graph.symbol(Symbol::State(index)), compartments[index].initial);
                pending.pop();
            }
        }
    }
    Ok(())
}

/// A change that nothing reads would give a forecast that looks like evidence of no effect.
fn check_changes_act(model: &Model, applied: &[(Change, Node, Node)]) -> Result<()> {
    if applied.is_empty() {
        return Ok(());
    }
    let mut roots: Vec<Node> =
        model.compartments.iter().map(|compartment| compartment.derivative).collect();
    roots.extend(model.flows.iter().map(|flow| flow.rate));
    roots.extend(model.outputs.iter().map(|output| output.value));
    roots.extend(model.measurements.iter().flat_map(|measurement| &measurement.arguments));
    roots.extend(model.inputs.iter().filter_map(|input| input.default));
    roots.extend(model.parameters.iter().filter_map(|parameter| parameter.value));
    let read: HashSet<Node> = model.graph.reachable(&roots).into_iter().collect();
    for (change, before, after) in applied {
        let acts_at_start =
            model.graph.number(change.from).is_none_or(|from| from <= model.clock.start);
        if before != after && !acts_at_start && !read.contains(after) {
            return Err(change.place.error(
                "no flow, rate or output reads this after the start, so changing it does nothing",
            ));
        }
    }
    Ok(())
}
