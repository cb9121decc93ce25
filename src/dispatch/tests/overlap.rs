//! The overlap rule.

use super::*;
use crate::extract::tests::{random, seeds};
use crate::task::{Task, validate};

/// `film` takes 8 s and `scan` 3 s. Nothing in the domain keeps any two steps apart.
const DOMAIN: &str = "(define (domain d) (:types drone - bot bot spot)
  (:predicates (filmed ?s - spot) (scanned ?s - spot) (light) (open))
  (:durative-action film :parameters (?b - bot ?s - spot) :duration (= ?duration 8)
    :condition (at start (light)) :effect (at end (filmed ?s)))
  (:durative-action scan :parameters (?b - bot ?s - spot) :duration (= ?duration 3)
    :condition (over all (open)) :effect (at end (scanned ?s))))";
const READY: &str = "(light) (open)";
const ONE_BOT: &str = "0: (film tom shed) [8]\n8.001: (scan tom barn) [3]";
const ONE_SPOT: &str = "0: (film tom shed) [8]\n8.001: (scan ann shed) [3]";

fn survey(init: &str, plan: &str) -> Case {
    let scanned = if plan.contains("barn") { "barn" } else { "shed" };
    let problem = format!(
        "(define (problem p) (:domain d) (:objects tom - drone ann - bot shed barn - spot)
           (:init {init}) (:goal (and (filmed shed) (scanned {scanned}))))"
    );
    Case { domain: DOMAIN.to_owned(), problem, plan: plan.to_owned(), belief: String::new() }
}

fn with(overlap: Overlap, policy: Policy) -> Settings {
    Settings { overlap, ..under(policy) }
}

#[track_caller]
fn assert_starts(case: &Case, settings: Settings, expected: &str) {
    for policy in POLICIES {
        let mut rig = Rig::started(case, Settings { policy, ..settings.clone() });
        rig.play(Time::NEVER);
        let ended = (rig.starts(), rig.dispatcher.status().phase);
        let expected = (expected.to_owned(), Phase::Finished(Ending::GoalAchieved));
        assert_eq!(ended, expected, "{policy:?}: {:#?}", rig.notes());
    }
}

/// The plan is on time, but the run is paused at first.
fn resumed_at(time: f64, case: &Case, settings: Settings) -> Rig {
    let mut rig = Rig::loaded(case, settings);
    for input in [Input::Start, Input::Pause] {
        rig.handle(input).unwrap();
    }
    rig.send(Input::Tick);
    rig.until(time).send(Input::Resume);
    rig
}

fn only(overlap: Overlap) -> Settings {
    with(overlap, Policy::default())
}

#[test]
fn steps_that_share_an_object_overlap_only_as_planned() {
    for (plan, planned, never) in [
        (ONE_BOT, "0@0 1@8", "0@0 1@8"),
        (ONE_SPOT, "0@0 1@8", "0@0 1@8"),
        ("0: (film tom shed) [8]\n7.999: (scan tom barn) [3]", "0@0 1@8", "0@0 1@8"),
        ("0: (film tom shed) [8]\n7: (scan tom barn) [3]", "0@0 1@0", "0@0 1@8"),
        ("0: (film tom shed) [8]\n8.001: (scan ann barn) [3]", "0@0 1@0", "0@0 1@8"),
        ("(film tom shed)\n(scan ann barn)", "0@0 1@8", "0@0 1@8"),
    ] {
        let case = survey(READY, plan);
        assert_starts(&case, Settings::default(), planned);
        assert_starts(&case, only(Overlap::Never), never);
        assert_starts(&case, only(Overlap::Any), "0@0 1@0");
    }
}

#[test]
fn only_resources_and_their_subtypes_count() {
    let settings =
        |name: &str| Settings { resource_types: vec![name.to_owned()], ..only(Overlap::Planned) };
    assert_starts(&survey(READY, ONE_BOT), settings("BOT"), "0@0 1@8");
    assert_starts(&survey(READY, ONE_SPOT), settings("bot"), "0@0 1@0");
    let (domain, problem, _) = survey(READY, ONE_BOT).parse();
    let refused = Dispatcher::new(Arc::new(domain), Arc::new(problem), settings("dron"));
    let expected = "resource_types: unknown type `dron`; did you mean `drone`?";
    assert_eq!(refused.err().unwrap().to_string(), expected);
}

#[test]
fn the_same_action_takes_turns() {
    let case = Case {
        domain: "(define (domain d) (:functions (n)) (:durative-action scoop :parameters ()
          :duration (= ?duration 10) :condition (and) :effect (at end (increase (n) 1))))"
            .to_owned(),
        problem: "(define (problem p) (:domain d) (:init (= (n) 0)) (:goal (>= (n) 3)))".to_owned(),
        plan: "0: (scoop) [10]\n0: (scoop) [10]\n20: (scoop) [10]".to_owned(),
        belief: String::new(),
    };
    assert_starts(&case, Settings::default(), "0@0 1@0 2@10");
}

#[test]
fn instantaneous_steps_without_times_wait_for_each_others_feedback() {
    let case = Case {
        domain: "(define (domain d) (:predicates (p) (q))
          (:action a :parameters () :effect (p)) (:action b :parameters () :effect (q)))"
            .to_owned(),
        problem: "(define (problem p) (:domain d) (:init) (:goal (and (p) (q))))".to_owned(),
        plan: "(a)\n(b)".to_owned(),
        belief: String::new(),
    };
    for policy in POLICIES {
        let mut rig = Rig::started(&case, under(policy));
        rig.ends_at(0, 4.0);
        rig.ends(Ending::GoalAchieved, 4.0);
        assert_eq!(rig.starts(), "0@0 1@4");
    }
}

#[test]
fn the_later_step_goes_first_where_a_deadline_needs_it() {
    let case = survey("(light) (open) (at 12 (not (open)))", ONE_BOT);
    let mut rig = resumed_at(7.0, &case, Settings::default());
    rig.ends(Ending::GoalAchieved, 18.0);
    assert_eq!(rig.starts(), "1@7 0@10");
    let reason = resumed_at(7.0, &case, under(Policy::Replan)).ends(Ending::ReplanNeeded, 7.0);
    assert!(reason.contains("(open)") && reason.contains("`overlap` is planned"), "{reason}");
}

#[test]
fn a_step_goes_ahead_only_where_that_delays_nothing() {
    let plan = "4: (film tom shed) [8]\n12.001: (scan tom barn) [3]";
    assert_starts(&survey("(at 3.5 (light)) (open)", plan), Settings::default(), "1@0 0@3.5");
    assert_starts(&survey("(at 2 (light)) (open)", plan), Settings::default(), "0@2 1@10");
}

#[test]
fn a_deadline_that_the_rule_forbids_is_proven_so_and_names_it() {
    let spots: Vec<_> = (0..15).map(|number| format!("s{number}")).collect();
    let each = |text: fn(usize, &str) -> String| {
        String::from_iter(spots.iter().enumerate().map(|(number, spot)| text(number, spot)))
    };
    let case = Case {
        problem: format!(
            "(define (problem p) (:domain d) (:objects tom - bot {} - spot)
               (:init (open) (at 61 (not (open)))) (:goal (and {})))",
            spots.join(" "),
            each(|_, spot| format!("(scanned {spot})"))
        ),
        plan: each(|number, spot| format!("{}: (scan tom {spot}) [3]\n", 4 * number)),
        ..survey("", "")
    };
    for policy in POLICIES {
        let reason = resumed_at(20.0, &case, under(policy)).ends(Ending::ReplanNeeded, 20.0);
        assert!(reason.contains("61.000") && reason.contains("`overlap`"), "{reason}");
        resumed_at(20.0, &case, with(Overlap::Any, policy)).ends(Ending::GoalAchieved, 23.0);
    }
}

#[test]
fn a_retry_takes_its_turn() {
    let mut rig = Rig::started(&survey(READY, ONE_BOT), under(Policy::Repair));
    rig.until(2.0).fail(0);
    rig.ends(Ending::GoalAchieved, 13.0);
    assert_eq!(rig.starts(), "0@0 0@2 1@10");
}

#[test]
fn never_keeps_an_envelope_and_only_what_needs_it_inside() {
    let case = |burning| {
        let actions = [
            ("match", burning, "", "(at start (p)) (at end (not (p)))"),
            ("mend", 4, "(over all (p))", "(at end (q))"),
            ("look", 4, "(over all (p))", "(at end (r))"),
            ("sweep", 2, "", "(at end (g))"),
        ];
        let plan = format!("0: (match) [{burning}]\n1: (mend) [4]\n1: (look) [4]\n2: (sweep) [2]");
        let case = small(&actions, "", &plan);
        Case { problem: case.problem.replace("(:goal (g))", "(:goal (and (g) (q) (r)))"), ..case }
    };
    assert_starts(&case(10), only(Overlap::Never), "0@0 1@0 2@4 3@10");
    assert_starts(&case(6), only(Overlap::Never), "0@0 1@0 2@0 3@6");
}

#[test]
fn never_parts_steps_that_only_interference_interleaves() {
    let busy = |effect| format!("(at start (p)) (at end (not (p))) (at end {effect})");
    let (first, second) = (busy("(q)"), busy("(g)"));
    let actions = [("a", 5, "", &*first), ("b", 5, "(at end (q))", &*second)];
    let case = small(&actions, "", "0: (a) [5]\n1: (b) [5]");
    assert_starts(&case, only(Overlap::Never), "0@0 1@5");
}

#[test]
fn under_never_a_valid_plan_without_timed_literals_reaches_its_goal() {
    let mut valid = 0;
    for seed in seeds() {
        let case = random::case(seed, 8, true);
        let (domain, problem, plan) = case.parse();
        let task = Task::ground(&domain, &problem, &plan.steps).unwrap();
        if task.timed.is_empty() && validate(&task).is_ok() {
            valid += 1;
            for policy in POLICIES {
                let mut rig = Rig::started(&case, with(Overlap::Never, policy));
                rig.play(Time::NEVER);
                let (phase, notes) = (rig.dispatcher.status().phase, rig.notes());
                assert_eq!(phase, Phase::Finished(Ending::GoalAchieved), "{notes:#?}\n{case}");
            }
        }
    }
    assert!(valid > seeds().end / 30, "only {valid} plans are valid");
}

#[test]
fn settings_recorded_without_the_rule_mean_any() {
    assert_eq!(serde_json::from_str::<Settings>("{}").unwrap().overlap, Overlap::Any);
    let written = serde_json::to_string(&Settings::default()).unwrap();
    assert_eq!(serde_json::from_str::<Settings>(&written).unwrap().overlap, Overlap::Planned);
}
