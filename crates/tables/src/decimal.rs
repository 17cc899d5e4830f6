//! Which mark a file uses for decimals.

use calibrant_core::{Code, Result};

use crate::DecimalMark;
use crate::DecimalMark::{Comma, Point};
use crate::grid::{At, Cell, Format, Grid};
use crate::number::value;

/// What a set of cells says about the decimal mark.
#[derive(Default)]
pub(crate) struct Evidence {
    needs_point: Option<At>,
    needs_comma: Option<At>,
    /// Cells such as `1,234`, which either mark can read.
    open: Vec<At>,
    has_whole_number: bool,
}

impl Evidence {
    pub fn gather(grid: &Grid, cells: impl Iterator<Item = At>) -> Self {
        let mut evidence = Self::default();
        for at in cells {
            let cell @ Cell::Text(text) = grid.cell(at) else { continue };
            if !text.contains(['.', ',']) {
                evidence.has_whole_number |= text.len() <= 3 && text.parse::<u16>().is_ok();
                continue;
            }
            match (value(cell, Point), value(cell, Comma)) {
                (Some(_), None) => _ = evidence.needs_point.get_or_insert(at),
                (None, Some(_)) => _ = evidence.needs_comma.get_or_insert(at),
                (point, comma) if point != comma => evidence.open.push(at),
                _ => {}
            }
        }
        evidence
    }

    /// Judges by the values that the model reads, and failing that by the `rest` of the table.
    pub fn judge(
        &self,
        grid: &Grid,
        rest: impl FnOnce() -> Self,
        warnings: &mut Vec<String>,
    ) -> Result<DecimalMark> {
        match (self.needs_point, self.needs_comma) {
            (Some(point), Some(comma)) => {
                let (one, other) = (grid.cell(comma).shown(), grid.cell(point).shown());
                let message = format!(
                    "`{one}` needs a decimal comma, but `{other}` ({}) needs a decimal point",
                    grid.line_name(point.0)
                );
                return Err(grid
                    .error(Code::BadCell, comma, message)
                    .with_help("write all numbers in one way"));
            }
            (Some(_), None) => return Ok(Point),
            (None, Some(_)) => return Ok(Comma),
            (None, None) => {}
        }
        let rest = rest();
        match (rest.needs_point, rest.needs_comma, self.open.first()) {
            (None, Some(_), _) => Ok(Comma),
            (Some(_), None, _) | (_, _, None) => Ok(Point),
            (_, _, Some(&example)) => self.judge_by_habit(grid, example, warnings),
        }
    }

    /// Every number with a mark has just three digits after it.
    fn judge_by_habit(
        &self,
        grid: &Grid,
        example: At,
        warnings: &mut Vec<String>,
    ) -> Result<DecimalMark> {
        let texts = || self.open.iter().map(|&at| grid.cell(at).text());
        let has_commas = texts().any(|text| text.contains(','));
        let looks_grouped = self.has_whole_number || texts().all(|text| text.ends_with('0'));
        let separator = match grid.format {
            Format::Delimited { separator, .. } => Some(separator),
            _ => None,
        };
        // Where decimals take a comma, programs separate fields by something else.
        if separator == Some(b',') && !has_commas {
            return Ok(Point);
        }
        let shown = grid.cell(example).shown();
        if separator == Some(b',') || (separator != Some(b';') && has_commas == looks_grouped) {
            warnings.push(say!(
                "{}: `{shown}` and numbers like it were read with {}; if that is wrong, pass \
                 `⟨decimal=comma⟩`",
                grid.place(example),
                if has_commas { "commas between thousands" } else { "a decimal point" },
            ));
            return Ok(Point);
        }
        let message = format!(
            "`{shown}` is ambiguous: nothing in the file shows whether its mark starts the \
             decimals or separates thousands"
        );
        Err(grid.error(Code::Ambiguous, example, message).with_help(say!(
            "pass `⟨decimal=point⟩` (as in 1,234.5) or `⟨decimal=comma⟩` (1.234,5)"
        )))
    }
}
