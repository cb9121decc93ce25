//! What can be wrong with a bindings file, a step or a server, and the words for it.

use std::time::Duration;

use thiserror::Error;

use super::messages::Address;
use crate::dispatch::ActionId;
use crate::node::idl::{Kind, Mismatch, Path};
use crate::node::reason::Cause;
use crate::pddl::Atom;

/// A fault in the file, and the keys that lead to it.
#[derive(Debug)]
pub(super) struct Misplaced {
    pub(super) place: Path,
    pub(super) fault: Box<FileFault>,
}

#[derive(Debug, Error)]
pub(super) enum FileFault {
    /// Already in words, with the nearest name.
    #[error("{0}")]
    Name(String),
    #[error("{0}")]
    Type(Cause),
    #[error("{0}")]
    Mismatch(#[from] Mismatch),
    #[error("{0}")]
    Step(#[from] StepFault),
    #[error("expected {0}")]
    Expected(&'static str),
    #[error("`{0}` is missing here")]
    Missing(&'static str),
    #[error("give either `action` or `service`")]
    ActionOrService,
    #[error("this `{{?` has no `}}`")]
    Unclosed,
    #[error("YAML takes this for a mapping: put quotes around `{{?{0}}}`")]
    Unquoted(String),
    #[error("this gives text, but the field is {0}")]
    NotText(Kind),
    #[error("no object under `objects` has `{path}`{}", did_you_mean(.nearest))]
    NoSuchData { path: Path, nearest: Option<String> },
    #[error("as `{1}` uses this data: {0}")]
    DataMismatch(Mismatch, String),
    #[error("`{path}` is {kind}, but {needed}")]
    FieldKind { path: Path, kind: Kind, needed: Needed },
}

#[derive(Clone, Copy, Debug, Error)]
pub(super) enum Needed {
    #[error("a fact needs a bool, a probability, or a comparison such as `equals` or `above`")]
    Fact,
    #[error("success needs a bool, or a comparison such as `{{field: ..., equals: 0}}`")]
    Success,
    #[error("this needs a number")]
    Number,
    #[error("only a bool, a number or text can be compared")]
    Scalar,
}

/// Why no goal or request can be made for a step.
#[derive(Clone, Debug, Error)]
pub(super) enum StepFault {
    #[error("the object `{object}` has no `{path}` under `objects`")]
    NoData { object: String, path: Path },
    #[error("`{path}` of `{object}` is a part of a text, so it must be text, a number or a bool")]
    NoScalar { object: String, path: Path },
    #[error(
        "`{0}` cannot be a part of a ROS name, which has only letters, digits and `_`: give the \
         object a name for that under `objects`"
    )]
    NoToken(String),
    #[error(
        "`{0}` is no ROS name: its parts between slashes have only letters, digits and `_`, and \
         do not begin with a digit"
    )]
    BadName(String),
    #[error("{0}")]
    Mismatch(#[from] Mismatch),
    #[error("it has the wrong number of arguments")]
    Arity,
}

#[derive(Debug, Error)]
#[error("{0} cannot be sent as bindings_path says: {1}")]
pub(super) struct Unbindable(pub(super) Atom, pub(super) StepFault);

/// The source would contradict each success, and the action would be done again.
#[derive(Debug, Error)]
#[error(
    "bindings_path cannot bind actions, because nobody would write their effects to {0}: use \
     problem_path, or bind only facts and fluents"
)]
pub(super) struct UnwrittenEffects(pub(super) String);

/// Why a server's steps wait.
#[derive(Debug, Error)]
pub(super) enum Absence {
    #[error("the {} of type {} has not been found yet", .0, .0.type_name)]
    Sought(Address),
    #[error("there is no {} of type {}", .0, .0.type_name)]
    NotListed(Address),
    #[error("the {0} does not answer")]
    Silent(Address),
    #[error("the {0} may still be running {1}")]
    Occupied(Address, Atom),
}

/// Why a step has failed. A text is a summary of the result, which may be empty.
#[derive(Debug, Error)]
pub(super) enum Failure {
    #[error("the {0} rejected the goal")]
    Rejected(Address),
    #[error("the {0} aborted the goal{details}", details = after_colon(.1))]
    Aborted(Address, String),
    #[error("the {0} cancelled the goal{details}", details = after_colon(.1))]
    Cancelled(Address, String),
    #[error("the {0} reported no success{details}", details = after_colon(.1))]
    NoSuccess(Address, String),
    #[error("the {0} has gone")]
    Gone(Address),
    #[error("the {0} has lost the step, so it may have been restarted")]
    Forgotten(Address),
    #[error("the {0} has not answered for {seconds} s", seconds = .1.as_secs_f64())]
    Silent(Address, Duration),
    #[error("the {0} has neither accepted nor rejected the goal")]
    Unanswered(Address),
    #[error("{0}")]
    Unsent(Cause),
}

#[derive(Debug, Error)]
pub(super) enum Warning {
    #[error("the {0} refused to cancel {1}, which goes on unless it has just ended")]
    CancelRefused(Address, Atom),
    #[error("the {0} has not answered the cancel of {1}, which may still be running")]
    CancelUnanswered(Address, Atom),
    #[error(
        "no {type_name} has come on {topic}, so nothing is known of {}: check its name and its type",
        atoms.join(", ")
    )]
    SilentTopic { topic: String, type_name: String, atoms: Vec<String> },
    #[error("the binding of `{0}` has no `{1}`, so every field is sent with its default")]
    NoMessage(String, &'static str),
    #[error("the call of the {0} for {1} cannot be cancelled; its reply will still count")]
    NoCancel(Address, Atom),
    #[error("cannot cancel {0}, which was sent before this node started and may still be running")]
    NotOpen(Atom),
    #[error("{0} was sent to its server before the restart, so no result or cancel can pass")]
    OutOfReach(Atom),
    #[error("ignored a performer's feedback on action {0}, which is bound to a server")]
    ForeignFeedback(ActionId),
}

fn after_colon(text: &str) -> String {
    if text.is_empty() { String::new() } else { format!(": {text}") }
}

fn did_you_mean(nearest: &Option<String>) -> String {
    nearest.as_ref().map(|name| format!("; did you mean `{name}`?")).unwrap_or_default()
}
