//! Logs go to standard error and, through the transport, to `/rosout`.

use std::fmt::{self, Write as _};
use std::io::{self, IsTerminal, Write as _};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber, warn};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer, Registry, reload};

use super::spool::Spool;

/// Lines that may wait for `/rosout`. Later ones go to standard error only.
const BACKLOG: usize = 4096;

/// The bytes that may wait for standard error, such as a stalled terminal. Later lines are dropped.
const TERMINAL_BACKLOG: usize = 4 << 20;

static TERMINAL: OnceLock<Spool> = OnceLock::new();
static FILTER: OnceLock<reload::Handle<EnvFilter, Registry>> = OnceLock::new();

/// One line for `/rosout`.
pub(crate) struct LogLine {
    pub(crate) level: Level,
    pub(crate) text: String,
    pub(crate) file: &'static str,
    pub(crate) line: u32,
}

/// Sets up logging, from `level` up unless `RUST_LOG` is set, and returns limber's own lines.
pub(crate) fn init(level: Level) -> mpsc::Receiver<LogLine> {
    let (sender, receiver) = mpsc::channel(BACKLOG);
    let (filter, handle) = reload::Layer::new(filter(level));
    FILTER.get_or_init(|| handle);
    let spool = TERMINAL.get_or_init(|| Spool::new(TERMINAL_BACKLOG, || Ok(io::stderr())));
    let terminal = tracing_subscriber::fmt::layer()
        .with_writer(|| spool.clone())
        .with_ansi(io::stderr().is_terminal())
        // Reporting a closed standard error on standard error would panic.
        .log_internal_errors(false)
        .with_target(false);
    tracing_subscriber::registry().with(filter).with(terminal).with(Rosout(sender)).init();
    receiver
}

/// Changes the level that [`init`] was given.
#[cfg(feature = "ros2")]
pub(crate) fn set_level(level: Level) {
    if let Some(handle) = FILTER.get() {
        // It fails only once the subscriber is gone.
        let _ = handle.reload(filter(level));
    }
}

/// Gives the last lines a moment to reach standard error. Call it before the process ends.
pub(crate) fn flush() {
    if let Some(mut terminal) = TERMINAL.get().cloned() {
        // There is nowhere to report a failure.
        let _ = terminal.flush();
    }
}

fn filter(level: Level) -> EnvFilter {
    let default = |_| format!("warn,limber={level}").into();
    EnvFilter::try_from_default_env().unwrap_or_else(default)
}

struct Rosout(mpsc::Sender<LogLine>);

impl<S: Subscriber> Layer<S> for Rosout {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let source = event.metadata();
        // A ROS library that logs while it publishes a line would feed itself.
        if !source.target().starts_with("limber") {
            return;
        }
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, " {name}={value:?}"),
            };
        });
        let (file, line) = (source.file().unwrap_or(""), source.line().unwrap_or(0));
        let _ = self.0.try_send(LogLine { level: *source.level(), text, file, line });
    }
}

/// Limits warnings about inputs, which can come as fast as the inputs do.
#[derive(Default)]
pub(super) struct Warnings {
    window_start: Option<Instant>,
    shown: Vec<String>,
    held_back: u64,
    total: u64,
}

impl Warnings {
    const WINDOW: Duration = Duration::from_secs(5);
    const DISTINCT_PER_WINDOW: usize = 8;

    pub(super) fn total(&self) -> u64 {
        self.total
    }

    pub(super) fn warn(&mut self, text: &str) {
        if let Some(line) = self.admit(Instant::now(), text) {
            warn!("{line}");
        }
    }

    fn admit(&mut self, now: Instant, text: &str) -> Option<String> {
        self.total += 1;
        let mut earlier = 0;
        if self.window_start.is_none_or(|start| now - start >= Self::WINDOW) {
            self.window_start = Some(now);
            self.shown.clear();
            earlier = std::mem::take(&mut self.held_back);
        }
        if self.shown.len() == Self::DISTINCT_PER_WINDOW || self.shown.iter().any(|s| s == text) {
            self.held_back += 1;
            return None;
        }
        self.shown.push(text.to_owned());
        Some(match earlier {
            0 => text.to_owned(),
            _ => format!("{text} ({earlier} earlier warnings were not shown)"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_are_limited_and_the_rest_counted() {
        let (mut warnings, start) = (Warnings::default(), Instant::now());
        let shown = (0..1000).filter_map(|i| warnings.admit(start, &format!("bad {}", i / 2)));
        assert_eq!(shown.count(), Warnings::DISTINCT_PER_WINDOW);
        let later = warnings.admit(start + Warnings::WINDOW, "bad 0");
        assert_eq!(later.as_deref(), Some("bad 0 (992 earlier warnings were not shown)"));
    }
}
