//! Breaking text into lines of a given width.

use unicode_width::UnicodeWidthStr;

use crate::escape::printable;

/// The columns that terminal output keeps within where it can.
pub(crate) const SCREEN_WIDTH: usize = 100;

/// Lines no wider than `limit`, broken at spaces, and inside a word only if it is wider itself.
pub(crate) fn wrap(text: &str, limit: f64, width: impl Fn(&str) -> f64) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    for word in printable(text).split(' ').filter(|word| !word.is_empty()) {
        if !line.is_empty() && width(&line) + width(" ") + width(word) <= limit {
            line.extend([" ", word]);
            continue;
        }
        if !line.is_empty() {
            lines.push(std::mem::take(&mut line));
        }
        for c in word.chars() {
            line.push(c);
            if line.len() > c.len_utf8() && width(&line) > limit {
                line.pop();
                let joint = line.rfind(['_', '-', '/']).map_or(line.len(), |at| at + 1);
                let rest = line.split_off(joint);
                lines.push(std::mem::replace(&mut line, rest));
                line.push(c);
            }
        }
    }
    if !line.is_empty() {
        lines.push(line);
    }
    lines
}

/// As [`wrap`], but text beyond `most` lines gives way to an ellipsis.
pub(crate) fn wrap_at_most(
    text: &str,
    limit: f64,
    most: usize,
    width: impl Fn(&str) -> f64,
) -> Vec<String> {
    let mut lines = wrap(text, limit, &width);
    if lines.len() > most.max(1) {
        let mut last = lines.drain(most.max(1) - 1..).take(2).collect::<Vec<_>>().join(" ");
        while width(&last) + width("…") > limit && last.pop().is_some() {}
        lines.push(format!("{}…", last.trim_end()));
    }
    lines
}

/// The width of text in a terminal's columns.
pub(crate) fn columns(text: &str) -> f64 {
    text.width() as f64
}

/// A paragraph for the terminal, ending in a newline: `lead` starts it and later lines hang.
pub fn paragraph(lead: &str, text: &str) -> String {
    let lines = wrap(text, SCREEN_WIDTH.saturating_sub(lead.width()).max(20) as f64, columns);
    format!("{lead}{}\n", lines.join(&format!("\n{}", " ".repeat(lead.width()))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_at_spaces_then_joints_then_anywhere() {
        assert_eq!(wrap("one two three", 7.0, columns), ["one two", "three"]);
        assert_eq!(wrap("alpha_slope", 8.0, columns), ["alpha_", "slope"]);
        assert_eq!(wrap("感染者数", 5.0, columns), ["感染", "者数"]);
        assert_eq!(wrap_at_most("one two three four", 9.0, 1, columns), ["one two…"]);
    }
}
