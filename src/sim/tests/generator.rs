use super::load;
use crate::pddl::{Plan, Source};
use crate::sim::delivery::{DOMAIN, Spec, generate};
use crate::task::{Task, validate};

#[test]
fn generated_plans_are_valid_and_of_the_size_asked_for() {
    for (seed, nodes) in (0..).zip([23, 24, 47, 64, 128, 128, 320, 1280]) {
        for deadlines in [false, true] {
            let spec = Spec { robots: 3 + seed, machines: 5, nodes, deadlines, seed: seed as u64 };
            let instance = generate(spec);
            let (domain, problem) = load(DOMAIN, &instance.problem);
            let plan = Plan::parse(&Source::new("plan", instance.plan)).unwrap();
            let task = Task::ground(&domain, &problem, &plan.steps).unwrap();
            assert!(validate(&task).is_ok(), "{spec:?}");
            assert_eq!(instance.nodes, 1 + 2 * task.steps.len() + task.timed.len());
            assert!((nodes..=nodes + 1).contains(&instance.nodes), "{spec:?}: {}", instance.nodes);
            assert_eq!(task.timed.is_empty(), !deadlines);
        }
    }
}

#[test]
fn the_seed_decides_the_instance() {
    let plan =
        |seed| generate(Spec { robots: 3, machines: 3, nodes: 47, deadlines: false, seed }).plan;
    assert_eq!(plan(1), plan(1));
    assert_ne!(plan(1), plan(2));
}
