//! The solver on problems with known answers.
//!
//! Numbered problems, their starts and their optima are from Hock and Schittkowski, *Test Examples
//! for Nonlinear Programming Codes* (1981).

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

const INF: f64 = f64::INFINITY;
const FREE: (f64, f64) = (-INF, INF);
type Function = fn(&[f64]) -> Vec<f64>;

/// A problem given by formulas, differentiated by a five-point stencil.
#[derive(Clone)]
struct Formulas {
    shape: Shape,
    values: Function,
    constraints: Function,
    count: usize,
}

fn smooth(values: Function, count: usize, constraints: Function) -> Formulas {
    Formulas { shape: Shape::Smooth, values, constraints, count }
}

fn unconstrained(shape: Shape, values: Function) -> Formulas {
    Formulas { shape, values, constraints: |_| vec![], count: 0 }
}

fn stencil(function: Function, x: &[f64], jacobian: &mut [f64]) {
    jacobian.fill(0.0);
    for i in 0..x.len() {
        let h = 1e-4 * if x[i].abs() < 1e-12 { 1e-2 } else { x[i].abs() };
        for (offset, weight) in [(-2.0, 1.0), (-1.0, -8.0), (1.0, 8.0), (2.0, -1.0)] {
            let mut moved = x.to_vec();
            moved[i] += offset * h;
            for (row, value) in function(&moved).iter().enumerate() {
                jacobian[row * x.len() + i] += weight * value / (12.0 * h);
            }
        }
    }
}

impl Problem for Formulas {
    fn shape(&self) -> Shape {
        self.shape.clone()
    }
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> bool {
        values.copy_from_slice(&(self.values)(x));
        true
    }
    fn derivatives(&mut self, x: &[f64], jacobian: &mut [f64]) -> bool {
        stencil(self.values, x, jacobian);
        true
    }
    fn constraint_count(&self) -> usize {
        self.count
    }
    fn constraints(&mut self, x: &[f64], margins: &mut [f64], jacobian: &mut [f64]) -> bool {
        margins.copy_from_slice(&(self.constraints)(x));
        stencil(self.constraints, x, jacobian);
        true
    }
}

#[track_caller]
fn solve(mut problem: Formulas, bounds: &[(f64, f64)], start: &[f64], optimum: f64) -> LocalRun {
    let run = minimise(&mut problem, bounds, start, &Limits::default());
    let error = (run.objective.unwrap_or(INF) - optimum).abs();
    assert!(run.exit.converged() && run.feasible, "{run:?}");
    assert!(error <= 2e-6 * optimum.abs().max(1e-3), "{run:?}");
    run
}

fn rosenbrock(x: &[f64]) -> Vec<f64> {
    vec![100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)]
}

#[test]
fn hock_schittkowski_with_bounds() {
    solve(unconstrained(Shape::Smooth, rosenbrock), &[FREE, (-1.5, INF)], &[-2.0, 1.0], 0.0); // 1
    let cubic = unconstrained(Shape::Smooth, |x| vec![(x[0] + 1.0).powi(3) / 3.0 + x[1]]);
    let run = solve(cubic, &[(1.0, INF), (0.0, INF)], &[1.125, 0.125], 8.0 / 3.0); // 4
    assert_eq!((run.x, run.exit), (vec![1.0, 0.0], Exit::Optimal));
    let product = unconstrained(Shape::Smooth, |x| vec![2.0 - x.iter().product::<f64>() / 120.0]);
    let bounds = [1.0, 2.0, 3.0, 4.0, 5.0].map(|upper| (0.0, upper));
    solve(product, &bounds, &[2.0; 5], 1.0); // 45
}

#[test]
fn hock_schittkowski_with_linear_constraints() {
    let number_21 = smooth(
        |x| vec![0.01 * x[0] * x[0] + x[1] * x[1] - 100.0],
        1,
        |x| vec![10.0 * x[0] - x[1] - 10.0],
    );
    solve(number_21, &[(2.0, 50.0), (-50.0, 50.0)], &[-1.0, -1.0], -99.96);
    let number_35 = smooth(
        |x| {
            let [a, b, c] = [x[0], x[1], x[2]];
            vec![9.0 - 8.0 * a - 6.0 * b - 4.0 * c + 2.0 * (a * a + b * b + a * b + a * c) + c * c]
        },
        1,
        |x| vec![3.0 - x[0] - x[1] - 2.0 * x[2]],
    );
    let run = solve(number_35, &[(0.0, INF); 3], &[0.5; 3], 1.0 / 9.0);
    assert_eq!(run.active_constraints, [0]);
    let number_36 =
        smooth(|x| vec![-x[0] * x[1] * x[2]], 1, |x| vec![72.0 - x[0] - 2.0 * x[1] - 2.0 * x[2]]);
    solve(number_36, &[(0.0, 20.0), (0.0, 11.0), (0.0, 42.0)], &[10.0; 3], -3300.0);
}

#[test]
fn hock_schittkowski_with_nonlinear_constraints() {
    let number_10 = smooth(
        |x| vec![x[0] - x[1]],
        1,
        |x| vec![-3.0 * x[0] * x[0] + 2.0 * x[0] * x[1] - x[1] * x[1] + 1.0],
    );
    solve(number_10, &[FREE; 2], &[-10.0, 10.0], -1.0);
    let number_43 = smooth(
        |x| {
            let [a, b, c, d] = [x[0], x[1], x[2], x[3]];
            vec![a * a + b * b + 2.0 * c * c + d * d - 5.0 * a - 5.0 * b - 21.0 * c + 7.0 * d]
        },
        3,
        |x| {
            let [a, b, c, d] = [x[0], x[1], x[2], x[3]];
            vec![
                8.0 - a * a - b * b - c * c - d * d - a + b - c + d,
                10.0 - a * a - 2.0 * b * b - c * c - 2.0 * d * d + a + d,
                5.0 - 2.0 * a * a - b * b - c * c - 2.0 * a + b + d,
            ]
        },
    );
    assert_eq!(solve(number_43, &[FREE; 4], &[0.0; 4], -44.0).active_constraints, [0, 2]);
    // The equality of number 71 is written as two inequalities.
    let number_71 = smooth(
        |x| vec![x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]],
        3,
        |x| {
            let sphere = x.iter().map(|x| x * x).sum::<f64>() - 40.0;
            vec![x.iter().product::<f64>() - 25.0, sphere, -sphere]
        },
    );
    solve(number_71, &[(1.0, 5.0); 4], &[1.0, 5.0, 5.0, 1.0], 17.014_017_3);
}

#[test]
fn hock_schittkowski_106_is_solved_despite_its_scaling() {
    let heat_exchanger = smooth(
        |x| vec![x[0] + x[1] + x[2]],
        6,
        |x| {
            vec![
                1.0 - 0.0025 * (x[3] + x[5]),
                1.0 - 0.0025 * (x[4] + x[6] - x[3]),
                1.0 - 0.01 * (x[7] - x[4]),
                x[0] * x[5] - 833.33252 * x[3] - 100.0 * x[0] + 83333.333,
                x[1] * x[6] - 1250.0 * x[4] - x[1] * x[3] + 1250.0 * x[3],
                x[2] * x[7] - 1_250_000.0 - x[2] * x[4] + 2500.0 * x[4],
            ]
        },
    );
    let mut bounds = [(10.0, 1000.0); 8];
    bounds[..3].copy_from_slice(&[(100.0, 1e4), (1000.0, 1e4), (1000.0, 1e4)]);
    // The book's 7049.3309 was later improved to this.
    let start = [5000.0, 5000.0, 5000.0, 200.0, 350.0, 150.0, 225.0, 425.0];
    solve(heat_exchanger, &bounds, &start, 7049.248);
}

#[test]
fn hock_schittkowski_65_as_a_sum_of_squares() {
    let problem = Formulas {
        shape: Shape::SumOfSquares(3),
        values: |x| vec![x[0] - x[1], (x[0] + x[1] - 10.0) / 3.0, x[2] - 5.0],
        constraints: |x| vec![48.0 - x.iter().map(|x| x * x).sum::<f64>()],
        count: 1,
    };
    solve(problem, &[(-4.5, 4.5), (-4.5, 4.5), (-5.0, 5.0)], &[-5.0, 5.0, 0.0], 0.953_528_856_7);
}

#[test]
fn a_sum_of_norms_ends_on_its_kink() {
    // With an angle above 120 degrees, the point nearest in total to three others is that corner.
    let distances = unconstrained(Shape::SumOfNorms(vec![2; 3]), |x| {
        vec![x[0] - 1.0, x[1] - 1.0, x[0] - 5.0, x[1] - 1.0, x[0] + 3.0, x[1] - 4.0]
    });
    let run = solve(distances, &[FREE; 2], &[7.0, -9.0], 9.0);
    assert!(run.x.iter().all(|x| (x - 1.0).abs() < 1e-6), "{run:?}");
    assert_eq!(run.exit, Exit::Optimal);
}

#[test]
fn a_curved_kink_is_followed() {
    let valley = unconstrained(Shape::SumOfNorms(vec![1, 2]), |x| {
        vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0], 0.5]
    });
    assert!(solve(valley, &[FREE; 2], &[-1.2, 1.0], 0.5).iterations < 60);
}

#[test]
fn tiny_objectives_and_unknowns_of_any_size_are_solved_in_full() {
    let residuals = unconstrained(Shape::SumOfSquares(2), |x| {
        vec![1e-9 * ((x[0] / 3e-7).ln() + (x[1] / 2e5).ln()), 1e-9 * (x[1] / 2e5 - 1.0)]
    });
    let run = solve(residuals, &[(1e-10, 1.0), (1.0, 1e9)], &[0.5, 5e8], 0.0);
    assert!((run.x[0] / 3e-7 - 1.0).abs() < 1e-8 && (run.x[1] / 2e5 - 1.0).abs() < 1e-8, "{run:?}");
}

#[test]
fn hundreds_of_bounded_unknowns_are_solved() {
    /// A string pulled towards a wave that leaves the unit interval.
    struct Smoothing;
    fn target(i: usize) -> f64 {
        0.5 + (i as f64 / 15.0).sin()
    }
    impl Problem for Smoothing {
        fn values(&mut self, x: &[f64], values: &mut [f64]) -> bool {
            let misfit: f64 = x.iter().enumerate().map(|(i, x)| (x - target(i)).powi(2)).sum();
            values[0] = misfit + 5.0 * x.windows(2).map(|w| (w[1] - w[0]).powi(2)).sum::<f64>();
            true
        }
        fn derivatives(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
            for i in 0..x.len() {
                let neighbours = x[i.saturating_sub(1)] + x[(i + 1).min(x.len() - 1)];
                gradient[i] = 2.0 * (x[i] - target(i)) + 10.0 * (2.0 * x[i] - neighbours);
            }
            true
        }
    }
    let run = minimise(&mut Smoothing, &[(0.0, 1.0); 200], &[0.5; 200], &Limits::default());
    assert_eq!(run.exit, Exit::Optimal);
    // Projected gradient descent is slow but sure on a convex problem.
    let (mut x, mut gradient) = (vec![0.5; 200], vec![0.0; 200]);
    for _ in 0..2000 {
        Smoothing.derivatives(&x, &mut gradient);
        x.iter_mut().zip(&gradient).for_each(|(x, g)| *x = (*x - g / 42.0).clamp(0.0, 1.0));
    }
    assert!(x.iter().zip(&run.x).all(|(a, b)| (a - b).abs() < 1e-4));
}

#[test]
fn a_constraint_between_tiny_unknowns_holds() {
    let problem = Formulas {
        shape: Shape::SumOfSquares(2),
        values: |x| vec![x[0] * 1e8 - 3.0, x[1] * 1e8 - 1.0],
        constraints: |x| vec![x[1] - x[0]],
        count: 1,
    };
    let run = solve(problem, &[(0.0, 1e-7); 2], &[9e-8, 1e-8], 2.0);
    assert_eq!(run.active_constraints, [0]);
}

#[test]
fn steps_into_undefined_territory_are_shortened() {
    let barrier = unconstrained(Shape::Smooth, |x| vec![x[0] - 0.01 * (x[0] - 4.0).ln()]);
    let run = solve(barrier, &[(0.0, 10.0)], &[9.0], 4.01 - 0.01 * 0.01_f64.ln());
    assert!(run.failed_evaluations > 0);
}

/// Minima near -1 (the lower) and 1, and undefined above 2.5.
fn wells() -> Formulas {
    unconstrained(Shape::Smooth, |x| {
        vec![if x[0] > 2.5 { f64::NAN } else { (x[0] * x[0] - 1.0).powi(2) + 0.1 * x[0] }]
    })
}

fn search(problem: &Formulas, points: &[f64], settings: &Settings) -> MultiStart {
    let points = points.iter().map(|&x| vec![x]).collect();
    multistart(|| problem.clone(), &[(-3.0, 3.0)], points, settings, |_| {})
}

#[test]
fn runs_are_grouped_into_minima_best_first() {
    let result = search(&wells(), &[1.1, -1.1, 0.9, -0.9, -1.2], &Settings::default());
    let sizes: Vec<usize> = result.solutions.iter().map(|s| s.starts.len()).collect();
    assert_eq!((result.exit_flag(), sizes), (1, vec![3, 2]));
    assert!(result.best().unwrap().run.x[0] < 0.0);

    let mut loose = Settings { x_tolerance: 10.0, ..Settings::default() };
    assert_eq!(search(&wells(), &[1.1, -1.1], &loose).solutions.len(), 2);
    loose.function_tolerance = 1.0;
    assert_eq!(search(&wells(), &[1.1, -1.1], &loose).solutions.len(), 1);
}

#[test]
fn each_exit_flag_is_reached() {
    static STOP: AtomicBool = AtomicBool::new(true);
    let flag = |points: &[f64], limits: Limits| {
        search(&wells(), points, &Settings { limits, ..Settings::default() }).exit_flag()
    };
    let usual = Limits::default;
    assert_eq!(flag(&[1.1, 2.9], usual()), 2);
    assert_eq!(flag(&[2.9], usual()), -10);
    assert_eq!(flag(&[2.0], Limits { max_iterations: 1, ..usual() }), 0);
    assert_eq!(flag(&[2.0], Limits { max_evaluations: Some(2), ..usual() }), 0);
    assert_eq!(flag(&[2.0], Limits { stop: Some(&STOP), ..usual() }), -1);
    assert_eq!(flag(&[2.0], Limits { deadline: Some(Instant::now()), ..usual() }), -5);
    let impossible = smooth(|x| vec![x[0]], 1, |x| vec![-1.0 - x[0] * x[0]]);
    let result = search(&impossible, &[1.0], &Settings::default());
    assert_eq!((result.exit_flag(), result.best()), (-2, None));
}

#[test]
fn filters_leave_out_starts() {
    let positive = smooth(|x| vec![x[0]], 1, |x| vec![x[0] - 1.0]);
    let run = |starts_to_run| {
        let settings = Settings { starts_to_run, ..Settings::default() };
        let result = search(&positive, &[5.0, 0.5, 2.0], &settings);
        (result.starts.iter().map(|start| start.number).collect::<Vec<_>>(), result.filtered)
    };
    assert_eq!(run(StartsToRun::All), (vec![1, 2, 3], 0));
    assert_eq!(run(StartsToRun::Bounds), (vec![2, 3], 1));
    assert_eq!(run(StartsToRun::BoundsAndInequalities), (vec![3], 2));
}

#[test]
fn the_lowest_point_is_best_even_if_its_run_did_not_converge() {
    let limits = Limits { max_iterations: 1, optimality_tolerance: 1e-4, ..Limits::default() };
    let upper_well = search(&wells(), &[1.1], &Settings::default()).starts[0].run.x[0];
    let result = search(&wells(), &[upper_well, -1.1], &Settings { limits, ..Settings::default() });
    assert_eq!((result.exit_flag(), result.solutions.len()), (2, 1));
    assert_eq!(result.best().map(|best| (best.number, best.run.exit)), Some((2, Exit::Limit)));
}

#[test]
fn a_solve_that_would_never_end_is_interrupted() {
    let mut downhill = unconstrained(Shape::Smooth, |x| {
        std::thread::sleep(std::time::Duration::from_millis(2));
        vec![-x[0]]
    });
    let deadline = Some(Instant::now() + std::time::Duration::from_millis(30));
    let limits = Limits { deadline, max_iterations: u64::MAX, ..Limits::default() };
    let run = minimise(&mut downhill, &[FREE], &[1.0], &limits);
    assert_eq!((run.exit, run.feasible), (Exit::OutOfTime, true));
    assert!(run.evaluations <= 16);
}

#[test]
fn every_start_reaches_the_minimum_of_a_constrained_valley() {
    let disc = smooth(rosenbrock, 1, |x| vec![1.0 - x[0] * x[0] - x[1] * x[1]]);
    let bounds = [(-5.0, 5.0); 2];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for start in StartBox::new(&bounds, ARTIFICIAL_BOUND).uniform(50, &mut rng) {
        // The minimum over 10 million points of the unit circle, by NumPy.
        solve(disc.clone(), &bounds, &start, 0.045_674_808_7);
    }
}
