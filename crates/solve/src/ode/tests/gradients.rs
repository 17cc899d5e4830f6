//! Derivatives where terms overflow or compartments are empty, against finite differences.

use super::*;

const EXACT: Tolerance = Tolerance { relative: 1e-11, ..Tolerance::TIGHT };

/// Each is finite throughout, though a part of it overflows, or has an infinite slope, somewhere.
const FACTORS: [&str; 14] = [
    "1 / (1 + exp(400 * p * (t - 2 * q)))",
    "exp(400 * p * (t - q)) / (1 + exp(400 * p * (t - q)))",
    "exp(300 * t) / (exp(300 * t) + exp(600 * q))",
    "log(1 + exp(500 * (t - q))) / 500",
    "1 / (1 + exp(5000 * p) * exp(t / 10))",
    "(1 + tanh(exp(400 * (t - q))))",
    "exp(-exp(400 * (q - t)))",
    "1 / (1 + (p / filling)^(1 + q))",
    "filling^(1 + p) / (q^(1 + p) + filling^(1 + p))",
    "exp(-p / filling)",
    "(1 + sqrt(empty) + empty^p)",
    "(1 + sqrt(p * empty) + 1 / (1 + q / empty))",
    "(1 + emptying^(1 + p))",
    "(1 + sqrt(emptying))",
];

#[test]
fn derivatives_are_right_through_overflows_and_empty_compartments() {
    for (index, factor) in FACTORS.iter().enumerate() {
        for stiff in ["", "compartment fast = 1\nrate fast : 1e8 * (x - fast)"] {
            let model = format!(
                "time day from 0\nparameter p\nparameter q\ncompartment x = 2\n\
                 compartment empty = 0\ncompartment filling = 0\ncompartment emptying = q\n\
                 flow empty -> x : 300 * p * empty\nflow -> filling : q\n\
                 flow emptying -> : (1 + p) * sqrt(emptying)\n\
                 flow x -> : 0.3 * p * x * {factor}\n{stiff}"
            );
            let output = format!("x + {factor}");
            let simulator = compiled(&model, &Vec::new(), 2, &["x", &output], &[0.1, 4.0], EXACT);
            let rng = &mut stream(1, "overflows", index);
            assert_derivatives(&simulator, &[(); 2].map(|()| rng.random_range(0.3..1.0)), 1e-4);
        }
    }
}

/// The values never move, so any step would do for them.
#[test]
fn derivatives_are_right_for_a_fast_compartment_at_rest() {
    let model = "time day from 0\nparameter inflow\nparameter speed\ncompartment x = 0\n\
                 flow -> x : inflow\nflow x -> : speed * x";
    let simulator = compiled(model, &Vec::new(), 2, &["x"], &[50.0], Tolerance::DEFAULT);
    let mut worker = simulator.worker();
    for speed in [1.0, 20.0, 1e6] {
        let mut gradient = [0.0; 2];
        worker.values(&[0.0, speed]).unwrap();
        worker.pull_back(&[1.0], &mut gradient).unwrap();
        assert_near(&gradient, &[1.0 / speed, 0.0], 1e-6);
    }
}

#[test]
fn an_epidemic_that_is_never_seeded_has_a_finite_gradient() {
    let model = "time day from 0\nparameter b\ncompartment s = 1\ncompartment i = 0\n\
                 flow s -> i : b * s * i\nflow -> s : 0.001 * b";
    let simulator = compiled(model, &Vec::new(), 1, &["s"], &[500.0], Tolerance::DEFAULT);
    assert_derivatives(&simulator, &[2.0], 1e-7);
}

#[test]
fn an_unknown_time_is_not_credited_with_an_input_that_changes_then() {
    let model =
        "time day from 0\nparameter tau\ninput u\ncompartment x = 0\nflow -> x : u + step(1, tau)";
    let points = vec![(0.0, 0.0), (10.0, 100.0)];
    let inputs = vec![Some(InputSeries { points, end: 20.0, linear: false })];
    let simulator = compiled(model, &inputs, 1, &["x"], &[20.0], EXACT);
    let mut worker = simulator.worker();
    worker.values(&[10.0]).unwrap();
    assert_near(worker.last_jacobian().unwrap(), &[-1.0], 1e-9);
}
