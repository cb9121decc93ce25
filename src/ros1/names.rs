//! The node's place in the ROS graph, from its command line and environment.
//!
//! Namespaces and remappings are resolved by roscpp's rules.

use std::collections::BTreeMap;

use super::error::Error;

const DEFAULT_NAME: &str = "rosplan_plan_dispatcher";

#[derive(Debug, Default, PartialEq)]
pub(super) struct Names {
    /// Global, such as `/robot/rosplan_plan_dispatcher`.
    pub(super) node: String,
    /// `__master:=`.
    pub(super) master: Option<String>,
    /// `__hostname:=` or `__ip:=`.
    host: Option<String>,
    /// Each `_name:=value`.
    pub(super) parameters: Vec<(String, String)>,
    /// Without a trailing slash, so empty at the root.
    namespace: String,
    remappings: BTreeMap<String, String>,
}

impl Names {
    /// `namespace` is `ROS_NAMESPACE`.
    pub(super) fn parse(arguments: &[String], namespace: Option<&str>) -> Result<Self, Error> {
        let mut names = Self::default();
        let (mut name, mut namespace) = (DEFAULT_NAME, namespace.unwrap_or_default());
        let mut remappings = Vec::new();
        for argument in arguments {
            let Some((key, value)) = argument.split_once(":=") else {
                return Err(Error::NotAnAssignment(argument.clone()));
            };
            match key {
                "__name" => name = value,
                "__ns" => namespace = value,
                "__master" => names.master = Some(value.to_owned()),
                "__hostname" => names.host = Some(value.to_owned()),
                "__ip" => _ = names.host.get_or_insert_with(|| value.to_owned()),
                // roslaunch always passes this. Logs go to standard error and /rosout.
                "__log" => {}
                _ if key.starts_with("__") => return Err(Error::UnsupportedKey(key.to_owned())),
                _ => match key.strip_prefix('_') {
                    Some(parameter) => names.parameters.push((parameter.into(), value.into())),
                    None => remappings.push((key, value)),
                },
            }
        }
        if name.is_empty() || name.contains(['/', '~']) {
            return Err(Error::BadNodeName(name.to_owned()));
        }
        names.node = join(namespace, name)?;
        names.namespace = names.node[..names.node.len() - name.len() - 1].to_owned();
        for (from, to) in remappings {
            let (from, to) = (names.expand(from)?, names.expand(to)?);
            names.remappings.insert(from, to);
        }
        Ok(names)
    }

    /// The name by which other nodes reach this machine.
    pub(super) fn host(&self) -> String {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let given = self.host.clone().or_else(|| variable("ROS_HOSTNAME"));
        given.or_else(|| variable("ROS_IP")).unwrap_or_else(host_name)
    }

    /// The global name, after remapping, of a global, `~private` or relative one.
    pub(super) fn resolve(&self, name: &str) -> Result<String, Error> {
        let global = self.expand(name)?;
        Ok(self.remappings.get(&global).cloned().unwrap_or(global))
    }

    fn expand(&self, name: &str) -> Result<String, Error> {
        match name.strip_prefix('~') {
            Some(private) => join(&self.node, private),
            None if name.starts_with('/') => join("", name),
            None => join(&self.namespace, name),
        }
    }
}

fn join(namespace: &str, name: &str) -> Result<String, Error> {
    let parts = namespace.split('/').chain(name.split('/')).filter(|part| !part.is_empty());
    let global: String = parts.flat_map(|part| ["/", part]).collect();
    let legal = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '/';
    if name.is_empty() || global.is_empty() || !global.chars().all(legal) {
        return Err(Error::BadName(global));
    }
    Ok(global)
}

fn host_name() -> String {
    let mut bytes = [0_u8; 256];
    // SAFETY: it writes no more than the given length, so the last byte stays 0.
    unsafe { libc::gethostname(bytes.as_mut_ptr().cast(), bytes.len() - 1) };
    let name = std::ffi::CStr::from_bytes_until_nul(&bytes).unwrap_or_default();
    if name.is_empty() { "localhost".into() } else { name.to_string_lossy().into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str, namespace: Option<&str>) -> Result<Names, Error> {
        Names::parse(&line.split_whitespace().map(String::from).collect::<Vec<_>>(), namespace)
    }

    #[test]
    fn names_resolve_in_the_nodes_namespace() {
        let names = parse("__name:=d __log:=/tmp/d.log", Some("/robot/")).unwrap();
        assert_eq!(names.node, "/robot/d");
        for (name, global) in
            [("~a", "/robot/d/a"), ("~/a", "/robot/d/a"), ("a/b", "/robot/a/b"), ("/a//b/", "/a/b")]
        {
            assert_eq!(names.resolve(name).unwrap(), global);
        }
        assert_eq!(parse("", None).unwrap().resolve("a").unwrap(), "/a");
        assert_eq!(parse("__ns:=x", Some("y")).unwrap().node, "/x/rosplan_plan_dispatcher");
    }

    #[test]
    fn remappings_match_however_either_side_is_written() {
        let names = parse("~a:=/x d/b:=~y /c:=z __name:=d __ns:=/n", None).unwrap();
        assert_eq!(names.resolve("/n/d/a").unwrap(), "/x");
        assert_eq!(names.resolve("~b").unwrap(), "/n/d/y");
        assert_eq!(names.resolve("/c").unwrap(), "/n/z");
    }

    #[test]
    fn private_parameters_keep_their_text() {
        let names = parse("_a:=x:=y _b:= __hostname:=h __ip:=10.0.0.1", None).unwrap();
        assert_eq!(names.parameters, [("a".into(), "x:=y".into()), ("b".into(), String::new())]);
        assert_eq!(names.host.as_deref(), Some("h"));
    }

    #[test]
    fn bad_arguments_are_named() {
        for (line, culprit) in [
            ("domain.pddl", "domain.pddl"),
            ("__name:=a/b", "a/b"),
            ("a:=b-c", "b-c"),
            ("__x:=1", "__x"),
        ] {
            assert!(parse(line, None).unwrap_err().to_string().contains(culprit), "{line}");
        }
    }
}
