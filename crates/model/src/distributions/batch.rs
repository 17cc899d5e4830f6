//! Counts that are scored together, in the vector lanes.

use calibrant_core::Reading;
use calibrant_core::lanes::LANES;
use calibrant_core::special::log_factorial;

use super::counts::MOST_PLAIN_COUNT;
use super::family::{Columns, Family, Noise};

/// Exact counts of one family: the first that comes with a density in lanes.
#[derive(Default)]
pub struct Batch {
    family: Option<&'static Family>,
    /// Where each one's mean is among the values. Its `per` and its argument come next.
    places: Vec<usize>,
    counts: Vec<f64>,
    log_factorials: f64,
    columns: Columns,
    /// Those whose numbers are now too extreme for the lanes.
    extreme: Vec<usize>,
}

impl Batch {
    /// Takes the reading for every later score, unless it is of another kind or too large.
    pub fn take(&mut self, family: &'static Family, reading: Reading, place: usize) -> bool {
        let (Some(_), Reading::Exact(count)) = (family.in_lanes, reading) else { return false };
        let fits = std::ptr::eq(*self.family.get_or_insert(family), family)
            && (0.0..=MOST_PLAIN_COUNT).contains(&count);
        if fits {
            self.places.push(place);
            self.counts.push(count);
            self.log_factorials += log_factorial(count);
        }
        fits
    }

    /// Gives the total log probability, and writes the slopes by `values` in the same places.
    pub fn score(&mut self, values: &[f64], slopes: &mut [f64]) -> f64 {
        let Some((family, in_lanes)) = self.family.and_then(|own| Some((own, own.in_lanes?)))
        else {
            return 0.0;
        };
        let length = self.places.len();
        for column in &mut self.columns {
            column.resize(length.next_multiple_of(LANES), 1.0);
            column[length..].fill(1.0);
        }
        let [counts, means, arguments] = &mut self.columns;
        counts[..length].copy_from_slice(&self.counts);
        let is_moderate = |x: f64| (1e-30..1e30).contains(&x);
        self.extreme.clear();
        let inputs = means.iter_mut().zip(arguments).zip(&self.places).enumerate();
        for (index, ((mean, argument), &place)) in inputs {
            *mean = values[place];
            *argument = values[place + 2];
            if !(is_moderate(*mean) && is_moderate(*argument)) {
                self.extreme.push(index);
            }
        }
        in_lanes(&mut self.columns);
        let [logs, by_means, by_arguments] = &mut self.columns;
        for &index in &self.extreme {
            let count = self.counts[index];
            let alone =
                Noise::read(family, &values[self.places[index]..]).score(Reading::Exact(count));
            logs[index] = alone.log + log_factorial(count);
            [by_means[index], _, by_arguments[index], _] = alone.slopes;
        }
        let mut total = -self.log_factorials;
        for (index, &place) in self.places.iter().enumerate() {
            total += logs[index];
            slopes[place..][..3].copy_from_slice(&[by_means[index], 0.0, by_arguments[index]]);
        }
        total
    }
}
