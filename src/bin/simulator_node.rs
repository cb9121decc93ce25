//! The `simulator_node` program.

fn main() -> std::process::ExitCode {
    limber::ros2::simulator_node()
}
