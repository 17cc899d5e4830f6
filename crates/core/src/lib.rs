//! What every layer of Calibrant shares: errors, sources, time, indices, arithmetic and random streams.

mod calendar;

mod code;
pub mod csv;
pub mod elementary;
pub mod encoding;
pub mod error;
pub mod format;
pub mod index;
pub mod lanes;
mod level_order;
mod message;
pub mod numeric;
mod options;
pub mod random;
mod reading;
pub mod released_clock;
pub mod shell;
mod source;
pub mod special;
pub mod time;
pub mod wording;

pub use calendar::Calendar;
pub use code::Code;
pub use error::{Error, ErrorKind, Result};
pub use message::Message;
pub use random::Rng;
pub use reading::Reading;
pub use source::{Source, Span};
pub use time::{Clock, TimeUnit};
