//! Drifts, and forecasts scored against later data.

use crate::support::{
    Bands, assert_gradient, assert_near, assert_posterior, decay, density, number, study,
};

fn observed(process: &str) -> String {
    format!(
        "time year from 2000\nparameter shift = 0\ndrift w ~ {process}\noutput y = w + shift\n\
         observe y ~ normal(sd = 1)"
    )
}

#[test]
fn a_drift_gives_the_kalman_filter_and_spreads_in_a_forecast() {
    // Each has a variance of 1 at its first knot, and keeps `carry` of it at the next.
    for (process, carry, step) in [
        ("random_walk(sd = 1, every = 1)", 1.0_f64, 1.0),
        ("mean_reverting(sd = sqrt(4 / 3), half_life = 1, every = 1)", 0.5, 1.0),
    ] {
        let scratch = study(&observed(process), "year,y\n2001,2\n");
        scratch.write("s.cal", "from 2002 set shift = 1");
        scratch.run("sample m.cal --data d.csv --out run").ok();
        let diagnosis = scratch.run("diagnose run --json").ok().json();
        assert_posterior(&diagnosis, "w[2001]", 1.0, 0.5_f64.sqrt());
        let text = scratch.run("forecast run --to 2003 --scenario s.cal").ok().stdout;
        assert!(!text.contains("constant"), "{text}");
        let bands = Bands::parse(&scratch.read("run/forecast/bands.csv"));
        let at = |level: f64| bands.at(&format!("baseline,y,2003,expected,{level}"));
        let variance = 0.5 * carry.powi(4) + step * (1.0 + carry * carry);
        assert_near(at(0.975) - at(0.025), 3.92 * variance.sqrt(), 0.07);
        assert!((at(0.5) - carry * carry).abs() < 0.15);
        assert_near(bands.at("s,y,2003,expected,0.975"), at(0.975) + 1.0, 1e-4);
    }
}

#[test]
fn gradients_reach_every_knot() {
    let model = "time year from 0\nparameter s\nparameter h\n\
                 drift w ~ mean_reverting(sd = s, half_life = h, every = 0.8)\ncompartment X = 100\n\
                 flow f = X -> : 0.2 * exp(w) * X\noutput y = total(f) * (1 + w / 9)\nobserve y ~ poisson()\n\
                 s ~ exponential(rate = 1)\nh ~ exponential(rate = 1)";
    let density = density(model, "year,y\n0,15\n1,22\n2,9\n");
    assert_gradient(&density, &[0.5, 2.0, 0.3, -0.2, 0.4, 0.1], model);
}

#[test]
fn a_trend_that_trades_against_a_rate_is_sampled() {
    let model = "time year from 0\nparameter growth\ndrift w ~ random_walk(sd = 0.3, every = 1)\n\
                 output y = growth * t + w\nobserve y ~ normal(sd = 0.002)\n\
                 growth ~ gamma(shape = 4, rate = 40)";
    let rows: String = (1..=8).map(|year| format!("{year},{}\n", 0.1 * f64::from(year))).collect();
    let scratch = study(model, &format!("year,y\n{rows}"));
    scratch.run("sample m.cal --data d.csv --draws 1000 --out run").ok();
    // By quadrature of the prior times a normal about 0.1 with a variance of 0.09 / 8.
    assert_posterior(&scratch.run("diagnose run --json").ok().json(), "growth", 0.0965, 0.0435);
}

#[test]
fn a_forecast_says_that_its_rates_are_constant_and_is_scored() {
    let scratch = decay();
    scratch.write("later.csv", "time,lost\n2012,122\n2013,99\n2014,200\n");
    scratch.run("sample decay --out run").ok();
    assert!(scratch.run("forecast run --to 2014").ok().stdout.contains("constant"));
    let against = &scratch.run("forecast run --against later.csv --json").ok().json()["against"];
    assert_eq!((&against["scored"], &against["coverage_95"]), (&2.into(), &0.5.into()));
    let series = &against["series"][0];
    assert_near(number(&series["flat_error"]), (23.0 + 78.0) / 2.0, 1e-12);
    let bands = Bands::parse(&scratch.read("run/forecast/bands.csv"));
    let at = |year: u32, level: f64| bands.at(&format!("baseline,lost,{year},predictive,{level}"));
    let widths = at(2013, 0.975) - at(2013, 0.025) + at(2014, 0.975) - at(2014, 0.025);
    let score = (widths + 40.0 * (200.0 - at(2014, 0.975))) / 2.0;
    assert_near(number(&series["interval_score_95"]), score, 1e-4);
}

#[test]
fn later_rows_are_scored_with_their_own_errors_and_trials() {
    let model = "time day from 0\nparameter p\ninput n\noutput k = p per n\noutput y = 10 + p\n\
                 observe k ~ binomial()\nobserve y ~ normal(sd = 1)\np ~ beta(a = 1, b = 1)";
    let scratch = study(model, "day,k,n,y\n1,30,100,10\n2,30,100,10\n");
    scratch.write("later.csv", "day,k,n,y,y_se\n3,300,1000,25,20\n4,3,10,-5,20\n");
    scratch.run("sample m.cal --data d.csv --out run").ok();
    scratch.run("forecast run --to 4").ok();
    let against = &scratch.run("forecast run --against later.csv --json").ok().json()["against"];
    assert_eq!((&against["scored"], &against["coverage_95"]), (&4.into(), &1.0.into()));
}
