//! What the user asks of a sensitivity analysis.

use std::str::FromStr;

use calibrant_core::Source;
use serde::Serialize;

pub struct Settings {
    pub method: Method,
    /// Base samples: each is one solve for PRCC, and 2D + 2 for Sobol.
    pub samples: usize,
    /// Names or expressions. Empty means every compartment and output.
    pub outputs: Vec<String>,
    /// Empty means the last observation's time, or ten units after the start.
    pub times: Vec<f64>,
    /// Those of the times that were written as dates, which name the periods that hold them.
    pub dates: Vec<f64>,
    /// The span that an output's integrals cover from any other time.
    pub period: f64,
    /// Empty means the unknowns, or every parameter if there are no unknowns.
    pub vary: Vec<Selection>,
    /// For parameters that are not given a range of their own.
    pub ranges: Range,
    /// Whether points are drawn within the constraints.
    pub keep_constraints: bool,
    pub scenario: Option<Source>,
    pub seed: u64,
}

/// How sensitivity is measured.
#[derive(Clone, Copy, Debug, PartialEq, Default, Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Sobol indices, from Saltelli's design.
    #[default]
    Sobol,
    /// Partial rank correlations, from a Latin hypercube.
    Prcc,
}

/// How a parameter is spread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    Prior,
    /// Uniform between the ends of its prior.
    Bounds,
    /// Uniform within this share of its baseline.
    Around(f64),
    Between(f64, f64),
}

impl FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = |text: &str| {
            text.trim().replace('−', "-").parse::<f64>().ok().filter(|number| number.is_finite())
        };
        let text = text.trim();
        if let Some(percentage) = text.strip_suffix('%') {
            let percentage = number(percentage.trim_start_matches('±').trim_start_matches("+-"));
            let share = percentage.filter(|&number| number > 0.0).map(|number| number / 100.0);
            return share.map(Self::Around).ok_or(format!("`{text}` is not a percentage above 0"));
        }
        match (text, text.split_once(':').map(|(low, high)| (number(low), number(high)))) {
            ("priors" | "prior", _) => Ok(Self::Prior),
            ("bounds", _) => Ok(Self::Bounds),
            (_, Some((Some(low), Some(high)))) if low < high => Ok(Self::Between(low, high)),
            (_, Some(_)) => Err(format!("`{text}` is not two finite numbers, the lower first")),
            _ => Err(format!("`{text}` is not `priors`, `bounds`, a percentage or LOW:HIGH")),
        }
    }
}

/// A parameter's name, `unknowns` or `all`, perhaps with a range.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub name: String,
    pub range: Option<Range>,
}

impl FromStr for Selection {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, range) = match text.split_once('=') {
            Some((name, range)) => (name, Some(range.parse()?)),
            None => (text, None),
        };
        // Keyboards give the micro sign for the Greek letter.
        Ok(Self { name: name.trim().replace('\u{b5}', "μ"), range })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_read_or_refused() {
        assert_eq!("±12.5%".parse(), Ok(Range::Around(0.125)));
        assert_eq!("-1e-3: 2".parse(), Ok(Range::Between(-0.001, 2.0)));
        for bad in ["", "0.5", "0%", "-5%", "nan%", "2:1", "1:1", "0:inf", "1:2:3", ":"] {
            assert!(bad.parse::<Range>().is_err(), "{bad}");
        }
    }
}
