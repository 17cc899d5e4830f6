//! `decide`

use std::path::PathBuf;

use calibrant_analysis::decision::{Decision, Evidence, Problem, decide};
use calibrant_model::lang::with_priors;
use calibrant_study::predict::{MOST_DRAWS, Valuation};
use calibrant_study::study::bundled::Part;
use calibrant_study::study::{File, named_values, set_priors};
use serde::Deserialize;
use serde_json::json;

use super::additions::Additions;
use super::call::{Call, Command, Reply};
use super::flags::{Setting, finite, input, setting};
use super::limits::count_within;
use super::operands::Runs;
use super::output::{Content, Output};
use super::subject::Subject;
use super::validate::most_refits;
use super::weights::{Weights, names};
use crate::names::rejoined;

use crate::report::decision::{self as report, DecisionRecord, files};
use crate::report::update_page;
use crate::{Code, Error, Input, Message, Result, Run, Study, Watcher};

const FEWEST_DRAWS: usize = 100;
/// By default, draws are thinned until their table has this many values, but never below so many.
const MOST_VALUES: usize = 20_000_000;
const USUAL_DRAWS: usize = 4_000;
const MOST_REFITS: usize = 8;

/// Choose between the baseline and scenarios, and value what could be learnt first
///
/// Every option runs on the same draws. The best has the greatest mean net benefit, which is
/// willingness × benefit − cost. Several runs are averaged over.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant decide chains/tennessee --with tennessee --scenario less-relapse --from 2020 --to 2029 \\
      --benefit qalys --cost costs --discount 0.03 --willingness 100000")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DecideOptions {
    /// The seed of the assumptions, the drifts' future, the noise and any refit. By default each run's.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// An option beside the baseline: a path or a bundled name; may be repeated
    #[arg(long = "scenario", value_name = "FILE", value_parser = input(), required = true)]
    pub scenarios: Vec<Input>,
    /// Parameters, priors and outputs to add to the run's model; may be repeated
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub with: Vec<Input>,
    /// What is wanted: an output that adds up over time, or an expression in such, as in --benefit=-deaths
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    pub benefit: String,
    /// What is paid, likewise; without it, options are ranked by their benefit
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    pub cost: Option<String>,
    /// What one unit of benefit is worth, in the cost's unit
    #[arg(long, value_name = "PRICE", value_parser = finite, allow_negative_numbers = true)]
    pub willingness: Option<f64>,
    /// The start of the first period that counts: a number, or a time as a table would give it
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub from: String,
    /// The start of the last period that counts, or a month or a quarter whose periods all count
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub to: String,
    /// The yearly rate at which each period is discounted from its start to --from [default: 0]
    #[arg(long, value_name = "RATE", value_parser = finite, allow_negative_numbers = true)]
    pub discount: Option<f64>,
    /// Unknowns, arrays or drifts whose joint value is wanted; may be repeated
    #[arg(long, value_name = "A,B")]
    pub group: Vec<String>,
    /// An observation whose value is wanted, such as "heroin_use in 2020"; may be repeated
    #[arg(long, value_name = "OUTPUT in T")]
    pub measure: Vec<String>,
    /// Priors to lay over the run's, to see whether the choice holds; may be repeated
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub priors: Vec<Input>,
    /// Values for the parameters of the added files and the scenarios.
    #[arg(skip)]
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// Lines such as `zeta ~ lognormal(median = 0.3, sd = 1)`. One for an added parameter replaces
    /// its prior, and one for the model's joins `priors`.
    #[arg(skip)]
    pub set_priors: Vec<String>,
    /// A value or a prior ("NAME ~ LAW") for an added parameter, or a prior to try as with --priors; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting)]
    #[serde(skip)]
    settings: Vec<Setting>,
    /// How much each run counts: equal, stacking, or a number for each, as in 0.3,0.7 [default: equal]
    #[arg(long, value_name = "WEIGHTS")]
    pub weights: Option<Weights>,
    /// The most draws to take of each run [default: 40000, or fewer with hundreds of unknowns]
    #[arg(long, value_name = "N")]
    pub draws: Option<usize>,
    /// The most fits under changed priors, for which weights on the draws are unreliable [default: 8, or fewer for a large hierarchy]
    #[arg(long, value_name = "N")]
    pub max_refits: Option<usize>,
    /// The folder for the result, whose last result is replaced [default: RUN/decision, in the first run]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Command for DecideOptions {
    type Operands = Runs;

    fn call(self, call: Call) -> Result<Reply> {
        let runs = call.runs()?;
        let runs: Vec<&Run> = runs.iter().map(|run| &**run).collect();
        let mut output = self.run(&runs, call.watcher)?;
        let own = runs[0].folder().map(|folder| folder.join(report::FOLDER));
        // Like a forecast, it is kept with its run whoever the caller is.
        let out = self.out.as_deref().or(own.as_deref().filter(|_| call.printed.is_none()));
        let Some(folder) = call.save(&mut output, out, own.as_deref())? else {
            return Ok(output.reply());
        };
        if !output.files().any(|name| name == report::LEVELS) {
            // That of an earlier decision, if there is one.
            let _ = std::fs::remove_file(folder.join(report::LEVELS));
        }
        let updated = self.out.is_none().then(|| update_page(runs[0], call.watcher)).transpose()?;
        let page = updated.flatten().unwrap_or_else(|| folder.join(report::PAGE));
        let (folder, page) = (folder.display(), page.display());
        output
            .notes
            .push(format!("the draws, tables and figures are in {folder}, and the page is {page}"));
        Ok(output.reply())
    }
}

impl DecideOptions {
    /// Averages over the runs. The file `draws.csv` has each option's benefit and cost in each draw.
    pub fn run(&self, runs: &[&Run], watcher: &dyn Watcher) -> Result<Output<Decision>> {
        let first =
            runs.first().ok_or_else(|| Code::BadOption.bad_input("a decision needs a run"))?;
        let problem = self.problem(first.study(), runs.len())?;
        let weighted = self.weights.clone().unwrap_or_default().of(runs, self.seed, watcher)?;
        let mut evidence = Vec::new();
        let mut warnings = weighted.warnings;
        for ((run, name), weight) in runs.iter().zip(names(runs)).zip(weighted.weights) {
            let cautions = Subject::Run(run).cautions().into_iter();
            warnings
                .extend(cautions.map(|own| if runs.len() > 1 { own.about(&name) } else { own }));
            evidence.push(self.evidence(run, name, weight, &problem.priors)?);
        }
        let decision = decide(&problem, &evidence, watcher)?;
        warnings.extend(decision.messages.iter().cloned());

        let account = DecisionRecord {
            decision,
            passed: runs.iter().all(|run| run.diagnosis().verdict.passed),
            warnings: Message::texts(&warnings),
            draws_sha256: first.draws_sha256(),
        };
        let mut output = Output::new(&account, account.document(first.study()));
        output.json["summary"] = json!(account.finding(first.study()));
        for (name, table) in files::all(&account.decision) {
            output.add(name, Content::Frame(table));
        }
        for (name, figure) in account.figures() {
            output.add(name, Content::Svg(figure));
        }
        output.add(report::PAGE, Content::Bytes(account.page(first.study()).into()));
        output.add(report::PLANE, Content::Bytes(json!(account.decision.plane).to_string().into()));
        output.add(report::RECORD, Content::Json);
        let output = output.with_warnings(warnings);
        let output = runs.iter().fold(output, |output, run| output.stating(run.study()));
        Ok(output.holding(account.decision))
    }

    fn problem(&self, study: &Study, runs: usize) -> Result<Problem> {
        self.check()?;
        let (values, priors) = Setting::sorted(self.settings.clone());
        let mut additions =
            Additions::for_run(&self.with, &self.scenarios, &[self.set.clone(), values].concat())?;
        let all = [self.set_priors.clone(), priors].concat();
        set_priors(&all)?;
        let mut fitted = all.clone();
        for source in additions.with.iter_mut().chain(&mut additions.scenarios) {
            let (written, own) = with_priors(source, &all)?;
            fitted.retain(|prior| !own.contains(prior));
            *source = written;
        }
        let files = self.priors.iter().map(|input| input.read(Part::Priors));
        let mut priors = files.collect::<Result<Vec<File>>>()?;
        let names: Vec<&str> =
            priors.iter().map(|file| &file.name).chain(&fitted).map(|name| name.trim()).collect();
        let priors_name = names.join("; ");
        priors.extend(set_priors(&fitted)?);
        let members = |group: &String| rejoined(group.split(',').map(str::trim));
        let width = (self.scenarios.len() + 1) * study.unknowns().len();
        let draws = (MOST_VALUES / width.max(1)).clamp(USUAL_DRAWS, MOST_DRAWS);
        // There is always room for the priors that were asked about.
        let refits = most_refits(None, study).min(MOST_REFITS).max(runs);
        Ok(Problem {
            scenarios: additions.scenario_files(),
            with: additions.with,
            willingness: self.willingness,
            groups: self.group.iter().map(members).collect(),
            measures: self.measure.clone(),
            priors,
            priors_name,
            most_draws: count_within(
                "draws",
                self.draws.unwrap_or(draws),
                FEWEST_DRAWS..=u32::MAX as usize,
            )?,
            most_refits: self.max_refits.unwrap_or(refits),
        })
    }

    fn check(&self) -> Result<()> {
        let is_missing =
            [&self.benefit, &self.from, &self.to].iter().any(|text| text.trim().is_empty());
        if is_missing || self.scenarios.is_empty() {
            return Err(Code::BadOption
                .bad_input(say!("a decision needs a ⟨benefit⟩, ⟨from⟩ and ⟨to⟩, and a scenario to set against the baseline")));
        }
        match self.willingness {
            None if self.cost.is_some() => Err(Code::BadOption
                .bad_input(say!("⟨cost⟩ needs ⟨willingness⟩, to weigh the benefit against it"))
                .with_help(say!("say what one unit of benefit is worth, as in ⟨willingness=100000⟩; the figures show other values too"))),
            Some(price) if !(price.is_finite() && (price > 0.0 || (price == 0.0 && self.cost.is_some()))) => {
                Err(Code::BadOption
                    .bad_input(say!("⟨willingness⟩ must be above 0, or 0 to rank by ⟨cost⟩ alone, not {price}"))
                    .with_help(say!("for a harm, change the benefit's sign, as in ⟨benefit=-deaths⟩")))
            }
            _ => Ok(()),
        }
    }

    fn evidence<'a>(
        &self,
        run: &'a Run,
        name: String,
        weight: f64,
        priors: &[File],
    ) -> Result<Evidence<'a>> {
        let study = run.study();
        let mut sampling = run.plan().settings.clone();
        sampling.seed = self.seed.unwrap_or(sampling.seed);
        let [from, to] = Valuation::times(study, &self.from, &self.to)?;
        let advised = |error: Error| match error.code() {
            Code::UnknownName if !self.priors.is_empty() => {
                let advice = error.advice().map(|advice| format!("{advice}\n")).unwrap_or_default();
                error.with_help(say!("{advice}⟨priors⟩ is for the model's own parameters; give an added one its prior with ⟨set⟩"))
            }
            _ => error,
        };
        Ok(Evidence {
            name,
            weight,
            study,
            other_study: (!priors.is_empty())
                .then(|| study.with_priors(priors))
                .transpose()
                .map_err(advised)?,
            draws: &run.draws().values,
            is_prior_only: run.plan().prior_only,
            sampling,
            valuation: Valuation {
                benefit: self.benefit.clone(),
                cost: self.cost.clone(),
                from,
                to,
                discount: self.discount.unwrap_or(0.0),
            },
        })
    }
}
