//! The frame that domains and problems share: `(define (KIND NAME) SECTION...)`.

use super::commands::is_command_file;
use super::error::unknown;
use super::lifted::Unsupported;
use super::sexpr::Sexpr;
use super::{Error, Plan, Source, Span};

const ORDER: &str = "the order is DOMAIN PROBLEM PLAN";

/// The sections of a file, which may come in any order.
pub(super) struct Sections<'a> {
    source: &'a Source,
    /// One for each `define`. A domain that was joined from several files has several.
    pub(super) names: Vec<&'a Sexpr<'a>>,
    all: Vec<&'a Sexpr<'a>>,
    /// A warning, where the author's notes follow the definition.
    pub(super) notes: Option<String>,
}

impl<'a> Sections<'a> {
    /// `kind` is `domain` or `problem`, and `known` lists its sections' keywords.
    pub(super) fn new(
        source: &'a Source,
        items: &'a [Sexpr<'a>],
        kind: &str,
        known: &[&str],
    ) -> Result<Self, Error> {
        // Files from the first planning competitions start with a line of Lisp.
        let mut items = items.iter().filter(|item| !matches!(item.call(), Some(("in-package", _))));
        let Some(first) = items.next() else {
            let state =
                if source.text.trim().is_empty() { "is empty" } else { "has no definition" };
            return Err(Error::new(format!("{} {state}: {}", source.name, expected(kind))));
        };
        let (name, sections) = definition(source, first, kind)?;
        let (mut names, mut all) = (vec![name], Vec::from_iter(sections));
        let mut notes = None;
        while let Some(extra) = items.next() {
            // A section out there means that a `)` came too early.
            let is_pddl = |item: &Sexpr| {
                item.call().is_some_and(|(head, _)| head.starts_with(':') || head == "define")
            };
            if extra.word().is_some() && !items.clone().any(is_pddl) {
                let message = format!("the text after the end of the {kind} is passed over");
                notes = Some(source.error(extra.span, message).message());
                break;
            }
            let further = (kind == "domain").then(|| definition(source, extra, kind).ok());
            let Some((name, sections)) = further.flatten() else {
                return Err(source.error(extra.span, format!("text after the end of the {kind}")));
            };
            names.push(name);
            all.extend(sections);
        }
        for section in &all {
            let message = match section.call() {
                Some((keyword, _)) if known.contains(&keyword) => continue,
                Some((keyword, _)) => match dialect(keyword) {
                    Some(what) => {
                        let construct = Unsupported::new(what, section.head_span());
                        return Err(construct.error(source, &format!("the {kind}")));
                    }
                    None => unknown("section", keyword, known),
                },
                None => format!("expected a section: {}", known.join(", ")),
            };
            return Err(source.error(section.head_span(), message));
        }
        Ok(Self { source, names, all, notes })
    }

    /// Each section with one of these keywords, and its items.
    pub(super) fn each(
        &self,
        keywords: &[&str],
    ) -> impl Iterator<Item = (&'a Sexpr<'a>, &'a [Sexpr<'a>])> {
        self.all.iter().filter_map(|&section| {
            let (keyword, items) = section.call()?;
            keywords.contains(&keyword).then_some((section, items))
        })
    }

    /// A section that may come once at most.
    pub(super) fn single(
        &self,
        keyword: &str,
    ) -> Result<Option<(&'a Sexpr<'a>, &'a [Sexpr<'a>])>, Error> {
        let keywords = [keyword];
        let mut found = self.each(&keywords);
        match (found.next(), found.next()) {
            (_, Some((again, _))) => {
                Err(self.source.error(again.head_span(), format!("a second `{keyword}` section")))
            }
            (first, None) => Ok(first),
        }
    }

    /// The first `:constraints` section that is not empty.
    pub(super) fn constraints(&self) -> Option<Span> {
        let empty = |item: &Sexpr| item.is_empty() || matches!(item.call(), Some(("and", [])));
        let found = self.each(&[":constraints"]).find(|(_, items)| !items.iter().all(empty));
        found.map(|(section, _)| section.head_span())
    }
}

fn expected(kind: &str) -> String {
    format!("expected `(define ({kind} NAME) ...)`")
}

/// The name and the sections of `(define (KIND NAME) SECTION...)`.
fn definition<'a>(
    source: &Source,
    whole: &'a Sexpr<'a>,
    kind: &str,
) -> Result<(&'a Sexpr<'a>, &'a [Sexpr<'a>]), Error> {
    let misplaced = |span, what: &str| {
        let message = format!(
            "this {what}, but a {kind} is expected here: \
             the files may be in the wrong order ({ORDER})"
        );
        source.error(span, message)
    };
    let Some(("define", [header, sections @ ..])) = whole.call() else {
        return Err(match Plan::parse(source) {
            Ok(_) => misplaced(whole.span, "looks like a plan"),
            Err(_) if is_command_file(source) => {
                misplaced(whole.span, "is a file of PlanSys2 commands")
            }
            Err(_) => source.error(whole.span, expected(kind)),
        });
    };
    match header.call() {
        Some((found, [name])) if found == kind && name.word().is_some() => Ok((name, sections)),
        Some((found @ ("domain" | "problem"), _)) if found != kind => {
            Err(misplaced(header.span, &format!("is a {found}")))
        }
        _ => Err(source.error(header.span, format!("expected `({kind} NAME)`"))),
    }
}

/// The name of a section that only other dialects of PDDL have.
fn dialect(keyword: &str) -> Option<&'static str> {
    match keyword {
        ":task" | ":method" | ":htn" => Some("hierarchical tasks"),
        ":axiom" => Some("axioms"),
        ":modules" => Some("external modules"),
        _ => None,
    }
}
