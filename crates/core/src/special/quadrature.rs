//! Gauss–Legendre integration.

/// The positive nodes of the 8-point rule on [-1, 1], with their weights.
const RULE: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_27),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_48),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_26),
];
/// Enough to follow a density through every decade of the doubles.
const MOST_HALVINGS: usize = 2_500;

/// The rule's points and weights on a panel.
pub(super) fn panel(start: f64, width: f64) -> impl Iterator<Item = (f64, f64)> {
    let half = 0.5 * width;
    RULE.into_iter().flat_map(move |(node, weight)| {
        [1.0 - node, 1.0 + node].map(|side| (start + half * side, half * weight))
    })
}

/// The log of a density's integral over a finite range, within which it is nowhere far above the
/// higher of its ends. Panels are halved until that changes nothing.
pub fn log_integral(log_density: impl Fn(f64) -> f64, [low, high]: [f64; 2]) -> f64 {
    let level = log_density(low).max(log_density(high));
    // A large logarithm has fewer digits after its point.
    let tolerance = 1e-12 + 1e-14 * level.abs();
    let integral = |start, width| -> f64 {
        panel(start, width).map(|(x, weight)| weight * (log_density(x) - level).exp()).sum()
    };
    let mut pending = vec![(low, high - low, integral(low, high - low))];
    let mut total = 0.0;
    let mut halvings = 0;
    while let Some((start, width, whole)) = pending.pop() {
        let half = 0.5 * width;
        let halves = [start, start + half].map(|start| (start, half, integral(start, half)));
        let finer: f64 = halves.iter().map(|&(_, _, part)| part).sum();
        if (finer - whole).abs() > tolerance * (total + finer) && halvings < MOST_HALVINGS {
            pending.extend(halves);
            halvings += 1;
        } else {
            total += finer;
        }
    }
    level + total.ln()
}
