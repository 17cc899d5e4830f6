//! `calibrate`: the Tennessee posterior against an independent one, and bands against closed forms.

use calibrant::diagnostics::{mean, quantiles, variance};
use serde_json::{Value, json};

use crate::support::{Bands, Scratch, assert_near, decay};

/// Says in `source` how it was obtained.
const REFERENCE: &str = include_str!("../fixtures/tennessee-posterior.json");
const LEVELS: [f64; 5] = [0.025, 0.25, 0.5, 0.75, 0.975];

/// With an ESS of 2,000 or more, the Monte Carlo error of a quartile is at most 0.8% of the 95%
/// interval and that of an end about 1.5%, or twice that in a long tail. Counts are whole numbers.
#[track_caller]
fn assert_band(what: &str, found: [f64; 5], reference: &Value) {
    let expected: [f64; 5] = serde_json::from_value(reference.clone()).unwrap();
    let width = expected[4] - expected[0];
    for (index, share) in [0.07, 0.025, 0.025, 0.025, 0.07].into_iter().enumerate() {
        assert!(
            (found[index] - expected[index]).abs() <= share * width,
            "{what}: {found:?}, not {expected:?}"
        );
    }
}

#[test]
fn tennessee_agrees_with_an_independent_posterior_and_forecast() {
    let (scratch, reference) = (Scratch::new(), serde_json::from_str::<Value>(REFERENCE).unwrap());
    let result =
        scratch.run("calibrate tennessee --draws 2500 --starts 5 --out run --json").ok().json();
    assert_near(result["fit"]["objective"].as_f64().unwrap(), 0.088818, 1e-4);
    let outside = result["outside_band"].as_array().unwrap().iter();
    let outside: Vec<_> =
        outside.map(|miss| json!([miss["series"], miss["time"], miss["side"]])).collect();
    assert_eq!(
        outside,
        [json!(["prescribed", 2018.0, "below"]), json!(["opioid_deaths", 2015.0, "above"])]
    );

    for (name, expected) in reference["unknowns"].as_object().unwrap() {
        let logs: Vec<f64> = scratch.draws("run", name).into_iter().map(f64::ln).collect();
        let [log_mean, log_sd] = ["log_mean", "log_sd"].map(|key| expected[key].as_f64().unwrap());
        assert!((mean(&logs) - log_mean).abs() < 0.1 * log_sd, "mean of {name}");
        assert!((variance(&logs).sqrt() - log_sd).abs() < 0.1 * log_sd, "sd of {name}");
    }
    let [first, second, third] =
        ["theta_1", "theta_2", "theta_3"].map(|name| scratch.draws("run", name));
    assert!((0..10_000).all(|draw| second[draw] + third[draw] > 19.0 * first[draw]));

    let forecast =
        scratch.run("forecast run --to 2023 --scenario double-treatment --json").ok().json();
    let [fitted, projected] =
        ["run/bands.csv", "run/forecast/bands.csv"].map(|name| Bands::parse(&scratch.read(name)));
    for (series, years) in reference["bands"].as_object().unwrap() {
        for (year, bands) in [("2015", &fitted), ("2018", &fitted), ("2023", &projected)] {
            for kind in ["expected", "predictive"] {
                let key = format!("baseline,{series},{year},{kind}");
                assert_band(
                    &key,
                    LEVELS.map(|level| bands.at(&format!("{key},{level}"))),
                    &years[year][kind],
                );
            }
        }
    }
    let contrasts = forecast["scenarios"][1]["contrasts"].as_array().unwrap();
    let place = |level: f64| {
        forecast["levels"].as_array().unwrap().iter().position(|known| *known == level).unwrap()
    };
    for (series, expected) in
        reference["zeta_doubled_from_2020_change_2020_to_2023"].as_object().unwrap()
    {
        let contrast = contrasts.iter().find(|contrast| contrast["series"] == **series).unwrap();
        assert_band(
            series,
            LEVELS.map(|level| contrast["cumulative"][place(level)].as_f64().unwrap()),
            expected,
        );
    }
}

#[test]
fn each_band_covers_the_period_of_its_own_row() {
    let scratch = decay();
    scratch.write(
        "decay/data.csv",
        "time,lost\n2010,181\n2012 Q1,33\n2012,400\n2012 Q2,31\n2012 Q4,28\n",
    );
    let result = scratch.run("calibrate decay --out run --json").ok().json();
    let bands = Bands::parse(&scratch.read("run/bands.csv"));
    let periods = [
        (2010.0, 1.0),
        (2011.0, 1.0),
        (2012.0, 0.25),
        (2012.25, 0.25),
        (2012.5, 0.25),
        (2012.75, 0.25),
    ];
    assert_eq!(bands.times("lost"), periods.map(|period| period.0));
    let rates = scratch.draws("run", "κ");
    let quantile = |level, value: &dyn Fn(f64) -> f64| {
        quantiles(&mut rates.iter().copied().map(value).collect::<Vec<_>>(), &[level])[0]
    };
    let left = |rate: f64, time: f64| 1000.0 * (-rate * (time - 2010.0)).exp();
    for (time, length) in periods {
        for level in LEVELS {
            let lost = quantile(level, &|rate| left(rate, time) - left(rate, time + length));
            assert_near(bands.at(&format!("baseline,lost,{time},expected,{level}")), lost, 1e-6);
            assert_near(
                bands.at(&format!("baseline,X,{time},expected,{level}")),
                quantile(level, &|rate| left(rate, time)),
                1e-6,
            );
        }
    }
    // The year's own row is still judged, against the band of a whole year.
    let outside = result["outside_band"].as_array().unwrap();
    let year = outside.iter().find(|miss| miss["value"] == 400.0).unwrap();
    assert!((120.0..200.0).contains(&year["high"].as_f64().unwrap()), "{year}");
}

#[test]
fn predictive_bands_add_the_noise_and_respect_limits_and_own_errors() {
    let scratch = Scratch::new();
    scratch.write(
        "flat.cal",
        "time day from 0\nparameter m\noutput y = m\nobserve y ~ normal(sd = 2)\n\
         m ~ normal(mean = 10, sd = 0.001)\n",
    );
    scratch.write("flat.csv", "time,series,value,se\n0,y,11,\n1,y,11,0.1\n2,y,<20,\n3,y,<5,\n");
    let result = scratch.run("calibrate flat.cal --data flat.csv --out run --json").ok().json();
    let times: Vec<_> =
        result["outside_band"].as_array().unwrap().iter().map(|miss| &miss["time"]).collect();
    assert_eq!(times, [1.0, 3.0]);
    // The 97.5% quantile of 4,000 normal draws has a standard error of 0.042 sd.
    let bands = Bands::parse(&scratch.read("run/bands.csv"));
    assert!((bands.at("baseline,y,0,predictive,0.975") - 13.92).abs() < 0.34);
    assert!((bands.at("baseline,y,1,predictive,0.975") - 10.196).abs() < 0.017);
}
