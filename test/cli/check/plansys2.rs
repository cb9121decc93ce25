//! Files as PlanSys2 projects have them: commands for a problem, and a domain in several files.

use crate::support::{Scratch, limber};
use crate::texts::Texts;

const MOVING: &str = "(define (domain moving) (:types bot spot)
  (:predicates (here ?b - bot ?s - spot)) (:functions (speed ?b - bot))
  (:durative-action drive :parameters (?b - bot ?x ?y - spot) :duration (= ?duration (/ 10 (speed ?b)))
    :condition (at start (here ?b ?x))
    :effect (and (at start (not (here ?b ?x))) (at end (here ?b ?y)))))";

const FILMING: &str = "(define (domain filming) (:types bot spot)
  (:predicates (here ?b - bot ?s - spot) (filmed ?s - spot))
  (:action film :parameters (?b - bot ?s - spot)
    :precondition (here ?b ?s) :effect (filmed ?s)))";

const COMMANDS: &str = "set instance Tom bot
set instance shed spot
set instance barn spot

set predicate (here tom shed)
set function (= (speed tom) 2)
set goal (and(here tom barn))
";

const DRIVE: &str = "0: (drive tom shed barn) [5]\n";

fn commands() -> Texts {
    Texts::new(MOVING, COMMANDS, DRIVE)
}

#[test]
fn commands_are_a_problem() {
    commands().gives(0, &["valid"]);
    commands().edit("(here tom shed)", "(here tom barn)").gives(1, &["(here tom shed) is false"]);
    for text in [
        format!("# the yard (north\n{COMMANDS}get problem goal\nget plan\nrun\n"),
        format!("ros2 run plansys2_terminal plansys2_terminal <<EOF\n{COMMANDS}EOF\n"),
        COMMANDS.replace("set ", "> set "),
        COMMANDS.replace("(speed tom)", "(speed tom"),
        COMMANDS.to_uppercase().replace('\n', " ; why\r\n"),
        COMMANDS.replace("(= (speed tom) 2)", "(speed tom 1)\nset function (speed tom) 2"),
        COMMANDS.replace("set goal", "set goal (here tom shed)\nremove goal\nset goal"),
    ] {
        let run = Texts::new(MOVING, &text, DRIVE).run("check", &[]);
        assert!(run.code == 0 && run.err.is_empty(), "{text}: {run:?}");
    }
}

#[test]
fn notes_among_the_commands_get_a_warning() {
    let run =
        commands().edit("set instance Tom", "1. The yard\nset instance Tom").run("check", &[]);
    assert!(run.code == 0 && run.err.contains("problem.pddl:1:1: this is no command"), "{run:?}");
}

#[test]
fn a_fact_before_its_object_has_no_effect() {
    let early =
        commands().edit("set instance Tom", "set predicate (here tom barn)\nset instance Tom");
    let run = early.plan("; empty plan").run("check", &[]);
    assert!(run.code == 1 && run.err.contains("problem.pddl:1:1: `tom` is no instance"), "{run:?}");
}

#[test]
fn what_is_removed_is_gone() {
    let after = |command: &str| commands().edit("set goal", &format!("{command}\nset goal"));
    after("remove predicate (here tom shed)").gives(1, &["(here tom shed) is false"]);
    after("remove function (speed tom)").gives(1, &["(speed tom) is undefined"]);
    after("remove instance shed\nset instance shed spot").gives(1, &["(here tom shed) is false"]);
}

#[test]
fn the_problem_ends_at_the_first_run() {
    let text = format!("{COMMANDS}run\nset goal (here tom shed)\nrun\n");
    let run = Texts::new(MOVING, &text, DRIVE).run("check", &[]);
    assert!(run.code == 0 && run.err.contains("problem.pddl:9:1: the problem ends"), "{run:?}");
}

#[test]
fn a_bad_command_is_named_with_its_line() {
    for (old, new, place, cause) in [
        ("set instance shed", "sett instance shed", ":2:", "did you mean `set`?"),
        ("shed spot", "shed spto", ":2:", "did you mean `spot`?"),
        ("shed spot", "shed - spot", ":2:", "set instance NAME TYPE"),
        ("predicate (here tom shed)", "predicat (here tom shed)", ":5:", "`predicate`?"),
        ("(here tom shed)", "(here tom shed", ":5:", "never closed"),
        ("(here tom shed)", "(here tom shde)", ":5:", "did you mean `shed`?"),
        ("tom) 2)", "tom))", ":6:", "NUMBER"),
        ("(here tom barn)", "(here barn tom)", ":7:", "takes bot"),
    ] {
        commands().edit(old, new).gives(2, &[&format!("problem.pddl{place}"), cause]);
    }
    commands().edit("set goal", "source more\nset goal").gives(3, &["`source` is not supported"]);
}

#[test]
fn a_run_from_commands_takes_a_new_goal_and_replays() {
    let scratch = Scratch::new();
    let scenario = scratch.write("s.yaml", "events:\n  - {at: 1, goal: (here tom shed)}\n");
    let texts = commands().plan(&format!("{DRIVE}6: (drive tom barn shed) [5]\n"));
    let trace = scratch.path("trace.jsonl");
    let run = texts.run("simulate", &["--scenario", &scenario, "--trace", &trace]);
    assert!(run.code == 0 && run.out.contains("(drive tom barn shed)"), "{run:?}");
    assert_eq!(limber("replay", &[trace], &[]).code, 0);
}

#[test]
fn a_domain_may_be_several_files() {
    let scratch = Scratch::new();
    let problem = scratch.write("commands", COMMANDS.replace("here tom barn", "filmed barn"));
    let plan = scratch.write("plan", format!("{DRIVE}6: (film tom barn)\n"));
    let run = |command: &str, first: &str, second: &str, flags: &[&str]| {
        let domain =
            format!("{}:{}", scratch.write("a.pddl", first), scratch.write("b.pddl", second));
        limber(command, &[&domain, &problem, &plan], flags)
    };
    let trace = scratch.path("trace.jsonl");
    assert_eq!(run("simulate", FILMING, MOVING, &["--trace", &trace]).code, 0);
    assert_eq!(limber("replay", &[trace], &[]).code, 0);
    for (first, second, place) in [
        (MOVING, &*FILMING.replace(":effect (filmed", ":effect (flimed"), "b.pddl:4:"),
        (&MOVING[..MOVING.len() - 1], FILMING, "a.pddl:1:"),
        (MOVING, &FILMING.replace("action film", "action drive"), "b.pddl:3:"),
    ] {
        let run = run("check", first, second, &[]);
        assert!(run.code == 2 && run.err.contains(place), "{run:?}");
    }
    let with_colon = scratch.write("at 10:30.pddl", format!("{MOVING}{FILMING}{FILMING}"));
    assert_eq!(limber("check", &[&with_colon, &problem, &plan], &[]).code, 0);
}
