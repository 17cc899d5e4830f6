//! Forecasts from a run's draws, and the folder that they are kept in.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::PoisonError;

use calibrant_core::Calendar;
use calibrant_core::wording::json_with_flags;
use calibrant_study::predict::{Forecast, Point, Predictions, Request, forecast_watched};
use serde::{Deserialize, Serialize};

use super::files::{replace, sha256};
use super::folder::Folder;
use super::{Run, tables};
use crate::{Code, Message, Result, Source, Watcher};

pub(crate) const FOLDER: &str = "forecast";
const GATHERED: &str = "predictions.json";
/// What only the figures show of the compartments, which would swamp the record.
const CURVES: &str = "curves.json";
const RECORD: &str = "forecast.json";

#[derive(Serialize, Deserialize)]
struct Record<'a> {
    /// Identifies the draws, which change when a run is extended.
    draws_sha256: String,
    forecast: Cow<'a, Forecast>,
}

/// The points between, of each series under each scenario.
#[derive(Serialize, Deserialize)]
struct Curves<'a> {
    /// An earlier release replaces the record and leaves these.
    record_sha256: String,
    between: Vec<Cow<'a, [Point]>>,
}

impl<'a> Curves<'a> {
    fn of(forecast: &'a Forecast, record: &str) -> Self {
        let series = forecast.scenarios.iter().flat_map(|scenario| &scenario.bands.series);
        let between = series.map(|series| Cow::from(&series.between)).collect();
        Self { record_sha256: sha256(record.as_bytes()), between }
    }

    fn restore(self, forecast: &mut Forecast) {
        let series = forecast.scenarios.iter_mut().flat_map(|scenario| &mut scenario.bands.series);
        series
            .zip(self.between)
            .for_each(|(series, between)| series.between = between.into_owned());
    }
}

/// A forecast that has been saved. No other process can write its folder while this is held.
#[derive(Debug)]
#[non_exhaustive]
pub struct SavedForecast {
    /// The bands, contrasts and probabilities.
    pub forecast: Forecast,
    /// The folder that holds them, which is empty for a run in memory.
    pub path: PathBuf,
    _lock: Option<Folder>,
}

impl Run {
    /// Projects the draws and saves the result: in `out`, which must be new or empty, or else as
    /// the run's latest forecast.
    pub fn project(&self, request: &Request, out: Option<&Path>) -> Result<SavedForecast> {
        self.project_watched(request, out, &())
    }

    pub(crate) fn project_watched(
        &self,
        request: &Request,
        out: Option<&Path>,
        watcher: &dyn Watcher,
    ) -> Result<SavedForecast> {
        out.map(Folder::check_empty).transpose()?;
        self.keep(self.projected(request, watcher)?, out)
    }

    /// A forecast that is kept nowhere.
    pub(crate) fn projected(&self, request: &Request, watcher: &dyn Watcher) -> Result<Forecast> {
        let mut forecast =
            forecast_watched(&self.study, self.draws.values.view(), request, watcher)?;
        let cautions = [
            (
                !self.outcome().passed,
                Code::ChainsFail,
                say_static!(
                    "the run's chains fail their diagnostics, so this forecast cannot be trusted; `⟨diagnose()⟩` says why"
                ),
            ),
            (
                self.plan().prior_only,
                Code::PriorOnly,
                "the draws are from the prior alone, so this forecast takes no account of any observation",
            ),
        ];
        let bands = &mut forecast.scenarios[0].bands;
        let own = std::mem::take(&mut bands.messages);
        bands.warn(
            cautions
                .into_iter()
                .filter(|&(holds, ..)| holds)
                .map(|(_, code, text)| code.warning(text))
                .chain(own),
        );
        Ok(forecast)
    }

    /// Saves a forecast of its draws, as [`Run::project`] does.
    pub(crate) fn keep(&self, forecast: Forecast, out: Option<&Path>) -> Result<SavedForecast> {
        let (lock, path) = match (out, self.folder()) {
            (Some(out), _) => (Folder::lock_empty(out)?, out.to_owned()),
            (None, Some(folder)) => {
                let help = say_static!("name another folder with ⟨out⟩");
                (Folder::lock(folder).map_err(|error| error.with_help(help))?, folder.join(FOLDER))
            }
            (None, None) => {
                *self.forecast.lock().unwrap_or_else(PoisonError::into_inner) =
                    Some(forecast.clone());
                return Ok(SavedForecast { forecast, path: PathBuf::new(), _lock: None });
            }
        };
        write(&path, &forecast, self.draws_sha256(), self.study.calendar())?;
        Ok(SavedForecast { forecast, path, _lock: Some(lock) })
    }

    /// The run's latest forecast, unless there is none or the run has been extended since.
    pub fn forecast(&self) -> Option<Forecast> {
        let Some(folder) = self.folder() else {
            return self.forecast.lock().unwrap_or_else(PoisonError::into_inner).clone();
        };
        let text = std::fs::read(folder.join(FOLDER).join(RECORD)).ok()?;
        let record: Record = serde_json::from_slice(&text).ok()?;
        let mut forecast = record.forecast.into_owned();
        let curves = self.record::<Curves>(FOLDER, CURVES);
        if let Some(curves) = curves.filter(|curves| curves.record_sha256 == sha256(&text)) {
            curves.restore(&mut forecast);
        }
        (record.draws_sha256 == self.draws_sha256()).then_some(forecast)
    }

    /// One of its forecasts, as hubs take it.
    pub(crate) fn predictions(&self, forecast: &Forecast) -> Result<Predictions> {
        Ok(Predictions::of(&self.study.with_additions(&additions(forecast))?, forecast))
    }

    /// A warning if the run holds a forecast that is not of its present draws.
    pub(crate) fn stale_forecast(&self) -> Option<String> {
        let folder = self.folder()?.join(FOLDER);
        (folder.join(RECORD).exists() && self.forecast().is_none()).then(|| {
            say!(
                "the forecast in {} is of earlier draws; run `⟨forecast()⟩` again",
                folder.display()
            )
        })
    }

    pub(crate) fn draws_sha256(&self) -> String {
        sha256(
            self.outcome()
                .chains
                .iter()
                .map(|chain| chain.sha256.as_str())
                .collect::<String>()
                .as_bytes(),
        )
    }
}

/// The files that were added to the model for a forecast.
pub(crate) fn additions(forecast: &Forecast) -> Vec<Source> {
    forecast.additions.iter().map(|text| Source::new(say_static!("⟨with⟩"), text)).collect()
}

fn write(path: &Path, forecast: &Forecast, draws_sha256: String, calendar: Calendar) -> Result<()> {
    let record = Record { draws_sha256, forecast: Cow::Borrowed(forecast) };
    let bands = || replace(&path.join(tables::BANDS), forecast.bands_table().csv());
    let json = || {
        let text = json_with_flags(&record).to_string();
        let curves = serde_json::to_string(&Curves::of(forecast, &text));
        replace(&path.join(CURVES), curves.expect("curves have only text keys"))?;
        replace(&path.join(RECORD), text)
    };
    let (bands, json) = rayon::join(bands, json);
    bands.and(json)?;
    replace(&path.join(tables::CONTRASTS), tables::contrasts(&forecast.scenarios, calendar).csv())
}

/// Saves a combination of the `runs`, in the times of their `lead`, in a new or empty folder, whose
/// lock it gives.
pub(crate) fn keep_combined(
    forecast: &Forecast,
    runs: &[&Run],
    lead: &Run,
    out: &Path,
) -> Result<Folder> {
    let lock = Folder::lock_empty(out)?;
    let hashes: String = runs.iter().map(|run| run.draws_sha256()).collect();
    write(out, forecast, sha256(hashes.as_bytes()), lead.study.calendar())?;
    ForecastRecord { predictions: vec![lead.predictions(forecast)?], warnings: Vec::new() }
        .write(out)?;
    Ok(lock)
}

/// What a folder keeps of the forecasts of several runs, so that it can be exported without them.
#[derive(Serialize, Deserialize)]
pub(crate) struct ForecastRecord {
    /// One for each region.
    pub predictions: Vec<Predictions>,
    /// Of the regions that are missing.
    pub warnings: Vec<Message>,
}

impl ForecastRecord {
    pub fn write(&self, folder: &Path) -> Result<()> {
        replace(&folder.join(GATHERED), json_with_flags(self).to_string())
    }

    /// `None` for a folder of anything else.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(GATHERED);
        let Ok(bytes) = std::fs::read(&path) else { return Ok(None) };
        let found: Option<Self> = serde_json::from_slice(&bytes).ok();
        found.filter(|own| !own.predictions.is_empty()).map(Some).ok_or_else(|| {
            Code::UnreadableFile
                .bad_input(format!("{} is damaged", path.display()))
                .with_help(say!("make it again with `⟨forecast()⟩`"))
        })
    }
}
