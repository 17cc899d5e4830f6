//! What a command declares, and how a front end calls it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Arg, ArgMatches, Args, FromArgMatches};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::additions::{Additions, write_priors};
use super::operands::{Opened, Operand};
use super::output::{Output, Status};
use crate::{Code, Error, Input, Result, Run, Study, StudyOptions, Watcher};

/// What a command that is called by name gives, with the run that it made, if it made one.
pub type Reply = Output<Option<Run>>;

/// A command's options. Their fields are its flags and its JSON keys, and their docs its `--help`.
pub(super) trait Command: Args + DeserializeOwned {
    /// How the command line names what it works on.
    type Operands: Args + Into<Vec<Operand>>;

    /// Whether its own sections of `--help` come before those on the study and its tables.
    const LEADS_HELP: bool = false;

    /// Opens what it works on, does the work, and saves the result.
    fn call(self, call: Call) -> Result<Reply>;
}

/// A command in the list of all.
pub(crate) struct Entry {
    pub name: &'static str,
    /// Adds its flags and its help.
    pub declare: fn(clap::Command) -> clap::Command,
    pub with_flags: fn(&ArgMatches, &dyn Watcher, Printed) -> Result<Reply>,
    pub(super) with_json: fn(&Value, Call) -> Result<Reply>,
}

impl Entry {
    pub(super) const fn of<C: Command>(name: &'static str) -> Self {
        Self {
            name,
            declare: |command| match C::LEADS_HELP {
                true => C::Operands::augment_args(C::augment_args(command)),
                false => C::augment_args(C::Operands::augment_args(command)),
            },
            with_flags: |flags, watcher, printed| {
                let operands =
                    C::Operands::from_arg_matches(flags).map_err(|fault| misuse(&fault))?;
                let options = C::from_arg_matches(flags).map_err(|fault| misuse(&fault))?;
                options.call(Call { operands: operands.into(), watcher, printed: Some(printed) })
            },
            with_json: |json, call| {
                let options: C = options_from(json)?;
                refuse_conflicts(C::augment_args(clap::Command::default()), json)?;
                options.call(call)
            },
        }
    }
}

/// What clap has against a command line, without its advice on usage.
pub(crate) fn misuse(fault: &clap::Error) -> Error {
    let text = fault.to_string();
    let message = text.split("\n\n").next().unwrap_or_default();
    Code::BadOption.bad_input(message.trim_start_matches("error: ").trim_end())
}

/// Reads options from a JSON object. An error names the one at fault.
pub fn options_from<T: DeserializeOwned>(json: &Value) -> Result<T> {
    T::deserialize(json).map_err(|cause| {
        // Every option has a default, so the one at fault fails by itself too.
        let fails =
            |(name, value): &(&String, &Value)| T::deserialize(json!({*name: value})).is_err();
        Code::BadOption.bad_input(
            match json.as_object().and_then(|options| options.iter().find(fails)) {
                Some((name, value)) => format!("{name}={value} is not accepted: {cause}"),
                None => cause.to_string(),
            },
        )
    })
}

/// Options that exclude each other as flags do so as keys too.
fn refuse_conflicts(declared: clap::Command, json: &Value) -> Result<()> {
    // The one shared flag that an option may exclude.
    let mut declared = declared.arg(Arg::new("json").long("json"));
    // Until then, the groups that an option excludes do not exist.
    declared.build();
    let is_given = |option: &&Arg| !json[option.get_id().as_str()].is_null();
    for option in declared.get_arguments().filter(is_given) {
        if let Some(other) = declared.get_arg_conflicts_with(option).into_iter().find(is_given) {
            let message = say!("⟨{}⟩ cannot be used with ⟨{}⟩", option.get_id(), other.get_id());
            return Err(Code::BadOption.bad_input(message));
        }
    }
    Ok(())
}

/// The form in which the command line prints a result.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Printed {
    Text,
    Json,
    /// For a front end in another process.
    Both,
}

/// All that a front end gives a command, but for its options.
pub(super) struct Call<'a> {
    pub operands: Vec<Operand>,
    pub watcher: &'a dyn Watcher,
    /// `None` for a caller that keeps the result itself.
    pub printed: Option<Printed>,
}

impl Call<'_> {
    fn only(&self) -> Result<&Operand> {
        match &self.operands[..] {
            [operand] => Ok(operand),
            all => {
                Err(Code::BadOption
                    .bad_input(format!("one study or run is needed, not {}", all.len())))
            }
        }
    }

    /// A study that has not been opened.
    pub fn named(&self) -> Result<&StudyOptions> {
        self.only()?.named()
    }

    pub fn path(&self) -> Result<&Path> {
        self.only()?.path()
    }

    pub fn study(&self) -> Result<Arc<Study>> {
        self.only()?.study(self.watcher)
    }

    pub fn run(&self) -> Result<Arc<Run>> {
        self.only()?.run(self.watcher)
    }

    pub fn runs(&self) -> Result<Vec<Arc<Run>>> {
        self.operands.iter().map(|operand| operand.run(self.watcher)).collect()
    }

    /// The study, or the run that is named in its place.
    pub fn subject(&self) -> Result<Opened> {
        self.only()?.subject(self.watcher)
    }

    pub fn wants_equations(&self) -> bool {
        self.operands.iter().any(|operand| operand.named().is_ok_and(|named| named.deterministic))
    }

    /// Takes the values that were named with runs, and writes the priors into these files.
    pub fn take_set(
        &mut self,
        with: &mut [Input],
        scenarios: &mut [Input],
    ) -> Result<Vec<(String, f64)>> {
        let Some(Operand::Named(first)) = self.operands.first_mut() else { return Ok(Vec::new()) };
        write_priors(with, scenarios, &mut first.set_priors)?;
        let Some(prior) = first.set_priors.first() else {
            return Ok(std::mem::take(&mut first.set));
        };
        Err(Code::FixedByRun
            .bad_input(say!("⟨set⟩: `{prior}` is for no parameter of a scenario or a ⟨with⟩ file"))
            .with_help(say!("to change the model's own priors, give it to `⟨calibrate()⟩`")))
    }

    /// Divides values between a study that has yet to be opened, which may not open without its
    /// own, and the command's `set`. For a run, all are the command's.
    pub fn divide_set(&mut self, set: &mut Vec<(String, f64)>, is_own: impl Fn(&str) -> bool) {
        let [operand] = &mut self.operands[..] else { return };
        let is_run = operand.run_folder().is_some();
        if let Operand::Named(study) = operand {
            study.set.append(set);
            set.extend(study.set.extract_if(.., |(name, _)| is_run || is_own(name)));
        }
    }

    /// As [`Call::divide_set`], for a command whose own values are those that its files declare.
    pub fn divide_set_with(
        &mut self,
        set: &mut Vec<(String, f64)>,
        with: &mut [Input],
        scenarios: &mut [Input],
    ) -> Result<()> {
        if let [Operand::Named(study)] = &mut self.operands[..] {
            write_priors(with, scenarios, &mut study.set_priors)?;
        }
        let of_study = self.named().map_or(&[][..], |study| &study.set);
        let others = Additions::for_study(with, scenarios, &[of_study, set].concat())?.others;
        self.divide_set(set, |name| others.iter().all(|(other, _)| other != name));
        Ok(())
    }

    /// The place where a result usually goes, unless the caller keeps the result itself.
    pub fn usual<T>(&self, place: Option<T>) -> Option<T> {
        place.filter(|_| self.printed.is_some())
    }

    /// Saves a result's files in `out`, or else in a run's `own` folder for them, and says where
    /// that was. A result that cannot be saved is still given, with the error.
    pub fn save<T>(
        &self,
        output: &mut Output<T>,
        out: Option<&Path>,
        own: Option<&Path>,
    ) -> Result<Option<PathBuf>> {
        if output.status != Status::Interrupted {
            self.watcher.check()?;
        }
        let Some(folder) = out.or(self.usual(own)) else { return Ok(None) };
        match output.save(folder) {
            Ok(()) => return Ok(Some(folder.to_owned())),
            // A run that is read-only can still be examined.
            Err(error) if out.is_none() => {
                let text = say!("nothing was saved, so name a folder with ⟨out⟩: {error}");
                output.warn([error.code().warning(text)]);
            }
            Err(error) => output.fail(error),
        }
        Ok(None)
    }

    /// As [`Call::save`], with a note on where the tables and figures are, or on how to have them.
    pub fn reply<T>(
        &self,
        mut output: Output<T>,
        out: Option<&Path>,
        own: Option<&Path>,
    ) -> Result<Reply> {
        if let Some(folder) = self.save(&mut output, out, own)? {
            output.notes.push(format!("the tables and figures are in {}", folder.display()));
        } else if out.or(own).is_none() && self.printed == Some(Printed::Text) {
            output.notes.push(say!("⟨out=DIR⟩ saves the tables and draws the figures"));
        }
        Ok(output.reply())
    }
}
