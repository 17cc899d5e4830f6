//! What a value's cell says, with the marks in it and beside it: zero, censored or withheld.

use std::collections::{BTreeMap, HashSet};

use calibrant_core::{Code, Result};

use crate::entries::Entry;
use crate::flags::limit;
use crate::grid::{At, Grid};
use crate::header::Header;
use crate::marks::{Look, Mark, Marks};
use crate::number::{Value, is_present, number, plain, value};
use crate::words::{label, words};
use crate::{DecimalMark, Purpose, ReadOptions, Reading, Table, spread};

const STEMS: [&str; 7] = ["suppr", "withh", "censor", "confiden", "mask", "redact", "disclos"];

/// Words for a value below the limit of quantification or detection.
const BELOW_LIMIT: [&str; 9] =
    ["blq", "bloq", "bql", "bdl", "blod", "<lloq", "<loq", "<lod", "<dl"];

/// Reads the values of one series, and keeps count of what it made of them.
pub(crate) struct Readings<'a> {
    grid: &'a Grid,
    header: &'a Header,
    options: &'a ReadOptions,
    marks: &'a Marks,
    decimal: DecimalMark,
    purpose: Purpose,
    /// What the user says that a withheld value stands for.
    given: Option<Reading>,
    /// Whether a limit on counts can apply to it.
    is_count: bool,
    /// The cells that say a value is withheld, each with the limit that it was given.
    withheld: Vec<(At, Option<Reading>)>,
    /// By column, how many values it censored.
    censored: BTreeMap<usize, usize>,
    zeros: usize,
    /// The cells that are missing, and those that hold a value.
    blanks: Vec<At>,
    present: Vec<(At, f64)>,
    /// The cells of values that exist but are not known.
    unknown: HashSet<At>,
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

impl<'a> Readings<'a> {
    pub fn new(
        (grid, header, options): (&'a Grid, &'a Header, &'a ReadOptions),
        marks: &'a Marks,
        purpose: Purpose,
        entries: &[&Entry],
        mark: DecimalMark,
    ) -> Result<Self> {
        let is_whole = |entry: &&Entry| match value(grid.cell(entry.value), mark) {
            Some(Value::Present(reading, _)) => reading.number().fract() == 0.0,
            _ => true,
        };
        let given = options.suppressed.as_deref().map(limit).transpose();
        Ok(Self {
            grid,
            header,
            options,
            marks,
            decimal: mark,
            purpose,
            given: given
                .map_err(|message| Code::BadOption.bad_input(message))?
                .filter(|_| purpose != Purpose::Input),
            is_count: purpose != Purpose::Input && entries.iter().all(is_whole),
            withheld: Vec::new(),
            censored: BTreeMap::new(),
            zeros: 0,
            blanks: Vec::new(),
            present: Vec::new(),
            unknown: HashSet::new(),
        })
    }

    /// The cell that flags the blank at `at` as withheld, and any limit that it gives.
    fn flag(&self, at: At) -> Option<(At, Option<Reading>)> {
        let may_flag = |mark: &Mark| mark.is_label || speaks_of_it(&self.header.name(mark.column));
        self.marks.beside(at).filter(|(mark, _)| may_flag(mark)).find_map(|(_, (line, column))| {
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

    /// The value at `at`, or the range that it lies in.
    pub fn read(&mut self, at: At) -> Result<Value> {
        let blanks = self.blanks.len();
        let value = self.with_marks(at)?;
        if !matches!(value, Value::Present(..)) && self.blanks.len() == blanks {
            self.unknown.insert(at);
        }
        Ok(value)
    }

    /// Whether a cell that was read is withheld, or has a mark that the user says is for a missing value.
    pub fn is_unknown(&self, at: At) -> bool {
        self.unknown.contains(&at)
    }

    /// Says what blanks mean among values that each cover the time since the row before.
    pub fn state_skipped_reports(&self, name: &str, table: &mut Table) {
        let Some(&at) = self.blanks.first() else { return };
        let mark = self.grid.cell(at).text();
        table.assume(say!(
            "A row without a value of `{name}` is no report ({}), so the next value covers its time too; \
             `⟨missing={mark}⟩` takes it for a report of unknown size.",
            self.blanks.len()
        ));
    }

    fn with_marks(&mut self, at: At) -> Result<Value> {
        let grid = self.grid;
        let is_among =
            |marks: &[String], at: At| marks.iter().any(|mark| label(mark) == grid.label(at));
        let ReadOptions { zero, missing, .. } = self.options;
        let text = grid.cell(at).text().to_lowercase().replace(' ', "");
        let after_word = BELOW_LIMIT.iter().find_map(|word| text.strip_prefix(word));
        let after_word = after_word.filter(|rest| !rest.starts_with(char::is_alphabetic));
        let value = match after_word {
            _ if is_among(zero, at) && !grid.cell(at).is_empty() => return Ok(self.zero()),
            _ if is_among(missing, at) => return Ok(Value::Missing),
            Some(rest) if self.purpose != Purpose::Input => {
                let own = number(rest.trim_matches(['(', ')', '<', '=', ':']), self.decimal);
                return Ok(self.limited(at, at, own, Reading::Below));
            }
            _ => spread::value(grid, at, self.decimal)?,
        };
        if let Some(censored) = self.censored(at, value)? {
            return Ok(censored);
        }
        let mut flags =
            self.marks.beside(at).filter(|(mark, _)| mark.is_label || mark.look.is_flag());
        let flag = match value {
            Value::Present(reading, _) => {
                self.present.push((at, reading.number()));
                return Ok(value);
            }
            _ if flags.any(|(_, flag)| !grid.cell(flag).is_empty() && is_among(zero, flag)) => {
                return Ok(self.zero());
            }
            Value::Missing => self.flag(at),
            Value::Suppressed => Some((at, self.flag(at).and_then(|(_, limit)| limit))),
        };
        Ok(match flag {
            Some((flag, limit)) => self.withheld(flag, limit.filter(|_| self.is_count)),
            None if is_among(zero, at) => self.zero(),
            None => {
                self.blanks.push(at);
                value
            }
        })
    }

    fn zero(&mut self) -> Value {
        self.zeros += 1;
        Value::Present(Reading::Exact(0.0), None)
    }

    fn withheld(&mut self, flag: At, limit: Option<Reading>) -> Value {
        let limit = self.given.or(limit);
        self.withheld.push((flag, limit));
        limit.map_or(Value::Suppressed, |limit| Value::Present(limit, None))
    }

    /// The limit of measurement that another column gives for the value at `at`.
    fn limit(&self, at: At, is_upper: bool) -> Option<f64> {
        let mut limits =
            self.marks.beside(at).filter(|(mark, _)| mark.look == Look::Limit { is_upper });
        limits.find_map(|(_, limit)| plain(self.grid.cell(limit), self.decimal))
    }

    /// A value that `flag` says is beyond a limit: its `own`, or else another column's or the user's.
    fn limited(&mut self, at: At, flag: At, own: Option<f64>, side: fn(f64) -> Reading) -> Value {
        let Some(limit) = own.or_else(|| self.limit(at, side(0.0) == Reading::Above(0.0))) else {
            return self.withheld(flag, None);
        };
        *self.censored.entry(flag.1).or_default() += 1;
        Value::Present(side(limit), None)
    }

    /// The range that a column beside it makes of a value, if one does.
    fn censored(&mut self, at: At, value: Value) -> Result<Option<Value>> {
        let own = match value {
            _ if self.purpose == Purpose::Input => return Ok(None),
            Value::Present(Reading::Exact(number), _) => Some(number),
            Value::Present(..) => return Ok(None),
            _ => None,
        };
        for (mark, flag) in self.marks.beside(at).filter(|(mark, _)| mark.censors) {
            let cell = self.grid.cell(flag);
            let text = cell.text().to_lowercase();
            let number = plain(cell, self.decimal);
            let side = match (mark.look, number, text.as_str()) {
                (Look::Detection, _, "0" | "n" | "no" | "f" | "false") => Reading::Below,
                (Look::Detection, _, "1" | "y" | "yes" | "t" | "true") => continue,
                (Look::Limit { is_upper: false }, Some(limit), _)
                    if own.is_some_and(|own| own <= limit) =>
                {
                    Reading::Below
                }
                (Look::Limit { is_upper: true }, Some(limit), _)
                    if own.is_some_and(|own| own >= limit) =>
                {
                    Reading::Above
                }
                (Look::Limit { .. }, ..) | (_, Some(0.0), _) => continue,
                (.., "" | "." | "na" | "=" | "n" | "no" | "f" | "false" | "none") => continue,
                (_, Some(1.0), _)
                | (.., "<" | "y" | "yes" | "t" | "true" | "left" | "nd" | "u") => Reading::Below,
                (.., word) if BELOW_LIMIT.contains(&word) => Reading::Below,
                (_, Some(-1.0), _) | (.., ">" | "right") => Reading::Above,
                _ => {
                    let name = self.header.name(mark.column);
                    let message =
                        format!("`{}` does not say whether the value is censored", cell.shown());
                    return Err(self.grid.error(Code::BadCell, flag, message).with_help(say!(
                        "1 or `<` is below the limit, -1 or `>` above it, and 0 neither; `⟨ignore={name}⟩` leaves the column out"
                    )));
                }
            };
            // Beside `CENS` the value is the limit. Elsewhere it may be 0, or half of the limit.
            let is_own = self.header.name(mark.column).eq_ignore_ascii_case("cens");
            let own = own.filter(|&own| own != 0.0);
            let limit = match mark.look {
                Look::Limit { .. } => number,
                _ if is_own => own,
                _ => self.limit(at, side(0.0) == Reading::Above(0.0)).or(own),
            };
            return Ok(Some(self.limited(at, flag, limit, side)));
        }
        Ok(None)
    }

    /// Warns of blanks beside a mark that no value has, and of dashes among small counts without a 0.
    fn report_blanks(&self, name: &str, table: &mut Table) {
        const SMALL: f64 = 5.0;
        let grid = self.grid;
        let flags = |at: At| {
            let flags = self.marks.beside(at).filter(|(mark, _)| mark.look.is_flag());
            // An input such as a dose is blank on the records of other kinds, whose codes are numbers.
            let is_code = |flag: At| self.purpose == Purpose::Input && is_present(grid.cell(flag));
            flags
                .map(|(_, flag)| flag)
                .filter(move |&flag| !grid.cell(flag).is_empty() && !is_code(flag))
        };
        let present = self.present.iter().filter(|_| !self.blanks.is_empty());
        let usual: HashSet<_> = present
            .flat_map(|&(at, _)| flags(at))
            .map(|flag| (flag.1, grid.cell(flag).text()))
            .collect();
        let least = self.present.iter().map(|&(_, value)| value).fold(f64::INFINITY, f64::min);
        let lacks_zeros =
            self.is_count && self.purpose == Purpose::Total && least > 0.0 && least <= SMALL;
        let mut marked = BTreeMap::<_, Vec<At>>::new();
        for &at in &self.blanks {
            let flag = flags(at).find(|&flag| !usual.contains(&(flag.1, grid.cell(flag).text())));
            let flag = flag.or(Some(at).filter(|_| lacks_zeros && grid.cell(at).text() == "-"));
            flag.inspect(|&flag| marked.entry(grid.cell(flag).text()).or_default().push(flag));
        }
        let is_own: HashSet<&At> = self.blanks.iter().collect();
        marked.retain(|mark, _| !self.options.missing.iter().any(|missing| missing == mark));
        for (mark, cells) in marked {
            table.warn(Code::UnusedMarks, say!(
                "{}: `{name}` has no value where `{mark}` stands, and those are not fitted ({}); if `{mark}` \
                 means none, pass `⟨zero={mark}⟩`, and if it means unknown, `⟨missing={mark}⟩`",
                grid.place(cells[0]),
                cells.len()
            ));
            let beside = cells.iter().filter(|flag| !is_own.contains(flag));
            beside.for_each(|&(line, _)| table.leave_out(grid, line, "blank beside a mark"));
        }
    }

    pub fn report(&self, name: &str, table: &mut Table) {
        let grid = self.grid;
        self.report_blanks(name, table);
        if self.zeros > 0 {
            let marks = self.options.zero.join("` or `");
            table.assume(format!("`{name}` is 0 where it is marked `{marks}` ({}).", self.zeros));
        }
        for (&column, count) in &self.censored {
            let heading = self.header.name(column);
            table.assume(format!(
                "Values of `{name}` are limits where `{heading}` says so ({count})."
            ));
        }
        let limited = || self.withheld.iter().filter_map(|(_, limit)| *limit);
        if let Some(limit) = limited().next() {
            table.assume(say!(
                "The withheld values of `{name}` ({}) were taken as `{limit}`; `⟨suppressed⟩` gives another limit.",
                limited().count()
            ));
        }
        let unlimited = || self.withheld.iter().filter(|(_, limit)| limit.is_none());
        if let Some(&(at, _)) = unlimited().next() {
            table.warn(Code::RowsLeftOut, say!(
                "{}: `{}` gives no limit, so the suppressed value was taken as missing ({} in `{name}`), \
                 which biases the fit if only small values are withheld; give the limit, as with `⟨suppressed=<{}⟩`",
                grid.place(at),
                grid.cell(at).shown(),
                unlimited().count(),
                if self.is_count { "10" } else { "LIMIT" }
            ));
        }
    }
}
