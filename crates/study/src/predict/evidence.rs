//! What could be learnt before a choice is made, as its value in each draw.

use calibrant_core::format::quoted;
use calibrant_core::{Code, Result};

use super::alternatives::{Alternatives, first_change};
use super::cell::Cell;
use super::grid::{Period, evenly, period_at, slack};
use super::questions::check_horizon;
use super::statement::split_off_time;

/// The most future values of one drift that stand for its path.
const MOST_FUTURE_VALUES: usize = 24;
/// The outputs that a message lists.
const MOST_LISTED: usize = 8;

/// A name, and a value for each draw.
pub type Named = (String, Vec<f64>);

/// One more observation of an output, or of each of its levels.
pub struct Measured {
    pub series: String,
    /// The start of its period.
    pub time: f64,
    /// What would be seen under the baseline, with the measurement's noise.
    pub readings: Vec<Named>,
}

impl Alternatives<'_> {
    /// For a request such as `heroin_use in 2020`.
    pub fn measured(&self, request: &str) -> Result<Measured> {
        let outcomes = self.outcomes(0);
        let study = &*outcomes.study;
        let model = study.model();
        let split = split_off_time(request);
        let Some((series, time)) = split.map(|(series, time)| (series.trim(), time.trim())) else {
            return Err(Code::BadOption
                .bad_input(say!("⟨measure⟩: `{request}` names no time"))
                .with_help("write an output and a time, as in \"deaths in 2025\""));
        };
        let time = study.time(time)?;
        check_horizon(study, None, time, 1)?;
        let name_of = |output: usize| model.outputs[output].name.as_str();
        let measurements = model.measurements.iter();
        let own: Vec<_> = measurements
            .clone()
            .filter(|one| model.arrays.covers(series, name_of(one.output)))
            .collect();
        if own.is_empty() {
            let mut known: Vec<&str> =
                measurements.map(|one| model.array_of_output(one.output)).collect();
            known.dedup();
            let listed = match known.is_empty() {
                true => String::new(),
                false => format!("those that have one are {}\n", quoted(known, MOST_LISTED)),
            };
            return Err(Code::UnknownName
                .bad_input(say!("⟨measure⟩: `{series}` is not an output with a measurement, so its noise is not known"))
                .with_help(say!("{listed}give it one in a ⟨with⟩ file, as in `check {series} ~ normal(sd = …)`")));
        }
        let period =
            |output: usize| period_at(study, model.outputs[output].value, Some(output), time);
        let cells: Vec<Cell> =
            own.iter().map(|one| Cell::measured(study, one, period(one.output))).collect();
        if study.is_stochastic() {
            let ends = cells.iter().flat_map(|cell| &cell.probes).map(|probe| probe.end(model));
            self.require_known_in_time(request, ends.fold(f64::MIN, f64::max))?;
        }
        let readings = outcomes.map(&cells, |column| column.values().predictive)?;
        let names = own.iter().map(|one| name_of(one.output).to_owned());
        let time = period(own[0].output).time;
        Ok(Measured { series: series.to_owned(), time, readings: names.zip(readings).collect() })
    }

    /// A later reading of a random path would tell of the very chance that decides the outcome.
    fn require_known_in_time(&self, request: &str, end: f64) -> Result<()> {
        for (index, option) in self.options.iter().enumerate().skip(1) {
            let starts = first_change(&self.outcomes(index))?;
            if end > starts + slack(&option.study) {
                let [end, starts] = [end, starts].map(|time| option.study.calendar().name(time));
                return Err(Code::Unsupported
                    .bad_input(say!(
                        "⟨measure⟩: `{request}` is known only at {end}, and `{}` starts at {starts}, so in a stochastic model it would foretell chance",
                        option.name
                    ))
                    .with_help("measure earlier, or have the scenarios start once it is known"));
            }
        }
        Ok(())
    }

    /// The unknown that is written so, or an array's members, or a drift's whole path through `end`.
    /// Empty if there is none.
    pub fn named(&self, written: &str, end: f64) -> Result<Vec<Named>> {
        let outcomes = self.outcomes(0);
        let study = &*outcomes.study;
        let model = study.model();
        let drifts =
            || model.drifts.iter().filter(|drift| model.arrays.covers(written, &drift.name));
        let knots: Vec<&str> = drifts()
            .flat_map(|drift| &drift.knots)
            .map(|&knot| &*model.parameters[knot].name)
            .collect();
        let is_meant = |name: &str| {
            let covers =
                self.options.iter().any(|option| option.study.model().arrays.covers(written, name));
            // Scenarios that mean different things by one name have theirs put before it.
            let is_a_scenario_s =
                name.strip_suffix(written).is_some_and(|rest| rest.ends_with('.'));
            covers || is_a_scenario_s || knots.contains(&name)
        };
        let unknowns = self.unknowns().into_iter().filter(|unknown| is_meant(&unknown.name));
        let mut named: Vec<Named> =
            unknowns.map(|unknown| (unknown.name, unknown.values)).collect();

        let quantities = model.quantities();
        let (mut names, mut cells) = (Vec::new(), Vec::new());
        for drift in drifts() {
            let Some(path) = quantities.iter().find(|own| own.name == drift.name) else { continue };
            let needed = ((end - model.clock.start) / drift.every).ceil() as usize;
            for step in evenly(needed.saturating_sub(drift.knots.len()), MOST_FUTURE_VALUES) {
                let time = model.clock.start + (drift.knots.len() + step + 1) as f64 * drift.every;
                let time = time.min(end);
                let time = if model.discrete {
                    model.clock.start + (time - model.clock.start).round()
                } else {
                    time
                };
                names.push(format!("{} at {time}", drift.name));
                cells.push(Cell::expected(path.node, Period::new(study, time, 1.0)));
            }
        }
        named.extend(names.into_iter().zip(outcomes.map(&cells, |column| column.expected())?));
        Ok(named)
    }
}
