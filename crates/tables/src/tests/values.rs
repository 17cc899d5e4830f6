use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::DecimalMark;
use crate::number::number;

#[test]
fn numbers_are_read_by_the_convention_of_the_file() {
    for (cells, expected) in [
        (["1,234", "1,234,567"], "2013=1234 2014=1234567"),
        (["1.234", "1.234.567"], "2013=1234 2014=1234567"),
        (["1,234", "0,5"], "2013=1.234 2014=0.5"),
        (["1.234", "0.125"], "2013=1.234 2014=0.125"),
        (["1\u{202f}234,5", "1'234"], "2013=1234.5 2014=1234"),
        (["12,34,567", "１２"], "2013=1234567 2014=12"),
        (["−1,5E-3", "12,5 %"], "2013=-0.0015 2014=0.125"),
        (["679*", "374[a]"], "2013=679 2014=374"),
        (["< 10", "≥1 000"], "2013=<10 2014=>=1000"),
        (["0", "—"], "2013=0"),
    ] {
        let text = format!("year;cases\n2013;{}\n2014;{}\n", cells[0], cells[1]);
        assert_eq!(listed(&table(text), "cases"), expected);
    }
}

#[test]
fn an_ambiguous_mark_needs_the_flag() {
    let text = "year;cases\n2013;1.234\n";
    assert_refused(text, "--decimal");
    assert_refused("year\tcases\n2013\t1,234\n", "--decimal");
    assert_refused("year\tcases\n2013\t48.000\n2014\t679\n", "--decimal");
    for (mark, expected) in [(DecimalMark::Point, "2013=1.234"), (DecimalMark::Comma, "2013=1234")]
    {
        let options = ReadOptions { decimal: Some(mark), ..ReadOptions::default() };
        assert_eq!(listed(&read_with(text, &YEARS, &options).unwrap(), "cases"), expected);
    }
    assert_eq!(listed(&table("year;cases;other\n2013;1.234;0,5\n"), "cases"), "2013=1234");
    assert_refused("year;cases\n2013;1.5\n2014;1,5\n", "decimal comma");
}

#[test]
fn what_is_not_one_number_is_refused() {
    for cell in
        ["about 5", "1-9", "(12)", "12-", "inf", "1e999", "#DIV/0!", "1 23", "5k", "10³", "1.2.3"]
    {
        assert_refused(format!("year,cases\n2013,{cell}\n2014,1\n"), "is not a number");
    }
}

#[test]
fn faults_in_series_that_the_model_ignores_are_no_error() {
    assert_eq!(
        listed(&table("year,cases,other\n2013,1,2\n2014,3,soon\n"), "cases"),
        "2013=1 2014=3"
    );
}

#[test]
fn a_row_may_carry_its_own_uncertainty() {
    // 1.959964 and 1.644854 are the normal quantiles at 0.975 and 0.95.
    let (at_95, at_90) = (20.0 / 1.959964, 20.0 / 1.644854);
    for (text, expected) in [
        ("time,series,value,se\n2013,cases,100,5\n", 5.0),
        ("year,cases,deaths,Cases (SE)\n2013,100,1,5\n", 5.0),
        ("year,deaths,cases,Std. error\n2013,1,100,5%\n", 5.0),
        (",2013\ncases,100\ncases_se,5\n", 5.0),
        ("time,series,value,lower,upper\n2013,cases,100,80,120\n", at_95),
        ("year,cases,cases lower 90% CI,cases upper 90% CI\n2013,100,80,120\n", at_90),
        ("year,cases,95% CI\n2013,100,80–120\n", at_95),
        ("year,cases\n2013,\"100 (80, 120)\"\n", at_95),
    ] {
        let table = table(text);
        let error = table.find("cases").unwrap().rows[0].standard_error.expect(text);
        assert!((error - expected).abs() < 1e-5, "{text}");
    }
    let skewed = table("year,cases,lower,upper\n2013,100,50,200\n");
    let of_log = skewed.series[0].rows[0].standard_error_of_log().unwrap();
    assert!((of_log - 2f64.ln() / 1.959964).abs() < 1e-6);
    assert_refused("year,cases,lower,upper\n2013,100,110,120\n", "does not surround");
    assert_refused("year,cases,se\n2013,100,-1\n", "above zero");
}

#[test]
fn any_number_survives_being_written() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..2000 {
        let x = rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-20..20));
        for text in [x.to_string(), format!("{x:E}")] {
            assert_eq!(number(&text, DecimalMark::Point), Some(x));
            assert_eq!(number(&text.replace('.', ","), DecimalMark::Comma), Some(x));
        }
    }
}
