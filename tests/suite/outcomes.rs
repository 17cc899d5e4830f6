//! Forecasts that were once quietly wrong, against closed forms worked out from the draws.

use calibrant::diagnostics::quantiles;
use calibrant::{Input, SimulateOptions, Simulation, Study, StudyOptions};
use serde_json::Value;

use crate::support::{Bands, Scratch, assert_near, columns, fault, number, study};

fn sampled(name: &str) -> Scratch {
    let scratch = fault(&format!("forecasts/{name}"));
    scratch.run("sample m.cal --data d.csv --out run").ok();
    scratch
}

fn contrast<'a>(forecast: &'a Value, series: &str) -> &'a Value {
    let contrasts = forecast["scenarios"][1]["contrasts"].as_array().unwrap();
    contrasts.iter().find(|contrast| contrast["series"] == series).unwrap()
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantiles(&mut Vec::from_iter(values), &[0.5])[0]
}

#[test]
fn a_date_in_a_statement_is_the_week_that_holds_it() {
    let scratch = sampled("probability-wrong-week");
    let statements = [
        ("adm[A] > 600", 5.0, 600.0),
        ("adm[A] > 400 in 2024-12-07", 4.0, 400.0),
        ("adm[A] > 400 in 2024-12-01", 4.0, 400.0),
        ("adm[A] > 330 in 2024-11-30", 3.0, 330.0),
        ("total(H[A]) > 400 in 2024-12-04", 4.0, 400.0),
    ];
    let mut arguments = vec!["forecast", "run", "--to", "2024-12-14", "--json"];
    arguments.extend(statements.iter().flat_map(|&(text, ..)| ["--probability", text]));
    let forecast = scratch.run_with(&arguments).ok().json();
    let (levels, rates) = (scratch.draws("run", "level.1"), scratch.draws("run", "r"));
    for (index, (text, week, limit)) in statements.into_iter().enumerate() {
        let total = |(level, r): (&f64, &f64)| level * (r * week).exp() * r.exp_m1() / r;
        let above = levels.iter().zip(&rates).map(total).filter(|&total| total > limit).count();
        let found = &forecast["scenarios"][0]["probabilities"][index];
        assert_eq!(found["time"], week, "{text}");
        assert_eq!(found["probability"], above as f64 / levels.len() as f64, "{text}");
    }
}

#[test]
fn a_small_gain_in_a_large_total_is_kept() {
    let scratch = sampled("small-gain-zeroed");
    let risks = scratch.draws("run", "risk");
    for saved in [5e-4, 1e-6, 2e-8] {
        scratch.write("county.cal", format!("from 2022 set saved = {saved}"));
        let forecast =
            scratch.run("forecast run --to 2026 --scenario county.cal --json").ok().json();
        let lived = |risk: f64| -(-5.0 * risk).exp_m1() / risk;
        let gain =
            |&risk: &f64| 3e4 * (-2.0 * risk).exp() * (lived(risk * (1.0 - saved)) - lived(risk));
        for series in ["life_years", "user_life_years"] {
            let found = number(&contrast(&forecast, series)["cumulative"][11]);
            assert_near(found, median(risks.iter().map(gain)), 1e-3);
        }
        assert_eq!(number(&contrast(&forecast, "Well")["cumulative"][22]), 0.0);
    }
}

#[test]
fn a_gain_below_the_usual_error_is_resolved_and_the_error_alone_is_none() {
    // The change adds a step's end and speeds `Z`, so the epidemic's solver error differs too.
    let model = "time year from 2020\nparameter b\nparameter gift = 0\nparameter r = 1
        compartment S = 999000\ncompartment I = 1000\ncompartment R = 0\ncompartment Z = 1
        flow new = S -> I : b * S * I / 1e6\nflow I -> R : 2 * I\nflow Z -> : r * Z * R / 1e6
        output cases = total(new)\noutput helped = total(new + gift)\noutput all = S + I + R
        observe cases ~ lognormal(sd = 0.3)\nb ~ lognormal(median = 4, sd = 0.1)";
    let scratch = study(model, "year,cases\n2020,13000\n");
    scratch.write("s.cal", "from 2021.3 set r = 9\nfrom 2021.3 set gift = 0.001\n");
    scratch.run("sample m.cal --data d.csv --draws 100 --out run").saved();
    let forecast = scratch.run("forecast run --to 2024 --scenario s.cal --json").ok().json();
    for level in [0, 22] {
        assert_near(number(&contrast(&forecast, "helped")["cumulative"][level]), 0.0037, 0.01);
        for series in ["cases", "all", "S", "R"] {
            assert_eq!(contrast(&forecast, series)["cumulative"][level], 0.0, "{series}");
        }
    }
}

#[test]
fn exported_trajectories_have_their_rows_own_errors() {
    let scratch = sampled("export-ignores-row-errors");
    scratch.run("export run --what trajectories").ok();
    let table = columns(&scratch.read("run/export/trajectories.csv"));
    // Each draw's rows start with `y` from day 0. Only that day has no row of data.
    for (day, sd) in [(0, 0.5), (2, 10.0)] {
        let rows = (day..table["time"].len()).step_by(table["time"].len() / 4000);
        let squares = rows.map(|row| (table["predictive"][row] - table["expected"][row]).powi(2));
        assert_near((squares.sum::<f64>() / 4000.0).sqrt(), sd, 4.0 / 8000_f64.sqrt());
    }
}

#[test]
fn replicates_get_independent_noise() {
    let model = "time day from 0\nparameter m\noutput y = m\nobserve y ~ normal(sd = 1)
        m ~ normal(mean = 0, sd = 1)";
    let scratch = study(model, "day,replicate,y\n1,1,0.1\n1,2,0.3\n");
    scratch.run("sample m.cal --data d.csv --out run").ok();
    scratch.run("export run --what predictive").ok();
    let table = columns(&scratch.read("run/export/predictive.csv"));
    let squares = table["predictive"].chunks(2).map(|pair| (pair[0] - pair[1]).powi(2));
    assert_eq!(squares.len(), 4000);
    assert_near(squares.sum::<f64>() / 4000.0, 2.0, 4.0 / 2000_f64.sqrt());
}

#[test]
fn periods_are_labelled_through_their_last_day() {
    let scratch = fault("forecasts/period-labels");
    scratch.run("calibrate m.cal --data d.csv --out run").ok();
    for (to, label) in [(2022, "2022-01-01 to 2022-12-31"), (2023, "2022-01-01 to 2023-12-31")] {
        let text = scratch.run(&format!("forecast run --to {to} --scenario s.cal")).ok().stdout;
        assert!(text.contains(label), "{text}");
    }
    let page = scratch.read("run/report.html");
    assert!(page.contains("from the period ending 2020-12 to the period ending 2021-12."));
}

#[test]
fn a_row_that_cannot_be_reached_costs_only_its_own_band() {
    let scratch = fault("forecasts/failed-bands-hide-estimates");
    let ran = scratch.run("calibrate m.cal --data d.csv --out run --json").ok();
    let json = ran.says("`z` is not compared with its data from the row for 50 on").json();
    let rates = scratch.draws("run", "k");
    assert_near(number(&json["parameters"]["k"]["median"]), median(rates.clone()), 1e-9);
    let bands = Bands::parse(&scratch.read("run/bands.csv"));
    let expected = median(rates.iter().map(|k| 1.0 / (1.0 - 3.0 * k)));
    assert_near(bands.at("baseline,X,3,expected,0.5"), expected, 1e-6);
    scratch.run("export run --what predictive").ok().says("4000 values in the predictive table");
}

#[test]
fn draws_that_fail_later_stay_in_the_earlier_bands() {
    // About half of the draws blow up before day 10: those that grow the fastest.
    let scratch = sampled("failed-bands-hide-estimates");
    scratch.run("forecast run --to 10").ok().says("of 4000 draws could not be solved");
    let mut values: Vec<f64> =
        scratch.draws("run", "k").iter().map(|k| 1.0 / (1.0 - 5.0 * k)).collect();
    let bands = Bands::parse(&scratch.read("run/forecast/bands.csv"));
    assert_near(bands.at("baseline,X,5,expected,0.975"), quantiles(&mut values, &[0.975])[0], 1e-6);
}

#[test]
fn a_sweep_past_a_drifts_last_knot_says_that_it_is_too_narrow() {
    let scratch = fault("forecasts/drift-frozen-after-data");
    let mut options = StudyOptions::default();
    options.model = Some(Input::text("m.cal", &scratch.read("m.cal")));
    options.data = Some(Input::text("d.csv", &scratch.read("d.csv")));
    let study = Study::open(&options).unwrap();
    let warnings = |to: f64| {
        let simulation = Simulation::new(&study, &SimulateOptions::to(to), &["level"]).unwrap();
        simulation.solve(&[1000.0]).unwrap().warnings
    };
    assert!(warnings(2018.0).is_empty());
    assert!(warnings(2019.0)[0].contains("at 2019, the drift `w` takes no random steps"));
}

#[test]
fn a_week_that_one_series_has_yet_to_report_is_in_the_hubverse_table() {
    let scratch = sampled("ragged-week-dropped");
    scratch.run("forecast run --to 2024-12-14").ok();
    scratch.run("export run --what hubverse").ok();
    let table = scratch.read("run/export/hubverse.csv");
    let medians =
        table.lines().filter(|line| line.contains("adm[") && line.contains("quantile,0.5,"));
    let tasks: Vec<String> =
        medians.map(|line| line.split(',').take(5).collect::<Vec<_>>().join(" ")).collect();
    let expected = [
        "2024-11-30 2024-12-07 baseline adm[A] 1",
        "2024-11-30 2024-12-14 baseline adm[A] 2",
        "2024-11-30 2024-11-30 baseline adm[B] 0",
        "2024-11-30 2024-12-07 baseline adm[B] 1",
        "2024-11-30 2024-12-14 baseline adm[B] 2",
    ];
    assert_eq!(tasks, expected);
}

#[test]
fn a_change_ends_with_the_month_that_it_names() {
    let model = "time year from 2020\nparameter level\nparameter gain = 1\noutput y = gain * level
        observe y ~ normal(sd = 1)\nlevel ~ normal(mean = 100, sd = 10)";
    let scratch = crate::support::study(model, "month,y\n2020-01,100\n2020-02,100\n");
    scratch.run("sample m.cal --data d.csv --out run").ok();
    for months in 3..12 {
        let end = 2020.0 + f64::from(months) / 12.0;
        scratch.write("cut.cal", format!("from 2020 to {end:?} set gain = 0"));
        let forecast = scratch.run("forecast run --to 2021 --scenario cut.cal --json").ok().json();
        let points = forecast["scenarios"][1]["series"][0]["points"].as_array().unwrap();
        assert_eq!(
            points.iter().filter(|point| point["expected"][11] == 0.0).count(),
            months as usize
        );
    }
}
