//! The joint prior of a model's unknowns.

use std::sync::OnceLock;

use calibrant_core::random::stream;
use calibrant_core::{Code, Error, Result, Rng};
use calibrant_infer::diagnostics::quantile;
use calibrant_model::{Graph, Law, Model, Node, Symbol};
use calibrant_solve::kernel::{Function, Map, Seeds};
use rand::seq::IndexedRandom;

use super::conditional::Conditional;
use super::constraints::{Constraint, Constraints};
use super::draws::{Gibbs, remote, unconstrained};
use super::elimination::Interval;
use super::hierarchy::Hierarchy;
use super::remainders::Remainders;
use super::soft::Soft;
use super::{Marginal, Steps, kernel};

const MOST_UNKNOWNS: usize = 2_000;
/// The draws by which rejection is judged for soft priors.
const SOFT_TRIALS: usize = 4_000;

#[derive(Clone, Debug)]
pub struct Unknown {
    pub name: String,
    pub label: Option<String>,
    /// Its index among the model's parameters.
    pub parameter: usize,
    /// Its `low` and `high` are the least-squares box. If it is dependent or has a soft prior, its
    /// quantiles are those of draws.
    pub marginal: Marginal,
    /// Whether its prior depends on other unknowns, or it is a knot.
    pub is_dependent: bool,
    /// The drift that it is a knot of.
    pub drift: Option<usize>,
    /// The prior as written.
    pub text: String,
}

pub struct Prior {
    pub unknowns: Vec<Unknown>,
    /// The constraints that involve an unknown.
    pub constraints: Vec<Constraint>,
    /// One for each constraint that the fixed values break, in a study that has no unknowns.
    pub warnings: Vec<String>,
    /// If any unknown is a knot.
    pub steps: Option<Steps>,
    /// A dependent unknown's is the one that it has when the others are at their medians.
    pub(super) marginals: Vec<Marginal>,
    pub(super) hierarchy: Hierarchy,
    remainders: Option<Remainders>,
    soft: Option<Soft>,
    /// The unknowns to the log density, without remainders, and then each constraint's slack.
    density: Function<1, 1>,
    /// The same, with derivatives. Only optimisers need it.
    differentiable: OnceLock<Option<Map>>,
    pub(super) graph: Graph,
    pub(super) symbols: Vec<Node>,
    pub(super) outputs: Vec<Node>,
    pub(super) intervals: Vec<Interval>,
    pub(super) gibbs: Option<Gibbs>,
}

impl Prior {
    /// If it then [`Prior::needs_pool`], its draws leave the soft priors out until it has one.
    pub(super) fn new(model: &Model) -> Result<Self> {
        if let Some(extra) = model.priors.get(MOST_UNKNOWNS) {
            let count = model.priors.len();
            let message = format!("there are {count} unknowns, over the limit of {MOST_UNKNOWNS}");
            return Err(extra.law.place.error(message).with_code(Code::OverLimit));
        }
        let mut graph = model.graph.clone();
        let symbol = |index| graph.symbol(Symbol::Parameter(index));
        let symbols: Vec<Node> = model.unknowns().into_iter().map(symbol).collect();
        let written: Vec<&Law> = model.priors.iter().map(|prior| &prior.law).collect();
        let laws = Conditional::all(model, &mut graph, &written)?;
        let hierarchy = Hierarchy::new(model, &mut graph, &symbols, &laws)?;
        let unknowns = unknowns(model, &mut graph, &laws, &hierarchy)?;
        let soft = Soft::new(model, &mut graph, &symbols)?;
        let terms: Vec<Node> = laws
            .iter()
            .zip(&symbols)
            .map(|(law, &x)| kernel::log_density(law, &mut graph, x))
            .collect();
        let log_density = graph.sum(terms.into_iter().chain(soft.as_ref().map(|soft| soft.node)));

        let is_dependent: Vec<bool> = unknowns.iter().map(|unknown| unknown.is_dependent).collect();
        let mut constraints = Constraints::default();
        for written in model.constraints.iter().chain(soft.iter().flat_map(|soft| &soft.walls)) {
            constraints.add(model, &mut graph, written, &symbols, &is_dependent)?;
        }
        for (index, law) in laws.iter().enumerate() {
            let [low, high] = law.ends(&mut graph);
            for (end, [above, below]) in
                [(low, [symbols[index], low]), (high, [high, symbols[index]])]
            {
                if graph.number(end).is_none() {
                    let slack = graph.sub(above, below);
                    constraints.add_end(slack, &unknowns[index].name, &written[index].place);
                }
            }
        }
        let outputs = [vec![log_density], constraints.slacks].concat();
        let mut prior = Self {
            marginals: unknowns.iter().map(|unknown| unknown.marginal.clone()).collect(),
            unknowns,
            constraints: constraints.list,
            warnings: constraints.warnings,
            steps: hierarchy.steps(&mut graph, &symbols),
            hierarchy,
            remainders: Remainders::new(&mut graph, &symbols, &laws.iter().collect::<Vec<_>>())?,
            soft,
            density: Function::compile(&graph, [&symbols], [&outputs])?,
            differentiable: OnceLock::new(),
            graph,
            symbols,
            outputs,
            intervals: Vec::new(),
            gibbs: None,
        };
        prior.settle_constraints(constraints.rows)?;
        if let Some(mut soft) = prior.soft.take() {
            let rng = &mut stream(0, "soft prior trial", 0);
            soft.ceiling = soft.ceiling_for((0..SOFT_TRIALS).map(|_| prior.draw(rng)));
            prior.soft = Some(soft);
        }
        prior.follow_draws();
        Ok(prior)
    }

    /// Whether its soft priors leave too little of the rest for rejection.
    pub(super) fn needs_pool(&self) -> bool {
        self.soft.as_ref().is_some_and(|soft| soft.ceiling.is_none() && soft.pool.is_none())
    }

    /// Takes its draws from these from now on.
    pub(super) fn adopt_pool(&mut self, draws: Vec<Vec<f64>>) {
        self.soft.iter_mut().for_each(|soft| soft.pool = Some(draws.clone().into()));
        self.follow_draws();
    }

    /// Whether any unknown's prior depends on others.
    pub fn is_hierarchical(&self) -> bool {
        !self.hierarchy.dependents.is_empty()
    }

    /// The 2.5%, 50% and 97.5% points of each soft prior's quantity, under the whole prior.
    pub fn soft_quantiles(&self) -> Vec<[f64; 3]> {
        let Some(soft) = &self.soft else { return Vec::new() };
        let mut values = vec![Vec::new(); soft.count];
        for draw in self.draws_for_quantiles() {
            values.iter_mut().zip(soft.quantities(&draw)).for_each(|(all, value)| all.push(value));
        }
        let points = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            [0.025, 0.5, 0.975].map(|level| quantile(&values, level))
        };
        values.into_iter().map(points).collect()
    }

    fn draws_for_quantiles(&self) -> Vec<Vec<f64>> {
        let count = (200_000 / self.unknowns.len().max(1)).clamp(501, 10_001);
        let rng = &mut stream(0, "prior quantiles", 0);
        (0..count).map(|_| self.draw_by(Marginal::quick_draw, rng)).collect()
    }

    /// Gives the unknowns that other parts of the prior shape the quantiles of their draws.
    fn follow_draws(&mut self) {
        // A soft prior on a dependent unknown reaches those that it depends on.
        let reaches_all = self.soft.is_some() && self.is_hierarchical();
        let soft = self.graph.reachable(self.soft.as_ref().map(|soft| soft.node).as_slice());
        let is_shaped = |&index: &usize| {
            reaches_all || self.unknowns[index].is_dependent || soft.contains(&self.symbols[index])
        };
        let shaped: Vec<usize> = (0..self.unknowns.len()).filter(is_shaped).collect();
        if shaped.is_empty() {
            return;
        }
        let draws = self.draws_for_quantiles();
        for index in shaped {
            let values = draws.iter().map(|draw| draw[index]).collect();
            self.unknowns[index].marginal = self.marginals[index].following(values);
        }
    }

    /// Draws that depend on `purpose` alone.
    pub fn draws(&self, purpose: &str, count: usize) -> Vec<Vec<f64>> {
        let rng = &mut stream(0, purpose, 0);
        (0..count).map(|_| self.draw(rng)).collect()
    }

    /// A draw that may break a constraint, and heeds no soft prior.
    pub(super) fn candidate(&self, rng: &mut Rng) -> Vec<f64> {
        self.candidate_by(Marginal::draw, rng)
    }

    /// `pooled` draws each pooled unknown.
    fn candidate_by(&self, pooled: fn(&Marginal, &mut Rng) -> f64, rng: &mut Rng) -> Vec<f64> {
        loop {
            let mut x = match &self.gibbs {
                Some(gibbs) => gibbs.draw(&self.marginals, rng),
                None => unconstrained(&self.marginals, rng),
            };
            // At the medians every distribution is defined, so this ends.
            let draw = |unknown: usize, law: Marginal| match self.unknowns[unknown].drift {
                Some(_) => law.quick_draw(rng),
                None => pooled(&law, rng),
            };
            if self.hierarchy.complete(&mut x, draw).is_ok() {
                return x;
            }
        }
    }

    /// A draw that obeys every constraint and soft prior.
    ///
    /// A stored run of a hierarchy finds its coordinates again by climbing from these draws, so it
    /// must be tuned again if the same random numbers give other ones.
    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        self.draw_by(Marginal::draw, rng)
    }

    fn draw_by(&self, pooled: fn(&Marginal, &mut Rng) -> f64, rng: &mut Rng) -> Vec<f64> {
        let pool = self.soft.as_ref().and_then(|soft| soft.pool.as_ref());
        if let Some(draw) = pool.and_then(|pool| pool.choose(rng)) {
            return draw.clone();
        }
        loop {
            let x = self.candidate_by(pooled, rng);
            if self.satisfied(&x) && self.soft.as_ref().is_none_or(|soft| soft.accepts(&x, rng)) {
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

    /// A typical point: each unknown's median given those that it depends on. Where that breaks a
    /// constraint, or a soft prior bears on it, it is the median of draws.
    pub fn centre(&self) -> Vec<f64> {
        const DRAWS: usize = 1_001;
        let mut centre: Vec<f64> =
            self.marginals.iter().map(|marginal| marginal.quantile(0.5)).collect();
        if self.satisfied(&centre) && self.soft.is_none() {
            return centre;
        }
        let mut draws = self.draws("prior centre", DRAWS);
        let soft = self.soft.as_ref().map(|soft| soft.node);
        let tied = self.graph.reachable(&[&self.outputs[1..], soft.as_slice()].concat());
        for index in (0..centre.len()).filter(|&index| tied.contains(&self.symbols[index])) {
            draws.sort_by(|a, b| a[index].total_cmp(&b[index]));
            centre[index] = draws[DRAWS / 2][index];
        }
        let is_possible = self.satisfied(&centre) && self.log_density(&centre).is_finite();
        if is_possible { centre } else { draws.swap_remove(DRAWS / 2) }
    }

    /// The symbols of the unknowns that any constraint, or the end of another's range, depends on.
    pub fn constrained(&self) -> Vec<Symbol> {
        self.graph.symbols(&self.outputs[1..])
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

    pub(super) fn evaluate(&self, x: &[f64]) -> Vec<f64> {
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

    /// The log density, up to a constant if there are constraints or soft priors. Ranges and
    /// constraints are not tested.
    pub fn log_density(&self, x: &[f64]) -> f64 {
        self.evaluate(x)[0] + self.log_remainder(x, None)
    }

    /// The part of the log density that [`Prior::coordinates`] leave out. Its gradient is added to
    /// `gradient`.
    pub fn log_remainder(&self, x: &[f64], mut gradient: Option<&mut [f64]>) -> f64 {
        let all = self.remainders.iter().chain(self.soft.iter().flat_map(|soft| &soft.remainders));
        all.map(|remainders| remainders.log(x, gradient.as_deref_mut())).sum()
    }

    /// How far inside each constraint `x` is; negative where it is broken.
    pub fn slacks(&self, x: &[f64]) -> Vec<f64> {
        self.evaluate(x).split_off(1)
    }

    /// The gradient of [`Prior::log_density`].
    pub fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.gradients(x, 0, gradient);
        self.log_remainder(x, Some(gradient));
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
}

fn unknowns(
    model: &Model,
    graph: &mut Graph,
    laws: &[Conditional],
    hierarchy: &Hierarchy,
) -> Result<Vec<Unknown>> {
    let refusal = |index: usize, reason: String, context: &str| -> Error {
        let prior = &model.priors[index];
        let name = &model.parameters[prior.parameter].name;
        prior
            .law
            .place
            .error(format!("in the prior of `{name}`, {reason}{context}"))
            .with_code(Code::InvalidPrior)
    };
    let mut marginals = Vec::new();
    for (index, law) in laws.iter().enumerate() {
        let marginal = law.fixed(graph);
        marginals.push(marginal.transpose().map_err(|reason| refusal(index, reason, ""))?);
    }
    let median =
        |marginal: &Option<Marginal>| marginal.as_ref().map_or(0.0, |law| law.quantile(0.5));
    let mut medians: Vec<f64> = marginals.iter().map(median).collect();
    let keep = |index: usize, marginal: Marginal| marginals[index].insert(marginal).quantile(0.5);
    hierarchy.complete(&mut medians, keep).map_err(|(index, reason)| {
        refusal(index, reason, " when the unknowns in it are at their medians").with_help(
            "give a scale a prior on positive values, as in `normal(mean = 0, sd = 1) in [0, inf]`",
        )
    })?;
    let mut unknowns = Vec::new();
    for (prior, marginal) in model.priors.iter().zip(marginals.into_iter().flatten()) {
        let parameter = &model.parameters[prior.parameter];
        unknowns.push(Unknown {
            name: parameter.name.clone(),
            label: parameter.label.clone(),
            parameter: prior.parameter,
            marginal,
            is_dependent: false,
            drift: prior.drift,
            text: prior.law.place.text(),
        });
    }
    for dependent in &hierarchy.dependents {
        let unknown = &mut unknowns[dependent.unknown];
        unknown.is_dependent = true;
        [unknown.marginal.low, unknown.marginal.high] = dependent.law.bounds(graph);
    }
    Ok(unknowns)
}
