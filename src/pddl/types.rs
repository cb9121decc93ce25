//! The type hierarchy, and lists of typed names.

use indexmap::{IndexMap, IndexSet};

use super::error::unknown;
use super::sexpr::Sexpr;
use super::{Error, Source, Span, suggest};

pub(super) const ROOT: &str = "object";
/// Each type lists all its ancestors, which takes quadratic space at worst.
const MAX_TYPES: usize = 2_000;

/// A variable of an action, a predicate, a function or a quantifier.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Parameter {
    /// In lower case, without `?`.
    pub(crate) name: String,
    /// As declared, without `?`.
    pub(crate) spelling: String,
    /// More than one for `either`.
    pub(crate) types: Vec<String>,
}

/// A constant or an object.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Object {
    pub(crate) spelling: String,
    /// More than one where it is declared more than once.
    pub(crate) types: Vec<String>,
}

/// Each type with its ancestors and itself. A type may have several parents.
#[derive(Clone, Debug)]
pub(crate) struct Types(IndexMap<String, IndexSet<usize>>);

/// The names of a typed list that share one type: `a b - t`.
pub(super) struct Group<'a> {
    pub(super) names: &'a [Sexpr<'a>],
    /// Empty where no type is given.
    pub(super) types: Vec<(&'a str, Span)>,
}

/// Splits `a b - t c - (either u v) d`.
pub(super) fn groups<'a>(
    source: &Source,
    mut items: &'a [Sexpr<'a>],
) -> Result<Vec<Group<'a>>, Error> {
    let mut groups = Vec::new();
    while let Some(at) = items.iter().position(|i| i.word().is_some_and(|w| w.starts_with('-'))) {
        let (names, dash) = (&items[..at], &items[at]);
        let joined = dash.word().map(|word| &word[1..]).filter(|name| !name.is_empty());
        let expected =
            |span| source.error(span, "expected a type or `(either TYPE ...)` after `-`");
        let name =
            |item: &'a Sexpr| Ok((item.word().ok_or_else(|| expected(item.span))?, item.span));
        let types = match (joined, items.get(at + 1)) {
            (Some(name), _) => vec![(name, dash.span)],
            (None, Some(next)) => match next.call() {
                Some(("either", types @ [_, ..])) => {
                    types.iter().map(name).collect::<Result<_, Error>>()?
                }
                _ => vec![name(next)?],
            },
            (None, None) => return Err(expected(dash.span)),
        };
        groups.push(Group { names, types });
        items = &items[at + if joined.is_some() { 1 } else { 2 }..];
    }
    groups.push(Group { names: items, types: Vec::new() });
    Ok(groups)
}

/// A word that can name a type, an object, a predicate, a function or an action.
pub(super) fn name<'a>(source: &Source, item: &'a Sexpr, what: &str) -> Result<&'a str, Error> {
    let starts_well = |word: &&str| word.starts_with(|c: char| c.is_alphanumeric() || c == '_');
    let word = item.word().filter(starts_well);
    word.ok_or_else(|| source.error(item.span, format!("expected the name of {what}")))
}

impl Types {
    /// Reads the items of every `:types` section. A parent needs no declaration of its own.
    pub(super) fn parse<'a>(
        source: &Source,
        sections: impl Iterator<Item = &'a [Sexpr<'a>]>,
    ) -> Result<Self, Error> {
        let mut parents = IndexMap::from([(ROOT, IndexSet::new())]);
        for items in sections {
            for group in groups(source, items)? {
                for item in group.names {
                    let own = parents.entry(name(source, item, "a type")?).or_default();
                    own.extend(group.types.iter().take(MAX_TYPES).map(|&(parent, _)| parent));
                    if parents.len() > MAX_TYPES {
                        break;
                    }
                }
                for &(parent, _) in &group.types {
                    parents.entry(parent).or_default();
                }
                if parents.len() > MAX_TYPES {
                    let message = format!("there are more types than the limit of {MAX_TYPES}");
                    return Err(source.error(items[0].span, message));
                }
            }
        }
        let direct: Vec<Vec<usize>> = (parents.values())
            .map(|own| own.iter().filter_map(|parent| parents.get_index_of(parent)).collect())
            .collect();
        let ancestors = |index: usize| {
            let mut found = IndexSet::from([index, 0]);
            let mut next = 0;
            while let Some(&ancestor) = found.get_index(next) {
                found.extend(&direct[ancestor]);
                next += 1;
            }
            found
        };
        let names = parents.keys().enumerate();
        Ok(Self(names.map(|(index, &name)| (name.to_owned(), ancestors(index))).collect()))
    }

    /// Declares the types that `items` use without a declaration, as VAL and POPF do. One that
    /// looks like a misspelling of another is left to be refused where it stands.
    pub(super) fn adopt(&mut self, source: &Source, items: &[Sexpr]) -> Result<(), Error> {
        for (name, _) in groups(source, items)?.into_iter().flat_map(|group| group.types) {
            if self.0.contains_key(name) {
                continue;
            }
            if self.0.len() == MAX_TYPES || suggest(name, self.names()).is_some() {
                break;
            }
            self.0.insert(name.to_owned(), IndexSet::from([self.0.len(), 0]));
        }
        Ok(())
    }

    /// A type's nearest ancestor; of several, the one with the most ancestors of its own. Following
    /// these leads to `object`, which has none, also where declarations run in a circle.
    pub(crate) fn parent(&self, name: &str) -> Option<&str> {
        let (own, _, ancestors) = self.0.get_full(name)?;
        let depth = |index: usize| (if index == 0 { 0 } else { self.0[index].len() }, index);
        let above = ancestors.iter().copied().filter(|&index| depth(index) < depth(own));
        let nearest = above.max_by_key(|&index| depth(index))?;
        self.0.get_index(nearest).map(|(parent, _)| parent.as_str())
    }

    /// Those with `object` alone.
    pub(super) fn root() -> Self {
        Self(IndexMap::from([(ROOT.to_owned(), IndexSet::from([0]))]))
    }

    /// Adds a type below `parent`, which must be there.
    pub(crate) fn add(&mut self, name: &str, parent: &str) {
        let mut ancestors = self.0[parent].clone();
        ancestors.insert(self.0.len());
        self.0.entry(name.to_owned()).or_insert(ancestors);
    }

    /// In the order of declaration, starting with `object`.
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        self.0.keys()
    }

    /// Whether something of all the types `own` can stand where one of `wanted` is asked for.
    pub(crate) fn fits(&self, own: &[String], wanted: &[String]) -> bool {
        wanted.iter().any(|parent| own.iter().any(|child| self.is_subtype(child, parent)))
    }

    /// True for a type and itself.
    pub(crate) fn is_subtype(&self, child: &str, parent: &str) -> bool {
        let parent = self.0.get_index_of(parent);
        self.0.get(child).zip(parent).is_some_and(|(ancestors, index)| ancestors.contains(&index))
    }

    fn resolve(&self, source: &Source, group: &Group) -> Result<Vec<String>, Error> {
        if group.types.is_empty() {
            return Ok(vec![ROOT.to_owned()]);
        }
        let known = |&(name, span): &(&str, Span)| match self.0.contains_key(name) {
            true => Ok(name.to_owned()),
            false => Err(source.error(span, unknown("type", name, self.names()))),
        };
        let types: IndexSet<String> = group.types.iter().map(known).collect::<Result<_, _>>()?;
        Ok(types.into_iter().collect())
    }

    /// Reads `?a ?b - t`.
    pub(super) fn parameters(
        &self,
        source: &Source,
        items: &[Sexpr],
    ) -> Result<Vec<Parameter>, Error> {
        let mut parameters = Vec::new();
        for group in groups(source, items)? {
            let types = self.resolve(source, &group)?;
            for item in group.names {
                let name = item.word().and_then(|word| word.strip_prefix('?'));
                let Some(name) = name.filter(|name| !name.is_empty()) else {
                    return Err(source.error(item.span, "expected a variable, such as `?x`"));
                };
                let spelling = source.slice(item.span)[1..].trim_start().to_owned();
                parameters.push(Parameter {
                    name: name.to_owned(),
                    spelling,
                    types: types.clone(),
                });
            }
        }
        Ok(parameters)
    }

    /// Adds the objects of `a b - t`.
    pub(super) fn declare(
        &self,
        source: &Source,
        items: &[Sexpr],
        objects: &mut IndexMap<String, Object>,
    ) -> Result<(), Error> {
        groups(source, items)?
            .iter()
            .try_for_each(|group| self.declare_group(source, group, objects))
    }

    pub(super) fn declare_one(
        &self,
        source: &Source,
        object: &Sexpr,
        kind: &Sexpr,
        objects: &mut IndexMap<String, Object>,
    ) -> Result<(), Error> {
        let types = vec![(name(source, kind, "a type")?, kind.span)];
        self.declare_group(source, &Group { names: std::slice::from_ref(object), types }, objects)
    }

    fn declare_group(
        &self,
        source: &Source,
        group: &Group,
        objects: &mut IndexMap<String, Object>,
    ) -> Result<(), Error> {
        let types = self.resolve(source, group)?;
        for item in group.names {
            let spelling = source.slice(item.span).to_owned();
            let entry = objects.entry(name(source, item, "an object")?.to_owned());
            let object = entry.or_insert(Object { spelling, types: Vec::new() });
            for name in &types {
                if !object.types.contains(name) {
                    object.types.push(name.clone());
                }
            }
        }
        Ok(())
    }
}
