//! A model at fixed parameter values, with time stopped and each compartment in a unit of its own.

use calibrant_core::numeric::largest_magnitude;
use calibrant_core::{Result, Rng};
use calibrant_solve::Partition;
use calibrant_solve::kernel::SparseJacobian;
use calibrant_study::study::Study;
use nalgebra::DMatrix;
use rand::RngExt as _;

use super::terms::Terms;

/// Slopes are taken this far above an empty compartment, so that `max(0, x)` has that of `x`.
const JUST_ABOVE_EMPTY: f64 = 1e-60;
/// A smaller slope, beside the pace, is an artefact of that offset.
const SMALLEST_SLOPE: f64 = 1e-40;

/// A size for each compartment and a pace. Each is a power of two, so that converting loses nothing.
#[derive(Clone)]
pub(super) struct Units {
    pub amounts: Vec<f64>,
    /// About the fastest rate, in one unit of time.
    pub pace: f64,
}

/// The compiled terms with their exact Jacobian.
pub(super) struct Field<'a> {
    pub terms: Terms<'a>,
    /// For each compartment, the first of those that flows join it to.
    pub groups: Vec<usize>,
    by_state: SparseJacobian<2>,
    time: f64,
}

impl<'a> Field<'a> {
    pub fn compile(study: &'a Study, time: f64) -> Result<Self> {
        let terms = Terms::compile(study.model(), study.inputs(), &study.model().unknowns())?;
        let by_state = terms.slopes(&terms.state_symbols)?;
        Ok(Self { groups: groups(&terms), by_state, terms, time })
    }

    /// In the model's own units.
    pub fn as_written(&self, parameters: Vec<f64>) -> System<'_> {
        self.at(parameters, Units { amounts: vec![1.0; self.groups.len()], pace: 1.0 })
    }

    pub fn at(&self, parameters: Vec<f64>, units: Units) -> System<'_> {
        let mut start = self.terms.start(&parameters);
        start.iter_mut().zip(&units.amounts).for_each(|(value, unit)| *value /= unit);
        let largest = largest_magnitude(&start);
        System {
            field: self,
            terms: &self.terms,
            setting: self.terms.setting(&parameters, self.time),
            held: vec![false; start.len()],
            scale: if largest > 0.0 { largest } else { 1.0 },
            units,
            parameters,
            start,
        }
    }
}

/// For each compartment, the first of those that flows join it to. They share a unit.
fn groups(terms: &Terms) -> Vec<usize> {
    let count = terms.state_symbols.len();
    let mut groups = Partition::new(count);
    for term in &terms.list {
        groups.join(term.from.into_iter().chain(term.to));
    }
    (0..count).map(|compartment| groups.set_of(compartment)).collect()
}

/// Its states, rates and slopes count in `units`.
#[derive(Clone)]
pub(super) struct System<'a> {
    pub field: &'a Field<'a>,
    pub terms: &'a Terms<'a>,
    pub parameters: Vec<f64>,
    pub setting: Vec<f64>,
    pub start: Vec<f64>,
    /// The compartments that keep their values in `start`, whatever their rates.
    pub held: Vec<bool>,
    /// The size of a large compartment.
    pub scale: f64,
    pub units: Units,
}

impl<'a> System<'a> {
    pub fn size(&self) -> usize {
        self.start.len()
    }

    /// The same model with one of its parameters changed.
    pub fn with_parameter(&self, position: usize, value: f64) -> System<'a> {
        let mut parameters = self.parameters.clone();
        parameters[position] = value;
        let changed = self.field.at(parameters, self.units.clone());
        System { held: self.held.clone(), scale: self.scale, ..changed }
    }

    /// The same model in its own units.
    pub fn as_written(&self) -> System<'a> {
        System { held: self.held.clone(), ..self.field.as_written(self.parameters.clone()) }
    }

    /// `state` in the model's own units.
    pub fn amounts(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.units.amounts).map(|(value, unit)| value * unit).collect()
    }

    fn unit_of(&self, term: usize) -> f64 {
        self.terms.list[term].ends().next().map_or(1.0, |(end, _)| self.units.amounts[end])
    }

    pub fn rates(&self, state: &[f64]) -> Vec<f64> {
        let mut rates = self.terms.rates(&self.amounts(state), &self.setting);
        rates.iter_mut().enumerate().for_each(|(term, rate)| *rate /= self.unit_of(term));
        rates
    }

    /// Each compartment's net change.
    pub fn net_change(&self, state: &[f64]) -> Vec<f64> {
        let (net, _) = self.change(state);
        net
    }

    /// Each compartment's net change, and the sum of the sizes of what makes it up.
    pub fn change(&self, state: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut net, mut gross) = self.terms.net_and_gross(&self.rates(state));
        for index in (0..self.size()).filter(|&index| self.held[index]) {
            (net[index], gross[index]) = (0.0, 0.0);
        }
        (net, gross)
    }

    /// The derivatives that are not zero, as (term, compartment, value).
    pub fn slopes(&self, state: &[f64]) -> Vec<(usize, usize, f64)> {
        let mut slopes = self.all_slopes(state, JUST_ABOVE_EMPTY);
        slopes
            .retain(|(.., slope)| slope.is_nan() || slope.abs() > SMALLEST_SLOPE * self.units.pace);
        slopes
    }

    /// Every derivative that the terms have, with each empty compartment at `empty`.
    pub fn all_slopes(&self, state: &[f64], empty: f64) -> Vec<(usize, usize, f64)> {
        let lifted: Vec<f64> = state.iter().map(|&x| if x == 0.0 { empty } else { x }).collect();
        let mut values = Vec::new();
        self.field.by_state.evaluate([&self.amounts(&lifted), &self.setting], &mut values);
        let convert = |(&(term, column), value): (&(usize, usize), f64)| {
            (term, column, value * (self.units.amounts[column] / self.unit_of(term)))
        };
        self.field.by_state.positions.iter().zip(values).map(convert).collect()
    }

    pub fn jacobian(&self, state: &[f64]) -> DMatrix<f64> {
        let mut jacobian = DMatrix::zeros(self.size(), self.size());
        for (term, column, slope) in self.slopes(state) {
            for (row, sign) in self.terms.list[term].ends() {
                if !self.held[row] && !self.held[column] {
                    jacobian[(row, column)] += sign * slope;
                }
            }
        }
        jacobian
    }

    /// A positive state, spread over `decades` below the largest compartment or near the start.
    pub fn random_state(&self, rng: &mut Rng, decades: f64) -> Vec<f64> {
        let near_start = rng.random_bool(0.3);
        let draw = |(&start, &held): (&f64, &bool)| match held {
            true => start,
            false if near_start && start != 0.0 => start * 10f64.powf(rng.random_range(-1.0..1.0)),
            false => self.scale * 10f64.powf(rng.random_range(-decades..0.3)),
        };
        self.start.iter().zip(&self.held).map(draw).collect()
    }

    /// Those of `values` whose compartments are reported.
    pub fn named(&self, values: &[f64]) -> Vec<(String, f64)> {
        self.shown().map(|index| (self.terms.compartment_name(index), values[index])).collect()
    }

    pub fn shown(&self) -> impl Iterator<Item = usize> {
        let stocks = &self.terms.model.compartments;
        (0..self.size()).filter(|&index| !stocks[index].hidden && !self.held[index])
    }
}
