//! The clients of the bound actions and services.

use std::collections::HashMap;
use std::sync::Arc;

use super::cause;
use super::graph::{self, Gid};
use crate::dispatch::ActionId;
use crate::node::bindings::{Address, Protocol, ServerCommand, ServerId, ServerMessage};
use crate::ros2::dynamic::{
    ActionClient, ActionType, Client, Error, GoalEnd, GoalEvent, GoalId, ServiceType, Value,
};
use crate::ros2::spinner::{Remote, Shared, Spinner};

type Report = Arc<dyn Fn(ServerMessage) + Send + Sync>;

#[derive(Clone)]
pub(super) struct Clients {
    remote: Remote,
    report: Report,
    actions: Shared<HashMap<ServerId, ActionClient>>,
    services: Shared<HashMap<ServerId, Service>>,
    goals: Shared<HashMap<ActionId, GoalId>>,
}

struct Service {
    client: Client,
    /// As last seen.
    repliers: Vec<Gid>,
    calls: HashMap<ActionId, Asked>,
}

/// Those who may have got an open call.
struct Asked {
    repliers: Vec<Gid>,
    is_new: bool,
}

impl Clients {
    pub(super) fn new(remote: Remote, report: Report) -> Self {
        let (actions, services) = (Shared::new(HashMap::new()), Shared::new(HashMap::new()));
        Self { remote, report, actions, services, goals: Shared::new(HashMap::new()) }
    }

    pub(super) fn send(&self, command: ServerCommand) {
        let action = |server| self.actions.lock().get(&server).cloned();
        let goal = |server, id| action(server).zip(self.goals.lock().get(&id).copied());
        match command {
            ServerCommand::Connect(server, address) => {
                let clients = self.clone();
                self.remote.run(move |spinner| {
                    if let Err(error) = clients.connect(spinner, server, address) {
                        (clients.report)(ServerMessage::Unusable(server, cause(error)));
                    }
                });
            }
            ServerCommand::Start(server, id, message) => {
                let sent = match action(server) {
                    Some(client) => self.send_goal(&client, id, &message),
                    None => self.call(server, id, &message),
                };
                sent.unwrap_or_else(|error| (self.report)(ServerMessage::Unsent(id, cause(error))));
            }
            ServerCommand::Cancel(server, id) => {
                goal(server, id).inspect(|(client, goal)| client.cancel(*goal));
            }
            ServerCommand::AskForResult(server, id) => {
                goal(server, id).inspect(|(client, goal)| client.request_result(*goal));
            }
            ServerCommand::Ping(server) => {
                let report = Arc::clone(&self.report);
                action(server).inspect(|it| it.ping(move || report(ServerMessage::Pong(server))));
            }
        }
    }

    fn connect(&self, spinner: &mut Spinner, server: ServerId, to: Address) -> Result<(), Error> {
        let report = Arc::clone(&self.report);
        let listed = move |is_listed| report(ServerMessage::Listed(server, is_listed));
        match to.protocol {
            Protocol::Action => {
                let client =
                    ActionClient::new(spinner, &ActionType::load(&to.type_name)?, &to.name)?;
                client.watch(spinner, listed);
                self.actions.lock().insert(server, client);
            }
            Protocol::Service => {
                let client = Client::new(spinner, &ServiceType::load(&to.type_name)?, &to.name)?;
                client.watch(spinner, listed);
                let service = Service { client, repliers: Vec::new(), calls: HashMap::new() };
                self.services.lock().insert(server, service);
                let clients = self.clone();
                graph::now_and_then(spinner, move |node| {
                    clients.handle_repliers(server, graph::repliers(node, &to.name));
                });
            }
        }
        Ok(())
    }

    fn send_goal(&self, client: &ActionClient, id: ActionId, goal: &Value) -> Result<(), Error> {
        let clients = self.clone();
        // Locked until the goal is noted, since its last event may come at once.
        let mut goals = self.goals.lock();
        let sent = client.send_goal(goal, move |event| {
            if event.is_last() {
                clients.goals.lock().remove(&id);
            }
            (clients.report)(ServerMessage::Event(id, event));
        })?;
        goals.insert(id, sent);
        Ok(())
    }

    fn call(&self, server: ServerId, id: ActionId, request: &Value) -> Result<(), Error> {
        let mut services = self.services.lock();
        let service = services.get_mut(&server).expect("only a listed server is called");
        let clients = self.clone();
        service.client.call(request, move |reply| {
            clients.services.lock().entry(server).and_modify(|it| _ = it.calls.remove(&id));
            (clients.report)(ServerMessage::Event(id, GoalEvent::Ended(GoalEnd::Succeeded, reply)));
        })?;
        service.calls.insert(id, Asked { repliers: service.repliers.clone(), is_new: true });
        Ok(())
    }

    /// A service that was restarted may never have seemed absent, and cannot be asked about a call.
    fn handle_repliers(&self, server: ServerId, repliers: Vec<Gid>) {
        let mut services = self.services.lock();
        let Some(service) = services.get_mut(&server) else { return };
        let before = std::mem::replace(&mut service.repliers, repliers);
        service.calls.retain(|&id, asked| {
            // One that was found since the last look may have got the call too.
            if std::mem::take(&mut asked.is_new) {
                asked.repliers.extend_from_slice(&service.repliers);
                return true;
            }
            // Judged one look late, in case a last reply is on its way.
            let is_gone = |gid| !before.contains(gid) && !service.repliers.contains(gid);
            let is_lost = !asked.repliers.is_empty() && asked.repliers.iter().all(is_gone);
            if is_lost && !before.is_empty() {
                (self.report)(ServerMessage::Event(id, GoalEvent::Unknown));
                return false;
            }
            true
        });
    }
}
