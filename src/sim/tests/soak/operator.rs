//! The operator and the node around the core: they call, pause, hold, cancel, replan, and set
//! goals.

use rand::Rng;

use super::agenda::Agenda;
use super::draw::{Draw, Random};
use super::tasks::Mission;
use super::world::World;
use crate::dispatch::{Ending, Input};
use crate::pddl::{PlannedStep, Problem};
use crate::sim::tests::seconds;
use crate::time::Time;

pub(super) struct Operator {
    agenda: Agenda<Act>,
    /// The planner's answer, and when it is ready.
    answer: Option<(Time, Input)>,
    calls_left: u32,
    is_plan_queued: bool,
    random: Random,
}

enum Act {
    Send(Input),
    /// Publishes a plan for the world as it then is.
    Publish,
    /// Offers other plans for the world as it then is.
    Offer,
}

impl Operator {
    /// Its first call is at time 0. It lifts every pause and hold in the end.
    pub(super) fn new(mission: &Mission, world: &World, mut random: Random) -> Self {
        let mut agenda = Agenda::new();
        agenda.add(Time::ZERO, Act::Send(Input::Plan { steps: mission.plan.clone() }));
        if random.random_bool(0.25) {
            agenda.add(Time::ZERO, Act::Offer);
        }
        if random.random_bool(0.1) {
            agenda.add(Time::ZERO, set_goal(world, &mut random));
        }
        agenda.add(Time::ZERO, Act::Send(Input::Start));
        let hold = |stale| Act::Send(Input::Hold { reason: Some("a fault".to_owned()), stale });
        let release = || Act::Send(Input::Hold { reason: None, stale: false });
        for (chance, acts) in [
            (0.15, vec![Act::Send(Input::Pause), Act::Send(Input::Resume)]),
            (0.15, vec![Act::Send(Input::Pause), Act::Publish, Act::Send(Input::Resume)]),
            (0.15, vec![hold(false), release()]),
            (0.1, vec![hold(true), release()]),
            (0.15, vec![Act::Send(Input::Cancel)]),
            (0.03, vec![Act::Send(Input::Abort { reason: "a fault".to_owned() })]),
            (0.2, vec![Act::Publish]),
            (0.1, vec![Act::Offer]),
            (0.15, vec![set_goal(world, &mut random), set_goal(world, &mut random)]),
            (0.1, vec![set_goal(world, &mut random), Act::Publish]),
            (0.05, vec![Act::Send(Input::Start)]),
        ] {
            if random.random_bool(chance) {
                // The last step is where a run hands over to the next.
                let last = mission.plan.last().unwrap().time + seconds(1.0);
                let any = random.time(mission.length());
                let mut time = random.pick(&[any, any, last]);
                for act in acts {
                    agenda.add(time, act);
                    let longest = seconds(random.pick(&[2.0, 30.0, 30.0]));
                    time += random.time(longest);
                }
            }
        }
        let calls_left = random.pick(&[0, 1, 1, 2]);
        Self { agenda, answer: None, calls_left, is_plan_queued: false, random }
    }

    pub(super) fn act(&mut self, now: Time, mission: &Mission, world: &World) -> Option<Input> {
        if let Some((_, answer)) = self.answer.take_if(|(time, _)| *time <= now) {
            return Some(answer);
        }
        Some(match self.agenda.pop_due(now)? {
            Act::Send(input) => {
                self.is_plan_queued &= input != Input::Start;
                input
            }
            Act::Publish => {
                self.is_plan_queued = true;
                let plan =
                    mission.plan_for(&world.snapshot(&mission.problem), self.random.pick(&[0, 1]));
                Input::Plan { steps: plan.unwrap_or_else(|| mission.plan.clone()) }
            }
            Act::Offer => {
                let problem = world.snapshot(&mission.problem);
                let plans = (0..3).filter_map(|variant| mission.plan_for(&problem, variant));
                Input::Alternatives { plans: plans.collect() }
            }
        })
    }

    /// A queued plan starts at once, as under `dispatch_on_arrival`.
    pub(super) fn handle_ending(&mut self, now: Time, ending: Ending) {
        self.answer = None;
        if self.is_plan_queued {
            self.agenda.add(now, Act::Send(Input::Start));
        } else if self.calls_left > 0
            && (ending != Ending::GoalAchieved || self.random.random_bool(0.2))
        {
            self.calls_left -= 1;
            let time = now + seconds(self.random.pick(&[0.0, 0.02, 1.0, 5.0, 40.0]));
            if self.random.random_bool(0.5) {
                self.agenda.add(time, Act::Publish);
            }
            self.agenda.add(time, Act::Send(Input::Start));
        }
    }

    /// `later` is the problem once the running steps have ended.
    pub(super) fn ask_planner(
        &mut self,
        now: Time,
        problem: &Problem,
        later: Option<&Problem>,
        mission: &Mission,
    ) {
        let plan: Result<Vec<PlannedStep>, _> = match self.random.random_range(0..20) {
            0 => Err("the planner crashed".to_owned()),
            1 => Ok(Vec::new()),
            // A stale plan, which may or may not fit.
            2 => Ok(mission.plan.clone()),
            // One that overlooks the ends of the running steps.
            3 | 4 => mission.plan_for(problem, 0).ok_or("unsolvable".to_owned()),
            draw => {
                mission.plan_for(later.unwrap_or(problem), draw / 15).ok_or("unsolvable".to_owned())
            }
        };
        let ready = now + seconds(self.random.pick(&[0.0, 0.0, 4.0]));
        self.answer = Some((ready, Input::Replanned { plan }));
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.agenda.next_time().into_iter().chain(self.answer.as_ref().map(|(time, _)| *time)).min()
    }
}

/// Some of the problem's conjuncts, and at least one.
fn set_goal(world: &World, random: &mut Random) -> Act {
    let task = world.task();
    let literals = task.goal.literals.iter().map(|literal| task.describe(literal));
    let mut conjuncts: Vec<_> =
        literals.chain(task.goal.rest.iter().map(|formula| task.describe(formula))).collect();
    let (sure, share) = (random.pick(&conjuncts), random.pick(&[0.5, 0.5, 1.0]));
    conjuncts.retain(|conjunct| *conjunct == sure || random.random_bool(share));
    Act::Send(Input::Goal { text: format!("(and {})", conjuncts.join(" ")) })
}
