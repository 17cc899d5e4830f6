//! One table for the terminal, CSV, LaTeX and HTML.

use calibrant_core::csv::Csv;
use calibrant_core::wording::as_flags;
use calibrant_core::{Calendar, format};

use crate::escape;

/// A table of more rows than this is long.
pub(crate) const LONG: usize = 30;

/// Named columns of cells.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) columns: Vec<Column>,
    pub(crate) is_whole: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub heading: String,
    pub role: Role,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Text,
    Label,
    Number,
    CsvOnly,
}

/// What a reader sees and, for a number, the exact value that CSV gets.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    pub(crate) text: String,
    value: Option<f64>,
}

impl Cell {
    /// What readers see.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The exact value, if it is a number.
    pub fn value(&self) -> Option<f64> {
        self.value
    }

    /// A number that readers see as `text`.
    pub fn shown_as(value: f64, text: String) -> Self {
        Self { text, value: Some(value) }
    }

    /// A number that readers see to this many decimal places.
    pub fn fixed(value: impl Into<Option<f64>>, decimals: usize) -> Self {
        value.into().map(|value| Self::shown_as(value, format::fixed(value, decimals))).into()
    }

    /// A number that readers see to this many significant digits.
    pub fn significant(value: impl Into<Option<f64>>, digits: usize) -> Self {
        value.into().map(|value| Self::shown_as(value, format::significant(value, digits))).into()
    }
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Self::shown_as(value, format::number(value))
    }
}

impl From<usize> for Cell {
    fn from(value: usize) -> Self {
        Self::fixed(value as f64, 0)
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self { text, value: None }
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<&String> for Cell {
    fn from(text: &String) -> Self {
        text.clone().into()
    }
}

/// `None` is an empty cell.
impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(cell: Option<T>) -> Self {
        cell.map(Into::into).unwrap_or_default()
    }
}

/// A table in the making, with a row for each `R`. A column is a heading and the cell of a row.
pub struct Rows<R> {
    rows: Vec<R>,
    table: Table,
}

impl<R: Copy> Rows<R> {
    /// Adds a left-aligned column that is always shown whole.
    pub fn text<C: Into<Cell>>(self, heading: &str, cell: impl Fn(R) -> C) -> Self {
        self.column(heading, Role::Text, cell)
    }

    /// Adds a left-aligned column that a terminal shortens to fit, and that readers don't see if
    /// it is empty.
    pub fn label<C: Into<Cell>>(self, heading: &str, cell: impl Fn(R) -> C) -> Self {
        self.column(heading, Role::Label, cell)
    }

    /// Adds a right-aligned column.
    pub fn number<C: Into<Cell>>(self, heading: &str, cell: impl Fn(R) -> C) -> Self {
        self.column(heading, Role::Number, cell)
    }

    /// As [`Rows::number`], if the column is wanted.
    pub fn number_if<C: Into<Cell>>(
        self,
        is_wanted: bool,
        heading: &str,
        cell: impl Fn(R) -> C,
    ) -> Self {
        if is_wanted { self.number(heading, cell) } else { self }
    }

    /// Adds a right-aligned column for each heading. `cell` is given its place among them as well.
    pub fn numbers<C: Into<Cell>>(
        self,
        headings: impl IntoIterator<Item = impl AsRef<str>>,
        cell: impl Fn(R, usize) -> C,
    ) -> Self {
        headings.into_iter().enumerate().fold(self, |rows, (place, heading)| {
            rows.number(heading.as_ref(), |row| cell(row, place))
        })
    }

    fn column<C: Into<Cell>>(mut self, heading: &str, role: Role, cell: impl Fn(R) -> C) -> Self {
        let cells = self.rows.iter().map(|&row| cell(row).into()).collect();
        self.table.columns.push(Column { heading: heading.to_owned(), role, cells });
        self
    }
}

impl<R> From<Rows<R>> for Table {
    fn from(rows: Rows<R>) -> Self {
        rows.table
    }
}

impl Table {
    /// Starts a table with these rows and no columns.
    pub fn of<R>(rows: impl IntoIterator<Item = R>) -> Rows<R> {
        Rows { rows: rows.into_iter().collect(), table: Self::default() }
    }

    /// Whether a terminal shows every row. Otherwise it cuts long arrays short.
    pub fn whole(self, is_whole: bool) -> Self {
        Self { is_whole, ..self }
    }

    /// Shows the times under `heading` as dates. CSV keeps them, and gains a last column `added`.
    pub fn dated(mut self, calendar: Calendar, heading: &str, added: &str) -> Self {
        let position = |name: &str| self.columns.iter().position(|column| column.heading == name);
        let is_wanted = calendar.has_dates() && position(added).is_none();
        let Some(column) = position(heading).filter(|_| is_wanted) else { return self };
        let mut cells = Vec::new();
        for cell in &mut self.columns[column].cells {
            if let Some(time) = cell.value {
                cell.text = calendar.name(time);
            }
            cells.push(cell.value.and_then(|time| calendar.date(time)).into());
        }
        self.columns.push(Column { heading: added.to_owned(), role: Role::CsvOnly, cells });
        self
    }

    /// The first column, which names the rows.
    pub(crate) fn names(&self) -> &[Cell] {
        self.columns.first().map_or(&[], |column| &column.cells)
    }

    /// The columns that readers see, each as its role, then its heading and cells through `escape`.
    pub(crate) fn shown(&self, escape: fn(&str) -> String) -> Vec<(Role, Vec<String>)> {
        let columns = self.columns.iter().filter_map(|column| {
            let cells = column.cells.iter().map(|cell| cell.text.as_str());
            let is_empty = column.role == Role::Label && cells.clone().all(str::is_empty);
            let is_hidden = is_empty || column.role == Role::CsvOnly;
            let texts = std::iter::once(column.heading.as_str()).chain(cells).map(escape);
            (!is_hidden).then(|| (column.role, texts.collect()))
        });
        columns.collect()
    }

    /// Each column's heading and cells.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &[Cell])> {
        self.columns.iter().map(|column| (column.heading.as_str(), column.cells.as_slice()))
    }

    /// Every column, with numbers in full.
    pub fn csv(&self) -> String {
        let mut csv = Csv::new(self.columns.iter().map(|column| &column.heading));
        for row in 0..self.names().len() {
            for cell in self.columns.iter().map(|column| &column.cells[row]) {
                match cell.value {
                    Some(value) => csv.number(value),
                    None => csv.text(&as_flags(&cell.text)),
                };
            }
            csv.end_row();
        }
        csv.finish()
    }

    /// A `tabular` environment that needs no packages.
    pub fn latex(&self) -> String {
        let shown = self.shown(escape::latex);
        let alignment: String =
            shown.iter().map(|(role, _)| if *role == Role::Number { 'r' } else { 'l' }).collect();
        let mut text = format!("\\begin{{tabular}}{{{alignment}}}\n\\hline\n");
        for row in 0..=self.names().len() {
            let cells: Vec<&str> = shown.iter().map(|(_, cells)| cells[row].as_str()).collect();
            let end = if row == 0 { " \\\\\n\\hline\n" } else { " \\\\\n" };
            text.extend([cells.join(" & ").as_str(), end]);
        }
        text + "\\hline\n\\end{tabular}\n"
    }
}
