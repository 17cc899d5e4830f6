//! One pair of axes with its marks, and the room that its text needs.

use super::axis::{Axis, Kind, Scale};
use super::canvas::{Anchor, Canvas, Pen, Rectangle};
use super::font::Font;
use super::mark::{Mark, Shape};
use super::paint::{Frame, paint};
use super::ticks::{self, Tick};
use super::{Colour, Point};

const AXIS: Pen = Pen::new(Colour(0x55, 0x55, 0x55), 0.8);
const GRID: Pen = Pen::new(Colour(0xE8, 0xE8, 0xE8), 0.7);
const TICK: f64 = 4.0;
/// From an axis to its labels.
const LABEL_GAP: f64 = TICK + 3.0;
const RIGHT_MARGIN: f64 = 14.0;
/// The share of its row that a bar, or a group of bars, fills.
const BAR: f64 = 0.72;

/// Marks on two axes.
#[derive(Clone, Debug)]
pub struct Panel {
    pub(super) title: String,
    pub(super) marks: Vec<Mark>,
    x: Axis,
    y: Axis,
    /// The least height of one of y's categories.
    row_height: f64,
}

impl Panel {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { title: String::new(), marks: Vec::new(), x, y, row_height: 20.0 }
    }

    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.title = title.into();
        self
    }

    /// Without the titles of its axes, and with finer points, as one of many.
    pub fn small(mut self) -> Self {
        self.x.title.clear();
        self.y.title.clear();
        self.marks.iter_mut().for_each(|mark| mark.radius *= 0.55);
        self
    }

    /// Adds a mark over the earlier ones.
    pub fn mark(self, mark: Mark) -> Self {
        self.marks([mark])
    }

    pub fn marks(mut self, marks: impl IntoIterator<Item = Mark>) -> Self {
        self.marks.extend(marks);
        self
    }

    /// Level bars end to end, on a y axis of categories. A series is a label and a value for each.
    pub fn stacked_bars(self, series: &[(&str, Vec<f64>)]) -> Self {
        let rows = series.iter().map(|(_, values)| values.len()).max().unwrap_or(0);
        let mut ends = vec![[0.0; 2]; rows];
        self.bars(series, |_, row, value| {
            let end = &mut ends[row][usize::from(value < 0.0)];
            let start = std::mem::replace(end, *end + value);
            ((start, row as f64 - BAR / 2.0), (*end, row as f64 + BAR / 2.0))
        })
    }

    /// Level bars side by side, each centred on [`Panel::bar_position`].
    pub fn grouped_bars(mut self, series: &[(&str, Vec<f64>)]) -> Self {
        self.row_height = self.row_height.max(13.0 * series.len() as f64);
        let half = BAR / series.len() as f64 / 2.0;
        self.bars(series, |index, row, value| {
            let y = Self::bar_position(row, index, series.len());
            ((0.0, y - half), (value, y + half))
        })
    }

    /// The y of the `index`th of `count` bars, or other marks, that share a category's row.
    pub fn bar_position(row: usize, index: usize, count: usize) -> f64 {
        row as f64 + BAR * ((index as f64 + 0.5) / count as f64 - 0.5)
    }

    fn bars(
        self,
        series: &[(&str, Vec<f64>)],
        mut corners: impl FnMut(usize, usize, f64) -> (Point, Point),
    ) -> Self {
        self.marks(series.iter().enumerate().map(|(index, (label, values))| {
            let present = values.iter().enumerate().filter(|(_, value)| value.is_finite());
            let bars = Mark::boxes(present.map(|(row, &value)| corners(index, row, value)));
            let bars = bars.colour(Colour::series(index));
            if label.is_empty() { bars } else { bars.label(*label) }
        }))
    }

    /// Sets the text of a panel `width` wide in all, whose plot is `height` high unless its
    /// categories need more.
    pub(super) fn lay_out(&self, width: f64, height: f64) -> Layout<'_> {
        let (xs, ys): (Vec<f64>, Vec<f64>) = self.marks.iter().flat_map(Mark::extent).unzip();
        let x = self.x.scale(&xs);
        let y = self.y.scale(&ys);
        let (rows, height) = match &self.y.kind {
            Kind::Categories(names) => {
                let wrap = |name: &String| Font::SMALL.wrap(name, (0.4 * width).min(260.0), 3);
                let rows: Vec<_> = (0..).map(f64::from).zip(names.iter().map(wrap)).collect();
                let needed = rows.iter().map(|(_, lines)| Font::SMALL.height(lines) + 4.0);
                let row_height = needed.fold(self.row_height, f64::max);
                let count = names.len().max(1) as f64;
                (rows, height.clamp(count * row_height, count * (row_height + 14.0)))
            }
            _ => {
                let ticks = ticks::choose(&self.y, y, height, |_| Font::SMALL.leading());
                (ticks.into_iter().map(|tick| (tick.value, vec![tick.label])).collect(), height)
            }
        };
        let y_title = Font::BODY.wrap(&self.y.title, height + 10.0, 3);
        let labels = rows.iter().map(|(_, lines)| Font::SMALL.widest(lines)).fold(0.0, f64::max);
        let left = (Font::BODY.height(&y_title) + 4.0 + labels + LABEL_GAP).max(RIGHT_MARGIN);
        Layout { panel: self, x, y, rows, y_title, width, height, left }
    }
}

/// A panel whose scales and y labels are settled. A figure may widen `left` to line panels up.
pub(super) struct Layout<'a> {
    panel: &'a Panel,
    x: Scale,
    y: Scale,
    rows: Vec<(f64, Vec<String>)>,
    y_title: Vec<String>,
    width: f64,
    height: f64,
    pub(super) left: f64,
}

impl Layout<'_> {
    fn plot_width(&self) -> f64 {
        (self.width - self.left - RIGHT_MARGIN).max(20.0)
    }

    /// The title's lines and indent: over the plot, or as near to that as lets it keep to one line.
    fn title(&self) -> (Vec<String>, f64) {
        let font = Font::PANEL_TITLE;
        let title = &self.panel.title;
        let indent = (self.width - font.width(title) - 1.0).clamp(0.0, self.left);
        (font.wrap(title, self.width - indent, 3), indent)
    }

    /// The room needed above the plot.
    pub(super) fn top(&self) -> f64 {
        Font::PANEL_TITLE.height(&self.title().0) + 8.0
    }

    /// Draws the plot `top` below `corner`, and returns the height of the whole panel.
    pub(super) fn draw(&self, canvas: &mut Canvas, corner: Point, top: f64) -> f64 {
        let left = corner.0 + self.left;
        let top = corner.1 + top;
        let area = Rectangle::between((left, top), (left + self.plot_width(), top + self.height));
        let downward = matches!(self.panel.y.kind, Kind::Categories(_));
        let frame = Frame { area, x: self.x, y: self.y, downward };
        let (title, indent) = self.title();
        canvas.lines(
            &title,
            (corner.0 + indent, top - self.top()),
            Font::PANEL_TITLE,
            Anchor::Start,
        );
        self.draw_y_axis(canvas, &frame, corner.0);
        let mut bottom = match &self.panel.x.kind {
            Kind::Categories(names) => draw_columns(canvas, &frame, names),
            _ => self.draw_x_ticks(canvas, &frame, corner.0),
        };
        canvas.line(&[(left, top), (left, area.bottom), (area.right, area.bottom)], AXIS);
        let is_points = |mark: &Mark| matches!(mark.shape, Shape::Points(_));
        for marks in self.panel.marks.chunk_by(|a, b| is_points(a) == is_points(b)) {
            let draw = |canvas: &mut Canvas| marks.iter().for_each(|m| paint(canvas, m, &frame));
            // A point on the edge is shown whole.
            if is_points(&marks[0]) {
                draw(canvas);
            } else {
                canvas.clipped(area.grown(1.0), draw);
            }
        }
        let x_title = Font::BODY.wrap(&self.panel.x.title, area.width() + 2.0 * RIGHT_MARGIN, 3);
        canvas.lines(&x_title, (area.centre().0, bottom + 2.0), Font::BODY, Anchor::Middle);
        bottom += Font::BODY.height(&x_title) + 4.0;
        bottom - corner.1
    }

    fn draw_y_axis(&self, canvas: &mut Canvas, frame: &Frame, edge: f64) {
        let area = frame.area;
        for (value, lines) in &self.rows {
            let Some(y) = frame.down(*value) else { continue };
            if !frame.downward {
                canvas.line(&[(area.left - TICK, y), (area.right, y)], GRID);
            }
            let top = y - Font::SMALL.height(lines) / 2.0;
            canvas.lines(lines, (area.left - LABEL_GAP, top), Font::SMALL, Anchor::End);
        }
        for (i, line) in self.y_title.iter().enumerate() {
            let x = edge + (i as f64 + 0.5) * Font::BODY.leading();
            canvas.text(line, (x, area.centre().1), Font::BODY, Anchor::Upright);
        }
    }

    /// Returns where the labels end.
    fn draw_x_ticks(&self, canvas: &mut Canvas, frame: &Frame, edge: f64) -> f64 {
        let area = frame.area;
        let font = Font::SMALL;
        let ticks = ticks::choose(&self.panel.x, self.x, area.width(), |text| font.width(text));
        for Tick { value, label } in &ticks {
            let Some(x) = frame.across(*value) else { continue };
            if frame.downward {
                canvas.line(&[(x, area.top), (x, area.bottom)], GRID);
            }
            canvas.line(&[(x, area.bottom), (x, area.bottom + TICK)], AXIS);
            let half = font.width(label) / 2.0;
            let x = x.min(edge + self.width + 4.0 - half).max(edge + half - 4.0);
            canvas.text(
                label,
                (x, area.bottom + LABEL_GAP + font.size / 2.0),
                font,
                Anchor::Middle,
            );
        }
        area.bottom + if ticks.is_empty() { 2.0 } else { LABEL_GAP + font.leading() }
    }
}

/// Labels an x axis of categories, upright if they are too wide, and returns where the labels end.
fn draw_columns(canvas: &mut Canvas, frame: &Frame, names: &[String]) -> f64 {
    let font = Font::SMALL;
    let top = frame.area.bottom + TICK;
    let room = frame.area.width() / names.len().max(1) as f64;
    let mut words = names.iter().flat_map(|name| name.split(' '));
    let is_level = words.all(|word| font.width(word) <= room - 4.0);
    let every = if is_level { 1 } else { (font.size / room).ceil() as usize };
    let mut depth = 0.0_f64;
    for (i, name) in names.iter().enumerate().step_by(every) {
        let Some(x) = frame.across(i as f64) else { continue };
        if is_level {
            let lines = font.wrap(name, room - 4.0, 4);
            canvas.lines(&lines, (x, top), font, Anchor::Middle);
            depth = depth.max(font.height(&lines));
        } else {
            let line = font.wrap(name, 140.0, 1).concat();
            canvas.text(&line, (x, top + 2.0), font, Anchor::Hanging);
            depth = depth.max(font.width(&line) + 2.0);
        }
    }
    top + depth
}
