//! The frame that domains and problems share: `(define (KIND NAME) SECTION...)`.

use super::error::unknown;
use super::lifted::Unsupported;
use super::sexpr::Sexpr;
use super::{Error, Source, Span};

const ORDER: &str = "the order is DOMAIN PROBLEM PLAN";

/// The sections of a file, which may come in any order.
pub(super) struct Sections<'a> {
    source: &'a Source,
    pub(super) name: &'a Sexpr<'a>,
    all: &'a [Sexpr<'a>],
}

impl<'a> Sections<'a> {
    /// `kind` is `domain` or `problem`, and `known` lists its sections' keywords.
    pub(super) fn new(
        source: &'a Source,
        items: &'a [Sexpr<'a>],
        kind: &str,
        known: &[&str],
    ) -> Result<Self, Error> {
        let expected = format!("expected `(define ({kind} NAME) ...)`");
        // Files from the first planning competitions start with a line of Lisp.
        let mut items = items.iter().filter(|item| !matches!(item.call(), Some(("in-package", _))));
        let Some(whole) = items.next() else {
            return Err(Error::new(format!("{} is empty: {expected}", source.name)));
        };
        let Some(("define", [header, all @ ..])) = whole.call() else {
            return Err(source.error(whole.span, format!("{expected}; {ORDER}")));
        };
        let name = match header.call() {
            Some((found, [name])) if found == kind && name.word().is_some() => name,
            Some((found @ ("domain" | "problem"), _)) if found != kind => {
                let message = format!(
                    "this is a {found}, but a {kind} is expected here: \
                     the files are in the wrong order ({ORDER})"
                );
                return Err(source.error(header.span, message));
            }
            _ => return Err(source.error(header.span, format!("expected `({kind} NAME)`"))),
        };
        if let Some(extra) = items.next() {
            return Err(source.error(extra.span, format!("text after the end of the {kind}")));
        }
        for section in all {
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
        Ok(Self { source, name, all })
    }

    /// Each section with one of these keywords, and its items.
    pub(super) fn each(
        &self,
        keywords: &[&str],
    ) -> impl Iterator<Item = (&'a Sexpr<'a>, &'a [Sexpr<'a>])> {
        self.all.iter().filter_map(|section| {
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

    pub(super) fn spans(&self, keywords: &[&str]) -> Vec<Span> {
        self.each(keywords).map(|(section, _)| section.span).collect()
    }

    /// The first `:constraints` section that is not empty.
    pub(super) fn constraints(&self) -> Option<Span> {
        let empty = |item: &Sexpr| item.is_empty() || matches!(item.call(), Some(("and", [])));
        let found = self.each(&[":constraints"]).find(|(_, items)| !items.iter().all(empty));
        found.map(|(section, _)| section.head_span())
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
