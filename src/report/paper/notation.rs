//! The sentences that explain the notation of the equations.

use calibrant_model::lang::{Expr, ExprKind, StatementKind};
use calibrant_present::manuscript::Prose;
use calibrant_present::prose;
use calibrant_study::study::Observation;

use super::expressions::PERIOD;
use super::written::Written;

/// A sentence for each piece of notation that `tex` has.
pub(super) fn glossary(written: &Written, tex: &str) -> Prose {
    let (delay, smooth) = match written.model.discrete {
        true => (
            "In steps, each stage gives up the share $\\min(n/D, 1)$ of its content, and where $D < n$ a share skips each stage but the first, so that the mean is still $D$.",
            "$z(t+1) = z + (x - z)/D$",
        ),
        false => (
            "Each stage empties at $n/D$ times its content, so that the delay has a gamma distribution.",
            r"$\mathrm{d}z/\mathrm{d}t = (x - z)/D$",
        ),
    };
    let moves = if written.model.events.is_empty() {
        ""
    } else {
        ", and of the events that move amounts there"
    };
    let entries = [
        ("{1}", r"$\mathbf{1}[c]$ is 1 where $c$ holds, and otherwise 0.".to_owned()),
        ("{if}", r"$\operatorname{if}(c, a, b)$ is $a$ where $c$ holds, and otherwise $b$.".to_owned()),
        ("{inflow}", format!(r"$\operatorname{{inflow}}(X)$ is the sum of the flows into $X${moves}.")),
        ("{mod}", r"$\operatorname{mod}(x, y)$ is the remainder, with the sign of $y$.".to_owned()),
        ("{weekday}", r"$\operatorname{weekday}$ is 1 on Monday and 7 on Sunday.".to_owned()),
        ("{interpolate}", r"$\operatorname{interpolate}(x, x_1, y_1, x_2, y_2, \dots)$ runs straight through the points, and is flat outside them.".to_owned()),
        ("{delay}", format!(r"$\operatorname{{delay}}(x, D, n)$ is what leaves a chain of $n$ stages that $x$ enters, after a mean time $D$. {delay} The stages start in balance with $x$, or with any fourth argument.")),
        ("{smooth", format!(r"$\operatorname{{smooth}}(x, D)$ is the $z$ for which {smooth}. It starts at $x$, or at any third argument.")),
        ("{smooth3}", r"$\operatorname{smooth3}$ is three of those in a row, each with $D/3$.".to_owned()),
        ("]_{t", r"$[x]_{u}$ is the value of $x$ at the time $u$. Before the start, the model stands still.".to_owned()),
    ];
    let used = entries.iter().filter(|(sign, _)| match *sign {
        "{1}" => tex.contains(r"\mathbf{1}"),
        sign if sign.starts_with('{') => tex.contains(&format!(r"\operatorname{sign}")),
        sign => tex.contains(sign),
    });
    Prose::join(used.map(|(_, text)| with_math(text)).chain(conventions(written, tex)), " ")
}

/// What the equations leave to be understood, of levels, events and data.
fn conventions(written: &Written, tex: &str) -> Vec<Prose> {
    let model = written.model;
    let has_neighbours = written.symbols.letters.iter().find(|letter| {
        ["+", "-"].iter().any(|sign| {
            ["{", ","].iter().any(|lead| tex.contains(&format!("{lead}{letter}{sign}")))
        })
    });
    let neighbours = has_neighbours.map(|letter| {
        prose![
            Prose::math(format!("{letter}+1")),
            " is the level after ",
            Prose::math(letter),
            ", and a line holds only where its levels exist."
        ]
    });
    let has_exceptions = !model.soft_priors.is_empty() && !model.arrays.index_names.is_empty();
    let exceptions =
        has_exceptions.then(|| prose!["A density for one level replaces that for all."]);
    let counts_moves = !model.events.is_empty() && tex.contains(PERIOD);
    let moves = counts_moves.then(|| {
        prose!["The total of a named flow includes what events move between the same compartments, if it is the first to join them."]
    });
    let counts = (model.chance.is_some() && tex.contains(PERIOD)).then(|| {
        prose!["Over a period, a named flow, an inflow or a delay of a flow counts the individuals who moved."]
    });
    let holds = (model.chance.is_some() && tex.contains(r"\operatorname{delay}")).then(|| {
        prose!["A delay of a flow, or of a share of one, holds individuals, who pass through its stages at random. A transition at the rate of such a delay, or of a share of it, is no further draw: it moves those very individuals as they come out."]
    });
    let rows = written.study.observations();
    let errors = rows.iter().any(|seen| seen.own_spread.is_some()).then(|| {
        prose!["Where a value has its own standard error, that sets the last argument of its distribution instead."]
    });
    let shares = rows.iter().any(Observation::is_incomplete).then(|| {
        prose!["These distributions are of final values, of which an incomplete one holds a share."]
    });
    let has_dates = written.kinds().flat_map(StatementKind::expressions).any(has_date);
    let dates = has_dates.then(|| prose!["A date stands for its time ", Prose::math("t"), "."]);
    [neighbours, exceptions, moves, counts, holds, errors, shares, dates]
        .into_iter()
        .flatten()
        .collect()
}

pub(super) fn has_date(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Date(_)) || expr.operands().into_iter().any(has_date)
}

/// Our own words, in which dollars enclose mathematics.
pub(super) fn with_math(text: &str) -> Prose {
    let piece = |(place, piece): (usize, &str)| {
        if place % 2 == 1 { Prose::math(piece) } else { piece.into() }
    };
    Prose::join(text.split('$').enumerate().map(piece), "")
}
