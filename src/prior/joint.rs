//! The joint prior of a model's unknowns.

use std::collections::{BTreeSet, HashMap};
use std::sync::OnceLock;

use super::draws::{Gibbs, remote, unconstrained};
use super::elimination::{Failure, Interval, Row, eliminate};
use super::{Marginal, transform};
use crate::kernel::{Function, Map, Seeds, pull_back};
use crate::model::{Binary, Graph, Model, Node, Op, Place, PriorStatement, Symbol, Unary};
use crate::random::stream;
use crate::{Error, Result, Rng};

const MOST_UNKNOWNS: usize = 1_000;
/// Rejection is tried on up to this many draws, or until this many pass.
const TRIAL_DRAWS: usize = 20_000;
const TYPICAL_DRAWS: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct Unknown {
    pub name: String,
    pub label: Option<String>,
    /// Its index among the model's parameters.
    pub parameter: usize,
    /// Its `low` and `high` are the least-squares box.
    pub marginal: Marginal,
    /// The prior as written.
    pub text: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    pub text: String,
    /// Whether it is a change of variables. The others are enforced by rejection.
    pub is_transformed: bool,
    strict: bool,
}

pub(crate) struct Prior {
    pub unknowns: Vec<Unknown>,
    /// The constraints that involve an unknown.
    pub constraints: Vec<Constraint>,
    /// One for each constraint that the fixed values break, in a study that has no unknowns.
    pub warnings: Vec<String>,
    marginals: Vec<Marginal>,
    /// The unknowns to the log density and then each constraint's slack.
    density: Function<1, 1>,
    /// The same, with derivatives. Only optimisers need it.
    differentiable: OnceLock<Option<Map>>,
    graph: Graph,
    symbols: Vec<Node>,
    outputs: Vec<Node>,
    intervals: Vec<Interval>,
    gibbs: Option<Gibbs>,
}

/// The prior in the sampler's coordinates.
pub(crate) struct Coordinates {
    /// Coordinates to the unknowns, the log density with its Jacobian, and then the slacks.
    pub forward: Map,
    /// Unknowns to coordinates.
    pub inverse: Function<1, 1>,
}

impl Prior {
    pub fn new(model: &Model) -> Result<Self> {
        if let Some(extra) = model.priors.get(MOST_UNKNOWNS) {
            return Err(extra
                .place
                .error(format!("there are more than the limit of {MOST_UNKNOWNS} unknowns")));
        }
        let mut graph = model.graph.clone();
        let varied = model.unknowns();
        let unknowns = model
            .priors
            .iter()
            .map(|prior| unknown(model, &mut graph, &varied, prior))
            .collect::<Result<Vec<_>>>()?;
        let marginals: Vec<Marginal> =
            unknowns.iter().map(|unknown| unknown.marginal.clone()).collect();
        let symbols: Vec<Node> =
            varied.iter().map(|&index| graph.symbol(Symbol::Parameter(index))).collect();
        let terms: Vec<Node> = marginals
            .iter()
            .zip(&symbols)
            .map(|(marginal, &x)| marginal.log_density(&mut graph, x))
            .collect();
        let mut outputs = vec![graph.sum(terms)];

        let (mut constraints, mut places, mut rows, mut warnings) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for constraint in &model.constraints {
            let slack = model.fix_parameters(&mut graph, &[constraint.slack], &varied)?[0];
            let mut entry = Constraint {
                text: constraint.place.text(),
                is_transformed: false,
                strict: constraint.strict,
            };
            match graph.number(slack) {
                Some(slack) if entry.holds(slack) => {}
                Some(_) if unknowns.is_empty() => {
                    warnings.push(format!("the values given break the constraint `{}`", entry.text))
                }
                Some(_) => {
                    return Err(constraint
                        .place
                        .error(format!("the fixed values break the constraint `{}`", entry.text)));
                }
                None => {
                    let row = linear_row(&mut graph, slack, &symbols, constraints.len());
                    entry.is_transformed = row.is_some();
                    rows.extend(row);
                    outputs.push(slack);
                    constraints.push(entry);
                    places.push(&constraint.place);
                }
            }
        }
        let density = Function::compile(&graph, [&symbols], [&outputs])?;
        let (differentiable, intervals) = (OnceLock::new(), Vec::new());
        let mut prior = Self {
            unknowns,
            constraints,
            warnings,
            marginals,
            density,
            differentiable,
            graph,
            symbols,
            outputs,
            intervals,
            gibbs: None,
        };
        prior.settle_constraints(rows, &places)?;
        Ok(prior)
    }

    /// Works out the intervals and how to draw, or finds that the constraints cannot be met.
    fn settle_constraints(&mut self, mut rows: Vec<Row>, places: &[&Place]) -> Result<()> {
        let rng = &mut stream(0, "prior trial", 0);
        let ranges: Vec<[f64; 2]> =
            self.marginals.iter().map(|marginal| [marginal.low, marginal.high]).collect();
        let trials = if self.constraints.is_empty() { 0 } else { TRIAL_DRAWS };
        let candidates = (0..trials).map(|_| unconstrained(&self.marginals, rng));
        let typical: Vec<Vec<f64>> =
            candidates.filter(|x| self.satisfied(x)).take(TYPICAL_DRAWS).collect();
        self.intervals = loop {
            match eliminate(&rows, &ranges, &typical) {
                Ok(intervals) => break intervals,
                Err(Failure::Infeasible(origins)) => {
                    return Err(unmet(places, &origins, "within the priors' ranges"));
                }
                Err(Failure::TooManyRows) => {
                    let demoted = rows.pop().into_iter().flat_map(|row| row.origins);
                    demoted.for_each(|index| self.constraints[index].is_transformed = false);
                }
            }
        };
        if typical.len() == TYPICAL_DRAWS.min(trials) {
            return Ok(());
        }
        self.gibbs = (!rows.is_empty() && typical.len() < TYPICAL_DRAWS / 10)
            .then(|| Gibbs::new(&self.intervals, &rows));
        let trials = if self.gibbs.is_some() { TRIAL_DRAWS / 20 } else { 10 * TRIAL_DRAWS };
        let mut never_held: BTreeSet<usize> = (0..self.constraints.len()).collect();
        for _ in 0..trials {
            let x = self.candidate(rng);
            if self.satisfied(&x) {
                return Ok(());
            }
            let values = self.evaluate(&x);
            never_held.retain(|&index| !self.constraints[index].holds(values[index + 1]));
        }
        let blamed =
            if never_held.is_empty() { (0..self.constraints.len()).collect() } else { never_held };
        Err(unmet(places, &blamed, &format!("in any of {trials} draws from the priors")))
    }

    fn candidate(&self, rng: &mut Rng) -> Vec<f64> {
        match &self.gibbs {
            Some(gibbs) => gibbs.draw(&self.marginals, rng),
            None => unconstrained(&self.marginals, rng),
        }
    }

    /// A draw that obeys every constraint.
    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        loop {
            let x = self.candidate(rng);
            if self.satisfied(&x) {
                return x;
            }
        }
    }

    /// A draw with some unknowns moved by orders of magnitude, if the constraints allow.
    pub fn remote_draw(&self, rng: &mut Rng) -> Vec<f64> {
        let draw = self.draw(rng);
        let mut moved = (0..10).map(|_| remote(&self.marginals, draw.clone(), rng));
        moved.find(|x| self.satisfied(x)).unwrap_or(draw)
    }

    /// A typical point: the marginals' medians, or if those break a constraint, the constrained prior's.
    pub fn centre(&self) -> Vec<f64> {
        const DRAWS: usize = 1_001;
        let medians: Vec<f64> =
            self.marginals.iter().map(|marginal| marginal.quantile(0.5)).collect();
        if self.satisfied(&medians) {
            return medians;
        }
        let rng = &mut stream(0, "prior centre", 0);
        let mut draws: Vec<Vec<f64>> = (0..DRAWS).map(|_| self.draw(rng)).collect();
        let tied = self.graph.reachable(&self.outputs[1..]);
        let mut centre = medians;
        for index in (0..centre.len()).filter(|&index| tied.contains(&self.symbols[index])) {
            draws.sort_by(|a, b| a[index].total_cmp(&b[index]));
            centre[index] = draws[DRAWS / 2][index];
        }
        if self.satisfied(&centre) { centre } else { draws.swap_remove(DRAWS / 2) }
    }

    pub fn names(&self) -> Vec<String> {
        self.unknowns.iter().map(|unknown| unknown.name.clone()).collect()
    }

    /// `a = 1.2e-1, b = …`, for a message about one point.
    pub fn describe(&self, x: &[f64]) -> String {
        let named = self.unknowns.iter().zip(x).take(30);
        named
            .map(|(unknown, value)| format!("{} = {value:.4e}", unknown.name))
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn evaluate(&self, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.outputs.len()];
        self.density.call([x], [&mut values]);
        values
    }

    /// Whether `x` lies in the ranges, and its constraints' `slacks` are all met.
    pub fn admits(&self, x: &[f64], slacks: &[f64]) -> bool {
        self.marginals.iter().zip(x).all(|(marginal, &x)| marginal.low <= x && x <= marginal.high)
            && self
                .constraints
                .iter()
                .zip(slacks)
                .all(|(constraint, &slack)| constraint.holds(slack))
    }

    /// Whether `x` lies in the ranges and obeys every constraint.
    pub fn satisfied(&self, x: &[f64]) -> bool {
        self.admits(x, &self.evaluate(x)[1..])
    }

    /// The sum of the marginals' log densities. Ranges and constraints are not tested.
    pub fn log_density(&self, x: &[f64]) -> f64 {
        self.evaluate(x)[0]
    }

    /// How far inside each constraint `x` is; negative where it is broken.
    pub fn slacks(&self, x: &[f64]) -> Vec<f64> {
        self.evaluate(x).split_off(1)
    }

    /// The gradient of [`Prior::log_density`].
    pub fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.gradients(x, 0, gradient);
    }

    /// The gradient of each of [`Prior::slacks`], one row a constraint.
    pub fn slack_jacobian(&self, x: &[f64], jacobian: &mut [f64]) {
        self.gradients(x, 1, jacobian);
    }

    fn gradients(&self, x: &[f64], first_output: usize, rows: &mut [f64]) {
        let compile = || {
            Map::compile(
                &mut self.graph.clone(),
                &self.symbols,
                &self.outputs,
                self.outputs.len(),
                Seeds::MayBeUnused,
            )
            .ok()
        };
        let Some(map) = self.differentiable.get_or_init(compile) else {
            return rows.fill(f64::NAN);
        };
        let (mut state, mut weights) = (map.state(), vec![0.0; self.outputs.len()]);
        map.apply(x, &mut state);
        for (row, output) in rows.chunks_mut(x.len().max(1)).zip(first_output..self.outputs.len()) {
            weights[output] = 1.0;
            map.pull_back(&state, &weights, row);
            weights[output] = 0.0;
        }
    }

    pub fn coordinates(&self) -> Result<Coordinates> {
        let graph = &mut self.graph.clone();
        let coordinates = graph.fresh_many(self.symbols.len());
        let transform =
            transform::build(graph, &self.intervals, &self.marginals, &self.symbols, &coordinates);
        let placed: HashMap<Node, Node> =
            self.symbols.iter().copied().zip(transform.unknowns.iter().copied()).collect();
        let mut outputs = graph.substitute(&self.outputs, &placed);
        outputs[0] = graph.add(outputs[0], transform.log_jacobian);
        Ok(Coordinates {
            forward: Map::compile(
                graph,
                &coordinates,
                &[transform.unknowns, outputs].concat(),
                coordinates.len() + 1,
                Seeds::Live,
            )?,
            inverse: Function::compile(graph, [&self.symbols], [&transform.inverse])?,
        })
    }
}

impl Constraint {
    fn holds(&self, slack: f64) -> bool {
        if self.strict { slack > 0.0 } else { slack >= 0.0 }
    }
}

fn unknown(
    model: &Model,
    graph: &mut Graph,
    varied: &[usize],
    prior: &PriorStatement,
) -> Result<Unknown> {
    let parameter = &model.parameters[prior.parameter];
    let unbounded = [f64::NEG_INFINITY, f64::INFINITY].map(|end| graph.constant(end));
    let nodes = model.fix_parameters(
        graph,
        &[&prior.range.unwrap_or(unbounded)[..], &prior.arguments].concat(),
        varied,
    )?;
    let Some(numbers) = nodes.iter().map(|&node| graph.number(node)).collect::<Option<Vec<f64>>>()
    else {
        let help = "for a bound, use `require`; for a hierarchy, write `x = centre + spread * z` and give `z` a prior";
        return Err(prior
            .place
            .error(format!("the prior of `{}` cannot depend on another unknown", parameter.name))
            .with_help(help));
    };
    if numbers.iter().any(|number| number.is_nan()) {
        return Err(prior.place.error(format!(
            "the prior of `{}` holds something that is not a number",
            parameter.name
        )));
    }
    let marginal =
        Marginal::new(prior.family, &numbers[2..], [numbers[0], numbers[1]]).map_err(|reason| {
            prior.place.error(format!("in the prior of `{}`, {reason}", parameter.name))
        })?;
    Ok(Unknown {
        name: parameter.name.clone(),
        label: parameter.label.clone(),
        parameter: prior.parameter,
        marginal,
        text: prior.place.text(),
    })
}

/// `slack` as a row, if it is linear in `symbols`.
fn linear_row(graph: &mut Graph, slack: Node, symbols: &[Node], origin: usize) -> Option<Row> {
    let is_arithmetic = |node| match graph.op(node) {
        Op::Constant(_) | Op::Symbol(_) | Op::Unary(Unary::Negate, _) => true,
        Op::Binary(op, ..) => {
            matches!(op, Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide)
        }
        _ => false,
    };
    graph.reachable(&[slack]).into_iter().all(is_arithmetic).then_some(())?;
    let one = graph.constant(1.0);
    let slopes = pull_back(graph, &[(slack, one)], symbols, Seeds::Live);
    let slopes: Vec<f64> = slopes
        .into_iter()
        .map(|slope| graph.number(slope).filter(|slope| slope.is_finite()))
        .collect::<Option<_>>()?;
    let constant =
        Some(graph.evaluate(&[slack], |_| 0.0)[0]).filter(|constant| constant.is_finite())?;
    let coefficients = slopes.into_iter().enumerate().filter(|&(_, slope)| slope != 0.0).collect();
    Some(Row { coefficients, constant, origins: BTreeSet::from([origin]) })
}

fn unmet(places: &[&Place], which: &BTreeSet<usize>, scope: &str) -> Error {
    let named: Vec<String> = which
        .iter()
        .map(|&index| format!("`{}` ({})", places[index].text(), places[index].line()))
        .collect();
    let message = match &named[..] {
        [one] => format!("the constraint {one} cannot hold {scope}"),
        _ => format!("these constraints cannot all hold {scope}: {}", named.join(", ")),
    };
    places[which.last().copied().unwrap_or(0)]
        .error(message)
        .with_help("loosen a constraint, or widen a prior")
}
