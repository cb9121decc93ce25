//! Writes the problem that a planner is asked to solve.

use std::collections::{BTreeMap, BTreeSet};

use super::executive::Executive;
use super::output::{PlanRequest, Protection};
use super::world_model::WorldModel;
use crate::belief::Variable;
use crate::pddl::{Problem, Source, TimedChange};
use crate::time::Time;

/// The likeliest state.
struct State {
    facts: BTreeSet<Variable>,
    fluents: BTreeMap<Variable, f64>,
}

/// The problem starts now, and its goal lacks the conjuncts in `left_out`. Running steps have their
/// effects on facts as timed literals. Those on fluents count from the start, since few planners
/// read timed values; the dispatcher holds back a step that counts on one too soon.
pub(super) fn write(executive: &Executive, left_out: &[String]) -> PlanRequest {
    let (world, now) = (executive.world(), executive.now());
    let (store, problem) = (world.store(), narrowed(world, left_out));
    let fluents = store.variables().filter(|variable| matches!(variable, Variable::Fluent(_)));
    let mut state = State {
        facts: store.likeliest().into_iter().collect(),
        fluents: fluents.map(|fluent| (fluent, store.get(fluent))).collect(),
    };
    let mut running: Vec<_> = executive.ledger().healthy().collect();
    running.sort_by_key(|attempt| attempt.due());
    let (mut ends, mut protected) = (Vec::new(), Vec::new());
    for attempt in &running {
        let until = (attempt.due() - now).max(Time::EPSILON);
        for effect in attempt.effects_to_come(store) {
            let value = state.fluents.get_mut(&effect.variable);
            match value {
                Some(value) if effect.is_additive => *value += effect.gain(),
                Some(value) => *value = effect.new,
                None => ends.push((until, effect.variable, effect.new >= 0.5)),
            }
        }
        let kept = attempt.facts_needed_throughout();
        protected.extend(kept.map(|(fact, value)| Protection {
            fact: store.name(fact).clone(),
            value,
            until,
        }));
    }
    let barred = executive.ledger().bans().all().map(|(action, _)| action.clone()).collect();
    let problem_text = write_problem(world, &problem, &state, &ends);
    for &(_, fact, holds) in &ends {
        _ = if holds { state.facts.insert(fact) } else { state.facts.remove(&fact) };
    }
    let after_running = (!running.is_empty()).then(|| write_problem(world, &problem, &state, &[]));
    PlanRequest { problem: problem_text, barred, protected, after_running }
}

fn narrowed(world: &WorldModel, left_out: &[String]) -> Problem {
    let pursued = world.goal().into_iter().filter(|conjunct| !left_out.contains(conjunct));
    let goal = || Source::new("goal", format!("(and {})", Vec::from_iter(pursued).join(" ")));
    let narrowed =
        (!left_out.is_empty()).then(|| world.problem().with_goal(&goal(), world.domain()).ok());
    narrowed.flatten().unwrap_or_else(|| world.problem().clone())
}

fn write_problem(
    world: &WorldModel,
    problem: &Problem,
    state: &State,
    ends: &[(Time, Variable, bool)],
) -> String {
    let (store, domain) = (world.store(), world.domain());
    let elapsed = world.now() - world.origin().unwrap_or(world.now());
    // The store also remembers latches, and the objects of earlier problems.
    let is_fact = |fact: &&_| problem.check_fact(domain, fact).is_ok();
    let facts = state.facts.iter().map(|&fact| store.name(fact)).filter(is_fact);
    let fluents = state.fluents.iter().map(|(&fluent, &value)| (store.name(fluent), value));
    let fluents = fluents.filter(|(fluent, _)| problem.check_fluent(domain, fluent).is_ok());
    let ends = ends.iter().filter(|&&(_, fact, _)| is_fact(&store.name(fact)));
    let mut problem = problem.clone();
    problem.timed.extend(ends.map(|&(time, fact, holds)| {
        (elapsed + time, TimedChange::Fact(store.name(fact).clone(), holds))
    }));
    problem.write(domain, facts, fluents, elapsed)
}
