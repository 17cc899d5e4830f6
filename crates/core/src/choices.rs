//! How an option's choices are written.

#[doc(hidden)]
pub use clap::{ValueEnum, builder::PossibleValue};

/// Gives each variant its name, any other spelling, and its line of help.
#[macro_export]
macro_rules! choices {
    ($choice:ty { $($variant:ident = $name:literal $(or $alias:literal)? $(: $help:literal)?,)+ }) => {
        impl $crate::choices::ValueEnum for $choice {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),+]
            }

            fn to_possible_value(&self) -> Option<$crate::choices::PossibleValue> {
                Some(match self {
                    $(Self::$variant => $crate::choices::PossibleValue::new($name)$(.alias($alias))?$(.help($help))?),+
                })
            }
        }
    };
}
