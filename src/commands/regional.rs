//! A command's work on each region of a folder that `calibrate --by` wrote.

use calibrant_core::csv::Csv;
use calibrant_core::format::list;
use serde_json::{Value, json};

use super::call::Call;
use super::operands::refuse_stochastic;
use super::output::{Output, Status};
use crate::run::{Listed, Listing};
use crate::{Code, Error, ErrorKind, Message, Result, Run, Watcher};

/// What there is for each region, and why the others have nothing.
pub(super) struct Regional<T> {
    pub done: Vec<(Listed, T)>,
    /// Each region's name, and the cause.
    pub failed: Vec<(String, String)>,
    /// The first error of this command's own. The others are those of the calibration.
    error: Option<Error>,
}

impl Regional<Vec<Run>> {
    /// Each region's run in each operand, if all are such folders.
    pub fn open(call: &Call) -> Result<Option<Self>> {
        let paths = call.operands.iter().filter_map(|operand| operand.path().ok());
        let listings: Vec<Listing> =
            paths.filter_map(|path| Listing::at(path).transpose()).collect::<Result<_>>()?;
        let Some(first) = listings.first() else { return Ok(None) };
        if listings.len() < call.operands.len() {
            let message = format!(
                "{} holds regions, which go only with other such folders",
                first.root.display()
            );
            return Err(Code::NotComparable.bad_input(message));
        }
        let mut failed: Vec<_> = listings.iter().flat_map(|own| own.failed.clone()).collect();
        let mut regions: Vec<(Listed, ())> = Vec::new();
        for region in listings.iter().flat_map(|own| &own.regions) {
            let is_known = failed.iter().any(|(name, _)| *name == region.name)
                || regions.iter().any(|(own, ())| own.name == region.name);
            let lacking = listings.iter().filter(|own| !own.regions.contains(region));
            match Vec::from_iter(lacking.map(|own| own.root.display().to_string())) {
                _ if is_known => {}
                roots if roots.is_empty() => regions.push((region.clone(), ())),
                roots => {
                    failed.push((region.name.clone(), format!("it is not in {}", list(roots))))
                }
            }
        }
        let open = |region: &Listed, (): &()| {
            let run = |own: &Listing| {
                let run = Run::open(own.root.join(&region.folder))?;
                if call.wants_equations() {
                    refuse_stochastic(&run)?;
                }
                Ok(run)
            };
            listings.iter().map(run).collect()
        };
        Regional { done: regions, failed, error: None }.map(call.watcher, open).map(Some)
    }
}

impl<T> Regional<T> {
    /// If a region fails, the others go on. It is an error if none is left.
    pub fn map<U>(
        &self,
        watcher: &dyn Watcher,
        mut work: impl FnMut(&Listed, &T) -> Result<U>,
    ) -> Result<Regional<U>> {
        let mut next =
            Regional { done: Vec::new(), failed: self.failed.clone(), error: self.error.clone() };
        for (count, (region, own)) in self.done.iter().enumerate() {
            watcher.step("regions", count, self.done.len())?;
            match work(region, own) {
                Ok(result) => next.done.push((region.clone(), result)),
                Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
                Err(error) => {
                    next.failed.push((region.name.clone(), error.to_string()));
                    next.error.get_or_insert(error);
                }
            }
        }
        watcher.stopped();
        if next.done.is_empty() {
            let names = list(next.failed.iter().map(|(name, _)| name));
            let none = || Code::RegionFailed.bad_input(format!("no region has a run: {names}"));
            return Err(next.error.unwrap_or_else(none));
        }
        Ok(next)
    }

    pub fn warnings(&self) -> impl Iterator<Item = Message> {
        let warning = |(name, cause): &(String, String)| {
            Code::RegionFailed.warning(format!("{name} is left out: {cause}"))
        };
        self.failed.iter().map(warning)
    }

    /// Names the regions that `output` lacks. It has failed if this command lost any.
    pub fn account<U>(&self, output: &mut Output<U>) {
        let failed =
            self.failed.iter().map(|(name, cause)| json!({"region": name, "error": cause}));
        output.json["failed"] = failed.collect();
        output.warn(self.warnings());
        if self.error.is_some() {
            output.status = Status::Failed;
        }
    }
}

impl<T> Regional<Output<T>> {
    /// Each region's own JSON, with its name.
    pub fn json(&self) -> Vec<Value> {
        let named = |(region, output): &(Listed, Output<T>)| {
            let mut json = output.json.clone();
            json["region"] = json!(region.name);
            json
        };
        self.done.iter().map(named).collect()
    }

    /// Each warning once, after the names of the regions that have it.
    pub fn own_warnings(&self) -> Vec<Message> {
        let mut all: Vec<(&Message, Vec<&str>)> = Vec::new();
        for (region, output) in &self.done {
            for warning in output.messages.iter().filter(|own| output.warnings.contains(&own.text))
            {
                match all.iter_mut().find(|(known, _)| *known == warning) {
                    Some((_, names)) => names.push(&region.name),
                    None => all.push((warning, vec![&region.name])),
                }
            }
        }
        all.into_iter().map(|(warning, names)| warning.about(list(names))).collect()
    }

    /// The regions' tables of this name, one under another, with a first column `region`.
    pub fn stacked(&self, name: &str) -> Vec<u8> {
        let mut table = String::new();
        for (region, output) in &self.done {
            let own = output.file(name).unwrap_or_default();
            let own = String::from_utf8_lossy(&own);
            let (headings, rows) = own.split_once('\n').unwrap_or_default();
            if table.is_empty() {
                table = format!("region,{headings}\n");
            }
            let cell = Csv::new([&region.name]).finish();
            table.extend(rows.lines().map(|row| format!("{},{row}\n", cell.trim_end())));
        }
        table.into_bytes()
    }
}
