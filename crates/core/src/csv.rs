//! Writes CSV. Not by polars, which would leave a spreadsheet free to run a label as a formula.

use std::borrow::Cow;
use std::fmt::{Display, Write};

/// The text of a table, written cell by cell.
#[derive(Default)]
pub struct Csv {
    /// Each cell of the row in hand has a comma after it.
    text: String,
}

impl Csv {
    pub fn new(headings: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut csv = Self::default();
        headings.into_iter().for_each(|heading| _ = csv.text(heading.as_ref()));
        csv.end_row();
        csv
    }

    /// A whole table of numbers.
    pub fn of_columns(columns: &[(impl AsRef<str>, impl AsRef<[f64]>)]) -> String {
        let mut csv = Self::new(columns.iter().map(|(name, _)| name));
        let values = || columns.iter().map(|(_, values)| values.as_ref());
        for row in 0..values().map(<[f64]>::len).max().unwrap_or(0) {
            csv.numbers(values().map(|values| values.get(row).copied())).end_row();
        }
        csv.finish()
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.plain(csv_cell(text))
    }

    /// A cell that needs no quotes.
    pub fn plain(&mut self, value: impl Display) -> &mut Self {
        _ = write!(self.text, "{value},");
        self
    }

    /// Empty if it is undefined.
    pub fn number(&mut self, value: impl Into<Option<f64>>) -> &mut Self {
        match value.into().filter(|value| !value.is_nan()) {
            Some(value) => self.any_number(value),
            None => self.plain(""),
        }
    }

    pub fn numbers(
        &mut self,
        values: impl IntoIterator<Item = impl Into<Option<f64>>>,
    ) -> &mut Self {
        values.into_iter().fold(self, Self::number)
    }

    /// With NaN spelt out, as chain files have it.
    pub fn any_number(&mut self, value: f64) -> &mut Self {
        self.text.extend([shortest(value, &mut ryu::Buffer::new()), ","]);
        self
    }

    pub fn end_row(&mut self) {
        self.text.pop();
        self.text.push('\n');
    }

    pub fn finish(self) -> String {
        self.text
    }
}

/// The fewest digits that read back as the same number.
pub fn shortest(value: f64, buffer: &mut ryu::Buffer) -> &str {
    let digits = buffer.format(value);
    digits.strip_suffix(".0").unwrap_or(digits)
}

/// Quotes `text` where CSV needs it, and puts an apostrophe before text that a spreadsheet would
/// otherwise run as a formula. Plain numbers, such as `-2.5`, are left alone.
fn csv_cell(text: &str) -> Cow<'_, str> {
    let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula = !is_number
        && (text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']));
    let guard = if is_formula { "'" } else { "" };
    // Readers of CmdStan's layout take `#` to start a comment.
    if text.contains([',', '"', '\n', '\r', '\t', '#']) || text.trim() != text {
        Cow::Owned(format!("\"{guard}{}\"", text.replace('"', "\"\"")))
    } else if is_formula {
        Cow::Owned(format!("{guard}{text}"))
    } else {
        Cow::Borrowed(text)
    }
}

#[cfg(test)]
mod tests {
    use super::csv_cell;

    #[test]
    fn formulas_stay_text_and_numbers_stay_numbers() {
        assert_eq!(csv_cell("=SUM(A1)"), "'=SUM(A1)");
        assert_eq!(csv_cell("@home"), "'@home");
        assert_eq!(csv_cell(" +1+1"), "\"' +1+1\"");
        assert_eq!(csv_cell("=A(1,\"b\")"), "\"'=A(1,\"\"b\"\")\"");
        assert_eq!(csv_cell("-2.5e-3"), "-2.5e-3");
        assert_eq!(csv_cell("θ_1"), "θ_1");
        assert_eq!(csv_cell("two\nlines"), "\"two\nlines\"");
    }
}
