//! Chain diagnostics as tables and sentences.

use calibrant_core::format;
use calibrant_infer::diagnostics::{Diagnosis, ESS_LIMIT, Problem, RHAT_LIMIT, Summary};
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};

/// The terminal's whole result: both tables, the verdict and each problem.
pub(crate) fn terminal(diagnosis: &Diagnosis) -> String {
    let mut text = unknowns(diagnosis).terminal() + "\n";
    if diagnosis.sampler.iter().any(|chain| chain.log_density.is_some()) {
        text += &(sampler(diagnosis).terminal() + "\n");
    }
    text.extend(modes(diagnosis).map(|table| table.terminal() + "\n"));
    text += &paragraph("", &verdict(diagnosis));
    for problem in &diagnosis.verdict.problems {
        text.extend(["\n", &explained(problem)]);
    }
    text
}

/// One row for each unknown.
pub(crate) fn unknowns(diagnosis: &Diagnosis) -> Table {
    let headings = ["mean", "sd", "2.5%", "97.5%", "MCSE", "R-hat", "bulk ESS", "tail ESS"];
    let mut table =
        headings.into_iter().fold(Table::new().text("name"), Table::number).label("note");
    for summary in &diagnosis.parameters {
        let Summary { mean, sd, q025, q975, mcse_mean, rhat, ess_bulk, ess_tail, .. } = *summary;
        let digits = q025.zip(q975).map_or(3, |(low, high)| format::digits_to_separate(low, high));
        let place =
            |x: Option<f64>| x.map(|x| Cell::shown_as(x, format::significant(x, digits))).into();
        let ess = |ess: Option<f64>| ess.map(|ess| Cell::fixed(ess.floor(), 0)).into();
        table.row([
            (&summary.name).into(),
            place(mean),
            sd.into(),
            place(q025),
            place(q975),
            mcse_mean.into(),
            Cell::fixed(rhat.unwrap_or(f64::NAN), 3),
            ess(ess_bulk),
            ess(ess_tail),
            note(summary).into(),
        ]);
    }
    table
}

fn note(summary: &Summary) -> Option<&'static str> {
    let high_rhat = summary.rhat.is_some_and(|rhat| rhat > RHAT_LIMIT);
    let low_ess = summary.smaller_ess().is_some_and(|ess| ess < ESS_LIMIT);
    match (high_rhat, low_ess) {
        (true, true) => Some("R-hat, ESS"),
        (true, false) => Some("high R-hat"),
        (false, true) => Some("low ESS"),
        (false, false) => summary.undefined.map(|why| why.cause()),
    }
}

/// One row for each unknown in each of the heaviest modes, if there are several.
pub(crate) fn modes(diagnosis: &Diagnosis) -> Option<Table> {
    const MOST_MODES: usize = 8;
    let mut table = Table::new()
        .text("mode")
        .text("weight")
        .text("unknown")
        .number("median")
        .number("95% interval");
    for (index, mode) in diagnosis.modes.iter().take(MOST_MODES).enumerate() {
        let error = mode.mcse_weight.map(|error| format!(" ± {}", format::fixed(error, 3)));
        let mut heading =
            [(index + 1).to_string(), format::fixed(mode.weight, 3) + &error.unwrap_or_default()];
        for summary in &mode.parameters {
            let digits = format::digits_to_separate(summary.q025, summary.q975);
            let [number, weight] = std::mem::take(&mut heading);
            table.row([
                number.into(),
                weight.into(),
                (&summary.name).into(),
                Cell::shown_as(summary.median, format::significant(summary.median, digits)),
                format::interval(summary.q025, summary.q975).into(),
            ]);
        }
    }
    (!table.is_empty()).then_some(table)
}

/// One row for each chain.
pub(crate) fn sampler(diagnosis: &Diagnosis) -> Table {
    let headings =
        ["chain", "log density", "acceptance", "step size", "tree depth", "divergent", "E-BFMI"];
    let mut table = headings.into_iter().fold(Table::new(), Table::number);
    for chain in &diagnosis.sampler {
        let fixed = |x: Option<f64>, decimals| x.map(|x| Cell::fixed(x, decimals)).into();
        table.row([
            chain.chain.into(),
            fixed(chain.log_density, 1),
            fixed(chain.acceptance, 2),
            chain.step_size.into(),
            fixed(chain.tree_depth, 1),
            chain.divergences.into(),
            fixed(chain.ebfmi, 2),
        ]);
    }
    table
}

/// Whether the chains pass, in a sentence or two.
pub(crate) fn verdict(diagnosis: &Diagnosis) -> String {
    let size = format!(
        "{} of {}",
        format::plural(diagnosis.chains, "chain"),
        format::plural(diagnosis.draws, "draw")
    );
    match (diagnosis.verdict.passed, diagnosis.largest_rhat(), diagnosis.smallest_ess()) {
        (true, Some(rhat), Some(ess)) => format!(
            "The chains pass their diagnostics: {size}, largest R-hat {}, smallest ESS {}, {}.",
            format::fixed(rhat, 3),
            format::fixed(ess.floor(), 0),
            format::plural(diagnosis.divergences, "divergence"),
        ),
        _ => format!("The chains fail their diagnostics ({size}). Do not rely on these estimates."),
    }
}

/// A problem for the terminal, with what it means and what to try.
pub(crate) fn explained(problem: &Problem) -> String {
    let lead = if problem.fails { "Failure: " } else { "Warning: " };
    paragraph(lead, &problem.finding)
        + &paragraph("  Means: ", problem.meaning)
        + &paragraph("    Try: ", problem.advice)
}
