//! The paper's baseline: the plan is the only candidate, and is followed with its causal edges.

use super::strategy::{Choice, Question, Strategy};
use crate::belief::Belief;
use crate::dispatch::candidate::Candidate;
use crate::dispatch::executive::Executive;
use crate::extract::{Agenda, Order, Rater, Timetable};
use crate::plan::NodeId;
use crate::reason::Obstruction;
use crate::time::Time;

#[derive(Clone, Debug, Default)]
pub(super) struct Replan {
    /// Once it has stopped, it does not take the plan up again.
    stopped: Option<Obstruction>,
}

impl Strategy for Replan {
    fn boxed(&self) -> Box<dyn Strategy> {
        Box::new(self.clone())
    }

    fn choose(&mut self, question: &Question) -> Result<Choice, Obstruction> {
        let Question { executive, current, .. } = *question;
        let (extractor, state) = (current.extractor(), current.state(executive));
        let failure = (!current.failed().is_empty()).then_some(Obstruction::StepMissing);
        if let Some(action) = current.missing_step() {
            return Err(Obstruction::StepUndone(action.clone()));
        }
        if let Some(obstruction) = self.stopped.clone().or(failure) {
            let probability = state.belief.condition(&extractor.goal, 0.0);
            let is_achieved = state.running.is_empty()
                && !current.plan().is_own_goal()
                && probability > 0.0
                && probability >= executive.settings().goal_level;
            let order = Order { probability, nodes: Vec::new() };
            return if is_achieved {
                Ok(choice(order, Timetable::default(), None))
            } else {
                Err(obstruction)
            };
        }
        if current.open_nodes().next().is_none() {
            // Only timed literals can still bring the goal about.
            return question.follow(None, question.judge_current());
        }
        let offset = current.plan().offset(executive.world());
        match extractor.as_planned(&state, offset) {
            Ok((order, layout)) => {
                let probability = Rater::new(extractor, &state).probability_as_planned(&order);
                // Otherwise `Q` changes with the order in which independent nodes happen.
                let is_lasting = order.probability == 1.0
                    && order.sequence().all(|node| current.source(node).is_some());
                let agenda =
                    is_lasting.then(|| Agenda::new(&layout, &state, probability)).flatten();
                let timetable = current.timetable(layout, executive);
                Ok(choice(Order { probability, ..order }, timetable, agenda))
            }
            Err(blocker) => Err(self.stopped.insert(Obstruction::AsPlanned(blocker)).clone()),
        }
    }

    /// It has no use for probabilities, and goes by the state that it would plan from.
    fn object_to_start(
        &mut self,
        candidate: &Candidate,
        node: NodeId,
        belief: &Belief,
        duration: Time,
        executive: &Executive,
    ) -> Option<Obstruction> {
        let (extractor, duration) = (candidate.extractor(), duration.seconds());
        let condition = &extractor.transition(node).before;
        let probability = belief.condition(condition, duration);
        let likeliest =
            || candidate.plan().projection().likeliest(belief, executive.world().store());
        let holds = probability > extractor.options.threshold
            && (probability == 1.0 || likeliest().holds(condition, duration));
        if !holds {
            let weakest = extractor.weakest(belief, condition, duration);
            self.stopped = Some(Obstruction::CannotStart(candidate.action(node)?.clone(), weakest));
        }
        self.stopped.clone()
    }
}

fn choice(order: Order, timetable: Timetable, agenda: Option<Agenda>) -> Choice {
    Choice { replacement: None, order, proven: true, searched_from: None, timetable, agenda }
}
