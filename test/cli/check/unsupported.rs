//! What is refused, and that it is refused only where the plan or the goal depends on it.

use crate::texts::Texts;

fn with_section(section: &str) -> Texts {
    let declared = Texts::running().edit("(:predicates", "(:predicates (idle)");
    let declared = declared.edit("(:functions", "(:functions (wear)");
    declared.edit("(:durative-action goto", &format!("{section}\n(:durative-action goto"))
}

#[test]
fn processes() {
    let process =
        with_section("(:process rust :precondition (idle) :effect (increase (wear) (* #t 2)))");
    process.gives(0, &[]);
    let read = process.edit("(= ?duration 15)", "(= ?duration (+ 15 (wear)))");
    read.gives(3, &["processes", "`wear`, which `rust` changes", "domain.pddl:12:"]);
}

#[test]
fn events() {
    let event = |effect| {
        with_section(&format!("(:event trip :parameters (?m - machine) :effect {effect})"))
    };
    event("(idle)").gives(0, &[]);
    event("(not (machine_on ?m))").gives(3, &["events", "(load_at_machine r1 r0 m0)"]);
}

#[test]
fn preferences() {
    with_section("(:action rest :precondition (preference calm (idle)))").gives(0, &[]);
    let goal = "(:goal (and (delivered wp1) (preference tidy (empty r0))))";
    Texts::running()
        .edit("(:goal (delivered wp1))", goal)
        .gives(3, &["preferences", "problem.pddl:9:"]);
    let condition = "(preference calm (at start (machine_off ?m)))";
    Texts::running().edit("(at start (machine_off ?m))", condition).gives(3, &["preferences"]);
}

#[test]
fn constraints() {
    with_section("(:constraints (and))").gives(0, &[]);
    with_section("(:constraints (always (idle)))").gives(3, &["constraints", "domain.pddl:12:"]);
    let in_problem = Texts::running().edit("(:goal", "(:constraints (sometime (asked r0))) (:goal");
    in_problem.gives(3, &["constraints", "problem.pddl:9:"]);
}

#[test]
fn a_conditional_effect_over_all() {
    let effect = "(when (over all (empty ?r)) (at end (machine_on ?m)))";
    Texts::running().edit("(at end (machine_on ?m))", effect).gives(3, &["`over all` conditions"]);
}

#[test]
fn object_fluents() {
    let declared =
        Texts::running().edit("?to - place))", "?to - place) - number (home ?r - robot) - place)");
    let declared = declared.edit("(:init", "(:init (= (home r0) wp0)");
    declared.gives(0, &[]);
    declared
        .edit("(:goal (delivered wp1))", "(:goal (= (home r0) wp0))")
        .gives(3, &["object fluents"]);
}

#[test]
fn other_dialects() {
    with_section("(:task tidy :parameters ())")
        .gives(3, &["hierarchical tasks", "domain.pddl:12:"]);
    for (field, what) in [
        (":observe (idle)", "sensing actions"),
        (":vars (?r - robot) :effect (empty ?r)", "local variables"),
    ] {
        let unused = with_section(&format!("(:action look :parameters () {field})"));
        unused.gives(0, &[]);
        unused.plan("(look)").gives(3, &[what, "the step (look)", "domain.pddl:12:"]);
    }
}
