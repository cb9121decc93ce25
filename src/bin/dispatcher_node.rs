//! The `dispatcher_node` program.

fn main() -> std::process::ExitCode {
    limber::ros2::dispatcher_node()
}
