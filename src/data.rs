//! Tables to series.

pub use calibrant_tables::{
    DateOrder, Dates, DecimalMark, Interval, LeftOut, MOST_BYTES, Period, ReadOptions, Reading,
    Row, Series, Table, Weeks, read, regions,
};
