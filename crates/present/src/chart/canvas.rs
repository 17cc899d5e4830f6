//! Shapes in pixels, drawn by plotters' SVG backend.

use std::fmt::Write;

use plotters::prelude::{DrawingBackend, SVGBackend};
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{Color, FontStyle, FontTransform, IntoFont, RGBColor, ShapeStyle, TextStyle};

use super::font::{FAMILY, Font};
use super::{Colour, Point};
use crate::escape;

/// plotters takes whole numbers, so everything is drawn this much larger than it is shown.
const SCALE: f64 = 10.0;
/// plotters divides a font's size by this.
const FONT_SCALE: f64 = 1.24;
/// Attributes that plotters repeats on each element, and that are defaults or set on the root.
const REDUNDANT: [&str; 5] = [
    " opacity=\"1\"",
    " stroke=\"none\"",
    " font-family=\"sans-serif\"",
    " text-anchor=\"start\"",
    "\n",
];

/// How a shape is stroked or filled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Pen {
    pub(super) colour: Colour,
    pub(super) opacity: f64,
    pub(super) width: f64,
    pub(super) dashed: bool,
}

impl Pen {
    pub(super) const fn new(colour: Colour, width: f64) -> Self {
        Self { colour, opacity: 1.0, width, dashed: false }
    }

    fn style(self) -> ShapeStyle {
        rgb(self.colour).mix(self.opacity).stroke_width(scaled(self.width) as u32)
    }
}

/// Which part of a line of text stands at its position.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// The middle of text that reads upwards.
    Upright,
    /// The end of text that reads upwards.
    Hanging,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rectangle {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) right: f64,
    pub(super) bottom: f64,
}

impl Rectangle {
    pub(super) fn between(a: Point, b: Point) -> Self {
        Self { left: a.0.min(b.0), top: a.1.min(b.1), right: a.0.max(b.0), bottom: a.1.max(b.1) }
    }

    pub(super) fn around((x, y): Point, width: f64, height: f64) -> Self {
        Self::between((x - width / 2.0, y - height / 2.0), (x + width / 2.0, y + height / 2.0))
    }

    pub(super) fn grown(self, by: f64) -> Self {
        Self::around(self.centre(), self.width() + 2.0 * by, self.height() + 2.0 * by)
    }

    pub(super) fn contains(self, (x, y): Point) -> bool {
        self.left <= x && x <= self.right && self.top <= y && y <= self.bottom
    }

    pub(super) fn distance(self, (x, y): Point) -> f64 {
        let dx = (self.left - x).max(x - self.right).max(0.0);
        let dy = (self.top - y).max(y - self.bottom).max(0.0);
        (dx * dx + dy * dy).sqrt()
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    pub(super) fn width(self) -> f64 {
        self.right - self.left
    }

    pub(super) fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub(super) fn centre(self) -> Point {
        (self.left.midpoint(self.right), self.top.midpoint(self.bottom))
    }
}

/// The elements of an SVG document.
#[derive(Default)]
pub(super) struct Canvas {
    body: String,
}

impl Canvas {
    /// Keeps what `draw` puts on a backend of its own. plotters has no groups, so this is what
    /// lets its elements be dashed and clipped.
    fn keep<E>(&mut self, draw: impl FnOnce(&mut SVGBackend) -> Result<(), E>) {
        let mut document = String::new();
        // Drawing into a string can't fail.
        let _ = draw(&mut SVGBackend::with_string(&mut document, (0, 0)));
        let elements = document.split_once('\n').map_or("", |(_root, rest)| rest);
        let elements = elements.trim_end().trim_end_matches("</svg>").trim_end();
        let (head, points) =
            elements.split_at(elements.find(" points=\"").unwrap_or(elements.len()));
        let head =
            REDUNDANT.iter().fold(head.to_owned(), |text, needless| text.replace(needless, ""));
        self.body.extend([&head, points]);
        self.body.push('\n');
    }

    pub(super) fn line(&mut self, points: &[Point], pen: Pen) {
        if pen.dashed {
            self.body.push_str("<g stroke-dasharray=\"50 35\">");
        }
        self.keep(|svg| svg.draw_path(points.iter().copied().map(coordinate), &pen.style()));
        if pen.dashed {
            self.body.push_str("</g>");
        }
    }

    pub(super) fn polygon(&mut self, points: &[Point], pen: Pen) {
        self.keep(|svg| svg.fill_polygon(points.iter().copied().map(coordinate), &pen.style()));
    }

    pub(super) fn rectangle(&mut self, area: Rectangle, pen: Pen) {
        let from = coordinate((area.left, area.top));
        let to = coordinate((area.right, area.bottom));
        self.keep(|svg| svg.draw_rect(from, to, &pen.style(), true));
    }

    pub(super) fn circle(&mut self, centre: Point, radius: f64, pen: Pen, filled: bool) {
        let radius = scaled(radius) as u32;
        self.keep(|svg| svg.draw_circle(coordinate(centre), radius, &pen.style(), filled));
    }

    /// Many dots as round-ended strokes of no length, which take a fifth of the bytes of circles.
    pub(super) fn dots(&mut self, centres: &[Point], radius: f64, pen: Pen) {
        // Dots of one path don't darken each other, so there are several paths.
        const PATHS: usize = 8;
        let Colour(r, g, b) = pen.colour;
        let _ = write!(
            self.body,
            "<g stroke=\"#{r:02X}{g:02X}{b:02X}\" stroke-opacity=\"{}\" stroke-width=\"{}\" \
             stroke-linecap=\"round\">",
            pen.opacity,
            scaled(2.0 * radius)
        );
        for some in centres.chunks(centres.len().div_ceil(PATHS).max(1)) {
            self.body.push_str("<path d=\"");
            for (x, y) in some.iter().copied().map(coordinate) {
                let _ = write!(self.body, "M{x} {y}h1");
            }
            self.body.push_str("\"/>");
        }
        self.body.push_str("</g>\n");
    }

    /// One line of text, centred on `at` from top to bottom.
    pub(super) fn text(&mut self, text: &str, at: Point, font: Font, anchor: Anchor) {
        let weight = if font.bold { FontStyle::Bold } else { FontStyle::Normal };
        let (across, turn) = match anchor {
            Anchor::Start => (HPos::Left, FontTransform::None),
            Anchor::Middle => (HPos::Center, FontTransform::None),
            Anchor::End => (HPos::Right, FontTransform::None),
            Anchor::Upright => (HPos::Center, FontTransform::Rotate270),
            Anchor::Hanging => (HPos::Right, FontTransform::Rotate270),
        };
        let face = ("sans-serif", font.size * SCALE * FONT_SCALE, weight).into_font();
        let mut style = TextStyle::from(face.transform(turn)).pos(Pos::new(across, VPos::Center));
        style.color = rgb(font.colour).to_backend_color();
        self.keep(|svg| svg.draw_text(&escape::printable(text), &style, coordinate(at)));
    }

    /// Lines of text, the top of the first at `top`.
    pub(super) fn lines(&mut self, lines: &[String], (x, top): Point, font: Font, anchor: Anchor) {
        for (i, line) in lines.iter().enumerate() {
            self.text(line, (x, top + (i as f64 + 0.5) * font.leading()), font, anchor);
        }
    }

    /// Hides whatever `draw` puts outside `area`. An inner `svg` needs no id, which could clash
    /// with another figure's on the same page.
    pub(super) fn clipped(&mut self, area: Rectangle, draw: impl FnOnce(&mut Self)) {
        let [x, y, width, height] = [area.left, area.top, area.width(), area.height()].map(scaled);
        let _ = writeln!(
            self.body,
            "<svg x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"{x} {y} {width} {height}\">"
        );
        draw(self);
        self.body.push_str("</svg>\n");
    }

    /// Copies another canvas so that its origin is at `corner`.
    pub(super) fn place(&mut self, other: &Self, corner: Point) {
        let (x, y) = coordinate(corner);
        let _ = writeln!(self.body, "<g transform=\"translate({x} {y})\">\n{}</g>", other.body);
    }

    /// The whole document, on white.
    pub(super) fn finish(self, (width, height): Point, title: &str) -> String {
        let width = width.ceil();
        let height = height.ceil();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {} {}\" role=\"img\" font-family=\"{FAMILY}\" stroke-linejoin=\"round\">\n\
             <title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#FFF\"/>\n{}</svg>\n",
            scaled(width),
            scaled(height),
            escape::html(title),
            self.body
        )
    }
}

fn rgb(Colour(r, g, b): Colour) -> RGBColor {
    RGBColor(r, g, b)
}

fn scaled(pixels: f64) -> i32 {
    // Renderers misdraw shapes that reach very far outside the picture.
    (pixels.clamp(-1e5, 1e5) * SCALE).round() as i32
}

fn coordinate((x, y): Point) -> (i32, i32) {
    (scaled(x), scaled(y))
}
