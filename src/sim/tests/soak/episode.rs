//! One episode: joins the dispatcher to its surroundings, and runs them until all is quiet.

use rand::{Rng, SeedableRng};

use super::agenda::Channel;
use super::audit::{Auditor, Verdict};
use super::conditions::Conditions;
use super::draw::Random;
use super::operator::Operator;
use super::performers::{Deed, Performers};
use super::sensors::Sensors;
use super::settings;
use super::tasks::Mission;
use super::world::World;
use crate::dispatch::{
    ActionId, Command, Dispatcher, Ending, Feedback, Input, Output, PlanRequest,
};
use crate::pddl::{Problem, Source};
use crate::sim::tests::seconds;
use crate::time::Time;

/// An episode that takes more ticks is taken to go on for ever.
const MAX_TICKS: u32 = 20_000;

/// What the dispatcher sends to performers, on one topic as in ROSPlan.
enum Request {
    Start(Command),
    Cancel(ActionId),
}

struct Episode<'a> {
    mission: &'a Mission,
    now: Time,
    dispatcher: Dispatcher,
    world: World,
    performers: Performers,
    sensors: Sensors,
    operator: Operator,
    requests: Channel<Request>,
    feedback: Channel<Input>,
    auditor: Auditor<'a>,
    random: Random,
    aloud: bool,
}

/// `aloud` prints all that happens.
pub(super) fn run(seed: u64, aloud: bool) -> Verdict {
    let mut random = Random::seed_from_u64(seed);
    let mission = Mission::draw(&mut random);
    let settings = settings::draw(&mission, &mut random);
    let conditions = Conditions::draw(&settings, &mut random);
    if aloud {
        println!("{}\n{settings:?}\n{conditions:?}", mission.problem_text);
    }
    let mut fork = || Random::seed_from_u64(random.random());
    let world = World::new(&mission);
    let (domain, problem) = (mission.domain.clone(), mission.problem.clone());
    let episode = Episode {
        mission: &mission,
        now: Time::ZERO,
        dispatcher: Dispatcher::new(domain, problem, settings.clone()).unwrap(),
        performers: Performers::new(&conditions, settings.effects.clone(), fork()),
        sensors: Sensors::new(&mission, &world, &conditions, settings.sensors.clone(), fork()),
        operator: Operator::new(&mission, &world, fork()),
        requests: Channel::new(conditions.delay),
        feedback: Channel::new(conditions.delay),
        auditor: Auditor::new(&mission, &settings, conditions.are_transparent(&settings), &world),
        world,
        random,
        aloud,
    };
    episode.run()
}

impl Episode<'_> {
    fn run(mut self) -> Verdict {
        for _ in 0..MAX_TICKS {
            let Some(next) = self.next_time() else { return self.close() };
            self.now = self.now.max(next);
            self.auditor.advance(self.now);
            let has_heard = self.move_world() | self.let_operator_act();
            while let Some(effect) = self.world.pass_timed_literal(self.now) {
                self.auditor.handle_timed_literal(effect);
            }
            // A tick that it did not ask for would hide a forgotten wake-up.
            if has_heard || self.dispatcher.poll_wakeup().is_some_and(|time| time <= self.now) {
                self.tick();
            }
        }
        self.auditor.give_up()
    }

    fn next_time(&self) -> Option<Time> {
        let times = [
            self.dispatcher.poll_wakeup(),
            self.world.next_time(),
            self.performers.next_time(),
            self.sensors.next_time(),
            self.operator.next_time(),
            self.requests.next_time(),
            self.feedback.next_time(),
        ];
        times.into_iter().flatten().min()
    }

    /// Actions end first; then come commands and events. True where a message reached the
    /// dispatcher.
    fn move_world(&mut self) -> bool {
        let now = self.now;
        self.performers.work(now, &mut self.world);
        self.pass_deeds_on();
        while let Some(request) = self.requests.receive(now) {
            match request {
                Request::Start(command) => self.performers.start(now, command, &mut self.world),
                Request::Cancel(id) => self.performers.cancel(now, id),
            }
        }
        self.pass_deeds_on();
        self.sensors.work(now, &mut self.world);
        self.performers.work(now, &mut self.world);
        self.pass_deeds_on();
        let mut has_heard = false;
        while let Some(input) = self.feedback.receive(now).or_else(|| self.sensors.receive(now)) {
            self.send(input);
            has_heard = true;
        }
        has_heard
    }

    /// True where the operator did anything.
    fn let_operator_act(&mut self) -> bool {
        let mut has_heard = false;
        while let Some(input) = self.operator.act(self.now, self.mission, &self.world) {
            self.send(input);
            has_heard = true;
        }
        has_heard
    }

    fn pass_deeds_on(&mut self) {
        let Self { now, world, sensors, auditor, .. } = self;
        for deed in self.performers.take_deeds() {
            match deed {
                Deed::Said(id, feedback) => {
                    self.feedback.send(*now, Input::feedback(id, feedback), &mut self.random);
                }
                Deed::Denied(id, literal) => {
                    let false_facts = vec![world.task().describe(&literal)];
                    let (feedback, cause) = (Feedback::Failed, String::new());
                    let input = Input::Feedback { id, feedback, cause, false_facts };
                    self.feedback.send(*now, input, &mut self.random);
                }
                Deed::Touched(variables) => sensors.notice(*now, &variables, world),
                Deed::Foreshadowed(variable, value) => {
                    sensors.estimate(*now, [(variable, value)], world)
                }
                Deed::Began { id, in_vain, beside } => {
                    if self.aloud {
                        println!("{now:>11}   {id} begins beside {beside:?}; in vain: {in_vain}");
                    }
                    auditor.handle_beginning(id, &beside);
                }
                Deed::Stopped(id) => {
                    if self.aloud {
                        println!("{now:>11}   {id} is stopped");
                    }
                    auditor.handle_stop(id);
                }
            }
        }
    }

    fn tick(&mut self) {
        self.send(Input::Tick);
        self.auditor.end_tick();
    }

    fn send(&mut self, input: Input) {
        let now = self.now;
        if self.aloud && input != Input::Tick {
            println!("{now:>11} < {}", serde_json::to_string(&input).unwrap());
        }
        let running: Vec<_> = self.performers.running().collect();
        self.auditor.handle_input(&input, &running, &self.world);
        if let Err(refusal) = self.dispatcher.handle(now, input)
            && self.aloud
        {
            println!("{now:>11}   refused: {refusal}");
        }
        while let Some(output) = self.dispatcher.poll_output() {
            if self.aloud {
                println!("{now:>11} > {}", serde_json::to_string(&output).unwrap());
            }
            if let Output::Began { steps, .. } = &output {
                self.world.learn(steps);
            }
            self.auditor.handle_output(&output, &self.world);
            self.carry_out(output);
        }
    }

    fn carry_out(&mut self, output: Output) {
        let Self { now, requests, random, mission, .. } = self;
        match output {
            Output::Dispatch(command) => requests.send(*now, Request::Start(command), random),
            Output::Cancel(command) => requests.send(*now, Request::Cancel(command.id), random),
            Output::Replan(PlanRequest { problem, after_running, .. }) => {
                let parse = |text| Problem::parse(&Source::new("replan", text), &mission.domain);
                let problem = parse(problem).unwrap();
                self.auditor.check_posed_state(&problem, &self.world);
                let later = after_running.map(|text| parse(text).unwrap());
                self.operator.ask_planner(*now, &problem, later.as_ref(), mission);
            }
            Output::Finished(outcome) => self.operator.handle_ending(*now, outcome.ending),
            _ => {}
        }
    }

    /// Long after the last event, asks the dispatcher what it believes: it does believe a
    /// condition if an empty plan achieves that as a goal.
    fn close(mut self) -> Verdict {
        self.now += seconds(10_000.0);
        self.auditor.advance(self.now);
        if self.auditor.is_run_active() {
            return self.auditor.give_up();
        }
        self.tick();
        let Self { now, mut dispatcher, mission, .. } = self;
        let head = mission.problem_text.split("(:init").next().unwrap();
        let believes = |goal: &str| {
            let text = format!("{head} (:init) (:goal (and {goal})))");
            let problem = Input::Problem { text, origin: now };
            let plan = Input::Plan { steps: Vec::new() };
            for input in [problem, plan, Input::Start, Input::Tick, Input::Cancel] {
                dispatcher.handle(now, input).unwrap();
            }
            let outputs: Vec<_> = std::iter::from_fn(|| dispatcher.poll_output()).collect();
            outputs
                .iter()
                .any(|o| matches!(o, Output::Finished(end) if end.ending == Ending::GoalAchieved))
        };
        self.auditor.examine(believes, &self.world)
    }
}
