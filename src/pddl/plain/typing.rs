//! Makes the type hierarchy a tree.
//!
//! Each type keeps one parent, and each object one type. A variable whose objects then lie in
//! several branches gets the type above them all, and a *type fact* says which of those it may be.

use indexmap::IndexMap;

use super::names;
use crate::pddl::types::{Object, ROOT, Types};
use crate::pddl::{Domain, Problem};

pub(super) struct Typing<'a> {
    domain: &'a Domain,
    problem: &'a Problem,
    tree: Types,
    /// The name in the tree of each of the user's types.
    renamed: IndexMap<&'a str, String>,
    /// Each object's type in the tree.
    objects: IndexMap<&'a str, String>,
}

impl<'a> Typing<'a> {
    pub(super) fn new(domain: &'a Domain, problem: &'a Problem) -> Self {
        let (mut tree, mut renamed) = (Types::root(), IndexMap::from([(ROOT, ROOT.to_owned())]));
        for name in domain.types.names() {
            // Some planners want a parent to be declared before its children.
            let line = std::iter::successors(Some(name.as_str()), |own| domain.types.parent(own));
            let missing: Vec<_> = line.take_while(|own| !renamed.contains_key(own)).collect();
            for own in missing.into_iter().rev() {
                let plain = names::plain(own);
                let plain = if plain == own { plain } else { domain.unused_name(&plain) };
                tree.add(&plain, &renamed[domain.types.parent(own).unwrap_or(ROOT)]);
                renamed.insert(own, plain);
            }
        }
        let narrowest = |object: &Object| {
            let narrower = |a, b| if domain.types.is_subtype(b, a) { b } else { a };
            renamed[object.types.iter().map(String::as_str).fold(ROOT, narrower)].clone()
        };
        let objects =
            problem.objects.iter().map(|(name, o)| (name.as_str(), narrowest(o))).collect();
        Self { domain, problem, tree, renamed, objects }
    }

    pub(super) fn tree(&self) -> &Types {
        &self.tree
    }

    pub(super) fn of_object(&self, name: &str) -> &str {
        self.objects.get(name).map_or(ROOT, String::as_str)
    }

    /// The lowest type of the tree that is above all of the user's `types` and their objects.
    pub(super) fn cover(&self, types: &[String]) -> String {
        let objects = self.problem.objects_of(self.domain, types).map(|name| self.of_object(name));
        let all = types.iter().map(|name| self.renamed[name.as_str()].as_str()).chain(objects);
        all.reduce(|a, b| self.above_both(a, b)).unwrap_or(ROOT).to_owned()
    }

    pub(super) fn above_both<'t>(&'t self, a: &'t str, b: &str) -> &'t str {
        let mut line = std::iter::successors(Some(a), |own| self.tree.parent(own));
        line.find(|above| self.tree.is_subtype(b, above)).unwrap_or(ROOT)
    }

    /// Whether every object of the tree's type `own` has one of the user's `types`.
    pub(super) fn implies(&self, own: &str, types: &[String]) -> bool {
        let mut members = self.objects.iter().filter(|(_, kind)| self.tree.is_subtype(kind, own));
        members.all(|(&name, _)| self.domain.types.fits(&self.problem.objects[name].types, types))
    }

    /// In lower case, each with its one type.
    pub(super) fn objects(&self) -> IndexMap<String, Object> {
        let object = |(&name, kind): (&&str, &String)| {
            (name.to_owned(), Object { spelling: name.to_owned(), types: vec![kind.clone()] })
        };
        self.objects.iter().map(object).collect()
    }
}
