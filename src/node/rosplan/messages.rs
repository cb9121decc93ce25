//! ROSPlan's dispatch messages as plain data, the same for ROS 1 and ROS 2. Fields follow `msg/`.

use crate::node::messages::KeyValues;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ActionDispatch {
    pub(crate) action_id: i32,
    pub(crate) plan_id: i32,
    pub(crate) name: String,
    pub(crate) parameters: KeyValues,
    pub(crate) duration: f32,
    pub(crate) dispatch_time: f32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ActionFeedback {
    pub(crate) action_id: i32,
    pub(crate) plan_id: i32,
    pub(crate) status: i32,
    pub(crate) information: KeyValues,
}

/// A plan in any of the forms that it arrives in.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PlanMessage {
    /// An EsterelPlan's nodes, as `node_type` and `action`. Its edges are not needed.
    Esterel(Vec<(u8, ActionDispatch)>),
    /// A CompletePlan.
    Complete(Vec<ActionDispatch>),
    /// Raw planner output.
    Text(String),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EsterelPlan {
    pub(crate) nodes: Vec<EsterelNode>,
    pub(crate) edges: Vec<EsterelEdge>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EsterelNode {
    pub(crate) node_type: u8,
    pub(crate) node_id: i32,
    pub(crate) name: String,
    pub(crate) action: ActionDispatch,
    pub(crate) edges_out: Vec<i32>,
    pub(crate) edges_in: Vec<i32>,
}

/// `signal_type` is always 0, and each edge has one source and one sink.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EsterelEdge {
    pub(crate) edge_type: u8,
    pub(crate) edge_id: i32,
    pub(crate) edge_name: String,
    pub(crate) source_id: i32,
    pub(crate) sink_id: i32,
    pub(crate) duration_lower_bound: f64,
    pub(crate) duration_upper_bound: f64,
}
