//! The matrix exponential and the unrolled solve, against closed forms and adaptive solves.

use super::*;

const ORAL: &str = "time hour from 0\nparameter ka\nparameter ke\ncompartment gut = 100
    compartment body = 0\nflow gut -> body : ka * gut\nflow cleared = body -> : ke * body";

#[test]
fn a_linear_model_has_its_closed_form_in_one_step_an_interval() {
    let times = [0.25, 1.0, 3.0];
    let simulator = compiled(ORAL, &Vec::new(), 2, &["gut", "body"], &times, Tolerance::DEFAULT);
    let mut worker = simulator.worker();
    for [ka, ke] in [[1.5, 0.1], [0.1, 9.0], [14.0, 1e-7], [2.0, 2.0]] {
        let gut = |time: f64| 100.0 * (-ka * time).exp();
        let body = |time: f64| match ka - ke {
            0.0 => ka * time * gut(time),
            gap => ka / gap * (100.0 * (-ke * time).exp() - gut(time)),
        };
        let expected = [times.map(gut), times.map(body)].concat();
        assert_near(worker.values(&[ka, ke]).unwrap(), &expected, 1e-10);
        assert_eq!(worker.steps(), 3);
    }
}

#[test]
fn a_small_loss_from_a_large_compartment_keeps_its_digits() {
    let model = "time day from 0\ncompartment x = 1e9\nflow x -> : 1e-9 * x";
    assert_near(&solve(model, "1e9 - x", &[3.0]).unwrap(), &[3.0], 1e-6);
}

#[test]
fn a_rate_of_zero_under_a_switch_has_its_slope() {
    let model = "time day from 0\nparameter clearance\nparameter volume\ncompartment x = 100
        flow x -> : 0.5 * x + if(t > 1, clearance * (x / volume), 0)";
    let simulator = compiled(model, &Vec::new(), 2, &["x"], &[3.0], Tolerance::DEFAULT);
    let mut worker = simulator.worker();
    let expected = [-100.0 * (-1.5_f64).exp()];
    assert_near(&worker.jacobian(&[0.0, 2.0]).unwrap().1[..1], &expected, 1e-9);
    let mut gradient = [0.0; 2];
    worker.pull_back(&[1.0], &mut gradient).unwrap();
    assert_near(&gradient[..1], &expected, 1e-9);
}

#[test]
fn random_linear_models_agree_with_tight_solves_and_with_differences() {
    let rng = &mut stream(1, "linear models", 0);
    let inputs =
        vec![Some(InputSeries { points: vec![(0.0, 1.0), (2.5, 3.0)], end: 9.0, linear: false })];
    for _ in 0..12 {
        let mut model = "time day from 0\nparameter p\nparameter q\nparameter tau\ninput u
            compartment a = 5 * q\ncompartment b = 1\ncompartment c = 0
            flow out = c -> : p * c\nflow -> c : u * step(q, tau)\nat 1 every 3 move -> a : p"
            .to_owned();
        for _ in 0..3 {
            let from = rng.random_range(0..3);
            let [from, to] =
                [from, from + rng.random_range(1..3)].map(|it| ["a", "b", "c"][it % 3]);
            let rate = ["p", "q * u", "p / q", "if(t > 4, p, q)"][rng.random_range(0..4)];
            model += &format!("\nflow {from} -> {to} : {rate} * {from}");
        }
        let x = [0.5..4.0, 0.5..2.0, 0.2..6.0].map(|range| rng.random_range(range));
        let [usual, tight] = [Tolerance::DEFAULT, Tolerance::TIGHT].map(|tolerance| {
            compiled(&model, &inputs, 3, &["a", "b + c", "total(out)"], &[2.0, 8.0], tolerance)
        });
        let [mut usual_worker, mut tight] = [usual.worker(), tight.worker()];
        assert_near(usual_worker.values(&x).unwrap(), tight.values(&x).unwrap(), 1e-6);
        assert!(usual_worker.steps() < 20, "{} steps in {model}", usual_worker.steps());
        assert_derivatives(&usual, &x, 1e-5);
    }
}

#[test]
fn unrolled_steps_give_way_where_they_are_too_long() {
    let model = "time day from 0\nparameter beta\nparameter gamma\ncompartment S = 0.999
        compartment I = 0.001\nflow cases = S -> I : beta * S * I\nflow I -> : gamma * I";
    let times: Vec<f64> = (0..60).map(f64::from).collect();
    let simulator = compiled(model, &Vec::new(), 2, &["total(cases)"], &times, Tolerance::DEFAULT);
    let mut accurate = simulator.worker();
    let mut rough = simulator.worker();
    rough.values(&[0.4, 0.2]).unwrap();
    let code = rough.unroll();
    rough.adopt(&code);
    rough.loosen(1000.0);
    // Steps of a day are unstable at the last of these.
    for (x, tolerance) in [([0.45, 0.2], 1e-3), ([0.3, 0.1], 1e-3), ([4.6, 4.0], 0.05)] {
        let [found, expected] = [&mut rough, &mut accurate].map(|worker| {
            let total: f64 = worker.values(&x).unwrap().iter().sum();
            let mut gradient = [0.0; 2];
            worker.pull_back(&[1.0; 60], &mut gradient).unwrap();
            [total, gradient[0], gradient[1]]
        });
        assert_near(&found, &expected, tolerance);
        assert_eq!(rough.unrolled_blocks(), usize::from(x[0] < 1.0));
    }
}
