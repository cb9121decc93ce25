//! What a run says of its skips and failures.

use super::{case_files, case_text, has_planner, narration};
use crate::support::running_example;

#[test]
fn a_skip_is_not_blamed_on_a_lock_that_a_running_step_holds() {
    let scenario = case_text("wrong-skip-reason/scenario.yaml");
    let told = narration(&case_files("wrong-skip-reason"), &scenario, &[]).out;
    let cause = "the duration of (topup) is out of its bounds, with (power) = 100.4";
    assert!(told.contains(&format!("skipped (topup): {cause}")), "{told}");
}

#[test]
fn a_failure_is_told_once_and_no_reason_is_a_long_chain() {
    if !has_planner() {
        return;
    }
    for policy in ["replan", "reorder", "repair"] {
        let fail = |times| format!("actions: {{load_at_machine: {{fail_first: {times}}}}}");
        let tell = |times| narration(&running_example(), &fail(times), &["--policy", policy]).out;
        let told = tell(1);
        assert_eq!(told.matches("reported a failure").count(), 1, "{told}");
        let told = tell(9);
        assert!(
            told.contains("barred") && told.lines().all(|l| l.matches("; ").count() <= 1),
            "{told}"
        );
    }
}
