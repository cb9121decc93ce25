//! Reads a trace line by line, so that one of any length fits in memory.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use super::format::{self, Header};
use crate::dispatch::{Dispatcher, Input, Output, Settings};
use crate::pddl::{Domain, Error, Problem};
use crate::time::Time;

/// Room for a header with the largest domain and problem.
const MAX_LINE_BYTES: usize = 128 << 20;

/// An open trace. [`Self::next`] gives what follows the header.
pub(crate) struct Trace {
    /// The version of the program that wrote it.
    pub(crate) limber: String,
    pub(super) domain: Arc<Domain>,
    pub(super) problem: Arc<Problem>,
    pub(super) settings: Settings,
    /// Whether the closing line has been read.
    pub(crate) closed: bool,
    lines: Lines,
    met_unknown_output: bool,
}

pub(super) enum Event {
    Input(Input),
    Output(Output),
}

#[derive(Deserialize)]
struct Line {
    time: Option<Time>,
    input: Option<Value>,
    output: Option<Value>,
    #[serde(default)]
    closed: bool,
}

impl Trace {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let mut lines = Lines::open(path, false)?;
        if !lines.advance()? {
            return Err(Error::new(format!("{} is empty: expected a trace", lines.name)));
        }
        Self::from_header(lines)
    }

    /// Opens a trace that is still being written, where an unfinished line is waited for. `None`
    /// until its header is whole.
    pub(super) fn follow(path: &Path) -> Result<Option<Self>, Error> {
        let mut lines = Lines::open(path, true)?;
        lines.advance()?.then(|| Self::from_header(lines)).transpose()
    }

    fn from_header(lines: Lines) -> Result<Self, Error> {
        let Header { limber, domain, problem, settings, .. } = lines.header()?;
        let domain = Domain::parse(&domain.into())?;
        Ok(Self {
            limber: limber.into_owned(),
            problem: Arc::new(Problem::parse(&problem.into(), &domain)?),
            domain: Arc::new(domain),
            settings: settings.into_owned(),
            closed: false,
            lines,
            met_unknown_output: false,
        })
    }

    /// A dispatcher as the recorded one began.
    pub(super) fn dispatcher(&self) -> Result<Dispatcher, Error> {
        Dispatcher::new(self.domain.clone(), self.problem.clone(), self.settings.clone())
            .map_err(|cause| self.lines.error(cause))
    }

    pub(super) fn name(&self) -> &str {
        &self.lines.name
    }

    /// The number of the line that was read last, from 1.
    pub(super) fn line(&self) -> u64 {
        self.lines.number
    }

    /// A broken last line is what a crash leaves, and ends the trace. Any other is an error.
    pub(super) fn next(&mut self) -> Result<Option<(Time, Event)>, Error> {
        while self.lines.advance()? {
            if self.closed {
                return Err(self.lines.error("there is more after the closing line"));
            }
            let line = match serde_json::from_slice(&self.lines.text) {
                Ok(line) => line,
                Err(cause) => {
                    let error = self.lines.error(describe(&cause));
                    let is_torn =
                        !cause.is_data() && !self.lines.is_growing && !self.lines.advance()?;
                    return if is_torn { Ok(None) } else { Err(error) };
                }
            };
            match line {
                Line { time: Some(time), input: Some(input), output: None, .. } => {
                    let input = format::read_input(input).map_err(|e| self.lines.error(e))?;
                    return Ok(Some((time, Event::Input(input))));
                }
                Line { time: Some(time), input: None, output: Some(output), .. } => {
                    if let Some(output) = self.output(output)? {
                        return Ok(Some((time, Event::Output(output))));
                    }
                }
                Line { closed: true, .. } => self.closed = true,
                _ => return Err(self.lines.error("expected `time` with `input` or `output`")),
            }
        }
        Ok(None)
    }

    /// `None` for a kind that a later release added.
    fn output(&mut self, written: Value) -> Result<Option<Output>, Error> {
        match serde_json::from_value(written) {
            Ok(output) => Ok(Some(output)),
            Err(cause) if cause.to_string().starts_with("unknown variant") => {
                if !std::mem::replace(&mut self.met_unknown_output, true) {
                    let fault = self.lines.error(cause).message();
                    tracing::warn!("{fault}; outputs that this release lacks are passed over");
                }
                Ok(None)
            }
            Err(cause) => Err(self.lines.error(cause)),
        }
    }
}

struct Lines {
    name: String,
    file: BufReader<File>,
    number: u64,
    text: Vec<u8>,
    is_growing: bool,
    /// `text` is the beginning of a line whose end has yet to be written.
    is_unfinished: bool,
}

impl Lines {
    fn open(path: &Path, is_growing: bool) -> Result<Self, Error> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|e| Error::new(format!("cannot read {name}: {e}")))?;
        let file = BufReader::new(file);
        Ok(Self { name, file, number: 0, text: Vec::new(), is_growing, is_unfinished: false })
    }

    /// Moves to the next line that is not blank. False at the end.
    fn advance(&mut self) -> Result<bool, Error> {
        loop {
            if !self.is_unfinished {
                self.text.clear();
                self.number += 1;
            }
            let mut limited =
                self.file.by_ref().take((MAX_LINE_BYTES + 1 - self.text.len()) as u64);
            let read = limited.read_until(b'\n', &mut self.text);
            read.map_err(|e| Error::new(format!("cannot read {}: {e}", self.name)))?;
            self.is_unfinished = self.is_growing && !self.text.ends_with(b"\n");
            match self.text.len() {
                0 => return Ok(false),
                length if length > MAX_LINE_BYTES => {
                    let limit = MAX_LINE_BYTES >> 20;
                    return Err(self.error(format!("longer than the limit of {limit} MiB")));
                }
                _ if self.is_unfinished => return Ok(false),
                // After a power cut, a file can end in zeros.
                _ if self.text.iter().all(|&byte| byte == 0 || byte.is_ascii_whitespace()) => {}
                _ => return Ok(true),
            }
        }
    }

    /// Reads the current line as the header.
    fn header(&self) -> Result<Header<'static>, Error> {
        let text = self.text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.text);
        let header = serde_json::from_slice(text).unwrap_or(Value::Null);
        if header["format"] != format::FORMAT {
            let is_ours =
                text.starts_with(format!(r#"{{"format":"{}""#, format::FORMAT).as_bytes());
            return Err(self.error(match is_ours {
                true => "the trace is cut short or damaged inside its header",
                false => "this is not a limber trace (JSON Lines in UTF-8, as --trace writes)",
            }));
        }
        if header["version"] != format::VERSION {
            let (found, known) = (&header["version"], format::VERSION);
            let cause = format!("this trace has version {found}, and this release reads {known}");
            return Err(self.error(cause));
        }
        serde_json::from_value(header).map_err(|cause| self.error(cause))
    }

    fn error(&self, cause: impl Display) -> Error {
        Error::new(format!("{}:{}: {cause}", self.name, self.number))
    }
}

/// serde_json counts lines within the one line that it was given.
fn describe(cause: &serde_json::Error) -> String {
    let text = cause.to_string();
    let what = text.split(" at line ").next().unwrap_or_default();
    match cause.line() {
        1 => format!("{what} at column {}", cause.column()),
        _ => what.to_owned(),
    }
}
