use std::time::{Duration, Instant};

use super::*;
use crate::dispatch::{Command, Feedback, Input, Output};
use crate::node::plansys2::Backlog;
use crate::node::plansys2::messages::{
    ActionExecution as Execution, ActionPerformerStatus as Status, Plan, PlanItem,
};
use crate::node::protocol::Performers;
use crate::pddl::{Domain, Problem, Source};
use crate::task::StepId;
use crate::time::Time;

const KINDS: [&str; 7] =
    ["REQUEST", "RESPONSE", "CONFIRM", "REJECT", "FEEDBACK", "FINISH", "CANCEL"];

struct Rig {
    hub: Hub,
    backlog: Backlog,
    now: Instant,
    problem: Problem,
    inputs: Vec<Input>,
    sent: Vec<String>,
}

/// From `KIND node action argument...`.
fn execution(text: &str) -> Execution {
    let words: Vec<_> = text.split(' ').map(str::to_owned).collect();
    Execution {
        kind: KINDS.iter().position(|kind| *kind == words[0]).unwrap() as i16 + 1,
        node_id: words[1].clone(),
        action: words[2].clone(),
        arguments: words[3..].to_vec(),
        success: true,
        ..Execution::default()
    }
}

fn command(id: i32, action: &str) -> Command {
    let (step, action) = (StepId::new(0), action.parse().unwrap());
    let (duration, planned) = (Time::ZERO, Time::ZERO);
    Command { id, plan: 0, step, action, parameters: Vec::new(), duration, planned }
}

impl Rig {
    fn new() -> Self {
        let domain = Domain::parse(&Source::new("d", "(define (domain d))")).unwrap();
        let problem = Source::new("p", "(define (problem p) (:goal (and)))");
        let (backlog, seconds) = (Backlog::default(), Duration::from_secs);
        let mut rig = Self {
            hub: Hub::new("executor", seconds(30), Some(seconds(5)), backlog.clone()),
            backlog,
            now: Instant::now(),
            problem: Problem::parse(&problem, &domain).unwrap(),
            inputs: Vec::new(),
            sent: Vec::new(),
        };
        rig.poll();
        rig
    }

    /// `p` performs `(move r a)` as attempt 0.
    fn running() -> Self {
        let mut rig = Self::new();
        rig.status("p", Status::READY, &[]);
        rig.dispatch(0, "(move r a)");
        rig.hear("RESPONSE p move r a");
        assert_eq!(rig.sent(), "REQUEST executor move r a, CONFIRM p move r a");
        assert_eq!(rig.results(), "0 Acknowledged");
        rig
    }

    fn poll(&mut self) {
        while let Some(input) = self.hub.poll_feedback(self.now) {
            self.inputs.push(input.unwrap());
        }
        while let Some(transmit) = self.hub.poll_transmit() {
            if let HubTransmit::Execution(message) = transmit {
                let Execution { kind, node_id, action, arguments, .. } = &message;
                let kind = KINDS[*kind as usize - 1];
                self.sent.push(format!("{kind} {node_id} {action} {}", arguments.join(" ")));
                self.hub.handle_message(&HubMessage::Execution(message), self.now);
            }
        }
    }

    fn message(&mut self, message: HubMessage) {
        self.hub.handle_message(&message, self.now);
        self.poll();
    }

    fn hear(&mut self, text: &str) {
        self.message(HubMessage::Execution(execution(text)));
    }

    fn status(&mut self, name: &str, state: i8, specialized: &[&str]) {
        let specialized_arguments = specialized.iter().map(|&own| own.to_owned()).collect();
        let (action, node_name) = ("move".to_owned(), name.to_owned());
        self.message(HubMessage::Status(Status {
            state,
            action,
            specialized_arguments,
            node_name,
        }));
    }

    fn dispatch(&mut self, id: i32, action: &str) {
        self.hub.handle_output(&Output::Dispatch(command(id, action)), &self.problem);
        self.poll();
    }

    fn cancel(&mut self, id: i32) {
        self.hub.handle_output(&Output::Cancel(command(id, "(any)")), &self.problem);
        self.poll();
    }

    /// Wakes the hub only when it asks to be woken.
    fn wait(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while let Some(wakeup) = self.hub.poll_wakeup().filter(|&at| at <= end) {
            assert!(wakeup > self.now);
            self.now = wakeup;
            self.poll();
        }
        self.now = end;
    }

    fn beat(&mut self, name: &str, state: i8, seconds: usize) {
        for _ in 0..seconds {
            self.wait(1.0);
            self.status(name, state, &[]);
        }
    }

    fn sent(&mut self) -> String {
        std::mem::take(&mut self.sent).join(", ")
    }

    fn results(&mut self) -> String {
        let results = self.inputs.drain(..).filter_map(|input| match input {
            Input::Feedback { id, feedback: Feedback::Failed, cause, .. } => {
                Some(format!("{id} Failed: {cause}"))
            }
            Input::Feedback { id, feedback, .. } => Some(format!("{id} {feedback:?}")),
            Input::GiveUp { id, cause } => Some(format!("{id} given up: {cause}")),
            _ => None,
        });
        results.collect::<Vec<_>>().join(", ")
    }

    fn is_available(&self, action: &str) -> bool {
        self.hub.unavailability(&action.parse().unwrap()).is_none()
    }
}

#[test]
fn only_the_confirmed_performer_is_believed_and_the_others_are_freed() {
    let mut rig = Rig::running();
    rig.hear("RESPONSE q move r a");
    rig.hear("RESPONSE s other x");
    assert_eq!(rig.sent(), "REJECT q move r a, REJECT s other x");
    rig.hear("FINISH q move r a");
    rig.hear("FINISH p move r b");
    assert_eq!(rig.results(), "");
    rig.hear("FINISH p move r a");
    rig.hear("FINISH p move r a");
    assert_eq!(rig.results(), "0 Succeeded");
}

#[test]
fn a_response_to_another_executor_is_left_alone() {
    let mut rig = Rig::new();
    rig.hear("REQUEST other move r a");
    rig.hear("RESPONSE p move r a");
    assert_eq!(rig.sent(), "");
}

#[test]
fn names_keep_the_plans_case_and_an_action_without_parameters_names_itself() {
    let mut rig = Rig::new();
    let item = |action: &str| PlanItem { action: action.to_owned(), ..PlanItem::default() };
    rig.message(HubMessage::Plan(Plan { items: vec![item("( Move R2D2  a )"), item("(beep)")] }));
    rig.dispatch(0, "(move r2d2 a)");
    rig.dispatch(1, "(beep)");
    assert_eq!(rig.sent(), "REQUEST executor Move R2D2 a, REQUEST executor beep beep");
}

#[test]
fn a_request_repeats_each_second_and_then_fails() {
    let mut rig = Rig::new();
    rig.dispatch(0, "(move r a)");
    rig.wait(29.5);
    assert_eq!((rig.sent.len(), rig.results()), (30, String::new()));
    rig.wait(1.0);
    assert_eq!(rig.results(), "0 given up: no performer answered on actions_hub in 30 s");
}

#[test]
fn a_step_waits_while_all_its_performers_are_busy() {
    let mut rig = Rig::running();
    assert!(!rig.is_available("(move s a)"));
    assert!(rig.is_available("(other s a)"));
    rig.status("q", Status::READY, &["s", ""]);
    assert!(rig.is_available("(move s a)"));
    assert!(!rig.is_available("(move t a)"));
    rig.dispatch(1, "(move s a)");
    assert!(!rig.is_available("(move s b)"));
    rig.hear("RESPONSE q move s a");
    rig.hear("FINISH p move r a");
    // This status was sent before the FINISH.
    rig.status("p", Status::RUNNING, &[]);
    assert!(rig.is_available("(move t a)"));
}

#[test]
fn a_request_that_meets_a_busy_performer_outlasts_its_time_out_and_repeats_at_once() {
    let mut rig = Rig::running();
    rig.dispatch(1, "(move s a)");
    rig.beat("p", Status::RUNNING, 60);
    assert!(rig.inputs.contains(&Input::Postponed { id: 1 }));
    rig.wait(0.3);
    assert!(!rig.sent().contains("REJECT"));
    rig.hear("FINISH p move r a");
    assert_eq!(rig.sent(), "REQUEST executor move s a");
    assert_eq!(rig.results(), "0 Succeeded");
}

#[test]
fn a_rejected_performer_is_asked_for_the_step_that_it_missed() {
    let mut rig = Rig::running();
    rig.dispatch(1, "(move s a)");
    rig.sent();
    rig.hear("RESPONSE q move r a");
    assert_eq!(rig.sent(), "REJECT q move r a, REQUEST executor move s a");
}

#[test]
fn a_performer_that_stays_committed_is_freed() {
    let mut rig = Rig::new();
    rig.status("p", Status::READY, &[]);
    rig.dispatch(0, "(move r a)");
    rig.beat("p", Status::READY, 2);
    assert!(rig.sent().ends_with("REJECT p move r a, REQUEST executor move r a"));
}

#[test]
fn a_performer_that_dies_or_restarts_fails_its_step() {
    let mut rig = Rig::running();
    rig.beat("p", Status::RUNNING, 20);
    rig.wait(4.8);
    assert_eq!(rig.results(), "");
    rig.wait(0.4);
    assert!(rig.results().contains("p has been silent on performers_status for 5 s"));
    rig.cancel(0);
    assert_eq!(rig.sent(), "CANCEL p move r a");
    // It had only kept its thread busy.
    rig.hear("FINISH p move r a");
    assert_eq!(rig.results(), "0 Succeeded");

    let mut rig = Rig::running();
    rig.beat("p", Status::READY, 2);
    assert_eq!(rig.results(), "");
    rig.beat("p", Status::READY, 1);
    assert!(rig.results().contains("p is idle"));
}

#[test]
fn feedback_is_a_sign_of_life() {
    let mut rig = Rig::running();
    for _ in 0..5 {
        rig.wait(4.0);
        rig.hear("FEEDBACK p move r a");
    }
    assert_eq!(rig.results(), "");
    assert_eq!(rig.hub.progress(0).unwrap(), "p: 0%");
}

#[test]
fn a_cancel_is_settled_by_a_crossing_finish_or_by_the_status() {
    let mut rig = Rig::running();
    rig.cancel(0);
    assert_eq!(rig.sent(), "CANCEL p move r a");
    rig.status("p", Status::READY, &[]);
    rig.hear("FINISH p move r a");
    assert_eq!(rig.results(), "0 Succeeded");

    let mut rig = Rig::running();
    rig.cancel(0);
    rig.beat("p", Status::RUNNING, 2);
    assert!(!rig.is_available("(move r a)"));
    assert_eq!(rig.results(), "");
    rig.beat("p", Status::READY, 1);
    assert_eq!(rig.results(), "0 Failed: ");
}

#[test]
fn a_cancelled_request_never_starts() {
    let mut rig = Rig::new();
    rig.dispatch(0, "(move r a)");
    rig.cancel(0);
    rig.hear("RESPONSE p move r a");
    assert_eq!(rig.sent(), "REQUEST executor move r a, REJECT p move r a");

    rig.backlog.set(true);
    rig.dispatch(1, "(move r a)");
    rig.hear("RESPONSE p move r a");
    rig.cancel(1);
    rig.wait(5.0);
    assert_eq!(rig.sent(), "REQUEST executor move r a, REJECT p move r a");
}

#[test]
fn a_confirm_waits_a_moment_for_the_effects_to_be_written() {
    let mut rig = Rig::new();
    rig.backlog.set(true);
    rig.dispatch(0, "(move r a)");
    rig.hear("RESPONSE p move r a");
    rig.wait(0.2);
    assert_eq!(rig.sent(), "REQUEST executor move r a");
    rig.wait(0.1);
    assert_eq!(rig.sent(), "CONFIRM p move r a");
}

#[test]
fn a_performer_that_cannot_activate_is_passed_over() {
    let mut rig = Rig::running();
    let status = "Activation failed for performer p".to_owned();
    let finish = Execution { success: false, status, ..execution("FINISH p move r a") };
    rig.message(HubMessage::Execution(finish));
    rig.hear("RESPONSE p move r a");
    rig.hear("RESPONSE q move r a");
    assert_eq!(rig.sent(), "REQUEST executor move r a, REJECT p move r a, CONFIRM q move r a");
    assert!(!rig.results().contains("Failed"));
}

#[test]
fn no_performer_is_confirmed_for_a_step_that_may_no_longer_begin() {
    let mut rig = Rig::new();
    rig.dispatch(0, "(move r a)");
    rig.hub.handle_unanswered(&[(0, false)].into());
    rig.hear("RESPONSE p move r a");
    rig.wait(5.0);
    assert_eq!(rig.sent(), "REQUEST executor move r a, REJECT p move r a");
    rig.hub.handle_unanswered(&[(0, true)].into());
    rig.hear("RESPONSE p move r a");
    assert_eq!(rig.sent(), "REQUEST executor move r a, CONFIRM p move r a");
}
