//! Public items that the functions at the crate's root supersede.
//!
//! Programs written against them keep working. Each module here is re-exported, hidden, by the
//! module of the same name.

pub(crate) mod analysis {
    pub use calibrant_analysis::fitting::{FitSettings, fit_study};
    pub use calibrant_analysis::identify::{IdentifySettings, contraction, identify};
}

pub(crate) mod mcmc {
    pub use calibrant_infer::mcmc::chain::Chain;
    pub use calibrant_infer::mcmc::evaluation::{FailedPoint, Tally};
    pub use calibrant_infer::mcmc::runner::advance_all;
    pub use calibrant_infer::mcmc::start::start;
}

pub(crate) mod predict {
    pub use calibrant_study::predict::forecast::{Request, bands, forecast};
}

pub(crate) mod report {
    pub use crate::report::results::Report;
}

pub(crate) mod run {
    use calibrant_analysis::FitSettings;

    pub use crate::Watcher;
    pub use crate::run::chain_table::ChainTable;
    pub use crate::run::forecasts::SavedForecast;
    pub use crate::run::jobs::{Extension, resume};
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
    pub use calibrant_study::study::file::File;
    pub use calibrant_study::study::files::{Parts, Settings, StudyFiles};
}
