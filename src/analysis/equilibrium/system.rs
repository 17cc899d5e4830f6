//! A model at fixed parameter values, with time stopped.

use nalgebra::DMatrix;
use rand::RngExt as _;

use super::terms::Terms;
use crate::kernel::SparseJacobian;
use crate::study::Study;
use crate::{Result, Rng};

/// Slopes are taken this far above an empty compartment, so that `max(0, x)` has that of `x`.
const JUST_ABOVE_EMPTY: f64 = 1e-60;
/// A smaller slope is an artefact of that offset.
const SMALLEST_SLOPE: f64 = 1e-40;

/// The compiled terms with their exact Jacobian.
pub(super) struct Field<'a> {
    pub terms: Terms<'a>,
    by_state: SparseJacobian<2>,
    time: f64,
}

impl<'a> Field<'a> {
    pub fn compile(study: &'a Study, time: f64) -> Result<Self> {
        let terms = Terms::compile(&study.model, &study.inputs, &study.model.unknowns())?;
        Ok(Self { by_state: terms.slopes(&terms.state_symbols)?, terms, time })
    }

    pub fn at_unknowns(&self, unknowns: &[f64]) -> System<'_> {
        self.at(self.terms.parameter_values(&self.terms.model.unknowns(), unknowns))
    }

    pub fn at(&self, parameters: Vec<f64>) -> System<'_> {
        let start = self.terms.start(&parameters);
        let largest = start.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        System {
            field: self,
            terms: &self.terms,
            setting: self.terms.setting(&parameters, self.time),
            held: vec![false; start.len()],
            scale: if largest > 0.0 { largest } else { 1.0 },
            parameters,
            start,
        }
    }
}

#[derive(Clone)]
pub(super) struct System<'a> {
    pub field: &'a Field<'a>,
    pub terms: &'a Terms<'a>,
    pub parameters: Vec<f64>,
    pub setting: Vec<f64>,
    pub start: Vec<f64>,
    /// The compartments that keep their values in `start`, whatever their rates.
    pub held: Vec<bool>,
    /// The size of the largest compartment at the start.
    pub scale: f64,
}

impl<'a> System<'a> {
    pub fn size(&self) -> usize {
        self.start.len()
    }

    /// The same model with one of its parameters changed.
    pub fn with_parameter(&self, position: usize, value: f64) -> System<'a> {
        let mut parameters = self.parameters.clone();
        parameters[position] = value;
        System { held: self.held.clone(), ..self.field.at(parameters) }
    }

    pub fn rates(&self, state: &[f64]) -> Vec<f64> {
        self.terms.rates(state, &self.setting)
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
        let lift = |&value: &f64| if value == 0.0 { JUST_ABOVE_EMPTY } else { value };
        let (lifted, mut values) = (state.iter().map(lift).collect::<Vec<_>>(), Vec::new());
        self.field.by_state.evaluate([&lifted, &self.setting], &mut values);
        let entries = self.field.by_state.positions.iter().zip(values);
        entries
            .filter(|(_, value)| value.is_nan() || value.abs() > SMALLEST_SLOPE)
            .map(|(&(term, compartment), value)| (term, compartment, value))
            .collect()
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

    /// The values of the compartments that are reported.
    pub fn named(&self, state: &[f64]) -> Vec<(String, f64)> {
        self.shown().map(|index| (self.terms.compartment_name(index), state[index])).collect()
    }

    pub fn shown(&self) -> impl Iterator<Item = usize> {
        let stocks = &self.terms.model.compartments;
        (0..self.size()).filter(|&index| !stocks[index].hidden && !self.held[index])
    }
}
