//! The `dispatcher_node_ros1` program.

fn main() -> std::process::ExitCode {
    limber::ros1::main()
}
