//! Facts that exclude each other, against an exhaustive search of the reachable states.

use std::collections::BTreeSet;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::exclusion::Exclusions;
use super::invariants::synthesise;
use crate::pddl::{Atom, Domain, Source};

fn domain(text: &str) -> Domain {
    Domain::parse(&Source::new("domain", text)).unwrap()
}

/// `at(0) carry(0)`: each part's predicate, and the positions of the invariant's parameters.
fn invariants(text: &str) -> Vec<String> {
    let domain = domain(text);
    let names: Vec<_> = domain.predicates.keys().collect();
    let written = synthesise(&domain).into_iter().map(|invariant| {
        let parts =
            invariant.iter().map(|part| format!("{}{:?}", names[part.predicate], part.positions));
        Vec::from_iter(parts).join(" ")
    });
    BTreeSet::from_iter(written).into_iter().collect()
}

#[test]
fn a_robot_has_one_place_and_one_load_and_a_machine_one_state() {
    let found = invariants(include_str!("../../examples/running/domain.pddl"));
    assert_eq!(found, ["empty[0] loaded[0]", "machine_on[0] machine_off[0]", "robot_at[0]"]);
}

#[test]
fn a_ball_is_in_a_room_or_a_gripper() {
    let found = invariants(
        "(define (domain d) (:predicates (at ?b ?r) (carry ?b ?g) (free ?g) (dirty ?r))
          (:action pick :parameters (?b ?r ?g) :precondition (and (at ?b ?r) (free ?g))
            :effect (and (carry ?b ?g) (not (at ?b ?r)) (not (free ?g))))
          (:action drop :parameters (?b ?r ?g) :precondition (carry ?b ?g)
            :effect (and (at ?b ?r) (free ?g) (not (carry ?b ?g))))
          (:action clean :parameters (?r) :precondition (dirty ?r) :effect (not (dirty ?r))))",
    );
    assert_eq!(found, ["at[0] carry[0]", "carry[1] free[0]"]);
}

/// A literal over `(p ?)`, `(q ?)` and `(r)`: its predicate, and its parameter.
type Lifted = (usize, usize);
/// What is required, deleted and added at one end of an action.
type Happening = [Vec<Lifted>; 3];

const OBJECTS: usize = 2;

fn written((predicate, parameter): Lifted) -> String {
    ["(p ?V)", "(q ?V)", "(r)"][predicate].replace('V', &parameter.to_string())
}

fn bit((predicate, parameter): Lifted, arguments: [usize; 2]) -> u8 {
    1 << (predicate * OBJECTS + if predicate == 2 { 0 } else { arguments[parameter] })
}

fn random_action(random: &mut ChaCha8Rng) -> [Happening; 2] {
    let mut action: [Happening; 2] = Default::default();
    let literal = |random: &mut ChaCha8Rng| (random.random_range(0..3), random.random_range(0..2));
    for _ in 0..*[1, 1, 2].choose(random).unwrap() {
        let (from, to) = (literal(random), literal(random));
        let [required, deleted, added] =
            [0.1, 0.2, 0.7].map(|late| usize::from(random.random_bool(late)));
        action[required][0].push(from);
        action[deleted][1].push(from);
        action[added][2].push(to);
    }
    action
}

fn action_text(number: usize, action: &[Happening; 2]) -> String {
    let part = |kind: usize, (open, close): (&str, &str)| {
        let timed = action.iter().zip(["start", "end"]).flat_map(|(happening, when)| {
            happening[kind].iter().map(move |&l| format!("(at {when} {open}{}{close})", written(l)))
        });
        timed.collect::<String>()
    };
    format!(
        "(:durative-action a{number} :parameters (?0 ?1) :duration (= ?duration 1)
          :condition (and {}) :effect (and {}{}))",
        part(0, ("", "")),
        part(1, ("(not ", ")")),
        part(2, ("", ""))
    )
}

/// Every state that up to three actions at a time can lead to.
fn reachable(initial: u8, actions: &[[Happening; 2]]) -> BTreeSet<u8> {
    let after = |state: u8, happening: &Happening, arguments| {
        let [required, deleted, added] = happening
            .each_ref()
            .map(|facts| facts.iter().fold(0, |all, &l| all | bit(l, arguments)));
        (state & required == required).then_some(state & !deleted | added)
    };
    let mut seen = BTreeSet::new();
    let mut stack = vec![(initial, Vec::<(usize, [usize; 2])>::new())];
    while let Some((state, mut running)) = stack.pop() {
        running.sort_unstable();
        if !seen.insert((state, running.clone())) {
            continue;
        }
        for (position, &(action, arguments)) in running.iter().enumerate() {
            let others = [&running[..position], &running[position + 1..]].concat();
            stack.extend(after(state, &actions[action][1], arguments).map(|state| (state, others)));
        }
        for action in (0..actions.len()).filter(|_| running.len() < 3) {
            for arguments in [[0, 0], [0, 1], [1, 0], [1, 1]] {
                let more = [&running[..], &[(action, arguments)]].concat();
                stack.extend(
                    after(state, &actions[action][0], arguments).map(|state| (state, more)),
                );
            }
        }
    }
    seen.into_iter().map(|(state, _)| state).collect()
}

#[test]
fn no_reachable_state_has_two_members_of_a_group() {
    let mut groups = 0;
    for seed in 0..600 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let actions: Vec<_> =
            (0..random.random_range(1..=2)).map(|_| random_action(random)).collect();
        let texts: String =
            actions.iter().enumerate().map(|(n, action)| action_text(n, action)).collect();
        let text = format!("(define (domain d) (:predicates (p ?x) (q ?x) (r)) {texts})");
        let mut exclusions = Exclusions::of(&domain(&text));
        for (index, fact) in ["p a", "p b", "q a", "q b", "r"].iter().enumerate() {
            exclusions.register(index, &fact.parse::<Atom>().unwrap());
        }
        let initial = random.random_range(0..32) & random.random_range(0..32);
        for members in exclusions.groups_of(0..5) {
            let count =
                |state: u8| members.iter().filter(|&&member| state >> member & 1 == 1).count();
            if count(initial) <= 1 {
                groups += 1;
                let states = reachable(initial, &actions);
                assert!(
                    states.into_iter().all(|state| count(state) <= 1),
                    "{members:?} from {initial:b} in {text}"
                );
            }
        }
    }
    assert!(groups > 50, "only {groups} groups were proved");
}
