//! Values that a publisher withholds, by a word in their cell or by a flag beside a blank.

use calibrant_core::{Code, Result};

use crate::entries::Entry;
use crate::flags::limit;
use crate::grid::{At, Grid};
use crate::header::{Header, Layout};
use crate::number::{Value, value};
use crate::words::words;
use crate::{DecimalMark, Purpose, Reading, Table};

const STEMS: [&str; 7] = ["suppr", "withh", "censor", "confiden", "mask", "redact", "disclos"];

/// What is withheld of one series.
pub(crate) struct Suppression<'a> {
    grid: &'a Grid,
    header: &'a Header,
    /// The columns that may hold a flag.
    flags: &'a [usize],
    /// What the user says that a withheld value stands for.
    given: Option<Reading>,
    /// Whether a limit on counts can apply to it.
    is_count: bool,
    /// The cells that say a value is withheld, each with the limit that it was given.
    found: Vec<(At, Option<Reading>)>,
}

fn speaks_of_it(text: &str) -> bool {
    let words = words(text);
    let is_denied = |at: usize| at > 0 && ["not", "no"].contains(&words[at - 1].as_str());
    let is_named = |at: usize| STEMS.iter().any(|stem| words[at].starts_with(stem));
    (0..words.len()).any(|at| {
        is_named(at)
            && is_denied(at) == words[at].starts_with("disclos")
            && words[at] != "confidence"
    })
}

/// The limit in `withheld (<10)`, `fewer than 5` or `between 1-9`.
fn limit_in(text: &str) -> Option<Reading> {
    let lower = text.to_lowercase();
    let after = |phrase: &str| {
        let rest = lower.split_once(phrase)?.1.trim_start();
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<f64>().ok()
    };
    let at_most = ["<=", "≤", " 1-", "(1-", " 1 to ", " 1 and ", " 0-"].into_iter().find_map(after);
    let below = || ["<", "less than", "fewer than", "below", "under"].into_iter().find_map(after);
    at_most.map(Reading::AtMost).or_else(|| below().map(Reading::Below))
}

/// The columns that may flag a line's blanks, where `others` hold neither times, names nor values.
pub(crate) fn flag_columns(header: &Header, others: &[usize]) -> Vec<usize> {
    let has_flags = !matches!(header.layout, Layout::Rows { .. });
    let may_flag = |column: &usize| others.contains(column) || speaks_of_it(&header.name(*column));
    (0..header.headings.len()).filter(|_| has_flags).filter(may_flag).collect()
}

impl<'a> Suppression<'a> {
    pub fn new(
        grid: &'a Grid,
        header: &'a Header,
        flags: &'a [usize],
        given: Option<&str>,
        purpose: Purpose,
        entries: &[&Entry],
        mark: DecimalMark,
    ) -> Result<Self> {
        let is_whole = |entry: &&Entry| match value(grid.cell(entry.value), mark) {
            Some(Value::Present(reading, _)) => reading.number().fract() == 0.0,
            _ => true,
        };
        let given = given.map(limit).transpose();
        Ok(Self {
            grid,
            header,
            flags,
            given: given
                .map_err(|message| Code::BadOption.bad_input(message))?
                .filter(|_| purpose != Purpose::Input),
            is_count: purpose != Purpose::Input && entries.iter().all(is_whole),
            found: Vec::new(),
        })
    }

    /// The cell that flags a line's blanks as withheld, and any limit that it gives.
    fn flag(&self, line: usize) -> Option<(At, Option<Reading>)> {
        self.flags.iter().find_map(|&column| {
            let text = self.grid.cell((line, column)).text().to_lowercase();
            let heading = self.header.name(column);
            let is_set = !["", "0", "no", "n", "false", "f", "na", "none"].contains(&text.as_str())
                && !text.starts_with("not ");
            let is_remark = ["note", "flag", "status", "comment"]
                .iter()
                .any(|word| heading.to_lowercase().contains(word));
            let is_flagged = speaks_of_it(&text)
                || (is_set && speaks_of_it(&heading))
                || (is_remark && (text == "c" || text == "*" || limit_in(&text).is_some()));
            is_flagged.then(|| ((line, column), limit_in(&text).or_else(|| limit_in(&heading))))
        })
    }

    /// The value at `at`, or the range that it lies in if it is withheld and that is known.
    pub fn applied(&mut self, at: At, value: Value) -> Value {
        let flag = match value {
            Value::Present(..) => return value,
            Value::Missing => self.flag(at.0),
            Value::Suppressed => Some((at, self.flag(at.0).and_then(|flag| flag.1))),
        };
        let Some((at, limit)) = flag else { return value };
        let limit = self.given.or(limit.filter(|_| self.is_count));
        self.found.push((at, limit));
        limit.map_or(Value::Suppressed, |limit| Value::Present(limit, None))
    }

    pub fn report(&self, name: &str, table: &mut Table) {
        let grid = self.grid;
        let limited = || self.found.iter().filter_map(|(_, limit)| *limit);
        if let Some(limit) = limited().next() {
            table.assume(say!(
                "The withheld values of `{name}` ({}) were taken as `{limit}`; `⟨suppressed⟩` gives another limit.",
                limited().count()
            ));
        }
        let unlimited = || self.found.iter().filter(|(_, limit)| limit.is_none());
        if let Some(&(at, _)) = unlimited().next() {
            table.warn(Code::RowsLeftOut, say!(
                "{}: `{}` gives no limit, so the suppressed value was taken as missing ({} in `{name}`), \
                 which biases the fit if only small counts are withheld; give the limit, as with `⟨suppressed=<10⟩`",
                grid.place(at),
                grid.cell(at).shown(),
                unlimited().count()
            ));
        }
    }
}
