//! Continuous effects for planners, of which few read `#t` and none knows limber's rule that no
//! other step may use the fluent meanwhile.
//!
//! Under that rule the whole change may as well happen at the start: the `over all` condition then
//! sees the last value, and a copy of it at the start sees the first. The rule itself becomes a
//! *lock*, a fact that the step takes away while it runs.

use crate::pddl::lifted::{Effect, Expr, Formula, Pattern};
use crate::pddl::{Action, Atom, Comparator, Domain, Operator, Problem, Signature};

/// A function with more fluents than this gets no locks.
const MOST_LOCKS: usize = 20_000;

pub(super) fn make_discrete(domain: &mut Domain, problem: &mut Problem) {
    let flows = domain.actions.values().flat_map(|action| &action.durative);
    let mut flowing: Vec<_> = flows.flat_map(|d| written(&d.flow)).map(|f| f.symbol).collect();
    flowing.sort_unstable();
    flowing.dedup();
    for function in flowing {
        add_locks(function, domain, problem);
    }
    domain.actions.values_mut().for_each(move_flow_to_start);
}

fn add_locks(function: usize, domain: &mut Domain, problem: &mut Problem) {
    let Signature { spelling, parameters, .. } = domain.functions[function].clone();
    let Some(fluents) = problem.combinations(domain, &parameters, MOST_LOCKS) else { return };
    let name = domain.unused_name(&format!("limber-steady-{spelling}"));
    problem.facts.extend(fluents.into_iter().map(|args| Atom { name: name.clone(), args }));
    let (symbol, _) =
        domain.predicates.insert_full(name.clone(), Signature::new(&name, parameters));
    for action in domain.actions.values_mut() {
        let arity = action.parameters.len();
        let locks = |fluents: Vec<&Pattern>| {
            let mut locks: Vec<Pattern> = Vec::new();
            for fluent in fluents.iter().filter(|f| f.symbol == function && f.is_within(arity)) {
                let lock = Pattern { symbol, terms: fluent.terms.clone() };
                locks.extend((!locks.contains(&lock)).then_some(lock));
            }
            locks
        };
        let taken = locks(action.durative.iter().flat_map(|d| written(&d.flow)).collect());
        for lock in locks(used(action)) {
            action.condition.require(Formula::Fact(lock.clone()));
            let Some(durative) = &mut action.durative else { continue };
            if taken.contains(&lock) {
                action.effect.include(Effect::Fact(lock.clone(), false));
                durative.end_effect.include(Effect::Fact(lock, true));
            } else {
                durative.invariant.require(Formula::Fact(lock));
            }
        }
    }
}

/// Leaves the flow as it is where the start changes a fluent of the same function.
fn move_flow_to_start(action: &mut Action) {
    let Some(durative) = &mut action.durative else { return };
    let mut own = Vec::new();
    in_effect(&durative.flow, &mut own);
    let is_own = |fluent: &&Pattern| own.iter().any(|own| own.symbol == fluent.symbol);
    if own.is_empty() || written(&action.effect).iter().any(is_own) {
        return;
    }
    for part in durative.invariant.conjuncts() {
        let mut read = Vec::new();
        in_formula(part, &mut read);
        if matches!(part, Formula::Compare(..)) && read.iter().any(is_own) {
            action.condition.require(part.clone());
        }
    }
    let duration = match &durative.bounds[..] {
        [(Comparator::Equal, value)] => value,
        _ => &Expr::Duration,
    };
    action.effect.include(over(duration, std::mem::replace(&mut durative.flow, Effect::NONE)));
}

/// What `flow` comes to in this time.
fn over(duration: &Expr, flow: Effect) -> Effect {
    match flow {
        Effect::Fluent(fluent, how, rate) => {
            let amount = Expr::Binary(Operator::Multiply, Box::new([duration.clone(), rate]));
            Effect::Fluent(fluent, how, amount)
        }
        Effect::And(parts) => Effect::And(parts.into_iter().map(|p| over(duration, p)).collect()),
        Effect::Forall(variables, body) => Effect::Forall(variables, over(duration, *body).into()),
        Effect::When(condition, body) => Effect::When(condition, over(duration, *body).into()),
        other => other,
    }
}

fn written(effect: &Effect) -> Vec<&Pattern> {
    let mut fluents = Vec::new();
    effect.visit_changes(&mut |change| {
        if let Effect::Fluent(fluent, ..) = change {
            fluents.push(fluent);
        }
    });
    fluents
}

/// The fluents that the action reads or writes.
fn used(action: &Action) -> Vec<&Pattern> {
    let mut fluents = Vec::new();
    in_formula(&action.condition, &mut fluents);
    action.effects().for_each(|effect| in_effect(effect, &mut fluents));
    if let Some(durative) = &action.durative {
        durative.bounds.iter().for_each(|(_, value)| in_expr(value, &mut fluents));
        in_formula(&durative.invariant, &mut fluents);
        in_formula(&durative.end_condition, &mut fluents);
    }
    fluents
}

fn in_effect<'a>(effect: &'a Effect, fluents: &mut Vec<&'a Pattern>) {
    match effect {
        Effect::Fluent(fluent, _, operand) => {
            fluents.push(fluent);
            in_expr(operand, fluents);
        }
        Effect::And(parts) => parts.iter().for_each(|part| in_effect(part, fluents)),
        Effect::Forall(_, body) => in_effect(body, fluents),
        Effect::When(condition, body) | Effect::WhenAtStart(condition, body) => {
            in_formula(condition, fluents);
            in_effect(body, fluents);
        }
        Effect::Fact(..) | Effect::Unsupported(_) => {}
    }
}

fn in_formula<'a>(formula: &'a Formula, fluents: &mut Vec<&'a Pattern>) {
    match formula {
        Formula::Compare(_, left, right) => {
            in_expr(left, fluents);
            in_expr(right, fluents);
        }
        Formula::Not(inner) | Formula::Forall(_, inner) | Formula::Exists(_, inner) => {
            in_formula(inner, fluents);
        }
        Formula::And(parts) | Formula::Or(parts) => {
            parts.iter().for_each(|part| in_formula(part, fluents));
        }
        Formula::Fact(_) | Formula::Same(..) | Formula::Unsupported(_) => {}
    }
}

fn in_expr<'a>(expr: &'a Expr, fluents: &mut Vec<&'a Pattern>) {
    match expr {
        Expr::Fluent(fluent) => fluents.push(fluent),
        Expr::Binary(_, sides) => sides.iter().for_each(|side| in_expr(side, fluents)),
        Expr::Number(_) | Expr::Duration | Expr::Unsupported(_) => {}
    }
}
