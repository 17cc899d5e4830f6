//! What every stage of reading a table is told.

use calibrant_core::Result;
use calibrant_core::time::Clock;

use crate::conventions::Conventions;
use crate::options::ReadOptions;
use crate::wanted::{Name, Wanted};

/// What a model wants of a table, and what the user says about it.
pub struct Reader<'a> {
    pub(crate) clock: &'a Clock,
    pub(crate) wanted: Wanted<'a>,
    pub(crate) options: &'a ReadOptions,
    pub(crate) conventions: &'a Conventions,
    /// Whether another table may have the column of regions, if this one does not.
    pub is_one_of_several: bool,
    /// Whether the rows of a level that the model lacks are left out, rather than refused.
    pub skips_other_levels: bool,
}

impl<'a> Reader<'a> {
    pub fn new(clock: &'a Clock, names: &'a [Name<'a>], options: &'a ReadOptions) -> Result<Self> {
        Ok(Self {
            clock,
            wanted: Wanted::new(names, options)?,
            options,
            conventions: &Conventions::USUAL,
            is_one_of_several: false,
            skips_other_levels: false,
        })
    }
}
