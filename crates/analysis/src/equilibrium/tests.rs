use std::collections::HashMap;
use std::path::Path;

use calibrant_core::random::stream;
use calibrant_solve::{Probe, Tolerance};
use calibrant_study::study::{File, Parts, StudyFiles};
use rand::RngExt as _;

use super::*;

fn analyse(study: &Study) -> Equilibria {
    let settings = Settings { cases: Vec::new(), time: None, steps: 10, seed: 1 };
    equilibria(study, &Ensemble::at_prior_centre(study), &settings, &()).unwrap()
}

fn written(text: &str) -> Study {
    let file = File::new("model.cal", format!("time day from 0\n{}", text.replace("; ", "\n")));
    Study::load(StudyFiles::new("test", file, None, None)).unwrap()
}

fn bundled(model: &str, set: &HashMap<&str, f64>) -> Study {
    let parts = Parts { model: Some(Path::new(model)), ..Parts::default() };
    let mut files = StudyFiles::locate(None, parts).unwrap();
    files.settings.set = set.iter().map(|(name, value)| (name.to_string(), *value)).collect();
    Study::load(files).unwrap()
}

fn random_rates(names: &'static str, index: usize) -> HashMap<&'static str, f64> {
    let rng = &mut stream(7, "rates", index);
    names.split(' ').map(|name| (name, 10f64.powf(rng.random_range(-2.0..0.3)))).collect()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance * expected.abs(), "{value} against {expected}");
}

/// Whether the cases grow between two times late enough for the start to be forgotten.
fn cases_grow(study: &Study, found: &Equilibria) -> bool {
    let mut study = study.clone();
    let cases = calibrant_core::Source::new("cases", &found.cases.join(" + "));
    let node = study.expression(&cases).unwrap();
    let span = (15.0 / found.case_growth_rate.unwrap().abs()).min(2_000.0);
    let probe =
        |share: f64| Probe { node, time: study.model().clock.start + share * span, period: 1.0 };
    let simulator = study.simulator(&[probe(0.8), probe(1.0)], Tolerance::TIGHT).unwrap();
    let values = simulator.worker().values(&[]).unwrap().to_vec();
    values[1] > values[0]
}

/// Checks R0, the case-free state and the threshold at random rates, on both sides of 1.
fn check_closed_form(
    model: &str,
    names: &'static str,
    closed: fn(&HashMap<&str, f64>, f64) -> f64,
) {
    let mut above = 0;
    for index in 0..24 {
        let mut p = random_rates(names, index);
        let susceptible = (p["epsilon"] + p["mu"]) / (p["alpha"] + p["epsilon"] + p["mu"]);
        p.extend([
            ("gamma", 0.0),
            ("P0", 1.0 - susceptible),
            ("A0", 1e-18),
            ("H0", 1e-18),
            ("R0", 0.0),
        ]);
        p.extend((model == "spahr").then_some(("beta_P", 0.0)));
        let (study, expected) = (bundled(model, &p), closed(&p, susceptible));
        let found = analyse(&study);
        assert_near(found.reproduction_number.unwrap(), expected, 1e-9);
        let state = found.case_free.as_ref().unwrap();
        assert_near(state.values[0].1, susceptible, 1e-12);
        assert_eq!(state.stability == Stability::Unstable, expected > 1.0);
        assert_eq!(cases_grow(&study, &found), expected > 1.0, "{p:?}");
        above += usize::from(expected > 1.0);
    }
    assert!((4..=20).contains(&above), "{above}");
}

#[test]
fn spahr_has_its_closed_form_and_grows_just_above_one() {
    let names = "alpha beta_A theta_1 theta_2 theta_3 epsilon sigma zeta nu mu mu_A mu_H";
    check_closed_form("spahr", names, |p, s| {
        let heroin =
            (p["theta_1"] * s + p["theta_2"] * (1.0 - s)) / (p["nu"] + p["mu"] + p["mu_H"]);
        heroin.max(p["beta_A"] * s / (p["zeta"] + p["mu"] + p["mu_A"]))
    });
}

#[test]
fn spahr_2018_has_its_closed_form_and_grows_just_above_one() {
    let names =
        "alpha beta theta_1 theta_2 theta_3 epsilon delta sigma_A sigma_H zeta nu mu mu_A mu_H";
    // Phillips, notes of June 2018.
    check_closed_form("spahr-2018", names, |p, susceptible| {
        let (a, b) = (p["zeta"] + p["mu"] + p["mu_A"], p["nu"] + p["mu"] + p["mu_H"]);
        let c = p["delta"] + p["sigma_A"] + p["sigma_H"] + p["mu"];
        let z = p["theta_1"] * susceptible + p["theta_2"] * (1.0 - susceptible);
        let (back_a, back_h) = (p["sigma_A"] * p["zeta"], p["sigma_H"] * p["nu"]);
        let (r, s) = (p["beta"] * susceptible * (b * c - back_h), z * (a * c - back_a));
        let root = ((r - s).powi(2) + 4.0 * p["beta"] * susceptible * z * back_a * back_h).sqrt();
        (r + s + root) / (2.0 * (a * (b * c - back_h) - back_a * b))
    });
}

const SIR: &str = "compartment S = 999990; compartment I = 10; compartment R = 0; cases I
parameter beta = 0.5; parameter gamma = 0.2; let N = S + I + R; flow I -> R : gamma * I; ";

fn sir(more: &str) -> Equilibria {
    analyse(&written(&format!("{SIR}{more}")))
}

#[test]
fn a_closed_epidemic_has_the_whole_population_susceptible_and_no_endemic_state() {
    for incidence in
        ["beta * S * I / N", "beta * S * max(0, I) / 1e6", "if(I > 0, beta * S * I / N, 0)"]
    {
        let found = sir(&format!("flow S -> I : {incidence}"));
        assert_near(found.reproduction_number.unwrap(), 2.5, 1e-12);
        assert!(found.endemic.is_empty() && found.continuum && found.linear_range.is_none());
        let elasticities: HashMap<_, _> = found.elasticities.into_iter().collect();
        assert_near(elasticities["beta"], 1.0, 1e-8);
        assert_near(elasticities["gamma"], -1.0, 1e-8);
    }
}

#[test]
fn births_that_balance_deaths_conserve_the_total_and_give_the_textbook_endemic_state() {
    let found = sir("flow S -> I : beta * S * I / N; parameter mu = 4e-5; flow -> S : mu * N
        flow S -> : mu * S; flow I -> : mu * I; flow R -> : mu * R
        compartment C = 0; flow -> C : beta * S * I / N");
    let (mu, number) = (4e-5, 0.5 / 0.20004);
    assert_near(found.reproduction_number.unwrap(), number, 1e-12);
    assert_eq!((found.tallies, found.conserved.len()), (vec!["C".to_owned()], 1));
    let [state] = &found.endemic[..] else { panic!("{:?}", found.endemic) };
    assert_near(state.values[0].1, 1e6 / number, 1e-10);
    assert_near(state.values[1].1, 1e6 * mu * (number - 1.0) / 0.5, 1e-10);
    assert_eq!(state.stability, Stability::Stable);
    assert_near(state.growth_rate.unwrap(), -mu * number / 2.0, 1e-8);
    let frequency = (mu * (0.5 - 0.20004) - (mu * number / 2.0).powi(2)).sqrt();
    assert_near(state.period.unwrap(), std::f64::consts::TAU / frequency, 1e-8);
}

#[test]
fn stages_and_reservoirs_that_cases_leaves_out_are_counted() {
    let latent = sir(
        "compartment E = 5; flow S -> E : beta * S * I / N; flow E -> I : 0.3 * E; flow E -> R : 0.1 * E",
    );
    assert_eq!(latent.carriers, ["E"]);
    assert_near(latent.reproduction_number.unwrap(), 2.5 * 0.75, 1e-12);
    // Tien and Earn (2010): the two routes add.
    let water = sir(
        "compartment W = 0; flow S -> I : S * (beta * I + 0.1 * W) / N; flow -> W : 3 * I; flow W -> : 2 * W",
    );
    assert_near(water.reproduction_number.unwrap(), (0.5 + 0.1 * 1.5) / 0.2, 1e-12);
    let delayed = sir("flow S -> I : beta * S * smooth3(I, 4) / N");
    assert_near(delayed.reproduction_number.unwrap(), 2.5, 1e-12);
}

#[test]
fn discrete_time_counts_whole_steps() {
    let found = sir("discrete; flow S -> I : S * (1 - exp(-beta * I / N)); flow R -> S : 0.01 * R");
    assert_near(found.reproduction_number.unwrap(), 2.5, 1e-12);
    assert_near(found.case_growth_rate.unwrap(), 1.3f64.ln(), 1e-12);
    assert_eq!(found.endemic[0].stability, Stability::Stable);
    // The logistic map's fixed point has the factor 2 − r.
    for (r, stability) in [(2.8, Stability::Stable), (3.2, Stability::Unstable)] {
        let map = analyse(&written(&format!(
            "discrete; compartment x = 0.2; next x : {r} * x * (1 - x)"
        )));
        assert_near(map.other_states[0].values[0].1, 1.0 - 1.0 / r, 1e-12);
        assert_near(map.other_states[0].eigenvalues[0][0], 2.0 - r, 1e-10);
        assert_eq!(map.other_states[0].stability, stability);
    }
}

#[test]
fn no_number_is_given_where_the_method_does_not_apply() {
    let reason = |found: Equilibria| {
        assert_eq!(found.reproduction_number, None);
        serde_json::json!(found.obstacle)["reason"].as_str().unwrap().to_owned()
    };
    assert_eq!(reason(sir("flow S -> I : beta * S * sqrt(I) / N")), "not_linear");
    assert_eq!(reason(sir("flow S -> I : beta * S * I^0.9 / N")), "not_linear");
    assert_eq!(reason(sir("flow S -> I : beta * S * I / N; flow -> I : 2")), "cases_arise");
    assert_eq!(reason(sir("flow S -> I : S * I / (I + I^2)")), "undefined_without_cases");
    assert_eq!(reason(sir("flow S -> I : beta * S * I / N; cases R")), "cases_never_leave");
    let growing = sir("flow S -> I : beta * S * I / N; flow -> S : 0.01 * N");
    assert_near(growing.reproduction_number_at_start.unwrap(), 2.5, 1e-12);
    assert_eq!(reason(growing), "never_settles");
    let direct = analyse(&written(
        "compartment S = 0.9; compartment I = 0.1; cases I; rate S : I - 3 * S * I; rate I : 3 * S * I - I",
    ));
    assert_near(direct.case_growth_rate.unwrap(), 2.0, 1e-12);
    assert_eq!(reason(direct), "no_flows");
}

#[test]
fn both_branches_of_a_backward_bifurcation_are_found() {
    // I' = (0.5 + 4 I)(1 − I) I − I, so 4 I² − 3.5 I + 0.5 = 0.
    let found = analyse(&written(
        "compartment S = 0.99; compartment I = 0.01; cases I; flow S -> I : (0.5 + 4 * I) * S * I; flow I -> S : I",
    ));
    assert_near(found.reproduction_number.unwrap(), 0.5, 1e-12);
    assert_eq!(found.endemic.len(), 2);
    for (state, (sign, stability)) in
        found.endemic.iter().zip([(-1.0, Stability::Unstable), (1.0, Stability::Stable)])
    {
        assert_near(state.values[1].1, (3.5 + sign * 4.25f64.sqrt()) / 8.0, 1e-10);
        assert_eq!(state.stability, stability);
    }
}

#[test]
fn weighted_totals_and_steady_states_far_from_the_start_are_found() {
    let dimer = analyse(&written(
        "compartment A = 3; compartment B = 0; rate A : 2 * (B - A^2); rate B : A^2 - B",
    ));
    assert_eq!(dimer.conserved[0].weights, [("A".into(), 1.0), ("B".into(), 2.0)]);
    assert_near(dimer.other_states[0].values[0].1, 1.0, 1e-12);
    let far = analyse(&written("compartment x = 1; flow -> x : x; flow x -> : x^2 / 1e9"));
    assert_near(far.other_states[0].values[0].1, 1e9, 1e-12);
    let none = analyse(&written(
        "compartment x = 1; compartment y = 1; flow -> x : 1; flow x -> y : x; flow y -> x : y",
    ));
    assert!(none.other_states.is_empty() && !none.continuum);
}

#[test]
fn robertsons_reaction_ends_with_all_in_its_product() {
    let found = analyse(&written(
        "compartment a = 1; compartment b = 0; compartment c = 0
        flow a -> b : 0.04 * a; flow b -> a : 1e4 * b * c; flow b -> c : 3e7 * b^2",
    ));
    let [state] = &found.other_states[..] else { panic!("{:?}", found.other_states) };
    assert_eq!((state.values[0].1, state.values[1].1), (0.0, 0.0));
    assert_near(state.values[2].1, 1.0, 1e-12);
}

#[test]
fn only_those_who_start_immune_are_remarked_on() {
    let found = analyse(&written("compartment S = 70; compartment I = 1; compartment R = 29; compartment other = 500; cases I
        flow S -> I : 0.01 * S * I; flow I -> S : 0.25 * I; flow I -> R : 0.25 * I"));
    assert_near(found.reproduction_number.unwrap(), 1.42, 1e-12);
    assert_eq!(found.kept_from_start, ["R"]);
}

#[test]
fn a_cyclic_matrix_has_its_growth_and_no_damping() {
    let found = analyse(&written(
        "discrete; compartment a = 1; compartment b = 0; compartment c = 0; compartment d = 0
        next a : 16 * d; next b : a; next c : b; next d : c",
    ));
    let growth = found.growth.unwrap();
    assert_near(growth.factor, 2.0, 1e-12);
    assert_near(growth.damping_ratio.unwrap(), 1.0, 1e-10);
    assert_near(growth.stages.unwrap().stable[0].1, 8.0 / 15.0, 1e-10);
}

#[test]
fn elasticities_of_growth_match_finite_differences() {
    for (model, name, value) in
        [("harvest-matrix", "gamma_23", 0.12), ("harvest-stages", "eta", 0.05)]
    {
        let growth =
            |by: f64| analyse(&bundled(model, &[(name, value * by.exp())].into())).growth.unwrap();
        let (at, up, down) = (growth(0.0), growth(1e-5), growth(-1e-5));
        let found = at.parameters.iter().find(|parameter| parameter.name == name).unwrap();
        assert_near(found.long_run.unwrap(), (up.rate - down.rate) / 2e-5, 1e-6);
        let short_run = (up.short_run_factor / down.short_run_factor).ln() / 2e-5;
        assert_eq!(found.short_run.is_some(), model == "harvest-matrix");
        found.short_run.into_iter().for_each(|exact| assert_near(exact, short_run, 1e-6));
    }
}

#[test]
fn balance_tells_kinds_of_conservation_and_of_drain_apart() {
    let of = |more: &str| {
        let found =
            balance(&written(&format!("compartment A = 60; compartment B = 40; {more}"))).unwrap();
        (found.total, found.drains.iter().map(|drain| drain.kind).collect::<Vec<_>>())
    };
    use Conservation::*;
    use DrainKind::*;
    assert_eq!(of("parameter k; input u; flow A -> B : k * u * A"), (Closed, vec![]));
    assert_eq!(of("flow A -> B : (100 - B) * B; flow B -> A : B - A"), (Closed, vec![]));
    assert_eq!(of("flow -> A : A + B; flow A -> : A; flow B -> : B"), (Balanced, vec![]));
    assert_eq!(of("flow -> A : 100; flow A -> : A; flow B -> : B"), (BalancedAtStart, vec![]));
    assert_eq!(of("flow -> A : pulse(500, 500.01)"), (Changes, vec![]));
    assert_eq!(of("flow A -> B : 5 * pulse(70, 71)"), (Closed, vec![KeepsFlowing]));
    assert_eq!(of("flow A -> B : (1 - step(2, 30)) * A"), (Closed, vec![RunsBackwards]));
    assert_eq!(
        of("discrete; flow A -> B : 0.6 * A; flow A -> : 0.6 * A"),
        (Changes, vec![Overdrawn])
    );
    assert_eq!(of("rate A : -B; rate B : B"), (Balanced, vec![Signed]));
}
