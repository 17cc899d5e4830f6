//! A study's tables, read into one.

use calibrant_core::time::{Clock, Timescale, same_time};
use calibrant_core::{Code, Message, Result, format};
use calibrant_model::Model;
use calibrant_tables::{Name, Parsed, Purpose, Row, Scales, Start, Table, TimeFormat, format1};

use super::{StudyFiles, incomplete, known, observations, table_checks, window};

/// `parsed` is empty, or as another region of the same study left it.
pub(super) fn read(files: &StudyFiles, model: &Model, parsed: &mut Vec<Parsed>) -> Result<Table> {
    let names = observations::names(model);
    let (mut tables, has_both_scales) = read_each(files, model, parsed)?;
    for ((file, options), ((_, table), parsed)) in files.tables().zip(tables.iter_mut().zip(parsed))
    {
        let mut reader = files.reader(&model.clock, &names, options)?;
        reader.utc_offset = table.utc_offset;
        let editions = || reader.earlier_editions(&file.name, &file.bytes, parsed);
        incomplete::mark(model, (&file.name, options), editions, table)?;
        if options.thin_windows {
            thin_windows(&names, &file.name, table);
        }
        if !files.more_data.is_empty() {
            replace_labels(&names, table);
        }
    }
    merge(files, model, tables, has_both_scales)
}

/// Each table after its file's name.
type Tables<'a> = Vec<(&'a str, Table)>;

/// The tables, with the rows marked that lie outside the times to be fitted, and whether observed
/// rows are on both of the scales that a model in months has.
pub(super) fn read_each<'a>(
    files: &'a StudyFiles,
    model: &Model,
    parsed: &mut Vec<Parsed>,
) -> Result<(Tables<'a>, bool)> {
    let names = observations::names(model);
    parsed.resize_with(files.tables().count(), Parsed::default);
    let mut read_all = |input_scale: Option<bool>| -> Result<Tables> {
        let mut tables = Vec::new();
        for ((file, options), parsed) in files.tables().zip(parsed.iter_mut()) {
            let mut reader = files.reader(&model.clock, &names, options)?;
            reader.utc_offset = tables.iter().find_map(|(_, table): &(_, Table)| table.utc_offset);
            reader.input_scale = input_scale;
            tables.push((file.name.as_str(), reader.read_again(&file.name, &file.bytes, parsed)?));
        }
        Ok(tables)
    };
    let mut tables = read_all(None)?;
    let has = |kind: fn(Scales) -> bool| tables.iter().any(|(_, table)| kind(table.scales));
    let has_months = has(|scales| scales.observed_months);
    let has_both_scales = has_months && has(|scales| scales.observed_days);
    // An input must change on the day that it names, as the observed rows count days.
    if has_months && !has_both_scales && has(|scales| scales.input_days) {
        tables = read_all(Some(false))?;
    } else if !has_months
        && has(|scales| scales.input_months)
        && has(|scales| scales.observed_days || scales.input_days)
    {
        tables = read_all(Some(true))?;
    }
    if let Some(region) = files.region().filter(|_| !tables.is_empty())
        && !tables.iter().any(|(_, table)| table.has_regions)
    {
        return Err(Code::NotInTable
            .bad_input(format!("no table has a column of regions that holds `{region}`"))
            .with_help(say!("name the column with `⟨by=COLUMN⟩`")));
    }
    let end = end_of_period(files, &model.clock, &tables)?;
    cut(files, &model.clock, end, &mut tables);
    known::cut_undated(files, model, &mut tables)?;
    window::mark(files, model, &mut tables)?;
    Ok((tables, has_both_scales))
}

fn merge(
    files: &StudyFiles,
    model: &Model,
    tables: Tables,
    has_both_scales: bool,
) -> Result<Table> {
    let names = observations::names(model);
    let has_replicates = |known: &str| {
        let declared = || files.tables().flat_map(|(_, options)| &options.replicates);
        let mut texts = names.iter().filter(|name| name.is(known)).flat_map(Name::texts);
        texts.any(|text| declared().any(|other| other.eq_ignore_ascii_case(text)))
    };
    let mut preferences = files.tables().filter_map(|(_, options)| options.prefer);
    let prefer = preferences.next();
    if preferences.any(|other| Some(other) != prefer) {
        return Err(Code::BadOption.bad_input(say!(
            "⟨prefer⟩ holds for all of the tables, so it can't be both `first` and `last`"
        )));
    }
    let is_total = |known: &str| is_total(&names, known);
    let mut table = calibrant_tables::merge(tables, prefer, has_replicates, is_total)?;
    table.has_both_scales = has_both_scales;
    if let Some(Clock { start, origin, .. }) = files.found.clock {
        table.start = Some(origin.map_or(Start::Time(start), |date| Start::Date(date.to_string())));
        let start = origin.map_or(format::time(start), |date| date.to_string());
        table.assume(format!("The model starts with its first fitted row, at {start}."));
    }
    if has_both_scales {
        table.assume(
            "Rows by the month are twelfths of a year, so they can lie two days from the same dates in other rows."
                .to_owned(),
        );
    }
    Ok(reviewed(model, table))
}

/// The table that a run of format 1 was fitted to.
pub(super) fn read_format_1(files: &StudyFiles, model: &Model) -> Result<Table> {
    let Some((file, options)) = files.tables().next() else { return Ok(Table::default()) };
    let names = observations::names(model);
    let table = format1::read(&file.name, &file.bytes, &model.clock, &names, options)?;
    let mut tables = [(file.name.as_str(), table)];
    cut(files, &model.clock, None, &mut tables);
    let [(_, table)] = tables;
    Ok(reviewed(model, table))
}

/// Says once what is said of each member of an array, and warns of slips in names.
fn reviewed(model: &Model, mut table: Table) -> Table {
    // These are not stored, and a run's table must be the same once it is.
    table.scales = Scales::default();
    table.vintage = None;
    table.missed_editions = 0;
    table.has_dates = false;
    table.newest_elsewhere = None;
    for sentences in [&mut table.notes, &mut table.assumptions] {
        *sentences = model.arrays.condensed(std::mem::take(sentences));
    }
    let mut messages = model.arrays.condensed_warnings(table.messages());
    messages.extend(table_checks::misnamed(model, &table));
    table.replace_messages(messages);
    table
}

/// Of each total, keeps only rows that do not overlap.
pub(super) fn thin_windows(names: &[Name], file: &str, table: &mut Table) {
    table.thin_windows(file, |known| is_total(names, known));
}

fn is_total(names: &[Name], known: &str) -> bool {
    names.iter().any(|name| name.is(known) && name.purpose == Purpose::Total)
}

/// Has each series go by the model's name, since one file may use that and another a label.
pub(super) fn replace_labels(names: &[Name], table: &mut Table) {
    for known in table.series.iter_mut().filter_map(|series| series.known_as.as_mut()) {
        if let Some(name) = names.iter().find(|name| name.is(known)) {
            name.name.clone_into(known);
        }
    }
}

/// The end of the period that `until` names, unless it is a plain number of the model.
fn end_of_period(
    files: &StudyFiles,
    clock: &Clock,
    tables: &[(&str, Table)],
) -> Result<Option<f64>> {
    let settings = &files.settings;
    // It is set beside the times that rows state, which are on the scale of equal months.
    let clock = &Timescale::from(*clock);
    let format = TimeFormat::of(&settings.table, tables.iter().map(|(_, table)| table));
    let rows =
        || tables.iter().flat_map(|(_, table)| &table.series).flat_map(|series| &series.rows);
    // In a model that counts days from a date, `2021` and `20210310` would otherwise cut nothing.
    let in_disguise = settings
        .until
        .filter(|&until| clock.origin.is_some() && !rows().any(|row| is_after(row.time, until)));
    let disguised = in_disguise.and_then(|until| {
        let (start, length) = calibrant_tables::span(&until.to_string(), clock, format).ok()?;
        (start != until).then_some(start + length)
    });
    Ok(match &settings.until_date {
        Some(text) => {
            let is_week = tables.iter().any(|(_, table)| table.has_bare_weeks) && text.len() == 7;
            let text = &if is_week { text.replace('-', "-W") } else { text.clone() };
            let (start, length) = calibrant_tables::span(text, clock, format).map_err(|error| {
                Code::BadTime
                    .bad_input(say!("⟨until⟩: {error}"))
                    .with_help(error.advice().unwrap_or(UNTIL))
            })?;
            Some(start + length)
        }
        None => disguised,
    })
}

fn is_after(time: f64, limit: f64) -> bool {
    time > limit && !same_time(time, limit)
}

/// Marks the rows after `until`, or after the `end` of the period that it names.
fn cut(files: &StudyFiles, clock: &Clock, end: Option<f64>, tables: &mut [(&str, Table)]) {
    let settings = &files.settings;
    let is_late = |row: &Row| match (end, settings.until) {
        (Some(end), _) => !is_after(end, row.stated),
        (None, until) => until.is_some_and(|until| is_after(row.time, until)),
    };
    for (_, table) in tables {
        if end.or(settings.until).is_some() {
            table.newest_elsewhere = None;
        }
        let mut splits_a_year = None;
        for series in &mut table.series {
            for row in &mut series.rows {
                row.is_late = is_late(row);
                let is_split =
                    |year: &f64| year.fract() == 0.0 && row.is_late && row.time < year + 0.999;
                splits_a_year = splits_a_year
                    .or(settings.until.filter(is_split).filter(|_| series.known_as.is_some()));
            }
        }
        if let Some(year) = splits_a_year.filter(|_| clock.counts_calendar_years()) {
            table.assume(say!(
                "Of {year}, only the period that starts with it is kept; `⟨until={year}-12⟩` keeps it all."
            ));
        }
    }
}

const UNTIL: &str = "write a number, or a time such as 2023-12, 2023-W05 or 2023-12-31";

/// Why a run's own rows are not those that its tables give now, if they are not.
pub(super) fn change_in_reading(
    files: &StudyFiles,
    model: &Model,
    fitted: &Table,
) -> Option<Message> {
    let fate = match read(files, model, &mut Vec::new()) {
        Ok(table) if table.values() == fitted.values() => return None,
        Ok(_) => "be read otherwise".to_owned(),
        Err(error) => format!("be refused ({error})"),
    };
    Some(Code::AssumedReading.warning(say!(
        "the run's table would now {fate}. The run keeps the values that it was fitted to, which may be \
         wrong: `⟨check()⟩` its inputs folder, and calibrate again"
    )))
}
