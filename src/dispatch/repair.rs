//! The `repair` policy: where the plan has no good order left, a patched plan takes its place.
//!
//! [`super::patch`] proposes a sequence of the plan's own steps. That becomes an adaptable plan
//! like any other, and is taken only if extraction finds a better order in it.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::NoteKind;
use super::decide::Turn;
use super::execution::{set_of, with_steps};
use super::patch::{Patch, Patcher, Use, hash};
use crate::extract::{Best, ExecutionState, Extractor, Order};
use crate::plan::{AdaptablePlan, Node, NodeId};
use crate::reason::figure;
use crate::task::StepId;

/// An order less likely than this may be counting on something that is believed false.
const LIKELY: f64 = 0.5;
/// How many patches one search may have extraction turn down.
const MOST_PATCHES: usize = 4;
/// The share of the budget that each search for a patch, and each extraction from one, gets.
const SHARE: u64 = 4;

/// The part of an execution that a repair replaces.
struct Layout {
    extractor: Arc<Extractor>,
    sources: Vec<StepId>,
    open: fixedbitset::FixedBitSet,
    /// The last nodes of the running steps.
    running: Vec<NodeId>,
}

impl Turn<'_> {
    /// Repairs the plan if that beats `best`, and returns the new best order.
    pub(super) fn repair(&mut self, situation: &ExecutionState, best: &Best) -> Option<Best> {
        let usable = best.order.as_ref().filter(|order| self.objection(order).is_none());
        if usable.is_some_and(|order| order.probability >= LIKELY || order.nodes.is_empty()) {
            return None;
        }
        let likeliest = situation.belief.rounded();
        let fluents: Vec<_> = likeliest.fluents.iter().map(|value| value.to_bits()).collect();
        let state = hash((likeliest.facts, fluents, &situation.open, usable.is_some()));
        if self.run.beyond_repair.replace(state) == Some(state) {
            return None;
        }
        self.run.patch_blocker = None;
        let to_beat = usable.map_or(0.0, |order| order.probability);
        // A patch that counts on something believed false is the last resort, after the planner.
        let is_last = usable.is_none() && self.run.replans >= self.context.settings.max_replans;
        let levels = [Some(LIKELY), is_last.then_some(0.0)];
        let repaired =
            levels.into_iter().flatten().find_map(|level| self.patch(situation, level, to_beat))?;
        self.run.beyond_repair = None;
        (self.execution.failed, self.execution.failure) = (Vec::new(), None);
        Some(repaired)
    }

    /// What stood in the way of the last search for a repair.
    pub(super) fn why_no_repair(&self) -> String {
        let (execution, most) = (&*self.execution, self.context.settings.max_attempts);
        let mut failed = execution.failed.iter().filter_map(|&node| execution.source(node));
        let barred = failed.find_map(|step| match execution.action(step) {
            action if self.run.spent.contains(action) => {
                Some(format!("{action} is in never_repeat"))
            }
            action if execution.records[step.index()].attempts >= most => {
                Some(format!("{action} has reached max_attempts, {most}"))
            }
            _ => None,
        });
        let blocker = barred.or_else(|| self.run.patch_blocker.clone());
        blocker.unwrap_or_else(|| "none was found among the plan's own steps".to_owned())
    }

    fn patch(&mut self, situation: &ExecutionState, level: f64, to_beat: f64) -> Option<Best> {
        let (uses, guide, spare) = self.remainder(situation);
        let (original, budget) =
            (self.execution.original.clone(), self.context.settings.budget / SHARE);
        let patcher =
            Patcher { original: &original, uses: &uses, guide: &guide, spare: &spare, level };
        let mut tried = 0;
        patcher.search(
            &situation.belief,
            self.execution.timed_done(&self.context.scene),
            budget,
            |patch| {
                let layout = self.lay_out(&uses, patch);
                let old = self.swap(layout);
                let best = self.execution.extractor.best(&self.situation(), &[], budget);
                let is_better = |order: &&Order| {
                    order.probability > to_beat * 1.001 && self.objection(order).is_none()
                };
                if let Some(order) = best.order.as_ref().filter(is_better) {
                    let text = self.describe(order, &uses);
                    self.context.outbox.note(NoteKind::Repaired, None, text);
                    return ControlFlow::Break(Some(best));
                }
                if best.order.is_none() && best.proven && self.run.patch_blocker.is_none() {
                    let blocker =
                        self.execution.extractor.blocker(&self.situation(), self.offset());
                    self.run.patch_blocker = Some(blocker.to_string());
                }
                self.swap(old);
                tried += 1;
                if tried < MOST_PATCHES {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(None)
                }
            },
        )
    }

    /// The running steps and then the open and failed ones; their nodes in the reference order;
    /// and how many more runs each step of the plan may have.
    fn remainder(&self, situation: &ExecutionState) -> (Vec<Use>, Vec<Node>, Vec<u32>) {
        let (execution, plan) = (&*self.execution, &self.execution.extractor.plan);
        let allowance = |(step, record): (usize, &super::execution::Record)| {
            let action = execution.action(StepId::new(step));
            match self.context.rules.never_repeat.has(action) {
                true => u32::from(!self.run.spent.contains(action)),
                false => self.context.settings.max_attempts.saturating_sub(record.attempts),
            }
        };
        let mut spare: Vec<_> = execution.records.iter().enumerate().map(allowance).collect();
        let mut positions = vec![None; execution.sources.len()];
        let mut uses = Vec::new();
        for attempt in &execution.running {
            positions[plan.node(attempt.node).number()] = Some(StepId::new(uses.len()));
            let (step, running) = (attempt.command.step, Some(attempt.command.duration));
            uses.push(Use { step, running, is_kept: true, is_retry: false });
        }
        let waiting = execution.open.ones().map(|node| (NodeId::new(node), false));
        for (node, is_retry) in waiting.chain(execution.failed.iter().map(|&node| (node, true))) {
            let Some(own) = plan.node(node).begins().filter(|own| positions[own.index()].is_none())
            else {
                continue;
            };
            let step = execution.sources[own.index()];
            if !is_retry || spare[step.index()] > 0 {
                spare[step.index()] = spare[step.index()].saturating_sub(1);
                positions[own.index()] = Some(StepId::new(uses.len()));
                uses.push(Use {
                    step,
                    running: None,
                    is_kept: situation.kept.contains(&node),
                    is_retry,
                });
            }
        }
        let guide = plan.ids().map(|id| plan.node(id)).filter_map(|node| {
            let position = positions[node.step()?.index()]?;
            let has_happened =
                matches!(node, Node::Start(_)) && uses[position.index()].running.is_some();
            (!has_happened).then(|| node.renumbered(|_| position))
        });
        let guide = guide.collect();
        (uses, guide, spare)
    }

    fn lay_out(&self, uses: &[Use], patch: &Patch) -> Layout {
        let (original, running) = (&self.execution.original.task, self.execution.running.len());
        let all: Vec<_> =
            uses.iter().map(|used| used.step).chain(patch.added.iter().copied()).collect();
        // The running steps keep their positions, and the others follow as they come.
        let mut members: Vec<_> = (0..running).map(StepId::new).collect();
        members.extend(
            patch
                .nodes
                .iter()
                .filter_map(|node| node.begins())
                .filter(|own| own.index() >= running),
        );
        let mut positions = vec![StepId::new(0); all.len()];
        members
            .iter()
            .enumerate()
            .for_each(|(position, own)| positions[own.index()] = StepId::new(position));
        let sources: Vec<_> = members.iter().map(|own| all[own.index()]).collect();
        let task = with_steps(original, &sources);

        let past = self.execution.timed_done(&self.context.scene);
        let mut nodes: Vec<_> = (0..past).map(Node::Timed).collect();
        nodes.extend(
            (0..running)
                .filter(|&own| task.steps[own].timing.is_some())
                .map(|own| Node::Start(StepId::new(own))),
        );
        let happened = nodes.len();
        nodes.extend(patch.nodes.iter().map(|node| node.renumbered(|own| positions[own.index()])));
        let placed = nodes.iter().filter(|node| node.step().is_none()).count();
        nodes.extend((placed..task.timed.len()).map(Node::Timed));

        let plan = AdaptablePlan::with_order(&task, nodes);
        let rules = &self.context.rules;
        Layout {
            open: set_of(
                plan.ids().skip(happened).filter(|&id| plan.node(id).step().is_some()),
                &plan,
            ),
            running: (0..running).map(|own| plan.last(StepId::new(own))).collect(),
            extractor: Arc::new(Extractor::new(task, plan, &rules.psi, rules.options)),
            sources,
        }
    }

    /// Returns the layout that was in place.
    fn swap(&mut self, mut layout: Layout) -> Layout {
        let execution = &mut *self.execution;
        std::mem::swap(&mut execution.extractor, &mut layout.extractor);
        std::mem::swap(&mut execution.sources, &mut layout.sources);
        std::mem::swap(&mut execution.open, &mut layout.open);
        for (attempt, node) in execution.running.iter_mut().zip(&mut layout.running) {
            std::mem::swap(&mut attempt.node, node);
        }
        layout
    }

    /// Names the steps of `order` that were not waiting anyway.
    fn describe(&self, order: &Order, uses: &[Use]) -> String {
        let execution = &*self.execution;
        let mut waiting: Vec<_> =
            uses.iter().filter(|used| !used.is_retry).map(|used| used.step).collect();
        let mut changes = Vec::new();
        for own in order.sequence().filter_map(|node| execution.extractor.plan.node(node).begins())
        {
            let step = execution.sources[own.index()];
            let is_new = execution.records[step.index()].attempts == 0;
            match waiting.iter().position(|&other| other == step) {
                _ if own.index() < execution.running.len() => {}
                Some(position) if is_new => _ = waiting.swap_remove(position),
                _ => changes.push(format!(
                    "{} {}",
                    execution.action(step),
                    if is_new { "out of turn" } else { "again" }
                )),
            }
        }
        let changes =
            if changes.is_empty() { "steps out of turn".to_owned() } else { changes.join(", ") };
        format!("repaired the plan to run {changes}: Q {}", figure(order.probability))
    }
}
