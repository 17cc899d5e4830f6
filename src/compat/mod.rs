//! Public items that the functions at the crate's root supersede.
//!
//! Programs written against them keep working. Each module here is re-exported, hidden, by the
//! module of the same name.

pub(crate) mod analysis {
    pub use crate::analysis::fitting::{FitSettings, fit_study};
    pub use crate::analysis::identify::{IdentifySettings, contraction, identify};
}

pub mod clock;

pub(crate) mod mcmc {
    pub use crate::mcmc::chain::Chain;
    pub use crate::mcmc::evaluation::{FailedPoint, Tally};
    pub use crate::mcmc::runner::advance_all;
    pub use crate::mcmc::start::start;
}

pub(crate) mod predict {
    pub use crate::predict::forecast::{Request, bands, forecast};
}

pub(crate) mod report {
    pub use crate::report::results::Report;
}

pub(crate) mod run {
    pub use crate::Watcher;
    pub use crate::run::chain_table::ChainTable;
    pub use crate::run::forecasts::SavedForecast;
    pub use crate::run::jobs::{Extension, resume};

    use crate::analysis::FitSettings;
    use crate::run::{Destination, Plan, Run, create};
    use crate::{Result, Study};

    /// Samples a study into a new run folder.
    pub fn sample(
        study: &Study,
        plan: &Plan,
        destination: &Destination,
        watcher: &dyn Watcher,
    ) -> Result<Run> {
        create(study, plan, None, Some(destination), watcher)
    }

    /// As [`sample`], with a multistart fit and the bands as well.
    pub fn calibrate(
        study: &Study,
        plan: &Plan,
        fit: &FitSettings,
        destination: &Destination,
        watcher: &dyn Watcher,
    ) -> Result<Run> {
        create(study, plan, Some(fit), Some(destination), watcher)
    }
}

pub(crate) mod study {
    pub use crate::study::file::File;
    pub use crate::study::files::{Parts, Settings, StudyFiles};
}
