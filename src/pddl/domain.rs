//! A domain: types, constants, predicates, functions and actions.

use std::path::Path;
use std::sync::OnceLock;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::derived::Definition;
use super::lifted::{Effect, Unsupported};
use super::reader::Reader;
use super::sections::Sections;
use super::sexpr::{self, Sexpr};
use super::types::{self, Object, Types};
use super::{Action, Error, Parameter, Problem, Source, Span};

const SECTIONS: [&str; 11] = [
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

/// The function of `:action-costs`, which many domains use without declaring it.
pub(super) const TOTAL_COST: &str = "total-cost";

/// Every key is in lower case. `:requirements` are not needed, and not enforced.
#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub(crate) source: Source,
    /// That of a domain in several files is their names joined by `_`, as in PlanSys2.
    pub(crate) name: String,
    /// The name in each file.
    pub(super) part_names: Vec<String>,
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
    /// That of a derived predicate.
    pub(super) definition: Option<Definition>,
    /// Whether some action adds or deletes a fact of this predicate.
    pub(super) is_changed: bool,
    /// Why its value cannot be known, as where a process or an event changes it.
    pub(crate) unsupported: Option<Unsupported>,
}

impl Signature {
    /// That of a predicate.
    pub(crate) fn new(spelling: &str, parameters: Vec<Parameter>) -> Self {
        Self {
            spelling: spelling.to_owned(),
            parameters,
            numeric: false,
            definition: None,
            is_changed: false,
            unsupported: None,
        }
    }

    pub(crate) fn is_derived(&self) -> bool {
        self.definition.is_some()
    }

    /// Whether only timed literals and estimates change the facts of this predicate.
    pub(crate) fn is_static(&self) -> bool {
        !self.is_changed && !self.is_derived() && self.unsupported.is_none()
    }
}

impl Domain {
    /// `paths` is one file, or several joined by `:` as PlanSys2 takes them.
    pub(crate) fn read(paths: &Path) -> Result<Self, Error> {
        let Some(list) = paths.to_str().filter(|list| list.contains(':') && !paths.exists()) else {
            return Self::parse(&Source::read(paths)?);
        };
        let mut sources = Vec::new();
        for path in list.split(':').filter(|path| !path.is_empty()) {
            let source = Source::read(Path::new(path))?;
            // Alone first, so that a missing `)` cannot swallow the next file.
            Sections::new(&source, &sexpr::parse(&source)?, "domain", &SECTIONS)?;
            sources.push(source);
        }
        Self::parse(&Source::join(&sources))
    }

    pub(crate) fn parse(source: &Source) -> Result<Self, Error> {
        let items = sexpr::parse(source)?;
        let sections = Sections::new(source, &items, "domain", &SECTIONS)?;
        sections.notes.iter().for_each(|notes| tracing::warn!("{notes}"));
        let part_names = Vec::from_iter(sections.names.iter().map(ToString::to_string));
        let mut domain = Self {
            source: source.clone(),
            name: part_names.join("_"),
            part_names,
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
        if let Some(span) = items.iter().find_map(|item| item.find(TOTAL_COST)) {
            domain.adopt_total_cost(span);
        }
        domain.define(&Vec::from_iter(sections.each(&[":derived"])))?;
        for (section, _) in sections.each(&[":process", ":event"]) {
            domain.mark_changed_by(section)?;
        }
        let mut seen = FxHashSet::default();
        for (section, _) in sections.each(&[":action", ":durative-action"]) {
            // Files that also serve alone may each have the same action.
            if sections.names.len() > 1 && !seen.insert(section.to_string()) {
                continue;
            }
            let action = Reader::new(source, &domain, None).action(section)?;
            if domain.actions.contains_key(&action.name) {
                return Err(source.error(action.span, format!("a second action `{}`", action.name)));
            }
            domain.actions.insert(action.name.clone(), action);
        }
        domain.mark_changed_predicates();
        domain.stratify();
        Ok(domain)
    }

    /// `name` may be in any case.
    pub(crate) fn action(&self, name: &str) -> Option<&Action> {
        self.actions.get(name).or_else(|| self.actions.get(&name.to_lowercase()))
    }

    /// `wanted`, made longer if a type, a predicate, a function or an action has that name.
    pub(crate) fn unused_name(&self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while self.predicates.contains_key(&name)
            || self.functions.contains_key(&name)
            || self.actions.contains_key(&name)
            || self.types.is_subtype(&name, &name)
        {
            name += "-2";
        }
        name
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

    pub(super) fn signature(&self, item: &Sexpr, what: &str) -> Result<(String, Signature), Error> {
        let Some([name, parameters @ ..]) = item.list() else {
            let message = format!("expected {what}, such as `(name ?x - type)`");
            return Err(self.source.error(item.span, message));
        };
        let parameters = self.types.parameters(&self.source, parameters)?;
        let signature = Signature::new(self.source.slice(name.span), parameters);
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

    /// Declares `(total-cost)`, which is used at `span`, unless the domain has done so.
    fn adopt_total_cost(&mut self, span: Span) {
        let declared = [&self.functions, &self.predicates];
        if declared.iter().any(|symbols| symbols.contains_key(TOTAL_COST)) {
            return;
        }
        let warning = "`total-cost` is not declared under `:functions`; it is taken to be a number";
        tracing::warn!("{}", self.source.error(span, warning).message());
        let signature = Signature { numeric: true, ..Signature::new(TOTAL_COST, Vec::new()) };
        self.functions.insert(TOTAL_COST.to_owned(), signature);
    }

    fn mark_changed_predicates(&mut self) {
        for effect in self.actions.values().flat_map(Action::effects) {
            effect.visit_changes(&mut |change| {
                if let Effect::Fact(fact, _) = change {
                    self.predicates[fact.symbol].is_changed = true;
                }
            });
        }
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
