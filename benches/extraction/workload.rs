//! The plans that are measured, and the beliefs that they are measured under.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::belief::{Belief, Model, Psi};
use crate::delivery::{self, Spec};
use crate::extract::{ExecutionState, Extractor, Options};
use crate::pddl::{Domain, Plan, PlannedStep, Problem, Source};
use crate::plan::AdaptablePlan;
use crate::task::Task;

pub(crate) struct Workload {
    pub(crate) name: String,
    pub(crate) domain: Arc<Domain>,
    pub(crate) problem: Arc<Problem>,
    pub(crate) steps: Vec<PlannedStep>,
}

impl Workload {
    fn parse(name: String, [domain, problem, plan]: [Source; 3]) -> Self {
        let domain = Domain::parse(&domain).unwrap();
        let problem = Problem::parse(&problem, &domain).unwrap();
        let steps = Plan::parse(&plan).unwrap().steps;
        Self { name, domain: Arc::new(domain), problem: Arc::new(problem), steps }
    }

    pub(crate) fn generate(robots: usize, nodes: usize, deadlines: bool, seed: u64) -> Self {
        let instance = delivery::generate(Spec { robots, machines: 5, nodes, deadlines, seed });
        let texts = [delivery::DOMAIN, &instance.problem, &instance.plan];
        let name = format!("{robots} robots, {} nodes, seed {seed}", instance.nodes);
        Self::parse(name, texts.map(|text| Source::new("generated", text)))
    }

    /// The plans of one set of the corpus; none where `LIMBER_CORPUS` is unset.
    pub(crate) fn corpus(set: &str) -> Vec<Self> {
        let Some(corpus) = std::env::var_os("LIMBER_CORPUS") else { return Vec::new() };
        let folder = Path::new(&corpus).join(set);
        let files = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        let mut plans: Vec<PathBuf> =
            files.filter(|file| file.extension().is_some_and(|e| e == "plan")).collect();
        plans.sort();
        let load = |plan: PathBuf| {
            let name = format!("{set}/{}", plan.file_stem().unwrap().display());
            let files = [folder.join("domain.pddl"), plan.with_extension("pddl"), plan];
            Self::parse(name, files.map(|file| Source::read(&file).unwrap()))
        };
        plans.into_iter().map(load).collect()
    }

    /// The plans of every set of the corpus that has no continuous effects.
    pub(crate) fn whole_corpus() -> Vec<Self> {
        const CONTINUOUS: [&str; 3] =
            ["popf-auv", "popf-satellite-cts", "smtplan-generator-linear"];
        let Some(corpus) = std::env::var_os("LIMBER_CORPUS") else { return Vec::new() };
        let folders = std::fs::read_dir(corpus).unwrap().map(|entry| entry.unwrap());
        let sets = folders.filter(|entry| entry.path().join("domain.pddl").exists());
        let mut names: Vec<_> = sets.map(|set| set.file_name().into_string().unwrap()).collect();
        names.sort();
        names.retain(|name| !CONTINUOUS.contains(&name.as_str()));
        names.iter().flat_map(|name| Self::corpus(name)).collect()
    }

    /// The paper's 39 problems or, without the corpus, generated ones of their sizes.
    pub(crate) fn small() -> (&'static str, Vec<Self>) {
        let paper: Vec<_> =
            ["paper-free", "paper-deadlines"].into_iter().flat_map(Self::corpus).collect();
        match paper.is_empty() {
            true => (
                "39 generated",
                (0..39).map(|n| Self::generate(3, 23 + n % 13 * 2, n >= 30, n as u64)).collect(),
            ),
            false => ("the paper's 39", paper),
        }
    }

    pub(crate) fn build(&self, model: Model) -> (Extractor, ExecutionState) {
        let task = Task::ground(&self.domain, &self.problem, &self.steps).unwrap();
        let (plan, belief) = (AdaptablePlan::new(&task), Belief::from(&task.initial));
        let extractor =
            Extractor::new(task, plan, &Psi::default(), Options { model, threshold: 0.0 });
        let situation = ExecutionState::at_start(&extractor, belief);
        (extractor, situation)
    }
}

/// Makes up to `count` of the facts that a node changes 0.9 where true and 0.1 where false.
pub(crate) fn doubt(
    extractor: &Extractor,
    situation: &mut ExecutionState,
    count: usize,
    seed: u64,
) {
    let writes = extractor.plan.ids().flat_map(|node| &extractor.plan.footprint(node).writes);
    let mut facts: Vec<_> = writes.map(|literal| literal.fact.index()).collect();
    facts.sort_unstable();
    facts.dedup();
    facts.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
    for fact in facts.into_iter().take(count) {
        situation.belief.facts[fact] = if situation.belief.facts[fact] == 1.0 { 0.9 } else { 0.1 };
    }
}
