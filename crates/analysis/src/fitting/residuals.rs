//! Residuals by series, on the scale of shares.

use std::ops::Range;

use calibrant_study::posterior::Likelihood;
use calibrant_tables::Reading;

/// Model less data, which is zero wherever a censored reading is met.
pub(super) fn miss(model: f64, reading: Reading) -> f64 {
    match reading {
        Reading::Below(limit) | Reading::AtMost(limit) if model <= limit => 0.0,
        Reading::Above(limit) | Reading::AtLeast(limit) if model >= limit => 0.0,
        _ => model - reading.number(),
    }
}

/// What turns counts into shares. A row with nobody to count has no share, and so no weight.
pub(super) fn share_factor(per: f64) -> f64 {
    if per == 0.0 { 0.0 } else { per.recip() }
}

/// The ranges of a likelihood's terms that belong to one output.
pub(super) fn series_ranges(likelihood: &Likelihood) -> Vec<Range<usize>> {
    let output = |observation: usize| likelihood.study.observations()[observation].output;
    let series = likelihood.terms.chunk_by(|a, b| output(a.observation) == output(b.observation));
    let range = |end: &mut usize, terms: &[_]| {
        *end += terms.len();
        Some(*end - terms.len()..*end)
    };
    series.scan(0, range).collect()
}

/// One observation on the scale of shares.
pub(super) struct Share {
    pub probe: usize,
    pub factor: f64,
    pub data: f64,
    pub residual: f64,
    pub is_censored: bool,
}

pub(super) fn shares<'a>(
    likelihood: &'a Likelihood,
    series: &Range<usize>,
    probes: &'a [f64],
) -> impl Iterator<Item = Share> + 'a {
    likelihood.terms[series.clone()].iter().map(move |term| {
        let reading = likelihood.study.observations()[term.observation].row.reading;
        let (probe, factor) = (term.first_probe, share_factor(probes[term.first_probe + 1]));
        let (data, residual) = (factor * reading.number(), factor * miss(probes[probe], reading));
        Share { probe, factor, data, residual, is_censored: !matches!(reading, Reading::Exact(_)) }
    })
}
