//! The things that a panel shows, in the units of its axes.

use super::canvas::Pen;
use super::{Colour, Point};

/// A shape, its look, and its entry in the legend if it has a label.
#[derive(Clone, Debug)]
pub struct Mark {
    pub(super) shape: Shape,
    pub(super) pen: Pen,
    pub(super) symbol: Symbol,
    pub(super) radius: f64,
    pub(super) label: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    Line(Vec<Point>),
    /// x, low and high.
    Ribbon(Vec<(f64, f64, f64)>),
    Points(Vec<Point>),
    Segments(Vec<(Point, Point)>),
    /// Opposite corners.
    Boxes(Vec<(Point, Point)>),
}

/// How points are drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symbol {
    Dot,
    Ring,
    Diamond,
    /// A censored value that is lower than the point.
    Below,
    /// A censored value that is higher than the point.
    Above,
}

impl Mark {
    fn new(shape: Shape, colour: Colour, width: f64) -> Self {
        Self { shape, pen: Pen::new(colour, width), symbol: Symbol::Dot, radius: 3.0, label: None }
    }

    /// A line through (x, y) points.
    pub fn line(points: impl IntoIterator<Item = Point>) -> Self {
        Self::new(Shape::Line(points.into_iter().collect()), Colour::BLUE, 1.8)
    }

    /// A line that holds each y until the next x.
    pub fn steps(points: impl IntoIterator<Item = Point>) -> Self {
        let mut held = None;
        Self::line(
            points.into_iter().flat_map(|(x, y)| [(x, held.replace(y).unwrap_or(y)), (x, y)]),
        )
    }

    /// A translucent band through (x, low, high).
    pub fn ribbon(rows: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        Self::new(Shape::Ribbon(rows.into_iter().collect()), Colour::BLUE, 0.0).opacity(0.22)
    }

    /// A symbol at each (x, y). Thousands are fine.
    pub fn points(points: impl IntoIterator<Item = Point>) -> Self {
        Self::new(Shape::Points(points.into_iter().collect()), Colour::BLACK, 1.3)
    }

    /// Separate straight lines, each between two points.
    pub(crate) fn segments(ends: impl IntoIterator<Item = (Point, Point)>) -> Self {
        Self::new(Shape::Segments(ends.into_iter().collect()), Colour::BLACK, 1.3)
    }

    /// Upright error bars from (x, low, high).
    pub fn error_bars(rows: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        Self::segments(rows.into_iter().map(|(x, low, high)| ((x, low), (x, high))))
    }

    /// Level error bars from (y, low, high).
    pub fn intervals(rows: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        Self::segments(rows.into_iter().map(|(y, low, high)| ((low, y), (high, y))))
    }

    /// Filled rectangles, each by two opposite corners. An infinite side runs to the panel's edge.
    pub fn boxes(corners: impl IntoIterator<Item = (Point, Point)>) -> Self {
        Self::new(Shape::Boxes(corners.into_iter().collect()), Colour::BLUE, 0.0)
    }

    /// A filled histogram. There is one more edge than there are heights.
    pub fn histogram(edges: &[f64], heights: &[f64]) -> Self {
        let bins = edges.windows(2).zip(heights);
        Self::ribbon(bins.flat_map(|(ends, &y)| [(ends[0], 0.0, y), (ends[1], 0.0, y)]))
            .opacity(0.6)
    }

    /// A dashed line from the bottom of the panel to the top.
    pub fn vertical(x: f64) -> Self {
        Self::error_bars(x.is_finite().then_some((x, f64::NEG_INFINITY, f64::INFINITY)))
            .into_guide()
    }

    /// A dashed line across the panel.
    pub fn horizontal(y: f64) -> Self {
        Self::intervals(y.is_finite().then_some((y, f64::NEG_INFINITY, f64::INFINITY))).into_guide()
    }

    fn into_guide(self) -> Self {
        self.colour(Colour::GREY).size(1.2).dashed()
    }

    /// Names the mark in the legend. Marks with the same label share an entry.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.label = Some(label.into());
        self
    }

    pub fn colour(mut self, colour: Colour) -> Self {
        self.pen.colour = colour;
        self
    }

    pub fn opacity(mut self, opacity: f64) -> Self {
        self.pen.opacity = opacity;
        self
    }

    /// The width of a line or the radius of a point, in pixels.
    pub fn size(mut self, pixels: f64) -> Self {
        match self.shape {
            Shape::Points(_) => self.radius = pixels,
            _ => self.pen.width = pixels,
        }
        self
    }

    pub fn dashed(mut self) -> Self {
        self.pen.dashed = true;
        self
    }

    pub fn symbol(mut self, symbol: Symbol) -> Self {
        self.symbol = symbol;
        self
    }

    /// The points that the axes must reach.
    pub(super) fn extent(&self) -> Vec<Point> {
        match &self.shape {
            Shape::Line(points) | Shape::Points(points) => points.clone(),
            Shape::Ribbon(rows) => rows.iter().flat_map(|&(x, a, b)| [(x, a), (x, b)]).collect(),
            Shape::Segments(pairs) | Shape::Boxes(pairs) => {
                pairs.iter().flat_map(|&(a, b)| [a, b]).collect()
            }
        }
    }
}
