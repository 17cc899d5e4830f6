//! A table of typed columns, as CSV or Parquet.

use calibrant_core::Calendar;
use calibrant_core::csv::Csv;
use chrono::NaiveDate;
use polars::prelude::{
    Column as Stored, CompatLevel, DataFrame, DataType, KeyValueMetadata, ParquetWriter,
    PolarsResult, SchemaExt,
};
use polars_parquet::write::schema_to_metadata_key;

use crate::{Error, Result};

/// The kind of file that a table becomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Default, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Text that any program reads.
    #[default]
    Csv,
    /// Typed and compressed.
    Parquet,
}

calibrant_core::choices!(Format { Csv = "csv", Parquet = "parquet", });

impl Format {
    pub(super) fn extension(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Parquet => "parquet",
        }
    }
}

enum Column<'a> {
    Whole(Vec<i64>),
    /// NaN stands for a missing value.
    Real(Vec<f64>),
    Text(Vec<&'a str>),
    Date(Vec<NaiveDate>),
}

/// Columns of one length.
pub(super) struct Frame<'a> {
    pub rows: usize,
    columns: Vec<(String, Column<'a>)>,
}

/// Each column is given by its value in each row.
impl<'a> Frame<'a> {
    pub fn new(rows: usize) -> Self {
        Self { rows, columns: Vec::new() }
    }

    pub fn whole(self, name: &str, value: impl Fn(usize) -> usize) -> Self {
        self.with(name, |row| value(row) as i64, Column::Whole)
    }

    pub fn real(self, name: &str, value: impl Fn(usize) -> f64) -> Self {
        self.with(name, value, Column::Real)
    }

    pub fn text(self, name: &str, value: impl Fn(usize) -> &'a str) -> Self {
        self.with(name, value, Column::Text)
    }

    pub fn date(self, name: &str, value: impl Fn(usize) -> NaiveDate) -> Self {
        self.with(name, value, Column::Date)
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
        kind: fn(Vec<T>) -> Column<'a>,
    ) -> Self {
        self.columns.push((name.to_owned(), kind((0..self.rows).map(value).collect())));
        self
    }

    pub fn encode(&self, format: Format) -> Result<Vec<u8>> {
        match format {
            Format::Csv => Ok(self.csv().into_bytes()),
            Format::Parquet => self
                .parquet()
                .map_err(|cause| Error::failed(format!("cannot write Parquet: {cause}"))),
        }
    }

    fn csv(&self) -> String {
        let mut csv = Csv::new(self.columns.iter().map(|(name, _)| name));
        for row in 0..self.rows {
            for (_, column) in &self.columns {
                match column {
                    Column::Whole(values) => csv.plain(values[row]),
                    Column::Real(values) => csv.number(values[row]),
                    Column::Text(values) => csv.text(values[row]),
                    Column::Date(values) => csv.plain(values[row]),
                };
            }
            csv.end_row();
        }
        csv.finish()
    }

    fn parquet(&self) -> PolarsResult<Vec<u8>> {
        let typed = |(name, column): &(String, Column)| match column {
            Column::Whole(values) => Ok(Stored::new(name.into(), values)),
            Column::Real(values) => {
                let present: Vec<_> = values.iter().map(|&x| (!x.is_nan()).then_some(x)).collect();
                Ok(Stored::new(name.into(), present))
            }
            Column::Text(values) => Ok(Stored::new(name.into(), values)),
            Column::Date(values) => {
                let days: Vec<i32> = values.iter().map(NaiveDate::to_epoch_days).collect();
                Stored::new(name.into(), days).cast(&DataType::Date)
            }
        };
        let columns = self.columns.iter().map(typed).collect::<PolarsResult<_>>()?;
        let mut frame = DataFrame::new(self.rows, columns)?;
        // Left to itself, polars declares texts as views, which R's arrow cannot read.
        let schema = schema_to_metadata_key(&frame.schema().to_arrow(CompatLevel::oldest()));
        let mut bytes = Vec::new();
        ParquetWriter::new(&mut bytes)
            .with_key_value_metadata(Some(KeyValueMetadata::Static(vec![schema])))
            .finish(&mut frame)?;
        Ok(bytes)
    }
}
