//! Why limber decides as it does, as enums, and the only place that puts them into words.

mod blocker;
mod figure;
mod notes;
mod outcome;
mod refusal;

pub(crate) use figure::figure;
pub(crate) use notes::{
    Added, Awaited, Lesson, LongShot, Purpose, Reason, Recollection, Skip, SkipCause, Warning,
    run_status,
};
pub(crate) use outcome::{
    Ban, Conclusion, Failure, FailureCause, GivenUp, Impasse, NoPlan, NoRepair, NoReplan,
    Obstruction,
};
pub(crate) use refusal::{BadReading, BadSetting, Refusal, SetupFault};
