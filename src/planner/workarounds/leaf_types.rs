//! Moves objects into types that have no subtypes.
//!
//! POPF as ROS 2 packages it overlooks `wp0 - place` once there is `machine - place`, and then
//! crashes or calls the problem unsolvable. It is given `wp0 - plain-place` instead.

use std::collections::{BTreeMap, BTreeSet};

use crate::pddl::PlainTask;

/// The plans stay the same.
pub(in crate::planner) fn with_leaf_types(task: &PlainTask) -> PlainTask {
    let types = &task.domain.types;
    let parents: BTreeSet<_> = types.names().filter_map(|name| types.parent(name)).collect();
    let (mut moved, mut leaves) = (task.clone(), BTreeMap::new());
    for (name, object) in &mut moved.problem.objects {
        let own = object.types[0].clone();
        if !parents.contains(own.as_str()) {
            continue;
        }
        let leaf = leaves.entry(own).or_insert_with_key(|own| {
            let leaf = moved.domain.unused_name(&format!("plain-{own}"));
            moved.domain.types.add(&leaf, own);
            leaf
        });
        object.types[0].clone_from(leaf);
        if let Some(constant) = moved.domain.constants.get_mut(name) {
            constant.clone_from(object);
        }
    }
    moved
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pddl::{Domain, Problem, Source};

    #[test]
    fn only_the_objects_of_a_type_with_subtypes_move() {
        let domain = "(define (domain d) (:types machine - PLACE robot) (:constants c - place))";
        let domain = Domain::parse(&Source::new("domain", domain)).unwrap();
        let problem = "(define (problem p) (:objects a - Place m - machine) (:goal (and)))";
        let problem = Problem::parse(&Source::new("problem", problem), &domain).unwrap();
        let [domain, problem] =
            with_leaf_types(&PlainTask::new(&domain, &problem).unwrap()).write();
        assert!(
            domain.contains("plain-place - place)\n(:constants\n  c - plain-place)"),
            "{domain}"
        );
        assert!(problem.contains("(:objects\n  a - plain-place\n  m - machine)"), "{problem}");
    }
}
