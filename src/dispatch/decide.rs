//! One tick: choose an order, and start the steps that are ready.

use super::dispatcher::{Context, Run, Stage};
use super::ending::Block;
use super::execution::Execution;
use super::{Dispatcher, Policy};
use crate::extract::{Best, ExecutionState, Order, Pace, Timetable};
use crate::plan::NodeId;
use crate::reason::figure;
use crate::time::Time;

/// What a tick found once it had started all that it could.
pub(super) enum Verdict {
    GoOn,
    /// With this probability.
    Achieved(f64),
    Blocked(Block),
}

/// The parts of the dispatcher, while it has a plan to follow.
pub(super) struct Turn<'a> {
    pub(super) context: &'a mut Context,
    pub(super) run: &'a mut Run,
    pub(super) execution: &'a mut Execution,
}

impl Dispatcher {
    pub(super) fn tick(&mut self) {
        let Self { context, run, execution: Some(execution), .. } = self else { return };
        if !matches!(run.stage, Stage::Following | Stage::Blocked(_)) {
            return;
        }
        let has_changed = execution.watch(context);
        let is_due = run.wakeup.take_if(|wakeup| *wakeup <= context.now).is_some();
        if has_changed || is_due || context.hold.is_some() {
            run.decided = None;
        }
        let belief = execution.belief(&context.scene);
        if context.hold.is_some()
            || run.decided.as_ref().is_some_and(|old| old.bits().eq(belief.bits()))
        {
            return;
        }
        let verdict = Turn { context, run, execution }.decide();
        run.decided = Some(execution.belief(&context.scene));
        self.conclude(verdict);
    }
}

impl Turn<'_> {
    pub(super) fn situation(&self) -> ExecutionState {
        let Context { now, settings, scene, rules, .. } = &*self.context;
        self.execution.situation(*now, settings.latency, scene, rules)
    }

    /// How long after the timed literals' origin the plan started. Reasons count as the problem does.
    pub(super) fn offset(&self) -> Time {
        self.execution.start - self.context.scene.origin.unwrap_or(self.execution.start)
    }

    /// Each round but the last dispatches a step, so this ends.
    fn decide(&mut self) -> Verdict {
        self.run.wakeup = None;
        loop {
            let chosen = match self.context.settings.policy {
                Policy::Replan => self.follow_plan(),
                Policy::Reorder | Policy::Repair => self.follow_best(),
            };
            let (order, timetable) = match chosen {
                Ok(chosen) => chosen,
                Err(block) => return self.block(block),
            };
            if order.nodes.is_empty() {
                return Verdict::Achieved(order.probability);
            }
            let mut refusal = None;
            let running = self.execution.running.len();
            for &node in &timetable.ready {
                match self.check(node) {
                    Ok(duration) => self.dispatch(node, duration, &order),
                    Err(reason) => refusal = Some(Block::replan(reason)),
                }
                if refusal.is_some() {
                    break;
                }
            }
            let is_waiting =
                running > 0 || self.context.paused || self.context.scene.next_timed().is_some();
            match refusal {
                Some(block) if self.context.settings.policy == Policy::Replan => {
                    return self.block(block);
                }
                _ if self.execution.running.len() > running => {}
                _ if is_waiting || timetable.wakeup.is_some() => {
                    let wakeup = timetable.wakeup.map(|time| time + self.execution.start);
                    self.run.wakeup = wakeup.filter(|&time| time > self.context.now);
                    if running == 0 && !self.context.paused {
                        self.announce_wait(&order);
                    }
                    return Verdict::GoOn;
                }
                _ => {
                    return self
                        .block(refusal.unwrap_or(Block::replan("no step can start".to_owned())));
                }
            }
            self.execution.watch(self.context);
        }
    }

    fn block(&mut self, block: Block) -> Verdict {
        (self.execution.choice, self.execution.proven) = (None, block.is_proven());
        self.announce(None);
        Verdict::Blocked(block)
    }

    fn dispatch(&mut self, node: NodeId, duration: Time, order: &Order) {
        self.execution.dispatch(node, duration, order.probability, self.context);
        let action = self.execution.source(node).map(|step| self.execution.action(step));
        self.run
            .spent
            .extend(action.filter(|action| self.context.rules.never_repeat.has(action)).cloned());
        (self.run.asked, self.run.planner_fault) = (None, None);
    }

    /// The step's duration, if the belief as it stands lets it start. An order's factors can be
    /// higher, as they may count on what earlier nodes needed.
    fn check(&self, node: NodeId) -> Result<Time, String> {
        let (extractor, settings) = (&self.execution.extractor, &self.context.settings);
        let step = &extractor.task.steps[extractor.plan.node(node).number()];
        let belief = self.execution.belief(&self.context.scene);
        let duration =
            step.timing.as_ref().map_or(Some(Time::ZERO), |t| t.duration_in(&belief.fluents));
        let duration = duration.ok_or_else(|| extractor.no_duration(step, &belief).to_string())?;
        let (condition, seconds) = (&extractor.transition(node).before, duration.seconds());
        // The baseline has no use for probabilities: it goes by the state that it would plan from.
        let is_false =
            settings.policy == Policy::Replan && !belief.rounded().holds(condition, seconds);
        if is_false || belief.condition(condition, seconds) <= settings.threshold {
            return Err(format!(
                "{} cannot start: {}",
                step.action,
                extractor.weakest(&belief, condition, seconds)
            ));
        }
        Ok(duration)
    }

    fn follow_best(&mut self) -> Result<(Order, Timetable), Block> {
        let mut situation = self.situation();
        let hint: Vec<_> = self.execution.choice.iter().flat_map(Order::sequence).collect();
        let mut best =
            self.execution.extractor.best(&situation, &hint, self.context.settings.budget);
        if self.context.settings.policy == Policy::Repair
            && let Some(repaired) = self.repair(&situation, &best)
        {
            (situation, best) = (self.situation(), repaired);
        }
        self.execution.proven = best.proven;
        let order = self.accept(&situation, best)?;
        self.execution.choice = Some(order.clone());
        self.announce(Some(&situation));
        let held = |node| self.context.paused || self.execution.must_wait(node);
        let pace = Pace { held: &held, is_punctual: self.execution.is_punctual(self.context.now) };
        let timetable = self.execution.extractor.timetable(&situation, &order, pace);
        Ok((order, timetable))
    }

    /// Why an order is not to be followed, if it is not.
    pub(super) fn objection(&self, order: &Order) -> Option<String> {
        let (settings, probability) = (&self.context.settings, figure(order.probability));
        if order.nodes.is_empty() {
            let level = figure(settings.goal_level);
            (order.probability < settings.goal_level)
                .then(|| format!("the goal is {probability}, below the level of {level}, and no order does better"))
        } else {
            let least = figure(settings.min_probability);
            (order.probability < settings.min_probability).then(|| {
                format!(
                    "the best order has Q {probability}, below the least worth dispatching, {least}"
                )
            })
        }
    }

    fn accept(&self, situation: &ExecutionState, best: Best) -> Result<Order, Block> {
        match best.order {
            Some(order) => {
                self.objection(&order).map_or(Ok(order), |reason| Err(Block::replan(reason)))
            }
            None if best.proven => {
                let blocker = self.execution.extractor.blocker(situation, self.offset());
                let repair = match self.context.settings.policy {
                    Policy::Repair => format!("; no repair: {}", self.why_no_repair()),
                    _ => String::new(),
                };
                Err(Block::replan(format!("no valid order: {blocker}{repair}")))
            }
            None => Err(Block::budget_spent()),
        }
    }

    /// The baseline. Once it has stopped it does not take the plan up again.
    fn follow_plan(&mut self) -> Result<(Order, Timetable), Block> {
        let (situation, execution) = (self.situation(), &*self.execution);
        let stopped = match &self.run.stage {
            Stage::Blocked(block) => Some(block.clone()),
            _ if execution.failed.is_empty() => None,
            _ => Some(Block::replan("the plan cannot go on without it".to_owned())),
        };
        let goal = situation.belief.condition(&execution.extractor.goal, 0.0);
        let is_over =
            execution.running.is_empty() && goal > 0.0 && goal >= self.context.settings.goal_level;
        let (order, timetable) = match stopped {
            Some(_) if is_over => {
                (Order { probability: goal, nodes: Vec::new() }, Timetable::default())
            }
            Some(block) => return Err(block),
            None if execution.open.is_clear() => return self.follow_best(),
            None => {
                let held = |node| self.context.paused || execution.must_wait(node);
                let pace =
                    Pace { held: &held, is_punctual: execution.is_punctual(self.context.now) };
                execution
                    .extractor
                    .as_planned(&situation, self.offset(), pace)
                    .map_err(|blocker| Block::replan(blocker.to_string()))?
            }
        };
        (self.execution.choice, self.execution.proven) = (Some(order.clone()), true);
        self.announce(None);
        Ok((order, timetable))
    }
}
