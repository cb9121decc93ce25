//! Every supported construct through all three phases, as planned and with a surprise.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::Scratch;
use crate::texts::{DOMAINS, Texts};

/// A change to one of the small domains' initial states, and what must come of it.
pub(crate) struct Surprise {
    domain: &'static str,
    /// A fact, a negated fact or `(= FLUENT VALUE)`.
    change: &'static str,
    /// What it replaces in the problem, if anything.
    old: &'static str,
    /// The skipped steps and the makespan; `None` where no order is valid.
    pub(crate) expected: Option<(&'static [u64], f64)>,
}

const fn case(
    domain: &'static str,
    change: &'static str,
    old: &'static str,
    expected: Option<(&'static [u64], f64)>,
) -> Surprise {
    Surprise { domain, change, old, expected }
}

pub(crate) const SURPRISES: [Surprise; 17] = [
    // An implication under `forall`: met already, and beyond meeting.
    case("lab", "(sealed f1)", "", Some((&[1], 0.0))),
    case("lab", "(held f2)", "", None),
    // Conditional effects that would now undo the goal, and a negated `exists`.
    case("lab", "(not (lights))", "(lights)", Some((&[6], 0.0))),
    case("lab", "(not (dirty p1))", "(dirty p1)", Some((&[3], 0.0))),
    // A skipped step changes the duration of a later one.
    case("kiln", "(fired jug)", "", Some((&[1], 31.0))),
    // The planner's duration is clamped, and `?duration` in the effect then falls short.
    case("kiln", "(= (fuel) 8)", "(= (fuel) 12)", None),
    case("kiln", "(= (mass jug) 30)", "(= (mass jug) 2)", Some((&[], 64.0))),
    // At-end effects that depend on the state at the start.
    case("courier", "(aboard early)", "", Some((&[0], 12.0))),
    case("courier", "(booked late)", "", None),
    // A window that is open already, a boat that is done, and a deadline that has passed.
    case("harbour", "(high-tide)", "", Some((&[], 8.0))),
    case("harbour", "(logged sloop)", "", Some((&[1, 3, 6], 28.0))),
    case("harbour", "(not (office-open))", "(office-open)", None),
    // The other side of a disjunction: over all, and in the goal.
    case("survey", "(daylight)", "", Some((&[2], 11.0))),
    case("survey", "(stored)", "", Some((&[0], 11.0))),
    // A numeric condition that holds already, and a numeric goal that still needs its step.
    case("survey", "(= (charge) 5)", "(= (charge) 1)", Some((&[1], 7.0))),
    case("survey", "(scanned north)", "", Some((&[], 11.0))),
    case("survey", "(not (radio-up))", "(radio-up)", None),
];

impl Surprise {
    pub(crate) fn texts(&self) -> Texts {
        Texts::of(self.domain)
    }

    /// The world as it really is.
    pub(crate) fn changed(&self) -> Texts {
        let Texts([domain, problem, plan]) = self.texts();
        let new = if self.change.starts_with("(not") { "" } else { self.change };
        let problem = problem.replacen(self.old, "", 1).replace("(:init", &format!("(:init {new}"));
        Texts([domain, problem, plan])
    }

    fn setting(&self) -> (&str, Value) {
        let inner = |prefix| self.change.strip_prefix(prefix)?.strip_suffix(')');
        match (inner("(not "), inner("(= ").and_then(|inner| inner.rsplit_once(' '))) {
            (Some(fact), _) => (fact, false.into()),
            (_, Some((fluent, value))) => (fluent, value.parse().unwrap()),
            _ => (self.change, true.into()),
        }
    }

    pub(crate) fn belief(&self) -> String {
        match self.setting() {
            (fact, Value::Bool(holds)) => json!({"facts": {fact: u8::from(holds)}}).to_string(),
            (fluent, value) => json!({"fluents": {fluent: value}}).to_string(),
        }
    }

    fn scenario(&self) -> String {
        let (name, value) = self.setting();
        json!({"events": [{"at": 0, "set": {name: value}}]}).to_string()
    }
}

#[test]
fn the_graph_has_the_edges_that_each_construct_calls_for() {
    for (domain, edge, is_there) in [
        // `seal` meets an implication of `walk`, whose conditional effect reads what `take` sets.
        ("lab", "causal instant 1 > instant 2", true),
        ("lab", "interference instant 0 > instant 2", true),
        ("lab", "interference instant 5 > instant 6", false),
        // The end of `stoke` sets the heat that the duration of `fire` reads.
        ("kiln", "interference end 0 > start 1", true),
        ("courier", "interference end 3 > end 2", true),
        ("harbour", "causal timed 1 > start 2", true),
        ("harbour", "causal start 4 > end 2", true),
        ("harbour", "interference end 2 > end 4", true),
        // The light covers the scans, whose increases and decreases commute.
        ("survey", "causal start 2 > start 3", true),
        ("survey", "interference end 3 > end 2", true),
        ("survey", "interference end 3 > end 4", false),
    ] {
        let graph = Texts::of(domain).run("graph", &["--json"]).json();
        let word = |value: &Value| value.to_string().replace('"', "");
        let node = |id: &Value| {
            let node = &graph["nodes"][id.as_u64().unwrap() as usize];
            format!("{} {}", word(&node["kind"]), node["step"])
        };
        let describe =
            |e: &Value| format!("{} {} > {}", word(&e["kind"]), node(&e["from"]), node(&e["to"]));
        let edges: BTreeSet<_> = graph["edges"].as_array().unwrap().iter().map(describe).collect();
        assert_eq!(edges.contains(edge), is_there, "{domain}: {edge} in {edges:#?}");
    }
}

#[test]
fn undisturbed_every_policy_runs_every_step_and_is_never_late() {
    for domain in DOMAINS {
        let (texts, verdict) = (Texts::of(domain), Texts::of(domain).run("check", &["--json"]));
        let best = texts.run("orders", &["--json"]).json();
        assert_eq!(best["orders"][0]["skipped"], json!([]), "{domain}");
        for policy in ["replan", "reorder", "repair"] {
            let run = texts.run("simulate", &["--json", "--policy", policy, "--max-replans", "0"]);
            let (episode, plan) = (run.json(), verdict.json());
            assert_eq!(run.code, 0, "{domain} {policy}: {run:?}");
            assert_eq!(episode["executed"].as_array().unwrap().len(), plan["steps"], "{run:?}");
            assert!(episode["makespan"].as_f64() <= plan["makespan"].as_f64(), "{run:?}");
        }
    }
}

#[test]
fn lpgs_standard_output_fails_check_and_still_dispatches() {
    let output = "Plan computed:
   Time: (ACTION) [action Duration; action Cost]
 0.0000: (STOKE) [D:4.00; C:1.00]
 4.0000: (FIRE JUG) [D:6.67; C:1.00]
 10.6667: (STOKE) [D:5.00; C:1.00]
 15.6667: (FIRE VASE) [D:5.00; C:1.00]
 30.0000: (PAY) [D:1.00; C:1.00]

Solution number: 1
";
    let texts = Texts::of("kiln").edit("(mass jug) 2", "(mass jug) 4").plan(output);
    texts.gives(1, &[]);
    let episode = texts.run("simulate", &["--max-replans", "0"]);
    assert!(episode.out.contains("goal reached: 5 actions (0 failed)"), "{episode:?}");
}

#[test]
fn a_surprise_skips_the_right_steps_or_blocks() {
    let scratch = Scratch::new();
    for surprise in &SURPRISES {
        let (texts, name) = (surprise.texts(), surprise.change);
        let belief = scratch.write("belief.yaml", surprise.belief());
        let orders = texts.run("orders", &["--json", "--belief", &belief]);
        let scenario = scratch.write("scenario.yaml", surprise.scenario());
        let episode =
            texts.run("simulate", &["--json", "--scenario", &scenario, "--max-replans", "0"]);
        let executed = episode.json()["executed"].as_array().unwrap().len();
        let Some((skipped, makespan)) = surprise.expected else {
            assert_eq!((orders.code, episode.code, executed), (1, 1, 0), "{name}: {episode:?}");
            continue;
        };
        assert_eq!(orders.json()["orders"][0]["skipped"], json!(skipped), "{name}");
        assert_eq!(episode.code, 0, "{name}: {episode:?}");
        assert_eq!(executed + skipped.len(), texts.0[2].lines().count(), "{name}: {episode:?}");
        let took = episode.json()["makespan"].as_f64().unwrap();
        assert!((took - makespan).abs() < 0.01, "{name}: {episode:?}");
    }
}
