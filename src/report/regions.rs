//! What `calibrate --by` prints.

use calibrant_present::{Cell, Document, Table};

use crate::run::RegionResult;

pub(crate) fn document(results: &[RegionResult]) -> Document {
    let table = Table::of(results)
        .text("region", |result| &result.region)
        .text("status", |result| result.status.name())
        .number("largest R-hat", |result| {
            let each = result.unknowns.iter().filter_map(|unknown| unknown.rhat);
            Cell::fixed(each.reduce(f64::max), 3)
        })
        .number("smallest ESS", |result| {
            let each =
                result.unknowns.iter().flat_map(|unknown| [unknown.ess_bulk, unknown.ess_tail]);
            Cell::fixed(each.flatten().reduce(f64::min).map(f64::floor), 0)
        })
        .text("run", |result| {
            let earlier = if result.skipped { " (skipped: already finished)" } else { "" };
            format!("{}{earlier}", result.run.as_deref().unwrap_or_default())
        });
    Document::new().table(table)
}
