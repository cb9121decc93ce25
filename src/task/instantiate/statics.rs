//! The static facts that may be true, indexed by their arguments. A fact is static if no action
//! changes its predicate.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Key;
use super::circuit::Circuit;
use crate::pddl::{Atom, Domain, Problem, TimedChange};

/// What stands at one place of a fact that is looked for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Slot<'a> {
    Object(&'a str),
    /// The variable whose objects are asked for.
    Wanted,
    Any,
}

/// `None` is any object.
pub(super) type Candidates<'a> = Option<Rc<[&'a str]>>;

/// A predicate, its arguments, and how many recursive rules may still be looked into.
type DerivedQuery<'a> = (usize, Vec<Slot<'a>>, usize);

/// A predicate and a position among its arguments.
type Place = (usize, usize);

pub(in crate::task) struct Statics<'a> {
    domain: &'a Domain,
    problem: &'a Problem,
    index: OnceCell<Index<'a>>,
    /// The objects that stand at a place in any fact.
    columns: RefCell<FxHashMap<Place, Rc<[&'a str]>>>,
    /// What follows from these facts, for as long as one task is grounded: the candidates of derived
    /// facts, and the ground rules of each cycle of recursive predicates.
    pub(super) derived: RefCell<FxHashMap<DerivedQuery<'a>, Candidates<'a>>>,
    pub(super) circuits: RefCell<FxHashMap<usize, Circuit<'a>>>,
}

#[derive(Default)]
struct Index<'a> {
    /// Those that only a timed literal makes true.
    timed: IndexSet<Atom>,
    by_predicate: FxHashMap<usize, Vec<&'a Atom>>,
    by_argument: FxHashMap<Place, FxHashMap<&'a str, Vec<&'a Atom>>>,
}

impl<'a> Statics<'a> {
    /// Costs nothing until it is asked.
    pub(in crate::task) fn new(domain: &'a Domain, problem: &'a Problem) -> Self {
        let (index, columns, derived, circuits) = Default::default();
        Self { domain, problem, index, columns, derived, circuits }
    }

    pub(super) fn may_be_true(&self, fact: &Key) -> bool {
        let Problem { facts, admitted, .. } = self.problem;
        facts.contains(fact) || admitted.contains(fact) || self.index().timed.contains(fact)
    }

    /// The objects that can stand for [`Slot::Wanted`] in a fact that may be true; `None` is any.
    /// Also returns how many facts it looked at.
    pub(super) fn candidates(&self, symbol: usize, slots: &[Slot<'a>]) -> (Candidates<'a>, usize) {
        let index = self.index();
        let with_object = slots.iter().enumerate().filter_map(|(position, slot)| {
            let Slot::Object(object) = slot else { return None };
            let facts = index.by_argument.get(&(symbol, position)).and_then(|all| all.get(object));
            Some(facts.map_or(&[][..], Vec::as_slice))
        });
        let fewest = with_object.min_by_key(|facts| facts.len());
        let facts = fewest.or_else(|| Some(index.by_predicate.get(&symbol)?)).unwrap_or_default();
        let fits = |fact: &&&Atom| {
            slots
                .iter()
                .zip(&fact.args)
                .all(|(slot, arg)| !matches!(slot, Slot::Object(o) if o != arg))
        };
        let Some(wanted) = slots.iter().position(|&slot| slot == Slot::Wanted) else {
            let found = facts.iter().position(|fact| fits(&fact));
            return (found.is_none().then(Rc::default), found.unwrap_or(facts.len()));
        };
        let column = || {
            let objects = facts.iter().filter(fits).map(|fact| fact.args[wanted].as_str());
            objects.collect::<IndexSet<_, FxBuildHasher>>().into_iter().collect::<Rc<[_]>>()
        };
        match fewest {
            Some(_) => (Some(column()), facts.len()),
            None => {
                let mut columns = self.columns.borrow_mut();
                (Some(Rc::clone(columns.entry((symbol, wanted)).or_insert_with(column))), 1)
            }
        }
    }

    fn index(&self) -> &Index<'a> {
        self.index.get_or_init(|| {
            let Problem { facts, admitted, timed, .. } = self.problem;
            let timed = timed.iter().filter_map(|(_, change)| match change {
                TimedChange::Fact(fact, true) => Some(fact),
                _ => None,
            });
            let mut index = Index { timed: timed.clone().cloned().collect(), ..Index::default() };
            for fact in facts.iter().chain(admitted).chain(timed) {
                let found = self.domain.predicates.get_full(&fact.name);
                let Some((symbol, ..)) = found.filter(|(.., own)| own.is_static()) else {
                    continue;
                };
                index.by_predicate.entry(symbol).or_default().push(fact);
                for (position, object) in fact.args.iter().enumerate() {
                    let place = index.by_argument.entry((symbol, position)).or_default();
                    place.entry(object).or_default().push(fact);
                }
            }
            index
        })
    }
}
