//! A problem's objects by type, and checks that a fact, a fluent or a step has the right ones.

use indexmap::IndexMap;

use super::error::unknown;
use super::reader::check_arity;
use super::types::Object;
use super::{Atom, Domain, Parameter, Problem, Signature};

impl Problem {
    /// As [`Self::check_condition`], for a fact that is to be given a value.
    pub(crate) fn check_fact(&self, domain: &Domain, fact: &Atom) -> Result<(), String> {
        if domain.predicates.get(&fact.name).is_some_and(Signature::is_derived) {
            let name = &fact.name;
            return Err(format!("`{name}` is derived: give the facts that its rules read instead"));
        }
        self.check_condition(domain, fact)
    }

    /// Says what is wrong unless `fact` is a predicate applied to objects of the right types.
    pub(crate) fn check_condition(&self, domain: &Domain, fact: &Atom) -> Result<(), String> {
        if !domain.predicates.contains_key(&fact.name) && domain.functions.contains_key(&fact.name)
        {
            return Err(format!("`{}` is a function, so this is a fluent, not a fact", fact.name));
        }
        self.check_symbol(domain, fact, "predicate", &domain.predicates)
    }

    pub(crate) fn check_fluent(&self, domain: &Domain, fluent: &Atom) -> Result<(), String> {
        let name = &fluent.name;
        if !domain.functions.contains_key(name) && domain.predicates.contains_key(name) {
            return Err(format!("`{name}` is a predicate, so this is a fact, not a fluent"));
        }
        self.check_symbol(domain, fluent, "function", &domain.functions)
    }

    pub(crate) fn check_action(&self, domain: &Domain, action: &Atom) -> Result<(), String> {
        self.check_step(domain, action).map_err(|(_, message)| message)
    }

    /// As [`Self::check_action`], with the word at fault: 0 is the name, 1 the first argument.
    pub(crate) fn check_step(&self, domain: &Domain, step: &Atom) -> Result<(), (usize, String)> {
        match domain.actions.get(&step.name) {
            Some(action) => self.check_arguments(domain, step, &action.parameters),
            None => Err((0, unknown("action", &step.name, domain.actions.keys()))),
        }
    }

    fn check_symbol(
        &self,
        domain: &Domain,
        atom: &Atom,
        what: &str,
        declared: &IndexMap<String, Signature>,
    ) -> Result<(), String> {
        let found = declared.get(&atom.name);
        let signature = found.ok_or_else(|| unknown(what, &atom.name, declared.keys()))?;
        self.check_arguments(domain, atom, &signature.parameters).map_err(|(_, message)| message)
    }

    fn check_arguments(
        &self,
        domain: &Domain,
        atom: &Atom,
        parameters: &[Parameter],
    ) -> Result<(), (usize, String)> {
        check_arity(&atom.name, parameters, atom.args.len()).map_err(|message| (0, message))?;
        for (index, (object, parameter)) in atom.args.iter().zip(parameters).enumerate() {
            let checked = self.check_argument(domain, &atom.name, parameter, object);
            checked.map_err(|message| (index + 1, message))?;
        }
        Ok(())
    }

    pub(crate) fn check_object(&self, name: &str) -> Result<&Object, String> {
        self.objects.get(name).ok_or_else(|| unknown("object", name, self.objects.keys()))
    }

    pub(super) fn check_argument(
        &self,
        domain: &Domain,
        owner: &str,
        parameter: &Parameter,
        name: &str,
    ) -> Result<(), String> {
        let Some(object) = self.objects.get(name) else {
            return Err(unknown("object", name, self.objects_of(domain, &parameter.types)));
        };
        if domain.types.fits(&object.types, &parameter.types) {
            return Ok(());
        }
        let (own, wanted) = (object.types.join(" and "), parameter.types.join(" or "));
        let variable = &parameter.name;
        Err(format!("`{name}` has type {own}, but `?{variable}` of `{owner}` takes {wanted}"))
    }

    /// The objects of any of `types` or their subtypes, in the order of declaration.
    pub(crate) fn objects_of<'a>(
        &'a self,
        domain: &Domain,
        types: &[String],
    ) -> impl Iterator<Item = &'a str> {
        let fitting = self.objects.iter().filter(|(_, of)| domain.types.fits(&of.types, types));
        fitting.map(|(name, _)| name.as_str())
    }

    /// Every list of arguments that `parameters` take. `None` where there are more than `most`.
    pub(crate) fn combinations(
        &self,
        domain: &Domain,
        parameters: &[Parameter],
        most: usize,
    ) -> Option<Vec<Vec<String>>> {
        let mut tuples = vec![Vec::new()];
        for parameter in parameters {
            let objects: Vec<_> = self.objects_of(domain, &parameter.types).collect();
            if tuples.len() * objects.len() > most {
                return None;
            }
            let longer = |tuple: &Vec<String>| {
                Vec::from_iter(
                    objects.iter().map(|&last| [&tuple[..], &[last.to_owned()]].concat()),
                )
            };
            tuples = tuples.iter().flat_map(longer).collect();
        }
        Some(tuples)
    }
}
