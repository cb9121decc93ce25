//! Runs the commands of `docs/tutorial.md`, and looks for the output that it shows.

use std::path::Path;
use std::process::Command;

use crate::support::{Scratch, has_tool};

#[test]
fn the_tutorial_does_what_it_says() {
    if !has_tool("kairos") {
        return;
    }
    let (scratch, tutorial) = (Scratch::new(), include_str!("../../docs/tutorial.md"));
    let programs = Path::new(env!("CARGO_BIN_EXE_limber")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let mut printed = String::new();
    for block in tutorial.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", script) => {
                let mut shell = Command::new("bash");
                shell.args(["-euc", script]).env("PATH", &path).current_dir(scratch.path(""));
                let output = shell.output().unwrap();
                assert!(output.status.success(), "{script}\n{output:?}");
                printed = String::from_utf8(output.stdout).unwrap();
            }
            (_, shown) => {
                shown.lines().for_each(|line| assert!(printed.contains(line), "{line}\n{printed}"));
            }
        }
    }
    assert!(std::fs::read_to_string(scratch.path("run.html")).unwrap().contains("skipped"));
}
