//! Spells out for a planner that two parameters of an action must differ.
//!
//! An action that needs `(empty ?helper)` over all and deletes `(empty ?r)` at its start cannot run
//! with one robot for both. LPG-td misses that, so it is told `(not (= ?helper ?r))`.

use crate::pddl::lifted::{Effect, Formula, Pattern, Term};
use crate::pddl::{Action, Domain};

/// Adds the inequalities that the domain implies, and returns whether there are any.
pub(in crate::planner) fn add_inequalities(domain: &mut Domain) -> bool {
    let mut has_added = false;
    for action in domain.actions.values_mut() {
        for [a, b] in inequalities(action) {
            let same = Formula::Same(Term::Variable(a), Term::Variable(b));
            action.condition.require(Formula::Not(Box::new(same)));
            has_added = true;
        }
    }
    has_added
}

/// The positions of parameters that must differ.
fn inequalities(action: &Action) -> Vec<[usize; 2]> {
    let (mut needs, mut deletes, mut adds) = (Vec::new(), Vec::new(), Vec::new());
    action.durative.iter().for_each(|durative| needed(&durative.invariant, &mut needs));
    deleted(&action.effect, &mut deletes);
    action.effect.visit_changes(&mut |change| {
        if let Effect::Fact(pattern, true) = change {
            adds.push(pattern.symbol);
        }
    });
    // An add wins over a delete.
    deletes.retain(|pattern| !adds.contains(&pattern.symbol));
    needs.iter().flat_map(|need| deletes.iter().filter_map(|d| only_difference(need, d))).collect()
}

fn needed<'a>(formula: &'a Formula, facts: &mut Vec<&'a Pattern>) {
    match formula {
        Formula::Fact(pattern) => facts.push(pattern),
        Formula::And(parts) => parts.iter().for_each(|part| needed(part, facts)),
        _ => {}
    }
}

fn deleted<'a>(effect: &'a Effect, facts: &mut Vec<&'a Pattern>) {
    match effect {
        Effect::Fact(pattern, false) => facts.push(pattern),
        Effect::And(parts) => parts.iter().for_each(|part| deleted(part, facts)),
        _ => {}
    }
}

/// The two parameters whose equality alone would make these the same fact.
fn only_difference(a: &Pattern, b: &Pattern) -> Option<[usize; 2]> {
    let mut differences = Vec::new();
    for terms in a.terms.iter().zip(&b.terms).filter(|_| a.symbol == b.symbol) {
        match terms {
            (Term::Variable(a), Term::Variable(b)) => {
                differences.extend((a != b).then_some([*a, *b]))
            }
            (Term::Object(a, _), Term::Object(b, _)) if a == b => {}
            _ => return None,
        }
    }
    differences.first().copied().filter(|_| differences.len() == 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pddl::{PlainTask, Problem, Source};

    fn written(condition: &str, effect: &str) -> Option<String> {
        let text = format!(
            "(define (domain d) (:predicates (p ?x) (q ?x ?y))
               (:durative-action act :parameters (?a ?b ?c) :duration (= ?duration 1)
                  :condition {condition} :effect (at start {effect})))"
        );
        let mut domain = Domain::parse(&Source::new("domain", text)).unwrap();
        let problem = Source::new("problem", "(define (problem p) (:goal (and)))");
        let problem = Problem::parse(&problem, &domain).unwrap();
        let has_added = add_inequalities(&mut domain);
        let [text, _] = PlainTask::new(&domain, &problem).unwrap().write();
        has_added.then_some(text)
    }

    #[test]
    fn a_step_is_kept_from_breaking_its_own_invariant() {
        for condition in ["(over all (q ?a ?c))", "(AND(at end (p ?a)) (over all (q ?a ?c)))"] {
            let text = written(condition, "(not (q ?b ?c))").unwrap();
            assert!(text.contains("(not (= ?a ?b))") && text.contains(":equality"), "{text}");
        }
    }

    #[test]
    fn nothing_is_added_that_would_rule_out_a_valid_plan() {
        for (condition, effect) in [
            ("(at start (p ?a))", "(not (p ?b))"),
            ("(over all (or (p ?a) (p ?c)))", "(not (p ?b))"),
            ("(over all (p ?a))", "(when (p ?c) (not (p ?b)))"),
            ("(over all (p ?a))", "(and (not (p ?b)) (p ?c))"),
            ("(over all (p ?a))", "(not (q ?b ?c))"),
            ("(over all (q ?a ?b))", "(not (q ?b ?c))"),
        ] {
            assert_eq!(written(condition, effect), None, "{condition} {effect}");
        }
    }
}
