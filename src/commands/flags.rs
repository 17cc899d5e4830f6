//! Parsers of the values that several flags take.

use clap::builder::{PathBufValueParser, TypedValueParser};

use crate::{Input, Result};

/// Reads a flag that names a file.
pub(super) fn input() -> impl TypedValueParser<Value = Input> {
    PathBufValueParser::new().map(Input::Path)
}

pub(super) fn finite(text: &str) -> Result<f64, String> {
    let number =
        text.trim().replace('−', "-").parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| format!("`{text}` is not a finite number"))
}

pub(super) fn above_zero(text: &str) -> Result<f64, String> {
    Some(finite(text)?)
        .filter(|&number| number > 0.0)
        .ok_or_else(|| format!("`{text}` is not above 0"))
}

pub(super) fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in mu=0.0071")?;
    Ok((name.trim().replace('\u{b5}', "μ"), finite(value)?))
}

/// What the flag `set` gives a study's parameter.
#[derive(Clone, Debug)]
pub(super) enum Setting {
    Value(String, f64),
    /// The whole line, with its `~`.
    Prior(String),
}

pub(super) fn setting(text: &str) -> Result<Setting, String> {
    if text.contains('~') {
        return Ok(Setting::Prior(text.to_owned()));
    }
    let (name, value) = assignment(text).map_err(|cause| match text.contains('(') {
        true => {
            format!("{cause}; a prior is written with `~`, as in \"mu ~ normal(mean = 0, sd = 1)\"")
        }
        false => cause,
    })?;
    Ok(Setting::Value(name, value))
}

impl Setting {
    /// The values, and the priors.
    pub fn sorted(settings: Vec<Self>) -> (Vec<(String, f64)>, Vec<String>) {
        let mut values = Vec::new();
        let mut priors = Vec::new();
        for setting in settings {
            match setting {
                Self::Value(name, value) => values.push((name, value)),
                Self::Prior(prior) => priors.push(prior),
            }
        }
        (values, priors)
    }
}
