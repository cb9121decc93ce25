//! `simulator_node`: a simulated world that performs the dispatcher's actions, and publishes
//! feedback, estimates, observations and `/clock`.
//!
//! The clock stands at 0 until a run starts, so that the world and the dispatcher count timed
//! literals from the same moment. It rests briefly whenever the dispatcher has news to act on, so
//! that message latency is not multiplied by the speed.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use r2r::limber_msgs::msg as limber;
use r2r::rosgraph_msgs::msg::Clock;
use r2r::rosplan_dispatch_msgs::msg as rosplan;
use r2r::{Publisher, QosProfile};
use tokio::sync::mpsc::{self, UnboundedReceiver};
use tracing::info;

use super::arguments::Arguments;
use super::spinner::{LATCHED, STREAM, Spinner, block_on, publish};
use super::{convert, dispatcher, parameter_services};
use crate::dispatch::Input;
use crate::node::rosplan::conventions;
use crate::node::rosplan::messages::ActionDispatch;
use crate::node::{Parameters, Signals, StartError, logging, read_problem};
use crate::pddl::{Domain, Source};
use crate::sim::{Report, Scenario, World};
use crate::time::Time;

const ABOUT: &str = "Simulates the robots for dispatcher_node. docs/node.md lists the parameters.";
/// Between two messages on `/clock`.
const PERIOD: Duration = Duration::from_millis(5);
/// How long the clock rests after a command or an action's end.
const REST: Duration = Duration::from_millis(30);
/// How long the dispatcher gets to find this node, once this node has found it.
const DISCOVERY: Duration = Duration::from_millis(300);

enum Heard {
    Command(ActionDispatch),
    Status(limber::Status),
}

pub(super) fn run() -> Result<(), StartError> {
    let arguments = Arguments::read(ABOUT)?;
    let log = logging::init(arguments.log_level);
    let (node, mut parameters) = arguments.node("simulator")?;
    let config = Config::read(&mut parameters);
    let effective = parameters.finish()?;
    let (domain, world) = config.load()?;

    let mut spinner = Spinner::new(node);
    spinner.publish_log(log)?;
    parameter_services::serve(&mut spinner, effective)?;
    let topic = |name: &str| format!("{}/{name}", config.dispatcher);
    let (commands, heard) = mpsc::unbounded_channel();
    let statuses = commands.clone();
    // The receiver is gone only while the node shuts down.
    spinner.subscribe(
        &topic("action_dispatch"),
        STREAM,
        move |command: rosplan::ActionDispatch| {
            let _ = commands.send(Heard::Command(command.into()));
        },
    )?;
    spinner.subscribe(&topic("status"), LATCHED, move |status| {
        let _ = statuses.send(Heard::Status(status));
    })?;
    let simulator = Simulator {
        clock: spinner.publisher("/clock", QosProfile::default().keep_last(1))?,
        feedback: spinner.publisher(&topic("action_feedback"), STREAM)?,
        estimates: spinner.publisher(&topic("state_estimates"), STREAM)?,
        observations: spinner.publisher(&topic("observations"), STREAM)?,
        domain,
        world,
        now: Time::ZERO,
        speed: config.speed,
        pace: 0.0,
        plan: None,
        moves_from: Instant::now(),
    };
    let spinning = spinner.start();
    block_on(async {
        let mut signals = Signals::listen().map_err(StartError::other)?;
        tokio::select! {
            _ = signals.next() => {}
            () = simulator.run(heard) => {}
        }
        Ok::<(), StartError>(())
    })??;
    spinning.finish();
    Ok(())
}

struct Config {
    domain: PathBuf,
    problem: PathBuf,
    scenario: String,
    seed: u64,
    speed: f64,
    dispatcher: String,
}

impl Config {
    fn read(p: &mut Parameters) -> Self {
        // Launch files give it to every node; this one is the source of the time.
        p.flag("use_sim_time", false);
        let (domain, problem) = (p.path("domain_path"), p.path("problem_path"));
        p.require(domain.is_some() && problem.is_some(), "set `domain_path` and `problem_path`");
        Self {
            domain: domain.unwrap_or_default(),
            problem: problem.unwrap_or_default(),
            scenario: p.text("scenario", "undisturbed"),
            seed: p.count("seed", 0, 0..=u32::MAX.into()),
            speed: p.number("speed", 10.0, 0.01..=10_000.0),
            dispatcher: p.text("dispatcher", dispatcher::DEFAULT_NAME),
        }
    }

    fn load(&self) -> Result<(Arc<Domain>, World), StartError> {
        let domain = Arc::new(Domain::read(&self.domain)?);
        let problem = read_problem(&self.problem, &domain)?;
        let scenario = match Scenario::built_in(&self.scenario) {
            Some(scenario) => scenario,
            None => Scenario::parse(&Source::read(self.scenario.as_ref())?)?,
        };
        let world = World::new(Arc::clone(&domain), problem, &scenario, self.seed)?;
        Ok((domain, world))
    }
}

struct Simulator {
    clock: Publisher<Clock>,
    feedback: Publisher<rosplan::ActionFeedback>,
    estimates: Publisher<limber::StateEstimate>,
    observations: Publisher<limber::Observation>,
    domain: Arc<Domain>,
    world: World,
    now: Time,
    speed: f64,
    /// Simulated seconds for each real one, just now.
    pace: f64,
    /// The `plan_id` of the last command.
    plan: Option<i32>,
    /// The real time up to which the clock has moved, or until which it rests.
    moves_from: Instant,
}

impl Simulator {
    async fn run(mut self, mut heard: UnboundedReceiver<Heard>) {
        let mut ticks = tokio::time::interval(PERIOD);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        info!("waiting for the dispatcher");
        while !self.is_heard() {
            ticks.tick().await;
        }
        tokio::time::sleep(DISCOVERY).await;
        // A dispatcher on simulated time starts only after the first /clock, so after this news.
        self.world.planned(self.now);
        self.tell();
        tokio::time::sleep(REST).await;
        loop {
            tokio::select! {
                biased;
                heard = heard.recv() => match heard {
                    Some(Heard::Command(command)) => self.obey(&command),
                    Some(Heard::Status(status)) => self.follow(&status),
                    None => return,
                },
                _ = ticks.tick() => self.move_on(),
            }
            self.tell();
        }
    }

    fn is_heard(&self) -> bool {
        let counts = [
            self.feedback.get_inter_process_subscription_count(),
            self.estimates.get_inter_process_subscription_count(),
        ];
        counts.into_iter().all(|count| count.is_ok_and(|count| count > 0))
    }

    fn obey(&mut self, command: &ActionDispatch) {
        self.rest();
        self.pace = self.speed;
        if command.name == conventions::CANCEL {
            return self.world.cancel(self.now, command.action_id);
        }
        if self.plan.replace(command.plan_id).is_some_and(|plan| plan != command.plan_id) {
            self.world.planned(self.now);
        }
        let action = conventions::action(command, &self.domain);
        let expected = crate::node::messages::from_float(command.duration).unwrap_or_default();
        self.world.start(self.now, command.action_id, &action, expected);
    }

    fn follow(&mut self, status: &limber::Status) {
        match status.state.as_str() {
            // A plan may begin by waiting for a timed literal, with no command.
            "dispatching" => self.pace = self.speed,
            // The planner runs in real time.
            "replanning" => self.pace = self.speed.min(1.0),
            _ => {}
        }
    }

    fn rest(&mut self) {
        self.moves_from = Instant::now() + REST;
    }

    /// Stops at whatever happens next, so that the dispatcher hears it at its exact time.
    fn move_on(&mut self) {
        let real = Instant::now();
        if let Some(elapsed) = real.checked_duration_since(self.moves_from) {
            self.moves_from = real;
            // A stall of this process is not passed on as a leap.
            let step = elapsed.min(REST).as_secs_f64() * self.pace;
            let until = self.now + Time::from_seconds(step).unwrap_or_default();
            self.now = self.world.poll_wakeup().map_or(until, |next| next.clamp(self.now, until));
        }
        self.world.advance(self.now);
        publish(&self.clock, &Clock { clock: convert::stamp(self.now) });
    }

    /// Publishes what the world reports. It is unstamped, which means now on any clock.
    fn tell(&mut self) {
        while let Some(report) = self.world.poll_report() {
            match report {
                Report::Remark(text) => info!("at {}: {text}", self.now),
                Report::Input(Input::Feedback { id, feedback, .. }) => {
                    let (plan_id, status) = (self.plan.unwrap_or(0), conventions::status(feedback));
                    let feedback = rosplan::ActionFeedback {
                        action_id: id,
                        plan_id,
                        status,
                        information: vec![],
                    };
                    publish(&self.feedback, &feedback);
                    self.rest();
                }
                Report::Input(Input::Estimates(estimates)) => {
                    publish(&self.estimates, &convert::state_estimate(estimates));
                }
                Report::Input(Input::Detections { detections, .. }) => {
                    publish(&self.observations, &convert::observation(detections));
                }
                Report::Input(_) => {}
            }
        }
    }
}
