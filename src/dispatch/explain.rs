//! Tells of a new choice, and says why it skips or waits.

use fixedbitset::FixedBitSet;

use super::decide::Turn;
use super::{NoteKind, Output, StepState};
use crate::extract::{ExecutionState, Extractor, Order};
use crate::reason::figure;
use crate::task::{Literal, StepId};

/// For how many new skips of one decision the best order with the step is searched for.
const MOST_COMPARED: usize = 8;
/// The share of the budget that each of those searches gets. Commands wait for them.
const COMPARISON_SHARE: u64 = 50;

impl Turn<'_> {
    /// With the situation that it was made in, the choice also decides which steps are skipped.
    pub(super) fn announce(&mut self, situation: Option<&ExecutionState>) {
        if let (Some(situation), Some(order)) = (situation, self.execution.choice.clone()) {
            self.mark_skips(situation, &order);
        }
        let execution = &*self.execution;
        let steps = (0..execution.steps.len()).map(StepId::new);
        let chose = Output::Chose {
            probability: execution.choice.as_ref().map_or(0.0, |order| order.probability),
            proven: execution.proven,
            skipped: steps
                .filter(|step| execution.records[step.index()].state == StepState::Skipped)
                .collect(),
        };
        if self.run.announced.as_ref() != Some(&chose) {
            self.run.announced = Some(chose.clone());
            self.context.outbox.send(chose);
        }
    }

    /// Says what `order` waits for while nothing runs, which would otherwise look like a hang.
    pub(super) fn announce_wait(&mut self, order: &Order) {
        let Extractor { plan, task, .. } = &*self.execution.extractor;
        let next = order.sequence().find_map(|node| plan.node(node).begins());
        let (subject, footprints) = match next {
            Some(step) => (
                task.steps[step.index()].action.to_string(),
                [plan.first(step), plan.last(step)].map(|node| plan.footprint(node)),
            ),
            None => ("the goal".to_owned(), [&self.execution.extractor.goal_footprint; 2]),
        };
        let timed = order.nodes.iter().take_while(|&&(node, _)| plan.node(node).step().is_none());
        let awaited = timed
            .filter(|&&(node, _)| footprints.iter().any(|own| plan.footprint(node).touches(own)))
            .last();
        let text = match awaited {
            Some(&(node, time)) => {
                let literal = plan.node(node).subject(task);
                format!("{subject} waits for {literal} at {}", time + self.offset())
            }
            None => format!("{subject} waits for the clock, to fit what follows"),
        };
        if text != self.context.outbox.reason {
            self.context.outbox.note(NoteKind::Info, None, text);
        }
    }

    fn mark_skips(&mut self, situation: &ExecutionState, order: &Order) {
        let mut chosen = FixedBitSet::with_capacity(self.execution.steps.len());
        chosen.extend(
            order.sequence().filter_map(|node| self.execution.source(node)).map(StepId::index),
        );
        let mut skips = 0;
        for step in (0..self.execution.steps.len()).map(StepId::new) {
            match (self.execution.records[step.index()].state, chosen.contains(step.index())) {
                (StepState::Waiting, false) => {
                    skips += 1;
                    let reason = self.why_skipped(step, situation, order, skips <= MOST_COMPARED);
                    let text = format!("skipped {}: {reason}", self.execution.action(step));
                    self.context.outbox.note(NoteKind::Skipped, Some(step), text);
                    self.execution.mark(step, StepState::Skipped, reason);
                }
                (StepState::Skipped, true) => {
                    let (action, probability) =
                        (self.execution.action(step), figure(order.probability));
                    let text = format!("{action} is needed after all: Q {probability} with it");
                    self.context.outbox.note(NoteKind::Restored, Some(step), text);
                    self.execution.mark(step, StepState::Waiting, String::new());
                }
                _ => {}
            }
        }
    }

    /// `(machine_on m0) is 0.90; Q 0.90 against 0.10 with it`
    fn why_skipped(
        &self,
        step: StepId,
        situation: &ExecutionState,
        order: &Order,
        compare: bool,
    ) -> String {
        let (execution, belief) = (&*self.execution, &situation.belief);
        let (original, extractor) = (&execution.original, &execution.extractor);
        let own = execution.sources.iter().position(|&source| source == step);
        let first = own.map(|own| extractor.plan.first(StepId::new(own)));
        let with_it = first
            .filter(|node| compare && situation.open.contains(node.index()))
            .and_then(|node| {
                let mut forced = situation.clone();
                forced.kept.push(node);
                let best =
                    extractor.best(&forced, &[], self.context.settings.budget / COMPARISON_SHARE);
                best.order.map(|order| order.probability).or(best.proven.then_some(0.0))
            });
        let is_needed = |literal: &&Literal| {
            // What an earlier node needs is not this step's to give.
            let later = order.sequence().filter(|&node| Some(node) > first);
            let mut needs = later.map(|node| &extractor.plan.footprint(node).needs);
            extractor.goal_footprint.needs.contains(literal)
                || needs.any(|needs| needs.contains(literal))
        };
        let nodes = [original.plan.first(step), original.plan.last(step)];
        let (start, end) = (original.plan.footprint(nodes[0]), original.plan.footprint(nodes[1]));
        // What the step only takes and gives back is not what it is for.
        let is_its_job =
            |literal: &&Literal| !start.needs.contains(literal) && belief.literal(**literal) > 0.0;
        let served = start.writes.iter().chain(&end.writes).filter(is_its_job).filter(is_needed);
        let condition = &original.transition(nodes[0]).before;
        let duration = execution.command(step).duration.seconds();
        let cause = match served.max_by(|a, b| belief.literal(**a).total_cmp(&belief.literal(**b)))
        {
            Some(&literal) => original.odds(literal, belief.literal(literal)).to_string(),
            None if order.nodes.is_empty() => "the goal holds without it".to_owned(),
            None if with_it.is_some_and(|with| with < order.probability)
                && belief.condition(condition, duration) < 1.0 =>
            {
                original.weakest(belief, condition, duration).to_string()
            }
            None => "neither the goal nor a remaining step needs it".to_owned(),
        };
        let without = figure(order.probability);
        match with_it.map(figure) {
            Some(with) if with == without => format!("{cause}; Q {without} with it or without"),
            Some(with) => format!("{cause}; Q {without} against {with} with it"),
            None => format!("{cause}; Q {without}"),
        }
    }
}
