//! Every value of a generated table is used, or listed with its reason, or named by an error.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

/// What may stand where a time should, with the year in place of `Y`.
#[rustfmt::skip]
const ODD_TIMES: &[&str] = &[
    "Y (provisional)", "Y*", "Y (Jan to Jun)", "Y (all ages)", "Total", "All years", "", "Y-W99",
    "Y data are not yet complete for this state", "Note: revised", "*Y", "Y to date", "unknown",
];
const NOTES: &[&str] = &["Source: invented", "1 Counts are rounded", "---", "Table 2"];

/// A table in which no two values are alike, and each value after its line's number.
fn generated(rng: &mut Xoshiro256PlusPlus) -> (String, Vec<(usize, f64)>) {
    let separator = *[",", "\t", ";"].choose(rng).unwrap();
    let is_long = rng.random_bool(0.5);
    let mut order = [0, 1, 2, 3];
    order.rotate_left(rng.random_range(0..4));
    let line = |cells: [&str; 4]| order.map(|at| cells[at]).join(separator);
    let mut lines = vec!["Overdoses".to_owned(); rng.random_range(0..2)];
    lines.push(line(if is_long {
        ["year", "unit", "series", "value"]
    } else {
        ["year", "unit", "other", "cases"]
    }));
    let mut values = Vec::new();
    for year in 2013..2013 + rng.random_range(2..7) {
        for unit in ["a", "b"] {
            let time = if rng.random_bool(0.1) { ODD_TIMES.choose(rng).unwrap() } else { "Y" };
            let value = 100 + 7 * values.len();
            let third = if is_long { "cases" } else { "5" };
            lines.push(line([
                &time.replace('Y', &year.to_string()),
                unit,
                third,
                &value.to_string(),
            ]));
            values.push((lines.len(), value as f64));
            lines.extend(rng.random_bool(0.1).then(|| NOTES.choose(rng).unwrap().to_string()));
        }
    }
    (lines.join("\n"), values)
}

#[test]
fn no_value_is_lost_without_a_word() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut tables_read = 0;
    for _ in 0..2000 {
        let (text, values) = generated(&mut rng);
        let mut options = ReadOptions::default();
        let (option, value) = *[("where", "unit=a"), ("where", "unit!=a"), ("replicates", "unit")]
            .choose(&mut rng)
            .unwrap();
        options.set(option, value).unwrap();
        let table = match read_with(&text, &YEARS, &options) {
            Ok(table) => table,
            Err(error) => {
                assert!(error.to_string().starts_with("t, line "), "{text}\n{error}");
                continue;
            }
        };
        tables_read += 1;
        let rows = table.find("cases").map_or(&[][..], |series| &series.rows);
        for (line, value) in values {
            let used = rows.iter().filter(|row| row.reading.number() == value).count();
            let reasons: Vec<_> =
                table.left_out.iter().filter(|left| left.rows.contains(&line)).collect();
            assert_eq!(used + reasons.len(), 1, "line {line} of\n{text}");
            assert!(
                reasons.iter().all(|left| !left.reason.contains("notes")),
                "line {line} of\n{text}"
            );
        }
    }
    assert!(tables_read > 1000, "{tables_read}");
}
