//! Writes a well-determined direction as a formula that holds across the posterior's draws.
//!
//! At one point, `a + b` and a product of powers of `a` and `b` have the same direction. Only the
//! draws tell which of the two the data determine.

use calibrant_core::numeric::rounded;
use calibrant_infer::diagnostics::quantiles;
use serde::Serialize;

use super::Contraction;

const MOST_TERMS: usize = 6;
/// A formula holds if its spread over the draws is at most this many standard errors.
const MOST_SPREAD: f64 = 2.0;

/// A product of powers of positive unknowns, or a weighted sum.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Combination {
    /// Its main terms in the model's language, such as `k1 / k2`.
    pub formula: String,
    /// Whether it is a product, so that `standard_error` is relative.
    pub is_product: bool,
    /// How closely the data alone determine it.
    pub standard_error: f64,
    /// The priors' standard deviation of it, over that.
    pub gain: f64,
    /// The spread of the formula over the posterior's draws, to compare with `standard_error`.
    pub posterior_sd: f64,
}

/// One unknown's part in a direction.
#[derive(Clone, Copy)]
struct Term<'a> {
    index: usize,
    name: &'a str,
    is_log: bool,
    /// Its share of the direction, in units of its prior.
    loading: f64,
    /// The factor on the unknown, or on its log.
    weight: f64,
}

/// Names a unit direction at `x`, in the space of unknowns over their priors' standard deviations,
/// if some formula for it holds across the `draws`.
pub(super) fn combination(
    loadings: &[f64],
    gain: f64,
    x: &[f64],
    unknowns: &[Contraction],
    draws: &[Vec<f64>],
) -> Option<Combination> {
    let on_own_scale = |index: usize| {
        let Contraction { name, scale, .. } = &unknowns[index];
        let loading = loadings[index];
        Term { index, name, is_log: scale.is_log, loading, weight: loading / scale.prior_sd }
    };
    let on_value = |index: usize| {
        let term = on_own_scale(index);
        Term {
            is_log: false,
            weight: term.weight / unknowns[index].scale.stretch(x[index]),
            ..term
        }
    };
    let forms: [Vec<Term>; 2] =
        [(0..x.len()).map(on_own_scale).collect(), (0..x.len()).map(on_value).collect()];
    let [own, sum] = forms.map(|terms| shortest(terms, gain, unknowns, draws));
    // Over a narrow posterior both hold. A sum must then have several terms, and be the closer or
    // the plainer.
    match (own, sum) {
        (Some((to_beat, _)), Some((score, sum)))
            if 1.2 * score < to_beat && sum.formula.contains(' ') =>
        {
            Some(sum)
        }
        (own, sum) => own.or(sum).map(|(_, combination)| combination),
    }
}

/// The formula with the fewest terms and digits that holds, after a score that is low if it is
/// close and plain.
fn shortest(
    mut terms: Vec<Term>,
    gain: f64,
    unknowns: &[Contraction],
    draws: &[Vec<f64>],
) -> Option<(f64, Combination)> {
    terms.sort_by(|a, b| b.loading.abs().total_cmp(&a.loading.abs()));
    let lead = terms[0];
    // A narrow prior makes a small loading of an unknown whose power in the product is large.
    let matters = |term: &Term| {
        term.loading.abs() >= 0.15 * lead.loading.abs()
            || (term.is_log && lead.is_log && (term.weight / lead.weight).abs() >= 0.3)
    };
    let (mut terms, mut others): (Vec<Term>, Vec<Term>) = terms.into_iter().partition(matters);
    let fewest = terms.len().min(MOST_TERMS);
    let reach = |term: &Term| {
        let [low, _, high] = unknowns[term.index].posterior.map(|x| term.of(x));
        (high - low).abs()
    };
    others.sort_by(|a, b| reach(b).total_cmp(&reach(a)));
    terms.extend(others);
    let standard_error = 1.0 / (gain * lead.weight.abs());
    for count in fewest..=terms.len().min(MOST_TERMS) {
        for digits in 2..=4 {
            let mut kept = terms[..count].to_vec();
            kept.iter_mut()
                .for_each(|term| term.weight = rounded(term.weight / lead.weight, digits));
            let posterior_sd = spread(&kept, draws);
            if posterior_sd <= MOST_SPREAD * standard_error {
                let is_plain = kept.iter().all(|term| term.weight.abs() == 1.0);
                let score = posterior_sd / standard_error * if is_plain { 0.7 } else { 1.0 };
                let is_product = kept.iter().all(|term| term.is_log);
                let formula = formula(kept, is_product);
                return Some((
                    score,
                    Combination { formula, is_product, standard_error, gain, posterior_sd },
                ));
            }
        }
    }
    None
}

impl Term<'_> {
    fn of(&self, x: f64) -> f64 {
        self.weight * if self.is_log { x.ln() } else { x }
    }
}

/// The standard deviation of the sum of the `terms`, judged from its central 95%.
fn spread(terms: &[Term], draws: &[Vec<f64>]) -> f64 {
    let sum = |draw: &Vec<f64>| terms.iter().map(|term| term.of(draw[term.index])).sum();
    let ends = quantiles(&mut draws.iter().map(sum).collect::<Vec<f64>>(), &[0.025, 0.975]);
    (ends[1] - ends[0]) / 3.92
}

fn formula(mut terms: Vec<Term>, is_product: bool) -> String {
    if !is_product {
        terms.sort_by_key(|term| (term.weight != 1.0, term.index));
    }
    let mut formula = String::new();
    for Term { name, is_log, weight, .. } in terms {
        let size = match weight.abs() {
            size if (1e-4..1e6).contains(&size) => size.to_string(),
            size => format!("{size:e}"),
        };
        let term = if is_log && !is_product { format!("log({name})") } else { name.to_owned() };
        formula += match (is_product, weight > 0.0) {
            _ if formula.is_empty() => "",
            (true, true) => " * ",
            (true, false) => " / ",
            (false, true) => " + ",
            (false, false) => " - ",
        };
        formula += &match is_product {
            _ if weight.abs() == 1.0 => term,
            true => format!("{term}^{size}"),
            false => format!("{size} * {term}"),
        };
    }
    formula
}
