//! Several values of a series at one time: replicates, parts of a sum, or an error.

use std::collections::{HashMap, HashSet};

use calibrant_core::{Code, Result};

use crate::entries::{Entries, Entry};
use crate::grid::{Grid, shorten};
use crate::header::{Header, Layout};
use crate::heading::is_named;
use crate::levels::all_columns;
use crate::number::{is_present, is_words};
use crate::reader::Reader;
use crate::words::{Role, is_replicate, role};
use crate::{Purpose, Reading, Row, Table};

/// A row, and the cells that it was read from.
pub(crate) struct Sourced<'a> {
    pub row: Row,
    pub entry: &'a Entry,
}

impl Sourced<'_> {
    pub fn rows(all: Vec<Self>) -> Vec<Row> {
        all.into_iter().map(|sourced| sourced.row).collect()
    }
}

pub(crate) struct Repeats<'a> {
    pub grid: &'a Grid,
    pub header: &'a Header,
    pub reader: &'a Reader<'a>,
    /// The columns that the model does not read, any of which may tell values apart.
    pub unread: Vec<usize>,
    /// The columns that are summed over, and those that tell replicates apart.
    pub summed: Vec<usize>,
    pub declared: Vec<usize>,
    /// The columns that hold the levels of the model's indices.
    pub levels: Vec<usize>,
}

impl<'a> Repeats<'a> {
    pub fn new(
        grid: &'a Grid,
        header: &'a Header,
        entries: &Entries,
        reader: &'a Reader,
    ) -> Result<Self> {
        let known = entries.entries.iter().filter(|entry| entries.is_known(entry));
        let cells = known.flat_map(|entry| {
            entry.spreads.iter().map(|&(_, at)| at).chain([entry.value]).chain(entry.period)
        });
        let read: HashSet<usize> = cells.map(|(_, column)| column).collect();
        let is_unread = |column: &usize| match header.layout {
            _ if header.vintage == Some(*column) => false,
            Layout::Rows { .. } => entries.other_columns.contains(column),
            Layout::Long { names, .. } if names == *column => false,
            _ => !read.contains(column) && !header.time.has(*column),
        };
        let unread: Vec<usize> = (0..header.headings.len()).filter(is_unread).collect();
        let columns = |names: &[String]| -> Result<Vec<usize>> {
            let names = names.iter().filter(|name| !reader.wanted.is_series(name));
            names.map(|name| header.column(grid, name)).collect()
        };
        let summed = columns(&reader.options.sum_over)?;
        if let Some(&column) = summed.iter().find(|column| !unread.contains(column)) {
            let message = say!("⟨sum_over⟩: `{}` is not a column of groups", header.name(column));
            return Err(Code::BadOption
                .bad_input(message)
                .with_help("name a column such as the state or the age group"));
        }
        let mut declared = columns(&reader.options.replicates)?;
        let says_so = |&column: &usize| is_replicate(&header.name(column));
        declared.extend(
            unread.iter().copied().filter(says_so).filter(|column| !summed.contains(column)),
        );
        let levels = all_columns(header, reader.wanted.arrays());
        Ok(Self { grid, header, reader, unread, summed, declared, levels })
    }

    /// What a value's line has in these columns.
    pub fn key(&self, value: &Sourced, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&column| self.grid.label((value.entry.line(), column))).collect()
    }

    /// Checks the series' rows, which are in order, and says whether those of one time are added up.
    pub fn check(
        &self,
        name: &str,
        known: &str,
        rows: &mut Vec<Sourced>,
        table: &mut Table,
    ) -> Result<bool> {
        let options = self.reader.options;
        let is_named_in =
            |names: &[String]| names.iter().any(|name| self.reader.wanted.is_name_of(name, known));
        let is_input = self.reader.wanted.purpose(known) == Purpose::Input;
        let is_summed = is_named_in(&options.sum_over);
        let is_declared = is_named_in(&options.replicates)
            || self.declared.iter().any(|column| !self.unread.contains(column));
        let sums = is_summed || !self.summed.is_empty();
        let name = shorten(name);
        if !sums && !is_declared && !is_input {
            self.drop_copies(&name, rows, table);
        }
        // An input is often written again beside each of several other values.
        let is_repeated = |rows: &&[Sourced]| {
            rows.len() > 1
                && (sums
                    || !is_input
                    || rows.iter().any(|value| value.row.reading != rows[0].row.reading))
        };
        let repeats: Vec<&[Sourced]> =
            rows.chunk_by(|a, b| a.row.has_period_of(&b.row)).filter(is_repeated).collect();
        if !repeats.is_empty() {
            let labels = self.label_columns(rows);
            let keys = [&self.summed[..], &self.declared].concat();
            let mut alike = None;
            for together in &repeats {
                let mut firsts = HashMap::new();
                for value in *together {
                    let title =
                        if is_summed || is_declared { value.entry.title.as_str() } else { "" };
                    let first = *firsts.entry((self.key(value, &keys), title)).or_insert(value);
                    if !std::ptr::eq(first, value) {
                        self.refuse_if_apart(&name, [first, value], &labels, rows)?;
                        alike.get_or_insert([first, value]);
                    }
                }
            }
            if let Some([first, second]) = alike.filter(|_| !is_summed && !is_declared) {
                let twice = format!(
                    "{}: `{name}` has a second value at {}, after {}, and nothing tells the two apart",
                    second.row.place,
                    second.row.when,
                    self.grid.line_name(first.entry.line())
                );
                let are_cases = rows.iter().all(|value| value.row.reading == Reading::Exact(1.0));
                let adding =
                    if are_cases { "count_rows".to_owned() } else { format!("sum_over={name}") };
                if sums {
                    return Err(Code::RepeatedRows
                        .bad_input(twice)
                        .with_help(say!("if both count, add `⟨{adding}⟩`")));
                } else if !is_input {
                    table.warn(
                        Code::RepeatedRows,
                        say!(
                            "{twice}, so all such were taken as replicates; if they are, pass \
                         `⟨replicates={name}⟩`, and to add them up, `⟨{adding}⟩`"
                        ),
                    );
                }
            }
            if !sums && !is_input {
                let first = &repeats[0][0].row.when;
                table.notes.push(format!("`{name}` has several values at one time (first at {first}); all count, as replicates."));
                self.warn_of_groups(&name, rows, &labels, table);
            }
        } else if !sums && !is_input {
            let mut groups = self.unread.clone();
            groups.retain(|&column| role(&self.header.name(column)) == Some(Role::Group));
            self.warn_of_groups(&name, rows, &groups, table);
            self.warn_of_sections(&name, rows, table);
        }
        Ok(sums)
    }

    /// A series that lacks one of the model's indices may be written again on each level's row.
    fn drop_copies(&self, name: &str, rows: &mut Vec<Sourced>, table: &mut Table) {
        let are_copies = |together: &[Sourced]| {
            let keys: HashSet<_> =
                together.iter().map(|value| self.key(value, &self.levels)).collect();
            keys.len() == together.len()
                && together.iter().all(|value| value.row.reading == together[0].row.reading)
        };
        let count = rows.len();
        if !self.levels.is_empty()
            && rows.chunk_by(|a, b| a.row.has_period_of(&b.row)).all(are_copies)
        {
            rows.dedup_by(|later, first| later.row.has_period_of(&first.row));
        }
        if rows.len() < count {
            table.assume(format!(
                "`{name}` is the same on the rows of every level, and counts once."
            ));
        }
    }

    /// The unread columns that name groups, the likeliest first. A measurement does not.
    fn label_columns(&self, rows: &[Sourced]) -> Vec<usize> {
        let rank = |column: usize| {
            let cells = || rows.iter().map(|value| self.grid.cell((value.entry.line(), column)));
            let distinct = cells().map(|cell| cell.text()).collect::<HashSet<_>>().len();
            let has_words = cells().any(is_words);
            let has_fractions =
                cells().any(|cell| is_present(cell) && cell.text().parse::<i64>().is_err());
            let is_index = self.header.headings[column].is_empty() && distinct == rows.len();
            let is_measured = has_fractions && 2 * distinct > rows.len();
            let role = role(&self.header.name(column));
            let is_patchy = role == Some(Role::Remark) || cells().any(|cell| cell.is_empty());
            (has_words || !(is_index || is_measured)).then_some((
                is_patchy,
                role != Some(Role::Group),
                !has_words,
                distinct == rows.len(),
                column,
            ))
        };
        let mut ranked: Vec<_> = self.unread.iter().copied().filter_map(rank).collect();
        ranked.sort_unstable();
        ranked.into_iter().map(|(.., column)| column).collect()
    }

    fn refuse_if_apart(
        &self,
        name: &str,
        pair: [&Sourced; 2],
        labels: &[usize],
        rows: &[Sourced],
    ) -> Result<()> {
        let [first, second] = pair;
        let lead =
            format!("{}: `{name}` has values at {} for both", second.row.place, second.row.when);
        let (one, other) = (&first.entry.title, &second.entry.title);
        if one != other {
            let one = if one.is_empty() { name } else { one };
            return Err(Code::RepeatedRows.bad_input(format!("{lead} `{one}` and `{other}`")).with_help(say!(
                "label an output \"{other}\", or pass `⟨rename={other}=OUTPUT⟩`; `⟨sum_over={name}⟩` adds \
                 them up, and `⟨replicates={name}⟩` fits both as measurements of one thing"
            )));
        }
        let differs = |&&column: &&usize| self.key(first, &[column]) != self.key(second, &[column]);
        let Some(&column) = labels.iter().find(differs) else { return Ok(()) };
        let [one, other] = pair.map(|value| self.grid.cell((value.entry.line(), column)));
        let heading = self.header.name(column);
        let mut help = vec![
            say!("`⟨where={heading}={}⟩` reads one of them", one.text()),
            say!("`⟨sum_over={heading}⟩` adds them up"),
            say!("`⟨by={heading}⟩` calibrates each by itself"),
            say!("`⟨replicates={heading}⟩` fits them all as measurements of one thing"),
        ];
        if is_named(&heading) {
            help.push(say!("`⟨time={heading}⟩` takes the time from that column"));
        }
        if rows.iter().all(|value| value.row.reading == Reading::Exact(1.0)) {
            help.insert(0, say!("if each row is one case, count the rows with `⟨count_rows⟩`"));
        }
        let message =
            format!("{lead} `{}` and `{}` in column `{heading}`", one.shown(), other.shown());
        Err(Code::RepeatedRows.bad_input(message).with_help(help.join("\n")))
    }

    /// Warns if rows that are fitted as one series stand under different titles.
    fn warn_of_sections(&self, name: &str, rows: &[Sourced], table: &mut Table) {
        let is_label = |title: &&String| !title.is_empty() && !title.contains(char::is_numeric);
        let mut titles = rows.iter().map(|value| &value.entry.title).filter(is_label);
        let Some(one) = titles.next() else { return };
        if let Some(other) = titles.find(|&other| other != one) {
            table.warn(Code::RepeatedRows, format!(
                "{}: `{one}` and `{other}` are fitted as one series, `{name}`; to tell them apart, label \
                 an output with each",
                self.grid.file
            ));
        }
    }

    /// Warns if rows that are fitted as one series are of several named groups.
    fn warn_of_groups(&self, name: &str, rows: &[Sourced], columns: &[usize], table: &mut Table) {
        let distinct = |columns: &[usize]| {
            rows.iter().map(|value| self.key(value, columns)).collect::<HashSet<_>>().len()
        };
        let most = if self.declared.is_empty() { rows.len() } else { distinct(&self.declared) };
        let is_group = |&&column: &&usize| {
            !self.declared.contains(&column)
                && rows.iter().all(|value| is_words(self.grid.cell((value.entry.line(), column))))
                && role(&self.header.name(column)) != Some(Role::Remark)
                && (2..most).contains(&distinct(&[column]))
        };
        if let Some(&column) = columns.iter().find(is_group) {
            let heading = self.header.name(column);
            let example = self.grid.cell((rows[0].entry.line(), column)).text();
            table.warn(Code::RepeatedRows, say!(
                "{}: the rows of `{name}` differ in `{heading}`, but are fitted as one series; choose one, as with \
                 `⟨where={heading}={example}⟩`, or pass `⟨replicates={heading}⟩` if that is meant",
                self.grid.file
            ));
        }
    }
}
