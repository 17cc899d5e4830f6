//! The prior of each estimated parameter.

use std::f64::consts::LN_10;

use calibrant_core::{Code, Result};

use super::sheet::Row;
use super::spelling::{number, spelt};
use super::yaml::Version;

/// An estimated parameter, and all that follows its `~`.
pub(super) struct Unknown {
    pub id: String,
    pub prior: String,
}

pub(super) fn text(unknowns: &[Unknown]) -> String {
    let width = unknowns.iter().map(|unknown| spelt(&unknown.id).len()).max().unwrap_or(0);
    let line = |Unknown { id, prior }: &Unknown| format!("{:width$} ~ {prior}\n", spelt(id));
    "# The estimated parameters. Their nominal values stand in the model.\n".to_owned()
        + &unknowns.iter().map(line).collect::<String>()
}

/// The prior in a row of the parameter table, truncated to its bounds.
pub(super) fn prior(row: Row, version: Version) -> Result<String> {
    let low = row.number("lowerBound")?.unwrap_or(f64::NEG_INFINITY);
    let high = row.number("upperBound")?.unwrap_or(f64::INFINITY);
    if low >= high {
        return Err(row.error(format!("the lower bound, {low}, must be below the upper, {high}")));
    }
    let (family, mut arguments) = match version {
        Version::One => of_version_one(row)?,
        Version::Two => {
            (row.text("priorDistribution").unwrap_or("uniform"), row.numbers("priorParameters")?)
        }
    };
    if arguments.is_empty() && family.ends_with("uniform") {
        arguments = vec![low, high];
    }
    let written = |name: &str, arguments: &[(&str, f64)]| {
        let named: Vec<String> =
            arguments.iter().map(|(name, value)| format!("{name} = {}", number(*value))).collect();
        format!("{name}({})", named.join(", "))
    };
    let law = match (family, &arguments[..]) {
        (_, arguments) if !arguments.iter().all(|value| value.is_finite()) => {
            return Err(row.error("an estimated parameter needs finite bounds, or a prior"));
        }
        ("log-uniform", &[least, _]) if least <= 0.0 => {
            return Err(row.error("on a log scale, the lower bound must be above 0"));
        }
        ("uniform" | "log-uniform", &[least, most]) => {
            let ends = [("low", least.max(low)), ("high", most.min(high))];
            return Ok(written(&family.replace('-', ""), &ends));
        }
        ("normal", &[mean, sd]) => written(family, &[("mean", mean), ("sd", sd)]),
        ("log-normal", &[mean, sd]) => written("lognormal", &[("median", mean.exp()), ("sd", sd)]),
        ("laplace" | "cauchy", &[at, scale]) => {
            written(family, &[("location", at), ("scale", scale)])
        }
        ("log-laplace", &[at, scale]) => {
            written("loglaplace", &[("median", at.exp()), ("scale", scale)])
        }
        ("gamma", &[shape, scale]) => written(family, &[("shape", shape), ("rate", 1.0 / scale)]),
        ("chisquare", &[df]) => written("gamma", &[("shape", 0.5 * df), ("rate", 0.5)]),
        ("exponential", &[scale]) => written(family, &[("rate", 1.0 / scale)]),
        ("rayleigh", &[scale]) => written(family, &[("scale", scale)]),
        _ => {
            let count = arguments.len();
            return Err(row
                .error(format!("the prior `{family}`, with {count} parameters, is not supported"))
                .with_code(Code::Unsupported));
        }
    };
    Ok(format!("{law} in [{}, {}]", number(low), number(high)))
}

/// The same distribution as version 2 writes it.
fn of_version_one(row: Row<'_>) -> Result<(&str, Vec<f64>)> {
    let factor = match row.needed("parameterScale")? {
        "lin" => None,
        "log" => Some(1.0),
        "log10" => Some(LN_10),
        other => {
            return Err(row.error(format!("the scale `{other}` is not `lin`, `log` or `log10`")));
        }
    };
    let given = row.numbers("objectivePriorParameters")?;
    let logs = given.iter().map(|value| value * factor.unwrap_or(1.0));
    Ok(match (row.text("objectivePriorType").unwrap_or("parameterScaleUniform"), factor) {
        ("parameterScaleUniform", None) => ("uniform", given),
        ("parameterScaleNormal", None) => ("normal", given),
        ("parameterScaleLaplace", None) => ("laplace", given),
        ("parameterScaleUniform", _) => ("log-uniform", logs.map(f64::exp).collect()),
        ("parameterScaleNormal", _) => ("log-normal", logs.collect()),
        ("parameterScaleLaplace", _) => ("log-laplace", logs.collect()),
        ("logNormal", _) => ("log-normal", given),
        ("logLaplace", _) => ("log-laplace", given),
        (other, _) => (other, given),
    })
}
