//! Finds the chains that are to blame when chains disagree.

use ndarray::{ArrayView2, ArrayView3, Axis};

use super::rank::NormalScores;
use super::summary::summarise_column;
use super::{RHAT_LIMIT, Summary, quantiles};

/// Only this many of the columns with the worst R-hat are searched.
const COLUMNS_SEARCHED: usize = 10;
/// Chains are to blame if leaving them out removes all but this share of R-hat's excess over 1.
const EXCESS_LEFT: f64 = 0.2;

/// Chains, counted from zero, that sit apart from the rest.
pub(super) struct Stranded {
    pub chains: Vec<usize>,
    pub evidence: Evidence,
}

pub(super) enum Evidence {
    /// Their median log density is at least this far below the best chain's.
    LowerDensity(f64),
    /// The other chains agree on this column.
    Column(usize),
}

/// The chains in which no value ever changes.
pub(super) fn motionless(draws: ArrayView3<f64>) -> Vec<usize> {
    let is_still = |chain: &usize| {
        let chain = draws.index_axis(Axis(0), *chain);
        let mut columns = chain.columns().into_iter();
        columns.all(|column| column.iter().all(|value| value.total_cmp(&column[0]).is_eq()))
    };
    (0..draws.len_of(Axis(0))).filter(is_still).collect()
}

pub(super) fn stranded(
    draws: ArrayView3<f64>,
    summaries: &[Summary],
    log_density: Option<ArrayView2<f64>>,
) -> Option<Stranded> {
    let rhats = summaries.iter().enumerate().filter_map(|(index, row)| Some((row.rhat?, index)));
    let mut worst: Vec<(f64, usize)> = rhats.filter(|&(rhat, _)| rhat > RHAT_LIMIT).collect();
    if worst.is_empty() {
        return None;
    }
    worst.sort_by(|(left, _), (right, _)| right.total_cmp(left));
    log_density.and_then(at_lower_density).or_else(|| {
        worst.iter().take(COLUMNS_SEARCHED).find_map(|&(rhat, column)| {
            let chains = dissenters(draws.index_axis(Axis(2), column), rhat)?;
            Some(Stranded { chains, evidence: Evidence::Column(column) })
        })
    })
}

/// Chains whose usual log density is one that the best chain hardly ever falls to.
fn at_lower_density(log_density: ArrayView2<f64>) -> Option<Stranded> {
    let levels = per_chain(log_density, &[0.005, 0.5]);
    let best = levels.iter().max_by(|left, right| left[1].total_cmp(&right[1]))?;
    let chains: Vec<usize> =
        (0..levels.len()).filter(|&chain| levels[chain][1] < best[0]).collect();
    let gap = chains.iter().map(|&chain| best[1] - levels[chain][1]).reduce(f64::min)?;
    Some(Stranded { chains, evidence: Evidence::LowerDensity(gap) })
}

/// The smallest minority of chains, each centred well away from the rest, without which they agree.
fn dissenters(draws: ArrayView2<f64>, rhat: f64) -> Option<Vec<usize>> {
    let quartiles = per_chain(draws, &[0.25, 0.5, 0.75]);
    let typical = |of: fn(&Vec<f64>) -> f64| {
        quantiles(&mut quartiles.iter().map(of).collect::<Vec<_>>(), &[0.5])[0]
    };
    let (centre, half_width) = (typical(|q| q[1]), typical(|q| q[2] - q[0]) / 2.0);
    let distance = |chain: usize| (quartiles[chain][1] - centre).abs();
    let mut chains: Vec<usize> = (0..draws.nrows()).collect();
    chains.sort_by(|&left, &right| distance(right).total_cmp(&distance(left)));
    let minorities = 1..draws.nrows().div_ceil(2);
    minorities.take_while(|&count| distance(chains[count - 1]) > half_width).find_map(|count| {
        let (apart, rest) = chains.split_at(count);
        let scores = NormalScores::new(rest.len(), draws.ncols());
        let without = summarise_column(draws.select(Axis(0), rest).view(), &scores).rhat?;
        let mut apart = apart.to_vec();
        apart.sort_unstable();
        (without - 1.0 < EXCESS_LEFT * (rhat - 1.0)).then_some(apart)
    })
}

fn per_chain(draws: ArrayView2<f64>, levels: &[f64]) -> Vec<Vec<f64>> {
    draws.rows().into_iter().map(|chain| quantiles(&mut chain.to_vec(), levels)).collect()
}
