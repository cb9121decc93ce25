//! Finds an experiment's problems, each with its domain and perhaps its first plan.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::belief::BeliefFile;
use crate::cli::Failure;
use crate::cli::inputs::{load_plan, load_problem};
use crate::pddl::{Domain, Plan, PlannedStep, Problem, Source};
use crate::sim::delivery::{self, Instance};

pub(super) struct Found {
    /// The problem's path, which no other has.
    pub(super) name: String,
    pub(super) domain: Arc<Domain>,
    pub(super) problem: Arc<Problem>,
    pub(super) plan: Option<Vec<PlannedStep>>,
    pub(super) belief: BeliefFile,
}

pub(super) fn generated(instances: &[(String, Instance)]) -> Result<Vec<Found>, Failure> {
    let domain = Arc::new(Domain::parse(&Source::new("problems/domain.pddl", delivery::DOMAIN))?);
    let parse = |(stem, instance): &(String, Instance)| {
        let name = format!("problems/{stem}.pddl");
        let problem = Arc::new(Problem::parse(&Source::new(&name, &instance.problem), &domain)?);
        let plan = Some(Plan::parse(&Source::new(stem, &instance.plan))?.steps);
        Ok(Found { name, domain: domain.clone(), problem, plan, belief: BeliefFile::default() })
    };
    instances.iter().map(parse).collect()
}

/// The problems in these folders and below them, in the order of their paths.
pub(super) fn read(folders: &[PathBuf]) -> Result<Vec<Found>, Failure> {
    let mut found: Vec<Found> = Vec::new();
    for folder in folders {
        let mut pairs = Vec::new();
        walk(folder, &[], &mut pairs)?;
        if pairs.is_empty() {
            let folder = folder.display();
            return Err(Failure::bad_input(format_args!("{folder} holds no problem (*.pddl)")));
        }
        for [domain, path] in pairs {
            let name = path.display().to_string();
            if found.iter().all(|known| known.name != name) {
                let (domain, problem) = load_problem(&domain, &path)?;
                let file = Some(path.with_extension("plan")).filter(|file| file.is_file());
                let plan = file.map(|file| load_plan(&file, &domain, &problem)).transpose()?;
                let plan = plan.map(|(plan, _)| plan.steps);
                found.push(Found { name, domain, problem, plan, belief: BeliefFile::default() });
            }
        }
    }
    Ok(found)
}

/// Pairs each problem with its domain. A folder without domains uses those `above` it.
fn walk(folder: &Path, above: &[PathBuf], pairs: &mut Vec<[PathBuf; 2]>) -> Result<(), Failure> {
    let entries = fs::read_dir(folder).and_then(|entries| {
        entries.map(|entry| entry.map(|entry| entry.path())).collect::<Result<Vec<_>, _>>()
    });
    let mut paths = entries.map_err(|error| {
        Failure::bad_input(format_args!("cannot read the folder {}: {error}", folder.display()))
    })?;
    paths.retain(|path| !stem(path).starts_with('.'));
    paths.sort();
    let (mut domains, mut problems) = (Vec::new(), Vec::new());
    for path in paths.iter().filter(|path| path.is_file()) {
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("pddl")) {
            let is_domain = defines_domain(&Source::read(path)?.text);
            if is_domain { &mut domains } else { &mut problems }.push(path.clone());
        }
    }
    let domains = if domains.is_empty() { above } else { &domains };
    for problem in problems {
        pairs.push([domain_of(&problem, domains)?.clone(), problem]);
    }
    let mut below = paths.iter().filter(|path| path.is_dir() && !path.is_symlink());
    below.try_for_each(|folder| walk(folder, domains, pairs))
}

fn defines_domain(text: &str) -> bool {
    let code = text.split(['\n', '\r']).filter_map(|line| line.split(';').next());
    let words = code.flat_map(|line| line.split(|c: char| c.is_whitespace() || c == '('));
    words.filter(|word| !word.is_empty()).nth(1).is_some_and(|w| w.eq_ignore_ascii_case("domain"))
}

/// The only domain; or the one named as `p01-domain` or `domain_p01` is for `p01`; or `domain`.
fn domain_of<'a>(problem: &Path, domains: &'a [PathBuf]) -> Result<&'a PathBuf, Failure> {
    let named = |wanted: &str| {
        let bare = |path: &Path| stem(path).replace("domain", "");
        domains.iter().find(|domain| bare(domain).trim_matches(['-', '_', '.']) == wanted)
    };
    let fault = |cause| Failure::bad_input(format_args!("{} has {cause}", problem.display()));
    match domains {
        [] => Err(fault("no domain beside or above it")),
        [only] => Ok(only),
        _ => (named(&stem(problem)).or_else(|| named("")))
            .ok_or_else(|| fault("several domains beside it: name its own domain.pddl")),
    }
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}
