//! `sensitivity`

use calibrant_analysis::sensitivity::{Method, Range, Settings, analyse};
use calibrant_study::study::{Input, Study, named_values};
use serde::Deserialize;

use super::output::Content;
use super::subject::Changes;
use super::{Output, seed};
use crate::report::figures::sensitivity::figures;
use crate::report::terminal::sensitivity as report;
use crate::{Error, Result, Watcher};

const SAMPLES: usize = 8192;

/// What to ask of [`sensitivity`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SensitivityOptions {
    /// By default 1.
    pub seed: Option<u64>,
    /// Sobol indices or partial rank correlations.
    pub method: Method,
    /// Base samples. By default 8,192.
    pub samples: Option<usize>,
    /// Compartments, outputs or expressions. By default, all compartments and outputs.
    pub output: Vec<String>,
    /// The times to read them at. By default the last observation's, or 10 units after the start.
    pub at: Vec<f64>,
    /// Names, `unknowns` or `all`, each perhaps with a range, as in `mu=20%` or `mu=0.005:0.01`.
    pub vary: Vec<String>,
    /// The other ranges: `priors`, which is the default, `bounds`, a percentage or `LOW:HIGH`.
    pub ranges: Option<String>,
    /// Whether points are drawn within the constraints.
    pub keep_constraints: bool,
    /// A scenario to apply.
    pub scenario: Option<Input>,
    /// Values for the scenario's parameters, or the model's.
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
}

/// Finds which parameters an output's variation comes from.
pub fn sensitivity(
    study: &Study,
    options: &SensitivityOptions,
    watcher: &dyn Watcher,
) -> Result<Output> {
    let Changes { scenario, set } = Changes::read(options.scenario.as_ref(), &options.set)?;
    let study = study.with_values(&set)?;
    let vary: Result<_, String> = options.vary.iter().map(|text| text.parse()).collect();
    let ranges = options.ranges.as_ref().map_or(Ok(Range::Prior), |text| text.parse());
    let settings = Settings {
        method: options.method,
        samples: options.samples.unwrap_or(SAMPLES),
        outputs: options.output.clone(),
        times: options.at.clone(),
        period: study.period(),
        vary: vary.map_err(|cause| Error::bad_input(say!("⟨vary⟩: {cause}")))?,
        ranges: ranges.map_err(|cause| Error::bad_input(say!("⟨ranges⟩: {cause}")))?,
        keep_constraints: options.keep_constraints,
        scenario,
        seed: seed(options.seed),
    };
    let found = analyse(&study, &settings, watcher);
    watcher.stopped();
    watcher.check()?;
    let found = found?;
    let calendar = study.calendar();
    let mut output = Output::new(&found, report::terminal(&found, calendar));
    output.notes = report::notes(&found);
    output.add(
        "sensitivity.csv",
        Content::Csv(report::table(&found).dated(calendar, "time", "date")),
    );
    output.add("sensitivity.json", Content::Json);
    for (stem, figure) in figures(&found, calendar) {
        output.add(format!("figures/sensitivity-{stem}.svg"), Content::Svg(figure));
    }
    Ok(output.with_warnings(report::warnings(&found, calendar)).stating(&study))
}
