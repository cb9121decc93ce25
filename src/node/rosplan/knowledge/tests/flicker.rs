//! Facts and goals that clients refresh by removing and adding them.

use super::rig::fact;
use super::{ALL_STEPS, reorder, started_with};
use crate::dispatch::{Ending, Feedback};

#[test]
fn no_phase_of_a_refresh_disturbs_a_run() {
    for (phase, gap) in (0..500).step_by(20).flat_map(|phase| [(phase, 15), (phase, 150)]) {
        let mut rig = started_with(reorder());
        rig.base.goals.push(fact("(open)"));
        rig.wait(300 + phase);
        for step in 1..=3 {
            rig.wait_for(|rig| rig.commands.len() == step);
            let [start, end] = rig.effects();
            rig.write(start);
            for is_last in [false, false, true] {
                let (facts, goal) = (rig.base.propositions.clone(), rig.base.goals.remove(0));
                rig.write(&["(not (open))", "(not (gripping))", "(made m0)"]);
                if step == 1 && is_last {
                    rig.announce_update();
                }
                rig.wait(gap);
                rig.base.propositions = facts;
                rig.base.goals.insert(0, goal);
                rig.wait(500 - gap);
            }
            rig.write(end);
            rig.feedback(Feedback::Succeeded);
        }
        rig.wait_for(|rig| rig.outcome.is_some());
        let expected = (ALL_STEPS.to_vec(), 0, Some(Ending::GoalAchieved));
        assert_eq!((rig.dispatched(), rig.failures, rig.ending()), expected, "{phase} {gap}");
    }
}

#[test]
fn nothing_starts_on_a_fact_that_is_in_doubt() {
    for returns in [false, true] {
        let mut rig = started_with(reorder());
        rig.perform();
        rig.write(&["(not (off m0))", "(on m0)", "(not (open))"]);
        rig.feedback(Feedback::Succeeded);
        rig.wait(100);
        assert_eq!((rig.commands.len(), rig.ending()), (2, None));
        if returns {
            rig.write(&["(open)"]);
        }
        rig.wait(300);
        assert_eq!(rig.commands.len(), 2 + usize::from(returns));
    }
}

#[test]
fn a_change_that_no_plan_reads_delays_nothing() {
    let mut rig = started_with(reorder());
    rig.write(&["(not (at home))", "(at m0)", "(on m1)"]);
    rig.base.instances.insert("machine", vec!["m0", "m1"]);
    rig.wait(2000);
    rig.write(&["(not (on m1))"]);
    rig.feedback(Feedback::Succeeded);
    rig.wait(2 * rig.latency + 1);
    assert_eq!(rig.dispatched(), ["go", "switch_on"]);
}

#[test]
fn restless_facts_do_not_stop_a_run() {
    let mut rig = started_with(reorder());
    rig.write(&["(not (at home))", "(at m0)"]);
    rig.feedback(Feedback::Succeeded);
    // At every moment one of the two has just changed.
    let changes = ["(gripping)", "(at home)", "(not (gripping))", "(not (at home))"];
    for change in changes.iter().cycle().take(8) {
        rig.write(&[change]);
        rig.wait(130);
    }
    assert_eq!(rig.dispatched(), ["go", "switch_on"]);
}
