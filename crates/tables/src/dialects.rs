//! Takes the marks of particular publishers and programs off a grid.

use crate::grid::{Cell, Format, Grid, Line};
use crate::moment::{moment, month_number};
use crate::number::{is_present, is_words};
use crate::words::words;

/// How far down a header is looked for.
const DEEPEST: usize = 20;

/// Puts back the empty first cell of a row of times, which R leaves out and editors trim.
pub(crate) fn restore_corner(grid: &mut Grid) {
    let Some(at) = grid.lines.iter().position(|line| line.filled().nth(1).is_some()) else {
        return;
    };
    if let [header, next, ..] = &mut grid.lines[at..]
        && matches!(grid.format, Format::Delimited { .. })
        && header.cells.iter().all(|cell| moment(cell).is_some())
        && next.cells.len() == header.cells.len() + 1
        && is_words(next.cell(0))
        && moment(next.cell(0)).is_none()
    {
        header.cells.insert(0, Cell::Empty);
    }
}

/// Says what it took off, in sentences.
pub(crate) fn simplify(grid: &mut Grid) -> Vec<String> {
    // R's packages start their comments so.
    grid.lines.retain(|line| !line.cell(0).text().starts_with("##"));
    [row_names(grid), eurostat(grid), provisional_times(grid)].into_iter().flatten().collect()
}

/// R's `write.table` gives each row a name, and the names no heading.
fn row_names(grid: &mut Grid) -> Option<String> {
    let Format::Delimited { separator, .. } = grid.format else { return None };
    let (header, rows) = grid.lines.split_first_mut()?;
    let is_numbered =
        (1..).zip(&*rows).all(|(n, row): (usize, _)| row.cell(0).text() == n.to_string());
    let is_named = rows.iter().all(|row| is_words(row.cell(0)) && moment(row.cell(0)).is_none());
    // Between commas, `1,1,200` may as well be day 1 and a count of 1,200.
    let are_names = (header.is_quoted && rows.iter().all(|row| row.is_quoted))
        || (separator != b',' && (is_numbered || is_named));
    let has_one_more = |row: &Line| row.cells.len() == header.cells.len() + 1;
    let fills_last = rows.iter().any(|row| !row.cell(header.cells.len()).is_empty());
    (are_names && fills_last && rows.iter().all(has_one_more)).then(|| {
        header.cells.insert(0, Cell::Empty);
        "Each row starts with a name that has no heading, as R writes them.".to_owned()
    })
}

/// Eurostat heads its first column `sex,geo\time`, and puts letters after values: `150 p`, `: c`.
fn eurostat(grid: &mut Grid) -> Option<String> {
    let is_corner = |line: &Line| line.cell(0).text().to_lowercase().contains("\\time");
    let top = grid.lines.iter().take(DEEPEST).position(is_corner)?;
    let width = grid.lines[top].cells.len();
    grid.first_added = width;
    let mut flagged = 0;
    for (row, line) in grid.lines[top..].iter_mut().enumerate() {
        for cell in line.cells.iter_mut().skip(1).filter(|_| row > 0) {
            let text = cell.text().into_owned();
            let bare = text.trim_end_matches(|c: char| c.is_ascii_alphabetic() || "@|".contains(c));
            let value = Cell::from_text(bare);
            if bare.ends_with(' ') && (bare == ": " || is_present(&value)) {
                let is_confidential = bare == ": " && text.contains(['c', 'C']);
                *cell = if is_confidential { Cell::from_text("confidential") } else { value };
                flagged += 1;
            }
        }
        // Each part of the key also gets a column, by which rows can be chosen.
        let key = line.cell(0).text().split('\\').next().unwrap_or_default().to_owned();
        if key.contains(',') && line.cells.len() == width {
            line.cells.extend(key.split(',').map(Cell::from_text));
        }
    }
    (flagged > 0).then(|| format!("Eurostat's flags were taken off the values ({flagged})."))
}

/// A time without a remark such as `(provisional)`, and whether that says it is incomplete.
pub(crate) fn without_remark(text: &str) -> Option<(&str, bool)> {
    const INCOMPLETE: [&str; 2] = ["partial", "incomplete"];
    const OTHERS: [&str; 5] = ["provisional", "preliminary", "revised", "final", "estimated"];
    let lower = text.to_ascii_lowercase();
    let start = INCOMPLETE.iter().chain(&OTHERS).filter_map(|word| lower.find(word)).min()?;
    let remark = words(&text[start..]);
    let is_known = |word: &String| {
        INCOMPLETE.iter().chain(&OTHERS).chain(&["and", "data"]).any(|known| known == word)
    };
    let time = text[..start].trim_end_matches([' ', '(', '[', ',', '-']);
    let is_time =
        moment(&Cell::from_text(time)).is_some() || month_number(&time.to_lowercase()).is_some();
    let is_partial = remark.iter().any(|word| INCOMPLETE.contains(&word.as_str()));
    (is_time && remark.iter().all(is_known)).then_some((time, is_partial))
}

fn provisional_times(grid: &mut Grid) -> Option<String> {
    let mut first = None;
    for (row, line) in grid.lines.iter_mut().enumerate() {
        for (column, cell) in line.cells.iter_mut().enumerate() {
            let Cell::Text(text) = &*cell else { continue };
            if !(9..80).contains(&text.len()) {
                continue;
            }
            let Some((time, is_partial)) = without_remark(text) else { continue };
            first.get_or_insert_with(|| cell.shown());
            grid.partial.extend(is_partial.then_some((row, column)));
            *cell = Cell::from_text(time);
        }
    }
    first.map(|first| format!("Cells with a remark, such as `{first}`, were read like the others."))
}
