//! The real searches against the literal algorithm, on random tasks.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{random, seeds};
use crate::belief::Model;
use crate::extract::sequence::progression::Progression;
use crate::extract::sequence::schedule::Schedule;
use crate::extract::{
    ExecutionState, Extractor, Options, Order, Overlap, Running, StartConstraints,
};
use crate::plan::{Footprint, Node, NodeId};
use crate::task::StepId;
use crate::time::Time;

/// A task whose literal search has more branches than this is passed over.
const MOST_BRANCHES: usize = 20_000;

type Orders = BTreeMap<Vec<NodeId>, Order>;

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-8 * a.max(b)
}

fn reference(extractor: &Extractor, state: &ExecutionState) -> Option<Orders> {
    let (mut orders, mut branches) = (Orders::new(), 0);
    let finished = extractor.literal_orders(state, &mut |order| {
        orders.extend(order.map(|order| (order.sequence().collect(), order)));
        branches += 1;
        if branches < MOST_BRANCHES { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    finished.is_continue().then_some(orders)
}

/// Part of `order` has happened, a little off time, and an estimate has come.
fn midway(
    extractor: &Extractor,
    start: &ExecutionState,
    order: &Order,
    rng: &mut ChaCha8Rng,
) -> ExecutionState {
    let (plan, past) = (&extractor.plan, &order.nodes[..rng.random_range(0..=order.nodes.len())]);
    let mut progression = Progression::new(extractor, start);
    past.iter().for_each(|&(node, _)| progression.apply(node).unwrap());
    let mut now = past.last().map_or(Time::ZERO, |&(_, time)| time)
        + Time::from_micros(rng.random_range(0..3) * 500_000);
    if progression.timed_done() < plan.timed().len() {
        now = now.min(extractor.timed_at(progression.timed_done()));
    }
    let mut state = ExecutionState {
        now,
        belief: progression.belief().clone(),
        open: progression.open().clone(),
        running: Vec::new(),
        kept: Vec::new(),
    };
    let latency = Time::from_micros(*[0, 0, 1_000_000].choose(rng).unwrap());
    for &(node, time) in past {
        if let Node::Start(step) = plan.node(node)
            && progression.is_mandatory(plan.last(step))
        {
            let (duration, node) = (progression.running_duration(step), plan.last(step));
            let due = now.max(time + duration);
            state.running.push(Running {
                node,
                started: due - duration,
                duration,
                due,
                latest: due + latency,
            });
        }
    }
    for id in plan.ids().filter(|&id| progression.is_open(id)) {
        match plan.node(id) {
            Node::End(step)
                if !progression.open().contains(plan.first(step).index())
                    && !progression.is_mandatory(id) =>
            {
                state.open.remove(id.index());
            }
            Node::Instant(_)
                if plan.before(id).is_disjoint(progression.open()) && rng.random_bool(0.2) =>
            {
                state.running.push(Running {
                    started: state.now,
                    node: id,
                    duration: Time::ZERO,
                    due: now,
                    latest: now + latency,
                });
            }
            Node::Start(_) | Node::Instant(_) if rng.random_bool(0.1) => state.kept.push(id),
            _ => {}
        }
    }
    let fact = rng.random_range(0..state.belief.facts.len().max(1));
    state
        .belief
        .facts
        .get_mut(fact)
        .into_iter()
        .for_each(|p| *p = *[0.0, 0.2, 0.7, 1.0].choose(rng).unwrap());
    state
}

/// A step of `best` without which it is a valid order that is as likely and finishes no later.
fn spare_step(
    extractor: &Extractor,
    state: &ExecutionState,
    all: &Orders,
    best: &Order,
) -> Option<StepId> {
    let completion = |sequence: &[NodeId]| {
        let mut schedule = Schedule::new(extractor, state);
        schedule.set_sequence(sequence);
        schedule.completion()
    };
    let finish = completion(&Vec::from_iter(best.sequence()));
    best.sequence().filter_map(|node| extractor.plan.node(node).begins()).find(|&step| {
        let others = best.sequence().filter(|&node| extractor.plan.node(node).step() != Some(step));
        let without = Vec::from_iter(others);
        all.get(&without).is_some_and(|order| order.probability >= best.probability)
            && completion(&without) <= finish
    })
}

fn compare(
    extractor: &Extractor,
    state: &ExecutionState,
    expected: &Orders,
    hint: &[NodeId],
) -> Result<(), String> {
    let check = |holds: bool, fault: &dyn Fn() -> String| holds.then_some(()).ok_or_else(fault);
    let show = |order: &Order| {
        format!(
            "{:?}",
            (order.probability, Vec::from_iter(order.sequence().map(|n| extractor.plan.node(n))))
        )
    };
    let is_listed = |order: &Order| {
        let listed = expected.get(&Vec::from_iter(order.sequence()));
        listed.is_some_and(|listed| is_close(listed.probability, order.probability))
    };
    let (mut orders, mut count) = (extractor.orders(state), 0);
    while let Some(order) = orders.next(u64::MAX).unwrap() {
        check(is_listed(order), &|| format!("listed {}, which is not valid", show(order)))?;
        check(expected[&Vec::from_iter(order.sequence())].nodes == order.nodes, &|| {
            format!("wrong times in {order:?}")
        })?;
        count += 1;
    }
    check(count == expected.len(), &|| format!("listed {count} of {} orders", expected.len()))?;

    let mut ranked: Vec<_> = expected.values().collect();
    ranked.sort_by(|a, b| b.probability.total_cmp(&a.probability));
    for hint in [&[], hint] {
        let best = extractor.best(state, hint, u64::MAX);
        let found = best.order.as_ref().map_or(0.0, |order| order.probability);
        let wanted = ranked.first().map_or(0.0, |order| order.probability);
        check(best.proven && is_close(found, wanted), &|| {
            format!(
                "best is {:?}, not {:?}",
                best.order.as_ref().map(show),
                ranked.first().map(|o| show(o))
            )
        })?;
        let Some(best) = best.order else {
            return check(
                !extractor
                    .blocker(state, &extractor.best(state, &[], u64::MAX), Time::ZERO)
                    .to_string()
                    .is_empty(),
                &|| "no blocker".to_owned(),
            );
        };
        check(is_listed(&best), &|| format!("chose {}, which is not valid", show(&best)))?;
        let spare = spare_step(extractor, state, expected, &best);
        check(spare.is_none(), &|| {
            format!("chose {}, which can do without {spare:?}", show(&best))
        })?;
        let (top, complete) = extractor.top(state, &best, 5, u64::MAX);
        let distinct: Orders =
            top.iter().map(|order| (order.sequence().collect(), order.clone())).collect();
        let is_right = top
            .iter()
            .zip(&ranked)
            .all(|(a, b)| is_listed(a) && is_close(a.probability, b.probability));
        check(complete && is_right && distinct.len() == ranked.len().min(5), &|| {
            format!("wrong top: {:?}", Vec::from_iter(top.iter().map(show)))
        })?;
        let layout = extractor.lay_out(state, &best).ok_or("the best order has no layout")?;
        layout.into_timetable(StartConstraints { held: &|_| false, is_punctual: false });
    }
    Ok(())
}

#[test]
fn the_searches_agree_with_the_literal_algorithm() {
    compare_on_random_tasks(None);
}

#[test]
fn they_agree_where_only_planned_overlaps_are_allowed() {
    compare_on_random_tasks(Some(Overlap::Planned));
}

#[test]
fn they_agree_where_only_required_overlaps_are_allowed() {
    compare_on_random_tasks(Some(Overlap::Never));
}

fn compare_on_random_tasks(overlap: Option<Overlap>) {
    let (mut faults, mut with_orders) = (Vec::new(), 0);
    for seed in seeds() {
        let mut rng = ChaCha8Rng::seed_from_u64(!seed);
        let case = random::case(seed, if seed % 4 == 0 { 6 } else { 4 }, false);
        let model = *[Model::Independent, Model::Conditioned].choose(&mut rng).unwrap();
        let options =
            Options { model, threshold: *[0.0, 0.0, 0.0, 0.33].choose(&mut rng).unwrap() };
        let (extractor, mut state) = case.load_under(options, overlap);
        // The literal algorithm knows no joint nodes.
        if extractor.plan.ids().any(|node| extractor.joints.is_joint(node)) {
            continue;
        }
        let mut hint = Vec::new();
        for round in 0..2 {
            let Some(expected) = reference(&extractor, &state) else { break };
            let compared =
                std::panic::catch_unwind(|| compare(&extractor, &state, &expected, &hint));
            if let Err(fault) = compared.unwrap_or(Err("panicked".to_owned())) {
                let nodes = Vec::from_iter(extractor.plan.ids().map(|id| extractor.plan.node(id)));
                let state = if round > 0 {
                    format!("{nodes:?} {:?} open {} {state:?}", extractor.task.facts, state.open)
                } else {
                    String::new()
                };
                faults.push(format!("seed {seed}, {options:?}: {fault}\n{case}\n{state}\n"));
                break;
            }
            let Some(&order) = Vec::from_iter(expected.values()).choose(&mut rng) else { break };
            with_orders += 1;
            if round == 0 {
                state = midway(&extractor, &state, order, &mut rng);
                hint = order.sequence().collect();
            }
        }
    }
    faults.sort_by_key(String::len);
    assert!(
        faults.is_empty(),
        "{} faults; the smallest:\n{}",
        faults.len(),
        faults[..faults.len().min(4)].join("\n")
    );
    assert!(with_orders > seeds().end, "too few tasks have an order");
}

/// The definition of an interference edge, pair by pair.
fn interfere(a: &Footprint, b: &Footprint) -> bool {
    let undoes = |a: &Footprint, b: &Footprint| {
        a.writes
            .iter()
            .any(|write| b.writes.iter().chain(&b.reads).any(|&other| other == write.negated()))
            || a.fluents_written().any(|fluent| b.fluents_read.contains(&fluent))
            || a.fluents_set.iter().any(|&fluent| b.fluents_written().any(|other| other == fluent))
    };
    undoes(a, b) || undoes(b, a)
}

#[test]
fn precedence_is_the_closure_of_duration_and_interference_edges() {
    for seed in 0..300 {
        let case = random::case(seed, 10, false);
        let (Extractor { plan, .. }, _) =
            case.load(Options { model: Model::default(), threshold: 0.0 });
        let mut before = vec![vec![false; plan.len()]; plan.len()];
        for a in plan.ids() {
            for b in (0..a.index()).rev().map(NodeId::new) {
                let is_edge = match (plan.node(b).step(), plan.node(a).step()) {
                    (Some(first), Some(second)) => {
                        first == second || interfere(plan.footprint(b), plan.footprint(a))
                    }
                    _ => false,
                };
                let is_path =
                    (0..a.index()).any(|via| before[a.index()][via] && before[via][b.index()]);
                before[a.index()][b.index()] = is_edge || is_path;
                assert_eq!(plan.precedes(b, a), is_edge || is_path, "{b:?} and {a:?} in\n{case}");
            }
        }
    }
}
