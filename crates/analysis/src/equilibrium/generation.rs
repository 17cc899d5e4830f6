//! The basic reproduction number, by the next-generation matrix of van den Driessche and
//! Watmough (2002).

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::case_free::Infected;
use super::results::{LinearRange, NextGeneration, Obstacle};
use super::spectrum::{eigenvalues, growth, modulus, part};
use super::system::System;
use super::terms::Term;

/// A flow has left its linear form when its slopes have moved by this share of the largest.
const DEPARTURE: f64 = 0.1;
/// The fewest cases at which that is tested, as a power of ten of the largest compartment.
const FEWEST_CASES: i32 = -24;

/// The dynamics of a few cases: new ones arise by `F`, and move or leave by `V`.
pub(super) struct Linearised<'a> {
    infected: &'a Infected<'a>,
    state: &'a [f64],
    members: Vec<usize>,
    new_cases: DMatrix<f64>,
    transfers: DMatrix<f64>,
    /// The terms that make up `F`.
    sources: Vec<usize>,
}

impl<'a> Linearised<'a> {
    pub fn new(infected: &'a Infected<'a>, state: &'a [f64]) -> Self {
        let system = infected.system;
        let members: Vec<usize> = (0..state.len()).filter(|&at| infected.members[at]).collect();
        // What cases shed into a reservoir is not yet a case, unless `cases` says that it is.
        let becomes_case = infected.cases_and_earlier_stages();
        let makes_cases = |term: &Term| match (term.from, term.to) {
            (Some(from), Some(to)) => !infected.members[from] && infected.members[to],
            (None, Some(to)) => term.is_flow && becomes_case[to],
            (_, None) => false,
        };
        let (mut new_cases, mut sources) = (DMatrix::zeros(state.len(), state.len()), Vec::new());
        for (index, column, slope) in system.slopes(state) {
            let term = &system.terms.list[index];
            if let Some(to) = term.to.filter(|_| makes_cases(term) && infected.members[column]) {
                new_cases[(to, column)] += slope;
                sources.push(index);
            }
        }
        sources.dedup();
        let new_cases = part(&new_cases, &members);
        let transfers = &new_cases - part(&system.jacobian(state), &members);
        Self { infected, state, members, new_cases, transfers, sources }
    }

    fn fastest(&self, jacobian: &DMatrix<f64>) -> Option<f64> {
        let discrete = self.infected.system.terms.model.discrete;
        eigenvalues(jacobian)?.into_iter().map(|value| growth(value, discrete)).reduce(f64::max)
    }

    /// How fast a few cases grow.
    pub fn growth_rate(&self) -> Option<f64> {
        self.fastest(&(&self.new_cases - &self.transfers))
    }

    /// `F V⁻¹`, if the method's assumptions hold.
    fn matrix(&self) -> Result<DMatrix<f64>, Obstacle> {
        let terms = self.infected.system.terms;
        let is_direct =
            |at: &usize| self.infected.is_case[*at] && terms.model.compartments[*at].direct;
        let direct = self.members.iter().copied().filter(is_direct);
        let compartments: Vec<String> = direct.map(|at| terms.compartment_name(at)).collect();
        if !compartments.is_empty() {
            return Err(Obstacle::NoFlows { compartments });
        }
        if let Some((_, flows)) = self.departure(FEWEST_CASES) {
            return Err(Obstacle::NotLinear { flows });
        }
        let rounding = 1e-12 * self.transfers.amax();
        if !self.fastest(&-&self.transfers).is_some_and(|rate| rate < -rounding) {
            return Err(Obstacle::CasesNeverLeave);
        }
        let stays = self.transfers.clone().try_inverse().ok_or(Obstacle::CasesNeverLeave)?;
        let is_positive = |matrix: &DMatrix<f64>| matrix.min() >= -1e-10 * matrix.amax();
        if !is_positive(&self.new_cases) || !is_positive(&stays) {
            return Err(Obstacle::NegativeRates);
        }
        Ok(&self.new_cases * stays)
    }

    pub fn reproduction_number(&self) -> Result<f64, Obstacle> {
        let values = eigenvalues(&self.matrix()?).ok_or(Obstacle::NegativeRates)?;
        Ok(values.into_iter().map(modulus).fold(0.0, f64::max))
    }

    pub fn describe(&self) -> Option<NextGeneration> {
        let System { terms, units, .. } = self.infected.system;
        let unit = |at: usize| units.amounts[self.members[at]];
        let rows = |matrix: &DMatrix<f64>| {
            let written = matrix.map_with_location(|row, column, x| x * (unit(row) / unit(column)));
            written.row_iter().map(|row| row.iter().copied().collect()).collect()
        };
        Some(NextGeneration {
            compartments: self.members.iter().map(|&at| terms.compartment_name(at)).collect(),
            new_case_flows: self.sources.iter().map(|&at| terms.list[at].name.clone()).collect(),
            matrix: rows(&self.matrix().ok()?),
            new_cases: rows(&self.new_cases),
            transfers: rows(&self.transfers),
        })
    }

    /// The number of cases and the flows that have left their linear form, if any has, when each
    /// empty compartment holds `10^power` of the largest.
    fn departure(&self, power: i32) -> Option<(f64, Vec<String>)> {
        let Infected { system, members, .. } = self.infected;
        let terms = &system.terms.list;
        let seed = self.largest() * 10f64.powi(power);
        let seeded: Vec<f64> =
            self.state.iter().map(|&x| if x == 0.0 { seed } else { x }).collect();
        let slopes = |state: &[f64]| {
            let mut slopes = DMatrix::zeros(terms.len(), state.len());
            for (term, column, slope) in system.slopes(state) {
                if members[column] && terms[term].ends().any(|(end, _)| members[end]) {
                    slopes[(term, column)] = slope;
                }
            }
            slopes
        };
        let linear = slopes(self.state);
        let (moved, allowed) = (slopes(&seeded) - &linear, DEPARTURE * linear.amax());
        let stays_linear = |term: usize| moved.row(term).iter().all(|by| by.abs() <= allowed);
        let departed = (0..terms.len()).filter(|&term| !stays_linear(term));
        let flows: Vec<String> = departed.map(|term| terms[term].name.clone()).collect();
        (!flows.is_empty()).then(|| (self.cases_in(&vec![seed; seeded.len()]), flows))
    }

    /// The sum of the cases, in the model's own units.
    fn cases_in(&self, state: &[f64]) -> f64 {
        let amounts = self.infected.system.amounts(state).into_iter().zip(self.infected.is_case);
        amounts.filter(|(_, is_case)| **is_case).map(|(amount, _)| amount).sum()
    }

    fn largest(&self) -> f64 {
        self.state.iter().copied().fold(self.infected.system.scale, f64::max)
    }

    /// Says so if R0 stops describing the cases while they are still under a thousandth of the
    /// largest compartment, as it does when a flow divides by the cases plus a small number.
    pub fn linear_range(&self) -> Option<LinearRange> {
        let (cases, flows) = (FEWEST_CASES..=-3).find_map(|power| self.departure(power))?;
        let starting_cases = self.cases_in(&self.infected.system.start);
        Some(LinearRange { cases, flows, starting_cases })
    }
}

pub(super) fn reproduction_number(system: &System, is_case: &[bool]) -> Result<f64, Obstacle> {
    let infected = Infected::new(system, is_case);
    Linearised::new(&infected, &infected.case_free_state()?).reproduction_number()
}

/// d log R0 / d log p for each parameter that matters, largest first. They are central differences,
/// since the case-free state moves too.
pub(super) fn elasticities(system: &System, is_case: &[bool]) -> Vec<(String, f64)> {
    const STEP: f64 = 1e-5;
    let elasticity = |position: usize| {
        let moved = |by: f64| {
            let value = system.parameters[position] * by.exp();
            reproduction_number(&system.with_parameter(position, value), is_case).ok()
        };
        let elasticity = (moved(STEP)? / moved(-STEP)?).ln() / (2.0 * STEP);
        (elasticity.abs() > 1e-6).then(|| (system.terms.parameter_name(position), elasticity))
    };
    let mut all: Vec<_> =
        (0..system.parameters.len()).into_par_iter().filter_map(elasticity).collect();
    all.sort_by(|(_, a), (_, b)| b.abs().total_cmp(&a.abs()));
    all
}
