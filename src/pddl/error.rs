//! Errors that show the line with the fault underlined.

use std::fmt;
use std::ops::Range;

use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::{self, Files};
use codespan_reporting::term;

use super::Source;

/// A range of bytes in a [`Source`]'s text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) start: usize,
    pub(crate) end: usize,
}

impl Span {
    /// Where `part`, which must be a slice of `whole`, lies in it.
    pub(crate) fn of(part: &str, whole: &str) -> Self {
        let start = part.as_ptr().addr() - whole.as_ptr().addr();
        debug_assert!(start + part.len() <= whole.len());
        Self { start, end: start + part.len() }
    }

    pub(super) fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ErrorKind {
    Invalid,
    /// Valid PDDL that limber cannot dispatch.
    Unsupported,
    /// The planner said that it found no solution.
    NoSolution,
    /// The planner's output stops in the middle of its only plan.
    CutOff,
    /// The text holds neither a plan nor a planner's verdict.
    NoPlan,
}

/// A fault in a user's text. `Display` gives the whole diagnostic, starting with `error:`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Error {
    kind: ErrorKind,
    message: String,
    excerpt: Option<Box<Excerpt>>,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        const MAX_CHARS: usize = 600;
        let message: String = message.into();
        let mut shown: String = message.chars().take(MAX_CHARS).map(printable).collect();
        if message.chars().nth(MAX_CHARS).is_some() {
            shown.push('…');
        }
        Self { kind: ErrorKind::Invalid, message: shown, excerpt: None }
    }

    pub(super) fn at(self, source: &Source, span: Span) -> Self {
        Self { excerpt: Some(Box::new(Excerpt::new(source, span))), ..self }
    }

    pub(crate) fn with_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn is_unsupported(&self) -> bool {
        self.kind == ErrorKind::Unsupported
    }

    /// One line: `domain.pddl:3:7: unknown type ...`.
    pub(crate) fn message(&self) -> String {
        match &self.excerpt {
            Some(at) => format!("{}:{}:{}: {}", at.file, at.line, at.column, self.message),
            None => self.message.clone(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rendered = self.excerpt.as_deref().and_then(|excerpt| {
            let label = Label::primary((), excerpt.fault.clone());
            let diagnostic = Diagnostic::error().with_message(&self.message).with_label(label);
            term::emit_into_string(&term::Config::default(), excerpt, &diagnostic).ok()
        });
        match rendered {
            Some(rendered) => f.write_str(rendered.trim_end()),
            None => write!(f, "error: {}", self.message()),
        }
    }
}

impl std::error::Error for Error {}

/// Keeps a file's escape codes away from the terminal.
fn printable(c: char) -> char {
    if c.is_control() && c != '\t' { ' ' } else { c }
}

/// The part of one line around a fault. A generated file can be a single line of megabytes.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Excerpt {
    file: String,
    line: usize,
    column: usize,
    text: String,
    fault: Range<usize>,
}

impl Excerpt {
    /// Characters shown before the fault, of it, and after it.
    const WIDTH: usize = 80;

    fn new(source: &Source, span: Span) -> Self {
        let boundary = |at: usize| (0..=at).rfind(|&at| source.text.is_char_boundary(at));
        let start = boundary(span.start.min(source.text.len())).unwrap_or(0);
        let end = boundary(span.end.min(source.text.len())).unwrap_or(0).max(start);
        let (head, tail) = source.text.split_at(start);
        let before = head.rsplit('\n').next().unwrap_or_default();
        let rest = tail.split('\n').next().unwrap_or_default();
        let column = before.chars().count();

        let hidden = column.saturating_sub(Self::WIDTH);
        let mut text = String::from(if hidden > 0 { "…" } else { "" });
        text.extend(before.chars().skip(hidden).map(printable));
        let length = rest[..rest.len().min(end - start)].chars().count().min(Self::WIDTH);
        let mut rest = rest.chars().map(printable);
        let fault_start = text.len();
        text.extend(rest.by_ref().take(length));
        let fault = fault_start..text.len();
        text.extend(rest.by_ref().take(Self::WIDTH));
        text.extend(rest.next().map(|_| '…'));
        let (file, file_start) = source.file_at(start);
        let line = head[file_start..].matches('\n').count() + 1;
        Self { file: file.to_owned(), line, column: column + 1, text, fault }
    }
}

impl<'a> Files<'a> for Excerpt {
    type FileId = ();
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, (): ()) -> Result<&'a str, files::Error> {
        Ok(&self.file)
    }

    fn source(&'a self, (): ()) -> Result<&'a str, files::Error> {
        Ok(&self.text)
    }

    fn line_index(&'a self, (): (), _: usize) -> Result<usize, files::Error> {
        Ok(0)
    }

    fn line_number(&'a self, (): (), _: usize) -> Result<usize, files::Error> {
        Ok(self.line)
    }

    fn column_number(&'a self, (): (), _: usize, _: usize) -> Result<usize, files::Error> {
        Ok(self.column)
    }

    fn line_range(&'a self, (): (), _: usize) -> Result<Range<usize>, files::Error> {
        Ok(0..self.text.len())
    }
}

/// The candidate that `word` is most likely a misspelling of.
pub(crate) fn suggest<'a, S: AsRef<str> + ?Sized + 'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a S>,
) -> Option<&'a str> {
    // The distance takes quadratic time, and nobody types a name this long.
    if word.len() > 100 {
        return None;
    }
    let word = word.to_lowercase();
    // One letter is no misspelling of another.
    let allowed = word.len().div_ceil(3).min(word.len().saturating_sub(1));
    let candidates = candidates.into_iter().map(AsRef::as_ref);
    candidates
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= allowed)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// "unknown type `robt`; did you mean `robot`?"
pub(crate) fn unknown<'a, S: AsRef<str> + ?Sized + 'a>(
    what: &str,
    word: &str,
    candidates: impl IntoIterator<Item = &'a S>,
) -> String {
    match suggest(word, candidates) {
        Some(nearest) => format!("unknown {what} `{word}`; did you mean `{nearest}`?"),
        None => format!("unknown {what} `{word}`"),
    }
}
