//! The parameters of `plansys2_executor`: the loop's, a few of its own, and the stock executor's.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tracing::warn;

use super::Version;
use crate::dispatch::Settings;
use crate::node::config;
use crate::node::parameters::{Parameters, Value};
use crate::node::reason::StartError;

/// As long as the stock executor asks for a performer.
const WAIT_TIMEOUT: f64 = 30.0;

/// The stock executor's behaviour trees, each with the file that its launch files name.
const TREES: [(&str, &str); 3] = [
    ("default_action_bt_xml_filename", "plansys2_action_bt.xml"),
    ("default_start_action_bt_xml_filename", "plansys2_start_action_bt.xml"),
    ("default_end_action_bt_xml_filename", "plansys2_end_action_bt.xml"),
];

#[derive(Clone)]
pub(crate) struct Config {
    /// Every parameter, with the value in effect.
    pub(crate) effective: BTreeMap<String, Value>,
    /// For one call of an expert.
    pub(crate) expert_timeout: Duration,
    pub(crate) bindings: Option<PathBuf>,
    pub(super) version: Version,
    pub(super) node: config::Config,
    /// `None` where a silent performer is never taken for dead.
    pub(super) performer_timeout: Option<Duration>,
}

impl Config {
    /// Fails with every parameter that is misspelt or out of range.
    pub(crate) fn read(mut parameters: Parameters, version: Version) -> Result<Self, StartError> {
        let p = &mut parameters;
        p.give_default("wait_timeout", Value::Float(WAIT_TIMEOUT));
        let plans_take_over = version == Version::Three;
        let defaults = Settings { cancel_singly: true, plans_take_over, ..Settings::default() };
        let node = config::Config::read_without_domain(p, defaults);
        let files = &node.files;
        p.require(
            files.domain.as_os_str().is_empty() && files.problem.is_none() && files.plan.is_none(),
            "domain_path, problem_path and plan_path are not for plansys2_executor: it asks the \
             experts, and runs the plans sent to execute_plan",
        );
        let performer_timeout = p.seconds("performer_timeout", Duration::from_secs(5));
        let expert_timeout = p.period("expert_timeout", Duration::from_secs(5));
        let bindings = p.path("bindings_path");
        read_stock(p);
        // The stock executor ignores unknown parameters, so a PlanSys2 parameter file may have any.
        p.share_all();
        Ok(Self {
            effective: parameters.finish()?,
            expert_timeout,
            bindings,
            version,
            node,
            performer_timeout: Some(performer_timeout).filter(|timeout| !timeout.is_zero()),
        })
    }

    pub(crate) fn use_sim_time(&self) -> bool {
        self.node.use_sim_time
    }
}

/// They shape a behaviour tree, and limber builds none.
fn read_stock(p: &mut Parameters) {
    for (name, stock) in TREES {
        let file = p.text(name, "");
        if Path::new(&file).file_name().is_some_and(|given| given != stock) {
            warn!("limber runs no behaviour tree, so {file} is not read");
        }
    }
    p.text("bt_builder_plugin", "");
    p.count("action_time_precision", 3, 0..=u32::MAX.into());
    p.flag("enable_dotgraph_legend", true);
    p.flag("print_graph", false);
    p.count("server_port", 1800, 0..=u16::MAX.into());
    if p.flag("enable_groot_monitoring", false) {
        warn!("limber runs no behaviour tree, so Groot has nothing to monitor");
    }
    let timed = p.names("action_timeouts.actions");
    for action in &timed {
        let name = format!("action_timeouts.{action}.duration_overrun_percentage");
        p.number(&name.to_lowercase(), 0.0, -1e9..=1e9);
    }
    if !timed.is_empty() {
        warn!("action_timeouts has no effect: set overrun_timeout and overrun_fraction");
    }
}
