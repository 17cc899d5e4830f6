//! A warning with its code.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Code;

/// Something that bears on whether to trust a result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Message {
    /// What it is about.
    pub code: Code,
    /// Its words.
    pub text: String,
}

impl Code {
    /// A warning with this code.
    pub fn warning(self, text: impl Into<String>) -> Message {
        Message { code: self, text: text.into() }
    }
}

impl Message {
    /// The same message, said of `subject`.
    pub fn about(&self, subject: impl fmt::Display) -> Self {
        self.code.warning(format!("{subject}: {self}"))
    }

    /// The words of each.
    pub fn texts(messages: &[Self]) -> Vec<String> {
        messages.iter().map(Self::to_string).collect()
    }

    /// Each of `texts`, with the code that it has in `known`. Earlier releases stored texts alone.
    #[doc(hidden)]
    pub fn coded(texts: &[String], known: &[Self]) -> Vec<Self> {
        let code =
            |text| known.iter().find(|message| &message.text == text).map(|found| found.code);
        texts.iter().map(|text| code(text).unwrap_or(Code::Other).warning(text)).collect()
    }
}

impl fmt::Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}
