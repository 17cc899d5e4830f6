//! Writes estimates back as a PEtab parameter table.

use calibrant_core::{Result, Source};

use super::sheet::{Row, Sheet, rewritten};
use super::spelling::{number, spelt};

pub struct Estimated {
    pub name: String,
    pub value: f64,
    pub bounds: [f64; 2],
}

/// The `original` table with the estimates as its nominal values, and with what was `set` no longer
/// estimated. Without one, a table of version 1.
pub fn parameter_table(
    original: Option<&Source>,
    estimates: &[Estimated],
    set: &[(String, f64)],
) -> Result<String> {
    let Some(original) = original else {
        let line = |Estimated { name, value, bounds: [low, high] }: &Estimated| {
            let scale = if *low > 0.0 { "log10" } else { "lin" };
            format!("{name}\t{scale}\t{}\t1\n", [*low, *high, *value].map(number).join("\t"))
        };
        let headings =
            "parameterId\tparameterScale\tlowerBound\tupperBound\tnominalValue\testimate\n";
        return Ok(headings.to_owned() + &estimates.iter().map(line).collect::<String>());
    };
    let sheet = Sheet::read(original, &["parameterId", "nominalValue", "estimate"])?;
    let cell = |row: Row, heading: &str| {
        let name = spelt(row.cell("parameterId"));
        let estimate =
            estimates.iter().find(|estimate| estimate.name == name).map(|estimate| estimate.value);
        let fixed = set.iter().rfind(|(target, _)| *target == name).map(|&(_, value)| value);
        match (heading, estimate.or(fixed), row.cell(heading)) {
            ("nominalValue", Some(value), _) => number(value),
            ("estimate", _, "1" | "1.0") if fixed.is_some() => "0".to_owned(),
            ("estimate", _, "true" | "True" | "TRUE") if fixed.is_some() => "false".to_owned(),
            (.., cell) => cell.to_owned(),
        }
    };
    Ok(rewritten(&[sheet], cell))
}
