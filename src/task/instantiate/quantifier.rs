//! Which objects a quantifier's variables are bound to: every combination, or, where it is narrowed,
//! only those for which the static facts let its body make a difference.

use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Instantiator;
use super::statics::{Candidates, Slot, Statics};
use crate::pddl::lifted::{Formula, Term};
use crate::pddl::{Error, Parameter};

/// Looking at this many facts costs as much as building one term.
const FACTS_PER_TERM: usize = 32;

/// How many recursive rules, one inside the other, are looked into for static facts.
const LOOK_AHEAD: usize = 2;

/// A binding matters only where this formula can have this value.
type Need<'a> = (&'a Formula, bool);

/// What a quantifier ranges over.
#[derive(Clone, Copy)]
pub(super) enum Body<'a> {
    /// With the value that makes a difference: true under `exists`, false under `forall`.
    Condition(&'a Formula, bool),
    /// With the condition without which it does nothing.
    Effect(Option<&'a Formula>),
}

impl<'a> Instantiator<'a, '_> {
    /// In the order in which the objects are declared.
    pub(super) fn for_each_binding(
        &mut self,
        variables: &'a [Parameter],
        body: Body<'a>,
        visit: &mut dyn FnMut(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let outer = self.binding.len();
        self.open_loops += 1;
        if let Some(statics) = self.statics {
            let bound = self.binding.iter().map(|&object| Slot::Object(object));
            let mut slots: Vec<_> = bound.collect();
            for variable in variables {
                // One object stands for all where a condition does not mention the variable.
                let is_idle = matches!(body, Body::Condition(c, _) if !c.mentions(slots.len()));
                let first = self.objects_of(&variable.types).first().copied().filter(|_| is_idle);
                slots.push(first.map_or(Slot::Any, Slot::Object));
            }
            let need = match body {
                Body::Condition(condition, value) => Some((condition, value)),
                Body::Effect(condition) => condition.map(|condition| (condition, true)),
            };
            let mut search = Search { statics, variables, need, slots, found: Vec::new() };
            self.extend(&mut search)?;
            let objects = &self.problem.objects;
            let positions =
                |all: &Vec<&str>| Vec::from_iter(all.iter().map(|&o| objects.get_index_of(o)));
            search.found.sort_by_cached_key(positions);
            for objects in search.found {
                self.binding.extend(objects);
                visit(self)?;
                self.binding.truncate(outer);
            }
        } else {
            let choices: Vec<_> = variables.iter().map(|v| self.objects_of(&v.types)).collect();
            let count = choices.iter().fold(1, |count: usize, of| count.saturating_mul(of.len()));
            for number in 0..count {
                // The digits of `number`, in the mixed radix of the choices.
                let mut stride = count;
                self.binding.extend(choices.iter().map(|objects| {
                    stride /= objects.len();
                    objects[number / stride % objects.len()]
                }));
                visit(self)?;
                self.binding.truncate(outer);
            }
        }
        self.open_loops -= 1;
        Ok(())
    }

    fn objects_of(&mut self, types: &'a [String]) -> Rc<[&'a str]> {
        let (domain, problem) = (self.domain, self.problem);
        let known = self.objects.entry(types);
        Rc::clone(known.or_insert_with(|| problem.objects_of(domain, types).collect()))
    }

    pub(super) fn has_type(&self, object: &str, types: &[String]) -> bool {
        self.problem
            .objects
            .get(object)
            .is_some_and(|own| self.domain.types.fits(&own.types, types))
    }

    /// Binds the variable with the fewest candidates next, as a database joins tables.
    fn extend(&mut self, search: &mut Search<'a>) -> Result<(), Error> {
        self.spend(1)?;
        let outer = search.slots.len() - search.variables.len();
        let mut best: Option<(usize, Rc<[&str]>)> = None;
        for (position, variable) in (outer..).zip(search.variables) {
            if search.slots[position] != Slot::Any {
                continue;
            }
            search.slots[position] = Slot::Wanted;
            let narrowed = match search.need {
                Some(need) => self.candidates(need, &search.slots, search.statics, LOOK_AHEAD)?,
                None => None,
            };
            search.slots[position] = Slot::Any;
            let all = self.objects_of(&variable.types);
            let objects = narrowed.filter(|some| some.len() <= all.len()).unwrap_or(all);
            if best.as_ref().is_none_or(|(_, fewest)| objects.len() < fewest.len()) {
                best = Some((position, objects));
            }
        }
        let Some((position, objects)) = best else {
            let objects = search.slots[outer..].iter().filter_map(|slot| match slot {
                Slot::Object(object) => Some(*object),
                Slot::Wanted | Slot::Any => None,
            });
            search.found.push(objects.collect());
            return Ok(());
        };
        for &object in objects.iter() {
            if self.has_type(object, &search.variables[position - outer].types) {
                search.slots[position] = Slot::Object(object);
                self.extend(search)?;
            }
        }
        search.slots[position] = Slot::Any;
        Ok(())
    }

    /// False where the static facts rule `formula` out under the present binding.
    pub(super) fn may_hold(&mut self, formula: &'a Formula) -> Result<bool, Error> {
        let Some(statics) = self.statics else { return Ok(true) };
        let slots: Vec<_> = self.binding.iter().map(|&object| Slot::Object(object)).collect();
        Ok(self.candidates((formula, true), &slots, statics, LOOK_AHEAD)?.is_none())
    }

    /// At least the objects for [`Slot::Wanted`] with which `formula` can have `value`. Variables
    /// beyond `slots` may be any object.
    fn candidates(
        &mut self,
        (formula, value): Need<'a>,
        slots: &[Slot<'a>],
        statics: &Statics<'a>,
        look_ahead: usize,
    ) -> Result<Candidates<'a>, Error> {
        let slot = |term: &'a Term| match term {
            Term::Variable(position) => slots.get(*position).copied().unwrap_or(Slot::Any),
            Term::Object(name, _) => Slot::Object(name),
        };
        match (formula, value) {
            (Formula::Not(inner), _) => {
                self.candidates((inner, !value), slots, statics, look_ahead)
            }
            (Formula::Exists(_, body), true) | (Formula::Forall(_, body), false) => {
                self.candidates((body, value), slots, statics, look_ahead)
            }
            (Formula::And(parts), true) | (Formula::Or(parts), false) => {
                let each =
                    parts.iter().map(|p| self.candidates((p, value), slots, statics, look_ahead));
                let all = each.collect::<Result<Vec<_>, _>>()?;
                Ok(all.into_iter().flatten().min_by_key(|objects| objects.len()))
            }
            (Formula::And(parts) | Formula::Or(parts), _) => {
                self.of_any(parts.iter().map(|part| (part, value)), slots, statics, look_ahead)
            }
            (Formula::Same(left, right), _) => Ok(match [slot(left), slot(right)] {
                [Slot::Object(a), Slot::Object(b)] => ((a == b) != value).then(Rc::default),
                [Slot::Wanted, Slot::Object(only)] | [Slot::Object(only), Slot::Wanted]
                    if value =>
                {
                    Some(Rc::new([only]))
                }
                _ => None,
            }),
            (Formula::Fact(fact), true) => self.of_fact(
                fact.symbol,
                fact.terms.iter().map(slot).collect(),
                statics,
                look_ahead,
            ),
            _ => Ok(None),
        }
    }

    fn of_fact(
        &mut self,
        symbol: usize,
        slots: Vec<Slot<'a>>,
        statics: &Statics<'a>,
        look_ahead: usize,
    ) -> Result<Candidates<'a>, Error> {
        let domain = self.domain;
        let predicate = &domain.predicates[symbol];
        if predicate.is_static() {
            let (objects, work) = statics.candidates(symbol, &slots);
            self.spend((work / FACTS_PER_TERM) as u64)?;
            return Ok(objects);
        }
        let left = look_ahead.checked_sub(domain.cycle(symbol).is_some().into());
        let Some(left) = left.filter(|_| predicate.is_derived() && predicate.unsupported.is_none())
        else {
            return Ok(None);
        };
        let query = (symbol, slots, left);
        if let Some(known) = statics.derived.borrow().get(&query) {
            return Ok(known.clone());
        }
        let rules = domain.rules(symbol).iter().map(|rule| (&rule.body, true));
        let objects = self.of_any(rules, &query.1, statics, left)?;
        statics.derived.borrow_mut().insert(query, objects.clone());
        Ok(objects)
    }

    /// The candidates with which at least one of the `ways` can be met.
    fn of_any(
        &mut self,
        ways: impl Iterator<Item = Need<'a>>,
        slots: &[Slot<'a>],
        statics: &Statics<'a>,
        look_ahead: usize,
    ) -> Result<Candidates<'a>, Error> {
        let mut all = IndexSet::<_, FxBuildHasher>::default();
        for way in ways {
            let Some(objects) = self.candidates(way, slots, statics, look_ahead)? else {
                return Ok(None);
            };
            self.spend(1 + (objects.len() / FACTS_PER_TERM) as u64)?;
            all.extend(objects.iter().copied());
        }
        Ok(Some(all.into_iter().collect()))
    }
}

struct Search<'a> {
    statics: &'a Statics<'a>,
    variables: &'a [Parameter],
    need: Option<Need<'a>>,
    /// For the variables around the quantifier, and then for its own.
    slots: Vec<Slot<'a>>,
    found: Vec<Vec<&'a str>>,
}
