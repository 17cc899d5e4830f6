//! An exact test that ranks are uniform, from their empirical distribution function
//! (Säilynoja, Bürkner and Vehtari, 2022).

use statrs::distribution::{Binomial, Discrete, DiscreteCDF, Poisson};

/// The chance that uniform ranks, each below `possible`, stray as far as these do at any point.
pub(super) fn uniformity_p_value(ranks: &[usize], possible: usize) -> f64 {
    let total = ranks.len();
    if total == 0 {
        return 1.0;
    }
    // For each cut, and each count of ranks below it, the smaller tail's probability.
    let tails: Vec<Vec<f64>> = (1..possible).map(|cut| tails(total, cut, possible)).collect();
    let below = |cut: usize| ranks.iter().filter(|&&rank| rank < cut).count();
    let rarest = tails.iter().zip(1..).map(|(tails, cut)| tails[below(cut)]).fold(1.0, f64::min);
    let limit = rarest * (1.0 + 1e-9);

    // Counts of uniform ranks are independent Poisson counts, given their total.
    let poisson = |mean: f64| Poisson::new(mean).expect("the mean is positive");
    let step = poisson(total as f64 / possible as f64);
    let steps: Vec<f64> = (0..=total).map(|count| step.pmf(count as u64)).collect();
    let mut inside = vec![(0, 1.0)];
    let reach = |inside: &[(usize, f64)], count: usize| -> f64 {
        let earlier = inside.iter().take_while(|&&(from, _)| from <= count);
        earlier.map(|&(from, chance)| chance * steps[count - from]).sum()
    };
    for tails in &tails {
        let allowed = (0..=total).filter(|&count| tails[count] > limit);
        inside = allowed.map(|count| (count, reach(&inside, count))).collect();
    }
    let by_paths = 1.0 - reach(&inside, total) / poisson(total as f64).pmf(total as u64);
    // Where the subtraction has lost its digits, these bounds hold it.
    by_paths.clamp(rarest, (2.0 * possible as f64 * rarest).min(1.0))
}

fn tails(total: usize, cut: usize, possible: usize) -> Vec<f64> {
    let below = Binomial::new(cut as f64 / possible as f64, total as u64).expect("a probability");
    let at_least = |count: u64| count.checked_sub(1).map_or(1.0, |fewer| below.sf(fewer));
    (0..=total as u64).map(|count| below.cdf(count).min(at_least(count))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Under uniformity an exact p-value is the share of all outcomes with one as small.
    #[test]
    fn p_values_are_exact_by_enumeration() {
        let outcome =
            |code: usize| [code % 4, code / 4 % 4, code / 16 % 4, code / 64 % 4, code / 256];
        let all: Vec<f64> = (0..1024).map(|code| uniformity_p_value(&outcome(code), 4)).collect();
        for p in &all {
            let share = all.iter().filter(|&&other| other <= p + 1e-9).count() as f64 / 1024.0;
            assert!((share - p).abs() < 1e-9, "{p} should be {share}");
        }
    }

    #[test]
    fn even_ranks_pass_and_ranks_at_both_ends_fail() {
        let even: Vec<usize> = (0..200).map(|fit| fit % 100).collect();
        assert!(uniformity_p_value(&even, 100) > 0.99);
        let at_ends: Vec<usize> =
            even.iter().map(|&rank| (rank + rank / 2).clamp(25, 124) - 25).collect();
        assert!(uniformity_p_value(&at_ends, 100) < 1e-10);
    }
}
