//! Posteriors that plain chains get wrong: hidden modes, separate modes, stairs and a loose solver.

use calibrant::diagnostics::{mean, variance};
use serde_json::Value;

use crate::support::{Scratch, fault, number, study};

const SAMPLE: &str = "sample m.cal --data d.csv --out r --json";

/// The data fix `a^2` at 1, so the modes at 1 and -1 are weighed by the prior alone: 4 to 1.
const SQUARE: &str = "time day from 0\nparameter a\ncompartment X = 0\nflow -> X : a^2\n\
                      observe X ~ normal(sd = 0.02)\na ~ normal(mean = 0.693147, sd = 1)\n";

fn square() -> Scratch {
    study(SQUARE, "day,X\n1,1\n2,2\n3,3\n")
}

fn kinds(json: &Value) -> Vec<&str> {
    let problems = json["verdict"]["problems"].as_array().unwrap();
    problems.iter().map(|problem| problem["kind"].as_str().unwrap()).collect()
}

fn share(draws: &[f64], holds: impl Fn(f64) -> bool) -> f64 {
    draws.iter().filter(|&&x| holds(x)).count() as f64 / draws.len() as f64
}

#[test]
fn a_mode_eight_decades_inside_a_wide_box_is_found() {
    let scratch = fault("missed-mode-wide-box");
    scratch.run(SAMPLE).ok();
    // Growth is exponential, and the regression of log I on time through 40 has the slope 0.4385,
    // with a standard error of 0.0067. `g` keeps its uniform prior.
    let [b, g] = ["b", "g"].map(|name| scratch.draws("r", name));
    let growth: Vec<f64> = b.iter().zip(&g).map(|(b, g)| 1.4e9 * b - g).collect();
    assert!((mean(&growth) - 0.4385).abs() < 0.0015, "{}", mean(&growth));
    assert!((mean(&g) - 0.25).abs() < 0.025, "{}", mean(&g));
}

#[test]
fn a_mode_behind_a_stiff_plateau_is_found() {
    let model = "time day from 0
        parameter b
        parameter gamma
        parameter I0
        compartment S = 1.01e17 - I0
        compartment I = I0
        flow S -> I : b * S * I
        flow I -> : gamma * I
        output y = 1e-12 * I
        observe y ~ negative_binomial(dispersion = 48.7)
        b ~ uniform(low = 0, high = 8.95e-24)
        I0 ~ normal(mean = 1.82e14, sd = 1.2e14) in [0, 2.01e16]
        gamma ~ loguniform(low = 4.51e-16, high = 1.27e-12)";
    let table =
        "time,y\n3e12,113\n6e12,927\n9e12,6611\n12e12,21580\n15e12,38058\n18e12,30153\n21e12,10790";
    let scratch = study(model, table);
    scratch.run(SAMPLE).ok();
    // By quadrature, the median of `b` is 9.367e-30, and its sd 3% of that.
    let below = share(&scratch.draws("r", "b"), |b| b < 9.367e-30);
    assert!((below - 0.5).abs() < 0.07, "{below}");
}

#[test]
fn two_modes_get_their_weights_on_every_seed() {
    let scratch = square();
    for seed in 1..=20 {
        let command = format!("sample m.cal --data d.csv --seed {seed} --out r{seed} --json");
        let json = scratch.run(&command).ok().json();
        let positive = share(&scratch.draws(&format!("r{seed}"), "a"), |a| a > 0.0);
        assert!((positive - 0.8).abs() < 0.03, "{positive} on seed {seed}");
        let modes = json["modes"].as_array().unwrap();
        assert_eq!((modes.len(), kinds(&json)), (2, vec!["several_modes"]));
        assert!((number(&modes[0]["weight"]) - positive).abs() < 1e-12);
        assert!((number(&modes[1]["parameters"][0]["median"]) + 1.0).abs() < 0.001);
    }
}

#[test]
fn metropolis_weighs_four_modes_that_lie_along_thin_ridges() {
    let model = "time day from 0
        compartment X = 1
        parameter a
        parameter b
        parameter c
        a ~ normal(mean = 0.3, sd = 1)
        b ~ normal(mean = 0.2, sd = 1)
        c ~ gamma(shape = 0.3, rate = 1)
        output y = a^2 - c
        output z = b^2
        observe y ~ normal(sd = 0.15)
        observe z ~ normal(sd = 0.2)";
    let scratch = study(model, "day,y,z\n1,1,1\n");
    scratch.run(&format!("{SAMPLE} --sampler metropolis --seed 3")).ok();
    // By quadrature.
    for (name, expected) in [("a", 0.654), ("b", 0.596)] {
        let positive = share(&scratch.draws("r", name), |x| x > 0.0);
        assert!((positive - expected).abs() < 0.04, "{positive} for {name}");
    }
}

#[test]
fn both_sides_of_a_gap_in_the_prior_are_found_on_every_seed() {
    let model = "time day from 0
        parameter a
        compartment X = 1
        output y = a
        observe y ~ normal(sd = 1)
        a ~ normal(mean = 0, sd = 2)
        require a < -2 or a > 2.5";
    let scratch = study(model, "day,y\n0,0.6\n");
    for sampler in ["nuts", "metropolis"] {
        for seed in 1..=8 {
            let out = format!("{sampler}{seed}");
            let options = format!("--sampler {sampler} --seed {seed} --out {out}");
            scratch.run(&format!("sample m.cal --data d.csv {options}")).ok();
            // The two tails of a normal with mean 0.48 and variance 0.8.
            let negative = share(&scratch.draws(&out, "a"), |a| a < 0.0);
            assert!((negative - 0.189).abs() < 0.04, "{negative} in {out}");
        }
    }
}

#[test]
fn modes_of_unlike_width_are_weighed_by_mass_and_not_by_height() {
    // The output is 1 at a = 1/100 and at a = -1, and 100 times steeper at the first. A prior that
    // is flat there gives that mode 1/101 of the mass, though the peaks are equally high.
    let model = SQUARE
        .replace("a^2", "max(100 * a, -a)")
        .replace("normal(mean = 0.693147, sd = 1)", "uniform(low = -2, high = 2)");
    let scratch = study(&model, "day,X\n1,1\n2,2\n3,3\n");
    scratch.run("sample m.cal --data d.csv --draws 5000 --out r").ok();
    let narrow = share(&scratch.draws("r", "a"), |a| a > 0.0);
    assert!((narrow - 1.0 / 101.0).abs() < 0.004, "{narrow}");
}

#[test]
fn the_modes_are_kept_with_the_run_and_a_tempered_run_extends_exactly() {
    let scratch = square();
    scratch.run("calibrate m.cal --data d.csv --draws 600 --out part").saved();
    scratch.run("sample --resume part --draws 1500").ok();
    let whole =
        scratch.run("sample m.cal --data d.csv --draws 1500 --out whole --json").ok().json();
    assert_eq!(scratch.chains("part"), scratch.chains("whole"));
    assert_eq!(scratch.run("diagnose part --json").ok().json()["modes"], whole["modes"]);
    assert!(scratch.read("part/report.html").contains("The posterior has separate modes"));
}

#[test]
fn without_tempering_separate_modes_fail() {
    let json = square().run(&format!("{SAMPLE} --tempering off")).exits(3).json();
    assert!(number(&json["draws"]) <= 2000.0, "it kept doubling");
    let json = square().run(&format!("{SAMPLE} --tempering off --chains 1")).exits(3).json();
    assert!(kinds(&json).contains(&"unweighed_modes"));
}

#[test]
fn the_main_lobe_of_a_frequency_is_found_among_hundreds() {
    let model = "time day from 0\nparameter w\nparameter s\noutput y = sin(w * t)\n\
                 observe y ~ normal(sd = s)\nw ~ uniform(low = 0, high = 20)\n\
                 s ~ loguniform(low = 0.1, high = 10)\n";
    let times = (1..=25).map(|index| f64::from(index).powf(1.4));
    let rows: String = times.map(|t| format!("{t},{}\n", (7.3 * t).sin())).collect();
    let scratch = study(model, &format!("day,y\n{rows}"));
    for seed in 1..=3 {
        scratch.run(&format!("sample m.cal --data d.csv --seed {seed} --out r{seed}")).ok();
        assert!((mean(&scratch.draws(&format!("r{seed}"), "w")) - 7.3).abs() < 1e-3);
    }
}

#[test]
fn more_modes_than_can_be_weighed_fail() {
    let model = "time day from 0\nparameter w\noutput y = cos(w * t)\n\
                 observe y ~ normal(sd = 0.05)\nw ~ uniform(low = 0, high = 2000)\n";
    let json = study(model, "day,y\n1,0.5\n").run(SAMPLE).exits(3).json();
    assert!(kinds(&json).contains(&"unweighed_modes"));
}

#[test]
fn a_posterior_far_from_its_data_fails_in_every_command() {
    let scratch = fault("missed-mode-wide-box");
    scratch.write("m.cal", scratch.read("m.cal").replace("low=0,high=0.1", "low=0.01,high=0.1"));
    let ran = scratch.run(&format!("{SAMPLE} --draws 200")).exits(3);
    assert!(kinds(&ran.json()).contains(&"far_from_data"));
    for command in ["diagnose r", "validate r --check posterior"] {
        assert!(scratch.run(command).exits(3).stdout.contains("Even the best draw"));
    }
}

#[test]
fn a_staircase_is_sampled_without_gradients_in_every_command() {
    let scratch = fault("discrete-change-point");
    let ran = scratch.run(SAMPLE).ok().says("jumps as an unknown changes (m.cal:6)");
    assert_eq!(ran.json()["settings"]["sampler"], "metropolis");
    // By a grid, `tau` has the mean 14.39 and the sd 3.59.
    let tau = scratch.draws("r", "tau");
    assert!((mean(&tau) - 14.39).abs() < 0.3 && (variance(&tau).sqrt() - 3.59).abs() < 0.3);
    scratch.run("identify m.cal --data d.csv").ok();
    scratch.run("validate m.cal --data d.csv --check posterior").ok();
}

#[test]
fn only_a_jump_that_gradients_miss_changes_the_sampler() {
    let cases = [
        ("if(t < c, 1, 2)", "X", None),
        ("1", "total(if(t < c, 1, 2))", None),
        ("1", "if(X > 0, c / X, 0)", None),
        ("if(t < 2, c, 2)", "X * (t > 1)", None),
        ("1", "X * if(t < c, 1, 2)", Some("as an unknown changes (m.cal:6)")),
        ("1", "X > c", Some("as an unknown changes (m.cal:6)")),
        ("if(twice > 2, 1, 2)", "X", Some("as an unknown changes (m.cal:5)")),
        ("sin(c * t) > 0.5", "X", Some("as an unknown changes (m.cal:5)")),
        ("c\nwhen floor(X) >= 2 move X -> : 1", "X", Some("as an unknown changes (m.cal:6)")),
        ("if(X > c, 1, 2)", "X", Some("crosses a threshold (m.cal:5)")),
    ];
    for (rate, output, warning) in cases {
        let model = format!(
            "time day from 0\nparameter c\nparameter twice = 2 * c\ncompartment X = 1\n\
             flow -> X : {rate}\noutput y = {output}\nobserve y ~ normal(sd = 1)\n\
             c ~ uniform(low = 0, high = 3)\n"
        );
        let ran = study(&model, "day,y\n1,1\n2,2\n").run(&format!("{SAMPLE} --draws 10")).saved();
        let sampler = if warning.is_some() { "metropolis" } else { "nuts" };
        assert_eq!(ran.json()["settings"]["sampler"], sampler, "{rate}; {output}");
        match warning {
            Some(warning) => drop(ran.says(warning)),
            None => assert!(!ran.stderr.contains("jump"), "{}", ran.stderr),
        }
    }
}

/// A cycle, seen on one day so precisely that the usual tolerance moves its frequency by many sds.
fn precise_cycle(day: f64, sd: f64) -> Scratch {
    let model = format!(
        "time day from 0\nparameter w\ncompartment X = 1\ncompartment V = 0\nrate X : w * V\n\
         rate V : -w * X\nobserve X ~ normal(sd = {sd})\nw ~ normal(mean = 1, sd = 0.0001)\n"
    );
    study(&model, &format!("day,X\n{day},{}\n", day.cos()))
}

#[test]
fn a_run_tightens_its_solver_until_that_no_longer_moves_the_answer() {
    let scratch = precise_cycle(23.5, 1e-7);
    scratch.run(SAMPLE).ok().says("a solver 100 times tighter");
    // X = cos(w t), so the posterior is normal about 1.
    let sd = 1e-7 / (23.5 * 23.5_f64.sin().abs());
    assert!((mean(&scratch.draws("r", "w")) - 1.0).abs() < 0.15 * sd);
    let json = scratch.run("validate r --check tolerance --json").ok().json();
    assert!(number(&json["tolerance"]["tolerance"]) < 1e-7);
    let json = scratch.run("identify r --json").ok().json();
    let upper = number(&json["parameters"]["w"]["profile"]["upper"]["at"]);
    assert!((upper - 1.0 - 1.96 * sd).abs() < 0.15 * sd, "{upper}");
    scratch.run("sample --resume r --draws 1100").ok();
}

#[test]
fn a_run_that_no_solver_is_tight_enough_for_fails() {
    let command = format!("{SAMPLE} --draws 50 --warmup 50 --sampler metropolis --tempering off");
    let json = precise_cycle(2.0, 1e-14).run(&command).exits(3).json();
    assert!(kinds(&json).contains(&"solver_error"));
}

/// The hazard is infinite at the start for a shape under 1, and the data have the shape 0.65.
#[test]
fn a_posterior_that_presses_on_values_that_cannot_be_solved_fails() {
    let model = "time day from 0\nparameter k\ncompartment X = 1\n\
                 flow X -> : k / 5 * (t / 5)^(k - 1) * X\nobserve X ~ lognormal(sd = 0.05)\n\
                 k ~ uniform(low = 0.3, high = 5)\n";
    let scratch = study(model, "day,X\n1,0.704\n5,0.368\n10,0.208\n");
    let ran = scratch.run(&format!("{SAMPLE} --sampler metropolis --draws 500")).exits(3);
    assert!(kinds(&ran.json()).contains(&"unsolved_region"));
}

#[test]
fn a_wide_or_estimated_noise_does_not_excuse_a_miss_by_orders_of_magnitude() {
    let estimated = "phi)\nparameter phi\nphi ~ exponential(rate = 0.1)";
    let rows: String = (1..=20).map(|day| format!("{day},{}\n", 900 - 40 * day)).collect();
    for (start, noise) in [(1e7, "0.5)"), (1e7, estimated), (1.0, estimated)] {
        let model = format!(
            "time day from 0\nparameter k\ncompartment X = {start}\nflow X -> : k * X\n\
             k ~ uniform(low = 0, high = 0.01)\nobserve X ~ negative_binomial(dispersion = {noise}"
        );
        let ran = study(&model, &format!("day,X\n{rows}")).run(&format!("{SAMPLE} --draws 200"));
        assert!(kinds(&ran.exits(3).json()).contains(&"far_from_data"));
    }
    let robust = "time day from 0\nparameter s\noutput y = 10 * exp(-t)\n\
                  observe y ~ student_t(df = 3, scale = s)\ns ~ lognormal(median = 1, sd = 1)";
    let noise = |day: usize| if day == 20 { 99999.0 } else { [0.8, -0.5, 1.1, -1.3][day % 4] };
    let rows: String = (5..45).map(|day| format!("{day},{}\n", noise(day))).collect();
    study(robust, &format!("day,y\n{rows}")).run(SAMPLE).ok();
    let vague = "time day from 0\nparameter m\noutput y = m\nobserve y ~ normal(sd = 1e4)\n\
                 m ~ normal(mean = 1000, sd = 1)";
    study(vague, "day,y\n1,1\n2,2\n3,1\n4,2\n5,1\n").run(SAMPLE).ok();
}

/// Quadrature of the closed form gives slow absorption, with a volume near 5, the weight 0.187.
#[test]
fn a_second_mode_is_found_under_priors_that_are_a_hundred_times_too_wide() {
    let model = "time day from 0\nparameter ka\nparameter CL\nparameter V\ncompartment G = 100\n\
                 compartment C = 0\nflow G -> C : ka * G\nflow C -> : CL / V * C\n\
                 output y = C / V\nobserve y ~ lognormal(sd = 0.03)\n\
                 ka ~ uniform(low = 0, high = 100)\nCL ~ uniform(low = 0, high = 1000)\n\
                 V ~ uniform(low = 0, high = 1000)";
    let table = "day,y\n0.5,1.83087\n1,2.74915\n2,4.47561\n3,4.86871\n4,4.8819\n6,4.18239\n\
                 8,3.03319\n12,1.63832\n24,0.159058\n";
    let scratch = study(model, table);
    for seed in 2..=3 {
        scratch.run(&format!("sample m.cal --data d.csv --seed {seed} --out r{seed}")).ok();
        let slow = share(&scratch.draws(&format!("r{seed}"), "V"), |volume| volume < 7.5);
        assert!((slow - 0.187).abs() < 0.03, "{slow} on seed {seed}");
    }
}

#[test]
fn every_order_of_three_rates_that_can_be_exchanged_is_found() {
    let model = "time day from 0\nparameter a\nparameter b\nparameter c\n\
                 output y = exp(-a * t) + exp(-b * t) + exp(-c * t)\n\
                 observe y ~ lognormal(sd = 0.02)\na ~ uniform(low = 0, high = 100)\n\
                 b ~ uniform(low = 0, high = 100)\nc ~ uniform(low = 0, high = 100)";
    let row =
        |t: f64| format!("{t},{}\n", (-10.0 * t).exp() + (-0.6 * t).exp() + (-0.04 * t).exp());
    let rows: String = (0..30).map(|index| row(0.01 * 1.37_f64.powi(index))).collect();
    let scratch = study(model, &format!("day,y\n{rows}"));
    for seed in 1..=3 {
        let command = format!("sample m.cal --data d.csv --seed {seed} --out r{seed} --json");
        let json = scratch.run(&command).ok().json();
        let modes = json["modes"].as_array().unwrap();
        assert_eq!(modes.len(), 6);
        assert!(modes.iter().all(|mode| (number(&mode["weight"]) - 1.0 / 6.0).abs() < 0.03));
    }
}

/// The run was made by a release that did not search for modes, and its chain is in one of two.
#[test]
fn an_earlier_run_that_misses_a_mode_fails_when_it_is_extended() {
    let scratch = Scratch::new();
    scratch.copy("tests/fixtures/run-in-one-mode", "r");
    let json = scratch.run("sample --resume r --draws 2000 --json").exits(3).json();
    assert!(kinds(&json).contains(&"unweighed_modes"));
}

/// On a grid, 4.8% of the mass lies in the ring's lowest eighth, where `a < b < 0`.
#[test]
fn tempering_goes_all_the_way_round_a_ring() {
    let model = "time day from 0\nparameter a\nparameter b\noutput y = a^2 + b^2
        observe y ~ normal(sd = 0.1)
        a ~ normal(mean = 0.4, sd = 1.2)\nb ~ normal(mean = 0.5, sd = 1.5)";
    for seed in [2, 6, 12] {
        let scratch = study(model, "day,y\n1,4\n");
        scratch.run(&format!("{SAMPLE} --tempering on --seed {seed}")).ok();
        let [a, b] = ["a", "b"].map(|name| scratch.draws("r", name));
        let count = a.iter().zip(&b).filter(|(a, b)| a < b && **b < 0.0).count();
        // Four standard errors at an ESS of 1,000.
        assert!((count as f64 / a.len() as f64 - 0.048).abs() < 0.027, "{count} at seed {seed}");
    }
}
