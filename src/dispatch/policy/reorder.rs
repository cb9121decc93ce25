//! The paper's method: the plan is the only candidate, and its best order is followed.

use super::strategy::{Choice, Question, Strategy};
use crate::reason::Obstruction;

#[derive(Clone, Debug)]
pub(super) struct Reorder;

impl Strategy for Reorder {
    fn boxed(&self) -> Box<dyn Strategy> {
        Box::new(self.clone())
    }

    fn choose(&mut self, question: &Question) -> Result<Choice, Obstruction> {
        question.follow(None, question.judge_current())
    }
}
