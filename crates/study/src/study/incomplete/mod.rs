//! The newest rows of a table, which hold only a share of their final values.

mod learn;

use calibrant_core::format::{list_at_most, percent, plural};
use calibrant_core::{Code, Result, Source};
use calibrant_model::{Measurement, Model, Support, Symbol, Unary};
use calibrant_tables::{Incomplete, ReadOptions, Row, Share, Table};
use learn::{History, Revision};

use super::observations::{self, Observation};

/// The unknown by which the shares of all series lie above or below what is expected, in sds.
const COMMON: &str = "incomplete_shares";

/// The most periods for which a learnt share is told from 1.
const MOST_AGES: usize = 24;

/// The lines that add [`COMMON`] to a model.
pub(super) fn common_unknown() -> Source {
    let label = "how far the newest rows are more complete than usual, in sds";
    Source::new(
        "incomplete",
        &format!("parameter {COMMON} \"{label}\"\n{COMMON} ~ normal(mean = 0, sd = 1)\n"),
    )
}

/// An observed series of one table.
struct Observed<'a> {
    measurement: &'a Measurement,
    /// Its place among the table's series.
    index: usize,
}

/// How far rows lie behind the newest that any of a table's series has. So the last row of a place
/// that reports late is as complete as the other places' rows of that period.
struct Ages {
    newest_end: f64,
    /// The age of the newest row.
    least: usize,
}

impl Ages {
    /// From the newest row of all. It is older by each edition that has been missed, but not for being late by habit,
    /// which learnt shares allow for.
    fn of(model: &Model, table: &Table) -> Self {
        Self { least: table.missed_editions, ..Self::from_newest(model, table, None, |_| true) }
    }

    /// From the newest row that `counts`, or from a later time that is stated `elsewhere`.
    fn from_newest(
        model: &Model,
        table: &Table,
        elsewhere: Option<f64>,
        counts: impl Fn(&Row) -> bool,
    ) -> Self {
        let measured = observations::measured(model, table);
        let fitted = measured.iter().filter(|(measurement, _)| measurement.fitted);
        let rows = fitted.flat_map(|&(_, index)| &table.series[index].rows);
        let newest = rows.filter(|row| counts(row)).max_by(|a, b| a.end().total_cmp(&b.end()));
        let lag = |row: &Row| elsewhere.map_or(0.0, |time| (time - row.stated).max(0.0));
        Self { newest_end: newest.map_or(f64::NEG_INFINITY, |row| row.end() + lag(row)), least: 0 }
    }

    /// In steps of the row's own series, from 0.
    fn age(&self, row: &Row, step: f64) -> usize {
        // Months differ in length, but `step` is their mean.
        self.least.saturating_add(((self.newest_end - row.end()) / step + 0.25).max(0.0) as usize)
    }
}

/// The time from one of a series' newest rows to the next: their mean length, or their pace where
/// they overlap, as rolling totals do, or are values at an instant.
fn step(rows: &[Row], is_total: bool) -> f64 {
    let recent = &rows[rows.len().saturating_sub(12)..];
    let Some(last) = recent.last() else { return 1.0 };
    let mean = |values: Vec<f64>, near: f64| {
        let alike: Vec<f64> =
            values.into_iter().filter(|value| (value / near - 1.0).abs() < 0.15).collect();
        alike.iter().sum::<f64>() / alike.len() as f64
    };
    let gaps = recent.windows(2).map(|pair| pair[1].time - pair[0].time);
    let gaps: Vec<f64> = gaps.filter(|&gap| gap > 0.0).collect();
    match gaps.iter().copied().reduce(f64::min) {
        Some(pace) if !is_total || pace < 0.6 * last.period => mean(gaps, pace),
        _ => mean(recent.iter().map(|row| row.period).collect(), last.period),
    }
}

/// Gives the newest rows of `table` their shares. `editions` reads it as it stood at earlier times.
pub(super) fn mark(
    model: &Model,
    (file, options): (&str, &ReadOptions),
    editions: impl FnOnce() -> Result<Vec<Table>>,
    table: &mut Table,
) -> Result<()> {
    let Some(text) = &options.incomplete else { return Ok(()) };
    let incomplete: Incomplete = text.parse().map_err(|text| Code::BadOption.bad_input(text))?;
    let measured = observations::measured(model, table).into_iter();
    let observed: Vec<Observed> =
        measured.map(|(measurement, index)| Observed { measurement, index }).collect();
    if observed.is_empty() {
        return Ok(());
    }
    let (ages, shares) = match &incomplete {
        Incomplete::Shares(given) => {
            let shares = vec![given.iter().copied().map(Share::known).collect(); observed.len()];
            (Ages::from_newest(model, table, table.newest_elsewhere, |row| !row.is_late), shares)
        }
        _ => {
            let ages = Ages::of(model, table);
            let histories = histories(model, &observed, table, &ages, &editions()?);
            match learn::shares(&histories, MOST_AGES) {
                Some(shares) => (ages, shares),
                None if incomplete == Incomplete::Auto => return Ok(()),
                None => return Err(nothing_to_learn(file, table)),
            }
        }
    };
    let mut by_age: Vec<Vec<Share>> = Vec::new();
    for (Observed { measurement, index }, shares) in observed.into_iter().zip(shares) {
        let refusal =
            refusal(model, measurement, table, !matches!(incomplete, Incomplete::Shares(_)));
        let rows = &mut table.series[index].rows;
        let step = step(rows, model.is_total(measurement.output));
        for row in rows.iter_mut().filter(|row| row.is_kept()) {
            let age = ages.age(row, step);
            let is_final = |share: &&Share| **share == Share::known(1.0);
            let Some(&share) = shares.get(age).filter(|share| !is_final(share)) else { continue };
            if let Some(refusal) = &refusal {
                return Err(Code::BadOption.bad_input(format!("{}: {refusal}", row.place)).with_help(say!(
                    "cut the newest rows off with ⟨until⟩ and pass `⟨incomplete=none⟩`, or give this series a table of its own"
                )));
            }
            row.share = Some(share);
            by_age.resize(by_age.len().max(age + 1), Vec::new());
            by_age[age].push(share);
        }
    }
    state(&incomplete, &by_age, file, table);
    Ok(())
}

fn nothing_to_learn(file: &str, table: &Table) -> calibrant_core::Error {
    let lack = match table.vintage.is_some() {
        true => "no earlier vintage with values that later ones could revise",
        false => "no column `as_of` that says when its rows were published",
    };
    Code::NoData
        .bad_input(say!("`⟨incomplete=learn⟩` needs earlier vintages, and {file} has {lack}"))
        .with_help(say!("give the shares, as in `⟨incomplete=0.9,0.96⟩`"))
}

/// Why a measurement can't have incomplete rows, if it can't.
fn refusal(
    model: &Model,
    measurement: &Measurement,
    table: &Table,
    is_learnt: bool,
) -> Option<String> {
    let output = &model.outputs[measurement.output];
    let (name, family) = (&output.name, measurement.family);
    let is_in_table = |symbol: &Symbol| {
        let Symbol::Input(index) = *symbol else { return false };
        let input = &model.inputs[index];
        let mut texts = [&input.name].into_iter().chain(&input.label).chain(&input.other_labels);
        !input.is_set && texts.any(|text| table.known_as(text).is_some())
    };
    let trials = output.per.filter(|_| family.support == Support::Successes);
    if !family.allows_share(is_learnt) {
        let shares = if family.allows_share(false) { "uncertain shares" } else { "shares" };
        Some(say!(
            "⟨incomplete⟩ can't serve `{name}`, since `{}` has no form for {shares} of its values",
            family.name
        ))
    } else if model.graph.symbols(trials.as_slice()).iter().any(is_in_table) {
        Some(say!(
            "⟨incomplete⟩ can't serve `{name}`, since the trials of its `{}` are in the same rows, and may be as incomplete",
            family.name
        ))
    } else {
        None
    }
}

/// Each series' values in earlier editions, beside what they are now.
fn histories(
    model: &Model,
    observed: &[Observed],
    table: &Table,
    ages: &Ages,
    editions: &[Table],
) -> Vec<History> {
    let then: Vec<Ages> = editions.iter().map(|edition| Ages::of(model, edition)).collect();
    let history = |&Observed { measurement, index }: &Observed| {
        let series = &table.series[index];
        let step = step(&series.rows, model.is_total(measurement.output));
        let mut revisions = Vec::new();
        for (edition, (earlier, then)) in editions.iter().zip(&then).enumerate() {
            let Some(earlier) = series.known_as.as_ref().and_then(|name| earlier.known_as(name))
            else {
                continue;
            };
            // Replicates are summed, since nothing says which became which.
            for rows in earlier.rows.chunk_by(Row::has_period_of).rev() {
                let age = then.age(&rows[0], step);
                if age >= MOST_AGES {
                    break;
                }
                let now =
                    series.rows_at(rows[0].time).iter().filter(|row| row.has_period_of(&rows[0]));
                let now: Vec<&Row> = now.collect();
                let is_exact =
                    rows.iter().chain(now.iter().copied()).all(|row| row.reading.sign().is_none());
                if is_exact && now.len() == rows.len() {
                    revisions.push(Revision {
                        edition,
                        age,
                        value: rows.iter().map(|row| row.reading.number()).sum(),
                        age_now: ages.age(&rows[0], step),
                        value_now: now.iter().map(|row| row.reading.number()).sum(),
                    });
                }
            }
        }
        let array = model.array_of_output(measurement.output).to_owned();
        History { array, are_counts: measurement.family.counts(), revisions }
    };
    observed.iter().map(history).collect()
}

/// Says which shares the rows of each age have.
fn state(incomplete: &Incomplete, by_age: &[Vec<Share>], file: &str, table: &mut Table) {
    let is_learnt = !matches!(incomplete, Incomplete::Shares(_));
    if by_age.is_empty() {
        if is_learnt {
            table.assume(
                "By the earlier vintages, the fitted rows are as good as final.".to_owned(),
            );
        }
        return;
    }
    let describe = |shares: &Vec<Share>| {
        let mean = |of: fn(&Share) -> f64| shares.iter().map(of).sum::<f64>() / shares.len() as f64;
        let sd = mean(|share| share.expected * share.sd());
        let expected = format!("{:.0}%", 100.0 * mean(|share| share.expected));
        match is_learnt {
            true => format!("{expected} ± {:.0}%", 100.0 * sd),
            false => percent(shares[0].expected),
        }
    };
    let ages: Vec<String> =
        by_age.iter().filter(|shares| !shares.is_empty()).map(describe).collect();
    let rows = table.series.iter().flat_map(|series| &series.rows);
    let newest =
        rows.clone().filter(|row| row.share.is_some()).max_by(|a, b| a.time.total_cmp(&b.time));
    let newest = newest.map_or(String::new(), |row| row.when.clone());
    let is_cut = rows.clone().any(|row| row.is_late);
    let source = if is_learnt { ", on average and by the earlier vintages" } else { "" };
    table.assume(format!(
        "Back from {newest}, the rows of {} hold {} of their final values{source}. Results are of final values.",
        plural(ages.len(), "period"),
        list_at_most(&ages, 6)
    ));
    if is_cut && !is_learnt {
        table.warn(Code::AssumedReading, say!(
            "{file} has rows after {newest}, but the shares of ⟨incomplete⟩ count back from there; if those \
             rows have been completed since, pass `⟨incomplete=none⟩`"
        ));
    }
}

/// Turns an incomplete observation's expressions from those of the final value into its own.
pub(super) fn write_in(model: &mut Model, seen: &mut Observation) {
    let Some(Share { expected, own, common }) = seen.row.share else { return };
    let family = model.measurements[seen.measurement].family;
    let unknown = model.parameter(COMMON).filter(|_| common > 0.0);
    let graph = &mut model.graph;
    let mut share = graph.constant(expected);
    if let Some(unknown) = unknown {
        // A lognormal factor whose mean is 1.
        let variance = (common * common).ln_1p();
        let unknown = graph.symbol(Symbol::Parameter(unknown));
        let log = graph.scale(variance.sqrt(), unknown);
        let factor = graph.unary(Unary::Exp, log);
        share = graph.scale(expected * (-0.5 * variance).exp(), factor);
    }
    if let Some((spread, last)) =
        observations::own_spread(family, &seen.row).zip(seen.nodes.last_mut())
    {
        // A standard error is in the unit of the value that it stands beside.
        *last = graph.constant(if family.support == Support::Real {
            spread / expected
        } else {
            spread
        });
    }
    seen.family = family.of_share(graph, &mut seen.nodes, share, own);
}
