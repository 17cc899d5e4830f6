//! Which comparisons are jumps, and windows that repeat.

use crate::support::{assert_gradient, assert_near, density, fault, number, study, trajectory};

/// The codes of the warnings on a model with this inflow, in which `x` and `w` are unknown.
fn codes(rate: &str) -> Vec<String> {
    let scratch = study(&dosed(&format!("flow -> X : {rate}")), "hour,y\n30,1\n");
    let json = scratch.run("check m.cal --data d.csv --json").ok().json();
    let codes = json["messages"].as_array().unwrap().iter().map(|message| &message["code"]);
    let codes = codes.map(|code| code.as_str().unwrap().to_owned());
    codes.filter(|code| code == "jump" || code == "solver_accuracy").collect()
}

fn dosed(line: &str) -> String {
    format!(
        "time hour from 0\nparameter x\nparameter w\nparameter tiny = 1e-9\ncompartment X = 1\n\
         compartment Y = 2\nflow X -> Y : X / 50\n{line}\noutput y = X\nobserve y ~ normal(sd = 1)\n\
         x ~ lognormal(median = 3.3, sd = 0.3)\nw ~ lognormal(median = 0.01, sd = 0.3)"
    )
}

#[test]
fn a_guarded_division_keeps_nuts() {
    let scratch = fault("division-guard-metropolis");
    let ran = scratch.run("sample m.cal --data d.csv --draws 300 --out run").saved();
    assert!(!ran.stderr.contains("jumps"), "{}", ran.stderr);
    assert!(scratch.read("run/chain-1.csv").contains("treedepth__"));
}

#[test]
fn guards_are_told_from_thresholds() {
    for guard in [
        "if(X == 0, 0, x / X)",
        "if(X != 0, x / X, 1)",
        "if(X + Y > 0, X / (X + Y), 0)",
        "if(abs(X - 3 * Y) < 1e-6, 1, X / (X - 3 * Y))",
        "if(X > tiny and Y > tiny, x / (2 * X * Y), 0)",
        "if(not (x * X <= 0), log(X), 0)",
        "if(x > 0, X / x, 0)",
        "if(X > 0, x * X, 0)",
        "delay(Y, mean = x + X, stages = 2)",
        "delay(Y + step(1, x), mean = if(t < x, 2, 3), stages = 2)",
        "initial(if(X > 0, 1 / X, 0))",
    ] {
        assert_eq!(codes(guard), [""; 0], "{guard}");
    }
    for threshold in [
        "if(X > 0, 5, 0) + if(X > 0, 1 / X, 0)",
        "if(X > 100, x / X, 0)",
        "if(X > 0 and Y > 3, 1 / X, 0)",
        "if(X > 1e-6, x * X, 0)",
        "if(C > 1e-6, 1e-6 / C, 0)\ncompartment C = 2e-6",
        "if(x * (X - Y) > 0, 5 / x, 0)",
    ] {
        assert_eq!(codes(threshold), ["jump"], "{threshold}");
    }
}

#[test]
fn a_brief_window_with_an_unknown_phase_or_width_always_arrives() {
    // What is left after 720 hours of a dose of 1 at each of these times, given over 0.01 hours.
    let left = |times: &mut dyn Iterator<Item = f64>| {
        let kept =
            |from: f64| 5000.0 * ((from - 719.99) / 50.0).exp() * -(-0.01_f64 / 50.0).exp_m1();
        (-720.0_f64 / 50.0).exp() + times.map(kept).sum::<f64>()
    };
    for (line, first) in [
        ("flow -> X : if(mod(t - x, 24) < w, 100, 0)", 3.3),
        ("flow -> X : 100 * (mod(t, 24) < w)", 0.0),
        ("flow -> X : 100 * (mod(x - t, 24) > 24 - w)", 3.3),
        ("flow -> X : 100 * (t - x - 24 * floor((t - x) / 24) < 0.01)", 3.3),
    ] {
        let found = trajectory(&dosed(line), "", "--to 720 --every 720 --rtol 1e-6")["X"][1];
        assert_near(found, left(&mut (0..30).map(|day| first + 24.0 * f64::from(day))), 1e-5);
        assert_eq!(codes(&line[12..]), [""; 0], "{line}");
        let model = dosed(line);
        assert_gradient(&density(&model, "hour,y\n30,1\n200,2\n"), &[3.3, 0.01], &model);
    }
    let counted = dosed("compartment N = 0\nwhen mod(t - x, 24) < w / 100 move -> N : 1");
    assert_eq!(trajectory(&counted, "", "--to 720 --every 720 --rtol 1e-6")["N"][1], 30.0);
}

#[test]
fn a_window_that_cannot_be_worked_out_warns() {
    for rate in ["mod(t, x) < 0.01", "sin(t - x) > 0.9999", "mod(mod(t, 24), 5) < w"] {
        assert_eq!(codes(&format!("100 * ({rate})")), ["solver_accuracy", "jump"], "{rate}");
    }
    for (rate, warns) in [
        ("mod(t, x) < 0.01", true),
        ("mod(t - u, 24) < 0.1", true),
        ("pulse(u, u + 0.1)", true),
        ("step(1, u)", false),
        ("step(u, 3) > 2", false),
    ] {
        let scratch = study(&dosed(&format!("input u\nflow -> X : {rate}")), "hour,u,y\n0,8,1\n");
        let ran = scratch.run("simulate m.cal --data d.csv --to 9").ok();
        assert_eq!(ran.stderr.contains("cannot work out"), warns, "{rate}");
    }
}

#[test]
fn a_switch_warns_just_when_the_solver_cannot_list_its_pieces() {
    assert!(codes("(t > x + step(1, 3) * step(2, 5))").is_empty());
    // Every set of these steps has its own sum, which makes 1,024 pieces.
    let steps = Vec::from_iter((0..10).map(|power| format!("step({}, {power})", 1 << power)));
    assert_eq!(codes(&format!("(t > x + {})", steps.join(" + "))), ["solver_accuracy", "jump"]);
}

#[test]
fn groups_each_have_their_own_unknown_phase() {
    let model = "time day from 0\nindex g = a, b\nparameter x[g]\nparameter p[g] = [5, 7]\n\
                 compartment X[g] = 0\nflow -> X[g] : 1000 * (mod(t - x[g], p[g]) < 0.001)\n\
                 x[g] ~ normal(mean = 0.5, sd = 0.1)";
    let json = study(model, "").run("simulate m.cal --to 350 --every 350 --json").ok().json();
    assert_near(number(&json["X[a]"][1]), 70.0, 1e-8);
    assert_near(number(&json["X[b]"][1]), 50.0, 1e-8);
}
