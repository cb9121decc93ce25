//! Derived predicates. Few planners read them, so only the recursive ones stay.

use super::Rewriter;
use crate::pddl::lifted::{Formula, Pattern};
use crate::pddl::{Error, Rule};

impl Rewriter<'_> {
    pub(super) fn fact(&mut self, fact: &Pattern) -> Result<Formula, Error> {
        let domain = self.domain;
        let (rules, copy) = (domain.rules(fact.symbol), self.pattern(fact, false)?);
        if let Some(cycle) = domain.cycle(fact.symbol) {
            self.copy_cycle(cycle)?;
        }
        if rules.is_empty() || domain.cycle(fact.symbol).is_some() {
            return Ok(Formula::Fact(copy));
        }
        let outer = std::mem::replace(&mut self.binding, copy.terms.clone());
        self.open_rules += 1;
        let mut ways = Vec::new();
        for Rule { parameters, body } in rules {
            let arguments = copy.terms.iter().zip(parameters);
            let mut needs: Vec<_> =
                arguments.filter_map(|(term, p)| self.type_fact(term.clone(), &p.types)).collect();
            needs.push(self.formula(body)?);
            ways.push(Formula::And(needs));
        }
        self.open_rules -= 1;
        self.binding = outer;
        Ok(<[Formula; 1]>::try_from(ways).map_or_else(Formula::Or, |[only]| only))
    }

    /// Copies the rules of the predicates that recurse through each other, unless that is under way.
    fn copy_cycle(&mut self, cycle: usize) -> Result<(), Error> {
        if !self.cycles.insert(cycle) {
            return Ok(());
        }
        let domain = self.domain;
        let outer = (std::mem::take(&mut self.scope), std::mem::take(&mut self.binding));
        self.open_rules += 1;
        let mut members = (0..domain.predicates.len()).filter(|&s| domain.cycle(s) == Some(cycle));
        let copied = members.try_for_each(|symbol| {
            let rules = domain.rules(symbol).iter().map(|rule| self.rule(symbol, rule));
            let rules = rules.collect::<Result<_, _>>()?;
            let definition = domain.predicates[symbol].definition.as_ref();
            self.predicates[symbol].definition = definition.map(|old| old.with_rules(rules));
            Ok(())
        });
        self.open_rules -= 1;
        (self.scope, self.binding) = outer;
        // The next action that needs them must fail as well.
        copied.inspect_err(|_| _ = self.cycles.swap_remove(&cycle))
    }

    fn rule(&mut self, symbol: usize, rule: &Rule) -> Result<Rule, Error> {
        self.leave([0, 0]);
        let (parameters, mut needs) = self.bind(&rule.parameters);
        self.widen(&Pattern { symbol, terms: self.binding.clone() }, false);
        needs.push(self.formula(&rule.body)?);
        Ok(Rule { parameters, body: Formula::And(needs) })
    }
}
