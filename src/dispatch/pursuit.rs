//! Which of the goal's conjuncts a run pursues, where it cannot reach them all.

use super::execution::Execution;
use super::executive::Executive;
use crate::reason::{GivenUp, Obstruction, Reason};

/// Among this many conjuncts that can each be reached, every combination is tried.
const MOST_COMBINED: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Pursuit {
    /// The conjuncts that were added during this run. They may be given up without `partial_goals`,
    /// so that the plan still does what it was made for.
    added: Vec<String>,
    given_up: Vec<GivenUp>,
    /// The sets of given-up conjuncts that the planner has had no plan for. With each, how many
    /// surprises there had been; `None` where it was asked while steps ran.
    refused: Vec<(Vec<String>, Option<u64>)>,
}

impl Pursuit {
    pub(super) fn given_up(&self) -> &[GivenUp] {
        &self.given_up
    }

    pub(super) fn added(&self) -> &[String] {
        &self.added
    }

    pub(super) fn left_out(&self) -> Vec<String> {
        self.given_up.iter().map(|part| part.conjunct.clone()).collect()
    }

    /// Everything is pursued again.
    pub(super) fn handle_goal(&mut self, old: &[String], new: &[String]) {
        self.added.extend(new.iter().filter(|conjunct| !old.contains(conjunct)).cloned());
        self.given_up.clear();
        self.refused.clear();
    }

    /// Gives up as little as lets the plan go on, and returns whether that does. Without
    /// `partial_goals`, or with `only_added`, it gives up only conjuncts that were added during
    /// this run.
    pub(super) fn narrow(
        &mut self,
        only_added: bool,
        execution: &mut Execution,
        executive: &mut Executive,
    ) -> bool {
        let settings = executive.settings();
        if self.added.is_empty() && (only_added || !settings.partial_goals) {
            return false;
        }
        let may_go = |conjunct: &String| {
            settings.partial_goals && !only_added || self.added.contains(conjunct)
        };
        let optional: Vec<_> = executive.world().goal().into_iter().filter(may_go).collect();
        // The baseline follows its plan whatever the goal is.
        if optional.is_empty() || settings.policy.is_baseline() {
            return false;
        }
        let fixed: Vec<_> = self.left_out().into_iter().filter(|c| !optional.contains(c)).collect();
        let search = Search { execution, executive, fixed: &fixed, optional: &optional };
        let Some(mut given_up) = search.run() else { return false };
        given_up
            .extend(self.given_up.iter().filter(|part| fixed.contains(&part.conjunct)).cloned());
        self.replace(given_up, execution, executive)
    }

    /// Takes up the conjuncts that the plan can reach again.
    pub(super) fn widen(&mut self, execution: &mut Execution, executive: &mut Executive) {
        if self.given_up.is_empty() {
            return;
        }
        let optional = self.left_out();
        if let Some(given_up) =
            (Search { execution, executive, fixed: &[], optional: &optional }).run()
        {
            self.replace(given_up, execution, executive);
        }
    }

    /// A new plan reaches all but the conjuncts in `left_out`.
    pub(super) fn handle_plan(&mut self, left_out: &[String], executive: &mut Executive) {
        for part in self.given_up.extract_if(.., |part| !left_out.contains(&part.conjunct)) {
            executive.note(None, Reason::TakenUp(part.conjunct));
        }
    }

    /// What to leave out when asking the planner for more: nothing at first, and then all but one
    /// conjunct. Once nothing is left to do, it asks again where the world has changed meanwhile.
    pub(super) fn next_request(&self, is_done: bool, executive: &Executive) -> Option<Vec<String>> {
        let (all, surprises) = (self.left_out(), executive.world().surprises());
        let is_open = |wanted: &[String]| {
            let is_settled = |at: Option<u64>| !is_done || at == Some(surprises);
            !self.refused.iter().any(|(parts, at)| parts == wanted && is_settled(*at))
        };
        let wanted =
            [&all[..]].into_iter().chain(all.chunks(1)).find(|w| !w.is_empty() && is_open(w))?;
        Some(all.iter().filter(|conjunct| !wanted.contains(conjunct)).cloned().collect())
    }

    /// The planner has no plan for the goal without the conjuncts in `left_out`.
    pub(super) fn handle_refusal(
        &mut self,
        left_out: &[String],
        was_busy: bool,
        executive: &Executive,
    ) {
        let wanted = self.left_out().into_iter().filter(|conjunct| !left_out.contains(conjunct));
        self.refused.push((wanted.collect(), (!was_busy).then(|| executive.world().surprises())));
    }

    /// Returns whether that is a change.
    fn replace(
        &mut self,
        given_up: Vec<GivenUp>,
        execution: &mut Execution,
        executive: &mut Executive,
    ) -> bool {
        let (old, known) = (self.left_out(), self.given_up.len());
        self.handle_plan(
            &Vec::from_iter(given_up.iter().map(|part| part.conjunct.clone())),
            executive,
        );
        let mut has_changed = self.given_up.len() < known;
        for part in given_up.into_iter().filter(|part| !old.contains(&part.conjunct)) {
            executive.note(None, Reason::GivenUp(Box::new(part.clone())));
            self.given_up.push(part);
            has_changed = true;
        }
        if has_changed {
            execution.set_goal(&self.left_out(), executive);
        }
        has_changed
    }
}

/// The search for the largest set of `optional` conjuncts that the plan can reach. Those in `fixed`
/// stay left out, and all others must be reached.
struct Search<'a> {
    execution: &'a Execution,
    executive: &'a Executive,
    fixed: &'a [String],
    optional: &'a [String],
}

impl Search<'_> {
    /// The conjuncts to give up. `None` where giving up all would not help.
    fn run(&self) -> Option<Vec<GivenUp>> {
        self.try_with(&[]).ok()?;
        let (mut kept, mut given_up) = (Vec::new(), Vec::new());
        self.add_greedily(self.optional, &mut kept, &mut given_up);
        // A conjunct that was kept early may have shut out two later ones.
        let is_rival =
            |part: &&GivenUp| self.try_with(std::slice::from_ref(&part.conjunct)).is_ok();
        let is_small = !kept.is_empty() && given_up.len() > 1 && kept.len() < MOST_COMBINED;
        let rivals =
            given_up.iter().filter(|_| is_small).filter(is_rival).map(|part| part.conjunct.clone());
        let contenders: Vec<_> = kept.iter().cloned().chain(rivals).take(MOST_COMBINED).collect();
        let mut larger: Vec<_> =
            subsets(&contenders).filter(|subset| subset.len() > kept.len()).collect();
        larger.sort_by_key(|subset| std::cmp::Reverse(subset.len()));
        if let Some(mut best) = larger.into_iter().find(|subset| self.try_with(subset).is_ok()) {
            let others: Vec<_> =
                self.optional.iter().filter(|c| !best.contains(c)).cloned().collect();
            given_up.clear();
            self.add_greedily(&others, &mut best, &mut given_up);
        }
        Some(given_up)
    }

    /// Halving finds a few unreachable conjuncts among many with few searches.
    fn add_greedily(
        &self,
        conjuncts: &[String],
        kept: &mut Vec<String>,
        given_up: &mut Vec<GivenUp>,
    ) {
        match (self.try_with(&[kept, conjuncts].concat()), conjuncts) {
            (Ok(()), _) | (_, []) => kept.extend_from_slice(conjuncts),
            (Err(why), [conjunct]) => given_up.push(GivenUp { conjunct: conjunct.clone(), why }),
            (Err(_), _) => {
                let (first, second) = conjuncts.split_at(conjuncts.len() / 2);
                self.add_greedily(first, kept, given_up);
                self.add_greedily(second, kept, given_up);
            }
        }
    }

    fn try_with(&self, kept: &[String]) -> Result<(), Obstruction> {
        let dropped = self.optional.iter().filter(|conjunct| !kept.contains(conjunct));
        let left_out: Vec<_> = self.fixed.iter().chain(dropped).cloned().collect();
        self.execution.appraise_without(&left_out, self.executive).map(drop)
    }
}

fn subsets(items: &[String]) -> impl Iterator<Item = Vec<String>> {
    (0..1_usize << items.len()).map(|mask| {
        let members = items.iter().enumerate().filter(|(position, _)| mask >> position & 1 == 1);
        members.map(|(_, item)| item.clone()).collect()
    })
}
