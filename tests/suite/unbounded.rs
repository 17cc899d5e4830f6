//! A best fit's values that the data leave unbounded are never shown as estimates.

use serde_json::json;

use crate::support::{Scratch, assert_near, number, study};

/// `y` is seen to be `a` from the first day on, so any `k` above about 20 fits as well.
const INSTANT: &str = "time day from 0\nparameter a\nparameter k\noutput y = a * (1 - exp(-k * t))
observe y ~ normal(sd = 1)\na ~ lognormal(median = 10, sd = 1)\nk ~ lognormal(median = 3, sd = 1)\n";
const LEVEL: &str = "day,y\n1,10.6\n2,9.5\n3,10.2\n4,9.7\n5,10\n";

/// Michaelis and Menten's curve, above a background `b`.
const SATURATING: &str = "time day from 0\nparameter V\nparameter K\nparameter b
output y = b + V * t / (K + t)\nobserve y ~ normal(sd = 0.5)\nV ~ lognormal(median = 20, sd = 1)
K ~ lognormal(median = 5, sd = 1)\nb ~ normal(mean = 0, sd = 3)\n";
/// These curve upwards, so the best fit is the straight line that infinite `V` and `K` give.
const STRAIGHT: &str = "day,y\n1,3.2\n2,4.9\n3,6.8\n4,8.9\n5,11.2\n";

fn unbounded(scratch: &Scratch, objective: &str) -> serde_json::Value {
    let ran =
        scratch.run(&format!("fit m.cal --data d.csv --starts 6 --objective {objective} --json"));
    let json = ran.json();
    let is_warned = json["messages"].to_string().contains("unbounded in the best fit");
    assert_eq!(is_warned, json["best"]["unbounded"] != json!([]), "{}", json["messages"]);
    json["best"]["unbounded"].clone()
}

#[test]
fn a_fit_names_what_is_unbounded_alone_or_along_a_ridge_and_nothing_else() {
    let product = SATURATING.replace("V * t / (K + t)", "V * K * t");
    let curved = "day,y\n1,4.4\n2,6.6\n4,10\n8,13.2\n16,16.3\n32,18.3\n";
    for objective in ["relative-norm", "sum-of-squares", "likelihood"] {
        for (model, table, expected) in [
            (INSTANT, LEVEL, json!(["k"])),
            (SATURATING, STRAIGHT, json!(["V", "K"])),
            (&product, STRAIGHT, json!(["V", "K"])),
            (SATURATING, curved, json!([])),
        ] {
            assert_eq!(
                unbounded(&study(model, table), objective),
                expected,
                "{objective}: {model}"
            );
        }
    }
    assert_eq!(unbounded(&study(SATURATING, STRAIGHT), "posterior"), json!([]));
}

#[test]
fn a_calibration_shows_no_unbounded_value_and_says_why() {
    let scratch = study(INSTANT, LEVEL);
    let calibrate = "calibrate m.cal --data d.csv --starts 6 --chains 2 --draws 200";
    let ran = scratch.run(&format!("{calibrate} --out run")).saved().says("leave `k` unbounded");
    let row = |name| {
        ran.stdout.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next())
    };
    assert_eq!(row("k "), Some("unbounded"));
    // The mean of the five values.
    assert_eq!(row("a "), Some("10.0"));
    let page = scratch.read("run/report.html");
    assert!(page.contains(">unbounded</td>") && page.contains("<code>k</code> unbounded"));

    let json = scratch.run(&format!("{calibrate} --out again --json")).saved().json();
    assert_eq!(json["fit"]["unbounded"], json!(["k"]));
    assert_near(number(&json["fit"]["values"]["a"]), 10.0, 1e-4);
    assert!(
        json["messages"]
            .as_array()
            .unwrap()
            .iter()
            .any(|message| message["code"] == "undetermined")
    );
}

#[test]
fn a_calibration_says_where_a_bound_stands_in_for_the_data() {
    let model =
        INSTANT.replace("k ~ lognormal(median = 3, sd = 1)", "k ~ uniform(low = 1, high = 3)");
    let ran =
        study(&model, LEVEL).run("calibrate m.cal --data d.csv --starts 6 --chains 2 --draws 200");
    assert!(ran.saved().stdout.contains("The best fit rests on bounds for k."));
}

#[test]
fn a_calibration_says_when_the_data_fix_only_a_sum() {
    let model = "time day from 0\nparameter a\nparameter b\ncompartment X = 10\n\
                 flow X -> : (a + b) * X\noutput y = X\nobserve y ~ lognormal(sd = 0.1)\n\
                 a ~ lognormal(median = 1, sd = 1)\nb ~ lognormal(median = 1, sd = 1)";
    let scratch = study(model, "day,y\n1,7.6\n2,5.3\n3,4.2\n5,2.1\n");
    let ran = scratch.run("calibrate m.cal --data d.csv --chains 2 --draws 200 --out run").saved();
    let text = ran.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(text.contains("one answer among many"), "{text}");
}
