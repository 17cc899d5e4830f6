//! The results of `validate` for each observation, as CSV tables.

use calibrant_analysis::validation::{
    Backtests, Datum, LeftOutGroups, Loo, Predicted, PredictiveCheck, Validation,
};
use calibrant_present::{Rows, Table};

/// The stem of every table's and figure's file.
pub(crate) const STEMS: [&str; 6] =
    ["prior-predictive", "posterior-predictive", "backtests", "groups", "loo", "calibration"];

/// Every observation's results, as named CSV tables.
pub(crate) fn tables(validation: &Validation) -> Vec<(&'static str, Table)> {
    let of_check = |check: &PredictiveCheck| predictions(&check.observations);
    let of_backtests =
        |all: &Backtests| predictions(all.fits.iter().flat_map(|fit| &fit.predictions));
    let of_groups =
        |all: &LeftOutGroups| predictions(all.fits.iter().flat_map(|fit| &fit.predictions));
    let tables = [
        ("prior-predictive", validation.prior_predictive.as_ref().map(of_check)),
        ("posterior-predictive", validation.posterior_predictive.as_ref().map(of_check)),
        ("backtests", validation.backtests.as_ref().map(of_backtests)),
        ("groups", validation.groups.as_ref().map(of_groups)),
        ("loo", validation.loo.as_ref().map(left_out)),
    ];
    tables.into_iter().filter_map(|(stem, table)| Some((stem, table?))).collect()
}

fn by_observation<T>(rows: Rows<&T>, datum: fn(&T) -> &Datum) -> Rows<&T> {
    rows.text("series", |row| &datum(row).series)
        .number("time", |row| datum(row).time)
        .number("period", |row| datum(row).period)
        .number("observed", |row| datum(row).observed)
}

fn predictions<'a>(rows: impl IntoIterator<Item = &'a Predicted>) -> Table {
    by_observation(Table::of(rows), |row| &row.datum)
        .number("q025", |row| row.q025)
        .number("q25", |row| row.q25)
        .number("median", |row| row.median)
        .number("q75", |row| row.q75)
        .number("q975", |row| row.q975)
        .number("pit", |row| row.pit)
        .number("wis", |row| row.wis)
        .into()
}

fn left_out(loo: &Loo) -> Table {
    by_observation(Table::of(&loo.observations), |row| &row.datum)
        .number("elpd", |row| row.elpd)
        .number("mcse", |row| row.mcse)
        .number("p_loo", |row| row.p_loo)
        .number("pareto_k", |row| row.pareto_k)
        .number("refitted", |row| f64::from(row.refitted))
        .number("reliable", |row| f64::from(row.reliable))
        .into()
}
