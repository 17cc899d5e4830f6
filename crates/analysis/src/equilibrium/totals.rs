//! Weighted sums of compartments that never change.

use calibrant_core::random::stream;
use nalgebra::{DMatrix, DVector};

use super::system::System;

/// A rate that differs by less than this from a sum of others, relative to its terms, is that sum.
const DEPENDENT: f64 = 1e-11;

/// A conserved sum. Its pivot has weight 1 in it and 0 in every other.
#[derive(Clone)]
pub(super) struct Total {
    pub pivot: usize,
    pub weights: Vec<f64>,
}

impl Total {
    pub fn of(&self, state: &[f64]) -> f64 {
        self.weights.iter().zip(state).map(|(weight, value)| weight * value).sum()
    }
}

/// Finds them from the rates at random states, since births that balance deaths, or a model
/// written with `rate`, conserve a total that the flows' ends do not show.
pub(super) fn conserved(system: &System) -> Vec<Total> {
    let changes = sampled_changes(system);
    let mut order: Vec<usize> = (0..system.size()).collect();
    // The later of dependent compartments becomes the pivot, and a large one loses least to rounding.
    order.sort_by(|&a, &b| system.start[a].abs().total_cmp(&system.start[b].abs()));
    // Gram–Schmidt, keeping each direction's recipe in terms of the compartments.
    let mut directions: Vec<(DVector<f64>, DVector<f64>)> = Vec::new();
    let mut totals = Vec::new();
    for pivot in order {
        let mut rest = changes.scaled.column(pivot).into_owned();
        let mut recipe = DVector::from_fn(system.size(), |index, _| f64::from(index == pivot));
        for (direction, its_recipe) in directions.iter().chain(&directions) {
            let overlap = direction.dot(&rest);
            rest.axpy(-overlap, direction, 1.0);
            recipe.axpy(-overlap, its_recipe, 1.0);
        }
        let length = rest.norm();
        if length > DEPENDENT * recipe.amax() {
            directions.push((rest / length, recipe / length));
            continue;
        }
        let weight = |(index, &part): (usize, &f64)| {
            let weight = part * changes.units[pivot] / changes.units[index];
            let conversion = system.units.amounts[pivot] / system.units.amounts[index];
            let whole = (weight * conversion).round();
            // Rounding errors, converted between far units, would pass for whole numbers.
            match (1.0..1e3).contains(&whole.abs()) && (weight * conversion - whole).abs() < 1e-6 {
                true => whole / conversion,
                false if part.abs() < 1e-9 => 0.0,
                false => weight,
            }
        };
        totals.push(Total { pivot, weights: recipe.iter().enumerate().map(weight).collect() });
    }
    totals
}

struct Changes {
    /// One row a state, one column a compartment, scaled so that rounding errors are alike.
    scaled: DMatrix<f64>,
    units: Vec<f64>,
}

fn sampled_changes(system: &System) -> Changes {
    let (size, rng) = (system.size(), &mut stream(0, "conserved totals", 0));
    let wanted = 2 * size + 24;
    let samples: Vec<(Vec<f64>, Vec<f64>)> = (0..50 * wanted)
        .map(|_| system.change(&system.random_state(rng, 5.0)))
        .filter(|(_, gross)| gross.iter().all(|value| value.is_finite()))
        .take(wanted)
        .collect();
    if samples.len() < wanted {
        return Changes { scaled: DMatrix::identity(size, size), units: vec![1.0; size] };
    }
    let or_one = |size: f64| if size > 0.0 { size } else { 1.0 };
    let units: Vec<f64> = (0..size)
        .map(|index| or_one(samples.iter().map(|(_, gross)| gross[index]).fold(0.0, f64::max)))
        .collect();
    let row_units: Vec<f64> = samples
        .iter()
        .map(|(_, gross)| or_one(gross.iter().zip(&units).map(|(g, u)| g / u).fold(0.0, f64::max)))
        .collect();
    let entry = |row: usize, column: usize| {
        let (net, _) = &samples[row];
        net[column] / units[column] / row_units[row]
    };
    Changes { scaled: DMatrix::from_fn(wanted, size, entry), units }
}

/// Compartments that only count: nothing reads them and they share no total, so they never settle.
pub(super) fn tallies(system: &System, is_case: &[bool]) -> Vec<bool> {
    let mut is_tally: Vec<bool> = is_case.iter().map(|is_case| !is_case).collect();
    for index in system.terms.states_read(&system.terms.nodes) {
        is_tally[index] = false;
    }
    for total in conserved(system) {
        is_tally.iter_mut().zip(total.weights).for_each(|(tally, weight)| *tally &= weight == 0.0);
    }
    is_tally
}
