//! Tables that leave something in doubt, and the flags that settle it. Fits are held to closed forms.

use crate::support::{Ran, Scratch, assert_near, fault, number, steady_deaths};

fn case(name: &str) -> Scratch {
    fault(&format!("tables/{name}"))
}

fn fit(name: &str, arguments: &str) -> f64 {
    let command = format!(
        "fit model.cal --objective likelihood --starts 8 --threads 1 --json --data {arguments}"
    );
    let json = case(name).run(&command).ok().json();
    number(json["best"]["values"].as_object().unwrap().values().next().unwrap())
}

fn check(name: &str, arguments: &str) -> Ran {
    case(name).run(&format!("check --json {arguments}"))
}

fn deaths(time: &str, table: &str, flags: &str) -> Ran {
    steady_deaths(time, &table.replace('|', "\n"))
        .run(&format!("check m.cal --json --data d.csv {flags}"))
}

#[test]
fn each_fit_finds_the_value_that_made_its_table() {
    for (name, arguments, expected) in [
        ("cens-column", "data.csv", 0.286725),
        ("clock-change-offsets", "data.csv", 0.1),
        ("counts-since-last-report", "data.csv --period since-last", 10.0),
        ("counts-since-last-report", "holiday.csv --period since-last", 10.0),
        ("dash-flag-means-zero", "data.csv --zero=-", 0.6),
        ("mid-year-population", "data.csv --shift 6months", 100.0),
        ("nonmem-dose-columns", "data.csv", 0.1),
        ("sum-over-doubles-total", "data.csv --where pathogen=Virus --sum-over type", 4.0),
        ("trough-at-dose-time", "data.csv", 0.1),
        ("trough-at-dose-time", "dot.csv", 0.1),
        ("trough-at-dose-time", "twodoses.csv", 0.1),
        ("year-model-uneven-weeks", "data.csv", 365_000.0),
    ] {
        let found = fit(name, arguments);
        assert!((found / expected - 1.0).abs() < 5e-4, "{name} {arguments}: {found}");
    }
}

#[test]
fn each_gives_its_rows() {
    let days = [9.25, 8.5, 7.75, 6.0];
    for (name, arguments, key, expected) in [
        (
            "level-split-by-accent-encoding",
            "m.cal --data numeric.csv",
            "value",
            &[3.0, 40.0, 5.0][..],
        ),
        (
            "levels-as-columns",
            "model.cal --data data.csv",
            "value",
            &[3.0, 6.0, 4.0, 4.0, 2.0, 4.0, 5.0, 7.0, 3.0],
        ),
        (
            "parquet-local-midnight",
            "model.cal --data data.parquet --period month",
            "period",
            &[31.0, 29.0, 31.0, 30.0, 31.0],
        ),
        (
            "parquet-local-midnight",
            "model.cal --data data.parquet --period month",
            "time",
            &[0.0, 31.0, 60.0, 91.0, 121.0],
        ),
        ("parquet-unused-column", "model.cal --data variant.parquet", "value", &days),
        ("parquet-unused-column", "model.cal --data interval.parquet", "value", &days),
        ("parquet-unused-column", "model.cal --data decimal256.parquet", "value", &days),
        ("parquet-unused-column", "model.cal --data float16.parquet", "value", &days),
        ("parquet-unused-column", "model.cal --data t.csv.gz", "value", &days),
        ("parquet-unused-column", "model.cal --data t.zip", "value", &days),
        (
            "standard-error-for-heading",
            "model.cal --data data.csv",
            "standard_error",
            &[0.2, 0.25, 0.3],
        ),
        (
            "time-only-in-title",
            "years.cal --data data.csv --where State=Southshire --time-is 2018-2019",
            "value",
            &[0.042],
        ),
        (
            "time-only-in-title",
            "years.cal --data data.csv --where State=Southshire --time-is 2018-2019",
            "period",
            &[2.0],
        ),
        (
            "time-only-in-title",
            "weeks.cal --data weeks.csv --time-is 2023 --weeks mmwr",
            "time",
            &[0.0, 1.0, 2.0],
        ),
        (
            "year-inside-column-names",
            "model.cal --data data.csv --where NAME=Northshire",
            "value",
            &[1000.0, 1100.0, 1200.0],
        ),
        (
            "year-over-quarter-heading",
            "model.cal --data data.xlsx",
            "value",
            &[31.0, 28.0, 35.0, 33.0, 40.0, 37.0, 42.0, 39.0],
        ),
        (
            "year-over-quarter-heading",
            "model.cal --data data.xlsx --where time>=2020-07",
            "time",
            &[2020.5, 2020.75],
        ),
    ] {
        assert_eq!(check(name, arguments).ok().fitted(key), expected, "{name} {arguments}");
    }
    let levels = check("level-split-by-accent-encoding", "m.cal --data d.csv").ok().json();
    assert_eq!(levels["series"].as_array().unwrap().len(), 2);
    let spans = deaths(
        "year from 2001",
        &case("year-inside-column-names").read("spans.csv"),
        "--where Town=Alpha",
    )
    .ok();
    let expected = [[2001.0, 2006.0, 2011.0], [5.0; 3], [4.0, 9.0, 14.0]];
    assert_eq!(["time", "period", "value"].map(|key| spans.fitted(key)), expected);
}

#[test]
fn each_is_refused_or_doubted_by_name() {
    for (name, arguments, code, words) in [
        ("counts-since-last-report", "model.cal --data data.csv", 0, "--period since-last"),
        (
            "counts-since-last-report",
            "model.cal --data holiday.csv",
            0,
            "line 4, column 1: `2023-01-22`",
        ),
        ("dash-flag-means-zero", "model.cal --data data.csv", 0, "--zero=-"),
        ("mid-year-population", "model.cal --data data.csv", 0, "--shift 6months"),
        ("nonmem-dose-columns", "model.cal --data ss.csv", 2, "`SS`"),
        ("nonmem-dose-columns", "model.cal --data rate.csv", 2, "`RATE`"),
        ("nonmem-dose-columns", "model.cal --data reset.csv", 2, "`EVID` 4"),
        (
            "time-only-in-title",
            "model.cal --data data.csv --where State=Southshire",
            2,
            "no column of times",
        ),
        ("time-only-in-title", "weeks.cal --data weeks.csv", 2, "--time-is"),
    ] {
        check(name, arguments).exits(code).says(words);
    }
}

#[test]
fn flags_say_what_a_table_does_not() {
    const YEARS: &str = "year from 2018";
    const DAYS: &str = "day from 2021-03-01";
    let dated = "date,n,deaths|28/02/2021,1,1|01/03/2021,5,2|31/03/2021,10,3|01/04/2021,7,4";
    let stamped = "time,deaths|2021-03-01T18:00,50|2021-03-02T12:00,53|2021-03-03T18:00,58";
    for (time, table, flags, times, values) in [
        (
            DAYS,
            dated,
            "--where date>2021-02 --where date<=2021-03",
            &[0.0, 30.0][..],
            &[2.0, 3.0][..],
        ),
        (DAYS, dated, "--where n>=5 --where n<10", &[0.0, 31.0], &[2.0, 4.0]),
        (
            DAYS,
            "MMWR Year,MMWR Week,deaths|2021,10,1|2021,11,2",
            "--where time>2021-W10",
            &[13.0],
            &[2.0],
        ),
        (DAYS, stamped, "--cumulative deaths", &[0.75, 1.5], &[3.0, 5.0]),
        (
            "hour from 0",
            "time,deaths|0,0|6,3|12,8",
            "--cumulative deaths",
            &[0.0, 6.0],
            &[3.0, 5.0],
        ),
        (
            "week from 2021-03-02",
            "date,deaths|2021-03-01,50|2021-03-08,53",
            "--cumulative deaths",
            &[0.0],
            &[3.0],
        ),
        (
            YEARS,
            "year,deaths|2018-19,3|2019-20,4",
            "--shift 3months",
            &[2018.25, 2019.25],
            &[3.0, 4.0],
        ),
        (YEARS, "year,deaths|FY2019,3", "--shift -3months", &[2018.75], &[3.0]),
        (YEARS, "year,deaths|2018,1|year,deaths|2019,4", "--header 3", &[2019.0], &[4.0]),
        (YEARS, "quarter,deaths|1,3|2,4", "--time-is 2019", &[2019.0, 2019.25], &[3.0, 4.0]),
        (YEARS, "cause,Jan,Jul|deaths,3,4", "--time-is 2019", &[2019.0, 2019.5], &[3.0, 4.0]),
        (
            YEARS,
            "key,deaths|y2019k1,3|y2019k3,4",
            "--time-pattern y{year}k{quarter}",
            &[2019.0, 2019.5],
            &[3.0, 4.0],
        ),
        (
            YEARS,
            "id,D2018X,D2019X|7,3,4",
            "--time-pattern {series}{year}X --rename D=deaths",
            &[2018.0, 2019.0],
            &[3.0, 4.0],
        ),
        (
            YEARS,
            ",2018,,2019,|state,deaths,rate,deaths,rate|Ohio,3,0.1,4,0.2",
            "",
            &[2018.0, 2019.0],
            &[3.0, 4.0],
        ),
        (
            YEARS,
            "year,quarter,deaths|2018,Q3,3|,Q4,4|2019,Q1,5",
            "",
            &[2018.5, 2018.75, 2019.0],
            &[3.0, 4.0, 5.0],
        ),
        (
            YEARS,
            "Year,Jan,Feb,Mar,Apr,Annual|2018,1,,,4,5|2019,2,,,,2",
            "",
            &[2018.0, 2018.25, 2019.0],
            &[1.0, 4.0, 2.0],
        ),
        (
            YEARS,
            "yyyy,mm,deaths|2018,1,3|2018,4,4",
            "--time yyyy --time mm",
            &[2018.0, 2018.25],
            &[3.0, 4.0],
        ),
        (
            "hour from 2021-03-01",
            "date,time,deaths|2021-03-01,06:00,3|2021-03-02,12:00,4",
            "",
            &[6.0, 36.0],
            &[3.0, 4.0],
        ),
        (
            "hour from 2021-03-28",
            "time,deaths|2021-03-28 00:00 CET,3|2021-03-28 12:00 CEST,4",
            "",
            &[0.0, 11.0],
            &[3.0, 4.0],
        ),
        (
            YEARS,
            "year,deaths|2018,nil|2019,-99|2020,4",
            "--zero nil --missing -99",
            &[2018.0, 2020.0],
            &[0.0, 4.0],
        ),
        (YEARS, "year,deaths,LLOQ|2018,BLQ,2|2019,4,2", "", &[2018.0, 2019.0], &[2.0, 4.0]),
    ] {
        let ran = deaths(time, table, flags).ok();
        assert_eq!([ran.fitted("time"), ran.fitted("value")], [times, values], "{table}");
    }
}

#[test]
fn a_sample_before_the_first_dose_sees_none_of_it() {
    let scratch = case("trough-at-dose-time");
    let records = "1,0,0,0,0,0,0\n1,0,100,1,12,1,.\n1,0,0,0,0,0,100\n1,12,0,0,0,0,30\n";
    scratch.write("data.csv", format!("ID,TIME,AMT,EVID,II,ADDL,DV\n{records}"));
    let json = scratch.run("fit model.cal --data data.csv --set k=0.1 --json").ok().json();
    let points = json["best"]["series"][0]["points"].as_array().unwrap();
    for (point, expected) in points.iter().zip([0.0, 100.0, 100.0 * (-1.2_f64).exp()]) {
        assert_near(number(&point["model"]), expected, 1e-6);
    }
    assert_eq!(points.len(), 3);
}

#[test]
fn overlapping_files_say_how_far_they_disagree() {
    let scratch = steady_deaths("year from 2018", "year,deaths\n2018,40\n2019,44\n2020,30\n");
    scratch.write("e.csv", "year,deaths\n2019,44\n2020,37\n2021,50\n");
    scratch.run("check m.cal --data d.csv --data e.csv").exits(2).says("--prefer last");
    for (prefer, kept) in [("first", 30.0), ("last", 37.0)] {
        scratch
            .run(&format!(
                "new {prefer} --model m.cal --data d.csv --header 1 --data e.csv --prefer {prefer}"
            ))
            .ok();
        let ran = scratch.run(&format!("check {prefer} --json")).ok();
        assert_eq!(ran.fitted("value"), [40.0, 44.0, kept, 50.0]);
        assert!(
            ran.json()["table_assumptions"].to_string().contains("disagree in 1, by at most 7")
        );
    }
}

#[test]
fn a_model_s_dates_and_forecasts_keep_to_the_table_s_days() {
    let scratch = case("year-model-uneven-weeks");
    let model = scratch.read("model.cal").replace(": r\n", ": r * if(t < 2023-02-27, 1, 2)\n");
    scratch.write("step.cal", model);
    let json = scratch.run("fit step.cal --data data.csv --set r=365000 --json").ok().json();
    for (week, point) in json["best"]["series"][0]["points"].as_array().unwrap().iter().enumerate()
    {
        assert_near(number(&point["model"]), if week < 8 { 7000.0 } else { 14_000.0 }, 1e-6);
    }
    scratch.run("sample model.cal --data data.csv --draws 100 --out run").saved();
    scratch.run("forecast run --to 2024-03-04").saved();
    let bands = scratch.read("run/forecast/bands.csv");
    let days = bands
        .lines()
        .filter(|line| line.starts_with("baseline,cases,"))
        .map(|line| line.rsplit(',').next().unwrap());
    let days: std::collections::BTreeSet<chrono::NaiveDate> =
        days.map(|day| day.parse().unwrap()).collect();
    let mondays = "2023-01-02".parse::<chrono::NaiveDate>().unwrap().iter_weeks().take(62);
    assert_eq!(days, mondays.collect());
}

#[test]
fn a_run_gives_its_account_once_and_its_doubts_always() {
    let scratch = steady_deaths(
        "year from 2018",
        "year,sex,deaths,flag\n2018,F,40,\n2019,F,44,p\n2020,F,nil,\n",
    );
    let made = scratch
        .run("sample m.cal --data d.csv --where sex=F --zero nil --draws 100 --out run")
        .saved();
    assert!(made.says("`flag`").stdout.contains("marked `nil` (1)."));
    for command in ["diagnose run", "forecast run --to 2021"] {
        let text = scratch.run(command).saved().stdout;
        let line = text.lines().find(|line| line.starts_with("Assumed of the table"));
        assert!(line.is_some_and(|line| line.contains("--where 'flag!=p'")), "{text}");
        assert!(!text.contains("marked `nil` (1)."), "{text}");
    }
}

#[test]
fn a_wave_is_not_called_cumulative_and_a_running_total_is() {
    for (values, is_doubted) in [
        ([110, 359, 375, 422, 605, 698, 865, 1234, 2002, 2285], false),
        ([110, 205, 330, 422, 545, 650, 765, 860, 990, 1100], true),
        ([10, 40, 130, 320, 545, 750, 865, 920, 940, 945], true),
    ] {
        let rows: String =
            values.iter().zip(0..).map(|(value, week)| format!("|{week},{value}")).collect();
        let ran = deaths("week from 0", &format!("week,deaths{rows}"), "").ok();
        assert_eq!(ran.stderr.contains("--cumulative"), is_doubted, "{values:?}");
    }
}

#[test]
fn a_table_s_levels_are_taken_in_their_natural_order() {
    let scratch = case("table-levels-misordered");
    let model = scratch.read("m.cal")
        + "output young = sum(X[age] * (age < oldest) for age in age for oldest in age)\n";
    scratch.write("m.cal", model);
    let found = scratch.run("simulate m.cal --data d.csv --to 2021").ok().columns();
    assert_eq!([&found["X[<1]"], &found["X[15+]"]], [&[10.0, 0.0], &[850.0, 950.0]]);
    assert_eq!(found["young"][0], 3.0 * 10.0 + 2.0 * 40.0 + 100.0);
    scratch.write(
        "d.csv",
        "year,age,count\n2020,infant,1\n2020,child,2\n2020,adult,3\n2020,senior,4\n",
    );
    scratch.run("simulate m.cal --data d.csv --to 2021").exits(2).says("list them in order");
}

#[test]
fn tables_of_values_need_no_labels_and_may_have_more() {
    let scratch = case("unlabelled-matrix");
    let matrix = "young,4.5,2.1,0.4,7\nmiddle,1.8,6.2,0.9,8.9\nold,0.6,1.5,2.3,4.4\n";
    let levels = ["young", "middle", "old"];
    let firsts = [4.5, 1.8, 0.6];
    let long = (0..9).map(|at| {
        format!(
            "x,{},{},{}\n",
            if at % 3 == 0 { firsts[at / 3] } else { 1.0 },
            levels[at / 3],
            levels[at % 3]
        )
    });
    for table in [
        scratch.read("data.csv"),
        format!("Contacts a day\nV1,V2,V3\n{}", scratch.read("data.csv")),
        format!(
            "Contacts\nExported,2024-01-31\nage,young,middle,old,Total\n{matrix}Total,6.9,9.8,3.6,20.3\nSource: invented\n"
        ),
        format!("Contacts\nsurvey,rate,from,to\n{}", long.collect::<String>()),
    ] {
        scratch.write("data.csv", &table);
        let found = scratch.run("simulate model.cal --to 1").ok().columns();
        assert_eq!(levels.map(|level| found[&format!("X[{level}]")][0]), firsts, "{table}");
    }
}

#[test]
fn a_time_of_day_in_an_option_is_an_instant_in_its_own_zone() {
    // The rows are at 21:00, 00:00, 01:00 and 06:00 UTC, and the model's clock is at UTC+1.
    let scratch = case("clock-change-offsets");
    let check = |flag: &str, time: &str| scratch.run_with(&["check", ".", flag, time]);
    for (flag, time, rows) in [
        ("--until", "2023-03-26", "4 values"),
        ("--until", "2023-03-26 01:00", "2 values"),
        ("--until", "2023-03-26T01:00Z", "3 values"),
        ("--until", "2023-03-26T02:59+02:00", "2 values"),
        ("--until", "2023-03-25 9:00 pm EDT", "3 values"),
        ("--until", "2023-03-26 00:00", "1 value;"),
        ("--since", "2023-03-26T03:00+02:00", "2 values"),
    ] {
        let text = check(flag, time).ok().stdout;
        assert!(text.contains(&format!("to fit to {rows}")), "{flag} {time}: {text}");
    }
    check("--until", "2023-03-26 01:00 XYZ").exits(2).says("zone");
    let end = scratch.run("simulate . --set k=0.1 --to 2023-03-26T12:00Z ").ok().stdout;
    assert!(end.lines().last().unwrap().starts_with("37,"), "{end}");
}
