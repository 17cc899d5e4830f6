//! The result of `compare`.

use calibrant_analysis::validation::{Comparison, Ranked};
use calibrant_core::format::{fixed, list, plural};
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};

use super::validation::doubts;

/// A smaller difference in elpd hardly changes predictions.
const SMALL_DIFFERENCE: f64 = 4.0;
/// With fewer observations, the standard error tends to be too small.
const MANY_OBSERVATIONS: usize = 100;

pub(crate) fn terminal(comparison: &Comparison) -> String {
    let headings = ["elpd", "se", "difference", "its se", "p_loo", "refits"];
    let mut table =
        headings.into_iter().fold(Table::new().text("run").label("study"), Table::number);
    for run in &comparison.runs {
        let numbers = [run.loo.elpd, run.loo.se, run.elpd_diff, run.se_diff, run.loo.p_loo];
        let names = [(&run.run).into(), (&run.study).into()];
        table.row(
            names
                .into_iter()
                .chain(numbers.map(|x| Cell::fixed(x, 1)))
                .chain([run.loo.refits.into()]),
        );
    }
    let mut text = table.terminal() + "\n";
    if let [best, others @ ..] = &comparison.runs[..] {
        text.extend(others.iter().map(|other| paragraph("", &against(best, other))));
    }
    if comparison.observations < MANY_OBSERVATIONS {
        let few = plural(comparison.observations, "observation");
        text += &paragraph(
            "",
            &format!("With {few}, the standard errors are rough and tend to be too small."),
        );
    }
    text
}

fn against(best: &Ranked, other: &Ranked) -> String {
    let gap = -other.elpd_diff;
    let size = format!("{} in elpd, standard error {}", fixed(gap, 1), fixed(other.se_diff, 1));
    let best = &best.run;
    let name = &other.run;
    if gap > 2.0 * other.se_diff && gap >= SMALL_DIFFERENCE {
        format!("{best} predicts left-out data better than {name} ({size}).")
    } else if gap > 2.0 * other.se_diff {
        format!("{best} is ahead of {name}, but by too little to matter much ({size}).")
    } else {
        format!("{best} is ahead of {name}, but by less than two standard errors ({size}).")
    }
}

pub(crate) fn warnings(comparison: &Comparison) -> Vec<String> {
    let mut warnings = Vec::new();
    for run in &comparison.runs {
        if !run.chains_passed {
            warnings.push(format!(
                "{}: the chains fail their diagnostics, so its rank can't be trusted",
                run.run
            ));
        }
        warnings.extend(doubts(&run.loo).iter().map(|doubt| format!("{}: {doubt}", run.run)));
    }
    if !comparison.counted_by_some.is_empty() {
        warnings.push(format!(
            "some runs take {} as counts and others as continuous; probabilities and densities \
             are comparable only where the noise is well above 1",
            list(comparison.counted_by_some.iter().map(|name| format!("`{name}`")))
        ));
    }
    warnings
}
