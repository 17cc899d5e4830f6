//! Holds every distribution to mpmath over 40 decades of each number, and to good conduct beyond.

use calibrant_core::Reading::{self, Above, AtLeast, AtMost, Below, Exact};
use calibrant_core::random::stream;
use rand::seq::IndexedRandom;

use super::{FAMILIES, Noise, Support};

/// `tests/python/mpmath_reference.py` writes it, and says what its columns are.
const TABLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/far-out/noise.txt");

#[test]
fn densities_tails_and_slopes_match_mpmath() {
    let table = std::fs::read_to_string(TABLE).unwrap();
    let mut wrong = Vec::new();
    for family in FAMILIES {
        let rows = table.lines().map(|line| line.split(' ').collect::<Vec<_>>());
        let rows: Vec<_> = rows.filter(|row| row[0] == family.name).collect();
        assert!(!rows.is_empty(), "{family:?} has no case");
        for row in rows {
            let numbers: Vec<f64> = row[2..].iter().map(|word| word.parse().unwrap()).collect();
            let reading = match row[1] {
                "=" => Exact(numbers[0]),
                "<=" => AtMost(numbers[0]),
                _ => Above(numbers[0]),
            };
            let scored = Noise::read(family, &numbers[1..]).score(reading);
            let found = [scored.log, scored.slopes[0], scored.slopes[2], scored.slopes[3]];
            let expected = numbers[3 + family.arguments.len()..].as_chunks::<2>().0;
            let agrees =
                |(found, [value, allowed]): (&f64, &[f64; 2])| (found - value).abs() <= *allowed;
            if !found.iter().zip(expected).all(agrees) {
                wrong.push(format!("{}\n    {:?}", row.join(" "), found));
            }
        }
    }
    assert!(wrong.is_empty(), "{} are wrong:\n{}", wrong.len(), wrong.join("\n"));
}

#[test]
fn no_numbers_panic_or_give_a_tail_above_one() {
    let numbers = [
        0.0,
        -1.0,
        5e-324,
        1e-300,
        1e-150,
        1e-20,
        0.3,
        1.0,
        7.0,
        1e17,
        1e20,
        1e150,
        1e308,
        f64::INFINITY,
        f64::NAN,
    ];
    let rng = &mut stream(1, "conduct", 0);
    for family in FAMILIES.iter().flat_map(|family| [family; 1_000]) {
        let [value, chosen @ ..] = [(); 5].map(|()| *numbers.choose(rng).unwrap());
        let noise = Noise::read(family, &chosen);
        noise.draw(rng);
        if value.is_finite() {
            noise.root_information(Exact(value));
            noise.log_density(Exact(value));
            for reading in [Below(value), Above(value)] {
                let log = noise.log_density(reading);
                assert!(log.is_nan() || log < 1e-9, "{noise:?} {reading:?}: {log}");
            }
        }
    }
}

#[track_caller]
fn assert_certain(noise: Noise, reading: Reading) {
    let scored = noise.score(reading);
    let information = noise.root_information(reading);
    let is_finite = scored.slopes.iter().chain(information.as_flattened()).all(|x| x.is_finite());
    assert!(scored.log.abs() < 1e-12 && is_finite, "{noise:?} {reading:?}: {scored:?}");
}

#[test]
fn an_output_of_zero_is_sure_to_be_below_a_limit() {
    for family in FAMILIES {
        for centre in [0.0, -1e-13, 5e-324, 1e-310, 1e-200, 1e-40] {
            let proportional = 0.2 * centre;
            // On the whole line, only a spread in proportion to the output vanishes with it.
            let spreads = match family.support {
                Support::Real => vec![proportional],
                _ if centre == 0.0 => vec![0.2, 30.0, 0.0, f64::INFINITY, f64::NAN],
                _ => vec![0.2, 3.0],
            };
            for spread in spreads {
                let noise = Noise::read(family, &[centre, 50.0, 4.0, 1.0]);
                let noise = noise.with_spread(family.arguments.last().map(|_| spread));
                assert_certain(noise, Below(0.5));
                assert_certain(noise, AtMost(0.5));
                if centre == 0.0 {
                    assert_eq!(noise.log_density(AtLeast(0.5)), f64::NEG_INFINITY, "{noise:?}");
                }
            }
        }
    }
    let shares = FAMILIES.iter().find(|family| family.support == Support::Shares).unwrap();
    let everyone = Noise::read(shares, &[1.0, 1.0, 30.0]);
    assert_certain(everyone, Above(0.99));
    assert_eq!(everyone.log_density(Below(0.99)), f64::NEG_INFINITY);
}
