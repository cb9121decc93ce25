//! The goal as a list of conjuncts, each named by its PDDL text.

use crate::task::{Condition, Formula, Task};

pub(super) fn conjuncts(task: &Task) -> Vec<String> {
    let literals = task.goal.literals.iter().map(|literal| task.describe(literal));
    literals.chain(task.goal.rest.iter().map(|formula| write(formula, task))).collect()
}

/// The task's goal without these conjuncts.
pub(super) fn without(task: &Task, left_out: &[String]) -> Condition {
    let mut goal = task.goal.clone();
    goal.literals.retain(|literal| !left_out.contains(&task.describe(literal)));
    goal.rest.retain(|formula| !left_out.contains(&write(formula, task)));
    goal
}

/// In full, where `Task::describe` would cut a long formula short.
fn write(formula: &Formula, task: &Task) -> String {
    let joined = |keyword: &str, parts: &[Formula]| {
        let parts: String = parts.iter().map(|part| format!(" {}", write(part, task))).collect();
        format!("({keyword}{parts})")
    };
    match formula {
        Formula::And(parts) => joined("and", parts),
        Formula::Or(parts) => joined("or", parts),
        _ => task.describe(formula),
    }
}
