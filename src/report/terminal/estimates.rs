//! A run's estimates, and the one screen that `sample` and `calibrate` end with.

use calibrant_analysis::{Contraction, Fit, Learning, Misfit, misfit};
use calibrant_core::format;
use calibrant_infer::diagnostics::Summary;
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};

use super::diagnosis;
use crate::report::Report;
use crate::report::page::assumptions::MOST_NAMED;
use crate::report::page::{assumptions, findings};
use crate::run::Run;

/// With more unknowns, the screen shows those that were sampled worst.
const MOST_ROWS: usize = 30;
/// The screen describes this many observations outside their band.
const MOST_MISSES: usize = 3;

/// The unknowns with these indices, each with its best fit if there is one, and its posterior.
pub(crate) fn table(
    run: &Run,
    fit: Option<&Fit>,
    indices: impl IntoIterator<Item = usize>,
) -> Table {
    let best = fit.and_then(|fit| Some((fit, fit.best.as_ref()?)));
    let mut table = Table::new().text("unknown").label("label");
    if let Some((fit, _)) = best {
        table =
            table.number(if fit.objective.is_least_squares() { "least sq." } else { "best fit" });
    }
    table = with_posterior(table);
    for index in indices {
        let unknown = &run.study.prior().unknowns[index];
        let summary = &run.diagnosis().parameters[index];
        let fitted = best.map(|(fit, best)| {
            fit.unknowns[index].estimated.then(|| value(summary, best.values[index])).into()
        });
        let names = [Cell::from(&unknown.name), unknown.label.as_ref().into()];
        table.row(names.into_iter().chain(fitted).chain(posterior(summary)));
    }
    table
}

/// The unknowns that all levels share, the members of arrays, and the knots of drifts.
pub(crate) fn by_kind(run: &Run) -> [Vec<usize>; 3] {
    let mut kinds: [Vec<usize>; 3] = Default::default();
    for (index, unknown) in run.study.prior().unknowns.iter().enumerate() {
        let is_member = run.study.model().arrays.member(&unknown.name).is_some();
        kinds[usize::from(is_member) + usize::from(unknown.drift.is_some())].push(index);
    }
    kinds
}

/// The first `most` of the parameters that follow from the unknowns, if there are any.
pub(crate) fn derived(run: &Run, most: usize) -> Option<Table> {
    let derived = run.derived();
    let mut table = with_posterior(Table::new().text("derived").label("label"));
    for (summary, label) in derived.summaries.iter().zip(&derived.labels).take(most) {
        let names = [Cell::from(&summary.name), label.as_ref().into()];
        table.row(names.into_iter().chain(posterior(summary)));
    }
    Some(table).filter(|table| !table.is_empty())
}

fn with_posterior(table: Table) -> Table {
    table.number("median").number("95% interval").number("R-hat").number("ESS")
}

/// With the digits that the width of the summary's interval calls for.
fn value(summary: &Summary, x: f64) -> Cell {
    let ends = summary.q025.zip(summary.q975);
    let digits = ends.map_or(3, |(low, high)| format::digits_to_separate(low, high));
    Cell::shown_as(x, format::significant(x, digits))
}

fn posterior(summary: &Summary) -> [Cell; 4] {
    [
        summary.median.map(|median| value(summary, median)).into(),
        summary.q025.zip(summary.q975).map(|(low, high)| format::interval(low, high)).into(),
        Cell::fixed(summary.rhat.unwrap_or(f64::NAN), 3),
        summary.smaller_ess().map(|ess| Cell::fixed(ess.floor(), 0)).into(),
    ]
}

/// The result of `sample`, which has no bands and no report.
pub(crate) fn sampled(run: &Run) -> String {
    let files = run.folder().map(|folder| {
        let place = folder.display();
        say!("Files:  {place} (for bands and figures: ⟨report({place})⟩)\n")
    });
    terminal(run, None, &[]) + &files.unwrap_or_default()
}

/// The table, the verdict on the chains and `cautions`, then a blank line.
pub(crate) fn terminal(run: &Run, fit: Option<&Fit>, cautions: &[String]) -> String {
    let summaries = &run.diagnosis().parameters;
    let verdict = &run.diagnosis().verdict;
    let [mut shown, members, knots] = by_kind(run);
    let shared = shown.len();
    let ess = |index: usize| summaries[index].smaller_ess().unwrap_or(0.0);
    shown.sort_by(|&a, &b| ess(a).total_cmp(&ess(b)));
    shown.truncate(MOST_ROWS);
    shown.sort_unstable();
    let all = format::count(summaries.len());
    let mut text = table(run, fit, shown.into_iter().chain(members.clone())).terminal();
    if shared > MOST_ROWS {
        text += &format!(
            "These are the {MOST_ROWS} with the smallest ESS; summary.csv has all {all}.\n"
        );
    } else if !knots.is_empty() {
        let knots = format::plural(knots.len(), "knot");
        text += &format!("summary.csv has all {all} unknowns, with the drifts' {knots}.\n");
    } else if shared + members.len() > MOST_ROWS {
        text += &format!("summary.csv has all {all} unknowns.\n");
    }
    text += "\n";
    text.extend(derived(run, MOST_ROWS).map(|table| table.terminal() + "\n"));
    text.extend(diagnosis::modes(run.diagnosis()).map(|table| table.terminal() + "\n"));
    text += &paragraph("", &diagnosis::verdict(run.diagnosis()));
    for problem in &verdict.problems {
        let lead = if problem.fails { "Failure: " } else { "Warning: " };
        text += &paragraph(lead, &format!("{} {}", problem.finding, problem.advice));
    }
    text.extend(cautions.iter().map(|caution| paragraph("Warning: ", caution)));
    text += &match run.plan().prior_only {
        true => paragraph("", "These draws are from the prior alone: no observation was fitted."),
        false => paragraph(
            "",
            &format!("The priors are assumptions. {}", assumptions::noise(&run.study)),
        ),
    };
    text + "\n"
}

/// The findings that a reader must not miss, a line or two each.
pub(crate) fn cautions(report: &Report) -> Vec<String> {
    let mut cautions = report.bands.map(|bands| misses(&misfit(bands))).unwrap_or_default();
    let names = |chosen: Vec<&Contraction>| {
        (!chosen.is_empty())
            .then(|| format::list_at_most(chosen.iter().map(|unknown| &unknown.name), MOST_NAMED))
    };
    let unlearnt = names(findings::learnt(&report.contractions, Learning::Little));
    cautions.extend(unlearnt.map(|list| {
        format!("The data say next to nothing about {list}: there the posterior is the prior.")
    }));
    let tied = findings::learnt(&report.contractions, Learning::Tied);
    cautions.extend(
        (!tied.is_empty()).then(|| {
            format!("The data inform these only in combination: {}.", findings::ties(&tied))
        }),
    );
    let pulled = names(findings::pulled(&report.contractions));
    cautions.extend(
        pulled.map(|list| {
            format!("The data pull {list} into a tail of the prior, or against a bound.")
        }),
    );
    cautions.extend(report.fit.as_ref().and_then(fit_caution));
    cautions
}

/// What a reader must know of the multistart fit, whose best point stands beside the posterior.
pub(crate) fn fit_caution(fit: &Fit) -> Option<String> {
    let counts = &fit.output;
    let cut_short = (counts.out_of_work > 0).then(|| {
        format!(
            "{} of {} were cut short by the limit on work",
            format::count(counts.out_of_work),
            format::plural(counts.local_solver_total, "run")
        )
    });
    let unconverged = fit.best.as_ref().filter(|best| !best.converged).map(|best| {
        let run = fit.starts.iter().find(|start| start.start == best.start);
        format!("the best point is no optimum ({})", run.map_or("", |run| &run.output.message))
    });
    let faults: Vec<String> = cut_short.into_iter().chain(unconverged).collect();
    (!faults.is_empty())
        .then(|| say!("In the multistart fit, {}. `⟨fit()⟩` says more.", faults.join(", and ")))
}

/// Misses that chance explains are left out. A few others get a sentence each, and more are named.
fn misses(misfit: &Misfit) -> Vec<String> {
    let mut shown = misfit.unexplained();
    // Once the model is in doubt, its few other misses are worth a look as well.
    if !shown.is_empty() && misfit.all().outside <= MOST_MISSES {
        let all = misfit
            .series
            .iter()
            .flat_map(|found| found.misses.iter().map(move |&(row, side)| (found, row, side)));
        shown = all.collect();
    }
    let mut sentences: Vec<String> = if shown.len() <= MOST_MISSES && !misfit.fitted.is_poor() {
        let sentence = |(found, row, side)| {
            format!("{}: {}", findings::series_title(found), findings::miss(row, side))
        };
        shown.into_iter().map(sentence).collect()
    } else {
        let names =
            shown.iter().map(|(found, row, _)| format!("{} {}", found.series.name, row.when));
        let names = format::list_at_most(names, MOST_NAMED + MOST_MISSES);
        vec![format!("{} Outside: {names}.", findings::coverage(misfit))]
    };
    let drifting = misfit.series.iter().filter(|found| found.drift.is_some());
    let drifting = format::list_at_most(drifting.map(|found| &found.series.name), MOST_NAMED);
    if !drifting.is_empty() {
        sentences.push(format!(
            "The data stay on one side of the model for long stretches in {drifting}."
        ));
    }
    sentences
}
