//! Each option's benefit and cost in each draw.

use std::collections::BTreeMap;

use calibrant_core::{Code, Message, Result, format};
use calibrant_model::Node;
use rayon::prelude::*;

use super::accuracy::UNSETTLED;
use super::alternatives::{Alternatives, first_change};
use super::cell::Cell;
use super::draws::thinned;
use super::forecast::{held_inputs, own_warnings};
use super::grid::slack;
use super::outcomes::Outcomes;
use super::resolution::{Difference, resolve};
use super::signs::negatives;
use super::sums::Totals;
use super::valuation::{Sum, Sums, Valuation};
use crate::study::Study;

/// Two options are solved again if more than this share of their draws may differ only by the
/// solver's error. Fewer would move no probability by much more than its Monte Carlo error.
const SUSPECTS: f64 = 0.01;
/// The draws of each option in which signs are checked.
const DRAWS_FOR_SIGNS: usize = 100;
/// Levels add up if they miss their whole by no more than this share of their size.
const ADDS_UP: f64 = 1e-9;

/// Option × draw.
type Table = Vec<Vec<f64>>;

/// The values of the draws in which every option could be solved.
pub struct Valued {
    pub benefit: Table,
    /// Zeros if no cost is counted.
    pub cost: Table,
    pub levels: Vec<ValuedLevel>,
    /// Those draws, by their places among the alternatives'.
    pub kept: Vec<usize>,
    pub start: f64,
    pub end: f64,
    pub warnings: Vec<Message>,
}

/// One level's part of the benefit and of the cost, where their outputs have its index.
pub struct ValuedLevel {
    pub index: String,
    pub level: String,
    pub benefit: Option<Table>,
    pub cost: Option<Table>,
}

/// One number that is wanted of each draw.
#[derive(Clone, Copy, PartialEq)]
struct Part {
    is_cost: bool,
    /// An index and the position of a level.
    level: Option<(usize, usize)>,
}

/// One option, with the expressions to be summed.
struct Prepared {
    study: Study,
    sums: Sums,
}

impl Prepared {
    fn parts(&self, by_level: bool) -> Vec<(Part, Node, &Sum)> {
        let mut parts = Vec::new();
        for (sum, is_cost) in
            [&self.sums.benefit].into_iter().chain(&self.sums.cost).zip([false, true])
        {
            parts.push((Part { is_cost, level: None }, sum.node, sum));
            for level in sum.levels.iter().filter(|_| by_level) {
                let part = Part { is_cost, level: Some((level.index, level.position)) };
                parts.push((part, level.node, sum));
            }
        }
        parts
    }

    fn solve(&self, outcomes: &Outcomes, by_level: bool) -> Result<Totals> {
        let sums = self.parts(by_level).into_iter().map(|(_, node, sum)| {
            sum.periods
                .iter()
                .map(|&(period, factor)| (Cell::expected(node, period), factor))
                .collect()
        });
        Totals::of(outcomes, &sums.collect::<Vec<_>>())
    }
}

impl Valuation {
    /// Solves every option at every draw. Options that differ only by the solver's error come out equal.
    /// `in_full` adds the levels, and the warnings about the options themselves.
    pub fn of(&self, alternatives: &Alternatives, in_full: bool) -> Result<Valued> {
        let prepare = |option: usize| {
            let mut study = alternatives.options[option].study.clone();
            Ok(Prepared { sums: self.sums(&mut study)?, study })
        };
        let prepared = alternatives.each(prepare)?;
        let outcomes = |option: usize| alternatives.outcomes_of(option, &prepared[option].study);
        let mut solved =
            alternatives.each(|option| prepared[option].solve(&outcomes(option), in_full))?;
        let Sums { start, end, warnings, .. } = &prepared[0].sums;
        let mut warnings = warnings.clone();
        let kept = self.solved_draws(alternatives, &solved, &mut warnings)?;
        let parts: Vec<Part> =
            prepared[0].parts(in_full).into_iter().map(|(part, ..)| part).collect();
        let adds_up: Vec<bool> =
            parts.iter().map(|&part| adds_up(part, &parts, &solved, &kept)).collect();
        if adds_up.contains(&false) {
            warnings.push(Code::MissingResult.warning(
                "the levels of an index are not shown where their values do not add up to the whole",
            ));
        }
        resolve_differences(&mut solved, &parts, |option, draws, tolerance| {
            prepared[option].solve(&outcomes(option).tightened(draws, tolerance), in_full)
        })?;
        if in_full {
            warnings.extend(option_warnings(alternatives, &solved, &prepared[0].sums)?);
            warnings.extend(negative_amounts(alternatives, *end)?);
        }

        let table = |part: Part| -> Option<Table> {
            let place =
                parts.iter().position(|&other| other == part).filter(|&place| adds_up[place])?;
            let of_option =
                |own: &Totals| kept.iter().map(|&draw| own.values[place][draw]).collect();
            Some(solved.iter().map(of_option).collect())
        };
        let both = |level| [false, true].map(|is_cost| table(Part { is_cost, level }));
        let indices = &prepared[0].study.model().arrays.indices;
        let places = parts.iter().filter_map(|part| part.level);
        let levels: BTreeMap<_, _> = places.map(|place| (place, both(Some(place)))).collect();
        let levels = levels.into_iter().filter(|(_, tables)| tables.iter().any(Option::is_some));
        let level = |((index, position), [benefit, cost]): ((usize, usize), [Option<Table>; 2])| {
            let level = indices[index].levels[position].clone();
            ValuedLevel { index: indices[index].name.clone(), level, benefit, cost }
        };
        let [benefit, cost] = both(None)
            .map(|table| table.unwrap_or_else(|| vec![vec![0.0; kept.len()]; solved.len()]));
        let levels = levels.map(level).collect();
        Ok(Valued { benefit, cost, levels, kept, start: *start, end: *end, warnings })
    }

    /// The draws in which all options have values.
    fn solved_draws(
        &self,
        alternatives: &Alternatives,
        solved: &[Totals],
        warnings: &mut Vec<Message>,
    ) -> Result<Vec<usize>> {
        let count = alternatives.numbers.len();
        let has_values =
            |own: &Totals, draw: usize| own.values.iter().all(|part| part[draw].is_finite());
        let kept: Vec<usize> =
            (0..count).filter(|&draw| solved.iter().all(|own| has_values(own, draw))).collect();
        let Some(first) =
            solved.iter().position(|own| !(0..count).all(|draw| has_values(own, draw)))
        else {
            return Ok(kept);
        };
        let amounts = [&self.benefit].into_iter().chain(&self.cost);
        let undefined = || {
            format!(
                "{} is not a finite number",
                Vec::from_iter(amounts.map(|text| format!("`{text}`"))).join(" or ")
            )
        };
        let cause = solved[first].failure.clone().unwrap_or_else(undefined);
        let cause = format!("under `{}`, {cause}", alternatives.options[first].name);
        let (lost, all) = (format::count(count - kept.len()), format::plural(count, "draw"));
        if 2 * kept.len() <= count {
            return Err(Code::CannotSolve.failed(format!("{lost} of {all} have no value: {cause}")));
        }
        warnings.push(Code::DrawsLeftOut.warning(format!(
            "{lost} of {all} have no value and are left out of every option, which may favour one that fails: {cause}"
        )));
        Ok(kept)
    }
}

/// Whether a part is a whole, or it and the other levels of its index add up to theirs.
fn adds_up(part: Part, parts: &[Part], solved: &[Totals], kept: &[usize]) -> bool {
    let Some((index, _)) = part.level else { return true };
    let places = (0..parts.len()).filter(|&place| parts[place].is_cost == part.is_cost);
    let whole = places.clone().min().unwrap_or_default();
    let levels: Vec<usize> =
        places.filter(|&place| parts[place].level.is_some_and(|(own, _)| own == index)).collect();
    let agrees = |own: &Totals, draw: usize| {
        let values = levels.iter().map(|&place| own.values[place][draw]);
        let size: f64 = values.clone().map(f64::abs).sum();
        (values.sum::<f64>() - own.values[whole][draw]).abs() <= ADDS_UP * size
    };
    solved.iter().all(|own| kept.iter().all(|&draw| agrees(own, draw)))
}

/// Makes small differences between options accurate, and removes those that are the solver's error.
/// `solve` gives an option's values in some draws, at a relative tolerance.
fn resolve_differences(
    solved: &mut [Totals],
    parts: &[Part],
    solve: impl Fn(usize, &[usize], f64) -> Result<Totals> + Sync,
) -> Result<()> {
    let less = |all: &[Totals], (part, later, earlier): (usize, usize, usize)| -> Vec<f64> {
        let pairs = all[later].values[part].iter().zip(&all[earlier].values[part]);
        pairs.map(|(later, earlier)| later - earlier).collect()
    };
    let mut pairs = Vec::new();
    let mut differences = Vec::new();
    for (part, Part { level, .. }) in parts.iter().enumerate() {
        for later in 1..solved.len() {
            // A level is only ever set against the baseline's.
            for earlier in 0..if level.is_some() { 1 } else { later } {
                let pair = (part, later, earlier);
                let difference = Difference::new(less(solved, pair), &solved[earlier].values[part]);
                if difference.small_share() > SUSPECTS {
                    pairs.push(pair);
                    differences.push(difference);
                }
            }
        }
    }
    resolve(&mut differences, |draws, tolerance| {
        let again = |option: usize| match pairs.iter().any(|&(_, a, b)| a == option || b == option)
        {
            true => solve(option, draws, tolerance),
            false => Ok(Totals::default()),
        };
        let again = (0..solved.len()).into_par_iter().map(again).collect::<Result<Vec<_>>>()?;
        Ok(pairs.iter().map(|&pair| less(&again, pair)).collect())
    })?;
    let mut changes = Vec::new();
    for (&pair, difference) in pairs.iter().zip(differences) {
        let compared = difference.values.into_iter().zip(less(solved, pair)).enumerate();
        let changed =
            compared.filter(|&(_, (new, old))| new == 0.0 || (new != old && !new.is_nan()));
        changes.extend(changed.map(|(draw, (new, _))| (pair, draw, new)));
    }
    // An option follows those before it, and its ties come last, so that nothing undoes them.
    changes.sort_by_key(|&((_, later, _), _, difference)| (later, difference == 0.0));
    for ((part, later, earlier), draw, difference) in changes {
        solved[later].values[part][draw] = solved[earlier].values[part][draw] + difference;
    }
    Ok(())
}

/// What else is amiss with the options.
fn option_warnings(
    alternatives: &Alternatives,
    solved: &[Totals],
    sums: &Sums,
) -> Result<Vec<Message>> {
    let baseline = &alternatives.options[0].study;
    let calendar = baseline.calendar();
    let last = sums.benefit.periods.last().map_or(sums.start, |(period, _)| period.time);
    let mut warnings: Vec<Message> = held_inputs(baseline, last).collect();
    if solved.iter().any(|own| own.is_unsettled) {
        warnings.push(Code::SolverAccuracy.warning(format!("the benefit or the cost {UNSETTLED}")));
    }
    for (index, option) in alternatives.options.iter().enumerate().skip(1) {
        let name = format!("`{}`", option.name);
        let own = own_warnings(&option.study, baseline.model(), sums.end);
        warnings.extend(own.iter().map(|warning| warning.about(&name)));
        let starts = first_change(&alternatives.outcomes(index))?;
        let from = calendar.name(starts);
        if starts < sums.start - slack(baseline) {
            warnings.push(Code::SuspectPeriods.warning(format!(
                "{name} starts at {from}, and what it costs and gains before {} is not counted",
                calendar.name(sums.start)
            )));
        }
        if solved[index].values == solved[0].values {
            warnings.push(
                Code::NoEffect.warning(format!(
                    "{name} starts at {from}, and changes nothing that is counted"
                )),
            );
        }
    }
    Ok(warnings)
}

/// The baseline's, or else those of each scenario.
fn negative_amounts(alternatives: &Alternatives, end: f64) -> Result<Vec<Message>> {
    let all: Vec<usize> = (0..alternatives.numbers.len()).collect();
    let draws: Vec<usize> = thinned(&all, DRAWS_FOR_SIGNS).copied().collect();
    let mut found = alternatives.each(|option| {
        let outcomes = alternatives.outcomes(option);
        let texts = negatives(&outcomes.tightened(&draws, outcomes.tolerance.relative), end)?;
        let name = format!("`{}`", alternatives.options[option].name);
        Ok(Vec::from_iter(texts.iter().map(|text| Code::NegativeAmount.warning(text).about(&name))))
    })?;
    Ok(if found[0].is_empty() { found.concat() } else { found.swap_remove(0) })
}
