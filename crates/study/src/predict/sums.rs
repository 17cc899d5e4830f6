//! Weighted sums of cells in each draw, and what a scenario changes in them.

use calibrant_core::Result;
use calibrant_core::numeric::add_scaled;

use super::cell::Cell;
use super::outcomes::Outcomes;
use super::resolution::{Difference, resolve};

/// Cells to add up, each after multiplying it by a weight.
pub type Terms<'a> = Vec<(Cell<'a>, f64)>;

/// Some sums in each draw.
#[derive(Default)]
pub(super) struct Totals {
    /// Sum × draw. NaN where a term is undefined, or the solve failed.
    pub values: Vec<Vec<f64>>,
    /// Why the first draw that failed did.
    pub failure: Option<String>,
    /// Whether no tolerance is tight enough for some term.
    pub is_unsettled: bool,
}

impl Totals {
    pub fn of(outcomes: &Outcomes, sums: &[Terms]) -> Result<Self> {
        let mut terms = Vec::new();
        for (sum, own) in sums.iter().enumerate() {
            terms.extend(own.iter().map(|(cell, weight)| (cell, *weight, sum)));
        }
        // In order of time, so that a pass has the least to solve.
        terms.sort_by(|(one, ..), (other, ..)| one.period.time.total_cmp(&other.period.time));
        let cells: Vec<Cell> = terms.iter().map(|&(cell, ..)| cell.clone()).collect();
        let mut values = vec![vec![0.0; outcomes.draw_count()]; sums.len()];
        let mut is_unsettled = false;
        let failures = outcomes.for_each_pass(&cells, |columns| {
            for column in columns {
                let (_, weight, sum) = terms[column.index];
                add_scaled(&mut values[sum], weight, &column.expected());
                is_unsettled |= column.flaws().is_unsettled;
            }
        })?;
        let failure = failures.first().map(|&failure| outcomes.explain(failure));
        Ok(Self { values, failure, is_unsettled })
    }
}

/// Each sum in each draw. NaN where a term is undefined, or the solve failed.
pub fn weighted_sums(outcomes: &Outcomes, sums: &[Terms]) -> Result<Vec<Vec<f64>>> {
    Ok(Totals::of(outcomes, sums)?.values)
}

/// The scenario's sums less the baseline's, without what is only the solver's error.
pub fn weighted_differences(
    baseline: (&Outcomes, &[Terms]),
    scenario: (&Outcomes, &[Terms]),
) -> Result<Vec<Vec<f64>>> {
    let less = |own: Vec<Vec<f64>>, base: &[Vec<f64>]| {
        let mut differences = own;
        differences.iter_mut().zip(base).for_each(|(own, base)| add_scaled(own, -1.0, base));
        differences
    };
    let solve = |(outcomes, sums): (&Outcomes, &[Terms])| weighted_sums(outcomes, sums);
    let base = solve(baseline)?;
    let differences = less(solve(scenario)?, &base).into_iter().zip(&base);
    let mut differences: Vec<_> =
        differences.map(|(values, base)| Difference::new(values, base)).collect();
    resolve(&mut differences, |draws, tolerance| {
        let again = |(outcomes, sums): (&Outcomes, &[Terms])| {
            weighted_sums(&outcomes.tightened(draws, tolerance), sums)
        };
        Ok(less(again(scenario)?, &again(baseline)?))
    })?;
    Ok(differences.into_iter().map(|difference| difference.values).collect())
}
