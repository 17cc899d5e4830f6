//! Figures that stay short however many levels an index has: forest plots and small multiples.

use calibrant_infer::diagnostics::Summary;
use calibrant_model::Model;
use calibrant_present::chart::{Axis, Colour, Figure, Mark, Panel};
use calibrant_study::predict::Bands;

use super::bands::{PanelSeries, SeriesKind, paged};
use super::view::View;
use crate::report::estimates::by_kind;
use crate::run::Run;

/// An array with more members than this has figures of its own, in small panels.
const FEW: usize = 12;
/// The most small panels in a figure, and the most such figures for one array.
const SMALL_PANELS: usize = 60;
const MOST_FIGURES: usize = 10;
const MOST_ROWS: usize = 120;
const MOST_FORESTS: usize = 12;

/// The figures of one kind of series.
pub(crate) struct Pages {
    pub shown: Vec<Figure>,
    /// Those that are only written as files.
    pub further: Vec<Figure>,
}

impl Pages {
    pub fn of(
        model: &Model,
        bands: &Bands,
        kind: SeriesKind,
        view: &View,
        [title, note]: [&str; 2],
        panel: impl Fn(&PanelSeries) -> Panel,
    ) -> Self {
        let stretches = PanelSeries::all(model, bands, kind, view);
        let array = |stretch: &PanelSeries| {
            model.arrays.member(&stretch.series.name).map(|member| &member.array)
        };
        let arrays = stretches.chunk_by(|a, b| array(a) == array(b));
        let (long, short): (Vec<_>, Vec<_>) =
            arrays.partition(|members| members.len() > FEW && array(&members[0]).is_some());
        let panels: Vec<Panel> = short.into_iter().flatten().map(&panel).collect();
        let mut pages = Self { shown: paged(title, note, &panels), further: Vec::new() };
        for members in long {
            let name = model.arrays.array_of(&members[0].series.name);
            let small = |stretch: &PanelSeries| {
                panel(stretch).title(levels(model, &stretch.series.name)).small()
            };
            let figure = |part: &[PanelSeries], extent: String| {
                let title = format!("{title}: {name}{extent}");
                let note = format!("Each panel has its own scale. {note}");
                Figure::new(title).note(note).panels(part.iter().map(small)).small()
            };
            let count = members.len();
            let whole = members.chunks(SMALL_PANELS).take(MOST_FIGURES).enumerate();
            let mut whole = whole.map(|(page, part)| match page * SMALL_PANELS {
                _ if count <= SMALL_PANELS => figure(part, String::new()),
                before => figure(
                    part,
                    format!(", levels {} to {} of {count}", before + 1, before + part.len()),
                ),
            });
            // The outputs are what a reader looks for, level by level.
            pages.shown.extend(match kind {
                SeriesKind::Outputs => whole.next(),
                _ => Some(figure(&members[..FEW], format!(", the first {FEW} of {count} levels"))),
            });
            pages.further.extend(whole);
        }
        pages
    }
}

/// For each array of unknowns, its name and its members' intervals.
pub(crate) fn forests<'a>(run: &'a Run, view: &View) -> Vec<(&'a str, Figure)> {
    let arrays = &run.study.model().arrays;
    let summaries = &run.diagnosis().parameters;
    let [_, members, _] = by_kind(run);
    let members: Vec<&Summary> = members.into_iter().map(|index| &summaries[index]).collect();
    let forest = |members: &[&Summary]| {
        let point = |summary: &Summary| summary.median.unwrap_or(f64::NAN);
        let mut sorted = members.to_vec();
        if members.len() > FEW {
            sorted.sort_by(|a, b| point(b).total_cmp(&point(a)));
        }
        let rows: Vec<&Summary> =
            sorted.into_iter().step_by(members.len().div_ceil(MOST_ROWS)).collect();
        let placed = || (0..).map(f64::from).zip(&rows);
        let intervals = |ends: fn(&Summary) -> Option<(f64, f64)>| {
            Mark::intervals(
                placed().filter_map(|(y, summary)| ends(summary).map(|(low, high)| (y, low, high))),
            )
        };
        let marks = [
            intervals(|summary| summary.q025.zip(summary.q975)),
            intervals(|summary| summary.q25.zip(summary.q75)).size(3.5),
            Mark::points(placed().map(|(y, summary)| (point(summary), y))).size(3.0),
        ];
        let low = rows.iter().filter_map(|summary| summary.q025).fold(f64::INFINITY, f64::min);
        let is_wide = low > 0.0 && rows.iter().any(|summary| summary.q975 > Some(10.0 * low));
        let name = arrays.member(&members[0].name).map_or("", |member| &member.array);
        let axis = Axis::log_if(is_wide, view.symbol(name));
        let panel = Panel::new(
            axis,
            Axis::categories(rows.iter().map(|summary| levels(run.study.model(), &summary.name))),
        );
        let thinned = if rows.len() < members.len() {
            " Evenly spaced levels stand for the rest."
        } else {
            ""
        };
        let figure = Figure::new(format!("{name}, level by level"))
            .panel(panel.marks(marks.map(|mark| mark.colour(Colour::NAVY))))
            .plot_height(30.0 + 16.0 * rows.len() as f64)
            .note(format!("Medians, with 50% and 95% intervals.{thinned}"));
        (name, figure)
    };
    let by_array = members.chunk_by(|a, b| arrays.array_of(&a.name) == arrays.array_of(&b.name));
    by_array.filter(|members| members.len() > 1).take(MOST_FORESTS).map(forest).collect()
}

/// The levels of an array's member, as in `Ohio, young`.
fn levels(model: &Model, name: &str) -> String {
    model
        .arrays
        .member(name)
        .map(|member| model.arrays.levels(member).join(", "))
        .unwrap_or_default()
}
