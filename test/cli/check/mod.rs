//! Reading and validating PDDL and plans.

mod corpus;
mod errors;
mod saved;
mod unsupported;
mod validation;

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Run, Scratch, limber, running_example};

/// Small domains that between them use all the PDDL that is supported.
const UNUSUAL: [&str; 4] = ["lab", "kiln", "courier", "harbour"];

fn unusual(name: &str) -> [PathBuf; 3] {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("test/cli/check/domains").join(name);
    ["domain.pddl", "problem.pddl", "plan.txt"].map(|file| folder.join(file))
}

/// The texts of a domain, a problem and a plan, to be edited and checked.
#[derive(Clone)]
struct Texts([String; 3]);

impl Texts {
    fn new(domain: &str, problem: &str, plan: &str) -> Self {
        Self([domain, problem, plan].map(str::to_owned))
    }

    fn read(files: [PathBuf; 3]) -> Self {
        Self(files.map(|file| fs::read_to_string(file).unwrap()))
    }

    fn running() -> Self {
        Self::read(running_example())
    }

    fn of(name: &str) -> Self {
        Self::read(unusual(name))
    }

    /// Replaces the first `old`, looking in the domain, the problem and the plan in turn.
    fn edit(mut self, old: &str, new: &str) -> Self {
        let text = self.0.iter_mut().find(|text| text.contains(old));
        let text = text.unwrap_or_else(|| panic!("nothing has `{old}`"));
        *text = text.replacen(old, new, 1);
        self
    }

    fn plan(mut self, plan: &str) -> Self {
        self.0[2] = plan.to_owned();
        self
    }

    fn run(&self, command: &str, flags: &[&str]) -> Run {
        let scratch = Scratch::new();
        let names = ["domain.pddl", "problem.pddl", "plan.txt"];
        limber(command, &[0, 1, 2].map(|file| scratch.write(names[file], &self.0[file])), flags)
    }

    /// Asserts that `check` exits with `code` and prints each of `phrases`.
    #[track_caller]
    fn gives(&self, code: i32, phrases: &[&str]) {
        let run = self.run("check", &[]);
        let printed = if code < 2 { &run.out } else { &run.err };
        assert_eq!(run.code, code, "{}{}", run.out, run.err);
        for phrase in phrases {
            assert!(printed.contains(phrase), "no `{phrase}` in:\n{printed}");
        }
    }
}
