//! Constraints, which make parameters depend on each other when Sobol's method needs them not to.
//!
//! Either they are ignored, and the share of points that break them is reported, or they are kept:
//! parameters that they tie are drawn together and count as one factor. Factors are then independent.

use calibrant_core::random::stream;
use calibrant_core::{Code, Result, Rng};
use calibrant_model::{Model, Node, Symbol};
use calibrant_solve::kernel::Function;
use rand::RngExt;
use rand::distr::Open01;
use serde::Serialize;

use super::ranges::Varied;

const TRIAL_POINTS: usize = 10_000;
/// With fewer of the trial points than this inside, drawing by rejection would take too long.
const FEWEST_INSIDE: usize = 10;

/// A constraint that involves a parameter that varies.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Constraint {
    /// As written.
    pub text: String,
    /// The share of the ranges, taken as independent, in which it does not hold.
    pub share_broken: f64,
    #[serde(skip)]
    strict: bool,
}

/// Inputs that constraints tie together, and those constraints.
struct Tie {
    inputs: Vec<usize>,
    constraints: Vec<usize>,
}

pub(super) struct Constraints {
    pub listed: Vec<Constraint>,
    inputs: usize,
    slacks: Function<1, 1>,
    /// Empty unless constraints are kept.
    ties: Vec<Tie>,
}

impl Constraints {
    /// `model` is without any scenario, whose changes would make a constraint depend on time.
    pub fn new(model: &Model, varied: &[Varied], keep: bool) -> Result<Self> {
        let graph = &mut model.graph.clone();
        let mut parameters: Vec<usize> = varied.iter().map(|input| input.parameter).collect();
        let symbols: Vec<Node> =
            parameters.iter().map(|&index| graph.symbol(Symbol::Parameter(index))).collect();
        parameters.retain(|&index| index < model.parameters.len());
        let (mut listed, mut slacks, mut involved) = (Vec::new(), Vec::new(), Vec::new());
        for constraint in &model.constraints {
            let slack = model.fix_parameters(graph, &[constraint.slack], &parameters)?[0];
            let used = graph.reachable(&[slack]);
            let inputs: Vec<usize> =
                (0..varied.len()).filter(|&input| used.contains(&symbols[input])).collect();
            if !inputs.is_empty() {
                let (text, strict) = (constraint.place.text(), constraint.strict);
                listed.push(Constraint { text, share_broken: 0.0, strict });
                slacks.push(slack);
                involved.push(inputs);
            }
        }
        let slacks = Function::compile(graph, [&symbols], [&slacks])?;
        let mut constraints = Self { listed, inputs: varied.len(), slacks, ties: Vec::new() };
        let trials = constraints.try_out(varied);
        if keep {
            constraints.tie(involved, &trials)?;
        }
        Ok(constraints)
    }

    /// Measures how often each constraint is broken. Gives which ones held at each trial point.
    fn try_out(&mut self, varied: &[Varied]) -> Vec<Vec<bool>> {
        let rng = &mut stream(0, "constraint trial", 0);
        let points = if self.listed.is_empty() { 0 } else { TRIAL_POINTS };
        let trials: Vec<Vec<bool>> = (0..points)
            .map(|_| self.held(&varied.iter().map(|input| draw(input, rng)).collect::<Vec<_>>()))
            .collect();
        for (index, constraint) in self.listed.iter_mut().enumerate() {
            let broken = trials.iter().filter(|held| !held[index]).count();
            constraint.share_broken = broken as f64 / TRIAL_POINTS as f64;
        }
        trials
    }

    /// Joins the inputs of the constraints that the ranges can break.
    fn tie(&mut self, involved: Vec<Vec<usize>>, trials: &[Vec<bool>]) -> Result<()> {
        for (index, inputs) in involved.into_iter().enumerate() {
            if self.listed[index].share_broken == 0.0 {
                continue;
            }
            let overlaps = |tie: &mut Tie| tie.inputs.iter().any(|input| inputs.contains(input));
            let mut joined = Tie { inputs: inputs.clone(), constraints: vec![index] };
            for tie in self.ties.extract_if(.., overlaps) {
                joined.inputs.extend(tie.inputs);
                joined.constraints.extend(tie.constraints);
            }
            joined.inputs.sort_unstable();
            joined.inputs.dedup();
            if trials.iter().filter(|held| joined.holds(held)).count() < FEWEST_INSIDE {
                let texts =
                    joined.constraints.iter().map(|&index| self.listed[index].text.as_str());
                let texts = texts.collect::<Vec<_>>().join("` and `");
                return Err(Code::BrokenConstraint
                    .bad_input(format!("under 0.1% of the ranges satisfies `{texts}`"))
                    .with_help(say!("move the ranges inside the constraints with ⟨vary⟩")));
            }
            self.ties.push(joined);
        }
        Ok(())
    }

    fn held(&self, values: &[f64]) -> Vec<bool> {
        let mut slacks = vec![0.0; self.listed.len()];
        self.slacks.call([values], [&mut slacks]);
        let holds = |(constraint, slack): (&Constraint, f64)| {
            slack > 0.0 || (slack == 0.0 && !constraint.strict)
        };
        self.listed.iter().zip(slacks).map(holds).collect()
    }

    /// Draws tied inputs afresh until their constraints hold.
    pub fn enforce(&self, varied: &[Varied], values: &mut [f64], rng: &mut Rng) {
        for tie in &self.ties {
            while !tie.holds(&self.held(values)) {
                tie.inputs.iter().for_each(|&input| values[input] = draw(&varied[input], rng));
            }
        }
    }

    /// The independent sets of inputs, in the order of their first members.
    pub fn factors(&self) -> Vec<Vec<usize>> {
        let factor_from = |input: usize| match self.ties.iter().find(|t| t.inputs.contains(&input))
        {
            Some(tie) => (tie.inputs[0] == input).then(|| tie.inputs.clone()),
            None => Some(vec![input]),
        };
        (0..self.inputs).filter_map(factor_from).collect()
    }
}

impl Tie {
    fn holds(&self, held: &[bool]) -> bool {
        self.constraints.iter().all(|&index| held[index])
    }
}

fn draw(input: &Varied, rng: &mut Rng) -> f64 {
    input.marginal.quantile(rng.sample(Open01))
}
