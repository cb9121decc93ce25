//! The sections `facts` and `fluents`.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Names;
use super::entry::{Entry, Keys};
use crate::node::bindings::reading::{Reading, Relation, Topic};
use crate::node::bindings::reason::{FileFault, Misplaced, Needed};
use crate::node::bindings::template::check_name;
use crate::node::idl::{Kind, Mismatch, Path, Schema, Value};
use crate::pddl::{Atom, unknown};

const KEYS: [&str; 3] = ["topic", "type", "field"];

pub(super) fn read(file: &Keys, names: Names) -> Result<Vec<Topic>, Misplaced> {
    let mut topics = IndexMap::<String, Topic>::new();
    for (section, is_fact) in [("facts", true), ("fluents", false)] {
        for (key, entry) in file.section(section)? {
            let atom = atom(&key, is_fact, names).map_err(|it| entry.fault(FileFault::Name(it)))?;
            let keys = entry.keys(&if is_fact { with_relations(&KEYS) } else { KEYS.into() })?;
            let (name, type_name) = (keys.need("topic")?, keys.need("type")?);
            check_name(name.text()?).map_err(|fault| name.fault(fault))?;
            let schema = names.types.message(type_name.text()?);
            let schema = schema.map_err(|cause| type_name.fault(FileFault::Type(cause)))?;
            let name = name.text()?.to_owned();
            let topic = topics.entry(name.clone()).or_insert_with(|| Topic {
                name,
                type_name: schema.name.clone(),
                facts: Vec::new(),
                fluents: Vec::new(),
            });
            if topic.type_name != schema.name {
                return Err(
                    type_name.fault(FileFault::Expected("the type that this topic has above"))
                );
            }
            let (needed, readings) = match is_fact {
                true => (Needed::Fact, &mut topic.facts),
                false => (Needed::Number, &mut topic.fluents),
            };
            readings.push((atom, reading(keys.need("field")?, Some(&keys), &schema, needed)?));
        }
    }
    Ok(topics.into_values().collect())
}

fn atom(key: &str, is_fact: bool, Names { domain, problem, .. }: Names) -> Result<Atom, String> {
    let atom: Atom = key.parse()?;
    let (what, declared) =
        if is_fact { ("predicate", &domain.predicates) } else { ("function", &domain.functions) };
    match problem {
        Some(problem) if is_fact => problem.check_fact(domain, &atom)?,
        Some(problem) => problem.check_fluent(domain, &atom)?,
        None if declared.contains_key(&atom.name) => {}
        None => return Err(unknown(what, &atom.name, declared.keys())),
    }
    Ok(atom)
}

pub(super) fn with_relations<'a>(keys: &[&'a str]) -> Vec<&'a str> {
    keys.iter().copied().chain(Relation::KEYS.map(|(key, _)| key)).collect()
}

pub(super) fn field(entry: &Entry, of: &Arc<Schema>) -> Result<(Path, Kind), Misplaced> {
    let text = entry.text()?;
    let path = text.parse().map_err(|bad| entry.fault(Mismatch::from(bad)))?;
    Ok((path, of.kind_at(text).map_err(|mismatch| entry.fault(mismatch))?))
}

/// `keys` may hold comparisons.
pub(super) fn reading(
    entry: &Entry,
    keys: Option<&Keys>,
    of: &Arc<Schema>,
    needed: Needed,
) -> Result<Reading, Misplaced> {
    let (path, kind) = field(entry, of)?;
    let unfit = |entry: &Entry, needed| {
        entry.fault(FileFault::FieldKind { path: path.clone(), kind: kind.clone(), needed })
    };
    let is_real = matches!(kind, Kind::Float32 | Kind::Float64);
    let is_number = is_real || matches!(kind, Kind::Integer(_));
    let mut comparisons = Vec::new();
    for (key, relation) in Relation::KEYS {
        let Some(other) = keys.and_then(|keys| keys.get(key)) else { continue };
        let is_ordering = !matches!(relation, Relation::Equals | Relation::NotEquals);
        match &kind {
            Kind::Message(_) | Kind::Array(..) => return Err(unfit(other, Needed::Scalar)),
            _ if is_ordering && !is_number => return Err(unfit(other, Needed::Number)),
            _ if matches!(other.value, Value::Number(number) if number.is_nan()) => {
                return Err(other.fault(FileFault::Expected("a number")));
            }
            _ if is_ordering => Kind::Float64.check(other.value),
            _ => kind.check(other.value),
        }
        .map_err(|mismatch| other.fault(mismatch))?;
        comparisons.push((relation, other.value.clone()));
    }
    let fits = match needed {
        Needed::Fact => kind == Kind::Bool || is_real,
        Needed::Success => kind == Kind::Bool,
        Needed::Number | Needed::Scalar => is_number,
    };
    if !fits && comparisons.is_empty() {
        return Err(unfit(entry, needed));
    }
    Ok(Reading { path, kind, comparisons })
}
