//! A dispatched step, from its command to its success, failure or cancellation.

use super::dispatcher::Context;
use super::execution::Execution;
use super::{ActionId, Command, Dispatcher, Feedback, NoteKind, Output, Settings, StepState};
use crate::belief::Revert;
use crate::plan::{Node, NodeId};
use crate::reason::figure;
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Attempt {
    pub(super) command: Command,
    /// While it runs: its last node in the extractor.
    pub(super) node: NodeId,
    began: Time,
    acknowledged: bool,
    /// Takes back its start effects.
    reverts: Vec<Revert>,
    /// When it fails for its `over all` condition, unless it has ended.
    doomed: Option<Time>,
    timed_out: bool,
}

impl Attempt {
    pub(super) fn due(&self) -> Time {
        self.began + self.command.duration
    }

    fn timeout(&self, settings: &Settings) -> Option<Time> {
        let silence = settings.silence_timeout.filter(|_| !self.acknowledged);
        let overrun = self.command.duration.scaled(settings.overrun_fraction);
        let waits = silence.into_iter().chain(settings.overrun_timeout.map(|wait| wait + overrun));
        waits.min().map(|wait| self.due() + wait.max(Time::TICK))
    }

    /// When it needs another look.
    pub(super) fn alarm(&self, settings: &Settings) -> Option<Time> {
        self.timeout(settings).into_iter().chain(self.doomed).min()
    }

    fn undo(&mut self, context: &mut Context) {
        self.reverts
            .drain(..)
            .rev()
            .for_each(|effect| context.scene.store.revert(effect, context.now));
    }
}

impl Dispatcher {
    pub(super) fn hear(&mut self, id: ActionId, feedback: Feedback, cause: &str) {
        let context = &mut self.context;
        let execution = self.execution.as_mut();
        if execution.is_some_and(|execution| execution.hear(id, feedback, cause, context)) {
            self.run.decided.take_if(|_| feedback != Feedback::Acknowledged);
        } else if context.ids.avoid(id) {
            context
                .outbox
                .warn(format!("ignored feedback for action {id}, which was not dispatched"));
        }
    }
}

impl Execution {
    /// Sends the step that `node` begins. `probability` is its order's.
    pub(super) fn dispatch(
        &mut self,
        node: NodeId,
        duration: Time,
        probability: f64,
        context: &mut Context,
    ) {
        let Some(own) = self.extractor.plan.node(node).step() else { return };
        let (step, last) = (self.sources[own.index()], self.extractor.plan.last(own));
        let command = Command { id: context.ids.issue(step), duration, ..self.command(step) };
        context.outbox.send(Output::Dispatch(command.clone()));
        self.records[step.index()].attempts += 1;
        let mut text = format!("dispatched {}", command.action);
        if let attempt @ 2.. = self.records[step.index()].attempts {
            text += &format!(", attempt {attempt}");
        }
        context.outbox.note(
            NoteKind::Dispatched,
            Some(step),
            format!("{text}: Q {}", figure(probability)),
        );
        self.mark(step, StepState::Running, String::new());
        self.pass(node);
        // An instantaneous step happens when it succeeds.
        let mut reverts = Vec::new();
        if node != last {
            self.open.remove(node.index());
            reverts = self.apply(Node::Start(step), duration, context);
        }
        let began = context.now;
        self.running.push(Attempt {
            command,
            node: last,
            began,
            acknowledged: false,
            reverts,
            doomed: None,
            timed_out: false,
        });
    }

    /// Believes the effects of a node of the plan.
    fn apply(&self, node: Node, duration: Time, context: &mut Context) -> Vec<Revert> {
        let transition = self.original.transition(self.original.plan.id_of(node));
        let mut updates = Vec::new();
        transition.updates(&self.belief(&context.scene), duration.seconds(), &mut updates);
        let store = &mut context.scene.store;
        updates
            .into_iter()
            .map(|update| store.update(&self.projection, update, context.now))
            .collect()
    }

    /// False where the id is not that of an action in progress.
    fn hear(
        &mut self,
        id: ActionId,
        feedback: Feedback,
        cause: &str,
        context: &mut Context,
    ) -> bool {
        let find =
            |attempts: &[Attempt]| attempts.iter().position(|attempt| attempt.command.id == id);
        match (find(&self.running), find(&self.lingering), feedback) {
            (Some(index), _, Feedback::Acknowledged) => self.running[index].acknowledged = true,
            (Some(index), _, Feedback::Succeeded) => {
                let attempt = self.running.remove(index);
                self.open.remove(attempt.node.index());
                self.pass(attempt.node);
                self.succeed(&attempt, context);
            }
            (Some(index), _, Feedback::Failed) => {
                self.running[index].acknowledged = true;
                let cause = if cause.is_empty() { String::new() } else { format!(" ({cause})") };
                self.fail(index, format!("its performer reported a failure{cause}"), context);
            }
            (_, Some(_), Feedback::Acknowledged) => {}
            (_, Some(index), _) => {
                let attempt = self.lingering.remove(index);
                // Nothing that touches it has started since, so it is as if it had never timed out.
                if feedback == Feedback::Succeeded && attempt.timed_out {
                    let (step, plan) = (attempt.command.step, &self.original.plan);
                    if attempt.reverts.is_empty() && plan.first(step) != plan.last(step) {
                        self.apply(Node::Start(step), attempt.command.duration, context);
                    }
                    self.succeed(&attempt, context);
                    self.failed = self
                        .failed
                        .iter()
                        .copied()
                        .filter(|&n| self.source(n) != Some(step))
                        .collect();
                }
            }
            (None, None, _) => return false,
        }
        true
    }

    fn succeed(&mut self, attempt: &Attempt, context: &mut Context) {
        let (Command { step, action, duration, .. }, plan) =
            (&attempt.command, &self.original.plan);
        self.apply(plan.node(plan.last(*step)), *duration, context);
        self.has_strayed |= attempt.due() != context.now;
        self.mark(*step, StepState::Done, String::new());
        context.outbox.note(NoteKind::Succeeded, Some(*step), format!("{action} succeeded"));
    }

    fn fail(&mut self, index: usize, reason: String, context: &mut Context) -> Attempt {
        let mut attempt = self.running.remove(index);
        let (step, plan) = (attempt.command.step, &self.extractor.plan);
        self.open.remove(attempt.node.index());
        self.failed.extend(plan.node(attempt.node).step().map(|own| plan.first(own)));
        // An action that nobody answered never began.
        if context.settings.undo_failed || attempt.timed_out && !attempt.acknowledged {
            attempt.undo(context);
        }
        let text = format!("{} failed: {reason}", attempt.command.action);
        context.outbox.note(NoteKind::Failed, Some(step), text.clone());
        (self.failure, self.has_strayed) = (Some(text), true);
        self.mark(step, StepState::Failed, reason);
        attempt
    }

    /// Gives up on the steps that timed out or lost their `over all` condition, and returns
    /// whether anything changed.
    pub(super) fn watch(&mut self, context: &mut Context) -> bool {
        let before = (self.running.len(), self.lingering.len());
        while let Some((index, reason)) = self.next_fault(context) {
            let attempt = self.fail(index, reason, context);
            self.lingering.push(attempt);
        }
        if context.settings.cancel_singly || self.running.is_empty() {
            self.cancel_lingering(context);
        }
        before != (self.running.len(), self.lingering.len())
    }

    fn next_fault(&mut self, context: &Context) -> Option<(usize, String)> {
        let (Context { settings, now, .. }, belief) = (context, self.belief(&context.scene));
        for (index, attempt) in self.running.iter_mut().enumerate() {
            let Command { step, duration, .. } = attempt.command;
            if attempt.timeout(settings).is_some_and(|timeout| *now >= timeout) {
                attempt.timed_out = true;
                let silence =
                    if attempt.acknowledged { "no result" } else { "no performer answered" };
                return Some((
                    index,
                    format!("timed out, {silence} in {} s", *now - attempt.began),
                ));
            }
            let invariant = &self.original.invariants[step.index()];
            if context.hold.is_some()
                || belief.condition(invariant, duration.seconds()) > settings.threshold
            {
                attempt.doomed = None;
                continue;
            }
            // Its success may be on the way, behind the end of the step that it ran within.
            let is_ending = attempt.due() <= *now + settings.latency;
            if *now
                >= *attempt.doomed.get_or_insert(if is_ending {
                    *now + settings.latency
                } else {
                    *now
                })
            {
                let weakest = self.original.weakest(&belief, invariant, duration.seconds());
                return Some((index, format!("its `over all` condition is lost: {weakest}")));
            }
        }
        None
    }

    fn cancel_lingering(&mut self, context: &mut Context) {
        self.lingering
            .drain(..)
            .for_each(|attempt| context.outbox.send(Output::Cancel(attempt.command)));
    }

    pub(super) fn cancel_all(&mut self, context: &mut Context) {
        self.cancel_lingering(context);
        for mut attempt in std::mem::take(&mut self.running).into_iter().rev() {
            if context.settings.undo_cancelled || !attempt.acknowledged {
                attempt.undo(context);
            }
            self.open.remove(attempt.node.index());
            self.mark(attempt.command.step, StepState::Cancelled, String::new());
            context.outbox.send(Output::Cancel(attempt.command));
        }
    }

    /// Whether the step that `node` begins must wait, although its order would let it go: for a
    /// running step that the plan has it wait for, whose effects the sensors saw early, or for a
    /// failed one that may still be moving.
    pub(super) fn must_wait(&self, node: NodeId) -> bool {
        let (plan, original) = (&self.extractor.plan, &self.original.plan);
        let is_running = |cause| self.running.iter().any(|attempt| Some(attempt.node) == cause);
        let footprints =
            |step| [original.first(step), original.last(step)].map(|id| original.footprint(id));
        let shares = |attempt: &Attempt| {
            let own = self.source(node).into_iter().flat_map(footprints);
            own.into_iter().any(|a| {
                footprints(attempt.command.step).iter().any(|b| a.touches(b) || b.touches(a))
            })
        };
        plan.causes(node, &self.extractor.task).any(is_running) || self.lingering.iter().any(shares)
    }
}
