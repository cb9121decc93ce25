//! ROSPlan's conventions: its commands, feedback codes and plan messages.

use super::messages::{ActionDispatch, ActionFeedback, PlanMessage};
use super::reason::{PlanFault, UnknownStatus};
use crate::dispatch::{Command, Feedback, Input, Output};
use crate::node::messages::from_float;
use crate::node::reason::one_line;
use crate::pddl::{Atom, Domain, Plan, PlannedStep, Problem, Source};
use crate::time::Time;

/// The name under which an action is published again to stop it.
pub(crate) const CANCEL: &str = "cancel_action";

pub(super) const ACTION_START: u8 = 0;

const PRECONDITION_FALSE: i32 = 0;
const ENABLED: i32 = 1;
const SUCCEEDED: i32 = 2;
const DISPATCHED_TO_START_STATE: i32 = 3;
const SUCCEEDED_TO_START_STATE: i32 = 4;
const FAILED: i32 = 10;

/// The key in a failure's `information` for a condition that the performer found false.
const FALSE_FACT: &str = "false_fact";

/// Gives names the letter case that they were declared in.
pub(super) struct Spelling<'a>(pub(super) &'a Domain, pub(super) &'a Problem);

/// The message for an output that starts or stops an action.
pub(super) fn command(output: &Output, spelling: Option<&Spelling<'_>>) -> Option<ActionDispatch> {
    match output {
        Output::Dispatch(command) => Some(start(command, spelling)),
        Output::Cancel(command) => {
            Some(ActionDispatch { name: CANCEL.into(), ..start(command, spelling) })
        }
        _ => None,
    }
}

pub(super) fn start(command: &Command, spelling: Option<&Spelling<'_>>) -> ActionDispatch {
    let Atom { name, args } = &command.action;
    let object = |name: &String| match spelling {
        Some(Spelling(domain, problem)) => domain.spelling(problem, name).to_owned(),
        None => name.clone(),
    };
    let declared = spelling.and_then(|Spelling(domain, _)| domain.action(name));
    ActionDispatch {
        action_id: command.id,
        plan_id: command.plan as i32,
        name: declared.map_or(name, |action| &action.spelling).clone(),
        parameters: command.parameters.iter().cloned().zip(args.iter().map(object)).collect(),
        duration: command.duration.seconds() as f32,
        dispatch_time: command.planned.seconds() as f32,
    }
}

pub(super) fn feedback(message: &ActionFeedback) -> Result<Input, UnknownStatus> {
    let id = message.action_id;
    match message.status {
        ENABLED | DISPATCHED_TO_START_STATE => Ok(Input::feedback(id, Feedback::Acknowledged)),
        SUCCEEDED => Ok(Input::feedback(id, Feedback::Succeeded)),
        // An action that went back to where it began has not had its effects.
        PRECONDITION_FALSE | SUCCEEDED_TO_START_STATE | FAILED => Ok(Input::Feedback {
            id,
            feedback: Feedback::Failed,
            cause: cause(message),
            false_facts: false_facts(message),
        }),
        status => Err(UnknownStatus(status)),
    }
}

fn false_facts(message: &ActionFeedback) -> Vec<String> {
    let entries = message.information.iter();
    let named = entries.filter(|(key, _)| key.trim().eq_ignore_ascii_case(FALSE_FACT));
    named.map(|(_, literal)| literal.clone()).collect()
}

/// The feedback's `information`, as one short line.
fn cause(message: &ActionFeedback) -> String {
    let pairs = message.information.iter().map(|(key, value)| format!("{key}: {value}"));
    one_line(&pairs.collect::<Vec<_>>().join(", "))
}

#[cfg(feature = "ros2")]
pub(crate) fn status(feedback: Feedback) -> i32 {
    match feedback {
        Feedback::Acknowledged => ENABLED,
        Feedback::Succeeded => SUCCEEDED,
        Feedback::Failed => FAILED,
    }
}

/// A plan's steps. An EsterelPlan's edges are left aside, because it keeps one edge for each pair
/// of nodes, so that a causal edge can hide an interference edge.
pub(super) fn steps(plan: PlanMessage, domain: &Domain) -> Result<Vec<PlannedStep>, PlanFault> {
    let actions = match plan {
        PlanMessage::Text(text) => {
            let plan = Plan::parse(&Source::new("the planner's output", text));
            let steps = plan.and_then(|plan| plan.check_whole(domain).map(|()| plan.steps));
            return steps.map_err(PlanFault::Text);
        }
        PlanMessage::Complete(actions) => actions,
        PlanMessage::Esterel(nodes) => {
            let starts = nodes.into_iter().filter(|(kind, _)| *kind == ACTION_START);
            let mut actions: Vec<_> = starts.map(|(_, action)| action).collect();
            actions.sort_by_key(|action| action.action_id);
            actions
        }
    };
    actions.iter().enumerate().map(|(number, action)| step(number, action, domain)).collect()
}

/// The action that a message names. Its arguments go by key where the keys are the operator's
/// parameters, and else by position.
pub(crate) fn action(message: &ActionDispatch, domain: &Domain) -> Atom {
    let given = &message.parameters;
    let by_key = |parameter: &str| {
        let same = |key: &str| key.trim_start_matches('?').eq_ignore_ascii_case(parameter);
        given.iter().find(|(key, _)| same(key)).map(|(_, value)| value)
    };
    let operator = domain.action(&message.name.to_lowercase());
    let keyed: Option<Vec<_>> = operator
        .filter(|operator| operator.parameters.len() == given.len())
        .and_then(|operator| operator.parameters.iter().map(|p| by_key(&p.name)).collect());
    let values = keyed.unwrap_or_else(|| given.iter().map(|(_, value)| value).collect());
    Atom::new(message.name.trim(), values.iter().map(|value| value.trim()))
}

fn step(
    number: usize,
    message: &ActionDispatch,
    domain: &Domain,
) -> Result<PlannedStep, PlanFault> {
    let action = action(message, domain);
    let time_of = |field, seconds: f32| {
        from_float(seconds).ok_or_else(|| PlanFault::BadTime {
            step: number,
            field,
            action: action.clone(),
            seconds,
        })
    };
    let time = time_of("dispatch_time", message.dispatch_time)?;
    let duration = time_of("duration", message.duration)?;
    // The message cannot leave a duration out, and ROSPlan gives instantaneous actions one.
    let durative = domain.action(&action.name).is_some_and(|action| action.durative.is_some());
    Ok(PlannedStep {
        time,
        action,
        duration: Some(duration).filter(|d| durative && *d > Time::ZERO),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn goto(keys: [&str; 3], dispatch_time: f32) -> Result<Vec<PlannedStep>, PlanFault> {
        let domain = Source::new("domain", include_str!("../../../examples/running/domain.pddl"));
        let parameters = keys.map(String::from).into_iter().zip(["A", "b", "c"].map(String::from));
        let action = ActionDispatch {
            name: "GoTo".into(),
            parameters: parameters.collect(),
            dispatch_time,
            ..ActionDispatch::default()
        };
        steps(PlanMessage::Complete(vec![action]), &Domain::parse(&domain).unwrap())
    }

    #[test]
    fn arguments_go_by_key_or_else_by_position() {
        let action = |keys| goto(keys, 0.0).unwrap()[0].action.to_string();
        assert_eq!(action(["to", "?R", "from"]), "(goto b c a)");
        assert_eq!(action(["to", "", ""]), "(goto a b c)");
    }

    #[test]
    fn a_time_is_the_decimal_that_was_meant() {
        assert_eq!(goto([""; 3], 1053.003).unwrap()[0].time, Time::from_micros(1_053_003_000));
        let fault = goto([""; 3], f32::NAN).unwrap_err().to_string();
        assert_eq!(fault, "step 0: the dispatch_time of (goto a b c) is NaN");
    }
}
