//! What was done to make a run, in the words of a paper, and the works that those cite.

use std::collections::BTreeSet;

use calibrant_core::format::{self, count, plural};
use calibrant_infer::diagnostics::ProblemKind;
use calibrant_infer::mcmc::Sampler;
use calibrant_present::manuscript::Prose;
use calibrant_present::prose;
use calibrant_study::predict::Forecast;
use calibrant_study::study::Observation;

use super::parameters::shown;
use super::written::Written;
use super::{distributions, dynamics};
use crate::Run;
use crate::report::assumptions::{self, MOST_NAMED};
use crate::report::misses;

const REFERENCES: &str = include_str!("references.bib");

/// The entries that `text` cites.
pub(super) fn bibliography(text: &Prose) -> String {
    let is_cited = |entry: &&str| entry.split(['{', ',']).nth(1).is_some_and(|key| text.cites(key));
    Vec::from_iter(REFERENCES.split("\n\n").filter(is_cited).map(str::trim)).join("\n\n") + "\n"
}

pub(super) fn paragraph(run: &Run, written: &Written, forecast: Option<&Forecast>) -> Prose {
    let is_chance_ignored = run.study.files().settings.deterministic;
    let sentences = [
        model(run, written),
        vec![when(is_chance_ignored, "Any chance in its flows was ignored.")],
        likelihood(run),
        sampling(run),
        checks(run),
        results(run, forecast),
    ];
    Prose::join(sentences.concat(), " ")
}

fn when(is_so: bool, sentence: impl Into<Prose>) -> Prose {
    if is_so { sentence.into() } else { Prose::default() }
}

fn model(run: &Run, written: &Written) -> Vec<Prose> {
    let model = written.model;
    let kinds = dynamics::compartments(written).len();
    let all = model.compartments.iter().filter(|stock| !stock.hidden).count();
    let size = match kinds == all {
        true => plural(all, "compartment"),
        false => format!("{} ({} over all levels)", plural(kinds, "compartment"), count(all)),
    };
    if model.compartments.is_empty() {
        return vec!["The model gives its outputs directly, without compartments.".into()];
    }
    if let Some(chance) = &model.chance {
        let unit = model.clock.unit.name();
        let steps = |step: f64| {
            let length = dynamics::step_length(step);
            let is_plural = step != 1.0 && !length.contains('/');
            prose![format!("in steps of {length} {unit}"), when(is_plural, "s")]
        };
        let how = chance.step.map_or("exactly, in continuous time".into(), steps);
        let has_noise = model.flows.iter().any(|flow| flow.noise.is_some());
        let noise = prose![", with gamma white noise on its rates", Prose::citation("breto2009")];
        return vec![prose![
            format!(
                "The model is a Markov chain that counts the individuals in {size}. It was simulated "
            ),
            how,
            when(has_noise, noise),
            "."
        ]];
    }
    if model.discrete {
        return vec![
            format!(
                "The model is a system of difference equations, with {size} and steps of one {}.",
                model.clock.unit.name()
            )
            .into(),
        ];
    }
    let outcome = run.outcome();
    let tolerance = shown(&format!("{:.0e}", run.study.tolerance().relative));
    let stiff =
        prose![", an implicit method where they were stiff", Prose::citation("kennedy2019")];
    vec![
        format!("The model is a system of ordinary differential equations, with {size}.").into(),
        prose![
            "They were solved to a relative tolerance of ",
            tolerance,
            " by an adaptive Runge–Kutta 5(4) pair",
            Prose::citation("tsitouras2011"),
            when(outcome.warmup.stiff + outcome.sampling.stiff > 0, stiff),
            " or, in any linear part where that was quicker, the matrix exponential.",
        ],
    ]
}

fn likelihood(run: &Run) -> Vec<Prose> {
    let study = &run.study;
    let model = study.model();
    let knots = model.priors.iter().filter(|prior| prior.drift.is_some()).count();
    let of_drifts = when(knots > 0, format!(" (with {} of drifts)", plural(knots, "knot")));
    let unknowns = prose![plural(model.priors.len(), "unknown"), of_drifts];
    let rules = [
        (study.prior().constraints.len(), "constraint"),
        (model.soft_priors.len(), "further density term"),
    ];
    let rules =
        rules.into_iter().filter(|&(count, _)| count > 0).map(|(count, noun)| plural(count, noun));
    let rules = format::list(rules);
    let rules = when(!rules.is_empty(), format!("The joint prior has {rules}."));
    if run.plan().prior_only {
        return vec![
            prose!["No data were fitted: we drew the ", unknowns, " from the prior alone."],
            rules,
        ];
    }
    let fitted = study.observations().iter().filter(|seen| seen.fitted);
    let [first, last] =
        misses::first_and_last(fitted.clone().map(|seen| &seen.row)).unwrap_or_default();
    let span =
        if first == last { format!("at {first}") } else { format!("from {first} to {last}") };
    let mut series = Vec::from_iter(fitted.clone().map(|seen| seen.output));
    series.dedup();
    let rows = |is_so: fn(&&Observation) -> bool| fitted.clone().filter(is_so).count();
    let [all, censored, incomplete] = [
        rows(|_| true),
        rows(|seen| seen.row.reading.sign().is_some()),
        rows(|seen| seen.is_incomplete()),
    ];
    let families = fitted.clone().map(|seen| distributions::distribution(seen.family.name));
    let families = format::list(BTreeSet::from_iter(families));
    let compared = study.observations().len() - all;
    let mut published = study.table().series.iter().flat_map(|series| &series.rows);
    let is_cut = published.any(|row| row.is_late || row.is_early);
    vec![
        prose![
            "We estimated ",
            unknowns,
            format!(
                " by Bayesian inference from {} of {} series, {span}.",
                plural(all, "observation"),
                count(series.len())
            ),
        ],
        when(is_cut, "The table was cut to that span."),
        when(
            compared > 0,
            format!(
                "The fit was also compared with {} left out of the likelihood.",
                plural(compared, "observation")
            ),
        ),
        when(
            censored > 0,
            format!(
                "For {}, the likelihood is the probability of lying beyond a limit.",
                plural(censored, "censored value")
            ),
        ),
        when(
            incomplete > 0,
            format!(
                "Reporting was taken to be incomplete for {}.",
                plural(incomplete, "recent value")
            ),
        ),
        format!(
            "Given the model, observations were taken to be independent, with {families} errors."
        )
        .into(),
        assumptions::noise(study).into(),
        rules,
    ]
}

fn sampling(run: &Run) -> Vec<Prose> {
    let settings = &run.plan().settings;
    let job = &run.manifest.job;
    let sampler = match (run.study.particles(), settings.sampler) {
        (Some(particles), _) => prose![
            "particle Markov chain Monte Carlo",
            Prose::citation("andrieu2010"),
            ", with proposals tuned beforehand and the likelihood estimated without bias by a particle filter",
            Prose::citation("gordon1993"),
            format!(" of {}", plural(particles.count, "particle")),
            when(
                particles.is_guided,
                ", which a linear noise approximation guided towards the later data"
            ),
        ],
        (_, Sampler::Metropolis) => {
            prose![
                "random-walk Metropolis, with its proposal adapted in warm-up",
                Prose::citation("haario2001")
            ]
        }
        _ => prose![
            "a variant of the No-U-Turn sampler",
            Prose::citation("hoffman2014"),
            " that subdivides its steps where needed",
            Prose::citation("bourabee2026"),
        ],
    };
    let tempering = prose![
        ", under parallel tempering from a fitted reference",
        Prose::citation("surjanovic2022")
    ];
    let starts = run.fit().filter(|_| !run.study.is_stochastic()).map(|fit| {
        format!("A local optimiser was first run from {}, and its best results joined the search for the posterior's modes.", plural(fit.starts.len(), "starting point"))
    });
    vec![
        starts.unwrap_or_default().into(),
        prose![
            format!("Draws were made with Calibrant {} by ", run.manifest.program_version),
            sampler,
            when(run.outcome().tempered, tempering),
            format!(
                ". We ran {} of {} warm-up iterations and {} kept draws{} (seed {}).",
                plural(settings.chains, "chain"),
                count(settings.warmup),
                count(settings.draws),
                if settings.chains > 1 { " each" } else { "" },
                settings.seed
            ),
        ],
        when(
            settings.draws > job.first_draws,
            format!("That length was extended from {} draws.", count(job.first_draws)),
        ),
        when(
            !job.attempt.restarts.is_empty(),
            format!(
                "This followed {} whose draws failed their diagnostics and were discarded.",
                plural(job.attempt.restarts.len(), "attempt")
            ),
        ),
    ]
}

fn checks(run: &Run) -> Vec<Prose> {
    let diagnosis = run.diagnosis();
    let tally = &run.outcome().sampling;
    let mixing = diagnosis.largest_rhat().zip(diagnosis.smallest_ess()).map(|(rhat, ess)| {
        prose![
            "The largest rank-normalised split ",
            Prose::math(r"\widehat{R}"),
            format!(
                " was {rhat:.3}, and the smallest bulk or tail effective sample size was {}",
                format::fixed(ess.floor(), 0)
            ),
            Prose::citation("vehtari2021"),
            ".",
        ]
    });
    let noise = diagnosis.filter.map(|filter| {
        format!(
            "At the draws, the filter's log likelihood had a standard deviation of {}.",
            format::significant(filter.noise, 2)
        )
    });
    let divergences = match diagnosis.divergences {
        0 => "No transition was divergent.".to_owned(),
        divergent => format!("The draws include {}.", plural(divergent, "divergent transition")),
    };
    let told = [ProblemKind::HighRhat, ProblemKind::LowEss, ProblemKind::Divergences];
    let failures = diagnosis
        .verdict
        .problems
        .iter()
        .filter(|problem| problem.fails && !told.contains(&problem.kind));
    let failures = Vec::from_iter(failures.map(|problem| problem.finding.replace('`', "")));
    let weights = format::list_at_most(
        diagnosis.modes.iter().map(|mode| format::percent(mode.weight)),
        MOST_NAMED,
    );
    vec![
        mixing.unwrap_or_default(),
        noise.unwrap_or_default().into(),
        when(run.plan().settings.sampler == Sampler::Nuts, divergences),
        when(
            tally.failures > 0,
            format!(
                "After warm-up, {} of the {} points tried could not be computed, and were rejected.",
                count(tally.failures as usize),
                count(tally.evaluations as usize)
            ),
        ),
        when(
            diagnosis.modes.len() > 1,
            format!(
                "The draws lie in {} separate modes, with weights of {weights}.",
                diagnosis.modes.len()
            ),
        ),
        super::caution(run),
        failures.join(" ").into(),
    ]
}

fn results(run: &Run, forecast: Option<&Forecast>) -> Vec<Prose> {
    let mut sentences =
        vec!["Estimates are medians of the draws, with central 95% intervals.".into()];
    let Some(forecast) = forecast else { return sentences };
    let scenarios = forecast.scenarios.iter().skip(1).map(|scenario| &scenario.bands.scenario);
    let scenarios = format::list(scenarios);
    let others = forecast.ensemble.as_ref().map(|ensemble| ensemble.runs.len());
    let source = others.map_or_else(
        || format!("projects {}", plural(forecast.draws, "draw")),
        |runs| format!("combines {runs} runs"),
    );
    let added =
        format::list_at_most(forecast.assumptions.iter().map(|added| &added.name), MOST_NAMED);
    sentences.extend([
        format!("The forecast {source} through {}.", run.study.calendar().name(forecast.to)).into(),
        when(
            !scenarios.is_empty(),
            format!("Its scenarios ({scenarios}) are compared with the baseline draw by draw."),
        ),
        when(
            !added.is_empty(),
            format!("It draws {added} from priors that the data did not inform."),
        ),
        when(
            !forecast.assumption.is_empty(),
            crate::report::findings::sentence(&forecast.assumption).replace('`', ""),
        ),
    ]);
    sentences
}
