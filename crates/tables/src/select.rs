//! Chooses the rows to read: by the user's conditions, by region, and without totals.

use std::collections::HashSet;

use calibrant_core::{Code, Result};

use crate::Table;
use crate::bounds::Bound;
use crate::dialects::without_remark;
use crate::filter::{Filter, Sign};
use crate::grid::{At, Grid, shorten};
use crate::header::{Header, Layout};
use crate::number::is_present;
use crate::reader::Reader;
use crate::words::{Role, is_total_of_groups, label, role};

pub(crate) const TOTALS: &str = "totals";
const MOST_LISTED: usize = 12;

/// The lines under the header, in order.
pub(crate) struct Selection {
    pub kept: Vec<usize>,
    /// They may show the file's conventions, but can cause no error.
    pub others: Vec<usize>,
    /// Those of them that a bound or a `!=` takes from among the chosen groups' rows.
    pub excluded: Vec<usize>,
    /// Those of them that have values, and would be chosen but for their region.
    pub elsewhere: Vec<usize>,
    /// The cells of times across the top that a condition excludes.
    beyond: HashSet<At>,
}

impl Selection {
    /// The same conditions on times, for other lines.
    pub fn of_lines(&self, kept: Vec<usize>, others: Vec<usize>) -> Self {
        let Self { excluded, beyond, .. } = self;
        Self {
            kept,
            others,
            excluded: excluded.clone(),
            elsewhere: Vec::new(),
            beyond: beyond.clone(),
        }
    }

    /// Those of the columns of `times` on a line that meet the conditions.
    pub fn times_kept(
        &self,
        grid: &Grid,
        line: usize,
        times: &[usize],
        table: &mut Table,
    ) -> Vec<usize> {
        let (beyond, kept): (Vec<usize>, _) =
            times.iter().partition(|&&column| self.beyond.contains(&(line, column)));
        for column in beyond {
            table
                .left_out_as(&grid.file, say_static!("times excluded by ⟨where⟩"))
                .columns
                .push(column + 1);
        }
        kept
    }
}

/// The labels that a column must have one of, or none of.
struct Condition {
    column: usize,
    labels: Vec<String>,
    is_negated: bool,
    /// Whether it comes from `only`, and not from `where`.
    is_of_region: bool,
}

struct Body<'a> {
    grid: &'a Grid,
    header: &'a Header,
    reader: &'a Reader<'a>,
}

pub(crate) fn rows(
    grid: &Grid,
    header: &Header,
    reader: &Reader,
    table: &mut Table,
) -> Result<Selection> {
    let body = Body { grid, header, reader };
    let mut conditions = body.conditions()?;
    if !reader.options.filters.is_empty() {
        let filters = reader.options.filters.join("` and `");
        table.assume(format!("Only the rows with `{filters}` were read."));
    }
    if let Some(only) = &reader.options.only {
        match body.region_column()? {
            Some(column) => {
                let (label, region) = body.value_in(column, only)?;
                table.notes.push(format!("Only the rows of `{region}` were read."));
                table.has_regions = true;
                let labels = vec![label];
                conditions.push(Condition {
                    column,
                    labels,
                    is_negated: false,
                    is_of_region: true,
                });
            }
            None => {
                table.assume(format!("It has no column of regions, so all of it serves `{only}`."))
            }
        }
    }
    let selection = body.select(&conditions, table)?;
    body.require_values(&selection)?;
    Ok(selection)
}

/// Applies the conditions on the table's time, once `header` has the columns that hold that.
pub(crate) fn by_time(
    grid: &Grid,
    header: &Header,
    reader: &Reader,
    selection: &mut Selection,
    table: &mut Table,
) -> Result<()> {
    let body = Body { grid, header, reader };
    let bounds = Bound::all(grid, header, reader.options)?;
    if !bounds.is_empty() {
        // Bounds are tested on the chosen lines alone.
        selection.elsewhere.clear();
    }
    for bound in bounds.iter().filter(|bound| bound.column.is_none()) {
        if let Layout::Rows { times, .. } = &header.layout {
            // Any line may be a further row of times.
            let lines = header.line..grid.lines.len();
            let is_times = |&line: &usize| {
                line == header.line
                    || times.iter().all(|&column| {
                        !is_present(grid.cell((line, column)))
                            || grid.cell((line, column)).text().len() == 4
                    })
            };
            let cells = lines
                .filter(is_times)
                .flat_map(|line| times.iter().map(move |&column| (line, column)));
            selection
                .beyond
                .extend(bound.test(grid, header, reader.options, &Vec::from_iter(cells))?.beyond);
        } else {
            let own = header
                .column(grid, bound.filter.column)
                .ok()
                .filter(|&column| !header.time.parts.iter().any(|&(part, _)| part == column));
            body.exclude(bound, own.unwrap_or(header.time.main), selection, table)?;
        }
    }
    body.require_values(selection)
}

/// The lines that are chosen, and are rows of the table.
pub(crate) fn lines_with_values(
    grid: &Grid,
    header: &Header,
    reader: &Reader,
) -> Result<Vec<usize>> {
    let mut lines = rows(grid, header, reader, &mut Table::default())?.kept;
    lines.retain(|&line| Body { grid, header, reader }.has_values(line));
    Ok(lines)
}

/// The regions among the rows that meet the user's conditions.
pub(crate) fn regions(grid: &Grid, header: &Header, reader: &Reader) -> Result<Vec<String>> {
    let body = Body { grid, header, reader };
    let Some(column) = body.region_column()? else { return Ok(Vec::new()) };
    if let Some(only) = &reader.options.only {
        return Ok(vec![body.value_in(column, only)?.1]);
    }
    let mut seen = HashSet::from([label(&header.name(column))]);
    let mut regions = Vec::new();
    let kept = body.select(&body.conditions()?, &mut Table::default())?.kept;
    // A region whose values are all missing is listed too, lest it vanish unremarked.
    for line in kept.into_iter().filter(|&line| body.has_values(line) || body.names_a_series(line))
    {
        let region = grid.cell((line, column)).text();
        if region.is_empty() && body.has_known_values(line) && !body.is_marked_total(line) {
            return Err(grid.error(Code::BadCell, (line, column), "this row has no region").with_help(
                "name the region in every row, and repeat for each a value that all of them share",
            ));
        }
        if !region.is_empty() && seen.insert(label(&region)) {
            regions.push(region.into_owned());
        }
    }
    Ok(regions)
}

impl Body<'_> {
    fn lines(&self) -> std::ops::Range<usize> {
        self.header.body..self.grid.lines.len()
    }

    fn conditions(&self) -> Result<Vec<Condition>> {
        let mut conditions: Vec<Condition> = Vec::new();
        for filter in &self.reader.options.filters {
            let Filter { column, sign, value } =
                Filter::parse(filter).map_err(|message| Code::BadOption.bad_input(message))?;
            if matches!(sign, Sign::Beyond(..)) {
                continue;
            }
            let is_negated = sign == Sign::IsNot;
            let column = self.header.column(self.grid, column)?;
            let label = match value {
                "" => String::new(),
                value => self.value_in(column, value)?.0,
            };
            let is_alike = |condition: &&mut Condition| {
                (condition.column, condition.is_negated) == (column, is_negated)
            };
            match conditions.iter_mut().find(is_alike) {
                Some(condition) => condition.labels.push(label),
                None => {
                    let labels = vec![label];
                    conditions.push(Condition { column, labels, is_negated, is_of_region: false });
                }
            }
        }
        Ok(conditions)
    }

    fn require_values(&self, selection: &Selection) -> Result<()> {
        let options = self.reader.options;
        let file = &self.grid.file;
        match (&options.only, &options.filters[..]) {
            (None, []) => Ok(()),
            _ if selection.kept.iter().any(|&line| self.has_values(line)) => Ok(()),
            (Some(region), []) => {
                Err(Code::NoData.bad_input(format!("{file} has no value for `{region}`")))
            }
            _ => {
                let message = format!("no row of {file} meets all the conditions and has a value");
                Err(Code::NoData.bad_input(message).with_help(say!("leave out a ⟨where⟩")))
            }
        }
    }

    /// Leaves out the lines whose cell in `column` does not meet a bound.
    fn exclude(
        &self,
        bound: &Bound,
        column: usize,
        selection: &mut Selection,
        table: &mut Table,
    ) -> Result<()> {
        let grid = self.grid;
        // The rows that are already out show how dates and numbers are written.
        let rows =
            self.lines().filter(|&line| self.has_values(line) || self.reader.options.count_rows);
        let places: Vec<At> = rows.map(|line| (line, column)).collect();
        let failures = bound.test(grid, self.header, self.reader.options, &places)?;
        let is_lost = |&&at: &&At| {
            selection.kept.binary_search(&at.0).is_ok()
                && self.has_known_values(at.0)
                && !is_total_of_groups(&grid.cell(at).text())
        };
        if let Some(&at) = failures.others.iter().find(is_lost) {
            table.warn(
                Code::RowsLeftOut,
                format!(
                    "{}: `{}` can't be compared with `{}`, so such rows were left out ({})",
                    grid.place(at),
                    grid.cell(at).shown(),
                    bound.filter.value,
                    failures.others.iter().filter(is_lost).count()
                ),
            );
        }
        let failed: HashSet<usize> =
            failures.beyond.iter().chain(&failures.others).map(|&(line, _)| line).collect();
        for line in selection.kept.extract_if(.., |line| failed.contains(line)) {
            table.leave_out(grid, line, say_static!("excluded by ⟨where⟩"));
            selection.others.push(line);
            selection.excluded.extend((!self.is_of_groups(column)).then_some(line));
        }
        Ok(())
    }

    fn is_of_groups(&self, column: usize) -> bool {
        role(&self.header.name(column)) == Some(Role::Group)
    }

    fn select(&self, conditions: &[Condition], table: &mut Table) -> Result<Selection> {
        let grid = self.grid;
        let asks_for_totals = conditions.iter().any(|condition| {
            !condition.is_negated && condition.labels.iter().any(|label| is_total_of_groups(label))
        });
        let always_filled = self.always_filled();
        let is_total = |line: usize| {
            let is_blank = |&column: &usize| grid.cell((line, column)).is_empty();
            self.is_marked_total(line) && always_filled.iter().any(is_blank)
        };
        let mut selection = Selection {
            kept: Vec::new(),
            others: Vec::new(),
            excluded: Vec::new(),
            elsewhere: Vec::new(),
            beyond: HashSet::new(),
        };
        let mut unlabelled = Vec::new();
        let reason = |condition: &Condition| match condition.is_of_region {
            true => say_static!("excluded by ⟨only⟩"),
            false => say_static!("excluded by ⟨where⟩"),
        };
        let reasons: Vec<&str> = conditions.iter().map(reason).collect();
        for line in self.lines() {
            let fails = |(condition, _): &(&Condition, _)| {
                condition.labels.contains(&grid.label((line, condition.column)))
                    == condition.is_negated
            };
            if !asks_for_totals && is_total(line) {
                table.leave_out(grid, line, TOTALS);
            } else if let Some((failed, reason)) = conditions.iter().zip(&reasons).find(fails) {
                table.leave_out(grid, line, reason);
                selection.others.push(line);
                let is_excluded =
                    conditions.iter().zip(&reasons).filter(fails).all(|(condition, _)| {
                        condition.is_negated && !self.is_of_groups(condition.column)
                    });
                selection.excluded.extend(is_excluded.then_some(line));
                // The region's condition is the last, so the line has met all the others.
                if failed.is_of_region && self.has_known_values(line) {
                    selection.elsewhere.push(line);
                }
                let at = (line, failed.column);
                if !failed.is_negated && grid.cell(at).is_empty() && self.has_known_values(line) {
                    unlabelled.push(at);
                }
            } else {
                selection.kept.push(line);
            }
        }
        if let Some(&at) = unlabelled.first().filter(|_| !asks_for_totals) {
            table.warn(Code::RowsLeftOut, format!(
                "{}: rows with values but nothing under `{}` were left out ({}); a blank does not \
                 repeat the cell above it",
                grid.place(at),
                self.header.name(at.1),
                unlabelled.len()
            ));
        }
        for bound in Bound::all(grid, self.header, self.reader.options)? {
            if let Some(column) = bound.column {
                self.exclude(&bound, column, &mut selection, table)?;
            }
        }
        Ok(selection)
    }

    /// Whether a line has `Total` in its first cell or among its notes, as CDC WONDER's totals do.
    fn is_marked_total(&self, line: usize) -> bool {
        self.grid.lines[line].filled().any(|(column, cell)| {
            let is_note = || role(&self.header.name(column)) == Some(Role::Remark);
            let text = cell.text();
            text.len() < 20
                && text.as_bytes().windows(5).any(|letters| letters.eq_ignore_ascii_case(b"total"))
                && (self.reader.conventions.marks_total)(&text)
                && (column == 0 || is_note())
                && self.reader.wanted.find(&text).is_none()
        })
    }

    /// The columns of labels that every row of data fills in. A total leaves one blank.
    fn always_filled(&self) -> Vec<usize> {
        let has_totals = self.lines().any(|line| self.is_marked_total(line));
        let is_data = |&line: &usize| self.has_known_values(line) && !self.is_marked_total(line);
        let data: Vec<usize> = self.lines().filter(|_| has_totals).filter(is_data).collect();
        let is_filled = |&column: &usize| {
            !data.is_empty()
                && !self.value_columns().contains(&column)
                && data.iter().all(|&line| !self.grid.cell((line, column)).is_empty())
        };
        (0..self.header.headings.len()).filter(is_filled).collect()
    }

    /// The columns that hold the values of the model's series.
    fn value_columns(&self) -> &[usize] {
        match &self.header.layout {
            Layout::Rows { times, .. } => times,
            Layout::Long { values, .. } => std::slice::from_ref(values),
            Layout::Columns => &self.header.known,
        }
    }

    fn names_a_series(&self, line: usize) -> bool {
        match self.header.layout {
            Layout::Rows { names, .. } | Layout::Long { names, .. } => {
                self.reader.wanted.find(&self.grid.cell((line, names)).text()).is_some()
            }
            Layout::Columns => false,
        }
    }

    fn has_known_values(&self, line: usize) -> bool {
        let row = &self.grid.lines[line];
        let is_known = matches!(self.header.layout, Layout::Columns) || self.names_a_series(line);
        is_known && self.value_columns().iter().any(|&column| is_present(row.cell(column)))
    }

    /// Whether a line is a row of the table, and not a note.
    fn has_values(&self, line: usize) -> bool {
        let row = &self.grid.lines[line];
        let is_timed = || self.header.time.moment(self.grid, line).is_some();
        match &self.header.layout {
            Layout::Rows { times, .. } => times.iter().any(|&column| is_present(row.cell(column))),
            _ => (row.filled().nth(1).is_some() && is_timed()) || self.has_known_values(line),
        }
    }

    /// The column headed `by`, or else the one that holds `only`.
    fn region_column(&self) -> Result<Option<usize>> {
        let options = self.reader.options;
        let only = options.only.as_deref().unwrap_or_default();
        let region = label(only);
        let holds =
            |&column: &usize| self.lines().any(|line| self.grid.label((line, column)) == region);
        let found = match &options.by {
            Some(by) => self.header.column(self.grid, by),
            None => match (0..self.header.headings.len()).filter(holds).collect::<Vec<_>>()[..] {
                [column] => Ok(column),
                [] if self.reader.is_one_of_several => return Ok(None),
                _ => {
                    let file = &self.grid.file;
                    return Err(Code::NotInTable
                        .bad_input(format!("{file} has no one column that holds `{only}`"))
                        .with_help(say!("name the column of regions with `⟨by=COLUMN⟩`")));
                }
            },
        };
        if self.reader.is_one_of_several { Ok(found.ok()) } else { found.map(Some) }
    }

    /// The label and the spelling of the column's cells that `value` names. `2` finds `02`.
    fn value_in(&self, column: usize, value: &str) -> Result<(String, String)> {
        let wanted = label(without_remark(value).map_or(value, |(time, _)| time));
        let number = value.parse::<f64>().ok();
        let texts = || self.lines().map(|line| self.grid.cell((line, column)).text());
        let found = texts()
            .find(|text| label(text) == wanted)
            .or_else(|| texts().find(|text| number.is_some() && text.parse().ok() == number));
        found.map(|text| (label(&text), text.into_owned())).ok_or_else(|| {
            let mut seen = HashSet::new();
            let rows = self.lines().filter(|&line| self.has_values(line));
            let held: Vec<String> = rows
                .map(|line| shorten(&self.grid.cell((line, column)).text()))
                .filter(|text| !text.is_empty() && seen.insert(text.clone()))
                .collect();
            let more = if held.len() > MOST_LISTED { ", …" } else { "" };
            let file = &self.grid.file;
            let heading = self.header.name(column);
            Code::NotInTable
                .bad_input(format!("{file} has no `{value}` in column `{heading}`"))
                .with_help(format!(
                    "it has {}{more}",
                    held[..held.len().min(MOST_LISTED)].join(", ")
                ))
                .with_near_miss(value, held.iter().map(String::as_str))
        })
    }
}
