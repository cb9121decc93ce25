use std::time::{Duration, Instant};

use super::*;
use crate::dispatch::{Command, Note, NoteKind, Output};
use crate::node::plansys2::hub::Progress;
use crate::node::plansys2::messages::{Node, Plan, PlanItem, Tree};
use crate::node::plansys2::{Backlog, Config, Version, invocation};
use crate::node::{Parameters, Verdict};
use crate::task::StepId;
use crate::time::Time;

struct Rig {
    desk: Desk,
    backlog: Backlog,
    now: Instant,
}

fn plan(actions: &[&str]) -> Plan {
    let item = |(number, action): (u8, &&str)| PlanItem {
        time: f32::from(number) * 1.001,
        action: (*action).to_owned(),
        duration: 1.0,
    };
    Plan { items: (0..).zip(actions).map(item).collect() }
}

impl Rig {
    /// With a goal of these actions.
    fn new(actions: &[&str]) -> Self {
        let config = Config::read(Parameters::default(), Version::Two).unwrap();
        let backlog = Backlog::default();
        let mut rig =
            Self { desk: Desk::new(&config, backlog.clone()), backlog, now: Instant::now() };
        rig.send(DeskMessage::Submitted(1, plan(actions)));
        rig
    }

    fn send(&mut self, message: DeskMessage) {
        self.desk.handle_message(message, self.now, Time::ZERO);
    }

    fn begin(&mut self, actions: &[&str], carried: &[(i32, usize)]) {
        let steps = invocation::steps(&plan(actions)).unwrap();
        let carried = carried.iter().map(|&(id, step)| (id, StepId::new(step))).collect();
        let began = Output::Began { plan: 0, steps, deadlines: Vec::new(), carried };
        self.send(DeskMessage::Output(1, began));
    }

    fn dispatch(&mut self, id: i32, step: usize) {
        let (step, action) = (StepId::new(step), "(any)".parse().unwrap());
        let (duration, planned, parameters) = (Time::ZERO, Time::ZERO, Vec::new());
        let command = Command { id, plan: 0, step, action, parameters, duration, planned };
        self.send(DeskMessage::Output(1, Output::Dispatch(command)));
    }

    fn note(&mut self, kind: NoteKind, step: usize, text: &str) {
        let note = Note { kind, step: Some(StepId::new(step)), text: text.to_owned() };
        self.send(DeskMessage::Output(1, Output::Note(note)));
    }

    fn finish(&mut self, goal_achieved: bool) {
        let verdict = Verdict { goal_achieved, cancelled: false, reason: "why".to_owned() };
        self.send(DeskMessage::Finished(1, verdict));
    }

    fn sent(&mut self) -> Vec<DeskTransmit> {
        std::iter::from_fn(|| self.desk.poll_transmit(self.now)).collect()
    }

    /// Each step as `name status message`.
    fn result(&mut self) -> Option<(End, Vec<String>)> {
        self.sent().into_iter().find_map(|transmit| {
            let DeskTransmit::Result(1, end, steps) = transmit else { return None };
            let steps = steps.into_iter();
            let lines =
                steps.map(|s| format!("{} {} {}", s.action_full_name, s.status, s.message_status));
            Some((end, lines.collect()))
        })
    }
}

#[test]
fn a_skipped_step_succeeds_with_its_reason_and_a_performer_has_the_last_word() {
    let actions = ["(z a)", "(Move a b)"];
    let mut rig = Rig::new(&actions);
    rig.begin(&actions, &[]);
    rig.note(NoteKind::Skipped, 0, "skipped: done already");
    rig.dispatch(7, 1);
    let status = "arrived".to_owned();
    let progress = Progress { has_begun: true, success: Some(true), completion: 1.0, status };
    rig.send(DeskMessage::Progress(7, progress));
    assert_eq!(rig.desk.remaining_plan().unwrap().items, plan(&actions).items[1..]);
    rig.note(NoteKind::Succeeded, 1, "");
    rig.finish(true);
    let steps = ["(Move a b):1001 4 arrived", "(z a):0 4 skipped: done already", ":0 4 why"];
    assert_eq!(rig.result().unwrap(), (End::Succeeded, steps.map(str::to_owned).into()));
    assert_eq!(rig.desk.plan(), Some(&plan(&actions)));
}

#[test]
fn a_new_plan_keeps_the_clients_steps_and_adds_its_own() {
    let mut rig = Rig::new(&["(a)", "(b)", "(c)"]);
    rig.begin(&["(a)", "(b)", "(c)"], &[]);
    rig.dispatch(0, 0);
    rig.begin(&["(d)", "(c)", "(a)"], &[(0, 2)]);
    rig.note(NoteKind::Succeeded, 2, "");
    rig.dispatch(1, 0);
    rig.note(NoteKind::Failed, 0, "broke");
    rig.finish(false);
    let (end, steps) = rig.result().unwrap();
    let replaced = "(b):1001 4 skipped: a new plan does without it";
    assert_eq!(steps, ["(a):0 4 ", replaced, "(c):2002 1 ", "(d):0 3 broke", ":0 4 why"]);
    assert_eq!(end, End::Failed);
}

#[test]
fn a_result_waits_for_the_effects_but_not_for_ever() {
    for is_written in [true, false] {
        let mut rig = Rig::new(&[]);
        rig.begin(&[], &[]);
        rig.backlog.set(true);
        rig.finish(true);
        assert_eq!(rig.result(), None);
        match is_written {
            true => rig.backlog.set(false),
            false => rig.now += Duration::from_secs(30),
        }
        assert_eq!(rig.result().unwrap().0, End::Succeeded);
    }
}

#[test]
fn a_refusal_empties_the_executing_plan() {
    let mut rig = Rig::new(&["(a"]);
    rig.finish(false);
    let sent = rig.sent();
    assert_eq!(sent[0], DeskTransmit::ExecutingPlan(Plan::default()));
    assert!(matches!(sent[1], DeskTransmit::Result(1, End::Refused, _)));
}

#[test]
fn sub_goals_are_cut_from_the_experts_tree() {
    let node = |node_type, node_id, children: &[u32]| Node {
        node_type,
        node_id,
        children: children.to_vec(),
        ..Node::default()
    };
    let tree = |nodes: &[Node]| Tree { nodes: nodes.to_vec() };
    let goal = tree(&[node(1, 0, &[1, 2]), node(5, 1, &[]), node(3, 2, &[3]), node(5, 3, &[])]);
    let negated = tree(&[node(1, 0, &[1]), node(3, 1, &[2]), node(5, 2, &[])]);
    let plain = tree(&[node(1, 0, &[1]), node(5, 1, &[])]);
    assert_eq!(sub_goals::cut(&goal, &[1, 0, 9]), [negated, plain]);
    assert_eq!(sub_goals::cut(&tree(&[node(3, 0, &[0])]), &[0]), []);
}

#[test]
fn a_goal_that_waits_at_shutdown_is_answered() {
    let mut rig = Rig::new(&[]);
    rig.send(DeskMessage::Closing);
    let steps = vec![":0 4 the executor is shutting down".to_owned()];
    assert_eq!(rig.result(), Some((End::Refused, steps)));
}
