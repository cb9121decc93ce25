//! The dispatcher node's parameters. `config/dispatcher.yaml` describes each one.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;

use super::parameters::Parameters;
use crate::dispatch::{MOST_PLANS, Settings};
use crate::planner::Planner;
use crate::time::Time;

/// What the messages of a real system may add to an action's duration.
const LATENCY: Duration = Duration::from_millis(100);
/// DDS repairs a lost message only every 3 s, so on a bad link a command and its acknowledgement
/// can take well over 10 s.
const SILENCE: Duration = Duration::from_secs(30);

/// What the loop needs, whichever protocol it speaks.
#[derive(Clone)]
pub(super) struct Config {
    pub(super) use_sim_time: bool,
    pub(super) files: Files,
    /// Without the parts that come from `files`.
    pub(super) settings: Settings,
    pub(super) planner: PlannerConfig,
    pub(super) dispatch_on_arrival: bool,
    pub(super) dispatch_at_startup: bool,
    pub(super) resume_at_startup: bool,
    pub(super) wait_for_estimates: bool,
    pub(super) wait_timeout: Duration,
    pub(super) display_edge_type: bool,
    pub(super) valid_plans: usize,
}

#[derive(Clone)]
pub(super) struct Files {
    pub(super) domain: PathBuf,
    pub(super) problem: Option<PathBuf>,
    pub(super) plan: Option<PathBuf>,
    pub(super) also_plans: Vec<PathBuf>,
    pub(super) belief: Option<PathBuf>,
    pub(super) sensor_model: Option<PathBuf>,
    pub(super) trace: Option<PathBuf>,
    pub(super) journal: Option<PathBuf>,
}

#[derive(Clone)]
pub(super) struct PlannerConfig {
    /// Empty for the default planner.
    pub(super) command: String,
    pub(super) timeout: Duration,
    pub(super) seed: u64,
    pub(super) plans: usize,
}

impl Config {
    /// `defaults` are the settings that suit the protocol. `p` collects the faults.
    pub(super) fn read(p: &mut Parameters, defaults: Settings) -> Self {
        let config = Self::read_without_domain(p, defaults);
        let has_domain = !config.files.domain.as_os_str().is_empty();
        p.require(has_domain, "set parameter `domain_path` to the PDDL domain");
        config
    }

    /// As [`Self::read`], for a protocol that is told its domain.
    pub(super) fn read_without_domain(p: &mut Parameters, defaults: Settings) -> Self {
        let files = Files::read(p);
        let dispatch_at_startup = p.flag("dispatch_at_startup", false);
        p.require(
            files.plan.is_some() || !dispatch_at_startup,
            "parameter `dispatch_at_startup` needs `plan_path`",
        );
        p.require(
            files.plan.is_some() || files.also_plans.is_empty(),
            "parameter `also_plan_paths` needs `plan_path`",
        );
        p.require(
            files.also_plans.len() <= MOST_PLANS,
            &format!("parameter `also_plan_paths` has more plans than the limit of {MOST_PLANS}"),
        );
        let resume_at_startup = p.flag("resume_at_startup", false);
        p.require(
            files.journal.is_some() || !resume_at_startup,
            "parameter `resume_at_startup` needs `journal_path`",
        );
        Self {
            use_sim_time: p.flag("use_sim_time", false),
            settings: read_settings(p, defaults),
            files,
            planner: PlannerConfig {
                command: p.text("planner_command", ""),
                timeout: p.period("planner_timeout", Duration::from_secs(60)),
                seed: p.count("planner_seed", 1, 0..=i32::MAX as u64),
                plans: p.count("planner_plans", 1, 1..=Planner::MOST_PLANS as u64) as usize,
            },
            dispatch_on_arrival: p.flag("dispatch_on_arrival", false),
            dispatch_at_startup,
            resume_at_startup,
            wait_for_estimates: p.flag("wait_for_estimates", false),
            wait_timeout: p.period("wait_timeout", Duration::from_secs(10)),
            display_edge_type: p.flag("display_edge_type", false),
            valid_plans: p.count("valid_plans", 5, 0..=100) as usize,
        }
    }

    pub(super) fn policy_name(&self) -> String {
        let policy = self.settings.policy.to_possible_value();
        policy.map(|policy| policy.get_name().to_owned()).unwrap_or_default()
    }
}

impl Files {
    fn read(p: &mut Parameters) -> Self {
        let (domain, problem) = (p.path("domain_path"), p.path("problem_path"));
        Self {
            domain: domain.unwrap_or_default(),
            problem,
            plan: p.path("plan_path"),
            also_plans: p.paths("also_plan_paths"),
            belief: p.path("belief_path"),
            sensor_model: p.path("sensor_model_path"),
            trace: p.path("trace_path"),
            journal: p.path("journal_path"),
        }
    }
}

fn read_settings(p: &mut Parameters, default: Settings) -> Settings {
    let duration = |time: Option<Time>| Duration::from_secs_f64(time.map_or(0.0, Time::seconds));
    let time = |duration: Duration| Time::from_micros(duration.as_micros() as i64);
    let unless_zero = |duration: Duration| (!duration.is_zero()).then(|| time(duration));

    Settings {
        policy: p.choice("policy", default.policy),
        model: p.choice("model", default.model),
        overlap: p.choice("overlap", default.overlap),
        resource_types: p.names("resource_types"),
        threshold: p.number("threshold", default.threshold, 0.0..=1.0),
        goal_level: p.number("goal_level", default.goal_level, 0.0..=1.0),
        min_probability: p.number("min_probability", default.min_probability, 0.0..=1.0),
        budget: p.count("budget", default.budget, 1..=1_000_000_000_000),
        exclusive_facts: p.flag("exclusive_facts", default.exclusive_facts),
        undo_failed: p.flag("undo_failed", default.undo_failed),
        undo_cancelled: p.flag("undo_cancelled", default.undo_cancelled),
        cancel_singly: p.flag("cancel_singly", default.cancel_singly),
        cancel_timeout: time(p.seconds("cancel_timeout", duration(Some(default.cancel_timeout)))),
        max_replans: p.count("max_replans", 0, 0..=1_000_000) as u32,
        replan_while_running: p.flag("replan_while_running", default.replan_while_running),
        plans_take_over: p.flag("plans_take_over", default.plans_take_over),
        partial_goals: p.flag("partial_goals", default.partial_goals),
        max_attempts: p.count("max_attempts", default.max_attempts.into(), 1..=1_000) as u32,
        never_skip: p.names("never_skip"),
        never_repeat: p.names("never_repeat"),
        silence_timeout: unless_zero(p.seconds("silence_timeout", SILENCE)),
        overrun_timeout: unless_zero(
            p.seconds("overrun_timeout", duration(default.overrun_timeout)),
        ),
        overrun_fraction: p.number("overrun_fraction", default.overrun_fraction, 0.0..=1e6),
        latency: time(p.seconds("latency", LATENCY)),
        ..default
    }
}
