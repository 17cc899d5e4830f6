use super::*;
use crate::{DateOrder, Period};

fn from_march(unit: TimeUnit) -> Clock {
    Clock::from_date(unit, "2020-03-01".parse().unwrap())
}

#[track_caller]
fn assert_spans(text: &str, clock: &Clock, expected: &[(f64, f64)]) {
    let table = read_with(text, clock, &ReadOptions::default()).unwrap();
    let rows = &table.find("cases").unwrap().rows;
    let found: Vec<(f64, f64)> = rows.iter().map(|row| (row.time, row.period)).collect();
    let is_near = |(a, b): (&(f64, f64), &(f64, f64))| (a.0 - b.0).abs() + (a.1 - b.1).abs() < 1e-9;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{text}{found:?}"
    );
}

#[test]
fn times_are_read_in_their_usual_spellings() {
    let spellings: [(&str, &[&str]); 5] = [
        ("2015", &["2015", "2015.0", "2015*", "CY2015", "2015 (provisional)"]),
        (
            "2015 Q2",
            &["2015 Q2", "2015q2", "2015-Q2", "Q2 2015", "Q2/15", "2Q2015", "2nd quarter 2015"],
        ),
        (
            "2015-03",
            &[
                "2015-03",
                "2015/3",
                "03/2015",
                "03.2015",
                "Mar 2015",
                "March, 2015",
                "Mar-15",
                "2015M03",
                "2015 Mar",
            ],
        ),
        ("2015-W07", &["2015-W07", "2015W7", "2015 week 7", "W07 2015", "Week 7, 2015"]),
        (
            "2015-03-24",
            &[
                "2015-03-24",
                "2015/3/24",
                "24.03.2015",
                "3/24/15",
                "24 Mar 2015",
                "24-Mar-15",
                "24mar2015",
                "Tuesday, March 24th, 2015",
                "20150324",
                "2015-03-24T00:00:00Z",
                "3/24/2015 12:00:00 AM",
                "2015-W13-2",
                "42087",
            ],
        ),
    ];
    for (expected, cells) in spellings {
        for cell in cells {
            let table = table(format!("date;cases\n{cell};1\n"));
            assert_eq!(listed(&table, "cases"), format!("{expected}=1"), "{cell}");
        }
    }
}

#[test]
fn each_row_has_its_own_period() {
    let mixed = "time,cases\n2015,1\n2015 Q2,1\n2015-03,1\n2016,\n2017.5,1\n";
    let month = 1.0 / 12.0;
    assert_spans(
        mixed,
        &YEARS,
        &[(2015.0, 1.0), (2015.0 + 2.0 * month, month), (2015.25, 0.25), (2017.5, 1.0)],
    );
    let given = "time,period,cases\n2015,2,1\n2017,quarter,1\n2018 Q2,,1\n2019,6 months,1\n";
    assert_spans(given, &YEARS, &[(2015.0, 2.0), (2017.0, 0.25), (2018.25, 0.25), (2019.0, 0.5)]);
    assert_refused("time,period,cases\n2015,0,1\n", "not a period");
}

#[test]
fn a_year_is_completed_by_other_columns() {
    for text in [
        "year,quarter,cases\n2015,2,1\n",
        "Quarter,Year,cases\nQ2,2015,1\n",
        "year,period,cases\n2015,Q2,1\n",
    ] {
        assert_spans(text, &YEARS, &[(2015.25, 0.25)]);
    }
    for text in ["year,month,cases\n2015,4,1\n", "year,month,cases\n2015,April,1\n"] {
        assert_spans(text, &YEARS, &[(2015.25, 1.0 / 12.0)]);
    }
}

#[test]
fn calendar_times_count_from_the_start_date() {
    // 2020-W11 began on Monday 9 March.
    let text = "time,cases\n2020-03-03,1\n2020-W11,1\n2020-04,1\n2021,1\n";
    let days = [(2.0, 1.0), (8.0, 7.0), (31.0, 30.0), (306.0, 365.0)];
    assert_spans(text, &from_march(TimeUnit::Day), &days);
    assert_spans(text, &from_march(TimeUnit::Week), &days.map(|(a, b)| (a / 7.0, b / 7.0)));
    assert_spans("time,cases\n2020 Q3,1\n", &from_march(TimeUnit::Month), &[(4.0, 3.0)]);
    assert_spans("week ending,cases\n2020-03-07,1\n", &from_march(TimeUnit::Day), &[(0.0, 7.0)]);
    let undated = Clock { unit: TimeUnit::Day, start: 0.0, origin: None };
    let error = read_with(text, &undated, &ReadOptions::default()).unwrap_err();
    assert!(error.advice().unwrap().contains("time day from 2020-03-03"));
    assert!(read_with("week,cases\n1,1\n", &undated, &ReadOptions::default()).is_err());
}

#[test]
fn regular_dates_stand_for_their_period_unless_told_otherwise() {
    let yearly = "date,cases\n01/01/2015,1\n01/01/2016,1\n";
    assert_spans(yearly, &YEARS, &[(2015.0, 1.0), (2016.0, 1.0)]);
    let weekly = "date,cases\n2020-03-01,1\n2020-03-08,1\n";
    assert_spans(weekly, &from_march(TimeUnit::Week), &[(0.0, 1.0), (1.0, 1.0)]);
    assert_spans(weekly, &from_march(TimeUnit::Day), &[(0.0, 1.0), (7.0, 1.0)]);
    let options = ReadOptions { period: Some(Period::Days(7.0)), ..ReadOptions::default() };
    let table = read_with(weekly, &from_march(TimeUnit::Day), &options).unwrap();
    assert_eq!(table.series[0].rows[0].period, 7.0);
}

#[test]
fn the_order_of_a_date_is_judged_from_the_whole_file() {
    let open = "date,cases\n03/04/2015,1\n";
    assert_refused(open, "--date-order");
    assert_eq!(
        listed(&table(format!("{open}13/04/2015,2\n")), "cases"),
        "2015-04-03=1 2015-04-13=2"
    );
    assert_eq!(listed(&table(format!("{open}03/14/2015,\n")), "cases"), "2015-03-04=1");
    assert_refused(format!("{open}13/04/2015,2\n04/13/2015,2\n"), "in the order of the others");
    let options = ReadOptions { date_order: Some(DateOrder::Mdy), ..ReadOptions::default() };
    assert_eq!(listed(&read_with(open, &YEARS, &options).unwrap(), "cases"), "2015-03-04=1");
}

#[test]
fn fiscal_years_are_not_taken_for_months() {
    for cells in [
        ["2010-11", "2011-12"],
        ["2015/16", "2016/17"],
        ["2015-2016", "2016-2017"],
        ["FY2015", "FY2016"],
    ] {
        assert_refused(
            format!("year,cases\n{},1\n{},1\n", cells[0], cells[1]),
            "when its period starts",
        );
    }
}

#[test]
fn regions_that_differ_in_the_order_of_their_dates_are_told_so() {
    let text = "date,area,cases\n25/01/2015,A,1\n01/26/2015,B,2\n03/04/2015,C,3\n";
    let read = |region: &str| {
        let by = Some("area".into());
        read_with(
            text,
            &YEARS,
            &ReadOptions { by, only: Some(region.into()), ..Default::default() },
        )
    };
    let first = read("A").unwrap();
    assert_eq!(listed(&first, "cases"), "2015-01-25=1");
    assert!(first.warnings.iter().any(|text| text.contains("day first, but some")));
    assert!(read("C").unwrap_err().to_string().contains("the file's dates differ"));
}

#[test]
fn a_zone_neither_hides_an_afternoon_nor_makes_a_morning() {
    let clock = from_march(TimeUnit::Hour);
    for afternoon in ["3:00 pm EST", "3:00 PM +01:00", "15:00 Europe/Amsterdam"] {
        let text = format!("2020-03-01 {afternoon}");
        assert_spans(&format!("time,cases\n{text},1\n"), &clock, &[(15.0, 24.0)]);
        let (start, _) = crate::span(&text, &clock.into(), crate::TimeFormat::default()).unwrap();
        assert_eq!(start, 15.0, "{text}");
    }
}
