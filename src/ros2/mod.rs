//! The ROS 2 nodes, on r2r.
