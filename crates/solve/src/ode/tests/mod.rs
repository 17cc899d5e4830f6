mod gradients;
mod methods;
mod pieces;
mod scales;
mod shortcuts;

use calibrant_core::random::stream;
use calibrant_core::{Rng, Source};
use calibrant_model::Model;
use rand::RngExt;

use super::{Ode, Options};
use crate::{InputSeries, Inputs, Probe, Purpose, Simulator, SolveFailure, Solver, Tolerance};

const ROBERTSON: &str = "time day from 0
    parameter k1 = 0.04\nparameter k2 = 3e7\nparameter k3 = 1e4
    compartment a = 1\ncompartment b = 0\ncompartment c = 0
    flow a -> b : k1 * a\nflow b -> c : k2 * b^2\nflow b -> a : k3 * b * c";

/// The model, and a probe of each expression at each time.
fn probed(text: &str, expressions: &[&str], times: &[f64]) -> (Model, Vec<Probe>) {
    let mut model = Model::from_text(text);
    let mut probes = Vec::new();
    for expression in expressions {
        let node = model.expression(&Source::new("e", expression)).unwrap();
        probes.extend(times.iter().map(|&time| Probe { node, time, period: 1.0 }));
    }
    (model, probes)
}

/// As [`compiled`], for tests that look inside the solver.
fn ode(text: &str, varied: usize, expressions: &[&str], times: &[f64], options: Options) -> Ode {
    let (model, probes) = probed(text, expressions, times);
    Ode::compile(&model, &Vec::new(), &Vec::from_iter(0..varied), &probes, options).unwrap()
}

/// The model with its first `varied` parameters free, read as each expression at each time.
fn compiled(
    text: &str,
    inputs: &Inputs,
    varied: usize,
    expressions: &[&str],
    times: &[f64],
    tolerance: Tolerance,
) -> Simulator {
    let (model, probes) = probed(text, expressions, times);
    Simulator::new(&model, inputs, &(0..varied).collect::<Vec<_>>(), &probes, tolerance).unwrap()
}

fn solve(text: &str, expression: &str, times: &[f64]) -> Result<Vec<f64>, SolveFailure> {
    compiled(text, &Vec::new(), 0, &[expression], times, Tolerance::DEFAULT)
        .worker()
        .values(&[])
        .map(<[f64]>::to_vec)
}

#[track_caller]
fn assert_near(values: &[f64], expected: &[f64], tolerance: f64) {
    let near =
        |(value, expected): (&f64, &f64)| (value - expected).abs() <= tolerance * expected.abs();
    assert!(
        values.len() == expected.len() && values.iter().zip(expected).all(near),
        "{values:?} is not {expected:?}"
    );
}

/// Checks the Jacobian and the adjoint against central differences.
#[track_caller]
fn assert_derivatives(simulator: &Simulator, x: &[f64], tolerance: f64) {
    assert_derivatives_of(&mut *simulator.worker(), x, tolerance);
}

#[track_caller]
fn assert_derivatives_of(worker: &mut dyn Solver, x: &[f64], tolerance: f64) {
    let values = worker.values(x).unwrap().to_vec();
    let jacobian = worker.last_jacobian().unwrap().to_vec();
    let weights: Vec<f64> = values
        .iter()
        .enumerate()
        .map(|(index, value)| (1.0 + index as f64).sin() / (value.abs() + 1e-6))
        .collect();
    let mut gradient = vec![0.0; x.len()];
    worker.pull_back(&weights, &mut gradient).unwrap();
    for column in 0..x.len() {
        let [above, below] = [1.0 + 1e-5, 1.0 - 1e-5].map(|factor| {
            let mut moved = x.to_vec();
            moved[column] *= factor;
            worker.values(&moved).unwrap().to_vec()
        });
        let mut total = 0.0;
        for row in 0..values.len() {
            let (expected, entry) =
                ((above[row] - below[row]) / 2e-5, jacobian[row * x.len() + column] * x[column]);
            assert!(
                (entry - expected).abs() <= tolerance * (values[row].abs() + expected.abs()),
                "({row}, {column}): {entry} is not {expected}"
            );
            total += weights[row] * entry;
        }
        assert!(
            (gradient[column] * x[column] - total).abs() <= 1e-9 * (1.0 + total.abs()),
            "adjoint of {column}"
        );
    }
}

#[test]
fn stocks_and_integrals_match_a_closed_form() {
    let model =
        "time year from 2000\ncompartment x = 2\ncompartment y = 1\nflow loss = x -> y : 0.5 * x";
    let x = |time: f64| 2.0 * (-0.5 * (time - 2000.0)).exp();
    let times = [2003.0, 2000.0, 2003.0, 2002.5];
    assert_near(&solve(model, "x", &times).unwrap(), &times.map(x), 1e-6);
    assert_near(
        &solve(model, "total(loss)", &times).unwrap(),
        &times.map(|t| x(t) - x(t + 1.0)),
        1e-6,
    );
    assert_near(
        &solve(model, "average(x)", &times).unwrap(),
        &times.map(|t| 2.0 * (x(t) - x(t + 1.0))),
        1e-6,
    );
    assert_near(
        &solve(model, "during(y)", &times).unwrap(),
        &times.map(|t| 3.0 - x(t + 1.0)),
        1e-6,
    );
}

#[test]
fn the_error_falls_with_the_tolerance_in_a_pinned_number_of_steps() {
    let model = "time day from 0\ncompartment x = 1\ncompartment v = 0\nrate x : v\nrate v : -x";
    for (tolerance, most_error, steps) in
        [(Tolerance::DEFAULT, 1e-5, 70..120), (Tolerance::TIGHT, 1e-9, 450..700)]
    {
        let simulator = compiled(model, &Vec::new(), 0, &["x"], &[20.0], tolerance);
        let mut worker = simulator.worker();
        assert_near(worker.values(&[]).unwrap(), &[20.0_f64.cos()], most_error);
        assert!(steps.contains(&worker.steps()) && !worker.was_stiff(), "{} steps", worker.steps());
    }
}

#[test]
fn a_short_pulse_arrives_whole_however_it_is_written() {
    for (rate, mass) in [
        ("100 * pulse(37.3, 37.31)", 1.0),
        ("step(100, 37.3) - step(100, 37.31)", 1.0),
        ("if(t > 37.3 and t < 37.31, 100, 0)", 1.0),
        ("if(abs(2 * t - 70) < 0.01, 100, 0)", 1.0),
        ("interpolate(t, 37.3, 0, 37.305, 200, 37.31, 0)", 1.0),
        ("if(sin(t) > cos(0.005), 100, 0)", 16.0),
        ("0.5 * (tanh((t - 61) / 0.05) - tanh((t - 62) / 0.05))", 1.0),
        ("1 / (1 + exp(5 * (61 - t))) - 1 / (1 + exp(5 * (62 - t)))", 1.0),
        ("step(50, 30) * exp(-50 * (t - 30))", 1.0),
        ("exp(-((t - 37.3) / 0.01)^2) * 100 / sqrt(pi)", 1.0),
    ] {
        let model = format!("time day from 0\ncompartment x = 1\nflow -> x : {rate}");
        assert_near(&solve(&model, "x - 1", &[100.0]).unwrap(), &[mass], 1e-5);
    }
}

#[test]
fn a_root_of_what_a_switch_keeps_from_falling_below_zero_is_defined() {
    for (rate, mass) in [
        ("sqrt(max(0, 2 - abs(t - 9.1) / 0.7)^3)", 0.56 * 2.0_f64.powf(2.5)),
        ("sqrt(1 - min(t / 7.3, 1))", 7.3 / 1.5),
        ("sqrt(four * (1 - min(t / 7.3, 1)))", 2.0 * 7.3 / 1.5),
        ("if(t > 3.3, (t / 3 - 1.1)^0.5, 0)", 2.0 * (20.0 / 3.0 - 1.1_f64).powf(1.5)),
    ] {
        let model =
            format!("time day from 0\ncompartment x = 1\ncompartment four = 4\nflow -> x : {rate}");
        assert_near(&solve(&model, "x - 1", &[20.0]).unwrap(), &[mass], 1e-4);
    }
    let undefined = "time day from 0\ncompartment x = 1\nflow -> x : sqrt(1 - min(t / 7.3, 1.001))";
    assert!(solve(undefined, "x", &[20.0]).is_err());
}

#[test]
fn groups_that_differ_in_the_timing_of_short_pulses_get_them_all() {
    for (rate, masses) in [
        ("if(mod(t, c[g]) < 0.05, 20, 0)", [90.0, 60.0, 30.0]),
        ("if(mod(t - c[g] / 2, 24) < 0.01, 100, 0)", [30.0; 3]),
        ("if(mod(t, 24) < c[g] / 1000, 1000, 0)", [240.0, 360.0, 720.0]),
        ("if((t - 10 * c[g])^2 < 1e-4, 50, 0)", [1.0; 3]),
    ] {
        let total = format!("total({rate} + 1e-15 * x[g])");
        for (flow, read, time) in [(rate, "x[g] - 1", 720.0), ("0", &total, 0.0)] {
            let mut model = Model::from_text(&format!(
                "time hour from 0\nindex g = a, b, d\nparameter c[g] = [8, 12, 24]
                compartment x[g] = 1\nflow -> x[g] : {flow}\nflow x[g] -> : 1e-15 * x[g]
                output y[g] = {read}"
            ));
            let probes = ["y[a]", "y[b]", "y[d]"].map(|name| {
                let node = model.expression(&Source::new("e", name)).unwrap();
                Probe { node, time, period: 720.0 }
            });
            let simulator = Simulator::new(&model, &Vec::new(), &[], &probes, Tolerance::DEFAULT);
            assert_near(simulator.unwrap().worker().values(&[]).unwrap(), &masses, 1e-5);
        }
    }
}

#[test]
fn what_falls_to_zero_leaves_nothing_over() {
    for falling in [
        "interpolate(t, 0, 1, 3, 0)",
        "interpolate(t, 0, 1, 49, 0)",
        "interpolate(t, 0, 0.1, 0.7, 0.83, 3.3, 0.3, 7.1, 0)",
        "1 - ramp(1 / 3, 0, 3)",
        "1 + ramp(-0.1, 2, 12)",
        "1 - 0.1 * min(t, 10)",
        "mod(t, 0.1)",
        "floor(0.7 * t - 42)",
    ] {
        let found = solve("time day from 0\ncompartment x = 1\nflow x -> : x", falling, &[60.0]);
        assert_eq!(found.unwrap(), [0.0], "{falling}");
    }
    for falling in ["interpolate(t, 0, 1, 10, 0)", "1 - ramp(0.1, 0, 10)"] {
        let model =
            format!("time day from 0\ncompartment x = 1\nflow -> x : (4 * ({falling}))^1.5");
        assert_near(&solve(&model, "x - 1", &[60.0]).unwrap(), &[32.0], 1e-5);
    }
}

#[test]
fn coarse_and_fine_grids_agree_across_rate_changes() {
    let model = "time day from 0\ncompartment x = 1\nflow x -> : (0.1 + step(2, 3.2) - step(2, 3.7) + ramp(0.1, 4, 6)) * x";
    let fine: Vec<f64> = (1..=100).map(|step| 0.1 * f64::from(step)).collect();
    let expected = [(-3.0_f64).exp()];
    assert_near(&solve(model, "x", &[10.0]).unwrap(), &expected, 2e-6);
    assert_near(&solve(model, "x", &fine).unwrap()[99..], &expected, 2e-6);
}

#[test]
fn a_window_on_a_sloping_input_is_not_passed_over() {
    let model = "time day from 0\ninput u linear\ncompartment x = 1\nflow -> x : if(u > 3 and u < 3.1, 10, 0)";
    let points = vec![(0.0, 0.0), (10.0, 10.0)];
    let inputs = vec![Some(InputSeries { points, end: 10.0, linear: true })];
    let simulator = compiled(model, &inputs, 0, &["x"], &[10.0], Tolerance::DEFAULT);
    assert_near(simulator.worker().values(&[]).unwrap(), &[2.0], 1e-4);
}

#[test]
fn inputs_are_held_or_joined_and_keep_their_last_value() {
    for (linear, expected) in [(false, [1.0, 3.0, 13.0]), (true, [1.0, 5.0, 15.0])] {
        let inputs = vec![Some(InputSeries {
            points: vec![(1.0, 1.0), (3.0, 3.0), (3.0 + 1e-9, 5.0)],
            end: 4.0,
            linear,
        })];
        let simulator = compiled(
            "time day from 0\ninput u\ncompartment x = 0\nflow -> x : u",
            &inputs,
            0,
            &["x"],
            &[1.0, 3.0, 5.0],
            Tolerance::DEFAULT,
        );
        assert_near(simulator.worker().values(&[]).unwrap(), &expected, 1e-8);
    }
}

#[test]
fn smoothing_follows_its_closed_form() {
    let model =
        "time day from 0\noutput one = smooth(1, 2, 0)\noutput three = smooth3(1 + step(1, 1), 3)";
    assert_near(&solve(model, "one", &[2.0]).unwrap(), &[1.0 - (-1.0_f64).exp()], 1e-6);
    assert_near(&solve(model, "three", &[3.0]).unwrap(), &[2.0 - 5.0 * (-2.0_f64).exp()], 1e-6);
}

#[test]
fn discrete_time_iterates_with_derivatives() {
    let model = "time year from 0\ndiscrete\nparameter g = 1\ncompartment a = 1\ncompartment b = 0\nnext a : a + g * b\nnext b : a";
    assert_eq!(solve(model, "a", &[1.0, 5.0, 10.0]).unwrap(), [1.0, 8.0, 89.0]);
    assert_eq!(solve(model, "total(a)", &[5.0]).unwrap(), [8.0]);
    assert_derivatives(
        &compiled(model, &Vec::new(), 1, &["a", "total(b)"], &[3.0, 7.0], Tolerance::DEFAULT),
        &[0.8],
        1e-7,
    );
}

fn random_model(rng: &mut Rng) -> String {
    let mut text = "time day from 0\n".to_owned();
    (0..4).for_each(|index| text += &format!("parameter p{index}\n"));
    text += "compartment x0 = p0\ncompartment x1 = 1 - p0 * p1 / 2\ncompartment x2 = 0.3\n";
    for _ in 0..6 {
        let [from, to, other] = [(); 3].map(|()| rng.random_range(0..3));
        let [p, q] = [(); 2].map(|()| rng.random_range(0..4));
        let factor = match rng.random_range(0..7) {
            0 => format!("x{other}"),
            1 => format!("1 / (p{q} + x{other})"),
            2 => format!("(1 + sin(p{q} * t))"),
            3 => format!("x{other}^p{q}"),
            4 => format!("step(1, 3 * p{q})"),
            5 => format!("ramp(p{p}, p{q}, 2 + p{p})"),
            _ => format!("pulse(p{q}, p{q} + 1.5)"),
        };
        text += &format!("flow x{from} -> x{to} : p{p} * x{from} * {factor}\n");
    }
    text
}

#[test]
fn derivatives_equal_finite_differences_on_random_models() {
    for index in 0..40 {
        let rng = &mut stream(1, "models", index);
        let expressions = ["x0", "during(x1) * p2", "total(x2 * p3) / x1"];
        let simulator = compiled(
            &random_model(rng),
            &Vec::new(),
            4,
            &expressions,
            &[0.0, 0.5, 3.0],
            Tolerance { relative: 1e-12, ..Tolerance::TIGHT },
        );
        assert_derivatives(&simulator, &[(); 4].map(|()| rng.random_range(0.2..1.0)), 1e-6);
    }
}

/// The values at 40 and 1e11 are those of Hairer and Wanner's test set.
#[test]
fn robertsons_problem_switches_to_the_implicit_method() {
    let simulator =
        compiled(ROBERTSON, &Vec::new(), 0, &["a", "b"], &[40.0, 1e11], Tolerance::TIGHT);
    let mut worker = simulator.worker();
    assert_near(
        worker.values(&[]).unwrap(),
        &[0.715827068719, 2.083340149701e-8, 9.185534764558e-6, 8.333360770335e-14],
        1e-6,
    );
    assert!(worker.was_stiff());
    assert_near(&solve(ROBERTSON, "a", &[40.0]).unwrap(), &[0.715827068719], 1e-5);
    let varied =
        compiled(ROBERTSON, &Vec::new(), 3, &["a", "b", "total(c)"], &[1.0, 1e3], Tolerance::TIGHT);
    assert_derivatives(&varied, &[0.04, 3e7, 1e4], 1e-4);
}

#[test]
fn a_very_fast_mode_is_solved_late_in_the_calendar() {
    let model = "time year from 2013\ncompartment x = 5\nrate x : 1e14 * (2 + cos(t) - x)";
    assert_near(&solve(model, "x", &[2020.0]).unwrap(), &[2.0 + 2020.0_f64.cos()], 1e-5);
}

#[test]
fn a_solve_that_cannot_finish_says_why() {
    let failure = |start: &str, rate: &str| {
        solve(&format!("time day from 0\ncompartment x = {start}\nrate x : {rate}"), "x", &[3.0])
            .unwrap_err()
    };
    assert!(
        matches!(failure("1", "x^2"), SolveFailure::StepTooSmall(time) if (time - 1.0).abs() < 1e-4)
    );
    assert!(matches!(failure("0", "1 / (1.1 - t)"), SolveFailure::StepTooSmall(_)));
    assert_eq!(failure("0", "1 / x"), SolveFailure::NotFinite(0.0));
    assert_eq!(failure("inf", "1"), SolveFailure::BadStart);
    assert!(matches!(failure("1", "1e7 * sin(1e7 * t)"), SolveFailure::TooManySteps(..)));
}

#[test]
fn a_state_keeps_its_accuracy_through_a_deep_trough_and_on_any_scale() {
    let trough = "time day from 0\ncompartment x = 1\nrate x : (step(2, 35) - 1) * x";
    assert_near(&solve(trough, "x", &[70.0]).unwrap(), &[1.0], 1e-4);
    let tiny = "time day from 0\ncompartment x = 0\nflow -> x : 1e-12\nflow x -> : x";
    assert_near(&solve(tiny, "x", &[5.0]).unwrap(), &[1e-12 * (1.0 - (-5.0_f64).exp())], 1e-5);
}

#[test]
fn a_state_that_sinks_into_rounding_noise_does_not_stall_the_solver() {
    let damped = "time day from 0\ncompartment x = 3\ncompartment v = 1\nrate x : v\nrate v : 1.1 - 0.7 * x - 0.9 * v";
    assert_near(&solve(damped, "x", &[500.0]).unwrap(), &[1.1 / 0.7], 1e-6);
}

#[test]
fn a_threshold_can_start_to_fill_an_empty_compartment() {
    let model = "time day from 0\ncompartment x = 0\ncompartment y = 0\nflow -> x : 1\nflow -> y : if(x > 5, 2, 0)";
    let simulator = compiled(model, &Vec::new(), 0, &["y"], &[20.0], Tolerance::TIGHT);
    assert_near(simulator.worker().values(&[]).unwrap(), &[30.0], 1e-8);
}

/// Each pulse holds C(200, 100) / 2^200. The error is that of thousands of steps.
#[test]
fn every_one_of_a_hundred_yearly_pulses_arrives() {
    let model = "time year from 0\ncompartment x = 1\nflow -> x : sin(pi * t)^200";
    assert_near(&solve(model, "x - 1", &[100.0]).unwrap(), &[5.634847900925642], 1e-4);
}
