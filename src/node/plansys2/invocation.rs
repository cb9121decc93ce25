//! How PlanSys2 writes an action: in a plan, and on the hub, where letter case counts.

use std::collections::BTreeMap;

use super::messages::{ActionExecution, Plan, PlanItem};
use super::reason::PlanFault;
use crate::node::messages::from_float;
use crate::pddl::{Atom, PlannedStep};
use crate::time::Time;

/// An action with its arguments, as the hub carries it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Invocation {
    pub(super) action: String,
    pub(super) arguments: Vec<String>,
}

impl Invocation {
    /// An action without parameters has its own name as its one argument, and performers echo it.
    fn new(action: String, mut arguments: Vec<String>) -> Self {
        if arguments.is_empty() {
            arguments.push(action.clone());
        }
        Self { action, arguments }
    }

    pub(super) fn of_item(item: &PlanItem) -> Self {
        let mut words = words(item).map(str::to_owned);
        Self::new(words.next().unwrap_or_default(), words.collect())
    }

    pub(super) fn of_message(message: &ActionExecution) -> Self {
        Self::new(message.action.clone(), message.arguments.clone())
    }

    pub(super) fn message(&self, kind: i16, node_id: &str) -> ActionExecution {
        let Self { action, arguments } = self.clone();
        ActionExecution { kind, node_id: node_id.to_owned(), action, arguments, ..<_>::default() }
    }
}

/// The letter case that the latest plan gave each name.
#[derive(Default)]
pub(super) struct Spelling(BTreeMap<String, String>);

impl Spelling {
    pub(super) fn learn(&mut self, plan: &Plan) {
        for word in plan.items.iter().flat_map(words) {
            match word.to_lowercase() {
                folded if folded == word => self.0.remove(word),
                folded => self.0.insert(folded, word.to_owned()),
            };
        }
    }

    pub(super) fn invocation(&self, action: &Atom) -> Invocation {
        let spell = |name: &String| self.0.get(name).unwrap_or(name).clone();
        Invocation::new(spell(&action.name), action.args.iter().map(spell).collect())
    }
}

fn words(item: &PlanItem) -> impl Iterator<Item = &str> {
    let is_gap = |c: char| c.is_whitespace() || c == '(' || c == ')';
    item.action.split(is_gap).filter(|word| !word.is_empty())
}

pub(super) fn steps(plan: &Plan) -> Result<Vec<PlannedStep>, PlanFault> {
    let step = |(number, item): (usize, &PlanItem)| {
        let action = item.action.parse().map_err(|cause| PlanFault::Action(number, cause))?;
        let time = |seconds| from_float(seconds).ok_or(PlanFault::Time(number, seconds));
        // A plan that was written by hand often leaves the durations at 0.
        let duration = Some(time(item.duration)?).filter(|&duration| duration > Time::ZERO);
        Ok(PlannedStep { time: time(item.time)?, action, duration })
    };
    plan.items.iter().enumerate().map(step).collect()
}

pub(super) fn item(step: &PlannedStep) -> PlanItem {
    PlanItem {
        time: step.time.seconds() as f32,
        action: step.action.to_string(),
        duration: step.duration.unwrap_or_default().seconds() as f32,
    }
}
