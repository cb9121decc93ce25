//! What both ROS nodes share: settings, ROSPlan's conventions and the tokio loop.

pub(crate) mod knowledge;
