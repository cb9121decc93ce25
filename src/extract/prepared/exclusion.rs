//! The overlap rule: which steps must not run together although the domain lets them.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use typed_index_collections::{TiVec, ti_vec};

use crate::pddl::Atom;
use crate::plan::{Interval, Intervals};
use crate::task::{StepId, Task, typed_index};
use crate::time::Time;

/// Which steps may run at the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Overlap {
    /// Steps that share an object, or are the same action, overlap only if they do in the plan.
    #[default]
    Planned,
    /// Whatever the domain allows.
    Any,
    /// One step at a time, except where the domain requires concurrency.
    Never,
}

/// The overlap rule, for one plan.
#[derive(Clone, Copy)]
pub(crate) struct OverlapRule<'a> {
    pub(crate) overlap: Overlap,
    /// The plan came without times.
    pub(crate) is_sequence: bool,
    /// Whether sharing this object counts.
    pub(crate) is_resource: &'a dyn Fn(&str) -> bool,
}

typed_index! {
    /// An object, a ground action, or the one resource that every step uses.
    ResourceId
}

#[derive(PartialEq, Eq, Hash)]
enum Resource<'a> {
    Object(&'a str),
    Action(&'a Atom),
    Everything,
}

/// Two steps are *exclusive* if they share a resource and did not run together in the plan.
#[derive(Clone, Debug)]
pub(crate) struct Exclusions {
    overlap: Overlap,
    is_one_at_a_time: bool,
    /// The objects that are resources.
    objects: Arc<FxHashSet<String>>,
    claims: TiVec<StepId, Claim>,
    users: TiVec<ResourceId, Vec<StepId>>,
}

#[derive(Clone, Debug)]
struct Claim {
    /// The step of the plan of which this step is a copy.
    source: StepId,
    interval: Interval,
    start: Time,
    resources: Vec<ResourceId>,
}

/// The running steps, by the resources that they use.
#[derive(Debug)]
pub(crate) struct Occupancy(TiVec<ResourceId, Vec<StepId>>);

impl Exclusions {
    pub(super) fn none() -> Self {
        Self {
            overlap: Overlap::Any,
            is_one_at_a_time: false,
            objects: Arc::default(),
            claims: TiVec::new(),
            users: TiVec::new(),
        }
    }

    pub(super) fn new(task: &Task, intervals: &Intervals, rule: OverlapRule) -> Self {
        debug_assert_ne!(rule.overlap, Overlap::Any);
        let is_one_at_a_time = rule.overlap == Overlap::Never || rule.is_sequence;
        let named = task.steps.iter().flat_map(|step| &step.action.args);
        let objects: FxHashSet<_> =
            named.filter(|name| (rule.is_resource)(name)).cloned().collect();
        let (mut resources, mut claims) = (IndexSet::new(), TiVec::new());
        for (source, &interval) in intervals.iter_enumerated() {
            let step = &task.steps[source.index()];
            let counted = step.action.args.iter().filter(|&name| objects.contains(name));
            let mut used: Vec<_> = counted.map(|name| Resource::Object(name)).collect();
            if is_one_at_a_time {
                used = vec![Resource::Everything];
            } else if used.is_empty() {
                used.push(Resource::Action(&step.action));
            }
            let ids = used.into_iter().map(|used| ResourceId::new(resources.insert_full(used).0));
            let mut ids: Vec<_> = ids.collect();
            ids.sort_unstable();
            ids.dedup();
            claims.push(Claim { source, interval, start: step.time, resources: ids });
        }
        Self {
            overlap: rule.overlap,
            is_one_at_a_time,
            objects: Arc::new(objects),
            users: users(&claims, resources.len()),
            claims,
        }
    }

    /// For a task whose steps are copies of these.
    pub(super) fn for_copies(&self, sources: &[StepId]) -> Self {
        let claims: TiVec<_, _> =
            sources.iter().filter_map(|&source| self.claims.get(source).cloned()).collect();
        Self {
            objects: Arc::clone(&self.objects),
            users: users(&claims, self.users.len()),
            claims,
            ..*self
        }
    }

    pub(crate) fn overlap(&self) -> Overlap {
        self.overlap
    }

    pub(crate) fn resource_count(&self) -> usize {
        self.users.len()
    }

    pub(crate) fn resources(&self, step: StepId) -> &[ResourceId] {
        self.claims.get(step).map_or(&[], |claim| &claim.resources)
    }

    pub(crate) fn users(&self, resource: ResourceId) -> &[StepId] {
        &self.users[resource]
    }

    pub(crate) fn are_exclusive(&self, a: StepId, b: StepId) -> bool {
        let (Some(first), Some(second)) = (self.claims.get(a), self.claims.get(b)) else {
            return false;
        };
        let start_together = self.overlap == Overlap::Planned && first.start == second.start;
        let ran_together = first.source != second.source
            && (start_together || first.interval.overlaps(second.interval));
        a != b && !ran_together && first.resources.iter().any(|id| second.resources.contains(id))
    }

    /// The steps that `step` excludes, with repeats.
    pub(crate) fn excluded_by(&self, step: StepId) -> impl Iterator<Item = StepId> {
        let sharing = self.resources(step).iter().flat_map(|&resource| &self.users[resource]);
        sharing.copied().filter(move |&other| self.are_exclusive(step, other))
    }

    /// Whether `own`, an action of this plan, must not run beside an action of another plan.
    pub(crate) fn excludes_action(&self, own: &Atom, other: &Atom) -> bool {
        let is_shared = |name: &String| self.objects.contains(name) && other.args.contains(name);
        self.overlap != Overlap::Any
            && (self.is_one_at_a_time || own == other || own.args.iter().any(is_shared))
    }
}

impl Occupancy {
    pub(crate) fn new(exclusions: &Exclusions) -> Self {
        Self(ti_vec![Vec::new(); exclusions.resource_count()])
    }

    pub(crate) fn insert(&mut self, exclusions: &Exclusions, step: StepId) {
        exclusions.resources(step).iter().for_each(|&resource| self.0[resource].push(step));
    }

    pub(crate) fn remove(&mut self, exclusions: &Exclusions, step: StepId) {
        for &resource in exclusions.resources(step) {
            let users = &mut self.0[resource];
            if let Some(position) = users.iter().rposition(|&user| user == step) {
                users.remove(position);
            }
        }
    }

    /// A running step that excludes `step`: on some resource, the one that started last.
    pub(crate) fn rival_of(&self, exclusions: &Exclusions, step: StepId) -> Option<StepId> {
        let resources = exclusions.resources(step).iter();
        let sharing = resources.flat_map(|&resource| self.0[resource].iter().rev());
        sharing.copied().find(|&other| exclusions.are_exclusive(step, other))
    }
}

fn users(claims: &TiVec<StepId, Claim>, resources: usize) -> TiVec<ResourceId, Vec<StepId>> {
    let mut users: TiVec<ResourceId, Vec<StepId>> = ti_vec![Vec::new(); resources];
    for (step, claim) in claims.iter_enumerated() {
        claim.resources.iter().for_each(|&resource| users[resource].push(step));
    }
    users
}
