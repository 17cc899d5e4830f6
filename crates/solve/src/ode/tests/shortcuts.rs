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
    worker.values(&[0.0, 2.0]).unwrap();
    assert_near(&worker.last_jacobian().unwrap()[..1], &expected, 1e-9);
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
                [from, from + rng.random_range(1..3)].map(|state| ["a", "b", "c"][state % 3]);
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
    let plain = ode(model, 2, &["total(cases)"], &times, Options::default());
    let unrolled = plain.unrolled(&[0.4, 0.2], Tolerance::DEFAULT, Purpose::Sampling).unwrap();
    let [mut accurate, mut rough] = [&plain, &unrolled].map(|ode| ode.solver(Tolerance::DEFAULT));
    rough.loosen(1000.0);
    // Steps of a day are far too long at the last of these.
    for (x, tolerance) in [([0.45, 0.2], 1e-3), ([0.3, 0.1], 1e-3), ([4.0, 2.0], 0.05)] {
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

/// The values, and then the gradient of a weighted sum of them, each times its parameter.
fn values_and_slopes(worker: &mut dyn Solver, x: &[f64]) -> [Vec<f64>; 2] {
    let values = worker.values(x).unwrap().to_vec();
    let weight = |(index, value): (usize, &f64)| (1.0 + index as f64).sin() / value;
    let weights: Vec<f64> = values.iter().enumerate().map(weight).collect();
    let mut gradient = vec![0.0; x.len()];
    worker.pull_back(&weights, &mut gradient).unwrap();
    [values, gradient.iter().zip(x).map(|(slope, x)| slope * x).collect()]
}

#[test]
fn a_fast_decay_does_not_shorten_unrolled_steps() {
    let model = "time year from 0\nparameter stop\nparameter start\ncompartment S = 0.8
        compartment P = 0.8 * start / (1 + stop)\ncompartment A = 0.01
        flow S -> P : start * S\nflow P -> S : stop * P
        flow new = P -> A : 0.01 * P + 0.1 * A * P\nflow A -> S : 0.1 * A";
    let reads = ["S", "P", "A", "total(new)"];
    let plain = ode(model, 2, &reads, &[1.0, 2.0, 3.0], Options::default());
    let unrolled = plain.unrolled(&[2.0, 0.2], Tolerance::DEFAULT, Purpose::Sampling).unwrap();
    let [mut accurate, mut rough] = [&plain, &unrolled].map(|ode| ode.solver(Tolerance::DEFAULT));
    // The classical method would be unstable at the last, with any steps that suit the first.
    for x in [[2.0, 0.2], [1e-9, 0.1], [25.0, 0.2]] {
        let [values, slopes] = values_and_slopes(&mut accurate, &x);
        for (factor, tolerance) in [(1000.0, 1e-2), (100.0, 3e-3)] {
            rough.loosen(factor);
            let [rough_values, rough_slopes] = values_and_slopes(&mut rough, &x);
            assert_eq!(rough.unrolled_blocks(), 1, "{x:?}");
            assert_near(&rough_values, &values, tolerance);
            assert!((0..2).all(|k| (rough_slopes[k] - slopes[k]).abs() < 3.0 * tolerance));
        }
    }
    rough.loosen(1.0);
    assert_eq!(rough.values(&[2.0, 0.2]).unwrap(), accurate.values(&[2.0, 0.2]).unwrap());
}

#[test]
fn accurate_unrolled_steps_keep_the_tolerance_or_give_way() {
    let text = "time week from 2020-01-06\nindex g = a, b, c, d, e\nparameter beta[g]
        drift shared ~ random_walk(sd = 0.1, every = 2)
        compartment S[g] = 0.99\ncompartment I[g] = 0.01\nflow I[g] -> : 0.5 * I[g]
        flow cases[g] = S[g] -> I[g] : beta[g] * exp(shared) * S[g] * I[g] * (1 - step(0.2, 2020-02-05))
        at 2020-01-22 every 3 move -> I[g] : 0.001";
    let start = Model::from_text(text).clock.start;
    let times = Vec::from_iter((0..8).map(|week| start + f64::from(week)));
    let reads = ["a", "b", "c", "d", "e"].map(|level| format!("total(cases[{level}])"));
    let (model, probes) = probed(text, &reads.each_ref().map(String::as_str), &times);
    let varied = Vec::from_iter(0..model.parameters.len());
    let plain = Ode::compile(&model, &Vec::new(), &varied, &probes, Options::default()).unwrap();
    let mut x = vec![0.8, 0.9, 1.0, 1.1, 1.2];
    x.resize(varied.len(), 0.05);
    let quick = plain.unrolled(&x, Tolerance::DEFAULT, Purpose::Sampling).unwrap();
    let [mut quick, mut usual] = [&quick, &plain].map(|ode| ode.solver(Tolerance::DEFAULT));
    let mut tight = plain.solver(Tolerance::TIGHT);
    for (beta, unrolled) in [(1.0, 5), (0.7, 5), (9.0, 4)] {
        x[1] = beta;
        assert_near(quick.values(&x).unwrap(), tight.values(&x).unwrap(), 1e-5);
        assert_eq!(quick.unrolled_blocks(), unrolled, "at {beta}");
        usual.values(&x).unwrap();
        assert_eq!(quick.last_jacobian().unwrap(), usual.last_jacobian().unwrap());
        let [_, slopes] = values_and_slopes(&mut quick, &x);
        let [_, expected] = values_and_slopes(&mut tight, &x);
        assert!(slopes.iter().zip(expected).all(|(own, expected)| (own - expected).abs() < 1e-4));
    }
}

#[test]
fn a_pulse_at_an_unknown_time_is_left_to_the_adaptive_solver() {
    let model = "time day from 0\nparameter tau\ncompartment x = 1
        flow -> x : exp(-((t - tau) / 0.01)^2)\nflow x -> : 1e-3 * x^2";
    let times: Vec<f64> = (1..=20).map(|read| 5.0 * f64::from(read)).collect();
    let plain = ode(model, 1, &["x"], &times, Options::default());
    let quick = plain.unrolled(&[-50.0], Tolerance::DEFAULT, Purpose::Sampling).unwrap();
    let [mut quick, mut usual] = [&quick, &plain].map(|ode| ode.solver(Tolerance::DEFAULT));
    assert_eq!(quick.values(&[53.3]).unwrap(), usual.values(&[53.3]).unwrap());
}

/// Subjects with their own doses and times of doses and readings. The last has a reading more.
fn subjects(count: usize, elimination: &str, rng: &mut Rng) -> Ode {
    let levels: Vec<String> = (0..count).map(|level| format!("s{level}")).collect();
    let mut model = Model::from_text(&format!(
        "time hour from 0\nindex subject = {}\nparameter ke\nparameter ka[subject]
        input dose[subject]\ncompartment gut[subject] = 0\ncompartment body[subject] = 0
        at each dose[subject] move -> gut[subject] : dose[subject]
        flow gut[subject] -> body[subject] : ka[subject] * gut[subject]
        flow out[subject] = body[subject] -> : {elimination}",
        levels.join(", ")
    ));
    let mut inputs = Vec::new();
    let mut probes = Vec::new();
    for (index, level) in levels.iter().enumerate() {
        let points =
            [0.0, rng.random_range(3.1..3.9)].map(|time| (time, rng.random_range(1.0..5.0)));
        inputs.push(Some(InputSeries { points: points.into(), end: 9.0, linear: false }));
        for read in [format!("body[{level}]"), format!("total(out[{level}])")] {
            let node = model.expression(&Source::new("e", &read)).unwrap();
            for turn in 0..if index + 1 == count { 4 } else { 3 } {
                let time = 2.0 * f64::from(turn) + 0.5 + 0.01 * index as f64;
                probes.push(Probe { node, time, period: 0.5 });
            }
        }
    }
    let varied: Vec<usize> = (0..=count).collect();
    Ode::compile(&model, &inputs, &varied, &probes, Options::default()).unwrap()
}

#[test]
fn predictions_are_unrolled_only_where_that_is_accurate_and_nothing_can_vanish() {
    let saturating = ORAL.replace("ke * body", "ke * body / (1 + body)");
    for (model, read, unrolled) in
        [(ORAL, "body", 1), (ORAL, "gut / (gut + body)", 0), (&saturating, "body", 0)]
    {
        let plain = ode(model, 2, &[read], &[0.5, 3.0], Options::default());
        let quick = plain.unrolled(&[1.5, 0.1], Tolerance::DEFAULT, Purpose::Prediction).unwrap();
        let mut worker = quick.solver(Tolerance::DEFAULT);
        let mut tight = plain.solver(Tolerance::TIGHT);
        let x = [1.1, 0.3];
        assert_near(worker.values(&x).unwrap(), tight.values(&x).unwrap(), 1e-5);
        assert_eq!(worker.unrolled_blocks(), unrolled, "{read} in {model}");
    }
}

#[test]
fn subjects_with_their_own_doses_and_times_share_unrolled_code() {
    let rng = &mut stream(1, "subjects", 0);
    let linear = ("ke * body[subject]", 1.0, 1e-8);
    let saturating = ("ke * body[subject] / (1 + 0.1 * body[subject])", 100.0, 2e-3);
    for ((elimination, factor, tolerance), count) in [(linear, 7), (linear, 3), (saturating, 6)] {
        let plain = subjects(count, elimination, rng);
        let mut x = [vec![0.2], vec![1.5; count]].concat();
        let quick = plain.unrolled(&x, Tolerance::DEFAULT, Purpose::Sampling).unwrap();
        let mut worker = quick.solver(Tolerance::DEFAULT);
        let mut tight = plain.solver(Tolerance::TIGHT);
        worker.loosen(factor);
        x.iter_mut().for_each(|value| *value *= rng.random_range(0.8..1.2));
        // The second time, one subject is beyond the steps, and the others in its batch are not.
        for (ka, unrolled) in [(1.4, count), (900.0, count - 1)] {
            x[2] = ka;
            let [values, slopes] = values_and_slopes(&mut worker, &x);
            let [expected, expected_slopes] = values_and_slopes(&mut tight, &x);
            assert!(worker.unrolled_blocks() == unrolled || (factor > 1.0 && ka > 100.0));
            let tolerance = if unrolled == count { tolerance } else { f64::max(tolerance, 1e-5) };
            assert_near(&values, &expected, tolerance);
            for (slope, expected) in slopes.iter().zip(expected_slopes) {
                assert!((slope - expected).abs() < 10.0 * tolerance, "{slope} for {expected}");
            }
        }
    }
}
