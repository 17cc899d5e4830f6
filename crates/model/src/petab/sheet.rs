//! PEtab's tables, whose layout is fixed: a line of headings, and cells between tabs.

use calibrant_core::{Code, Error, Result, Source};

use super::formula::{Formula, is_identifier};
use super::functions::parse;

const MOST_CELLS: usize = 5_000_000;

pub(super) struct Sheet {
    file: String,
    pub headings: Vec<String>,
    /// Each with the number of its line.
    rows: Vec<(usize, Vec<String>)>,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub sheet: &'a Sheet,
    line: usize,
    cells: &'a [String],
}

impl Sheet {
    /// `needed` are the columns that it must have.
    pub fn read(source: &Source, needed: &[&str]) -> Result<Self> {
        let file = source.name().to_owned();
        let text = source.text().trim_start_matches('\u{feff}');
        if text.matches(['\t', '\n']).count() > MOST_CELLS {
            return Err(Code::OverLimit
                .bad_input(format!("{file} is over the limit of {MOST_CELLS} cells")));
        }
        let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
        let mut rows =
            lines.map(|(number, line)| (number, line.split('\t').map(unquoted).collect()));
        let headings: Vec<String> = rows.next().map(|row| row.1).unwrap_or_default();
        let sheet = Self { file, headings, rows: rows.collect() };
        let Self { file, headings, .. } = &sheet;
        if let Some(absent) =
            needed.iter().find(|&needed| !headings.iter().any(|heading| heading == needed))
        {
            return Err(Code::InvalidPetab
                .bad_input(format!("{file} has no column `{absent}`"))
                .with_help("a PEtab table has its headings in the first line, between tabs")
                .with_near_miss(absent, headings.iter().map(String::as_str)));
        }
        let mut sorted: Vec<&String> =
            headings.iter().filter(|heading| !heading.is_empty()).collect();
        sorted.sort_unstable();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(
                Code::InvalidPetab.bad_input(format!("{file} has two columns `{}`", pair[0]))
            );
        }
        let is_long =
            |row: &Row| row.cells.iter().skip(headings.len()).any(|cell| !cell.is_empty());
        if let Some(row) = sheet.rows().find(is_long) {
            return Err(row.error("this row has more cells than there are headings"));
        }
        Ok(sheet)
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|(line, cells)| Row { sheet: self, line: *line, cells })
    }
}

fn unquoted(cell: &str) -> String {
    let cell = cell.trim();
    let inner = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.map_or(cell.to_owned(), |inner| inner.replace("\"\"", "\""))
}

impl<'a> Row<'a> {
    pub fn error(self, message: impl std::fmt::Display) -> Error {
        Code::InvalidPetab.bad_input(format!("{}, line {}: {message}", self.sheet.file, self.line))
    }

    /// As written; empty if there is no such column.
    pub fn cell(self, heading: &str) -> &'a str {
        let column = self.sheet.headings.iter().position(|known| known == heading);
        column.and_then(|column| self.cells.get(column)).map_or("", String::as_str)
    }

    pub fn text(self, heading: &str) -> Option<&'a str> {
        Some(self.cell(heading))
            .filter(|text| !text.is_empty() && !text.eq_ignore_ascii_case("nan"))
    }

    pub fn needed(self, heading: &str) -> Result<&'a str> {
        self.text(heading).ok_or_else(|| self.error(format!("`{heading}` has no value")))
    }

    pub fn identifier(self, heading: &str) -> Result<&'a str> {
        let text = self.needed(heading)?;
        let fault = || self.error(format!("`{text}` is not an identifier, as `{heading}` must be"));
        Some(text).filter(|text| is_identifier(text)).ok_or_else(fault)
    }

    /// The parts between semicolons.
    pub fn list(self, heading: &str) -> impl Iterator<Item = &'a str> {
        self.text(heading).into_iter().flat_map(|text| text.split(';')).map(str::trim)
    }

    pub fn numbers(self, heading: &str) -> Result<Vec<f64>> {
        let fault = |text| self.error(format!("`{text}` in `{heading}` is not a number"));
        let number = |text: &'a str| {
            text.parse::<f64>().ok().filter(|value| !value.is_nan()).ok_or_else(|| fault(text))
        };
        self.list(heading).map(number).collect()
    }

    pub fn number(self, heading: &str) -> Result<Option<f64>> {
        match self.numbers(heading)?[..] {
            [] => Ok(None),
            [number] => Ok(Some(number)),
            _ => Err(self.error(format!("`{heading}` must be one number"))),
        }
    }

    pub fn needed_number(self, heading: &str) -> Result<f64> {
        self.number(heading)?.ok_or_else(|| self.error(format!("`{heading}` has no value")))
    }

    pub fn formula(self, text: &str) -> Result<Formula> {
        parse(text).map_err(|fault| self.error(fault))
    }
}

pub(super) fn rows(sheets: &[Sheet]) -> impl Iterator<Item = Row<'_>> {
    sheets.iter().flat_map(Sheet::rows)
}

/// The text of one table with all their rows and columns, each cell as `cell` gives it.
pub(super) fn rewritten(sheets: &[Sheet], cell: impl Fn(Row, &str) -> String) -> String {
    let mut headings: Vec<&str> = Vec::new();
    for heading in sheets.iter().flat_map(|sheet| &sheet.headings) {
        headings.extend((!headings.contains(&heading.as_str())).then_some(heading.as_str()));
    }
    let line = |row| {
        headings.iter().map(|heading| cell(row, heading)).collect::<Vec<_>>().join("\t") + "\n"
    };
    headings.join("\t") + "\n" + &rows(sheets).map(line).collect::<String>()
}
