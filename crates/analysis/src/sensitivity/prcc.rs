//! Partial rank correlation on a Latin hypercube (Marino, Hogue, Ray and Kirschner, 2008).

use calibrant_core::random::stream;
use calibrant_core::{Code, Result, Rng};
use calibrant_infer::diagnostics::ranks;
use nalgebra::DMatrix;
use rand::RngExt;
use rand::distr::Open01;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use statrs::function::beta::beta_reg;

use super::experiment::{Estimate, Experiment, Solves, Spread};

const BLOCK: usize = 256;
pub(super) const NORMAL_975: f64 = 1.959_963_984_540_054;

/// The correlations of one output with every input.
pub(super) struct Correlations {
    pub spread: Spread,
    /// The share of the variance of the output's ranks that the inputs' ranks explain.
    pub explained: f64,
    /// Each input's coefficient and its two-sided p-value.
    pub partial: Vec<(Estimate, f64)>,
}

pub(super) fn fewest_samples(inputs: usize) -> usize {
    inputs + 10
}

/// The bytes that the samples and their ranks take.
pub(super) fn memory(samples: usize, inputs: usize, outputs: usize) -> usize {
    3 * samples * (inputs + outputs) * size_of::<f64>()
}

pub(super) fn analyse(
    experiment: &impl Experiment,
    samples: usize,
    seed: u64,
    progress: &(dyn Fn(usize) + Sync),
) -> Result<(Vec<Correlations>, Solves)> {
    let (inputs, outputs) = (experiment.inputs(), experiment.outputs());
    let mut rng = stream(seed, "Latin hypercube", 0);
    let mut points = latin_hypercube(samples, inputs, &mut rng);
    points.chunks_exact_mut(inputs).for_each(|point| experiment.place(point, &mut rng));

    let solve_block = |points: &[f64]| {
        let (mut rows, mut solves) = (Vec::new(), Solves::default());
        let (mut solve, mut solved) = (experiment.solver(), vec![0.0; outputs]);
        for values in points.chunks_exact(inputs) {
            if solves.record(solve(values, &mut solved), experiment, values) {
                rows.extend(values.iter().chain(&solved));
            }
        }
        solves.samples_lost = solves.failed;
        progress(solves.total);
        (rows, solves)
    };
    let blocks: Vec<(Vec<f64>, Solves)> =
        points.par_chunks(BLOCK * inputs).map(solve_block).collect();
    let mut solves = Solves::default();
    blocks.iter().for_each(|(_, own)| solves.add(own));
    solves.require(fewest_samples(inputs), samples)?;

    let rows = blocks.into_iter().flat_map(|(rows, _)| rows);
    let table = DMatrix::from_row_iterator(samples - solves.failed, inputs + outputs, rows);
    let freedom = (table.nrows() - inputs - 1) as f64;
    Ok((correlate(table, inputs, freedom)?, solves))
}

/// Points, one after another, with one in each of `samples` equal slices of every coordinate.
fn latin_hypercube(samples: usize, dimensions: usize, rng: &mut Rng) -> Vec<f64> {
    let mut points = vec![0.0; samples * dimensions];
    let mut slices: Vec<usize> = (0..samples).collect();
    for dimension in 0..dimensions {
        slices.shuffle(rng);
        for (point, &slice) in points.chunks_exact_mut(dimensions).zip(&slices) {
            let unit = (slice as f64 + rng.sample::<f64, _>(Open01)) / samples as f64;
            point[dimension] = unit.min(1f64.next_down());
        }
    }
    points
}

/// The first `inputs` columns of `table` are inputs and the rest outputs. Intervals have so many
/// degrees of `freedom`.
pub(super) fn correlate(
    mut table: DMatrix<f64>,
    inputs: usize,
    freedom: f64,
) -> Result<Vec<Correlations>> {
    let samples = table.nrows();

    let spreads: Vec<_> =
        table.as_slice().chunks_exact(samples).skip(inputs).map(Spread::of).collect();
    table.as_mut_slice().par_chunks_exact_mut(samples).for_each(standardise_ranks);
    let products = table.columns(0, inputs).tr_mul(&table);
    let precision = products.columns(0, inputs).cholesky().map(|factor| factor.inverse());
    let precision = precision.ok_or_else(|| {
        Code::MethodLimit
            .failed("an input is constant, or ranks the samples just as others do")
            .with_help(say!("widen its range, or leave it out of `⟨vary⟩`"))
    })?;

    let of_output = |(output, spread): (usize, Spread)| {
        if !spread.varies() {
            let partial = vec![(Estimate::UNDEFINED, f64::NAN); inputs];
            return Correlations { spread, explained: f64::NAN, partial };
        }
        let simple = products.column(inputs + output);
        let slopes = &precision * simple;
        let explained = simple.dot(&slopes).min(1.0);
        // When one input alone orders the output, the others would be rounding over rounding.
        let unexplained = (1.0 - explained).max(1e-14);
        let partial = slopes.iter().enumerate().map(|(input, slope)| {
            let scale = (slope.powi(2) + unexplained * precision[(input, input)]).sqrt();
            infer(slope / scale, freedom)
        });
        Correlations { spread, explained, partial: partial.collect() }
    };
    Ok(spreads.into_iter().enumerate().map(of_output).collect())
}

/// Replaces values by their ranks, centred and scaled to unit length.
fn standardise_ranks(values: &mut [f64]) {
    let middle = (values.len() + 1) as f64 / 2.0;
    let ranks = ranks(values);
    let length = ranks.iter().map(|rank| (rank - middle).powi(2)).sum::<f64>().sqrt();
    values.iter_mut().zip(ranks).for_each(|(value, rank)| *value = (rank - middle) / length);
}

/// Fisher's interval and the t test of a correlation with so many degrees of `freedom`.
fn infer(value: f64, freedom: f64) -> (Estimate, f64) {
    let (centre, margin) = (value.atanh(), NORMAL_975 / (freedom - 1.0).sqrt());
    let p_value = beta_reg(freedom / 2.0, 0.5, (1.0 - value * value).clamp(0.0, 1.0));
    (Estimate { value, low: (centre - margin).tanh(), high: (centre + margin).tanh() }, p_value)
}

#[cfg(test)]
mod tests {
    use super::super::experiment::OnCube;
    use super::*;

    #[test]
    fn a_hypercube_has_one_point_in_each_slice() {
        let points = latin_hypercube(50, 3, &mut stream(1, "test", 0));
        for dimension in 0..3 {
            let column = points.iter().skip(dimension).step_by(3);
            let mut slices: Vec<_> = column.map(|value| (value * 50.0) as usize).collect();
            slices.sort_unstable();
            assert!(slices.into_iter().eq(0..50));
        }
    }

    #[test]
    fn coefficients_are_correlations_of_rank_residuals() {
        // The same table in SciPy: rankdata, residuals by lstsq, their Pearson correlation and its
        // t test on 36 degrees of freedom. Rounding gives the output ties.
        let input =
            |row: usize, column: usize| ((row * row + 1) as f64 * (column + 1) as f64).sin();
        let table = DMatrix::from_fn(40, 4, |row, column| match column {
            3 => (3.0 * input(row, 0).exp() - 2.0 * input(row, 1) + input(row, 7)).round(),
            _ => input(row, column),
        });
        let found = &correlate(table, 3, 36.0).unwrap()[0];
        let expected = [
            (0.91944412153, 3.64829141e-16),
            (-0.78976097643, 3.76507993e-09),
            (0.24855167858, 1.32396300e-01),
        ];
        for ((found, p_value), (value, p)) in found.partial.iter().zip(expected) {
            assert!((found.value - value).abs() < 1e-9, "{found:?}");
            assert!((p_value / p - 1.0).abs() < 1e-6, "{p_value}");
        }
    }

    #[test]
    fn one_input_may_explain_everything_and_failures_are_counted() {
        let function = |x: &[f64]| (x[1] < 0.5).then(|| (-x[0]).exp());
        let cube = OnCube { inputs: 2, half_width: 1.0, function };
        let (found, solves) = analyse(&cube, 1000, 1, &|_| ()).unwrap();
        assert_eq!((solves.total, solves.failed), (1000, 250));
        assert!((found[0].partial[0].0.value + 1.0).abs() < 1e-9);
        assert!(found[0].partial[1].0.value.abs() < 1e-6);
    }
}
