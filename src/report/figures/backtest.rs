//! The figures of `backtest`.

use std::collections::BTreeMap;

use calibrant_analysis::backtest::{Backtest, ENSEMBLE, Prediction, Skill};
use calibrant_infer::diagnostics::mean;
use calibrant_present::Document;
use calibrant_present::chart::{Axis, Colour, Figure, Mark, Panel};
use calibrant_study::predict::{LEVELS, Scored};

use super::bands::cut_short;

/// The series that a figure shows, which is enough for a country's states.
const MOST_SERIES: usize = 60;
/// More panels than this are drawn small.
const MOST_LARGE: usize = 9;
/// With more origins than this, only fans that do not overlap are drawn.
const MOST_OVERLAPPING: usize = 6;
/// Fans are clipped at this many times the largest value that came.
const HEADROOM: f64 = 2.0;

type Measure = fn(&Skill) -> Option<f64>;
const SKILLS: [(&str, Measure); 2] =
    [("Skill", |skill| skill.skill), ("Log skill", |skill| skill.log_skill)];

/// A figure and its file.
pub(crate) struct Named {
    file: String,
    figure: Figure,
}

impl Named {
    pub fn shown(&self) -> Document {
        Document::new().figure(&self.figure, &self.file)
    }
}

/// Those of skill are missing if nothing was scored, or if there is only one group to show.
pub(crate) struct Figures {
    /// With each model's name.
    pub fans: Vec<(String, Named)>,
    pub by_horizon: Option<Named>,
    pub by_origin: Option<Named>,
    pub by_series: Option<Named>,
    pub calibration: Option<Named>,
}

impl Figures {
    pub fn of(backtest: &Backtest) -> Self {
        let named = |stem: &str, figure: Option<Figure>| {
            figure.map(|figure| Named { file: format!("{stem}.svg"), figure })
        };
        let fan = |(number, Skill { model, .. }): (usize, &Skill)| {
            Some((model.clone(), named(&format!("forecasts-{number}"), fans(backtest, model))?))
        };
        Self {
            fans: (1..).zip(&backtest.scores).filter_map(fan).collect(),
            by_horizon: named("skill-by-horizon", by_horizon(backtest)),
            by_origin: named("skill-by-origin", by_origin(backtest)),
            by_series: named("skill-by-series", by_series(backtest)),
            calibration: named("calibration", calibration(backtest)),
        }
    }

    /// Whether a file of this name is one that some backtest draws.
    pub fn owns(file: &str) -> bool {
        let Some(stem) = file.strip_suffix(".svg") else { return false };
        let is_fan =
            stem.strip_prefix("forecasts-").is_some_and(|number| number.parse::<u32>().is_ok());
        is_fan
            || ["skill-by-horizon", "skill-by-origin", "skill-by-series", "calibration"]
                .contains(&stem)
    }

    pub fn into_files(self) -> impl Iterator<Item = (String, Figure)> {
        let others = [self.by_horizon, self.by_origin, self.by_series, self.calibration];
        let all = self.fans.into_iter().map(|(_, fan)| fan).chain(others.into_iter().flatten());
        all.map(|Named { file, figure }| (file, figure))
    }
}

/// Each model that was scored, and its colour.
fn models(backtest: &Backtest) -> impl Iterator<Item = (&str, Colour)> {
    let scored = backtest.scores.iter().enumerate().filter(|(_, skill)| skill.scored > 0);
    scored.map(|(index, Skill { model, .. })| {
        (model.as_str(), if model == ENSEMBLE { Colour::BLACK } else { Colour::series(index) })
    })
}

fn fans(backtest: &Backtest, model: &str) -> Option<Figure> {
    let mut series: Vec<(&str, Vec<&Prediction>)> = Vec::new();
    for prediction in backtest.predictions.iter().filter(|own| own.model == model) {
        match series.iter_mut().find(|(name, _)| *name == prediction.series) {
            Some((_, all)) => all.push(prediction),
            None => series.push((&prediction.series, vec![prediction])),
        }
    }
    series.first()?;
    let is_small = series.len() > MOST_LARGE;
    let panels = series.iter().take(MOST_SERIES).map(|(name, predictions)| {
        let panel = fan_panel(backtest, name, predictions);
        if is_small { panel.small() } else { panel }
    });
    let note = "Each fan is one origin's forecast, and the points are the final values, at their \
        periods' starts. Very wide fans are clipped. Of many origins, one is left out if its fan would \
        overlap the one before."
        .to_owned()
        + &cut_short(MOST_SERIES, series.len(), "series");
    let figure = Figure::new(format!("The forecasts of {model}, against what came")).panels(panels);
    Some(if is_small { figure.columns(4).plot_height(90.0) } else { figure }.note(note))
}

fn fan_panel(backtest: &Backtest, series: &str, predictions: &[&Prediction]) -> Panel {
    let first = predictions[0].start;
    let last = predictions.iter().map(|own| own.start).fold(first, f64::max);
    let all = backtest.truths.get(series).map_or(&[][..], Vec::as_slice);
    // As much of the past as the longest forecast looks ahead, and then some.
    let before = all.partition_point(|&(time, _)| time < first);
    let truth = &all[before.saturating_sub(backtest.horizon + 4)..];
    let truth = &truth[..truth.partition_point(|&(time, _)| time <= last + 1e-6 * (last - first))];
    let mut marks = Vec::new();
    let mut drawn_to = f64::NEG_INFINITY;
    let mut widest = f64::NEG_INFINITY;
    for fan in predictions.chunk_by(|a, b| a.origin == b.origin) {
        if fan[0].start <= drawn_to && backtest.origins.len() > MOST_OVERLAPPING {
            continue;
        }
        drawn_to = fan[fan.len() - 1].start;
        widest = fan.iter().map(|own| own.quantiles.at(0.975)).fold(widest, f64::max);
        marks.extend(fan_marks(fan));
    }
    let highest = truth.iter().map(|&(_, value)| value).fold(0.0, f64::max);
    let is_positive = truth.iter().all(|&(_, value)| value >= 0.0);
    let mut value = Axis::linear("");
    // Counts stand on zero; a level that hardly moves would be flattened by it.
    if is_positive && truth.iter().any(|&(_, value)| value < highest / 2.0) {
        value = value.including(0.0);
    }
    if is_positive && highest > 0.0 && widest > HEADROOM * highest {
        value = value.range(0.0, HEADROOM * highest);
    }
    let starts = predictions.iter().map(|own| own.start);
    Panel::new(Axis::time(&backtest.clock).whole_numbers_if(starts), value)
        .title(&predictions[0].label)
        .marks(marks)
        .mark(Mark::points(truth.iter().copied()).size(2.5).label("final value"))
}

fn fan_marks(fan: &[&Prediction]) -> [Mark; 3] {
    let band = |tail: f64| {
        let rows = fan
            .iter()
            .map(move |own| (own.start, own.quantiles.at(tail), own.quantiles.at(1.0 - tail)));
        // One period has no width.
        if fan.len() == 1 {
            Mark::error_bars(rows).size(6.0).colour(Colour::BLUE)
        } else {
            Mark::ribbon(rows)
        }
    };
    let medians = fan.iter().map(|own| (own.start, own.quantiles.median()));
    let median = if fan.len() == 1 { Mark::points(medians) } else { Mark::line(medians).size(1.3) };
    [
        band(0.025).opacity(0.2).label("95% interval"),
        band(0.25).opacity(0.4).label("50% interval"),
        median.colour(Colour::BLUE).label("median"),
    ]
}

/// A line for each model through its groups, each of which lies at an x.
fn skill_lines(
    backtest: &Backtest,
    title: &str,
    axis: &Axis,
    group: impl Fn(&Prediction) -> i64 + Copy,
    x: impl Fn(i64) -> f64,
) -> Option<Figure> {
    let lines: Vec<(&str, Colour, BTreeMap<i64, Skill>)> = models(backtest)
        .map(|(model, colour)| (model, colour, backtest.skill_by(model, group)))
        .collect();
    lines.iter().find(|(_, _, groups)| groups.len() > 1)?;
    let panel = |value: Axis, guide: Mark, measure: Measure| {
        let marks = lines.iter().flat_map(|(model, colour, groups)| {
            let points =
                || groups.iter().map(|(&key, skill)| (x(key), measure(skill).unwrap_or(f64::NAN)));
            [
                Mark::line(points()).colour(*colour).label(*model),
                Mark::points(points()).colour(*colour).size(2.2),
            ]
        });
        Panel::new(axis.clone(), value).mark(guide).marks(marks)
    };
    let skills = SKILLS.map(|(name, measure)| {
        panel(Axis::linear("").including(0.0), Mark::horizontal(1.0), measure).title(name)
    });
    let inside =
        panel(Axis::percent("").including(0.5), Mark::horizontal(0.95), |skill| skill.coverage_95);
    let figure = Figure::new(title).panels(skills).panel(inside.title("Inside the 95% interval"));
    Some(figure.note("The flat baseline has a skill of 1, and lower is better."))
}

fn by_horizon(backtest: &Backtest) -> Option<Figure> {
    let axis = Axis::linear("Periods ahead").whole_numbers();
    skill_lines(backtest, "Skill by horizon", &axis, |own| own.horizon, |horizon| horizon as f64)
}

fn by_origin(backtest: &Backtest) -> Option<Figure> {
    let place = |own: &Prediction| {
        backtest.origins.iter().take_while(|origin| **origin != own.origin).count() as i64
    };
    let time = |place: i64| backtest.origin_times[place as usize];
    let axis = Axis::time(&backtest.clock).whole_numbers_if(backtest.origin_times.iter().copied());
    skill_lines(backtest, "Skill by origin", &axis, place, time)
}

fn by_series(backtest: &Backtest) -> Option<Figure> {
    let all: Vec<_> = models(backtest)
        .map(|(model, colour)| {
            (model, colour, backtest.skill_by(model, |own| (&own.series, &own.label)))
        })
        .collect();
    let (leader, _, groups) = all.last().filter(|(_, _, groups)| groups.len() > 1)?;
    let mut names = Vec::from_iter(groups.keys().copied());
    names.sort_by(|a, b| groups[b].skill.unwrap_or(0.0).total_cmp(&groups[a].skill.unwrap_or(0.0)));
    let cut = cut_short(MOST_SERIES, names.len(), "series");
    names.truncate(MOST_SERIES);
    let panels = SKILLS.map(|(title, measure)| {
        let marks = all.iter().map(|(model, colour, groups)| {
            let rows = names.iter().enumerate();
            let points =
                rows.filter_map(|(row, name)| Some((measure(groups.get(name)?)?, row as f64)));
            Mark::points(points).colour(*colour).label(*model)
        });
        let labels = Vec::from_iter(names.iter().map(|(_, label)| label.as_str()));
        let panel = Panel::new(Axis::linear(title).including(0.0), Axis::categories(labels));
        panel.title(title).mark(Mark::vertical(1.0)).marks(marks)
    });
    let note = format!(
        "Those in which {leader} does worst come first. Left of the dashed line, a model beats the flat baseline.{cut}"
    );
    Some(Figure::new("Skill by place or series").panels(panels).note(note))
}

fn calibration(backtest: &Backtest) -> Option<Figure> {
    let all: Vec<(&str, Colour, Vec<Scored>)> = models(backtest)
        .map(|(model, colour)| {
            (model, colour, backtest.compared(model).flat_map(Prediction::scored).collect())
        })
        .collect();
    all.first()?;
    let panel = |x: &str, y: &str, levels: &[f64], hit: fn(&Scored, f64) -> f64| {
        let lines = all.iter().map(|(model, colour, values)| {
            let share =
                |level: f64| mean(&Vec::from_iter(values.iter().map(|value| hit(value, level))));
            Mark::line(levels.iter().map(|&level| (level, share(level))))
                .colour(*colour)
                .label(*model)
        });
        let ideal = Mark::line([(0.0, 0.0), (1.0, 1.0)]).colour(Colour::GREY).size(1.2).dashed();
        Panel::new(Axis::percent(x).range(0.0, 1.0), Axis::percent(y).range(0.0, 1.0))
            .mark(ideal.label("calibrated"))
            .marks(lines)
    };
    let shares: Vec<f64> = LEVELS[..LEVELS.len() / 2].iter().map(|tail| 1.0 - 2.0 * tail).collect();
    let width = panel("Central interval", "Values inside it", &shares, |value, share| {
        value.is_inside(share).into()
    });
    // A tie is a half, since counts often equal a quantile.
    let bias = panel("Quantile", "Values below it", &LEVELS, |value, level| {
        let quantile = value.band.at(level);
        f64::from(value.observed < quantile).midpoint(f64::from(value.observed <= quantile))
    });
    Some(Figure::new("How often the bands held what came").panels([width.title("Width"), bias.title("Bias")]).note(
        "Under the dashed line, the intervals are too narrow (width), or the forecasts run low (bias).",
    ))
}
