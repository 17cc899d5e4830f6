//! Splitting, folding and rank normalisation: the steps that come before R-hat and ESS.

use ndarray::{Array2, ArrayView2};
use statrs::distribution::{ContinuousCDF, Normal};

/// Each half of a chain needs two draws to have a variance.
pub(super) const FEWEST_DRAWS: usize = 4;

/// The halves of every chain, end to end. The middle draw of an odd number is left out.
pub(super) struct Split {
    pub values: Vec<f64>,
    /// The draws in each half.
    pub length: usize,
}

/// Values in ascending order, each with the place that it came from.
pub(super) type Order = Vec<(f64, usize)>;

impl Split {
    pub fn new(draws: ArrayView2<f64>) -> Self {
        let length = draws.ncols() / 2;
        let mut values = Vec::with_capacity(draws.len());
        for chain in draws.rows() {
            values.extend(chain.iter().take(length));
            values.extend(chain.iter().skip(chain.len() - length));
        }
        Self { values, length }
    }

    pub fn halves(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.length)
    }

    pub fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        Self { values: self.values.iter().map(|&value| change(value)).collect(), ..*self }
    }
}

pub(super) fn order(values: impl IntoIterator<Item = f64>) -> Order {
    let mut order: Order = values.into_iter().zip(0..).collect();
    order.sort_unstable_by(|(left, _), (right, _)| left.total_cmp(right));
    order
}

/// The order of the distances from the median, which a merge gives without sorting again.
pub(super) fn fold(order: &Order) -> Order {
    let [(low, _), (high, _)] = [order[(order.len() - 1) / 2], order[order.len() / 2]];
    let median = f64::midpoint(low, high);
    let (below, above) = order.split_at(order.len() / 2);
    let distance = |&(value, place): &(f64, usize)| ((value - median).abs(), place);
    let mut below = below.iter().rev().map(distance).peekable();
    let mut folded = Vec::with_capacity(order.len());
    for next @ (limit, _) in above.iter().map(distance) {
        while let Some(nearer) = below.next_if(|&(other, _)| other < limit) {
            folded.push(nearer);
        }
        folded.push(next);
    }
    folded.extend(below);
    folded
}

/// Each run of equal values, with twice its average rank counted from zero.
fn ties(order: &Order) -> impl Iterator<Item = (usize, &[(f64, usize)])> {
    order.chunk_by(|(left, _), (right, _)| left == right).scan(0, |first, run| {
        let doubled_rank = 2 * *first + run.len() - 1;
        *first += run.len();
        Some((doubled_rank, run))
    })
}

/// Each value's rank from 1, with equal values sharing their average.
pub fn ranks(values: &[f64]) -> Vec<f64> {
    let mut ranks = vec![0.0; values.len()];
    for (doubled_rank, run) in ties(&order(values.iter().copied())) {
        run.iter().for_each(|&(_, place)| ranks[place] = doubled_rank as f64 / 2.0 + 1.0);
    }
    ranks
}

/// Blom's normal score of every rank, half ranks included. All columns share one table.
pub(super) struct NormalScores(Vec<f64>);

impl NormalScores {
    /// For split chains of this shape.
    pub fn new(chains: usize, draws: usize) -> Self {
        let count = chains * (draws / 2 * 2);
        let normal = Normal::standard();
        let level = |doubled_rank| (doubled_rank as f64 / 2.0 + 0.625) / (count as f64 + 0.25);
        let lower: Vec<f64> = (0..count).map(|rank| normal.inverse_cdf(level(rank))).collect();
        let upper = lower.iter().rev().skip(1).map(|score| -score);
        Self(lower.iter().copied().chain(upper).collect())
    }

    /// The scores of the values that `order` was made from, in halves of `length`.
    pub fn normalise(&self, order: &Order, length: usize) -> Split {
        let mut values = vec![0.0; order.len()];
        for (doubled_rank, run) in ties(order) {
            run.iter().for_each(|&(_, place)| values[place] = self.0[doubled_rank]);
        }
        Split { values, length }
    }
}

/// For a quantity given as chain × draw, how many of each chain's draws fall in each of `bins`
/// equal ranges of the pooled ranks (chain × bin). Chains that agree have flat histograms.
pub fn rank_histograms(draws: ArrayView2<f64>, bins: usize) -> Array2<usize> {
    let mut counts = Array2::zeros((draws.nrows(), bins));
    if bins == 0 {
        return counts;
    }
    for (doubled_rank, run) in ties(&order(draws.iter().copied())) {
        let bin = doubled_rank * bins / (2 * draws.len());
        run.iter().for_each(|&(_, place)| counts[[place / draws.ncols(), bin]] += 1);
    }
    counts
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn folding_orders_distances_from_the_median() {
        let folded = fold(&order([10.0, 1.0, 4.0, 6.5, 5.0, 2.0]));
        assert_eq!(folded, [(0.5, 4), (0.5, 2), (2.0, 3), (2.5, 5), (3.5, 1), (5.5, 0)]);
    }

    #[test]
    fn histograms_count_each_chains_ranks() {
        let draws = array![[1.0, 2.0, 3.0, 7.0], [4.0, 5.0, 6.0, 8.0]];
        assert_eq!(rank_histograms(draws.view(), 2), array![[3, 1], [1, 3]]);
    }
}
