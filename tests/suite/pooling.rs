//! Priors that depend on unknowns, and soft priors, against known posteriors.

use calibrant::{Input, Posterior, Study, StudyOptions, Target};

use crate::support::{Bands, Scratch, assert_near, assert_posterior, density, study};

fn diagnosed(scratch: &Scratch, flags: &str) -> serde_json::Value {
    scratch.run(&format!("sample m.cal --out run {flags}")).ok();
    scratch.run("diagnose run --json").ok().json()
}

#[test]
fn eight_schools_give_their_known_posterior_without_divergences() {
    let model = "time year from 0\nindex school\nparameter mu\nparameter tau\nparameter theta[school]\n\
                 output y[school] = theta[school]\nobserve y[school] ~ normal(sd = 1)\n\
                 theta[school] ~ normal(mean = mu, sd = tau)\nmu ~ normal(mean = 0, sd = 5)\n\
                 tau ~ cauchy(location = 0, scale = 5) in [0, inf]";
    let table = "year,school,y,y_se\n0,A,28,15\n0,B,8,10\n0,C,-3,16\n0,D,7,11\n0,E,-1,9\n0,F,1,11\n\
                 0,G,18,10\n0,H,12,18\n";
    let scratch = study(model, table);
    let diagnosis = diagnosed(&scratch, "--data d.csv --draws 2500");
    // By quadrature over tau, with the rest in closed form.
    assert_posterior(&diagnosis, "mu", 4.397, 3.318);
    assert_posterior(&diagnosis, "tau", 3.598, 3.220);
    assert_eq!(scratch.draws("run", "divergent__").iter().sum::<f64>(), 0.0);
}

#[test]
fn a_truncated_prior_is_normalised_for_each_value_of_its_unknowns() {
    let model = "time year from 0\nparameter m\nparameter x\noutput y = 0 * x\nobserve y ~ normal(sd = 1)\n\
                 m ~ normal(mean = 0, sd = 1)\nx ~ normal(mean = m, sd = 0.5) in [0, inf]";
    assert_posterior(&diagnosed(&study(model, ""), "--prior-only"), "m", 0.0, 1.0);
    // Three normal densities, over the chance 0.158655 of a normal above one sd.
    let expected = -0.125 - 2.0 + 2.0_f64.ln() - 1.5 * std::f64::consts::TAU.ln() + 1.841_021_645;
    assert_near(density(model, "year,y\n0,0\n").at(&[-0.5, 0.5]).unwrap().0, expected, 1e-8);
}

#[test]
fn a_soft_prior_multiplies_the_joint_prior() {
    let model = "time year from 0\nparameter a\nparameter b\noutput y = a\n\
                 a ~ normal(mean = 0, sd = 1)\nb ~ normal(mean = 0, sd = 1)\n\
                 prior a + b ~ normal(mean = 3, sd = 1)";
    let diagnosis = diagnosed(&study(model, ""), "--prior-only");
    assert_posterior(&diagnosis, "a", 1.0, (2.0_f64 / 3.0).sqrt());
}

#[test]
fn a_level_without_data_is_forecast_from_the_rest() {
    let scratch = Scratch::new();
    scratch.run("sample spahr-counties --out run").ok();
    scratch.run("forecast run --to 2020").ok();
    let bands = Bands::parse(&scratch.read("run/forecast/bands.csv"));
    let width = |county: &str| {
        let at = |level| bands.at(&format!("baseline,prescribed[{county}],2020,expected,{level}"));
        (at(0.975) / at(0.025)).ln()
    };
    assert!(width("L") > 4.0 * width("H"));
    let flags = "--check groups --leave-out county=C --json";
    let groups = &scratch.run(&format!("validate run {flags}")).ok().json()["groups"];
    assert_eq!((&groups["fits"][0]["level"], &groups["scored"]), (&"C".into(), &14.into()));
}

#[test]
fn a_pooled_model_with_drift_is_calibrated() {
    let model = "time year from 0\nindex g\nparameter level[g]\nparameter typical\nparameter spread\n\
                 parameter s\ndrift w ~ random_walk(sd = s, every = 1)\ncompartment X[g] = level[g]\n\
                 flow lost[g] = X[g] -> : 0.1 * exp(w) * X[g]\noutput y[g] = total(lost[g])\n\
                 observe y[g] ~ poisson()\nlevel[g] ~ lognormal(median = typical, sd = spread)\n\
                 typical ~ lognormal(median = 300, sd = 0.5)\nspread ~ normal(mean = 0, sd = 0.5) in [0, inf]\n\
                 s ~ lognormal(median = 0.2, sd = 0.4)";
    let rows: String = (0..9).map(|row| format!("{},g{},30\n", row / 3, row % 3)).collect();
    let scratch = study(model, &format!("year,g,y\n{rows}"));
    let text = scratch.run("validate m.cal --data d.csv --check sbc --sbc 100").ok().stdout;
    assert!(text.contains("ranks are uniform"), "{text}");
}

#[test]
fn a_soft_prior_for_one_level_overrides_the_general_one() {
    let model = "time year from 0\nindex g = a, b\nparameter p[g]\noutput y = p[a]\n\
                 p[g] ~ normal(mean = 0, sd = 1)\nprior 2 * p[g] ~ normal(mean = 4, sd = 2)\n\
                 prior 2 * p[a] ~ normal(mean = -4, sd = 2)";
    let diagnosis = diagnosed(&study(model, ""), "--prior-only");
    assert_posterior(&diagnosis, "p[a]", -1.0, 0.5_f64.sqrt());
    assert_posterior(&diagnosis, "p[b]", 1.0, 0.5_f64.sqrt());
}

#[test]
fn the_rough_density_of_many_groups_is_close_to_the_accurate_one() {
    let study = Study::open(&StudyOptions::of("spahr-counties")).unwrap();
    let model = "time year from 0\nindex g\ninput size[g]\nparameter k[g]\nparameter typical\n\
                 drift w ~ random_walk(sd = 0.1, every = 1)\ncompartment X[g] = 1\n\
                 flow f[g] = X[g] -> : k[g] * exp(w) * X[g]\noutput y[g] = total(f[g]) per size[g]\n\
                 observe y[g] ~ poisson()\nk[g] ~ lognormal(median = typical, sd = 0.3)\n\
                 typical ~ lognormal(median = 0.2, sd = 1)";
    let rows: String =
        (1..30).map(|row| format!("{},{},{},20\n", row % 3, row / 3, 90 + row)).collect();
    let mut options = StudyOptions::default();
    options.model = Some(Input::text("m.cal", model));
    options.data = Some(Input::text("d.csv", &format!("year,g,size,y\n{rows}")));
    for study in [study, Study::open(&options).unwrap()] {
        let posterior = Posterior::new(&study).unwrap();
        let position: Vec<f64> =
            posterior.known_peak().unwrap().iter().map(|it| it + 0.01).collect();
        let [accurate, rough] = [1.0, 1000.0].map(|roughness| {
            let mut slopes = vec![0.0; position.len()];
            let log =
                posterior.density().rough_log_density(&position, Some(&mut slopes), roughness);
            [vec![log.unwrap()], slopes].concat()
        });
        assert_ne!(accurate, rough);
        assert!(
            accurate.iter().zip(&rough).all(|(a, b)| (a - b).abs() < 0.05),
            "{accurate:?} {rough:?}"
        );
    }
}
