//! ROS 2 parameter files: node names, perhaps nested or with wildcards, then `ros__parameters`.

use serde_yaml::Value as Yaml;
use tracing::warn;

use crate::node::Value;
use crate::pddl::{Error, Source};

const PARAMETERS: &str = "ros__parameters";
/// Settings of rclcpp and rclpy, which tools add to any node's file.
const FOREIGN: [&str; 2] = ["qos_overrides", "start_type_description_service"];

#[derive(Debug)]
pub(super) struct Entry {
    /// That of a nested parameter has dots.
    pub(super) name: String,
    pub(super) value: Value,
    /// It stands under a wildcard, and so may be meant for another node.
    pub(super) is_shared: bool,
}

/// The parameters that the file gives the node of this full name, in the file's order.
pub(super) fn read(source: &Source, node: &str) -> Result<Vec<Entry>, Error> {
    let mut sections = Vec::new();
    find_sections(source, "", &source.yaml_keeping_case()?, &mut sections)?;
    let node_names = parts(node);
    sections.retain(|(pattern, _)| {
        matches(&parts(pattern), &node_names) || node_names.last() == Some(&&pattern[1..])
    });
    if sections.is_empty() {
        warn!("{} has no parameters for {node}", source.name);
    }
    let mut entries = Vec::new();
    for (pattern, section) in &sections {
        let mut parameters = Vec::new();
        flatten(source, "", section, &mut parameters)?;
        parameters.retain(|(name, _)| !FOREIGN.iter().any(|foreign| name.starts_with(foreign)));
        let is_shared = pattern.ends_with('*');
        entries.extend(parameters.into_iter().map(|(name, value)| Entry {
            name,
            value,
            is_shared,
        }));
    }
    Ok(entries)
}

fn flatten(
    source: &Source,
    prefix: &str,
    section: &serde_yaml::Mapping,
    parameters: &mut Vec<(String, Value)>,
) -> Result<(), Error> {
    for (name, given) in section {
        let name = key(source, name)?;
        if let Yaml::Mapping(inner) = given {
            flatten(source, &format!("{prefix}{name}."), inner, parameters)?;
            continue;
        }
        let fault = || source.error_near(name, format!("`{name}` must be a value or a list"));
        parameters.push((format!("{prefix}{name}"), value(given).ok_or_else(fault)?));
    }
    Ok(())
}

fn find_sections(
    source: &Source,
    node: &str,
    yaml: &Yaml,
    sections: &mut Vec<(String, serde_yaml::Mapping)>,
) -> Result<(), Error> {
    let misplaced = |name: &str| {
        let advice =
            format!("parameters go under a node's name, or `/**`, and then `{PARAMETERS}`");
        source.error_near(name, advice)
    };
    for (name, inner) in yaml.as_mapping().ok_or_else(|| misplaced(""))? {
        let name = key(source, name)?;
        match (name.eq_ignore_ascii_case(PARAMETERS), inner) {
            (true, Yaml::Mapping(section)) if !node.is_empty() => {
                sections.push((node.to_owned(), section.clone()));
            }
            (true, Yaml::Null) if !node.is_empty() => sections.push((node.into(), <_>::default())),
            (false, Yaml::Mapping(_)) => {
                find_sections(source, &format!("{node}/{name}"), inner, sections)?;
            }
            _ => return Err(misplaced(name)),
        }
    }
    Ok(())
}

fn key<'a>(source: &Source, key: &'a Yaml) -> Result<&'a str, Error> {
    key.as_str().ok_or_else(|| Error::new(format!("{}: a key is not a name", source.name)))
}

fn value(yaml: &Yaml) -> Option<Value> {
    Some(match yaml {
        Yaml::Bool(flag) => Value::Bool(*flag),
        Yaml::Number(number) => match number.as_i64() {
            Some(whole) => Value::Integer(whole),
            None => Value::Float(number.as_f64()?),
        },
        Yaml::String(text) => Value::Text(text.clone()),
        Yaml::Sequence(items) => Value::List(items.iter().map(value).collect::<Option<_>>()?),
        Yaml::Tagged(tagged) => value(&tagged.value)?,
        Yaml::Null => Value::Text(String::new()),
        Yaml::Mapping(_) => return None,
    })
}

fn parts(name: &str) -> Vec<&str> {
    name.split('/').filter(|part| !part.is_empty()).collect()
}

/// `*` stands for one part of a name, and `**` for any number.
fn matches(pattern: &[&str], name: &[&str]) -> bool {
    match pattern {
        [] => name.is_empty(),
        ["**", rest @ ..] => (0..=name.len()).any(|skipped| matches(rest, &name[skipped..])),
        [first, rest @ ..] => {
            name.first().is_some_and(|part| *first == "*" || first.eq_ignore_ascii_case(part))
                && matches(rest, &name[1..])
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_gets_the_sections_that_name_it() {
        let text = "/**: {ros__parameters: {a: 1}}\n\
                    robot: {node: {ros__parameters: {b: [], qos_overrides: {x: 1}}}}\n\
                    node: {ros__parameters: {c: x}}\n\
                    /*/node: {ros__parameters: {d: 0.5}}\n\
                    /node: {ros__parameters: {e: 1}}\n\
                    other: {ros__parameters: {f: 1}}";
        let found = read(&Source::new("file", text), "/robot/node").unwrap();
        let found: Vec<_> =
            found.iter().map(|Entry { name, value, .. }| format!("{name}={value}")).collect();
        assert_eq!(found, ["a=1", "b=[]", "c=x", "d=0.5"]);
    }

    #[test]
    fn parameters_outside_a_section_are_refused() {
        let error = read(&Source::new("file", "policy: repair"), "/node").unwrap_err();
        assert!(error.message().contains(PARAMETERS), "{error}");
    }
}
