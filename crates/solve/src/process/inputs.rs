//! The data series that a model reads.

use calibrant_core::time::same_time;

/// For each of a model's inputs, its series if the table has one.
pub type Inputs = Vec<Option<InputSeries>>;

/// An input over time. It keeps its first value before its rows and its last after them.
#[derive(Clone, Debug, PartialEq)]
pub struct InputSeries {
    /// Time and value, in order of time. Never empty.
    pub points: Vec<(f64, f64)>,
    /// Where the last point's period ends.
    pub end: f64,
    /// Whether it runs straight between points, rather than being held.
    pub linear: bool,
}

impl InputSeries {
    /// The value at `time`, and the slope from there on.
    #[inline]
    pub fn at(&self, time: f64) -> (f64, f64) {
        if let [(_, value)] = self.points[..] {
            return (value, 0.0);
        }
        let reached =
            self.points.partition_point(|&(start, _)| start <= time || same_time(start, time));
        let (start, value) = self.points[reached.saturating_sub(1)];
        match self.points.get(reached) {
            Some(&(end, next)) if self.linear && reached > 0 => {
                let slope = (next - value) / (end - start);
                (value + slope * (time - start), slope)
            }
            _ => (value, 0.0),
        }
    }
}
