//! Invariant synthesis: which facts of a domain exclude each other.
//!
//! This is Helmert's method from Fast Downward's translator, for durative actions. An invariant
//! says that, for each choice of its parameters, no action raises the number of true facts that
//! match its parts. So every add must be *balanced* by the delete of a matching fact that the
//! action requires. A durative action may delete at its start and add at its end, as a drive does:
//! while it runs, it counts in place of the fact. Where an add is unbalanced, the candidate is
//! refined with each delete that could balance it.

use std::collections::{BTreeSet, VecDeque};

use crate::pddl::lifted::{Effect, Formula, Pattern, Term};
use crate::pddl::{Action, Domain};

/// Real domains need a few hundred.
const MOST_CHECKS: usize = 100_000;

/// Sorted, with at most one part for each predicate.
pub(super) type Invariant = Vec<Part>;

/// The facts of one predicate that an invariant counts. One argument may be left free.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Part {
    /// A position in the domain's predicates.
    pub(super) predicate: usize,
    /// For each of the invariant's parameters, its position among the predicate's arguments.
    pub(super) positions: Vec<usize>,
}

/// An add or a delete, with what it may rely on.
struct Change<'a> {
    fact: &'a Pattern,
    is_add: bool,
    is_at_end: bool,
    /// The `when` and `forall` effects around it, from the outside in.
    within: Vec<&'a Effect>,
    /// The facts that hold whenever it happens.
    required: Vec<&'a Pattern>,
}

struct Operator<'a> {
    action: &'a Action,
    changes: Vec<Change<'a>>,
}

/// An add, and the delete that balances it.
type Balance<'a> = [&'a Change<'a>; 2];

pub(super) fn synthesise(domain: &Domain) -> Vec<Invariant> {
    let operators: Vec<_> = domain.actions.values().map(Operator::new).collect();
    let adds =
        operators.iter().flat_map(|operator| &operator.changes).filter(|change| change.is_add);
    let mut seen: BTreeSet<_> = adds.flat_map(|add| seeds(add.fact)).collect();
    let mut queue: VecDeque<_> = seen.iter().cloned().collect();
    let mut invariants = Vec::new();
    for _ in 0..MOST_CHECKS / operators.len().max(1) {
        let Some(candidate) = queue.pop_front() else { break };
        let balances = operators.iter().map(|operator| operator.balances(&candidate, domain));
        match balances.collect::<Result<Vec<_>, _>>() {
            Ok(balances) if is_one_thing(&candidate, &balances.concat()) => {
                invariants.push(candidate)
            }
            Ok(_) => {}
            Err(refined) => {
                queue.extend(refined.into_iter().filter(|new| seen.insert(new.clone())))
            }
        }
    }
    invariants
}

/// The candidates with this predicate alone: with no argument free, and with each one.
fn seeds(fact: &Pattern) -> impl Iterator<Item = Invariant> {
    let arity = fact.terms.len();
    (0..=arity).map(move |free| {
        let positions = (0..arity).filter(|&position| position != free).collect();
        vec![Part { predicate: fact.symbol, positions }]
    })
}

/// Whether the facts are states of one thing, which actions turn into each other. With only one
/// machine off at first, "at most one machine is off or on" is an invariant too, but says nothing
/// about a second machine that someone else switches on.
fn is_one_thing(invariant: &Invariant, balances: &[Balance]) -> bool {
    let free_term = |change: &Change<'_>| {
        let part = part_of(invariant, change.fact)?;
        (0..change.fact.terms.len())
            .find(|p| !part.positions.contains(p))
            .map(|p| change.fact.terms[p].clone())
    };
    let has_free = |balance: &Balance| balance.iter().any(|change| free_term(change).is_some());
    let moves = |[add, delete]: &Balance| match (free_term(add), free_term(delete)) {
        (Some(to), Some(from)) => !is_same_term(&to, &from),
        _ => true,
    };
    let turns = |[add, delete]: &&Balance| !is_same_fact(add.fact, delete.fact);
    let turning: Vec<_> = balances.iter().filter(turns).collect();
    !turning.is_empty()
        && (!turning.iter().any(|b| has_free(b)) || turning.iter().any(|b| moves(b)))
}

impl<'a> Operator<'a> {
    fn new(action: &'a Action) -> Self {
        let mut changes = Vec::new();
        collect(&action.effect, false, &[], &conjuncts(&action.condition), &mut changes);
        if let Some(durative) = &action.durative {
            let required = [conjuncts(&durative.invariant), conjuncts(&durative.end_condition)];
            collect(&durative.end_effect, true, &[], &required.concat(), &mut changes);
        }
        Self { action, changes }
    }

    /// How each of its adds is balanced, or else the refinements that could mend that.
    fn balances(
        &'a self,
        invariant: &Invariant,
        domain: &Domain,
    ) -> Result<Vec<Balance<'a>>, Vec<Invariant>> {
        let mut balances: Vec<Balance> = Vec::new();
        for add in self.changes.iter().filter(|change| change.is_add) {
            let Some(instance) = instance_of(invariant, add.fact) else { continue };
            if self.adds_many(add, &instance) {
                return Err(Vec::new());
            }
            let deletes = || self.changes.iter().filter(|delete| delete.can_balance(add));
            let is_free =
                |delete: &&Change| balances.iter().all(|[_, used]| !std::ptr::eq(*used, *delete));
            let matching = deletes().filter(is_free).find(|delete| {
                instance_of(invariant, delete.fact).is_some_and(|other| are_same(&instance, &other))
            });
            let Some(delete) = matching else {
                return Err(deletes()
                    .filter_map(|d| refine(invariant, &instance, d.fact))
                    .collect());
            };
            // Two adds that may be of one instance need deletes that cannot be one fact.
            let is_too_heavy = balances.iter().any(|[other, used]| {
                let theirs = instance_of(invariant, other.fact).unwrap_or_default();
                let is_handed_on =
                    !other.is_at_end && delete.is_at_end && is_same_fact(other.fact, delete.fact);
                used.fact.symbol == delete.fact.symbol
                    && !is_handed_on
                    && instance.iter().zip(theirs).all(|(a, b)| self.may_be_equal(a, b, domain))
            });
            if is_too_heavy {
                return Err(Vec::new());
            }
            balances.push([add, delete]);
        }
        Ok(balances)
    }

    /// Whether a `forall` makes it add several facts of one instance.
    fn adds_many(&self, add: &Change, instance: &[&Term]) -> bool {
        add.fact.terms.iter().any(|term| {
            matches!(term, Term::Variable(position) if *position >= self.action.parameters.len())
                && !instance.iter().any(|own| is_same_term(own, term))
        })
    }

    fn may_be_equal(&self, a: &Term, b: &Term, domain: &Domain) -> bool {
        let types = |term: &Term| match term {
            Term::Variable(position) => self.action.parameters.get(*position).map(|p| &p.types),
            Term::Object(name, _) => domain.constants.get(name).map(|constant| &constant.types),
        };
        let is_of_both = |a: &[String], b: &[String]| {
            let mut names = domain.types.names().map(std::slice::from_ref);
            names.any(|name| domain.types.fits(name, a) && domain.types.fits(name, b))
        };
        let invariant = self.action.durative.iter().map(|durative| &durative.invariant);
        let mut conditions = invariant.chain([&self.action.condition]);
        match (a, b) {
            (Term::Object(a, _), Term::Object(b, _)) => a == b,
            _ if conditions.any(|condition| says_unequal(condition, a, b)) => false,
            _ => types(a).zip(types(b)).is_none_or(|(a, b)| is_of_both(a, b)),
        }
    }
}

impl Change<'_> {
    /// Whether this deletes a true fact whenever `add` happens, and no later.
    fn can_balance(&self, add: &Self) -> bool {
        let is_around = self.within.len() <= add.within.len()
            && self.within.iter().zip(&add.within).all(|(a, b)| std::ptr::eq(*a, *b));
        let required = if self.is_at_end == add.is_at_end { &add.required } else { &self.required };
        !self.is_add
            && is_around
            && (add.is_at_end || !self.is_at_end)
            && required.iter().any(|fact| is_same_fact(fact, self.fact))
    }
}

fn collect<'a>(
    effect: &'a Effect,
    is_at_end: bool,
    within: &[&'a Effect],
    required: &[&'a Pattern],
    changes: &mut Vec<Change<'a>>,
) {
    let inside = [within, &[effect]].concat();
    match effect {
        Effect::Fact(fact, is_add) => {
            let (within, required) = (within.to_vec(), required.to_vec());
            changes.push(Change { fact, is_add: *is_add, is_at_end, within, required });
        }
        Effect::And(parts) => {
            parts.iter().for_each(|part| collect(part, is_at_end, within, required, changes))
        }
        Effect::When(condition, inner) => {
            collect(
                inner,
                is_at_end,
                &inside,
                &[required, &conjuncts(condition)].concat(),
                changes,
            );
        }
        Effect::Forall(_, inner) | Effect::WhenAtStart(_, inner) => {
            collect(inner, is_at_end, &inside, required, changes);
        }
        Effect::Fluent(..) | Effect::Unsupported(_) => {}
    }
}

/// The facts that a condition cannot do without.
fn conjuncts(condition: &Formula) -> Vec<&Pattern> {
    match condition {
        Formula::Fact(fact) => vec![fact],
        Formula::And(parts) => parts.iter().flat_map(conjuncts).collect(),
        _ => Vec::new(),
    }
}

fn says_unequal(condition: &Formula, a: &Term, b: &Term) -> bool {
    match condition {
        Formula::And(parts) => parts.iter().any(|part| says_unequal(part, a, b)),
        Formula::Not(inner) => {
            matches!(&**inner, Formula::Same(x, y) if are_same(&[x, y], &[a, b]) || are_same(&[x, y], &[b, a]))
        }
        _ => false,
    }
}

/// `invariant` with a part for `deleted`, if that can be of the same instance.
fn refine(invariant: &Invariant, instance: &[&Term], deleted: &Pattern) -> Option<Invariant> {
    if part_of(invariant, deleted).is_some() || deleted.terms.len() > instance.len() + 1 {
        return None;
    }
    let position = |term: &&Term| deleted.terms.iter().position(|own| is_same_term(own, term));
    let positions: Vec<_> = instance.iter().map(position).collect::<Option<_>>()?;
    if BTreeSet::from_iter(&positions).len() < positions.len() {
        return None;
    }
    let mut refined = invariant.clone();
    refined.push(Part { predicate: deleted.symbol, positions });
    refined.sort_unstable();
    Some(refined)
}

fn part_of<'i>(invariant: &'i Invariant, fact: &Pattern) -> Option<&'i Part> {
    invariant.iter().find(|part| part.predicate == fact.symbol)
}

/// The invariant's parameters for this fact, if it counts the fact.
fn instance_of<'p>(invariant: &Invariant, fact: &'p Pattern) -> Option<Vec<&'p Term>> {
    Some(
        part_of(invariant, fact)?.positions.iter().map(|&position| &fact.terms[position]).collect(),
    )
}

fn is_same_fact(a: &Pattern, b: &Pattern) -> bool {
    a.symbol == b.symbol && a.terms.iter().zip(&b.terms).all(|(a, b)| is_same_term(a, b))
}

fn are_same(a: &[&Term], b: &[&Term]) -> bool {
    a.iter().zip(b).all(|(a, b)| is_same_term(a, b))
}

fn is_same_term(a: &Term, b: &Term) -> bool {
    match (a, b) {
        (Term::Variable(a), Term::Variable(b)) => a == b,
        (Term::Object(a, _), Term::Object(b, _)) => a == b,
        _ => false,
    }
}
