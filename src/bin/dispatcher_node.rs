//! The `dispatcher_node` program.

fn main() {}
