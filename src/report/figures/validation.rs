//! The figures of `validate`.

use calibrant_analysis::validation::{Datum, Loo, Predicted, Ranks, Sbc, Validation};
use calibrant_core::format;
use calibrant_core::time::Timescale;
use calibrant_present::chart::{Axis, Colour, Figure, Mark, Panel, Symbol};
use calibrant_study::predict::Side;

use super::bands::{MOST_PANELS, cut_short};

/// A panel gets a log axis if its positive values differ by more than this factor.
const LOG_AXIS_RATIO: f64 = 20.0;

/// Each figure with the stem of its file's name.
pub(crate) fn figures(validation: &Validation, clock: &Timescale) -> Vec<(&'static str, Figure)> {
    let checks = [
        ("prior-predictive", "The data against the priors alone", &validation.prior_predictive),
        ("posterior-predictive", "The data against the fit", &validation.posterior_predictive),
    ];
    let checks = checks.into_iter().filter_map(|(stem, title, check)| {
        Some((stem, intervals(title, check.as_ref()?.observations.iter().collect(), clock)))
    });
    let backtests = validation.backtests.iter().filter(|all| !all.fits.is_empty()).map(|all| {
        let rows = all.fits.iter().flat_map(|fit| &fit.predictions).collect();
        ("backtests", intervals("The data against fits to earlier data", rows, clock))
    });
    let loo = validation.loo.iter().map(|loo| ("loo", pareto_k(loo, clock)));
    let sbc = validation.sbc.iter().map(|sbc| ("calibration", ranks(sbc)));
    checks.chain(backtests).chain(loo).chain(sbc).collect()
}

/// The rows of each series, with yearly and quarterly rows kept apart.
fn by_series<T>(mut rows: Vec<&T>, datum: fn(&T) -> &Datum) -> Vec<Vec<&T>> {
    let mut groups = Vec::new();
    while let Some(&first) = rows.first() {
        let first = datum(first);
        let is_alike = |row: &&T| {
            datum(row).series == first.series && (datum(row).period / first.period).ln().abs() < 0.2
                || std::ptr::eq(datum(row), first)
        };
        let (alike, rest) = rows.into_iter().partition(is_alike);
        groups.push(alike);
        rows = rest;
    }
    groups
}

fn intervals(title: &str, rows: Vec<&Predicted>, clock: &Timescale) -> Figure {
    let groups = by_series(rows, |row| &row.datum);
    let panel = |rows: &Vec<&Predicted>| {
        let ends = || rows.iter().flat_map(|row| [row.q025, row.q975, row.datum.observed]);
        let low = ends().fold(f64::INFINITY, f64::min);
        let high = ends().fold(0.0, f64::max);
        let name = &rows[0].datum.series;
        let value = Axis::log_if(low > 0.0 && high > LOG_AXIS_RATIO * low, name);
        let wide = Mark::error_bars(rows.iter().map(|row| (row.datum.time, row.q025, row.q975)));
        let narrow = Mark::error_bars(rows.iter().map(|row| (row.datum.time, row.q25, row.q75)));
        let seen = [
            (None, Symbol::Dot, "observed"),
            (Some(Side::Below), Symbol::Below, "observed to be lower"),
            (Some(Side::Above), Symbol::Above, "observed to be higher"),
        ];
        let seen = seen.map(|(side, symbol, label)| {
            let data = rows.iter().map(|row| &row.datum).filter(|datum| datum.censored == side);
            Mark::points(data.map(|datum| (datum.time, datum.observed))).symbol(symbol).label(label)
        });
        let width = (120.0 / rows.len() as f64).clamp(1.0, 8.0);
        let mut time = Axis::time(clock);
        for datum in [&rows[0].datum, &rows[rows.len() - 1].datum] {
            time = time
                .including(datum.time - datum.period / 2.0)
                .including(datum.time + datum.period / 2.0);
        }
        Panel::new(time.whole_numbers_if(rows.iter().map(|row| row.datum.time)), value)
            .title(&rows[0].datum.label)
            .mark(wide.colour(Colour::SKY).size(width / 2.0).label("95% interval"))
            .mark(narrow.colour(Colour::BLUE).size(width).label("50% interval"))
            .marks(seen)
    };
    let note = "Intervals include measurement noise.".to_owned()
        + &cut_short(MOST_PANELS, groups.len(), "panels");
    Figure::new(title).panels(groups.iter().take(MOST_PANELS).map(panel)).note(note)
}

fn pareto_k(loo: &Loo, clock: &Timescale) -> Figure {
    let mut names =
        Vec::from_iter(loo.observations.iter().map(|row| (&row.datum.series, &row.datum.label)));
    names.dedup();
    let marks = names.iter().enumerate().map(|(index, &(name, label))| {
        let rows = loo.observations.iter().filter(|row| row.datum.series == *name);
        let points = Mark::points(rows.map(|row| (row.datum.time, row.pareto_k)));
        points.colour(Colour::series(index)).label(label)
    });
    let panel = Panel::new(Axis::time(clock), Axis::linear("Pareto k").including(0.0))
        .mark(Mark::horizontal(loo.pareto_k_limit).label("limit"))
        .marks(marks);
    Figure::new("The influence of each observation").panel(panel).note(
        "Above the limit, leaving the observation out moves the posterior so far that the model \
         has to be fitted again.",
    )
}

fn ranks(sbc: &Sbc) -> Figure {
    let mut quantities: Vec<&Ranks> = sbc.quantities.iter().collect();
    quantities.sort_by_key(|quantity| quantity.uniform);
    let edges: Vec<f64> = (0..=Ranks::BINS).map(|edge| edge as f64 / Ranks::BINS as f64).collect();
    let panel = |quantity: &Ranks| {
        let (low, high) = sbc.histogram_band;
        let colour = if quantity.uniform { Colour::BLUE } else { Colour::VERMILION };
        let band = Mark::ribbon([(0.0, low, high), (1.0, low, high)]).colour(Colour::GREY);
        let counts = Mark::histogram(&edges, &quantity.histogram.map(|count| count as f64));
        Panel::new(Axis::percent("Rank of the true value").range(0.0, 1.0), Axis::linear("Fits"))
            .title(format!("{}: p = {}", quantity.name, format::significant(quantity.p_value, 2)))
            .mark(band.label("99% range of a bar"))
            .mark(counts.colour(colour).label(if quantity.uniform {
                "uniform"
            } else {
                "not uniform"
            }))
    };
    let note = "A slope means that estimates are biased, a U that intervals are too narrow, and a \
                hump that they are too wide.";
    Figure::new("Simulation-based calibration")
        .panels(quantities.iter().copied().take(MOST_PANELS).map(panel))
        .plot_height(100.0)
        .note(note.to_owned() + &cut_short(MOST_PANELS, quantities.len(), "panels"))
}
