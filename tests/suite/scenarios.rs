//! What a scenario changes, and in what order, in each command that takes one.

use crate::support::{Bands, Scratch, assert_near, decay, fault, number};

/// Y(10) under `lines`, where Y' = b and b is 0.4: the area under b.
fn area(lines: &[&str], options: &str) -> f64 {
    let scratch = fault("scenario-line-order");
    scratch.write("s.cal", lines.join("\n"));
    let command = format!("simulate m.cal --to 10 --every 10 --scenario s.cal {options}");
    scratch.run(&command).ok().columns()["Y"][1]
}

#[test]
fn a_change_at_the_start_leaves_the_starting_value() {
    let scratch = fault("policy-rewrites-start");
    let direct = scratch.read("m.cal");
    let by = |line: &str| format!("{}\n{line}", direct.replace("R=kin/kout", "R=level"));
    for model in [
        direct.clone(),
        by("parameter level = kin / kout"),
        by("let level = kin / kout"),
        by("input level = kin / kout"),
        by("compartment level = kin / kout"),
        by("let level = smooth(kin, 3) / kout"),
    ] {
        scratch.write("m.cal", &model);
        let solved =
            scratch.run("simulate m.cal --to 10 --every 5 --scenario s.cal").ok().columns();
        for (&time, &value) in solved["time"].iter().zip(&solved["R"]) {
            // The solution of R' = 5 − R / 10 from 100.
            assert_near(value, 50.0 + 50.0 * (-time / 10.0).exp(), 1e-8);
        }
    }
}

#[test]
fn a_control_cannot_choose_the_starting_value() {
    let scratch = fault("policy-rewrites-start");
    let mut arguments: Vec<&str> =
        "control m.cal --to 10 --every 2 --out c --json".split(' ').collect();
    arguments.extend(["--control", "kin in [0, 10]"]);
    arguments.extend(["--minimise", "total(R) + 5*total((10-kin)^2)"]);
    let found = scratch.run_with(&arguments).ok().json();
    // A cut c from a to a + 2 saves c w of total(R), at a cost of 10 c², so c = w / 20.
    let mut gain = 0.0;
    for (index, start) in [0.0f64, 2.0, 4.0, 6.0, 8.0].into_iter().enumerate() {
        let saving = 20.0 - 100.0 * (((start - 8.0) / 10.0).exp() - ((start - 10.0) / 10.0).exp());
        assert_near(number(&found["controls"][0]["values"][index]), 10.0 - saving / 20.0, 1e-5);
        gain += saving * saving / 40.0;
    }
    assert_near(gain, 8.333, 1e-4);
    assert_near(number(&found["gain"]), gain, 1e-6);
}

#[test]
fn forecasts_sensitivities_and_equilibria_keep_the_starting_values() {
    let scratch = decay();
    let model = scratch.read("decay/model.cal").replace("X = 1000", "X = 5 * size");
    scratch.write("decay/model.cal", model + "parameter size = 200\noutput fill = X / size\n");
    scratch.write("s.cal", "from 2010 set size = 2 * size");
    scratch.run("sample decay --draws 100 --warmup 100 --out run").saved();
    scratch.run("forecast run --to 2013 --scenario s.cal").ok();
    let bands = Bands::parse(&scratch.read("run/forecast/bands.csv"));
    assert_near(bands.at("s,X,2010,expected,0.5"), 1000.0, 1e-9);
    assert_near(bands.at("s,fill,2010,expected,0.5"), 2.5, 1e-9);

    let found = scratch.run("equilibrium decay --scenario s.cal --at 2011 --json").ok().json();
    assert_near(number(&found["conserved"][0]["value"]), 1000.0, 1e-12);

    let command = "sensitivity decay --scenario s.cal --at 2010 --output X --vary size=100:300";
    let found = scratch.run(&format!("{command} --json")).ok().json();
    assert_near(number(&found["outputs"][0]["mean"]), 1000.0, 1e-3);
}

#[test]
fn a_change_that_only_a_starting_value_reads_is_refused() {
    let scratch = Scratch::new();
    scratch.write(
        "m.cal",
        "time day from 0\nparameter a = 1\nparameter x0 = 2 * a\ncompartment x = x0\nflow x -> : x",
    );
    scratch.write("s.cal", "from 0 set a = 3");
    scratch.run("simulate m.cal --to 1 --scenario s.cal").exits(2).says("use --set a=VALUE");
}

#[test]
fn lines_act_in_order_of_time() {
    let scratch = fault("scenario-line-order");
    for file in ["sorted.cal", "swapped.cal"] {
        let solved = scratch.run(&format!("simulate m.cal --to 10 --every 10 --scenario {file}"));
        assert_near(solved.ok().columns()["Y"][1], 0.8 + 4.0, 1e-9);
    }
    // Each area is a sum of rectangles and trapezia.
    for (first, second, expected) in [
        ("from 2 set b = 0.5 * b", "from 6 set b = 0.25 * b", 0.8 + 0.8 + 0.2),
        ("from 2 set b = 1", "from 4 to 6 set b = 0", 0.8 + 2.0 + 4.0),
        ("from 2 to 8 set b = 1", "from 4 set b = 0.5 * b", 0.8 + 2.0 + 2.0 + 0.4),
        ("from 2 set b = 1", "from 4 over 2 set b = 0", 0.8 + 2.0 + 1.0),
        ("from 0 over 4 set b = 2", "from 2 set b = b + 1", 4.8 + 12.0 + 8.0),
    ] {
        assert_near(area(&[first, second], ""), expected, 1e-9);
        assert_near(area(&[second, first], ""), expected, 1e-9);
    }
    assert_near(area(&["from 2 set b = 1", "from 2 set b = 2 * b"], ""), 0.8 + 16.0, 1e-9);
    let uncompounded = ["let b0 = b", "from 6 set b = 0.25 * b0", "from 2 set b = 0.5 * b0"];
    assert_near(area(&uncompounded, ""), 0.8 + 0.8 + 0.4, 1e-9);
}

#[test]
fn a_name_that_a_change_reads_still_follows_it() {
    let scratch = Scratch::new();
    scratch.write("s.cal", "from 2 set b = if(inflow > 1, b / 2, b)");
    for kind in ["let", "parameter"] {
        let model = "time day from 0\nparameter b = 1\ncompartment Y = 0\nflow -> Y : inflow";
        scratch.write("m.cal", format!("{model}\n{kind} inflow = 2 * b\noutput shown = b"));
        let solved = scratch.run("simulate m.cal --to 10 --every 10 --scenario s.cal");
        assert_near(solved.ok().columns()["Y"][1], 4.0 + 8.0, 1e-9);
    }
}

#[test]
fn the_order_follows_times_that_are_parameters() {
    let lines = ["parameter stop = 6", "from stop set b = 0", "from 2 set b = 1"];
    assert_near(area(&lines, ""), 0.8 + 4.0, 1e-9);
    assert_near(area(&lines, "--set stop=1"), 0.4 + 8.0, 1e-9);
    // Y is 0.4 stop + 8 for a stop before 2, and stop − 1.2 after it: 8.4 and 1.8 on average.
    let scratch = fault("scenario-line-order");
    scratch.write("s.cal", lines.join("\n"));
    let command = "sensitivity m.cal --scenario s.cal --at 10 --output Y --vary stop=0:4 --json";
    assert_near(number(&scratch.run(command).ok().json()["outputs"][0]["mean"]), 5.1, 2e-3);
}

#[test]
fn lines_timed_by_parameters_can_read_what_other_such_lines_change() {
    let lines = [
        "parameter T = 2",
        "parameter c = 1",
        "from 3 * T set b = b + c",
        "from 4 set b = 2 * b",
        "from 8 set c = c + 1",
        "from T set c = 3 * c",
    ];
    assert_near(area(&lines, ""), 4.0 * 0.4 + 2.0 * 0.8 + 2.0 * 3.8 + 2.0 * 4.8, 1e-9);
    assert_near(area(&lines, "--set T=1"), 3.0 * 0.4 + 3.4 + 4.0 * 6.8 + 2.0 * 8.8, 1e-9);
}

#[test]
fn a_control_prevails_over_its_problems_own_changes_during_the_plan() {
    let scratch = fault("scenario-line-order");
    scratch.write(
        "p.cal",
        "plan from 0 to 4 every 2\ncontrol b in [0, 1]\nfrom 1 set b = 5\nminimise Y",
    );
    let found = scratch.run("control m.cal --problem p.cal --out c --json").ok().json();
    assert_near(number(&found["gain"]), 0.4 + 15.0, 1e-7);
}

#[test]
fn set_reaches_a_scenarios_own_parameters() {
    let lines = [
        "parameter rise \"a = b\" = (1 +\n 1) # twice",
        "parameter at",
        "from at set b = rise * b",
    ];
    assert_near(area(&lines, "--set rise=3 --set at=5 --set b=1"), 5.0 + 15.0, 1e-9);

    let scratch = decay();
    scratch.write("s.cal", "parameter kept = 1\nfrom 2010 set κ = kept * κ");
    let with = "--scenario s.cal --set kept=0.5 --json";
    let found = scratch.run(&format!("equilibrium decay --at 2011 {with}")).ok().json();
    assert_near(number(&found["other_states"][0]["growth_rate"]), -0.1, 1e-6);
    let found = scratch.run(&format!("sensitivity decay --at 2011 --output X --vary κ=0:1 {with}"));
    // The mean of 1000 exp(−κ / 2) over κ from 0 to 1.
    let mean = 2000.0 * (1.0 - (-0.5f64).exp());
    assert_near(number(&found.ok().json()["outputs"][0]["mean"]), mean, 1e-3);

    scratch.run("sample decay --draws 100 --warmup 100 --out run").saved();
    scratch.run("forecast run --to 2013 --scenario s.cal --set kept=0").ok();
    let bands = Bands::parse(&scratch.read("run/forecast/bands.csv"));
    assert_near(bands.at("s,X,2013,expected,0.5"), 1000.0, 1e-9);
    let ran = scratch.run("forecast run --to 2013 --scenario s.cal --set κ=0");
    ran.exits(2).says("no scenario declares a parameter `κ`");
}

#[test]
fn changes_that_read_each_other_are_refused() {
    let scratch = Scratch::new();
    let model = "time day from 0\nparameter a = 10\nparameter k = 0.5\ncompartment X = 0";
    scratch.write("m.cal", format!("{model}\nflow -> X : a - k * X"));
    scratch.write("s.cal", "from 1 set a = 10 * k\nfrom 3 set k = a / 10");
    let ran = scratch.run("simulate m.cal --to 6 --scenario s.cal");
    ran.exits(2).says("s.cal:2:").says("`k` and `a` each read the other");
    scratch.write("s.cal", "from 1 to 2 set a = k\nfrom 3 set k = a / 10");
    let solved = scratch.run("simulate m.cal --to 40 --every 40 --scenario s.cal");
    assert_near(solved.ok().columns()["X"][1], 10.0, 1e-9);
}

#[test]
fn a_line_for_all_levels_may_change_some_that_nothing_reads_and_yields_to_one_for_a_level() {
    let model = "time day from 0\nindex g = a, b, c\nparameter k[g] = 1\ncompartment X[g] = 1\n\
                 flow X[g] -> X[g + 1] : k[g]";
    let scenario = "from 1 set k[g] = 2 * k[g]\nfrom 1.0 set k[a] = 3 * k[a]";
    let columns = crate::support::trajectory(model, scenario, "--to 2");
    crate::support::assert_within(&[columns["X[a]"][2], columns["X[c]"][2]], &[-3.0, 4.0], 1e-9);
}
