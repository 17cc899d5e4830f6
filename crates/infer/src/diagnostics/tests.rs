//! Reference values are from ArviZ 0.23.4, printed by tests/python/arviz_reference.py.

use ndarray::{Array2, Array3, Axis, s, stack};

use super::*;

/// Four chains of a stationary Gaussian process, from the same generator as the Python script's.
fn autoregressive(seed: u64, length: usize, memory: f64) -> Array2<f64> {
    let mut state = seed;
    let mut uniform = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((state >> 11) as f64 + 0.5) / 2f64.powi(53)
    };
    let mut normal = || (-2.0 * uniform().ln()).sqrt() * (std::f64::consts::TAU * uniform()).cos();
    let mut chains = Array2::zeros((4, length));
    for chain in chains.rows_mut() {
        let mut value = normal();
        for draw in chain {
            value = memory * value + (1.0 - memory * memory).sqrt() * normal();
            *draw = value;
        }
    }
    chains
}

fn independent(seed: u64) -> Array2<f64> {
    autoregressive(seed, 1000, 0.0)
}

fn change_chain(mut chains: Array2<f64>, chain: usize, change: fn(f64) -> f64) -> Array2<f64> {
    chains.row_mut(chain).mapv_inplace(change);
    chains
}

fn diagnose_with(columns: &[Array2<f64>], statistics: &SamplerStatistics) -> Diagnosis {
    let views: Vec<_> = columns.iter().map(|column| column.view()).collect();
    diagnose(&["a", "b", "c"][..columns.len()], stack(Axis(2), &views).unwrap().view(), statistics)
}

fn diagnose_columns(columns: &[Array2<f64>]) -> Diagnosis {
    diagnose_with(columns, &SamplerStatistics::default())
}

fn kinds(diagnosis: &Diagnosis) -> Vec<ProblemKind> {
    diagnosis.verdict.problems.iter().map(|problem| problem.kind).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    for (value, reference) in found.iter().zip(expected) {
        assert!((value / reference - 1.0).abs() < 1e-5, "{found:?} should be {expected:?}");
    }
}

/// `expected` is the mean, sd, R-hat, bulk and tail ESS, MCSE of mean and sd, and chain 1's E-BFMI.
#[track_caller]
fn assert_matches_arviz(chains: Array2<f64>, expected: [f64; 8]) {
    let statistics = SamplerStatistics { energy: Some(chains.clone()), ..Default::default() };
    let diagnosis = diagnose_with(&[chains], &statistics);
    let (s, ebfmi) = (&diagnosis.parameters[0], diagnosis.sampler[0].ebfmi);
    let found = [s.mean, s.sd, s.rhat, s.ess_bulk, s.ess_tail, s.mcse_mean, s.mcse_sd, ebfmi];
    assert_close(&found.map(Option::unwrap), &expected);
}

#[test]
fn summaries_match_arviz() {
    assert_matches_arviz(
        independent(1),
        [-0.01184521, 0.9968261, 0.9998042, 3884.519, 3993.763, 0.01599746, 0.01090746, 1.985905],
    );
    let sticky = autoregressive(2, 1000, 0.99);
    assert_matches_arviz(
        sticky,
        [-0.1214526, 0.906071, 1.114408, 32.06597, 76.56044, 0.1601223, 0.07404701, 0.0273783],
    );
    let antithetic = autoregressive(3, 1000, -0.7);
    assert_matches_arviz(
        antithetic,
        [0.009423, 1.019309, 1.00102, 14408.24, 2893.12, 0.008491811, 0.01981635, 3.393644],
    );
    let shifted = change_chain(autoregressive(4, 1000, 0.3), 3, |x| x + 2.0);
    assert_matches_arviz(
        shifted,
        [0.4858713, 1.305543, 1.301512, 10.21067, 32.63132, 0.4257537, 0.1523545, 1.374964],
    );
    let heavy_tailed = autoregressive(5, 1000, 0.5) / autoregressive(6, 1000, 0.5);
    assert_matches_arviz(
        heavy_tailed,
        [0.08019321, 61.46807, 1.000976, 3488.258, 3765.087, 0.9765984, 17.71458, 2.007951],
    );
    let one_wider = change_chain(independent(7), 3, |x| 3.0 * x);
    assert_matches_arviz(
        one_wider,
        [-0.01435068, 1.702728, 1.126186, 4088.782, 32.71353, 0.02641623, 0.4710482, 1.937229],
    );
    let tied_and_odd = autoregressive(8, 333, 0.6).floor();
    assert_matches_arviz(
        tied_and_odd,
        [-0.536036, 1.055653, 1.008745, 353.7857, 530.2593, 0.05617412, 0.0307811, 0.6592928],
    );
    let short = autoregressive(9, 9, 0.2);
    assert_matches_arviz(
        short,
        [0.1770285, 0.9354569, 1.049447, 48.1648, 48.1648, 0.1347904, 0.09192375, 1.746743],
    );
}

#[test]
fn psis_matches_arviz() {
    let draws: Vec<f64> = autoregressive(10, 1000, 0.3).into_iter().collect();
    for (scale, efficiency, expected) in [
        (0.3, 1.0, [0.04191945, -7.186133, 0.2911609]),
        (1.5, 0.4, [0.4207351, -3.829607, 1.493575]),
        (4.0, 1.0, [1.407816, -0.6140724, 3.380316]),
    ] {
        let found = psis(&draws.iter().map(|x| scale * x).collect::<Vec<_>>(), efficiency);
        let largest = found.log_weights.iter().copied().fold(f64::MIN, f64::max);
        let mean = found.log_weights.iter().zip(&draws).map(|(weight, x)| weight.exp() * x).sum();
        assert_close(&[found.pareto_k, largest, mean], &expected);
    }
}

#[test]
fn psis_trusts_equal_weights_and_distrusts_broken_ones() {
    let equal = psis(&[3.0; 100], 1.0);
    assert_eq!(equal.pareto_k, f64::NEG_INFINITY);
    assert_close(&equal.log_weights, &[0.01f64.ln(); 100]);
    for ratios in [&[][..], &[0.0, 1.0], &[f64::NAN; 100], &[f64::INFINITY; 100]] {
        assert_eq!(psis(ratios, 1.0).pareto_k, f64::INFINITY);
    }
}

#[test]
fn diagnostics_do_not_depend_on_the_unit() {
    let found =
        diagnose_columns(&[independent(1), independent(1) * 1e-200, independent(1) * 1e200]);
    for (summary, unit) in found.parameters.iter().zip([1.0, 1e-200, 1e200]) {
        let scaled = [summary.sd, summary.mcse_mean].map(|value| value.unwrap() / unit);
        assert_close(&scaled, &[0.9968261, 0.01599746]);
    }
    assert!(found.verdict.passed && found.verdict.problems.is_empty());
}

#[test]
fn a_stranded_chain_is_named_by_its_values() {
    let found = diagnose_columns(&[independent(1), change_chain(independent(2), 2, |x| x + 5.0)]);
    let problem = &found.verdict.problems[0];
    assert_eq!((problem.kind, &problem.chains[..]), (ProblemKind::StrandedChain, &[3][..]));
    assert!(problem.finding.contains("chain 3") && problem.unknowns == ["b"]);
    assert!(!found.verdict.passed);
}

#[test]
fn chains_in_a_poor_mode_are_named_even_if_half_are_there() {
    let in_mode = |chains, change| change_chain(change_chain(chains, 0, change), 2, change);
    let log_density = Some(in_mode(independent(3), |lp| lp - 20.0));
    let statistics = SamplerStatistics { log_density, ..Default::default() };
    let found = diagnose_with(&[in_mode(independent(2), |x| x + 5.0)], &statistics);
    assert_eq!(found.verdict.problems[0].chains, [1, 3]);
}

#[test]
fn slow_mixing_blames_no_chain() {
    let found = diagnose_columns(&[autoregressive(2, 1000, 0.95)]);
    assert_eq!(kinds(&found), [ProblemKind::HighRhat, ProblemKind::LowEss]);
}

#[test]
fn constant_and_nan_columns_are_undefined_and_not_poor_mixing() {
    let constant = Array2::from_elem((4, 1000), 0.1);
    let found = diagnose_columns(&[independent(1), constant, independent(2) * f64::NAN]);
    assert_eq!(kinds(&found), [ProblemKind::Constant, ProblemKind::NotFinite]);
    assert!(found.verdict.passed);
    let constant = &found.parameters[1];
    assert_eq!((constant.mean, constant.sd, constant.rhat), (Some(0.1), Some(0.0), None));
    let json = serde_json::to_value(&found).unwrap();
    assert!(json["parameters"]["c"]["ess_bulk"].is_null());
    assert_eq!(json["parameters"]["c"]["undefined"], "not_finite");
}

#[test]
fn a_sampler_that_never_moves_fails() {
    let at_one_point = Array2::from_elem((4, 1000), 0.1);
    let at_own_points = Array2::from_shape_fn((4, 1000), |(chain, _)| 0.1 * chain as f64);
    let one_still = change_chain(independent(1), 1, |_| 0.0);
    for columns in [
        vec![at_one_point],
        vec![at_own_points.clone()],
        vec![independent(1), at_own_points],
        vec![one_still],
    ] {
        let found = diagnose_columns(&columns);
        assert!(!found.verdict.passed && kinds(&found)[0] == ProblemKind::Stuck);
    }
}

#[test]
fn chains_with_nothing_to_check_fail() {
    let tiny = [(0, 0, 1), (0, 9, 1), (2, 0, 1), (2, 1, 1), (2, 3, 1)].map(Array3::zeros);
    for draws in tiny.into_iter().chain([Array3::from_elem((2, 50, 1), f64::NAN)]) {
        let found = diagnose(&["a"], draws.view(), &SamplerStatistics::default());
        assert!(!found.verdict.passed && kinds(&found)[0] == ProblemKind::NothingToCheck);
    }
}

#[test]
fn more_than_one_divergence_in_a_thousand_fails() {
    for (count, passes) in [(4, true), (5, false)] {
        let mut divergent = Array2::from_elem((4, 1000), false);
        divergent.slice_mut(s![1, ..count]).fill(true);
        let statistics = SamplerStatistics { divergent: Some(divergent), ..Default::default() };
        let found = diagnose_with(&[independent(1)], &statistics);
        assert_eq!((found.divergences, found.verdict.passed), (count, passes));
        assert_eq!(found.verdict.problems[0].chains, [2]);
    }
}

#[test]
fn deep_trees_and_sluggish_energy_are_warnings() {
    let column = |name: &str| match name {
        "treedepth__" => Some(change_chain(Array2::ones((4, 1000)), 0, |_| 10.0)),
        "energy__" => Some(autoregressive(2, 1000, 0.99)),
        _ => None,
    };
    let found =
        diagnose_with(&[independent(1)], &SamplerStatistics::from_columns(column, Some(10)));
    assert_eq!(kinds(&found), [ProblemKind::TreeDepth, ProblemKind::LowEbfmi]);
    assert!(found.verdict.passed && found.sampler[0].at_max_tree_depth == 1000);
}
