//! The calls of the problem expert's services: one at a time, each with a time-out.

use std::time::{Duration, Instant};

use crate::node::plansys2::messages::Node;
use crate::node::plansys2::reason::ExpertFault;

/// The pause after a call that failed.
const RETRY: Duration = Duration::from_millis(200);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Request {
    GetProblem,
    AddPredicate(Node),
    RemovePredicate(Node),
    /// It also overwrites.
    AddFunction(Node),
}

impl Request {
    pub(crate) const GET_PROBLEM: &str = "problem_expert/get_problem";
    pub(crate) const ADD_PREDICATE: &str = "problem_expert/add_problem_predicate";
    pub(crate) const REMOVE_PREDICATE: &str = "problem_expert/remove_problem_predicate";
    pub(crate) const ADD_FUNCTION: &str = "problem_expert/add_problem_function";

    pub(crate) fn service(&self) -> &'static str {
        match self {
            Self::GetProblem => Self::GET_PROBLEM,
            Self::AddPredicate(_) => Self::ADD_PREDICATE,
            Self::RemovePredicate(_) => Self::REMOVE_PREDICATE,
            Self::AddFunction(_) => Self::ADD_FUNCTION,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Call {
    pub(crate) serial: u64,
    pub(crate) request: Request,
}

/// The problem, for a read. It is empty for a write.
pub(crate) type Reply = Result<String, ExpertFault>;

pub(super) struct Link {
    timeout: Duration,
    next_serial: u64,
    /// With its deadline.
    open: Option<(Call, Instant)>,
    reply: Option<Reply>,
    rests_until: Option<Instant>,
}

impl Link {
    pub(super) fn new(timeout: Duration) -> Self {
        Self { timeout, next_serial: 0, open: None, reply: None, rests_until: None }
    }

    pub(super) fn next_serial(&self) -> u64 {
        self.next_serial
    }

    pub(super) fn is_free(&self) -> bool {
        self.open.is_none() && self.rests_until.is_none()
    }

    pub(super) fn call(&mut self, request: Request, now: Instant) -> Call {
        let serial = self.next_serial;
        self.next_serial += 1;
        self.open = Some((Call { serial, request: request.clone() }, now + self.timeout));
        Call { serial, request }
    }

    pub(super) fn handle_reply(&mut self, serial: u64, reply: Reply) {
        if self.open.as_ref().is_some_and(|(call, _)| call.serial == serial) {
            self.reply = Some(reply);
        }
    }

    /// The open call, once it is answered or overdue.
    pub(super) fn poll_reply(&mut self, now: Instant) -> Option<(Call, Reply)> {
        self.rests_until.take_if(|until| now >= *until);
        let is_answered = self.reply.is_some();
        let (call, _) = self.open.take_if(|(_, deadline)| is_answered || now >= *deadline)?;
        let overdue = || Err(ExpertFault::Timeout(call.request.service(), self.timeout));
        let reply = self.reply.take().unwrap_or_else(overdue);
        Some((call, reply))
    }

    pub(super) fn rest(&mut self, now: Instant) {
        self.rests_until = Some(now + RETRY);
    }

    pub(super) fn poll_wakeup(&self) -> Option<Instant> {
        self.open.as_ref().map(|&(_, deadline)| deadline).or(self.rests_until)
    }
}
