//! A value's own standard error or confidence interval.

use calibrant_core::Result;

use crate::entries::Entry;
use crate::grid::At;
use crate::number::Value;
use crate::series::Builder;
use crate::words::Spread;
use crate::{DecimalMark, Interval, Reading, number};

fn how_to_ignore() -> String {
    say!("if that is no measure of error, name its heading with `⟨ignore⟩`")
}

impl Builder<'_> {
    fn exact(&self, at: At, mark: DecimalMark) -> Result<Option<f64>> {
        match self.value(at, mark)? {
            Value::Missing | Value::Suppressed => Ok(None),
            Value::Present(Reading::Exact(number), None) => Ok(Some(number)),
            Value::Present(..) => Err(self
                .grid
                .error(at, format!("`{}` is not a plain number", self.grid.cell(at).shown()))),
        }
    }

    pub(crate) fn spread(
        &self,
        entry: &Entry,
        reading: Reading,
        range: Option<(f64, f64)>,
        mark: DecimalMark,
    ) -> Result<(Option<f64>, Option<Interval>)> {
        let (mut low, mut high) = range.unzip();
        let (mut level, mut place) = (0.95, entry.value);
        for &(spread, at) in &entry.spreads {
            let cell = self.grid.cell(at);
            if !number::is_present(cell) && !number::is_words(cell) {
                continue;
            }
            place = at;
            match spread {
                Spread::StandardError => {
                    let is_relative = cell.text().ends_with('%')
                        && !self.grid.cell(entry.value).text().ends_with('%');
                    let scale = if is_relative { reading.number().abs() } else { 1.0 };
                    return match self.exact(at, mark)?.map(|error| error * scale) {
                        Some(error) if error > 0.0 => Ok((Some(error), None)),
                        _ => Err(self
                            .grid
                            .error(at, "a standard error must be above zero")
                            .with_help(how_to_ignore())),
                    };
                }
                Spread::Low(own) => (low, level) = (self.exact(at, mark)?, own),
                Spread::High(own) => (high, level) = (self.exact(at, mark)?, own),
                Spread::Interval(own) => {
                    let range = number::range(&cell.text(), mark).ok_or_else(|| {
                        self.grid.error(
                            at,
                            format!("`{}` is not an interval such as `40 to 56`", cell.shown()),
                        )
                    })?;
                    (low, high, level) = (Some(range.0), Some(range.1), own);
                }
            }
        }
        match (low, high) {
            (None, None) => Ok((None, None)),
            (Some(low), Some(high)) if low < high && (low..=high).contains(&reading.number()) => {
                let interval = Interval { low, high, level };
                Ok((Some((high - low) / interval.standard_errors_across()), Some(interval)))
            }
            (Some(low), Some(high)) => Err(self
                .grid
                .error(
                    place,
                    format!(
                        "the interval from {low} to {high} does not surround the value {reading}"
                    ),
                )
                .with_help(how_to_ignore())),
            _ => Err(self
                .grid
                .error(place, "this interval has only one of its two limits")
                .with_help(how_to_ignore())),
        }
    }
}
