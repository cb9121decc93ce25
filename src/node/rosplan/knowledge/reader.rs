//! When the knowledge base is read, and the calls that make up one read.
//!
//! One read is under way at a time, and reads are numbered as they begin. What happens now is
//! therefore reflected by every read from [`Reader::next_serial`] on, and by none before.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::item::{Answer, Call, Item, Query};
use super::timing::Timing;
use crate::node::rosplan::reason::{CallError, KnowledgeFault};

/// Objects take a call for each type, so polls fetch them only this often.
const OBJECTS_PERIOD: Duration = Duration::from_secs(1);
/// A status update is mostly followed by feedback. Waiting this long lets one read serve both.
const UPDATE_DELAY: Duration = Duration::from_millis(10);

/// The answers to one read.
#[derive(Debug)]
pub(super) struct Reading {
    pub(super) serial: u64,
    /// The state is at least as new as this.
    pub(super) began: Instant,
    pub(super) propositions: Vec<Item>,
    pub(super) functions: Vec<Item>,
    pub(super) goals: Vec<Item>,
    pub(super) timed: Vec<Item>,
    /// Each type's instances, where they were fetched.
    pub(super) instances: Option<BTreeMap<String, Vec<String>>>,
}

struct Pending {
    reading: Reading,
    unanswered: BTreeMap<u64, Query>,
    failure: Option<KnowledgeFault>,
}

pub(super) struct Reader {
    timing: Timing,
    types: Vec<String>,
    next_serial: u64,
    next_call: u64,
    calls: VecDeque<Call>,
    pending: Option<Pending>,
    /// When the next read begins, unless one is wanted sooner.
    due: Option<Instant>,
    objects_due: Option<Instant>,
    wanted: bool,
    updated: bool,
    /// Failures can come at once, so after one nothing hurries the next read.
    failed: bool,
}

impl Reader {
    pub(super) fn new(timing: Timing, types: Vec<String>) -> Self {
        Self {
            timing,
            types,
            next_serial: 0,
            next_call: 0,
            calls: VecDeque::new(),
            pending: None,
            due: None,
            objects_due: None,
            wanted: false,
            updated: false,
            failed: false,
        }
    }

    pub(super) fn next_serial(&self) -> u64 {
        self.next_serial
    }

    /// Asks for a read as soon as may be, and returns its number.
    pub(super) fn want_read(&mut self) -> u64 {
        self.wanted = true;
        self.next_serial
    }

    /// Makes the next read fetch the objects.
    pub(super) fn want_objects(&mut self) {
        self.objects_due = None;
    }

    pub(super) fn handle_update(&mut self) {
        self.updated = true;
    }

    /// Replies to a read that was given up are dropped.
    pub(super) fn handle_reply(&mut self, id: u64, reply: Result<Answer, CallError>) {
        let Some(Pending { reading, unanswered, failure }) = &mut self.pending else { return };
        let Some(query) = unanswered.remove(&id) else { return };
        let service = query.service();
        match (query, reply) {
            (Query::Propositions, Ok(Answer::Items(items))) => reading.propositions = items,
            (Query::Functions, Ok(Answer::Items(items))) => reading.functions = items,
            (Query::Goals, Ok(Answer::Items(items))) => reading.goals = items,
            (Query::TimedKnowledge, Ok(Answer::Items(items))) => reading.timed = items,
            (Query::Instances(kind), Ok(Answer::Instances(names))) => {
                reading.instances.get_or_insert_default().insert(kind, names);
            }
            (_, reply) => {
                let cause = reply.err().unwrap_or(CallError::WrongType);
                failure.get_or_insert(KnowledgeFault::NoAnswer { service, cause });
            }
        }
    }

    /// The read that has just ended, or why it failed.
    pub(super) fn poll_reading(&mut self, now: Instant) -> Option<Result<Reading, KnowledgeFault>> {
        let timeout = self.timing.timeout;
        let over = |p: &mut Pending| p.unanswered.is_empty() || now >= p.reading.began + timeout;
        let Pending { reading, unanswered, failure } = self.pending.take_if(over)?;
        let failure = failure.or_else(|| {
            let service = unanswered.values().next()?.service();
            Some(KnowledgeFault::NoAnswer { service, cause: CallError::Timeout(timeout) })
        });
        self.failed = failure.is_some();
        if self.failed {
            self.calls.clear();
            self.want_objects();
        }
        Some(failure.map_or(Ok(reading), Err))
    }

    /// Begins a read if one is due.
    pub(super) fn begin(&mut self, now: Instant) {
        if std::mem::take(&mut self.updated) && !self.failed {
            self.due = self.due.map(|due| due.min(now + UPDATE_DELAY));
        }
        let hurried = self.wanted && !self.failed;
        if self.pending.is_some() || (!hurried && self.due.is_some_and(|due| now < due)) {
            return;
        }
        let mut queries =
            vec![Query::Propositions, Query::Functions, Query::Goals, Query::TimedKnowledge];
        if self.objects_due.is_none_or(|due| now >= due && !hurried) {
            queries.extend(self.types.iter().cloned().map(Query::Instances));
            self.objects_due = Some(now + OBJECTS_PERIOD);
        }
        let unanswered: BTreeMap<_, _> = (self.next_call..).zip(queries).collect();
        self.next_call += unanswered.len() as u64;
        self.calls.extend(unanswered.clone().into_iter().map(|(id, query)| Call { id, query }));
        let reading = Reading {
            serial: self.next_serial,
            began: now,
            propositions: Vec::new(),
            functions: Vec::new(),
            goals: Vec::new(),
            timed: Vec::new(),
            instances: None,
        };
        self.pending = Some(Pending { reading, unanswered, failure: None });
        self.next_serial += 1;
        self.wanted = false;
        self.due = Some(now + self.timing.poll_period);
    }

    pub(super) fn poll_call(&mut self) -> Option<Call> {
        self.calls.pop_front()
    }

    /// `None` where `begin` has work to do now.
    pub(super) fn poll_wakeup(&self) -> Option<Instant> {
        match &self.pending {
            Some(pending) => Some(pending.reading.began + self.timing.timeout),
            None if self.wanted && !self.failed => None,
            None => self.due,
        }
    }
}
