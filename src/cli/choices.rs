//! How the library's choices are written on the command line.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::analysis::{Check, Objective, StartPoints};
use crate::data::{DateOrder, Dates, DecimalMark, Weeks};
use crate::fit::StartsToRun;
use crate::mcmc::{Sampler, Tempering};
use crate::run::{Content, Format};

/// Gives each variant its name, any other spelling, and its line of help.
macro_rules! choices {
    ($choice:ty { $($variant:ident = $name:literal $(or $alias:literal)? $(: $help:literal)?,)+ }) => {
        impl ValueEnum for $choice {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),+]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => PossibleValue::new($name)$(.alias($alias))?$(.help($help))?),+
                })
            }
        }
    };
}

choices!(Sampler {
    Nuts = "nuts": "The No-U-Turn sampler, which follows gradients",
    Metropolis = "metropolis": "Adaptive random-walk Metropolis, which needs none",
});

choices!(Tempering {
    Auto = "auto": "If there are separate modes, or plain chains do not mix",
    On = "on": "Always, after the longest search for modes",
    Off = "off": "Never",
});

choices!(Objective {
    RelativeNorm = "relative-norm": "The sum over series of ‖model − data‖ / ‖data‖",
    SumOfSquares = "sum-of-squares": "The sum of (model − data)² over all observations",
    Likelihood = "likelihood": "The negative log likelihood",
    Posterior = "posterior": "The negative log of likelihood times prior",
});

choices!(StartPoints {
    Auto = "auto": "Uniform, from the prior, and across the powers of ten that the bounds span",
    Uniform = "uniform": "The middle of the bounds, then points uniform within them",
    LatinHypercube = "latin-hypercube": "The middle of the bounds, then a Latin hypercube within them",
    Prior = "prior": "The prior's centre, then draws from the prior",
});

choices!(StartsToRun {
    All = "all": "Every one",
    Bounds = "bounds": "Those within the bounds",
    BoundsAndInequalities = "bounds-ineqs": "Those within the bounds that meet the constraints",
});

choices!(DateOrder {
    Dmy = "dmy": "Day, month, year",
    Mdy = "mdy": "Month, day, year",
    Ymd = "ymd": "Year, month, day",
});

choices!(Dates {
    Start = "start": "The period starts with it",
    End = "end": "The period ends with it",
});

choices!(Weeks {
    Iso = "iso": "Monday to Sunday",
    Mmwr = "mmwr": "Sunday to Saturday, as CDC counts them",
});

choices!(DecimalMark {
    Point = "point" or ".": "1,234.5",
    Comma = "comma" or ",": "1.234,5",
});

choices!(Check {
    Prior = "prior": "The data against what the priors alone predict",
    Posterior = "posterior": "The data against what the fit predicts",
    Loo = "loo": "Each observation against a fit to all the others",
    Backtest = "backtest": "Fits to earlier data against what came next",
    Tolerance = "tolerance": "Whether a tighter solver would move the posterior",
    Sbc = "sbc": "Simulation-based calibration: whether the sampler recovers known values",
    Groups = "groups": "Each level of an index against a fit to the other levels",
});

choices!(Content {
    Draws = "draws": "Each unknown in each draw",
    Predictive = "predictive": "Each draw's expected value and replicate of each observation",
    LogLikelihood = "log-likelihood" or "log-lik": "Each draw's log likelihood of each fitted observation, for ArviZ and loo",
    Trajectories = "trajectories": "Each draw's outputs and compartments in each period",
    Hubverse = "hubverse": "The latest forecast as a hubverse table of quantiles",
    Petab = "petab": "The best fit as a PEtab parameter table",
});

choices!(Format { Csv = "csv", Parquet = "parquet", });
