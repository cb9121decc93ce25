//! Puts the loop together with PlanSys2's two halves.

use std::sync::Arc;

use super::backlog::Backlog;
use super::config::Config;
use super::experts::Experts;
use super::hub::{Hub, HubMessage};
use super::invocation;
use super::messages::Plan;
use crate::node::driver::Parts;
use crate::node::event::{self, Caller};
use crate::node::reason::{Cause, StartError};
use crate::pddl::{Domain, Source};

pub(crate) type Event = event::Event<Hub, Experts>;
pub(crate) type Transmit = event::Transmit<Hub, Experts>;

/// What the loop is made of, for the domain expert's `domain`.
pub(crate) fn parts(
    config: &Config,
    node_name: &str,
    domain: &str,
    backlog: &Backlog,
) -> Result<Parts<Hub, Experts>, StartError> {
    let domain = Arc::new(Domain::parse(&Source::new("the domain expert's domain", domain))?);
    let (patience, silence) = (config.node.wait_timeout, config.performer_timeout);
    let hub = Hub::new(node_name, patience, silence, backlog.clone());
    let experts =
        Experts::new(Arc::clone(&domain), config.expert_timeout, patience, backlog.clone())?;
    let mut node = config.node.clone();
    node.settings.commands_are_offers = true;
    node.settings.checks_end_conditions = true;
    Ok(Parts { config: node, domain, performers: hub, source: Some(experts) })
}

/// The events that run a client's plan.
pub(crate) fn submission(plan: Plan, caller: Box<dyn Caller<HubMessage>>) -> [Event; 2] {
    let steps = invocation::steps(&plan).map_err(|fault| Arc::new(fault) as Cause);
    [Event::Performers(HubMessage::Plan(plan)), Event::Execute(steps, caller)]
}
