//! Grounds derived facts. One that is not recursive is written out, so everything downstream sees
//! only the facts that its rules read. A recursive one becomes a circuit.

use super::Instantiator;
use super::circuit::Circuit;
use super::connectives::{TRUE, all, any};
use super::quantifier::Body;
use crate::pddl::lifted::{self, Pattern};
use crate::pddl::{Atom, Error, Rule};
use crate::task::Formula;
use crate::task::recursion::Gate;

/// This many gates of a recursive fact cost as much as one term.
const GATES_PER_TERM: usize = 4;

impl<'a> Instantiator<'a, '_> {
    pub(super) fn derived(&mut self, fact: &'a Pattern, positive: bool) -> Result<Formula, Error> {
        let key = self.key(&self.domain.predicates, fact)?;
        let outer = std::mem::replace(&mut self.binding, key.args.clone());
        self.open_rules += 1;
        let formula = match self.domain.cycle(fact.symbol) {
            None => self.written_out(fact.symbol, positive)?,
            Some(cycle) => self.recursive(fact.symbol, cycle, key.to_atom(), positive)?,
        };
        self.open_rules -= 1;
        self.binding = outer;
        Ok(match formula {
            Formula::Never(_) if positive => Formula::Never(key.to_atom().to_string()),
            Formula::Never(_) => Formula::Never(format!("(not {})", key.to_atom())),
            other => other,
        })
    }

    /// The rules of the predicate that apply to the objects that are bound.
    fn applicable(&self, symbol: usize) -> Vec<&'a Rule> {
        let applies = |rule: &&Rule| {
            rule.parameters.iter().zip(&self.binding).all(|(p, o)| self.has_type(o, &p.types))
        };
        self.domain.rules(symbol).iter().filter(applies).collect()
    }

    fn written_out(&mut self, symbol: usize, positive: bool) -> Result<Formula, Error> {
        let ways = self.applicable(symbol).into_iter().map(|r| self.formula(&r.body, positive));
        let ways = ways.collect::<Result<_, _>>()?;
        Ok(if positive { any(ways) } else { all(ways) })
    }

    /// Grounds the rules that the bound `fact` depends on, unless an earlier fact has.
    fn recursive(
        &mut self,
        symbol: usize,
        cycle: usize,
        fact: Atom,
        positive: bool,
    ) -> Result<Formula, Error> {
        let statics = self.statics.expect("whatever reads a recursive predicate is narrowed");
        let known = statics.circuits.borrow_mut().remove(&cycle);
        let mut circuit = known.unwrap_or_else(|| Circuit::new(cycle));
        let root = circuit.fact(symbol, self.binding.clone());
        self.open_loops += 1;
        while let Some((symbol, arguments, gate)) = circuit.next_fact() {
            self.binding = arguments;
            let mut ways = Vec::new();
            for rule in self.applicable(symbol) {
                ways.extend(self.gate(&rule.body, true, &mut circuit)?);
            }
            circuit.define(gate, ways);
        }
        self.open_loops -= 1;
        let recursion = circuit.recursion(root, fact, positive);
        statics.circuits.borrow_mut().insert(cycle, circuit);
        let Some(recursion) = recursion else {
            return Ok(if positive { Formula::Never(String::new()) } else { TRUE });
        };
        self.spend((recursion.size() / GATES_PER_TERM) as u64)?;
        Ok(Formula::Recursive(recursion))
    }

    /// The gate that is true where `formula` has `value`. `None` where it never has.
    fn gate(
        &mut self,
        formula: &'a lifted::Formula,
        value: bool,
        circuit: &mut Circuit<'a>,
    ) -> Result<Option<usize>, Error> {
        self.spend(1)?;
        let mut gates = Vec::new();
        let needs_all = match formula {
            lifted::Formula::Fact(fact)
                if self.domain.cycle(fact.symbol) == Some(circuit.cycle) =>
            {
                self.check_readable(&self.domain.predicates[fact.symbol].unsupported)?;
                let key = self.key(&self.domain.predicates, fact)?;
                return Ok(self.may_hold(formula)?.then(|| circuit.fact(fact.symbol, key.args)));
            }
            lifted::Formula::Not(inner) => return self.gate(inner, !value, circuit),
            lifted::Formula::And(parts) | lifted::Formula::Or(parts) => {
                let needs_all = matches!(formula, lifted::Formula::And(_)) == value;
                let known = circuit.fact_count();
                for part in parts {
                    gates.push(self.gate(part, value, circuit)?);
                    if needs_all && gates.last() == Some(&None) {
                        circuit.forget_facts_after(known);
                        return Ok(None);
                    }
                }
                needs_all
            }
            lifted::Formula::Forall(variables, body) | lifted::Formula::Exists(variables, body) => {
                let every = matches!(formula, lifted::Formula::Forall(..));
                self.for_each_binding(variables, Body::Condition(body, !every), &mut |this| {
                    gates.push(this.gate(body, value, circuit)?);
                    Ok(())
                })?;
                every == value
            }
            _ => {
                let input = self.formula(formula, value)?;
                return Ok(circuit.input(input));
            }
        };
        let gate = match needs_all {
            true => gates.into_iter().collect::<Option<_>>().map(Gate::And),
            false => {
                let ways: Vec<_> = gates.into_iter().flatten().collect();
                (!ways.is_empty()).then_some(Gate::Or(ways))
            }
        };
        Ok(gate.map(|gate| circuit.add(gate)))
    }
}
