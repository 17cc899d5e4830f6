//! What is asked of a process.

use calibrant_core::time::same_time;
use calibrant_core::{Code, Result};
use calibrant_model::{Model, Node};

/// An expression of the model, to be read at a time. Its integrals run over the period from then.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub node: Node,
    pub time: f64,
    pub period: f64,
}

impl Probe {
    fn spans(&self, model: &Model) -> bool {
        model.graph.spans_period(self.node)
    }

    /// The time up to which the model must be solved for it.
    pub fn end(&self, model: &Model) -> f64 {
        if self.spans(model) { self.time + self.period } else { self.time }
    }

    /// Refuses a probe at a time when the model has no value.
    pub(crate) fn check(&self, model: &Model) -> Result<()> {
        let first = checked(model, self.time)?;
        let last = checked(model, self.end(model))?;
        if self.spans(model) && self.period > 0.0 && same_time(first, last) {
            return Err(Code::InvalidModel
                .bad_input(format!(
                    "a period of {} is too short to be told from the time {} at which it starts",
                    self.period, self.time
                ))
                .with_help(say!("give its length with ⟨period⟩")));
        }
        Ok(())
    }
}

/// `time`, with rounding taken out of it, if the model can be read then.
fn checked(model: &Model, time: f64) -> Result<f64> {
    let start = model.clock.start;
    if same_time(time, start) {
        return Ok(start);
    }
    if !time.is_finite() || time < start {
        return Err(Code::BadTime
            .bad_input(format!("the model starts at {start}, so it has no value at time {time}")));
    }
    if !model.discrete {
        return Ok(time);
    }
    let steps = (time - start).round();
    if (time - start - steps).abs() > 1e-6 {
        let unit = model.clock.unit.name();
        return Err(Code::BadTime.bad_input(format!(
            "the model moves in whole {unit}s from {start}, so it has no value at time {time}"
        )));
    }
    Ok(start + steps)
}
