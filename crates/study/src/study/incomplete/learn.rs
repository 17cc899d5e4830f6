//! Estimates from past revisions what share of its final value a row of each age holds.
//!
//! Ages are taken from the oldest down, as in a chain ladder, so a value that is itself still
//! incomplete can stand for a final one. At each age, a row's share is its series' mean, times a
//! factor that its edition has in common, times one of its own. The variances are found by moments.

use std::collections::BTreeMap;

use calibrant_tables::Share;

/// A revision counts half after so many periods, since the habits of reporting change.
const HALF_LIFE: f64 = 8.0;
/// A count of this size weighs half as much as a large one, whose share is not blurred by chance.
const SMALL_COUNT: f64 = 10.0;
/// A share that is further than this factor from the median is a slip. It widens the estimate as
/// one at that factor would, and does not move it.
const OUTLYING: f64 = 2.0;
/// So is one that overshoots its final value by more than this factor, unless most rows do.
const OVERSHOOT: f64 = 1.3;
/// One late correction shows in about so many editions, which are then no evidence that a series
/// differs from the others.
const ECHOES: f64 = 4.0;
/// How many of a series' own revisions the variance of all series is worth.
const POOLED_VARIANCE: f64 = 4.0;
const LEAST_SHARE: f64 = 0.01;
/// From the first age at which shares are this near to 1 and vary by this little, rows are final.
const FINAL_SHORTFALL: f64 = 0.005;
const FINAL_SD: f64 = 0.02;

/// A row as an earlier edition had it, and as it is now. Ages are in periods behind the newest.
pub(super) struct Revision {
    pub edition: usize,
    pub age: usize,
    pub value: f64,
    pub age_now: usize,
    pub value_now: f64,
}

/// One series' revisions. Those of one array are pooled.
pub(super) struct History {
    pub array: String,
    pub are_counts: bool,
    pub revisions: Vec<Revision>,
}

/// A share that a row once held.
#[derive(Clone, Copy)]
struct Sample {
    edition: usize,
    share: f64,
    weight: f64,
    /// One over its final count, and 0 for other values.
    grain: f64,
    is_outlier: bool,
}

/// For each series, the shares of its newest rows, newest first. None if no row has had the time to be revised.
pub(super) fn shares(histories: &[History], most_ages: usize) -> Option<Vec<Vec<Share>>> {
    let revisions = || histories.iter().flat_map(|history| &history.revisions);
    revisions().find(|revision| revision.age_now > revision.age)?;
    let mut arrays = BTreeMap::<&str, Vec<usize>>::new();
    for (index, history) in histories.iter().enumerate() {
        arrays.entry(&history.array).or_default().push(index);
    }
    let mut shares = vec![vec![Share::known(1.0); most_ages]; histories.len()];
    for members in arrays.values() {
        for age in (0..most_ages).rev() {
            let own = |&member: &usize| samples(&histories[member], age, &shares[member]);
            let found = estimate(&mut members.iter().map(own).collect::<Vec<_>>());
            members.iter().zip(found).for_each(|(&member, share)| shares[member][age] = share);
        }
    }
    let is_final =
        |share: &Share| (share.expected - 1.0).abs() < FINAL_SHORTFALL && share.sd() < FINAL_SD;
    for own in &mut shares {
        own.truncate(own.iter().position(is_final).unwrap_or(most_ages));
    }
    Some(shares)
}

/// The shares that a series' rows held at `age`, given its `older` ones.
fn samples(history: &History, age: usize, older: &[Share]) -> Vec<Sample> {
    let sample = |revision: &Revision| {
        let so_far = older.get(revision.age_now).map_or(1.0, |share| share.expected);
        let whole = revision.value_now / so_far;
        let grain = if history.are_counts { whole.recip() } else { 0.0 };
        let recency = 0.5_f64.powf((revision.age_now - age) as f64 / HALF_LIFE);
        let weight = recency / (1.0 + SMALL_COUNT * grain);
        let share = revision.value / whole;
        (share.is_finite() && weight > 0.0).then_some(Sample {
            edition: revision.edition,
            share,
            weight,
            grain,
            is_outlier: false,
        })
    };
    let revised =
        history.revisions.iter().filter(|revision| revision.age == age && revision.age_now > age);
    let mut samples: Vec<Sample> = revised.filter_map(sample).collect();
    // After a pause in reporting, the last revisions are still the best that there are.
    let most = samples.iter().map(|sample| sample.weight).fold(0.0, f64::max);
    samples.retain(|sample| sample.weight > 1e-3 * most);
    samples
}

/// A weighted mean, and how many equal values it is worth.
#[derive(Clone, Copy)]
struct Mean {
    value: f64,
    count: f64,
}

impl Mean {
    /// Of values, each with its weight. Both fields are 0 if there are none.
    fn of(weighted: impl Iterator<Item = (f64, f64)>) -> Self {
        let [sum, weights, squares] =
            weighted.fold([0.0; 3], |[sum, weights, squares], (value, weight)| {
                [sum + weight * value, weights + weight, squares + weight * weight]
            });
        match squares > 0.0 {
            true => Self { value: sum / weights, count: weights * weights / squares },
            false => Self { value: 0.0, count: 0.0 },
        }
    }

    fn of_shares<'a>(samples: impl Iterator<Item = &'a Sample>) -> Self {
        Self::of(
            samples.filter(|sample| !sample.is_outlier).map(|sample| (sample.share, sample.weight)),
        )
    }
}

/// The weighted median, or the mean where most rows held nothing.
fn typical<'a>(samples: impl Iterator<Item = &'a Sample>) -> f64 {
    let mut sorted: Vec<&Sample> = samples.collect();
    sorted.sort_by(|a, b| a.share.total_cmp(&b.share));
    let mut rest = sorted.iter().map(|sample| sample.weight).sum::<f64>() / 2.0;
    let median = sorted.iter().find(|sample| {
        rest -= sample.weight;
        rest <= 0.0
    });
    let median = median.map(|sample| sample.share).filter(|&share| share > 0.0);
    median.unwrap_or_else(|| Mean::of_shares(sorted.into_iter()).value).max(LEAST_SHARE)
}

/// Marks the slips, and brings them in to the limit.
fn limit_outliers(series: &mut [Vec<Sample>]) {
    let pooled = typical(series.iter().flatten());
    for samples in series {
        let usual = if samples.len() >= 3 { typical(samples.iter()) } else { pooled };
        let usual = usual.min(pooled.max(1.0));
        let most = (usual * OUTLYING).min(OVERSHOOT * usual.max(1.0));
        for sample in samples.iter_mut() {
            let by_chance = 3.0 * (usual * sample.grain).sqrt().max(sample.grain);
            let limited = sample.share.clamp(usual / OUTLYING - by_chance, most + by_chance);
            sample.is_outlier = limited != sample.share;
            sample.share = limited;
        }
    }
}

/// Each series' mean share, drawn towards that of all as far as chance explains their differences,
/// and the part of its own mean that it keeps.
fn means(series: &[Vec<Sample>], pooled: f64) -> Vec<(f64, f64)> {
    let own: Vec<Mean> = series.iter().map(|samples| Mean::of_shares(samples.iter())).collect();
    let scatter =
        series.iter().zip(&own).filter(|(_, mean)| mean.count > 1.0).map(|(samples, mean)| {
            let usual = samples.iter().filter(|sample| !sample.is_outlier);
            let squares =
                Mean::of(usual.map(|sample| ((sample.share - mean.value).powi(2), sample.weight)));
            (squares.value * mean.count / (mean.count - 1.0), mean.count - 1.0)
        });
    let within = Mean::of(scatter);
    let seen = own.iter().filter(|mean| mean.count > 0.0 && within.count > 0.0);
    let excess =
        seen.map(|mean| ((mean.value - pooled).powi(2) - within.value / mean.count, mean.count));
    let between = Mean::of(excess).value.max(0.0);
    let shrunk = |mean: &Mean| {
        let has_own = between > 0.0 && mean.count > 0.0;
        let kept =
            if has_own { between / (between + ECHOES * within.value / mean.count) } else { 0.0 };
        ((pooled + kept * (mean.value - pooled)).max(LEAST_SHARE), kept)
    };
    own.iter().map(shrunk).collect()
}

/// The covariance of the relative errors of two series in one edition, and the editions that it rests on.
fn common_variance(series: &[Vec<Sample>], means: &[(f64, f64)]) -> Mean {
    let mut editions = BTreeMap::<usize, [f64; 4]>::new();
    for (samples, &(mean, _)) in series.iter().zip(means) {
        for sample in samples {
            let error = sample.weight * (sample.share / mean - 1.0);
            let terms = [error, error * error, sample.weight, sample.weight * sample.weight];
            let sums = editions.entry(sample.edition).or_default();
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
    }
    let of_edition = |&[errors, squares, weights, weight_squares]: &[f64; 4]| {
        let pairs = weights * weights - weight_squares;
        (pairs > 1e-9 * weight_squares).then(|| ((errors * errors - squares) / pairs, weights))
    };
    let mean = Mean::of(editions.values().filter_map(of_edition));
    Mean { value: mean.value.max(0.0), ..mean }
}

/// The share of each series at one age.
fn estimate(series: &mut [Vec<Sample>]) -> Vec<Share> {
    limit_outliers(series);
    let pooled = Mean::of_shares(series.iter().flatten());
    if pooled.count == 0.0 {
        return vec![Share::known(1.0); series.len()];
    }
    let means = means(series, pooled.value);
    // The chance by which a small count's cases are in or not is already in its distribution.
    let squares = |(samples, &(mean, _)): (&Vec<Sample>, &(f64, f64))| {
        let excess = |sample: &Sample| {
            let by_chance = (1.0 - mean).max(0.0) / mean * sample.grain;
            ((sample.share / mean - 1.0).powi(2) - by_chance, sample.weight)
        };
        Mean::of(samples.iter().map(excess))
    };
    let own: Vec<Mean> = series.iter().zip(&means).map(squares).collect();
    let overall = Mean::of(own.iter().map(|own| (own.value, own.count))).value.max(0.0);
    // With few revisions their spread says little, so one is added that misses by half of what is missing.
    let doubt = (0.5 * (1.0 - pooled.value) / pooled.value.max(0.5)).powi(2);
    let overall = (pooled.count * overall + doubt) / pooled.count;
    // The mean is as uncertain as one edition is, over their number, and was fitted to them.
    let common = common_variance(series, &means);
    let common = common.value * (common.count + 1.0) / (common.count - 1.0).max(1.0);
    let share = |(own, &(expected, kept)): (&Mean, &(f64, f64))| {
        let variance = (own.count * own.value.max(0.0) + POOLED_VARIANCE * overall)
            / (own.count + POOLED_VARIANCE);
        let of_mean = 2.0 * (kept / own.count.max(1.0) + pooled.count.recip());
        let variance = variance * (1.0 + of_mean);
        let common = common.min(variance);
        Share { expected, own: (variance - common).sqrt(), common: common.sqrt() }
    };
    own.iter().zip(&means).map(share).collect()
}
