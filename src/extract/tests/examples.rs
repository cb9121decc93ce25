//! The running example's table and the paper's two small examples.

use super::Case;
use crate::belief::Model;
use crate::extract::{DEFAULT_BUDGET, ExecutionState, Extractor, Options, Order};
use crate::time::Time;

fn options(model: Model) -> Options {
    Options { model, threshold: 0.0 }
}

fn all(extractor: &Extractor, state: &ExecutionState) -> Vec<Order> {
    let mut orders = extractor.orders(state);
    std::iter::from_fn(|| orders.next(DEFAULT_BUDGET).unwrap().cloned()).collect()
}

fn letters(extractor: &Extractor, order: &Order) -> String {
    let steps = order.sequence().filter_map(|node| extractor.plan.node(node).begins());
    steps.map(|step| extractor.task.steps[step.index()].action.name.as_str()).collect()
}

fn small(actions: &str, goal: &str, plan: &str, belief: &str) -> Case {
    let predicates = "(p0) (p1) (p2) (p3) (p4) (p5) (g)";
    Case {
        domain: format!("(define (domain d) (:predicates {predicates}) {actions})"),
        problem: format!("(define (problem p) (:domain d) (:init) (:goal {goal}))"),
        plan: plan.to_owned(),
        belief: belief.to_owned(),
    }
}

#[test]
fn the_running_example_gives_its_table() {
    let rows: [(&str, usize, [f64; 2], &[usize]); 7] = [
        ("", 11, [1.0, 1.0], &[]),
        ("(machine_on m0): 0.9, (machine_off m0): 0.1", 128, [0.9, 0.9], &[2]),
        ("(machine_on m0): 0.3, (machine_off m0): 0.7", 128, [0.7, 0.7], &[]),
        ("(machine_on m0): 1, (machine_off m0): 0", 5, [1.0, 1.0], &[2]),
        ("(machine_off m0): 0", 0, [0.0, 0.0], &[]),
        ("(robot_at r0 m0): 0.9, (robot_at r0 wp1): 0", 5, [0.81, 0.9], &[0]),
        ("(delivered wp1): 1", 1, [1.0, 1.0], &[0, 1, 2, 3, 4, 5, 6]),
    ];
    for (facts, count, probabilities, skips) in rows {
        for (model, wanted) in
            [Model::Independent, Model::Conditioned].into_iter().zip(probabilities)
        {
            let case = Case { belief: format!("facts: {{{facts}}}"), ..Case::running_example() };
            let (extractor, state) = case.load(options(model));
            assert_eq!(all(&extractor, &state).len(), count, "{facts}");
            let best = extractor.best(&state, &[], DEFAULT_BUDGET);
            let (found, skipped) = best
                .order
                .map(|order| (order.probability, order.skipped(&extractor, &state)))
                .unwrap_or_default();
            assert!(best.proven && (found - wanted).abs() < 1e-12, "{facts}: {found}");
            assert_eq!(Vec::from_iter(skipped.iter().map(|step| step.index())), skips, "{facts}");
        }
    }
}

#[test]
fn a_chain_pays_once_for_its_first_condition() {
    let case = small(
        "(:action a0 :parameters () :precondition (p0) :effect (and (p1) (p2) (p3) (p4) (p5)))
         (:action a1 :parameters () :precondition (and (p1) (p2) (p3) (p4) (p5)) :effect (g))",
        "(g)",
        "(a0)\n(a1)",
        "facts: {(p0): 0.5}",
    );
    let (extractor, state) = case.load(options(Model::Independent));
    let best = extractor.best(&state, &[], DEFAULT_BUDGET).order.unwrap();
    assert_eq!((letters(&extractor, &best).as_str(), best.probability), ("a0a1", 0.5));
}

#[test]
fn orders_that_start_alike_are_not_added() {
    let case = small(
        "(:action a :parameters () :effect (p0))
         (:action b :parameters () :precondition (p0) :effect (p1))
         (:action c :parameters () :precondition (p1) :effect (g))",
        "(g)",
        "(a)\n(b)\n(c)",
        "{facts: {(p0): 0.3}, effects: {a: {(p0): 0.5}}}",
    );
    let (extractor, state) = case.load(options(Model::Independent));
    let orders = all(&extractor, &state);
    let listed: Vec<_> =
        orders.iter().map(|o| format!("{} {}", letters(&extractor, o), o.probability)).collect();
    assert_eq!(listed, ["abc 0.5", "bac 0.3", "bc 0.3"]);
    let best = extractor.best(&state, &[], DEFAULT_BUDGET).order.unwrap();
    assert_eq!(letters(&extractor, &best), "abc");
}

#[test]
fn a_spent_budget_is_not_a_proof() {
    let belief = "facts: {(machine_on m0): 0.9, (machine_off m0): 0.1}".to_owned();
    let (extractor, state) =
        Case { belief, ..Case::running_example() }.load(options(Model::Conditioned));
    let answers: Vec<_> =
        (1..4_000).step_by(10).map(|budget| extractor.best(&state, &[], budget)).collect();
    for best in &answers {
        let is_best = best.order.as_ref().is_some_and(|order| order.probability == 0.9);
        assert!(is_best || !best.proven, "{best:?}");
    }
    assert!(answers.iter().any(|best| best.order.is_none()));
    assert!(answers.iter().any(|best| best.order.is_some() && !best.proven));
    assert!(answers.last().unwrap().proven);
}

#[test]
fn the_blocker_is_the_first_cause() {
    let blocker = |case: Case| {
        let (extractor, state) = case.load(options(Model::Conditioned));
        assert_eq!(extractor.best(&state, &[], DEFAULT_BUDGET).order, None);
        extractor.blocker(&state, &extractor.best(&state, &[], u64::MAX), Time::ZERO).to_string()
    };
    let example = Case::running_example();
    let edited = |from, to| Case { problem: example.problem.replace(from, to), ..example.clone() };
    let text = blocker(edited("(machine_off m0)", ""));
    assert!(text.starts_with("(switch_on r0 m0) needs (machine_off m0), which is false"), "{text}");
    let text = blocker(edited("(delivered wp1)", "(delivered wp0)"));
    assert!(text.starts_with("the goal needs (delivered wp0)"), "{text}");
    let text = blocker(edited("(accepting wp1)", "(accepting wp1) (at 50 (not (accepting wp1)))"));
    assert!(
        text.contains("(accepting wp1)") && text.contains("deadline") && text.contains("50.000"),
        "{text}"
    );
}
