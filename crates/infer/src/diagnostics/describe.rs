//! Means, variances and quantiles of plain lists of numbers.

/// The arithmetic mean; NaN if there are no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The sample variance, with n − 1 below; NaN if there are fewer than two values.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: f64 = values.iter().map(|value| (value - centre) * (value - centre)).sum();
    squares / values.len().saturating_sub(1) as f64
}

/// The log of the sum of the exponentials, without overflow.
pub fn log_sum_exp(values: &[f64]) -> f64 {
    let largest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if largest.is_infinite() {
        return largest;
    }
    largest + values.iter().map(|value| (value - largest).exp()).sum::<f64>().ln()
}

/// The quantile of values in ascending order, interpolated as R and NumPy do by default.
/// NaN if there are no values.
pub fn quantile(sorted: &[f64], level: f64) -> f64 {
    if sorted.is_empty() {
        return f64::NAN;
    }
    let (below, above, share) = neighbours(sorted.len(), level);
    let (low, high) = (sorted[below], sorted[above]);
    if low == high {
        low
    } else if (high - low).is_finite() {
        low + share * (high - low)
    } else {
        (1.0 - share) * low + share * high
    }
}

/// The quantiles of values in any order, which it shuffles. Quicker than sorting them.
pub fn quantiles(values: &mut [f64], levels: &[f64]) -> Vec<f64> {
    if !values.is_empty() {
        let pairs = levels.iter().map(|&level| neighbours(values.len(), level));
        let mut places: Vec<usize> = pairs.flat_map(|(below, above, _)| [below, above]).collect();
        places.sort_unstable();
        places.dedup();
        settle(values, &places, 0);
    }
    levels.iter().map(|&level| quantile(values, level)).collect()
}

/// The places either side of a level, and how far it lies from the first to the second.
fn neighbours(count: usize, level: f64) -> (usize, usize, f64) {
    let place = level.clamp(0.0, 1.0) * (count - 1) as f64;
    (place.floor() as usize, place.ceil() as usize, place.fract())
}

/// Puts at each of `places` the value that sorting would. `values` starts at place `offset`.
fn settle(values: &mut [f64], places: &[usize], offset: usize) {
    let middle = places.len() / 2;
    let Some(&place) = places.get(middle) else { return };
    let (lower, _, upper) = values.select_nth_unstable_by(place - offset, f64::total_cmp);
    settle(lower, &places[..middle], offset);
    settle(upper, &places[middle + 1..], place + 1);
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn quantiles_interpolate_between_neighbours() {
        let found = quantiles(&mut [8.0, 1.0, 4.0, 2.0], &[0.0, 0.25, 0.5, 1.0]);
        assert_eq!(found, [1.0, 1.75, 3.0, 8.0]);
        assert!(quantiles(&mut [], &[0.5])[0].is_nan());
        assert_eq!(quantile(&[f64::NEG_INFINITY, 1.0], 0.5), f64::NEG_INFINITY);
        assert_eq!(quantile(&[1.0, f64::INFINITY], 0.0), 1.0);
    }

    #[test]
    fn selection_agrees_with_sorting() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for count in 1..200 {
            let mut values: Vec<f64> = (0..count).map(|_| rng.random_range(0..50).into()).collect();
            let levels: Vec<f64> = (0..7).map(|_| rng.random()).collect();
            let selected = quantiles(&mut values, &levels);
            values.sort_by(f64::total_cmp);
            let sorted: Vec<f64> = levels.iter().map(|&level| quantile(&values, level)).collect();
            assert_eq!(selected, sorted);
        }
    }

    #[test]
    fn log_sum_exp_does_not_overflow() {
        assert!((log_sum_exp(&[1000.0, 1000.0]) - 1000.0 - 2f64.ln()).abs() < 1e-12);
        assert_eq!(log_sum_exp(&[f64::NEG_INFINITY; 2]), f64::NEG_INFINITY);
    }
}
