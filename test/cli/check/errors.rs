//! Bad input names its file, line and cause; so does input beyond a limit.

use crate::support::{Scratch, limber, running_example};
use crate::texts::Texts;

#[test]
fn a_misspelt_name_is_underlined_and_the_nearest_suggested() {
    for (old, new, place, wrong, right) in [
        ("(switch_on r0", "(swich_on r0", "plan.txt:3:10", "swich_on", "switch_on"),
        ("(goto r1 wp0", "(goto r1 wpo", "plan.txt:2:19", "wpo", "wp0"),
        ("(accepting wp1)", "(acepting wp1)", "problem.pddl:6:23", "acepting", "accepting"),
        ("(delivered wp1)", "(delivered wp11)", "problem.pddl:9:21", "wp11", "wp1"),
        (
            "(distance ?from ?to))",
            "(distanse ?from ?to))",
            "domain.pddl:14:29",
            "distanse",
            "distance",
        ),
        ("(robot_at ?r ?from))", "(robot_at ?r ?form))", "domain.pddl:15:39", "?form", "?from"),
        ("(empty ?r - robot)", "(empty ?r - robto)", "domain.pddl:7:17", "robto", "robot"),
        ("(:predicates", "(:predicate", "domain.pddl:5:4", ":predicate", ":predicates"),
        (":effect", ":effects", "domain.pddl:16:5", ":effects", ":effect"),
    ] {
        let message = format!("`{wrong}`; did you mean `{right}`?");
        let underline = format!(" {}\n", "^".repeat(wrong.len()));
        Texts::running().edit(old, new).gives(2, &[place, &message, &underline]);
    }
}

#[test]
fn swapped_arguments_in_a_domain_get_a_warning() {
    assert_eq!(Texts::running().run("check", &[]).err, "");
    let swapped = Texts::running().edit("(at end (robot_at ?r ?to))", "(at end (robot_at ?to ?r))");
    let said = swapped.run("check", &[]).err;
    assert!(said.contains("domain.pddl:") && said.contains("`robot_at` takes robot"), "{said}");
}

#[test]
fn a_duration_without_a_value_names_its_fluent() {
    let run = Texts::running().edit("(= (distance wp0 m0) 9)", "").run("orders", &[]);
    assert!(run.out.contains("(distance wp0 m0) is undefined"), "{run:?}");
}

#[test]
fn other_faults_are_named_with_their_place() {
    for (old, new, place, cause) in [
        ("(goto r1 wp0 m0)", "(goto r1 wp0)", "plan.txt:2:", "`goto` takes 3 arguments, not 2"),
        ("(switch_on r0 m0)", "(switch_on r0 wp0)", "plan.txt:3:", "`wp0` has type place"),
        ("14.001:", "-1:", "plan.txt:3:", "expected a time"),
        ("14.001:", "14,001:", "plan.txt:3:", "expected a time"),
        ("14.001:", "", "plan.txt:3:", "every step has a time"),
        ("[ 5.000]", "[nan]", "plan.txt:3:", "expected a duration"),
        ("(switch_on r0 m0)", "(switch_on r0 m0", "plan.txt:3:", "no `)`"),
        ("(robot_at r0 wp1)", "(robot_at wp1 r0)", "problem.pddl:5:", "takes robot"),
        ("(empty r0)", "(empty r0) (not (empty r0))", "problem.pddl:5:", "also listed as true"),
        ("(empty r0)", "(empty r0\x1b[0m)", "problem.pddl:5:", "a terminal escape code"),
        ("m0) 14)", "m0) far)", "problem.pddl:7:", "expected a number"),
        ("(empty r0)", "(at -1 (empty r0))", "problem.pddl:5:", "expected a time"),
        ("(:goal (delivered wp1))", "", "problem.pddl:1:", "no `:goal`"),
        ("(:goal", "(:goal (and)) (:goal", "problem.pddl:9:", "a second `:goal`"),
        (
            "(at start (robot_at ?r ?from))",
            "(robot_at ?r ?from)",
            "domain.pddl:15:",
            "needs `at start`",
        ),
        (":duration (= ?duration 5)", "", "domain.pddl:19:", "no `:duration`"),
        ("action ask_unload", "action goto", "domain.pddl:33:", "a second action"),
        ("(at end (asked ?r))", "(at end (asked r9))", "domain.pddl:37:", "unknown object `r9`"),
        ("(at end (asked ?r))", "(at end (asked r))", "domain.pddl:37:", "starts with `?`"),
        ("(at end (asked ?r))", "(at end (= (distance ?p ?p) 1))", "domain.pddl:37:", "`assign`"),
        (
            "(at end (robot_at ?r ?to))))",
            "(at end (robot_at ?r ?to)))",
            "domain.pddl:12:",
            "never closed",
        ),
        (
            "(at start (robot_at ?r ?from))",
            "(at start (robot_at ?r ?from)",
            "domain.pddl:15:",
            "never closed",
        ),
        (
            "(at start (robot_at ?r ?from))",
            "(at start (robot_at ?r ?from)))",
            "domain.pddl:15:",
            "too many",
        ),
        (
            "(at end (robot_at ?r ?to))))",
            "(at end (robot_at ?r ?to)))))",
            "domain.pddl:17:",
            "too many",
        ),
    ] {
        Texts::running().edit(old, new).gives(2, &[place, cause]);
    }
}

#[test]
fn files_in_the_wrong_order_are_told_so() {
    let [domain, problem, plan] = running_example();
    for files in
        [[&problem, &domain, &plan], [&domain, &problem, &problem], [&domain, &plan, &problem]]
    {
        let run = limber("check", &files, &[]);
        assert!(run.code == 2 && run.err.contains("DOMAIN PROBLEM PLAN"), "{run:?}");
    }
    assert!(limber("check", &[problem, domain, plan], &[]).err.contains("wrong order"));
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    let scratch = Scratch::new();
    let huge = scratch.path("huge");
    std::fs::File::create(&huge).unwrap().set_len(1 << 30).unwrap();
    for (file, cause) in [
        (scratch.path("missing"), "cannot read"),
        (scratch.path(""), "cannot read"),
        (scratch.write("empty", ""), "is empty"),
        (scratch.write("binary", b"\x7fELF\x02\x01\x01\0\0\0\x03"), "not a text file"),
        (huge, "limit of 32 MiB"),
    ] {
        let [_, problem, plan] = running_example();
        let run = limber("check", &[file.clone().into(), problem, plan], &[]);
        assert!(run.code == 2 && run.err.contains(&file) && run.err.contains(cause), "{run:?}");
    }
}

#[test]
fn a_planners_failure_is_not_a_plan() {
    let output = |text| Texts::running().plan(text);
    output(";; Problem unsolvable!\n; Time 0.01\n").gives(2, &["found no solution"]);
    output("0.000: (goto r0 wp1 m0) [14.000]\n0.000: (goto r1 w").gives(2, &["cut off"]);
    output("0.000: (goto r0 wp1 m0) [14.000]\n0.000: (goto r1 wp0 m0) ").gives(2, &["cut off"]);
    let last_is_instantaneous = Texts::of("harbour").edit("(log sloop)\n", "(log sloop)");
    last_is_instantaneous.gives(0, &[]);
    output("").gives(2, &["holds no plan"]);
}

#[test]
fn nesting_has_a_limit() {
    let goal = |depth| {
        let goal = format!("(:goal {}(delivered wp1){})", "(and ".repeat(depth), ")".repeat(depth));
        Texts::running().edit("(:goal (delivered wp1))", &goal)
    };
    goal(125).gives(0, &[]);
    let run = goal(100_000).run("check", &[]);
    assert!(run.code == 2 && run.err.contains("limit of 128") && run.err.len() < 1_000, "{run:?}");
}

#[test]
fn a_long_sum_is_not_deep() {
    let sum = format!("(= ?duration (+ 5{}))", " 0".repeat(100_000));
    Texts::running().edit("(= ?duration 5)", &sum).gives(0, &[]);
}

#[test]
fn steps_have_a_limit() {
    Texts::of("lab")
        .plan(&"(toggle)\n".repeat(20_001))
        .gives(2, &["plan.txt:20001:", "limit of 20000"]);
}

#[test]
fn timed_literals_have_a_limit() {
    let timed = |count| format!("(:init {}", "(at 99 (asked r0))".repeat(count));
    Texts::running().edit("(:init", &timed(20_000)).gives(0, &[]);
    Texts::running()
        .edit("(:init", &timed(20_001))
        .gives(2, &["problem.pddl:4:", "limit of 20000"]);
}

#[test]
fn quantifiers_have_a_limit() {
    let forall = |count: usize| {
        let variables: String = (0..count).map(|index| format!("?v{index} ")).collect();
        format!("(forall ({variables}) (lights))")
    };
    let toggle =
        |count| Texts::of("lab").edit("(when (lights)", &format!("(when {}", forall(count)));
    toggle(3).gives(0, &[]);
    toggle(40).gives(2, &["`toggle` has more terms than the limit of 1000000", "domain.pddl:"]);
    toggle(6).plan(&"(toggle)\n".repeat(100)).gives(2, &["the plan has more terms", "plan.txt:"]);
    Texts::of("lab").edit("(in f2 bench)\n", &forall(40)).gives(2, &["the goal has more terms"]);
}

#[test]
fn only_a_file_of_another_kind_is_blamed_on_the_order() {
    let mut texts = Texts::running();
    texts.0[1] = "objects: [r0, r1]\n".to_owned();
    let run = texts.run("check", &[]);
    assert!(
        run.err.contains("expected `(define (problem") && !run.err.contains("order"),
        "{run:?}"
    );
}

#[test]
fn an_undeclared_total_cost_gets_a_warning() {
    let costly = "(and (at end (asked ?r)) (at end (increase (total-cost) 1)))";
    let counted = Texts::running().edit("(:init", "(:init (= (total-cost) 0)");
    for (texts, place) in [
        (Texts::running().edit("(at end (asked ?r))", costly), "domain.pddl:37:"),
        (counted.clone().edit("(at end (asked ?r))", costly), "domain.pddl:37:"),
        (counted, "problem.pddl:4:"),
    ] {
        let run = texts.run("check", &[]);
        assert!(
            run.code == 0 && run.err.contains(place) && run.err.contains("total-cost"),
            "{run:?}"
        );
    }
}
