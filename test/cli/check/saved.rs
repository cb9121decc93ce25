//! Files as people save and type them give the same result as clean ones.

use crate::support::{Scratch, limber};
use crate::texts::Texts;

const VERDICT: &str = "valid: 7 steps, makespan 68.003\n";

#[track_caller]
fn reads_the_same(save: impl Fn(&str) -> Vec<u8>) {
    let scratch = Scratch::new();
    let texts = Texts::running().0.map(|text| format!("; Déjà vu (\n{text}"));
    let files = [0, 1, 2].map(|file| scratch.write(&file.to_string(), save(&texts[file])));
    let run = limber("check", &files, &[]);
    assert_eq!((run.out.as_str(), run.err.as_str()), (VERDICT, ""));
}

#[test]
fn encodings() {
    reads_the_same(|text| text.chars().map(|c| c as u8).collect());
    for mark in ["", "\u{feff}"] {
        let marked = |text: &str| format!("{mark}{text}");
        reads_the_same(|text| marked(text).into());
        reads_the_same(|text| marked(text).encode_utf16().flat_map(u16::to_le_bytes).collect());
        reads_the_same(|text| marked(text).encode_utf16().flat_map(u16::to_be_bytes).collect());
        reads_the_same(|text| {
            marked(text).chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()
        });
    }
}

#[test]
fn line_ends_spaces_and_case() {
    for (old, new) in
        [("\n", "\r\n"), ("\n", "\r"), ("\n", " \r\r\n\n"), (" ", "\t"), (" ", "\u{a0}")]
    {
        reads_the_same(|text| text.replace(old, new).into());
    }
    reads_the_same(|text| text.to_uppercase().into());
    reads_the_same(|text| text.trim_end().into());
    reads_the_same(|text| format!("{text}\x1a").into());
}

#[test]
fn sections_and_keywords_in_any_order_without_requirements() {
    let domain = "(define (domain d)
        (:durative-action go :effect (at end (at ?r home)) :duration (= ?duration speed)
                             :parameters (?r - robot))
        (:functions (speed) - number) (:constants home - place)
        (:predicates (at ?r - robot ?p - place)) (:types robot place))";
    let problem = "(define (problem p)
        (:goal (at r home)) (:init (= speed 2)) (:objects r - robot) (:domain d))";
    Texts::new(domain, problem, "0: (go r) [2]").gives(0, &[]);
}

#[test]
fn what_val_lets_pass() {
    for (old, new) in [
        ("(?r - robot ?from ?to - place)", "(? r -robot ?from?to - place)"),
        ("(= ?duration 5)", "(=?duration (/10 2))"),
        ("(= ?duration 5)", "(= 5.0e0 ?duration)"),
        ("(define (domain", "(in-package \"PDDL\") (define (domain"),
        ("(:predicates", "(:predicates (uses ?t - undeclared)"),
        ("machine - place)", "machine - place machine - device)"),
        ("m0 - machine)", "m0 - machine m0 - place)"),
        ("(machine_off m0)", "(machine_off m0) (not (machine_on m0))"),
        ("(at end (asked ?r))", "(and () (at end (and (asked ?r) (asked r0))))"),
    ] {
        Texts::running().edit(old, new).gives(0, &[VERDICT]);
    }
}

#[test]
fn a_problem_for_another_domain_gets_a_warning() {
    let run = Texts::running().edit("(:domain fetch)", "(:domain other)").run("check", &[]);
    assert!(run.out == VERDICT && run.err.contains("is for `other`, not for `fetch`"), "{run:?}");
}
