//! One table for the terminal, CSV, LaTeX and HTML.

use std::collections::{HashMap, HashSet};

use calibrant_core::csv::Csv;
use calibrant_core::wording::as_flags;
use calibrant_core::{Calendar, format};
use unicode_width::UnicodeWidthStr;

use crate::escape;
use crate::text::{SCREEN_WIDTH, columns, wrap_at_most};

const GAP: &str = "  ";
/// A terminal shows only the first members of each array in a table of more rows than this.
const LONG: usize = 30;
const FIRST_MEMBERS: usize = 3;
/// A label is not shortened below this to fit the screen.
const NARROWEST_LABEL: usize = 16;

/// Named columns, and rows of cells.
#[derive(Clone, Debug, Default)]
pub struct Table {
    columns: Vec<Column>,
    rows: Vec<Vec<Cell>>,
}

#[derive(Clone, Debug)]
struct Column {
    heading: String,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Text,
    Label,
    Number,
    /// In CSV alone.
    Unseen,
}

/// What a reader sees and, for a number, the exact value that CSV gets.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    text: String,
    value: Option<f64>,
}

impl Cell {
    /// A number that readers see as `text`.
    pub fn shown_as(value: f64, text: String) -> Self {
        Self { text, value: Some(value) }
    }

    /// A number that readers see to this many decimal places.
    pub fn fixed(value: f64, decimals: usize) -> Self {
        Self::shown_as(value, format::fixed(value, decimals))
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

impl Table {
    /// A table with no columns yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a left-aligned column that is always shown whole.
    pub fn text(self, heading: impl Into<String>) -> Self {
        self.column(heading.into(), Kind::Text)
    }

    /// Adds a left-aligned column that a terminal shortens to fit, and that readers don't see if
    /// it is empty.
    pub fn label(self, heading: impl Into<String>) -> Self {
        self.column(heading.into(), Kind::Label)
    }

    /// Adds a right-aligned column.
    pub fn number(self, heading: impl Into<String>) -> Self {
        self.column(heading.into(), Kind::Number)
    }

    fn column(mut self, heading: String, kind: Kind) -> Self {
        self.columns.push(Column { heading, kind });
        self
    }

    /// Adds a row. Columns that it doesn't reach are empty.
    pub fn row(&mut self, cells: impl IntoIterator<Item = Cell>) {
        let padded = cells.into_iter().chain(std::iter::repeat_with(Cell::default));
        self.rows.push(padded.take(self.columns.len()).collect());
    }

    /// Shows the times under `heading` as dates. CSV keeps them, and gains a last column `added`.
    pub fn dated(mut self, calendar: Calendar, heading: &str, added: &str) -> Self {
        let position = |name: &str| self.columns.iter().position(|column| column.heading == name);
        let is_wanted = calendar.has_dates() && position(added).is_none();
        let Some(column) = position(heading).filter(|_| is_wanted) else { return self };
        for row in &mut self.rows {
            let time = row[column].value;
            if let Some(time) = time {
                row[column].text = calendar.name(time);
            }
            row.push(time.and_then(|time| calendar.date(time)).into());
        }
        self.column(added.to_owned(), Kind::Unseen)
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The columns that readers see, each as its kind, then its heading and cells through `escape`.
    fn shown(&self, escape: fn(&str) -> String) -> Vec<(Kind, Vec<String>)> {
        let columns = self.columns.iter().enumerate().filter_map(|(i, column)| {
            let cells = self.rows.iter().map(|row| row[i].text.as_str());
            let is_empty = column.kind == Kind::Label && cells.clone().all(str::is_empty);
            let is_hidden = is_empty || column.kind == Kind::Unseen;
            let texts = std::iter::once(column.heading.as_str()).chain(cells).map(escape);
            (!is_hidden).then(|| (column.kind, texts.collect()))
        });
        columns.collect()
    }

    /// If it is long, only the first few members of each array, and a row that counts the others.
    fn abridged(&self) -> Self {
        let array = |row: &[Cell]| {
            let name = row.first().map(|cell| &cell.text).filter(|name| name.contains('['))?;
            Some(name.split(['[', ']']).step_by(2).collect::<Vec<_>>().join("[…]"))
        };
        let mut members: HashMap<String, Vec<&str>> = HashMap::new();
        for (array, row) in self.rows.iter().filter_map(|row| Some((array(row)?, row))) {
            let names = members.entry(array).or_default();
            if names.last() != Some(&row[0].text.as_str()) {
                names.push(&row[0].text);
            }
        }
        members.retain(|_, names| self.rows.len() > LONG && names.len() > FIRST_MEMBERS + 1);
        let mut short = Self { columns: self.columns.clone(), rows: Vec::new() };
        let mut counted = HashSet::new();
        for row in &self.rows {
            match array(row).and_then(|array| members.get_key_value(&array)) {
                Some((array, names)) if !names[..FIRST_MEMBERS].contains(&row[0].text.as_str()) => {
                    if counted.insert(array) {
                        short.row([format!("… {} more", names.len() - FIRST_MEMBERS).into()]);
                    }
                }
                _ => short.rows.push(row.clone()),
            }
        }
        short
    }

    /// Aligned lines of text, each ending in a newline. Long arrays are cut short.
    pub fn terminal(&self) -> String {
        self.abridged().whole_terminal()
    }

    /// As [`Table::terminal`], with every row.
    pub fn whole_terminal(&self) -> String {
        let shown = self.shown(escape::printable);
        let widest = |cells: &[String]| cells.iter().map(|cell| cell.width()).max().unwrap_or(0);
        let mut widths: Vec<usize> = shown.iter().map(|(_, cells)| widest(cells)).collect();
        let total = widths.iter().sum::<usize>() + GAP.len() * widths.len().saturating_sub(1);
        let mut excess = total.saturating_sub(SCREEN_WIDTH);
        for ((kind, _), width) in shown.iter().zip(&mut widths) {
            if *kind == Kind::Label {
                let cut = excess.min(width.saturating_sub(NARROWEST_LABEL));
                *width -= cut;
                excess -= cut;
            }
        }
        let mut text = String::new();
        for row in 0..=self.rows.len() {
            let cells = shown.iter().zip(&widths);
            let cells = cells.map(|((kind, cells), &width)| padded(&cells[row], *kind, width));
            text.extend([cells.collect::<Vec<_>>().join(GAP).trim_end(), "\n"]);
        }
        text
    }

    /// Every column, with numbers in full.
    pub fn csv(&self) -> String {
        let mut csv = Csv::new(self.columns.iter().map(|column| &column.heading));
        for row in &self.rows {
            for cell in row {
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
            shown.iter().map(|(kind, _)| if *kind == Kind::Number { 'r' } else { 'l' }).collect();
        let mut text = format!("\\begin{{tabular}}{{{alignment}}}\n\\hline\n");
        for row in 0..=self.rows.len() {
            let cells: Vec<&str> = shown.iter().map(|(_, cells)| cells[row].as_str()).collect();
            let end = if row == 0 { " \\\\\n\\hline\n" } else { " \\\\\n" };
            text.extend([cells.join(" & ").as_str(), end]);
        }
        text + "\\hline\n\\end{tabular}\n"
    }

    /// A `table` element in a box that scrolls sideways on a narrow screen.
    pub fn html(&self) -> String {
        let shown = self.shown(|text| escape::html(&as_flags(text)));
        let mut text = String::from("<div class=\"scroll\" tabindex=\"0\"><table>\n");
        for row in 0..=self.rows.len() {
            let tag = if row == 0 { "th" } else { "td" };
            text.push_str("<tr>");
            for (kind, cells) in &shown {
                let class = if *kind == Kind::Number { " class=\"n\"" } else { "" };
                text.extend(["<", tag, class, ">", &cells[row], "</", tag, ">"]);
            }
            text.push_str("</tr>\n");
        }
        text + "</table></div>\n"
    }
}

fn padded(text: &str, kind: Kind, width: usize) -> String {
    let text = if text.width() > width {
        wrap_at_most(text, width as f64, 1, columns).concat()
    } else {
        text.to_owned()
    };
    let padding = " ".repeat(width.saturating_sub(text.width()));
    if kind == Kind::Number { padding + &text } else { text + &padding }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn example() -> Table {
        let mut table = Table::new().text("name").label("label").number("median");
        table.row(["θ_1".into(), "感染".into(), 0.123456.into()]);
        table.row(["b".into(), "=A1<2".into(), (-1234.5678).into()]);
        table
    }

    #[test]
    fn terminal_columns_line_up_by_display_width() {
        let expected = "name  label  median\nθ_1   感染    0.123\nb     =A1<2  -1,235\n";
        assert_eq!(example().terminal(), expected);
    }

    #[test]
    fn a_long_label_gives_way_to_the_screen() {
        let mut table = example();
        table.row(["c".into(), "word ".repeat(60).into(), 1.0.into()]);
        assert_eq!(table.terminal().lines().map(|line| line.width()).max(), Some(SCREEN_WIDTH));
    }

    #[test]
    fn files_keep_labels_as_text() {
        let table = example();
        assert_eq!(table.csv(), "name,label,median\nθ_1,感染,0.123456\nb,'=A1<2,-1234.5678\n");
        assert!(table.latex().contains("b & =A1\\textless{}2 & -1,235 \\\\\n"));
        assert!(table.html().contains("<td>=A1&lt;2</td>"));
    }
}
