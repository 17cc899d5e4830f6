//! Puts a [`Model`] together from its files.

use std::collections::HashMap;
use std::sync::Arc;

use calibrant_core::index::Arrays;
use calibrant_core::time::Timescale;
use calibrant_core::{Code, Result, Source};

use crate::additions::{check_additions, check_scenario_priors};
use crate::declarations::{Declarations, In, Layer, Meaning};
use crate::expand::Expansion;
use crate::lang::{
    self, EventSyntax, Expr, FlowSyntax, Name, Statement, StatementKind, TimingSyntax,
};
use crate::lower::Lowering;
use crate::stocks::resolve_initial_values;
use crate::{expand, *};

/// What is laid over a model's files.
#[derive(Clone, Copy, Default)]
pub struct Changes<'a> {
    /// Values for parameters and inputs. They override priors.
    pub set: &'a [(String, f64)],
    /// Files that add parameters, their priors, `let`s and outputs, and leave the fit as it is.
    pub additions: &'a [Source],
    pub scenario: Option<&'a Source>,
    pub surroundings: Surroundings<'a>,
    /// Whether to leave out `stochastic`, and the noise on flows.
    pub deterministic: bool,
}

impl Model {
    /// Reads a model file, then any priors file, and checks them together.
    pub fn build(sources: &[Source], changes: &Changes) -> Result<Model> {
        let mut files = Vec::new();
        for source in sources.iter().chain(changes.additions).chain(changes.scenario) {
            let mut statements = lang::parse(source)?;
            for Statement { kind, span } in &mut statements {
                if let StatementKind::TimeFromData(_) = kind {
                    *kind = StatementKind::Time(changes.surroundings.clock.ok_or_else(|| {
                        Code::NoData.bad_input("there are no data to start from").at(source, *span)
                    })?);
                }
            }
            files.push((source, statements));
        }
        let (fitted, later) = files.split_at(sources.len());
        let (added, scenario) = later.split_at(changes.additions.len());
        for (files, is_scenario) in [(fitted, false), (scenario, true)] {
            for (source, statements) in files {
                check_file_kind(source, statements, is_scenario)?;
            }
        }
        check_additions(fitted, added)?;
        check_scenario_priors(scenario)?;
        let (files, expansion) = expand::expand(&files, changes.surroundings)?;
        let declarations = Declarations::collect(&files, changes, &expansion.arrays)?;
        if declarations.compartments.is_empty()
            && declarations.outputs.is_empty()
            && declarations.parameters.is_empty()
        {
            let name = sources.first().map_or("the model", Source::name);
            return Err(Code::InvalidModel
                .bad_input(format!("{name} declares no compartment, parameter or output")));
        }
        let has_equal_days = changes.surroundings.has_equal_days;
        let clock = Timescale { clock: declarations.clock()?, has_equal_days };
        Lowering::new(&declarations, clock, Graph::default()).assemble(expansion)
    }

    #[doc(hidden)]
    pub fn from_text(text: &str) -> Model {
        Model::build(&[Source::new("m.cal", text)], &Changes::default()).unwrap()
    }

    /// Adds an expression such as an output may hold. `source` is its text.
    pub fn expression(&mut self, source: &Source) -> Result<Node> {
        self.add_expression(source, &lang::parse_expression(source)?)
    }

    /// The names that `name` stands for: one for each level of the indices in its subscripts.
    pub fn members(&self, source: &Source, name: &Name) -> Result<Vec<Name>> {
        expand::members(&self.arrays, source, name)
    }

    /// As [`Model::expression`], for one that is already parsed out of `source`.
    pub fn add_expression(&mut self, source: &Source, expr: &Expr) -> Result<Node> {
        let expr = expand::expression(&self.arrays, source, expr)?;
        Ok(self.add_written_out(source, &[&expr])?[0])
    }

    /// Adds expressions whose indices are written out.
    pub(crate) fn add_written_out(&mut self, source: &Source, all: &[&Expr]) -> Result<Vec<Node>> {
        let declarations = Declarations::default();
        let mut lowering = Lowering::new(&declarations, self.clock, self.graph.clone());
        lowering.names.clone_from(&self.names);
        let mut nodes = Vec::new();
        for &expr in all {
            nodes.push(lowering.root(In { source, item: expr })?);
            if !lowering.smoothings.is_empty() {
                return Err(Code::InvalidModel
                    .bad_input("`smooth` and `delay` can only be used in a model's file")
                    .at(source, expr.span));
            }
        }
        self.graph = lowering.graph;
        Ok(nodes)
    }
}

/// Keeps each array's members together, with the first index running fastest, as readers of chain
/// files expect.
fn in_cmdstan_order(priors: &mut [PriorStatement], parameters: &[Parameter], arrays: &Arrays) {
    let name = |prior: &PriorStatement| parameters[prior.parameter].name.as_str();
    let mut firsts = HashMap::new();
    for (position, prior) in priors.iter().enumerate() {
        firsts.entry(arrays.array_of(name(prior))).or_insert(position);
    }
    priors.sort_by_cached_key(|prior| {
        let places =
            arrays.member(name(prior)).into_iter().flat_map(|member| member.places.iter().rev());
        (firsts[arrays.array_of(name(prior))], places.collect::<Vec<_>>())
    });
}

fn check_file_kind(source: &Source, statements: &[Statement], is_scenario: bool) -> Result<()> {
    for Statement { kind, span } in statements {
        let message = match (kind, is_scenario) {
            (StatementKind::Change(_), false) => {
                "`from … set …` belongs in a scenario file; in a model, use `step` or `if`"
            }
            (
                StatementKind::Flow(FlowSyntax { since: Some(_), .. })
                | StatementKind::Event(EventSyntax {
                    timing: TimingSyntax::When(_, Some(_)), ..
                }),
                false,
            ) => "`from …` belongs in a scenario file; in a model, use `step` or `if`",
            (
                StatementKind::Change(_)
                | StatementKind::Parameter(..)
                | StatementKind::Prior(..)
                | StatementKind::Fix(..)
                | StatementKind::Require(_)
                | StatementKind::Let(..)
                | StatementKind::Flow(_)
                | StatementKind::Event(_),
                true,
            )
            | (_, false) => continue,
            (_, true) => {
                "a scenario holds only `from … set …` lines, events, flows, and its own `parameter`s, their priors, and `let`s"
            }
        };
        return Err(Code::InvalidModel.bad_input(message).at(source, *span));
    }
    Ok(())
}

impl Lowering<'_> {
    fn assemble(mut self, expansion: Expansion) -> Result<Model> {
        let declarations = self.declarations;
        let mut parameters = self.parameters()?;
        for definition in &declarations.lets {
            let name = &definition.item.declared.name;
            self.name(definition.with(&name.text), name.span)?;
        }
        let flows = self.flows()?;
        let inputs = self.inputs()?;
        let mut compartments = self.compartments(&flows)?;
        let mut outputs = self.outputs()?;
        // An observed compartment becomes an output, whose index an added one must not change.
        let is_fitted = |source| declarations.layer(source) == Layer::Fitted;
        let added =
            outputs.split_off(declarations.outputs.partition_point(|at| is_fitted(at.source)));
        let mut measurements = Vec::new();
        self.add_measurements(Layer::Fitted, &mut outputs, &mut measurements)?;
        outputs.extend(added);
        self.add_measurements(Layer::Added, &mut outputs, &mut measurements)?;
        let events = self.events(&compartments)?;
        let drifts = self.drifts()?;
        let mut priors = self.priors()?;
        priors.extend(self.knot_priors(&drifts, &mut parameters));
        let mut freed = declarations.freed();
        freed.iter_mut().for_each(|freed| freed.prior = priors[freed.prior].parameter);
        in_cmdstan_order(&mut priors, &parameters, &expansion.arrays);
        let layer = |prior: &PriorStatement| {
            declarations.layer(declarations.parameters[prior.parameter].declared.source)
        };
        priors.sort_by_key(layer);
        let assumed = priors.iter().filter(|prior| layer(prior) != Layer::Fitted).count();
        let position = |parameter| priors.iter().position(|prior| prior.parameter == parameter);
        freed.iter_mut().for_each(|freed| freed.prior = position(freed.prior).unwrap_or_default());
        let soft_priors = self.soft_priors()?;
        let mut constraints = Vec::new();
        for requirement in &declarations.requirements {
            self.constraints(*requirement, &mut constraints)?;
        }
        let mut initial_places: Vec<Place> =
            declarations.compartments.iter().map(|at| at.place(at.item.value.span)).collect();
        self.smoothing_stages(&mut compartments, &mut initial_places)?;
        let chance = self.chance(&flows, &mut compartments)?;
        resolve_initial_values(&mut self.graph, &mut compartments, &initial_places)?;
        for stock in compartments.iter_mut().filter(|_| !drifts.is_empty()) {
            let is_drift = |symbol| matches!(symbol, Symbol::Drift(_));
            stock.initial = self.graph.zeroed(&[stock.initial], is_drift)[0];
        }
        let one = self.graph.constant(1.0);
        let Lowering { graph, clock, names, expressions, changes, warnings, .. } = self;
        let discrete = declarations.discrete;
        let mut model = Model {
            graph,
            clock,
            discrete,
            chance,
            parameters,
            compartments,
            flows,
            events,
            starts_at_rest: declarations.starts_at_rest,
            rests_with_events: declarations.rests_with_events,
            drifts,
            future_seed: None,
            soft_priors,
            arrays: Arc::new(expansion.arrays),
            notes: expansion.notes,
            warnings: [expansion.warnings, warnings].concat(),
            inputs,
            outputs,
            measurements,
            priors,
            assumed,
            constraints,
            freed,
            changes: changes.into_values().collect(),
            one,
            names,
            expressions,
        };
        model.check_changes_act()?;
        model.check_assumptions(declarations.additions)?;
        model.check_assumptions(declarations.scenario.cloned().as_slice())?;
        model.warnings.extend(model.hidden_window());
        Ok(model)
    }

    fn parameters(&mut self) -> Result<Vec<Parameter>> {
        let mut parameters = Vec::new();
        for (index, parameter) in self.declarations.parameters.iter().enumerate() {
            let at = parameter.declared;
            let name = &at.item.name;
            self.name(at.with(&name.text), name.span)?;
            parameters.push(Parameter {
                name: name.text.clone(),
                label: at.item.label.clone(),
                value: self.parameter_values.get(&index).copied(),
                nominal: self
                    .declarations
                    .replaced
                    .get(&index)
                    .and_then(|at| self.plain_number(*at)),
                place: at.place(name.span),
            });
        }
        Ok(parameters)
    }

    /// The value of an expression that names nothing.
    fn plain_number(&self, at: In<&Expr>) -> Option<f64> {
        let none = Declarations::default();
        let mut lowering = Lowering::new(&none, self.clock, Graph::default());
        let node = lowering.root(at).ok()?;
        lowering.graph.number(node)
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
                noise: self.noise(index)?,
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
                other_labels: declared.other_labels.clone(),
                linear,
                default,
                is_set: self.declarations.input_overrides.contains_key(&index),
                place: at.place(declared.name.span),
            });
        }
        Ok(inputs)
    }

    fn outputs(&mut self) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        for (index, at) in self.declarations.outputs.iter().enumerate() {
            let name = &at.item.declared.name;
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
                label: at.item.declared.label.clone(),
                other_labels: at.item.declared.other_labels.clone(),
                per,
                value,
            });
        }
        Ok(outputs)
    }
}
