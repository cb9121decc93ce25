//! A problem as commands for PlanSys2's terminal: `set instance r2d2 robot`.

use rustc_hash::FxHashSet;

use super::error::unknown;
use super::numeric::number;
use super::reader::Reader;
use super::sexpr::{self, Sexpr};
use super::{Atom, Domain, Error, ErrorKind, Problem, Source, Span};

const COMMANDS: [&str; 8] = ["set", "remove", "get", "run", "check", "help", "source", "quit"];
const SUBJECTS: [&str; 4] = ["instance", "predicate", "function", "goal"];
const MOST_WARNINGS: usize = 20;

pub(super) fn is_command_file(source: &Source) -> bool {
    let sets_something = |line: &str| {
        let mut words = words(line);
        let mut next_is = |any: &[&str]| {
            words.next().is_some_and(|word| any.iter().any(|w| w.eq_ignore_ascii_case(word)))
        };
        next_is(&["set"]) && next_is(&SUBJECTS)
    };
    let mut lines = lines(&source.text).peekable();
    lines.peek().is_some_and(|first| !first.starts_with('(')) && lines.any(sets_something)
}

/// The problem that PlanSys2 would hold at the first `run`, or else at the end.
pub(super) fn parse(source: &Source, domain: &Domain) -> Result<Problem, Error> {
    source.check_size()?;
    let problem = Problem::empty(source, "commands", domain);
    let declared = lines(&source.text).filter_map(|line| {
        let [_, subject, name, ..] = Vec::from_iter(words(line))[..] else { return None };
        subject.eq_ignore_ascii_case("instance").then(|| name.to_lowercase())
    });
    let mut terminal =
        Terminal { source, domain, problem, goal: None, declared: declared.collect() };
    let (mut has_ended, mut notes) = (false, Vec::new());
    for line in lines(&source.text) {
        let span = Span::of(line, &source.text);
        let lower = line.to_lowercase();
        let words: Vec<_> = words(&lower).collect();
        let command = words.first().copied().unwrap_or_default();
        let subject = words.get(1).copied().unwrap_or_default();
        match command {
            "set" | "remove" | "source" if has_ended => {
                terminal.warn(span, "the problem ends at the first `run` or `quit`, before this");
                break;
            }
            _ if has_ended => {}
            "set" | "remove" if subject == "function" => {
                let result = terminal.change_fluent(command == "set", &words[2..], span);
                terminal.excuse_if_early(result, &words, span)?;
            }
            "set" | "remove" => {
                let result = terminal.change(span);
                terminal.excuse_if_early(result, &words, span)?;
            }
            "run" | "quit" | "exit" => has_ended = true,
            "get" | "check" | "help" | "?" => {}
            "source" => {
                let message = "`source` is not supported: give that file, or paste its commands";
                return Err(source.error(span, message).with_kind(ErrorKind::Unsupported));
            }
            _ if SUBJECTS.contains(&subject) || line.starts_with('(') => {
                return Err(source.error(span, unknown("PlanSys2 command", command, COMMANDS)));
            }
            // PlanSys2 goes on too, so these files often have titles and notes.
            _ => notes.push(span),
        }
    }
    if let Some(&first) = notes.first() {
        let count = notes.len();
        terminal.warn(first, &format!("this is no command; lines passed over: {count}"));
    }
    terminal.finish()
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split([' ', '\t', '(', ')', '=']).filter(|word| !word.is_empty())
}

/// The lines without their prompts, apart from comments and a shell's here-document around them.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    let bare = text.split(['\n', '\r']).map(|line| {
        let code = line.split(['#', ';']).next().unwrap_or_default();
        code.split("//").next().unwrap_or_default().trim().trim_start_matches('>').trim_start()
    });
    bare.filter(|line| {
        let starts_terminal = line.to_lowercase().starts_with("ros2 run plansys2_terminal");
        !line.is_empty() && !starts_terminal && !line.eq_ignore_ascii_case("eof")
    })
}

struct Terminal<'a> {
    source: &'a Source,
    domain: &'a Domain,
    problem: Problem,
    /// It is read last, when the objects are final.
    goal: Option<Sexpr<'a>>,
    /// The objects that the file names in any `instance` command.
    declared: FxHashSet<String>,
}

impl Terminal<'_> {
    /// Carries out a `set` or a `remove`.
    fn change(&mut self, line: Span) -> Result<(), Error> {
        let (source, domain) = (self.source, self.domain);
        let text = source.slice(line);
        if text.matches('(').count() > text.matches(')').count() {
            let message = "a `(` is never closed on this line, and a command takes one line";
            return Err(source.error(line, message));
        }
        let mut items = sexpr::parse_part(source, line)?;
        let [verb, subject, operands @ ..] = &items[..] else {
            return Err(source.error(line, format!("expected one of {}", SUBJECTS.join(", "))));
        };
        let reader = Reader::new(source, domain, Some(&self.problem));
        let is_set = verb.is("set");
        match (subject.word().unwrap_or_default(), is_set, operands) {
            ("instance", true, [name, kind]) => {
                domain.types.declare_one(source, name, kind, &mut self.problem.objects)?;
            }
            ("instance", false, [name]) => self.remove_object(name)?,
            ("predicate", true, [fact]) => {
                let fact = reader.initial_fact(fact)?;
                let checked = self.problem.check_fact(domain, &fact);
                checked.map_err(|message| source.error(line, message))?;
                self.problem.facts.insert(fact);
            }
            ("predicate", false, [fact]) => {
                let fact = reader.initial_fact(fact)?;
                self.problem.facts.shift_remove(&fact);
            }
            ("goal", true, [_]) => self.goal = items.pop(),
            ("goal", false, _) => self.goal = None,
            (known, ..) if SUBJECTS.contains(&known) => {
                return Err(source.error(line, format!("expected `{}`", usage(is_set, known))));
            }
            (other, ..) => return Err(reader.error(subject, unknown("word", other, SUBJECTS))),
        }
        Ok(())
    }

    /// PlanSys2 picks the names and the number out, wherever the parentheses are.
    fn change_fluent(&mut self, is_set: bool, words: &[&str], line: Span) -> Result<(), Error> {
        let value = words.last().and_then(|last| number(last));
        let words = &words[..words.len() - usize::from(value.is_some())];
        let Some((name, args)) = words.split_first().filter(|_| value.is_some() || !is_set) else {
            let message = format!("expected `{}`", usage(is_set, "function"));
            return Err(self.source.error(line, message));
        };
        let fluent = Atom::new(name, args);
        let checked = self.problem.check_fluent(self.domain, &fluent);
        checked.map_err(|message| self.source.error(line, message))?;
        match value.filter(|_| is_set) {
            Some(value) => self.problem.fluents.insert(fluent, value),
            None => self.problem.fluents.shift_remove(&fluent),
        };
        Ok(())
    }

    /// Its facts and fluents go with it.
    fn remove_object(&mut self, item: &Sexpr) -> Result<(), Error> {
        let name = item.to_string();
        let fault = |message| self.source.error(item.span, message);
        self.problem.check_object(&name).map_err(fault)?;
        if self.domain.constants.contains_key(&name) {
            return Err(fault(format!("`{name}` is a constant of the domain")));
        }
        self.problem.objects.shift_remove(&name);
        self.problem.facts.retain(|fact| !fact.args.contains(&name));
        self.problem.fluents.retain(|fluent, _| !fluent.args.contains(&name));
        Ok(())
    }

    /// PlanSys2 rejects a fact about an object that comes only later, and files that work rely on
    /// that. An object that never comes is a misspelling, and stays an error.
    fn excuse_if_early(
        &mut self,
        result: Result<(), Error>,
        words: &[&str],
        line: Span,
    ) -> Result<(), Error> {
        let is_early = |name: &&&str| {
            self.declared.contains(**name) && !self.problem.objects.contains_key(**name)
        };
        match (&result, words.iter().skip(3).find(is_early)) {
            (Err(_), Some(name)) if words[1] != "instance" => {
                self.warn(
                    line,
                    &format!("`{name}` is no instance at this point, so this has no effect"),
                );
                Ok(())
            }
            _ => result,
        }
    }

    fn warn(&mut self, span: Span, message: &str) {
        if self.problem.warnings.len() < MOST_WARNINGS {
            self.problem.warnings.push(self.source.error(span, message).message());
        }
    }

    fn finish(self) -> Result<Problem, Error> {
        let Self { source, domain, mut problem, goal, .. } = self;
        let Some(goal) = goal else {
            problem.warnings.push(format!("{} sets no goal", source.name));
            return Ok(problem);
        };
        problem.goal = Reader::new(source, domain, Some(&problem)).formula(&goal)?;
        problem.goal_span = goal.span;
        Ok(problem)
    }
}

fn usage(is_set: bool, subject: &str) -> &'static str {
    match (subject, is_set) {
        ("instance", true) => "set instance NAME TYPE",
        ("instance", false) => "remove instance NAME",
        ("predicate", true) => "set predicate (name a b)",
        ("predicate", false) => "remove predicate (name a b)",
        ("function", true) => "set function (= (name a b) NUMBER)",
        ("function", false) => "remove function (name a b)",
        _ => "set goal (and (name a b) ...)",
    }
}
