//! What `calibrate --by` prints.

use calibrant_present::{Cell, Table};

use crate::run::RegionResult;

pub(crate) fn terminal(results: &[RegionResult]) -> String {
    let mut table = Table::new()
        .text("region")
        .text("status")
        .number("largest R-hat")
        .number("smallest ESS")
        .text("run");
    for result in results {
        let unknowns = || result.unknowns.iter();
        let rhat = unknowns().filter_map(|it| it.rhat).reduce(f64::max);
        let ess = unknowns().flat_map(|it| [it.ess_bulk, it.ess_tail]).flatten().reduce(f64::min);
        let earlier = if result.skipped { " (skipped: already finished)" } else { "" };
        table.row([
            result.region.as_str().into(),
            result.status.name().into(),
            rhat.map(|rhat| Cell::fixed(rhat, 3)).unwrap_or_default(),
            ess.map(|ess| Cell::fixed(ess.floor(), 0)).unwrap_or_default(),
            format!("{}{earlier}", result.run.as_deref().unwrap_or_default()).into(),
        ]);
    }
    table.terminal()
}
