//! Writes a trace as the run goes.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::format::{self, Header, InputLine, OutputLine};
use crate::dispatch::{Input, Output, Settings};
use crate::pddl::{Domain, Problem};
use crate::time::Time;

/// Give it every input before the dispatcher handles it, and every output as it is polled.
///
/// Each line is written at once. After a failed write it warns and records nothing more: a trace
/// with a gap would replay as another run.
pub(crate) struct Recorder {
    path: PathBuf,
    file: Option<Box<dyn Write>>,
}

/// Where a trace goes.
pub(crate) struct Destination {
    path: PathBuf,
    /// `None` for a device or a pipe.
    created: Option<File>,
}

impl Destination {
    /// For a pipe, this waits until it has a reader.
    pub(crate) fn open(self) -> io::Result<File> {
        self.created.map_or_else(|| File::options().append(true).open(self.path), Ok)
    }
}

impl Recorder {
    /// Where `path` is taken, `run.jsonl` becomes `run-1.jsonl`, `run-2.jsonl` and so on. In a
    /// folder, the trace is named `trace.jsonl`.
    pub(crate) fn create(
        path: impl AsRef<Path>,
        domain: &Domain,
        problem: &Problem,
        settings: &Settings,
    ) -> io::Result<Self> {
        Self::create_with(path.as_ref(), Destination::open, domain, problem, settings)
    }

    /// As [`Self::create`], through the writer that `open` gives.
    pub(crate) fn create_with<W: Write + 'static>(
        path: &Path,
        open: impl FnOnce(Destination) -> io::Result<W>,
        domain: &Domain,
        problem: &Problem,
        settings: &Settings,
    ) -> io::Result<Self> {
        let destination = claim(path)?;
        let path = destination.path.clone();
        let mut recorder = Self { path, file: Some(Box::new(open(destination)?)) };
        recorder.write(&Header {
            format: format::FORMAT.into(),
            version: format::VERSION,
            limber: env!("CARGO_PKG_VERSION").into(),
            domain: (&domain.source).into(),
            problem: (&problem.source).into(),
            settings: Cow::Borrowed(settings),
        });
        Ok(recorder)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn input(&mut self, time: Time, input: &Input) {
        match format::with_words_for_numbers(input) {
            Some(input) => self.write(&InputLine { time, input }),
            None => self.write(&InputLine { time, input }),
        }
    }

    pub(crate) fn output(&mut self, time: Time, output: &Output) {
        self.write(&OutputLine { time, output });
    }

    /// Marks the trace as whole. One that is only dropped reads as cut short.
    pub(crate) fn close(&mut self) {
        self.write_line(Ok(format::CLOSING.into()));
        if let Some(Err(error)) = self.file.take().map(|mut file| file.flush()) {
            tracing::warn!("the trace {} is cut short: {error}", self.path.display());
        }
    }

    fn write(&mut self, line: &impl Serialize) {
        if self.file.is_some() {
            self.write_line(serde_json::to_vec(line).map_err(io::Error::from));
        }
    }

    fn write_line(&mut self, line: io::Result<Vec<u8>>) {
        let Some(file) = &mut self.file else { return };
        let written = line.and_then(|mut line| {
            line.push(b'\n');
            file.write_all(&line)
        });
        if let Err(error) = written {
            let path = self.path.display();
            tracing::warn!("cannot write the trace {path}: {error}; the run goes on without it");
            self.file = None;
        }
    }
}

fn claim(wanted: &Path) -> io::Result<Destination> {
    let is_folder = wanted.is_dir() || wanted.to_string_lossy().ends_with('/');
    let wanted = if is_folder { wanted.join("trace.jsonl") } else { wanted.to_owned() };
    // A device or a pipe holds no earlier trace, and has no folder to put another name in.
    if fs::metadata(&wanted).is_ok_and(|found| !found.is_file()) {
        return Ok(Destination { path: wanted, created: None });
    }
    if let Some(folder) = wanted.parent() {
        fs::create_dir_all(folder)?;
    }
    let mut path = wanted.clone();
    let mut number = 0;
    loop {
        match File::create_new(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            created => return Ok(Destination { path, created: Some(created?) }),
        }
        let mut name = wanted.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-{number}"));
        if let Some(extension) = wanted.extension() {
            name.push(".");
            name.push(extension);
        }
        path.set_file_name(name);
    }
}
