//! Text to nested lists of lower-case words, each with its place.

use std::borrow::Cow;
use std::fmt;

use super::{Error, Source, Span};

/// Everything that reads these lists recurses, so this limit also guards the stack.
const MAX_DEPTH: usize = 128;
const OPERATORS: [char; 6] = ['*', '/', '+', '<', '>', '='];

#[derive(Debug)]
pub(crate) struct Sexpr<'a> {
    pub(crate) span: Span,
    content: Content<'a>,
}

#[derive(Debug)]
enum Content<'a> {
    Word(Cow<'a, str>),
    List(Vec<Sexpr<'a>>),
}

impl<'a> Sexpr<'a> {
    pub(crate) fn word(&self) -> Option<&str> {
        match &self.content {
            Content::Word(word) => Some(word),
            Content::List(_) => None,
        }
    }

    pub(crate) fn list(&self) -> Option<&[Self]> {
        match &self.content {
            Content::Word(_) => None,
            Content::List(items) => Some(items),
        }
    }

    /// The first word of a list, and the items after it.
    pub(crate) fn call(&self) -> Option<(&str, &[Self])> {
        let (head, rest) = self.list()?.split_first()?;
        Some((head.word()?, rest))
    }

    /// The place of a list's first item, or else of the whole.
    pub(crate) fn head_span(&self) -> Span {
        self.list().and_then(<[Self]>::first).unwrap_or(self).span
    }

    pub(crate) fn is(&self, word: &str) -> bool {
        self.word() == Some(word)
    }

    /// `()`.
    pub(crate) fn is_empty(&self) -> bool {
        self.list().is_some_and(<[Self]>::is_empty)
    }

    /// Its words, at any depth.
    pub(super) fn words(&self) -> Vec<&Self> {
        self.list().map_or_else(|| vec![self], |items| items.iter().flat_map(Self::words).collect())
    }

    /// The first place where `word` stands, at any depth.
    pub(crate) fn find(&self, word: &str) -> Option<Span> {
        match &self.content {
            Content::Word(own) => (own == word).then_some(self.span),
            Content::List(items) => items.iter().find_map(|item| item.find(word)),
        }
    }
}

/// In lower case, with single spaces and without comments.
impl fmt::Display for Sexpr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.content {
            Content::Word(word) => f.write_str(word),
            Content::List(items) => {
                write!(f, "({})", Vec::from_iter(items.iter().map(Self::to_string)).join(" "))
            }
        }
    }
}

/// The top-level items of `source`.
pub(crate) fn parse(source: &Source) -> Result<Vec<Sexpr<'_>>, Error> {
    source.check_size()?;
    parse_part(source, Span { start: 0, end: source.text.len() })
}

/// The top-level items of one part of `source`.
pub(super) fn parse_part(source: &Source, part: Span) -> Result<Vec<Sexpr<'_>>, Error> {
    let text = &source.text[..part.end];
    let mut open: Vec<(usize, Vec<Sexpr>)> = Vec::new();
    let mut items = Vec::new();
    let mut at = part.start;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let mut span = Span { start: at, end: at + first.len_utf8() };
        match first {
            ';' => span.end = at + rest.find(['\n', '\r']).unwrap_or(rest.len()),
            '(' if open.len() == MAX_DEPTH => {
                let message = format!("parentheses nest deeper than the limit of {MAX_DEPTH}");
                return Err(source.error(span, message));
            }
            '(' => open.push((at, std::mem::take(&mut items))),
            ')' => {
                let Some((start, outer)) = open.pop() else {
                    return Err(closed_early(source, &items, span));
                };
                let content = Content::List(std::mem::replace(&mut items, outer));
                items.push(Sexpr { span: Span { start, ..span }, content });
            }
            _ if first.is_whitespace() => {}
            _ if first.is_control() => {
                let what =
                    if first == '\x1b' { "terminal escape code" } else { "control character" };
                return Err(source.error(span, format!("a {what} (U+{:04X})", u32::from(first))));
            }
            _ => {
                // `?` starts a word, as in `(>=?duration 5)`, and planners take `? x` for `?x`.
                if first == '?' {
                    span.end = text.len() - text[span.end..].trim_start_matches([' ', '\t']).len();
                }
                let ends = |c: char| {
                    c.is_whitespace() || c.is_control() || matches!(c, '(' | ')' | ';' | '?')
                };
                span.end = text[span.end..].find(ends).map_or(text.len(), |more| span.end + more);
                if items.is_empty() && OPERATORS.contains(&first) {
                    // As in `(/1000 (rate))`.
                    span.end -= source.slice(span).trim_start_matches(OPERATORS).len();
                }
                let word = source.slice(span);
                let clean =
                    word.bytes().all(|byte| byte.is_ascii_graphic() && !byte.is_ascii_uppercase());
                let word = if clean {
                    word.into()
                } else {
                    word.to_lowercase().replace([' ', '\t'], "").into()
                };
                items.push(Sexpr { span, content: Content::Word(word) });
            }
        }
        at = span.end;
    }
    match open.last() {
        None => Ok(items),
        Some(&(innermost, _)) => {
            let start = swallower(innermost, &items).unwrap_or(innermost);
            Err(source.error(Span { start, end: start + 1 }, "this `(` is never closed"))
        }
    }
}

/// A missing `)` shows only at the end of the file. The list that lacks it is the one that holds
/// a section or an action's keyword which belongs further out.
fn swallower(start: usize, items: &[Sexpr]) -> Option<usize> {
    let head = items.first().and_then(Sexpr::word).unwrap_or_default();
    let keyword = |word: &str| word.starts_with(':');
    let inside = items.iter().find_map(|item| swallower(item.span.start, item.list()?));
    let misplaced = |item: &Sexpr| match item.call() {
        Some((word, _)) => keyword(word) && head != "define",
        None => item.word().is_some_and(keyword) && !keyword(head),
    };
    inside.or_else(|| items.iter().skip(1).any(misplaced).then_some(start))
}

/// Likewise, a `)` too many shows as keywords that stand further out than they belong.
fn closed_early(source: &Source, items: &[Sexpr], last: Span) -> Error {
    let inside = items.first().and_then(Sexpr::list).unwrap_or_default();
    let stray = inside.windows(2).find(|pair| {
        pair[0].list().is_some() && !pair[1].call().is_some_and(|(word, _)| word.starts_with(':'))
    });
    let early = match (stray, items) {
        (Some(pair), _) => Some(pair[0].span),
        (None, [whole, _, ..]) if whole.list().is_some() => Some(whole.span),
        _ => None,
    };
    match early {
        Some(Span { end, .. }) => {
            source.error(Span { start: end - 1, end }, "there is a `)` too many, here or earlier")
        }
        None => source.error(last, "this `)` closes nothing"),
    }
}
