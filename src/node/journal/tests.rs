//! The journal on real files, with a real dispatcher.

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use tempfile::TempDir;

use super::folder::{DRAFT, JOURNAL};
use super::*;
use crate::dispatch::{Ending, Estimates, Feedback, Phase, Settings};
use crate::pddl::{Plan, Problem, Source};

const DOMAIN: &str = include_str!("../../../examples/running/domain.pddl");
const PROBLEM: &str = include_str!("../../../examples/running/problem.pddl");
const PLAN: &str = include_str!("../../../examples/running/plan.txt");
/// Written by limber 0.2.0. Never edit these.
const VERSION_1: &str = include_str!("../../../test/journal/version-1.jsonl");
const VERSION_1_DOMAIN: &str = include_str!("../../../test/journal/domain.pddl");

/// The part of a node that a journal sees.
struct Node {
    journal: Journal,
    dispatcher: Dispatcher,
    found: Option<Memory>,
    sent: Vec<(i32, String)>,
}

fn domain(text: &str) -> Domain {
    Domain::parse(&Source::new("domain", text)).unwrap()
}

impl Node {
    fn open(folder: &Path, domain_text: &str) -> Self {
        let domain = domain(domain_text);
        let problem = Problem::parse(&Source::new("problem", PROBLEM), &domain).unwrap();
        let (journal, found) = Journal::open(folder, &domain, |_| Ok(())).unwrap();
        let dispatcher = Dispatcher::new(Arc::new(domain), Arc::new(problem), Settings::default());
        let mut node = Self { journal, dispatcher: dispatcher.unwrap(), found, sent: Vec::new() };
        if let Some(memory) = node.found.clone() {
            node.handle(Input::Restore { memory: Box::new(memory) });
        }
        node
    }

    fn started(folder: &Path) -> Self {
        let mut node = Self::open(folder, DOMAIN);
        node.handle(Input::Plan { steps: Plan::parse(&Source::new("plan", PLAN)).unwrap().steps });
        node.handle(Input::Start);
        node
    }

    fn handle(&mut self, input: Input) {
        for input in [input, Input::Tick] {
            self.journal.handle_input(&input);
            self.dispatcher.handle(Time::ZERO, input).unwrap();
            let outputs = Vec::from_iter(std::iter::from_fn(|| self.dispatcher.poll_output()));
            self.journal.record(&mut self.dispatcher, &outputs, Time::ZERO, false);
            self.journal.wait();
            self.sent.extend(outputs.into_iter().filter_map(|output| match output {
                Output::Dispatch(command) => Some((command.id, command.action.to_string())),
                _ => None,
            }));
        }
    }

    fn estimate(&mut self, probability: f64) {
        let facts = vec![("(asked r0)".parse().unwrap(), probability)];
        self.handle(Input::Estimates(Estimates { facts, ..Estimates::default() }));
    }

    fn catch_up(&mut self) {
        eventually(|| {
            self.journal.record(&mut self.dispatcher, &[], Time::ZERO, false);
            self.journal.alarm().is_none() && self.journal.pending.is_empty()
        });
        eventually(|| !self.journal.folder.join(marker::IN_FOLDER).exists());
    }

    /// What a node would find after a kill at this moment.
    fn on_disk(&self) -> Memory {
        read(&fs::read(self.journal.folder.join(JOURNAL)).unwrap()).memory
    }
}

fn eventually(mut condition: impl FnMut() -> bool) {
    let limit = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < limit);
        thread::sleep(Duration::from_millis(5));
    }
}

fn read(bytes: &[u8]) -> format::Contents {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap();
    format::read(bytes, &Header::new(&domain(DOMAIN), Some(boot.trim().into()))).unwrap()
}

/// The text of a journal in the middle of a run.
fn sample() -> String {
    let folder = TempDir::new().unwrap();
    let mut node = Node::started(folder.path());
    node.handle(Input::feedback(0, Feedback::Succeeded));
    node.catch_up();
    fs::read_to_string(folder.path().join(JOURNAL)).unwrap()
}

fn folder_with(journal: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(JOURNAL), journal).unwrap();
    folder
}

#[test]
fn a_journal_of_version_1_opens_and_its_run_goes_on() {
    let folder = folder_with(VERSION_1);
    let mut node = Node::open(folder.path(), VERSION_1_DOMAIN);
    let reason = node.dispatcher.status().reason;
    assert!(reason.contains("2 of 7 steps done; of unknown outcome: (load_at_machine"), "{reason}");
    assert_eq!(node.dispatcher.probability(&"(machine_on m0)".parse().unwrap()), 0.9);
    node.handle(Input::Start);
    assert_eq!(node.dispatcher.status().phase, Phase::Paused);
    node.handle(Input::Resume);
    node.handle(Input::feedback(3, Feedback::Succeeded));
    assert_eq!(node.sent, [(1_000_011, "(goto r1 m0 wp1)".to_owned())]);
    node.handle(Input::feedback(1_000_011, Feedback::Succeeded));
    assert_eq!(node.dispatcher.status().phase, Phase::Finished(Ending::GoalAchieved));
}

#[test]
fn it_opens_wherever_a_write_was_cut_off() {
    let text = sample();
    let whole_from = text.match_indices('\n').nth(1).unwrap().0;
    let mut expected = Memory::lost();
    for end in (0..text.len()).filter(|&end| end % 37 == 0 || text[end..].starts_with('\n')) {
        let memory = read(&text.as_bytes()[..end]).memory;
        if end >= whole_from && text[end..].starts_with('\n') {
            expected = read(&text.as_bytes()[..=end]).memory;
        }
        assert_eq!((&memory, memory.summary.incomplete), (&expected, end < whole_from), "{end}");
    }
    assert_eq!(Vec::from_iter(expected.attempts.iter().map(|attempt| attempt.id)), [1]);
}

#[test]
fn after_a_damaged_line_nothing_counts_and_a_copy_is_kept() {
    let text = sample().replace(r#"{"forget":0}"#, r#"{"forget":1}"#);
    let folder = folder_with(&text);
    let found = Node::open(folder.path(), DOMAIN).found.unwrap();
    assert!(found.summary.incomplete);
    assert_eq!(Vec::from_iter(found.attempts.iter().map(|attempt| attempt.id)), [0, 1]);
    assert_eq!(fs::read_to_string(folder.path().join("journal.damaged")).unwrap(), text);
}

#[test]
fn only_a_closed_journal_is_complete_after_a_reboot() {
    let rebooted = sample().replacen(r#""boot":""#, r#""boot":"x"#, 1);
    assert!(read(rebooted.as_bytes()).memory.summary.incomplete);
    assert!(!read(&[rebooted.as_bytes(), format::CLOSING].concat()).memory.summary.incomplete);
}

#[test]
fn what_is_not_its_own_journal_is_refused_and_left_as_it_is() {
    let text = sample();
    for (journal, domain_text, words) in [
        (&text, DOMAIN.replace("domain fetch", "domain other"), "for the domain `fetch`"),
        (&text, DOMAIN.replace("?duration 15", "?duration 16"), "has been changed since"),
        (&text.replacen(r#""version":1"#, r#""version":2"#, 1), DOMAIN.into(), "has version 2"),
        (&"my notes".to_owned(), DOMAIN.into(), "not the header of a limber journal"),
    ] {
        let folder = folder_with(journal);
        let opened = Journal::open(folder.path(), &domain(&domain_text), |_| Ok(()));
        let refusal = opened.err().unwrap().to_string();
        assert!(refusal.contains(words), "{refusal}");
        assert_eq!(&fs::read_to_string(folder.path().join(JOURNAL)).unwrap(), journal);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

#[test]
fn comments_case_and_line_ends_make_no_other_domain() {
    let restyled = format!("; new\n{}", DOMAIN.to_uppercase().replace('\n', " ; x\r\n"));
    let folder = folder_with(&sample().replace('\n', "\r\n"));
    assert!(Node::open(folder.path(), &restyled).dispatcher.is_interrupted());
}

#[test]
fn it_stays_bounded() {
    let folder = TempDir::new().unwrap();
    let mut node = Node::started(folder.path());
    let (mut longest, mut rewrites, mut last) = (0, 0, 0);
    for number in 0..40 {
        let text = format!("{PROBLEM}\n;{}", "x".repeat(100_000));
        node.handle(Input::NewProblem { text });
        node.estimate(f64::from(number) / 100.0);
        node.catch_up();
        let size = fs::metadata(folder.path().join(JOURNAL)).unwrap().len();
        rewrites += usize::from(size < last);
        (longest, last) = (longest.max(size), size);
    }
    assert!(rewrites >= 2 && longest < writer::SLACK as u64 + 350_000, "{rewrites} {longest}");
    assert_eq!(node.on_disk(), node.dispatcher.memory());
}

#[test]
fn a_full_or_stalled_storage_marks_the_journal_until_it_has_caught_up() {
    for is_full in [true, false] {
        let folder = folder_with(&sample());
        let draft = folder.path().join(DRAFT);
        if is_full {
            std::os::unix::fs::symlink("/dev/full", &draft).unwrap();
        } else {
            let path = CString::new(draft.as_os_str().as_bytes()).unwrap();
            // SAFETY: the path is a C string that outlives the call.
            assert_eq!(unsafe { libc::mkfifo(path.as_ptr(), 0o600) }, 0);
        }
        let mut node = Node::open(folder.path(), DOMAIN);
        node.handle(Input::Start);
        for id in [1, 2] {
            node.handle(Input::feedback(id, Feedback::Succeeded));
        }
        assert_eq!(node.sent.len(), 1);
        assert!(Marker::is_set_for(folder.path(), true));
        (0..2 * BACKLOG).for_each(|number| node.estimate(number as f64 / 1e4));
        assert!(node.journal.alarm().is_some() && node.journal.pending.len() <= BACKLOG + 1);
        eventually(|| folder.path().join(marker::IN_FOLDER).exists());

        // Moved away first, or the writer could open the pipe again and again until it is full.
        let moved = folder.path().join("moved");
        fs::rename(&draft, &moved).unwrap();
        let _reader = (!is_full).then(|| fs::File::open(&moved).unwrap());
        node.catch_up();
        assert!(!Marker::is_set_for(folder.path(), true));
        assert_eq!(node.on_disk().attempts, node.dispatcher.memory().attempts);
    }
}
