//! A problem: objects, the initial state, timed literals and the goal.

use std::fmt;

use indexmap::{IndexMap, IndexSet};

use super::commands;
use super::domain::TOTAL_COST;
use super::lifted::{Expr, Formula, Unsupported};
use super::numeric::number;
use super::reader::Reader;
use super::sections::Sections;
use super::sexpr::{self, Sexpr};
use super::types::Object;
use super::{Atom, Domain, Error, Signature, Source, Span};
use crate::time::Time;

const SECTIONS: [&str; 8] = [
    ":init",
    ":domain",
    ":requirements",
    ":objects",
    ":goal",
    ":constraints",
    ":metric",
    ":length",
];

/// Each is a node of the plan, whose order takes quadratic space.
const MAX_TIMED: usize = 20_000;

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(crate) source: Source,
    pub(crate) name: String,
    /// By lower-case name, starting with the domain's constants.
    pub(crate) objects: IndexMap<String, Object>,
    /// The facts that are true at first.
    pub(crate) facts: IndexSet<Atom>,
    /// Facts that no action changes and that are false at first, but that an estimate or the
    /// simulated world may have made true. Grounding leaves the other such facts out of large
    /// quantifiers.
    pub(crate) admitted: IndexSet<Atom>,
    /// The fluents that are defined at first.
    pub(crate) fluents: IndexMap<Atom, f64>,
    /// In file order.
    pub(crate) timed: Vec<(Time, TimedChange)>,
    pub(crate) goal: Formula,
    pub(crate) goal_span: Span,
    pub(crate) constraints: Option<Unsupported>,
    /// Oddities that planners accept too.
    pub(crate) warnings: Vec<String>,
    /// `None` too where it names what the domain lacks. Only planners use it.
    pub(super) metric: Option<Metric>,
    /// `None` in a file of commands.
    goal_section: Option<Span>,
}

#[derive(Clone, Debug)]
pub(super) struct Metric {
    pub(super) is_maximised: bool,
    /// [`Expr::Duration`] stands for `total-time`.
    pub(super) value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TimedChange {
    Fact(Atom, bool),
    Fluent(Atom, f64),
}

impl fmt::Display for TimedChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fact(fact, true) => fact.fmt(f),
            Self::Fact(fact, false) => write!(f, "(not {fact})"),
            Self::Fluent(fluent, value) => write!(f, "(= {fluent} {value})"),
        }
    }
}

impl Problem {
    /// `source` is PDDL, or commands for PlanSys2's terminal.
    pub(crate) fn parse(source: &Source, domain: &Domain) -> Result<Self, Error> {
        if commands::is_command_file(source) {
            return commands::parse(source, domain);
        }
        let items = sexpr::parse(source)?;
        let sections = Sections::new(source, &items, "problem", &SECTIONS)?;
        let Some((goal_section, goal)) = sections.single(":goal")? else {
            return Err(source.error(sections.names[0].span, "this problem has no `:goal`"));
        };
        let mut problem = Self {
            goal_span: goal_section.head_span(),
            goal_section: Some(goal_section.span),
            constraints: sections.constraints().map(|span| Unsupported::new("constraints", span)),
            ..Self::empty(source, &sections.names[0].to_string(), domain)
        };
        problem.warnings.extend(sections.notes.clone());
        if let Some((_, [named])) = sections.single(":domain")?
            && !named.is(&domain.name)
            && !domain.part_names.iter().any(|name| named.is(name))
        {
            let written = source.slice(named.span);
            let message = format!("the problem is for `{written}`, not for `{}`", domain.name);
            problem.warnings.push(source.error(named.span, message).message());
        }
        for (_, items) in sections.each(&[":objects"]) {
            domain.types.declare(source, items, &mut problem.objects)?;
        }
        if let Some((_, [direction, value])) = sections.single(":metric")? {
            let mut reader = Reader::new(source, domain, Some(&problem));
            reader.in_metric = true;
            let is_maximised = direction.is("maximize");
            problem.metric = reader.expr(value).ok().map(|value| Metric { is_maximised, value });
        }
        if let Some(span) = items.iter().find_map(|item| item.find(TOTAL_COST))
            && !domain.functions.contains_key(TOTAL_COST)
        {
            let message = "the domain has no function `total-cost`, so this has no effect";
            problem.warnings.push(source.error(span, message).message());
        }

        let mut reader = Reader::new(source, domain, Some(&problem));
        let mut entries = Vec::new();
        for item in sections.each(&[":init"]).flat_map(|(_, items)| items) {
            reader.initial(item, None, &mut entries)?;
        }
        problem.goal = match goal {
            [goal] => reader.formula(goal)?,
            _ => {
                return Err(
                    reader.error(goal_section, "expected one goal; join several with `and`")
                );
            }
        };
        problem.drop_derived(&mut entries, domain);
        problem.set_initial(entries)?;
        Ok(problem)
    }

    /// With the domain's constants, and nothing else.
    pub(super) fn empty(source: &Source, name: &str, domain: &Domain) -> Self {
        Self {
            source: source.clone(),
            name: name.to_owned(),
            objects: domain.constants.clone(),
            facts: IndexSet::new(),
            admitted: IndexSet::new(),
            fluents: IndexMap::new(),
            timed: Vec::new(),
            goal: Formula::TRUE,
            goal_span: Span::default(),
            constraints: None,
            warnings: Vec::new(),
            metric: None,
            goal_section: None,
        }
    }

    /// This problem with another goal, which `source` holds as a condition or a `:goal` section.
    pub(crate) fn with_goal(&self, source: &Source, domain: &Domain) -> Result<Self, Error> {
        let items = sexpr::parse(source)?;
        let goals = match &items[..] {
            [section] => section
                .call()
                .filter(|(head, _)| *head == ":goal")
                .map_or(&items[..], |(_, all)| all),
            all => all,
        };
        let [goal] = goals else {
            let span = goals.get(1).map_or(Span::default(), |second| second.span);
            return Err(source.error(span, "expected one goal; join several with `and`"));
        };
        // Read alone first, so that an error points into the user's text.
        Reader::new(source, domain, Some(self)).formula(goal)?;
        let Some(section) = self.goal_section else {
            let text = self.write_with_goal(domain, &goal.to_string());
            return Self::parse(&Source::new("problem", text), domain);
        };
        let mut text = self.source.text.to_string();
        text.replace_range(
            section.start..section.end,
            &format!("(:goal {})", source.slice(goal.span)),
        );
        Self::parse(&Source::new(self.source.name.clone(), text), domain)
    }

    /// Some tools list the derived facts that hold. The rules alone decide them.
    fn drop_derived(&mut self, entries: &mut Vec<Entry>, domain: &Domain) {
        let is_derived = |entry: &mut Entry| match &entry.change {
            TimedChange::Fact(fact, _) => domain.predicates[&fact.name].is_derived(),
            TimedChange::Fluent(..) => false,
        };
        if let [first, ..] = &Vec::from_iter(entries.extract_if(.., is_derived))[..] {
            let message = "this fact is derived, so stating it has no effect";
            self.warnings.push(self.source.error(first.span, message).message());
        }
    }

    /// Adds those of `facts` to [`Self::admitted`] that belong there. Returns whether any was new.
    pub(crate) fn admit<'a>(
        &mut self,
        domain: &Domain,
        facts: impl IntoIterator<Item = &'a Atom>,
    ) -> bool {
        let new: Vec<_> = facts.into_iter().filter(|f| self.rules_out(domain, f)).collect();
        self.admitted.extend(new.iter().copied().cloned());
        !new.is_empty()
    }

    /// Whether grounding may take `fact` to be false for good.
    pub(crate) fn rules_out(&self, domain: &Domain, fact: &Atom) -> bool {
        domain.predicates.get(&fact.name).is_some_and(Signature::is_static)
            && !self.facts.contains(fact)
            && !self.admitted.contains(fact)
    }

    fn set_initial(&mut self, entries: Vec<Entry>) -> Result<(), Error> {
        let mut denied = Vec::new();
        let mut redefined = None;
        for Entry { time, change, span } in entries {
            match (time, change) {
                (Some(_), _) if self.timed.len() == MAX_TIMED => {
                    let message =
                        format!("there are more timed literals than the limit of {MAX_TIMED}");
                    return Err(self.source.error(span, message));
                }
                (Some(time), change) => self.timed.push((time, change)),
                (None, TimedChange::Fact(fact, true)) => _ = self.facts.insert(fact),
                (None, TimedChange::Fact(fact, false)) => denied.push((fact, span)),
                (None, TimedChange::Fluent(fluent, value)) => {
                    if self.fluents.insert(fluent, value).is_some_and(|old| old != value) {
                        redefined.get_or_insert(span);
                    }
                }
            }
        }
        if let Some(span) = redefined {
            let message = "this fluent already has another value; the last one counts";
            self.warnings.push(self.source.error(span, message).message());
        }
        match denied.into_iter().find(|(fact, _)| self.facts.contains(fact)) {
            Some((fact, span)) => {
                Err(self.source.error(span, format!("{fact} is also listed as true")))
            }
            None => Ok(()),
        }
    }
}

/// One literal or value of `:init`.
struct Entry {
    time: Option<Time>,
    change: TimedChange,
    span: Span,
}

impl Reader<'_> {
    fn initial(&self, item: &Sexpr, time: Option<Time>, all: &mut Vec<Entry>) -> Result<(), Error> {
        let change = match item.call() {
            Some(("at", [when, inner])) if time.is_none() && inner.list().is_some() => {
                let time = when.word().and_then(number).and_then(Time::from_seconds);
                return match time.filter(|&time| time >= Time::ZERO) {
                    Some(time) => self.initial(inner, Some(time), all),
                    None => Err(self.error(when, "expected a time from 0 to 1e11 seconds")),
                };
            }
            Some(("and", parts)) => {
                return parts.iter().try_for_each(|part| self.initial(part, time, all));
            }
            Some(("not", [fact])) => TimedChange::Fact(self.initial_fact(fact)?, false),
            // Nothing that is accepted can read an object fluent.
            Some(("=", [fluent, _])) if self.is_object_fluent(fluent) => return Ok(()),
            Some(("=", [fluent, _]))
                if fluent.find(TOTAL_COST).is_some()
                    && !self.domain.functions.contains_key(TOTAL_COST) =>
            {
                return Ok(());
            }
            Some((head @ ("=" | "assign"), _)) if !self.domain.predicates.contains_key(head) => {
                let [fluent, value] = self.operands(item)?;
                self.fluent(fluent)?;
                let Some(value) = value.word().and_then(number) else {
                    return Err(self.error(value, "expected a number"));
                };
                TimedChange::Fluent(atom(fluent), value)
            }
            Some((head @ ("unknown" | "oneof" | "or" | "probabilistic"), _))
                if !self.domain.predicates.contains_key(head) =>
            {
                let construct = Unsupported::new("uncertain initial states", item.head_span());
                return Err(construct.error(self.source, "the problem"));
            }
            _ => TimedChange::Fact(self.initial_fact(item)?, true),
        };
        all.push(Entry { time, change, span: item.span });
        Ok(())
    }

    pub(super) fn initial_fact(&self, item: &Sexpr) -> Result<Atom, Error> {
        self.fact(item).map(|_| atom(item))
    }
}

/// `item` must have been read as a fact or a fluent without variables.
fn atom(item: &Sexpr) -> Atom {
    let (name, args) = item.call().unwrap_or((item.word().unwrap_or_default(), &[]));
    let args = args.iter().filter_map(Sexpr::word).map(str::to_owned).collect();
    Atom { name: name.to_owned(), args }
}
