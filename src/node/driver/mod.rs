//! The loop that drives the dispatcher.
//!
//! It sleeps until an event or a timer. A turn hears every queued event, decides once, and
//! publishes the commands; what is only for people to watch comes later, from the `Reporter`.
//! `requests` holds when a run may start, and `waits` what it waits for.

mod requests;
mod waits;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{self, UnboundedReceiver};
use tracing::{error, info, warn};

use self::requests::{PlanSlot, Request};
use self::waits::Performers;
use super::clock::Clock;
use super::estimates::{self, Merged};
use super::knowledge::Knowledge;
use super::logging::Warnings;
use super::messages::ActionFeedback;
use super::recorded::Recorded;
use super::replanner::Replanner;
use super::reporter::{Reporter, Situation};
use super::rosplan::{self, Spelling};
use super::startup::{self, StartError};
use super::{Caller, Config, Event, Events, Signals, Transport, Verdict};
use crate::dispatch::{ActionId, Ending, Input, Note, NoteKind, Outcome, Output, Refusal};
use crate::pddl::{Domain, Problem};

/// The least time between two decisions that only estimates ask for.
const ESTIMATE_PERIOD: Duration = Duration::from_millis(20);
/// After a decision, estimates wait this many times as long as it took, so that feedback seldom
/// finds the loop busy.
const ESTIMATE_REST: u32 = 4;
/// The time that the last messages get to leave, at shutdown.
const DELIVERY: Duration = Duration::from_millis(300);

/// A dispatcher node, short of its transport.
pub(crate) struct Driver {
    config: Config,
    loaded: startup::Loaded,
    events: UnboundedReceiver<Event>,
}

impl Driver {
    /// Reads and checks every file that the parameters name.
    pub(crate) fn new(config: Config) -> Result<(Self, Events), StartError> {
        let loaded = startup::load(&config)?;
        let (sender, events) = mpsc::unbounded_channel();
        Ok((Self { config, loaded, events }, sender))
    }

    /// Returns after SIGINT or SIGTERM, or once the transport has dropped its [`Events`], with
    /// the running actions cancelled, the caller answered and the trace closed.
    pub(crate) async fn run(self, transport: impl Transport) {
        let Self { config, loaded, mut events } = self;
        let mut signals = match Signals::listen() {
            Ok(signals) => signals,
            Err(error) => return error!("cannot listen for signals: {error}"),
        };
        let mut node = Node::new(config, loaded, transport);
        let cause = loop {
            node.turn();
            let wakeup = node.wakeup();
            tokio::select! {
                biased;
                signal = signals.next() => break signal,
                plan = node.replanner.next() => node.tell(Input::Replanned { plan }),
                event = events.recv() => match event {
                    Some(event) => node.hear(event),
                    None => break "the end of its transport",
                },
                report = node.reporter.next() => report.into_iter().for_each(|r| node.transport.report(r)),
                () = tokio::time::sleep_until(wakeup.into()) => {}
            }
            // Only those queued by now, so that a flood cannot put the decision off.
            for _ in 0..events.len() {
                if let Ok(event) = events.try_recv() {
                    node.hear(event);
                }
            }
        };
        node.stop(cause);
        tokio::time::sleep(DELIVERY).await;
    }
}

struct Node<T> {
    transport: T,
    config: Config,
    domain: Arc<Domain>,
    problem: Arc<Problem>,
    core: Recorded,
    knowledge: Option<Knowledge>,
    replanner: Replanner,
    reporter: Reporter,
    warnings: Warnings,
    clock: Clock,
    performers: Performers,
    plan: PlanSlot,
    /// A wish for a run, which has yet to start.
    request: Option<Request>,
    run: Option<Run>,
    /// Why the knowledge base wants nothing dispatched.
    knowledge_hold: Option<String>,
    /// What the dispatcher was last told to hold for.
    hold: Option<String>,
    estimates: Merged,
    /// Whether an estimator gave a value that was accepted, or said that it has none.
    has_heard_estimator: bool,
    /// When the next decision is due, for what was heard since the last.
    decide_at: Option<Instant>,
    /// When estimates may next cause a decision.
    rested_at: Instant,
}

struct Run {
    caller: Option<Box<dyn Caller>>,
    began: Instant,
    dispatched: HashSet<ActionId>,
    /// Since when it has had too few performers.
    deserted_since: Option<Instant>,
    clock_stopped: bool,
}

impl<T: Transport> Node<T> {
    fn new(config: Config, loaded: startup::Loaded, transport: T) -> Self {
        let startup::Loaded { domain, problem, core, knowledge, planner, belief, plan } = loaded;
        let mut node = Self {
            transport,
            replanner: Replanner::new(planner, Arc::clone(&domain)),
            reporter: Reporter::new(&config),
            warnings: Warnings::default(),
            clock: Clock::new(config.use_sim_time),
            performers: Performers::new(),
            plan: PlanSlot::Empty,
            request: None,
            run: None,
            knowledge_hold: None,
            hold: None,
            estimates: Merged::default(),
            has_heard_estimator: false,
            decide_at: None,
            rested_at: Instant::now(),
            config,
            domain,
            problem,
            core,
            knowledge,
        };
        info!("started, with policy {}", node.config.effective["policy"]);
        if let Some(belief) = belief {
            node.tell(Input::Estimates(belief));
        }
        if let Some(steps) = plan {
            node.take_plan_file(steps);
        }
        node
    }

    fn hear(&mut self, event: Event) {
        match event {
            Event::Clock(time) => {
                if time < self.clock.now() {
                    self.decide_by(Instant::now());
                }
                self.clock.set(time);
            }
            Event::Performers(count) => self.performers.set(count),
            Event::Plan { plan, latched } => self.hear_plan(plan, latched),
            Event::Feedback(message) => self.hear_feedback(&message),
            Event::Estimate(estimate) => {
                self.has_heard_estimator |=
                    estimate.facts.is_empty() && estimate.fluents.is_empty();
                self.estimates.add(estimate, self.clock.now(), &mut self.warnings);
                self.decide_by(self.rested_at);
            }
            Event::Observation(observation) => {
                self.has_heard_estimator |= observation.detections.is_empty();
                let detections = estimates::detections(observation, &mut self.warnings);
                self.tell_from_estimator(detections);
            }
            Event::Dispatch(caller) => self.hear_request(caller),
            Event::Control(control, reply) => reply(self.control(control)),
            Event::CancelGoal(id) => self.cancel_goal(&id),
            Event::KnowledgeReply(id, reply) => {
                if let Some(knowledge) = &mut self.knowledge {
                    knowledge.handle_reply(id, reply);
                }
            }
            Event::KnowledgeUpdated => self.knowledge.iter_mut().for_each(Knowledge::handle_update),
        }
    }

    fn hear_feedback(&mut self, message: &ActionFeedback) {
        let id = message.action_id;
        if let Some(Run { caller: Some(caller), dispatched, .. }) = &mut self.run
            && dispatched.contains(&id)
        {
            caller.feedback(message);
        }
        match rosplan::feedback(message) {
            Ok(input) => self.tell(input),
            Err(fault) => self.warnings.warn(&format!("ignored feedback on action {id}: {fault}")),
        }
    }

    fn turn(&mut self) {
        self.follow_knowledge();
        self.try_start();
        self.watch_run();
        let (now, time) = (Instant::now(), self.clock.now());
        let due = self.decide_at.is_some_and(|at| at <= now)
            || self.core.dispatcher().poll_wakeup().is_some_and(|at| at <= time);
        if due && self.may_decide() {
            self.decide();
        }
        self.report(false);
    }

    fn wakeup(&mut self) -> Instant {
        let timer = self.core.dispatcher().poll_wakeup().and_then(|at| self.clock.instant_of(at));
        let decision = self.decide_at.into_iter().chain(timer).filter(|_| self.may_decide());
        let knowledge = self.knowledge.as_ref().and_then(Knowledge::poll_wakeup);
        let others = decision.chain(knowledge).chain(self.next_wait_end());
        others.fold(self.reporter.wakeup(), Instant::min)
    }

    fn may_decide(&self) -> bool {
        self.knowledge.as_ref().is_none_or(Knowledge::may_decide)
    }

    fn decide_by(&mut self, latest: Instant) {
        self.decide_at = Some(self.decide_at.map_or(latest, |at| at.min(latest)));
    }

    fn decide(&mut self) {
        let began = Instant::now();
        self.tell(Input::Tick);
        self.decide_at = None;
        self.rested_at = Instant::now() + ESTIMATE_PERIOD.max(began.elapsed() * ESTIMATE_REST);
        // What the decision did may call for a read of the knowledge base, or the next run.
        self.follow_knowledge();
        self.try_start();
    }

    fn follow_knowledge(&mut self) {
        let Some(knowledge) = &mut self.knowledge else { return };
        let dispatcher = self.core.dispatcher();
        let inputs = knowledge
            .advance(Instant::now(), self.clock.now(), |fact| dispatcher.probability(fact));
        self.problem = knowledge.problem();
        for input in inputs {
            if let Input::Hold { reason, .. } = input {
                self.knowledge_hold = reason;
            } else if let (Err(refusal), Some(knowledge)) = (self.feed(input), &mut self.knowledge)
            {
                knowledge.handle_refusal(refusal.to_string());
            }
        }
        while let Some(call) = self.knowledge.as_mut().and_then(Knowledge::poll_call) {
            self.transport.call(call);
        }
    }

    /// As `ask`, for an input whose refusal nobody waits to hear.
    fn tell(&mut self, input: Input) {
        if let Err(refusal) = self.ask(input) {
            self.warnings.warn(&refusal.to_string());
        }
    }

    fn tell_from_estimator(&mut self, input: Input) {
        let before = self.core.dispatcher().readings();
        self.tell(input);
        self.has_heard_estimator |= self.core.dispatcher().readings() > before;
    }

    /// Gives the dispatcher an input that does not come from the knowledge base, after the
    /// estimates that were heard before it.
    fn ask(&mut self, input: Input) -> Result<(), Refusal> {
        for estimates in self.estimates.take() {
            self.tell_from_estimator(estimates);
        }
        let observed = self.knowledge.is_some().then(|| input.clone());
        self.feed(input)?;
        if let (Some(knowledge), Some(input)) = (&mut self.knowledge, observed) {
            knowledge.observe_input(&input);
        }
        Ok(())
    }

    fn feed(&mut self, input: Input) -> Result<(), Refusal> {
        match input {
            Input::Tick => {}
            Input::Estimates(_) | Input::Detections { .. } => {
                self.decide_by(self.rested_at);
                self.reporter.orders_changed();
            }
            _ => self.decide_by(Instant::now()),
        }
        let spelling = self.config.declared_case.then(|| Spelling(&self.domain, &self.problem));
        let (result, outputs) = self.core.handle(self.clock.now(), input, |output| {
            if let Some(command) = rosplan::command(output, spelling.as_ref()) {
                self.transport.dispatch(&command);
            }
        });
        self.reporter.changed();
        outputs.into_iter().for_each(|output| self.follow(output));
        result
    }

    fn follow(&mut self, output: Output) {
        if let Some(knowledge) = &mut self.knowledge {
            knowledge.observe_output(&output);
        }
        self.reporter.observe(&output);
        match output {
            Output::Dispatch(command) => {
                if let Some(run) = &mut self.run {
                    run.dispatched.insert(command.id);
                }
            }
            Output::Replan { problem } => self.replanner.start(problem),
            Output::Note(Note { kind, text, .. }) => match kind {
                NoteKind::Warning => self.warnings.warn(&text),
                NoteKind::Failed | NoteKind::Blocked => warn!("{text}"),
                _ => info!("{text}"),
            },
            Output::Finished(outcome) => self.finish(outcome),
            Output::Began { .. } | Output::Cancel(_) | Output::Chose { .. } => {}
        }
    }

    fn finish(&mut self, Outcome { ending, reason, .. }: Outcome) {
        self.replanner.cancel();
        let caller = self.run.take().and_then(|run| run.caller);
        match ending {
            Ending::GoalAchieved | Ending::Cancelled => info!("the run is over: {reason}"),
            _ => warn!("the run is over: {reason}"),
        }
        // The caller may read the status as soon as it has its answer.
        self.report(true);
        if let Some(caller) = caller {
            let goal_achieved = ending == Ending::GoalAchieved;
            caller.finish(Verdict {
                goal_achieved,
                cancelled: ending == Ending::Cancelled,
                reason,
            });
        }
    }

    fn report(&mut self, at_once: bool) {
        let trouble = self.trouble().map(str::to_owned);
        let situation = Situation {
            now: self.clock.now(),
            dispatcher: self.core.dispatcher(),
            trouble,
            plan_unread: matches!(self.plan, PlanSlot::Unread { .. }),
            plan_refused: matches!(self.plan, PlanSlot::Refused(_)),
            warnings: self.warnings.total,
        };
        self.reporter.publish(&situation, at_once, &mut self.transport);
    }

    fn stop(&mut self, cause: &str) {
        info!("stopping on {cause}");
        self.cancel();
        self.core.close();
    }
}
