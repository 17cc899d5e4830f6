//! CSV, TSV and their relatives, to cells.
//!
//! Not by polars, which reads only regular CSV and keeps no line numbers. Titles, notes and spaces
//! around quotes are all common in saved tables.

use calibrant_core::encoding::Decoded;
use calibrant_core::{Code, Result};

use crate::grid;
use crate::grid::{Cell, Format, Grid, Line};

const MOST_COLUMNS: usize = 20_000;
const LONGEST_CELL: usize = 200_000;

/// The separators that the text may be using, likeliest first.
pub(crate) fn separators(text: &str) -> Vec<u8> {
    if let Some(declared) = declared_separator(text) {
        return vec![declared];
    }
    let is_used = |&separator: &u8| {
        text.lines().take(1000).filter(|line| line.as_bytes().contains(&separator)).count() > 1
    };
    let used: Vec<u8> = b"\t;,| ".iter().copied().filter(is_used).collect();
    if used.is_empty() { vec![b','] } else { used }
}

/// Excel's `sep=;` on the first line.
fn declared_separator(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches(['"', ' ']).as_bytes() {
        [b's', b'e', b'p', b'=', separator] if separator.is_ascii() => Some(*separator),
        _ => None,
    }
}

pub(crate) fn read(file: &str, decoded: &Decoded, separator: u8) -> Result<Grid> {
    let (lines, comments) = records(file, &decoded.text, char::from(separator))?;
    let format = Format::Delimited { separator, encoding: decoded.encoding };
    Ok(Grid { comments, ..Grid::new(file, format, lines) })
}

/// The cells of each record, less blank lines and comments; and the comments' numbers.
fn records(file: &str, text: &str, separator: char) -> Result<(Vec<Line>, Vec<usize>)> {
    let mut records = Vec::new();
    let mut comments = Vec::new();
    let mut rest = text;
    let mut line = 1;
    let mut widest = 0;
    while !rest.is_empty() {
        let (first, after) = rest.split_once('\n').unwrap_or((rest, ""));
        let is_rule = first.chars().all(|c| c.is_whitespace() || "-=|:+`".contains(c));
        let is_comment = first == "#" || (first.starts_with("# ") && !first.starts_with("# of "));
        if is_rule || is_comment || (line == 1 && declared_separator(text).is_some()) {
            comments.extend(is_comment.then_some(line));
            (rest, line) = (after, line + 1);
            continue;
        }
        // Where runs of spaces line the columns up, a single space is part of a name.
        let gap = if first.trim().contains("  ") { "  " } else { " " };
        let mut record = Line { number: line, is_quoted: rest.starts_with('"'), ..Line::default() };
        loop {
            let (field, after) = next_field(rest, separator, gap).ok_or_else(|| {
                Code::TableLayout
                    .bad_input(format!("{file}, line {line}: a quote is opened and not closed"))
            })?;
            if field.len() > LONGEST_CELL {
                let message = format!("a cell is longer than the limit of {LONGEST_CELL} bytes");
                return Err(Code::OverLimit.bad_input(format!("{file}, line {line}: {message}")));
            }
            line += field.matches('\n').count();
            record.cells.push(Cell::from_text(&field));
            if record.cells.len() > MOST_COLUMNS {
                let message = format!("more columns than the limit of {MOST_COLUMNS}");
                return Err(Code::OverLimit
                    .bad_input(format!("{file}, line {line}: {message}"))
                    .with_help("put each time in a row of its own"));
            }
            rest = after.get(1..).unwrap_or_default();
            if !after.starts_with(separator) {
                break;
            }
            record.is_spaced |= separator != ' ' && rest.starts_with(' ');
        }
        line += 1;
        widest = widest.max(record.cells.len());
        records.push(record);
        grid::check_size(file, widest * records.len())?;
    }
    Ok((records, comments))
}

/// A field's text, and what follows it from its separator or line end on.
fn next_field<'a>(text: &'a str, separator: char, gap: &str) -> Option<(String, &'a str)> {
    let text = text.trim_start_matches(' ');
    if let Some(inner) = text.strip_prefix('"') {
        let mut from = 0;
        let close = loop {
            match inner[from..].find('"').map(|at| from + at) {
                Some(at) if inner[at + 1..].starts_with('"') => from = at + 2,
                found => break found,
            }
        };
        let field = &inner[..close?];
        let after = &inner[close? + 1..];
        let after = if separator == ' ' { after } else { after.trim_start_matches(' ') };
        if after.is_empty() || after.starts_with([separator, '\n']) {
            return Some((field.replace("\"\"", "\""), after));
        }
        // A quotation at the start of a title is plain text; one that swallows lines is a slip.
        if field.contains('\n') {
            return None;
        }
    }
    let ends = |&(at, character): &(usize, char)| {
        character == '\n'
            || (character == separator && (separator != ' ' || text[at..].starts_with(gap)))
    };
    let end = text.char_indices().find(ends).map_or(text.len(), |(at, _)| at);
    Some((text[..end].to_owned(), &text[end..]))
}
