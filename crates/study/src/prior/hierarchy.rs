//! The unknowns whose priors depend on other unknowns, in an order that puts those others first.

use std::collections::HashMap;

use calibrant_core::{Code, Result};
use calibrant_model::{Graph, Model, Node, PriorStatement};
use calibrant_solve::kernel::Function;

use super::Marginal;
use super::conditional::Conditional;
use super::steps::{Steps, as_normal};

/// The most knots that are centred together. The cost of a gradient grows as its square.
const LONGEST_RUN: usize = 128;
/// A draw evaluates the laws afresh at each depth, and each knot of a drift is one deeper than the
/// last. So the laws are compiled in bands of this many depths, lest a draw cost the knots squared.
const DEPTHS_A_BAND: usize = 32;

pub(super) struct Dependent {
    pub unknown: usize,
    pub law: Conditional,
    is_knot: bool,
    /// One more than the deepest unknown that it depends on.
    depth: usize,
    /// Where its nodes are among its band's values.
    place: usize,
}

impl Dependent {
    fn band(&self) -> usize {
        (self.depth - 1) / DEPTHS_A_BAND
    }
}

/// Unknowns that are centred together: one by itself, or successive knots of a drift.
pub(super) struct Run {
    /// Indices among the dependents.
    pub members: Vec<usize>,
    /// What each knot keeps of the last, and of the last but one.
    pub carry: [Node; 2],
}

#[derive(Default)]
pub(super) struct Hierarchy {
    /// By depth.
    pub dependents: Vec<Dependent>,
    /// Each after all that it depends on.
    pub runs: Vec<Run>,
    /// For each band, the unknowns to its dependents' nodes, and the number of those.
    bands: Vec<(Function<1, 1>, usize)>,
}

impl Hierarchy {
    /// `laws` has one for each unknown. A drift's first knot counts as dependent, like the rest.
    pub fn new(
        model: &Model,
        graph: &mut Graph,
        symbols: &[Node],
        laws: &[Conditional],
    ) -> Result<Self> {
        let places: HashMap<Node, usize> = symbols.iter().copied().zip(0..).collect();
        let carries: Vec<Node> = model.drifts.iter().flat_map(|drift| drift.walk.carry).collect();
        let carries = model.fix_parameters(graph, &carries, &model.unknowns())?;
        let (carries, _) = carries.as_chunks::<2>();
        // A run is placed when its first knot is, so that knot waits for all that the others read.
        let parents_of = |(law, prior): (&Conditional, &PriorStatement)| -> Vec<usize> {
            let carry = prior.drift.map_or(&[][..], |drift| &carries[drift]);
            let read = graph.reachable(&[&law.nodes, carry].concat());
            read.iter().filter_map(|node| places.get(node).copied()).collect()
        };
        let parents: Vec<Vec<usize>> = laws.iter().zip(&model.priors).map(parents_of).collect();
        let depths = depths(model, &parents)?;
        let mut order: Vec<usize> =
            (0..laws.len()).filter(|&unknown| depths[unknown] > 0).collect();
        order.sort_by_key(|&unknown| depths[unknown]);
        let dependent = |unknown: usize| Dependent {
            unknown,
            law: laws[unknown].clone(),
            is_knot: model.priors[unknown].drift.is_some(),
            depth: depths[unknown],
            place: 0,
        };
        let mut dependents: Vec<Dependent> = order.into_iter().map(dependent).collect();
        let mut bands = Vec::new();
        for band in dependents.chunk_by_mut(|a, b| a.band() == b.band()) {
            let mut nodes = Vec::new();
            for dependent in band {
                dependent.place = nodes.len();
                nodes.extend(&dependent.law.nodes);
            }
            bands.push((Function::compile(graph, [symbols], [&nodes])?, nodes.len()));
        }
        let runs = runs(model, graph, carries, &dependents);
        Ok(Self { dependents, runs, bands })
    }

    /// The step to each knot, such that half its square is what the prior makes it cost.
    pub fn steps(&self, graph: &mut Graph, symbols: &[Node]) -> Option<Steps> {
        let mut nodes = Vec::new();
        for Dependent { unknown, law, .. } in self.dependents.iter().filter(|own| own.is_knot) {
            if let [df @ .., location, scale] = &law.nodes[2..] {
                let step = graph.sub(symbols[*unknown], *location);
                let standard = graph.div(step, *scale);
                nodes.push(df.first().map_or(standard, |&df| as_normal(graph, standard, df)));
            }
        }
        (!nodes.is_empty()).then(|| Steps::new(graph, symbols, nodes))
    }

    /// Gives each dependent in `x` the value that `choose` takes from its distribution. Fails with
    /// an unknown that has none, and the reason.
    pub fn complete(
        &self,
        x: &mut [f64],
        mut choose: impl FnMut(usize, Marginal) -> f64,
    ) -> Result<(), (usize, String)> {
        let mut values = Vec::new();
        for level in self.dependents.chunk_by(|a, b| a.depth == b.depth) {
            let (function, length) = &self.bands[level[0].band()];
            values.resize(*length, 0.0);
            function.call([x], [&mut values]);
            for Dependent { unknown, law, place, .. } in level {
                let given = law.given(&values[*place..][..law.nodes.len()]);
                let given = given.map_err(|reason| (*unknown, reason))?;
                x[*unknown] = choose(*unknown, given);
            }
        }
        Ok(())
    }
}

fn depths(model: &Model, parents: &[Vec<usize>]) -> Result<Vec<usize>> {
    let mut depths: Vec<Option<usize>> = vec![None; parents.len()];
    let mut is_started = vec![false; parents.len()];
    let mut pending: Vec<usize> = (0..parents.len()).rev().collect();
    while let Some(&unknown) = pending.last() {
        is_started[unknown] = true;
        let prior = &model.priors[unknown];
        match parents[unknown].iter().find(|&&parent| depths[parent].is_none()) {
            Some(&parent) if is_started[parent] => {
                let name = &model.parameters[prior.parameter].name;
                let error = prior
                    .law
                    .place
                    .error(format!("the prior of `{name}` depends on itself"))
                    .with_code(Code::InvalidPrior);
                return Err(error
                    .with_code(Code::InvalidPrior)
                    .with_help("one of the priors in the circle must stand alone"));
            }
            Some(&parent) => pending.push(parent),
            None => {
                let below = parents[unknown].iter().filter_map(|&parent| Some(depths[parent]? + 1));
                depths[unknown] = Some(below.fold(usize::from(prior.drift.is_some()), usize::max));
                pending.pop();
            }
        }
    }
    Ok(depths.into_iter().flatten().collect())
}

fn runs(
    model: &Model,
    graph: &mut Graph,
    carries: &[[Node; 2]],
    dependents: &[Dependent],
) -> Vec<Run> {
    let alone = [graph.constant(0.0); 2];
    let mut runs: Vec<Run> = Vec::new();
    // By drift: its latest run, and the parameter that would continue it.
    let mut open: HashMap<usize, (usize, usize)> = HashMap::new();
    for (index, dependent) in dependents.iter().enumerate() {
        let prior = &model.priors[dependent.unknown];
        let continued = prior.drift.and_then(|drift| open.get(&drift).copied());
        let continued = continued.filter(|&(run, next)| {
            next == prior.parameter && runs[run].members.len() < LONGEST_RUN
        });
        let run = continued.map_or(runs.len(), |(run, _)| run);
        if run == runs.len() {
            let carry = prior.drift.map_or(alone, |drift| carries[drift]);
            runs.push(Run { members: Vec::new(), carry });
        }
        runs[run].members.push(index);
        open.extend(prior.drift.map(|drift| (drift, (run, prior.parameter + 1))));
    }
    runs
}
