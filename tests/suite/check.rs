//! `check` and `new`, and tables as the binary reads them.

use serde_json::{Value, json};

use crate::support::{Scratch, repository};

const MODEL: &str = "time day from 2020-03-01
parameter k
parameter m
compartment X = 100
flow loss = X -> : k * X
output cases = total(loss) + m
observe cases ~ poisson()
k ~ uniform(low = 0, high = 1)
m ~ uniform(low = 0, high = 1)
";

fn with_table(table: &str) -> Scratch {
    crate::support::study_folder(MODEL, table)
}

/// Each row's series, time, period and value.
fn values(overview: &Value) -> Vec<Value> {
    let series = overview["series"].as_array().unwrap().iter();
    series
        .flat_map(|series| {
            let rows = series["rows"].as_array().unwrap().iter();
            rows.map(|row| json!([series["of"], row["time"], row["period"], row["value"]]))
        })
        .collect()
}

#[test]
fn the_bundled_study_is_read_back() {
    let ran = Scratch::new().run("check tennessee --until 2017").ok();
    assert!(
        ran.stdout
            .contains("15 unknowns to fit to 10 values; 2 checked, 5 read as inputs, 14 not used."),
        "{}",
        ran.stdout
    );
    assert!(ran.stdout.contains("1354374") && ran.stdout.contains("after --until"));
    assert!(ran.stdout.contains("Total Population"));
    assert_eq!(ran.stderr, "");
}

#[test]
fn constraints_are_told_apart() {
    let scratch = with_table("time,cases\n0,5\n");
    scratch.write("s/priors.cal", "require k < m\nrequire k * m < 0.5\n");
    assert_eq!(
        scratch.run("check s --json").ok().json()["constraints"],
        json!([
            {"text": "k < m", "enforced_by": "change of variables"},
            {"text": "k * m < 0.5", "enforced_by": "rejection"},
        ])
    );
}

#[test]
fn rows_that_are_left_out_say_why() {
    let scratch = with_table("date,cases\n2020-02-29,1\n2020-03-01,<10\n2020-03-09,3\n");
    let overview =
        scratch.run("check s --until 5 --json").ok().says("before the model's start").json();
    let rows = overview["series"][0]["rows"].as_array().unwrap();
    assert_eq!(
        rows.iter().map(|row| &row["use"]).collect::<Vec<_>>(),
        ["before_start", "fitted", "after_until"]
    );
    assert_eq!(rows[1]["censored"], "<");
}

#[test]
fn a_table_with_nothing_to_fit_is_an_error_that_names_the_near_miss() {
    let ran = with_table("time,casess\n0,5\n").run("check s").exits(2).says("nothing to fit");
    assert!(ran.says("casess").stdout.contains("did you mean"));
}

#[test]
fn doubts_about_the_table_reach_every_command() {
    let slip = with_table("time,series,value\n0,cases,5\n1,casse,4\n2,cases,*\n");
    slip.run("check s").ok().says("did you mean `cases`?").says("gives no limit");
    slip.run("simulate s --to 1").ok().says("gives no limit");
    let weekly = with_table("date,cases\n2020-03-01,5\n2020-03-08,4\n");
    weekly.run("check s").ok().says("--period week");
    assert_eq!(weekly.run("check s --period week").ok().stderr, "");
}

#[test]
fn ambiguous_dates_are_settled_by_the_flag() {
    let scratch = with_table("date,cases\n03/04/2020,5\n");
    scratch.run("check s").exits(2).says("--date-order");
    for (order, day) in [("mdy", 3.0), ("dmy", 33.0)] {
        let overview = scratch.run(&format!("check s --date-order {order} --json")).ok().json();
        assert_eq!(values(&overview), [json!(["cases", day, 1.0, 5.0])]);
    }
}

#[test]
fn the_printed_table_reads_alike_in_every_layout_and_saved_form() {
    let scratch = Scratch::new();
    let expected = values(&scratch.run("check tennessee --json").ok().json());
    assert_eq!(expected.len(), 19);
    let printed = std::fs::read_to_string(repository("data/tennessee.tsv")).unwrap();
    let rows: Vec<Vec<&str>> =
        printed.lines().skip(2).take(9).map(|line| line.split('\t').collect()).collect();
    let mut columns: Vec<Vec<&str>> =
        (0..7).map(|at| rows.iter().map(|row| row[at]).collect()).collect();
    columns[0][0] = "Year";
    let mut long = vec![vec!["Series", "Year", "Value"]];
    long.extend(
        rows[1..].iter().rev().flat_map(|row| (1..7).map(|at| vec![row[0], rows[0][at], row[at]])),
    );

    type Encode = fn(&str) -> Vec<u8>;
    let utf16: Encode =
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows: Encode = |text| encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    let marked: Encode = |text| format!("\u{feff}{text}").into_bytes();
    let forms = [
        (",", ",", "NA", marked),
        (";", ".", "–", windows),
        ("\t", "\u{202f}", "", utf16),
        (";", "\u{a0}", "—", windows),
        (",", "'", "n/a", marked),
        ("\t", "", "-", utf16),
    ];
    for layout in [&rows, &columns, &long] {
        for (separator, thousands, missing, encode) in forms {
            let cell = |text: &&str| match text.replace(',', thousands) {
                text if text == "-" => missing.to_owned(),
                text if text.contains(separator) => format!("\"{text}\""),
                text => format!(" {} ", text.to_uppercase()),
            };
            let lines =
                layout.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(separator));
            let body = lines.collect::<Vec<_>>().join("\r\n");
            scratch.write(
                "saved.txt",
                encode(&format!(
                    "Table 1, 2013–2018\r\n\r\n{body}\r\n\r\nSource: a draft, 2019\r\n"
                )),
            );
            let ran = scratch.run("check tennessee --data saved.txt --json").ok();
            assert_eq!(
                (values(&ran.json()), ran.stderr.as_str()),
                (expected.clone(), ""),
                "{body}"
            );
        }
    }
}

#[test]
fn new_copies_a_study_and_never_overwrites() {
    let scratch = Scratch::new();
    scratch.run("new mine --from tennessee").ok();
    let read = |study: &str| values(&scratch.run(&format!("check {study} --json")).ok().json());
    assert_eq!(read("mine"), read("tennessee"));
    scratch.write("mine/priors.cal", "# edited");
    scratch.run("new mine --from tennessee").exits(2).says("already exists");
    assert_eq!(scratch.read("mine/priors.cal"), "# edited");
}

#[test]
fn the_starter_study_is_sound() {
    let scratch = Scratch::new();
    scratch.run("new outbreak").ok();
    let ran = scratch.run("check outbreak").ok();
    assert!(ran.stdout.contains("3 unknowns to fit to 16 values") && ran.stderr.is_empty());
}
