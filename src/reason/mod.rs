//! Why limber decides as it does, as enums, and the only place that puts them into words.

mod blocker;
mod figure;
mod notes;
mod outcome;
mod refusal;

pub(crate) use figure::figure;
pub(crate) use notes::{Added, Awaited, Reason, Skip, SkipCause, Warning};
pub(crate) use outcome::{
    Conclusion, Failure, FailureCause, Impasse, NoPlan, NoRepair, NoReplan, Obstruction,
};
pub(crate) use refusal::{BadReading, BadSetting, Refusal, SetupFault};
