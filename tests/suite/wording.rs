//! A user's own text is shown as written, however much it looks like the mention of an option.

use std::path::Path;

use crate::support::{Scratch, repository};

const MODEL: &str = r#"time day from 2020-03-01
index place
parameter k "mean degree ⟨k_in⟩"
compartment X[place] = 100
flow loss[place] = X[place] -> : k * X[place]
output y[place] "rate ⟨draws⟩" = total(loss[place])
observe y[place] ~ normal(sd = 2)
k ~ lognormal(median = 0.2, sd = 0.5)
"#;

const TABLE: &str = "date,place,y,⟨k_out⟩
2020-03-01,⟨seed⟩,18,1
2020-03-08,⟨seed⟩,4,1
2020-03-15,⟨seed⟩,1,1
2020-03-01,⟨fit()⟩,19,1
2020-03-08,⟨fit()⟩,5,1
2020-03-15,⟨fit()⟩,1,1
";

#[track_caller]
fn assert_holds(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
    for reworded in ["--k-in", "--k-out", "[--seed]", "[calibrant fit]", "--until.csv"] {
        assert!(!text.contains(reworded), "`{reworded}` in:\n{text}");
    }
}

#[test]
fn labels_levels_columns_and_files_stay_as_written() {
    let scratch = Scratch::new();
    scratch.write("m.cal", MODEL).write("⟨until⟩.csv", TABLE);
    let names = ["y[⟨seed⟩]", "y[⟨fit()⟩]", "⟨k_out⟩", "⟨until⟩.csv"];
    let checked = scratch.run("check m.cal --data ⟨until⟩.csv").ok();
    assert_holds(&checked.says("`--cumulative 'y[⟨fit()⟩]'`").stdout, &names);
    assert_holds(&scratch.run("check m.cal --data ⟨until⟩.csv --json").ok().stdout, &names);
    scratch.run("check m.cal --data ⟨out⟩.csv").exits(2).says("⟨out⟩.csv");

    let label = "mean degree ⟨k_in⟩";
    assert_holds(
        &scratch.run("calibrate m.cal --data ⟨until⟩.csv --out run").ok().stdout,
        &[label],
    );
    assert_holds(&scratch.read("run/report.html"), &[label, "rate ⟨draws⟩", "⟨until⟩.csv"]);
    assert_holds(&scratch.read("run/figures/bands.svg"), &["rate ⟨draws⟩"]);
    scratch.run("forecast run --to 2020-04-01").ok();
    assert_holds(&scratch.read("run/forecast/forecast.json"), &["y[⟨seed⟩]", "rate ⟨draws⟩"]);
    scratch.run("fit m.cal --data ⟨until⟩.csv --starts 2 --out fit").ok();
    assert_holds(&scratch.read("fit/estimates.csv"), &[label]);
    assert_holds(&scratch.read("fit/residuals.csv"), &["y[⟨seed⟩]"]);
}

fn notes(run: &Path) -> String {
    calibrant::Run::open(run).unwrap().study().table().notes.join("\n")
}

#[test]
fn stored_notes_name_flags_and_keep_a_users_brackets() {
    let scratch = Scratch::new();
    scratch.copy("tests/fixtures/run-with-marks", "old");
    assert_holds(&notes(&scratch.path("old")), &["`⟨k_in⟩` was read", "`--period`, `--dates end`"]);

    let table =
        std::fs::read_to_string(repository("tests/fixtures/run-with-marks/inputs/data.csv"));
    scratch.write("d.csv", table.unwrap().replace("k_in", "period"));
    scratch.run("sample old/inputs/model.cal --data d.csv --rename ⟨period⟩=y --out new").ok();
    assert_holds(
        &notes(&scratch.path("new")),
        &["`⟨period⟩` was read", "`--period`, `--dates end`"],
    );
}
