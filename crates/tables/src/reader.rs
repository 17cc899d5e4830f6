//! What every stage of reading a table is told.

use calibrant_core::time::{Clock, Timescale};
use calibrant_core::{Code, Result};

use crate::conventions::Conventions;
use crate::options::ReadOptions;
use crate::period::{Period, signed_period};
use crate::wanted::{Name, Wanted};

/// What a model wants of a table, and what the user says about it.
pub struct Reader<'a> {
    pub(crate) clock: &'a Clock,
    pub(crate) wanted: Wanted<'a>,
    pub(crate) options: &'a ReadOptions,
    pub(crate) conventions: &'a Conventions,
    pub(crate) shift: Option<Period>,
    /// The minutes by which the model's clock is ahead of UTC, if another table has shown that.
    pub utc_offset: Option<i32>,
    /// Whether inputs are put on the scale of equal days, if the observed rows have settled that.
    pub input_scale: Option<bool>,
    /// Whether days and weeks too are put on the scale of equal months, as earlier releases did.
    pub has_equal_months: bool,
    /// Whether another table may have the column of regions, if this one does not.
    pub is_one_of_several: bool,
    /// Whether the rows of a level that the model lacks are left out, rather than refused.
    pub skips_other_levels: bool,
    /// Whether the model takes its start from the data, so that the start says nothing about them.
    pub starts_with_data: bool,
}

impl<'a> Reader<'a> {
    pub fn new(clock: &'a Clock, names: &'a [Name<'a>], options: &'a ReadOptions) -> Result<Self> {
        let shift = options.shift.as_deref().map(signed_period).transpose();
        Ok(Self {
            clock,
            wanted: Wanted::new(names, options)?,
            options,
            conventions: &Conventions::USUAL,
            shift: shift.map_err(|message| Code::BadOption.bad_input(message))?,
            utc_offset: None,
            input_scale: None,
            has_equal_months: false,
            is_one_of_several: false,
            skips_other_levels: false,
            starts_with_data: false,
        })
    }

    /// The scale on which periods like this one are all of one length.
    pub(crate) fn scale(&self, period: Period) -> Timescale {
        let has_equal_days = self.conventions.keeps_real_time
            && !self.has_equal_months
            && self.clock.unit.counts_months()
            && matches!(period, Period::Days(_));
        Timescale { clock: *self.clock, has_equal_days }
    }
}
