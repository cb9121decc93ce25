//! The health of servers, in virtual time. `test/bindings` has the rest, against real ones.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::binding::{Binding, Call};
use super::messages::{Protocol, ServerCommand, ServerMessage};
use super::servers::Servers;
use super::template::{Template, Text};
use crate::dispatch::{Command, Feedback, Input};
use crate::node::idl::{GoalEnd, GoalEvent, Schema, Value};
use crate::pddl::Atom;
use crate::time::Time;

const STEP: Duration = Duration::from_millis(50);

/// One goal, sent at time 0 to one server.
struct Rig {
    servers: Servers,
    began: Instant,
    now: Instant,
    answers_pings: bool,
    sent: Vec<ServerCommand>,
    /// The result, with its cause and its time.
    ended: Option<(Feedback, String, f64)>,
}

impl Rig {
    fn new(max_silence: Option<Duration>) -> Self {
        let binding = Arc::new(Binding {
            protocol: Protocol::Action,
            name: Text(Vec::new()),
            type_name: "p/action/Go".into(),
            arity: 0,
            message: Template::Fixed(Value::Null),
            schema: Arc::new(Schema { name: String::new(), fields: Vec::new() }),
            success: None,
            progress: None,
            max_silence,
        });
        let (mut servers, now) = (Servers::default(), Instant::now());
        let call = Call { address: binding.address("/go".into()), message: Value::Null };
        let server = servers.connect(&call.address);
        servers.handle_message(&ServerMessage::Listed(server, true), now);
        let command = Command {
            id: 7,
            plan: 0,
            step: crate::task::StepId::new(0),
            action: Atom::new("go", [""; 0]),
            parameters: Vec::new(),
            duration: Time::ZERO,
            planned: Time::ZERO,
        };
        servers.start(&command, binding, call, now);
        Self { servers, began: now, now, answers_pings: true, sent: Vec::new(), ended: None }
    }

    fn accepted() -> Self {
        let mut rig = Self::new(Some(Duration::from_secs(5)));
        rig.event(GoalEvent::Accepted);
        rig
    }

    fn hear(&mut self, message: ServerMessage) -> &mut Self {
        self.servers.handle_message(&message, self.now);
        self
    }

    fn event(&mut self, event: GoalEvent) -> &mut Self {
        self.hear(ServerMessage::Event(7, event))
    }

    fn until(&mut self, seconds: f64) -> &mut Self {
        while self.seconds() < seconds {
            self.now += STEP;
            self.servers.handle_time(self.now);
            while let Some(command) = self.servers.poll_command() {
                if command == ServerCommand::Ping(0) && self.answers_pings {
                    self.hear(ServerMessage::Pong(0));
                }
                self.sent.push(command);
            }
            while let Some(Ok(Input::Feedback { feedback, cause, .. })) =
                self.servers.poll_feedback()
            {
                if feedback != Feedback::Acknowledged {
                    assert_eq!(self.ended.replace((feedback, cause, self.seconds())), None);
                }
            }
            assert!(self.servers.poll_wakeup().is_none_or(|at| at > self.now), "a busy loop");
        }
        self
    }

    fn seconds(&self) -> f64 {
        (self.now - self.began).as_secs_f64()
    }

    fn fails(&self, words: &str, between: [f64; 2]) {
        let (feedback, cause, at) = self.ended.as_ref().expect("it has ended");
        assert!(*feedback == Feedback::Failed && cause.contains(words), "{cause}");
        assert!((between[0]..=between[1]).contains(at), "at {at}");
    }

    fn cancels(&self) -> usize {
        self.sent.iter().filter(|command| **command == ServerCommand::Cancel(0, 7)).count()
    }
}

#[test]
fn a_server_that_stops_answering_fails_its_step_and_is_held_until_it_answers() {
    let mut rig = Rig::accepted();
    rig.until(10.0).answers_pings = false;
    rig.until(30.0).fails("has not answered for 5 s", [15.0, 15.6]);
    assert_eq!(rig.cancels(), 1);
    assert_eq!(
        rig.servers.absence(0).unwrap().to_string(),
        "the action server /go does not answer"
    );
    rig.answers_pings = true;
    assert!(rig.until(31.1).event(GoalEvent::Unknown).servers.absence(0).is_none());
}

#[test]
fn a_server_that_answers_nobody_while_it_works_is_left_to_work() {
    for answered_until in [0.0, 0.25] {
        let mut rig = Rig::accepted();
        rig.until(answered_until).answers_pings = false;
        assert_eq!(rig.until(600.0).ended, None);
        rig.event(GoalEvent::Ended(GoalEnd::Succeeded, Value::Null)).until(601.0);
        assert_eq!(rig.ended.unwrap().0, Feedback::Succeeded);
    }
}

#[test]
fn feedback_shows_life() {
    let mut rig = Rig::accepted();
    rig.until(2.0).answers_pings = false;
    for second in 1..=10 {
        rig.until(f64::from(second) * 4.0).event(GoalEvent::Feedback(Value::Null));
    }
    rig.until(60.0).fails("has not answered", [45.0, 45.2]);
}

#[test]
fn a_server_is_not_blamed_for_a_pause_of_the_dispatcher() {
    let mut rig = Rig::accepted();
    rig.until(2.0).now += Duration::from_secs(60);
    assert_eq!(rig.until(70.0).ended, None);
}

#[test]
fn a_goal_that_a_live_server_never_answers_fails_and_is_cancelled() {
    let mut rig = Rig::new(Some(Duration::from_secs(5)));
    rig.until(10.0).fails("neither accepted nor rejected", [5.0, 5.6]);
    assert_eq!(rig.cancels(), 1);
}

#[test]
fn a_server_that_leaves_fails_its_step_unless_it_is_back_at_once() {
    let mut rig = Rig::accepted();
    rig.hear(ServerMessage::Listed(0, false)).until(0.5).hear(ServerMessage::Listed(0, true));
    assert_eq!(rig.until(10.0).ended, None);
    rig.hear(ServerMessage::Listed(0, false)).until(20.0).fails("has gone", [11.0, 11.1]);
}

#[test]
fn without_max_silence_nobody_is_pinged() {
    let mut rig = Rig::new(None);
    rig.event(GoalEvent::Accepted).until(11.0);
    assert!(!rig.sent.contains(&ServerCommand::Ping(0)));
    assert!(rig.sent.contains(&ServerCommand::AskForResult(0, 7)));
}

#[test]
fn a_server_that_wakes_up_gets_no_step_until_the_goal_that_was_given_up_is_over() {
    let mut rig = Rig::accepted();
    rig.until(2.0).answers_pings = false;
    rig.until(10.0).fails("has not answered", [6.0, 8.0]);
    rig.sent.clear();
    rig.answers_pings = true;
    rig.until(12.0).event(GoalEvent::CancelRefused);
    assert!(rig.sent.contains(&ServerCommand::AskForResult(0, 7)));
    assert!(rig.servers.absence(0).unwrap().to_string().contains("may still be running (go)"));
    assert!(rig.event(GoalEvent::Unknown).servers.absence(0).is_none());
}
