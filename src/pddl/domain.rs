//! A domain: types, constants, predicates, functions and actions.

use std::sync::OnceLock;

use indexmap::IndexMap;

use super::lifted::{Effect, Unsupported};
use super::reader::Reader;
use super::sections::Sections;
use super::sexpr::{self, Sexpr};
use super::types::{self, Object, Types};
use super::{Action, Error, Parameter, Problem, Source};

/// In the order that PDDL asks for.
pub(super) const SECTIONS: [&str; 11] = [
    ":requirements",
    ":types",
    ":constants",
    ":predicates",
    ":functions",
    ":constraints",
    ":derived",
    ":action",
    ":durative-action",
    ":process",
    ":event",
];

/// Every key is in lower case. `:requirements` are not needed, and not enforced.
#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub(crate) source: Source,
    pub(crate) name: String,
    pub(crate) types: Types,
    pub(crate) constants: IndexMap<String, Object>,
    /// Only the first doubtful type is looked into, so a generated file cannot flood the log.
    pub(super) doubted: OnceLock<()>,
    pub(crate) predicates: IndexMap<String, Signature>,
    pub(crate) functions: IndexMap<String, Signature>,
    pub(crate) actions: IndexMap<String, Action>,
    pub(crate) constraints: Option<Unsupported>,
}

/// The declaration of a predicate or a function.
#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub(crate) spelling: String,
    pub(crate) parameters: Vec<Parameter>,
    /// False for a predicate and for a function whose values are objects.
    pub(super) numeric: bool,
    /// Why its value cannot be known: it is derived, or a process or an event changes it.
    pub(crate) unsupported: Option<Unsupported>,
}

impl Domain {
    pub(crate) fn parse(source: &Source) -> Result<Self, Error> {
        let items = sexpr::parse(source)?;
        let sections = Sections::new(source, &items, "domain", &SECTIONS)?;
        let mut domain = Self {
            source: source.clone(),
            name: sections.name.word().unwrap_or_default().to_owned(),
            types: Types::parse(source, sections.each(&[":types"]).map(|(_, items)| items))?,
            constants: IndexMap::new(),
            doubted: OnceLock::new(),
            predicates: IndexMap::new(),
            functions: IndexMap::new(),
            actions: IndexMap::new(),
            constraints: sections.constraints().map(|span| Unsupported::new("constraints", span)),
        };
        let signatures = sections.each(&[":predicates", ":functions"]).flat_map(|(_, items)| items);
        for items in signatures.filter_map(Sexpr::list) {
            domain.types.adopt(source, items)?;
        }
        for (_, items) in sections.each(&[":constants"]) {
            domain.types.declare(source, items, &mut domain.constants)?;
        }
        for item in sections.each(&[":predicates"]).flat_map(|(_, items)| items) {
            let (name, signature) = domain.signature(item, "a predicate")?;
            declare(source, item, &mut domain.predicates, name, signature)?;
        }
        for (_, items) in sections.each(&[":functions"]) {
            domain.declare_functions(items)?;
        }
        for (section, items) in sections.each(&[":derived"]) {
            domain.mark_derived(items.first().unwrap_or(section))?;
        }
        for (section, _) in sections.each(&[":process", ":event"]) {
            domain.mark_changed_by(section)?;
        }
        for (section, _) in sections.each(&[":action", ":durative-action"]) {
            let action = Reader::new(source, &domain, None).action(section)?;
            if domain.actions.contains_key(&action.name) {
                return Err(source.error(action.span, format!("a second action `{}`", action.name)));
            }
            domain.actions.insert(action.name.clone(), action);
        }
        Ok(domain)
    }

    /// `name` may be in any case.
    pub(crate) fn action(&self, name: &str) -> Option<&Action> {
        self.actions.get(name).or_else(|| self.actions.get(&name.to_lowercase()))
    }

    /// The declared letter case of an object, an action, a predicate or a function, in that order.
    /// Any other name comes back as it is.
    pub(crate) fn spelling<'a>(&'a self, problem: &'a Problem, name: &'a str) -> &'a str {
        let symbol = || self.predicates.get(name).or_else(|| self.functions.get(name));
        (problem.objects.get(name).map(|object| &object.spelling))
            .or_else(|| self.actions.get(name).map(|action| &action.spelling))
            .or_else(|| symbol().map(|signature| &signature.spelling))
            .map_or(name, String::as_str)
    }

    fn signature(&self, item: &Sexpr, what: &str) -> Result<(String, Signature), Error> {
        let Some([name, parameters @ ..]) = item.list() else {
            let message = format!("expected {what}, such as `(name ?x - type)`");
            return Err(self.source.error(item.span, message));
        };
        let signature = Signature {
            spelling: self.source.slice(name.span).to_owned(),
            parameters: self.types.parameters(&self.source, parameters)?,
            numeric: false,
            unsupported: None,
        };
        Ok((types::name(&self.source, name, what)?.to_owned(), signature))
    }

    fn declare_functions(&mut self, items: &[Sexpr]) -> Result<(), Error> {
        for group in types::groups(&self.source, items)? {
            let numeric = |name| matches!(name, "number" | "int" | "integer" | "float" | "real");
            let numeric = group.types.iter().all(|&(name, _)| numeric(name));
            for item in group.names {
                let (name, signature) = self.signature(item, "a function")?;
                let unsupported = (!numeric).then(|| Unsupported::new("object fluents", item.span));
                let signature = Signature { numeric, unsupported, ..signature };
                declare(&self.source, item, &mut self.functions, name, signature)?;
            }
        }
        Ok(())
    }

    fn mark_derived(&mut self, head: &Sexpr) -> Result<(), Error> {
        let (name, signature) = self.signature(head, "a predicate")?;
        let mark = Unsupported::new("derived predicates", head.span).because(format!("`{name}`"));
        self.predicates.entry(name).or_insert(signature).unsupported.get_or_insert(mark);
        Ok(())
    }

    /// A process or an event matters only to plans that read what it changes.
    fn mark_changed_by(&mut self, section: &Sexpr) -> Result<(), Error> {
        let action = Reader::new(&self.source, self, None).action(section)?;
        let is_event = matches!(section.call(), Some((":event", _)));
        let what = if is_event { "events" } else { "processes" };
        action.effect.visit_changes(&mut |change| {
            let changed = match change {
                Effect::Fact(fact, _) => self.predicates.get_index_mut(fact.symbol),
                Effect::Fluent(fluent, ..) => self.functions.get_index_mut(fluent.symbol),
                _ => None,
            };
            if let Some((name, signature)) = changed {
                let detail = format!("`{name}`, which `{}` changes", action.name);
                let mark = Unsupported::new(what, action.span).because(detail);
                signature.unsupported.get_or_insert(mark);
            }
        });
        Ok(())
    }
}

/// A declaration may be repeated, but not changed.
fn declare(
    source: &Source,
    item: &Sexpr,
    declared: &mut IndexMap<String, Signature>,
    name: String,
    signature: Signature,
) -> Result<(), Error> {
    let Some(earlier) = declared.get_mut(&name) else {
        declared.insert(name, signature);
        return Ok(());
    };
    let types = |of: &Signature| of.parameters.iter().map(|p| p.types.clone()).collect::<Vec<_>>();
    if types(earlier) != types(&signature) {
        let message = format!("`{name}` is already declared with other parameters");
        return Err(source.error(item.span, message));
    }
    Ok(())
}
