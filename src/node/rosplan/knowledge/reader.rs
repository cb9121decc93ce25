//! When the knowledge base is read, and the calls that make up one read.
//!
//! One read is under way at a time, and reads are numbered as they begin. What happens now is
//! therefore reflected by every read from [`Reader::next_serial`] on, and by none before.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use super::functions::{Extent, Functions};
use super::item::{Answer, Call, Item, Query};
use super::timing::Timing;
use crate::node::rosplan::reason::{CallError, KnowledgeFault};
use crate::pddl::Domain;

/// Objects take a call for each type, so polls fetch them only this often.
const OBJECTS_PERIOD: Duration = Duration::from_secs(1);
/// With more objects than this, they are fetched less often in proportion.
const MANY_OBJECTS: usize = 1000;
/// Between reads while a change is in doubt.
const DOUBT_PERIOD: Duration = Duration::from_millis(50);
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
    /// The functions that were asked for, or `None` for all.
    pub(super) selection: Option<BTreeSet<String>>,
    pub(super) extent: Extent,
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
    objects: usize,
    functions: Functions,
    /// The least that the next read fetches.
    extent: Extent,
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
    pub(super) fn new(timing: Timing, domain: &Domain) -> Self {
        Self {
            timing,
            types: domain.types.names().cloned().collect(),
            objects: 0,
            functions: Functions::new(domain, timing.poll_period),
            extent: Extent::Whole,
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

    /// Makes the next read fetch at least these functions.
    pub(super) fn want_functions(&mut self, extent: Extent) {
        self.extent = self.extent.max(extent);
    }

    pub(super) fn functions(&mut self) -> &mut Functions {
        &mut self.functions
    }

    /// A change is in doubt, so the next read comes soon.
    pub(super) fn handle_doubt(&mut self, now: Instant) {
        self.due = self.due.map(|due| due.min(now + DOUBT_PERIOD));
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
            (Query::Functions(name), Ok(Answer::Items(mut items))) => {
                items.retain(|item| {
                    name.is_empty() || item.attribute_name.eq_ignore_ascii_case(&name)
                });
                reading.functions.append(&mut items);
            }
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
            self.want_functions(reading.extent);
        } else {
            self.functions.handle_read(reading.selection.as_ref(), &reading.functions, now);
            if let Some(instances) = &reading.instances {
                self.objects = instances.values().map(Vec::len).sum();
            }
        }
        Some(failure.map_or(Ok(reading), Err))
    }

    /// Begins a read if one is due.
    pub(super) fn begin(&mut self, now: Instant, in_run: bool) {
        if std::mem::take(&mut self.updated) && !self.failed {
            self.due = self.due.map(|due| due.min(now + UPDATE_DELAY));
        }
        let hurried = self.wanted && !self.failed;
        if self.pending.is_some() || (!hurried && self.due.is_some_and(|due| now < due)) {
            return;
        }
        // Large functions wait for a poll, which no dispatch waits for.
        let least = if in_run && !hurried { Extent::Due } else { Extent::Small };
        let extent = std::mem::replace(&mut self.extent, Extent::Small).max(least);
        let selection = self.functions.select(extent, now);
        let mut queries = vec![Query::Propositions, Query::Goals, Query::TimedKnowledge];
        queries.extend(self.functions.queries(selection.as_ref()));
        if self.objects_due.is_none_or(|due| now >= due && !hurried) {
            queries.extend(self.types.iter().cloned().map(Query::Instances));
            self.objects_due =
                Some(now + OBJECTS_PERIOD * (self.objects / MANY_OBJECTS).max(1) as u32);
        }
        let unanswered: BTreeMap<_, _> = (self.next_call..).zip(queries).collect();
        self.next_call += unanswered.len() as u64;
        self.calls.extend(unanswered.clone().into_iter().map(|(id, query)| Call { id, query }));
        let reading = Reading {
            serial: self.next_serial,
            began: now,
            propositions: Vec::new(),
            functions: Vec::new(),
            selection,
            extent,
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
