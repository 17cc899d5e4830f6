//! A table once it has been read: named series of timed values.

/// Everything that was read from a data file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    /// The series, in the order of the file.
    pub series: Vec<Series>,
    /// How the file was understood, in sentences for the user.
    pub notes: Vec<String>,
}

/// One named quantity over time.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    /// The name as the file spells it.
    pub name: String,
    /// The values that are present, sorted by time and then by period.
    pub rows: Vec<Row>,
}

/// One value of a series.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// The start of the period, in the model's time.
    pub time: f64,
    /// The length of the period, in the model's unit.
    pub period: f64,
    /// The time as a person would write it: `2015`, `2015 Q2`.
    pub when: String,
    /// What was seen.
    pub reading: Reading,
    /// The row's own standard error, in the unit of its value.
    pub standard_error: Option<f64>,
    /// Where the value stands, for messages: `table.csv, line 7, column 3`.
    pub place: String,
}

/// A value, or the range that a suppressed value lies in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// The value itself.
    Exact(f64),
    /// `<10`
    Below(f64),
    /// `<=10`
    AtMost(f64),
    /// `>10`
    Above(f64),
    /// `>=10`
    AtLeast(f64),
}

impl Reading {
    /// The value, or the limit of a censored one.
    pub fn number(self) -> f64 {
        let (Self::Exact(x) | Self::Below(x) | Self::AtMost(x) | Self::Above(x) | Self::AtLeast(x)) =
            self;
        x
    }
}

impl Table {
    /// The series of this name, whatever its letter case and spacing.
    pub fn find(&self, name: &str) -> Option<&Series> {
        let fold =
            |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        let exact = self.series.iter().find(|series| series.name == name);
        exact.or_else(|| self.series.iter().find(|series| fold(&series.name) == fold(name)))
    }
}
