//! Sobol indices from Saltelli's design of N(2D + 2) solves.
//!
//! A base sample is two independent points A and B and, for each of the D factors, both points
//! with that factor swapped. First and total order use the estimators of Azzini, Mara and Rosati
//! (2021). Every sum is of differences between outputs, so a large mean costs no precision and a
//! factor without effect gets exactly zero.

use std::ops::Range;

use calibrant_core::random::stream;
use calibrant_core::{Result, Rng};
use calibrant_infer::diagnostics::quantile;
use ndarray::{Array2, ArrayView1, Axis};
use rand::RngExt;
use rayon::prelude::*;

use super::experiment::{Estimate, Experiment, Solves, Spread};
use super::sequence::Sequence;

/// The design is summed in at most this many blocks, which the bootstrap resamples.
const MOST_BLOCKS: usize = 128;
const RESAMPLES: usize = 1000;
pub(super) const FEWEST_SAMPLES: usize = 16;

/// The indices of one output.
pub(super) struct Indices {
    pub spread: Spread,
    pub first: Vec<Estimate>,
    pub total: Vec<Estimate>,
    /// In the order of [`pairs`].
    pub second: Vec<Estimate>,
}

/// Every pair of factors, once.
pub(super) fn pairs(factors: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..factors).flat_map(move |i| (i + 1..factors).map(move |j| (i, j)))
}

/// The bytes that the block sums take.
pub(super) fn memory(factors: usize, outputs: usize) -> usize {
    MOST_BLOCKS * outputs * Layout { factors }.len() * size_of::<f64>()
}

/// Estimates the indices of every output. Each factor is a set of inputs that are swapped together.
pub(super) fn analyse(
    experiment: &impl Experiment,
    factors: &[Vec<usize>],
    samples: usize,
    seed: u64,
    progress: &(dyn Fn(usize) + Sync),
) -> Result<(Vec<Indices>, Solves)> {
    let mut rng = stream(seed, "Sobol design", 0);
    let design =
        Design { experiment, factors, sequence: Sequence::new(2 * experiment.inputs(), &mut rng) };
    // A block whose size is a power of two is evenly spread by itself.
    let size = samples.div_ceil(MOST_BLOCKS).next_power_of_two();
    let mut blocks: Vec<Block> = (0..samples.div_ceil(size))
        .into_par_iter()
        .map(|block| {
            let rows = block * size..samples.min((block + 1) * size);
            let block = design.sum(rows, stream(seed, "Sobol block", block));
            progress(block.solves.total);
            block
        })
        .collect();

    let mut solves = Solves::default();
    blocks.iter().for_each(|block| solves.add(&block.solves));
    solves.require(FEWEST_SAMPLES, samples)?;
    blocks.retain(|block| block.sums[[0, Layout::COUNT]] > 0.0);

    let weights = resample(blocks.len(), &mut rng);
    let layout = Layout { factors: factors.len() };
    let indices = (0..experiment.outputs()).into_par_iter().map(|output| {
        let sums: Vec<_> = blocks.iter().map(|block| block.sums.row(output)).collect();
        estimate(layout, &ndarray::stack(Axis(0), &sums).expect("equal rows"), &weights)
    });
    Ok((indices.collect(), solves))
}

/// Where each sum lies in an output's row of sums.
#[derive(Clone, Copy)]
struct Layout {
    factors: usize,
}

impl Layout {
    const COUNT: usize = 0;
    const MEAN: usize = 1;
    const VARIANCE: usize = 2;

    /// The output's variance, from the four solves that the factor's other sums use.
    fn variance(self, factor: usize) -> usize {
        3 + 3 * factor
    }

    fn first(self, factor: usize) -> usize {
        self.variance(factor) + 1
    }

    fn total(self, factor: usize) -> usize {
        self.variance(factor) + 2
    }

    fn second(self, pair: usize) -> usize {
        self.variance(self.factors) + pair
    }

    fn len(self) -> usize {
        self.second(self.factors * self.factors.saturating_sub(1) / 2)
    }

    /// Adds one base sample: the output at A, at B, then at both with each factor swapped.
    fn add(self, solved: ArrayView1<f64>, sums: &mut [f64]) {
        let (a, b) = (solved[0], solved[1]);
        let change_in_a = |factor: usize| solved[2 + 2 * factor] - a;
        let change_in_b = |factor: usize| solved[3 + 2 * factor] - b;
        sums[Self::COUNT] += 1.0;
        sums[Self::MEAN] += (a + b) / 2.0;
        sums[Self::VARIANCE] += (a - b).powi(2) / 2.0;
        for i in 0..self.factors {
            let swapped = solved[2 + 2 * i] - solved[3 + 2 * i];
            sums[self.variance(i)] += ((a - b).powi(2) + swapped.powi(2)) / 4.0;
            sums[self.first(i)] -= change_in_a(i) * change_in_b(i) / 2.0;
            sums[self.total(i)] += (change_in_a(i).powi(2) + change_in_b(i).powi(2)) / 4.0;
        }
        // A with j swapped and B with i swapped share just i and j. Subtracting the plain points
        // takes away what each explains alone, which leaves their interaction.
        for (sum, (i, j)) in sums[self.second(0)..].iter_mut().zip(pairs(self.factors)) {
            *sum += (change_in_a(i) * change_in_b(j) + change_in_a(j) * change_in_b(i)) / 2.0;
        }
    }
}

struct Design<'a, E> {
    experiment: &'a E,
    factors: &'a [Vec<usize>],
    sequence: Sequence,
}

struct Block {
    /// A row for each output, in the order of [`Layout`].
    sums: Array2<f64>,
    solves: Solves,
}

impl<E: Experiment> Design<'_, E> {
    fn sum(&self, rows: Range<usize>, mut rng: Rng) -> Block {
        let (inputs, outputs) = (self.experiment.inputs(), self.experiment.outputs());
        let layout = Layout { factors: self.factors.len() };
        let mut sums = Array2::zeros((outputs, layout.len()));
        let mut solves = Solves::default();
        let mut solve = self.experiment.solver();
        let mut solved = Array2::zeros((2 * self.factors.len() + 2, outputs));
        let mut points = vec![0.0; 2 * inputs];
        for row in rows {
            self.sequence.point(row, &mut points);
            let (a, b) = points.split_at_mut(inputs);
            self.experiment.place(a, &mut rng);
            self.experiment.place(b, &mut rng);

            let mut whole = true;
            let mut slots =
                solved.as_slice_mut().expect("a standard layout").chunks_exact_mut(outputs);
            let swaps = std::iter::once(&[][..]).chain(self.factors.iter().map(Vec::as_slice));
            for swap in swaps {
                swap.iter().for_each(|&input| std::mem::swap(&mut a[input], &mut b[input]));
                for (values, slot) in [&*a, &*b].into_iter().zip(&mut slots) {
                    whole &= solves.record(solve(values, slot), self.experiment, values);
                }
                swap.iter().for_each(|&input| std::mem::swap(&mut a[input], &mut b[input]));
            }
            if !whole {
                solves.samples_lost += 1;
                continue;
            }
            for (solved, mut sums) in solved.columns().into_iter().zip(sums.rows_mut()) {
                layout.add(solved, sums.as_slice_mut().expect("a standard layout"));
            }
        }
        Block { sums, solves }
    }
}

/// How often each block (a column) is drawn in each resample. Row 0 is the design itself.
fn resample(blocks: usize, rng: &mut Rng) -> Array2<f64> {
    let mut weights = Array2::zeros((1 + RESAMPLES, blocks));
    weights.row_mut(0).fill(1.0);
    for row in 1..=RESAMPLES {
        (0..blocks).for_each(|_| weights[[row, rng.random_range(0..blocks)]] += 1.0);
    }
    weights
}

fn estimate(layout: Layout, blocks: &Array2<f64>, weights: &Array2<f64>) -> Indices {
    let resampled = |sum: usize| weights.dot(&blocks.column(sum).to_owned());
    let mean_of = |sum: usize| blocks.column(sum).sum() / blocks.column(Layout::COUNT).sum();
    let spread = Spread { mean: mean_of(Layout::MEAN), sd: mean_of(Layout::VARIANCE).sqrt() };
    let variances: Vec<_> = (0..layout.factors).map(|i| resampled(layout.variance(i))).collect();
    let share = |sum: usize, i: usize, j: usize| {
        let shares = resampled(sum) * 2.0 / (&variances[i] + &variances[j]);
        // An output that is nearly always the same has no variance in some resamples.
        let mut others: Vec<f64> =
            shares.iter().skip(1).copied().filter(|s| s.is_finite()).collect();
        if !spread.varies() || !shares[0].is_finite() || others.is_empty() {
            return Estimate::UNDEFINED;
        }
        others.sort_unstable_by(f64::total_cmp);
        Estimate { value: shares[0], low: quantile(&others, 0.025), high: quantile(&others, 0.975) }
    };
    let pairs = pairs(layout.factors).enumerate();
    Indices {
        spread,
        first: (0..layout.factors).map(|i| share(layout.first(i), i, i)).collect(),
        total: (0..layout.factors).map(|i| share(layout.total(i), i, i)).collect(),
        second: pairs.map(|(pair, (i, j))| share(layout.second(pair), i, j)).collect(),
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::super::experiment::OnCube;
    use super::*;

    const ISHIGAMI: OnCube = OnCube {
        inputs: 3,
        half_width: PI,
        function: |x| Some(x[0].sin() * (1.0 + 0.1 * x[2].powi(4)) + 7.0 * x[1].sin().powi(2)),
    };

    /// First order, total order, then the three pairs, from the closed-form variances.
    fn ishigami_exact() -> [f64; 9] {
        let v1 = (1.0 + 0.1 * PI.powi(4) / 5.0).powi(2) / 2.0;
        let v2 = 49.0 / 8.0;
        let v13 = 0.01 * PI.powi(8) * 8.0 / 225.0;
        [v1, v2, 0.0, v1 + v13, v2, v13, 0.0, v13, 0.0].map(|v| v / (v1 + v2 + v13))
    }

    fn run(experiment: &OnCube, samples: usize, seed: u64) -> (Vec<Estimate>, Solves) {
        let factors: Vec<_> = (0..experiment.inputs).map(|input| vec![input]).collect();
        let (indices, solves) = analyse(experiment, &factors, samples, seed, &|_| ()).unwrap();
        ([&indices[0].first[..], &indices[0].total, &indices[0].second].concat(), solves)
    }

    #[test]
    fn ishigami_indices_are_the_exact_ones() {
        let (found, solves) = run(&ISHIGAMI, 1 << 16, 1);
        assert_eq!(solves.total, 8 << 16);
        for (found, exact) in found.iter().zip(ishigami_exact()) {
            assert!((found.value - exact).abs() < 1e-3, "{found:?} against {exact}");
            assert!(found.high - found.low < 0.02, "{found:?}");
        }
    }

    #[test]
    fn intervals_cover_the_exact_values() {
        // With fewer samples they can be too narrow, and the command says so.
        for samples in [1000, 3000] {
            let mut covered = [0; 9];
            for seed in 0..100 {
                let found = run(&ISHIGAMI, samples, seed).0;
                for ((count, found), exact) in covered.iter_mut().zip(found).zip(ishigami_exact()) {
                    *count += usize::from(found.low <= exact && exact <= found.high);
                }
            }
            // Three standard errors below 95 in 100.
            assert!(covered.iter().all(|&count| count >= 88), "{covered:?} with {samples}");
        }
    }

    #[test]
    fn a_large_mean_costs_nothing_and_an_unused_input_gets_zero() {
        let sum =
            OnCube { inputs: 3, half_width: 1.0, function: |x| Some(1e8 + x[0] + 2.0 * x[1]) };
        let found = run(&sum, 4096, 1).0;
        assert!((found[0].value - 0.2).abs() < 2e-3 && (found[1].value - 0.8).abs() < 2e-3);
        assert_eq!((found[2].value, found[5].high), (0.0, 0.0));
    }

    #[test]
    fn a_group_owns_the_interactions_inside_it() {
        let (indices, _) = analyse(&ISHIGAMI, &[vec![0, 2], vec![1]], 8192, 1, &|_| ()).unwrap();
        assert!((indices[0].first[0].value - ishigami_exact()[3]).abs() < 5e-3);
    }

    #[test]
    fn a_constant_output_has_no_indices() {
        let rounding = |x: &[f64]| Some(x[0] + (1.0 - x[0] - x[1]) + x[1]);
        let found = run(&OnCube { inputs: 2, half_width: 1.0, function: rounding }, 256, 1).0;
        assert!(found.iter().all(|index| index.value.is_nan()));
    }

    #[test]
    fn failed_solves_are_counted() {
        let function = |x: &[f64]| (x[0] < 0.0).then(|| x[0] + x[1]);
        let (found, solves) = run(&OnCube { inputs: 2, half_width: 1.0, function }, 4096, 1);
        assert_eq!((solves.failed, solves.samples_lost), (6 * 2048, 3072));
        assert!(solves.examples[0].starts_with("no value, with"));
        // What is left has x[0] on half its range: a variance of 1/12 against 4/12.
        assert!((found[0].value - 0.2).abs() < 0.01, "{found:?}");
    }
}
