//! The `dispatcher_node_ros1` program.

fn main() {}
