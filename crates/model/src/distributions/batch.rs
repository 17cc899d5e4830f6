//! Counts that wait to be scored together, in the vector lanes.

use calibrant_core::Reading;
use calibrant_core::lanes::LANES;
use calibrant_core::special::log_factorial;

use super::counts::MOST_PLAIN_COUNT;
use super::family::{Columns, Family, Noise};

/// Exact counts of one family: the first that comes with a density in lanes.
#[derive(Default)]
pub struct Batch {
    family: Option<&'static Family>,
    /// Where each one's slopes belong.
    places: Vec<usize>,
    columns: Columns,
    log_factorials: f64,
}

impl Batch {
    /// Takes the reading, unless it is of another kind or its numbers are too extreme for the lanes.
    #[inline(always)]
    pub fn take(&mut self, noise: &Noise, reading: Reading, place: usize) -> bool {
        let (Some(_), Reading::Exact(count)) = (noise.family.in_lanes, reading) else {
            return false;
        };
        let numbers @ [_, mean, argument] = [count, noise.centre, noise.arguments[0]];
        let is_moderate = |x: f64| (1e-30..1e30).contains(&x);
        let fits = std::ptr::eq(*self.family.get_or_insert(noise.family), noise.family)
            && is_moderate(mean)
            && is_moderate(argument)
            && (0.0..=MOST_PLAIN_COUNT).contains(&count);
        if fits {
            self.places.push(place);
            self.columns.iter_mut().zip(numbers).for_each(|(column, number)| column.push(number));
            self.log_factorials += log_factorial(count);
        }
        fits
    }

    /// Gives the total log probability, writes the slopes in their places, and leaves the batch empty.
    pub fn finish(&mut self, slopes: &mut [f64]) -> f64 {
        let Some(in_lanes) = self.family.take().and_then(|family| family.in_lanes) else {
            return 0.0;
        };
        let padded = self.places.len().next_multiple_of(LANES);
        self.columns.iter_mut().for_each(|column| column.resize(padded, 1.0));
        in_lanes(&mut self.columns);
        let mut total = -std::mem::take(&mut self.log_factorials);
        let [logs, by_means, by_arguments] = &self.columns;
        for (index, place) in self.places.drain(..).enumerate() {
            total += logs[index];
            slopes[place..][..3].copy_from_slice(&[by_means[index], 0.0, by_arguments[index]]);
        }
        self.columns.iter_mut().for_each(Vec::clear);
        total
    }
}
