//! The parameters of a node that speaks ROSPlan. `config/dispatcher.yaml` describes each one.

use std::collections::BTreeMap;

use super::knowledge::Timing;
use crate::dispatch::Settings;
use crate::node::config;
use crate::node::parameters::{Parameters, Value};
use crate::node::reason::StartError;
use crate::time::Time;

/// The slack under `timeout_actions`. ROSPlan allows none, and so aborts normal runs.
const TIMEOUT_ACTIONS_SLACK: Time = Time::from_micros(2_000_000);

pub(crate) struct Config {
    pub(crate) topics: Topics,
    /// The knowledge base's node name, with a leading slash.
    pub(crate) knowledge_base: Option<String>,
    /// Every parameter, with the value in effect.
    #[cfg_attr(not(feature = "ros2"), expect(dead_code, reason = "ROS 1's master serves them"))]
    pub(crate) effective: BTreeMap<String, Value>,
    pub(crate) knowledge_timing: Timing,
    pub(super) node: config::Config,
    pub(super) min_performers: usize,
    pub(super) declared_case: bool,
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

impl Config {
    /// Fails with every parameter that is unknown, out of range or missing.
    pub(crate) fn read(mut parameters: Parameters) -> Result<Self, StartError> {
        let p = &mut parameters;
        let knowledge_base = p.text("knowledge_base", "");
        let knowledge_base = Some(knowledge_base.trim_matches('/'))
            .filter(|name| !name.is_empty())
            .map(|name| format!("/{name}"));
        let defaults = default_settings(p, knowledge_base.is_some());
        let node = config::Config::read(p, defaults);
        p.require(
            node.files.problem.is_some() || knowledge_base.is_some(),
            "set parameter `problem_path` to the PDDL problem, or set `knowledge_base`",
        );
        let knowledge_timing = read_timing(p);
        p.require(
            knowledge_base.is_none() || knowledge_timing.max_age > knowledge_timing.poll_period,
            "knowledge_max_age must be longer than knowledge_poll_period",
        );
        Ok(Self {
            topics: Topics::read(p),
            knowledge_base,
            knowledge_timing,
            node,
            min_performers: p.count("min_performers", 1, 0..=10_000) as usize,
            declared_case: p.flag("declared_case", false),
            effective: parameters.finish()?,
        })
    }

    pub(crate) fn use_sim_time(&self) -> bool {
        self.node.use_sim_time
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

fn default_settings(p: &mut Parameters, has_knowledge_base: bool) -> Settings {
    let mut settings = Settings::default();
    // ROSPlan's action interfaces leave a failed action's start effects in place.
    settings.undo_failed &= !has_knowledge_base;
    let fraction = p.number("action_timeout_fraction", 0.0, 0.0..=1e6);
    if p.flag("timeout_actions", false) {
        settings.overrun_timeout = Some(TIMEOUT_ACTIONS_SLACK);
        settings.overrun_fraction = fraction;
    }
    settings
}
