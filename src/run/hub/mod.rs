//! A submission to a forecast hub, by the rules in its `tasks.json`.
//!
//! `tasks` is that file, and `folder` finds it with the hub's other rules. `calendar` chooses the
//! round and dates its horizons, `plan` ties series to the hub's targets, `placing` to its
//! locations, `rows` makes and checks the rows, and `table` gives them the hub's columns and types.

mod calendar;
mod folder;
mod placing;
mod plan;
mod rows;
mod table;
mod tasks;

pub(crate) use folder::Hub;
pub(crate) use plan::{HubRequest, Plan};
pub(crate) use table::{Submission, submission};
