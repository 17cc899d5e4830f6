//! Saying what a table holds, for one file or several. Expected values are worked out by hand.

use crate::support::{Ran, Scratch, steady_deaths};

fn check(time: &str, table: &str, flags: &str) -> Ran {
    steady_deaths(time, table).run(&format!("check m.cal --json --data d.csv {flags}"))
}

const YEARS: &str = "year from 2018";
const DAYS: &str = "day from 2021-03-01";

#[test]
fn a_sum_leaves_out_its_own_total_whatever_that_is_called() {
    for total in ["All ages", "00+"] {
        let table = format!(
            "year,age,deaths\n2018,a,10\n2018,b,21\n2018,{total},31\n2019,a,7\n2019,b,9\n2019,{total},16\n"
        );
        assert_eq!(check(YEARS, &table, "--sum-over age").ok().fitted("value"), [31.0, 16.0]);
    }
}

#[test]
fn a_sum_does_not_hide_a_second_group_or_a_missing_part() {
    let table =
        "year,age,sex,deaths\n2018,a,F,1\n2018,b,F,2\n2018,a,M,4\n2018,b,M,8\n2019,a,F,16\n";
    check(YEARS, table, "--sum-over age").exits(2).says("column `sex`");
    let both = check(YEARS, table, "--sum-over age --sum-over sex").ok().says("lacks a group");
    assert_eq!(both.fitted("value"), [15.0, 16.0]);
    let chosen = check(YEARS, table, "--where age=a --where age=b --where sex!=F --sum-over age");
    assert_eq!(chosen.ok().fitted("value"), [12.0]);
    let censored = check(YEARS, "year,age,deaths\n2018,a,<10\n2018,b,21\n", "--sum-over age").ok();
    assert_eq!(censored.json()["series"][0]["rows"][0]["censored"], ">=");
}

#[test]
fn replicates_warn_unless_they_are_declared() {
    let table = "year,deaths\n2018,3\n2018,4\n";
    check(YEARS, table, "").ok().says("--replicates deaths");
    assert_eq!(check(YEARS, table, "--replicates deaths").ok().stderr, "");
    let wells = "year,well,deaths\n2018,A1,3\n2018,A2,4\n";
    check(YEARS, wells, "").exits(2).says("--replicates well");
    assert_eq!(check(YEARS, wells, "--replicates well").ok().stderr, "");
}

#[test]
fn a_running_total_is_differenced_across_gaps_and_revisions() {
    let table = "date,deaths\n2021-03-01,500\n2021-03-02,504\n2021-03-05,520\n2021-03-06,519\n2021-03-07,525\n";
    let ran = check(DAYS, table, "--cumulative deaths").ok().says("falls about 2021-03-05");
    assert_eq!(ran.fitted("value"), [4.0, 15.0, 6.0]);
    assert_eq!(ran.fitted("time"), [1.0, 2.0, 6.0]);
    assert_eq!(ran.fitted("period"), [1.0, 4.0, 1.0]);
    check(DAYS, "date,deaths\n2021-03-01,500\n2021-03-02,3\n", "--cumulative deaths")
        .exits(2)
        .says("line 3");
}

#[test]
fn a_line_list_has_zeros_and_needs_its_date_named() {
    let table = "id,onset,report\n1,2021-03-01,2021-03-09\n2,2021-03-01,2021-03-10\n3,2021-03-04,2021-03-10\n4,2021-03-14,2021-03-20\n";
    check(DAYS, table, "--count-rows").exits(2).says("--time onset");
    let daily = check(DAYS, table, "--count-rows --time onset --until 3").ok();
    assert_eq!(daily.fitted("value"), [2.0, 0.0, 0.0, 1.0]);
    let weekly = check(DAYS, table, "--count-rows --time onset --period week").ok();
    assert_eq!(weekly.fitted("value"), [3.0, 1.0]);
}

#[test]
fn times_are_found_among_other_dates() {
    for table in [
        "as_of,target_end_date,deaths\n2021-04-01,2021-03-07,1\n2021-04-01,2021-03-14,2\n",
        "Data As Of,Start Date,End Date,deaths\n04/20/2021,03/01/2021,03/07/2021,1\n04/20/2021,03/08/2021,03/14/2021,2\n",
        "weekendingdate,deaths\n2021-03-07,1\n2021-03-14,2\n",
        "place,year_week,deaths\nA,2021-09,1\nA,2021-10,2\n",
        "Year,Week,Week Ending Date,deaths\n2021,9,2021-03-07,1\n2021,10,2021-03-14,2\n",
    ] {
        let ran = check(DAYS, table, "").ok();
        assert_eq!([ran.fitted("time"), ran.fitted("period")], [[0.0, 7.0], [7.0, 7.0]], "{table}");
    }
}

#[test]
fn rows_of_places_under_dates_are_one_series() {
    let table =
        "Province,Country,Lat,3/1/21,3/2/21,3/13/21\nA,X,1.5,1,3,7\nB,X,2.5,0,1,4\n,Y,3.5,9,9,9\n";
    let ran = check(DAYS, table, "--where Country=X --sum-over Province --cumulative deaths").ok();
    assert_eq!(ran.fitted("value"), [1.0, 3.0, 7.0]);
}

#[test]
fn a_month_cuts_after_its_last_day_and_a_window_by_its_end() {
    let days = "date,deaths\n2021-03-30,1\n2021-03-31,2\n2021-04-01,3\n";
    assert_eq!(check(DAYS, days, "--until 2021-03").ok().fitted("value"), [1.0, 2.0]);
    let windows = "month,period,deaths\n2019-12,12 months ending,1\n2020-12,12 months ending,2\n";
    assert_eq!(check(YEARS, windows, "--until 2020-06").ok().fitted("value"), [1.0]);
    check(DAYS, days, "--until soon").exits(2).says("`soon` is not a time");
}

fn two_drugs() -> Scratch {
    let scratch =
        steady_deaths(YEARS, "Year,State,Deaths\n2018,A,5\n2018,B,50\n2019,A,6\n2019,B,60\n");
    let more = "input people\noutput other = total(f) * people\nobserve other ~ poisson()\n";
    scratch.write("m.cal", scratch.read("m.cal") + more);
    scratch.write("e.csv", "Year;Deaths;people\n2018;110;2\n2019;120;2\n");
    scratch
}

#[test]
fn each_file_has_its_own_options_and_a_folder_keeps_them() {
    let scratch = two_drugs();
    scratch
        .run("check m.cal --data d.csv --where State=B --data e.csv")
        .exits(2)
        .says("also given in");
    let slipped =
        "check m.cal --rename Deaths=deaths --data d.csv --rename Deaths=other --data e.csv";
    scratch.run(slipped).exits(2).says("after its own --data");
    let tables = "--data d.csv --where State=B --data e.csv --rename Deaths=other";
    scratch.run(&format!("new study --model m.cal {tables}")).ok();
    scratch.run("sample study --draws 50 --out run").saved();
    for study in [&format!("m.cal {tables}"), "study", "run/inputs"] {
        let ran = scratch.run(&format!("check {study} --json")).ok();
        assert_eq!(ran.fitted("value"), [50.0, 60.0, 110.0, 120.0], "{study}");
    }
    scratch.write("study/tables.toml", "[[table]]\nfile = 'data.csv'\nwere = { State = 'A' }\n");
    scratch.run("check study").exits(2).says("did you mean `where`");
}

#[test]
fn a_table_without_regions_serves_them_all() {
    let ran = two_drugs().run(
        "check m.cal --json --data d.csv --data e.csv --rename Deaths=other --by State --only A",
    );
    assert_eq!(ran.ok().fitted("value"), [5.0, 6.0, 110.0, 120.0]);
}

#[test]
fn every_command_states_what_was_guessed() {
    let scratch =
        steady_deaths(DAYS, "MMWR Year,MMWR Week,deaths\n2021,10,70\n2021,11,75\n2021,12,66\n");
    for command in [
        "sample m.cal --data d.csv --out run",
        "calibrate m.cal --data d.csv",
        "fit m.cal --data d.csv --starts 3",
        "sensitivity m.cal --data d.csv --samples 64",
        "diagnose run",
        "forecast run --to 2021-W15",
        "export run",
        "report run",
        "identify run",
        "validate run --check posterior",
    ] {
        let json = scratch.run(&format!("{command} --json --quiet")).ok().json();
        assert!(json["table_assumptions"].to_string().contains("MMWR weeks"), "{command}");
    }
    assert!(scratch.run("diagnose run").ok().stdout.contains("MMWR weeks"));
    assert!(scratch.read("run/report.html").contains("MMWR weeks"));
    scratch.run("simulate m.cal --data d.csv --to 3").ok().says("MMWR weeks");
}

#[test]
fn a_sum_keeps_groups_that_only_look_like_totals() {
    let sum = |rows: &str| check(YEARS, &format!("year,g,deaths\n{rows}"), "--sum-over g").ok();
    assert_eq!(sum("2018,M,40\n2018,F,40\n2018,U,0\n").fitted("value"), [80.0]);
    assert_eq!(sum("2018,A,10\n2018,Total Health Clinic,40\n").fitted("value"), [50.0]);
    let lone = sum("2018,a,10\n2018,b,5\n2018,All ages,15\n2019,All ages,22\n");
    assert_eq!((lone.fitted("value"), lone.stderr), (vec![15.0, 22.0], String::new()));
    sum("2018,0-64,90\n2018,65+,50\n2018,75+,30\n2018,All ages,140\n").says("some overlap");
    let area = |n: u32| format!("{n},E,100\n{n},W,{}\n{n},S,90\n{n},EW,{}\n", n - 2000, n - 1900);
    sum(&[2018, 2019, 2020].map(area).concat()).says("is the sum of `E` and `W`");
}

#[test]
fn a_running_total_neither_counts_its_backlog_nor_trusts_a_slip() {
    let steps = |values: &[u32]| {
        let rows = values.iter().zip(1..).map(|(value, day)| format!("2021-03-0{day},{value}\n"));
        let table = format!("date,deaths\n{}", rows.collect::<String>());
        check(DAYS, &table, "--cumulative deaths").ok().fitted("value")
    };
    assert_eq!(steps(&[1000, 1400, 2000, 2800]), [400.0, 600.0, 800.0]);
    assert_eq!(steps(&[100, 110, 120, 90, 140]), [10.0, 10.0, 20.0]);
}

#[test]
fn a_week_or_month_finds_its_year() {
    let weeks = "week from 2019-12-22";
    let times = |table: &str, flags: &str| check(weeks, table, flags).ok().fitted("time");
    assert_eq!(
        times("season,week,deaths\n2019-20,52,3\n2019-20,1,4\n", "--weeks mmwr"),
        [0.0, 1.0]
    );
    let dated = "mmwr_year,mmwr_week,date,deaths\n2020,1,2020-01-04,1\n2020,2,2020-01-11,2\n";
    assert_eq!(times(dated, ""), [1.0, 2.0]);
    let bare = "year_week,deaths\n2020-01,1\n2020-02,2\n2020-03,3\n";
    assert_eq!(times(bare, "--weeks mmwr --until 2020-02"), [1.0, 2.0]);
    let months =
        check("month from 2020-01-01", "Report Year,Month,deaths\n2020,4,1\n2020,5,2\n", "");
    assert_eq!(months.ok().fitted("time"), [3.0, 4.0]);
}

#[test]
fn what_would_count_wrongly_draws_a_warning() {
    check(YEARS, "series,2018 Q1,2018 Q2,2018\ndeaths,10,12,22\n", "").ok().says("count twice");
    check(YEARS, "year,deaths\nMales,\n2018,1\nFemales,\n2019,9\n", "").ok().says("as one series");
    check(YEARS, "year,deaths\n2018,X\n2019,9\n", "").ok().says("suppressed");
    let list = "date,county,count\n2021-03-01,a,5\n2021-03-01,b,7\n";
    check(DAYS, list, "--count-rows").ok().says("counted once");
    let outcomes = "onset,outcome\n2021-03-01,deaths\n2021-03-01,recovered\n";
    let all = check(DAYS, outcomes, "--count-rows --rename rows=deaths");
    assert_eq!(all.ok().fitted("value"), [2.0]);
    let json = check(YEARS, "year,deaths\n2018,1\n# 2019,5\n", "").ok().json();
    assert!(json.to_string().contains(r#""reason":"comments","rows":[3]"#), "{json}");
}
