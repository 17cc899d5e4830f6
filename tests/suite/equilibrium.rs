use crate::support::{Scratch, assert_near, columns, number};

#[test]
fn spahr_2018_has_its_reference_values_and_settles_where_a_long_simulation_does() {
    let scratch = Scratch::new();
    let found = scratch.run("equilibrium spahr-2018 --json").ok().json();
    // From the closed form in the model authors' notes.
    assert_near(number(&found["reproduction_number"]), 6.898676956, 1e-9);
    assert_near(number(&found["case_free"]["values"]["S"]), 0.9261632973, 1e-9);
    let endemic = found["endemic"].as_array().unwrap();
    let stable: Vec<_> = endemic.iter().filter(|state| state["stability"] == "stable").collect();
    assert_eq!(stable.len(), 1);
    let long_run = scratch.run("simulate spahr-2018 --to 3000 --every 3000").ok().columns();
    for name in ["S", "P", "A", "H", "R"] {
        assert_near(number(&stable[0]["values"][name]), long_run[name][1], 1e-7);
    }
}

#[test]
fn the_flows_that_prevent_a_case_free_state_are_named_with_a_remedy() {
    let scratch = Scratch::new();
    let text = scratch.run("equilibrium tennessee").ok().stdout;
    assert!(text.contains("P -> A : gamma * P") && text.contains("beta_P * S * P"), "{text}");
    assert!(text.contains("--set beta_P=0 --set gamma=0"), "{text}");
    let without = scratch.run("equilibrium tennessee --set beta_P=0 --set gamma=0").ok();
    assert!(without.says("R0 holds only while A + H").says("relapse * A").stdout.contains("R0 = "));
}

#[test]
fn the_projection_matrix_matches_numpy() {
    let found = Scratch::new().run("equilibrium harvest-matrix --json").ok().json();
    let (growth, stages) = (&found["growth"], &found["growth"]["stages"]);
    // numpy.linalg.eig and matrix_power of the same matrix.
    assert_near(number(&growth["factor"]), 1.0015214527938539, 1e-11);
    assert_near(number(&stages["stable"]["SDL"]), 0.6944278957616146, 1e-10);
    assert_near(number(&stages["reproductive_values"]["AD2"]), 7.312827248067417, 1e-10);
    assert_near(number(&stages["elasticities"][4][4]), 0.5490938915435333, 1e-10);
    assert_near(number(&growth["short_run_factor"]), 1.0607272324835995, 1e-11);
}

const SIS: &str = "time day from 0
compartment S = 0.99
compartment I = 0.01
parameter beta
parameter gamma = 0.5
flow S -> I : beta * (1 - step(0.5, 30)) * S * I
flow I -> S : gamma * I
beta ~ uniform(low = 0.2, high = 1)
";

#[test]
fn rates_that_change_are_held_at_a_time_and_the_user_is_told() {
    let scratch = Scratch::new();
    scratch.write("sis.cal", SIS).write("cure.cal", "from 40 set gamma = 3 * gamma");
    for (more, expected) in [("", 1.2), ("--at 30", 0.6), ("--at 40 --scenario cure.cal", 0.2)] {
        let ran = scratch.run(&format!("equilibrium sis.cal --cases I --json {more}")).ok();
        let found = ran.says("held at their values at time").json();
        assert_near(number(&found["reproduction_number"]), expected, 1e-12);
    }
    scratch.run("equilibrium sis.cal --cases i").exits(2).says("did you mean `I`");
}

#[test]
fn a_run_gives_the_probability_that_r0_exceeds_one() {
    let scratch = Scratch::new();
    scratch
        .write("sis.cal", SIS)
        .run("sample sis.cal --prior-only --chains 1 --draws 400 --out run");
    let drawn = &columns(&scratch.read("run/chain-1.csv"))["beta"];
    for gamma in [0.5, 0.8] {
        let found = scratch
            .run(&format!("equilibrium run --cases I --set gamma={gamma} --json"))
            .ok()
            .json();
        let (posterior, count) = (&found["posterior"], drawn.len() as f64);
        let above = drawn.iter().filter(|&&beta| beta > gamma).count() as f64;
        let spread = &posterior["reproduction_number"];
        assert_eq!(number(&spread["probability_above_one"]), above / count);
        assert_near(number(&spread["mean"]), drawn.iter().sum::<f64>() / count / gamma, 1e-12);
        assert_eq!(number(&posterior["stable_state"]["draws_found"]), above);
    }
    scratch.run("equilibrium run --model sis.cal").exits(2).says("only --set applies");
}

#[test]
fn check_reports_the_total_and_flows_that_drain() {
    let scratch = Scratch::new();
    let closed = scratch.run("check tennessee").ok().stdout;
    assert!(closed.contains("The total is conserved") && closed.contains("No flow drains"));
    scratch.write("leak.cal", "time day from 0\ncompartment X = 5\nflow X -> : 2");
    let leak = scratch.run("check leak.cal --json").ok().says("can drain `X` when it is empty");
    assert_eq!(leak.json()["balance"]["total"], "changes");
}
