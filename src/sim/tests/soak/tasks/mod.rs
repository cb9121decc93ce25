//! Draws a domain, a problem and a plan, with a planner for them.

mod delivery;
mod ward;

use std::sync::Arc;

use rand::Rng;

use super::draw::Random;
use crate::pddl::{Atom, Domain, Plan, PlannedStep, Problem, Source};
use crate::sim::delivery::{DOMAIN as DELIVERY, Spec, generate};
use crate::sim::tests::load;
use crate::task::Task;
use crate::time::Time;
use ward::Ward;

pub(super) struct Mission {
    pub(super) domain: Arc<Domain>,
    pub(super) problem: Arc<Problem>,
    pub(super) problem_text: String,
    pub(super) plan: Vec<PlannedStep>,
    pub(super) vocabulary: Vocabulary,
    planner: Planner,
}

/// What settings and rules need to know of a domain.
pub(super) struct Vocabulary {
    pub(super) types: &'static [&'static str],
    /// Whether the domain may need the second action to run during the first.
    pub(super) requires_concurrency: fn(&Atom, &Atom) -> bool,
    pub(super) group: fn(&Atom) -> Option<Group<'_>>,
    pub(super) sensed_predicates: &'static [&'static str],
    /// An action, and an effect of its end.
    pub(super) unsure_effect: (&'static str, &'static str),
}

/// Names facts of which at most one holds: by their kind, and the objects that they share.
type Group<'a> = (&'static str, &'a [String]);

enum Planner {
    Ward(Ward),
    Delivery,
    /// It always answers with the first plan.
    Stubborn,
}

impl Mission {
    pub(super) fn draw(random: &mut Random) -> Self {
        match random.random_range(0..10) {
            0 => Self::workshop(),
            1..4 => Self::delivery(random),
            _ => Self::ward(random),
        }
    }

    fn ward(random: &mut Random) -> Self {
        let ward = Ward::draw(random);
        let problem_text = ward.problem();
        let (domain, problem) = load(ward::DOMAIN, &problem_text);
        let plan = ward.plan(&problem, |_| true, 0).unwrap();
        let vocabulary = Vocabulary {
            types: &["robot", "room"],
            requires_concurrency: |one, other| {
                one.name == "lift_left" && other.name == "lift_right" && one.args == other.args
            },
            group: |fact| match &*fact.name {
                "in" => Some(("place", &fact.args[..1])),
                "on_table" | "picked" => Some(("tray", &fact.args)),
                _ => None,
            },
            sensed_predicates: &["clear", "held", "on_table", "filmed"],
            unsure_effect: ("film", "(filmed ?p)"),
        };
        Self { domain, problem, problem_text, plan, vocabulary, planner: Planner::Ward(ward) }
    }

    fn delivery(random: &mut Random) -> Self {
        let instance = generate(Spec {
            robots: random.random_range(2..=4),
            machines: random.random_range(1..=3),
            nodes: random.random_range(12..=47),
            deadlines: random.random_bool(0.4),
            seed: random.random(),
        });
        let vocabulary = Vocabulary {
            types: &["robot", "place", "machine"],
            requires_concurrency: |_, _| false,
            group: |fact| match &*fact.name {
                "robot_at" => Some(("place", &fact.args[..1])),
                "machine_on" | "machine_off" => Some(("power", &fact.args)),
                "loaded" | "empty" => Some(("load", &fact.args)),
                _ => None,
            },
            sensed_predicates: &["machine_on", "machine_off", "loaded", "delivered"],
            unsure_effect: ("switch_on", "(machine_on ?m)"),
        };
        Self::read([DELIVERY, &instance.problem, &instance.plan], vocabulary, Planner::Delivery)
    }

    fn workshop() -> Self {
        let texts = [
            include_str!("../../../../../test/cli/simulate/workshop/domain.pddl"),
            include_str!("../../../../../test/cli/simulate/workshop/problem.pddl"),
            include_str!("../../../../../test/cli/simulate/workshop/problem.plan"),
        ];
        let vocabulary = Vocabulary {
            types: &["part", "board"],
            requires_concurrency: |one, _| one.name == "burn_lamp",
            group: |_| None,
            sensed_predicates: &["dusty", "cut", "packed"],
            unsure_effect: ("paint", "(painted ?p)"),
        };
        Self::read(texts, vocabulary, Planner::Stubborn)
    }

    fn read([domain, text, plan]: [&str; 3], vocabulary: Vocabulary, planner: Planner) -> Self {
        let (domain, problem) = load(domain, text);
        let plan = Plan::parse(&Source::new("plan", plan)).unwrap().steps;
        Self { domain, problem, problem_text: text.to_owned(), plan, vocabulary, planner }
    }

    /// Each `variant` shares the work out in another way.
    pub(super) fn plan_for(&self, problem: &Problem, variant: usize) -> Option<Vec<PlannedStep>> {
        let outline = Task::ground(&self.domain, problem, &[]).unwrap();
        let mut named =
            outline.goal.literals.iter().map(|l| outline.describe(l)).collect::<String>();
        named.extend(outline.goal.rest.iter().map(|formula| outline.describe(formula)));
        let is_wanted = |atom: Atom| named.contains(&atom.to_string());
        match &self.planner {
            Planner::Ward(ward) => ward.plan(problem, is_wanted, variant),
            Planner::Delivery => delivery::plan(problem, is_wanted, variant),
            Planner::Stubborn => Some(self.plan.clone()),
        }
    }

    /// How long the first plan takes.
    pub(super) fn length(&self) -> Time {
        self.plan.iter().map(|step| step.time + step.duration.unwrap_or_default()).max().unwrap()
    }
}
