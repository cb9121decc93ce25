//! YAML files, and what is written for planners.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Atom, Domain, Problem, Source, TimedChange};
use crate::time::Time;

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Sample {
    facts: BTreeMap<Atom, f64>,
    events: Vec<BTreeMap<String, bool>>,
}

fn yaml(text: &str) -> Result<Sample, String> {
    Source::new("f", text).yaml().map_err(|error| error.message())
}

fn atom(text: &str) -> Atom {
    text.parse().unwrap()
}

#[test]
fn yaml_reads_the_same_in_any_case_and_with_tabs() {
    let clean = "facts:\n  (on a): 0.5\nevents:\n  - up: true\n    down: false\n";
    assert_eq!(yaml(clean).unwrap().facts[&atom("on a")], 0.5);
    for text in [clean.to_uppercase(), clean.replace("  ", "\t"), clean.replace("    ", "\t")] {
        assert_eq!(yaml(&text), yaml(clean), "{text}");
    }
    let shift_jis = Source::decode("f", &[b"# \x83\x8d\x81\x5b\n", clean.as_bytes()].concat());
    assert_eq!(yaml(&shift_jis.unwrap().text), yaml(clean));
    for empty in ["", "# nothing\n", "---\n", "facts:\n"] {
        assert_eq!(yaml(empty), Ok(Sample::default()));
    }
}

#[test]
fn yaml_faults_have_a_place() {
    for (text, place, cause) in [
        ("events: []\nfact: {}", "f:2:1:", "did you mean `facts`?"),
        ("facts:\n  (on a): 1\n  (ON  a): 0", "f:3:3:", "given twice"),
        ("facts: {}\nFacts: {}", "f:2:1:", "given twice"),
        ("# é\nfacts: {(on é): high}", "f:2:17:", "expected a number"),
        ("facts: {(on a): 1", "f:", "did not find expected"),
        ("facts: {}\n---\nfacts: {}", "f:", "more than one document"),
    ] {
        let message = yaml(text).unwrap_err();
        assert!(message.starts_with(place) && message.contains(cause), "{message}");
    }
}

#[test]
fn yaml_has_limits() {
    assert!(yaml(&"[".repeat(1_000_000)).unwrap_err().contains("limit of 64"));
    assert!(yaml(&"- ".repeat(10_000)).unwrap_err().contains("limit"));
    let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(10));
    let bomb = format!("a0: &a0 x\n{}", (1..12).map(level).collect::<String>());
    assert!(yaml(&bomb).unwrap_err().contains("limit"));
}

#[test]
fn error_near_finds_words_in_any_case_outside_comments() {
    let source = Source::new("f", "# (on a)\n(on ab): 1\n(ON   a): 2\n");
    assert_eq!(source.error_near("(on a)", "wrong").message(), "f:3:2: wrong");
    assert_eq!(source.error_near("(off a)", "wrong").message(), "f: wrong");
}

const DOMAIN: &str = "(define (domain d)
    (:durative-action Go :effect (at end (on ?x)) :duration (= ?duration (far ?x)) ; why (
                         :parameters (?x - thing))
    (:functions (far ?x - thing)) (:predicates (on ?x - thing)) (:types thing) (:predicates (open)))";

#[test]
fn a_written_problem_starts_from_the_present() {
    let domain = Domain::parse(&Source::new("d", DOMAIN)).unwrap();
    let text =
        "(define (problem p) (:metric minimize (total-time)) (:goal (on A)) (:objects A b - thing)
        (:init (on a) (at 4 (open)) (at 10 (not (open))) (at 12.5 (= (far a) 1))))";
    let problem = Problem::parse(&Source::new("p", text), &domain).unwrap();
    let seconds = |seconds| Time::from_seconds(seconds).unwrap();
    let fluents = [(atom("far a"), 1e-7), (atom("far b"), f64::NAN)];
    let written = problem.write(&domain, [atom("on b"), atom("#when 1")], fluents, seconds(4.0));
    assert!(
        written.ends_with("(:goal (and (on a)))\n(:metric minimize (total-time))\n)\n"),
        "{written}"
    );

    let again = Problem::parse(&Source::new("p", written), &domain).unwrap();
    assert_eq!(again.objects, problem.objects);
    assert_eq!(Vec::from_iter(again.facts), [atom("on b")]);
    assert_eq!(Vec::from_iter(again.fluents), [(atom("far a"), 1e-7)]);
    let closes = (seconds(6.0), TimedChange::Fact(atom("open"), false));
    assert_eq!(again.timed, [closes, (seconds(8.5), TimedChange::Fluent(atom("far a"), 1.0))]);
}
