//! Small random tasks. Conditions mostly hold where the plan needs them, so most have orders.

use std::collections::BTreeMap;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Case;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Timed,
    End(usize),
    Start(usize),
}

#[derive(Default)]
struct Action {
    /// 0 for an instantaneous action.
    duration: u32,
    conditions: Vec<String>,
    effects: Vec<String>,
    psi: BTreeMap<String, f64>,
}

struct Generator {
    rng: ChaCha8Rng,
    facts: Vec<bool>,
    level: i32,
    /// The facts that running steps need, each with its step.
    guarded: Vec<(usize, usize)>,
    /// How often a condition is not one that holds.
    noise: f64,
    has_formulas: bool,
    has_fluent: bool,
    has_psi: bool,
    has_derived: bool,
}

/// A task of up to `most_steps` steps. With `is_tidy`, conditions always hold as planned and the
/// belief is the initial state, so the plan is often valid.
pub(crate) fn case(seed: u64, most_steps: usize, is_tidy: bool) -> Case {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let steps = rng.random_range(2..=most_steps);
    let mut g = Generator {
        facts: (0..rng.random_range(3..=steps + 3)).map(|_| rng.random_bool(0.4)).collect(),
        level: 2,
        guarded: Vec::new(),
        noise: if is_tidy { 0.0 } else { 0.05 },
        has_formulas: rng.random_bool(0.3),
        has_fluent: rng.random_bool(0.3),
        has_psi: rng.random_bool(0.3) && !is_tidy,
        has_derived: seed % 8 == 3,
        rng,
    };
    let initial = (0..g.facts.len()).filter(|&fact| g.facts[fact]);
    let mut init: Vec<_> = initial.map(|fact| format!("(p{fact})")).collect();
    let (mut actions, mut events, mut plan) = (Vec::new(), Vec::new(), String::new());
    let span = 2 * steps as u32;
    for step in 0..steps {
        let time = g.rng.random_range(0..span);
        let duration = if g.rng.random_bool(0.3) { 0 } else { g.rng.random_range(1..=5) };
        events.push((time, Event::Start(step)));
        events.extend((duration > 0).then_some((time + duration, Event::End(step))));
        let length = if duration > 0 { format!(" [{duration}]") } else { String::new() };
        plan += &format!("{time}: (a{step}){length}\n");
        actions.push(Action { duration, ..Action::default() });
    }
    for _ in 0..*[0, 0, 1, 1, 2].choose(&mut g.rng).unwrap() {
        events.push((g.rng.random_range(1..span + 4), Event::Timed));
    }
    events.sort_unstable();
    events.dedup();
    let mut goal = Vec::new();
    let last = events.iter().rposition(|&(_, event)| event != Event::Timed);
    for (position, &(time, event)) in events.iter().enumerate() {
        match event {
            Event::Timed => init.extend(g.timed().map(|change| format!("(at {time} {change})"))),
            Event::Start(step) => g.node(step, &mut actions[step], "at start"),
            Event::End(step) => g.node(step, &mut actions[step], "at end"),
        }
        if Some(position) == last {
            goal.extend((0..g.rng.random_range(1..=4)).map(|_| g.condition()));
        }
    }
    if seed % 8 == 5 {
        g.add_flows(&events, &mut actions);
        init.push("(= (charge) 6)".to_owned());
    }
    let (init, goal) = (init.join(" "), goal.join(" "));
    Case {
        domain: domain(g.facts.len(), &actions),
        problem: format!(
            "(define (problem p) (:domain d) (:init (= (f) 2) {init}) (:goal (and {goal})))"
        ),
        plan,
        belief: if is_tidy { "{}".to_owned() } else { g.belief(&actions) },
    }
}

fn domain(facts: usize, actions: &[Action]) -> String {
    let predicates: String = (0..facts).map(|fact| format!("(p{fact})")).collect();
    let mut text =
        format!("(define (domain d) (:predicates {predicates}) (:functions (f) (charge))\n");
    text += "(:derived (d0) (or (p0) (and (d1) (p1)))) (:derived (d1) (or (not (p2)) (d0)))\n";
    for (step, Action { duration, conditions, effects, .. }) in actions.iter().enumerate() {
        let head = match duration {
            0 => format!(":action a{step} :parameters () :precondition"),
            _ => format!(
                ":durative-action a{step} :parameters () :duration (= ?duration {duration}) :condition"
            ),
        };
        text += &format!(
            "({head} (and {}) :effect (and {}))\n",
            conditions.join(" "),
            effects.join(" ")
        );
    }
    text + ")"
}

fn literal(fact: usize, positive: bool) -> String {
    if positive { format!("(p{fact})") } else { format!("(not (p{fact}))") }
}

impl Generator {
    fn fact(&mut self) -> usize {
        self.rng.random_range(0..self.facts.len())
    }

    fn holding(&mut self, fact: usize) -> String {
        literal(fact, self.facts[fact] != self.rng.random_bool(self.noise))
    }

    fn condition(&mut self) -> String {
        if self.has_derived && self.rng.random_bool(0.4) {
            let first = self.facts[0] || self.facts[1] && !self.facts[2];
            let both = [("(d0)", first), ("(d1)", first || !self.facts[2])];
            let &(fact, holds) = both.choose(&mut self.rng).unwrap();
            return if holds { fact.to_owned() } else { format!("(not {fact})") };
        }
        // Plans need what is true more often than what is false.
        let fact =
            Some(self.fact()).filter(|&fact| self.facts[fact]).unwrap_or_else(|| self.fact());
        if self.has_fluent && self.rng.random_bool(0.25) {
            format!("({} (f) {})", ["<=", ">="].choose(&mut self.rng).unwrap(), self.level)
        } else if self.has_formulas && self.rng.random_bool(0.25) {
            format!("(or {} {})", self.holding(fact), literal(self.fact(), self.rng.random()))
        } else {
            self.holding(fact)
        }
    }

    fn timed(&mut self) -> Option<String> {
        if self.has_fluent && self.rng.random_bool(0.2) {
            self.level = self.rng.random_range(0..4);
            return Some(format!("(= (f) {})", self.level));
        }
        self.flip().map(|fact| literal(fact, self.facts[fact]))
    }

    /// Picks a fact for an effect, which usually changes it.
    fn flip(&mut self) -> Option<usize> {
        let fact = self.fact();
        let is_guarded = self.guarded.iter().any(|&(guarded, _)| guarded == fact);
        (!is_guarded || self.rng.random_bool(self.noise)).then(|| {
            self.facts[fact] ^= self.rng.random_bool(if self.facts[fact] { 0.6 } else { 0.9 });
            fact
        })
    }

    fn node(&mut self, step: usize, action: &mut Action, when: &str) {
        let is_durative = action.duration > 0;
        let timed = |text: String| if is_durative { format!("({when} {text})") } else { text };
        self.guarded.retain(|&(_, guard)| guard != step);
        let conditions = if when == "at end" { [0, 0, 0, 1] } else { [0, 1, 1, 2] };
        for _ in 0..*conditions.choose(&mut self.rng).unwrap() {
            action.conditions.push(timed(self.condition()));
        }
        let cause = self.condition();
        let effects = if when == "at end" || !is_durative { [1, 1, 2] } else { [0, 1, 1] };
        for _ in 0..*effects.choose(&mut self.rng).unwrap() {
            let Some(fact) = self.flip() else { continue };
            let mut effect = literal(fact, self.facts[fact]);
            if self.has_psi && self.rng.random_bool(0.3) {
                action.psi.insert(effect.clone(), *[0.4, 0.8].choose(&mut self.rng).unwrap());
            }
            if self.has_formulas && self.rng.random_bool(0.2) {
                effect = format!("(when {cause} {effect})");
            }
            action.effects.push(timed(effect));
        }
        if self.has_fluent && self.rng.random_bool(0.4) {
            let changes =
                [("increase", self.level + 1), ("decrease", self.level - 1), ("assign", 1)];
            let (verb, level) = *changes.choose(&mut self.rng).unwrap();
            self.level = level;
            action.effects.push(timed(format!("({verb} (f) 1)")));
        }
        if is_durative && when == "at start" && self.rng.random_bool(0.5) {
            let fact = self.fact();
            self.guarded.push((fact, step));
            let invariant =
                if self.rng.random_bool(0.3) { self.condition() } else { self.holding(fact) };
            action.conditions.push(format!("(over all {invariant})"));
        }
    }

    /// Lets steps that do not overlap drain, fill and read `(charge)`.
    fn add_flows(&mut self, events: &[(u32, Event)], actions: &mut [Action]) {
        let (mut free_from, mut charge) = (0, 6);
        for &(time, event) in events {
            let Event::Start(step) = event else { continue };
            if time < free_from {
                continue;
            }
            let action = &mut actions[step];
            free_from = time + action.duration + 1;
            let need = format!("(>= (charge) {})", self.rng.random_range(0..=charge));
            if action.duration == 0 {
                action.conditions.push(need);
            } else if self.rng.random_bool(0.25) {
                action.conditions.push(format!("(at start {need})"));
            } else if action.duration <= charge {
                charge -= action.duration;
                action.conditions.push("(over all (>= (charge) 0))".to_owned());
                action.effects.push("(decrease (charge) #t)".to_owned());
            } else {
                charge += action.duration;
                action.effects.push("(increase (charge) #t)".to_owned());
            }
        }
    }

    fn belief(&mut self, actions: &[Action]) -> String {
        let share = *[0.0, 0.2, 0.5, 1.0].choose(&mut self.rng).unwrap();
        let mut facts = BTreeMap::new();
        for fact in 0..self.facts.len() {
            if self.rng.random_bool(share) {
                facts.insert(
                    literal(fact, true),
                    *[0.0, 0.1, 0.3, 0.5, 0.9, 1.0].choose(&mut self.rng).unwrap(),
                );
            }
        }
        let effects =
            actions.iter().enumerate().map(|(step, action)| (format!("a{step}"), &action.psi));
        serde_json::json!({"facts": facts, "effects": BTreeMap::from_iter(effects)}).to_string()
    }
}
