//! Runs one program within limits, and leaves none of its processes behind.
//!
//! The program leads a session of its own, so that its descendants can be found even where a
//! wrapper such as `timeout` gives them a new process group. Its output goes to files, which no
//! lingering descendant can keep us waiting on as it could on a pipe.

use std::fs::{self, File};
use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

/// The most that a planner may print, in bytes.
pub(super) const MAX_OUTPUT: u64 = 16 << 20;

/// Why the program is no longer running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    Exited(ExitStatus),
    TimedOut,
    Cancelled,
    Flooded,
}

/// Runs `words` with standard output and standard error in the two files.
pub(super) fn run(
    words: &[String],
    [out, err]: [&Path; 2],
    limit: Duration,
    cancel: &AtomicBool,
) -> io::Result<Stop> {
    let files = [File::create(out)?, File::create(err)?];
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).stdin(Stdio::null());
    command.stdout(files[0].try_clone()?).stderr(files[1].try_clone()?);
    let began = Instant::now();
    let mut session = Session::start(command)?;
    loop {
        let exited = session.leader.try_wait()?;
        if files[0].metadata()?.len() + files[1].metadata()?.len() > MAX_OUTPUT {
            return Ok(Stop::Flooded);
        } else if let Some(status) = exited {
            return Ok(Stop::Exited(status));
        } else if cancel.load(Ordering::Relaxed) {
            return Ok(Stop::Cancelled);
        } else if began.elapsed() >= limit {
            return Ok(Stop::TimedOut);
        }
        // A quick planner is noticed quickly, and a slow one costs few wake-ups.
        let pause = began.elapsed() / 20;
        thread::sleep(pause.clamp(Duration::from_millis(1), Duration::from_millis(20)));
    }
}

/// A program and its descendants, which end when this is dropped.
struct Session {
    leader: Child,
    /// Ends the leader's group if we die first, say by Ctrl-C, which does not reach another
    /// session. It waits for the end of a pipe that only we hold.
    watchdog: Option<Child>,
}

impl Session {
    fn start(mut command: Command) -> io::Result<Self> {
        // SAFETY: `setsid` is async-signal-safe, and the closure touches no memory.
        unsafe {
            command.pre_exec(|| match libc::setsid() {
                -1 => Err(io::Error::last_os_error()),
                _ => Ok(()),
            });
        }
        let leader = command.spawn()?;
        let watchdog = Command::new("/bin/sh")
            .args(["-c", "read line; kill -s KILL -- -$0", &leader.id().to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn();
        Ok(Self { leader, watchdog: watchdog.ok() })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let session = self.leader.id() as libc::pid_t;
        let mut groups = groups_in(session);
        groups.push(session);
        for group in groups {
            // SAFETY: the call takes no pointer, and each group is one of the planner's own.
            unsafe { libc::killpg(group, libc::SIGKILL) };
        }
        // These fail only where the process is already gone.
        let _ = self.leader.wait();
        if let Some(watchdog) = &mut self.watchdog {
            let _ = watchdog.kill();
            let _ = watchdog.wait();
        }
    }
}

/// The process groups of a session. Empty where there is no `/proc`.
fn groups_in(session: libc::pid_t) -> Vec<libc::pid_t> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let processes = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    // SAFETY: the calls take no pointer, and give -1 for a process that has gone.
    let group = |id| unsafe { (libc::getsid(id) == session).then(|| libc::getpgid(id)) };
    processes.filter_map(group).filter(|&group| group > 1).collect()
}
