//! A submission's file: its name, its columns and their types.

use calibrant_study::predict::Predictions;
use calibrant_tables::{Format, Frame};
use chrono::NaiveDate;

use super::plan::{Asked, Plan};
use super::rows::{Block, blocks};
use super::tasks::{Allowed, NONE, Task, refusal};
use crate::{Code, Message, Result};

pub(crate) struct Submission {
    /// The file's name, without its extension.
    pub stem: String,
    pub frame: Frame,
    pub warnings: Vec<Message>,
}

/// The type of a column, which is the same in all the hub's files.
#[derive(Clone, Copy, PartialEq)]
enum Type {
    Text,
    Date,
    Integer,
    Real,
}

impl Type {
    fn of(allowed: &[&Allowed]) -> Self {
        let values = || allowed.iter().flat_map(|own| own.all()).filter(|&value| value != NONE);
        match allowed.iter().any(|own| own.has_text) {
            true if values().all(|value| value.parse::<NaiveDate>().is_ok()) => Self::Date,
            true => Self::Text,
            false if values().all(|value| value.parse::<i64>().is_ok()) => Self::Integer,
            false => Self::Real,
        }
    }

    /// Adds a column. CSV has no types, so it keeps the hub's own spellings.
    fn add(self, frame: Frame, format: Format, name: &str, cells: &[&str]) -> Result<Frame> {
        let has_gaps = cells.contains(&NONE);
        Ok(match self {
            _ if format == Format::Csv => frame.text(name, |row| cells[row]),
            Self::Text if has_gaps => {
                return Err(Code::Unsupported.bad_input(format!(
                    "the hub's column `{name}` would be texts with gaps, which can be written only as CSV"
                )));
            }
            Self::Text => frame.text(name, |row| cells[row]),
            Self::Date => frame.date(name, |row| cells[row].parse::<NaiveDate>().ok()),
            Self::Integer if !has_gaps => frame.signed(name, |row| cells[row].parse().unwrap_or(0)),
            Self::Integer | Self::Real => frame.real(name, |row| cells[row].parse::<f64>().ok()),
        })
    }
}

pub(crate) fn submission(plan: &Plan, all: &[Predictions], format: Format) -> Result<Submission> {
    let round = plan.dated.round;
    let formats = round.file_format.clone().or_else(|| plan.hub.formats());
    if let Some(formats) = formats.filter(|all| all.iter().all(|own| own != format.extension())) {
        return Err(refusal("file_format", format!("it takes only {}", formats.join(" or ")))
            .with_help(say!("choose with ⟨format⟩")));
    }
    let mut warnings = plan.warnings.clone();
    let blocks = blocks(plan, all, &mut warnings)?;
    let rows: Vec<Row> = blocks.iter().flat_map(Row::each).collect();
    let tasks: Vec<&Task> = plan.hub.tasks.rounds.iter().flat_map(|own| &own.model_tasks).collect();

    let mut frame = Frame::new(rows.len());
    let mut ids: Vec<&str> = Vec::new();
    for (id, _) in round.model_tasks.iter().flat_map(|task| &task.task_ids) {
        if !ids.contains(&id.as_str()) {
            ids.push(id);
            let cells = rows.iter().map(|row| row.block.cells.get(id.as_str()));
            let cells = cells.map(|cell| cell.map_or(NONE, String::as_str));
            let allowed: Vec<&Allowed> = tasks.iter().filter_map(|task| task.allowed(id)).collect();
            frame = Type::of(&allowed).add(frame, format, id, &Vec::from_iter(cells))?;
        }
    }
    let types = || tasks.iter().flat_map(|task| &task.output_type).map(|(_, rules)| rules);
    let has_text_ids = match plan.hub.tasks.output_type_id_datatype.as_deref() {
        None | Some("auto") => types().any(|rules| rules.has_text_ids()),
        Some(named) => named == "character",
    };
    let frame = frame.text("output_type", |row| rows[row].asked.output_type);
    let cells: Vec<&str> = rows.iter().map(|row| row.asked.id).collect();
    let of_ids = if has_text_ids { Type::Text } else { Type::Real };
    let frame = of_ids.add(frame, format, "output_type_id", &cells)?;
    let frame = match types().all(|rules| rules.value.is_integer()) {
        true => frame.signed("value", |row| rows[row].value as i64),
        false => frame.real("value", |row| rows[row].value),
    };
    Ok(Submission {
        stem: format!("{}-{}", plan.dated.id(), plan.request.model_id),
        frame,
        warnings,
    })
}

struct Row<'a> {
    block: &'a Block<'a>,
    asked: &'a Asked<'a>,
    value: f64,
}

impl<'a> Row<'a> {
    fn each(block: &'a Block<'a>) -> impl Iterator<Item = Self> {
        let pairs = block.mapping.statistics.iter().zip(&block.values);
        pairs.map(move |(asked, &value)| Self { block, asked, value })
    }
}
