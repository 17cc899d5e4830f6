//! Several runs' forecasts, combined into one.

use std::collections::HashMap;
use std::sync::Arc;

use calibrant_core::format::{list, percent, plural, quoted};
use calibrant_core::{Code, Message, Result};
use calibrant_tables::Reading;
use rayon::prelude::*;

use super::alignment::{Alignment, Counterpart};
use super::grid::{data_end, slack};
use super::mixture::{Combine, Distribution};
use super::quantiles::Side;
use super::results::{
    Bands, Combination, Contrast, Forecast, Observed, Point, Role, Scenario, Series, Share,
};
use super::score::Against;
use crate::study::{Later, Study};

/// One run of an ensemble.
pub struct Member<'a> {
    pub name: &'a str,
    pub study: &'a Study,
    pub weight: f64,
}

/// Runs whose times have been matched.
pub struct Ensemble<'a> {
    members: Vec<Member<'a>>,
    /// From the lead to each member.
    alignments: Vec<Alignment<'a>>,
    /// The first of the members whose data end last. The result is in its times, order and labels.
    pub lead: usize,
    combine: Combine,
}

impl<'a> Ensemble<'a> {
    /// The weights must sum to 1.
    pub fn new(members: Vec<Member<'a>>, combine: Combine) -> Result<Self> {
        let from = |lead: &Member<'a>| {
            let each = members.iter();
            each.map(|other| Alignment::new(lead.study, other.study, [lead.name, other.name]))
                .collect::<Result<Vec<_>>>()
        };
        let mut lead = 0;
        let mut alignments = from(&members[0])?;
        for (place, member) in members.iter().enumerate() {
            let end = data_end(members[lead].study).map(|end| alignments[place].time(end));
            if data_end(member.study) > end.map(|end| end + 1e3 * slack(member.study)) {
                lead = place;
                alignments = from(member)?;
            }
        }
        Ok(Self { members, alignments, lead, combine })
    }

    fn study(&self) -> &Study {
        self.members[self.lead].study
    }

    /// Refuses `times`, one for each member, unless they are the same moment.
    pub fn require_one_time(&self, what: &str, times: &[f64]) -> Result<()> {
        let differs =
            |&place: &usize| !self.alignments[place].is_same(times[self.lead], times[place]);
        let Some(other) = (0..times.len()).find(differs) else { return Ok(()) };
        let [first, second] = [self.lead, other].map(|place| {
            let Member { name, study, .. } = self.members[place];
            format!("{} in {name}", study.calendar().name(times[place]))
        });
        Err(Code::NotComparable
            .bad_input(format!("{what} is {first}, but {second}"))
            .with_help("a number is read on each run's own clock, and a date on the calendar"))
    }

    /// The earliest of `times`, which has one for each member, on each member's clock.
    pub fn earliest(&self, times: &[f64]) -> Result<Vec<f64>> {
        let on_each_clock = |(from, &time): (&Member, &f64)| {
            let on = |to: &Member| {
                Ok(Alignment::new(from.study, to.study, [from.name, to.name])?.time(time))
            };
            self.members.iter().map(on).collect::<Result<Vec<f64>>>()
        };
        let all = self.members.iter().zip(times).map(on_each_clock).collect::<Result<Vec<_>>>()?;
        Ok(all.into_iter().min_by(|a, b| a[0].total_cmp(&b[0])).unwrap_or_default())
    }

    /// From each member's forecast, made with its distributions. `later` is the lead's table to
    /// score against.
    pub fn forecast(&self, forecasts: &[Forecast], later: Option<&Later>) -> Result<Forecast> {
        let lead = &forecasts[self.lead];
        let mut scenarios = Vec::new();
        for place in 0..lead.scenarios.len() {
            let each: Vec<&Scenario> = forecasts.iter().map(|own| &own.scenarios[place]).collect();
            scenarios.push(self.scenario(&each)?);
        }
        if scenarios[0].bands.series.is_empty() {
            let names = list(self.members.iter().map(|member| member.name));
            return Err(Code::NotComparable
                .bad_input(format!("{names} have no series in common at the end of the forecast"))
                .with_help("a series needs the same name and the same periods in every run"));
        }
        let warnings = self.warnings(forecasts, &scenarios[0].bands);
        let own = std::mem::take(&mut scenarios[0].bands.messages);
        scenarios[0].bands.warn(own.into_iter().chain(warnings));
        let share = |(member, forecast): (&Member, &Forecast)| Share {
            run: member.name.to_owned(),
            study: member.study.name().to_owned(),
            weight: member.weight,
            against: forecast.against.clone(),
        };
        let runs = self.members.iter().zip(forecasts).map(share).collect();
        let mut forecast = Forecast {
            to: lead.to,
            data_end: lead.data_end,
            draws: forecasts.iter().map(|own| own.draws).sum(),
            scenarios,
            assumption: self.assumption(forecasts),
            assumptions: lead.assumptions.clone(),
            additions: lead.additions.clone(),
            against: None,
            ensemble: Some(Combination { combine: self.combine, runs }),
        };
        later.map(|later| self.score(later, &mut forecast)).transpose()?;
        Ok(forecast)
    }

    fn weighted<T>(&self, each: impl IntoIterator<Item = T>) -> impl Iterator<Item = (f64, T)> {
        self.members.iter().map(|member| member.weight).zip(each)
    }

    fn mean(&self, each: impl IntoIterator<Item = f64>) -> f64 {
        self.weighted(each).map(|(weight, value)| weight * value).sum::<f64>().min(1.0)
    }

    /// Combines each of the `N` distributions that every member has.
    fn distributions<const N: usize>(&self, each: &[&[Distribution; N]]) -> [Distribution; N] {
        std::array::from_fn(|kind| {
            let parts: Vec<_> = self.weighted(each.iter().map(|own| &own[kind])).collect();
            self.combine.apply(&parts)
        })
    }

    fn counterparts<'s>(&'s self, name: &str, each: &[&'s Bands]) -> Option<Vec<Counterpart<'s>>> {
        self.alignments.iter().zip(each).map(|(own, bands)| own.series(name, bands)).collect()
    }

    fn scenario(&self, each: &[&Scenario]) -> Result<Scenario> {
        let lead = each[self.lead];
        let name = &lead.bands.scenario;
        let starts: Option<Vec<f64>> = each.iter().map(|own| own.starts).collect();
        let what = format!("the start of the scenario `{name}`");
        starts.map(|starts| self.require_one_time(&what, &starts)).transpose()?;
        let mut probabilities = lead.probabilities.clone();
        for (place, found) in probabilities.iter_mut().enumerate() {
            let own = || each.iter().map(|own| &own.probabilities[place]);
            let times: Vec<f64> = own().map(|own| own.time).collect();
            self.require_one_time(&format!("the time of `{}`", found.statement), &times)?;
            found.probability = self.mean(own().map(|own| own.probability));
        }

        let all: Vec<&Bands> = each.iter().map(|own| &own.bands).collect();
        let series = lead.bands.series.par_iter().filter_map(|series| self.series(series, &all));
        let mut bands = Bands::new(name, series.collect());
        for (member, own) in self.members.iter().zip(all) {
            bands.warn(own.messages.iter().map(|warning| warning.about(member.name)));
        }
        let shared = lead.contrasts.iter().filter(|own| bands.find(&own.series).is_some());
        let mut contrasts = Vec::new();
        let mut unmatched = Vec::new();
        for own in shared.filter(|_| self.combine == Combine::Draws) {
            match self.contrast(own, each) {
                Some(contrast) => contrasts.push(contrast),
                None => unmatched.push(own.series.as_str()),
            }
        }
        if !unmatched.is_empty() {
            let names = quoted(self.study().model().arrays.abridged(unmatched), 5);
            bands.warn([Code::MissingResult.warning(format!(
                "there is no contrast of {names}, which the runs sum over different periods"
            ))]);
        }
        let definition = lead.definition.clone();
        Ok(Scenario { bands, definition, contrasts, probabilities, ..*lead })
    }

    /// In the periods that all members have, if the last is one of them.
    fn series(&self, lead: &Series, each: &[&Bands]) -> Option<Series> {
        let all = self.counterparts(&lead.name, each)?;
        // Anything else may be a rate, which would be per week in one run and per day in another.
        let is_free_of_units = lead.measured || lead.role == Role::Compartment || all[0].spans;
        if !is_free_of_units && !self.alignments.iter().all(Alignment::has_one_unit) {
            return None;
        }
        let point = |point: &Point| self.point(point, all.iter().map(|own| own.point(point)));
        point(lead.points.last()?)?;
        Some(Series {
            name: lead.name.clone(),
            label: lead.label.clone(),
            role: lead.role,
            measured: all.iter().any(|own| own.series.measured),
            points: lead.points.iter().filter_map(point).collect(),
            other_points: lead.other_points.iter().filter_map(point).collect(),
            between: lead.between.iter().filter_map(point).collect(),
            observed: lead.observed.iter().filter_map(|row| self.row(row, &all)).collect(),
        })
    }

    fn point<'p>(
        &self,
        lead: &Point,
        each: impl Iterator<Item = Option<&'p Point>>,
    ) -> Option<Point> {
        let each: Vec<_> = each.map(|own| own?.distributions.as_deref()).collect::<Option<_>>()?;
        let distributions = self.distributions(&each);
        let [expected, predictive] = distributions.each_ref().map(Distribution::quantiles);
        let distributions = Some(Arc::new(distributions));
        Some(Point { expected, predictive, distributions, ..lead.clone() })
    }

    /// A member that has the same row gives its bands for it, with the row's own standard error.
    fn row(&self, lead: &Observed, all: &[Counterpart]) -> Option<Observed> {
        let each = all.iter().map(|own| {
            let same = own.rows(&lead.band).find(|row| row.value == lead.value);
            same.map(|row| &row.band).or_else(|| own.point(&lead.band))
        });
        let band = self.point(&lead.band, each)?;
        let reading = match lead.censored {
            None => Reading::Exact(lead.value),
            Some(Side::Below) => Reading::AtMost(lead.value),
            Some(Side::Above) => Reading::AtLeast(lead.value),
        };
        Some(Observed { outside: band.predictive.side_of(reading), band, ..lead.clone() })
    }

    fn contrast(&self, lead: &Contrast, each: &[&Scenario]) -> Option<Contrast> {
        let mut all = Vec::new();
        for (alignment, scenario) in self.alignments.iter().zip(each) {
            let own = scenario.contrasts.iter().find(|own| own.series == lead.series)?;
            let is_same =
                alignment.is_same(lead.from, own.from) && alignment.is_same(lead.to, own.to);
            // A stock's sum counts each unit of time once.
            let spans = alignment.series(&lead.series, &scenario.bands)?.spans;
            all.push(Some(own).filter(|_| is_same && (spans || alignment.has_one_unit()))?);
        }
        let kept: Vec<_> =
            all.iter().map(|own| own.distributions.as_deref()).collect::<Option<_>>()?;
        let [cumulative, baseline, last] = self.distributions(&kept);
        let mean = |own: &Distribution| Some(own.mean()).filter(|mean| mean.is_finite());
        Some(Contrast {
            cumulative: cumulative.quantiles(),
            baseline: baseline.quantiles(),
            last: last.quantiles(),
            mean: mean(&cumulative),
            baseline_mean: mean(&baseline),
            probability_of_fall: self.mean(all.iter().map(|own| own.probability_of_fall)),
            probability_of_rise: Some(
                self.mean(all.iter().filter_map(|own| own.probability_of_rise)),
            ),
            distributions: None,
            ..lead.clone()
        })
    }

    /// The rows keep the bands that were combined for them.
    fn score(&self, later: &Later, forecast: &mut Forecast) -> Result<()> {
        let study = self.study();
        let bands = &forecast.scenarios[0].bands;
        let series = |output: usize| bands.find(&study.model().outputs[output].name);
        let mut later = later.clone();
        later.rows.retain(|seen| series(seen.output).is_some());
        let own = later.rows.iter().enumerate().filter_map(|(index, seen)| {
            let is_its = |row: &&Observed| {
                row.is_later && row.when == seen.row.when && row.value == seen.row.reading.number()
            };
            Some((index, series(seen.output)?.observed.iter().find(is_its)?.band.clone()))
        });
        let own: HashMap<usize, Point> = own.collect();
        later.score_with(study, own, forecast)?;
        // A run whose data end sooner was scored on more rows, so its score says nothing beside this.
        let count = |against: &Against| against.scores.coverage.scored;
        let scored = forecast.against.as_ref().map(count);
        for run in forecast.ensemble.iter_mut().flat_map(|own| &mut own.runs) {
            run.against.take_if(|own| Some(count(own)) != scored);
        }
        Ok(())
    }

    fn assumption(&self, forecasts: &[Forecast]) -> String {
        let shares = self.members.iter();
        let runs =
            list(shares.map(|member| format!("{} ({})", member.name, percent(member.weight))));
        let how = match self.combine {
            Combine::Draws => format!("This is a mixture of the draws of {runs}."),
            Combine::Quantiles => format!("This is the weighted mean of the quantiles of {runs}."),
        };
        let lead = &forecasts[self.lead].assumption;
        match forecasts.iter().all(|own| own.assumption == *lead) {
            true => format!("{how} {lead}"),
            false => format!("{how} Only some of the models let their rates drift or change."),
        }
    }

    /// What the members do not have in common, and what the `shared` bands therefore lack.
    fn warnings(&self, forecasts: &[Forecast], shared: &Bands) -> Vec<Message> {
        let lead = &forecasts[self.lead];
        let lead_name = self.members[self.lead].name;
        let mut warnings = Vec::new();
        for ((member, alignment), own) in self.members.iter().zip(&self.alignments).zip(forecasts) {
            let Member { name, study, .. } = member;
            let bands = &own.scenarios[0].bands;
            let measured = bands.series.iter().filter(|series| series.measured);
            let lacking = measured.map(|series| series.name.as_str());
            let lacking = lacking.filter(|series| shared.find(series).is_none());
            let lacking = study.model().arrays.abridged(lacking);
            if !lacking.is_empty() {
                warnings.push(Code::MissingResult.warning(format!(
                    "the combined forecast leaves out {} of {name}, which another run lacks or has for other periods",
                    quoted(lacking, 5)
                )));
            }
            let ends = lead.data_end.zip(own.data_end);
            if let Some((end, own)) = ends.filter(|&(end, own)| !alignment.is_same(end, own)) {
                warnings.push(Code::NotComparable.warning(format!(
                    "the data of {name} end at {}, and those of {lead_name} at {}",
                    study.calendar().end(own),
                    self.study().calendar().end(end)
                )));
            }
            let differing = revised(&lead.scenarios[0].bands, alignment, bands);
            if let Some((series, row)) = differing.first() {
                warnings.push(Code::NotComparable.warning(format!(
                    "{name} and {lead_name} were fitted to different values in {}, first of `{}` at {}",
                    plural(differing.len(), "period"),
                    series.name,
                    row.when
                )));
            }
        }
        let (chains, equations): (Vec<_>, Vec<_>) =
            self.members.iter().partition(|member| member.study.is_stochastic());
        if !chains.is_empty() && !equations.is_empty() {
            warnings.push(Code::NotComparable.warning(format!(
                "chance is left out of {}, where expected values are means and nothing dies out, but not of {}; expected bands and probabilities mix the two",
                list(equations.iter().map(|member| member.name)),
                list(chains.iter().map(|member| member.name))
            )));
        }
        let has_scenarios = lead.scenarios.len() > 1;
        if has_scenarios && !self.alignments.iter().all(Alignment::has_one_unit) {
            warnings.push(Code::NotComparable.warning(
                "the runs count time in different units, and each reads a scenario's rates and durations in its own",
            ));
        }
        if has_scenarios && self.combine == Combine::Quantiles {
            warnings.push(Code::MissingResult.warning(say!(
                "a mean of quantiles has no draws to pair, so the scenarios have bands but no contrasts; ⟨combine=draws⟩ gives them"
            )));
        }
        warnings
    }
}

/// The fitted rows of the `lead` in whose periods the `other` run was fitted to other values.
pub fn revised<'a>(
    lead: &'a Bands,
    alignment: &Alignment,
    other: &Bands,
) -> Vec<(&'a Series, &'a Observed)> {
    let mut found = Vec::new();
    for series in lead.series.iter().filter(|series| series.measured) {
        let Some(counterpart) = alignment.series(&series.name, other) else { continue };
        let differs = |row: &&Observed| {
            let mut rows = counterpart.rows(&row.band).filter(|own| own.fitted).peekable();
            row.fitted && rows.peek().is_some() && rows.all(|own| own.value != row.value)
        };
        found.extend(series.observed.iter().filter(differs).map(|row| (series, row)));
    }
    found
}
