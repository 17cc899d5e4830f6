//! What a front end in another process asks of a study or a run, besides the commands.

use calibrant_present::Document;
use serde::Deserialize;
use serde_json::json;

use super::call::{Call, Command, Entry, Reply};
use super::limits::count_within;
use super::operands::{RunArg, StudyArgs};
use super::output::{Content, Output};
use super::sampled::describe;
use crate::Result;
use crate::run::export::draws::Thinned;
use crate::run::tables;

pub(crate) const QUERIES: &[Entry] = &[
    Entry::of::<Describe>("describe"),
    Entry::of::<Bands>("bands"),
    Entry::of::<LogLikelihoods>("log-likelihoods"),
    Entry::of::<TimeUnit>("time-unit"),
];

/// Say of a run what `sample` or `calibrate` said
#[derive(clap::Args, Deserialize)]
struct Describe {}

impl Command for Describe {
    type Operands = RunArg;

    fn call(self, call: Call) -> Result<Reply> {
        describe(&*call.run()?).map(Output::reply)
    }
}

/// Give a run's bands over the span of its data
#[derive(clap::Args, Deserialize)]
struct Bands {}

impl Command for Bands {
    type Operands = RunArg;

    fn call(self, call: Call) -> Result<Reply> {
        let run = call.run()?;
        run.prepare_bands(call.watcher)?;
        let bands = run.bands()?;
        let mut output = Output::new(&json!({"scenarios": [bands]}), Document::new());
        output.warn(super::Subject::Run(&run).cautions());
        output.warn(bands.messages.clone());
        output.add(tables::BANDS, Content::Bytes(bands.csv().into()));
        Ok(output.reply())
    }
}

/// Give a run's log likelihoods as little-endian doubles: draws within chains within observations
#[derive(clap::Args, Deserialize)]
struct LogLikelihoods {
    /// Keep one draw in N
    #[arg(long, value_name = "N")]
    thin: Option<usize>,
}

impl Command for LogLikelihoods {
    type Operands = RunArg;

    fn call(self, call: Call) -> Result<Reply> {
        let run = call.run()?;
        let thin = count_within("thin", self.thin.unwrap_or(1), 1..=u32::MAX as usize)?;
        let draws = Thinned::new(&run, thin, run.seed(), call.watcher);
        let (logs, warnings) = draws.log_likelihoods()?;
        let (chains, length, terms) = logs.dim();
        let mut output = Output::new(&json!({"shape": [length, chains, terms]}), Document::new());
        output.warn(super::Subject::Run(&run).cautions());
        output.warn(warnings);
        let logs = logs.permuted_axes([2, 0, 1]);
        let bytes = logs.iter().flat_map(|log| log.to_le_bytes()).collect();
        output.add("log-likelihoods.bin", Content::Bytes(bytes));
        Ok(output.stating(run.study()).reply())
    }
}

/// Give a model's unit of time, without reading its table
#[derive(clap::Args, Deserialize)]
struct TimeUnit {}

impl Command for TimeUnit {
    type Operands = StudyArgs;

    fn call(self, call: Call) -> Result<Reply> {
        let unit = match call.operands.iter().find_map(|operand| operand.run_folder()) {
            Some(_) => call.run()?.study().clock().unit,
            None => call.named()?.clock()?.unit,
        };
        Ok(Output::new(&json!({"unit": unit.name()}), Document::new()).reply())
    }
}
