//! A table of values by level, such as a contact matrix.

use calibrant_core::index::Index;
use calibrant_core::{Code, Result};

use crate::decimal::Evidence;
use crate::grid::{At, Cell, Grid};
use crate::levels::{Positions, no_such_level};
use crate::number;
use crate::points::grids;
use crate::words::fold;

/// The cells that name a value's levels, and the cell of the value.
type Placed = (Vec<At>, At);

/// A value for each combination of levels, the last index running fastest.
///
/// The first columns hold levels. Either one column holds the values, or the last index's levels
/// head a column each.
pub fn read_values(file: &str, bytes: &[u8], array: &str, indices: &[&Index]) -> Result<Vec<f64>> {
    let mut grids = grids(file, bytes)?;
    for grid in &mut grids {
        let is_remark = |cell: &Cell| cell.text().starts_with('#');
        grid.lines.retain(|line| line.filled().next().is_some() && !is_remark(line.cell(0)));
    }
    let levels: Vec<_> = indices.iter().map(|index| Positions::of(index)).collect();
    let is_level =
        |cell: &Cell| levels.iter().any(|positions| positions.find(&cell.text()).is_some());
    let named = |grid: &&Grid| {
        grid.lines.iter().flat_map(|line| &line.cells).filter(|cell| is_level(cell)).count()
    };
    let grid = grids.iter().rev().max_by_key(named).filter(|grid| !grid.lines.is_empty());
    let grid = grid.ok_or_else(|| Code::NoData.bad_input(format!("{file} is empty")))?;
    let placed = match indices {
        &[first, second] if is_turned(grid, [first, second]) => {
            let mut placed = layout(grid, array, &[second, first])?;
            placed.iter_mut().for_each(|(labels, _)| labels.reverse());
            placed
        }
        _ => layout(grid, array, indices)?,
    };
    let evidence = Evidence::gather(grid, placed.iter().map(|placed| placed.1));
    let mut warnings = Vec::new();
    let mark = evidence.judge(grid, Evidence::default, &mut warnings)?;
    if let Some(warning) = warnings.pop() {
        return Err(Code::Ambiguous
            .bad_input(warning)
            .with_help("write the numbers without separators"));
    }

    let mut values = vec![None; indices.iter().map(|index| index.levels.len()).product()];
    for (labels, at) in placed {
        let mut offset = 0;
        for ((&label, index), levels) in labels.iter().zip(indices).zip(&levels) {
            let position = levels.find(&grid.cell(label).text());
            offset = offset * index.levels.len()
                + position.ok_or_else(|| no_such_level(grid, label, index))?;
        }
        let value = number::plain(grid.cell(at), mark).filter(|value| value.is_finite());
        let value = value.ok_or_else(|| {
            grid.error(Code::BadCell, at, format!("`{array}` needs a number here"))
        })?;
        if values[offset].replace(value).is_some() {
            return Err(grid.error(
                Code::GivenTwice,
                at,
                format!("`{}` is given twice", member(array, indices, offset)),
            ));
        }
    }
    let found = |(offset, value): (usize, Option<f64>)| {
        value.ok_or_else(|| {
            Code::InvalidIndex
                .bad_input(format!("{file} has no value for `{}`", member(array, indices, offset)))
        })
    };
    values.into_iter().enumerate().map(found).collect()
}

/// Whether the rows of a matrix are the levels of its second index, by its corner or by their labels.
fn is_turned(grid: &Grid, indices: [&Index; 2]) -> bool {
    let corner = fold(&grid.cell((0, 0)).text());
    let [first, second] = indices.map(|index| {
        let levels = Positions::of(index);
        let is_level = |line: &usize| levels.find(&grid.cell((*line, 0)).text()).is_some();
        let is_named = index.labels.iter().chain([&index.name]).any(|name| fold(name) == corner);
        (is_named, (1..grid.lines.len()).filter(is_level).count())
    });
    second > first
}

fn member(array: &str, indices: &[&Index], mut offset: usize) -> String {
    let mut levels = Vec::new();
    for index in indices.iter().rev() {
        levels.insert(0, index.levels[offset % index.levels.len()].as_str());
        offset /= index.levels.len();
    }
    format!("{array}[{}]", levels.join(","))
}

fn layout(grid: &Grid, array: &str, indices: &[&Index]) -> Result<Vec<Placed>> {
    let count = indices.len();
    let length = |line: usize| grid.lines[line].filled().last().map_or(0, |(column, _)| column + 1);
    let width = (0..grid.lines.len()).map(length).max().unwrap_or(0);
    let heading = |column: usize| grid.cell((0, column)).text();
    let headed = |names: &[String]| {
        (0..width).find(|&column| names.iter().any(|name| fold(name) == fold(&heading(column))))
    };
    let own =
        |index: &&Index| headed(&[&index.labels[..], std::slice::from_ref(&index.name)].concat());
    let keys = |count: usize| {
        let named: Option<Vec<usize>> = indices[..count].iter().map(own).collect();
        let is_distinct =
            |keys: &Vec<usize>| (1..keys.len()).all(|at| !keys[..at].contains(&keys[at]));
        named.filter(is_distinct).unwrap_or_else(|| (0..count).collect())
    };
    let levels_of = |line: usize, keys: &[usize]| {
        keys.iter().map(|&column| (line, column)).collect::<Vec<At>>()
    };

    let last = Positions::of(indices[count - 1]);
    // R writes no heading over the labels of the rows.
    let shift =
        usize::from(count == 2 && length(0) + 1 == width && last.find(&heading(0)).is_some());
    let across = count - 1..width;
    let named =
        across.clone().filter(|&column| last.find(&heading(column - shift)).is_some()).count();
    let starts_with_level = Positions::of(indices[0]).find(&heading(0)).is_some();
    let is_headless = width == count + 1 && starts_with_level && shift == 0 && named < 2;
    let values = headed(&[array.to_owned()]).filter(|column| !keys(count).contains(column));
    let is_long = count > 1
        && indices.iter().all(|index| own(index).is_some())
        && indices[0].name != indices[1].name;
    if (2 * named > across.len() || (2 * named == across.len() && count == 2 && !is_long))
        && values.is_none()
        && !is_headless
        && (count > 1 || grid.lines.len() == 2)
    {
        let keys = keys(count - 1);
        let cell = |line, column: usize| {
            ([levels_of(line, &keys), vec![(0, column - shift)]].concat(), (line, column))
        };
        let cells =
            (1..grid.lines.len()).flat_map(|line| across.clone().map(move |column| (line, column)));
        return Ok(cells.map(|(line, column)| cell(line, column)).collect());
    }
    let keys = keys(count);
    let only = (0..width).find(|column| !keys.contains(column)).filter(|_| width == count + 1);
    let Some(values) = values.or(only) else {
        let names: Vec<&str> = indices.iter().map(|index| index.name.as_str()).collect();
        let message = format!("{} has not the shape of `{array}[{}]`", grid.file, names.join(", "));
        return Err(Code::TableLayout.bad_input(message).with_help(format!(
            "give a column for each index and one headed `{array}`; or, for a matrix, label its rows, and head its columns {}",
            indices[count - 1].listed()
        )));
    };
    let first = usize::from(!starts_with_level);
    Ok((first..grid.lines.len()).map(|line| (levels_of(line, &keys), (line, values))).collect())
}
