//! The `plansys2_executor` program.

fn main() -> std::process::ExitCode {
    limber::ros2::plansys2_executor()
}
