//! Our small domains, as texts to edit and run.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Run, Scratch, limber, running_example};

const FILES: [&str; 3] = ["domain.pddl", "problem.pddl", "plan.txt"];

/// Small domains that between them use all the PDDL that is supported.
pub(crate) const DOMAINS: [&str; 5] = ["lab", "kiln", "courier", "harbour", "survey"];

/// The texts of a domain, a problem and a plan, to be edited and checked.
#[derive(Clone)]
pub(crate) struct Texts(pub(crate) [String; 3]);

impl Texts {
    pub(crate) fn new(domain: &str, problem: &str, plan: &str) -> Self {
        Self([domain, problem, plan].map(str::to_owned))
    }

    pub(crate) fn read(files: [PathBuf; 3]) -> Self {
        Self(files.map(|file| String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned()))
    }

    pub(crate) fn running() -> Self {
        Self::read(running_example())
    }

    pub(crate) fn of(name: &str) -> Self {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("test/cli/domains").join(name);
        Self::read(FILES.map(|file| folder.join(file)))
    }

    /// Replaces the first `old`, looking in the domain, the problem and the plan in turn.
    pub(crate) fn edit(mut self, old: &str, new: &str) -> Self {
        let text = self.0.iter_mut().find(|text| text.contains(old));
        let text = text.unwrap_or_else(|| panic!("nothing has `{old}`"));
        *text = text.replacen(old, new, 1);
        self
    }

    pub(crate) fn plan(mut self, plan: &str) -> Self {
        self.0[2] = plan.to_owned();
        self
    }

    pub(crate) fn run(&self, command: &str, flags: &[&str]) -> Run {
        let scratch = Scratch::new();
        limber(command, &self.save(&scratch), flags)
    }

    pub(crate) fn save(&self, scratch: &Scratch) -> [String; 3] {
        [0, 1, 2].map(|file| scratch.write(FILES[file], &self.0[file]))
    }

    /// Runs `command` with a YAML file of this text after `flag`.
    pub(crate) fn run_with(&self, command: &str, flag: &str, yaml: &str, flags: &[&str]) -> Run {
        let scratch = Scratch::new();
        self.run(command, &[&[flag, &scratch.write("file.yaml", yaml)], flags].concat())
    }

    /// The best order's `Q` under this belief file, or 0 where there is none.
    pub(crate) fn best_probability(&self, belief: &str) -> f64 {
        let run = self.run_with("orders", "--belief", belief, &["--json"]);
        assert!(run.code < 2, "{run:?}");
        run.json()["orders"][0]["probability"].as_f64().unwrap_or(0.0)
    }

    /// Asserts that `check` exits with `code` and prints each of `phrases`.
    #[track_caller]
    pub(crate) fn gives(&self, code: i32, phrases: &[&str]) {
        let run = self.run("check", &[]);
        let printed = if code < 2 { &run.out } else { &run.err };
        assert_eq!(run.code, code, "{}{}", run.out, run.err);
        for phrase in phrases {
            assert!(printed.contains(phrase), "no `{phrase}` in:\n{printed}");
        }
    }
}
