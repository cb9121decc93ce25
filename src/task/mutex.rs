//! PDDL's rule for one instant: nothing may change what something else there reads or changes,
//! except that equal literals agree and that increases and decreases commute.

use rustc_hash::FxHashMap;

use super::{Assignment, Change, Condition, Expr, StateVariable as Variable, Task};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Read,
    Add,
    Delete,
    Shift,
    Assign,
}

impl Use {
    fn verb(self) -> &'static str {
        match self {
            Self::Read => "reads",
            Self::Add => "adds",
            Self::Delete => "deletes",
            Self::Shift | Self::Assign => "changes",
        }
    }
}

/// Two users of one instant that interfere.
pub(super) struct Clash {
    pub(super) earlier: usize,
    variable: Variable,
    uses: [Use; 2],
}

impl Clash {
    /// "deletes (free r), which step 3 reads at the same time"
    pub(super) fn describe(&self, task: &Task, earlier: &str) -> String {
        let variable = match self.variable {
            Variable::Fact(fact) => task.describe(&fact),
            Variable::Fluent(fluent) => task.describe(&fluent),
        };
        let [theirs, ours] = self.uses.map(Use::verb);
        format!("it {ours} {variable}, which {earlier} {theirs} at the same time")
    }
}

/// Who uses what at one instant. Users are numbers, and each declares all its uses in one go.
#[derive(Default)]
pub(super) struct Uses {
    /// The first user of each kind of use.
    first: FxHashMap<Variable, [Option<usize>; 5]>,
    pub(super) user: usize,
    pub(super) clash: Option<Clash>,
}

impl Uses {
    pub(super) fn condition(&mut self, condition: &Condition) {
        condition.variables().into_iter().for_each(|read| self.note(read, Use::Read));
    }

    pub(super) fn expr(&mut self, expr: &Expr) {
        expr.visit_fluents(&mut |fluent| self.note(Variable::Fluent(fluent), Use::Read));
    }

    pub(super) fn change(&mut self, change: &Change) {
        match change {
            Change::Fact(literal) => {
                let kind = if literal.positive { Use::Add } else { Use::Delete };
                self.note(Variable::Fact(literal.fact), kind);
            }
            Change::Fluent(fluent, assignment, operand) => {
                self.expr(operand);
                let shifts = matches!(assignment, Assignment::Increase | Assignment::Decrease);
                self.note(Variable::Fluent(*fluent), if shifts { Use::Shift } else { Use::Assign });
            }
        }
    }

    fn note(&mut self, variable: Variable, ours: Use) {
        let first = self.first.entry(variable).or_default();
        for theirs in [Use::Read, Use::Add, Use::Delete, Use::Shift, Use::Assign] {
            let other = first[theirs as usize].filter(|&user| user != self.user);
            if let Some(earlier) = other.filter(|_| theirs != ours || ours == Use::Assign) {
                self.clash.get_or_insert(Clash { earlier, variable, uses: [theirs, ours] });
            }
        }
        first[ours as usize].get_or_insert(self.user);
    }
}
