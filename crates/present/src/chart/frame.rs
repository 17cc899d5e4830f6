//! A panel's coordinates, axes, ticks and mesh, which are a chart of plotters'.

use std::ops::Range;

use plotters::coord::CoordTranslate;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::prelude::{Cartesian2d, ChartBuilder, IntoDrawingArea};

use super::axis::Scale;
use super::canvas::{Canvas, Pen, Rectangle, SCALE, scaled, text_style};
use super::font::Font;
use super::ticks::Tick;
use super::{Colour, Point};

const AXIS: Pen = Pen::new(Colour(0x55, 0x55, 0x55), 0.8);
const MESH: Pen = Pen::new(Colour(0xE8, 0xE8, 0xE8), 0.7);
/// From an axis to its labels. plotters leaves twice the length of a tick.
pub(super) const LABEL_GAP: f64 = 7.0;

/// One direction of a chart.
#[derive(Clone)]
pub(super) struct Ruler {
    pub(super) scale: Scale,
    pub(super) ticks: Vec<Tick>,
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    /// What the scale can't show lies at its end.
    fn map(&self, &value: &f64, (start, end): (i32, i32)) -> i32 {
        let fraction = self.scale.fraction(value).unwrap_or(if value > 0.0 { 1.0 } else { 0.0 });
        // Renderers misdraw shapes that reach very far outside the picture.
        start + (fraction.clamp(-300.0, 300.0) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let is_main_mesh = !hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| is_main_mesh).map(|tick| tick.value).collect()
    }

    fn range(&self) -> Range<f64> {
        self.scale.range()
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, &value: &f64) -> String {
        let tick = self.ticks.iter().find(|tick| tick.value == value);
        tick.map(|tick| tick.label.clone()).unwrap_or_default()
    }
}

/// Where a panel's values fall on the canvas.
pub(super) struct Frame {
    pub(super) area: Rectangle,
    coordinates: Cartesian2d<Ruler, Ruler>,
}

impl Frame {
    /// Draws the axes around `area`. The mesh is level, unless it is `upright`.
    pub(super) fn draw(
        canvas: &mut Canvas,
        area: Rectangle,
        x: Ruler,
        y: Ruler,
        upright: bool,
    ) -> Option<Self> {
        let coordinates = canvas.keep((area.right, area.bottom + LABEL_GAP), |svg| {
            let mut chart = ChartBuilder::on(&svg.into_drawing_area())
                .margin_top(scaled(area.top))
                .y_label_area_size(scaled(area.left))
                .x_label_area_size(scaled(LABEL_GAP))
                .build_cartesian_2d(x, y)?;
            let mut mesh = chart.configure_mesh();
            if upright { mesh.disable_y_mesh() } else { mesh.disable_x_mesh() }
                .bold_line_style(MESH.style())
                .axis_style(AXIS.style())
                .set_all_tick_mark_size(scaled(LABEL_GAP / 2.0))
                .label_style(text_style(Font::SMALL))
                .draw()
                .map(|()| chart.as_coord_spec().clone())
        })?;
        Some(Self { area, coordinates })
    }

    pub(super) fn shows_x(&self, x: f64) -> bool {
        self.coordinates.x_spec().scale.shows(x)
    }

    /// The place of a value, if the axes can show it.
    pub(super) fn point(&self, (x, y): Point) -> Option<Point> {
        self.corner((x, y)).filter(|_| self.shows_x(x) && self.coordinates.y_spec().scale.shows(y))
    }

    /// As `point`, for the edge of an area: one that can't be shown runs to the axis's end.
    pub(super) fn corner(&self, (x, y): Point) -> Option<Point> {
        let (across, down) = self.coordinates.translate(&(x, y));
        (!x.is_nan() && !y.is_nan()).then(|| (f64::from(across) / SCALE, f64::from(down) / SCALE))
    }
}
