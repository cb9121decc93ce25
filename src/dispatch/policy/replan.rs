//! The paper's baseline: the plan is the only candidate, and is followed with its causal edges.

use super::strategy::{Choice, Question, Strategy};
use crate::belief::Belief;
use crate::dispatch::candidate::Candidate;
use crate::extract::{Order, Timetable};
use crate::plan::NodeId;
use crate::reason::Obstruction;
use crate::time::Time;

#[derive(Debug, Default)]
pub(super) struct Replan {
    /// Once it has stopped, it does not take the plan up again.
    stopped: Option<Obstruction>,
}

impl Strategy for Replan {
    fn choose(&mut self, question: &Question) -> Result<Choice, Obstruction> {
        let Question { executive, current, has_strayed, .. } = *question;
        let (extractor, state) = (current.extractor(), current.state(executive));
        let failure = (!current.failed().is_empty()).then_some(Obstruction::StepMissing);
        if let Some(obstruction) = self.stopped.clone().or(failure) {
            let probability = state.belief.condition(&extractor.goal, 0.0);
            let is_achieved = state.running.is_empty()
                && probability > 0.0
                && probability >= executive.settings().goal_level;
            let order = Order { probability, nodes: Vec::new() };
            return if is_achieved {
                Ok(choice(order, Timetable::default()))
            } else {
                Err(obstruction)
            };
        }
        if current.open_nodes().next().is_none() {
            // Only timed literals can still bring the goal about.
            return question.follow(None, question.judge_current());
        }
        let offset = current.plan().offset(executive.world());
        let laid_out = current.with_start_constraints(executive, has_strayed, |constraints| {
            extractor.as_planned(&state, offset, constraints)
        });
        match laid_out {
            Ok((order, timetable)) => Ok(choice(order, timetable)),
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
    ) -> Option<Obstruction> {
        let (extractor, duration) = (candidate.extractor(), duration.seconds());
        let condition = &extractor.transition(node).before;
        let holds = belief.rounded().holds(condition, duration)
            && belief.condition(condition, duration) > extractor.options.threshold;
        if !holds {
            let weakest = extractor.weakest(belief, condition, duration);
            self.stopped = Some(Obstruction::CannotStart(candidate.action(node)?.clone(), weakest));
        }
        self.stopped.clone()
    }
}

fn choice(order: Order, timetable: Timetable) -> Choice {
    Choice { replacement: None, order, proven: true, searched_from: None, timetable }
}
