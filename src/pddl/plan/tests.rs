//! Each sample has the form of that planner's output.

use super::Plan;
use crate::pddl::{ErrorKind, Source};

const TIMED: &str = "0.000 (go a b) 5.000, 5.001 (stop) 1.000";
const CLASSICAL: &str = "0.000 (go a b), 1.000 (stop)";

const POPF: &str = "\r\r\rConstructing lookup tables: [10%] [20%]
\x1b[01;34mNo analytic limits found\x1b[00m
62% of the ground temporal actions in this problem are compression-safe
b (2.000 | 5.000)b (1.000 | 6.001);;;; Solution Found
; States evaluated: 3
; Cost: 6.001
; Time 0.00
0.000: (go a b)  [5.000]
5.001: (stop)  [1.000]
";

const OPTIC: &str = "Number of literals: 4
Initial heuristic = 2.000, admissible cost estimate 1.000
b (1.000 | 5.000)(G)
; LP calculated the cost

; Plan found with metric 9.001
; Theoretical reachable cost 9.002
; States evaluated so far: 3
; Time 0.01
0.000: (go a c)  [8.000]
8.001: (stop)  [1.000]

 * All goal deadlines now no later than 9.001

Resorting to best-first search
(G)
; No metric specified - using makespan

; Plan found with metric 6.001
; Time 0.02
0.000: (go a b)  [5.000]
5.001: (stop)  [1.000]
(G)
 * All goal deadlines now no later than 6.001
;; Problem unsolvable!
";

const TFD: &str = "Best heuristic value: 0 [expanded 3 state(s)]

Found new plan:
0.00000000: (go a c) [8.00000000]
8.01000000: (stop ) [1.00000000]
Rescheduled Plan:
0.00000000: (go a b) [5.00000000]
5.00100000: (stop ) [1.00000000]
Solution with original makespan 9.01 found (ignoring no-moving-targets-rule).
Plan length: 2 step(s).
Makespan   : 9.01
Completely explored state space -- no solution!
";

const LPG: &str = "Plan computed:
   Time: (ACTION) [action Duration; action Cost]
 0.0000: (GO A B) [D:5.00; C:1.00]
 5.0000: (STOP) [D:1.00; C:1.00]

Solution number: 1
";

const FF: &str = "Cueing down from goal distance:    2 into depth [1]
                                   1            [1]
                                   0

ff: found legal plan as follows

step    0: GO A B
        1: STOP
        2: REACH-GOAL

time spent:    0.00 seconds instantiating 6 easy, 0 hard action templates
               0.00 seconds searching, evaluating 3 states (to a max depth of 1)
";

const DOWNWARD: &str = "[t=0.002s, 9 KB] Solution found!
[t=0.002s, 9 KB] Actual search time: 0.0001s
go a b (1)
stop  (1)
[t=0.002s, 9 KB] Plan length: 2 step(s).
[t=0.003s, 9 KB] Completely explored state space -- no solution!
[t=0.003s, 9 KB] Actual search time: 0.0001s
Solution found.
";

fn read(text: &str) -> Result<String, ErrorKind> {
    let plan = Plan::parse(&Source::new("plan", text)).map_err(|error| error.kind())?;
    let steps = plan.steps.iter().map(|step| match step.duration {
        Some(duration) => format!("{} {} {duration}", step.time, step.action),
        None => format!("{} {}", step.time, step.action),
    });
    Ok(steps.collect::<Vec<_>>().join(", "))
}

#[test]
fn temporal_planners() {
    for text in [
        POPF,
        OPTIC,
        TFD,
        "; Version LPG-td-1.4\n; MetricValue 2.00\n\n0.0000:   (GO A B) [5.0000])\n5.0010:   (STOP) [1.0000])\n",
        "; cost = 9\n; makespan = 9\n0: (go a c) [9]\n; better plan 2\n; makespan = 6.001\n0: (go a b) [5]\n5.001: (stop) [1]\n",
        "===== Preprocessing ======\n\n  0.0: (go a c) [8.0]\n8.001: (stop) [1.0]\n\n\n  0.0: (go a b) [5.0]\n5.001: (stop) [1.0]\n\n\nTimeout\n",
        "; status SOLVED_SATISFICING\n0: (go a b)[5]\n5.001: (stop)[1]",
        "\x1b[32m0:\t(go a b)\x1b[0m\t[5]\r5.001 : ( stop ) [ 1 ] ; at last\n",
    ] {
        assert_eq!(read(text).as_deref(), Ok(TIMED), "{text}");
    }
}

#[test]
fn lpgs_rounded_durations_end_where_the_next_step_starts() {
    for (start, rounded) in [("4.996", "5.00"), ("5.004", "5.00"), ("3.667", "3.67")] {
        let text = LPG.replace("5.0000", start).replace("D:5.00", &format!("D:{rounded}"));
        assert_eq!(read(&text), Ok(format!("0.000 (go a b) {start}, {start} (stop) 1.000")));
    }
}

#[test]
fn classical_planners() {
    let file = "(go a b)\n(stop )\n; cost = 2 (unit cost)\n";
    let (better, cut) =
        (format!("(go a c)\n; cost = 7 (general cost)\n{file}"), format!("{file}(stop)\n"));
    for text in [FF, DOWNWARD, file, &better, &cut, "step 0: GO A B\n1: STOP"] {
        assert_eq!(read(text).as_deref(), Ok(CLASSICAL), "{text}");
    }
}

#[test]
fn comments_and_blank_lines_do_not_end_a_plan() {
    let text = "; no plan is perfect\n5.001: (stop) [1]\n\n; time for robot 2\n0: (go a b) [5]\n; makespan = 6.001\n";
    assert_eq!(read(text).as_deref(), Ok("5.001 (stop) 1.000, 0.000 (go a b) 5.000"));
}

#[test]
fn unknown_text_between_steps_ends_a_plan_only_where_time_starts_again() {
    assert_eq!(
        read("0: (go a c) [8]\n8: (stop) [1]\nImproved:\n0: (go a b) [5]\n5.001: (stop) [1]\n")
            .as_deref(),
        Ok(TIMED)
    );
    assert_eq!(read("0: (go a b) [5]\nwait here\n5.001: (stop) [1]\n"), Err(ErrorKind::Invalid));
    assert_eq!(read("(go a b)\nwait here\n(stop)\n"), Err(ErrorKind::Invalid));
    assert_eq!(read("0: go a b) [5]\n5.001: (stop) [1]\n"), Err(ErrorKind::Invalid));
}

#[test]
fn a_planners_empty_plan_is_a_plan() {
    for text in [
        ";;;; Solution Found\n; States evaluated: 1\n; Cost: 0.000\n; Time 0.00\n",
        "; Version LPG-td-1.4\n; MetricValue 0.00\n\n",
        "Plan computed:\n No action in solution.\nSolution number: 1\n",
        "ff: goal can be simplified to TRUE. The empty plan solves it\n",
        "; cost = 0 (unit cost)\n",
        "; empty plan\n",
    ] {
        assert_eq!(read(text).as_deref(), Ok(""), "{text}");
    }
}

#[test]
fn no_solution_is_never_a_plan() {
    for text in [
        "b (2.000 | 5.000)\n;; Problem unsolvable!\n; States evaluated: 1\n; Time 0.01\n",
        "The problem has been deemed unsolvable\n-----\nThe goal fact:\n(done a)\n\n...cannot be found\n",
        "; Version LPG-td-1.4\n; MetricValue 0.00\n\nno solution",
        "Goals of the planning problem can not be reached.\n",
        "ff: goal can be simplified to FALSE. No plan will solve it\n",
        "best first search space empty! problem proven unsolvable.\n",
        "Completely explored state space -- no solution!\nActual search time: 0s\n",
    ] {
        assert_eq!(read(text), Err(ErrorKind::NoSolution), "{text}");
    }
    let searching = &FF[..FF.find("ff: found").unwrap()];
    let saved = "Plan file: p_1.SOL\n.... search limit exceeded. Restart using stored plan\n";
    for text in ["", "; nothing yet\n", "Critical Errors Encountered\n", searching, saved] {
        assert_eq!(read(text), Err(ErrorKind::NoPlan), "{text}");
    }
}

#[test]
fn output_cut_at_any_byte_gives_a_whole_plan_or_none() {
    let first = "0.000 (go a c) 8.000, 8.001 (stop) 1.000";
    let unscheduled = "0.000 (go a c) 8.000, 8.010 (stop) 1.000";
    let unseparated = "0.000 (go a b) 5.000, 5.000 (stop) 1.000";
    for text in [POPF, OPTIC, TFD, LPG, FF, DOWNWARD] {
        for length in 0..text.len() {
            let cut = &text[..length];
            // Nothing need follow these planners' only plan, so only validation can tell that a
            // whole line is missing.
            let ends_with = |step| cut.trim_end().ends_with(step);
            if text == POPF && ends_with("[5.000]") || text == OPTIC && ends_with("[8.000]") {
                continue;
            }
            if let Ok(plan) = read(cut) {
                assert!(
                    [TIMED, CLASSICAL, first, unscheduled, unseparated].contains(&&*plan),
                    "{plan} from:\n{cut}"
                );
            }
        }
    }
    assert_eq!(read(&OPTIC[..OPTIC.find("5.001").unwrap()]).as_deref(), Ok(first));
    assert_eq!(read(&POPF[..POPF.len() - 4]), Err(ErrorKind::CutOff));
}

const CONTINGENT: &str = "ff: found plan as follows
-------------------------------------------------
  0||0 --- GO A B --- SON: 1||0
-------------------------------------------------
  1||0 --- STOP --- SON: 2||-1
-------------------------------------------------

tree layers: 2
";

#[test]
fn older_plansys2_prints_no_colon_and_no_brackets() {
    for text in
        ["plan: \n0\t(go a b)\t5\n5.001\t(stop)\t1\n", "> get plan\n0 (go a b) 5\n5.001 (stop) 1"]
    {
        assert_eq!(read(text).as_deref(), Ok(TIMED), "{text}");
    }
    assert_eq!(read("0 (go a b) -5\n5.001 (stop) 1\n"), Err(ErrorKind::Invalid));
}

#[test]
fn unified_planning_prints_calls() {
    for text in [
        "TimeTriggeredPlan:\n    0.0: go(a, b) [5.0]\n    5.001: stop [1.0]\n",
        "status: SOLVED\nplan: TimeTriggeredPlan:\n    0.0: go(a, b) [5.0]\n    5.001: stop() [1.0]",
        "0.0: go(a,b) [5.0]\n5.001: stop [1.0]\n",
    ] {
        assert_eq!(read(text).as_deref(), Ok(TIMED), "{text}");
    }
    for text in ["SequentialPlan:\n    go(a, b)\n    stop\n", "go(a, b)\nstop()\n"] {
        assert_eq!(read(text).as_deref(), Ok(CLASSICAL), "{text}");
    }
    assert_eq!(read("SequentialPlan:\n  go(a, b\n  stop\n"), Err(ErrorKind::Invalid));
    assert_eq!(read("SequentialPlan:\n  stop\n  go(a, "), Err(ErrorKind::CutOff));
}

#[test]
fn contingent_ffs_plan_is_read_unless_it_branches() {
    assert_eq!(read(CONTINGENT).as_deref(), Ok(CLASSICAL));
    let branching = CONTINGENT.replace("SON: 1||0", "TRUESON: 1||0 --- FALSESON: 1||1");
    for text in [&branching, "ContingentPlan:\n  Actions:\n    0) go(a, b)\n"] {
        assert_eq!(read(text), Err(ErrorKind::Unsupported));
    }
    assert_eq!(read(&CONTINGENT[..CONTINGENT.find("  1||0 ---").unwrap()]), Err(ErrorKind::CutOff));
    assert_eq!(read(&CONTINGENT.replace("  1||0 ---", "  2||0 ---")), Err(ErrorKind::Invalid));
}
