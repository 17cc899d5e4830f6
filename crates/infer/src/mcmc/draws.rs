//! What chains produce.

use ndarray::{Array3, ArrayView2, s};

use super::MAX_TREE_DEPTH;
use crate::diagnostics::{Audit, Diagnosis, SamplerStatistics, diagnose};

/// One iteration of a chain.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Draw {
    /// One for each of the target's names.
    pub values: Vec<f64>,
    /// The log density, in the sampler's coordinates.
    pub lp: f64,
    /// The mean probability of accepting the points that were visited.
    pub accept_stat: f64,
    /// The length of a step before any refinement.
    pub step_size: f64,
    /// How many times the trajectory was doubled.
    pub tree_depth: u32,
    /// How many times the density was evaluated.
    pub leapfrogs: u32,
    /// Whether the trajectory broke down even at the finest step.
    pub divergent: bool,
    /// The Hamiltonian at the draw. NaN for Metropolis, which has none.
    pub energy: f64,
    /// Whether it belongs to the warm-up, and so is not part of the sample.
    pub warmup: bool,
}

impl Draw {
    /// CmdStan's names for the sampler's statistics, in its order.
    pub const STATISTICS: [&str; 7] = [
        "lp__",
        "accept_stat__",
        "stepsize__",
        "treedepth__",
        "n_leapfrog__",
        "divergent__",
        "energy__",
    ];

    /// The statistics that [`Draw::STATISTICS`] names.
    pub fn statistics(&self) -> [f64; 7] {
        [
            self.lp,
            self.accept_stat,
            self.step_size,
            self.tree_depth.into(),
            self.leapfrogs.into(),
            self.divergent.into(),
            self.energy,
        ]
    }
}

/// The draws of several chains, after warm-up.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Draws {
    /// The name of each unknown.
    pub names: Vec<String>,
    /// Chain × draw × unknown.
    pub values: Array3<f64>,
    /// Chain × draw × [`Draw::STATISTICS`].
    pub statistics: Array3<f64>,
    #[doc(hidden)]
    pub audit: Audit,
}

impl Draws {
    /// From each chain's rows, which hold a draw's statistics and then its values.
    #[doc(hidden)]
    pub fn from_rows(names: Vec<String>, chains: &[Vec<f64>]) -> Self {
        let statistics = Draw::STATISTICS.len();
        let columns = statistics + names.len();
        let length = chains[0].len() / columns;
        let part = |first: usize, width: usize| {
            Array3::from_shape_fn((chains.len(), length, width), |(chain, draw, column)| {
                chains[chain][draw * columns + first + column]
            })
        };
        let values = part(statistics, names.len());
        Self { names, values, statistics: part(0, statistics), audit: Audit::default() }
    }

    /// Chain × draw, for one of [`Draw::STATISTICS`].
    pub fn statistic(&self, name: &str) -> Option<ArrayView2<'_, f64>> {
        let column = Draw::STATISTICS.iter().position(|&known| known == name)?;
        Some(self.statistics.slice(s![.., .., column]))
    }

    /// Each unknown's summary, and whether the chains can be trusted.
    pub fn diagnose(&self) -> Diagnosis {
        diagnose(&self.names, self.values.view(), &self.sampler_statistics()).with(&self.audit)
    }

    #[doc(hidden)]
    pub fn sampler_statistics(&self) -> SamplerStatistics {
        let column = |name: &str| Some(self.statistic(name)?.to_owned());
        SamplerStatistics::from_columns(column, Some(MAX_TREE_DEPTH))
    }
}
