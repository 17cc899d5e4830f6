//! Each way to step, on problems with known answers, in a pinned number of steps.

use super::*;

const LOGISTIC: &str = "time day from 0\nparameter r\ncompartment x = 0.01
    flow growth = -> x : r * x * (1 - x)";
const DECAY: &str = "time day from 0\nparameter k\ncompartment x = 1\nflow x -> : k * x";
const STIFF: &str = "time day from 0\nparameter k\ncompartment x = 1
    rate x : k * (cos(t) - x) - sin(t)";
const DOUBLING: &str = "time day from 0\ndiscrete\nparameter g\ncompartment x = 1\nnext x : g * x";

/// A change in these counts is a change in speed, and in the draws that a seed gives.
#[test]
fn each_method_reaches_a_closed_form_in_a_pinned_number_of_steps() {
    let usual = Options::default();
    let looped = Options { most_inlined: 0, ..usual };
    let mut without_exponential = usual;
    without_exponential.exponential.most_rates = 0;
    let logistic = 1.0 / (1.0 + 99.0 * (-7.0_f64).exp());
    for (model, options, parameter, expected, steps) in [
        (LOGISTIC, usual, 0.7, logistic, [21, 122]),
        (LOGISTIC, looped, 0.7, logistic, [21, 122]),
        (DECAY, usual, 0.7, (-7.0_f64).exp(), [1, 169]),
        (DECAY, without_exponential, 0.7, (-7.0_f64).exp(), [28, 169]),
        (STIFF, usual, 1e6, 10.0_f64.cos(), [289, 2_066]),
        (DOUBLING, usual, 2.0, 1024.0, [10, 10]),
    ] {
        let ode = ode(model, 1, &["x"], &[10.0], options);
        for (tolerance, pinned) in [Tolerance::DEFAULT, Tolerance::TIGHT].into_iter().zip(steps) {
            let mut solver = ode.solver(tolerance);
            let values = solver.values(&[parameter]).unwrap();
            assert_near(values, &[expected], 10.0 * tolerance.relative);
            assert_eq!(solver.was_stiff(), model == STIFF);
            // Processors round differently, which can move a long count a little.
            let found = solver.steps();
            assert!(found.abs_diff(pinned) <= pinned / 100, "{found} steps, not {pinned}: {model}");
        }
    }
}

/// A method whose stages are of order 1 takes ten times the steps for each digit here.
#[test]
fn a_fast_state_that_follows_a_slow_one_is_accurate_in_few_steps() {
    let model = "time day from 0\nparameter k\ncompartment slow = 1\ncompartment fast = 1
        rate slow : slow\nrate fast : k * (slow - fast)";
    let ode = ode(model, 1, &["fast"], &[30.0], Options::default());
    for speed in [1e4, 1e5, 1e6, 1e9] {
        let mut solver = ode.solver(Tolerance::TIGHT);
        assert_near(
            solver.values(&[speed]).unwrap(),
            &[30.0_f64.exp() / (1.0 + speed.recip())],
            1e-9,
        );
        assert!(solver.was_stiff() && solver.steps() < 20_000, "{speed}: {}", solver.steps());
    }
}

#[test]
fn implicit_steps_have_the_derivatives_of_stocks_and_totals_however_fast_the_exchange() {
    let model = "time day from 0\nparameter share\nparameter k\nparameter speed
        compartment a = 1\ncompartment b = 0\nflow a -> b : speed * (share * a - b)
        flow loss = b -> : k * b * b * (2 + sin(t))\nat 2 move -> a : k";
    let ode = ode(model, 3, &["a", "total(loss)"], &[1.0, 4.0], Options::default());
    let mut solver = ode.solver(Tolerance::TIGHT);
    assert_derivatives_of(&mut solver, &[0.7, 0.4, 1e5], 1e-5);
    assert!(solver.was_stiff());
    // Differences would be all rounding here, but the slopes have a limit as the speed grows.
    let [fast, faster] = [1e6, 1e10].map(|speed| {
        let mut gradient = [0.0; 3];
        solver.values(&[0.7, 0.4, speed]).unwrap();
        solver.pull_back(&[1.0; 4], &mut gradient).unwrap();
        gradient
    });
    assert_near(&faster[..2], &fast[..2], 1e-4);
}

#[test]
fn steps_in_a_loop_have_the_derivatives_of_stocks_and_totals() {
    let looped = Options { most_inlined: 0, ..Options::default() };
    let ode = ode(LOGISTIC, 1, &["x", "total(growth)"], &[3.0, 10.0], looped);
    assert_derivatives_of(&mut ode.solver(Tolerance::TIGHT), &[0.7], 1e-7);
}

#[test]
fn another_tolerance_holds_for_the_run_to_rest_too() {
    let model = "time day from 0\nstart at steady state\ncompartment x = 0.1\nrate x : 2 - x^2";
    let [usual, tight] = [Tolerance::DEFAULT, Tolerance::TIGHT]
        .map(|tolerance| compiled(model, &Vec::new(), 0, &["x"], &[0.0], tolerance));
    let [usual, tightened, tight] = [usual.clone(), usual.with_tolerance(Tolerance::TIGHT), tight]
        .map(|simulator| {
            let mut worker = simulator.worker();
            assert_near(worker.values(&[]).unwrap(), &[2.0_f64.sqrt()], 1e-6);
            worker.steps()
        });
    assert!(usual < tightened && tightened == tight, "{usual}, {tightened}, {tight}");
}

#[test]
fn a_fast_wave_limits_the_step_only_while_it_is_switched_on() {
    let wave = "100 * sin(100 * pi * (t - 1800))";
    let gates = [
        format!("{wave} * pulse(1800, 1800.01)"),
        format!("{wave} * (t >= 1800) * (t < 1800.01)"),
        format!("if(t < 1800, 0, if(t < 1800.01, {wave}, 0))"),
    ];
    for gated in gates {
        let text = format!(
            "time second from 0\ncompartment x = 1\nflow -> x : {gated}\nflow x -> : 0.001 * x * x"
        );
        let ode = ode(&text, 0, &["x"], &[3600.0, 7200.0], Options::default());
        let mut solver = ode.solver(Tolerance::DEFAULT);
        // From SciPy's solve_ivp, stopped at the dose.
        assert_near(solver.values(&[]).unwrap(), &[0.356_344_69, 0.156_097_03], 1e-5);
        assert!(solver.steps() < 200, "{gated}: {}", solver.steps());
    }
}

#[test]
fn a_wave_that_is_switched_off_in_one_place_still_paces_a_switch_that_reads_it() {
    let text = "time day from 0\nparameter w\ncompartment x = 0
        flow -> x : sin(w * t) * pulse(0, 1) + (sin(w * t) > 0.99)";
    let ode = ode(text, 1, &["x"], &[400.0], Options::default());
    let mut solver = ode.solver(Tolerance::DEFAULT);
    let open = solver.values(&[std::f64::consts::TAU]).unwrap()[0];
    let window = 0.99_f64.acos() / std::f64::consts::PI;
    assert_eq!((open / window).round(), 400.0);
    assert!(solver.steps() > 400 * 16);
}
