//! Figures of a fit: how the starts ended, and the model against the data.

use calibrant_analysis::{Fit, SeriesFit, StartResult};
use calibrant_core::time::Timescale;
use calibrant_present::chart::{Axis, Colour, Figure, Mark, Panel, Symbol};
use calibrant_study::predict::Side;

/// The final objective of each start, lowest first.
pub(crate) fn waterfall(fit: &Fit) -> Figure {
    let feasible = fit.starts.iter().filter(|start| start.feasible);
    let mut ends: Vec<(f64, &StartResult)> =
        feasible.filter_map(|start| Some((start.objective?, start))).collect();
    ends.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let lowest = ends.first().map_or(0.0, |&(objective, _)| objective);
    let highest = ends.last().map_or(0.0, |&(objective, _)| objective);
    let name = fit.objective.words();
    let (offset, axis) = match highest - lowest {
        // Differences of rounding would otherwise be stretched over the whole height.
        spread if spread <= 0.1 * lowest.abs() => {
            (0.0, Axis::linear(name).including(0.98 * lowest).including(1.1 * lowest))
        }
        spread if lowest > 0.0 && spread > 20.0 * lowest => (0.0, Axis::log_if(true, name)),
        spread if lowest <= 0.0 && spread > 100.0 => {
            (1.0 - lowest, Axis::log_if(true, format!("{name}, less the best, plus 1")))
        }
        _ => (0.0, Axis::linear(name)),
    };
    let kind = |start: &StartResult| match start.exit_flag {
        ..=0 => 2,
        _ => usize::from(!fit.is_near_best(start)),
    };
    let kinds = [
        ("within 1% of the best", Colour::BLUE, Symbol::Dot),
        ("a poorer minimum", Colour::ORANGE, Symbol::Diamond),
        ("didn't converge", Colour::VERMILION, Symbol::Ring),
    ];
    let marks = kinds.into_iter().enumerate().map(|(index, (label, colour, symbol))| {
        let ranked = (1..).zip(&ends).filter(|(_, (_, start))| kind(start) == index);
        let points = ranked.map(|(rank, (objective, _))| (f64::from(rank), objective + offset));
        Mark::points(points).colour(colour).symbol(symbol).label(label)
    });
    let mut note = "Each point is one local solve. A long level step at the left means that many \
        starts found the same objective, not that they found the same values."
        .to_owned();
    if ends.len() < fit.starts.len() {
        note += &format!(" Not shown: {} with no feasible result.", fit.starts.len() - ends.len());
    }
    let panel = Panel::new(Axis::linear("Start, best first").whole_numbers(), axis).marks(marks);
    Figure::new("Where the starts ended").panel(panel).note(note)
}

fn series_panel(series: &SeriesFit, clock: &Timescale) -> Panel {
    let role = if series.fitted { "" } else { " (not fitted)" };
    let model = series.points.iter().filter_map(|point| Some((point.time, point.model?)));
    let panel = Panel::new(Axis::time(clock), Axis::linear(&series.name).including(0.0))
        .title(format!("{}{role}", series.label))
        .mark(Mark::line(series.curve.iter().copied()).label("best fit"))
        .mark(Mark::points(model).colour(Colour::BLUE).size(2.0));
    let exact =
        if series.fitted { (Symbol::Dot, "data") } else { (Symbol::Ring, "data, not fitted") };
    let kinds = [
        (None, exact),
        (Some(Side::Below), (Symbol::Below, "data, below this")),
        (Some(Side::Above), (Symbol::Above, "data, above this")),
    ];
    panel.marks(kinds.map(|(censored, (symbol, label))| {
        let alike = series.points.iter().filter(|point| point.censored == censored);
        Mark::points(alike.map(|point| (point.time, point.observed))).symbol(symbol).label(label)
    }))
}

/// Each measured series at the best point, with its data.
pub(crate) fn fit_against_data(fit: &Fit, clock: &Timescale) -> Figure {
    let series = fit.best.iter().flat_map(|best| &best.series);
    Figure::new("The best fit against the data")
        .panels(series.map(|series| series_panel(series, clock)))
        .note(format!(
            "The one trajectory with the lowest {}, drawn at the start of each period. \
             It says nothing of uncertainty.",
            fit.objective.words()
        ))
}
