//! The `simulator_node` program.

fn main() {}
