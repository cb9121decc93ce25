//! Derived predicates: their rules, and which of them are recursive.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::lifted::{Formula, Unsupported};
use super::reader::{Reader, check_arity};
use super::sexpr::Sexpr;
use super::{Domain, Error, Parameter, Span};

/// How deep a condition may nest with its derived predicates written out. This guards the stack.
const MAX_DEPTH: usize = 128;

/// A derived fact holds where one of its rules applies, and nowhere else.
#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub(crate) rules: Vec<Rule>,
    /// For a recursive predicate: a number that it shares with those that it recurses through.
    pub(crate) cycle: Option<usize>,
    /// Of its first rule's head.
    span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    /// The rule applies only to arguments of these types.
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) body: Formula,
}

impl Definition {
    pub(super) fn with_rules(&self, rules: Vec<Rule>) -> Self {
        Self { rules, ..*self }
    }
}

impl Domain {
    /// Reads the `:derived` sections. A predicate needs no other declaration.
    pub(super) fn define<'s>(
        &mut self,
        sections: &[(&'s Sexpr<'s>, &'s [Sexpr<'s>])],
    ) -> Result<(), Error> {
        let mut bodies = Vec::new();
        for &(section, items) in sections {
            let [head, body] = items else {
                let message = "expected `(:derived (name ?x - type) CONDITION)`";
                return Err(self.source.error(section.span, message));
            };
            let (name, signature) = self.signature(head, "a predicate")?;
            let parameters = signature.parameters.clone();
            let declared = self.predicates.entry(name.clone()).or_insert(signature);
            let fits = check_arity(&name, &declared.parameters, parameters.len());
            fits.map_err(|message| self.source.error(head.span, message))?;
            let empty = Definition { rules: Vec::new(), cycle: None, span: head.span };
            declared.definition.get_or_insert(empty);
            bodies.push((name, head, parameters, body));
        }
        for (name, head, parameters, body) in bodies {
            let mut reader = Reader::new(&self.source, self, None);
            reader.bring_into_scope(&parameters, head)?;
            let rule = Rule { parameters, body: reader.formula(body)? };
            self.predicates[&name].definition.iter_mut().for_each(|d| d.rules.push(rule.clone()));
        }
        Ok(())
    }

    /// Finds the recursive predicates, and marks those that have no meaning. Call this once the
    /// actions are read.
    pub(super) fn stratify(&mut self) {
        let mut uses = DiGraph::<(), bool>::new();
        self.predicates.values().for_each(|_| _ = uses.add_node(()));
        for symbol in 0..self.predicates.len() {
            for rule in self.rules(symbol) {
                rule.body.visit_facts(true, &mut |fact, is_positive| {
                    uses.add_edge(NodeIndex::new(symbol), NodeIndex::new(fact.symbol), is_positive);
                });
            }
        }
        let mut depths = vec![0; self.predicates.len()];
        let mut components = vec![usize::MAX; self.predicates.len()];
        // A component comes after those that it uses.
        for (number, members) in kosaraju_scc(&uses).into_iter().enumerate() {
            members.iter().for_each(|member| components[member.index()] = number);
            let edges = members.iter().flat_map(|&member| uses.edges(member));
            let inner = edges.filter(|edge| components[edge.target().index()] == number);
            let signs: Vec<bool> = inner.map(|edge| *edge.weight()).collect();
            let rules = members.iter().flat_map(|member| self.rules(member.index()));
            let depth = rules.map(|rule| depth(&rule.body, &depths)).max().unwrap_or(0);
            for symbol in members.into_iter().map(NodeIndex::index) {
                depths[symbol] = depth;
                let predicate = &mut self.predicates[symbol];
                let Some(definition) = &mut predicate.definition else { continue };
                definition.cycle = (!signs.is_empty()).then_some(number);
                let what = match () {
                    () if signs.contains(&false) => {
                        "derived predicates that need their own negation"
                    }
                    () if predicate.is_changed => "derived predicates that an effect changes",
                    () if depth > MAX_DEPTH => "derived predicates that nest deeper than 128",
                    () => continue,
                };
                let name = format!("`{}`", predicate.spelling);
                predicate.unsupported = Some(Unsupported::new(what, definition.span).because(name));
            }
        }
    }

    /// Empty unless the predicate at this position is derived.
    pub(crate) fn rules(&self, symbol: usize) -> &[Rule] {
        self.predicates[symbol].definition.as_ref().map_or(&[], |definition| &definition.rules)
    }

    /// See [`Definition::cycle`].
    pub(crate) fn cycle(&self, symbol: usize) -> Option<usize> {
        self.predicates[symbol].definition.as_ref()?.cycle
    }
}

/// `derived` has that of each predicate.
fn depth(formula: &Formula, derived: &[usize]) -> usize {
    1 + match formula {
        Formula::Fact(fact) => derived[fact.symbol],
        Formula::Not(inner) | Formula::Forall(_, inner) | Formula::Exists(_, inner) => {
            depth(inner, derived)
        }
        Formula::And(parts) | Formula::Or(parts) => {
            parts.iter().map(|part| depth(part, derived)).max().unwrap_or(0)
        }
        Formula::Same(..) | Formula::Compare(..) | Formula::Unsupported(_) => 0,
    }
}
