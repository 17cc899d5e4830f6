//! Finds the units that are natural to a model, so that tolerances and searches mean the same
//! whatever units it is written in.

use super::system::{Field, System, Units};

impl Field<'_> {
    /// In natural units.
    pub fn at_unknowns(&self, unknowns: &[f64]) -> System<'_> {
        let parameters = self.terms.parameter_values(&self.terms.model.unknowns(), unknowns);
        let written = self.as_written(parameters);
        let natural = self.at(written.parameters.clone(), Units::natural(&written));
        System { scale: natural.scale.max(1.0), ..natural }
    }
}

impl Units {
    /// A group's size is the largest of its start, of what its inflows sustain, and of the amount
    /// that would use up another group. `system` is in the units as written.
    fn natural(system: &System) -> Self {
        let groups = &system.field.groups;
        let mut sizes = vec![0.0; groups.len()];
        for (&group, start) in groups.iter().zip(&system.start) {
            raise(&mut sizes[group], start.abs());
        }
        let at_start = Activity::at(system, &sizes);
        for (size, depleting) in sizes.iter_mut().zip(at_start.depleting) {
            raise(size, depleting);
        }
        // Groups that feed each other would grow at each pass, so later ones only fill the empty.
        let mut open = vec![true; groups.len()];
        let mut activity = Activity::at(system, &sizes);
        loop {
            let before = sizes.clone();
            for (group, is_open) in open.iter_mut().enumerate().filter(|(_, is_open)| **is_open) {
                raise(&mut sizes[group], activity.sustained[group]);
                *is_open = sizes[group] == 0.0;
            }
            if sizes == before {
                break;
            }
            activity = Activity::at(system, &sizes);
        }
        let amounts = groups.iter().map(|&group| power_of_two(sizes[group])).collect();
        Self { amounts, pace: power_of_two(activity.pace) }
    }
}

/// What the terms do while every compartment is at its group's size. Lists are by group.
struct Activity {
    pace: f64,
    /// The inflow from outside the group, times how long it stays.
    sustained: Vec<f64>,
    /// The least amount that would, within its own stay, use up a compartment of another group.
    depleting: Vec<f64>,
}

impl Activity {
    fn at(system: &System, sizes: &[f64]) -> Self {
        let groups = &system.field.groups;
        let terms = &system.terms.list;
        let state: Vec<f64> = groups.iter().map(|&group| sizes[group]).collect();
        let slopes = system.all_slopes(&state, 0.0);
        let mut turnover = vec![0.0; groups.len()];
        for &(term, column, slope) in &slopes {
            if terms[term].ends().any(|(end, _)| end == column) {
                raise(&mut turnover[groups[column]], slope.abs());
            }
        }
        let pace = turnover.iter().copied().fold(0.0, f64::max);
        let stay = |group: usize| 1.0 / if turnover[group] > 0.0 { turnover[group] } else { pace };

        let mut sustained = vec![0.0; groups.len()];
        for (term, rate) in terms.iter().zip(system.rates(&state)) {
            if let (None, Some(to)) = (term.from, term.to) {
                raise(&mut sustained[groups[to]], rate * stay(groups[to]));
            }
        }
        let mut depleting = vec![f64::INFINITY; groups.len()];
        for &(term, column, slope) in &slopes {
            let group = groups[column];
            for (end, sign) in terms[term].ends().filter(|&(end, _)| groups[end] != group) {
                let amount = -state[end] / (sign * slope * stay(group));
                if amount > 0.0 {
                    depleting[group] = amount.min(depleting[group]);
                }
            }
        }
        Self { pace, sustained, depleting }
    }
}

fn raise(size: &mut f64, other: f64) {
    if other.is_finite() && other > *size {
        *size = other;
    }
}

/// The largest that is not above `size`, or 1 if there is no size to go by.
fn power_of_two(size: f64) -> f64 {
    if size.is_normal() { size.log2().floor().exp2() } else { 1.0 }
}
