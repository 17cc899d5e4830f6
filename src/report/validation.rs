//! The results of `validate` as tables and sentences.

use std::collections::BTreeMap;

use calibrant_analysis::Coverage;
use calibrant_analysis::validation::{
    Backtests, Datum, LeftOutGroups, Loo, Predicted, PredictiveCheck, Ranks, Sbc, ToleranceCheck,
    Validation,
};
use calibrant_core::format;
use calibrant_core::format::{count, fixed, list, list_at_most, plural, significant, time};
use calibrant_present::{Cell, Document, Table};
use serde::{Deserialize, Serialize};

use super::assumptions::role;
use super::findings::sentence;
use super::misses::{in_prose, side_name};
use super::{diagnosis, scores, terms};
use crate::run::Run;

/// A series is called out if its p-value is below this.
const RARE: f64 = 0.025;
/// With more series, p-values are first multiplied by their number, and only those that are called
/// out have a row.
const MOST_SERIES: usize = 12;
/// A smaller bias in elpd would hardly change a comparison.
const LARGE_BIAS: f64 = 0.5;
/// The terminal names this many observations in a list; the files have them all.
const MOST_LISTED: usize = 8;
const FEW_MISSES: usize = 3;

/// How a stochastic model is scored.
pub(super) const SEQUENTIAL: &str = "Each observation is scored from the hidden state given those before it, with its own share of the likelihood left out of the posterior.";

/// What one check found. A run keeps these for its report.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Section {
    pub heading: String,
    pub text: String,
    pub points: Vec<String>,
    /// As the terminal shows it.
    pub table: String,
}

/// What `validate` left in a run's folder.
#[derive(Default)]
pub(crate) struct Stored {
    pub sections: Vec<Section>,
    /// Whether chains that pass their diagnostics failed another check.
    pub has_failed: bool,
}

/// Unless the run's draws have changed since.
pub(crate) fn stored(run: &Run) -> Option<Stored> {
    #[derive(Deserialize)]
    struct Record {
        draws_sha256: String,
        passed: bool,
        sections: Vec<Section>,
    }
    let Record { draws_sha256, passed, sections } = run.record("validation", "validation.json")?;
    let has_failed = !passed && run.diagnosis().verdict.passed;
    (draws_sha256 == run.draws_sha256()).then_some(Stored { sections, has_failed })
}

/// What the terminal shows.
pub(crate) fn document(sections: &[Section]) -> Document {
    terms::screen(in_full(sections))
}

pub(super) fn in_full<'a>(sections: impl IntoIterator<Item = &'a Section>) -> Document {
    Document::new().groups(sections.into_iter().map(|Section { heading, text, points, table }| {
        Document::new().heading(heading).paragraph(text).list("  - ", points).code(table)
    }))
}

fn as_text(table: impl Into<Table>) -> String {
    Document::new().table(table).terminal()
}

/// The last is the conclusion, which has no heading.
pub(crate) fn sections(validation: &Validation) -> Vec<Section> {
    let prior = validation.prior_predictive.as_ref().map(|check| {
        let advice = "The priors or the model may rule out what was seen.";
        predictive("Prior predictive check", check, advice)
    });
    let posterior = validation.posterior_predictive.as_ref().map(|check| {
        let advice = "One in twenty would by chance.";
        Section { table: series(check), ..predictive("Posterior predictive check", check, advice) }
    });
    let sections = [
        prior,
        posterior,
        validation.loo.as_ref().map(leave_one_out),
        validation.backtests.as_ref().map(backtests),
        validation.groups.as_ref().map(groups),
        validation.tolerance.as_ref().map(tolerance),
        validation.sbc.as_ref().map(calibration),
        Some(conclusion(validation)),
    ];
    sections.into_iter().flatten().collect()
}

fn section(heading: &str, text: &str) -> Section {
    Section { heading: heading.to_owned(), text: text.trim_end().to_owned(), ..Section::default() }
}

fn named(datum: &Datum) -> String {
    format!("{} at {}", datum.series, in_prose(&datum.when))
}

fn miss(row: &Predicted) -> Option<String> {
    let side = side_name(row.outside?);
    let seen = format::given(row.datum.observed);
    let band = format::interval(row.q025, row.q975);
    let limit = if row.datum.censored.is_some() { "the limit " } else { "" };
    Some(format!("{}: {limit}{seen} is {side} {band}", named(&row.datum)))
}

/// A handful are listed as they are. Of more, only those that are too many for chance.
fn misses<'a>(rows: impl IntoIterator<Item = &'a Predicted>) -> Vec<String> {
    let mut by_series: BTreeMap<&str, Vec<&Predicted>> = BTreeMap::new();
    let rows: Vec<&Predicted> = rows.into_iter().collect();
    rows.iter().for_each(|&row| by_series.entry(&row.datum.series).or_default().push(row));
    let coverage = |rows: &[&Predicted]| Coverage {
        observations: rows.len(),
        outside: rows.iter().filter(|row| row.outside.is_some()).count(),
    };
    let all = coverage(&rows);
    let tries = by_series.len() as f64;
    by_series.retain(|_, own| !coverage(own).stands_out(tries));
    let others_are_many =
        coverage(&by_series.values().flatten().copied().collect::<Vec<_>>()).stands_out(1.0);
    let is_listed = |row: &&&Predicted| {
        all.outside <= FEW_MISSES
            || others_are_many
            || !by_series.contains_key(row.datum.series.as_str())
    };
    let outside = rows.iter().filter(|row| row.outside.is_some());
    let lines: Vec<String> = outside.filter(is_listed).filter_map(|row| miss(row)).collect();
    if lines.len() > MOST_LISTED + 1 { format::cut_to(lines, MOST_LISTED) } else { lines }
}

fn predictive(heading: &str, check: &PredictiveCheck, advice: &str) -> Section {
    let all = plural(check.observations.len(), "observation");
    let mut text = match check.outside {
        0 => format!("Of {all}, none lies outside its 95% interval."),
        1 => format!("Of {all}, 1 lies outside its 95% interval. {advice}"),
        outside => format!("Of {all}, {outside} lie outside their 95% intervals. {advice}"),
    };
    if check.is_sequential {
        text += " Each is predicted from the hidden state given only those before it, though the unknowns were fitted to all.";
    }
    if check.failed_draws > 0 {
        text += &format!(
            " {} of {} gave no prediction for some or all of them, and are left out there.",
            count(check.failed_draws),
            plural(check.draws, "draw")
        );
    }
    Section { points: misses(&check.observations), ..section(heading, &text) }
}

fn series(check: &PredictiveCheck) -> String {
    let is_whole = check.series.len() <= MOST_SERIES;
    let tries = if is_whole { 1 } else { check.series.len() };
    let is_rare = |p: Option<f64>| p.is_some_and(|p| p * (tries as f64) < RARE);
    let shown = check.series.iter().filter(|row| {
        let chances = [row.p_misfit, row.p_misfit.map(|p| 1.0 - p), row.p_pattern];
        is_whole || chances.into_iter().any(is_rare)
    });
    let table = Table::of(shown)
        .text("series", |row| &row.series)
        .text("use", |row| role(row.fitted))
        .number("points", |row| row.observations)
        .number("outside", |row| row.outside)
        .number("p misfit", |row| Cell::fixed(row.p_misfit, 3))
        .number("p pattern", |row| Cell::fixed(row.p_pattern, 3))
        .text("", |row| {
            let notes = [
                is_rare(row.p_misfit).then_some("further off than its noise allows"),
                is_rare(row.p_misfit.map(|p| 1.0 - p)).then_some("closer than its noise implies"),
                is_rare(row.p_pattern).then_some("in long runs to one side"),
            ];
            list(notes.into_iter().flatten())
        });
    as_text(table)
}

fn leave_one_out(loo: &Loo) -> Section {
    let mut text = format!(
        "elpd {} (standard error {}, Monte Carlo error {}) over {}; p_loo {}. ",
        fixed(loo.elpd, 1),
        fixed(loo.se, 1),
        fixed(loo.mcse, 2),
        plural(loo.observations.len(), "observation"),
        fixed(loo.p_loo, 1),
    );
    let refitted = loo.observations.iter().filter(|row| row.refitted);
    let refitted =
        refitted.map(|row| format!("{} (k {})", named(&row.datum), fixed(row.pareto_k, 2)));
    let limit = fixed(loo.pareto_k_limit, 2);
    if loo.refits > 0 {
        let names = list_at_most(refitted, MOST_LISTED);
        text +=
            &format!("Pareto k is above {limit} for {names}, so each was left out of a new fit. ");
    } else if loo.unreliable == 0 {
        text += &format!("No Pareto k is above {limit}, so no refit was needed. ");
    }
    if loo.is_sequential {
        text = format!("{SEQUENTIAL} {text}");
    }
    let heading = if loo.is_sequential { "One step ahead" } else { "Leave-one-out" };
    section(heading, &(text + &cautions(loo).join(" ")))
}

/// What makes a leave-one-out score unreliable.
pub(crate) fn cautions(loo: &Loo) -> Vec<String> {
    let causes = [
        (false, say_static!("Pareto k is high and there was no refit; raise ⟨max_refits⟩")),
        (
            true,
            say_static!("the refit fails its diagnostics; sample with more ⟨draws⟩ or ⟨warmup⟩"),
        ),
    ];
    let caution = |(refitted, cause): (bool, &str)| {
        let rows = loo.observations.iter().filter(|row| !row.reliable && row.refitted == refitted);
        let names = list_at_most(rows.map(|row| named(&row.datum)), MOST_LISTED);
        (!names.is_empty()).then(|| format!("The score is unreliable for {names}: {cause}."))
    };
    let bias = loo.filter_bias.filter(|&bias| bias > LARGE_BIAS).map(|bias| {
        say!(
            "The filter's noise lowers elpd by about {}; sample with more ⟨particles⟩.",
            fixed(bias, 1)
        )
    });
    causes.into_iter().filter_map(caution).chain(bias).collect()
}

fn backtests(backtests: &Backtests) -> Section {
    let Backtests { horizon, scores, fits, .. } = backtests;
    if fits.is_empty() {
        let text = format!("None: no observation ends {} or more before the last.", time(*horizon));
        return section("Backtests", &text);
    }
    let mut text = format!(
        "Fitted to the data through {}, each time with a horizon of {}. {}",
        list_at_most(fits.iter().map(|fit| in_prose(&fit.through)), MOST_LISTED),
        time(*horizon),
        scores::sentences(scores),
    );
    let unscored = fits.iter().flat_map(|fit| &fit.predictions).count() - scores.coverage.scored;
    if unscored > 0 {
        text += &format!(" That leaves out {} censored or not predicted.", count(unscored));
    }
    for fit in fits {
        let cutoff = in_prose(&fit.through);
        if !fit.chains_passed {
            text += &format!(" The chains of the fit to {cutoff} fail their diagnostics.");
        }
        if fit.failed_draws > 0 {
            text += &format!(
                " After {cutoff}, {} gave no prediction.",
                plural(fit.failed_draws, "draw")
            );
        }
    }
    let points = misses(fits.iter().flat_map(|fit| &fit.predictions));
    Section { points, table: as_text(scores::table(scores)), ..section("Backtests", &text) }
}

fn groups(
    LeftOutGroups { scores, skipped, kept_other_series, fits, .. }: &LeftOutGroups,
) -> Section {
    let levels = list_at_most(fits.iter().map(|fit| &fit.level), MOST_LISTED);
    let mut text = format!("Fitted without {levels}, one at a time. {}", scores::sentences(scores));
    if *kept_other_series {
        text += " Series without that index stayed in: a total among them gives away part of the answer.";
    }
    if *skipped > 0 {
        text += &say!(" To leave out the other {}, raise ⟨max_refits⟩.", plural(*skipped, "level"));
    }
    for fit in fits.iter().filter(|fit| !fit.chains_passed) {
        text += &format!(" The chains of the fit without {} fail their diagnostics.", fit.level);
    }
    let points = misses(fits.iter().flat_map(|fit| &fit.predictions));
    Section { points, table: as_text(scores::table(scores)), ..section("Groups left out", &text) }
}

fn tolerance(check: &ToleranceCheck) -> Section {
    let mut text = format!(
        "{} From {:e} to {:e}, the log likelihood changes by up to {}, and no mean or sd by more \
         than {} sd ({}).",
        if check.passed { "Passed." } else { "Failed: the solver's error may move the posterior." },
        check.tolerance,
        check.reference_tolerance,
        significant(check.largest_error, 2),
        significant(check.largest_shift, 2),
        check.most_shifted,
    );
    if check.failed_draws > 0 {
        text +=
            &format!(" {} had no likelihood at one of them.", plural(check.failed_draws, "draw"));
    }
    if !check.passed {
        text += &format!(
            " Pareto k is {}. Look for noise far smaller than the outputs, or for chaos.",
            fixed(check.pareto_k, 2)
        );
    }
    section("Solver tolerance", &text)
}

fn calibration(sbc: &Sbc) -> Section {
    let p_value =
        |ranks: &&Ranks| format!("{} (p = {})", ranks.name, significant(ranks.p_value, 2));
    let mut rarest: Vec<_> = sbc.quantities.iter().collect();
    rarest.sort_by(|left, right| left.p_value.total_cmp(&right.p_value));
    let uneven =
        list_at_most(rarest.iter().filter(|ranks| !ranks.uniform).map(p_value), MOST_LISTED);
    let fits = plural(sbc.fits, "fit");
    let limit = significant(sbc.p_value_limit, 2);
    let mut text = if sbc.passed {
        let least = list(rarest.iter().take(1).map(p_value));
        format!(
            "Passed. Over {fits} the ranks are uniform; the least so is {least}, where below {limit} would fail."
        )
    } else if uneven.is_empty() {
        "Failed: too many fits could not be made for the rest to show anything.".to_owned()
    } else {
        format!(
            "Failed. Over {fits} the ranks are not uniform for {uneven}; below {limit} fails. The \
             sampler does not recover this model's posterior: look for separate modes or jumps."
        )
    };
    if let Some(cause) = &sbc.first_failure {
        text += &format!(
            " {} could not be made; the first because {cause}.",
            plural(sbc.failed_fits, "fit")
        );
    }
    if sbc.poorly_mixed > 0 {
        text += &format!(
            " {} mixed poorly, which pushes ranks to the ends.",
            plural(sbc.poorly_mixed, "fit")
        );
    }
    if let Some(failures) = failed_audits(sbc) {
        text += &format!(" {}", sentence(failures));
    }
    section("Simulation-based calibration", &text)
}

/// Ranks can be uniform in spite of these, as when the solver errs alike in data and fit.
pub(crate) fn failed_audits(sbc: &Sbc) -> Option<String> {
    let first = sbc.first_audit_failure.as_ref()?;
    let fits = plural(sbc.fits, "calibration fit");
    Some(format!(
        "the audit failed in {} of {fits}, whose ranks count all the same. The first: {first}",
        count(sbc.failed_audits)
    ))
}

fn conclusion(validation: &Validation) -> Section {
    let failures = validation.chains.problems.iter().filter(|problem| problem.fails);
    let has_failed_audits = validation.sbc.as_ref().is_some_and(|sbc| sbc.failed_audits > 0);
    let text = match (validation.passed, validation.chains.passed) {
        (true, _) if has_failed_audits => {
            "These checks pass, but some fits to simulated data fail their audit."
        }
        (true, _) => {
            "These checks find no fault in the computation. Any misses above are the model's."
        }
        (false, true) => "The computation fails a check, so do not rely on this posterior.",
        (false, false) => "The chains fail their diagnostics, so do not rely on the results above.",
    };
    Section {
        table: Document::new().then(failures.map(diagnosis::explained)).terminal(),
        ..section("", text)
    }
}
