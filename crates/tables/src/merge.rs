//! Several tables as one.

use calibrant_core::{Code, Result};

use crate::table::Record;
use crate::{Row, Series, Table};

/// Joins tables, each after its file's name. Two may give a series only for different times,
/// unless it `has_replicates`.
pub fn merge(
    mut tables: Vec<(&str, Table)>,
    has_replicates: impl Fn(&str) -> bool,
) -> Result<Table> {
    if tables.len() < 2 {
        return Ok(tables.pop().map(|(_, table)| table).unwrap_or_default());
    }
    let mut all = Table::default();
    for (index, (file, table)) in tables.into_iter().enumerate() {
        let of_file = |sentence: &String| format!("{file}: {sentence}");
        all.notes.extend(table.notes.iter().map(of_file));
        all.assumptions.extend(table.assumptions.iter().map(of_file));
        all.warnings.extend(table.warnings);
        all.messages.extend(table.messages);
        all.left_out.extend(table.left_out);
        all.weeks = all.weeks.or(table.weeks);
        all.has_regions |= table.has_regions;
        for mut series in table.series {
            for record in series.rows.iter_mut().flat_map(|row| &mut row.records) {
                if let Record::Time(_, table) = record {
                    *table = index;
                }
            }
            let is_same =
                |other: &&mut Series| other.known_as.is_some() && other.known_as == series.known_as;
            match all.series.iter_mut().find(is_same) {
                Some(earlier) => join(earlier, series, &has_replicates)?,
                None => all.series.push(series),
            }
        }
    }
    Ok(all)
}

fn join(earlier: &mut Series, later: Series, has_replicates: impl Fn(&str) -> bool) -> Result<()> {
    let known = later.known_as.as_deref().unwrap_or_default();
    let twin = |row: &Row| {
        let first = earlier.rows.partition_point(|other| other.time < row.time);
        let mut together = earlier.rows[first..].iter().take_while(|other| other.time == row.time);
        together.find(|other| other.has_period_of(row))
    };
    let clash = later.rows.iter().find_map(|row| Some((row, twin(row)?)));
    if let Some((row, other)) = clash.filter(|_| !has_replicates(known)) {
        let name = &later.name;
        let message =
            format!("{}: `{name}` at {} is also given in {}", row.place, row.when, other.place);
        return Err(Code::RepeatedRows.bad_input(message).with_help(say!(
            "after a file's ⟨data⟩, pass `⟨rename={name}=NAME⟩` to give its series to another \
             output, `⟨ignore={name}⟩` to leave it out, or `⟨replicates={name}⟩` if both count"
        )));
    }
    earlier.assumes_days |= later.assumes_days;
    earlier.assumes_units |= later.assumes_units;
    earlier.has_period &= later.has_period;
    earlier.rows.extend(later.rows);
    earlier.rows.sort_by(Row::order);
    Ok(())
}
