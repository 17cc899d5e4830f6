//! Round values along an axis, as many as have room for their labels.

use std::ops::Range;

use calibrant_core::format;
use calibrant_core::time::Timescale;
use chrono::{Datelike, Months, NaiveDate};
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordi64;

use super::axis::{Axis, AxisKind, Scale};

#[derive(Clone, Debug)]
pub(super) struct Tick {
    pub(super) value: f64,
    pub(super) label: String,
}

/// The ticks of an axis `length` pixels long, on which a label needs `room(label)` pixels and may
/// reach this far beyond each end.
pub(super) fn choose(
    axis: &Axis,
    scale: Scale,
    length: f64,
    [before, after]: [f64; 2],
    room: impl Fn(&str) -> f64,
) -> Vec<Tick> {
    let fits = |ticks: &[Tick], slack: f64| {
        ticks.windows(2).all(|pair| {
            let [a, b] = [&pair[0], &pair[1]].map(|tick| scale.fraction(tick.value).unwrap_or(0.0));
            (b - a) * length >= slack + room(&pair[0].label).midpoint(room(&pair[1].label))
        })
    };
    let is_inside = |tick: &Tick| {
        let half = room(&tick.label) / 2.0;
        let places = (half - before).max(-1e-3)..length + (after - half).min(1e-3);
        scale.fraction(tick.value).is_some_and(|fraction| places.contains(&(fraction * length)))
    };
    let mut sets = candidates(axis, scale);
    sets.iter_mut().for_each(|set| set.retain(is_inside));
    // An airy axis is best, but not at the price of having too few ticks to read it by.
    let airy = (length / 14.0).clamp(8.0, 30.0);
    [(3, airy), (3, 4.0), (2, 0.0), (1, 0.0)]
        .into_iter()
        .find_map(|(least, slack)| sets.iter().find(|set| set.len() >= least && fits(set, slack)))
        .cloned()
        .unwrap_or_default()
}

/// Sets of ticks, the densest first.
fn candidates(axis: &Axis, scale: Scale) -> Vec<Vec<Tick>> {
    match &axis.kind {
        AxisKind::Bare | AxisKind::Categories(_) => Vec::new(),
        AxisKind::Log if scale.high - scale.low >= 0.8 => logarithmic(scale),
        AxisKind::Dates(clock, origin) => {
            dates(scale, clock, *origin).unwrap_or_else(|| linear(axis, scale.range()))
        }
        _ => linear(axis, scale.range()),
    }
}

/// plotters' steps of 1, 2 or 5 times a power of ten, for each number of parts up to twelve.
fn linear(axis: &Axis, Range { start: low, end: high }: Range<f64>) -> Vec<Vec<Tick>> {
    let is_whole = axis.whole_numbers || matches!(axis.kind, AxisKind::Time) && high - low > 2.0;
    let power =
        ((high - low) / 12.0).log10().floor().clamp(if is_whole { 0.0 } else { -320.0 }, 305.0);
    // In whole numbers of this, since its ticks for floats give up on a range under 2e-16.
    let unit = 10f64.powf(power);
    let range = RangedCoordi64::from(
        (low / unit - 1e-6).ceil() as i64..(high / unit + 1e-6).floor() as i64,
    );
    let mut sets: Vec<Vec<i64>> = (2..=13_usize).rev().map(|most| range.key_points(most)).collect();
    sets.dedup();
    sets.iter().map(|multiples| labelled(multiples, unit, axis)).collect()
}

fn labelled(multiples: &[i64], unit: f64, axis: &Axis) -> Vec<Tick> {
    let step =
        if let [first, second, ..] = multiples { (second - first) as f64 * unit } else { unit };
    let values = multiples.iter().map(|&multiple| multiple as f64 * unit);
    let largest = values.clone().map(f64::abs).fold(step, f64::max);
    let power = |x: f64| (x.log10() + 1e-9).floor();
    let decimals = |unit: f64| (-power(step / unit)).max(0.0) as usize;
    let label = |x: f64| match (&axis.kind, format::large_unit(largest)) {
        (AxisKind::Percent, _) => format!("{}%", format::fixed(100.0 * x, decimals(0.01))),
        _ if x == 0.0 => "0".to_owned(),
        (AxisKind::Time | AxisKind::Dates(..), _) => {
            format::fixed(x, decimals(1.0)).replace(',', "")
        }
        (_, Some((unit, word))) if decimals(unit) <= 2 => {
            format!("{} {word}", format::fixed(x / unit, decimals(unit)))
        }
        _ if !(2e-4..1e15).contains(&largest) => {
            let unit = 10f64.powf(power(largest));
            format!("{}×{}", format::fixed(x / unit, decimals(unit)), ten_to(power(largest) as i32))
        }
        _ => format::fixed(x, decimals(1.0)),
    };
    values.map(|value| Tick { value, label: label(value).replace('-', "−") }).collect()
}

/// plotters has ticks only at powers of ten, or at every digit, and none below 2e-16.
fn logarithmic(scale: Scale) -> Vec<Vec<Tick>> {
    let powers = scale.low.floor() as i32..=scale.high.ceil() as i32;
    let is_plain = scale.low > -4.5 && scale.high < 6.5;
    let tick = |digit: f64, power: i32| {
        let value = digit * 10f64.powi(power);
        let label = match digit {
            _ if is_plain => format::fixed(value, (-power).max(0) as usize),
            1.0 => ten_to(power),
            _ => format!("{digit}×{}", ten_to(power)),
        };
        Tick { value, label }
    };
    let within_decades = [&[1.0, 2.0, 5.0][..], &[1.0, 3.0]]
        .into_iter()
        .filter(|_| scale.high - scale.low < 3.0)
        .map(|digits| {
            powers.clone().flat_map(|p| digits.iter().map(move |&digit| tick(digit, p))).collect()
        });
    let whole_decades = [1, 2, 3, 5, 10, 20, 50, 100, 200]
        .into_iter()
        .filter(|&step| (scale.high - scale.low) / f64::from(step) <= 12.0)
        .map(|step| powers.clone().filter(|p| p % step == 0).map(|p| tick(1.0, p)).collect());
    within_decades.chain(whole_decades).collect()
}

fn ten_to(power: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(power.to_string().chars().map(raise)).collect()
}

/// Ticks on days, months and years, or `None` beyond the calendar.
fn dates(scale: Scale, clock: &Timescale, origin: NaiveDate) -> Option<Vec<Vec<Tick>>> {
    const MONTHS: [&str; 12] =
        ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
    let tick = |date, label| Some(Tick { value: clock.time_of(date)?, label });
    let month = |date: NaiveDate| MONTHS[date.month0() as usize];
    let first = clock.date_at(scale.low)?;
    let last = clock.date_at(scale.high)?;
    let days = (last - first).num_days();
    let mut sets = Vec::new();
    for step in [1, 2, 7, 14, 28].into_iter().filter(|step| days / step <= 12 && days < 92) {
        let dates = first.iter_days().take_while(|&date| date <= last);
        let dates = dates.filter(|&date| (date - origin).num_days() % step == 0);
        sets.push(dates.filter_map(|d| tick(d, format!("{} {}", d.day(), month(d)))).collect());
    }
    for step in [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200] {
        if days / 30 / i64::from(step) > 12 {
            continue;
        }
        let january = NaiveDate::from_ymd_opt(first.year().div_euclid(100) * 100, 1, 1)?;
        let dates = (0..).map_while(|i| january.checked_add_months(Months::new(i * step)));
        let label = |d: NaiveDate| match step {
            12.. => d.year().to_string(),
            _ => format!("{} {}", month(d), d.year()),
        };
        let dates = dates.skip_while(|&date| date < first).take_while(|&date| date <= last);
        sets.push(dates.filter_map(|date| tick(date, label(date))).collect());
    }
    Some(sets)
}

#[cfg(test)]
mod tests {
    use calibrant_core::time::{Clock, TimeUnit};

    use super::*;
    use crate::chart::font::Font;

    fn labels(axis: Axis, low: f64, high: f64) -> Vec<String> {
        let ticks = choose(&axis, axis.scale(&[low, high]), 300.0, [40.0; 2], |text| {
            Font::SMALL.width(text)
        });
        ticks.into_iter().map(|tick| tick.label).collect()
    }

    #[test]
    fn labels_suit_what_is_measured() {
        let years = Clock { unit: TimeUnit::Year, start: 2013.0, origin: None };
        assert_eq!(labels(Axis::time(&years.into()), 2013.0, 2019.0), ["2014", "2016", "2018"]);
        let millions = ["0", "0.5 million", "1.0 million", "1.5 million"];
        assert_eq!(labels(Axis::linear(""), 0.0, 1.7e6), millions);
        assert_eq!(labels(Axis::log_if(true, ""), 1e-3, 1.0), ["0.001", "0.01", "0.1", "1"]);
        assert_eq!(labels(Axis::log_if(true, ""), 1e-9, 1e-6), ["10⁻⁹", "10⁻⁸", "10⁻⁷", "10⁻⁶"]);
        assert_eq!(labels(Axis::linear("").whole_numbers(), 1.0, 3.0), ["1", "2", "3"]);
        let days = Clock::from_date(TimeUnit::Day, NaiveDate::from_ymd_opt(2020, 3, 1).unwrap());
        assert_eq!(
            labels(Axis::time(&days.into()), 0.0, 130.0),
            ["Mar 2020", "May 2020", "Jul 2020"]
        );
    }

    #[test]
    fn dates_stand_where_the_rows_do() {
        let origin = NaiveDate::from_ymd_opt(2023, 1, 1).unwrap();
        let clock = Clock::from_date(TimeUnit::Month, origin);
        let axis = Axis::time(&Timescale { clock, has_equal_days: true });
        let ticks = choose(&axis, axis.scale(&[0.0, 4.0]), 900.0, [40.0; 2], |_| 10.0);
        let march = ticks.iter().find(|tick| tick.label == "Mar 2023").unwrap();
        assert!((march.value - 59.0 * 12.0 / 365.25).abs() < 1e-12);
    }

    #[test]
    fn no_label_reaches_beyond_its_room() {
        let axis = Axis::linear("").range(0.0, 2e6);
        let ticks =
            choose(&axis, axis.scale(&[]), 400.0, [18.0; 2], |text| Font::SMALL.width(text));
        assert_eq!(ticks.last().unwrap().label, "1.5 million");
        assert_eq!(
            labels(Axis::linear(""), -7.3, -1.2),
            ["−7", "−6", "−5", "−4", "−3", "−2", "−1"]
        );
    }

    #[test]
    fn every_range_gets_distinct_labels() {
        for power in (-280..280).step_by(7) {
            for spread in [0.0, 1e-8, 1e-3, 0.3, 9.0, 1e6] {
                let low = 1.37 * 10f64.powi(power);
                for axis in [Axis::linear(""), Axis::log_if(true, "")] {
                    let shown = labels(axis, low, low * (1.0 + spread));
                    assert!(!shown.is_empty(), "{low} {spread}");
                    assert!(shown.windows(2).all(|pair| pair[0] != pair[1]), "{shown:?}");
                }
            }
        }
    }
}
