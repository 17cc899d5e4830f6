//! The key to a figure's labelled marks.
//!
//! plotters' own is a box over the data of one panel, and not a row above them all.

use super::canvas::{Anchor, Canvas, Pen, Rectangle};
use super::font::Font;
use super::mark::{Mark, Shape};
use super::{Point, paint};

const SWATCH: f64 = 20.0;
const TEXT_OFFSET: f64 = SWATCH + 5.0;
const GAP: f64 = 12.0;

/// Labels in order of first use, each with one mark of every shape that bears it.
pub(super) struct Legend<'a> {
    entries: Vec<(&'a str, Vec<&'a Mark>)>,
}

impl<'a> Legend<'a> {
    pub(super) fn of(marks: impl Iterator<Item = &'a Mark>) -> Self {
        let mut entries: Vec<(&str, Vec<&Mark>)> = Vec::new();
        for mark in marks.filter(|mark| !mark.extent().is_empty()) {
            let Some(label) = mark.label.as_deref() else { continue };
            let shape = std::mem::discriminant(&mark.shape);
            match entries.iter_mut().find(|(known, _)| *known == label) {
                None => entries.push((label, vec![mark])),
                Some((_, shown)) => {
                    if shown.iter().all(|other| std::mem::discriminant(&other.shape) != shape) {
                        shown.push(mark);
                    }
                }
            }
        }
        Self { entries }
    }

    /// Draws the entries in rows from a corner, and returns the height that they take.
    pub(super) fn draw(&self, canvas: &mut Canvas, (left, start): Point, width: f64) -> f64 {
        let font = Font::BODY;
        let mut x = 0.0;
        let mut top = start;
        let mut row_height = 0.0_f64;
        for (label, marks) in &self.entries {
            let lines = font.wrap(label, width - TEXT_OFFSET, 3);
            let entry_width = TEXT_OFFSET + font.widest(&lines);
            if x > 0.0 && x + entry_width > width {
                (x, top, row_height) = (0.0, top + row_height, 0.0);
            }
            for mark in marks {
                swatch(canvas, mark, (left + x + SWATCH / 2.0, top + font.leading() / 2.0));
            }
            canvas.lines(&lines, (left + x + TEXT_OFFSET, top), font, Anchor::Start);
            x += entry_width + GAP;
            row_height = row_height.max(font.height(&lines) + 4.0);
        }
        top + row_height - start
    }

    /// Each entry as a picture and its text, for a page to lay out.
    pub(super) fn html(&self) -> String {
        let entries = self.entries.iter().map(|(label, marks)| {
            let mut canvas = Canvas::default();
            for mark in marks {
                swatch(&mut canvas, mark, (SWATCH / 2.0, 7.0));
            }
            let picture = canvas.finish((SWATCH, 14.0), "");
            format!("<span>{picture}{}</span>", crate::escape::html(label))
        });
        entries.collect()
    }
}

fn swatch(canvas: &mut Canvas, mark: &Mark, (x, y): Point) {
    // Faint or thin marks, which show by their number, would be lost in a key.
    let bold = Pen { opacity: 1.0, width: mark.pen.width.max(1.3), ..mark.pen };
    match mark.shape {
        Shape::Points(_) => {
            paint::symbol(canvas, mark.symbol, (x, y), mark.radius.clamp(3.0, 5.5), bold)
        }
        Shape::Ribbon(_) | Shape::Boxes(_) => {
            canvas.rectangle(Rectangle::around((x, y), SWATCH, 12.0), mark.pen);
        }
        Shape::Segments(ref ends) if ends.iter().all(|((_, low), _)| low.is_infinite()) => {
            canvas.line(&[(x, y - 7.0), (x, y + 7.0)], bold);
        }
        Shape::Line(_) | Shape::Segments(_) => {
            canvas.line(&[(x - SWATCH / 2.0, y), (x + SWATCH / 2.0, y)], bold);
        }
    }
}
