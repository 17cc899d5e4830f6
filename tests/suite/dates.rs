//! Results in the user's terms: dates, derived parameters and a hub's horizons.

use crate::support::{assert_near, columns, fault, number, steady_deaths};

fn cells<'a>(csv: &'a str, heading: &str) -> Vec<&'a str> {
    let column = csv.lines().next().unwrap().split(',').position(|it| it == heading).unwrap();
    csv.lines().skip(1).map(|line| line.split(',').nth(column).unwrap()).collect()
}

#[test]
fn a_model_with_dates_answers_in_dates() {
    let scratch = fault("tables/hub-target-end-date");
    scratch.write("more.cal", "from 2025-01-05 set k = 2 * k");
    scratch.run("calibrate model.cal --data data.csv --out r").ok();
    let text = scratch.run("forecast r --to 2025-01-18 --scenario more.cal").ok().stdout;
    assert!(
        text.contains("the data end on 2024-12-28") && text.contains("from 2025-01-05"),
        "{text}"
    );
    assert_eq!(cells(&scratch.read("r/bands.csv"), "date")[0], "2024-11-03");
    assert_eq!(cells(&scratch.read("r/forecast/contrasts.csv"), "from_date")[0], "2025-01-05");
    scratch.run("export r").ok();
    assert_eq!(cells(&scratch.read("r/export/observations.csv"), "date")[1], "2024-11-10");
    let hub = scratch.read("r/export/hubverse.csv");
    assert!(cells(&hub, "reference_date").iter().all(|date| *date == "2024-12-28"));
    for (date, horizon) in cells(&hub, "target_end_date").into_iter().zip(&columns(&hub)["horizon"])
    {
        assert_eq!(date, ["2025-01-04", "2025-01-11", "2025-01-18"][*horizon as usize - 1]);
    }
    let simulated = scratch.run("simulate model.cal --to 2024-11-17").ok().stdout;
    assert_eq!(cells(&simulated, "date"), ["2024-11-03", "2024-11-10", "2024-11-17"]);
}

#[test]
fn a_derived_parameter_is_summarised_and_exported() {
    let scratch = steady_deaths("year from 2018", "year,deaths\n2018,40\n2019,44\n");
    scratch.write(
        "m.cal",
        scratch.read("m.cal") + "parameter days = 365\nparameter wait = days / k\n",
    );
    let json = scratch.run("sample m.cal --data d.csv --out r --json").ok().json();
    assert_eq!(json["derived"].as_object().unwrap().len(), 1);
    // k is gamma(85, 2.001), so the mean of its inverse is 2.001 / 84.
    let wait = &json["derived"]["wait"];
    let expected = 365.0 * 2.001 / 84.0;
    assert_near(number(&wait["mean"]), expected, 4.0 * number(&wait["mcse_mean"]) / expected);
    assert_eq!(cells(&scratch.read("r/summary.csv"), "name"), ["k", "wait"]);
    scratch.run("export r --what draws").ok();
    let values = &columns(&scratch.read("r/export/draws.csv"))["value"];
    assert!(values.chunks(2).all(|pair| pair[1] == 365.0 / pair[0]));
}
