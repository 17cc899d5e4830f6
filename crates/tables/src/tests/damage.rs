use calibrant_fuzz::mutants;

use super::*;

#[rustfmt::skip]
const PIECES: &[&str] = &[
    ",", ";", "\t", "\n", "\"", " ", "  ", "-", ".", "/", ":", "(", ")", "[", "<", "%", "*", "é", "€",
    "2015", "Q4", "Q0", "W53", "99999999", "4294967295", "1e308", "0", "Mar", "T12:00", "year",
    "month", "week ending", "date", "period", "se", "lower", "95% CI", "cases", "value", "series",
    "state", "sep=", "Total", "cases2016", "January to March", "+02:00", "CENS", "BLQ", "flag", "2001-2005",
];

#[test]
fn damaged_text_is_read_or_refused_but_never_panics() {
    let seeds = [
        "Title\n\n\t2013\t2014 Q2\ncases\t1,200.5\t<10\ncases se\t1\t-\nperiod\t1\tweek\nSource: x\n",
        "year;month;day;cases;lower;upper\n2013;1;1;1,5;1;2\n2014;Feb;3;2 (1-3);;\n",
        "date,series,value,se,period,state\n13/04/2015,cases,1,1,2,\"a\"\n2015-W07,deaths,2,,,b\n",
        "name,cases2015,cases2016\nx,1,2\n",
        ",2015,,2016\n,Q1,Q2,Q1\ncases,1,2,3\n",
        "date cases\n20150304 1\n42087 2\n2015-03-04T10:00 3\n",
    ];
    let daily = Clock::from_date(TimeUnit::Day, "2013-01-01".parse().unwrap());
    let with = |(option, text)| {
        let mut options = ReadOptions::default();
        options.set(option, text).map(|()| options).unwrap()
    };
    #[rustfmt::skip]
    let options = [
        ("only", "a"), ("where", "time>=2014"), ("time-is", "2015"), ("time-pattern", "*{year}*"),
        ("header", "2"), ("shift", "-1 month"), ("zero", "-"),
    ];
    let options: Vec<ReadOptions> =
        options.into_iter().map(with).chain(vec![ReadOptions::default(); 8]).collect();
    let mut read = 0;
    for (index, bytes) in mutants(&seeds, PIECES).enumerate() {
        let (clock, options) = ([&YEARS, &daily][index % 2], &options[index % options.len()]);
        let outcome = std::panic::catch_unwind(|| read_with(&bytes, clock, options));
        let text = String::from_utf8_lossy(&bytes);
        let Ok(table) = outcome.unwrap_or_else(|_| panic!("{text:?}")) else { continue };
        read += 1;
        for row in table.series.iter().flat_map(|series| &series.rows) {
            let is_sound =
                row.time.is_finite() && row.period > 0.0 && row.reading.number().is_finite();
            assert!(is_sound && row.standard_error.is_none_or(f64::is_finite), "{text:?} {row:?}");
        }
    }
    assert!(read > 100, "too few mutants are tables for the test to mean much");
}

/// A page that claims billions of values would abort the process, if it were believed.
#[test]
fn a_damaged_page_is_read_or_refused() {
    let whole = fixture("monthly.parquet");
    let mut refused = 0;
    for at in 4..whole.len().min(300) {
        let mut bytes = whole.clone();
        bytes[at..at + 5].copy_from_slice(&[0xfe, 0xff, 0xff, 0xff, 0x0f]);
        let outcome = read_with(&bytes, &YEARS, &ReadOptions::default());
        refused += usize::from(
            outcome.is_err_and(|error| error.to_string().contains("its header declares")),
        );
    }
    assert!(refused > 10, "{refused}");
}

#[test]
fn files_cut_short_are_refused() {
    for name in ["monthly.xlsx", "monthly.parquet"] {
        let bytes = fixture(name);
        for length in (4..bytes.len() - 30).step_by(97) {
            assert_refused(&bytes[..length], "can't be read");
        }
    }
}
