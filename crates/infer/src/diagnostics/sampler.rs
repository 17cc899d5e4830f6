//! What the sampler recorded about each draw, and its summary for each chain.

use ndarray::Array2;
use serde::Serialize;

use super::summary::finite;
use super::{mean, variance};

/// The sampler's own record of each draw, as chain × draw. Whatever it did not record is `None`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SamplerStatistics {
    /// The log density, up to a constant.
    pub log_density: Option<Array2<f64>>,
    /// The acceptance statistic.
    pub acceptance: Option<Array2<f64>>,
    /// The integrator's step size.
    pub step_size: Option<Array2<f64>>,
    /// How many times the trajectory was doubled.
    pub tree_depth: Option<Array2<f64>>,
    /// Whether the trajectory diverged.
    pub divergent: Option<Array2<bool>>,
    /// The Hamiltonian.
    pub energy: Option<Array2<f64>>,
    /// The sampler's limit on doublings.
    pub max_tree_depth: Option<u32>,
}

/// How the sampler behaved in one chain.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ChainSummary {
    /// The chain's number, from 1.
    pub chain: usize,
    /// The mean log density.
    pub log_density: Option<f64>,
    /// The mean acceptance statistic.
    pub acceptance: Option<f64>,
    /// The mean step size.
    pub step_size: Option<f64>,
    /// The mean tree depth.
    pub tree_depth: Option<f64>,
    /// The draws whose trajectory reached the limit on depth.
    pub at_max_tree_depth: usize,
    /// The divergent draws.
    pub divergences: usize,
    /// The energy Bayesian fraction of missing information.
    pub ebfmi: Option<f64>,
}

impl SamplerStatistics {
    /// Gathers the statistics from columns that `column` finds by CmdStan's names, such as `lp__`.
    pub fn from_columns(
        column: impl Fn(&str) -> Option<Array2<f64>>,
        max_tree_depth: Option<u32>,
    ) -> Self {
        // A sampler without trajectories fills these columns with zeros or leaves them out.
        let is_set = |value: &f64| *value != 0.0 && !value.is_nan();
        let tree_depth = column("treedepth__").filter(|depths| depths.iter().any(is_set));
        Self {
            log_density: column("lp__"),
            acceptance: column("accept_stat__"),
            step_size: column("stepsize__"),
            divergent: column("divergent__").map(|flags| flags.map(is_set)),
            energy: column("energy__")
                .filter(|_| tree_depth.is_some() || column("treedepth__").is_none()),
            tree_depth,
            max_tree_depth,
        }
    }

    pub(super) fn summarise_chain(&self, chain: usize) -> ChainSummary {
        let row = |column: &Option<Array2<f64>>| Some(column.as_ref()?.row(chain).to_vec());
        let average = |column| finite(mean(&row(column)?));
        let limit = self.max_tree_depth.map_or(f64::INFINITY, f64::from);
        let depths = row(&self.tree_depth).unwrap_or_default();
        let divergent = self.divergent.iter().flat_map(|flags| flags.row(chain));
        ChainSummary {
            chain: chain + 1,
            log_density: average(&self.log_density),
            acceptance: average(&self.acceptance),
            step_size: average(&self.step_size),
            tree_depth: average(&self.tree_depth),
            at_max_tree_depth: depths.iter().filter(|&&depth| depth >= limit).count(),
            divergences: divergent.filter(|&&flag| flag).count(),
            ebfmi: row(&self.energy).and_then(|energy| ebfmi(&energy)),
        }
    }
}

fn ebfmi(energy: &[f64]) -> Option<f64> {
    let jumps: Vec<f64> = energy.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).collect();
    let moves = jumps.iter().any(|&jump| jump > 0.0);
    finite(mean(&jumps) / variance(energy)).filter(|_| moves)
}

/// The edges of equal bins about zero, and the share in each of a chain's energies less their
/// mean and of its changes in energy.
pub fn energy_histograms(energy: &[f64], bins: usize) -> (Vec<f64>, [Vec<f64>; 2]) {
    let centre = mean(energy);
    let levels: Vec<f64> = energy.iter().map(|level| level - centre).collect();
    let changes: Vec<f64> = energy.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let reach = levels.iter().chain(&changes).fold(0.0, |reach, value| value.abs().max(reach));
    let width = 2.0 * reach / bins as f64;
    let shares = [levels, changes].map(|values| {
        let mut shares = vec![0.0; bins];
        for value in &values {
            shares[(((value + reach) / width) as usize).min(bins - 1)] += 1.0 / values.len() as f64;
        }
        shares
    });
    ((0..=bins).map(|edge| edge as f64 * width - reach).collect(), shares)
}
