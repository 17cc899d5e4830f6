//! The size of text, estimated, since the reader's fonts can't be measured here.

use unicode_width::UnicodeWidthChar;

use super::Colour;
use crate::text::wrap_at_most;

/// Fonts with the same widths, so that one estimate suits them all.
pub(super) const FAMILY: &str = "Helvetica, Arial, 'Liberation Sans', sans-serif";

#[derive(Clone, Copy)]
pub(super) struct Font {
    pub(super) size: f64,
    pub(super) bold: bool,
    pub(super) colour: Colour,
}

impl Font {
    pub(super) const SMALL: Self = Self { size: 11.0, bold: false, colour: Colour::BLACK };
    pub(super) const BODY: Self = Self { size: 12.0, ..Self::SMALL };
    pub(super) const NOTE: Self = Self { colour: Colour(0x55, 0x55, 0x55), ..Self::SMALL };
    pub(super) const PANEL_TITLE: Self = Self { bold: true, ..Self::BODY };
    pub(super) const TITLE: Self = Self { size: 15.0, ..Self::PANEL_TITLE };

    /// The distance between lines.
    pub(super) fn leading(self) -> f64 {
        1.25 * self.size
    }

    /// A little more than the width in Helvetica, to leave room for a wider substitute.
    pub(super) fn width(self, text: &str) -> f64 {
        let ems = |c: char| match c {
            'i' | 'j' | 'l' | '\'' | '|' => 0.26,
            ' ' | '.' | ',' | ':' | ';' | '!' | 'I' | 'f' | 't' | '/' | '[' | ']' => 0.32,
            'r' | '(' | ')' | '-' | '⁻' | '⁰'..='⁹' | '¹' | '²' | '³' => 0.39,
            'm' | 'M' | 'W' | '%' | '@' | '…' | '—' => 0.98,
            'w' | 'A'..='Z' | '&' => 0.75,
            _ if c.is_ascii() => 0.6,
            _ => [0.0, 0.72, 1.05][c.width().unwrap_or(0).min(2)],
        };
        text.chars().map(ems).sum::<f64>() * self.size * if self.bold { 1.08 } else { 1.0 }
    }

    pub(super) fn widest(self, lines: &[String]) -> f64 {
        lines.iter().map(|line| self.width(line)).fold(0.0, f64::max)
    }

    pub(super) fn height(self, lines: &[String]) -> f64 {
        lines.len() as f64 * self.leading()
    }

    pub(super) fn wrap(self, text: &str, limit: f64, most_lines: usize) -> Vec<String> {
        wrap_at_most(text, limit, most_lines, |text| self.width(text))
    }
}
