//! The dispatcher node's parameters. `config/dispatcher.yaml` describes each one.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use super::StartError;
use super::knowledge::Timing;
use super::parameters::{Parameters, Value};
use crate::dispatch::Settings;
use crate::time::Time;

/// What the messages of a real system may add to an action's duration.
const LATENCY: Duration = Duration::from_millis(100);
/// DDS repairs a lost message only every 3 s, so on a bad link a command and its acknowledgement
/// can take well over 10 s.
const SILENCE: Duration = Duration::from_secs(30);
/// The slack under `timeout_actions`. ROSPlan allows none, and so aborts normal runs.
const TIMEOUT_ACTIONS_SLACK: Duration = Duration::from_secs(2);

pub(crate) struct Config {
    pub(crate) topics: Topics,
    pub(crate) use_sim_time: bool,
    /// The knowledge base's node name, with a leading slash.
    pub(crate) knowledge_base: Option<String>,
    pub(crate) knowledge_timing: Timing,
    /// Every parameter, with the value in effect.
    pub(crate) effective: BTreeMap<String, Value>,
    pub(super) files: Files,
    /// Without the parts that come from `files`.
    pub(super) settings: Settings,
    pub(super) planner: PlannerConfig,
    pub(super) dispatch_on_arrival: bool,
    pub(super) dispatch_at_startup: bool,
    pub(super) min_performers: usize,
    pub(super) wait_for_estimates: bool,
    pub(super) wait_timeout: Duration,
    pub(super) declared_case: bool,
    pub(super) display_edge_type: bool,
    pub(super) valid_plans: usize,
}

/// Each is `/absolute` or `~/private`. A plan topic that is empty is off.
#[derive(Clone)]
pub(crate) struct Topics {
    pub(crate) plan: String,
    pub(crate) complete_plan: String,
    pub(crate) planner: String,
    pub(crate) action_dispatch: String,
    pub(crate) action_feedback: String,
    pub(crate) plan_graph: String,
}

pub(super) struct Files {
    pub(super) domain: PathBuf,
    pub(super) problem: Option<PathBuf>,
    pub(super) plan: Option<PathBuf>,
    pub(super) belief: Option<PathBuf>,
    pub(super) sensor_model: Option<PathBuf>,
    pub(super) trace: Option<PathBuf>,
}

pub(super) struct PlannerConfig {
    /// Empty for the default planner.
    pub(super) command: String,
    pub(super) timeout: Duration,
    pub(super) seed: u64,
}

impl Config {
    /// Fails with every parameter that is unknown, out of range or missing.
    pub(crate) fn read(mut parameters: Parameters) -> Result<Self, StartError> {
        let p = &mut parameters;
        let knowledge_base = p.text("knowledge_base", "");
        let knowledge_base = Some(knowledge_base.trim_matches('/'))
            .filter(|name| !name.is_empty())
            .map(|name| format!("/{name}"));
        let files = Files::read(p, knowledge_base.is_some());
        let dispatch_at_startup = p.flag("dispatch_at_startup", false);
        p.require(
            files.plan.is_some() || !dispatch_at_startup,
            "parameter `dispatch_at_startup` needs `plan_path`",
        );
        Ok(Self {
            topics: Topics::read(p),
            use_sim_time: p.flag("use_sim_time", false),
            knowledge_timing: read_timing(p),
            settings: read_settings(p, knowledge_base.is_some()),
            knowledge_base,
            files,
            planner: PlannerConfig {
                command: p.text("planner_command", ""),
                timeout: p.period("planner_timeout", Duration::from_secs(60)),
                seed: p.count("planner_seed", 1, 0..=i32::MAX as u64),
            },
            dispatch_on_arrival: p.flag("dispatch_on_arrival", false),
            dispatch_at_startup,
            min_performers: p.count("min_performers", 1, 0..=10_000) as usize,
            wait_for_estimates: p.flag("wait_for_estimates", false),
            wait_timeout: p.period("wait_timeout", Duration::from_secs(10)),
            declared_case: p.flag("declared_case", false),
            display_edge_type: p.flag("display_edge_type", false),
            valid_plans: p.count("valid_plans", 5, 0..=100) as usize,
            effective: parameters.finish()?,
        })
    }
}

impl Files {
    fn read(p: &mut Parameters, has_knowledge_base: bool) -> Self {
        let (domain, problem) = (p.path("domain_path"), p.path("problem_path"));
        p.require(domain.is_some(), "set parameter `domain_path` to the PDDL domain");
        p.require(
            problem.is_some() || has_knowledge_base,
            "set parameter `problem_path` to the PDDL problem, or set `knowledge_base`",
        );
        Self {
            domain: domain.unwrap_or_default(),
            problem,
            plan: p.path("plan_path"),
            belief: p.path("belief_path"),
            sensor_model: p.path("sensor_model_path"),
            trace: p.path("trace_path"),
        }
    }
}

impl Topics {
    fn read(p: &mut Parameters) -> Self {
        let mut topic = |name: &str, default: &str, needed: bool| {
            let topic = p.text(name, default);
            p.require(!needed || !topic.is_empty(), &format!("parameter `{name}` is empty"));
            // As in ROSPlan, a relative name is in the node's private namespace.
            match topic.is_empty() || topic.starts_with('/') {
                true => topic,
                false => format!("~/{}", topic.trim_start_matches(['~', '/'])),
            }
        };
        Self {
            plan: topic("plan_topic", "/rosplan_parsing_interface/complete_plan", false),
            complete_plan: topic("complete_plan_topic", "~/complete_plan", false),
            planner: topic("planner_topic", "~/planner_output", false),
            action_dispatch: topic("action_dispatch_topic", "~/action_dispatch", true),
            action_feedback: topic("action_feedback_topic", "~/action_feedback", true),
            plan_graph: topic("plan_graph_topic", "~/plan_graph", true),
        }
    }
}

fn read_timing(p: &mut Parameters) -> Timing {
    let default = Timing::default();
    Timing {
        poll_period: p.period("knowledge_poll_period", default.poll_period),
        timeout: p.period("knowledge_timeout", default.timeout),
        max_age: p.period("knowledge_max_age", default.max_age),
        settle: p.period("knowledge_settle", default.settle),
        patience: p.period("knowledge_patience", default.patience),
    }
}

fn read_settings(p: &mut Parameters, has_knowledge_base: bool) -> Settings {
    let default = Settings::default();
    let duration = |time: Option<Time>| Duration::from_secs_f64(time.map_or(0.0, Time::seconds));
    let time = |duration: Duration| Time::from_micros(duration.as_micros() as i64);
    let unless_zero = |duration: Duration| (!duration.is_zero()).then(|| time(duration));

    let rosplan_fraction = p.number("action_timeout_fraction", 0.0, 0.0..=1e6);
    let (overrun, fraction) = match p.flag("timeout_actions", false) {
        true => (TIMEOUT_ACTIONS_SLACK, rosplan_fraction),
        false => (duration(default.overrun_timeout), default.overrun_fraction),
    };
    Settings {
        policy: p.choice("policy", default.policy),
        model: p.choice("model", default.model),
        threshold: p.number("threshold", default.threshold, 0.0..=1.0),
        goal_level: p.number("goal_level", default.goal_level, 0.0..=1.0),
        min_probability: p.number("min_probability", default.min_probability, 0.0..=1.0),
        budget: p.count("budget", default.budget, 1..=1_000_000_000_000),
        // ROSPlan's action interfaces leave a failed action's start effects in place.
        undo_failed: p.flag("undo_failed", default.undo_failed && !has_knowledge_base),
        undo_cancelled: p.flag("undo_cancelled", default.undo_cancelled),
        cancel_singly: p.flag("cancel_singly", default.cancel_singly),
        max_replans: p.count("max_replans", 0, 0..=1_000_000) as u32,
        max_attempts: p.count("max_attempts", default.max_attempts.into(), 1..=1_000) as u32,
        never_skip: p.names("never_skip"),
        never_repeat: p.names("never_repeat"),
        silence_timeout: unless_zero(p.seconds("silence_timeout", SILENCE)),
        overrun_timeout: unless_zero(p.seconds("overrun_timeout", overrun)),
        overrun_fraction: p.number("overrun_fraction", fraction, 0.0..=1e6),
        latency: time(p.seconds("latency", LATENCY)),
        ..default
    }
}
