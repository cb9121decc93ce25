//! Running the command, and finding its inputs.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// What one run of `limber` gave.
#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) code: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Run {
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

/// Runs `limber COMMAND FILES... FLAGS...`.
pub(crate) fn limber(command: &str, files: &[impl AsRef<OsStr>], flags: &[&str]) -> Run {
    let mut limber = Command::new(env!("CARGO_BIN_EXE_limber"));
    let output = limber.arg(command).args(files).args(flags).output().unwrap();
    Run {
        code: output.status.code().expect("limber was killed by a signal"),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    }
}

/// The running example's domain, problem and plan.
pub(crate) fn running_example() -> [PathBuf; 3] {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/running");
    ["domain.pddl", "problem.pddl", "plan.txt"].map(|name| folder.join(name))
}

/// A folder of files that lasts as long as the test.
pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }
}

/// The folder that `LIMBER_CORPUS` names. Where it is unset, says that the test is skipped.
pub(crate) fn corpus() -> Option<PathBuf> {
    let folder = std::env::var_os("LIMBER_CORPUS").map(PathBuf::from);
    if folder.is_none() {
        // The harness hides `eprintln!` from a test that passes.
        let note = b"skipped a corpus test: LIMBER_CORPUS is unset\n";
        std::io::Write::write_all(&mut std::io::stderr(), note).unwrap();
    }
    folder
}

/// The domain, problem and plan of every corpus plan in the sets whose name starts with `prefix`,
/// except the sets with continuous effects.
pub(crate) fn corpus_plans(prefix: &str) -> Vec<[PathBuf; 3]> {
    const CONTINUOUS: [&str; 3] = ["popf-auv", "popf-satellite-cts", "smtplan-generator-linear"];
    let Some(corpus) = corpus() else { return Vec::new() };
    let list = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut plans = Vec::new();
    for set in list(&corpus).filter(|set| set.join("domain.pddl").exists()) {
        let name = set.file_name().unwrap().to_str().unwrap();
        if name.starts_with(prefix) && !CONTINUOUS.contains(&name) {
            let found = list(&set).filter(|file| file.extension().is_some_and(|e| e == "plan"));
            plans.extend(found.map(|p| [set.join("domain.pddl"), p.with_extension("pddl"), p]));
        }
    }
    assert!(!plans.is_empty(), "no plans under {}/{prefix}*", corpus.display());
    plans.sort();
    plans
}

/// Whether `program` is on the path. Where it is not, says that the test is skipped, or fails it
/// if `LIMBER_REQUIRE_TOOLS` is set.
pub(crate) fn has_tool(program: &str) -> bool {
    let found = Command::new(program).arg("--version").output().is_ok();
    if !found {
        assert!(std::env::var_os("LIMBER_REQUIRE_TOOLS").is_none(), "{program} is not on the path");
        let note = format!("skipped a test: {program} is not on the path\n");
        std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
    }
    found
}
