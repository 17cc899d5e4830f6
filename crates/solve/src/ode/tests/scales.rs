//! Accuracy on every scale. Expected values are closed forms.

use super::*;

const UNITS: [f64; 5] = [1.0, 1e12, 1e-12, 1e40, 1e-40];

#[test]
fn a_compartment_that_starts_empty_is_accurate_in_any_unit() {
    for (unit, speed) in UNITS.into_iter().flat_map(|unit| [(unit, 2.0), (unit, 1e7)]) {
        let model = format!(
            "time day from 0\ncompartment g = 100\ncompartment c = 0\nflow g -> : 0.05 * g\n\
             flow -> c : {unit:e} * g\nflow loss = c -> : {speed:e} * c"
        );
        let c = |t: f64| 100.0 * unit * ((-0.05 * t).exp() - (-speed * t).exp()) / (speed - 0.05);
        let lost = |t: f64| 2000.0 * unit * (1.0 - (-0.05 * t).exp()) - c(t);
        let times = [2.0, 48.0];
        assert_near(&solve(&model, "c", &times).unwrap(), &times.map(c), 1e-5);
        let totals = times.map(|t| lost(t + 1.0) - lost(t));
        assert_near(&solve(&model, "total(loss)", &times).unwrap(), &totals, 1e-5);
    }
}

/// The nth stage holds a Poisson probability.
#[test]
fn the_far_end_of_an_empty_chain_is_accurate_in_any_unit() {
    for unit in UNITS {
        let mut model =
            format!("time day from 0\ncompartment big = 1\ncompartment x0 = {unit:e}\n");
        for stage in 1..=30 {
            let last = stage - 1;
            model += &format!("compartment x{stage} = 0\nflow x{last} -> x{stage} : x{last}\n");
        }
        let factorial: f64 = (1..=29).map(f64::from).product();
        let times = [4.0, 30.0];
        let expected = times.map(|t: f64| unit * t.powi(29) * (-t).exp() / factorial);
        assert_near(&solve(&model, "x29", &times).unwrap(), &expected, 1e-4);
    }
}

#[test]
fn a_state_that_rises_falls_and_regrows_is_accurate_on_any_grid() {
    for (unit, fall) in UNITS.into_iter().zip([42.0, 42.0, 100.0, 400.0, 42.0]) {
        let end = 1.0 + 2.0 * fall;
        let rate = format!("(step(2, 1 + {fall}) - 1) * x");
        for stiff in ["", "compartment fast = 1\nrate fast : 1e8 * (2 + x / unit - fast)"] {
            let model = format!(
                "time day from 0\nparameter unit = {unit:e}\ncompartment other = 100\n\
                 compartment x = 0\nrate x : unit * pulse(0, 1) + {rate}\n{stiff}"
            );
            let expected = [unit * (1.0 - (-1.0_f64).exp())];
            assert_near(&solve(&model, "x", &[end]).unwrap(), &expected, 1e-3);
            let daily: Vec<f64> = (0..=end as u32).rev().map(f64::from).collect();
            assert_near(&solve(&model, "x", &daily).unwrap()[..1], &expected, 1e-3);
        }
    }
}

#[test]
fn a_discrete_state_survives_a_crash_in_one_step() {
    let model = "time year from 0\ndiscrete\nparameter g = 1\ncompartment x = 3\n\
                 next x : g * if(t < 1, 1e-30, 1e30) * x";
    assert_near(&solve(model, "x", &[1.0, 2.0]).unwrap(), &[3e-30, 3.0], 1e-14);
    let simulator = compiled(model, &Vec::new(), 1, &["x"], &[2.0], Tolerance::DEFAULT);
    assert_derivatives(&simulator, &[0.8], 1e-7);
}

#[test]
fn a_difference_of_equal_terms_does_not_stall_the_solver() {
    let model = "time year from 2013\ncompartment x = 1\ncompartment gap = 0\ncompartment late = 0\n\
                 rate x : 0.3 * x\nrate gap : 0.1 * x + 0.2 * x - 0.3 * x\nrate late : gap - late";
    for tolerance in [Tolerance::DEFAULT, Tolerance::TIGHT] {
        let simulator = compiled(model, &Vec::new(), 0, &["x", "late"], &[2023.0], tolerance);
        let mut worker = simulator.worker();
        let values = worker.values(&[]).unwrap();
        assert_near(&values[..1], &[3.0_f64.exp()], 1e-6);
        assert!(values[1].abs() < 1e-13);
        assert!(worker.steps() < 2000, "{} steps", worker.steps());
    }
}

/// x = (1 - (1 - a) t)^(1 / (1 - a)) until it is empty.
#[test]
fn a_compartment_empties_under_a_root() {
    for (outflow, power) in [("sqrt(x)", 0.5), ("x^0.2", 0.2), ("max(x, 0)^0.8", 0.8)] {
        let model = format!(
            "time day from 0\ncompartment x = 1\ncompartment y = 0\nflow x -> y : {outflow}"
        );
        for tolerance in [Tolerance::DEFAULT, Tolerance::TIGHT] {
            let simulator = compiled(&model, &Vec::new(), 0, &["y"], &[1.0, 20.0], tolerance);
            let expected = [1.0 - f64::powf(power, 1.0 / (1.0 - power)), 1.0];
            assert_near(simulator.worker().values(&[]).unwrap(), &expected, 1e-5);
        }
    }
}

/// All that there is ends up in y.
#[test]
fn an_outflow_that_saturates_or_takes_a_root_stops_when_nothing_is_left() {
    for outflow in ["x / (1e-9 + x)", "sqrt(x)"] {
        let model = format!(
            "time day from 0\ncompartment g = 1\ncompartment x = 9\ncompartment y = 0\n\
             flow g -> x : g\nflow x -> y : {outflow}"
        );
        assert_near(&solve(&model, "y", &[100.0]).unwrap(), &[10.0], 1e-6);
    }
}

/// With so small a `k`, x falls at the rate `v` until it is empty, and y then decays.
#[test]
fn no_step_passes_over_the_zero_at_which_a_saturating_term_stops() {
    let expected = |v: f64| 10.0 * v * (1.0 - (-1.0 / v).exp()) * (1.0 / v - 0.5).exp();
    for term in [
        "v * x / (k + x)",
        "v / (1 + k / x)",
        "v * x / (k * (1 + y) + x)",
        "v * x^2 / (k^2 + x^2)",
        "v * x^3 / (k^3 + x^3)",
    ] {
        let as_rates = format!("rate x : -{term}\nrate y : {term} - 0.1 * y");
        let as_flows = format!("flow x -> y : {term}\nflow y -> : 0.1 * y");
        for (lines, k) in [(&as_rates, 1e-10), (&as_rates, 1e-6), (&as_flows, 1e-10)] {
            let model = format!(
                "time day from 0\nparameter v\nparameter k = {k}\ncompartment x = 10
                compartment y = 0\n{lines}"
            );
            let ode = ode(&model, 1, &["y"], &[5.0], Options::default());
            for tolerance in [Tolerance::DEFAULT, Tolerance::TIGHT] {
                assert_near(ode.solver(tolerance).values(&[3.0]).unwrap(), &[expected(3.0)], 1e-5);
            }
        }
    }
}

/// No step can be as short as this bend.
#[test]
fn a_saturating_term_too_sharp_to_follow_is_right_or_refused() {
    let model = "time day from 0\ncompartment x = 10\nrate x : -3 * x / (1e-17 + x)";
    match solve(model, "x + 1", &[5.0]) {
        Ok(values) => assert_near(&values, &[1.0], 1e-6),
        Err(failure) => assert!(matches!(failure, SolveFailure::StepTooSmall(_)), "{failure}"),
    }
}

/// The steps are planned where no x empties.
#[test]
fn unrolled_steps_do_not_pass_over_that_zero_either() {
    let model = "time day from 0\nindex g = a, b, c, d\nparameter v[g]\ncompartment x[g] = 10
        rate x[g] : -v[g] * x[g] / (1e-10 + x[g])";
    let reads = ["x[a] + 1", "x[b] + 1", "x[c] + 1", "x[d] + 1"];
    let plain = ode(model, 4, &reads, &[5.0], Options::default());
    let quick = plain.unrolled(&[0.1; 4], Tolerance::DEFAULT, Purpose::Sampling).unwrap();
    let mut solver = quick.solver(Tolerance::DEFAULT);
    assert_near(solver.values(&[0.1, 0.2, 0.1, 3.0]).unwrap(), &[10.5, 10.0, 10.5, 1.0], 1e-6);
    assert_eq!(solver.unrolled_blocks(), 3);
}

/// The solution of x' = -1 / (10 + x) from 1 is sqrt(121 - 2 t) - 10.
#[test]
fn a_state_that_is_driven_through_zero_still_crosses_it() {
    let model = "time day from 0\ncompartment x = 1\nrate x : -1 / (10 + x)";
    assert_near(&solve(model, "x", &[20.0]).unwrap(), &[-1.0], 1e-5);
}

/// For this inflow, a first step 32 times the life of y has an estimated error of almost 0.
#[test]
fn an_unstable_step_below_zero_is_refused_whatever_its_estimated_error() {
    let model = "time day from 0\ncompartment x = 1000 * exp(0.15608)\ncompartment y = 0
        flow x -> y : 0.081463 * x\nflow out = y -> : 1e5 * y * (1 + y / 1000)";
    let tolerance = Tolerance { relative: 1e-3, ..Tolerance::DEFAULT };
    let simulator = compiled(model, &Vec::new(), 0, &["total(out)"], &[0.0], tolerance);
    let expected = 1000.0 * 0.15608_f64.exp() * (1.0 - (-0.081463_f64).exp());
    assert_near(simulator.worker().values(&[]).unwrap(), &[expected], 1e-3);
}

/// The pulse is in a compartment that keeps time, so no stop can be put at it.
#[test]
fn a_tighter_solve_finds_a_narrow_pulse() {
    let model = "time day from 0\ncompartment age = 1\ncompartment x = 1\nrate age : 1\n\
                 rate x : exp(-((age - 37.3) / 0.01)^2) * 100 / sqrt(pi)";
    let tight = compiled(model, &Vec::new(), 0, &["x"], &[100.0], Tolerance::TIGHT);
    assert_near(tight.worker().values(&[]).unwrap(), &[2.0], 1e-8);
    let usual = compiled(model, &Vec::new(), 0, &["x"], &[100.0], Tolerance::DEFAULT);
    let mut worker = usual.worker();
    worker.loosen(1e-4);
    assert_near(worker.values(&[]).unwrap(), &[2.0], 1e-8);
}

#[test]
fn tightening_lowers_the_floors_and_allows_more_steps() {
    let model = "time day from 0\ncompartment x = 1\nflow x -> : x";
    let tolerance = Tolerance { most_steps: 500, ..Tolerance::DEFAULT };
    let simulator = compiled(model, &Vec::new(), 0, &["x"], &[60.0], tolerance);
    let mut worker = simulator.worker();
    let usual = worker.values(&[]).unwrap().to_vec();
    worker.loosen(1e-4);
    assert_near(worker.values(&[]).unwrap(), &[(-60.0_f64).exp()], 1e-7);
    assert!(worker.steps() > 600);
    worker.loosen(1.0);
    assert_eq!(worker.values(&[]).unwrap(), usual);
}

#[test]
fn a_ratio_in_a_rate_is_followed_until_it_underflows_and_is_then_reported() {
    let model = "time day from 0\ncompartment a = 1\ncompartment b = 3\ncompartment x = 0\n\
                 flow a -> : a\nflow b -> : b\nflow -> x : a / (a + b)";
    let simulator = compiled(model, &Vec::new(), 0, &["x"], &[300.0, 700.0], Tolerance::DEFAULT);
    let mut worker = simulator.worker();
    assert_near(&worker.values(&[]).unwrap()[..1], &[75.0], 1e-6);
    assert_eq!(worker.vanished_ratios(), [1]);
}
