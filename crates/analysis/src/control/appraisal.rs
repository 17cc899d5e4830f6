//! What a schedule achieves, measured through the scenario file that the user is given.

use calibrant_core::{Code, Result};
use calibrant_infer::Watcher;
use calibrant_infer::diagnostics::mean;
use calibrant_study::predict::{DRAWS_SETTLED, Sums, at_draws, settle};
use calibrant_study::study::Study;

use super::economics::Economics;
use super::measures::{Failure, Limit, Measures, terms};
use super::problem::Plan;
use super::results::{Gains, Kept, Standing, Term, Valued};
use crate::ensemble::{Ensemble, Spread};

const MOST_DRAWS: usize = 10_000;
/// Limits are read more often here than in the search, to catch a breach between its times.
const CHECKS_AN_INTERVAL: usize = 12;
/// A margin this small beside its largest size is zero.
const BINDING: f64 = 1e-4;

/// The rows of [`Measures`] for each draw.
pub(super) struct Appraisal {
    rows: Vec<Result<Vec<f64>, Failure>>,
    margins: Vec<std::ops::Range<usize>>,
    /// Whether a tighter solve would give the same.
    pub is_settled: bool,
}

impl Appraisal {
    pub fn of(
        plan: &Plan,
        study: &Study,
        limits: &[Limit],
        ensemble: &Ensemble,
        what: &str,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        let mut measures = Measures::compile(plan, study, &[], limits, CHECKS_AN_INTERVAL)?;
        let is_settled =
            settle(&mut measures.simulator, &measures.probes, &ensemble.thinned(DRAWS_SETTLED))
                .is_empty();
        let draws = ensemble.thinned(MOST_DRAWS);
        let solved = at_draws(&measures.simulator, &draws, watcher, |worker| {
            measures.rows_of(worker.last_values())
        })?;
        let rows: Vec<_> = solved.into_iter().map(|rows| rows?).collect();
        match rows[0] {
            Err(cause) if rows.iter().all(Result::is_err) => {
                Err(Code::CannotSolve.failed(format!("{what} cannot be evaluated: {cause}")).with_help(
"the objective must be defined there too: look for the log of 0, or a division by it"))
            }
            _ => Ok(Self { rows, margins: measures.margins, is_settled }),
        }
    }
}

/// The draws in which both the baseline and the schedule could be solved.
pub(super) struct Comparison<'a> {
    baseline: Vec<&'a [f64]>,
    best: Vec<&'a [f64]>,
    margins: &'a [std::ops::Range<usize>],
    failed: usize,
}

fn column(draws: &[&[f64]], row: usize) -> Vec<f64> {
    draws.iter().map(|rows| rows[row]).collect()
}

impl<'a> Comparison<'a> {
    pub fn new(baseline: &'a Appraisal, best: &'a Appraisal) -> Self {
        let both = baseline.rows.iter().zip(&best.rows);
        let both = both.filter_map(|(a, b)| Some((a.as_deref().ok()?, b.as_deref().ok()?)));
        let (margins, all) = (&best.margins, best.rows.len());
        let (baseline, best): (Vec<_>, Vec<_>) = both.unzip();
        Self { failed: all - best.len(), baseline, best, margins }
    }

    pub fn gains(&self, maximise: bool) -> Option<Gains> {
        let (baseline, objective) = (column(&self.baseline, 0), column(&self.best, 0));
        let gain =
            |(before, after): (&f64, &f64)| if maximise { after - before } else { before - after };
        let each: Vec<f64> = baseline.iter().zip(&objective).map(gain).collect();
        Some(Gains {
            draws: each.len(),
            failed_draws: self.failed,
            objective: Spread::of(objective)?,
            baseline: Spread::of(baseline)?,
            gain: Spread::of(each.clone())?,
            probability_of_gain: each.iter().filter(|&&gain| gain > 0.0).count() as f64
                / each.len() as f64,
            each,
        })
    }

    pub fn terms(&self, plan: &Plan) -> Vec<Term> {
        let term = |(index, (text, _, negative)): (usize, (String, _, bool))| Term {
            text: if negative { format!("- {text}") } else { text },
            baseline: mean(&column(&self.baseline, 1 + index)),
            value: mean(&column(&self.best, 1 + index)),
        };
        terms(plan).into_iter().enumerate().map(term).collect()
    }

    pub fn valued(&self, economics: &Economics, sums: &Sums) -> Valued {
        let amount = |text: &str, row| Term {
            text: text.to_owned(),
            baseline: mean(&column(&self.baseline, row)),
            value: mean(&column(&self.best, row)),
        };
        Valued {
            benefit: amount(&economics.benefit, 1),
            cost: economics.cost.as_deref().map(|cost| amount(cost, 2)),
            willingness: economics.willingness,
            discount: economics.discount,
            from: sums.start,
            to: sums.end,
        }
    }

    pub fn constraints(&self, limits: &[Limit]) -> Vec<Kept> {
        let least = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
        let kept = |(limit, rows): (&Limit, &std::ops::Range<usize>)| {
            let combine = if limit.is_for_every_draw() { least } else { mean };
            let margins = |draws| rows.clone().map(|row| combine(&column(draws, row))).collect();
            let (before, after): (Vec<f64>, Vec<f64>) =
                (margins(&self.baseline), margins(&self.best));
            let size = before.iter().chain(&after).fold(1e-9, |most: f64, x| most.max(x.abs()));
            let (margin, zero) = (least(&after), BINDING * size);
            let holding = self.best.iter().filter(|draw| least(&draw[rows.clone()]) >= -zero);
            Kept {
                text: limit.text.clone(),
                standing: match margin > 0.0 {
                    _ if margin.abs() <= zero => Standing::Binding,
                    true => Standing::Slack,
                    false => Standing::Broken,
                },
                margin: if margin.abs() <= 1e-2 * zero { 0.0 } else { margin },
                probability: holding.count() as f64 / self.best.len() as f64,
                baseline_keeps_it: least(&before) >= -zero,
            }
        };
        limits.iter().zip(self.margins).map(kept).collect()
    }
}
