//! Tables to series.

pub use calibrant_tables::{
    DateOrder, Dates, DecimalMark, Interval, LeftOut, MOST_BYTES, Period, Prefer, ReadOptions,
    Reading, Row, Series, Table, Weeks, read, regions,
};
