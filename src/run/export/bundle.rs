//! The files of an export, held until all are ready so that a refusal writes nothing.

use std::collections::HashMap;

use calibrant_tables::{Format, Frame};

use crate::{Message, Result};

pub(crate) struct Bundle {
    pub(super) format: Format,
    /// Each one's name, rows and content.
    pub files: Vec<(String, usize, Vec<u8>)>,
    /// The tables among them, by name.
    pub frames: HashMap<String, Frame>,
    pub warnings: Vec<Message>,
}

impl Bundle {
    /// Tables of one forecast share its warnings, which are kept once.
    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = Message>) {
        for warning in warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }

    pub(super) fn add(&mut self, stem: &str, frame: Frame) -> Result<()> {
        self.add_as(stem, frame, self.format)
    }

    pub(super) fn add_as(&mut self, stem: &str, frame: Frame, format: Format) -> Result<()> {
        let name = format!("{stem}.{}", format.extension());
        self.files.push((name.clone(), frame.rows, frame.encode(format)?));
        self.frames.insert(name, frame);
        Ok(())
    }
}
