//! Text as one cell of a CSV file.

use std::borrow::Cow;

/// Quotes `text` where CSV needs it, and puts an apostrophe before text that a spreadsheet would
/// otherwise run as a formula. Plain numbers, such as `-2.5`, are left alone.
pub(crate) fn csv_cell(text: &str) -> Cow<'_, str> {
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
