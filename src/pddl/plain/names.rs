//! Replaces the names that planners take for keywords or cannot read.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::pddl::types::Object;
use crate::pddl::{Atom, Domain, Problem, Signature, TimedChange};

/// `at` is missing, because every planner reads it as a predicate too.
const KEYWORDS: &str = "all always and assign decrease define domain either end exists forall imply \
    increase maximize minimize not number or over preference problem scale-down scale-up sometime \
    start total-time when within";

/// A name that every planner reads: `name` itself where possible.
pub(super) fn plain(name: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    let spell = |c: char| if is_plain(c) { c.to_string() } else { format!("_{:x}", u32::from(c)) };
    let spelled: String = name.chars().map(spell).collect();
    let is_awkward = !spelled.starts_with(|first: char| first.is_ascii_alphabetic())
        || KEYWORDS.split(' ').any(|keyword| keyword == name);
    if is_awkward { format!("the-{spelled}") } else { spelled }
}

/// Other names for those of the objects, or of the actions, that need one. Plans have these names,
/// so they are translated back.
#[derive(Clone, Debug, Default)]
pub(super) struct Aliases {
    new: FxHashMap<String, String>,
    old: FxHashMap<String, String>,
}

impl Aliases {
    pub(super) fn new<T>(named: &IndexMap<String, T>) -> Self {
        let mut aliases = Self::default();
        for name in named.keys().filter(|&name| plain(name) != *name) {
            let mut alias = plain(name);
            while named.contains_key(&alias) || aliases.old.contains_key(&alias) {
                alias += "-2";
            }
            aliases.new.insert(name.clone(), alias.clone());
            aliases.old.insert(alias, name.clone());
        }
        aliases
    }

    pub(super) fn alias<'a>(&'a self, name: &'a str) -> &'a str {
        self.new.get(name).map_or(name, String::as_str)
    }

    pub(super) fn original<'a>(&'a self, alias: &'a str) -> &'a str {
        self.old.get(alias).map_or(alias, String::as_str)
    }
}

/// For predicates and functions, which also must not share a name. The problem's state also gets the
/// aliases of the `objects`.
pub(super) fn replace_awkward(domain: &mut Domain, problem: &mut Problem, objects: &Aliases) {
    let mut predicates = FxHashMap::default();
    for name in Vec::from_iter(domain.predicates.keys().filter(|&n| plain(n) != *n).cloned()) {
        let new = domain.unused_name(&plain(&name));
        rename(&mut domain.predicates, &name, &new);
        predicates.insert(name, new);
    }
    let mut functions = FxHashMap::default();
    let is_awkward = |&name: &&String| plain(name) != *name || domain.predicates.contains_key(name);
    for name in Vec::from_iter(domain.functions.keys().filter(is_awkward).cloned()) {
        let new = domain.unused_name(&plain(&name));
        rename(&mut domain.functions, &name, &new);
        functions.insert(name, new);
    }
    let renamed = |atom: &Atom, names: &FxHashMap<String, String>| Atom {
        name: names.get(&atom.name).unwrap_or(&atom.name).clone(),
        args: atom.args.iter().map(|name| objects.alias(name).to_owned()).collect(),
    };
    problem.facts = problem.facts.iter().map(|fact| renamed(fact, &predicates)).collect();
    problem.fluents = problem.fluents.iter().map(|(f, &v)| (renamed(f, &functions), v)).collect();
    for (_, change) in &mut problem.timed {
        match change {
            TimedChange::Fact(fact, _) => *fact = renamed(fact, &predicates),
            TimedChange::Fluent(fluent, _) => *fluent = renamed(fluent, &functions),
        }
    }
    for declared in [&mut domain.constants, &mut problem.objects] {
        let rename = |(name, object): (String, Object)| {
            let alias = objects.alias(&name).to_owned();
            (alias.clone(), Object { spelling: alias, ..object })
        };
        *declared = declared.drain(..).map(rename).collect();
    }
    domain.name = plain(&domain.name);
    problem.name = plain(&problem.name);
}

/// The symbol keeps its position, by which conditions and effects name it.
fn rename(symbols: &mut IndexMap<String, Signature>, old: &str, new: &str) {
    if let Some((position, _, signature)) = symbols.shift_remove_full(old) {
        symbols.shift_insert(position, new.to_owned(), signature);
    }
}
