//! A table of typed columns, as CSV, Parquet or a polars data frame.

use std::collections::HashMap;

use calibrant_core::csv::Csv;
use calibrant_core::{Calendar, Code, Result};
use chrono::NaiveDate;
use polars::prelude::{
    Column as Stored, CompatLevel, DataFrame, DataType, KeyValueMetadata, ParquetWriter,
    PolarsResult, SchemaExt,
};
use polars_parquet::write::schema_to_metadata_key;

/// The kind of file that a table becomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Default, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Text that any program reads.
    #[default]
    #[value(help = None)]
    Csv,
    /// Typed and compressed.
    #[value(help = None)]
    Parquet,
}

impl Format {
    /// The end of a file's name.
    #[doc(hidden)]
    pub fn extension(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Parquet => "parquet",
        }
    }
}

enum Column {
    Whole(Vec<i64>),
    /// NaN stands for a missing value.
    Real(Vec<f64>),
    /// In CSV it has no exponent, so that a time can be searched for as it was typed.
    Time(Vec<f64>),
    /// The distinct texts, and each row's place among them.
    Text(Vec<String>, Vec<usize>),
    Date(Vec<Option<NaiveDate>>),
}

/// Columns of one length.
pub struct Frame {
    pub rows: usize,
    columns: Vec<(String, Column)>,
}

/// Each column is given by its value in each row.
impl Frame {
    pub fn new(rows: usize) -> Self {
        Self { rows, columns: Vec::new() }
    }

    pub fn whole(self, name: &str, value: impl Fn(usize) -> usize) -> Self {
        self.with(name, |row| value(row) as i64, Column::Whole)
    }

    pub fn signed(self, name: &str, value: impl Fn(usize) -> i64) -> Self {
        self.with(name, value, Column::Whole)
    }

    pub fn real<T: Into<Option<f64>>>(self, name: &str, value: impl Fn(usize) -> T) -> Self {
        self.with(name, |row| value(row).into().unwrap_or(f64::NAN), Column::Real)
    }

    pub fn time(self, name: &str, value: impl Fn(usize) -> f64) -> Self {
        self.with(name, value, Column::Time)
    }

    pub fn text<'a>(mut self, name: &str, value: impl Fn(usize) -> &'a str) -> Self {
        let mut texts = Vec::new();
        let mut known = HashMap::new();
        let place = |text: &'a str| {
            *known.entry(text).or_insert_with(|| {
                texts.push(text.to_owned());
                texts.len() - 1
            })
        };
        let places = (0..self.rows).map(value).map(place).collect();
        self.columns.push((name.to_owned(), Column::Text(texts, places)));
        self
    }

    pub fn date<T: Into<Option<NaiveDate>>>(self, name: &str, value: impl Fn(usize) -> T) -> Self {
        self.with(name, |row| value(row).into(), Column::Date)
    }

    /// Adds the column `date` if the study has dates. The rows go through `times` again and again.
    pub fn dated(self, calendar: Calendar, times: impl Iterator<Item = f64>) -> Self {
        let dates: Option<Vec<NaiveDate>> = times.map(|time| calendar.0?.date_at(time)).collect();
        match dates.filter(|dates| !dates.is_empty()) {
            Some(dates) => self.date("date", |row| dates[row % dates.len()]),
            None => self,
        }
    }

    fn with<T>(
        mut self,
        name: &str,
        value: impl Fn(usize) -> T,
        kind: fn(Vec<T>) -> Column,
    ) -> Self {
        self.columns.push((name.to_owned(), kind((0..self.rows).map(value).collect())));
        self
    }

    pub fn encode(&self, format: Format) -> Result<Vec<u8>> {
        match format {
            Format::Csv => Ok(self.csv().into_bytes()),
            Format::Parquet => parquet_bytes(self.data_frame()?),
        }
    }

    pub fn csv(&self) -> String {
        let mut csv = Csv::new(self.columns.iter().map(|(name, _)| name));
        for row in 0..self.rows {
            for (_, column) in &self.columns {
                match column {
                    Column::Whole(values) => csv.plain(values[row]),
                    Column::Real(values) => csv.number(values[row]),
                    Column::Text(texts, places) => csv.text(&texts[places[row]]),
                    Column::Time(values) => csv.plain(values[row]),
                    Column::Date(values) => match values[row] {
                        Some(date) => csv.plain(date),
                        None => csv.plain(""),
                    },
                };
            }
            csv.end_row();
        }
        csv.finish()
    }

    /// A missing number is a null.
    pub fn data_frame(&self) -> Result<DataFrame> {
        let typed = |(name, column): &(String, Column)| match column {
            Column::Whole(values) => Ok(Stored::new(name.into(), values)),
            Column::Real(values) | Column::Time(values) => {
                let present: Vec<_> = values.iter().map(|&x| (!x.is_nan()).then_some(x)).collect();
                Ok(Stored::new(name.into(), present))
            }
            Column::Text(texts, places) => {
                let values: Vec<&str> = places.iter().map(|&place| texts[place].as_str()).collect();
                Ok(Stored::new(name.into(), values))
            }
            Column::Date(values) => {
                let days: Vec<_> =
                    values.iter().map(|date| date.map(|date| date.to_epoch_days())).collect();
                Stored::new(name.into(), days).cast(&DataType::Date)
            }
        };
        let columns = self.columns.iter().map(typed).collect::<PolarsResult<_>>();
        let frame = columns.and_then(|columns| DataFrame::new(self.rows, columns));
        frame.map_err(|cause| Code::GivenTwice.failed(format!("cannot make a data frame: {cause}")))
    }
}

/// The content of a Parquet file.
pub fn parquet_bytes(mut frame: DataFrame) -> Result<Vec<u8>> {
    // Left to itself, polars declares texts as views, which R's arrow cannot read.
    let schema = schema_to_metadata_key(&frame.schema().to_arrow(CompatLevel::oldest()));
    let mut bytes = Vec::new();
    ParquetWriter::new(&mut bytes)
        .with_key_value_metadata(Some(KeyValueMetadata::Static(vec![schema])))
        .finish(&mut frame)
        .map_err(|cause| Code::CannotWrite.failed(format!("cannot write Parquet: {cause}")))?;
    Ok(bytes)
}
