//! The bundled studies solve as independent code does, and can be calibrated.

use crate::support::{Scratch, assert_near};

/// Asserts the last row of a trajectory, and that nothing was warned of.
#[track_caller]
fn assert_ends_at(arguments: &str, expected: &[(&str, f64)]) {
    let ran = Scratch::new().run(&format!("simulate {arguments}")).ok();
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    let columns = ran.columns();
    for &(name, value) in expected {
        assert_near(*columns[name].last().unwrap(), value, 1e-6);
    }
}

// All trajectories here are SciPy's DOP853 at rtol 1e-11 on the sources' equations.

#[test]
fn wakeland_follows_its_reference() {
    let columns = Scratch::new().run("simulate wakeland --to 2015 --every 5").ok().columns();
    for (name, expected) in [
        ("susceptible", [7500000.0, 8465367.547, 8177114.754, 9428730.009, 12369714.39]),
        ("free_users", [4080000.0, 8034284.814, 10948032.06, 11422265.74, 10393298.59]),
        ("free_users_with_disorder", [300000.0, 431807.7287, 526497.128, 474588.9931, 326606.8762]),
        ("oral_paying", [180000.0, 276048.2732, 511174.7824, 640008.804, 693950.0866]),
        ("tampering", [240000.0, 364037.6348, 610447.8894, 763766.9085, 774296.07]),
        ("heroin_users", [1351000.0, 1118130.534, 975992.5441, 1098310.418, 1405363.485]),
        ("cabinet", [2500000000.0, 2106322692.0, 1532246616.0, 1129335058.0, 578461861.3]),
        ("opioid_overdoses", [1656.0, 2860.769417, 6794.448093, 11089.07119, 11077.70793]),
        ("heroin_overdoses", [2026.5, 1677.1958, 2010.544641, 2877.573295, 3682.05233]),
    ] {
        assert_eq!(columns[name].len(), expected.len());
        columns[name]
            .iter()
            .zip(expected)
            .for_each(|(&found, value)| assert_near(found, value, 1e-7));
    }
}

#[test]
fn each_wakeland_policy_has_its_effect() {
    for (policy, opioid, heroin) in [
        ("disapproval", 9334.871, 4166.456),
        ("less-sharing", 5688.005, 4192.188),
        ("take-backs", 7125.086, 4348.623),
        ("tamper-resistance", 7739.849, 4690.088),
        ("no-drug-return", 12149.477, 4343.339),
        ("rescheduling", 7106.080, 4345.369),
        ("script-series", 7106.080, 4345.369),
        ("school-education", 8696.820, 4317.713),
    ] {
        assert_ends_at(
            &format!("wakeland --to 2020 --scenario wakeland-{policy}"),
            &[("opioid_overdoses", opioid), ("heroin_overdoses", heroin)],
        );
    }
}

#[test]
fn the_other_models_follow_their_equations() {
    assert_ends_at(
        "spahr-2018 --to 10 --set gamma=0.01 --set xi=0.3",
        &[("P", 0.056306709), ("A", 0.11646559), ("H", 0.082448301)],
    );
    assert_ends_at("spar --to 10", &[("P", 0.046985223), ("A", 0.0067247062), ("R", 0.0020285366)]);
    let harvest = "--to 10 --set h_L=0.05 --set h_N=0.2";
    assert_ends_at(&format!("harvest {harvest}"), &[("x", 66.756131)]);
    assert_ends_at(
        &format!("harvest-stages {harvest} --set h_J=0.4"),
        &[("S", 154.98881), ("J", 125.80085), ("A", 84.243851)],
    );
    // The tenth power of the projection matrix, in NumPy.
    assert_ends_at(
        "harvest-matrix --to 10",
        &[("SDL", 762.50831), ("SAP", 115.62682), ("JUV", 67.225621), ("adults", 136.54253)],
    );
}

/// Samples a study, and asserts that the chains pass, that each true value is within 3.5 posterior
/// sds of its mean, and that the data pin it down to within `precision` of itself.
#[track_caller]
pub fn assert_recovers(scratch: &Scratch, study: &str, truth: &[(&str, f64)], precision: f64) {
    scratch.run(&format!("sample {study} --out run")).ok();
    let json = scratch.run("diagnose run --json").ok().json();
    for &(name, value) in truth {
        let [mean, sd] = ["mean", "sd"].map(|key| json["parameters"][name][key].as_f64().unwrap());
        assert!((mean - value).abs() < 3.5 * sd, "{study}: {name} is {mean} ± {sd}, not {value}");
        assert!(sd < precision * value, "{study}: {name} is {mean} ± {sd}");
    }
}

#[test]
fn every_model_recovers_its_values_from_synthetic_data() {
    for (name, truth) in [
        ("spahr-2018", [("alpha", 0.2), ("beta", 0.4), ("theta_1", 0.3)]),
        ("spar", [("alpha", 0.15), ("gamma", 0.00744), ("zeta", 0.25)]),
        ("wakeland", [("contact_rate", 6.0), ("vulnerable", 0.2), ("heroin_rate", 0.05)]),
        ("harvest", [("K", 100.0), ("r_e", 0.3), ("x0", 40.0)]),
        ("harvest-stages", [("r_e", 1.2), ("epsilon", 0.1), ("eta", 0.05)]),
        ("harvest-matrix", [("phi_5", 4.0), ("gamma_12", 0.1), ("gamma_34", 0.06)]),
    ] {
        let study = format!("{name} --priors {name}-synthetic --data {name}-synthetic");
        assert_recovers(&Scratch::new(), &study, &truth, 0.2);
    }
}

#[test]
fn the_strata_recover_their_values() {
    let truth = [("alpha[26-49,male]", 0.22), ("gamma[12-25]", 0.015), ("H0[male]", 0.002)];
    assert_recovers(&Scratch::new(), "spahr-strata", &truth, 0.3);
}
